"""The life of a tube bundle. API RP 581 annex 5.A, and Basir (2015), chapter 2. Ages share any one unit of time."""

from collections.abc import Iterable
from math import inf

from ..errors import InputError
from ..life import WeibullFit, mean_life
from ..ranges import fraction, not_negative, positive
from ..tables import STANDARD, Tables


def eta_from_mttf(mttf: float, beta: float) -> float:
    """eta = MTTF / Gamma(1 + 1/beta).

    >>> round(eta_from_mttf(18.28066, 2.522462), 4)
    20.5988
    """
    positive(mttf=mttf, beta=beta)
    return mttf / mean_life(beta, 1.0)


def added_uncertainty(inspections: Iterable[str], tables: Tables = STANDARD) -> float:
    """The share of its life that a bundle is not trusted with, after the best of these grades. Table 2.3.

    >>> added_uncertainty(""), added_uncertainty("CB")
    (0.5, 0.1)
    """
    return tables["uncertainty"].row(min(inspections, default="E"))["uncertainty"]


def trusted_share(pof: float, uncertainty: float, fit: WeibullFit | None = None) -> float:
    """The age to plan on, over the point estimate of the age at `pof`: (1 - uncertainty) x lower bound / estimate.

    The bound is the `fit`'s one-sided 90% Fisher bound. Parameters that were not fitted have none.

    >>> from hazardline.models.life import fit_weibull
    >>> fit = fit_weibull([18, 22, 16, 10, 12, 13, 14, 25, 8], [1, 1, 0, 1, 0, 0, 1, 0, 1])
    >>> round(fit.life(0.5) * trusted_share(0.5, 0.5, fit), 2)
    7.13
    """
    fraction(pof=pof, uncertainty=uncertainty)
    bound = fit.life_bounds(pof)[0] / fit.life(pof) if fit and 0 < pof < 1 else 1.0
    return bound * (1 - uncertainty)


def life_from_wall_loss(loss: float, age: float, remaining_wall: float = 0.5) -> float:
    """The age at failure = the allowed loss / the rate of loss so far. Eq. 2.13 and 2.14, corrected.

    `loss` is the share of the wall lost by `age`, and the bundle fails with the share `remaining_wall` left.
    It is infinite with no loss.

    >>> life_from_wall_loss(0.25, 8, remaining_wall=0.25)
    24.0
    """
    fraction(loss=loss)
    positive(age=age)
    if not 0 <= remaining_wall < 1:
        raise InputError(f"remaining_wall is {remaining_wall:g}; give a fraction from 0 to under 1")
    return (1 - remaining_wall) * age / loss if loss else inf


def life_extension_factor(method: str, tables: Tables = STANDARD) -> float:
    """The share of its age that a repair takes off a bundle.

    >>> life_extension_factor("plug-tubes")
    0.1
    """
    return tables["life_extension"].row(method)["factor"]


def extended_age(age: float, factor: float) -> float:
    """(1 - the life extension factor) x age. Eq. 2.15.

    >>> extended_age(12, 0.5)
    6.0
    """
    not_negative(age=age)
    fraction(factor=factor)
    return (1 - factor) * age
