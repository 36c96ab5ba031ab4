"""The route that the charts are drawn from."""

import csv
import io
from math import sin

import pytest

from hazardline.models.times import iso
from hazardline.streams.outputs.trends import kept_values
from hazardline.streams.store import results, signals
from tests.streams.web.helpers import embedded

PLANT = """
version: 1
assets:
  pump:
    inputs:
      level: {tag: L, unit: m, scale: 0.5, range: [0, 100], stale_after: 1 min}
      speed: {tag: S, unit: rpm, stale_after: 1 min}
    derived: {total: {integral: speed, per: 1 min, initial: 0}, twice: {formula: 2 * level, unit: m}}
    running: {signal: speed, above: 100}
    alarms: {high: {signal: level, above: 60, priority: high}}
"""


def wavy(count):
    return [{"L": round(40 + 10 * sin(step / 9), 2), "S": 900.0 + step % 5} for step in range(count)]


@pytest.fixture
async def site(tmp_path):
    async with embedded(tmp_path, PLANT) as running:
        yield running


async def test_a_short_span_has_every_value_with_its_quality_state_and_alarms(site):
    rows = wavy(60)
    rows[10]["L"] = rows[11]["L"] = 130.0
    rows[20]["L"], rows[25]["L"] = None, 204.0  # bad, and 2% over its range
    rows[30]["S"] = rows[31]["S"] = 0.0
    rows[40:50] = [{}] * 10
    at = await site.send_past(rows)
    found = await site.get("assets/pump/signals")
    level = found["series"]["level"]
    values = dict(zip(level["time"], level["value"], strict=True))
    assert level["complete"] and level["unit"] == "m"
    assert [values[time] for time in at[:21]] == [row["L"] and row["L"] / 2 for row in rows[:21]]
    assert level["doubts"] == [[at[20], at[21], "bad"], [at[25], at[26], "saturated"], [at[39] + 60, at[50], "stale"]]
    assert None in [value for time, value in values.items() if at[39] < time < at[50]]  # no line crosses the silence
    assert found["series"]["twice"]["doubts"] == level["doubts"]
    assert found["states"] == [[at[30], at[32], "stopped"]]
    assert [(a["start"], a["stop"]) for a in found["alarms"] if a["alarm"] == "high"] == [
        (at[10], at[12]),
        (at[25], at[26]),
    ]
    inside = await site.get("assets/pump/signals", params={"since": iso(at[11]), "until": iso(at[11])})
    assert [(a["start"], a["stop"]) for a in inside["alarms"]] == [(at[10], None)]


@pytest.mark.parametrize("rerun", [0, 6000])  # the newest readings are not yet in the store, so a rerun ends early
async def test_a_long_span_keeps_a_peak_a_stop_and_a_bad_moment_of_one_reading(site, monkeypatch, rerun):
    monkeypatch.setattr(kept_values, "MOST_STEPS", rerun)
    monkeypatch.setattr(signals, "MOST_RESULTS", 200)
    rows = wavy(3000)
    rows[777]["L"], rows[1555]["L"], rows[2001]["L"], rows[2990]["L"] = 110.0, 2.0, None, 100.0
    rows[1234]["S"] = 0.0
    at = await site.send_past(rows)
    found = await site.get("assets/pump/signals?points=40")
    assert found["states"] == [[at[1234], at[1235], "stopped"]]
    level = found["series"]["level"]
    assert not level["complete"] and len(level["time"]) < 65
    assert {(at[777], 55.0), (at[1555], 1.0), (at[2990], 50.0)} <= {*zip(level["time"], level["value"], strict=True)}
    assert level["doubts"] == [[at[2001], at[2002 if rerun else 2001], "bad"]]


async def test_after_results_are_downsampled_the_kept_readings_give_every_value(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_ROUND", 1024)
    async with embedded(tmp_path, PLANT + "storage: {keep_results: 1 s}") as site:
        at = await site.send_past(rows := wavy(3000))
        span = {"since": iso(at[200]), "until": iso(at[499])}
        before = (await site.get("assets/pump/signals", params=span))["series"]
        while site.service.store.expire(site.service.plant.storage):
            pass
        await site.wait(5)
        site.service.store.expire(site.service.plant.storage)
        assert len(await site.get("assets/pump/results", params=span)) < 3
        after = (await site.get("assets/pump/signals", params=span))["series"]
    assert after["level"]["value"] == [row["L"] / 2 for row in rows[200:500]]
    assert after["twice"] == before["twice"]
    total = dict(zip(before["total"]["time"], before["total"]["value"], strict=True))
    assert not after["total"]["complete"]  # an integral cannot be had from a part of the readings
    assert after["total"]["value"] == [total[time] for time in after["total"]["time"]]


async def test_around_a_moment_the_span_follows_the_pace_of_the_readings(site):
    at = await site.send_past(wavy(400), every=20)
    found = await site.get("assets/pump/signals", params={"around": iso(at[300])})
    assert found["series"]["speed"]["time"] == at[200:351]


async def test_csv_has_a_row_for_each_value_and_no_formula(tmp_path):
    async with embedded(tmp_path, PLANT.replace("  pump:", '  "=1+1":')) as site:
        at = await site.send_past([{"L": 10.0}, {"L": None}, {"L": 204.0}, {"L": 12.0}])
        text = await site.get("assets/=1+1/signals?names=level&format=csv")
    assert list(csv.reader(io.StringIO(text.lstrip("\ufeff"))))[1:] == [
        [iso(time), "'=1+1", "level", value, "m", quality, "false"]
        for time, value, quality in zip(
            at, ["5.0", "", "102.0", "6.0"], ["good", "bad", "saturated", "good"], strict=True
        )
    ]


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("names=levle", "did you mean 'level'"),
        ("names=status", "not a number"),
        ("since=2026-01-02&until=2026-01-01", "swap them"),
        ("around=2026-01-01&since=2026-01-01", "leave out"),
        ("points=100000", "<= 5000"),
        ("names=level", "a trend takes 2"),
    ],
)
async def test_a_wrong_or_too_long_trend_is_refused(site, monkeypatch, query, said):
    monkeypatch.setattr(signals, "MOST_PEAKS", 2)
    await site.send_past(wavy(300))
    response = await site.ask("GET", f"assets/pump/signals?{query}")
    assert response.status == 400 and said in response.answer["error"]
