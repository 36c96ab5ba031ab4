"""The ranking of cleanings, from files and from a service. The coolers are simulated."""

import asyncio
import csv
import json

import pytest
from typer.testing import CliRunner

from hazardline.models.times import iso
from hazardline.streams.batch import Batch
from hazardline.streams.cli import app
from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.outputs.plan.asset_state import from_service
from hazardline.streams.outputs.plan.plan import build_plan
from hazardline.streams.plant import parse_plant
from hazardline.streams.web import serving
from tests.live import Clock
from tests.streams.monitor.exchanger.cooler import DATASHEET, DAY, FLOWS, steady
from tests.streams.monitor.helpers import T0

RATES = {"slow": 0.002, "unpriced": 0.02, "fast": 0.01, "clean": 0.0}  # of the clean resistance, each day
DAYS, TURNAROUND = 30, 90


def plant_text(start):
    lines = [f"version: 1\nturnarounds: [{iso(start + TURNAROUND * DAY)}]\nassets:"]
    for name in RATES:
        inputs = ", ".join(
            f"{key}: {{tag: {name}.{key}, unit: {unit}, stale_after: 1 day}}" for key, unit in FLOWS.items()
        )
        price = ", energy_price: 0.05 per kWh, cleaning_cost: 5000" * (name != "unpriced")
        lines.append(f"  {name}: {{inputs: {{{inputs}}}, exchanger: {{{DATASHEET}{price}}}}}")
    return "\n".join(lines)


def rows(start):
    for step in range(4 * DAYS + 1):
        true = {name: steady(fouling=rate * step / 4) for name, rate in RATES.items()}
        yield start + step * DAY / 4, {f"{name}.{key}": true[name][key] for name in RATES for key in FLOWS}


def regained_kwh(rate):
    """Day by day, from the cooler's own equations."""
    days = [day + 0.5 for day in range(TURNAROUND - DAYS)]
    cooler = [steady(fouling=rate * (DAYS + day))["hot_out"] - steady(fouling=rate * day)["hot_out"] for day in days]
    return sum(cooler) * 20.9 * 24


def check(plan):
    assert plan["cleanings"] == ["fast", "slow", "clean", "unpriced"]
    for name, rate in RATES.items():
        assert plan["assets"][name]["cleaning"]["heat_regained_kwh"] == pytest.approx(
            regained_kwh(rate), rel=0.04, abs=1
        )
    fast = plan["assets"]["fast"]
    assert fast["cleaning"]["net_saving"] == pytest.approx(0.05 * regained_kwh(0.01) - 5000, rel=0.05)
    assert fast["cleaning"]["date"] < fast["cleaning"]["fouling_limit_date"]  # its lost heat costs far more
    assert plan["assets"]["unpriced"]["cleaning"]["date"] is None
    assert "Its fouling reaches its limit before the next turnaround." in fast["notes"]


@pytest.mark.slow
def test_exchangers_are_ranked_from_their_readings(tmp_path):
    plant, data, table, page = (tmp_path / name for name in ("plant.yaml", "data.csv", "plan.csv", "plan.html"))
    plant.write_text(plant_text(T0))
    lines = [{"time": iso(time)} | values for time, values in rows(T0)]
    data.write_text("\n".join([",".join(lines[0]), *(",".join(map(str, line.values())) for line in lines)]))

    def plan(*flags):
        return CliRunner().invoke(app, ["plan", str(plant), *map(str, flags)], catch_exceptions=False).stdout

    check(json.loads(plan("--readings", data, "--json")))
    assert "Cleaning now" in plan("--readings", data, "--csv", table, "--html", page)
    assert "Cleaning now" in page.read_text()
    ranks = {row["asset"]: row["cleaning_rank"] for row in csv.DictReader(table.open(encoding="utf-8-sig"))}
    assert (ranks["fast"], ranks["unpriced"]) == ("1", "4")
    earlier = json.loads(plan("--readings", data, "--at", iso(T0 + 20 * DAY), "--json"))
    assert earlier["assets"]["fast"]["cleaning"]["cleanliness"] == pytest.approx(1 / 1.2, abs=0.01)
    assert "give --readings or --from" in plan()


@pytest.mark.slow
async def test_exchangers_are_ranked_from_a_service(tmp_path):
    clock = Clock()
    start = clock.now - DAYS * DAY
    plant = parse_plant(plant_text(start))
    async with Embedded(plant, tmp_path, clock) as engine, serving(engine, "127.0.0.1", 0) as url:
        await engine.submit(Batch(rows=list(rows(start))))
        await clock.pass_on(engine, 10)
        standings = await asyncio.to_thread(from_service, plant, url, None, clock.now, print)
    check(build_plan(plant, standings, clock.now, live=True))
