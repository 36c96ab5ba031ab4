"""A Weibull proportional-hazards model, applied to whole histories."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .histories import Histories

_LARGEST_EXPONENT = 600.0  # leaves room for sums


@dataclass(frozen=True)
class Phm:
    """hazard = (beta/eta) (t/eta)^(beta-1) exp(sum of weight x (z - centre)). Lelo (2024), chapter 2.

    Ages are in the unit of `eta`, and covariates in their own. A centre that is not given is 0.

    >>> float(Phm(4, 8850).gains([0, 4000], [4000, 6000], [-0.5281, 0.6281]).sum().round(7))
    0.3423274
    """

    beta: float
    eta: float
    weights: Mapping[str, float] = field(default_factory=dict)
    centres: Mapping[str, float] = field(default_factory=dict)

    def scores(self, lives: Histories) -> Floats:
        """The sum in the exponent, for each row."""
        total, columns = np.zeros(len(lives.stop)), lives.columns(list(self.weights)).values.T
        for (name, weight), column in zip(self.weights.items(), columns, strict=True):
            total += weight * (column - self.centres.get(name, 0.0))
        return total

    def log_hazards(self, ages: ArrayLike, scores: ArrayLike = 0.0) -> Floats:
        """ln of `hazard`, for arrays of ages above 0."""
        logs = np.log(self.beta / self.eta) + (self.beta - 1) * np.log(np.divide(ages, self.eta))
        return np.asarray(logs + np.asarray(scores), float)

    def gains(self, start: ArrayLike, stop: ArrayLike, scores: ArrayLike = 0.0) -> Floats:
        """`hazard_gain` for arrays: the cumulative hazard from `start` to `stop`, which is above 0."""
        begins, ends = np.asarray(start, float), np.asarray(stop, float)
        with np.errstate(divide="ignore"):
            share = -np.expm1(self.beta * np.log1p((begins - ends) / ends))
        exponent = np.asarray(scores) + self.beta * np.log(ends / self.eta)
        return np.asarray(share * np.exp(np.minimum(exponent, _LARGEST_EXPONENT)), float)

    def residuals(self, lives: Histories) -> Floats:
        """Each life's cumulative hazard while in view: its Cox-Snell residual."""
        return np.add.reduceat(self.gains(lives.start, lives.stop, self.scores(lives)), lives.first)

    def at_failures(self, lives: Histories) -> float:
        """The sum of ln hazard at the failures."""
        rows = np.flatnonzero(lives.event)
        failing = replace(lives, stop=lives.stop[rows], values=lives.values[rows])
        return float(self.log_hazards(failing.stop, self.scores(failing)).sum())

    def log_likelihood(self, lives: Histories) -> float:
        """`at_failures`, less all the cumulative hazard. Lelo (2024), eq. 16."""
        return self.at_failures(lives) - float(self.residuals(lives).sum())
