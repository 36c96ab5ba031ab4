"""The uncertainty in a model's parameters, and survival curves that include it.

The cumulative hazard is Z (t/eta)^beta exp(k x score), where k scales all the weights together. Given beta and k, the
posterior of the level Z is a gamma distribution, which integrates out exactly; beta and k are integrated on a grid.
With no belief beforehand the prior is flat in ln eta and ln(1/beta), for which a band on complete Weibull lives is the
exact prediction interval. Lawless (1973).
"""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from .arrays import Floats
from .fitting import BETA_ERROR, Prior
from .histories import Histories
from .likelihood import GREATEST_BETA, LEAST_BETA
from .phm import Phm

MODELS = 36  # how many equally likely models stand for the posterior
_QUANTILES = (np.arange(MODELS) + 0.5) / MODELS
_GRID, _BLOCK = 33, 16384
_WEIGHT_SPREAD = 2.0  # believed of each weight, per standard deviation of its covariate, before any failure


def _shuffled(stride: int) -> Floats:
    """The quantiles in an order that does not follow their own, so that models spread evenly over each pair."""
    return _QUANTILES[(np.arange(MODELS) * stride + stride // 2) % MODELS]


@dataclass(frozen=True)
class Uncertainty:
    """Equally likely models. Each eta is the most likely one for its beta and k, and rests on `failures` failures."""

    failures: float
    betas: tuple[float, ...]
    log_etas: tuple[float, ...]
    strengths: tuple[float, ...]
    """k."""
    levels: tuple[float, ...]
    """A draw of Z for each, for where it cannot be integrated out."""
    from_lives: bool = False
    """Then a unit's own survival is no further evidence. It may be among those lives already, and with two or three
    failures, counting it made the band of an old unit hold only 70% of simulated lives."""

    def gains(self, start: Floats | float, stop: Floats | float, scores: Floats | float) -> Floats:
        """The cumulative hazard at Z = 1. The last axis but one is that of the models."""
        betas, log_etas, strengths = (np.array(each)[:, None] for each in (self.betas, self.log_etas, self.strengths))
        with np.errstate(divide="ignore"):
            share = -np.expm1(betas * np.log1p((np.asarray(start) - stop) / stop))
        exponent = strengths * scores + betas * (np.log(stop) - log_etas)
        return np.asarray(share * np.exp(np.minimum(exponent, 600.0)), float)

    def survived(self, age: float, score: float = 0.0) -> tuple[Floats, Floats]:
        """For a unit that has reached `age`: each model's share of the belief, and the factor by which its Z falls."""
        lasted = (
            self.gains(0.0, age, score)[:, 0] / self.failures
            if age > 0 and not self.from_lives
            else np.zeros(len(self.betas))
        )
        weights = -self.failures * np.log1p(lasted)
        shares = np.exp(weights - weights.max())
        return shares / shares.sum(), 1 / (1 + lasted)

    def chances(self, age: float, gained: Floats) -> Floats:
        """Of surviving from `age`, where `gained` has a row of cumulative hazards for each model."""
        shares, factors = self.survived(age)
        lost = -np.expm1(-self.failures * np.log1p(gained * factors[:, None] / self.failures))
        return np.asarray(np.clip(1 - shares @ lost, 0.0, 1.0), float)


def fit_uncertainty(
    model: Phm, lives: Histories | None, prior: Prior | None = None, *, beta_held: bool = False
) -> Uncertainty:
    """The posterior about a fitted `model`, or with no `lives` that of the `prior` alone.

    With no failure and no prior, one failure is taken to be imminent, as Weibayes does.
    """
    from scipy.special import gammaincinv

    posterior = _Posterior(model, lives, prior)
    betas = np.array([model.beta]) if beta_held else np.geomspace(LEAST_BETA, GREATEST_BETA, _GRID)
    strengths = np.linspace(-3, 5, _GRID) if model.weights else np.ones(1)
    for _ in range(2):  # each pass narrows the grid to where the posterior has weight
        likely = (weights := posterior.log_density(betas, strengths)) > weights.max() - 9
        betas = np.exp(_narrowed(np.log(betas), likely.any(axis=1)))
        strengths = _narrowed(strengths, likely.any(axis=0))
    weights = posterior.log_density(betas, strengths)
    weights = np.exp(weights - weights.max()) + 1e-300
    drawn = np.exp(_quantiles(np.log(betas), weights.sum(axis=1), _QUANTILES))
    rows = np.abs(np.log(drawn[:, None] / betas)).argmin(axis=1)
    scaled = np.array([_quantiles(strengths, weights[row], at) for row, at in zip(rows, _shuffled(13), strict=True)])
    exposures = posterior.log_exposure(drawn, scaled).diagonal()
    log_etas = log(posterior.unit) + (exposures - log(posterior.failures)) / drawn
    levels = gammaincinv(posterior.failures, _shuffled(29)) / posterior.failures
    a, b, c, d = (tuple(float(f"{x:.7g}") for x in each) for each in (drawn, log_etas, scaled, levels))
    return Uncertainty(posterior.failures, a, b, c, d, from_lives=bool(lives and lives.failures))


def _narrowed(grid: Floats, likely: Floats) -> Floats:
    first, last = np.flatnonzero(likely)[[0, -1]]
    return np.linspace(grid[max(first - 1, 0)], grid[min(last + 1, len(grid) - 1)], len(grid))


def _quantiles(grid: Floats, weights: Floats, shares: Floats) -> Floats:
    return np.asarray(np.interp(shares, (np.cumsum(weights) - weights / 2) / weights.sum(), grid), float)


class _Posterior:
    """Of ln beta and k, with Z integrated out. Ages are over `unit`, the greatest, so that no power overflows."""

    def __init__(self, model: Phm, lives: Histories | None, prior: Prior | None) -> None:
        none = np.zeros(0)
        start, stop, self.scores = (lives.start, lives.stop, model.scores(lives)) if lives else (none, none, none)
        self.prior, self.unit = prior, float(stop.max()) if lives else model.eta
        self.log_stop = np.log(stop / self.unit)
        with np.errstate(divide="ignore"):
            self.log_share = np.log(start / stop)
        self.failed = np.flatnonzero(lives.event if lives else none)
        self.failures = len(self.failed) + prior.failures if prior else max(len(self.failed), 1.0)
        spans = stop - start
        self.variance = float(np.cov(self.scores, aweights=spans, ddof=0)) if len(spans) > 1 else 0.0
        self.covariates = max(len(model.weights), 1)
        if prior:
            believed = prior.model
            moves = {name: model.centres.get(name, 0.0) - believed.centres.get(name, 0.0) for name in model.weights}
            score = sum(believed.weights.get(name, 0.0) * move for name, move in moves.items())
            self.believed_log_eta = log(believed.eta / self.unit) - score / believed.beta

    def log_exposure(self, betas: Floats, strengths: Floats) -> Floats:
        """ln of the cumulative hazard of all the lives at eta = 1: a row for each beta, and a column for each k."""
        total = np.full((len(betas), len(strengths)), 1e-300)
        top = np.maximum(strengths * self.scores.max(initial=0.0), strengths * self.scores.min(initial=0.0))
        for at in range(0, len(self.scores), _BLOCK):
            rows = slice(at, at + _BLOCK)
            gains = np.exp(np.outer(betas, self.log_stop[rows])) * -np.expm1(np.outer(betas, self.log_share[rows]))
            total += gains @ np.exp(np.outer(self.scores[rows], strengths) - top)
        found = np.log(total) + top
        if self.prior:  # it counts as so many failures at its own eta
            found = np.logaddexp(found, log(self.prior.failures) + betas[:, None] * self.believed_log_eta)
        return np.asarray(found, float)

    def log_density(self, betas: Floats, strengths: Floats) -> Floats:
        of_beta = len(self.failed) * np.log(betas) + betas * self.log_stop[self.failed].sum()
        of_strength = strengths * self.scores[self.failed].sum()
        if prior := self.prior:
            of_beta += prior.failures * betas * self.believed_log_eta
            of_beta -= (np.log(betas / prior.model.beta) * sqrt(prior.failures) / BETA_ERROR) ** 2 / 2
            of_strength -= (strengths - 1) ** 2 * prior.failures * max(self.variance, _WEIGHT_SPREAD**2) / 2
        else:
            of_beta -= np.log(betas)
            of_strength -= strengths**2 * self.variance / (2 * self.covariates * _WEIGHT_SPREAD**2)
        return np.asarray(of_beta[:, None] + of_strength - self.failures * self.log_exposure(betas, strengths), float)
