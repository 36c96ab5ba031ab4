"""The clock by which a surface fouls, which stands still in a long stop."""

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from ...life.arrays import Floats

_ROUTINE_S = 3 * 86400.0  # shorter stops, such as nights and weekends, will come again, and so belong in the rate
_MOST_STOPS = 48


class RunningTime(Struct, array_like=True):
    """Running time is calendar time, less the long stops before it.

    >>> clock = RunningTime(stopped_since=1e6)
    >>> clock.resume(3e6), clock.at([5e5, 2e6, 4e6]).tolist(), clock.date(2e6)
    (True, [500000.0, 1000000.0, 2000000.0], 4000000.0)
    """

    stops: list[tuple[float, float]] = []  # the start and end of each
    stopped_since: float | None = None

    def resume(self, time: float) -> bool:
        """It runs. Say whether that ends a long stop."""
        long, self.stopped_since = self._present_stop(time), None
        self.stops = [*self.stops, *long][-_MOST_STOPS:]
        return bool(long)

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

    def _present_stop(self, now: float) -> list[tuple[float, float]]:
        since = self.stopped_since
        return [(since, now)] if since is not None and now - since > _ROUTINE_S else []
