"""The constants of API RP 581 and the blast probits, as data. Each CSV file here names its origin and edition.

The API constants come from theses and public transcriptions. They were not checked against the printed standard,
so every function that reads one takes a `Tables` in which cells can be replaced:

>>> mine = Tables({"uncertainty": {"B": {"uncertainty": 0.15}}})
>>> STANDARD["uncertainty"].row("B")["uncertainty"], mine["uncertainty"].row("B")["uncertainty"]
(0.1, 0.15)
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from ..errors import InputError

__all__ = ["STANDARD", "Table", "Tables", "table_names"]

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Table:
    """Numbers by row and column. A cell that the source leaves blank is absent, not zero."""

    name: str
    title: str
    origin: str
    edition: str
    columns: tuple[str, ...]
    rows: Mapping[str, Mapping[str, float]]

    def row(self, key: str) -> Mapping[str, float]:
        """A row, or an `InputError` that lists the others."""
        if key not in self.rows:
            raise InputError(f"{key!r} is not in the table {self.name!r}; use one of: {', '.join(self.rows)}")
        return self.rows[key]


def table_names() -> list[str]:
    """The name of every table."""
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


@cache
def _read(name: str) -> Table:
    if name not in table_names():
        raise InputError(f"there is no table {name!r}; use one of: {', '.join(table_names())}")
    lines = (_FOLDER / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    about = dict(line[2:].split(": ", 1) for line in lines if line.startswith("# "))
    (_, *columns), *body = csv.reader(line for line in lines if not line.startswith("# "))
    rows = {
        key: {column: float(cell) for column, cell in zip(columns, cells, strict=True) if cell} for key, *cells in body
    }
    return Table(name, about["title"], about["origin"], about["edition"], tuple(columns), rows)


def _changed(table: Table, changes: Mapping[str, Mapping[str, float]]) -> Table:
    rows = dict(table.rows)
    for key, cells in changes.items():
        for column, value in cells.items():
            if column not in table.columns:
                raise InputError(f"{table.name!r} has no column {column!r}; use one of: {', '.join(table.columns)}")
            known = [row[column] for row in table.rows.values() if column in row]
            if value < 0 <= min(known) or (value == 0 and min(known) >= 1):
                raise InputError(f"{table.name}.{key}.{column} is {value:g}; give a positive number")
            if value >= 1 > max(known) and column in ("uncertainty", "reduction"):
                raise InputError(f"{table.name}.{key}.{column} is {value:g}; give a fraction under 1")
        if key not in rows and (missing := [column for column in table.columns if column not in cells]):
            raise InputError(f"{key!r} is a new row of {table.name!r}, so it needs {', '.join(missing)} too")
        rows[key] = {**rows.get(key, {}), **cells}
    return replace(table, rows=rows, origin=f"{table.origin}; changed by its user in rows {', '.join(changes)}")


class Tables:
    """Every table by name, with `changes` (by table, row and column) laid over them. A new row must be whole."""

    def __init__(self, changes: Mapping[str, Mapping[str, Mapping[str, float]]] | None = None) -> None:
        self._changed = {name: _changed(_read(name), rows) for name, rows in (changes or {}).items()}

    def __getitem__(self, name: str) -> Table:
        return self._changed.get(name) or _read(name)


STANDARD = Tables()
"""The tables as they are shipped."""
