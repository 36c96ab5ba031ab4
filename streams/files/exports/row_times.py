"""Reads the time of each row of a table, however it is written."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from statistics import median_low
from zoneinfo import ZoneInfo

from hazardline.models.errors import InputError

from ...inputs.timestamps import EARLIEST, LATEST, epoch_unit
from ...plant.units import convert
from ..tables import Cell, Table, text_of
from ..tables.dates import Stamp, read_clock, read_stamp
from ..tables.numbers import is_number
from ..tables.options import DateOrder
from .date_order import Day, column_order, is_half_swapped, only_order, swapped
from .time_columns import (
    RECENT,
    SERIALS,
    first_number,
    fraction_column,
    is_day_fraction,
    kind_of,
    named_zone,
    stated_order,
    stated_zone,
    time_columns,
    time_unit_s,
)
from .zones import in_named_zone, is_called, zones_called

_SERIAL_ZERO = datetime(1899, 12, 30)
_ABOUT_ZONE = re.compile(r"(?i:time ?zone|\butc\b|\bgmt\b)|^[A-Z]{2,3}T$")
_ZONE_NAMES = ("time zone", "tz", "utc offset")
# FILETIME counts from 1601, and .NET from the year 1. As nanoseconds, recent ones would all fall in 1974 or 1990.
_TICKS_AT_1970 = (116444736e9, 621355968e9)
_YEAR = 365 * 86400.0
_EXAMPLE = "write it like 2026-01-31 08:00:00"

When = datetime | float
"""A time as it was written, or seconds since 1970 where no zone is needed to tell."""


class RowTimes:
    """`read` gives the time of a row, or raises ValueError. `zone` is that of times that have no offset."""

    def __init__(
        self, table: Table, zone: tzinfo, columns: list[int] | None = None, order: Callable[[], DateOrder] | None = None
    ) -> None:
        """`order` gives the order of dates, where several columns of times share it."""
        self.table, self.options = table, table.options
        self.columns = columns or time_columns(table)
        self.column = self.columns[0]
        self.zone = self._find_zone(zone)
        self._order: DateOrder | None = self.options.dates or stated_order(table, self.columns)
        self._find_order = order or (lambda: column_order(table, [self.column]))
        self._has_date_cells = False  # whether a date was read that a spreadsheet may have made
        self._swap = self._find_swap()
        self._fraction = fraction_column(table, self.columns[-1])
        self._zone_column = next((found[0] for name in _ZONE_NAMES if (found := table.matching(name))), None)
        self.read = self._reader()

    @property
    def used(self) -> Sequence[int]:
        """Every column that has a part in the time."""
        further = (self._fraction and self._fraction[0], self._zone_column)
        return [*self.columns, *(column for column in further if column is not None)]

    def _find_swap(self) -> bool | None:
        """Whether to swap the day and month of date cells. None leaves it open until a date comes as text."""
        if self.options.swap_dates:
            return True
        stamps = [stamp for cell in self.table.filled(self.column)[::5] if (stamp := read_stamp(cell))]
        if self.table.sheet is None and len({len(stamp.orders) > 1 for stamp in stamps}) < 2:
            return None
        if found := bool(stamps) and is_half_swapped(self.table, self.column):
            label = self.table.label(self.column)
            self.table.note(f"has dates in {label} whose day and month a spreadsheet swapped; they were swapped back")
        return found

    def believable(self) -> tuple[float, float]:
        """The span outside which a reading comes from a wrong clock: in 1970, or fifty years after the first rows."""
        times = []
        read = self._reader()
        for _, cells in self.table.sample[:41]:
            with suppress(ValueError, OverflowError):
                when = read(cells)
                times.append(when if isinstance(when, float) else when.replace(tzinfo=UTC).timestamp())
        if not (times := [time for time in times if 10 * _YEAR < time < LATEST]):
            return EARLIEST, LATEST
        return _YEAR, min(median_low(times) + 50 * _YEAR, LATEST)

    def _find_zone(self, default: tzinfo) -> tzinfo:
        if name := self.options.timezone:
            try:
                return ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                raise InputError(f"--timezone {name!r} is not an IANA zone; write it like Europe/Oslo or UTC") from None
        if zone := stated_zone(self.table, self.columns):
            return zone
        if zone := self._lettered_zone(default) or _titled_zone(self.table.above):
            return zone
        for line in (*self.table.above, *(self.table.units[column] or "" for column in self.columns)):
            if _ABOUT_ZONE.search(line) and str(default).lower() not in line.lower():
                self.table.note(f"says {line.strip()!r:.80}, but was read in {default}; if wrongly, give --timezone")
        return default

    def _lettered_zone(self, default: tzinfo) -> tzinfo | None:
        """That of a heading like `Time (EST)`. Letters that the plant's own zone uses stand for that zone."""
        table = self.table
        heading = " ".join(f"{table.headings[column]} {table.units[column] or ''}" for column in self.columns)
        letters = next(filter(zones_called, re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", heading)), None)
        if not letters or is_called(default, letters):
            return None
        if len(zones := zones_called(letters)) > 1:
            meanings = " or ".join(map(str, zones))
            raise table.error(f"{letters} can mean {meanings}; give the file's zone, like --timezone America/Chicago")
        table.note(f"says {letters}, and was read in {zones[0]} all year; if its clocks change, give --timezone")
        return zones[0]

    def _reader(self) -> Callable[[list[Cell]], When]:
        read, zone_column = self._whole_reader(), self._zone_column
        if not self._fraction and zone_column is None:
            return read

        def with_further_columns(cells: list[Cell]) -> When:
            when = read(cells)
            if self._fraction:
                seconds = float(text_of(cells[self._fraction[0]]) or 0) * self._fraction[1]
                when = round(when + seconds, 6) if isinstance(when, float) else when + timedelta(seconds=seconds)
            if zone_column is None or isinstance(when, float) or when.tzinfo or self.options.timezone:
                return when
            return self._in_zone(when, text_of(cells[zone_column]))

        return with_further_columns

    def _in_zone(self, when: datetime, zone: str) -> When:
        """`zone` is a cell: an offset, an abbreviation or an IANA name."""
        if stamp := read_stamp(f"2000-01-01 00:00 {zone}"):
            if stamp.zone_name:
                return in_named_zone(when, stamp.zone_name, self.zone, False)
            return when.replace(tzinfo=stamp.offset)
        try:
            return when.replace(tzinfo=ZoneInfo(zone))
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{zone!r:.60} is not a zone; give the file's, like --timezone Europe/Oslo") from None

    def _whole_reader(self) -> Callable[[list[Cell]], When]:
        column, kind = self.column, kind_of(self.table, self.column)
        if kind == "clock":
            return self._clock_reader()
        read = self._number_reader() if kind == "number" else self._written
        last: tuple[Cell | None, When] = None, 0.0

        def one_column(cells: list[Cell]) -> When:
            nonlocal last
            if (cell := cells[column]) != last[0]:  # a long table has each time over and over
                last = cell, read(cell)
            return last[1]

        if len(self.columns) == 1:
            return one_column
        other, fraction = self.columns[1], self.table.number_reader(self.columns[1])
        scale = self._day_unit(other) if kind_of(self.table, other) == "number" else None

        def date_and_time(cells: list[Cell]) -> When:
            day, seconds = read(cells[column]), fraction(cells[other]) * scale if scale else read_clock(cells[other])
            if seconds is None and isinstance(day, datetime) and ":" in str(cells[other]):  # it may have an offset
                return self._written(f"{day:%Y-%m-%d} {text_of(cells[other])}", as_cell=False)
            if seconds is None or not 0 <= seconds <= 86400 or isinstance(day, float):
                raise ValueError(f"{text_of(cells[other])!r:.60} is not a time of day; write it like 08:00:00")
            return day.replace(hour=0, minute=0, second=0) + timedelta(seconds=round(seconds, 3))

        return date_and_time

    def _day_unit(self, column: int) -> float:
        """A time of day that is a number: a spreadsheet's fraction of a day, or in the unit that the user gives."""
        if unit := self._given_unit() or time_unit_s(self.table, column):
            return unit
        if is_day_fraction(self.table, column):
            return 86400.0
        raise self.table.error(f"{self.table.label(column)} has no unit; give it like --elapsed h")

    def _written(self, cell: Cell, as_cell: bool = True) -> When:
        if type(cell) is str and cell[4:5] == "-" and cell[7:8] == "-" and cell[10:11] in "T " and "1" < cell < "3":
            try:
                when = datetime.fromisoformat(cell)
            except ValueError:
                pass
            else:
                if as_cell:
                    self._has_date_cells = True
                return swapped(when) if self._swap and as_cell else when
        if (stamp := read_stamp(cell)) is None:
            if is_number(cell) and (unit := epoch_unit(number := self.table.number_reader(self.column)(cell))):
                return round(number / unit, 6)
            raise ValueError(f"{text_of(cell)!r:.60} is not a time; {_EXAMPLE}")
        if len(stamp.orders) > 1:
            self._order = self._order or self._find_order()
            if self._swap is None and self._has_date_cells:
                self._swap = False
                if is_half_swapped(self.table, self.column):
                    cause = "a spreadsheet has swapped the day and the month of the dates before"
                    raise self.table.error(f"{cause} {text_of(cell)!r:.60}; give --swap-dates")
        try:
            when = stamp.when(self._order if self._order and len(stamp.orders) > 1 else stamp.orders[0])
        except ValueError as error:
            raise ValueError(f"{text_of(cell)!r:.60} is not a date ({error}); {_EXAMPLE}") from None
        if stamp.zone_name:
            return in_named_zone(when, stamp.zone_name, self.zone, bool(self.options.timezone))
        return when

    def _number_reader(self) -> Callable[[Cell], When]:
        table, first, number = self.table, first_number(self.table, self.column), self.table.number_reader(self.column)
        unit = self._given_unit() or time_unit_s(self.table, self.column)
        if not self.options.elapsed and not self.options.start and not table.start:
            if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d(\d\d)?)?", f"{first:.0f}"):
                return _compact
            for zero in _TICKS_AT_1970:
                if RECENT[0] < (first - zero) / 1e7 < RECENT[1]:
                    table.note(f"counts Windows' ticks of 100 ns in {table.label(self.column)}, read as UTC")
                    return lambda cell: round((number(cell) - zero) / 1e7, 4)
            if epoch_unit(first):
                return lambda cell: _epoch(number(cell))
            if SERIALS[0] <= first < SERIALS[1] and unit in (None, 86400):
                table.note(f"counts days in {table.label(self.column)}, as spreadsheets do; if not, give --elapsed")
                turn = swapped if self.options.swap_dates else lambda when: when
                return lambda cell: turn(_serial(number(cell), text_of(cell)))
        start = self._start("counts from a start that the file does not give", "" if unit else " --elapsed s")
        if not self.options.start and not table.start and unit:
            table.note(f"is read as counting from {start}, which stands above the header; if not, give --start")
        if unit is None:
            if self.options.start:
                raise table.error(
                    f"{table.label(self.column)} has no unit; give it like --elapsed s or --elapsed '10 s'"
                )
            table.note(
                f"has no unit for {table.label(self.column)}, read as seconds from {start}; if not, give --elapsed"
            )
        zero, step = start.timestamp(), unit or 1.0
        return lambda cell: round(zero + number(cell) * step, 6)

    def _clock_reader(self) -> Callable[[list[Cell]], When]:
        """Times without a date: a stopwatch, or times of day from the start's date on."""
        start = self._start("has no dates", "")
        clocks = (read_clock(cell) for cell in self.table.filled(self.column))
        day, last = start.replace(hour=0, minute=0, second=0, microsecond=0), 0.0
        stopwatch = self.options.elapsed or (start != day and next((at for at in clocks if at is not None), 0) == 0)
        if not self.options.start:
            self.table.note(f"has no dates, and is read as starting on {start}; if not, give --start")

        def read(cells: list[Cell]) -> When:
            nonlocal day, last
            if (seconds := read_clock(cells[self.column])) is None:
                raise ValueError(f"{text_of(cells[self.column])!r:.60} is not a time; write it like 08:00:00")
            if stopwatch:
                return start.timestamp() + seconds
            if seconds < last - 43200:
                day += timedelta(days=1)
            elif seconds < last - 3600:
                self.table.note(f"has a clock that jumps back, to {text_of(cells[self.column])}; check the times")
            last = seconds
            when = day + timedelta(seconds=seconds)
            return when.replace(tzinfo=None) if when.tzinfo is self.zone else when

        return read

    def _given_unit(self) -> float | None:
        if not (text := self.options.elapsed):
            return None
        try:
            seconds = convert(text if re.match(r"\s*[\d.]", text) else f"1 {text}", "s")
        except ValueError:
            seconds = 0.0
        if not 0 < seconds < 1e10:
            raise InputError(f"--elapsed {text!r} is not a length of time; write it like s, h or '10 s'")
        return seconds

    def _start(self, problem: str, flags: str) -> datetime:
        """The start that the user gives, or the one time that stands above the header."""
        above = [self.table.start] if self.table.start else self.table.above
        found = [(line.strip(), stamp) for line in above if (stamp := _stamp_in(line))]
        found = [item for item in found if re.search("start|begin", item[0], re.IGNORECASE)] or [
            item for item in found if not re.search("export|print|creat|generat|end|stop", item[0], re.IGNORECASE)
        ]
        if given := self.options.start:
            if not (stamp := read_stamp(given)) or not stamp.possible():
                raise InputError(f"--start {given!r} is not a time; {_EXAMPLE}")
            found = [(given, stamp)]
        if len(found) != 1 or not found[0][1].possible():
            mend = f"give --start 2026-01-31T08:00{flags}, or choose another column with --column time=HEADING"
            raise self.table.error(f"{self.table.label(self.column)} {problem}; {mend}")
        text, stamp = found[0]
        possible = stamp.possible()
        when = possible[self._order if self._order in possible else only_order(self.table, [Day(None, text, stamp)])]
        return when if when.tzinfo else when.replace(tzinfo=self.zone)


def _titled_zone(above: list[str]) -> tzinfo | None:
    """That of a line like `Time zone: America/New_York`, unless another says that the times are in UTC."""
    if any(re.search(r"\b(UTC|GMT)\b(?! ?[-+])", line) for line in above):
        return None
    return next(filter(None, (named_zone(line) for line in above if re.search("(?i)time ?zone", line))), None)


def _stamp_in(line: str) -> Stamp | None:
    match = re.search(r"\d", line[:200])
    return read_stamp(line) or (read_stamp(line[match.start() :]) if match else None)


def _compact(cell: Cell) -> When:
    digits = text_of(cell).removesuffix(".0")
    if re.fullmatch(r"\d{8}(\d{4}(\d\d)?)?", digits) and (stamp := read_stamp(f"{digits[:8]}T{digits[8:]:0<6}")):
        return stamp.when("year-first")
    raise ValueError(f"{digits!r:.60} is not a time like the others; write it like 20260131080000")


def _epoch(number: float) -> When:
    if not (unit := epoch_unit(number)):
        raise ValueError(f"{number:g} is not a time since 1970 like the others; {_EXAMPLE}")
    return round(number / unit, 6)


def _serial(days: float, written: str) -> datetime:
    if not SERIALS[0] <= days < SERIALS[1]:
        raise ValueError(f"{written!r:.60} is not a spreadsheet's date like the others; {_EXAMPLE}")
    seconds, decimals = days * 86400, len(re.split("[.,]", written + ".")[1])
    is_whole = abs(seconds - round(seconds)) <= 43200 / 10**decimals  # as far as its digits can tell
    return _SERIAL_ZERO + timedelta(seconds=round(seconds, 0 if is_whole else 3))
