"""What a tag's readings are like, in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from random import Random
from statistics import median_low

_KEPT = 400


@dataclass
class Profile:
    good: int = 0
    bad: int = 0
    low: float = inf
    high: float = -inf
    total: float = 0.0
    first: float = inf  # the times of the good ones
    last: float = -inf
    values: list[float] = field(default_factory=list)  # a fair sample of the good ones
    times: list[float] = field(default_factory=list)  # the first ones
    _chance: Random | None = None

    def add(self, value: object, time: float | None) -> None:
        if time is not None and len(self.times) < _KEPT and [time] != self.times[-1:]:
            self.times.append(time)
        if not isinstance(value, float) or not -inf < value < inf:
            self.bad += 1
            return
        self.good, self.low, self.high = self.good + 1, min(self.low, value), max(self.high, value)
        self.total += value
        if time is not None:
            self.first, self.last = min(self.first, time), max(self.last, time)
        if len(self.values) < _KEPT:
            self.values.append(value)
            return
        self._chance = self._chance or Random(0)
        if (place := int(self._chance.random() * self.good)) < _KEPT:
            self.values[place] = value

    def merge(self, other: "Profile") -> None:
        """Take in the readings of another file."""
        share = round(_KEPT * other.good / max(self.good + other.good, 1))
        self.values = [*self.values[: _KEPT - share], *other.values[:share]]
        self.good, self.bad, self.total = self.good + other.good, self.bad + other.bad, self.total + other.total
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.times = [*self.times, *other.times][:_KEPT]

    @property
    def mean(self) -> float | None:
        return self.total / self.good if self.good and -inf < self.total < inf else None

    @property
    def median(self) -> float | None:
        return median_low(self.values) if self.values else None

    @property
    def interval_s(self) -> float | None:
        return usual_interval(self.times)


def usual_interval(times: Iterable[float]) -> float | None:
    """The median time between readings, in seconds."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(times)))]
    return median_low(steps) if steps else None
