from math import exp, log

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, optimize

from benchmarks.life.accuracy import CAP, engines, scores
from benchmarks.life.bands import by_age
from benchmarks.life.simulated import simulated
from hazardline.models.life import Chain, Phm, fit_forecaster, forecast, make_histories
from hazardline.models.life.markov import chain_survival
from hazardline.models.life.remaining_life import Trail, held_survival, trend_survival


def wearing(count, seed, unit=1.0, offset=0.0):
    """Wear grows as an exponential of its own pace, is seen through noise, and fails the unit at 10."""
    rng, rows = np.random.default_rng(seed), []
    for label in range(count):
        life = int(rng.uniform(60, 160))
        ages = np.arange(1, life + 1)
        wear = 10 ** (ages / life) + rng.normal(0, 0.3, life)
        rows += zip([label] * life, ages - 1, ages, ages == life, wear + offset, rng.normal(size=life), strict=True)
    ids, start, stop, event, wear, other = map(np.array, zip(*rows, strict=True))
    return make_histories(ids, start * unit, stop * unit, event, {"wear": wear, "other": other})


def judged(forecaster, lives, age):
    """The RMSE and the coverage on the lives that reach `age`."""
    lives = lives.rows((lives.stop[lives.last] > age)[lives.life])
    found = forecast(forecaster, lives.until(np.full(len(lives.ids), age)))
    return scores(list(found.values()), lives.stop[lives.last] - age)


@pytest.fixture(scope="module")
def on_wear():
    return fit_forecaster(wearing(30, 0))


def test_held_covariates_give_the_conditional_weibull():
    expected = [100 * (0.6**3 - log(chance) / exp(0.5)) ** (1 / 3) - 60 for chance in (0.9, 0.5, 0.1)]
    assert held_survival(Phm(3, 100), 60, 0.5).percentiles() == approx(expected)
    assert chain_survival(Phm(3, 100), Chain(1.0, (0.5,)), 60, 0.5).percentiles() == approx(expected, rel=1e-3)


def test_a_chain_follows_the_phase_type_distribution():
    rates = np.array([[-0.05, 0.05], [0.0, 0.0]])
    chain = Chain(0.1, (0.0, 3.0), (1.5,), (1.0, 0.0), tuple(map(tuple, linalg.expm(rates * 0.1))))

    def surviving(time):
        return linalg.expm((rates - np.diag(np.exp([0, 3]) / 200)) * time)[0].sum()

    expected = [optimize.brentq(lambda time, p=p: surviving(time) - p, 0, 1e3) for p in (0.9, 0.5, 0.1)]
    assert chain_survival(Phm(1, 200), chain, 0, 0.0).percentiles() == approx(expected, rel=0.02)


@pytest.mark.parametrize("accumulating", [(), ("z",)])
def test_a_straight_trend_gives_the_gompertz_life(accumulating):
    ages = np.arange(5.0, 200, 10)
    trail = Trail(200.0, ages, np.full(20, 10.0), (ages / 100)[:, None])
    expected = [100 * log(1 - log(chance) * 2000 / 100 / exp(2)) for chance in (0.9, 0.5, 0.1)]
    found = trend_survival(Phm(1, 2000, {"z": 1.0}), trail, 2.0, accumulating).percentiles()
    assert found == approx(expected, rel=0.01)


def test_a_trend_that_bends_up_shortens_the_life_and_noise_hardly_does():
    ages, model = np.arange(5.0, 200, 10), Phm(2, 500, {"z": 1.0})

    def p50(values):
        return trend_survival(model, Trail(200.0, ages, np.full(20, 10.0), values[:, None]), 0.0).percentiles().p50

    assert p50((ages / 200) ** 2) < 0.95 * p50(ages / 200) < p50(ages * 0)
    noisy = [p50(np.random.default_rng(seed).normal(0, 0.05, 20)) for seed in range(30)]
    assert np.quantile(noisy, [0.1, 0.9]) == approx([p50(ages * 0)] * 2, rel=0.2)


def by_trend(values, now):
    trail = Trail(200.0, np.arange(5.0, 200, 10), np.full(20, 10.0), values[:, None])
    return trend_survival(Phm(2, 500, {"z": 1.0}), trail, now).percentiles()


@pytest.mark.parametrize(
    ("height", "bins", "since"),
    [(height, bins, since) for height in (2, -2) for bins in (1, 2, 3) for since in (0, 1, 4)] + [(2, 6, 0), (2, 8, 3)],
)
def test_an_excursion_that_has_ended_is_no_trend(height, bins, since):
    trails = np.random.default_rng(0).normal(0, 0.005, (10, 20))
    trails[:, 20 - since - bins : 20 - since] += height
    found, held = [by_trend(values, 0.0) for values in trails], held_survival(Phm(2, 500), 200).percentiles()
    assert np.mean(found, axis=0) == approx(held, rel=0.02)
    assert np.array(found) / held == approx(1, rel=0.1)


def test_a_short_excursion_leaves_no_trace_of_its_direction():
    scatter, blip = np.random.default_rng(0).normal(0, 0.005, 20), np.isin(np.arange(20), (13, 14, 15))
    assert by_trend(scatter + blip, 0.0) == approx(by_trend(scatter - blip, 0.0))


def test_a_rise_that_lasts_is_followed_through_a_blip_a_trough_in_load_a_step_or_bedding_in():
    rise, blip = np.arange(5.0, 200, 10) / 100, 3 * np.isin(np.arange(20), (16, 17))
    assert by_trend(rise + blip, 2.0) == approx(by_trend(rise, 2.0), rel=0.1)
    assert by_trend(rise, 0.0) == approx(by_trend(rise - 2, 0.0))
    assert by_trend(2.0 * (rise > 1.7), 2.0).p50 < 0.6 * by_trend(np.full(20, 2.0), 2.0).p50
    assert by_trend(3 * (rise - 1.2) ** 2, 1.92).p90 < 0.6 * by_trend(np.full(20, 1.92), 1.92).p90


def test_a_falling_trend_is_not_followed_below_what_was_seen():
    ages, model = np.arange(5.0, 200, 10), Phm(2, 500, {"z": 1.0})
    trail = Trail(200.0, ages, np.full(20, 10.0), (2 - ages / 100)[:, None])
    assert trend_survival(model, trail, 0.0).percentiles() == approx(held_survival(model, 200).percentiles(), rel=0.01)


@pytest.mark.slow
def test_wear_is_forecast_by_its_path_with_honest_limits(on_wear):
    error, covered = judged(on_wear, wearing(150, 1), 55)
    assert on_wear.assumption == "degradation-path"
    assert error < 8  # age alone gives 29
    assert 0.7 <= covered <= 0.95


@pytest.mark.slow
def test_units_and_offsets_do_not_matter(on_wear):
    plain = forecast(on_wear, wearing(3, 1).until(np.full(3, 50.0)))
    moved = forecast(fit_forecaster(wearing(30, 0, 3600, 2e4)), wearing(3, 1, 3600, 2e4).until(np.full(3, 50 * 3600.0)))
    assert np.array(list(moved.values())) / 3600 == approx(np.array(list(plain.values())), rel=1e-3)


@pytest.mark.parametrize("value", [-1e30, 0, 1e30])
@pytest.mark.parametrize("age", [1e-6, 50, 1e5])
def test_a_unit_unlike_any_other_still_gets_ordered_numbers(on_wear, value, age):
    life = forecast(on_wear, make_histories(["odd"], [0], [age], [0], {"wear": [value], "other": [0]}))["odd"]
    assert 0 <= life.p10 <= life.p50 <= life.p90 < np.inf


@pytest.mark.slow
def test_a_wandering_load_is_forecast_by_the_chain_even_from_suspended_lives():
    def fleet(count, limit, seed):
        return make_histories(*simulated(count, 2, 100, {"load": 1.2}, every=5, limit=limit, memory=0.9, seed=seed))

    forecaster = fit_forecaster(fleet(200, 100, 0))
    assert forecaster.assumption == "markov-chain"
    assert 0.73 <= judged(forecaster, fleet(300, 600, 1), 42)[1] <= 0.87


def test_three_lives_are_enough_for_a_forecast():
    forecaster = fit_forecaster(wearing(3, 0))
    early, late = (forecast(forecaster, wearing(1, 1).until(np.array([age])))["0"] for age in (10.0, 100.0))
    assert forecaster.assumption == "markov-chain"
    assert 0 < late.p50 < early.p50 < 300


def test_lives_of_one_length_forecast_that_length():
    forecaster = fit_forecaster(make_histories(range(5), [0] * 5, [80] * 5, [1] * 5))
    assert forecast(forecaster, make_histories(["a"], [0], [30], [0]))["a"].p50 == approx(50, abs=1)


@pytest.mark.parametrize("failures", [2, 5])
@pytest.mark.slow
def test_the_band_holds_eight_lives_in_ten_from_few_failures(failures):
    assert by_age(failures, 3, trials=150) == approx(0.8, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "slow_tags", "most"), [("fd001", 3, 11), ("fd003", 0, 10.5)])
def test_cmapss(shared, name, slow_tags, most):
    train, test, truth = (next((shared / f"data/cmapss-{name}").glob(f"{part}_*")) for part in ("train", "test", "RUL"))
    forecaster = fit_forecaster(engines(train, failed=True, slow_tags=slow_tags))
    found = forecast(forecaster, engines(test, failed=False, slow_tags=slow_tags))
    error, covered = scores(list(found.values()), np.loadtxt(truth), CAP)
    assert (error <= most, 0.7 <= covered <= 0.92) == (True, True), (error, covered)
    assert not [name for name in forecaster.used if name.startswith("slow")]
