"""Lists of events and work orders: their columns, and the events that each type of order stands for."""

import re
from collections import Counter
from collections.abc import Iterator

from hazardline.models.errors import InputError

from ...inputs.messages import EVENT_KINDS
from ..tables import Cell, Line, NoTableError, Table, plain, text_of
from ..tables.cells import ignore
from .time_columns import kind_of, time_columns

ASSET_NAMES = (
    *("asset", "asset id", "equipment", "asset num", "asset number", "asset name", "equipment id", "equipment number"),
    *("equipment no", "machine", "machine id", "functional location", "functional loc."),
)
ORDER_TYPE_NAMES = (
    *("order type", "work type", "work order type", "wo type", "maintenance type", "notification type"),
    *("auftragsart", "meldungsart"),
)
EVENT_NAMES = ("event", "event type", *ORDER_TYPE_NAMES, "kind", "type")
_MAPPED, _IGNORE = ("failure", "replacement", "repair", "cleaning", "inspection"), "ignore"
# Headings of an order's dates, the truest first: when it broke, and when the work really began and ended.
_STARTS = (r"fail|malf|breakdown", r"report|rais", r"act.*(start|begin)", r"start|begin|open")
_ENDS = (r"(act|malf).*(fin|end)", r"complet", r"fin(ish|\b)|end|clos")
_CANCELLED = re.compile(r"(?i)can|cancell?ed|void(ed)?|storniert|.*\b(dlfl|ncmp)\b.*")  # Maximo's and SAP's words too


class OrderTypes:
    """The events that each cell of the type column stands for."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self._given = {plain(name): _events(name, str(text)) for name, text in table.options.event_types.items()}

    def events(self, cell: Cell) -> list[str] | None:
        """None for a type that is not mapped."""
        return self._given.get(plain(text_of(cell)))

    def require_known(self) -> bool:
        """Whether any row's type is mapped. Raises unless that is so, or some row names an event itself."""
        table = self._table
        types = Counter(text for _, cells in table.rows(ignore) if (text := text_of(cells[self._column])))
        if any(self.events(name) is not None for name in types):
            return True
        if types and not any(plain(name) in (*EVENT_KINDS, "void") for name in types):
            names = [name[:40] for name, _ in types.most_common(8)]
            raise NoTableError(
                f"{table.path}: {table.label(self._column)} holds order types ({', '.join(names)}), not events; "
                f"map each, like --event-type '{names[0]}=failure', to one of: {', '.join(_MAPPED)}, {_IGNORE}"
            )
        return False


def _events(name: str, text: str) -> list[str]:
    """An order for a failure also ends it: with a replacement, unless it is mapped as `failure+repair`."""
    kinds = [kind.strip().lower() for kind in text.split("+")]
    if kinds == [_IGNORE]:
        return []
    if not set(kinds) <= set(_MAPPED):
        raise InputError(
            f"--event-type {name}={text}: that is not an event; use one of: {', '.join(_MAPPED)}, {_IGNORE}"
        )
    return ["failure", "replacement"] if kinds == ["failure"] else kinds


def order_times(table: Table) -> tuple[list[int], list[int] | None]:
    """The columns of an event's time, and those of the end of its work if the list has both."""
    kinds = [kind_of(table, column) for column in range(len(table.names))]
    dated = [column for column, kind in enumerate(kinds) if kind in ("date", "stamp")]
    if not dated or {"time", "date"} & table.chosen.keys() or {*table.matching("time")} & {*dated}:
        return time_columns(table), None

    def headed(patterns: tuple[str, ...], columns: list[int]) -> int | None:
        found = ([at for at in columns if re.search(pattern, table.names[at].lower())] for pattern in patterns)
        return next((each[0] if len(each) == 1 else None for each in found if each), None)

    def with_clock(column: int) -> list[int]:
        return [column, column + 1] if kinds[column : column + 2] == ["date", "clock"] else [column]

    end = headed(_ENDS, dated)
    start = headed(_STARTS, [column for column in dated if column != end])
    if start is None or end is None:
        is_order_list = bool(table.options.event_types)  # there, hours are those worked, not a time of day
        timed = [column for column, kind in enumerate(kinds) if kind in ("date", "stamp", "clock")]
        return time_columns(table, timed if is_order_list else None), None
    if dated[2:]:
        table.note(f"is timed from {table.label(start)} to {table.label(end)}; if wrongly, give --column time=HEADING")
    return with_clock(start), with_clock(end)


def carried_out(table: Table, rows: Iterator[Line]) -> Iterator[Line]:
    """The orders that were not cancelled."""
    columns = [column for column, name in enumerate(table.names) if "status" in name.lower()]
    cancelled = 0
    for row in rows:
        if any(_CANCELLED.fullmatch(text_of(row[1][column])) for column in columns):
            cancelled += 1
        else:
            yield row
    if cancelled:
        table.note(f"has orders that were cancelled ({cancelled:,}), which are left out")
