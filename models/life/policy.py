"""When to replace: at an age, or when the hazard reaches a limit. Costs are in any one unit, and so are times."""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Floats
from .hazard import failure_probability, hazard, hazard_gain
from .markov import Chain
from .phm import Phm
from .weibull import mean_life

_ALL_FAILED = 30.0  # a cumulative hazard


class AgePolicy(NamedTuple):
    """The age at which to replace, or None to run to failure, and the cost per unit of time."""

    age: float | None
    cost_rate: float


class HazardPolicy(NamedTuple):
    """The hazard at which to replace, or None to run to failure, and the cost per unit of time."""

    limit: float | None
    cost_rate: float


def _mean_use(beta: float, eta: float, age: float) -> float:
    """The integral of R from 0 to `age`, by the series of the incomplete gamma function."""
    gained = hazard_gain(beta, eta, 0.0, age)
    if gained > 10 * _ALL_FAILED:
        return mean_life(beta, eta)
    term, total, count = 1.0, 1.0, 0
    while term > 1e-16 * total:
        count += 1
        term *= gained / (count + 1 / beta)
        total += term
    return age * exp(-gained) * total


def _check_costs(planned_cost: float, failure_cost: float) -> None:
    if not (0 < planned_cost < inf and 0 <= failure_cost < inf):
        raise InputError(
            f"costs of {planned_cost:g} planned and {failure_cost:g} failed cannot be used; give both above 0"
        )


def age_cost_rate(beta: float, eta: float, age: float, planned_cost: float, failure_cost: float) -> float:
    """The cost per unit of time of replacing at `age`, which is above 0, or at failure before it.

    (Cp R + Cf F) / integral of R. Barlow and Hunter (1960); Lelo (2024), eq. 25.

    >>> round(age_cost_rate(4, 360, 240, 2000, 6000), 3)
    11.761
    """
    _check_costs(planned_cost, failure_cost)
    if not 0 < age < inf:
        raise InputError(f"an age of {age:g} is not a time to replace; give one above 0")
    failed = failure_probability(hazard_gain(beta, eta, 0.0, age))
    return (planned_cost + (failure_cost - planned_cost) * failed) / _mean_use(beta, eta, age)


def optimal_age(beta: float, eta: float, planned_cost: float, failure_cost: float) -> AgePolicy:
    """The least `age_cost_rate`, where hazard x (Cf - Cp) equals it. There is none unless beta > 1 and Cf > Cp.

    >>> [round(value, 2) for value in optimal_age(4, 360, 2000, 6000)]
    [230.97, 11.74]
    """
    _check_costs(planned_cost, failure_cost)

    def too_late(age: float) -> bool:
        rate = age_cost_rate(beta, eta, age, planned_cost, failure_cost)
        return (hazard(beta, eta, age) or 0.0) * (failure_cost - planned_cost) > rate

    if beta <= 1 or not too_late(high := eta * _ALL_FAILED ** (1 / beta)):
        return AgePolicy(None, failure_cost / mean_life(beta, eta))
    low = eta * 1e-30
    for _ in range(60):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if too_late(middle) else (middle, high)
    return AgePolicy(high, age_cost_rate(beta, eta, high, planned_cost, failure_cost))


def crossing_ages(model: Phm, scores: ArrayLike, limit: ArrayLike, typical_life: float) -> Floats:
    """The age from which a held score has a hazard of at least `limit`.

    With beta up to 1, youth is no reason to replace: the hazard at `typical_life` is judged, which gives 0 or inf.
    """
    short = np.asarray(np.log(limit) - model.log_hazards(typical_life, scores), float)
    if model.beta <= 1:
        return np.where(short <= 0, 0.0, inf)
    return np.asarray(typical_life * np.exp(np.minimum(short / (model.beta - 1), 200.0)), float)


def optimal_hazard_limit(model: Phm, chain: Chain, planned_cost: float, failure_cost: float) -> HazardPolicy:
    """The limit d on the hazard that minimises (Cp + (Cf - Cp) Q(d)) / W(d), as the score follows the chain.

    Q is the chance that a life ends in failure, and W its mean length. Where the hazard only rises, the best d is
    the cost rate over Cf - Cp. With one state this is `optimal_age`. Makis and Jardine (1992); Lelo (2024), eq. 33.

    >>> round(optimal_hazard_limit(Phm(4, 360), Chain(step=3.6), 2000, 6000).cost_rate, 2)
    11.74
    """
    _check_costs(planned_cost, failure_cost)
    extra = failure_cost - planned_cost
    never = float(_cost_rates(model, chain, np.array([inf]), planned_cost, extra)[0])
    if extra <= 0:
        return HazardPolicy(None, never)
    limit, rate, reach = never / extra, never, log(100 * failure_cost / planned_cost)
    while reach > 0.005:
        limits = limit * np.exp(np.linspace(-reach, reach, 41))
        rates = _cost_rates(model, chain, limits, planned_cost, extra)
        rate = float(rates.min())
        best = limits[rates <= rate * (1 + 1e-9)]  # between two states' hazards the cost can be level
        limit, reach = float(np.clip(rate / extra, best[0], best[-1])), reach / 20
    return HazardPolicy(limit, rate) if rate < never * (1 - 1e-6) else HazardPolicy(None, never)


def _cost_rates(model: Phm, chain: Chain, limits: Floats, planned_cost: float, extra: float) -> Floats:
    """Follow a new unit under each limit at once. Arrays have a row for each limit and a column for each state."""
    due = crossing_ages(model, chain.scores, limits[:, None], chain.typical_life)
    alive = np.tile(chain.initial, (len(limits), 1))
    failed, used = np.zeros(len(limits)), np.full(len(limits), 1e-12 * chain.step)
    for ages, matrix in chain.stages(0.0):
        starts = ages[:-1, None, None]
        stops = np.clip(due, starts + 1e-12 * chain.step, ages[1:, None, None])
        gains = np.maximum(model.gains(starts, stops, chain.scores), 1e-300)
        lost = -np.expm1(-gains)
        for kept, fails, lasts in zip((1 - lost) * (due >= stops), lost, (stops - starts) * lost / gains, strict=True):
            failed += (alive * fails).sum(axis=1)
            used += (alive * lasts).sum(axis=1)
            alive = (alive * kept) @ matrix
        if alive.max() < 1e-9:
            break
    return np.asarray((planned_cost + extra * failed) / used, float)
