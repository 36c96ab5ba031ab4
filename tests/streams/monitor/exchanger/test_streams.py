"""Products, bypasses, headers, fans, steam and readings that cannot be right. The cooler's true UA is 22.5 kW/K."""

import numpy as np
import pytest
from pytest import approx

from hazardline.models import coolprop
from hazardline.models.errors import InputError
from tests.streams.monitor.exchanger.cooler import (
    CP,
    DATASHEET,
    FLOWS,
    TEMPERATURES,
    Cooler,
    once,
    plant_text,
    shifted,
    steady,
)
from tests.streams.monitor.helpers import HOUR, Harness

UA = approx(22500, rel=1e-3)
TRUE = {name: steady()[name] for name in FLOWS}
WATER = "cold: {cp: 4.18 kJ/(kg*K)}"
GRADES = "hot: {grade: {signal: code}, grades: {1: {cp: 2.5 kJ/(kg*K)}, 7: {cp: 2.09 kJ/(kg*K)}}}"
OIL = "hot: {cp: 2.09 kJ/(kg*K), "


def rated(keys, units=None, **changed):
    values = TRUE | changed
    return once(keys, values.values(), {name: (FLOWS | (units or {})).get(name, "null") for name in values})


@pytest.mark.parametrize(
    ("keys", "units", "values"),
    [
        ("hot: {cp: {signal: lab}}", {"lab": "kJ/(kg*K)"}, {"lab": 2.09}),
        (GRADES, {}, {"code": 7}),
        (OIL + "density: {signal: rho}}", {"rho": "kg/m3", "hot_flow": "m3/h"}, {"rho": 800, "hot_flow": 45}),
        (OIL + "flow_share: 40 %}", {}, {"hot_flow": 25}),
        (OIL + "flow_share: {signal: split}}", {"split": "'%'"}, {"hot_flow": 25, "split": 40}),
    ],
)
def test_a_property_or_a_share_follows_its_signal(keys, units, values):
    result = rated(f"{keys}, {WATER}", units, **values)
    assert (result["ua_w_k"], result["imbalance"]) == (UA, approx(0, abs=1e-6))


def test_api_gravity_gives_cp_as_cragoes_formula_in_its_own_units_does():
    fahrenheit, gravity = (TRUE["hot_in"] + TRUE["hot_out"]) / 2 * 1.8 + 32, 141.5 / (131.5 + 30)
    duty = 10 * 4184 * (0.388 + 0.00045 * fahrenheit) / gravity**0.5 * (TRUE["hot_in"] - TRUE["hot_out"])
    assert rated(f"hot: {{api_gravity: 30}}, {WATER}")["duty_hot_w"] == approx(duty, rel=2e-3)
    assert rated(f"hot: {{api_gravity: {{signal: api}}}}, {WATER}", api=30)["duty_hot_w"] == approx(duty, rel=2e-3)


@pytest.mark.parametrize(
    ("bypass", "units", "values"),
    [
        ("share: 20 %", {}, {}),
        ("flow: round", {"round": "t/h"}, {"round": 9}),
        ("flow: round, flowmeter: exchanger", {"round": "t/h"}, {"round": 9, "hot_flow": 10}),
        ("position: valve, fully_open: 50 %", {"valve": "'%'"}, {"valve": 25}),
        ("position: valve, fully_open: 100 %, outlet: exchanger", {}, {"valve": 0.2, "hot_out": TRUE["hot_out"]}),
    ],
)
def test_a_bypass_is_taken_out(bypass, units, values):
    mixed = {"hot_flow": 12.5, "hot_out": 0.8 * TRUE["hot_out"] + 0.2 * TRUE["hot_in"]}
    assert rated(f"{OIL}bypass: {{{bypass}}}}}, {WATER}", units, **mixed | values)["ua_w_k"] == UA


@pytest.mark.parametrize(
    ("air", "fans"),
    [
        ("design_flow: 41.8 kg/s", {}),
        ("design_flow: 76 kg/s, fans: {signals: [one, two]}", {"one": 1, "two": 0}),
        ("design_flow: 83.6 kg/s, fans: {signals: [one], full_speed: 300 rpm}", {"one": 150}),
    ],
)
def test_an_air_cooler_needs_only_the_ambient_temperature(air, fans):
    values = {name: TRUE[name] for name in ("hot_in", "hot_out", "cold_in", "hot_flow")} | fans
    units = {name: FLOWS.get(name, "rpm" if "rpm" in air else "null") for name in values}
    assert (
        once(f"hot: {{cp: 2.09 kJ/(kg*K)}}, cold: {{cp: 1 kJ/(kg*K), {air}}}", values.values(), units)["ua_w_k"] == UA
    )


@pytest.mark.slow
def test_superheat_is_not_taken_for_the_boiling_point():
    units, steam = TEMPERATURES | {"cold_flow": "kg/s"}, "hot: {fluid: Steam, phase: condensing%s}, " + WATER
    known = once(steam % ", pressure: 3.132 bar", (175, 134, 30, 80, 6), units)
    assumed = once(steam % "", (175, 134, 30, 80, 6), units)
    assert known["ua_w_k"] == approx(6 * 4180 * 0.64663, rel=2e-3)  # C ln(105 / 55): it boils at 135 degC
    assert assumed["ua_w_k"] == approx(known["ua_w_k"], rel=0.02)
    assert "too far apart for one boiling point" in assumed["exchanger_reason"]


@pytest.mark.parametrize(
    ("mixture", "bar", "inlet", "outlet", "warned"),
    [
        pytest.param({"Methane": 0.9, "n-Hexane": 0.1}, 30, 130, 35, False, id="in part"),
        pytest.param({"Propane": 0.5, "n-Butane": 0.5}, 10, 80, 30, False, id="wholly"),
        pytest.param({"Propane": 0.5, "n-Hexane": 0.5}, 8, 90, 35, False, id="from two phases"),
        pytest.param({"Propane": 0.97, "n-Butane": 0.03}, 15, 70, 44, False, id="through a narrow range"),
        pytest.param({"Propane": 0.97, "n-Butane": 0.03}, 15, 70, 45.8, True, id="into a narrow range"),
    ],
)
@pytest.mark.slow
def test_condensing_hydrocarbons_give_the_ua_that_coolprops_own_curve_integrates_to(
    mixture, bar, inlet, outlet, warned
):
    name, along = "&".join(f"{part}[{share}]" for part, share in mixture.items()), np.linspace(inlet, outlet, 300)
    heat = 5 * np.array([coolprop.library().PropsSI("H", "T", t + 273.15, "P", bar * 1e5, name) for t in along])
    released = heat[0] - heat
    ua = np.trapezoid(1 / (along - 25 + 10 * released / released[-1]), released)
    keys = f"hot: {{fluid: {mixture}, pressure: {bar} bar}}, {WATER}"
    result = once(keys, (inlet, outlet, 15, 25, 5), TEMPERATURES | {"hot_flow": "kg/s"})
    assert (result["duty_w"], result["ua_w_k"]) == approx((released[-1], ua), rel=0.01)
    assert ("narrow boiling range" in (result["exchanger_reason"] or "")) == warned


@pytest.mark.slow
def test_air_that_may_be_more_humid_than_stated_gives_no_heat_balance():
    keys = f"hot: {{fluid: {{Nitrogen: 77 %, Oxygen: 21 %, Water: 2 %}}, pressure: 8 bar}}, {WATER}"  # dew at 55 degC
    near, far = (once(keys, (outlet + 80, outlet, 20, 30, 5, 10)) for outlet in (62, 80))
    assert (near["imbalance"], near["duty_w"]) == (None, approx(418e3))
    assert far["imbalance"] == approx(0, abs=0.03)


def test_an_approach_that_the_thermometers_errors_cross_gives_a_bound():
    units, true_ua = TEMPERATURES | {"duty": "kW"}, 300e3 * 4.9698 / 28.6  # ends of 28.8 and 0.2 K; ln 144 = 4.9698
    result = once(CP, (75, 38.0, 38.2, 46.2, 300), units)
    assert result["ua_w_k"] is None
    assert 0.6 * true_ua < result["ua_lower_bound_w_k"] < true_ua
    assert once(CP, (75, 34.0, 38.2, 46.2, 300), units)["ua_lower_bound_w_k"] is None


@pytest.mark.parametrize(
    ("keys", "values", "reason"),
    [
        (CP, {"cold_flow": 20}, "the cold side's duty is 2.0 times the hot side's"),
        (f"{GRADES}, {WATER}", {"code": 3}, "code is 3, which is not among its grades"),
        (f"{OIL}bypass: {{position: valve, fully_open: 1}}}}, {WATER}", {"valve": 60}, "valve is 60, which cannot be"),
    ],
)
def test_what_the_plant_file_cannot_describe_is_null_with_the_reason_and_never_normal(keys, values, reason):
    harness = Harness(plant_text(keys, {name: FLOWS.get(name, "null") for name in TRUE | values}))
    results = [harness.read(time, **TRUE | values) for time in range(0, 3600, 300)]
    assert {(result["ua_w_k"], reason in result["exchanger_reason"]) for result in results} == {(None, True)}
    assert {result["diagnosis"] for result in results} == {None, "unclear"}


@pytest.mark.parametrize("keys", [CP, DATASHEET])
def test_one_impossible_meter_reading_is_not_used(keys):
    harness, read = (
        Harness(plant_text(keys, TEMPERATURES | {"duty": "kW"})),
        {name: TRUE[name] for name in TEMPERATURES},
    )
    duty = 20.9 * (TRUE["hot_in"] - TRUE["hot_out"])
    results = [harness.read(hour * HOUR, **read, duty=8e6 if hour == 9 else duty) for hour in range(12)]
    spike = results.pop(9)
    assert (spike["ua_w_k"], spike["diagnosis"], bool(spike["exchanger_reason"])) == (None, None, True)
    assert [result["ua_w_k"] for result in results] == [UA] * 11
    assert results[-1]["ua_trend_w_k"] == UA


def test_a_standing_imbalance_of_two_fifths_is_not_normal():
    result = Cooler(CP).run(6 * HOUR, 180, misread=shifted("cold_flow", times=1.4))
    assert result["diagnosis"] == "unclear"
    assert "other branches" in result["diagnosis_evidence"]


@pytest.mark.parametrize(
    ("hot", "message"),
    [
        ("cp: {signal: lab}", "the signal 'lab' is not"),
        ("cp: 2 kJ/(kg*K), api_gravity: 30", "give only one of"),
        ("grade: {signal: hot_in}", "go together"),
        ("cp: 2 kJ/(kg*K), bypass: {position: hot_in}", "add 'fully_open'"),
    ],
)
def test_a_slip_in_the_keys_names_its_mend(hot, message):
    with pytest.raises(InputError, match=message):
        Harness(plant_text(f"hot: {{{hot}}}"))


def test_a_constant_and_a_derived_value_serve_as_signals():
    units = {name: unit for name, unit in FLOWS.items() if name != "cold_flow"} | {"header": "kg/s", "other": "kg/s"}
    derived = "derived: {cold_flow: {formula: header - other, unit: kg/s}}"
    text = plant_text(f"hot: {{cp: {{signal: lab}}}}, {WATER}", units, derived)
    harness = Harness(text.replace("inputs: {", "inputs: {lab: {value: 2.09 kJ/(kg*K)}, "))
    values = {name: TRUE[name] for name in units if name in TRUE}
    result = harness.read(0, **values, header=25, other=15)
    assert (result["ua_w_k"], result["imbalance"]) == (UA, approx(0, abs=1e-6))
