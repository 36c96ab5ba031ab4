"""A trip must come when the limit is really passed, and only then."""

from itertools import accumulate
from math import exp, inf

import pytest
from pytest import approx

from benchmarks.trips import judge, scenario
from hazardline.streams.monitor.signals.sample import UNCHANGED
from tests.streams.monitor.helpers import HOUR, Harness

PLANT = """
assets:
  A:
    inputs:
      x: {tag: x, range: [0, 150], %s}
      y: {tag: y}
      z: {tag: z}
      speed: {tag: s, stale_after: 5 min}
    derived: {loss: {difference: [x, y]}}
    running: {signal: speed, above: 100}
    alarms: {t: {%s}}
"""


def tripping(rule, sensor=""):
    return Harness(PLANT % (sensor, rule + ", trip: true"))


def feed(harness, values, every=10, start=0, **others):
    for number, value in enumerate(values):
        harness.read(start + number * every, **{"x": value, "y": 0, "z": 0, "s": 1400, **others})
    return harness.changes("t")


def raised(harness):
    return [alarm.alarm for alarm in harness.alarms if alarm.change == "raised"]


def test_bad_readings_do_not_break_a_run_and_a_flicker_raises_each_alarm_once():
    harness = tripping("signal: x, above: 140")
    assert feed(harness, [100, *[145, None] * 15]) == [("raised", 30)]
    assert raised(harness) == ["bad-data", "t-input", "t"]


def test_a_transmitter_that_pegs_trips_on_its_own_side_and_is_blind_if_the_limit_is_beyond_it():
    assert feed(tripping("signal: x, above: 140"), [118, 151, 153]) == [("raised", 20)]
    harness = tripping("signal: x, above: 160")
    assert feed(harness, [118, 153, 153]) == [] and raised(harness) == ["t-input"]


def test_two_glitches_across_an_outage_are_no_run():
    harness = tripping("signal: x, below: 1, on_delay: 5 min")
    feed(harness, [4, 4, 0])
    assert feed(harness, [0, 4, 4], start=6 * HOUR) == []


def test_a_slow_tag_trips_although_it_is_stale_between_readings():
    assert feed(tripping("signal: x, above: 140"), [4, 4, 4, 145, 145], every=HOUR) == [("raised", 4 * HOUR)]


@pytest.mark.parametrize(
    "armed",
    [
        "when: running",
        "while_stopped: false",
        *(f"when: {{signal: speed, {key}}}" for key in ("above: 1000", "equals: 1400")),
    ],
)
def test_a_low_trip_ignores_a_stop_and_a_start_and_fires_in_running(armed):
    harness = tripping(f"signal: x, below: 2, on_delay: 20 s, start_delay: 30 s, {armed}")
    feed(harness, [5, 5])
    feed(harness, [0] * 6, start=20, s=0)
    feed(harness, [0, 0, 1, 1, 1.5, 5], start=80)
    assert feed(harness, [1, 1, 1], start=140) == [("raised", 160)] and raised(harness) == ["t"]


@pytest.mark.parametrize(("last", "changes"), [(5, []), (15, [("raised", HOUR + 40)])])
def test_a_run_up_that_shows_after_an_outage_is_given_its_delay_and_an_alarm(last, changes):
    harness = before_an_outage()
    feed(harness, [15], start=HOUR, s=700)
    assert feed(harness, [15, 15, last, last], start=HOUR + 10) == changes
    assert harness.changes("t-unconfirmed")[0] == ("raised", HOUR + 10)


def before_an_outage():
    harness = Harness(
        PLANT.replace("tag: s,", "tag: s, unit: rpm,") % ("", "signal: x, above: 11, start_delay: 30 s, trip: true")
    )
    feed(harness, [3] * 40)
    return harness


@pytest.mark.parametrize(
    ("speeds", "trips_at"),
    [({0: 1400, 2: 1400}, 2), ({5: 1400}, 6), ({}, 10), ({5: 700}, None)],
    ids=["at full speed", "its speed follows", "its speed stays lost", "a run-up"],
)
def test_after_an_outage_the_last_known_state_arms_a_trip_unless_the_speed_contradicts_it(speeds, trips_at):
    harness = before_an_outage()
    for time in range(20):
        harness.read(HOUR + time, **({} if time % 2 else {"x": 15}), **({"s": speeds[time]} if time in speeds else {}))
    assert harness.changes("t") == ([("raised", HOUR + trips_at)] if trips_at else [])


def test_a_slow_poll_is_no_outage():
    harness = tripping("signal: x, above: 11, start_delay: 30 s")
    assert feed(harness, [3, 3, 3, 15, 15], every=HOUR) == [("raised", 4 * HOUR)]


def test_pressure_that_is_read_before_the_stop_is_does_not_trip():
    harness = tripping("signal: x, below: 2, when: running")
    harness.read(0, x=5, s=1400)
    for time in (2, 4, 6):
        harness.read(time, x=0)
    harness.read(8, x=0, s=0)
    assert harness.alarms == []


@pytest.mark.parametrize(("last_speed", "alarm"), [(1400, "t"), (0, "t-unconfirmed")])
def test_the_last_known_state_arms_a_trip(last_speed, alarm):
    harness = tripping("signal: x, below: 2, when: running")
    feed(harness, [5], s=last_speed)
    feed(harness, [5, 1, 1], start=10, s=None)
    assert raised(harness) == ["bad-data", alarm]


@pytest.mark.parametrize(("outlet", "changes"), [(110, []), (100, [("raised", 120)])])
def test_a_difference_is_judged_only_once_its_slow_input_has_been_read_again(outlet, changes):
    harness = tripping("signal: loss, above: 4, on_delay: 30 s")
    for time in range(0, 125, 5):
        harness.read(time, x=110 if time > 60 else 100, **({} if time % 60 else {"y": outlet if time > 60 else 100}))
    assert harness.changes("t") == changes
    assert harness.changes("t-unconfirmed") == [("raised", 105), ("cleared", 120)]


@pytest.mark.parametrize(("outlet", "changes"), [(110, []), (100, [("raised", 120)])])
def test_a_smoothed_difference_does_not_trip_on_what_it_gathered_while_an_input_was_behind(outlet, changes):
    harness = Harness(
        (PLANT % ("", "signal: mean, above: 4, trip: true")).replace("{loss", "{mean: {smooth: loss, over: 20 s}, loss")
    )
    for time in range(0, 200, 5):
        harness.read(time, x=110 if time > 60 else 100, **({} if time % 60 else {"y": outlet if time > 60 else 100}))
    assert harness.changes("t") == changes


def test_a_change_only_glitch_in_a_difference_must_outlast_five_seconds():
    harness = tripping("signal: loss, above: 4", "change_only: true")
    for time in range(40):
        harness.read(time, y=5, **({"x": {0: 5, 10: 80, 12: 5, 30: 80}[time]} if time in (0, 10, 12, 30) else {}))
    assert harness.changes("t") == [("raised", 35)]


def test_a_difference_of_change_only_inputs_holds_between_their_readings():
    harness = Harness(
        (PLANT % ("change_only: true", "signal: loss, above: 4, trip: true")).replace("y}", "y, change_only: true}")
    )
    for time, value in ((0, 5), (50, 20), (200, 5)):
        harness.read(time, x=value, **({} if time else {"y": 5}))
        harness.until(time + 20)
    assert harness.changes("t") == [("raised", 55), ("returned", 200)]
    assert harness.changes("t-unconfirmed") == [("raised", 55), ("cleared", 200)]


def test_a_reading_that_was_on_its_way_does_not_withdraw_another_inputs_alarm():
    harness = tripping("signal: x, above: 140", "stale_after: 10 s")
    feed(harness, [1])
    harness.until(13)
    for time in (9, 14):
        harness.read(time, time + 4, y=0)
    assert harness.changes("t-input") == [("raised", 10)]


def test_a_vote_says_when_it_is_degraded_when_it_is_blind_and_when_its_last_voter_is_past_the_limit():
    harness = tripping("signals: [x, y, z], votes: 2, above: 140")
    feed(harness, [None] * 3)
    feed(harness, [None] * 3, start=30, y=None)
    feed(harness, [None] * 3, start=60, y=None, z=160)
    first = {name: harness.changes(name)[:1] for name in ("t-degraded", "t-input", "t-unconfirmed", "t")}
    assert [*first.values()] == [[("raised", 0)], [("raised", 30)], [("raised", 60)], []]


def test_a_rate_waits_for_a_full_window_and_does_not_trip_on_one_glitch():
    assert feed(tripping("signal: x, below: 100, rate_per: 1 h"), range(0, 150, 10), every=300) == []
    for glitch in (0, 9):
        values = [80 * (n != glitch) for n in range(40)]
        assert feed(tripping("signal: x, above: 5, rate_per: 1 min"), values, every=4) == []
    ramp = [min(80 + max(n - 20, 0), 140) for n in range(40)]  # 15 a minute, from 80 s
    assert feed(tripping("signal: x, above: 5, rate_per: 1 min"), ramp, every=4) == [("raised", 108)]


def test_the_rate_of_a_change_only_tag_is_from_the_value_that_it_held():
    harness = Harness(PLANT % ("change_only: true, stale_after: 12 h", "signal: x, above: 5, rate_per: 10 min"))
    for minute in range(0, 210, 5):
        harness.give(60 * minute, s=1400, **({"x": 60 + minute // 18} if minute in (0, 180) else {}))
    harness.until(inf)
    assert harness.changes("t") == [("raised", 3 * HOUR), ("cleared", 3 * HOUR + 600)]


@pytest.mark.parametrize(
    ("last", "keys", "is_reset"),
    [
        (100, {}, True),
        (153, {}, False),
        (153, {"force": True, "note": "checked"}, False),
        (None, {}, False),
        (None, {"force": True}, False),
        (None, {"force": True, "note": "checked"}, True),
    ],
)
def test_a_reset_respects_the_inputs_quality(last, keys, is_reset):
    harness = tripping("signal: x, above: 140")
    feed(harness, [145, 146, 138, last])
    harness.act(35, "t", "reset", **keys)
    assert (harness.state("t") == "normal") == is_reset


@pytest.mark.parametrize(
    ("last", "value", "note"), [(None, None, "Forced while an input was bad or stale: checked"), (138, 138, "checked")]
)
def test_a_reset_is_journalled_as_forced_and_with_no_value_only_if_it_needed_force(last, value, note):
    harness = tripping("signal: x, above: 140")
    feed(harness, [145, 146, last, last])
    harness.act(35, "t", "reset", force=True, note="checked")
    reset, cleared = [each for each in harness.alarms if each.alarm == "t"][-2:]
    assert (reset.change, reset.value, reset.note, cleared.value) == ("reset", value, note, value)


def test_a_trip_that_was_reset_by_force_fires_again_if_its_input_returns_past_the_limit():
    harness = tripping("signal: x, above: 140")
    feed(harness, [145, 146, None, None])
    harness.act(35, "t", "reset", force=True, note="checked")
    assert feed(harness, [147, 147], start=40)[-2:] == [("cleared", 35), ("raised", 50)]


def test_renaming_a_latched_trip_clears_nothing_until_it_is_reset():
    harness = tripping("signal: x, above: 140")
    feed(harness, [145, 145])
    harness.restart((PLANT % ("", "signal: x, above: 140, trip: true")).replace("{t: ", "{renamed: "))
    assert [change for change, _ in feed(harness, [145, 145], start=20)] == ["raised", "orphaned"]
    assert raised(harness) == ["t", "renamed"]
    harness.act(50, "t", "reset")
    assert harness.changes("t")[2:] == [("reset", 50), ("cleared", 50)]


def test_an_excursion_while_shelved_is_journalled():
    harness = Harness(PLANT % ("", "signal: x, above: 7"))
    harness.act(0, "t", "shelve")
    assert feed(harness, [15, 18, 2], start=10)[1:] == [("began", 10), ("ended", 30)]


def test_each_newly_stale_input_is_named_and_none_is_raised_again_as_data_returns():
    harness = tripping("signal: x, above: 140")
    feed(harness, [1])
    harness.until(400)
    harness.act(400, "stale-data", "acknowledge")
    harness.until(1000)
    assert harness.state("stale-data") == "unacknowledged"
    feed(harness, [1, 1], start=1000)
    causes = [alarm.cause for alarm in harness.alarms if (alarm.alarm, alarm.change) == ("stale-data", "raised")]
    assert causes == ["Stale, so the run state is unknown: speed", causes[0] + "; Stale: x, y, z"]
    assert raised(harness).count("t-input") == 1


@pytest.mark.slow
@pytest.mark.parametrize("live", [False, True])
def test_simulated_lives_of_a_pump_give_no_false_trip_and_no_silent_excursion(live):
    judged = [judge.judge(seed, live) for seed in range(live, 24, 2)]
    assert [wrong for _, found in judged for wrong in found] == []
    assert sum(counts["tripped"] for counts, _ in judged) > 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "found"),
    [("start_delay: 45 s", "start_delay: 0 s", "false trip"), ("above: 110", "above: 155", "missed")],
)
def test_the_simulated_lives_catch_a_trip_that_is_set_wrongly(monkeypatch, old, new, found):
    monkeypatch.setattr(scenario, "PLANT", scenario.PLANT.replace(old, new))
    assert any(found in wrong for seed in range(30) for wrong in judge.judge(seed, False)[1])


@pytest.mark.parametrize("after", [5, 0], ids=["a whole turn", "a reset"])
def test_counts_lost_in_an_outage_are_no_stall_and_a_later_stall_trips(after):
    harness = tripping("signal: x, below: 10, rate_per: 20 s", "counter: {wraps_at: 150}")
    feed(harness, range(0, 80, 10))
    first = 70 + after if after else 0
    assert feed(harness, range(first, first + 60, 10), start=225) == []
    assert feed(harness, [first + 50] * 4, start=285) == [("raised", 305)]


@pytest.mark.parametrize(("lost", "back"), [([None], 300), ([], 1200)], ids=["bad", "stale"])
@pytest.mark.parametrize(("per_minute", "trips"), [(4, False), (7, True)])
def test_what_a_change_only_tag_did_while_lost_is_spread_over_that_time(lost, back, per_minute, trips):
    harness = tripping("signal: x, above: 5, rate_per: 1 min", "change_only: true")
    feed(harness, [0] * 10 + lost)
    assert bool(feed(harness, [per_minute * (back - 100) / 60] * 8, every=1, start=back)) == trips


def test_a_jump_of_a_change_only_tag_trips_after_a_moment_of_bad_quality():
    harness = tripping("signal: x, above: 5, rate_per: 1 min", "change_only: true")
    feed(harness, [0, None], every=600)
    assert feed(harness, [8] * 2, start=601) == [("raised", 611)]


def test_a_ratio_at_a_start_is_no_fault_unless_it_stays_without_a_value():
    plant = PLANT.replace("difference: [x, y]", "formula: x / y") % (
        "",
        "signal: loss, above: 5, trip: true, when: running",
    )
    harness = Harness(plant)
    harness.read(0, x=0, y=0, z=0, s=0)
    for time in range(10, 40, 2):
        harness.read(time, x=1, s=1400, **({"y": 1} if time >= 30 else {}))
    assert raised(harness) == []
    harness.read(50, x=0, y=0, s=0)
    feed(harness, [1] * 8, every=2, start=60)
    assert harness.changes("t-input") == harness.changes("bad-data") == [("raised", 70)]


def test_a_vote_that_is_disarmed_reports_a_live_voter():
    harness = tripping("signals: [x, y, z], above: 100, when: running")
    feed(harness, [20, None, None], y=120, z=120)
    feed(harness, [None], start=30, y=120, z=120, s=0)
    assert [(each.change, each.value) for each in harness.alarms if each.trip] == [("raised", 120), ("returned", 120)]


@pytest.mark.parametrize(
    ("values", "trips"),
    [
        ([70] * 10 + [150] + [70] * 20, False),
        ([0] + [70] * 20, False),
        ([70] * 10 + [0] + [None] * 10 + [70] * 20, False),
        ([70] * 10 + list(range(70, 110, 2)), True),
        ([70] * 10 + [90] * 20, True),
    ],
    ids=["a spike", "zero at power-up", "a dip and a fault", "a ramp", "a step"],
)
def test_the_rate_of_a_smoothed_signal_trips_on_no_lone_glitch(values, trips):
    plant = PLANT.replace("difference: [x, y]", "smooth: x, over: 30 s")
    harness = Harness(plant % ("", "signal: loss, above: 8, rate_per: 1 min, trip: true"))
    assert bool(feed(harness, values)) == trips


@pytest.mark.parametrize(("leak", "trips"), [(0, False), (2, True)])
def test_a_balance_of_counters_is_not_measured_from_a_time_when_one_was_silent(leak, trips):
    plant = PLANT.replace("y: {tag: y}", "y: {tag: y, counter: true}")
    harness = Harness(plant % ("counter: true", "signal: loss, above: 3, rate_per: 30 s, trip: true"))
    for n in range(22):
        harness.read(10 * n, y=4 * n, s=1400, **({} if 6 <= n < 12 else {"x": 4 * n + leak * max(0, n - 12)}))
    assert ("t" in raised(harness)) == trips


def test_a_counter_that_comes_back_from_zero_is_no_rush():
    harness = tripping("signal: x, above: 8, rate_per: 1 min", "counter: true")
    assert feed(harness, [0 if 10 <= n < 25 else 100 + n for n in range(40)]) == []


def test_a_computed_rate_is_not_measured_from_a_change_only_value_that_went_stale():
    harness = tripping("signal: loss, above: 5, rate_per: 1 min", "change_only: true, stale_after: 5 min")
    feed(harness, [0])
    for time in range(10, 330, 10):
        harness.read(time, y=0, s=1400)
    assert feed(harness, [20] * 10, start=330) == []


@pytest.mark.parametrize("signal", ["z", "mean"])
def test_a_formula_without_a_value_does_not_blind_a_trip_whose_input_has_yet_to_report(signal):
    plant = PLANT.replace("{difference: [x, y]}", "{formula: x / y}, mean: {smooth: z, over: 1 min}")
    harness = Harness(plant % ("", f"signal: {signal}, above: 5, trip: true"))
    harness.read(0, x=0, y=0, s=0)
    harness.read(1, z=0)
    assert raised(harness) == []


def test_a_rate_that_waits_for_a_silent_counter_does_not_trip_when_its_window_restarts():
    plant = PLANT.replace("y: {tag: y}", "y: {tag: y, counter: {wraps_at: 40}}")
    harness = Harness(plant % ("counter: true", "signal: loss, above: 6, rate_per: 30 s, trip: true"))
    for n in range(26):
        harness.read(10 * n, x=4 * n, s=1400, **({} if 6 <= n < 17 else {"y": 4 * n % 40}))
    assert raised(harness) == ["t-unconfirmed"]


@pytest.mark.parametrize(
    ("gap", "after", "wanted"),
    [(None, 0, "dose-unconfirmed"), ("silent", 0, "dose-unconfirmed"), (None, 6, "dose"), ("silent", 6, "dose")],
)
@pytest.mark.parametrize("stale_after", ["30 s", "15 min"])
def test_an_integral_trips_on_what_it_counted_in_a_gap_only_if_the_flow_went_on(gap, after, wanted, stale_after):
    harness = Harness(f"""
assets:
  A:
    inputs: {{f: {{tag: f, stale_after: {stale_after}}}, t: {{tag: t}}}}
    derived: {{fed: {{integral: f, per: 1 min}}}}
    alarms: {{dose: {{signal: fed, above: 20, trip: true}}}}
""")
    for time in range(0, 360, 10):
        flow = 6 if time < 100 else gap if time < 300 else after
        harness.read(time, t=1, **({} if flow == "silent" else {"f": flow}))
    assert {name for name in ("dose", "dose-unconfirmed") if harness.changes(name)} == {wanted}


def staggered(flow, leak, rule="on_delay: 40 s", until=130):
    """The inlet is read every 10 s, and the outlet 5 s after it."""
    harness = tripping(f"signal: loss, above: 8, {rule}")
    for time in range(0, until, 5):
        harness.read(time, s=1400, **({"y": flow(time) - leak(time)} if time % 10 else {"x": flow(time)}))
    return harness.changes("t")


@pytest.mark.parametrize("steps", [{}, {38: 80}, {33: 130}, {38: 80, 53: 130}], ids=["none", "down", "up", "both"])
def test_a_flow_that_steps_during_a_leak_does_not_restart_the_delay(steps):
    def flow(time):
        return [100, *(level for at, level in steps.items() if at <= time)][-1]

    assert staggered(flow, lambda time: 15 * (time > 20))[0] == ("raised", 70)


def test_the_saw_tooth_of_a_ramp_is_no_run_even_after_a_short_leak():
    assert staggered(lambda time: min(time, 70) * 2, lambda time: 0) == []
    assert staggered(lambda time: max(time - 40, 0) * 2, lambda time: 15 * (20 < time < 40), until=110) == []


def test_a_leak_that_pauses_restarts_the_delay():
    assert staggered(lambda time: 100, lambda time: 15 * (time > 20 and time != 45)) == [("raised", 100)]


def test_a_dip_of_the_fast_input_alone_restarts_the_delay():
    harness = tripping("signal: loss, above: 4, on_delay: 100 s")
    for time in range(0, 245, 5):
        harness.read(time, x=100 if 70 <= time < 90 else 110, **({} if time % 60 else {"y": 100}))
    assert harness.changes("t") == [("raised", 240)]


def counting(rises, start=1000, wraps_at=inf):
    return [total % wraps_at for total in accumulate(rises, initial=start)]


@pytest.mark.parametrize("rule", ["above: 200, rate_per: 1 min", "above: 20000"])
@pytest.mark.parametrize("usual", [10, 0], ids=["counting", "idle"])
def test_a_counter_that_is_preset_upwards_does_not_trip_and_says_so(rule, usual):
    harness = counter(rule)
    assert feed(harness, counting([usual] * 10 + [50_000] + [usual] * 15)) == []
    assert set(raised(harness)) == {"t-unconfirmed", *["bad-data"] * bool(usual)}
    assert all("leapt" in alarm.cause for alarm in harness.alarms)


@pytest.mark.parametrize(
    ("then", "trips"), [([UNCHANGED] * 5, False), ([19_000, 28_000, 37_000], True)], ids=["a preset", "a rush"]
)
@pytest.mark.parametrize("before", [[1000] * 10, range(910, 1010, 10)], ids=["idle", "counting"])
def test_a_change_only_counter_that_leaps_trips_only_if_it_goes_on(before, then, trips):
    harness = counter("above: 200, rate_per: 1 min", "true, change_only: true")
    assert bool(feed(harness, [*before, 10_000, *then])) == trips
    assert harness.status.inputs["x"].value == (37_000 if trips else 10_000)
    assert trips or "t-unconfirmed" in raised(harness)


def counter(rule, keys="true"):
    return Harness(PLANT.replace("range: [0, 150], ", "") % (f"counter: {keys}", f"signal: x, {rule}, trip: true"))


@pytest.mark.parametrize("usual", [10, 0], ids=["counting", "idle"])
@pytest.mark.parametrize("before", [[], [50_000] + [10] * 10], ids=["at once", "after a preset"])
def test_a_rush_that_goes_on_trips(usual, before):
    rises = [usual] * 10 + before
    changes = feed(counter("above: 200, rate_per: 1 min"), counting(rises + [2000] * 3))
    assert len(changes) == 1 and 10 * len(rises) < changes[0][1] <= 10 * len(rises) + 30


def test_a_preset_of_twenty_readings_worth_does_not_trip():
    assert feed(counter("above: 200, rate_per: 1 min"), counting([10] * 10 + [200] + [10] * 10)) == []


def test_a_counter_that_always_counts_in_bursts_is_believed_from_the_second():
    harness = counter("above: 200, rate_per: 1 min")
    assert feed(harness, counting(([0] * 10 + [300]) * 2 + [0] * 2)) == [("raised", 230)]


@pytest.mark.parametrize(("after", "told"), [(0, []), (4, ["bad-data", "t-unconfirmed"])])
def test_a_reset_near_the_top_does_not_trip(after, told):
    harness = counter("above: 200, rate_per: 1 min", "{wraps_at: 65536}")
    assert feed(harness, counting([10] * 10, 65100) + counting([10] * 10, after)) == []
    assert sorted(raised(harness)) == told


def test_a_rush_across_a_wrap_trips():
    harness = counter("above: 200, rate_per: 1 min", "{wraps_at: 65536}")
    assert feed(harness, counting([10] * 10 + [340] * 3, 65100, 65536)) == [("raised", 120)]


@pytest.mark.parametrize(
    ("then", "told"),
    [
        ([0] * 10 + counting([10] * 10, 1210), ["t-unconfirmed"]),
        ([0] * 10 + counting([10] * 10, 10), ["t-unconfirmed"]),
        (counting([10] * 10, 0), []),
        ([1100] * 10, ["t"]),
        ([0, 10] + [20] * 10, ["t"]),
    ],
    ids=["it comes back", "it starts again", "a reset", "a stall", "a reset and a stall"],
)
def test_a_counter_that_sticks_at_zero_is_not_taken_for_a_stall(then, told):
    harness = counter("below: 20, rate_per: 1 min")
    feed(harness, counting([10] * 10) + then)
    assert raised(harness) == told


WHEN = """
assets:
  A:
    inputs: {x: {tag: x, unit: barg}, speed: {tag: s, unit: rpm}, amps: {tag: y, unit: A}, run: {tag: z}}
    %s
    alarms: {t: {signal: x, below: 2, trip: true, when: {signal: speed, above: 1000}}}
"""
RUN_SIGNALS = ["", "running: {signal: run, above: 0.5}", "running: {signal: speed, above: 100}"]


@pytest.mark.parametrize("running", RUN_SIGNALS)
def test_an_arming_signal_that_fails_to_zero_does_not_hide_a_passed_limit(running):
    harness = Harness(WHEN % running)
    for n in range(24):
        harness.read(10 * n, x=5 if n < 20 else 1, s=1400 * (n < 5), y=40 + n / 100, z=1)
    assert (harness.changes("t"), harness.changes("t-unconfirmed")) == ([], [("raised", 210)])


@pytest.mark.parametrize("running", RUN_SIGNALS)
@pytest.mark.parametrize(
    ("falls_at", "speed", "others"),
    [(5, 0, 0), (20, 0, 0), (20, 600, 1), (6, 0, 1)],
    ids=["a stop", "a stop with an accumulator", "idling", "its pressure goes with it"],
)
def test_a_trip_that_is_rightly_disarmed_raises_nothing(running, falls_at, speed, others):
    harness = Harness(WHEN % running)
    for n in range(24):
        on = 1 if n < 5 else others
        harness.read(10 * n, x=5 if n < falls_at else 1, s=1400 if n < 5 else speed, y=40 * on, z=on)
    assert raised(harness) == []


def test_a_smoothed_trip_is_not_called_blind_on_its_way_to_a_pegged_value():
    plant = PLANT.replace("difference: [x, y]", "smooth: x, over: 30 s")
    harness = Harness(plant % ("", "signal: loss, above: 140, trip: true"))
    feed(harness, [70] * 3 + [153] * 10)
    assert raised(harness) == ["t"]
    harness = Harness(plant % ("", "signal: loss, above: 160, trip: true"))
    feed(harness, [70] * 3 + [153] * 10)
    assert raised(harness) == ["t-input"]


def test_a_transmitter_without_power_blinds_a_trip_only_once_that_may_be_armed():
    harness = tripping("signal: x, below: 2, when: running, start_delay: 30 s")
    feed(harness, [0, None, None], s=0)
    feed(harness, [None] * 5, start=30)
    assert harness.changes("t-input") == [("raised", 60)]
    feed(harness, [None], start=80, s=0)
    harness.until(400)
    assert [change for change, _ in harness.changes("t-input")] == ["raised", "cleared", "raised"]


def test_a_disarmed_trip_with_a_bad_input_still_needs_force():
    harness = tripping("signal: x, below: 2, when: running")
    feed(harness, [1, 1])
    feed(harness, [None], start=20, s=0)
    harness.act(30, "t", "reset")
    assert harness.state("t") != "normal"
    harness.act(35, "t", "reset", force=True, note="checked")
    assert harness.state("t") == "normal"


@pytest.mark.parametrize(("after", "changes"), [(70, []), (78, [("raised", 110), ("cleared", 170)])])
def test_a_rate_alarm_is_not_measured_from_one_dip(after, changes):
    harness = Harness(PLANT % ("", "signal: x, above: 5, rate_per: 1 min"))
    assert feed(harness, [70] * 10 + [0] + [after] * 15) == changes


@pytest.mark.parametrize(("fahrenheit", "celsius"), [(167, 75), (32, 0), (0, approx(-160 / 9))])
def test_a_limit_in_another_unit_has_no_rounding_error(fahrenheit, celsius):
    harness = Harness(PLANT.replace("z}", "z, unit: degC}") % ("", f"signal: z, below: {fahrenheit} degF"))
    assert harness.status.alarms[0].limit == celsius


@pytest.mark.parametrize(("signal", "limit"), [("pof", 0.3), ("risk", 300)])
@pytest.mark.parametrize(("vib", "speed", "wanted"), [(5, 1, "t"), (0, 1, "t-unconfirmed"), (5, 0, "t-unconfirmed")])
def test_pof_trips_on_its_growth_in_a_gap_only_if_the_next_readings_bear_it_out(signal, limit, vib, speed, wanted):
    harness = Harness(f"""
models: {{m: {{beta: 1, eta: 10000 h, covariates: {{vib: {{weight: 1}}}}}}}}
assets:
  A:
    inputs: {{vib: {{tag: v}}, speed: {{tag: s}}}}
    running: {{signal: speed, above: 0.5}}
    life: {{model: m}}
    consequence: {{cost: 1000}}
    alarms: {{t: {{signal: {signal}, above: {limit}, trip: true}}}}
""")
    harness.give(0, v=5, s=1)
    for minute in range(3):
        harness.give(48 * HOUR + 60 * minute, v=vib, s=speed)
    assert harness.until(inf)["pof"] == approx(1 - exp(-48 * exp(5) / 10000), rel=0.01)
    assert {name for name in ("t", "t-unconfirmed") if harness.changes(name)} == {wanted}


@pytest.mark.parametrize(("vib", "wanted"), [(0, "t-unconfirmed"), (5, "t")])
def test_missed_polls_are_such_a_gap_before_the_input_is_stale(vib, wanted):
    """At 5, POF is 0.8% after the 20 s of readings and the 30 s that follow them, and 10% after the gap."""
    harness = Harness("""
models: {m: {beta: 1, eta: 250 h, covariates: {vib: {weight: 1}}}}
assets: {A: {inputs: {vib: {tag: v}}, life: {model: m}, alarms: {t: {signal: pof, above: 0.05, trip: true}}}}
""")
    for time in (0, 10, 20, 620, 630, 640):
        harness.read(time, v=5 if time < 600 else vib)
    assert {name for name in ("t", "t-unconfirmed") if harness.changes(name)} == {wanted}


def test_a_gap_in_one_input_of_a_difference_breaks_the_run():
    harness = tripping("signal: loss, above: 8, on_delay: 40 s", "stale_after: 30 s")
    for time in range(0, 130, 2):
        lost = 30 < time < 78
        harness.read(time, s=1400, y=100 if time < 40 else 50, **({} if lost else {"x": 100}))
    assert harness.changes("t") == [("raised", 118)]


def test_a_difference_of_slow_tags_trips_although_each_is_stale_between_readings():
    harness = tripping("signal: loss, above: 8")
    for hour in range(8):
        harness.read(hour * HOUR, x=100 if hour < 4 else 120)
        harness.read(hour * HOUR + 300, y=100)
    assert harness.changes("t") == [("raised", 5 * HOUR + 300)]


RUN_UP = """
assets:
  A:
    inputs: {x: {tag: x}, speed: {tag: s, unit: rpm, stale_after: 20 s}}
    running: {signal: speed, above: 100}
    alarms: {t: {signal: x, above: 11, start_delay: 60 s, trip: true}}
"""


@pytest.mark.parametrize(
    ("before", "speeds", "trips"),
    [
        ([], [600, 900, 1200, 1400], False),
        ([], [1400] * 4, True),
        ([1400] * 9 + [None] * 5, [600, 900, 1200, 1400], False),
        ([1400] * 9 + [None] * 5, [1400] * 4, True),
        ([1400] * 9, [1200, 1000, 800, 600], True),
    ],
    ids=[
        "first seen in a run-up",
        "first seen at speed",
        "back in a run-up",
        "back at speed",
        "it slows in plain sight",
    ],
)
def test_a_run_up_whose_start_the_run_signal_missed_does_not_trip(before, speeds, trips):
    harness = Harness(RUN_UP)
    for number, (x, speed) in enumerate(zip([3] * len(before) + [3, 15, 15, 3], before + speeds, strict=True)):
        harness.read(10 * number, x=x, s=speed)
    assert bool(harness.changes("t")) == trips
    assert trips or "t-unconfirmed" in raised(harness)


def test_a_formula_that_keeps_losing_its_value_does_not_chatter():
    plant = PLANT.replace("difference: [x, y]", "formula: sqrt(y)")
    harness = Harness(plant % ("", "signal: loss, above: 8, trip: true"))
    for number, value in enumerate([1, *[-1, 1, 1, -1, -1, 1] * 10, *[1] * 40]):
        harness.read(10 * number, x=1, y=value, z=1, s=1400)
    for alarm in ("bad-data", "t-input"):
        assert [change for change, _ in harness.changes(alarm)] == ["raised", "cleared"] * 2


@pytest.mark.parametrize(
    ("values", "third", "told"),
    [([145] * 4, None, True), ([145, 145, 90, 90], None, False), ([145] * 4, 90, False)],
    ids=["a tie", "a brief one", "outvoted"],
)
def test_a_vote_that_its_lost_voter_would_decide_tells_operators(values, third, told):
    harness = tripping("signals: [x, y, z], above: 140")
    assert feed(harness, [90, *values], z=third) == []
    assert ("t-unconfirmed" in raised(harness)) == told
