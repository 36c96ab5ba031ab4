"""Puts a table's rows in UTC. In the hour that comes twice in autumn, the order of the rows tells which is meant."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from itertools import chain, pairwise
from typing import NamedTuple

from hazardline.models.errors import InputError

from ...inputs.timestamps import EARLIEST, LATEST, ambiguous, local_times
from ..tables import Cell, Line
from .row_times import RowTimes

Timed = tuple[int, float, list[Cell]]
Refuse = Callable[[int, list[Cell], str], None]
Series = Callable[[list[Cell]], Hashable]

_EPOCH = datetime(1970, 1, 1)


class _Ambiguous(NamedTuple):
    line: int
    cells: list[Cell]
    written: datetime
    times: tuple[float, float]


def timed_rows(
    row_times: RowTimes, rows: Iterable[Line], refuse: Refuse, series: Series | None = None, ordered: bool = True
) -> Iterator[Timed]:
    """Each row with its time. See `RowTimer`."""
    timer = RowTimer(row_times, refuse, series, ordered)
    return chain(timer.timed(rows), timer.held_back())


class RowTimer:
    """Gives rows their times, a part of the table at a time. `series` gives a row's key, within which no time repeats.

    Events come in any order and over any span; for them `ordered` is false, and no row is judged by the others.
    """

    def __init__(self, row_times: RowTimes, refuse: Refuse, series: Series | None = None, ordered: bool = True) -> None:
        self._row_times, self._refuse, self._series, self._ordered = row_times, refuse, series, ordered
        self._span = row_times.believable() if ordered else (EARLIEST, LATEST)
        self._repeated: list[_Ambiguous] = []  # rows in the repeated hour
        self._steps: tuple[float | None, int, int] = None, 0, 0  # the last time, and the steps forwards and backwards

    def timed(self, rows: Iterable[Line]) -> Iterator[Timed]:
        """Rows in the repeated hour are held back until a later row tells which pass they are in."""
        read, zone, repeated = self._row_times.read, self._row_times.zone, self._repeated
        (earliest, latest), (last, forwards, backwards) = self._span, self._steps
        day, offset = 0, None
        for line, cells in rows:
            try:
                when = read(cells)
                if isinstance(when, float):
                    time = when
                elif when.tzinfo:
                    time = when.timestamp()
                else:
                    if when.toordinal() != day:
                        day, offset = when.toordinal(), _steady_offset(when, zone)
                    if offset is not None:
                        time = (when - offset - _EPOCH).total_seconds()
                    elif (times := local_times(when, zone))[0] == times[1]:
                        time = times[0]
                    elif not self._ordered:
                        raise ValueError(ambiguous(when, zone))
                    else:
                        if repeated and abs(times[0] - repeated[0].times[0]) > 86400:
                            yield from self._settled(forwards, backwards)
                        if not repeated and last is not None:
                            forwards, backwards = forwards + (times[0] > last), backwards + (times[1] < last)
                        repeated.append(_Ambiguous(line, cells, when, times))
                        continue
                if not earliest <= time < latest:
                    raise ValueError("the time is impossible, or decades from the others; check the source's clock")
            except InputError:
                raise
            except (ValueError, OverflowError) as error:
                self._refuse(line, cells, str(error))
                continue
            if repeated:
                last = repeated[0].times[0]
            if last is not None:
                if time > last:
                    forwards += 1
                elif time < last:
                    backwards += 1
            last = time
            if repeated:
                yield from self._settled(forwards, backwards)
            yield line, time, cells
        self._steps = last, forwards, backwards

    def runs_one_way(self, rows: int) -> bool:
        """Whether each of that many rows was later than the one before, or each earlier."""
        return max(self._steps[1:]) >= rows - 1

    def held_back(self) -> Iterator[Timed]:
        """The rows that are left when the table ends."""
        yield from self._settled(*self._steps[1:])

    def _settled(self, forwards: int, backwards: int) -> Iterator[Timed]:
        ways = _directions(forwards, backwards)
        return _settled(self._repeated, ways, self._series, self._row_times.zone, self._refuse)


def _steady_offset(when: datetime, zone: tzinfo) -> timedelta | None:
    """The zone's offset, if it is the same all that day."""
    start, end = when.replace(hour=0, minute=0, second=0), when.replace(hour=23, minute=59, second=59)
    offsets = {zone.utcoffset(edge.replace(fold=fold)) for edge in (start, end) for fold in (0, 1)}
    return offsets.pop() if len(offsets) == 1 else None


def _directions(forwards: int, backwards: int) -> list[int]:
    """The ways in which the file may run. One that is shuffled runs in neither."""
    return [
        way for way, along, against in ((1, forwards, backwards), (-1, backwards, forwards)) if 3 * against <= along
    ]


def _settled(
    rows: list[_Ambiguous], ways: list[int], series: Series | None, zone: tzinfo, refuse: Refuse
) -> Iterator[Timed]:
    groups: dict[Hashable, list[_Ambiguous]] = {}
    together = series is None or (len(ways) == 1 and _folds(rows, ways, twins=False))
    for row in rows:
        groups.setdefault("" if together or series is None else series(row.cells), []).append(row)
    rows.clear()
    for group in groups.values():
        folds = _folds(group, ways, twins=True)
        for index, row in enumerate(group):
            if folds:
                yield row.line, row.times[folds[index]], row.cells
            else:
                refuse(row.line, row.cells, ambiguous(row.written, zone) + ", as the order of the rows does not tell")


def _folds(rows: list[_Ambiguous], ways: list[int], twins: bool) -> list[int] | None:
    """Which pass of the hour each row is in, if the times turn back just once. Hourly rows give `twins` instead."""
    found = []
    for way in ways:
        steps = [way * (later.times[0] - earlier.times[0]) for earlier, later in pairwise(rows)]
        turns = [index + 1 for index, step in enumerate(steps) if step < 0 or (twins and steps == [0])]
        if len(turns) == 1:
            found.append([int((index >= turns[0]) == (way == 1)) for index in range(len(rows))])
    return found[0] if len(found) == 1 and (len(ways) == 1 or len(rows) > 2) else None
