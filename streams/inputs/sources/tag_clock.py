"""How far a change-only tag has been heard, on the clock that dates its readings."""

from dataclasses import dataclass
from math import ceil, inf

_STEADY_S = 2.0  # a lag that shrinks by less than this is the same lag
_LEAST_SHIFT_S = 3.0  # a change that is less late than this always keeps its time
_BURST_S = 1.0  # the changes of a backlog come within this time of each other
_STEP_S = 0.5  # lags are rounded up to this, so that the tags of one device are confirmed in one step


@dataclass(slots=True)
class TagClock:
    """A slow clock and a late delivery look alike: either way, silence vouches for a value only up to `lag` ago.

    `seen` is when a reading came, on the source's clock: this service's, an OPC UA server's or a Sparkplug node's.
    """

    lag: float = 0.0  # how far the tag's times are behind the source's clock, s; negative if they are ahead
    measured: bool = False  # whether a change showed the lag, or it is assumed
    reached: float = -inf  # the time of the tag's last reading or confirmation
    changed: float = -inf  # that of its last reading
    shift: float = 0.0  # added to the times of its changes, s
    _shifted_lag: float = 0.0  # of the change that set `shift`
    _seen: float = -inf  # when its last change came

    def date(self, stamp: float, seen: float) -> float:
        """The time for a change that has just been made.

        Confirmations on an assumed clock, or on a fast one that has been put right, may have passed its `stamp`. They
        would count as time for which the new value has held. So the tag stays on the clock that it was confirmed on,
        and its later changes are moved by as much, which keeps the time between them. A backlog keeps its own times.
        """
        in_burst, self._seen = seen - self._seen < _BURST_S, seen
        if not self.shift or seen - stamp < self._shifted_lag - _STEADY_S:
            movable = not in_burst if self.shift else not self.measured or self.lag < 0
            passed = stamp <= self.reached and seen - self.lag - stamp > _LEAST_SHIFT_S
            self.shift = max(seen - self.lag, self.reached + 1e-3) - stamp if movable and passed else 0.0
            self._shifted_lag = seen - stamp
        return round(stamp + self.shift, 6) if self.shift else stamp

    def heard(self, time: float, seen: float, margin: float, *, measures: bool) -> None:
        """A lag within `margin` is allowed for already. A reading that may just be old only bounds the lag."""
        lag = seen - time
        lag = 0.0 if -_STEP_S <= lag <= margin else ceil(lag / _STEP_S) * _STEP_S
        self.measured = measures or (self.measured and lag >= self.lag)
        self.lag = lag if measures else min(lag, self.lag)
        self.reached, self.changed = max(self.reached, time), max(self.changed, time)

    def told(self, time: float, latest: float) -> float:
        """Up to when the tag has been heard, if the source has up to `time`, and would have up to `latest` at best."""
        return time - self.lag if self.lag <= 0 else min(time, latest - self.lag)
