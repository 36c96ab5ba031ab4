import json
from math import expm1, pi, sin, sqrt

import numpy as np
import pytest

from hazardline.models.times import seconds
from hazardline.streams.monitor.state import encode
from tests.streams.monitor.exchanger.cooler import CP, DATASHEET, DAY, TEMPERATURES, Cooler, steady
from tests.streams.monitor.helpers import HOUR, T0

LEARNED = f"area: 50 m^2, {CP}"
SWINGS = {
    "hot_flow": lambda time: 10 + 5 * sin(2 * pi * time / DAY),
    "cold_flow": lambda time: 10 + 4 * sin(time / 9e3),
}


def day_of(date):
    return (seconds(date) - T0) / DAY


def test_a_turndown_is_not_fouling():
    cooler = Cooler()
    cooler.run(2 * HOUR)
    result = cooler.run(6 * HOUR, hot_flow=5.0, cold_flow=5.0)
    assert result["u_w_m2k"] < 0.67 * 450
    assert result["cleanliness"] == pytest.approx(1, abs=0.02)
    assert cooler.said() == {"normal"}


def test_without_design_flows_the_clean_u_is_as_written_but_a_turndown_is_still_not_diagnosed():
    cooler = Cooler(f"u_clean: 450 W/(m^2*K), {LEARNED}")
    cooler.run(2 * HOUR)
    result = cooler.run(12 * HOUR, hot_flow=5.0, cold_flow=5.0)
    assert result["cleanliness"] == pytest.approx(result["u_w_m2k"] / 450)
    assert (cooler.said(), cooler.raised) == ({"normal"}, [])


@pytest.mark.parametrize(("days", "every"), [(1, 60), (10, 600), (60, 3600)])
@pytest.mark.slow
def test_fouling_is_measured_through_load_swings(days, every):
    cooler = Cooler()
    result = cooler.run(days * DAY, every, fouling=lambda time: 0.4 * time / (days * DAY), **SWINGS)
    assert result["fouling_m2k_w"] == pytest.approx(0.4 / 450, rel=0.1)
    assert result["diagnosis"] == "fouling"
    assert cooler.said() == {"normal", "fouling"}


def test_the_reference_is_learned_from_a_clean_period():
    cooler = Cooler(f"{LEARNED}, clean_period: [2026-01-02, 2026-01-04]")
    assert cooler.run(DAY, 600, fouling=lambda time: 0.2 - 0.2 * time / DAY)["cleanliness"] is None
    cooler.run(2 * DAY, 600, **SWINGS)
    result = cooler.run(10 * DAY, 600, fouling=lambda time: min(0.25, 0.05 * (time / DAY - 3)), **SWINGS)
    assert result["fouling_m2k_w"] == pytest.approx(0.25 / 450, rel=0.1)
    assert cooler.detail["reference"] == "clean period"


@pytest.mark.parametrize("entered_late", [False, True])
def test_after_a_cleaning_with_a_date_alone_the_hours_before_the_work_are_not_taken_as_clean(entered_late):
    cooler = Cooler(LEARNED)
    cooler.run(2 * DAY, 1800, fouling=0.4)
    if not entered_late:
        cooler.happen("cleaning")
    cooler.run(14 * HOUR, 1800, fouling=0.4)
    cooler.run(3 * DAY, 1800)
    if entered_late:
        cooler.happen("cleaning", 2 * DAY)
    result = cooler.run(10 * DAY, 1800, fouling=lambda time: min(0.2, 0.025 * (time / DAY - 5.5)))
    assert result["cleanliness_trend"] == pytest.approx(1 / 1.2, abs=0.015)
    assert day_of(cooler.detail["last_cleaning"]) == 2
    assert entered_late or cooler.said() == {"normal", "fouling"}


def fouled_and_cleaned(keys, recorded):
    """Twenty days of fouling, a cleaning, and fifteen more days."""
    cooler = Cooler(keys)
    cooler.run(20 * DAY, 1800, fouling=lambda time: 0.1 + 0.02 * time / DAY)
    if recorded:
        cooler.happen("cleaning", 20 * DAY - 1)  # midnight would be a date alone
    cooler.run(15 * DAY, 1800, fouling=lambda time: 0.02 * (time / DAY - 20))
    return cooler


def test_a_cleaning_gives_the_reference_and_restarts_the_trend():
    cooler = fouled_and_cleaned(LEARNED, recorded=True)
    assert {result["cleanliness"] for result in cooler.results[:900]} == {None}
    result = cooler.results[-1]
    assert result["cleanliness"] == pytest.approx(1 / 1.3, abs=0.01)
    assert day_of(result["fouling_limit_date"]) == pytest.approx(20 + (1 / 0.7 - 1) / 0.02, abs=1)
    assert cooler.said() == {"normal", "fouling"}


@pytest.mark.slow
def test_a_cleaning_entered_late_gives_the_same_and_can_be_voided():
    prompt, late = fouled_and_cleaned(LEARNED, recorded=True), fouled_and_cleaned(LEARNED, recorded=False)
    late.happen("cleaning", 20 * DAY - 1)
    for cooler in (prompt, late):
        cooler.run(HOUR, 1800, fouling=0.3)
    one, other = prompt.results[-1], late.results[-1]
    assert other["cleanliness"] == pytest.approx(one["cleanliness"], abs=0.01)
    assert day_of(other["fouling_limit_date"]) == pytest.approx(day_of(one["fouling_limit_date"]), abs=1)
    late.void(late.now, 20 * DAY - 1, "cleaning")
    assert late.run(HOUR, 1800, fouling=0.3)["cleanliness"] is None
    assert late.detail["reference"] == "first readings"


def test_the_cheapest_cleaning_date_agrees_with_a_search_over_the_true_costs():
    cooler = Cooler(f"{DATASHEET}, energy_price: 0.04 per kWh, cleaning_cost: 5000")
    result = cooler.run(25 * DAY, 1800, fouling=lambda time: 0.004 * time / DAY)
    days = np.arange(0.5, 300)
    lost_kw = [(steady(fouling=0.004 * day)["hot_out"] - steady()["hot_out"]) * 20.9 for day in days]
    cheapest = np.argmin((5000 + np.cumsum(lost_kw) * 24 * 0.04) / (days + 0.5)) + 1
    assert day_of(result["cleaning_date"]) == pytest.approx(cheapest, rel=0.04)
    assert cheapest == pytest.approx(sqrt(2 * 5000 / (lost_kw[10] / 10.5 * 24 * 0.04)), rel=0.15)
    early, middle, late = (day_of(result[f"fouling_limit_date{end}"]) for end in ("_early", "", "_late"))
    assert early <= middle <= late
    assert middle == pytest.approx((1 / 0.7 - 1) / 0.004, rel=0.05)


def test_fouling_that_levels_off_short_of_the_limit_has_no_date():
    cooler = Cooler()
    result = cooler.run(40 * DAY, 3600, fouling=lambda time: -0.25 * expm1(-time / (12 * DAY)))
    assert result["fouling_limit_date"] is None
    assert cooler.detail["forecast"]["shape"] == "asymptotic"
    assert cooler.detail["forecast"]["curve"][-1][2] == pytest.approx(0.8, abs=0.01)


def test_a_clean_exchanger_has_no_forecast():
    cooler = Cooler()
    cooler.run(20 * DAY, 1800, **SWINGS)
    assert {result["fouling_limit_date_early"] for result in cooler.results} == {None}


def test_with_temperatures_alone_lost_performance_is_unclear():
    cooler = Cooler("", TEMPERATURES)
    assert cooler.run(5 * DAY, 600, **SWINGS)["diagnosis"] == "normal"
    assert cooler.run(20 * DAY, 1800, fouling=lambda time: 0.05 * (time / DAY - 5))["diagnosis"] == "unclear"


def test_the_state_stays_small_and_the_detail_is_json():
    cooler = Cooler()
    cooler.run(200 * DAY, 4 * HOUR, fouling=lambda time: 0.002 * time / DAY)
    assert len(encode(cooler.fleet.monitors["A"].state.calculation.exchanger)) < 11000
    trend = json.loads(json.dumps(cooler.detail, allow_nan=False))["trend"]
    assert len(trend) == 96
    assert [each for _, each in trend] == pytest.approx(
        [1 / (1 + 0.002 * (time - T0) / DAY) for time, _ in trend], 0.01
    )
