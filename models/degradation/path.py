"""A signal's course over one life, in a few points."""

from array import array
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from ..life.arrays import Floats

MOST_POINTS = 32
_NEWEST_BIN = 0.015  # of the span so far
_FEWEST_TO_SCREEN = 6
_WILD = 8.0  # usual jumps


class Path(NamedTuple):
    """Each point is the mean of `counts` readings. The ages rise."""

    ages: Floats
    values: Floats
    counts: Floats


class PathRecord(Struct, array_like=True):
    """Gathers readings into a `Path` of bounded size, whose recent points are the finest. It leaves out glitches."""

    points: bytes = b""  # the age, value and count of each closed bin, as doubles
    began: float = 0.0
    opened: float = 0.0  # the age at which the last bin closed
    age_sum: float = 0.0  # of the open bin, as are the next two
    value_sum: float = 0.0
    count: int = 0
    readings: int = 0
    last: float = 0.0  # the last value that was believed
    jump: float = 0.0  # the usual change between readings
    waiting: tuple[float, float] | None = None  # a far reading, until the next shows whether it was a glitch

    def add(self, age: float, value: float, *, urgent: bool = False) -> bool:
        """Returns whether a bin closed. An `urgent` reading closes its bin early, so that a quick rise has points."""
        jump, waiting, self.waiting = abs(value - self.last), self.waiting, None
        if self.readings >= _FEWEST_TO_SCREEN and jump > _WILD * self.jump:
            if not waiting:
                self.waiting = age, value
                return False
            if abs(waiting[1] - self.last) < 2 * jump:
                if self.count:  # points of their own show whether it is a step or a runaway
                    self._close(waiting[0])
                self._take(*waiting)
                self._close(waiting[0])
            self._take(age, value)
            return self._close(age)
        self._take(age, value)
        return (urgent or age - self.opened > _NEWEST_BIN * (age - self.began)) and self._close(age)

    def path(self) -> Path:
        rows = np.frombuffer(self.points).reshape(-1, 3)
        if self.count:
            rows = np.vstack([rows, [self.age_sum / self.count, self.value_sum / self.count, self.count]])
        return Path(rows[:, 0], rows[:, 1], rows[:, 2])

    def _take(self, age: float, value: float) -> None:
        if self.readings:
            self.jump += (abs(value - self.last) - self.jump) / min(self.readings, 16)
        else:
            self.began = self.opened = age
        self.age_sum, self.value_sum, self.count = self.age_sum + age, self.value_sum + value, self.count + 1
        self.last, self.readings = value, self.readings + 1
        if self.readings == 1:
            self._close(age)

    def _close(self, age: float) -> bool:
        self.points += array("d", (self.age_sum / self.count, self.value_sum / self.count, self.count)).tobytes()
        self.opened, self.age_sum, self.value_sum, self.count = age, 0.0, 0.0, 0
        if len(self.points) >= 24 * MOST_POINTS:
            rows = np.frombuffer(self.points).reshape(-1, 3)
            ages, moves = rows[:, 0], np.abs(np.diff(rows[:, 1]))
            # The pair that is closest, for how long ago it was, becomes one point, unless a sudden move lies between.
            apart = (ages[2:] - ages[:-2]) / (age - ages[1:-1] + (age - self.began) / 4 + 1e-300)
            first = int(np.argmin(np.where(moves[:-1] > _WILD * np.median(moves), np.inf, apart)))
            pair = rows[first : first + 2]
            merged = [*(pair[:, 2] @ pair[:, :2] / pair[:, 2].sum()), pair[:, 2].sum()]
            self.points = np.vstack([rows[:first], merged, rows[first + 2 :]]).tobytes()
        return True


def path_of(ages: ArrayLike, values: ArrayLike) -> Path:
    """From readings in any order. Those that are not finite are left out.

    >>> path_of([2, 1, 3], [0.2, 0.1, float("nan")]).values.tolist()
    [0.1, 0.2]
    """
    record = PathRecord()
    for age, value in sorted(zip(np.asarray(ages, float).tolist(), np.asarray(values, float).tolist(), strict=True)):
        if abs(age) < 1e100 and abs(value) < 1e100:
            record.add(age, value)
    return record.path()
