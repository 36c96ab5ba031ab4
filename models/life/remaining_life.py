"""What every forecast starts from and ends with, and the two forecasts that need no training lives."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Floats
from .histories import Histories
from .phm import Phm
from .survival import RemainingLife as RemainingLife
from .survival import Survival as Survival
from .uncertainty import MODELS, Uncertainty

_SURVIVING = np.concatenate([[1.0], 1 - np.geomspace(1e-10, 8e-3, 40), np.linspace(0.99, 0.01, 99), [1e-3, 1e-4]])
_SCENARIOS = np.array([-1.2247, 0.0, 1.2247])  # equally likely, with unit variance
_WINDOWS, _BINS_FOR_A_BEND = (6, 12, 40), 8  # in bins
_TRACED = -np.log(np.concatenate([[0.9999, 0.999, 0.99], np.linspace(0.98, 0.02, 25), [0.01, 1e-3]]))
_CLEAR = 3.0  # in standard errors
_SPIKE = 8.0  # in typical moves from one bin to the next
_BINS_IN_A_BLIP = 3  # at most
_REACH = 4.0  # a trend is followed for this many times the span in which it was seen


class Trail(NamedTuple):
    """One life so far, as its covariates' means in a few bins of age."""

    age: float
    middles: Floats
    widths: Floats
    values: Floats  # a row for each bin


def trail_of(lives: Histories, rows: slice, bins: int) -> Trail:
    start, stop, values = lives.start[rows], lives.stop[rows], lives.values[rows]
    edges = np.linspace(start[0], stop[-1], bins + 1)
    row = np.searchsorted(start, edges, side="right") - 1
    beyond = np.maximum(stop[row] - edges, 0.0)  # the part of each edge's row that comes after it
    widths = np.diff(np.cumsum(stop - start)[row] - beyond)
    moves = values - values[0]
    areas = np.diff(np.cumsum(moves * (stop - start)[:, None], axis=0)[row] - moves[row] * beyond[:, None], axis=0)
    seen = widths > 1e-6 * widths.max()
    middles = (edges[1:] + edges[:-1]) / 2
    return Trail(float(stop[-1]), middles[seen], widths[seen], values[0] + areas[seen] / widths[seen, None])


def held_survival(model: Phm, age: float, score: float = 0.0, uncertainty: Uncertainty | None = None) -> Survival:
    """With the score held, the time t to a chance R is where the hazard gained from `age` to `age + t` is -ln R."""
    if uncertainty:
        scale = held_survival(model, age, score).time_to(0.5)
        times = np.geomspace(min(scale, model.eta) * 1e-7, max(scale, model.eta) * 1e6, 60)
        return _traced(lambda ahead: uncertainty.chances(age, uncertainty.gains(age, age + ahead, score)), times)
    log_gain = np.log(-np.log(_SURVIVING[1:])) - np.clip(score, -600, 600)
    if age > 0:
        growth = np.logaddexp(0.0, log_gain - model.beta * np.log(age / model.eta)) / model.beta
        times = age * np.expm1(np.minimum(growth, 200))
    else:
        times = model.eta * np.exp(np.minimum(log_gain / model.beta, 200))
    return Survival(np.concatenate([[0.0], times]), _SURVIVING)


def _traced(chances: Callable[[Floats], Floats], times: Floats) -> Survival:
    """A curve from a formula, with points added to `times` where it falls."""
    for _ in range(2):
        rough = Survival(np.append(0.0, times), np.append(1.0, chances(times)))
        times = np.union1d(times, rough.times_to(_TRACED).clip(times[0], times[-1]))
    found = chances(times)
    count = np.count_nonzero(found > 1e-6) + 1
    return Survival(np.append(0.0, times[:count]), np.append(1.0, found[:count]))


def trend_survival(
    model: Phm,
    trail: Trail,
    score: float,
    accumulating: Collection[str] = (),
    ceiling: float = np.inf,
    uncertainty: Uncertainty | None = None,
) -> Survival:
    """The score goes on from `score` as it has in this life's own trail, which has at least four bins.

    Nine equally likely courses stand for its uncertainty: those of the latest, recent and whole trail, each with its
    standard error either way. None is followed for over four times the trail's span, below the lowest score seen, or
    above `ceiling`. The `accumulating` covariates, which are integrals, go on at their mean rate without end.
    """
    weights = np.array(list(model.weights.values()))
    steady = np.array([name in accumulating for name in model.weights])
    terms = np.clip((trail.values - [model.centres.get(name, 0.0) for name in model.weights]) * weights, -600, 600)
    summed, rest = terms[:, steady].sum(axis=1), terms[:, ~steady].sum(axis=1)
    rate = (summed[-1] - summed[0]) / (trail.middles[-1] - trail.middles[0])
    bins, rest = _borne_out(rest, score - summed[-1] - rate * (trail.age - trail.middles[-1]))
    fall = float(rest.min() - rest[-1])

    soonest = held_survival(model, trail.age, score).time_to(0.01) / 1000
    latest = held_survival(model, trail.age, score + fall).times[-1]
    latest = max(latest, 10 * model.eta) if uncertainty else latest
    reach = _REACH * float(trail.widths.sum())
    soonest = max(min(soonest, reach / 1000), 1e-9 * trail.age)
    times = np.concatenate([[0.0], np.geomspace(soonest, np.clip(latest, 10 * soonest, 1e12 * soonest), 160)])
    middles = (times[1:] + times[:-1]) / 2
    past, ahead = trail.middles[bins] - trail.age, np.minimum(middles, reach)
    rises = np.vstack([_rises(past[-count:], rest[-count:], ahead) for count in _WINDOWS])
    scores = np.minimum(score + rate * middles + np.maximum(rises, fall), ceiling)
    spans = trail.age + times[:-1], trail.age + times[1:]
    if uncertainty:
        gains = uncertainty.gains(*spans, scores[np.arange(MODELS) % len(scores)])
        return Survival(times, np.append(1.0, uncertainty.chances(trail.age, np.cumsum(gains, axis=1))))
    return Survival(times, np.append(1.0, np.exp(-np.cumsum(model.gains(*spans, scores), axis=1)).mean(axis=0)))


def _borne_out(scores: Floats, now: float) -> tuple[list[int], Floats]:
    """The bins and their scores without the excursions that have ended, which least squares would take for a trend.

    A short one, up or down, is left out if it stands far out: values filled in would repeat their neighbours' scatter,
    and pass for evidence of a trend. A peak of any length is cut to the latest bin.
    A long trough stays: bedding-in followed by wear has that shape. The score `now` swings with the load, so it can
    undo only a sudden rise, by being over half of the way back.
    """
    bins, move = np.arange(len(scores)), np.median(np.abs(np.diff(scores)))
    for sign in (1, -1):
        lows = sliding_window_view(np.pad(sign * scores, _BINS_IN_A_BLIP, "edge"), _BINS_IN_A_BLIP + 1).min(axis=1)
        lasting = sign * sliding_window_view(lows, _BINS_IN_A_BLIP + 1).max(axis=1)
        near = np.abs(scores - lasting) <= _SPIKE * move
        bins, scores = (bins[near], scores[near]) if near.sum() > 2 else (bins, lasting)  # a line's error needs three
    kept = np.maximum(np.minimum.accumulate(scores), scores[-1])
    scores = np.where(scores - kept > _CLEAR * move, kept, scores)
    if len(jumps := np.flatnonzero(np.diff(scores) > _SPIKE * move)):
        before = max(jumps[-1] - 1, 0)  # the bin between may hold a part of the rise
        if now < (scores[before] + scores[jumps[-1] + 1]) / 2:
            scores[before:] = scores[before]
    return bins.tolist(), scores


def _rises(ages: Floats, scores: Floats, ahead: Floats) -> Floats:
    """Three courses of the score from age 0, by least squares: a parabola if it clearly bends up, else a line.

    A fall that levels off, as in bedding-in, also bends up. So the bins since the parabola's lowest point must
    themselves clearly rise.
    """
    ages, scores, ahead = ages / -ages[0], scores - scores[-1], ahead / -ages[0]
    found, covariance = _polynomial(ages, scores, 1)
    if len(ages) >= _BINS_FOR_A_BEND and _clear(*(bend := _polynomial(ages, scores, 2))):
        since = max(int(np.count_nonzero(ages > -bend[0][1] / (2 * bend[0][0]))), 4)
        if _clear(*_polynomial(ages[-since:], scores[-since:], 1)):
            found, covariance = bend
    terms = np.vander(ahead, len(found))[:, :-1]
    errors = np.sqrt(np.abs(((terms @ covariance[:-1, :-1]) * terms).sum(axis=1)))
    return np.asarray(terms @ found[:-1] + _SCENARIOS[:, None] * errors, float)


def _polynomial(ages: Floats, scores: Floats, degree: int) -> tuple[Floats, Floats]:
    """The coefficients, highest power first, and their covariance."""
    design = np.vander(ages, degree + 1)
    inverse = np.linalg.inv(design.T @ design)
    found = inverse @ design.T @ scores
    return found, inverse * ((scores - design @ found) ** 2).sum() / (len(ages) - degree - 1)


def _clear(found: Floats, covariance: Floats) -> bool:
    """Whether the highest power's coefficient is clearly above 0."""
    return bool(found[0] > _CLEAR * np.sqrt(abs(covariance[0, 0])))
