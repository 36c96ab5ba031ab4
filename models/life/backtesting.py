"""What replacing on condition would have saved, on lives left out of the fit."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import Flags, Floats
from .fitting import PhmFit, fit_phm, fit_usable
from .histories import Histories
from .markov import fit_chain
from .policy import crossing_ages, optimal_age, optimal_hazard_limit
from .problems import FitError

_SMOOTHINGS = (0.0, 0.005, 0.01, 0.02, 0.04)  # time constants, as shares of a typical life
_LEAST_FAILURES = 4


class Outcome(NamedTuple):
    """A policy on the held-out lives. The cost of a planned replacement is 1."""

    cost_rate: float
    failures: int
    replacements: int


@dataclass(frozen=True)
class Backtest:
    """The outcomes are cross-validated. The settings to use are those that all the lives together give."""

    condition: Outcome
    age: Outcome
    run_to_failure: Outcome
    folds: int
    optimal_age: float | None
    hazard_limit: float | None
    smoothing: float
    """The time constant of the exponential average through which `fit` sees the covariates."""
    fit: PhmFit

    @property
    def saving(self) -> float:
        """The fraction by which the cost per unit of time falls, from the age policy to the condition policy."""
        return 1 - self.condition.cost_rate / self.age.cost_rate


class _Ends(NamedTuple):
    """Each life under a policy."""

    entry: Floats
    end: Floats
    failed: Flags
    replaced: Flags


class _Rule(NamedTuple):
    smoothing: float
    fit: PhmFit
    limit: float | None
    typical_life: float

    def due(self, lives: Histories) -> Floats:
        """The age at which each life first reaches the limit."""
        scores = self.fit.model.scores(lives.smoothed(self.smoothing))
        ages = np.maximum(crossing_ages(self.fit.model, scores, self.limit or inf, self.typical_life), lives.start)
        return np.minimum.reduceat(np.where(ages < lives.stop, ages, inf), lives.first)


def backtest(lives: Histories, cost_ratio: float, folds: int = 10) -> Backtest:
    """Compare the Makis-Jardine hazard limit with the best age, where a failure costs `cost_ratio` replacements.

    In each fold, all is chosen on the other lives: the smoothing (by likelihood), the model, the chain, the limit and
    the age. A covariate is known from the start of its interval. The age is found both from a Weibull fit and from the
    lives as they are, and the rival is whichever then does better. Suspensions and late entry are allowed for as in
    Aalen and Johansen (1978); a unit that outlasts all observation is replaced there.
    """
    if not 1 < cost_ratio < inf:
        raise InputError(f"a cost ratio of {cost_ratio:g} is not above 1; give a failure's cost over a replacement's")
    if folds < 2:
        raise InputError(f"{folds} folds leave nothing out; use 2 or more")
    if lives.failures < _LEAST_FAILURES:
        message = f"too few failures to leave some out: {lives.failures}; a backtest needs {_LEAST_FAILURES}"
        raise FitError("too-few-failures", message)
    rule = _condition_rule(lives, cost_ratio)
    ends: dict[str, list[_Ends]] = {"condition": [], "weibull": [], "observed": []}
    for training, held_out in lives.folds(folds):
        ends["condition"].append(_under(held_out, _condition_rule(training, cost_ratio).due(held_out)))
        ends["weibull"].append(_under(held_out, _weibull_age(training, cost_ratio)))
        ends["observed"].append(_under(held_out, _observed_age(training, cost_ratio)))
    condition, by_weibull, by_observed = (
        _outcome(_Ends(*map(np.concatenate, zip(*parts, strict=True))), cost_ratio) for parts in ends.values()
    )
    age = (_weibull_age if by_weibull <= by_observed else _observed_age)(lives, cost_ratio)
    return Backtest(
        condition,
        min(by_weibull, by_observed),
        _outcome(_under(lives, inf), cost_ratio),
        len(ends["condition"]),
        age if age < inf else None,
        rule.limit,
        rule.smoothing,
        rule.fit,
    )


def _condition_rule(lives: Histories, cost_ratio: float) -> _Rule:
    spans = [share * lives.typical_life for share in (_SMOOTHINGS if lives.names else (0.0,))]
    fits = {span: fit_usable(lives.smoothed(span)) for span in spans}
    span = max(fits, key=lambda span: round(fits[span].log_likelihood, 6))
    chain = fit_chain(fits[span].model, lives.smoothed(span))
    return _Rule(
        span, fits[span], optimal_hazard_limit(fits[span].model, chain, 1, cost_ratio).limit, chain.typical_life
    )


def _weibull_age(lives: Histories, cost_ratio: float) -> float:
    try:
        model = fit_phm(lives.ages_only()).model
    except FitError:  # the lives are too alike for a shape, and their own best age will do
        return _observed_age(lives, cost_ratio)
    return optimal_age(model.beta, model.eta, 1, cost_ratio).age or inf


def _observed_age(lives: Histories, cost_ratio: float) -> float:
    """The cheapest age on these lives, which is just before one of their failures, or never."""
    failures = np.quantile(lives.stop[lives.event], np.linspace(0, 1, 101), method="lower")
    ages = [inf, *np.unique(failures * (1 - 1e-9)).tolist()]
    return float(min(ages, key=lambda age: _outcome(_under(lives, age), cost_ratio)))


def _under(lives: Histories, due: Floats | float) -> _Ends:
    entry, end = lives.start[lives.first], lives.stop[lives.last]
    replaced = due < end
    return _Ends(entry, np.minimum(due, end), lives.event[lives.last] & ~replaced, replaced)


def _outcome(ends: _Ends, cost_ratio: float) -> Outcome:
    seen = (ends.end > ends.entry) | (ends.entry == 0)  # others would have been replaced before they came into view
    entry, end, failed, replaced = (part[seen] for part in ends)
    if not len(end) or not end.max():
        return Outcome(inf, 0, len(end))
    ages, at = np.unique(end, return_inverse=True)
    entered = np.searchsorted(np.sort(np.where(entry > 0, entry, -1.0)), ages)
    at_risk = entered - np.searchsorted(np.sort(end), ages)
    failing, leaving = np.bincount(at, failed) / at_risk, np.bincount(at, failed | replaced) / at_risk
    in_use = np.concatenate([[1.0], np.cumprod(1 - leaving)[:-1]])
    cost = 1 + (cost_ratio - 1) * (in_use @ failing)
    return Outcome(float(cost / (in_use @ np.diff(ages, prepend=0.0))), int(failed.sum()), int(replaced.sum()))
