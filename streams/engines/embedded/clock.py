"""The clock that dates arrivals."""

from collections.abc import Callable

_INSTANT = 1e-6
_CATCH_UP_RATE = 0.9


class ArrivalClock:
    """Follows the wall clock, but never runs backwards and never stands still.

    If the wall clock is set back, this runs a little slow until they meet. Waiting for it would hold every alarm.
    """

    def __init__(self, wall: Callable[[], float]) -> None:
        self._wall = wall
        self._seen = self._now = wall()

    def now(self) -> float:
        """Later than every stamp so far."""
        wall = self._wall()
        self._now = max(wall, self._now + _CATCH_UP_RATE * max(0.0, wall - self._seen))
        self._seen = wall
        return self._now

    def stamp(self) -> float:
        """The time of an arrival. No two are equal."""
        arrival = self.now()
        self.pass_by(arrival)
        return arrival

    def pass_by(self, time: float) -> None:
        self._now = max(self._now, time + _INSTANT)
