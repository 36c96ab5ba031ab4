"""Finds a table's time column, and how it is to be read."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from hazardline.models.errors import InputError

from ...plant.units import compatible, convert, split
from ...tables.cells import Cell, ignore, plain, split_unit, text_of
from ...tables.dates import Stamp, read_clock, read_stamp
from ...tables.numbers import is_number, readings_of
from ...tables.options import DateOrder
from ...tables.table import Table
from ..clock import epoch_unit
from ..units import known_unit

TIME_NAMES = (
    *("time", "timestamp", "datetime", "date/time", "date & time", "date", "ts", "epoch", "unix time", "elapsed"),
    *("elapsed time", "zeit", "zeitstempel", "datum", "tempo", "data", "fecha", "hora", "temps", "heure", "tijd"),
)
_PLAIN_NAMES = frozenset(map(plain, TIME_NAMES))
_NAMED_UNIT = re.compile(r"(?:time|t|elapsed|elapsed[ _]time|tempo|zeit)[ _](\w+)|(seconds|minutes|hours|days)")
_NAMED_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_SERIAL_ZERO = datetime(1899, 12, 30)
_SERIALS = (25569, 73051)  # 1970 to 2100
_EXAMPLE = "write it like 2026-01-31 08:00:00"

When = datetime | float
"""A time as it was written, or seconds since 1970 where no zone is needed to tell."""


class Timeline:
    """`read` gives the time of a row, or raises ValueError. `zone` is that of times that have no offset."""

    def __init__(self, table: Table, zone: tzinfo) -> None:
        self.table, self.options = table, table.options
        self.columns = self._find_columns()
        self.column = self.columns[0]
        self.zone = self._find_zone(zone)
        self._order: DateOrder | None = self.options.dates
        self.read = self._reader()

    def _kind(self, column: int) -> str | None:
        cells = self.table.filled(column)[:40]
        stamps = [stamp for cell in cells if not is_number(cell) and (stamp := read_stamp(cell))]
        counts = {
            "stamp" if any(stamp.clock for stamp in stamps) else "date": len(stamps),
            "clock": sum(read_clock(cell) is not None for cell in cells),
            "number": sum(map(is_number, cells)),
        }
        kind = max(counts, key=counts.__getitem__)
        return kind if counts[kind] >= max(1, len(cells) / 3) else None

    def _find_columns(self) -> list[int]:
        """One column, or a date and a time of day."""
        table = self.table
        chosen = [table.chosen[name] for name in ("date", "time") if name in table.chosen]
        named = [column for column in range(len(table.names)) if self._is_named(column)]
        self._kinds = kinds = {column: self._kind(column) for column in chosen or named}
        if chosen:
            return chosen
        if "stamp" not in kinds.values():
            kinds |= {column: self._kind(column) for column in range(len(table.names))}
        dated = [column for column, kind in kinds.items() if kind in ("stamp", "date")]
        clocks = [column for column, kind in kinds.items() if kind == "clock"]
        counted = [column for column in named if kinds[column] == "number"]
        found = (
            [column for column in named if kinds[column] == "stamp"]
            or [column for column in counted if epoch_unit(self._first_number(column))]
            or [column for column in dated if column in named]
            or dated
            or [column for column in counted if table.names[column].lower().startswith(("dat", "fecha"))]
            or counted
            or clocks
            or named
            or [column for column in kinds if column == 0 and self._could_be_unnamed_time()]
        )
        if not found:
            mend = "point to it with --column time=HEADING (or its number)"
            raise table.error(f"there is no time column among {table.listing()}; {mend}")
        exact = [column for column in found if plain(table.names[column]) == "time"]
        found = exact or found
        if len(found) > 1 and table.first_difference(found):
            labels = " or ".join(table.label(column) for column in found[:4])
            raise table.error(f"the time could be {labels}; choose with --column time={found[0] + 1}")
        if kinds[found[0]] in ("date", "number") and found[0] not in clocks:
            return [found[0], *self._time_of_day(found[0], named, clocks)]
        return found[:1]

    def _time_of_day(self, date: int, named: list[int], clocks: list[int]) -> list[int]:
        table = self.table
        if self._kinds[date] == "number" and not _SERIALS[0] <= self._first_number(date) < 3e7:
            return []
        hours = [*table.matching("hour"), *table.matching("hh")]
        others = [column for column in (*named, *hours) if self._kinds[column] != "date" and table.filled(column)]
        others = [column for column in others if column != date]
        found = [column for column in clocks if column in named or column == date + 1] or clocks
        if len(found) > 1 or (others and not found):
            other = (found or others)[0]
            mend = (
                f"give --column date={date + 1} --column time={other + 1}, or --column time={date + 1} if it does not"
            )
            raise table.error(f"{table.label(other)} may hold the time of day for {table.label(date)}; {mend}")
        return found

    def _is_named(self, column: int) -> bool:
        name = _NAMED_OFFSET.sub("", split_unit(self.table.names[column])[0].lower()).strip(" _") or "?"
        return plain(name) in _PLAIN_NAMES or self._named_unit(column, only_suffix=True) is not None

    def _could_be_unnamed_time(self) -> bool:
        unnamed = not self.table.has_header or plain(self.table.names[0]) in ("", "unnamed:0", "t", "index")
        number = self._first_number(0)
        return unnamed and bool(self.options.elapsed or epoch_unit(number) or _SERIALS[0] <= number < _SERIALS[1])

    def _first_number(self, column: int) -> float:
        cells = [cell for cell in self.table.filled(column)[:40] if is_number(cell)]
        read = self.table.number_reader(column)
        for cell in cells:
            if self.options.decimal in (None, *readings_of(cell)):
                return read(cell)
        return 0.0

    def _named_unit(self, column: int, only_suffix: bool = False) -> float | None:
        """The seconds in the unit of `time_s` or `Time (min)`."""
        match = _NAMED_UNIT.fullmatch(self.table.names[column].lower())
        unit = known_unit(match[1] or match[2] if match else None if only_suffix else self.table.units[column])
        return convert(f"1 {unit}", "s") if unit and compatible(unit, "s") else None

    def _find_zone(self, default: tzinfo) -> tzinfo:
        if name := self.options.timezone:
            try:
                return ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                raise InputError(f"--timezone {name!r} is not an IANA zone; write it like Europe/Oslo or UTC") from None
        heading = " ".join(f"{self.table.names[column]} {self.table.units[column]}" for column in self.columns)
        if (match := _NAMED_OFFSET.search(heading.lower())) and int(match[2] or 0) < 16:
            offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
            return timezone(-offset if match[1] == "-" else offset)
        for line in self.table.above:
            if re.search(r"time ?zone|\butc\b", line, re.IGNORECASE) and str(default).lower() not in line.lower():
                self.table.note(f"says {line.strip()!r:.80}, but was read in {default}; if wrongly, give --timezone")
        return default

    # Reading

    def _reader(self) -> Callable[[list[Cell]], When]:
        column, kind = self.column, self._kinds[self.column]
        if kind == "clock":
            return self._clock_reader()
        read = self._number_reader() if kind == "number" else self._written
        if len(self.columns) == 1:
            return lambda cells: read(cells[column])
        other, fraction = self.columns[1], self.table.number_reader(self.columns[1])
        scale = self._day_unit(other) if self._kinds[other] == "number" else None

        def date_and_time(cells: list[Cell]) -> When:
            day, seconds = read(cells[column]), fraction(cells[other]) * scale if scale else read_clock(cells[other])
            if seconds is None or not 0 <= seconds <= 86400 or isinstance(day, float):
                raise ValueError(f"{text_of(cells[other])!r:.60} is not a time of day; write it like 08:00:00")
            return day.replace(hour=0, minute=0, second=0) + timedelta(seconds=round(seconds, 3))

        return date_and_time

    def _day_unit(self, column: int) -> float:
        """A time of day that is a number: a spreadsheet's fraction of a day, or in the unit that the user gives."""
        if unit := self._given_unit() or self._named_unit(column):
            return unit
        numbers = [min(readings.values()) for cell in self.table.filled(column) if (readings := readings_of(cell))]
        if 0 < max(numbers) < 1:
            return 86400.0
        raise self.table.error(f"{self.table.label(column)} has no unit; give it like --elapsed h")

    def _written(self, cell: Cell) -> When:
        if type(cell) is str and cell[4:5] == "-" and cell[7:8] == "-" and cell[10:11] in "T " and "1" < cell < "3":
            try:
                return datetime.fromisoformat(cell)
            except ValueError:
                pass
        if (stamp := read_stamp(cell)) is None:
            if is_number(cell) and (unit := epoch_unit(number := self.table.number_reader(self.column)(cell))):
                return round(number / unit, 6)
            raise ValueError(f"{text_of(cell)!r:.60} is not a time; {_EXAMPLE}")
        if len(stamp.orders) > 1 and self._order is None:
            self._order = self._find_order()
        try:
            when = stamp.when(self._order if self._order and len(stamp.orders) > 1 else stamp.orders[0])
        except ValueError as error:
            raise ValueError(f"{text_of(cell)!r:.60} is not a date ({error}); {_EXAMPLE}") from None
        return self._in_named_zone(when, stamp) if stamp.zone_name else when

    def _in_named_zone(self, when: datetime, stamp: Stamp) -> float:
        for fold in (0, 1):
            if (local := when.replace(tzinfo=self.zone, fold=fold)).tzname() == stamp.zone_name:
                return local.timestamp()
        raise ValueError(f"{when} {stamp.zone_name} is not a time in {self.zone}; give its zone with --timezone")

    def _find_order(self) -> DateOrder:
        """The one order in which every date of the column is a date."""
        days: dict[tuple[int, int, int], tuple[int, str, Stamp]] = {}
        last = ""
        for line, cells in self.table.rows(ignore):
            text = text_of(cells[self.column])
            if (last and text.startswith(last)) or not (stamp := read_stamp(text)) or len(stamp.orders) == 1:
                continue
            last = text[: text.index(" ") + 1] if " " in text and stamp.mark != " " else ""
            if stamp.possible():
                days.setdefault(stamp.fields, (line, text, stamp))
        return self._only_order(list(days.values())) if days else "day-first"

    def _only_order(self, days: list[tuple[int | None, str, Stamp]] | list[tuple[int, str, Stamp]]) -> DateOrder:
        possible = [stamp._replace(offset=None).possible() for _, _, stamp in days]
        line, text, stamp = days[0]
        dates = {order: [day[order] for day in possible] for order in stamp.orders if all(order in d for d in possible)}
        if not dates:
            line, other, _ = next(
                (day for day, found in zip(days, possible, strict=True) if "day-first" not in found), days[0]
            )
            mend = "mend them, or give --dates day-first or month-first to reject the others"
            raise self.table.error(
                f"the dates are in mixed order: {other!r} cannot be day first, like others; {mend}", line
            )
        if stamp.mark == "." and "day-first" in dates:
            dates.pop("month-first", None)  # nobody writes month.day.year
        spans = {order: max(found) - min(found) for order, found in dates.items()}
        if "year-first" in dates and len(dates) > 1:  # a year of two digits comes first only if the dates suggest it
            least = min(span for order, span in spans.items() if order != "year-first")
            if spans["year-first"] > least or (spans["year-first"] == least and stamp.mark != "-"):
                del dates["year-first"]
        for index, (line, text, _) in enumerate(days):
            if len({found[index] for found in dates.values()}) > 1:
                choices = " or ".join(f"{found[index]:%d %B %Y} (--dates {order})" for order, found in dates.items())
                raise self.table.error(
                    f"the date in {text!r} is ambiguous: it is {choices}; give one of these flags", line
                )
        return next(iter(dates))

    def _number_reader(self) -> Callable[[Cell], When]:
        table, first, number = self.table, self._first_number(self.column), self.table.number_reader(self.column)
        unit = self._given_unit() or self._named_unit(self.column)
        if not self.options.elapsed and not self.options.start:
            if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d(\d\d)?)?", f"{first:.0f}"):
                return _compact
            if epoch_unit(first):
                return lambda cell: _epoch(number(cell))
            if _SERIALS[0] <= first < _SERIALS[1] and unit in (None, 86400):
                table.note(f"counts days in {table.label(self.column)}, as spreadsheets do; if not, give --elapsed")
                return lambda cell: _serial(number(cell), text_of(cell))
        start = self._start("counts from a start that the file does not give", "" if unit else " --elapsed s")
        if not self.options.start and unit:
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
        stopwatch = self.options.elapsed or next((clock for clock in clocks if clock is not None), 0) == 0
        day, last = start.replace(hour=0, minute=0, second=0, microsecond=0), 0.0

        def read(cells: list[Cell]) -> When:
            nonlocal day, last
            if (seconds := read_clock(cells[self.column])) is None:
                raise ValueError(f"{text_of(cells[self.column])!r:.60} is not a time; write it like 08:00:00")
            if seconds < last - 43200:
                day += timedelta(days=1)
            elif seconds < last - 3600:
                self.table.note(f"has a clock that jumps back, to {text_of(cells[self.column])}; check the times")
            last = seconds
            when = day + timedelta(seconds=seconds)
            if stopwatch and start.time() != day.time():
                return when.timestamp() + (start - start.replace(hour=0, minute=0, second=0)).total_seconds()
            return when.replace(tzinfo=None) if when.tzinfo is self.zone else when

        return read

    def _given_unit(self) -> float | None:
        if not (text := self.options.elapsed):
            return None
        try:
            seconds = convert(text if text.strip()[:1] in "0123456789." and split(text) else f"1 {text}", "s")
        except ValueError:
            seconds = 0.0
        if not 0 < seconds < 1e10:
            raise InputError(f"--elapsed {text!r} is not a length of time; write it like s, h or '10 s'")
        return seconds

    def _start(self, problem: str, flags: str) -> datetime:
        """The start that the user gives, or the one time that stands above the header."""
        found = [(text, stamp) for line in self.table.above if (stamp := _stamp_in(text := line.strip()))]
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
        when = possible[self._order if self._order in possible else self._only_order([(None, text, stamp)])]
        return when if when.tzinfo else when.replace(tzinfo=self.zone)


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


def _serial(days: float, written: str) -> When:
    if not _SERIALS[0] <= days < _SERIALS[1]:
        raise ValueError(f"{written!r:.60} is not a spreadsheet's date like the others; {_EXAMPLE}")
    seconds, decimals = days * 86400, len(re.split("[.,]", written + ".")[1])
    is_whole = abs(seconds - round(seconds)) <= 43200 / 10**decimals  # as far as its digits can tell
    return _SERIAL_ZERO + timedelta(seconds=round(seconds, 0 if is_whole else 3))
