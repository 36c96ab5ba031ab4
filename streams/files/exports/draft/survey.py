"""Every series of some exports, with its unit and what its readings are like."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import cache, partial
from itertools import islice
from math import inf

from hazardline.models.errors import InputError

from ...tables import Cell, FileOptions, Line, NoTableError, Source, Table, text_of
from ...tables.cells import ignore
from ...tables.numbers import split_quantity
from ..date_order import column_order
from ..headings import READING_HEADINGS
from ..local_time import RowTimer
from ..matching import Series, all_series
from ..order_types import ASSET_NAMES, ORDER_TYPE_NAMES
from ..profile import Profile
from ..quality_columns import STATES, Quality, understood
from ..row_times import RowTimes
from ..series_columns import picker
from ..shape import Block, Shape, find_shape, has_units_in_cells
from ..sources import advice_for, check_patterns, expanded, none_read, own_options, shared_options, tables_of
from ..tag_names import Tags, table_name
from ..values import stated_unit
from .clock_changes import ClockChanges

MOST_TAGS = 2000
_MOST_MARKS = 64


@dataclass
class Signal:
    tag: str
    unit: str | None  # as the file writes it
    owner: str  # the equipment that the table says it belongs to, if any
    name: str  # the tag less its owner
    places: tuple[str, str]  # the names of its table and of that one's folder
    profile: Profile = field(default_factory=Profile)
    falls: int = 0  # steps from row to row; a counter's all go one way
    rises: int = 0
    marks: dict[float, float] = field(default_factory=dict)  # the values at a few times, picked alike in every file
    _last: float | None = None
    _limit: int = 2**32

    def add(self, value: float | None, time: float | None) -> None:
        self.profile.add(value, time)
        if value is None or not -inf < value < inf:
            return
        if self._last is not None:
            self.falls, self.rises = self.falls + (value < self._last), self.rises + (value > self._last)
        self._last = value
        if time is not None and _scattered(time) < self._limit:
            self.marks[time] = value
            if len(self.marks) > _MOST_MARKS:
                self._limit //= 2
                self.marks = {at: held for at, held in self.marks.items() if _scattered(at) < self._limit}


def _scattered(time: float) -> int:
    """A hash of the time, under 2**32, that is the same in every file."""
    return int(time * 1000) * 2654435761 % (2**32 - 5)


def survey(sources: Sequence[Source], options: FileOptions) -> tuple[list[Signal], list[str]]:
    """The signals that have a number, and what the user should know."""
    sources = expanded(sources)
    check_patterns(options, sources)
    found: list[Signal] = []
    notes: list[str] = []
    unread: list[InputError] = []
    for source in sources:
        own = own_options(source, shared_options(options, {}), options, {})
        try:
            with advice_for(source, len(sources) > 1):
                for table in tables_of(source, own, READING_HEADINGS):
                    try:
                        found += _of_table(table, several=len(sources) > 1 or table.path != source)
                    except NoTableError as error:
                        unread.append(error)
                    notes += table.notes
        except NoTableError as error:
            unread.append(error)
    if not found:
        raise none_read(unread)
    signals = _merged(found)
    notes += [f"there are {len(signals):,} tags; the draft has the first {MOST_TAGS:,}"] * (len(signals) > MOST_TAGS)
    return signals[:MOST_TAGS], [*notes, *(f"{error} (it gave no readings)" for error in unread)]


def _of_table(table: Table, several: bool) -> list[Signal]:
    """A draft needs neither times nor qualities, so a doubt about them is only passed on."""
    if (
        any(map(table.matching, ASSET_NAMES))
        and any(map(table.matching, ("event", *ORDER_TYPE_NAMES)))
        and not table.matching("value")
    ):
        raise NoTableError(f"{table.path}: it lists events or work orders; give it to replay with --events")
    try:
        shape = find_shape(table, Tags())
    except InputError as error:
        if several and isinstance(error, NoTableError):
            raise
        shape = find_shape(table, Tags(), needs_time=False)
        table.notes.append(f"replay will need a flag: {error}")
    for fault in () if several else table.unmatched.values():
        raise fault
    series = [each for each in all_series(table, shape) if each.name and all(each.key[-1:])]
    for column in {value.columns[0] for value in shape.values} - {each.value.columns[0] for each in series[:9999]}:
        table.note(f"has several columns named {table.names[column]!r}, which are left out; --column can name one")
    try:
        signals = _profiled(table, shape, series[: MOST_TAGS + 1], is_timed=bool(shape.blocks[0].times))
    except InputError as error:
        signals = _profiled(table, shape, series[: MOST_TAGS + 1], is_timed=False)
        table.notes.append(f"replay will need a flag: {error}")
    if not (signals := [signal for signal in signals if signal.profile.good]):
        raise NoTableError(f"{table.path}: no column of numbers is among {table.listing()}; give a file of readings")
    return signals


def _profiled(table: Table, shape: Shape, series: list[Series], is_timed: bool) -> list[Signal]:
    places = table_name(table), table.path.parent.name
    signals = [
        Signal(each.name, stated_unit(table, each.value), *_owner(table, shape, each), places) for each in series
    ]
    block_of = {id(value): index for index, block in enumerate(shape.blocks) for value in block.values}
    by_key: dict[tuple[int, tuple[str, ...]], list[tuple[Signal, Series]]] = {}
    for signal, each in zip(signals, series, strict=True):
        by_key.setdefault((block_of[id(each.value)], each.key), []).append((signal, each))
    number_reader, key_of, quality = cache(table.number_reader), picker(shape.keys), cache(partial(Quality, table))
    has_units = cache(partial(has_units_in_cells, table))

    @cache
    def qualities(columns: tuple[int, ...]) -> list[Quality]:
        try:
            return understood(table, columns, quality)
        except InputError as error:
            table.notes.append(f"replay will need a flag: {error}")
            return []

    def value_in(signal: Signal, cells: list[Cell], column: int, checks: list[int]) -> float | None:
        try:
            if checks and not all(each.is_good(cells[each.column]) for each in qualities(tuple(checks))):
                return None
        except ValueError:
            return None
        quantity = split_quantity(cells[column]) if has_units(column) else None
        signal.unit = signal.unit or (quantity and quantity[1])
        try:
            return number_reader(column)(quantity[0] if quantity else cells[column])
        except InputError:
            raise
        except ValueError:
            return STATES.get(text_of(cells[column]).lower())

    clock = ClockChanges()
    for index, time, cells in _timed(table, shape, is_timed):
        key = index, tuple(map(text_of, key_of(cells)))
        if time is not None and not table.options.timezone:
            clock.add(key, time)
        for signal, each in by_key.get(key, ()):
            for column in each.value.columns:
                if cells[column] != "":
                    signal.add(value_in(signal, cells, column, each.value.qualities), time)
                    if shape.unit is not None and not signal.unit:
                        signal.unit = text_of(cells[shape.unit])
                    break
    if clock.found:
        table.note(f"{clock.found}, but the draft's timezone is UTC; write the plant's there, or give --timezone")
    return signals


def _timed(table: Table, shape: Shape, is_timed: bool) -> Iterator[tuple[int, float | None, list[Cell]]]:
    """Each row for each block, with the block's place and time."""
    order = cache(partial(column_order, table, [time for block in shape.blocks for time in block.times[:1]]))

    def timer(block: Block) -> RowTimer:
        return RowTimer(RowTimes(table, UTC, block.times, order), lambda *_: None, picker(shape.keys))

    timers, rows = [timer(block) if is_timed else None for block in shape.blocks], table.rows(ignore)
    while chunk := list(islice(rows, 200)):
        for index, own in enumerate(timers):
            timed: Iterable[tuple[int, float | None, list[Cell]]] = own.timed(chunk) if own else map(_untimed, chunk)
            yield from ((index, time, cells) for _, time, cells in timed)


def _untimed(row: Line) -> tuple[int, None, list[Cell]]:
    return row[0], None, row[1]


def _owner(table: Table, shape: Shape, series: Series) -> tuple[str, str]:
    """A series' equipment, from its keys, and the rest of its name. A bare number gets its column's heading."""
    owned = series.key[:-1] if series.name == ".".join(series.key) else series.key
    parts = [
        f"{table.names[at]}-{part}" if part.isdigit() else part for at, part in zip(shape.keys, owned, strict=False)
    ]
    rest = series.name.removeprefix(".".join(filter(None, owned))).lstrip(".") if owned else series.name
    return "-".join(filter(None, parts)), rest


def _merged(found: list[Signal]) -> list[Signal]:
    """One name in several tables is one tag, unless they hold different values at the same times."""
    by_tag: dict[str, list[Signal]] = {}
    for signal in found:
        by_tag.setdefault(signal.tag, []).append(signal)
    apart = {signal.places for same in by_tag.values() if _differ(same) for signal in same}
    merged: dict[str, Signal] = {}
    for signal in found:
        same = by_tag[signal.tag]
        place = 0 if len({each.places[0] for each in same}) > 1 or len({each.places[1] for each in same}) == 1 else 1
        if signal.places in apart and (prefix := signal.places[place]) and prefix != signal.tag:
            signal.tag, signal.owner = f"{prefix}.{signal.tag}", "-".join(filter(None, (prefix, signal.owner)))
        if (first := merged.setdefault(signal.tag, signal)) is not signal:
            first.profile.merge(signal.profile)
            first.falls, first.rises = first.falls + signal.falls, first.rises + signal.rises
    return list(merged.values())


def _differ(same: list[Signal]) -> bool:
    one = same[0]
    for other in same[1:50]:
        if common := one.marks.keys() & other.marks.keys():
            if 2 * sum(one.marks[time] != other.marks[time] for time in common) > len(common):
                return True
        elif not any(map(str.isdigit, one.tag)):  # an instrument's own tag has a number
            a, b = one.profile, other.profile
            if 2 * (min(a.last, b.last) - max(a.first, b.first)) > min(a.last - a.first, b.last - b.first) > 0:
                return True
    return False
