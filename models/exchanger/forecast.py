"""Where fouling is heading, and when to clean. Times are in any one unit, and so are resistances."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_FEWEST_POINTS = 8
_STRAIGHT = 1e9  # a time constant of this many spans is a straight line
_TIME_CONSTANTS = np.array([_STRAIGHT, *np.geomspace(0.05, 10, 80)])  # in spans of the data
_PRIOR = np.array([0.5, *[0.5 / 80] * 80])
_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / 15) for rank in range(15)])


@dataclass(frozen=True)
class FoulingForecast:
    """Curves R = start + rate x tau x (1 - exp(-(t - origin) / tau)), each with its probability."""

    shape: Literal["linear", "asymptotic"]
    origin: float
    starts: Floats
    rates: Floats
    time_constants: Floats
    probabilities: Floats
    best: int  # the index of the central curve of the likeliest time constant
    rising: bool  # the rise is more than three standard errors

    def likeliest(self, times: ArrayLike) -> Floats:
        """The best curve's resistance. Before the data it is continued as a straight line."""
        ages, best = np.asarray(times, float) - self.origin, self.best
        growth = np.where(ages > 0, _growth(np.maximum(ages, 0), self.time_constants[best]), ages)
        return np.asarray(self.starts[best] + self.rates[best] * growth)

    def resistance(self, time: float) -> tuple[float, float, float]:
        """The 10%, 50% and 90% points of the resistance at a time."""
        return self._points(self.starts + self.rates * _growth(time - self.origin, self.time_constants))

    def reaches(self, limit: float) -> tuple[float, float, float]:
        """The 10%, 50% and 90% points of the time at which the resistance reaches `limit`; infinite for never."""
        with np.errstate(divide="ignore", invalid="ignore"):
            part = (limit - self.starts) / (self.rates * self.time_constants)
            ages = np.where((self.rates > 0) & (part < 1), -self.time_constants * np.log1p(-part), inf)
        return self._points(self.origin + np.where(self.starts >= limit, 0.0, ages))

    def _points(self, values: Floats) -> tuple[float, float, float]:
        order = np.argsort(values, kind="stable")
        low, middle, high = values[order[np.searchsorted(np.cumsum(self.probabilities[order]), (0.1, 0.5, 0.9))]]
        return float(low), float(middle), float(high)


def _growth(ages: Floats | float, time_constants: Floats | float) -> Floats:
    return np.asarray(-time_constants * np.expm1(-ages / time_constants))


def forecast_fouling(times: ArrayLike, resistances: ArrayLike) -> FoulingForecast | None:
    """Fit a straight line and Kern and Seaton's asymptotic curve to the resistance since the last cleaning.

    The line and the curves start with equal odds, and are weighed by their likelihoods, so the range covers the doubt
    about the shape as well as about the rate. Errors that persist from point to point widen it. Times must ascend.
    None with fewer than 8 points.

    >>> days = np.arange(30.0)
    >>> forecast = forecast_fouling(days, 2e-6 * days)
    >>> forecast.shape, round(forecast.reaches(2e-4)[1])
    ('linear', 100)
    """
    t, r = np.asarray(times, float), np.asarray(resistances, float)
    if len(t) < _FEWEST_POINTS or not t[-1] > t[0] or not np.ptp(r) > 0:
        return None
    time_constants = _TIME_CONSTANTS * (t[-1] - t[0])
    growth = _growth(t - t[0], time_constants[:, None])
    centres = growth.mean(axis=1)
    growth -= centres[:, None]
    spreads = (growth * growth).sum(axis=1)
    rates = (growth * (r - r.mean())).sum(axis=1) / spreads
    errors = r - r.mean() - rates[:, None] * growth
    squares = (errors * errors).sum(axis=1) + len(t) * (5e-3 * np.ptp(r)) ** 2
    closest = squares.argmin()
    persistence = max(0.0, float((errors[closest, 1:] * errors[closest, :-1]).sum() / squares[closest]))
    independent = max(4.0, len(t) * (1 - persistence) / (1 + persistence))
    odds = _PRIOR * (squares / squares[closest]) ** (1 - independent / 2)
    odds /= odds.sum()
    curved = odds[0] < 0.1
    best = int(odds[1:].argmax()) + 1 if curved else 0

    standard_errors = np.sqrt(squares / (independent - 2) / spreads)
    varied = rates[:, None] + standard_errors[:, None] * _SCORES
    return FoulingForecast(
        shape="asymptotic" if curved else "linear",
        origin=float(t[0]),
        starts=(r.mean() - varied * centres[:, None]).ravel(),
        rates=varied.ravel(),
        time_constants=np.repeat(time_constants, len(_SCORES)),
        probabilities=np.repeat(odds / len(_SCORES), len(_SCORES)),
        best=best * len(_SCORES) + len(_SCORES) // 2,
        rising=bool(rates[best] > 3 * standard_errors[best]),
    )


def cheapest_cycle(loss_rate: Callable[[Floats], Floats], cleaning_cost: float, longest: float) -> float | None:
    """The time T between cleanings with the least (cleaning cost + integral of the loss rate up to T) / T.

    There the loss rate has risen to that average. `loss_rate` gives money per unit of time at an array of times since
    a cleaning. None if cleaning does not pay within `longest`. For a loss rate k t, T = sqrt(2 x cost / k).

    >>> round(cheapest_cycle(lambda days: 4 * days, 20_000, 3650), 1)
    100.0
    """
    times = longest * np.linspace(0, 1, 600) ** 3
    losses = loss_rate(times)
    spent = cleaning_cost + np.concatenate(([0], np.cumsum(np.diff(times) * (losses[1:] + losses[:-1]) / 2)))
    excess = losses * times - spent
    if not (excess > 0).any():
        return None
    first = int((excess > 0).argmax())
    return float(np.interp(0, excess[first - 1 : first + 1], times[first - 1 : first + 1]))
