"""Histories as plain columns, in hours: as they are pooled, imported and stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isnan, nan
from typing import Any, Self

from msgspec import Struct

from hazardline.models.life import Histories, make_histories

from ..outputs.histories import column_of


class Rows(Struct):
    """A covariate that was not measured is NaN."""

    ids: list[str] = []
    start: list[float] = []
    stop: list[float] = []
    event: list[bool] = []
    covariates: dict[str, list[float]] = {}

    @classmethod
    def of(cls, lives: Histories) -> Self:
        ids = [lives.ids[number] for number in lives.life.tolist()]
        covariates = dict(zip(lives.names, lives.values.T.tolist(), strict=True))
        return cls(ids, lives.start.tolist(), lives.stop.tolist(), lives.event.tolist(), covariates)

    def extend(self, rows: Iterable[Mapping[str, Any]]) -> None:
        """Add rows of a histories file."""
        columns = [(column_of(name), values) for name, values in self.covariates.items()]
        for row in rows:
            self.ids.append(row["id"])
            self.start.append(row["start"])
            self.stop.append(row["stop"])
            self.event.append(bool(row["event"]))
            for column, values in columns:
                values.append(row.get(column, nan))

    def each(self) -> Iterator[dict[str, Any]]:
        """The rows of a histories file."""
        columns = [(column_of(name), values) for name, values in self.covariates.items()]
        for at, label in enumerate(self.ids):
            row = {"id": label, "start": self.start[at], "stop": self.stop[at], "event": int(self.event[at])}
            yield row | {column: values[at] for column, values in columns if not isnan(values[at])}

    def histories(self, lines: Sequence[int] | None = None) -> Histories:
        return make_histories(self.ids, self.start, self.stop, self.event, self.covariates, lines)
