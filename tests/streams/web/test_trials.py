"""Trials are held against `replay` of the same readings under the plant file that they propose."""

import asyncio
import json
from datetime import datetime
from math import sin
from random import Random

import pytest
import yaml

from hazardline.models.times import iso
from hazardline.streams.engines.replay import replay
from hazardline.streams.plant import parse_plant
from hazardline.streams.trials import subject
from tests.streams.web.helpers import bearer, embedded

PLANT = """
version: 1
timezone: Asia/Kolkata
models: {wear: {beta: 2, eta: 100 h, covariates: {shake: {weight: 0.5, centre: 3}}}}
templates:
  machine:
    alarms:
      shaking: {signal: shake, above: 4.5 mm/s, on_delay: 1 min, priority: high}
      worn: {signal: turns, above: 1e9}
assets:
  pump:
    template: machine
    inputs: {shake: {tag: V, unit: mm/s}, speed: {tag: S, unit: rpm}}
    derived: {turns: {integral: speed, per: 1 min, initial: 0}}
    running: {signal: speed, above: 100}
    life: {model: wear}
"""
noise = Random(1)
ROWS = [
    {"V": round(3 + 1.7 * sin(step / 40) + noise.gauss(0, 0.2), 2), "S": 0.0 if 1040 < step < 1100 else 900.0}
    for step in range(2000)
]


@pytest.fixture
async def site(tmp_path):
    async with embedded(tmp_path, PLANT) as running:
        running.times = await running.send_past([dict(row) for row in ROWS])
        yield running


def replayed(text, times, rows=ROWS):
    outputs = list(replay(parse_plant(text), [(time, dict(row)) for time, row in zip(times, rows, strict=True)]))
    return [alarm for out in outputs for alarm in out.alarms], [r for out in outputs for r in out.results][-1]


@pytest.mark.parametrize(
    "keys",
    [
        {"alarm": "shaking", "above": "0.004 m/s", "deadband": 0.5, "on_delay": "20 s", "off_delay": "30 s"},
        {"alarm": "shaking", "below": 1.5},
        {"alarm": "worn", "above": 200_000},  # an integral, so it starts from a checkpoint
        {"alarm": "likely", "signal": "pof", "above": 0.003},
    ],
)
async def test_a_trial_fires_when_replay_does_under_its_lines_and_changes_only_the_journal(site, keys):
    journal, detail = (await site.get("journal/search"))["entries"], await site.get("assets/pump/detail")
    since = iso(site.times[700])
    found = (await site.post("assets/pump/trials/alarm", keys | {"since": since, "by": "engineer"})).answer
    plant = yaml.safe_load(PLANT)
    plant["assets"]["pump"] |= yaml.safe_load(found["lines"])["assets"]["pump"]
    for rule, text in (("tried", json.dumps(plant)), ("present", PLANT)):
        alarms = [alarm for alarm in replayed(text, site.times)[0] if alarm.alarm == keys["alarm"]]
        raised = [a.time for a in alarms if a.change in ("raised", "unsuppressed") and a.time >= since]
        assert [each["raised"] for each in (found[rule] or {}).get("firings", ()) if each["raised"] >= since] == raised
        assert raised or rule == "present"
    assert found["steps"] == 1300
    await site.wait(0.001)
    entry, *others = (await site.get("journal/search"))["entries"]
    assert (others, await site.get("assets/pump/detail")) == (journal, detail)
    assert (entry["kind"], entry["name"], entry["by"]) == ("trial", keys["alarm"], "engineer")
    assert f"raised {found['tried']['count']} time" in entry["note"]


async def test_an_exclusions_preview_is_what_replay_and_the_exclusion_itself_then_give(site):
    span = {"time": iso(site.times[280]), "until": iso(site.times[349]), "inputs": ["shake"]}
    before = await site.get("assets/pump")
    found = (await site.post("assets/pump/trials/exclusion", span)).answer
    without = [{"S": row["S"]} if 280 <= step < 350 else row for step, row in enumerate(ROWS)]
    assert found["readings"] == 70
    assert found["before"] == before == await site.get("assets/pump")
    assert found["after"]["pof"] == replayed(PLANT, site.times, without)[1]["pof"] < before["pof"]
    await site.post("events", span | {"asset": "pump", "event": "exclusion"})
    await site.wait(2)
    assert (await site.get("assets/pump"))["pof"] == found["after"]["pof"]


async def test_an_exclusions_preview_warns_of_the_trip_that_it_would_cause(tmp_path):
    """Two lone spikes are two readings in a row, once those between them are gone."""
    async with embedded(tmp_path) as site:
        times = await site.send_past([{"M": moisture} for moisture in (1, 5, 1, 1, 5, 1)])
        span = {"time": iso(times[2]), "until": iso(times[3])}
        (warning,) = (await site.post("assets/hood/trials/exclusion", span)).answer["warnings"]
        assert f"the trip water-leak holds at {iso(times[4])}" in warning and await site.get("journal") == []


async def test_an_exclusions_preview_warns_that_a_trip_would_have_been_blind(tmp_path):
    text = """{version: 1, assets: {A: {
        inputs: {t: {tag: T, stale_after: 20 s}, p: {tag: P}}, alarms: {hot: {signal: t, above: 9, trip: true}}}}}"""
    async with embedded(tmp_path, text) as site:
        times = await site.send_past([{"T": 1, "P": 1} for _ in range(30)])
        span = {"time": iso(times[2]), "until": iso(times[10]), "inputs": ["t"]}
        assert "hot-input holds" in " ".join((await site.post("assets/A/trials/exclusion", span)).answer["warnings"])


async def test_a_wrong_or_too_long_trial_is_refused_before_a_process_starts(site, monkeypatch):
    monkeypatch.setattr(asyncio, "create_subprocess_exec", None)
    monkeypatch.setattr(subject, "MOST_STEPS", 1000)
    start = iso(site.times[0])
    for route, body, said in [
        ("alarm", {"alarm": "shakin"}, "did you mean 'shaking'"),
        ("alarm", {"alarm": "shaking", "above": "3 kg"}, "alarms.shaking.above"),
        ("alarm", {"alarm": "shaking", "above": 1, "below": 2}, "exactly one"),
        ("alarm", {"alarm": "shaking", "on_delay": "-3 s"}, "on_delay"),
        ("alarm", {"alarm": "shaking", "trip": True}, "unknown field"),
        ("alarm", {"alarm": "shaking", "since": "2027-01-01"}, "no kept readings"),
        ("alarm", {"alarm": "shaking"}, "at most 1,000 steps"),
        ("exclusion", {"time": start, "until": start}, "at most 1,000 steps"),
        ("exclusion", {"time": start, "until": "2020-01-01"}, "swap them"),
        ("exclusion", {"time": start, "until": start, "inputs": ["turns"]}, "turns"),
    ]:
        response = await site.post(f"assets/pump/trials/{route}", body)
        assert response.status == 400 and said in response.answer["error"], response.answer


async def test_the_new_actions_need_the_role_operate(guarded):
    for token in ("wall", "gateway"):
        for route in ("assets/pump/trials/alarm", "assets/pump/trials/exclusion", "alarms/acknowledge", "plant/reload"):
            assert (await guarded.post(route, headers=bearer(token))).status == 403
        assert (await guarded.ask("GET", "plant/changes", headers=bearer(token))).status == 403


async def test_a_gateway_sends_maintenance_events_but_cannot_exclude_retire_relearn_or_void_those(guarded):
    async def send(token, event, name, **more):
        message = {"asset": "pump", "event": event, "id": name, **({} if event == "void" else {"time": now}), **more}
        statuses = {(await guarded.post(route, message, headers=bearer(token))).status for route in routes[token]}
        await guarded.wait(2)
        return statuses

    now, routes = iso(guarded.clock()), {"gateway": ("events", "readings"), "desk": ("events",)}
    for event, more in (("exclusion", {"until": now}), ("relearn", {}), ("retirement", {}), ("reinstatement", {})):
        assert await send("gateway", event, event, **more) == {403}
        assert event not in [entry.event.id for entry in guarded.service.store.events("pump")]
        assert await send("desk", event, event, **more) == {200}
        assert await send("gateway", "void", event) == {403}
    assert await send("gateway", "cleaning", "c") == await send("gateway", "void", "c") == {200}
    assert [entry.event.id for entry in guarded.service.store.events("pump") if entry.voided] == ["c"]


async def test_the_command_prints_both_rules_and_the_lines(site, hazardline):
    done = await asyncio.to_thread(hazardline, "try-alarm", "pump", "shaking", "--above", "9", "--to", site.url)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["Tried", "9", "mm/s", "0"] in [row[:4] for row in rows], done.stderr
    assert ["above:", "9"] in rows and ["on_delay:", "1", "min"] in rows


async def test_the_command_shows_times_in_the_plants_zone(site, hazardline):
    done = await asyncio.to_thread(hazardline, "try-alarm", "pump", "shaking", "--above", "4", "--to", site.url)
    first = (await site.post("assets/pump/trials/alarm", {"alarm": "shaking", "above": 4})).answer["tried"]["firings"][
        0
    ]
    shown = next(line.split()[:2] for line in done.stdout.splitlines() if line.strip()[:4].isdigit())
    assert all(time.endswith("+05:30") for time in shown) and "(Asia/Kolkata)" in done.stdout
    assert [*map(datetime.fromisoformat, shown)] == [
        datetime.fromisoformat(first[key]) for key in ("raised", "cleared")
    ]
