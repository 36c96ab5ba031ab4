"""What fouling costs, and what a cleaning would save. Times are in seconds, and resistances are over the clean one."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..life.arrays import Floats
from .arrangement import Arrangement
from .forecast import Curve, cheapest_cycle

HORIZON_S = 10 * 365.25 * 86400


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

    @property
    def began(self) -> float:
        """The last cleaning; or else when the curve, run backwards, was clean. Minus infinity if it never was."""
        if self.cleaned is not None and self.curve.rate > 0:
            return self.cleaned
        excess = max(self.curve.start - 1, 0.0)
        return self.curve.origin - min(excess / self.curve.rate, HORIZON_S) if self.curve.rate > 0 else -inf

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
        """The time that gives the least cost per day over the cycle. `price` is money per joule."""
        began = self.began
        longest = self.curve.origin - began + HORIZON_S
        cycle = cheapest_cycle(
            lambda ages: price * self.lost_duty(arrangement, self.curve.at(began + ages)), cost, longest
        )
        return None if cycle is None else began + cycle

    def heat_regained(self, arrangement: Arrangement, now: float, until: float) -> float:
        """The further joules that it passes by `until` if it is cleaned `now`, and then fouls as it did this time."""
        ages = (np.arange(200) + 0.5) * (until - now) / 200
        again = self.curve.at(self.began + ages) if self.began > -inf else np.ones(len(ages))
        left, cleaned = self.lost_duty(arrangement, np.array([self.curve.at(now + ages), again]))
        return float(np.maximum(left - cleaned, 0).mean() * (until - now))
