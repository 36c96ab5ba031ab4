"""The two-parameter Weibull distribution fitted to lives. Times are in any one unit, and results are in it too."""

from dataclasses import dataclass
from math import exp, lgamma, log, log1p, sqrt
from statistics import NormalDist
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Flags, Floats
from .hazard import failure_probability, hazard_gain
from .problems import Caution, FitError, few_failures
from .ranks import Ranks, plotting_positions, pve

Method: TypeAlias = Literal["rrx", "rry", "mle"]


_PVE_PASS = 20.0
_LARGEST_EXPONENT = 690.0


@dataclass(frozen=True)
class WeibullFit:
    """F(t) = 1 - exp(-(t/eta)^beta), with Fisher-matrix bounds. Every `confidence` is one-sided."""

    beta: float
    eta: float
    method: Method | Literal["weibayes"]
    failures: int
    suspensions: int
    log_likelihood: float
    covariance: tuple[float, float, float]
    """The variance of beta, its covariance with ln eta, and the variance of ln eta."""
    r2: float | None = None
    pve: float | None = None
    """In percent."""
    cautions: tuple[Caution, ...] = ()

    @property
    def mttf(self) -> float:
        return mean_life(self.beta, self.eta)

    def pof(self, age: float) -> float:
        """The probability of failure by `age`."""
        return failure_probability(hazard_gain(self.beta, self.eta, 0.0, age))

    def life(self, pof: float) -> float:
        """The age by which the share `pof` has failed: `life(0.1)` is the B10 life."""
        return b_life(self.beta, self.eta, pof)

    def life_bounds(self, pof: float, confidence: float = 0.9) -> tuple[float, float]:
        """The lower and the upper bound on `life(pof)`, built on ln t."""
        life = self.life(pof)
        return _spread(life, self._error(log(-log1p(-pof))) / self.beta, confidence)

    def pof_bounds(self, age: float, confidence: float = 0.9) -> tuple[float, float]:
        """The lower and the upper bound on `pof(age)`, built on ln(-ln R), so that they stay between 0 and 1."""
        if age <= 0:
            return 0.0, 0.0
        error = self._error(self.beta * log(age / self.eta))
        low, high = _spread(hazard_gain(self.beta, self.eta, 0.0, age), error, confidence)
        return failure_probability(low), failure_probability(high)

    def beta_bounds(self, confidence: float = 0.9) -> tuple[float, float]:
        return _spread(self.beta, sqrt(self.covariance[0]) / self.beta, confidence)

    def eta_bounds(self, confidence: float = 0.9) -> tuple[float, float]:
        return _spread(self.eta, sqrt(self.covariance[2]), confidence)

    def _error(self, u: float) -> float:
        """The standard error of u = beta ln(t/eta)."""
        of_beta, between, of_eta = self.covariance
        return sqrt((u / self.beta) ** 2 * of_beta - 2 * u * between + self.beta**2 * of_eta)


def _spread(value: float, log_error: float, confidence: float) -> tuple[float, float]:
    if not 0.5 <= confidence < 1:
        raise InputError(f"a confidence of {confidence:g} is not from 0.5 to under 1; write 90% as 0.9")
    factor = exp(min(NormalDist().inv_cdf(confidence) * log_error, _LARGEST_EXPONENT))
    return value / factor, value * factor


def mean_life(beta: float, eta: float) -> float:
    """MTTF = eta Gamma(1 + 1/beta), in the unit of `eta`. Abernethy (2006), chapter 2.

    >>> round(mean_life(2.522462, 20.598776), 4)
    18.2807
    """
    return eta * exp(min(lgamma(1 + 1 / beta), _LARGEST_EXPONENT))


def b_life(beta: float, eta: float, pof: float) -> float:
    """The age at a probability of failure between 0 and 1: eta (-ln(1 - pof))^(1/beta). Abernethy (2006), chapter 2.

    >>> round(b_life(2.568, 20.45, 0.01), 2)
    3.41
    """
    if not 0 < pof < 1:
        raise InputError(f"a probability of {pof:g} is not between 0 and 1; write 10% as 0.1")
    return eta * exp(min(log(-log1p(-pof)) / beta, _LARGEST_EXPONENT))


def fit_weibull(
    times: ArrayLike, failed: ArrayLike | None = None, method: Method = "rrx", ranks: Ranks = "benard"
) -> WeibullFit:
    """Fit lives, of which those not `failed` are suspensions. It needs failures at two different times.

    `rrx` regresses ln t on ln(-ln(1 - F)) and `rry` the other way, at the `plotting_positions`; `mle` maximises the
    likelihood. The Fisher matrix is taken at the method's own estimates, as API RP 581 (2016) annex 5.A does.

    >>> fit = fit_weibull([18, 22, 16, 10, 12, 13, 14, 25, 8], [1, 1, 0, 1, 0, 0, 1, 0, 1])
    >>> round(fit.beta, 3), round(fit.eta, 2), round(fit.life_bounds(0.5)[0], 2)
    (2.568, 20.45, 14.26)
    """
    if method not in ("rrx", "rry", "mle"):
        raise InputError(f"{method!r} is not a method; use rrx, rry or mle")
    ages, ended, suspensions = _checked(times, failed)
    failures, logs = int(ended.sum()), np.log(ages)
    if not failures or np.ptp(logs[ended]) < 1e-9:
        found = f"{failures} failures at one time" if failures > 1 else "one failure" if failures else "no failures"
        raise FitError(
            "too-few-failures",
            f"the shape cannot be estimated from {found}; use Weibayes, with a beta known from similar equipment",
        )
    points, positions = plotting_positions(ages, ended, ranks)
    x, y = np.log(points), np.log(-np.log1p(-positions))
    (xx, xy), (_, yy) = np.cov(x, y)
    r2 = min(float(xy * xy / (xx * yy)), 1.0)
    if method == "mle":
        beta, log_eta = _most_likely(logs, ended)
    else:
        beta = float(yy / xy if method == "rrx" else xy / xx)
        log_eta = float(x.mean() - y.mean() / beta)
    if abs(log_eta) > _LARGEST_EXPONENT:
        raise FitError("beta-collapse", f"beta falls to {beta:.2g}, and eta has no bound; use Weibayes")

    cautions, percentile = list(few_failures(failures)), pve(r2, failures, ranks)
    if percentile is not None and percentile < _PVE_PASS:
        message = f"pve is {percentile:.1f}%, under {_PVE_PASS:g}%; look on the plot for mixed failure modes"
        cautions.append(Caution("poor-fit", message))
    covariance = _covariance(logs, ended, beta, log_eta)
    if covariance is None:
        message = "the line is far from the most likely one, so its bounds take their width from that; prefer mle"
        cautions.append(Caution("far-from-likelihood", message))
        likely = _most_likely(logs, ended)
        of_beta, between, of_eta = _covariance(logs, ended, *likely) or (np.inf, 0.0, np.inf)
        covariance = of_beta * (beta / likely[0]) ** 2, between * beta / likely[0], of_eta
    likelihood = _log_likelihood(logs, ended, beta, log_eta)
    return WeibullFit(
        beta, exp(log_eta), method, failures, suspensions, likelihood, covariance, r2, percentile, tuple(cautions)
    )


def weibayes(times: ArrayLike, failed: ArrayLike | None, beta: float) -> WeibullFit:
    """Fit eta alone, for a known beta: eta = (sum of t^beta over all lives / failures)^(1/beta).

    With no failure, one is taken to be imminent, which makes eta a 63% lower bound. Abernethy (2006), chapter 6.

    >>> round(weibayes([18, 22, 16], [True, True, False], beta=2.568).eta, 2)
    22.16
    """
    if not 0.05 <= beta <= 100:
        raise InputError(f"a beta of {beta:g} is not from 0.05 to 100; wear-out is usually from 1.5 to 5")
    ages, ended, suspensions = _checked(times, failed)
    failures, logs = int(ended.sum()), np.log(ages)
    log_eta = _log_eta(logs, max(failures, 1), beta)
    cautions = few_failures(failures)
    if not failures:
        cautions = (Caution("no-failures", "nothing has failed, so eta is a 63% lower bound and not an estimate"),)
    covariance = 0.0, 0.0, 1 / (beta**2 * max(failures, 1))
    likelihood = _log_likelihood(logs, ended, beta, log_eta)
    return WeibullFit(beta, exp(log_eta), "weibayes", failures, suspensions, likelihood, covariance, cautions=cautions)


def _checked(times: ArrayLike, failed: ArrayLike | None) -> tuple[Floats, Flags, int]:
    """The lives that say anything (a suspension at age 0 does not), and the count of all suspensions."""
    ages = np.asarray(times, float)
    ended = np.ones(ages.shape, bool) if failed is None else np.asarray(failed, bool)
    if ages.ndim != 1 or ages.shape != ended.shape:
        raise InputError(f"there are {ages.size} times and {ended.size} failed flags; give one of each for every life")
    for row in np.flatnonzero(~np.isfinite(ages) | (ages < 0) | (ended & (ages == 0)))[:1]:
        kind = "failure" if ended[row] else "suspension"
        raise FitError("bad-time", f"row {row + 1}: a {kind} at time {ages[row]:g}; give a time above 0, or remove it")
    if not ages.any():
        raise FitError("too-few-failures", "there are no lives; give at least one time above 0")
    return ages[ages > 0], ended[ages > 0], int((~ended).sum())


def _log_eta(logs: Floats, failures: int, beta: float) -> float:
    top = float(logs.max())
    return top + log(np.exp(beta * (logs - top)).sum() / failures) / beta


def _most_likely(logs: Floats, ended: Flags) -> tuple[float, float]:
    """Beta and ln eta. The profile likelihood's slope only falls, so bisection cannot fail."""
    shifted = logs - logs.max()
    target, low, high = shifted[ended].mean(), -12.0, 30.0
    for _ in range(60):
        beta = exp(middle := (low + high) / 2)
        weights = np.exp(beta * shifted)
        low, high = (middle, high) if 1 / beta + target > weights @ shifted / weights.sum() else (low, middle)
    return beta, _log_eta(logs, int(ended.sum()), beta)


def _powers(logs: Floats, beta: float, log_eta: float) -> Floats:
    return np.exp(np.minimum(beta * (logs - log_eta), _LARGEST_EXPONENT / 3))


def _log_likelihood(logs: Floats, ended: Flags, beta: float, log_eta: float) -> float:
    failing = log(beta) + beta * (logs[ended] - log_eta) - logs[ended]
    return float(failing.sum() - _powers(logs, beta, log_eta).sum())


def _covariance(logs: Floats, ended: Flags, beta: float, log_eta: float) -> tuple[float, float, float] | None:
    """The inverse of the observed information in (beta, eta), with eta as the unit of time. None if it has none."""
    x, powers, failures = logs - log_eta, _powers(logs, beta, log_eta), int(ended.sum())
    in_beta = failures / beta**2 + float(powers @ x**2)
    in_both = failures - float(powers @ (1 + beta * x))
    in_eta = beta * ((beta + 1) * float(powers.sum()) - failures)
    determinant = in_beta * in_eta - in_both**2
    return (in_eta / determinant, -in_both / determinant, in_beta / determinant) if determinant > 0 else None
