"""Order, lateness and silence."""

from math import exp, inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hazardline.streams.monitor.records import UNCHANGED
from hazardline.streams.plant.times import seconds
from tests.streams.monitor.rig import HOUR, T0, Rig

PLANT = """
models: {m: {beta: 2, eta: 10 h, covariates: {x: {weight: 0.5}, total: {weight: 0.01}}}}
assets:
  A:
    in_service: 2026-01-01
    inputs:
      x: {tag: x, stale_after: 5 min, range: [-10, 10]}
      y: {tag: y, stale_after: 1 h}
    derived: {total: {integral: y, per: 1 h}}
    running: {signal: y, above: 0}
    life: {model: m}
    alarms:
      high: {signal: x, above: 2}
      slow: {signal: x, above: 2, on_delay: 20 s}
      stop: {signal: x, above: 2, trip: true}
      worn: {signal: pof, above: 0.2}
"""

readings = st.lists(
    st.tuples(st.integers(0, 40), st.sampled_from("xy"), st.sampled_from([0.0, 1.0, 3.0, 99.0, None])),
    min_size=1,
    max_size=40,
)


def replayed(rows):
    rig = Rig(PLANT)
    for time, tag, value in sorted(rows, key=lambda row: row[0]):
        rig.give(time, **{tag: value})
    rig.until(inf)
    return rig


def transitions(rig):
    return [(alarm.id, alarm.value) for alarm in rig.alarms if not alarm.projected]


@given(readings, st.randoms())
def test_any_order_and_any_repeats_within_the_wait_give_the_sorted_results(rows, random):
    rows = [(100 * slot, tag, value) for slot, tag, value in rows]
    rig, sent = Rig(PLANT), rows + random.choices(rows, k=5)
    random.shuffle(sent)
    for time, tag, value in sent:
        rig.give(time, 4000 + random.uniform(0, 0.99), **{tag: value})
    rig.until(4002)
    assert rig.settled == replayed(rows).results
    assert transitions(rig) == transitions(replayed(rows))


@given(readings, st.randoms())
def test_ticks_restarts_and_projections_change_nothing_settled(rows, random):
    rows = sorted(((200 * slot, tag, value) for slot, tag, value in rows), key=lambda row: row[0])
    rig, clock = Rig(PLANT), 0
    for time, tag, value in rows:
        while clock < time:
            rig.until(clock := min(time, clock + random.uniform(1, 400)))
        if random.random() < 0.2:
            rig.restart()
        rig.give(time, **{tag: value})
    rig.until(clock + 2)
    assert rig.settled == replayed(rows).results
    trips = [[alarm.id for alarm in each.alarms if alarm.trip] for each in (rig, replayed(rows))]
    assert trips[0] == trips[1]


def test_readings_that_share_a_time_are_one_step_and_conflicts_are_averaged():
    rig = Rig(PLANT)
    for values in ({"x": 1}, {"y": 1}, {"x": 1}, {"x": 2}):
        rig.give(0, **values)
    rig.until(2)
    assert len(rig.results) == 1
    assert rig.status.inputs["x"].value == 1.5
    assert rig.status.counts == {"accepted": 4, "late": 0, "duplicate": 1, "conflicting": 1}


def test_a_reading_older_than_its_tags_newest_is_counted_and_rewinds_nothing():
    rig = Rig(PLANT)
    rig.read(0, x=1, y=1)
    before = rig.read(120, x=1)
    assert rig.read(60, 130, x=5) is before
    assert (rig.status.counts["late"], rig.status.inputs["x"].value, rig.alarms) == (1, 1, [])


def test_a_slow_gateway_takes_effect_from_now_and_alarms_at_its_own_times():
    rig = Rig(PLANT)
    rig.read(0, x=0, y=1)
    rig.read(100, y=1)
    for time, value in ((10, 3), (20, 3), (30, 3), (40, 1)):
        rig.give(time, 110, x=value)
    rig.until(112)
    assert rig.changes("high") == [("raised", 10), ("cleared", 40)]
    assert rig.changes("slow") == [("raised", 30), ("cleared", 40)]
    assert rig.changes("stop") == [("raised", 20), ("returned", 40)]
    result = rig.read(200, y=1)
    age, total = 200 / HOUR, 200 / HOUR
    assert result["hazard_per_h"] == pytest.approx(2 * age / 100 * exp(0.5 + 0.01 * total))


def test_a_timer_finds_stale_data_and_age_goes_on():
    rig = Rig(PLANT)
    rig.read(0, x=1, y=1)
    assert rig.until(299)["projected"] is False
    result = rig.until(301)
    assert (result["projected"], result["status"]) == (True, "degraded")
    assert rig.changes("stale-data") == [("raised", 300)]
    assert rig.until(1800.5)["age_h"] == pytest.approx(0.5)
    assert rig.status.inputs["x"].quality == "stale"


def test_an_asset_that_never_reports_goes_stale():
    rig = Rig(PLANT)
    rig.until(0)
    assert rig.until(301)["status"] == "degraded"
    assert [rig.state(name) for name in ("stale-data", "stop-input")] == ["unacknowledged"] * 2
    rig.read(-5000, 400, x=1, y=1)  # history, from before the service started
    assert not any(alarm.active for alarm in rig.status.alarms)


def test_each_input_is_held_until_its_own_limit():
    rig = Rig(PLANT)
    rig.read(0, x=1, y=1)
    for time in range(100, 3800, 100):
        rig.read(time, x=1)
    assert [result["status"] for result in rig.settled] == ["ok"] * 37 + ["degraded"]
    assert rig.read(3800, x=1, y=UNCHANGED)["status"] == "ok"


@pytest.mark.parametrize("value", [None, 99])
def test_hazard_goes_on_from_the_last_good_value(value):
    rig, clean = Rig(PLANT), Rig(PLANT)
    for each, second in ((rig, value), (clean, 1)):
        each.read(0, x=1, y=1)
        each.read(100, x=second)
        each.read(200, x=1)
    assert [result["status"] for result in rig.results] == ["ok", "degraded", "ok"]
    assert rig.results[-1]["pof"] == clean.results[-1]["pof"]
    assert rig.changes("bad-data") == [("raised", 100), ("cleared", 200)]


def test_a_stale_running_signal_counts_as_running():
    rig = Rig(PLANT)
    rig.give(0, x=0, y=0)
    rig.give(3 * HOUR, x=0)
    result = rig.until(inf)
    assert (rig.results[0]["status"], result["status"], result["age_h"]) == ("stopped", "degraded", 2)


def test_a_projection_raises_an_alarm_that_the_backlog_withdraws():
    rows = [(0, "x", 2.0), (0, "y", 1.0)] + [
        (t, tag, v) for t in range(60, 14400, 60) for tag, v in (("x", -9.0), ("y", 1.0))
    ]
    rig = Rig(PLANT)
    rig.read(0, x=2, y=1)
    for clock in range(60, 14400, 60):
        rig.until(clock)
    assert rig.state("worn") == "unacknowledged"
    for time, tag, value in rows[2:]:
        rig.give(time, 14400, **{tag: value})
    rig.until(14402)
    assert rig.settled == replayed(rows).results
    assert [(alarm.change, alarm.projected) for alarm in rig.alarms if alarm.alarm == "worn"] == [
        ("raised", True),
        ("cleared", True),
    ]


def test_a_projection_is_at_the_last_event_time_plus_the_time_waited():
    rig = Rig(PLANT)
    rig.read(0, 50_000, x=1, y=1)
    assert seconds(rig.until(50_361)["time"]) - T0 == pytest.approx(360, abs=0.01)


def test_projections_go_on_from_an_event_after_the_last_reading():
    rig = Rig(PLANT)
    rig.read(0, 50_000, x=1, y=1)
    rig.event(10_000, "replacement", 50_010)
    assert rig.until(50_010 + HOUR + 1)["age_h"] == pytest.approx(1, abs=0.02)
