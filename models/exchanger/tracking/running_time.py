"""The clock by which a surface fouls, which stands still in a long stop."""

from itertools import pairwise

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from ...life.arrays import Floats

_ROUTINE_S = 3 * 86400.0  # shorter stops, such as nights and weekends, will come again, and so belong in the rate
_MOST_STOPS, _MOST_SPELLS = 48, 24


class RunningTime(Struct, array_like=True):
    """Running time is calendar time, less the long stops before it.

    >>> clock = RunningTime(stopped_since=1e6)
    >>> clock.resume(3e6), clock.at([5e5, 2e6, 4e6]).tolist(), clock.date(2e6)
    (True, [500000.0, 1000000.0, 2000000.0], 4000000.0)
    """

    stops: list[tuple[float, float]] = []  # the start and end of each
    stopped_since: float | None = None
    routine: list[tuple[float, float, float]] = []  # spells with routine stops: start, end and seconds stopped

    def resume(self, time: float) -> bool:
        """It runs. Say whether that ends a long stop."""
        since, long, self.stopped_since = self.stopped_since, self._present_stop(time), None
        self.stops = [*self.stops, *long]
        if len(self.stops) > _MOST_STOPS:  # the oldest goes back into the rate
            self._add_routine(*self.stops.pop(0))
        if since is not None and since < time and not long:
            self._add_routine(since, time)
        return bool(long)

    def running_share(self, start: float, end: float) -> float:
        """The part of the running time between two calendar times that routine stops did not take."""
        first, last = self.at([start, end]).tolist()
        if not (self.routine and first < last):
            return 1.0
        spells = np.array(self.routine)
        ends = self.at(spells[:, :2])
        inside = np.ptp(ends.clip(first, last), axis=1) / np.maximum(np.ptp(ends, axis=1), 1e-3)
        return max(1 - float(inside @ spells[:, 2]) / (last - first), 0.0)

    def stopped_s(self, now: float) -> float:
        """All the long stops, with one that still goes on."""
        return sum(end - start for start, end in (*self.stops, *self._present_stop(now)))

    def at(self, times: ArrayLike) -> Floats:
        """The running times at calendar times. A stop that still goes on does not count yet."""
        dates = np.asarray(times, float)
        return np.asarray(dates - sum(np.clip(dates - start, 0, end - start) for start, end in self.stops))

    def date(self, time: float) -> float:
        """The calendar time at which a running time is reached, if there is no further long stop."""
        for start, end in self.stops:
            if time >= start:
                time += end - start
        return time

    def _add_routine(self, start: float, end: float) -> None:
        """To make room, merge the two spells that are closest for their age."""
        self.routine = spells = sorted([*self.routine, (start, end, end - start)])
        if len(spells) > _MOST_SPELLS:
            now = max(spell[1] for spell in spells)
            merged = [(one[0], max(one[1], other[1]), one[2] + other[2]) for one, other in pairwise(spells)]
            losses = [(last - first) / (now - first) ** 0.5 for first, last, _ in merged]
            index = losses.index(min(losses))
            spells[index : index + 2] = [merged[index]]

    def _present_stop(self, now: float) -> list[tuple[float, float]]:
        since = self.stopped_since
        return [(since, now)] if since is not None and now - since > _ROUTINE_S else []
