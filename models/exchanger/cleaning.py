"""What fouling costs, and what a cleaning would save. Times are in seconds, and resistances are over the clean one."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..life.arrays import Floats
from .arrangement import Arrangement
from .forecast import Curve, cheapest_cycle

HORIZON_S = 10 * 365.25 * 86400

_MIDPOINTS = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class FoulingCycle:
    """An exchanger at its usual load, and the course of its fouling since it was last cleaned.

    >>> cycle = FoulingCycle(Curve(0.0, 1.25, 0.0), None, 1e6, 1.0, 1.0)
    >>> round(cycle.lost_duty(Arrangement(), np.array([1.25]))[0])
    55556
    """

    curve: Curve
    cleaned: float | None  # None if no cleaning is known
    most_duty: float  # W: Cmin x (hot in - cold in)
    clean_ntu: float
    ratio: float  # Cmin / Cmax
    running_share: float = 1.0  # of the time: the curve includes routine stops, in which no heat is lost

    @property
    def began(self) -> float:
        """The last cleaning; or else when the curve, run backwards, was clean. Minus infinity if it never was."""
        if self.cleaned is not None and self.curve.rate > 0:
            return self.cleaned
        excess = max(self.curve.start - 1, 0.0)
        return self.curve.origin - min(excess / self.curve.rate, HORIZON_S) if self.curve.rate > 0 else -inf

    @property
    def residue(self) -> float:
        """The fouling with which this cycle began, by the curve."""
        return max(float(self.curve.at(self.began if self.began > -inf else self.curve.origin)) - 1, 0.0)

    def lost_duty(self, arrangement: Arrangement, resistances: Floats) -> Floats:
        """In W, against the clean exchanger with the same inlets."""
        cleanliness = np.linspace(0, 1, 21)
        passed = np.array(
            [arrangement.effectiveness(self.clean_ntu * each, self.ratio) for each in cleanliness.tolist()]
        )
        return np.asarray(
            self.most_duty * (passed[-1] - np.interp(1 / np.maximum(resistances, 1), cleanliness, passed))
        )

    def cheapest_cleaning(self, arrangement: Arrangement, price: float, cost: float) -> float | None:
        """When its loss per day reaches the least cost per day of the cycles to come. `price` is money per joule.

        Those start from clean, so what the last cleaning left behind brings the next one forward.
        """

        def loss_rate(resistances: Floats) -> Floats:
            return price * self.running_share * self.lost_duty(arrangement, resistances)

        began = self.began
        longest = self.curve.origin - began + HORIZON_S
        length = cheapest_cycle(lambda ages: loss_rate(self._after_cleaning(ages)), cost, longest) or longest
        least = cost / length + loss_rate(self._after_cleaning(length * _MIDPOINTS)).mean()
        times = began + longest * np.linspace(0, 1, 600) ** 3
        excess = loss_rate(self.curve.at(times)) - least
        if not (excess > 0).any():
            return None
        first = int((excess > 0).argmax())
        around = slice(max(first - 1, 0), first + 1)
        return float(np.interp(0, excess[around], times[around]))

    def heat_regained(self, arrangement: Arrangement, now: float, until: float, leaving: float = 0.0) -> float:
        """The further joules that it passes by `until` if it is cleaned `now`, `leaving` some resistance behind."""
        ages = (until - now) * _MIDPOINTS
        courses = np.array([self.curve.at(now + ages), self._after_cleaning(ages) + leaving])
        left, cleaned = self.lost_duty(arrangement, courses)
        return float(np.maximum(left - cleaned, 0).mean() * (until - now) * self.running_share)

    def _after_cleaning(self, ages: Floats) -> Floats:
        """It starts from clean, and gains what it gained this time."""
        return self.curve.at(self.began + ages) - self.residue if self.began > -inf else np.ones(len(ages))
