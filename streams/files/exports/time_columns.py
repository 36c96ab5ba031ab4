"""Which columns of a table hold its times."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import cache, partial
from typing import Literal
from zoneinfo import ZoneInfo

from ...inputs.timestamps import epoch_unit
from ...inputs.units import known_unit
from ...plant.units import compatible, convert
from ..tables import Cell, NoTableError, Table, plain
from ..tables.cells import split_unit
from ..tables.dates import read_clock, read_stamp
from ..tables.numbers import is_number, readings_of
from ..tables.options import DateOrder

Kind = Literal["stamp", "date", "clock", "number"]
"""A date with a time of day, a date alone, a time of day alone, or a number."""

_DATE_NAMES = ("date", "datum", "data", "fecha")
TIME_NAMES = (
    *("time", "timestamp", "datetime", "date/time", "date & time", "ts", "epoch", "unix time", "elapsed"),
    *("elapsed time", "zeit", "uhrzeit", "zeitstempel", "tempo", "hora", "temps", "heure", "tijd", "x value"),
    *_DATE_NAMES,
)
SERIALS = (25569, 73051)
"""A spreadsheet's numbers for the years 1970 and 2100."""

_PLAIN_NAMES = frozenset(map(plain, TIME_NAMES))
_WITH_UNIT = re.compile(r"(?:time|t|elapsed|elapsed[ _]time|tempo|zeit)[ _](\w+)|(seconds|minutes|hours|days)")
_WITH_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_ABOUT_TIME = re.compile(r"time|date|stamp|epoch|unix|zeit|(?<![a-z])(ts?|at|utc|clock)(?![a-z])", re.IGNORECASE)
RECENT = (6.3e8, 2.5e9)  # 1990 to 2049, in seconds since 1970
_FRACTIONS = {"millitm": 1e-3, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3}
_FRACTIONS |= {"timestampnanooffset": 1e-9, "nanoseconds": 1e-9}


def time_columns(table: Table, every: Sequence[int] | None = None) -> list[int]:
    """One column, or a date and a time of day, among `every` column. Headings come first, then what the cells hold."""
    if chosen := [table.chosen[name] for name in ("date", "time") if name in table.chosen and every is None]:
        return chosen
    kind, every = cache(partial(kind_of, table)), every or range(len(table.names))
    named = [column for column in every if _is_named(table, column)]
    dated = [column for column in named if kind(column) in ("stamp", "date")]
    stamped = [column for column in dated if kind(column) == "stamp" or plain(table.names[column]) not in _DATE_NAMES]
    counted = [column for column in named if kind(column) == "number"]
    found = (
        (stamped if "stamp" in map(kind, stamped) else [])
        or [column for column in counted if epoch_unit(first_number(table, column))]
        or dated
        or [column for column in every if kind(column) in ("stamp", "date")]
        or [column for column in every if _ABOUT_TIME.search(table.names[column]) and is_epoch(table, column)]
        or [column for column in counted if plain(table.names[column]) in _DATE_NAMES]
        or counted
        or [column for column in every if kind(column) == "clock"]
        or named
        or [0] * _starts_with_unnamed_time(table)
        or _unnamed_epochs(table, every)
    )
    if not found:
        mend = "point to it with --column time=HEADING (or its number)"
        raise NoTableError(f"{table.path}: there is no time column among {table.listing()}; {mend}")
    found = [column for column in found if plain(table.names[column]) == "time"] or found
    if len(found) > 1 and table.first_difference(found):
        labels = " or ".join(table.label(column) for column in found[:4])
        raise table.error(f"the time could be {labels}; choose with --column time={found[0] + 1}")
    counts_days = kind(found[0]) == "number" and SERIALS[0] <= first_number(table, found[0]) < 3e7
    if kind(found[0]) == "date" or (counts_days and not table.options.elapsed):
        return [found[0], *_time_of_day(table, found[0], every, named, kind)]
    return found[:1]


def holds_times(table: Table, column: int) -> bool:
    """Whether a column holds dates, or numbers under a heading that makes them times."""
    if (kind := kind_of(table, column)) != "number":
        return kind in ("stamp", "date")
    return _is_named(table, column) or (bool(_ABOUT_TIME.search(table.names[column])) and is_epoch(table, column))


def is_epoch(table: Table, column: int) -> bool:
    """Whether the column's first cells are recent times since 1970."""
    numbers = [min(readings_of(cell).values(), default=0) for cell in table.filled(column)[:40]]
    recent = sum(RECENT[0] < number / (epoch_unit(number) or 1) < RECENT[1] for number in numbers)
    return 3 * recent > 2 * len(numbers)


def fraction_column(table: Table, time: int) -> tuple[int, float] | None:
    """A column of milliseconds or nanoseconds straight after the time, and the seconds in its unit."""
    if time + 1 < len(table.names) and (unit := _FRACTIONS.get(plain(table.names[time + 1]))):
        texts = [str(cell).strip() for cell in table.filled(time + 1)]
        whole = not any(re.search(r"\d:\d\d:\d\d[.,:]\d*[1-9]", str(cell)) for cell in table.filled(time))
        if (
            whole
            and table.names[time + 1] not in table.expected
            and all(text.isascii() and text.isdigit() and int(text[:12]) * unit < 1 for text in texts)
        ):
            return time + 1, unit
    return None


def _unnamed_epochs(table: Table, every: Sequence[int]) -> list[int]:
    found = [column for column in every if table.names[column] not in table.expected and is_epoch(table, column)]
    for column in found[:1]:
        table.note(
            f"is timed by {table.label(column)}, read as time since 1970; if wrongly, give --column time=HEADING"
        )
    return found


def kind_of(table: Table, column: int) -> Kind | None:
    cells = table.filled(column)[:40]
    texts = [cell for cell in cells if not is_number(cell)]
    stamps = [stamp for cell in texts if (stamp := read_stamp(cell))]
    counts: dict[Kind, int] = {
        "stamp" if any(stamp.clock for stamp in stamps) else "date": len(stamps),
        "clock": sum(read_clock(cell) is not None or _is_zoned_clock(cell) for cell in texts),
        "number": len(cells) - len(texts),
    }
    kind = max(counts, key=counts.__getitem__)
    return kind if counts[kind] >= max(1, len(cells) / 3) else None


def first_number(table: Table, column: int) -> float:
    """0 if the column's first cells hold none."""
    for cell in table.filled(column)[:40]:
        if (readings := readings_of(cell)) and table.options.decimal in (None, *readings):
            return table.number_reader(column)(cell)
    return 0.0


def is_day_fraction(table: Table, column: int) -> bool:
    """Whether the column holds times of day as a spreadsheet stores them."""
    return 0 < max((min(readings_of(cell).values(), default=0) for cell in table.filled(column)), default=0) < 1


def time_unit_s(table: Table, column: int) -> float | None:
    """The seconds in the unit of `time_s` or `Time (min)`."""
    return _suffix_unit(table.names[column]) or _seconds_in(table.units[column])


def stated_zone(table: Table, columns: list[int]) -> tzinfo | None:
    """The zone of `Time (UTC)`, `GMT+02:00` or `Time (Europe/Oslo)`."""
    heading = _heading(table, columns)
    if (match := _WITH_OFFSET.search(re.sub("UTC|GMT", r" \g<0>", heading).lower())) and int(match[2] or 0) <= 16:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return named_zone(heading)


def named_zone(text: str) -> tzinfo | None:
    """The first zone in a text that is named like `Europe/Oslo`."""
    for name in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][\w-]+)+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    return None


def stated_order(table: Table, columns: list[int]) -> DateOrder | None:
    """The order of `Date (dd/mm/yyyy)`."""
    match = re.search(r"\b(dd?\Wmm?\Wyy)|\b(mm?\Wdd?\Wyy)|\b(yy\Wmm?\Wdd?)", _heading(table, columns).lower())
    return None if not match else "day-first" if match[1] else "month-first" if match[2] else "year-first"


def _heading(table: Table, columns: list[int]) -> str:
    return " ".join(f"{table.names[column]} {table.units[column] or ''}" for column in columns)


def _time_of_day(
    table: Table, date: int, every: Sequence[int], named: list[int], kind: Callable[[int], Kind | None]
) -> list[int]:
    """A column that might give the time of day is never left out in silence."""
    hours = [*named, *table.matching("hour"), *table.matching("hh")]
    others = [column for column in hours if column != date and kind(column) != "date" and table.filled(column)]
    clocks = [column for column in every if kind(column) == "clock"]
    found = [column for column in clocks if column in named or column == date + 1] or clocks
    found = found or [column for column in others if is_day_fraction(table, column)]
    if len(found) > 1 or (others and not found):
        other = (found or others)[0]
        mend = f"give --column date={date + 1} --column time={other + 1}, or --column time={date + 1} if it does not"
        raise table.error(f"{table.label(other)} may hold the time of day for {table.label(date)}; {mend}")
    return found


def _is_zoned_clock(cell: Cell) -> bool:
    return ":" in str(cell) and read_stamp(f"2000-01-01 {cell}") is not None


def _is_named(table: Table, column: int) -> bool:
    heading = table.names[column]
    bare = _WITH_OFFSET.sub("", split_unit(heading)[0].lower()).strip(" _,")
    return (
        plain(bare) in _PLAIN_NAMES
        or _suffix_unit(heading) is not None
        or (bare == "t" and bool(time_unit_s(table, column)))
    )


def _starts_with_unnamed_time(table: Table) -> bool:
    if table.has_header and plain(table.names[0]) not in ("", "unnamed:0", "t", "index"):
        return False
    number = first_number(table, 0)
    return bool(table.options.elapsed or epoch_unit(number) or SERIALS[0] <= number < SERIALS[1])


def _suffix_unit(heading: str) -> float | None:
    match = _WITH_UNIT.fullmatch(heading.lower())
    return _seconds_in(match[1] or match[2]) if match else None


def _seconds_in(written: str | None) -> float | None:
    unit = known_unit(written) if written else None
    try:
        return convert(f"1 {unit}", "s") if unit and compatible(unit, "s") else None
    except ValueError:
        return None
