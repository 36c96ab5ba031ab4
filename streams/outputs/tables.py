"""CSV that we write. Text in it stays text: no cell can become a spreadsheet formula."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_AFTER_SEPARATOR = re.compile(r"([;\t]\s*)(?=[-+=@])")  # some spreadsheets cut cells at these, whatever the quotes
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_PLAIN_TEXT = bytes(set(range(32, 127)) - set(b'\\,;[]"'))
_UNSAFE_START = re.compile(rb'"[-+=@ ]')
_encode = msgspec.json.Encoder().encode


def csv_cell(value: object) -> str:
    """None and NaN are empty, and a number keeps every digit. An apostrophe disarms text that starts like a formula."""
    if value is None or isinstance(value, int | float):
        number = value if value is None or isinstance(value, int) else float(value)
        return _encode(number).decode().replace("null", "")
    text = _AFTER_SEPARATOR.sub(r"\1'", str(value))
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_lines(rows: Sequence[Sequence[Any]]) -> bytes:
    """Rows as lines of UTF-8.

    A row of JSON is a row of CSV but for its brackets, quotes and nulls, and is far quicker to make. That way is
    taken wherever all the text is harmless.
    """
    try:
        encoded = _encode(rows)
    except (TypeError, UnicodeError):  # a NumPy number, say
        encoded = b""
    texts = b'"' + b'"'.join(encoded.split(b'"')[1::2])
    harmless = (
        not texts.translate(None, _PLAIN_TEXT + b'"') and b"null" not in texts and not _UNSAFE_START.search(texts)
    )
    if harmless and encoded.count(b"[") == len(rows) + 1 > 1 and b"{" not in encoded:
        return encoded.replace(b"],[", b"\n").replace(b"null", b"").translate(None, b'[]"') + b"\n"
    if len(rows) > 8:
        return b"".join(csv_lines(part) for part in _parts(rows, len(rows) // 8))
    return "".join(",".join(map(csv_cell, row)) + "\n" for row in rows).encode(errors="replace")


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """A whole small table. A key that a row lacks is an empty cell."""
    return csv_lines([list(columns), *([row.get(name) for name in columns] for row in rows)]).decode()


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a table of any length. A key that a row lacks is an empty cell."""
    with path.open("wb") as file:
        file.write(csv_lines([list(columns)]))
        for part in _parts(([row.get(name) for name in columns] for row in rows), 2000):
            file.write(csv_lines(part))


def _parts(rows: Iterable[Sequence[Any]], size: int) -> Iterator[list[Sequence[Any]]]:
    rest = iter(rows)
    while part := list(islice(rest, size)):
        yield part
