"""Finds the header among titles, export details and units."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from .cells import Cell, Line, looks_like_unit, plain, split_unit, text_of
from .dates import read_clock, read_stamp
from .delimited import ALIGNED, split_words
from .numbers import is_number

_NO_UNIT = ("-", "--", "[-]", "(-)", "[]", "\u2013")
_SPOILT = re.compile(r"^#.|^[?<>~\d]|^\w+ [\d.,]+$|^(n/?a|null|none|bad|unknown|missing|-+)$", re.IGNORECASE)
_LABEL = re.compile(r"|(desc|name|tag|unit|eng|type|comment|location|time|date|yy|dd|mm|hh).*", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"units?|eng\w*\.? ?units?|uom", re.IGNORECASE)
_TIME_LABEL = re.compile(r".*(time|date).*", re.IGNORECASE)
_ROLES = ("value", "quality", "status")
_MOST_ABOVE = 120  # lines above the header


@dataclass
class Header:
    names: list[str]  # empty if there is no header
    last_line: int = 0  # the data starts after it
    units: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    passed_over: list[int] = field(default_factory=list)
    labels: list[list[str]] = field(default_factory=list)  # the other rows around the header, the nearest first
    start: str | None = None  # of elapsed time, if the format gives it
    width: int = 0  # of the data, if there is no header


def _cell_kind(cell: Cell) -> str:
    """`empty`, `number`, `time` or `text`."""
    if not text_of(cell):
        return "empty"
    return "number" if is_number(cell) else "time" if read_stamp(cell) or read_clock(cell) is not None else "text"


class _DataRow:
    """What a row of data looks like, learned from the later lines of a sample."""

    def __init__(self, sample: list[Line]) -> None:
        later = [cells for _, cells in sample[len(sample) // 2 :][-30:] if cells]
        self.width = Counter(map(len, reversed(later))).most_common(1)[0][0] if later else 0
        self.kinds: dict[int, str] = {}
        for column in range(min(self.width, 200)):
            kinds = Counter(_cell_kind(cells[column]) for cells in later if column < len(cells))
            kind = "time" if kinds["time"] > kinds["number"] else "number"
            if kinds[kind] and kinds[kind] >= kinds["text"] / 2 and (kind == "number" or kinds[kind] >= kinds["empty"]):
                self.kinds[column] = kind
        self.times = [column for column, kind in self.kinds.items() if kind == "time"]

    def fits(self, cells: list[Cell]) -> bool:
        kinds = {column: _cell_kind(cells[column]) for column in self.times or self.kinds if column < len(cells)}
        matching = sum(kind == self.kinds[column] for column, kind in kinds.items())
        if self.times:
            return matching > 0 and 2 * len(cells) > self.width
        return matching > sum(kind in ("text", "time") for kind in kinds.values())

    def has_label(self, cells: list[Cell], label: re.Pattern[str]) -> bool:
        """Whether a row is words about each column, with such a label in the column of the time."""
        if (
            not self.times
            or len(cells) <= self.times[0]
            or not {_cell_kind(cell) for cell in cells} <= {"text", "empty"}
        ):
            return False
        return bool(label.fullmatch(text_of(cells[self.times[0]])))

    def is_units(self, cells: list[Cell]) -> bool:
        if any(_cell_kind(cell) in ("number", "time") and text_of(cell) != "1" for cell in cells):
            return False
        texts = [text_of(cell) for column, cell in enumerate(cells) if self.kinds.get(column) == "number"]
        written = [text for text in texts if text]
        known = sum(text in _NO_UNIT or looks_like_unit(text) for text in written)
        return known > 0 and (bool(self.times) or 2 * known >= len(written))


def find_header(sample: list[Line], separator: str | None, expected: Collection[str], line: int | None) -> Header:
    """`sample` is the first lines that are not empty. `line` is the header's, if the user gave it."""
    shape = _DataRow(sample)
    rows = [_as_names(cells, shape, separator) for _, cells in sample[:_MOST_ABOVE]]
    fits = [shape.fits(cells) for _, cells in sample[: _MOST_ABOVE + 3]]
    if line is None:
        index = _likeliest(rows, fits, shape, {plain(name) for name in expected})
    else:
        rows = [_as_names(cells, shape, separator) for _, cells in sample]
        index = next((index for index, (number, _) in enumerate(sample) if number == line), None)
    if index is None:
        first = fits.index(True) if True in fits and line is None else 0
        above, lines = [" ".join(row) for row in rows[:first]], [number for number, _ in sample[:first]]
        return Header([], max(lines, default=0), [], above, lines, rows[:first][::-1], width=shape.width)
    if line is None and index + 1 < len(rows) and _names_roles(rows[index + 1], shape):
        index += 1
    index = rows.index(rows[index])  # a header may be repeated further down
    header = Header(rows[index], sample[index][0], above=[" ".join(row) for row in rows[:index]])
    header.labels = rows[:index][::-1]
    header.passed_over = [
        n for (n, cells), fit in zip(sample[:index], fits, strict=False) if fit and len(cells) >= shape.width
    ]
    for number, cells in sample[index + 1 : index + 6]:
        if not header.units and cells and (shape.is_units(cells) or shape.has_label(cells, _UNITS_LABEL)):
            header.units = [text_of(cell) for cell in cells]
            if separator in (" ", ALIGNED):  # the time has no unit to stand over it
                header.units[:0] = [""] * (len(header.names) - len(cells))
        elif shape.has_label(cells, _LABEL):
            header.passed_over.append(number)
            header.labels.append([text_of(cell) for cell in cells])
        else:
            break
        header.last_line = number
    labelled = (cells for _, cells in sample[:index] if shape.has_label(cells, _UNITS_LABEL))
    header.units = header.units or [text_of(cell) for cell in next(labelled, [])]
    return header


def _likeliest(rows: list[list[str]], fits: list[bool], shape: _DataRow, expected: set[str]) -> int | None:
    """The row with the most expected names; failing that, the fullest row of words above the data."""
    body = next((index for index in range(len(fits)) if all(fits[index : index + 3])), len(rows))

    def score(index: int) -> tuple[int, int, int] | None:
        if fits[index] and (index > body or shape.times):
            return None
        row = rows[index]
        named = len({name for cell in row for name in (plain(cell), plain(split_unit(cell)[0])) if name in expected})
        words = len({cell for cell in row if _cell_kind(cell) == "text"})
        if fits[index]:  # tags may be numbers
            labelled = (named > 1 and words) or (named and not row[0])
            return (named, words, 0) if labelled else None
        if named > 1 or (named and index < body and 2 * len(row) > shape.width):
            return named, words, -index
        if index < min(body, fits.index(True) if words < 2 and True in fits else body) and 2 * len(row) > shape.width:
            if not words or (index and (not shape.kinds or _is_spoilt_data(row, shape))):
                return None
            return 0, 0 if index and shape.is_units(list(row)) else words, index
        return None

    scores = {index: found for index in range(len(rows)) if (found := score(index))}
    return max(scores, key=scores.__getitem__) if scores else None


def _names_roles(row: list[str], shape: _DataRow) -> bool:
    """Whether a row under the tags' names says what each of their columns holds, as `Time, Value, Quality` does."""
    if shape.times:
        is_label = shape.has_label(list(row), _LABEL)
    else:  # the times are numbers
        is_label = {*map(_cell_kind, row)} <= {"text", "empty"} and sum(bool(_TIME_LABEL.fullmatch(c)) for c in row) > 1
    return is_label and any(plain(split_unit(cell)[0]) in _ROLES for cell in row)


def _is_spoilt_data(row: list[str], shape: _DataRow) -> bool:
    """Whether words stand where numbers should, as `about 900` or `n/a` may in the first row of data."""
    if shape.has_label(list(row), _TIME_LABEL):
        return False
    return any(_SPOILT.search(cell) for column, cell in enumerate(row) if column in shape.kinds)


def _as_names(cells: list[Cell], shape: _DataRow, separator: str | None) -> list[str]:
    """A row as headings, which are not always separated as the data under them is."""
    names = [" ".join(text_of(cell).split()) for cell in cells]
    if names:
        names[0] = names[0].removeprefix("# ")
    if separator in ("\t", " ", ALIGNED) and 0 < len(names) < shape.width:
        words = split_words(" ".join(names))
        names = words if abs(len(words) - shape.width) <= (separator != "\t") else names
    if separator in (" ", ALIGNED) and len(names) == shape.width + 1:
        for index, pair in enumerate(pairwise(names)):
            if shape.kinds.get(index) == "time":  # `Date Time`, over a date and a time that were kept together
                return [*names[:index], " ".join(pair), *names[index + 2 :]]
    if separator in (" ", ALIGNED) and len(names) == shape.width - 1 and shape.times == [0]:
        return names if any(word in names[0].lower() for word in ("time", "date")) else ["", *names]
    return names
