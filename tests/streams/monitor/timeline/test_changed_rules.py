"""Readings from before a change of the plant file that come after it."""

import pytest

from hazardline.streams.monitor.records import Event, Void
from tests.streams.monitor.helpers import T0, Harness

PLANT = """
assets:
  A:
    inputs: {t: {tag: t, stale_after: 1 h}, v: {tag: v, stale_after: 1 h}, ambient: {value: 30}}
    derived: {rise: {formula: t - ambient}}
    alarms:
      hot: {signal: rise, above: 60, trip: true}
      rough: {signal: v, above: 6}
"""
GAP = range(200, 400, 10)


def temperature(time):
    """85 is past no limit but a lowered one."""
    return 120 if 250 <= time <= 300 else 85 if 50 <= time <= 100 else 60


def after_a_backlog(old, new, excluded):
    asset = Harness(PLANT)
    if excluded:
        asset.command(0, Event("A", T0 + GAP[0], "exclusion", "x", until=T0 + GAP[-1]))
    for time in range(0, 600, 10):
        if excluded or time not in GAP:
            asset.read(time, t=temperature(time), v=2)
    asset.restart(PLANT.replace(old, new))
    asset.read(600, t=60, v=2)
    if excluded:
        asset.command(605, Void("A", "x"))
    else:
        for time in (25, *GAP):
            asset.give(time, 605, t=temperature(time), v=2)
    asset.read(610, t=60, v=2)
    return asset


@pytest.mark.parametrize("excluded", [False, True])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("trip: true", "trip: true, action: Call the shift lead, priority: high"),
        ("above: 6}", "above: 6.5}"),
        ("v: {tag: v,", "v: {tag: v, range: [0, 20],"),
        ("    alarms:", "    running: {signal: v, above: 1}\n    alarms:"),
    ],
)
def test_a_change_that_does_not_decide_a_trip_loses_none(old, new, excluded):
    asset = after_a_backlog(old, new, excluded)
    assert asset.changes("hot") == [("raised", 260), ("returned", 310)] and not asset.changes("late-data")


@pytest.mark.parametrize("excluded", [False, True])
@pytest.mark.parametrize(("old", "new"), [("above: 60", "above: 58"), ("trip: true", "trip: true, deadband: 1")])
def test_under_a_changed_trip_it_is_reported_once_and_does_not_trip(old, new, excluded):
    asset = after_a_backlog(old, new, excluded)
    asset.read(205, 620, t=60)
    (cause,) = [each.cause for each in asset.alarms if each.alarm == "late-data" and each.change == "raised"]
    assert "hot from 2026-01-01T00:04:20Z to 2026-01-01T00:05:10Z" in cause and not asset.changes("hot")


def test_a_lowered_limit_says_nothing_of_readings_that_were_judged_under_the_old_one():
    asset = Harness(PLANT)
    for time in range(0, 200, 10):
        asset.read(time, t=temperature(time), v=2)
    asset.restart(PLANT.replace("above: 60", "above: 50"))
    asset.read(25, 200, t=60)
    assert asset.results[-1]["revision"] == 1 and not asset.alarms
