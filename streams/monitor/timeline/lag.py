"""How each input's readings come in time: on time, steadily late, or from a clock that has gone wrong."""

from collections.abc import Iterable
from math import inf

from msgspec import Struct

from hazardline.models.times import iso

from ..alarms.limits import Change

_APART_S = 0.25  # arrivals that are closer than this count as one
_OFTEN, _STEADY = 3, 5  # late arrivals after which steps wait for the input; and in a row, for the alarm
_LEAST_LAG_S = 2.0  # that is worth an alarm
_LONGEST_LAG_S, _LONGEST_PAUSE_S = 900.0, 120.0  # that steps wait for
_MEMORY_S = 900.0  # an input that has been on time for this long is no longer waited for
_FASTEST_CLOCK = 2.0  # old readings whose times run faster than this, beside their arrivals, are a backlog


class Lag(Struct, array_like=True):
    """An input whose newest reading has lately come after a later one of another input."""

    most_s: float = 0.0  # the largest recent lag, in event time
    pause_s: float = 0.0  # the longest recent pause in the asset's arrivals before one of its late readings
    count: int = 0  # of late arrivals
    streak: int = 0  # arrivals in a row that were late; below zero, that were on time
    first_s: float = 0.0  # the lag at the start of the streak
    arrival: float = -inf  # of its last reading
    seen: float = -inf  # the asset's newest time when it was last late
    raised: bool = False


class Lags(Struct):
    late: dict[str, Lag] = {}
    behind: dict[str, tuple[float, float]] = {}  # inputs that sent a time before their own newest: arrival and time
    jumped: set[str] = set()  # those whose clock is taken to have jumped back
    refused: set[str] = set()  # those whose readings are rejected for their time
    # Change-only inputs whose backlog may still be coming: the time it has reached, and until when more is waited for
    backlogs: dict[str, tuple[float, float]] = {}

    def reading(self, name: str, arrival: float, time: float, head: float, pause: float) -> Iterable[Change]:
        """Take an input's newest reading. `head` is the asset's newest time, and `pause` the gap in its arrivals."""
        self.behind.pop(name, None)
        if name in self.jumped or name in self.refused:
            self.jumped.discard(name)
            self.refused.discard(name)
            yield Change("clock-fault", False, max(time, head), subject=name)
        if (lag := self.late.get(name)) is None:
            if time > head:
                return
            lag = self.late[name] = Lag()
        seconds, apart, lag.arrival = head - time, arrival - lag.arrival > _APART_S, arrival
        if seconds >= 0:
            lag.most_s, lag.pause_s = max(0.99 * lag.most_s, seconds), max(0.9**apart * lag.pause_s, pause)
            lag.count, lag.seen = lag.count + apart, head
        if seconds < _LEAST_LAG_S:
            lag.streak = min(lag.streak, 0) - apart
        elif lag.streak <= 0 or seconds < 0.8 * lag.first_s:  # a lag that shrinks is a backlog being sent
            lag.streak, lag.first_s = 1, seconds
        else:
            lag.streak += apart
        if lag.streak == (-_STEADY if lag.raised else _STEADY):
            lag.raised = not lag.raised
            cause = f"{name} comes {seconds:.0f} s behind the other inputs: its gateway is late, or its clock is slow"
            yield Change("input-lag", lag.raised, max(time, head), seconds, cause if lag.raised else None, name)
        if not lag.raised and time - lag.seen > _MEMORY_S:
            del self.late[name]

    def older(self, name: str, arrival: float, time: float, newest: float) -> Iterable[Change]:
        """Take a new reading from before its input's newest. More of them at the pace of a clock are a jump back."""
        arrived, then = self.behind.setdefault(name, (arrival, time))
        if (waited := arrival - arrived) <= _APART_S:
            return  # the pace is from the first reading of one arrival to the first of the next
        self.behind[name] = arrival, time
        if name not in self.jumped and 0 < time - then <= _FASTEST_CLOCK * waited:
            self.jumped.add(name)
            cause = f"The clock of {name} has jumped back by {newest - time:.0f} s: it now says {iso(time)}"
            yield Change("clock-fault", True, newest, newest - time, cause, name)

    def complete_until(self, newest: dict[str, float], head: float) -> float:
        """The time up to which the inputs that are often late have come, or can no longer be expected."""
        until = inf
        for name, lag in self.late.items():
            if lag.count >= _OFTEN and lag.most_s <= _LONGEST_LAG_S:
                until = min(until, max(newest[name], head - 1.25 * lag.most_s - 0.001))
        return until

    def patience(self) -> float:
        """How long a pause in the asset's arrivals ends the waiting, in seconds."""
        return min(1.5 * max((lag.pause_s for lag in self.late.values()), default=0.0) + 0.5, _LONGEST_PAUSE_S)
