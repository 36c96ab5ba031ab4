"""Remaining life, from the account of the covariates' development that best predicts lives left out of the fit."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf, log
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .fitting import Prior, fit_phm, fit_usable
from .health_indices import tied_to_wear
from .histories import Histories
from .markov import Chain, chain_survival, fit_chain
from .paths import Paths, fit_paths, path_survival, whole_trails
from .phm import Phm
from .problems import Caution, FitError
from .remaining_life import Trail, held_survival, trail_of, trend_survival
from .survival import RemainingLife, Survival
from .uncertainty import Uncertainty, fit_uncertainty

Assumption: TypeAlias = Literal["age-only", "held-covariates", "own-trend", "markov-chain", "degradation-path"]

ASSUMPTIONS: dict[Assumption, str] = {
    "age-only": "Only age counts: the covariates are taken to say nothing about the future",
    "held-covariates": "The covariates stay as they are, because too little of this life has been seen for a trend",
    "own-trend": "The covariates go on with the trend that this life has shown",
    "markov-chain": "The covariates move between bands of risk as they did in past lives",
    "degradation-path": "The covariates follow the paths that they took to failure in past lives",
}

_Situation: TypeAlias = tuple[Trail, float]  # and the score now

BINS_FOR_A_TREND = 4
_AGE_ONLY, _CHAIN = -1, 0  # a variant above these is paths in that many indices
_BINS, _FOLDS, _MOST_INDICES = 24, 5, 3
_FAILURES_TO_CHOOSE, _LIVES_TO_CHOOSE, _CASES = 4, 300, 400
_NEAR = 0.03  # a forecast is judged by the chance it gave to failure within this share of a life of the true time
_MOST_WIDENING, _BEYOND = 4.0, 0.25


@dataclass(frozen=True)
class Forecaster:
    """All that a forecast needs from the training lives, in their unit of time."""

    model: Phm
    lifetime: Phm
    """The lives' distribution when the covariates are not known."""
    chain: Chain
    paths: Paths | None = None
    assumption: Assumption = "markov-chain"
    cautions: tuple[Caution, ...] = ()
    uncertainty: Uncertainty | None = None
    """In the parameters of `model`."""
    lifetime_uncertainty: Uncertainty | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The signals that the forecast does not use, and why."""
    oldest: float | None = None
    """The greatest age that any of the lives reached."""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and the highest value of each signal that is used."""

    @property
    def evidence(self) -> dict[str, tuple[float, float]]:
        """The range of `age`, and of each signal that is used, in the past lives."""
        return {**({"age": (0.0, self.oldest)} if self.oldest else {}), **self.ranges}

    def beyond_evidence(self, age: float, values: Mapping[str, float]) -> list[str]:
        """Which of the age and these signals lie outside the past lives' by over a quarter of their range."""
        given = {"age": age, **values}
        return [
            name
            for name, (low, high) in self.evidence.items()
            if abs(given.get(name, low) - (low + high) / 2) > (0.5 + _BEYOND) * (high - low)
        ]

    @property
    def used(self) -> list[str]:
        """The signals that the forecast uses."""
        return [name for name in self.model.weights if name not in self.left_out]

    def survival(
        self, trail: Trail, score: float, accumulating: Collection[str] = (), ceiling: float = inf
    ) -> Survival:
        """For a life whose trail has the model's covariates, and whose score is now `score`.

        `accumulating` and `ceiling` are those of `trend_survival`.
        """
        if self.assumption == "own-trend" and len(trail.middles) >= BINS_FOR_A_TREND:
            return trend_survival(self.model, trail, score, accumulating, ceiling, self.uncertainty)
        if self.assumption in ("own-trend", "held-covariates"):
            return held_survival(self.model, trail.age, score, self.uncertainty)
        if self.assumption != "age-only" and not self.paths:
            return chain_survival(self.model, self.chain, trail.age, score, self.uncertainty)
        paths = None if self.assumption == "age-only" else self.paths
        by_age = held_survival(
            self.lifetime, trail.age, 0.0, None if paths and paths.lognormal else self.lifetime_uncertainty
        )
        return path_survival(by_age, paths, trail) if paths else by_age


class _Settings(NamedTuple):
    """As `fit_phm` takes them."""

    beta: float | None
    shrinkage: float
    prior: Prior | None


def prior_forecaster(model: Phm, failures: float | None = None) -> Forecaster:
    """With no past lives: a model that is worth so many `failures`, or is taken as exact, and each life's own trend."""
    lifetime = Phm(model.beta, model.eta)
    uncertainties = [
        fit_uncertainty(each, None, Prior(each, failures)) if failures else None for each in (model, lifetime)
    ]
    assumption: Assumption = "own-trend" if model.weights else "age-only"
    return Forecaster(model, lifetime, Chain(model.eta / 100), None, assumption, (), uncertainties[0], uncertainties[1])


def fit_forecaster(
    lives: Histories,
    model: Phm | None = None,
    *,
    beta: float | None = None,
    shrinkage: float = 0.0,
    prior: Prior | None = None,
) -> Forecaster:
    """Learn how the covariates develop, for a `model` that is fitted here, as by `fit_phm`, unless it is given.

    Age alone, a Markov chain on the score, and degradation paths in one to three health indices are each scored on
    lives left out, by the logarithm of the chance that they gave to what happened. The best is used, but age alone
    only if it wins clearly. Under four failures there is nothing to choose by: the chain is used, or with a `prior`
    each life's own trend. With no failure and no prior, a held `beta` gives a cautious forecast from age alone.

    >>> from .histories import make_histories
    >>> forecaster = fit_forecaster(make_histories(range(6), [0] * 6, [3, 5, 8, 11, 12, 12], [1, 1, 1, 1, 0, 0]))
    >>> forecaster.assumption, round(forecast(forecaster, make_histories(["new"], [0], [6], [0]))["new"].p50, 1)
    ('age-only', 7.5)
    """
    settings, names = _Settings(beta, shrinkage, prior), list(model.weights) if model else lives.names
    if beta and not (lives.failures or prior or model):
        return _without_failures(lives, beta)
    found = _fitted(lives, model, settings)
    left_out = {name: "it is constant, or follows from the others" for name in names if name not in found.model.weights}
    lives, number, widening = lives.columns(list(found.model.weights)), _CHAIN, 1.0
    if lives.names and lives.failures >= _FAILURES_TO_CHOOSE:
        number, widening = _best_variant(lives, settings)
    if number == _AGE_ONLY:
        left_out |= dict.fromkeys(lives.names, "age alone forecasts the past lives better")
    elif number > _CHAIN:
        tied = [name for name, tie in zip(lives.names, tied_to_wear(whole_trails(lives)), strict=True) if tie]
        left_out |= {name: "it is not tied to wear in the past lives" for name in lives.names if name not in tied}
        if model is None and len(tied) < len(lives.names):
            found = _fitted(lives.columns(tied), None, settings)
    found = _variant(found, lives, number)
    if prior and lives.names and lives.failures < _FAILURES_TO_CHOOSE:
        found = replace(found, assumption="own-trend")
    paths = replace(found.paths, widening=widening) if found.paths else None
    found = replace(found, paths=paths, left_out=left_out)
    if prior and lives.failures < _FAILURES_TO_CHOOSE:  # the prior is the evidence
        return found
    columns = zip(found.used, lives.columns(found.used).values.T, strict=True)
    ranges = {name: (float(column.min()), float(column.max())) for name, column in columns}
    return replace(found, oldest=float(lives.stop.max()), ranges=ranges)


def survival_curves(forecaster: Forecaster, running: Histories) -> dict[str, Survival | None]:
    """Each life's curve from its last `stop`, by id. None for one that has failed."""
    situations = zip(running.ids, running.event[running.last], _situations(forecaster, running), strict=True)
    return {label: None if failed else forecaster.survival(*situation) for label, failed, situation in situations}


def forecast(forecaster: Forecaster, running: Histories) -> dict[str, RemainingLife]:
    """Each life's remaining life after its last `stop`, by id. One that has failed has none left."""
    curves = survival_curves(forecaster, running).items()
    return {label: curve.percentiles() if curve else RemainingLife(0.0, 0.0, 0.0) for label, curve in curves}


def _situations(forecaster: Forecaster, lives: Histories) -> Iterator[_Situation]:
    lives, own = lives.columns(list(forecaster.model.weights)), forecaster.assumption == "own-trend"
    scores = forecaster.model.scores(lives.smoothed(forecaster.chain.step / 2))[lives.last]
    trails = (trail_of(lives, rows, min(_BINS, rows.stop - rows.start) if own else _BINS) for rows in lives.each())
    return zip(trails, scores.tolist(), strict=True)


def _without_failures(lives: Histories, beta: float) -> Forecaster:
    """Weibayes, which takes one failure to be imminent."""
    ages = lives.ages_only()
    model = fit_phm(replace(ages, event=np.arange(len(ages.stop)) == 0), beta).model
    uncertainty = fit_uncertainty(model, ages, beta_held=True)
    caution = Caution("no-failures", "nothing has failed, so these lives are lower bounds and not estimates")
    left_out = dict.fromkeys(lives.names, "no failure shows its effect")
    return Forecaster(
        model, model, Chain(model.eta / 100), None, "age-only", (caution,), uncertainty, uncertainty, left_out
    )


def _fitted(lives: Histories, model: Phm | None, settings: _Settings) -> Forecaster:
    """With the chain."""
    cautions: tuple[Caution, ...] = ()
    beta, _, prior = settings
    if model is None:
        fit = fit_usable(lives, *settings)
        model, cautions = fit.model, fit.cautions
    lifetime, ages = model, lives.ages_only()
    uncertainty = lifetime_uncertainty = fit_uncertainty(model, lives, prior, beta_held=bool(beta))
    if model.weights:
        by_age = Prior(Phm(prior.model.beta, prior.model.eta), prior.failures) if prior else None
        try:
            lifetime = fit_phm(ages, beta, prior=by_age).model
        except FitError:
            lifetime = fit_phm(ages, model.beta, prior=by_age).model
        lifetime_uncertainty = fit_uncertainty(lifetime, ages, by_age, beta_held=bool(beta))
    return Forecaster(
        model, lifetime, fit_chain(model, lives), None, "markov-chain", cautions, uncertainty, lifetime_uncertainty
    )


def _variant(base: Forecaster, lives: Histories, number: int) -> Forecaster:
    lives = lives.columns(list(base.model.weights))
    if number == _AGE_ONLY or not lives.names:
        return replace(base, assumption="age-only")
    if number == _CHAIN or lives.failures < 3:
        return base
    return replace(base, paths=fit_paths(lives, base.lifetime, number), assumption="degradation-path")


def _best_variant(lives: Histories, settings: _Settings) -> tuple[int, float]:
    """The best on lives left out, and the widening that would have made its band hold 80% of them.

    An account of the covariates is preferred to age alone, unless that is better by two standard errors.
    """
    share = 1 + min(len(lives.ids) // _LIVES_TO_CHOOSE, lives.failures // 50)
    if share > 1:
        lives = next(lives.folds(share))[1]
    variants = range(_AGE_ONLY, min(_MOST_INDICES, int(tied_to_wear(whole_trails(lives)).sum())) + 1)
    marks = {number: dict.fromkeys(lives.ids, 0.0) for number in variants}
    misses: dict[int, list[float]] = {number: [] for number in variants}
    spacing = max(lives.typical_life / 10, float((lives.stop - lives.start).sum()) / _CASES)
    near = _NEAR * lives.typical_life
    for training, held_out in lives.folds(_FOLDS):
        try:
            base = _fitted(training, None, settings)
        except FitError:
            continue
        cases = list(_cases(base, held_out, spacing))
        for number in variants:
            variant = _variant(base, training, number)
            for label, situation, left, failed in cases:
                curve = variant.survival(*situation)
                chance = curve.at(left - near) - curve.at(left + near) if failed else curve.at(left)
                marks[number][label] += log(max(chance, 0.0) + 1e-3)
                if failed and variant.paths:
                    misses[number].append(_miss(curve.percentiles(), left))
    best = max(variants[1:], key=lambda number: sum(marks[number].values()))
    lead = np.array([marks[_AGE_ONLY][label] - marks[best][label] for label in lives.ids])
    if lead.mean() > 2 * lead.std(ddof=1) / np.sqrt(len(lead)):
        return _AGE_ONLY, 1.0
    return best, round(float(np.clip(np.quantile(misses[best] or [1.0], 0.8), 1.0, _MOST_WIDENING)), 3)


def _miss(forecast: RemainingLife, left: float) -> float:
    """How far the time left was from the median, in logarithms, where 1 is the edge of the band on that side."""
    edge = log((forecast.p90 if left > forecast.p50 else forecast.p10) / forecast.p50)
    return log(left / forecast.p50) / edge if edge else inf


def _cases(base: Forecaster, lives: Histories, spacing: float) -> Iterator[tuple[str, _Situation, float, bool]]:
    """Lives cut short at ages that do not depend on how long they lasted, with the time left and how they ended."""
    ends, failed = lives.stop[lives.last], lives.event[lives.last]
    ages = lives.start[lives.first] + spacing * (1 - (np.arange(len(ends)) * 0.618) % 1)
    while (alive := ages < ends).any():
        cut = lives.until(np.where(alive, ages, 0.0))
        yield from zip(cut.ids, _situations(base, cut), (ends - ages)[alive], failed[alive], strict=True)
        ages = ages + spacing
