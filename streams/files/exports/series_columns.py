"""Which columns tell a table's series apart, whatever they are called.

The evidence is the plant file's tags, times that repeat with different values, and series that cover the same period.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from itertools import pairwise
from operator import itemgetter
from statistics import fmean, pvariance
from zlib import crc32

from ..tables import Cell, Table, plain, text_of
from ..tables.cells import ignore
from ..tables.numbers import is_number, readings_of
from ..tables.options import listed
from .headings import TAG_NAMES
from .quality_columns import STATES
from .row_times import RowTimes
from .tag_names import Tags, table_names

_MOST_CELLS = 100_000  # of the rows that are kept to look for repeated times
_MOST_SERIES = 50_000
_EQUIPMENT = (
    "pump|motor|fan|turbine|compressor|chiller|boiler|meter|engine|line|site|plant|host|node|item|parameter|metric"
)
_IDENTITY = "machine|device|asset|equipment|station|channel|sensor|tag|point|entity|property|unit"
_NAMES_A_THING = re.compile(rf"({_IDENTITY})|({_IDENTITY}|{_EQUIPMENT}|serial)(id|no\.?|nr\.?|name|number|index)")

Key = tuple[Cell, ...]
Rows = list[list[Cell]]


def picker(columns: Sequence[int]) -> Callable[[list[Cell]], Key]:
    """A function that gives these cells of a row."""
    if len(columns) > 1:
        return itemgetter(*columns)
    return (lambda cells: (cells[columns[0]],)) if columns else lambda cells: ()


@dataclass(slots=True)
class _Extent:
    """The first and the last row of a series."""

    first_line: int
    first: list[Cell]
    last_line: int
    last: list[Cell]


class SeriesFinder:
    """`free` columns may be keys. `values` are known to hold readings. `tag` is the column headed as the tag's."""

    def __init__(
        self, table: Table, tags: Tags, times: list[int], free: list[int], values: list[int], tag: int | None
    ) -> None:
        self._table, self._tags, self._times, self._values = table, tags, times, values
        self._free, self._base = free, [] if tag is None else [tag]
        self._first = [cells for _, cells in table.sample]
        self._is_text = {column: text for column in free if (text := self._kind(column)) is not None}

    def can_wait(self) -> bool:
        """Whether the first rows show no sign of keys. Then none can matter until a time repeats or turns back."""
        if self._base or self._table.options.series or not self._values:
            return False
        if len(set(map(picker(self._times), self._first))) < len(self._first):
            return False
        for column in self._candidates():
            cells = [row[column] for row in self._first]
            is_part = any(self._tags.may_be_part(text_of(cell)) for cell in set(cells)) and self._is_text[column]
            if is_part or self._is_named(column) or 2 * sum(a != b for a, b in pairwise(cells)) >= len(cells) - 1:
                return False
            if not self._is_text[column] and self._may_number_machines([], column):
                return False
        return True

    def keys(self, has_value_heading: bool) -> list[int]:
        """The columns, with the tag's last."""
        table = self._table
        if given := [name for text in listed(table.options.series) for name in text.split(",")]:
            return [*(column for column in self._given(given) if column not in self._base), *self._base]
        if not (candidates := self._candidates()):
            return self._base
        watched = [at for at in candidates if self._is_text[at] or self._is_named(at) or self._comes_in_blocks(at)]
        repeats, extents = self._survey([*self._base, *watched])
        rows = [*self._first, *(extent.first for extent in extents), *repeats]
        keys = [*self._base, *self._spelling_tags(candidates, rows)]
        keys += self._parting_repeats(keys, candidates, repeats)
        for column in watched:
            if column not in keys and self._runs_alongside(keys, column, extents, has_value_heading):
                keys.append(column)
        for column in candidates:
            if column not in (*watched, *keys) and self._may_number_machines(keys, column):
                table.note(f"has {table.label(column)}; if it tells series apart, give --series {column + 1}")
        return [*sorted(keys[len(self._base) :]), *self._base]

    def _given(self, names: list[str]) -> list[int]:
        found = [] if names == ["none"] else [self._table.columns_called(name.strip()) for name in names]
        for name, columns in zip(names, found, strict=False):
            if len(columns) != 1:
                mend = f"use one of {self._table.listing()}, or its number"
                flag = f"--series {name}"
                self._table.unmatched[flag] = self._table.error(f"{flag}: no one column has that heading; {mend}")
        return [columns[0] for columns in found if len(columns) == 1]

    # Columns that could be keys

    def _kind(self, column: int) -> bool | None:
        """True for names, False for whole numbers, and None for what names no series."""
        words: set[str] = set()
        for cells in self._first:
            if type(cell := cells[column]) is not str or (len(words) < 9 and "." in cell and is_number(cell)):
                return None
            words.add(cell.strip())
        words.discard("")
        if not words or {word.lower() for word in words} <= STATES.keys():
            return None
        if all(word.isdigit() for word in words):
            return False
        return True if 2 * sum(map(is_number, words)) < len(words) or self._is_named(column) else None

    def _is_named(self, column: int) -> bool:
        """Whether its heading says that it names equipment or a signal. `Pump` over 0 and 1 is a state."""
        name = plain(self._table.names[column])
        if _NAMES_A_THING.fullmatch(name) or name in map(plain, TAG_NAMES):
            return True
        return bool(re.fullmatch(_EQUIPMENT, name)) and not any(map(is_number, self._table.filled(column)[:20]))

    def _candidates(self) -> list[int]:
        """The likeliest first. Unless times repeat, a key shows few values, which spares most files a second pass."""
        moment = picker([*self._times, *self._base])
        repeat = len({moment(cells) for cells in self._first}) < len(self._first)

        def is_possible(column: int) -> bool:
            words = {text_of(cells[column]) for cells in self._first}
            if repeat or self._is_named(column) or any(next(self._tags.spelled([word]), None) for word in words):
                return True
            return (
                2 * len(words) <= len(self._first)
                if self._is_text[column]
                else 20 * len(words) <= len(self._first) + 20
            )

        def rank(column: int) -> tuple[bool, bool, bool]:
            is_prose = any(" " in text_of(cell) for cell in self._table.filled(column)[:20])
            return not self._is_named(column), not self._is_text[column], is_prose

        return sorted(filter(is_possible, self._is_text), key=rank)[:24]

    def _survey(self, watched: list[int]) -> tuple[Rows, list[_Extent]]:
        """In one pass: all the rows of a fair sample of the times, and each series that the `watched` columns make."""
        by_time: dict[int, Rows] = {}
        extents: dict[Key, _Extent] = {}
        key_of, time_of = picker(watched), picker(self._times)
        limit, kept, room = 2**32, 0, max(_MOST_CELLS // len(self._table.names), 200)
        time, digest = None, 0
        for line, cells in self._table.rows(ignore):
            if extent := extents.get(key := key_of(cells)):
                extent.last_line, extent.last = line, cells
            elif len(extents) < room:
                extents[key] = _Extent(line, cells, line, cells)
            if (now := time_of(cells)) != time:
                time, digest = now, crc32(repr(now).encode())
            if digest < limit and len(group := by_time.setdefault(digest, [])) < room:
                group.append(cells)
                if (kept := kept + 1) > room and len(by_time) > 4:
                    limit = sorted(by_time)[len(by_time) // 2]
                    by_time = {each: rows for each, rows in by_time.items() if each < limit}
                    kept = sum(map(len, by_time.values()))
        return [cells for rows in by_time.values() for cells in rows], list(extents.values())

    # The three kinds of evidence

    def _spelling_tags(self, candidates: list[int], rows: Rows) -> list[int]:
        """The columns whose cells are tags, or parts of tags, that the headings alone do not give."""
        table, tags, columns = self._table, self._tags, [*self._base, *candidates]
        headings = [table.names[column] for column in self._free if column not in self._is_text]
        headings += [table.names[column] for column in (*self._values, *self._is_text)]
        others = list(dict.fromkeys([*headings, *table_names(table)]))
        others = [name for name in others if tags.may_be_part(name)]
        has_tag_headings = any(name in tags.routes for name in headings)
        uses: dict[str, set[int]] = {}
        for key in dict.fromkeys(map(picker(columns), rows)):
            for other in others or [""]:
                for tag, places in tags.spelled([*map(text_of, key), other]):
                    used = {columns[place] for place in places if place < len(columns)}
                    is_chance = len(places) == 1 and used - {*self._base} and has_tag_headings
                    is_title = not used and other not in headings  # a cell that is a tag outweighs the file's name
                    if not is_chance and not is_title and (tag not in uses or _is_simpler(used, uses[tag], self._base)):
                        uses[tag] = used
        if self._base and any(used == {*self._base} for used in uses.values()):
            uses = {tag: used for tag, used in uses.items() if self._base[0] in used}
        return [column for column in candidates if any(column in used for used in uses.values())]

    def _parting_repeats(self, keys: list[int], candidates: list[int], rows: Rows) -> list[int]:
        """The fewest further columns that leave each series with one value at a time."""
        values = (self._values or [column for column in self._free if any(map(is_number, self._table.filled(column)))])[
            :12
        ]

        def clashes(more: list[int]) -> int:
            moment = picker([*self._times, *keys, *more])
            seen = {(moment(cells), at, cells[at]) for cells in rows for at in values if cells[at] != ""}
            return len(seen) - len({each[:2] for each in seen})

        if not (left := (at_first := clashes([]))):
            return []
        times = picker([*self._times, *keys])
        sizes: dict[Key, int] = {}
        for cells in rows:
            sizes[times(cells)] = sizes.get(times(cells), 0) + 1
        common = 20 * (len(rows) - len(sizes)) >= len(rows)
        found: list[int] = []
        for column in candidates:
            count = len({cells[column] for cells in rows})
            most = max(len(rows) / 2, min(len(rows) - 1, 3))  # a name comes more than once, unlike a remark
            most = most if self._is_text[column] else min(len(rows) / 2, 2 * max(sizes.values()))
            could_be = self._is_named(column) or (common and count <= most)
            if column not in keys and could_be and (fewer := clashes([*found, column])) < left:
                found, left = [*found, column], fewer
        for column in found[::-1]:
            if clashes(rest := [other for other in found if other != column]) == left:
                found = rest
        return found if 2 * left < at_first else []

    def _runs_alongside(self, keys: list[int], column: int, extents: list[_Extent], has_value_heading: bool) -> bool:
        """Whether a column parts series that share no time, as when each machine is polled at its own moment."""
        table, key_of = self._table, picker(keys)
        groups: dict[Key, dict[Cell, list[_Extent]]] = {}
        for extent in extents:
            if text_of(extent.first[column]):
                groups.setdefault(key_of(extent.first), {}).setdefault(extent.first[column], []).append(extent)
        parted = [list(group.values()) for group in groups.values() if len(group) > 1]
        if not parted or (self._is_named(column) and not keys):
            return bool(parted)
        with suppress(ValueError, OverflowError):
            read = RowTimes(table, UTC, self._times).read

            def seconds(cells: list[Cell]) -> float:
                return when if isinstance(when := read(cells), float) else when.replace(tzinfo=UTC).timestamp()

            for group in parted:
                times = [[seconds(row) for each in own for row in (each.first, each.last)] for own in group]
                lines = [[line for each in own for line in (each.first_line, each.last_line)] for own in group]
                if _overlap(times) and (
                    self._is_named(column)
                    or (not _overlap(lines) and len(group) > 1 and all(min(own) < max(own) for own in times))
                ):
                    return True
        changes = sum(one[column] != other[column] for one, other in pairwise(self._first))
        if keys or 2 * changes < len(self._first) or not all(text_of(cells[column]) for cells in self._first):
            return False
        if not has_value_heading:
            table.note(f"has {table.label(column)}; if it tells series apart, give --series {column + 1}")
        return has_value_heading

    def _comes_in_blocks(self, column: int) -> bool:
        """Whether each of its values has one run of rows, as when machines' exports are put under each other."""
        cells = [row[column] for row in self._first]
        return sum(a != b for a, b in pairwise(cells)) < len(set(cells))

    def _may_number_machines(self, keys: list[int], column: int) -> bool:
        """Whether a few whole numbers interleave as machines' do, and not as a state's or a coarse measurement's.

        Each comes back at a steadier pace than chance gives, or the readings differ less within it than between rows.
        """
        key_of = picker(keys)
        rows = [row for row in self._first if key_of(row) == key_of(self._first[0])]
        places: dict[Cell, list[int]] = {}
        for place, row in enumerate(rows):
            places.setdefault(row[column], []).append(place)
        gaps = [[b - a for a, b in pairwise(own)] for own in places.values() if len(own) > 2]
        is_clock = plain(self._table.names[column]) in ("hour", "minute", "second", "day", "weekday", "month")
        if is_clock or len(gaps) < 2 or 10 * sum(a[column] != b[column] for a, b in pairwise(rows)) < len(rows):
            return False
        by_chance = sum(len(own) * fmean(own) * (fmean(own) - 1) for own in gaps)  # the geometric law's variance
        if 2 * sum(len(own) * pvariance(own) for own in gaps) < by_chance:
            return True
        for other in [at for at in self._values or self._free if at != column][:12]:
            values = [min(readings_of(row[other]).values(), default=0.0) for row in rows]
            within = sum(abs(values[b] - values[a]) for own in places.values() for a, b in pairwise(own))
            if 2 * within < sum(abs(b - a) for a, b in pairwise(values)) and places.keys() != {"0", "1"}:
                return True
        return False


def _is_simpler(used: set[int], other: set[int], base: list[int]) -> bool:
    return len(used - {*base}) < len(other - {*base})


def _overlap(groups: Sequence[Sequence[float]]) -> bool:
    spans = sorted((min(group), max(group)) for group in groups)
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))


def all_keys(table: Table, columns: Sequence[int]) -> list[tuple[str, ...]]:
    """Every series of the table, by what these columns hold."""
    found: dict[Key, None] = {}
    key_of = picker(columns)
    for line, cells in table.rows(ignore):
        found[key_of(cells)] = None
        if len(found) > _MOST_SERIES:
            labels = " and ".join(map(table.label, columns))
            raise table.error(f"{labels} give over {_MOST_SERIES:,} series; name the right columns with --series", line)
    return list(dict.fromkeys(tuple(map(text_of, key)) for key in found))
