"""Tests of a fitted model and of the data behind it."""

from collections.abc import Iterable
from math import erfc, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .histories import Histories


class Significance(NamedTuple):
    """A test's statistic, and the chance of one as extreme if its hypothesis holds."""

    statistic: float
    p_value: float


def chi_square(statistic: float, freedom: int) -> Significance:
    from scipy.special import chdtrc

    return Significance(statistic, float(chdtrc(freedom, statistic)))


def residual_test(residuals: ArrayLike, failed: ArrayLike) -> Significance | None:
    """Whether Cox-Snell residuals are unit exponential, as they are under the right model. None under ten failures.

    The residual axis is cut into up to eight cells that expect equal numbers of failures, and the sum of
    (observed - expected)^2 / expected is chi-square. It allows suspensions and late entry. After Akritas (1988).

    >>> residual_test([1.0] * 40, [True] * 40).p_value < 0.001  # lives far more alike than the model says
    True
    """
    lengths, ended = np.asarray(residuals, float), np.asarray(failed, bool)
    cells = min(int(ended.sum()) // 5, 8)
    if cells < 2:
        return None
    ordered = np.sort(lengths)
    exposure = np.cumsum(np.diff(ordered, prepend=0.0) * np.arange(len(ordered), 0, -1))
    expected = exposure[-1] / cells
    edges = np.interp(expected * np.arange(1, cells), np.r_[0, exposure], np.r_[0, ordered])
    observed = np.bincount(np.searchsorted(edges, lengths[ended]), minlength=cells)
    return chi_square(float(((observed - expected) ** 2).sum() / expected), cells - 1)


def laplace_test(systems: Iterable[tuple[ArrayLike, ArrayLike]]) -> Significance | None:
    """Whether failures come faster (above 0) or slower over successive lives, which a renewal model denies.

    Each system is its lives' lengths in order, and which of them failed. With n failures at cumulative times t in a
    span T, U = sum of (t - T/2) / sqrt(sum of n T^2 / 12) is standard normal. A failure that ends the span is not
    counted. None under four such failures. Ascher and Feingold (1984).

    >>> round(laplace_test([([177, 65, 51, 43, 32, 27, 15], [True] * 7)]).statistic, 2)
    2.0
    """
    distance = variance = 0.0
    count = 0
    for lengths, failed in systems:
        times = np.cumsum(np.asarray(lengths, float))
        failures = times[:-1][np.asarray(failed, bool)[:-1]]
        distance += float((failures - times[-1] / 2).sum())
        variance += len(failures) * float(times[-1]) ** 2 / 12
        count += len(failures)
    if count < 4:
        return None
    statistic = distance / sqrt(variance)
    return Significance(statistic, erfc(abs(statistic) / sqrt(2)))


def trend_over_lives(lives: Histories) -> Significance | None:
    """The Laplace test. Ids like `P-101#3` are one system for each asset; all others are one, in their given order."""
    systems: dict[str, list[int]] = {}
    for number, label in enumerate(lives.ids):
        systems.setdefault(label.rpartition("#")[0], []).append(number)
    lengths, failed = lives.stop[lives.last] - lives.start[lives.first], lives.event[lives.last]
    return laplace_test((lengths[members], failed[members]) for members in systems.values())
