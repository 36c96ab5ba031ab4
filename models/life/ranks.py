"""Plotting positions, and how straight a Weibull plot is."""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

Ranks: TypeAlias = Literal["benard", "exact"]


def plotting_positions(times: ArrayLike, failed: ArrayLike, ranks: Ranks = "benard") -> tuple[Floats, Floats]:
    """The failure times in order, and the median rank of each.

    Suspensions adjust the ranks i by Johnson's method; at a tie, failures come first. Benard's median rank is
    (i - 0.3) / (n + 0.4); the exact one is the median of Beta(i, n - i + 1). Abernethy (2006), chapter 2.

    >>> plotting_positions([10, 20, 30], [True, False, True])[1].round(4).tolist()
    [0.2059, 0.6471]
    """
    ages, ended = np.asarray(times, float), np.asarray(failed, bool)
    order = np.lexsort((~ended, ages))
    ages, ended, count = ages[order], ended[order], len(ages)
    left = (count - np.arange(count))[ended]
    adjusted = (count + 1) * (1 - np.cumprod(left / (left + 1)))
    return ages[ended], _median_ranks(adjusted, count, ranks)


def _median_ranks(adjusted: Floats, count: int, ranks: Ranks) -> Floats:
    if ranks == "benard":
        return (adjusted - 0.3) / (count + 0.4)
    from scipy.special import betaincinv

    return np.asarray(betaincinv(adjusted, count - adjusted + 1, 0.5), float)


def pve(r2: float, failures: int, ranks: Ranks = "benard") -> float | None:
    """The p-value estimate, in percent: how many true Weibull samples of this size plot less straight than `r2`.

    It is simulated, with a fixed seed, on complete samples. Abernethy (2006) passes a fit above 10, and API RP 581
    annex 5.A above 20. None under three failures, where every plot is straight.

    >>> round(pve(0.9, 10))
    23
    """
    if failures < 3:
        return None
    simulated = _simulated_r2(failures, ranks)
    return 100 * int(np.searchsorted(simulated, r2)) / len(simulated)


@lru_cache(maxsize=16)
def _simulated_r2(failures: int, ranks: Ranks) -> Floats:
    y = np.log(-np.log1p(-_median_ranks(np.arange(1.0, failures + 1), failures, ranks)))
    y = (y - y.mean()) / np.linalg.norm(y - y.mean())
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        gaps = rng.standard_exponential((min(1000, max(2, 20_000 // failures)), failures))
        x = np.log(np.cumsum(gaps / np.arange(failures, 0, -1), axis=1))  # Renyi's order statistics: no sorting
        found.append((x @ y) ** 2 / (failures * x.var(axis=1)))
    return np.sort(np.concatenate(found))
