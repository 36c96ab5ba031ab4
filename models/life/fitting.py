"""Fitting a Weibull proportional-hazards model to histories, or saying why none can be fitted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import exp, inf, log, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import Floats
from .diagnostics import Significance, chi_square, residual_test, trend_over_lives
from .histories import Histories
from .interval_likelihood import IntervalLikelihood
from .likelihood import GREATEST_BETA, LEAST_BETA, Likelihood, Optimum, Penalty
from .phm import Phm
from .problems import Caution, FitError, few_failures

BETA_ERROR = 0.78  # beta's relative standard error, times the root of the number of failures, in a complete sample
_LOOSEST_BETA = 3.0  # the standard error of ln beta beyond which the likelihood is a ridge, and has no peak


class Prior(NamedTuple):
    """A model believed before the data, and the number of failures that the belief is worth."""

    model: Phm
    failures: float


class Estimate(NamedTuple):
    """A parameter with its standard error, which is None if it was held, and two-sided confidence limits."""

    value: float
    standard_error: float | None
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class PhmFit:
    """A fitted model, centred on the covariates' means over time, and the evidence on it."""

    model: Phm
    covariance: Floats
    """Of ln beta, ln eta and the weights, in that order."""
    log_likelihood: float
    lives: int
    failures: int
    against_age_only: Significance | None
    """The likelihood-ratio test of all the covariates together."""
    residuals: Significance | None
    trend: Significance | None
    cautions: tuple[Caution, ...]

    def beta(self, confidence: float = 0.95) -> Estimate:
        return _positive(log(self.model.beta), self.covariance[0, 0], confidence)

    def eta(self, confidence: float = 0.95, at: Mapping[str, float] | None = None) -> Estimate:
        """The characteristic life with the covariates held `at` these values, or else at their centres."""
        model = self.model
        moves = np.array([(at or {}).get(name, centre) - centre for name, centre in model.centres.items()])
        score = float(moves @ list(model.weights.values()))
        slope = np.array([score / model.beta, 1.0, *(-moves / model.beta)])
        return _positive(log(model.eta) - score / model.beta, slope @ self.covariance @ slope, confidence)

    def weight(self, name: str, confidence: float = 0.95) -> Estimate:
        place = 2 + list(self.model.weights).index(name)
        value, error = self.model.weights[name], sqrt(self.covariance[place, place])
        return Estimate(value, error, value - _z(confidence) * error, value + _z(confidence) * error)


def _z(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise InputError(f"a confidence of {confidence:g} is not between 0 and 1; write 95% as 0.95")
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _positive(logarithm: float, variance: float, confidence: float) -> Estimate:
    error = sqrt(variance)
    value, low, high = (exp(min(logarithm + side * _z(confidence) * error, 690)) for side in (0, -1, 1))
    return Estimate(value, value * error or None, low, high)


def fit_phm(
    lives: Histories,
    beta: float | None = None,
    shrinkage: float | Mapping[str, float] = 0.0,
    prior: Prior | None = None,
    between: Collection[str] = (),
) -> PhmFit:
    """Maximum likelihood on (start, stop] intervals, with late entry. Lelo (2024), eq. 16.

    A `beta` is held. `shrinkage` is the precision of a Gaussian prior at 0 on each weight times its covariate's
    standard deviation: one for all, or by name. With that or a `prior`, the result is the posterior's mode and
    curvature. If beta collapses to 0, it is held at 1, with a caution. Raises `FitError` where the data has no answer.
    `between` has the ids of the lives whose failure was found at an inspection, and lies somewhere in their last row.

    >>> from .histories import make_histories
    >>> fit = fit_phm(make_histories(range(6), [0] * 6, [3, 5, 8, 11, 12, 12], [1, 1, 1, 1, 0, 0]))
    >>> round(fit.model.beta, 4), round(fit.model.eta, 4)
    (1.8596, 11.3277)
    """
    if beta is not None and not LEAST_BETA <= beta <= GREATEST_BETA:
        raise InputError(f"a beta of {beta:g} is not from {LEAST_BETA} to {GREATEST_BETA:g}; wear-out is above 1")
    pulls = np.array([shrinkage.get(name, 0) if isinstance(shrinkage, Mapping) else shrinkage for name in lives.names])
    if not ((pulls >= 0) & (pulls < inf)).all() or (prior and not 0 < prior.failures < inf):
        raise InputError("shrinkage must be 0 or more, and a prior must be worth more than 0 failures")
    needed = 0 if prior else 1 + (beta is None) + int((pulls == 0).sum())
    if lives.failures < needed:
        mends = ["hold beta"] * (beta is None) + ["use fewer covariates or shrinkage"] * bool((pulls == 0).any())
        mend = ", ".join([*mends, "or give a prior"]) if lives.failures else "give a prior, such as a judgement"
        raise FitError("too-few-failures", f"too few failures: {lives.failures}, for {needed} parameters; {mend}")
    problem = _Problem(lives, between)
    problem.check_covariates(collinear_too=not (pulls.all() or prior), believed=prior.model.weights if prior else ())
    cautions = [*lives.cautions, *few_failures(lives.failures, len(lives.names))]
    penalty, held = problem.penalty(pulls, prior), beta
    optimum = problem.likelihood.maximise(held, penalty)
    if optimum.outcome == "beta-collapse":
        held, optimum = 1.0, problem.likelihood.maximise(1.0, penalty)
        cautions.append(Caution("beta-collapse", "beta collapses to 0 when it is free, so it is held at 1"))
    if optimum.outcome != "converged" or optimum.parameters[1] > GREATEST_BETA:
        raise problem.refusal(optimum)
    model, covariance = problem.in_own_units(optimum, held is not None)
    if between and covariance[0, 0] > _LOOSEST_BETA**2:
        raise FitError("beta-unbounded", "the inspections are too few or too far apart to show the shape; hold beta")
    residuals = None if between else model.residuals(lives)
    likelihood = problem.value(optimum) if residuals is None else model.at_failures(lives) - float(residuals.sum())
    fit = PhmFit(
        model,
        covariance,
        likelihood,
        len(lives.ids),
        lives.failures,
        _against_age_only(lives, beta, likelihood, between),
        None if residuals is None else residual_test(residuals, lives.event[lives.last]),
        trend_over_lives(lives),
        (),
    )
    return replace(fit, cautions=(*cautions, *_cautions_of(fit)))


def fit_usable(
    lives: Histories, beta: float | None = None, shrinkage: float = 0.0, prior: Prior | None = None
) -> PhmFit:
    """`fit_phm` for a forecast or a policy, where a prediction matters more than any one weight.

    A constant or collinear covariate is left out, a weight that the data cannot bound is shrunk, and such a beta is
    held. Cautions say so.
    """
    cautions: list[Caution] = []
    pulls = dict.fromkeys(lives.names, shrinkage) if shrinkage else {}
    while True:
        try:
            fit = fit_phm(lives, beta, pulls, prior)
            return replace(fit, cautions=(*cautions, *fit.cautions))
        except FitError as error:
            if error.code in ("constant-covariate", "collinear-covariates"):
                dropped = error.covariates if error.code == "constant-covariate" else error.covariates[-1:]
                lives = lives.columns([name for name in lives.names if name not in dropped])
                cautions.append(Caution(error.code, f"left out, as they add nothing: {', '.join(dropped)}"))
            elif error.code == "beta-unbounded" and beta is None:
                beta = GREATEST_BETA
                cautions.append(Caution(error.code, f"the failures are so alike in age that beta is held at {beta:g}"))
            elif loose := [name for name in error.covariates or lives.names if pulls.get(name, 0) < 1]:
                pulls |= dict.fromkeys(loose, 1.0)
                cautions.append(Caution(error.code, f"shrunk, as the failures cannot bound them: {', '.join(loose)}"))
            else:
                raise


def _against_age_only(
    lives: Histories, beta: float | None, likelihood: float, between: Collection[str]
) -> Significance | None:
    if not lives.names or not lives.failures:
        return None
    problem = _Problem(lives.columns([]) if between else lives.ages_only(), between)
    optimum = problem.likelihood.maximise(beta, problem.penalty(np.zeros(0), None))
    if optimum.outcome == "unbounded":
        return None
    return chi_square(max(2 * (likelihood - problem.value(optimum)), 0.0), len(lives.names))


def _cautions_of(fit: PhmFit) -> list[Caution]:
    cautions = []
    if (test := fit.against_age_only) and test.p_value > 0.05:
        message = f"the covariates are not shown to add to age alone (p = {test.p_value:.2g})"
        cautions.append(Caution("weak-covariates", message))
    if (test := fit.residuals) and test.p_value < 0.01:
        message = f"the residuals reject the model (p = {test.p_value:.2g}); look for mixed failure modes or outliers"
        cautions.append(Caution("poor-fit", message))
    if (test := fit.trend) and test.p_value < 0.05:
        way = "shorter" if test.statistic > 0 else "longer"
        message = f"in the order given, lives grow {way} (p = {test.p_value:.2g}), so old ones may mislead"
        cautions.append(Caution("trend", message))
    return cautions


class _Problem:
    """The histories in the standard units of `Likelihood`, and the way back."""

    def __init__(self, lives: Histories, between: Collection[str] = ()) -> None:
        self.names, self.reference_age = lives.names, lives.typical_life
        share, x = lives.stop - lives.start, np.array(lives.values.T, order="C")
        share /= share.sum()
        self.centres, ranges = x @ share, np.ptp(x, axis=1)
        self.constant = ranges <= 1e-13 * np.abs(x[:, 0])
        ranges[self.constant] = 1.0
        x -= self.centres[:, None]
        x *= 1 / ranges[:, None]  # first, so that squaring a glitch cannot overflow
        products = np.array([x @ (row * share) for row in x]).reshape(len(x), len(x))
        spreads = np.where(self.constant, 1.0, np.sqrt(products.diagonal()))
        x *= 1 / spreads[:, None]
        self.spreads, self.correlations = spreads * ranges, products / np.outer(spreads, spreads)
        rows, self.exact_failures = (lives.start, lives.stop, lives.event, x, self.reference_age), lives.failures
        if between:
            found = lives.event & np.array([label in between for label in lives.ids])[lives.life]
            self.exact_failures -= int(found.sum())
        self.likelihood = IntervalLikelihood(*rows, found) if between else Likelihood(*rows)

    def value(self, optimum: Optimum) -> float:
        """The log-likelihood there, in the lives' own unit of time."""
        return self.likelihood.evaluate(optimum.parameters)[0] - self.exact_failures * log(self.reference_age)

    def check_covariates(self, collinear_too: bool, believed: Collection[str]) -> None:
        """A constant covariate keeps the weight that is `believed` of it."""
        if names := tuple(name for name in self._named(self.constant * 1.0, 0.5) if name not in believed):
            message = f"constant, so no weight can be found: {', '.join(names)}; leave out each such covariate"
            raise FitError("constant-covariate", message, names)
        if collinear_too and self.names:
            sizes, directions = np.linalg.eigh(self.correlations)
            if sizes[0] < 1e-8:
                names = self._named(directions[:, 0], 0.01)
                message = f"{' and '.join(names)} are collinear: one follows from the rest; leave one out"
                raise FitError("collinear-covariates", message, names)

    def _named(self, sizes: Floats, share: float) -> tuple[str, ...]:
        limit = share * np.abs(sizes).max(initial=0.0)
        return tuple(name for name, size in zip(self.names, sizes, strict=True) if abs(size) > limit)

    def refusal(self, optimum: Optimum) -> FitError:
        moves = optimum.direction[2:]
        if optimum.outcome == "unbounded" and np.abs(moves).max(initial=0.0) > 1e-3 * abs(optimum.direction[1]):
            names = self._named(moves, 0.05)
            message = (
                f"separation: {' and '.join(names)} can tell every failure from survival, so the weight has no "
                "bound; leave it out, or use shrinkage or a prior"
            )
            return FitError("separation", message, names)
        return FitError("beta-unbounded", "the failures are too alike in age for the shape to be estimated; hold beta")

    def penalty(self, shrinkage: Floats, prior: Prior | None) -> Penalty:
        identity = np.eye(2 + len(self.names))
        rows, targets = np.sqrt(shrinkage)[:, None] * identity[2:], np.zeros(len(self.names))
        if not prior:
            return Penalty(rows, targets)
        model = prior.model
        weights = np.array([model.weights.get(name, 0.0) for name in self.names])
        score = weights @ (self.centres - [model.centres.get(name, 0.0) for name in self.names])
        log_eta = log(model.eta / self.reference_age) - score / model.beta
        # The belief is about the hazard at the characteristic life, where it is nearly independent of beta.
        believed = identity.copy()
        believed[0, 1], believed[1, 1] = log_eta, 1 / (BETA_ERROR * model.beta)
        values = np.array([log(model.beta), 1 / BETA_ERROR, *(weights * self.spreads)])
        worth = sqrt(prior.failures)
        return Penalty(np.vstack([rows, worth * believed]), np.concatenate([targets, worth * values]))

    def in_own_units(self, optimum: Optimum, beta_held: bool) -> tuple[Phm, Floats]:
        """The model, and the covariance of ln beta, ln eta and the weights."""
        level, beta = map(float, optimum.parameters[:2])
        log_eta = (log(beta) - level) / beta
        if abs(log_eta) > 200:
            message = "the weights are so large that eta is out of range; hold beta, or use shrinkage"
            raise FitError("separation", f"near separation: {message}", self.names)
        free = [place for place in range(len(optimum.parameters)) if place != 1 or not beta_held]
        slopes = np.diag(np.array([0.0, 0.0, *(1 / self.spreads)]))
        slopes[:2, :2] = [[0.0, 1 / beta], [-1 / beta, (1 / beta - log_eta) / beta]]
        covariance = slopes[:, free] @ np.linalg.inv(optimum.information[np.ix_(free, free)]) @ slopes[:, free].T
        weights = dict(zip(self.names, (optimum.parameters[2:] / self.spreads).tolist(), strict=True))
        centres = dict(zip(self.names, self.centres.tolist(), strict=True))
        return Phm(beta, self.reference_age * exp(log_eta), weights, centres), covariance
