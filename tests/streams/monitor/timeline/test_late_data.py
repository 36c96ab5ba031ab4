"""Late, corrected and excluded readings, and clocks that go wrong."""

from math import exp, expm1, inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hazardline.streams.engines.replay import replay
from hazardline.streams.monitor.records import Correction, Event, Misdated, ModelChange, Void
from hazardline.streams.monitor.signals.sample import UNCHANGED, Corrected
from hazardline.streams.monitor.timeline.compression import compress, decompress
from tests.streams.monitor.helpers import HOUR, T0, Harness

DAY = 24 * HOUR
REACTOR = "assets: {A: {inputs: {t: {tag: t}, p: {tag: p}}, alarms: {hot: {signal: t, above: 140, trip: true}}}}\n"
BEARING = """
models: {m: {beta: 2.5, eta: 300 day, covariates: {v: {weight: 0.9, centre: 2.2}}}}
assets:
  A:
    in_service: 2025-10-03
    inputs: {v: {tag: v, stale_after: 2 h}, s: {tag: s, stale_after: 2 h}}
    life: {model: m}
    alarms: {worn: {signal: pof, above: 0.3}}
"""
HELD = """
assets:
  A:
    inputs: {t: {tag: t, change_only: true, stale_after: 1 h}}
    alarms: {hot: {signal: t, above: 80, on_delay: 5 min, trip: true}}
"""
LINE = """
assets:
  A:
    inputs: {fin: {tag: i}, fout: {tag: o}, t: {tag: t}}
    derived: {loss: {difference: [fin, fout]}}
    alarms:
      leak: {signal: loss, above: 4, on_delay: 30 s, trip: true}
      hot: {signal: t, above: 140, trip: true}
"""


def pof(*spans):
    """Of `BEARING`, which is 90 days old at time 0, from (until, vibration). Written apart from the product."""
    hazard, start = 0.3**2.5, 0.0
    for stop, vibration in spans:
        hazard += exp(0.9 * (vibration - 2.2)) * ((0.3 + stop / DAY / 300) ** 2.5 - (0.3 + start / DAY / 300) ** 2.5)
        start = stop
    return -expm1(-hazard)


def exclusion(time, until, *inputs):
    return Event("A", T0 + time, "exclusion", "x", until=T0 + until, inputs=inputs)


def raised(harness):
    return [alarm.alarm for alarm in harness.alarms if alarm.change in ("raised", "recurred")]


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**6), 10**6).map(lambda n: n / 1000)
reports = numbers | st.sampled_from([None, UNCHANGED, [1.0, None], Corrected(2.5)])


@given(st.dictionaries(numbers, st.dictionaries(st.sampled_from("abc"), reports, min_size=1), min_size=1))
def test_kept_readings_lose_no_digit(entries):
    assert dict(decompress(compress(entries.items()))) == entries


def test_a_buffer_sent_after_the_live_value_trips_with_its_own_time():
    harness = Harness(REACTOR)
    harness.read(0, 600, t=90)
    harness.read(600, 602, t=91)
    for minute in (1, 3, 5, 7, 9):
        harness.give(60 * minute, 604, t=170)
    harness.until(606)
    assert harness.changes("hot") == [("raised", 180), ("returned", 600)] and raised(harness) == ["hot"]
    trip = harness.status.alarms[0]
    assert (trip.active, trip.condition, trip.delayed, harness.alarms[0].delayed) == (True, False, True, True)


def test_an_excursion_that_was_announced_is_not_raised_again_after_its_reset():
    harness = Harness(REACTOR)
    for time, value in ((0, 90), (100, 170), (110, 170), (120, 90)):
        harness.read(time, t=value, p=1)
    harness.act(125, "hot", "reset")
    before = harness.changes("hot")
    harness.read(80, 130, t=170)
    harness.read(90, 130.1, t=170)
    assert (harness.changes("hot"), harness.state("hot"), harness.status.result["revision"] > 0) == (
        before,
        "normal",
        True,
    )


def test_an_earlier_excursion_is_announced_while_a_later_one_holds_and_the_shelving_stays():
    harness = Harness(REACTOR.replace(", trip: true}", "}, low: {signal: p, below: 0}"))
    for time, value in ((0, 90), (50, 90), (100, 170)):
        harness.read(time, t=value, p=1)
    harness.act(102, "hot", "acknowledge")
    harness.act(104, "low", "shelve")
    harness.read(20, 110, t=170)
    assert harness.changes("hot") == [("raised", 100), ("acknowledged", 102), ("raised", 20)]
    assert (harness.state("hot"), harness.state("low")) == ("unacknowledged", "shelved")


def test_a_backlog_reaches_pof_and_its_alarm():
    harness = Harness(BEARING)
    harness.read(0, v=2.2, s=1)
    for hour in range(1, 10):
        harness.read(hour * HOUR, s=1)
    for hour in range(1, 10):
        harness.give(hour * HOUR, 9 * HOUR + 5, v=10)
    result = harness.until(9 * HOUR + 7)
    assert result["pof"] == pytest.approx(pof((HOUR, 2.2), (9 * HOUR, 10)), rel=1e-9) and result["pof"] > 0.4
    assert (result["revision"], harness.state("worn")) == (1, "unacknowledged")


def test_a_second_value_that_is_not_marked_as_a_correction_is_named_once():
    harness = Harness(REACTOR)
    for arrival, value in enumerate([9, 9, 90, 91]):
        harness.read(0, 5 * arrival, t=value)
    assert raised(harness) == ["conflicting-data"] and "t has the values 9, 90" in harness.alarms[0].cause


def test_a_correction_replaces_the_value_and_a_repeat_of_the_wrong_one_changes_nothing():
    harness = Harness(BEARING)
    for hour, value in enumerate((2.2, 0.9, 2.2)):
        harness.read(hour * HOUR, v=value, s=1)
    harness.command(2 * HOUR + 5, Correction("A", "v", "v", T0 + HOUR, 9.0))
    result = harness.read(HOUR, 2 * HOUR + 10, v=0.9)
    assert (result["pof"], result["revision"]) == (pytest.approx(pof((HOUR, 2.2), (2 * HOUR, 9))), 1)


@pytest.mark.parametrize(("days", "within"), [(1, 1e-9), (40, 1e-3)])
def test_an_exclusion_takes_a_spike_back_even_after_its_reading_has_expired_and_can_be_voided(days, within):
    harness = Harness("recalculate_within: 1 day\nstorage: {keep_signals: 2 day}" + BEARING)
    for time in (0, 2, 3, 4, *range(1800, int(days * DAY) + 1, 1800)):
        harness.give(time, v=25 if time == 3 else 2.2, s=1)
    spoilt = harness.until(days * DAY + 2)["pof"]
    assert spoilt > 0.9999
    assert harness.command(days * DAY + 3, exclusion(3, 3, "v"))["pof"] == pytest.approx(
        pof((days * DAY, 2.2)), rel=within
    )
    assert ("late-data" in raised(harness)) == (days > 2) and not harness.status.alarms[0].active
    assert harness.command(days * DAY + 6, Void("A", "x"))["pof"] == pytest.approx(spoilt, rel=within)


def test_the_newest_readings_come_back_when_their_exclusion_is_voided():
    harness = Harness(BEARING)
    for time, value in enumerate([2.2, 2.2, 9, 9]):
        harness.read(time, v=value)
    harness.command(10, exclusion(2, 3))
    harness.command(20, Void("A", "x"))
    assert harness.status.result["pof"] == pytest.approx(pof((2, 2.2), (3, 9)), rel=1e-9)


@pytest.mark.slow
def test_old_readings_expire_and_their_peaks_stay():
    harness = Harness("recalculate_within: 1 day\nstorage: {keep_signals: 2 day}\n" + REACTOR)
    for minute in range(10 * 1440):
        harness.give(60 * minute, t=minute % 100, p=1)
    harness.until(10 * DAY)
    oldest = {
        kind: min(span[1] for span in harness.archive.spans("A", kind, -inf, inf)) - T0
        for kind in ("readings", "peaks")
    }
    assert 7 * DAY < oldest["readings"] <= 8 * DAY and oldest["peaks"] == 0


def test_a_reading_that_is_too_late_is_kept_and_said_to_be_unapplied():
    harness = Harness("recalculate_within: 1 h\n" + REACTOR)
    before = harness.read(2 * HOUR, t=90, p=1)
    assert harness.read(0, 2 * HOUR + 5, t=170) is before
    assert raised(harness) == ["late-data"] and "back to 2026-01-01T01:00:00" in harness.alarms[0].cause
    assert (T0, {"t": 170}) in harness.fleet.monitors["A"].timeline.kept.after(-inf)


def test_a_clock_that_jumps_back_is_named_and_its_readings_still_trip():
    harness = Harness(REACTOR)
    for arrival, (time, value) in enumerate(((590, 90), (600, 90), (305, 170), (315, 170))):
        harness.read(time, 600 + 10 * arrival, t=value, p=1 if time > 500 else UNCHANGED)
    assert {"clock-fault", "hot"} <= {*raised(harness)}
    harness.read(610, 650, t=90, p=1)
    assert harness.changes("clock-fault")[-1][0] == "cleared"


@pytest.mark.parametrize(("pace", "live_every"), [(1, 1), (3, 10), (30, 1), (30, 10)])
def test_a_buffer_that_drains_beside_live_readings_is_no_clock_fault(pace, live_every):
    harness = Harness(REACTOR)
    harness.read(0, t=90)
    for second in range(20):
        if not second % live_every:
            harness.give(700 + second, t=90)
        for old in range(pace):
            harness.give(1 + second * pace + old, 700.1 + second, t=90)
        harness.until(700.5 + second)
    assert not harness.changes("clock-fault")


def test_a_trip_needs_force_while_a_reading_from_the_future_hides_the_live_ones():
    harness = Harness(REACTOR)
    harness.read(55, 5, t=90, p=1)
    for time in range(10, 15):
        harness.read(time, t=170, p=UNCHANGED)
    harness.act(20, "hot", "reset")
    (trip,) = [alarm for alarm in harness.status.alarms if alarm.trip]
    assert trip.active and trip.needs_force


@pytest.mark.parametrize("last", [90, 170])
def test_a_trip_that_was_found_in_time_is_not_marked_delayed_by_an_earlier_excursion(last):
    harness = Harness(REACTOR)
    for time, value in ((0, 90), (200, 90), (210, 170), (220, 170), (230, last)):
        harness.read(time, t=value, p=1)
    for time, value in ((50, 170), (60, 170), (70, 90)):
        harness.give(time, 235, t=value)
    harness.until(240)
    (trip,) = [alarm for alarm in harness.status.alarms if alarm.trip]
    assert ("recurred", 60) in harness.changes("hot") and not trip.delayed


@pytest.mark.parametrize(("ended", "wanted"), [(305, []), (700, [("raised", 600), ("returned", 700)])])
@pytest.mark.parametrize("pause", [0.1, 3])
def test_a_change_only_backlog_in_several_messages_trips_only_if_the_whole_of_it_does(ended, wanted, pause):
    harness = Harness(HELD)
    harness.read(0, t=50)
    harness.read(1200, t=50)
    harness.give(300, 1205, t=95)
    harness.until(1205 + pause)
    harness.give(ended, 1205 + pause, t=50)
    for clock in range(1209, 1220):
        harness.until(clock)
    assert harness.changes("hot") == wanted and not harness.changes("hot-unconfirmed")


def test_a_change_only_backlog_that_ends_past_the_limit_trips_after_a_pause():
    harness = Harness(HELD)
    harness.read(0, t=50)
    harness.read(1200, t=50)
    harness.read(300, 1205, t=95)
    assert not harness.changes("hot")
    harness.until(1212)
    assert harness.changes("hot") == [("raised", 600), ("returned", 1200)] and not harness.changes("hot-unconfirmed")


def test_a_change_only_backlog_delays_no_live_trip():
    harness = Harness(HELD.replace("5 min", "0 s"))
    harness.read(0, t=50)
    for second in range(9):
        harness.give(1200 + second, t=95 + second)
        harness.give(100 + second, 1200.5 + second, t=50 + second)
        harness.until(1200.6 + second)
    assert harness.changes("hot") == [("raised", 1201)]


def test_rejected_times_raise_an_alarm_until_a_reading_is_taken():
    harness = Harness(REACTOR)
    harness.command(5, Misdated("A", ("t",), "it is 90 s ahead"))
    harness.read(10, t=90)
    assert harness.changes("clock-fault") == [("raised", 5), ("cleared", 10)] and "90 s" in harness.alarms[0].cause


@pytest.mark.parametrize("lag", [5, 30, 300])
@pytest.mark.slow
def test_a_late_gateway_trips_nothing_costs_few_reruns_and_delays_no_other_trip(lag):
    harness = Harness(LINE)
    for time in range(0, 1500, 5):
        harness.give(time, i=100 + time, t=170 if time >= 1400 else 90)
        if time >= lag:
            harness.give(time - lag, time, o=100 + time - lag)
        harness.until(time + 1.5)
        assert ("hot" in raised(harness)) == (time >= 1405)
    assert {*raised(harness)} - {"leak-unconfirmed"} == {"input-lag", "hot"} and harness.state("leak") == "normal"
    assert harness.status.result["revision"] <= 3 + lag / 5 and len(harness.results) < 300 + (lag / 5 + 3) ** 2


def test_a_true_leak_trips_once_the_late_gateway_has_reached_it():
    harness = Harness(LINE)
    for time in range(0, 400, 5):
        harness.give(time, i=100, t=90)
        harness.give(time - 20, time, o=100 if time < 220 else 90)
        harness.until(time + 1.5)
    assert harness.changes("leak") == [("raised", 230)]


@pytest.mark.parametrize(("offset", "trips"), [(0, True), (30, False)])
def test_a_clock_offset_mends_a_slow_clock_live_and_in_replay(offset, trips):
    harness, rows = Harness(LINE.replace("{tag: i}", f"{{tag: i, clock_offset: {offset} s}}")), []
    for time in range(60, 300, 10):
        for when, values in ((time, {"o": 100.0 + time, "t": 90.0}), (time - 30, {"i": 100.0 + time})):
            harness.give(when, time, **values)
            rows.append((T0 + when, values))
        harness.until(time + 2)
    replayed = [
        alarm.alarm for out in replay(harness.plant, sorted(rows, key=lambda row: row[0])) for alarm in out.alarms
    ]
    assert ("leak" in raised(harness), "input-lag" in raised(harness), "leak" in replayed) == (trips,) * 3


@pytest.mark.slow
def test_a_long_recalculation_goes_in_slices_while_new_readings_give_results_and_trips():
    text = BEARING.replace("{worn:", "{fast: {signal: s, above: 5, trip: true}, worn:")
    harness = Harness(text)
    for minute in range(7000):
        harness.give(60 * minute, v=3, s=1)
    end, model = 60 * 6999, {"beta": 2.5, "eta": 300 * DAY, "covariates": {"v": {"weight": 0.0}}}
    harness.until(end + 2)
    harness.fleet.command(T0 + end + 2, ModelChange("A", "m", "v2", model))
    harness.give(end + 1, end + 2, s=9)
    harness.give(end + 2, s=9)
    out = harness.fleet.advance(T0 + end + 4)
    harness.archive.write(out)
    assert len(out.results) < 2100 and [alarm.alarm for alarm in out.alarms] == ["fast"]
    assert harness.status.recalculating and harness.status.result["pof"] == pytest.approx(pof((end, 2.2)), rel=1e-3)
    harness.restart()
    assert harness.until(end + 5)["pof"] == pytest.approx(pof((end + 2, 2.2)), rel=1e-9)
    assert harness.changes("fast") == [] and harness.status.alarms[0].active


def test_a_new_trip_is_not_raised_for_the_time_before_it_was_added():
    harness = Harness(REACTOR.replace("140", "200"))
    for time, value in ((0, 90), (10, 170), (20, 170), (30, 90), (40, 90)):
        harness.read(time, t=value)
    harness.restart(REACTOR)
    assert harness.read(5, 50, t=91)["revision"] == 1 and harness.alarms == []


def test_lost_checkpoints_are_an_alarm():
    harness = Harness("recalculate_within: 1 day\nstorage: {keep_signals: 1 day}" + BEARING)
    for hour in range(1600):
        harness.give(hour * HOUR, v=2.2, s=1)
    old = harness.until(1599 * HOUR + 2)
    harness.archive.blocks["A", "checkpoint"].clear()
    harness.event(1590 * HOUR, "replacement", 1599 * HOUR + 5)
    assert (harness.status.result, harness.state("model-fault")) == (old, "unacknowledged")
