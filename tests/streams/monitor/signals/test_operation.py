"""The operating state, and the age that it counts."""

from math import exp, inf

import pytest
from pytest import approx

from hazardline.models.times import iso
from hazardline.streams.monitor.signals.sample import UNCHANGED
from tests.streams.monitor.helpers import HOUR, T0, Harness


def pump(life="", more=""):
    return Harness(f"""
models: {{m: {{beta: 2, eta: 20000 h}}}}
assets:
  A:
    {more}
    inputs:
      speed: {{tag: s, unit: rpm, stale_after: 2 h}}
      vib: {{tag: v, unit: mm/s, stale_after: 2 h}}
      hours: {{tag: h, unit: h, stale_after: 1 year}}
    running: {{signal: speed, above: 100}}
    life: {{model: m, {life}}}
    alarms:
      rough: {{signal: vib, above: 7.1}}
      shaking: {{signal: vib, above: 15, trip: true, when: running, start_delay: 30 s}}
""")


def test_each_operating_state():
    harness = pump()
    states = [harness.read(time, s=speed, v=0, h=0) for time, speed in ((0, 0), (10, 900), (40, 1400), (50, None))]
    states += [harness.event(60 + n, kind) for n, kind in enumerate(("failure", "retirement"))]
    assert [(result["operating_state"], result["status"]) for result in states] == [
        *(("stopped", "stopped"), ("starting", "ok"), ("running", "ok"), ("unknown", "degraded")),
        *(("failed", "failed"), ("retired", "failed")),
    ]


def test_a_pump_last_seen_stopped_does_not_age_in_silence():
    harness = pump()
    for hour, speed in ((0, 1400), (2, 0), (3000, 1400), (3001, 1400)):
        result = harness.read(hour * HOUR, s=speed, v=0)
    assert result["age_h"] == 3 and max(each["age_h"] for each in harness.results) == 3


def test_a_change_only_stop_holds_although_it_goes_stale():
    harness = Harness("""
models: {m: {beta: 2, eta: 500 h}}
assets: {A: {inputs: {run: {tag: r, change_only: true}}, running: {signal: run, above: 0.5}, life: {model: m}}}
""")
    for hour, value in ((0, 0), (46, 1), (47, UNCHANGED), (48, 0)):
        harness.give(hour * HOUR, r=value)
    assert harness.until(inf)["pof"] == approx(1 - exp(-((2 / 500) ** 2)))


@pytest.mark.parametrize("life", ["age: hours", "age_at_start: 4000 h"])
def test_an_hour_meter_or_a_given_age_takes_the_place_of_the_calendar(life):
    harness = pump(life, "in_service: 2021-03-02")
    for hour in range(3):
        result = harness.read(hour * HOUR, s=1400, v=2, h=4000 + hour)
    assert (result["age_h"], result["pof"]) == approx((4002, 1 - exp(-((4002 / 20000) ** 2))))
    assert harness.event(1.5 * HOUR, "inspection", arrival=3 * HOUR)["age_h"] == approx(4002)


@pytest.mark.parametrize("life", ["age: hours", "age_at_start: 40000 h"])
def test_an_age_that_the_calendar_rules_out_is_said_at_once_and_a_replacement_mends_it(life):
    harness = pump(life, f"in_service: {iso(T0 - 4800 * HOUR)}")
    result = harness.read(0, s=1400, v=2, h=40000)
    assert (result["age_h"], result["model_flags"]) == (40000, "older-than-calendar")
    assert [alarm.alarm for alarm in harness.alarms] == ["age-conflict"]
    assert "40,000 h, though 4,800 h" in harness.alarms[0].cause
    harness.event(-4800 * HOUR, "replacement", arrival=60)
    result = harness.read(HOUR, s=1400, v=2, h=40001)
    assert (result["age_h"], result["model_flags"]) == (approx(4801), None)
    assert not any(alarm.active for alarm in harness.status.alarms if alarm.alarm == "age-conflict")


def test_a_meter_a_few_hours_ahead_of_the_date_in_service_is_no_conflict():
    harness = pump("age: hours", f"in_service: {iso(T0 - 48 * HOUR)}")
    assert harness.read(0, s=1400, v=2, h=60)["model_flags"] is None and harness.alarms == []


def test_an_hour_meter_that_glitches_or_runs_on_through_a_replacement_gives_the_parts_age():
    harness = pump("age: hours")
    ages = [harness.read(n * HOUR, s=1400, h=shown)["age_h"] for n, shown in enumerate([4000, 0, 4002, 65535, 4004])]
    assert ages == approx([4000, 4000, 4002, 4002, 4004])
    harness.event(4.5 * HOUR, "replacement")
    assert harness.read(6 * HOUR, s=1400, h=4006)["age_h"] == approx(1.5)


def test_a_run_signal_that_fails_to_zero_is_contradicted_and_hides_nothing():
    harness = pump()
    for minute, vib in enumerate([3.0, 3.1, 2.9, 3.0, 3.2, 3.1, 9.0, 16.0, 17.0, 18.0]):
        result = harness.read(60 * minute, s=1400 * (minute < 3), v=vib, h=0)
    assert [alarm.alarm for alarm in harness.alarms] == ["run-state", "rough", "shaking-unconfirmed"]
    assert result["operating_state"] == "unknown" and harness.alarms[0].cause.endswith("runs: vib")


def test_a_slow_coast_down_contradicts_nothing():
    harness = pump()
    for step in range(80):
        harness.read(10 * step, s=1400 * (step < 10), v=3 * 0.97 ** max(0, step - 10), h=0)
    assert harness.alarms == []


def test_an_asset_that_runs_though_marked_failed_says_so_and_keeps_its_alarms():
    harness = pump()
    harness.read(0, s=1400, v=2, h=0)
    harness.event(5, "failure")
    harness.read(10, s=0, v=0)
    harness.read(HOUR, s=1400, v=2)
    harness.read(HOUR + 60, s=1400, v=12)
    assert [(alarm.alarm, alarm.state) for alarm in harness.alarms] == [
        (name, "unacknowledged") for name in ("run-state", "rough")
    ]


def test_retirement_ends_alarms_and_ageing_and_frees_a_trip_until_reinstatement():
    harness = pump()
    for time in (0, 10):
        harness.read(time, s=1400, v=20, h=0)
    harness.until(3 * HOUR)
    harness.event(3 * HOUR, "retirement")
    harness.act(3 * HOUR + 5, "shaking", "reset")
    result = harness.until(100 * HOUR)
    assert [alarm.alarm for alarm in harness.status.alarms if alarm.active] == []
    assert (result["operating_state"], result["age_h"]) == ("retired", 3)
    harness.event(100 * HOUR, "reinstatement")
    for time in (10, 20):
        harness.read(100 * HOUR + time, s=1400, v=20)
    assert harness.changes("run-state") == [("retired", 3 * HOUR), ("reinstated", 100 * HOUR)]
    assert harness.changes("shaking")[-1] == ("raised", 100 * HOUR + 20)
