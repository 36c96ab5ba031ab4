"""Finds a table's shape: which columns hold times, values and qualities, and which tell its series apart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from hazardline.models.errors import InputError

from ...inputs.quality import is_bad_word
from ...inputs.units import known_unit
from ..tables import NoTableError, Table, plain, text_of
from ..tables.cells import ignore, looks_like_unit, split_unit
from ..tables.numbers import is_number, split_quantity
from .headings import (
    TAG_NAMES,
    UNIT_NAMES,
    VALUE_NAMES,
    is_row_number,
    is_typed_value,
    is_value_name,
    without_time_word,
    without_value_word,
)
from .quality_columns import STATES, find_qualities
from .series_columns import SeriesFinder, all_keys, picker
from .tag_names import Tags
from .time_columns import fraction_column, holds_times, kind_of, time_columns

_NEVER_KEYS = ("correction", "event")


@dataclass
class Value:
    """A column of values. There are several if the table has one for each type, of which a row fills one."""

    columns: list[int]
    name: str  # its heading; empty if that says only that it holds values
    labels: list[str]  # what else names this column: the cells above it, or the heading of its own time
    qualities: list[int] = field(default_factory=list)


@dataclass
class Block:
    """The values that share a time."""

    times: list[int]
    values: list[Value]


@dataclass
class Shape:
    """A series is one `Value`, in the rows in which the `keys` columns hold the same."""

    blocks: list[Block]  # one, unless each tag has its own time column
    keys: list[int] = field(default_factory=list)
    tag: int | None = None  # the key that is headed as the tag's
    unit: int | None = None  # a column that gives each row's unit
    is_provisional: bool = False  # it holds only if the times all run one way

    @property
    def values(self) -> list[Value]:
        return [value for block in self.blocks for value in block.values]

    def describe(self, table: Table) -> str:
        """In words, for `check`."""

        def labels(columns: Sequence[int]) -> str:
            columns = list(dict.fromkeys(columns))
            return ", ".join(map(table.label, columns[:4])) + f" and {len(columns) - 4} more" * (len(columns) > 4)

        values = self.values
        kind = "a time column for each tag" if len(self.blocks) > 1 else "long" if self.keys else "wide"
        parts = {
            "time in": [column for block in self.blocks for column in block.times],
            "series told apart by": self.keys,
            "values in": [column for value in values for column in value.columns],
            "quality in": [column for value in values for column in value.qualities],
        }
        return "; ".join([kind, *(f"{words} {labels(columns)}" for words, columns in parts.items() if columns)])


def find_shape(table: Table, tags: Tags, needs_time: bool = True, quick: bool = False) -> Shape:
    """Headings that are `tags` hold values, whatever else they look like.

    `quick` spares a plain wide table a pass through all its rows, at the price of a shape that is provisional.
    """
    tag, value_columns = _long_columns(table)
    if tag is None and len(spans := _time_spans(table, tags)) > 1:
        return Shape([_block(table, tags, time_columns(table, span), span, []) for span in spans])
    try:
        times = time_columns(table)
    except InputError:
        if needs_time:
            raise
        times = []
    every = [column for column in range(len(table.names)) if column != tag]
    block = _block(table, tags, times, every, value_columns if tag is not None else [])
    unit = table.find(*UNIT_NAMES) if value_columns else None
    if unit is not None and _is_tag(table, unit, tags):
        unit = None
    taken = {*times, *value_columns, *(column for value in block.values for column in value.qualities)}
    taken |= {unit} if unit is not None and any(_is_unit(text_of(cell)) for cell in table.filled(unit)[:50]) else set()
    free = [column for column in every if column not in taken and _may_be_key(table, column, tags, times)]
    known = value_columns or [column for column in every if _is_tag(table, column, tags)]
    finder = SeriesFinder(table, tags, times, free, known, tag)
    if quick and not value_columns and finder.can_wait():
        return Shape([block], is_provisional=True)
    found = finder.keys(bool(value_columns)) if times else [] if tag is None else [tag]
    if tag is None and found:
        rest = [column for column in every if column not in found]
        is_long = not any(_is_tag(table, column, tags) for column in rest if column not in value_columns)
        block = _block(table, tags, times, rest, value_columns if is_long else [])
    if found and not value_columns and _lists_tags(table, tags, found, block):
        mend = "if it does hold readings, give --column value=HEADING"
        raise NoTableError(
            f"{table.path}: it has one row for each name and no column of values, as a list of tags does; {mend}"
        )
    return Shape([block], found, tag, None if unit in found else unit)


def _lists_tags(table: Table, tags: Tags, keys: list[int], block: Block) -> bool:
    """Such a list has dates and numbers too: when each tag was made, and its span."""
    key_of = picker(keys)
    if len({key_of(cells) for _, cells in table.sample}) < len(table.sample):
        return False
    if any(tags.may_be_part(value.name) for value in block.values):
        return False
    return len(all_keys(table, keys)) == sum(1 for _ in table.rows(ignore))


def _long_columns(table: Table) -> tuple[int | None, list[int]]:
    """The column headed as the tag's, if one is headed as the value's; and the latter."""
    typed = [column for column, name in enumerate(table.names) if is_typed_value(name)]
    names = [*VALUE_NAMES, *["state"] * bool(table.matching("entity id"))]  # as Home Assistant heads it
    named = next((columns for name in names if (columns := table.matching(name))), [])
    if (named or typed) and any(map(table.matching, TAG_NAMES)):
        return table.require(*TAG_NAMES), [table.require(*names)] if named else typed
    return None, named[: len(named) == 1] or typed


def _is_unit(text: str) -> bool:
    return looks_like_unit(text) or known_unit(text) is not None


def _is_tag(table: Table, column: int, tags: Tags) -> bool:
    name = table.names[column]
    return name in tags.routes or (not is_value_name(name) and any(tags.spelled([split_unit(name)[0]])))


def _is_set_aside(table: Table, column: int) -> bool:
    """By `--column other=HEADING`."""
    return column in table.chosen.values() and bool(re.fullmatch(r"other\d*", table.names[column]))


def _may_be_key(table: Table, column: int, tags: Tags, times: list[int]) -> bool:
    name = plain(table.names[column])
    if name in ("result", "table") and table.matching("_time") and table.matching("result"):
        return False  # InfluxDB numbers the series, and names them in other columns
    if name in _NEVER_KEYS or _is_tag(table, column, tags) or _is_set_aside(table, column):
        return False
    if is_row_number(name) and len(set(table.filled(column))) == len(table.sample):
        return False
    return not _is_part_of_time(table, column, times) and not has_units_in_cells(table, column)


def _is_part_of_time(table: Table, column: int, times: list[int]) -> bool:
    fraction = fraction_column(table, times[-1]) if times else None
    return (
        (fraction is not None and column == fraction[0])
        or holds_times(table, column)
        or kind_of(table, column) == "clock"
        or plain(table.names[column]) == "exceltime"
    )


def _block(table: Table, tags: Tags, times: list[int], span: Sequence[int], long: list[int]) -> Block:
    """`long` are the columns of a long table's one value."""
    columns = [column for column in span if column not in times and not _is_set_aside(table, column)]
    tagged = {column for column in columns if column not in long and _is_tag(table, column, tags)}
    names = {column: [table.names[column], split_unit(table.names[column])[0]] for column in long or columns}
    for column, own in names.items():
        own.append(without_value_word(table.names[column]))
    free = [column for column in columns if column not in long and (long or column not in tagged)]
    qualities = find_qualities(
        table, free, names, bool(long) or sum(is_value_name(table.names[at]) for at in columns) == 1
    )
    if long:
        return Block(times, [Value(long, "", [], list(qualities))])
    values = []
    for column in columns:
        if column in tagged or (column not in qualities and _may_hold_values(table, column, times)):
            name = table.names[column]
            name = name if column in tagged else _in_legend(table, name) or name
            is_unnamed = is_value_name(name) or name.startswith("Unnamed: ") or not table.has_header
            is_chosen = column in table.chosen.values() and column != table.chosen.get("value")
            name = "" if is_unnamed and not is_chosen else name
            checks = [quality for quality, owner in qualities.items() if owner in (None, column)]
            values.append(Value([column], name, _labels(table, column, span, times), checks))
    return Block(times, values)


def _may_hold_values(table: Table, column: int, times: list[int]) -> bool:
    """A column that starts empty may hold values further down."""
    name = table.names[column]
    if is_row_number(name) or plain(name) == "correction" or _is_part_of_time(table, column, times):
        return False
    if not (words := [text_of(cell) for cell in table.filled(column)[:60]]):
        return bool(name)
    is_value = any(is_number(word) or word.lower() in STATES or is_bad_word(word) for word in words)
    return is_value or has_units_in_cells(table, column)


def has_units_in_cells(table: Table, column: int) -> bool:
    """Whether cells like `71.5 °F` are this column's way, and not a slip."""
    cells = table.filled(column)
    return 3 * sum(split_quantity(cell) is not None for cell in cells) >= max(len(cells), 4)


def _in_legend(table: Table, heading: str) -> str | None:
    """The name that a line above the header gives a column, as `Point_1:,AHU1.SAT` does."""
    if not re.fullmatch(r"(?i)point[ _]?\d+", heading):
        return None
    return next((row[1] for row in table.labels if row[:1] == [f"{heading}:"] and row[1:]), None)


def _labels(table: Table, column: int, span: Sequence[int], times: list[int]) -> list[str]:
    """A label stands over its column, or over the first of the columns that it spans."""
    is_pair = len(span) < len(table.names) - 1
    found = [without_time_word(table.headings[time]) for time in times if is_pair or not table.headings[column]]
    for row in table.labels[:8]:
        left = [cell for cell in row[span[0] if is_pair else len(times) : column + 1] if cell]
        found += left[-1:]
    return [label for label in dict.fromkeys(found) if label]


def _time_spans(table: Table, tags: Tags) -> list[range]:
    """The columns of each tag, if each has a time column of its own."""
    width = len(table.names)
    times = [at for at in range(width) if holds_times(table, at)]
    times = [at for at in times if kind_of(table, at) != "number" or not _is_tag(table, at, tags)]
    times = [at for at in times if at - 1 not in times and _keeps_changing(table, at)]
    if len(times) < 2:
        return []
    filled = [at for at in range(width) if table.filled(at) or table.names[at]]
    if times[-1] == filled[-1] and times[0] != filled[0]:  # each value stands before its time
        spans = [range(start + 1, end + 1) for start, end in pairwise([-1, *times])]
    else:
        spans = [range(start, end) for start, end in pairwise([0, *times[1:], width])]
    counts = [sum(at in span and not holds_times(table, at) for at in filled) for span in spans]
    if not all(counts):
        return []
    headings = [re.sub(r"[\d.]+$|^unnamed:.*", "", plain(table.headings[at])) for at in times]
    owners = [without_time_word(table.headings[at]) for at in times]
    is_named = all(
        owner
        and any(
            plain(owner) in plain(table.headings[at]) or is_value_name(table.headings[at] or "value")
            for at in span
            if at != time
        )
        for owner, span, time in zip(owners, spans, times, strict=True)
    )
    if len({*headings[1:], headings[0] or headings[1]}) == 1 or is_named or not table.has_header:
        return spans
    if "time" in table.chosen:
        return []
    if len(set(counts)) == 1:
        mend = f"if not, give --column time={times[0] + 1}"
        table.note(f"has {len(times)} time columns, each read for the values beside it; {mend}")
        return spans
    mend = f"if they belong to the columns after it, give them the heading of {table.label(times[0])}"
    table.note(f"has times in {table.label(times[1])} too; {mend}")
    return []


def _keeps_changing(table: Table, column: int) -> bool:
    """Unlike a date of export or of last service. A date beside a time of day counts."""
    cells = table.filled(column)
    return 2 * len(set(cells)) >= len(cells) or (
        column + 1 < len(table.names) and kind_of(table, column + 1) == "clock"
    )
