"""The survival curve: the one source of every forward-looking figure."""

from collections.abc import Iterable
from math import inf, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

_TINY = 1e-30  # stands for a cumulative hazard or a time of 0 in a logarithm
_PERCENTILES = -np.log([0.9, 0.5, 0.1])  # as cumulative hazards
_KEPT = np.array([1e-7, 1e-5, 1e-3, 0.01, 0.04, 0.2, 0.3, 0.45, 1.0, 1.5, 3.2, 4.5, 6.0, 9.0, *_PERCENTILES])


class RemainingLife(NamedTuple):
    """The further operating time within which there is a 10, 50 and 90% chance of failure."""

    p10: float
    p50: float
    p90: float


class Survival(NamedTuple):
    """The chance of still working after each further operating time, in any one unit.

    `times` rise from 0, and `chances` fall from 1. Between two points the cumulative hazard, -ln chance, is a power of
    time, which is exact for a new Weibull unit. Beyond the last point its mean rate over the last span goes on.

    >>> curve = Survival(np.array([0.0, 100, 200]), np.exp([0.0, -1, -4]))  # beta 2, eta 100
    >>> round(curve.pof(150), 4), round(curve.time_to(0.95), 1)
    (0.8946, 173.1)
    """

    times: Floats
    chances: Floats

    def at(self, time: float) -> float:
        """The chance of surviving this long."""
        return float(np.exp(-self.gained(time)))

    def pof(self, span: float, after: float = 0.0) -> float:
        """The chance of failing within `span`, for a unit that has first survived the time `after`."""
        first, last = self.gained([after, after + span])
        return float(-np.expm1(min(first - last, 0.0)))

    def after(self, lasted: float) -> "Survival":
        """The curve counted from later, for a unit that has survived until then."""
        if lasted <= 0:
            return self
        return Survival(self.times, np.exp(self.gained(lasted) - self.gained(self.times + lasted)))

    def time_to(self, pof: float) -> float:
        """The time within which there is this chance of failure. Infinite if the curve never falls that far."""
        return float(self.times_to(np.array([-log1p(-pof)]))[0]) if pof < 1 else inf

    def percentiles(self, after: float = 0.0) -> RemainingLife:
        """Counted from the time `after`, for a unit that has survived it."""
        gained = self.gained(after) if after else 0.0
        return RemainingLife(*np.maximum(self.times_to(_PERCENTILES + gained) - after, 0.0).tolist())

    def when_pof_reaches(self, limit: float, span: float) -> float:
        """The first time from which `pof(span)` is at least `limit`. Infinite if there is none on the curve."""
        if limit >= 1:
            return inf
        wanted, starts = -log1p(-limit), np.union1d(self.times, np.maximum(self.times - span, 0.0))
        for _ in range(3):  # each pass narrows the bracket
            gains = self.gained(starts + span) - self.gained(starts)
            first = int(np.argmax(gains >= wanted))
            if not first:
                return float(starts[0]) if gains[0] >= wanted else inf
            starts = np.linspace(starts[first - 1], starts[first], 65)
        return float(starts[32])

    def gained(self, times: ArrayLike) -> Floats:
        """The cumulative hazard by each of `times`."""
        known, hazards, rate = self._points()
        times = np.asarray(times, float)
        inside = np.exp(np.interp(np.log(np.maximum(times, _TINY)), np.log(known), np.log(hazards)))
        return np.asarray(inside * np.clip(times / known[0], 0, 1) + rate * np.maximum(times - known[-1], 0), float)

    def packed(self, exact_at: Iterable[float] = ()) -> bytes:
        """About twenty of its points, to keep in a saved state. They include its percentiles and `exact_at`."""
        times = np.concatenate([self.times_to(_KEPT), list(exact_at)])
        times = np.unique(times[(times > 0) & (times < inf)].clip(_TINY, 1 / _TINY).astype("<f4"))
        return np.concatenate([times, self.gained(times).clip(0, 600)]).astype("<f4").tobytes()

    @classmethod
    def unpacked(cls, packed: bytes) -> "Survival":
        times, hazards = np.frombuffer(packed, "<f4").reshape(2, -1).astype(float)
        return cls(np.append(0.0, times), np.exp(-np.append(0.0, hazards)))

    def _points(self) -> tuple[Floats, Floats, float]:
        """The times above 0, their cumulative hazards, and the hazard rate beyond the last."""
        times = np.maximum(self.times[1:], _TINY)
        hazards = np.maximum.accumulate(np.maximum(-np.log(np.maximum(self.chances[1:], 1e-300)), _TINY))
        before = (times[-2], hazards[-2]) if len(times) > 1 and times[-2] < times[-1] else (0.0, 0.0)
        return times, hazards, float((hazards[-1] - before[1]) / (times[-1] - before[0]))

    def times_to(self, wanted: Floats) -> Floats:
        """The times by which these cumulative hazards are gained."""
        times, hazards, rate = self._points()
        inside = np.exp(np.interp(np.log(np.maximum(wanted, _TINY)), np.log(hazards), np.log(times)))
        short = np.maximum(wanted - hazards[-1], 0.0)
        beyond = short / rate if rate > 0 else np.where(short > 0, inf, 0.0)
        return np.asarray(inside * np.minimum(wanted / hazards[0], 1.0) + beyond, float)


def first_failure(curves: Iterable[Survival]) -> Survival:
    """The curve of a unit that fails by whichever of several independent causes comes first.

    >>> wear = Survival(np.array([0.0, 100]), np.array([1.0, 0.5]))
    >>> round(first_failure([wear, wear]).pof(100), 3)
    0.75
    """
    curves = list(curves)
    if len(curves) == 1:
        return curves[0]
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    gained = np.sum([curve.gained(times) for curve in curves], axis=0)
    count = int(np.searchsorted(gained, 30.0)) + 1
    return Survival(times[:count], np.exp(-gained[:count]))
