"""The Weibull proportional hazard, h = (beta/eta) (t/eta)^(beta-1) exp(score). Lelo (2024), chapters 2 and 3.

`score` is the sum of weight x (z - centre) / scale over the covariates. Ages and `eta` share any one unit of time.
All is computed in logarithms and capped at e^690, so that a glitch in a covariate cannot overflow.
"""

from math import exp, expm1, log, log1p

_CAP = 690.0


def hazard(beta: float, eta: float, age: float, score: float = 0.0) -> float | None:
    """Failures per unit of time at `age`. None at age 0 with beta under 1, where it is infinite.

    >>> round(hazard(1.5, 5180.4, 8832) * 1e4, 4)
    3.7807
    """
    if age <= 0 and beta != 1:
        return 0.0 if beta > 1 else None
    exponent = score + (beta - 1) * log(age / eta) if age > 0 else score
    return beta / eta * exp(exponent if exponent < _CAP else _CAP)


def hazard_gain(beta: float, eta: float, age: float, span: float, score: float = 0.0) -> float:
    """The cumulative hazard gained from `age` to `age + span`: exp(score) (((age + span)/eta)^beta - (age/eta)^beta).

    It is exact while the score holds, so the sampling rate does not matter.

    >>> round(hazard_gain(4, 8850, 0, 8850), 12)
    1.0
    """
    if span <= 0:
        return 0.0
    exponent = score + beta * log((age + span) / eta)
    whole = exp(exponent if exponent < _CAP else _CAP)
    return whole * -expm1(-beta * log1p(span / age)) if age > 0 else whole


def failure_probability(cumulative_hazard: float) -> float:
    """POF = 1 - exp(-H).

    >>> round(failure_probability(1.0), 3)
    0.632
    """
    return -expm1(-cumulative_hazard)
