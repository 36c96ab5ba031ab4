"""The plan from a running service."""

import asyncio
from math import exp, log

import pytest
from msgspec.structs import replace
from pytest import approx

from hazardline.models.errors import InputError
from hazardline.streams.batch import Batch
from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.monitor.records import Event
from hazardline.streams.outputs.plan.asset_state import from_service
from hazardline.streams.outputs.plan.plan import build_plan
from hazardline.streams.plant import parse_plant
from hazardline.streams.web import serving
from tests.live import Clock

TOKEN = "a-token-for-this-test"
PLANT = """
version: 1
access:
  tokens: {planner: {secret: {env: PLANNER_TOKEN}, roles: [view]}}
models:
  m: {beta: 2, eta: 1000 h, covariates: {z: {weight: 1}}}
assets:
  pump:
    in_service: 2026-01-01
    inputs: {z: {tag: z}}
    life: {model: m}
    consequence: {cost: 200000}
    risk_target: 50000
  bare: {in_service: 2025-12-31, inputs: {z: {tag: z}}, life: {model: m}}
  unread: {inputs: {z: {tag: silent}}, life: {model: m}, consequence: {cost: 9}}
  pipe:
    in_service: 2020-01-01
    damage: {component: PIPE-8, cracking: {susceptibility: high}}
    consequence: {cost: 1000000}
    risk_target: 30600
"""


@pytest.fixture
async def service(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANNER_TOKEN", TOKEN)
    clock = Clock()
    async with Embedded(parse_plant(PLANT), tmp_path, clock) as engine, serving(engine, "127.0.0.1", 0) as url:
        inspection = Event("pipe", clock.now - 86_400, "inspection", "i", {"effectiveness": "A"})
        await engine.submit(Batch(rows=[(clock.now, {"z": 1.0})], commands=[inspection]))
        await clock.pass_on(engine, 10)
        yield engine, url


async def plan(text, url, token=TOKEN, warn=print):
    plant = parse_plant(text)
    return build_plan(plant, await asyncio.to_thread(from_service, plant, url, token, 1.8e9, warn), 1.8e9, live=True)[
        "assets"
    ]


async def test_the_plan_has_the_services_condition_and_events(service):
    engine, url = service
    assets = await plan(PLANT, url)
    assert assets["pump"]["target_age_h"] == approx(1000 * (-log(0.75) / exp(1)) ** 0.5)
    assert assets["pipe"]["target_date"].startswith("2029-07")
    for name in ("pump", "pipe"):
        assert assets[name]["target_date"] == engine.statuses()[name].result["target_date"]


async def test_another_target_can_be_tried_without_touching_the_service(service):
    added = "  new: {bundle: {mttf: 9 year}, consequence: {cost: 5}}\n"
    assets = await plan(PLANT.replace("50000", "100000") + added, service[1])
    assert assets["pump"]["target_age_h"] == approx(1000 * (-log(0.5) / exp(1)) ** 0.5)
    assert "plant file alone" in assets["new"]["notes"][0]


async def test_an_asset_that_only_the_service_has_is_not_left_out_in_silence(service):
    warnings = []
    assert list(await plan(PLANT[: PLANT.index("  bare:")], service[1], warn=warnings.extend)) == ["pump"]
    assert warnings[0].endswith("lacks: bare, pipe, unread")


async def test_a_missing_token_or_another_plant_is_explained(service):
    with pytest.raises(InputError, match=r"401 .*HAZARDLINE_TOKEN"):
        await plan(PLANT, service[1], None)
    with pytest.raises(InputError, match="none of this plant file's assets"):
        await plan("version: 1\nassets: {other: {}}", service[1])


async def test_nothing_is_planned_for_a_retired_asset(service):
    engine, url = service
    await engine.submit(Batch(commands=[Event("pump", engine.clock.now, "retirement", "r", {})]))
    await engine.clock.pass_on(engine, 10)
    pump = (await plan(PLANT, url))["pump"]
    assert pump["notes"][0].startswith("It is retired")


@pytest.mark.parametrize("added", ["", "consequence: {cost: 5}, "])
async def test_a_life_with_no_risk_in_the_service_has_the_services_age_and_pof(service, added):
    engine, url = service
    bare = (await plan(PLANT.replace("bare: {in_service: 2025-12-31, ", "bare: {" + added), url))["bare"]
    live = engine.statuses()["bare"].result
    assert (bare["age_h"], bare["pof"], bare["risk"]) == (live["age_h"], live["pof"], None)
    assert (bare["age_h"], bare["pof"]) == approx((24, 1 - exp(-(0.024**2))), rel=1e-3)
    assert ("keeps no risk" in bare["notes"][0]) == bool(added)


async def test_an_asset_with_no_result_or_a_provisional_one_has_no_figures(service, monkeypatch):
    engine, url = service
    statuses = dict(engine.statuses())
    statuses["pump"] = replace(statuses["pump"], recalculating=True)
    monkeypatch.setattr(engine, "statuses", lambda: statuses)
    warnings = []
    assets = await plan(PLANT, url, warn=warnings.extend)
    for name, why in (("pump", "recalculating"), ("unread", "no result")):
        assert [assets[name][key] for key in ("age_h", "pof", "risk", "rank")] == [None] * 4
        assert why in assets[name]["notes"][0]
    assert warnings[0].endswith("not ranked: pump, unread")
