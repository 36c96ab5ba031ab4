"""From raw readings to values with a quality."""

from math import exp, inf, sin

import pytest
from pytest import approx

from tests.streams.monitor.helpers import HOUR, Harness


def sensing(keys, alarms="", more=""):
    return Harness(
        f"assets:\n  A:\n    inputs: {{x: {{tag: x, {keys}}}, y: {{tag: y}}}}\n    alarms: {{{alarms}}}\n{more}"
    )


def feed(harness, values, every=60, start=0, y=1):
    """What the input was after each reading."""
    seen = []
    for number, value in enumerate(values):
        harness.read(start + number * every, x=value, y=y)
        seen.append((harness.status.inputs["x"].value, harness.status.inputs["x"].quality))
    return seen


def test_a_register_in_tenths_is_scaled_before_its_limit_and_its_range():
    harness = sensing("unit: degC, scale: 0.1, range: [0, 100]", "hot: {signal: x, above: 82.3 degC}")
    assert feed(harness, [612, 823, 824]) == [(61.2, "good"), (82.3, "good"), (82.4, "good")]
    assert harness.changes("hot") == [("raised", 120)]


@pytest.mark.parametrize(
    ("milliamps", "bar", "quality"),
    [(12, 8, "good"), (3.8, -0.2, "saturated"), (20.5, 16.5, "saturated"), (3.6, 0, "bad"), (21, 0, "bad")],
)
def test_a_current_loop_follows_namur_ne_43(milliamps, bar, quality):
    harness = sensing("unit: barg, raw: [4, 20], span: [0, 16]")
    assert feed(harness, [4, milliamps])[1] == (approx(bar), quality)
    assert harness.results[-1]["signal_quality"] == (None if quality == "good" else f"x: {quality}")


@pytest.mark.parametrize(
    ("keys", "value", "quality"),
    [
        ("unit: degC", -9999, "bad"),
        ("unit: degF", -460, "bad"),
        ("unit: degF", -459, "good"),
        ("unit: barg", -1.1, "bad"),
        ("unit: bara", -0.1, "bad"),
        ("unit: bar", -5, "good"),
        ("unit: K", -5, "good"),
        ("unit: barg, range: [-2, 2]", -1.5, "good"),
        ("scale: 0.1, bad_values: [255, 0xFFFF]", 65535, "bad"),
        ("scale: 0.1, bad_values: 255", 2550, "good"),
        ("bad_values: [-999.9]", -999.9000244140625, "bad"),  # as a 32-bit float has it
        ("bit: 0", 1.5, "bad"),
    ],
)
def test_impossible_values_and_fault_codes_are_bad(keys, value, quality):
    assert feed(sensing(keys), [value])[0][1] == quality


def test_a_sentinel_neither_clears_an_alarm_nor_trips():
    harness = sensing("unit: degC", "hot: {signal: x, above: 80}, freezing: {signal: x, below: 5, trip: true}")
    feed(harness, [70, 85, 86, -9999, -9999, 87])
    assert (harness.changes("hot"), harness.changes("freezing")) == ([("raised", 60)], [])
    assert harness.changes("bad-data") == [("raised", 180), ("cleared", 300)]


@pytest.mark.parametrize(
    ("keys", "rule", "changes"),
    [
        ("bit: 2", "equals: [1]", [("raised", 120), ("cleared", 240), ("raised", 300)]),
        ("", "equals: [5, 0x09]", [("raised", 120), ("cleared", 180), ("raised", 240), ("cleared", 300)]),
    ],
)
def test_an_alarm_on_a_bit_or_a_code(keys, rule, changes):
    harness = sensing(keys, f"fault: {{signal: x, {rule}}}")
    feed(harness, [0, 1, 5, 13, 9, -4])  # -4 has every bit but the lowest two
    assert harness.changes("fault") == changes


@pytest.mark.parametrize(
    ("counter", "raw", "totals"),
    [
        ("{wraps_at: 65536}", [64000, 65000, 464, 1464], [64000, 65000, 66000, 67000]),
        ("true", [500, 600, 0, 100, 200], [500, 600, 600, 700, 800]),
        ("true", [500, 600, 0, 800, 900], [500, 600, 600, 800, 900]),  # a drop-out is no reset
        ("true", [9500, 9600, 0, 0, 0, 10000, 10100], [9500, 9600, 9600, 9600, 9600, 10000, 10100]),
        ("true", [90000, 90010, 24484, 90030, 90040], [90000, 90010, 90010, 90030, 90040]),  # a torn 32-bit read
        ("true", [90000, 90010, 85000, 85010, 85020], [90000, 90010, 90010, 90020, 90030]),  # an old value restored
        ("true", [90000, 90010, 40000, 40010], [90000, 90010, 90010, 90020]),  # a used meter fitted
        ("true", [500, 600, 599, 700], [500, 600, 600, 700]),
        ("true", [500, 600, 9e6, 800], [500, 600, 600, 800]),
    ],
)
def test_a_totaliser_never_falls(counter, raw, totals):
    assert [value for value, _ in feed(sensing(f"counter: {counter}"), raw)] == totals


def test_a_small_glitch_of_a_totaliser_is_taken_back_but_a_spurt_that_stays_is_not():
    assert [value for value, _ in feed(sensing("counter: true"), [500, 510, 776, 530, 540])][3:] == [530, 540]
    assert [value for value, _ in feed(sensing("counter: true"), [500, 510, 776, 775, 790])][3:] == [776, 790]


def test_the_use_in_an_hour_is_right_across_a_wrap():
    harness = sensing(
        "unit: L, counter: {wraps_at: 65536}, stale_after: 1 h", "leak: {signal: x, above: 3000, rate_per: 1 h}"
    )
    feed(harness, [61600, 62200, 62800, 63400, 864], every=1800)
    assert [(alarm.change, alarm.value) for alarm in harness.alarms if alarm.alarm == "leak"] == [("raised", 3600)]


def test_an_input_that_plainly_froze_is_named_but_still_counts():
    harness = sensing("", "high: {signal: x, above: 2, on_delay: 1 h}")
    feed(harness, [1 + 0.3 * sin(2.1 * n) for n in range(60)] + [2.46] * 70)
    assert [(alarm.alarm, alarm.priority) for alarm in harness.alarms] == [("frozen-data", "low"), ("high", "medium")]
    assert (harness.results[-1]["status"], harness.results[-1]["signal_quality"]) == ("degraded", "x: frozen")


@pytest.mark.parametrize("values", [[5.5] * 50 + [6.5] * 100, [0, 1] * 10 + [1] * 100])
def test_a_setpoint_or_a_contact_that_rests_is_not_frozen(values):
    assert feed(sensing(""), values)[-1][1] == "good"


def test_with_frozen_after_an_input_is_not_used_and_stopped_time_does_not_count():
    harness = sensing("frozen_after: 5 min", "high: {signal: x, above: 2, on_delay: 6 min, trip: true, when: running}",
                      "    running: {signal: y, above: 0.5}")  # fmt: skip
    assert feed(harness, [3] * 20, y=0)[-1][1] == "good"
    assert [quality for _, quality in feed(harness, [3] * 9, start=1200)] == ["good"] * 5 + ["frozen"] * 4
    assert (harness.changes("high"), harness.changes("high-input")) == ([], [("raised", 1500)])


@pytest.mark.parametrize(("stuck", "quality"), [(3.8, "saturated"), (3.96, "frozen")])
def test_a_transmitter_may_stay_at_its_stop_through_a_start_but_not_short_of_it(stuck, quality):
    harness = sensing("raw: [4, 20], span: [0, 6], frozen_after: 5 min", more="    running: {signal: y, above: 0.5}")
    assert feed(harness, [12, *[stuck] * 9])[-1][1] == "saturated"
    feed(harness, [stuck], start=600, y=0)
    assert feed(harness, [stuck] * 9, start=660)[-1][1] == quality


DERIVED = """
assets:
  A:
    area: Utilities / Cooling water
    inputs:
      press: {tag: p, unit: barg, range: [0, 16]}
      flow: {tag: q, unit: m3/h}
      suction: {value: 1.2 barg}
    derived:
      lift: {formula: press - suction, unit: kPa}
      power: {formula: lift * flow, unit: kW}
      ratio: {formula: lift / flow, unit: kPa*h/m^3}
"""


def test_a_formula_works_in_si_and_passes_quality_on():
    harness = Harness(DERIVED)
    result = harness.read(0, p=5.2, q=90)
    values = {name: each.value for name, each in harness.status.derived.items()}
    assert values == approx({"suction": 1.2, "lift": 400, "power": 400 * 90 / 3600, "ratio": 400 / 90})
    assert (result["area"], result["signal_quality"]) == ("Utilities/Cooling water", None)
    assert harness.read(1, p=5.2, q=0)["signal_quality"] == "ratio: bad"
    assert harness.alarms[-1].cause == "The formula has no value: ratio"
    assert harness.read(2, p=16.3, q=None)["signal_quality"] == (
        "press: saturated; flow: bad; lift: saturated; power: bad; ratio: bad"
    )


def test_an_exchanger_takes_a_constant_and_a_formula_as_inputs():
    result = Harness("""
assets:
  A:
    inputs:
      hot_in: {tag: a, unit: degC}
      hot_out: {tag: b, unit: degC}
      cold_in: {value: 68 degF}
      cold_out: {tag: d, unit: degC}
      east: {tag: e, unit: kbbl/day}
      west: {tag: w, unit: kbbl/day}
    derived: {hot_flow: {formula: east + west, unit: m3/s}}
    exchanger: {hot: {cp: 2.0 kJ/(kg*K), density: 850 kg/m^3}, cold: {cp: 4.18 kJ/(kg*K)}}
""").read(0, a=120, b=70, d=40, e=10, w=7)
    assert result["hot_flow_kg_s"] == approx(17_000 * 42 * 231 * 0.0254**3 * 850 / 86400)
    assert result["effectiveness"] == approx(50 / 100)


PUMP = """
models: {m: {beta: %s, eta: 1000 h, covariates: {total: {weight: %s}}}}
assets:
  A:
    in_service: 2026-01-01
    inputs: {flow: {tag: q, unit: L/min, stale_after: 2 h}, speed: {tag: s, unit: rpm, stale_after: 1 year}}
    running: {signal: speed, above: 100}
    derived: {total: %s}
    life: {model: m}
"""


def test_an_integral_has_its_unit_and_does_not_grow_on_a_bad_value_while_stopped():
    harness = Harness(PUMP % (1, 0.02, "{integral: flow, unit: m3}"))
    for hour in range(14):
        stopped = 2 <= hour < 12
        result = harness.read(hour * HOUR, q=None if stopped else 100, s=0 if stopped else 1400)
    assert harness.status.derived["total"].value == approx(3 * 6)
    assert result["hazard_per_h"] == approx(0.001 * exp(0.02 * 18))


def test_a_derived_value_that_is_exactly_at_its_limit_is_not_past_it():
    harness = sensing("unit: L/min", "full: {signal: v, above: 3000}", "    derived: {v: {integral: x, unit: L}}")
    feed(harness, [100] * 5, every=600)
    assert harness.changes("full") == [("raised", 2400)]


def test_across_a_gap_the_hazard_follows_an_integrals_growth():
    harness = Harness(PUMP % (1, 0.001, "{integral: flow, unit: m3}"))
    for time in (0, 400 * HOUR):
        harness.give(time, q=100, s=1400)
    rate = 0.001 * 6  # of the hazard's logarithm, each hour
    assert harness.until(inf)["pof"] == approx(1 - exp(-0.001 * (exp(rate * 400) - 1) / rate), rel=0.003)


def test_a_replacement_restarts_a_smoothed_value():
    harness = Harness(PUMP % (2, 0.1, "{smooth: flow, over: 3 day}"))
    harness.read(0, q=7, s=1400)
    harness.event(HOUR, "replacement")
    harness.read(HOUR + 60, q=2.2, s=1400)
    assert harness.status.derived["total"].value == 2.2


@pytest.mark.parametrize(("before", "after"), [("tag: old", "tag: x"), ("tag: x, scale: 0.5", "tag: x")])
def test_an_input_with_a_new_tag_or_scale_starts_unseen_and_does_not_trip(before, after):
    plant = "assets: {A: {inputs: {x: {%s}}, alarms: {rise: {signal: x, above: 10, rate_per: 1 min, trip: true}}}}"
    harness = Harness(plant % before)
    for time in range(0, 100, 10):
        harness.read(time, old=40, x=85)
    harness.restart(plant % after)
    assert (harness.status.inputs["x"].value, harness.status.inputs["x"].quality) == (None, "unseen")
    feed(harness, [85] * 12, every=10, start=100)
    assert harness.changes("rise") == []


@pytest.mark.parametrize(
    ("milliamps", "metres", "quality"),
    [(3.8, 8.1, "saturated"), (20.5, -0.25, "saturated"), (3.6, 4, "bad"), (21, 4, "bad")],
)
def test_a_reverse_acting_loop_saturates_and_fails_at_the_same_currents(milliamps, metres, quality):
    assert feed(sensing("unit: m, raw: [4, 20], span: [8, 0]"), [12, milliamps])[1] == (approx(metres), quality)


def test_a_probe_of_negative_volts_has_the_wider_margin_at_its_strongest_signal():
    seen = feed(sensing("unit: mm, raw: [-2, -18], span: [-1, 1]"), [-18.4, -1.6])
    assert [quality for _, quality in seen] == ["saturated", "bad"]
