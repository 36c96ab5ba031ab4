"""A reliability library: a file of other bundles' lives, of which those that match are fitted."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from pydantic import Field

from hazardline.models.errors import InputError
from hazardline.models.life import IncompleteLives, WeibullFit, fit_incomplete, fit_weibull

from ...files.tables import Cell, LifeData, Line, Table, plain, read_life_data, read_table, text_of
from ..section import PlantKeyError, Section, at
from ..units import Unit, conversion


class Between(Section):
    """Inclusive limits, in the column's own unit."""

    min: float | None = None
    max: float | None = None


Criterion = Between | tuple[str | float | bool, ...] | str | float | bool
_ANSWERS = {True: ("yes", "true", "y"), False: ("no", "false", "n")}


class Library(Section):
    """Bundles in like service, fitted by rank regression, or by likelihood if they were not seen whole."""

    file: str
    """A table with a row for each bundle: its life, whether it failed, and any other columns. Beside the plant file."""
    unit: Unit | None = None
    """Of the lives. Default: the one in their heading, as in `life (year)`."""
    match: dict[str, Criterion] = Field(default_factory=dict)
    """By column: a value, a list of values, or `{min: , max: }`. A bundle must meet every criterion."""

    def fit(self, folder: Path) -> WeibullFit:
        """In seconds."""
        path = folder / self.file
        with at("file"):
            try:
                table, rows, lives = _read(path, path.stat().st_mtime_ns)
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}; give the path from the plant file's folder") from None
        with at("unit"):
            if not (unit := self.unit or lives.unit):
                raise ValueError(f"{path.name} does not give the unit of its lives; add it, like 'unit: year'")
            seconds = conversion(unit, "s")[0]
            if lives.unit and conversion(lives.unit, "s")[0] != seconds:
                raise ValueError(f"{path.name} says that its lives are in {lives.unit}, not {unit}; remove unit")
        for heading, criterion in self.match.items():
            if not (columns := table.matching(heading)):
                raise PlantKeyError(("match", heading), f"{path.name} has no such column; use {table.listing()}")
            with at("match", heading):
                meets = _test(criterion, table, columns[0])
                before, rows = rows, [row for row in rows if meets(row[1][columns[0]], row[0])]
                if not rows:
                    found = ", ".join(sorted({text_of(cells[columns[0]])[:40] for _, cells in before})[:12])
                    raise ValueError(f"no bundle is left that meets this; those before it have {found}")
        lines = {line for line, _ in rows}
        kept = [index for index, line in enumerate(lives.lines) if line in lines]
        failed = [lives.failed[index] for index in kept]
        if sum(failed) < 2:
            raise ValueError(f"{sum(failed)} of the {len(kept)} matching bundles failed, and a fit needs 2; match more")
        times, entry, good = (
            [ages[at] * seconds for at in kept] for ages in (lives.times, lives.entry, lives.last_good)
        )
        matching = IncompleteLives.of(times, failed, entry, good)
        return fit_weibull(times, failed) if matching.whole else fit_incomplete(matching)


@lru_cache(maxsize=4)
def _read(path: Path, _modified: int) -> tuple[Table, list[Line], LifeData]:
    """Once for all the assets that share the file."""
    lives, table = read_life_data(path), read_table(path)
    if all(lives.failed) and any("every life is taken as a failure" in note for note in lives.notes):
        raise InputError(f"{path}: no column says which bundles failed; add one named 'failed', of yes and no")
    return table, list(table.rows()), lives


def _test(criterion: Criterion, table: Table, column: int) -> Callable[[Cell, int], bool]:
    """Whether a cell, on a line, meets a criterion. An empty one never does."""
    read = table.number_reader(column)

    def meets(cell: Cell, line: int, wanted: Criterion = criterion) -> bool:
        if not text_of(cell):
            return False
        if isinstance(wanted, tuple):
            return any(meets(cell, line, one) for one in wanted)
        if isinstance(wanted, bool):
            return plain(text_of(cell)) in _ANSWERS[wanted]
        if isinstance(wanted, str):
            return plain(text_of(cell)) == plain(wanted)
        if not isinstance(wanted, Between):
            try:
                return read(cell) == wanted
            except ValueError:
                return False
        number = table.finite(read, cell, column, line)
        return (wanted.min is None or number >= wanted.min) and (wanted.max is None or number <= wanted.max)

    return meets
