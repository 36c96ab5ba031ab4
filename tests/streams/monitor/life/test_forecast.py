from math import log

import msgspec
import numpy as np
import pytest
from pytest import approx

from hazardline.models.life import fit_forecaster, forecast, make_histories, optimal_age
from hazardline.streams.monitor.records import ModelChange
from tests.models.life.test_forecasting import wearing
from tests.streams.monitor.helpers import HOUR, Harness

PLANT = """
models:
  m: {beta: 3, eta: 1000 h, covariates: {wear: {weight: 1}}}
assets:
  A:
    inputs: {wear: {tag: wear, stale_after: 1 year}, other: {tag: other, stale_after: 1 year}}
    life: {model: m, horizon: 50 h, cost_ratio: 3, record: [other]}
"""


def remaining(result):
    return [result[f"remaining_p{percent}_h"] for percent in (10, 50, 90)]


def weibull_remaining(age):
    return [1000 * ((age / 1000) ** 3 - log(chance)) ** (1 / 3) - age for chance in (0.9, 0.5, 0.1)]


def run(harness, hours, wear=lambda hour: 0):
    return [harness.read(hour * HOUR, wear=float(wear(hour)), other=0) for hour in hours]


def test_with_no_covariates_it_is_the_conditional_weibull():
    result = run(Harness(PLANT.replace(", covariates: {wear: {weight: 1}}", "")), [0, 300])[-1]
    assert (remaining(result), result["forecast_assumption"]) == (approx(weibull_remaining(300), rel=1e-5), "age-only")


def test_between_forecasts_it_stays_within_a_hundredth_of_a_life():
    results = run(Harness(PLANT), range(0, 900, 2))
    assert [results[0]["forecast_assumption"], results[-1]["forecast_assumption"]] == ["held-covariates", "own-trend"]
    assert all(remaining(result) == approx(weibull_remaining(result["age_h"]), abs=10) for result in results)


def test_a_rising_covariate_is_taken_to_go_on_rising():
    result = run(Harness(PLANT), range(301), lambda hour: (hour - 300) / 100)[-1]
    ages = np.arange(300, 2000, 0.1)
    gained = np.cumsum(3e-9 * ages**2 * np.exp((ages - 300) / 100)) * 0.1
    assert remaining(result) == approx(np.interp(-np.log([0.9, 0.5, 0.1]), gained, ages - 300), rel=0.03)


def test_the_recommendation_turns_at_the_optimal_age():
    age, rate = optimal_age(3, 1000, 1, 3)
    results = run(Harness(PLANT), range(0, 700, 5))
    assert (results[0]["optimal_age_h"], results[0]["hazard_limit_per_h"]) == approx((age, rate / 2))
    for result in results:
        left = age - result["age_h"]
        assert result["recommendation"] == ("replace-now" if left <= 0 else "plan" if left < 50 else "keep-running")


def test_a_lasting_jump_says_replace_now_and_one_spike_does_not():
    harness = Harness(PLANT)
    run(harness, range(200))
    spike = run(harness, 199 + np.arange(1, 10) / 60, lambda hour: 5 * (hour < 199.02))
    assert {result["recommendation"] for result in spike} == {"keep-running"}
    assert run(harness, 200 + np.arange(60) / 60, lambda hour: 5)[-1]["recommendation"] == "replace-now"


def test_there_is_no_advice_without_a_cost_ratio_and_nothing_after_a_failure():
    harness = Harness(PLANT.replace("cost_ratio: 3, ", ""))
    result = run(harness, range(10), lambda hour: hour)[-1]
    assert (result["recommendation"], result["hazard_limit_per_h"], result["optimal_age_h"]) == (None, None, None)
    assert remaining(harness.event(10 * HOUR, "failure")) == [None] * 3
    harness.event(11 * HOUR, "replacement")
    assert remaining(run(harness, [11.001])[-1]) == approx(weibull_remaining(0), rel=0.01)


def test_a_restart_changes_nothing_and_the_state_stays_small():
    steady, restarted = Harness(PLANT), Harness(PLANT)
    for hour in range(0, 400, 3):
        restarted.restart()
        assert run(steady, [hour], lambda hour: np.sin(hour / 9)) == run(
            restarted, [hour], lambda hour: np.sin(hour / 9)
        )
    assert len(msgspec.msgpack.encode(steady.fleet.monitors["A"].state.calculation.forecast)) < 600


def test_a_late_replacement_gives_the_forecast_of_a_timely_one():
    timely, late = Harness(PLANT), Harness(PLANT)

    def wear(hour):
        return hour / 50 if hour < 100 else (hour - 100) / 200

    run(timely, range(100), wear)
    timely.event(100 * HOUR - 5, "replacement")
    expected = run(timely, range(100, 301), wear)[-1]
    run(late, range(301), wear)
    assert remaining(late.event(100 * HOUR - 5, "replacement", arrival=300.5 * HOUR)) == approx(
        remaining(expected), rel=0.03
    )


@pytest.mark.parametrize("promoted_at", [0, 70])
@pytest.mark.slow
def test_a_promoted_model_forecasts_as_the_command_does(promoted_at):
    forecaster, harness = fit_forecaster(wearing(12, 0)), Harness(PLANT)
    model = forecaster.model
    terms = {name: {"weight": model.weights[name], "centre": model.centres[name]} for name in sorted(model.weights)}
    numbers = {"beta": model.beta, "eta": model.eta * HOUR, "covariates": terms}
    change = ModelChange("A", "m", "v1", numbers | {"forecast": msgspec.json.encode(forecaster).decode()})
    wear = 10 ** (np.arange(1, 72) / 100)
    for hour in range(71):
        result = run(harness, [hour], wear.__getitem__)[-1]
        if hour == promoted_at:
            result = harness.command(hour * HOUR + 10, change)
    so_far = make_histories(["A"] * 70, range(70), range(1, 71), [0] * 70, {"wear": wear[:70], "other": np.zeros(70)})
    assert result["forecast_assumption"] == "degradation-path"
    assert remaining(result) == approx(forecast(forecaster, so_far)["A"], abs=1)
    assert result["remaining_p50_h"] == approx(30, abs=3)


@pytest.mark.parametrize("glitch", [1e308, -1e308, 700])
@pytest.mark.filterwarnings("error")
def test_a_glitch_leaves_ordered_finite_numbers(glitch):
    for result in run(Harness(PLANT), range(60), lambda hour: glitch * (hour == 20)):
        early, median, late = remaining(result)
        assert (0 <= early <= median <= late < np.inf, result["status"]) == (True, "ok")


@pytest.mark.parametrize("height", [2, -2])
@pytest.mark.parametrize("ended", [160, 172, 178, 181, 184])
def test_a_blip_leaves_no_trend_wherever_it_falls_about_a_forecast(height, ended):
    """The second forecast is due at 180 minutes, when a bin is 8 minutes wide."""
    plant = PLANT.replace("beta: 3, eta: 1000 h", "beta: 2, eta: 500 h").replace("50 h", "24 h")
    minutes = np.arange(ended + 30)
    noise = np.random.default_rng(0).normal(0, 0.015, len(minutes))

    def last(wear):
        return run(Harness(plant), minutes / 60, lambda hour: wear[round(hour * 60)])[-1]["pof_forecast"]

    blip = height * ((ended - 10 <= minutes) & (minutes < ended))
    assert last(noise + blip) == approx(last(noise), rel=0.4)  # the smoothed score holds up to 0.31 of the blip
