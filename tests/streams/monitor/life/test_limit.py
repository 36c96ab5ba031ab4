from math import sin, tau
from random import Random

import pytest
from pytest import approx

from hazardline.models.errors import InputError
from tests.streams.monitor.helpers import HOUR, Harness

PLANT = """
models: {wear: {beta: 1, eta: 1000 h}}
assets:
  A:
    inputs: {dp: {tag: dp, unit: Pa, stale_after: 3 h}, on_: {tag: run, stale_after: 3 h}}
    running: {signal: on_, above: 0.5}
    life: {%s}
    %s
"""
LIMIT = "limit: {signal: dp, above: 0.6 kPa}"
REMAINING = ("remaining_p10_h", "remaining_p50_h", "remaining_p90_h")


def filter_(life=LIMIT, more=""):
    return Harness(PLANT % (life, more))


def run(asset, start, stop, dp=lambda hour: 200 + hour, running=1, noise=2.0):
    """A reading every 2 hours. The usual course reaches 600 Pa at 400 h."""
    for hour in range(start, stop + 1, 2):
        result = asset.read(hour * HOUR, dp=Random(hour).gauss(dp(hour), noise), run=running)
    return result


@pytest.mark.slow
def test_a_limit_alone_gives_remaining_life_and_risk_from_one_curve():
    asset = filter_(f"{LIMIT}, horizon: 200 h", "consequence: {cost: 1000}")
    result = run(asset, 0, 200)
    early, median, late = map(result.get, REMAINING)
    assert early < 200 < late
    assert median == approx(200, rel=0.08)
    assert result["pof_forecast"] == approx(0.5, abs=0.2)
    assert result["risk_forecast"] == approx(1000 * result["pof_forecast"])
    assert (result["pof"], result["risk_basis"], result["forecast_assumption"]) == (None, "forecast", "limit-trend")
    assert result["risk_cell"]
    for each in asset.settled:
        if each["pof_forecast"] is not None:
            for chance, name in zip((0.1, 0.5, 0.9), REMAINING, strict=True):
                assert (each[name] - 200) * (each["pof_forecast"] - chance) < 0.02
        assert each["status"] == "ok"


@pytest.mark.slow
def test_a_signal_may_fall_to_its_limit():
    result = run(filter_("limit: {signal: dp, below: 100}"), 0, 200, lambda hour: 500 - hour)
    assert result["remaining_p50_h"] == approx(200, rel=0.08)


@pytest.mark.slow
def test_stopped_time_and_its_readings_do_not_count():
    asset = filter_()
    run(asset, 0, 98)
    run(asset, 100, 298, lambda hour: 0, running=0)
    assert run(asset, 300, 400, lambda hour: hour)["remaining_p50_h"] == approx(200, rel=0.08)


@pytest.mark.parametrize(
    ("hours", "dp", "noise", "reason"),
    [
        (2, lambda hour: 200 + hour, 0, "too-little-data"),
        (100, lambda hour: 200, 0, "constant-signal"),
        (100, lambda hour: 200, 2, "not-approaching"),
        (100, lambda hour: 200 - hour, 2, "not-approaching"),
        (100, lambda hour: 200 + hour / 1000, 0, "limit-too-far"),
    ],
)
def test_where_there_is_no_forecast_there_is_a_reason(hours, dp, noise, reason):
    result = run(filter_(more="consequence: {cost: 1000}\n    risk_target: 100"), 0, hours, dp, noise=noise)
    assert (result["forecast_reason"], result["status"]) == (reason, "ok")
    assert {result[name] for name in (*REMAINING, "pof_forecast", "risk_forecast", "risk_cell")} == {None}


@pytest.mark.parametrize(
    "swing",
    [
        lambda hour: 30 * sin(tau * hour / 24) + 15 * sin(hour / 9),
        lambda hour: 40 * sin(tau * hour / 168),
        lambda hour: 80 * (hour % 168 > 120),
    ],
    ids=["daily", "weekly", "weekends"],
)
@pytest.mark.slow
def test_a_swing_with_load_is_no_trend(swing):
    asset = filter_()
    run(asset, 0, 600, lambda hour: 200 + swing(hour))
    assert {result["pof_forecast"] for result in asset.results} == {None}
    assert asset.results[-1]["forecast_reason"] == "not-approaching"


@pytest.mark.parametrize("extra", [lambda hour: 20 * sin(tau * hour / 24), lambda hour: max(250 - 2 * hour, 0)])
@pytest.mark.slow
def test_wear_is_still_forecast_under_a_swing_or_after_running_in(extra):
    result = run(filter_(), 0, 600, lambda hour: 200 + hour / 2 + extra(hour))
    assert result["remaining_p10_h"] < 200 < result["remaining_p90_h"]


@pytest.mark.slow
def test_the_advice_goes_from_running_to_replacing_and_a_passed_limit_leaves_nothing():
    asset = filter_(f"{LIMIT}, horizon: 100 h, cost_ratio: 5", "consequence: {cost: 1000}\n    risk_target: 100")
    advice = [run(asset, start, stop)["recommendation"] for start, stop in ((0, 150), (152, 310), (312, 394))]
    assert advice == ["keep-running", "plan", "replace-now"]
    result = run(asset, 396, 410)
    assert (result["forecast_reason"], result["pof_forecast"], result["remaining_p90_h"]) == ("limit-passed", 1, 0)
    assert (result["target_status"], result["recommendation"], result["status"]) == ("exceeded", "replace-now", "ok")


def test_one_glitch_past_the_limit_changes_nothing():
    asset = filter_()
    run(asset, 0, 200, lambda hour: 9999 if hour == 190 else 200 + hour)
    assert "limit-passed" not in {result["forecast_reason"] for result in asset.results}
    assert asset.results[-1]["remaining_p50_h"] == approx(200, rel=0.08)


@pytest.mark.slow
def test_a_cleaning_starts_the_course_again_and_the_last_one_teaches_its_bend():
    def cubic(hour):
        return 200 + 400 * (hour % 402 / 400) ** 3

    asset = filter_()
    first = run(asset, 0, 140, cubic)
    run(asset, 142, 400, cubic)
    asset.event(402 * HOUR - 1, "cleaning")
    second = run(asset, 402, 542, cubic)
    assert second["forecast_assumption"] == "limit-past-lives"
    assert abs(second["remaining_p50_h"] - 260) < min(50, abs(first["remaining_p50_h"] - 260))


def test_after_a_cleaning_with_a_date_alone_the_hours_before_the_work_are_left_out():
    asset = filter_()
    run(asset, 0, 22, lambda hour: 650)
    asset.event(24 * HOUR, "cleaning")
    assert run(asset, 24, 34, lambda hour: 650)["forecast_reason"] == "too-little-data"
    assert run(asset, 36, 236, lambda hour: 164 + hour)["remaining_p50_h"] == approx(200, rel=0.15)


@pytest.mark.slow
def test_a_cleaning_that_was_not_logged_is_seen_in_the_signal():
    result = run(filter_(), 0, 500, lambda hour: 200 + hour % 300)
    assert result["remaining_p50_h"] == approx(200, rel=0.1)


@pytest.mark.slow
def test_with_a_model_too_it_fails_by_whichever_comes_first():
    alone, both = (run(filter_(f"{keys}{LIMIT}, horizon: 200 h"), 0, 200) for keys in ("", "model: wear, "))
    assert 1 - both["pof_forecast"] == approx((1 - alone["pof_forecast"]) * (1 - both["pof_horizon"]), rel=0.03)


@pytest.mark.slow
def test_a_restart_changes_nothing():
    whole, broken = filter_(), filter_()
    run(whole, 0, 98)
    for start in range(0, 100, 20):
        run(broken, start, start + 18)
        broken.restart()
    assert broken.settled == whole.settled


@pytest.mark.parametrize(
    ("life", "more", "said"),
    [
        ("horizon: 1 h", "", "give a model, or a limit"),
        ("limit: {signal: dp}", "", "exactly one of above and below"),
        ("limit: {signal: pd, above: 1}", "", "life.limit.signal"),
        ("limit: {signal: dp, above: 3 K}", "", "life.limit.above"),
        (LIMIT, "risk_basis: cumulative", "needs a POF"),
        (LIMIT, "alarms: {worn: {signal: pof, above: 0.5}}", "always be null"),
    ],
)
def test_a_limit_that_cannot_work_is_refused(life, more, said):
    with pytest.raises(InputError, match=said):
        filter_(life, more)


@pytest.mark.parametrize("period", [24, 168])
@pytest.mark.parametrize("phase", [0, 0.4, 0.6, 0.75])
@pytest.mark.slow
def test_a_first_large_upswing_is_not_taken_for_wear(period, phase):
    asset = filter_()
    run(asset, 0, 200, lambda hour: 300 + 120 * sin(tau * (hour / period + phase)))
    assert {result["pof_forecast"] for result in asset.results} == {None}


@pytest.mark.slow
def test_wear_that_is_quicker_than_a_swing_is_forecast_near_the_limit_and_early_in_the_next_life():
    asset = filter_()
    assert run(asset, 0, 30, lambda hour: 200 + 8 * hour)["forecast_reason"] == "may-be-a-swing"
    assert run(asset, 32, 42, lambda hour: 200 + 8 * hour)["remaining_p50_h"] == approx(8, rel=0.15)
    asset.event(43 * HOUR, "cleaning")
    assert run(asset, 44, 64, lambda hour: 200 + 8 * (hour - 44))["remaining_p50_h"] == approx(30, rel=0.15)


@pytest.mark.parametrize(("height", "hours"), [(50, 1), (100, 1), (350, 1), (100, 4)])
@pytest.mark.parametrize("start", [300, 306, 500])
@pytest.mark.slow
def test_a_step_is_no_trend(height, hours, start):
    asset = filter_()
    run(asset, 0, start + 100, lambda hour: 200 + height * min(max(hour - start, 0) / hours, 1))
    assert max(result["pof_forecast"] or 0 for result in asset.results) < 0.5
    assert asset.results[-1]["forecast_reason"] == "stepped"


@pytest.mark.slow
def test_a_rise_is_forecast_until_it_levels_off():
    asset = filter_()
    assert run(asset, 0, 324, lambda hour: 200 + 4 * max(hour - 300, 0))["remaining_p50_h"] < 150
    assert run(asset, 326, 350, lambda hour: 300)["forecast_reason"] == "stepped"


@pytest.mark.slow
def test_wear_goes_on_at_its_own_rate_from_the_level_after_a_step():
    asset = filter_()
    run(asset, 0, 300, lambda hour: 200 + hour / 2)
    for stop in range(310, 350, 10):
        result = run(asset, stop - 8, stop, lambda hour: 300 + hour / 2)
        assert result["remaining_p50_h"] == approx(600 - stop, rel=0.15)


@pytest.mark.parametrize(("step", "rate"), [(0, 10), (0, 25), (100, 10)])
@pytest.mark.slow
def test_a_runaway_is_forecast_within_five_readings(step, rate):
    result = run(filter_(), 0, 310, lambda hour: 200 + (hour > 300) * (step + rate * (hour - 300)))
    assert result["pof_forecast"] > 0.9
    assert result["remaining_p50_h"] < 100


@pytest.mark.slow
def test_many_steps_are_wear():
    result = run(filter_(), 0, 420, lambda hour: 200 + 40 * (hour // 80))
    assert result["remaining_p10_h"] < 380 < result["remaining_p90_h"]
