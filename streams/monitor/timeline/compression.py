"""Kept readings as a few bytes each, without loss. This is the stored format of a `readings` block."""

from collections.abc import Iterable

import numpy as np
from isal import isal_zlib as zlib
from msgspec import Struct, msgpack

from ..signals.sample import Reports

Entry = tuple[float, Reports]
"""A time, and what was reported for it."""

_FORMAT = 1
_POWERS = 10.0 ** np.arange(7)
_EXACT = 2.0**53  # the largest whole number that a float holds exactly


class _Table(Struct, array_like=True):
    """Rows of good values that have the same inputs. The first column is the time."""

    names: tuple[str, ...]
    decimals: list[int]  # of each column; -1 if it is no short decimal, and its bits are stored
    planes: bytes  # differences between rows as 64-bit integers, byte by byte, which compresses far better


class _Body(Struct, array_like=True):
    format: int
    tables: list[_Table]
    others: list[Entry]  # rows with a bad, unchanged, conflicting or corrected sample, in the order of their arrival


def compress(entries: Iterable[Entry]) -> bytes:
    rows: dict[tuple[str, ...], list[tuple[object, ...]]] = {}
    others = []
    for entry in entries:
        time, reports = entry
        if set(map(type, reports.values())) == {float}:
            rows.setdefault(tuple(reports), []).append((time, *reports.values()))
        else:
            others.append(entry)
    tables = [_table(names, np.array(each, "<f8").T) for names, each in rows.items()]
    return zlib.compress(msgpack.encode(_Body(_FORMAT, tables, others)), 1)


def decompress(body: bytes) -> list[Entry]:
    """Not in the order of time."""
    found = msgpack.decode(zlib.decompress(body), type=_Body)
    entries: list[Entry] = []
    for table in found.tables:
        decimals = np.array(table.decimals)[:, None]
        differences = np.frombuffer(table.planes, np.uint8).reshape(8, -1).T.copy().view("<i8")
        whole = differences.reshape(len(decimals), -1).cumsum(axis=1)
        columns = np.where(decimals < 0, whole.view("<f8"), whole / _POWERS[decimals])
        entries += [(time, dict(zip(table.names, row, strict=True))) for time, *row in columns.T.tolist()]
    return entries + found.others


def _table(names: tuple[str, ...], columns: np.ndarray) -> _Table:
    powers = _POWERS[:, None, None]
    with np.errstate(all="ignore"):
        scaled = np.rint(columns * powers)
        exact = ((scaled / powers == columns) & (np.abs(scaled) < _EXACT)).all(axis=2)
        decimals = np.where(exact.any(axis=0), exact.argmax(axis=0), -1)
        short = scaled[decimals, np.arange(len(decimals))].astype("<i8")
    whole = np.where(decimals[:, None] < 0, np.ascontiguousarray(columns).view("<i8"), short)
    whole[:, 1:] -= whole[:, :-1].copy()
    return _Table(names, decimals.tolist(), np.ascontiguousarray(whole).view(np.uint8).reshape(-1, 8).T.tobytes())
