"""Partial cleanings and routine stops, against sums over a simulated cooler's own equations."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from hazardline.models.exchanger.tracking.running_time import RunningTime
from hazardline.models.times import iso, seconds
from hazardline.streams.cli import app
from tests.streams.monitor.exchanger.cooler import DATASHEET, DAY, FLOWS, steady
from tests.streams.monitor.helpers import HOUR, T0

RATE, COST, DAYS, TURNAROUND = 0.003, 20_000, 84, 200  # the rate is of the clean resistance, each running day
PATTERNS = {  # whether it runs in an hour, and its share of the time
    "always": (lambda hour: True, 1.0),
    "shifts": (lambda hour: hour % 24 >= 12, 0.5),
    "four days a week": (lambda hour: hour // 24 % 7 >= 3, 4 / 7),
}


def loss(age):
    """Money per running day, with the fouling of `age` running days."""
    return (steady(fouling=RATE * age)["hot_out"] - steady()["hot_out"]) * 20.9 * 24 * 0.04


@cache
def cheapest_age():
    spent = COST + np.cumsum([loss(day + 0.5) for day in range(400)])
    return int(np.argmin(spent / np.arange(1, 401))) + 1


def planned(folder, runs, age=0.0, left=None, rate=RATE, gap=()):
    """The asset's plan and its last age. A cleaning on day 28 leaves the share `left` of the fouling."""
    inputs = ", ".join(f"{key}: {{tag: {key}, unit: {unit}, stale_after: 6 h}}" for key, unit in FLOWS.items())
    (folder / "plant.yaml").write_text(
        f"version: 1\nturnarounds: [{iso(T0 + TURNAROUND * DAY)}]\nassets:\n  E:\n    inputs: {{{inputs}}}\n"
        "    running: {signal: hot_flow, above: 2}\n"
        f"    exchanger: {{{DATASHEET}, energy_price: 0.04 per kWh, cleaning_cost: {COST}}}\n"
    )
    lines = [",".join(["time", *FLOWS])]
    for hour in range(0, 24 * DAYS, 3):
        age *= left if left is not None and hour == 28 * 24 else 1
        true = steady(fouling=RATE * age) | ({} if runs(hour) else {"hot_flow": 0, "cold_flow": 0})
        if hour // 24 not in gap:
            lines.append(",".join([iso(T0 + hour * HOUR), *(str(true[key]) for key in FLOWS)]))
        age += runs(hour) / 8 * rate / RATE
    (folder / "data.csv").write_text("\n".join(lines))
    command = ["plan", str(folder / "plant.yaml"), "--readings", str(folder / "data.csv"), "--json"]
    if left is not None:
        (folder / "events.csv").write_text(f"asset,time,event\nE,{iso(T0 + 28 * DAY)},cleaning\n")
        command += ["--events", str(folder / "events.csv")]
    return json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)["assets"]["E"], age


def saving(runs, age, after=0.0):
    days = sum(runs(hour) for hour in range(24 * DAYS, 24 * TURNAROUND)) // 24
    return sum(loss(age + day + 0.5) - loss(after + day + 0.5) for day in range(days))


@pytest.mark.slow
@pytest.mark.parametrize("left", [None, 0.0, 0.7])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_saving_and_both_dates_take_a_full_cleaning_and_the_same_stops(tmp_path, pattern, left):
    runs, share = PATTERNS[pattern]
    asset, age = planned(tmp_path, runs, 30.0, left)
    found, notes = asset["cleaning"], " ".join(asset["notes"])
    assert found["running_share"] == approx(share, abs=0.035)
    assert found["saving"] == approx(saving(runs, age), rel=0.08)
    for key, reached in (("fouling_limit_date", (1 / 0.7 - 1) / RATE), ("date", cheapest_age())):
        assert (seconds(found[key]) - T0) / DAY == approx(DAYS + (reached - age) / share, rel=0.05)
    assert ("take them to continue" in notes) == (share < 1)
    assert ("fully clean" in notes) == bool(left)
    if left:
        said = float(notes.split("would save ")[1].split(".")[0].replace(",", ""))
        assert said == approx(saving(runs, age, left * (30 + 28 * share)), rel=0.1)


@pytest.mark.slow
def test_with_no_forecast_stopped_hours_save_nothing(tmp_path):
    asset, age = planned(tmp_path, PATTERNS["shifts"][0], 80.0, rate=0.0)
    assert asset["cleaning"]["saving"] == approx(loss(age) * (TURNAROUND - DAYS) / 2, rel=0.04)


@pytest.mark.slow
def test_a_gap_in_the_readings_is_no_routine_stop(tmp_path):
    asset, _ = planned(tmp_path, PATTERNS["always"][0], gap=(20, 21, 40, 60, 61))
    assert asset["cleaning"]["running_share"] == 1


def test_the_running_share_is_that_of_the_span_asked_for_and_leaves_out_long_stops():
    clock = RunningTime()
    nights = [(day, day + 0.5) for day in range(300)]
    for start, end in (*nights, (320, 340), *((day, day + 0.25) for day in range(400, 500))):
        clock.stopped_since = start * DAY
        clock.resume(end * DAY)
    shares = [clock.running_share(start * DAY, end * DAY) for start, end in ((100, 300), (310, 390), (430, 500))]
    assert shares == approx([0.5, 1, 0.75], abs=0.01)
    assert clock.running_share(0, 500 * DAY) == approx(1 - 175 / 480)
    assert len(clock.routine) < 30
