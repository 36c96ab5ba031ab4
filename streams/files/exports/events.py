"""Maintenance events from a table: `asset,time,event` with an event's details, or a list of work orders."""

from collections import Counter

from hazardline.models.times import iso

from ...batch import Batch, Rejected
from ...inputs.messages import EVENT_KINDS, MAX_PAYLOAD, check_item
from ...plant import Plant
from ...plant.risk import EVENT_DETAILS
from ..tables import Cell, Table, plain, text_of
from ..tables.cells import ignore
from ..tables.numbers import is_number
from .headings import TAG_NAMES, VALUE_NAMES
from .local_time import timed_rows
from .order_types import ASSET_NAMES, EVENT_NAMES, ORDER_TYPE_NAMES, OrderTypes, carried_out, order_times
from .row_times import RowTimes
from .time_columns import TIME_NAMES

_TEXTS = {"id": ("id", "event id"), "by": ("by",), "note": ("note", "notes", "comment", "remarks")}
_ORDER_TEXTS = {"id": ("id", "order", "work order", "wonum"), "note": (*_TEXTS["note"], "short text", "description")}
EVENT_HEADINGS = (*ASSET_NAMES, *EVENT_NAMES, *TIME_NAMES, *_TEXTS)


def holds_events(plant: Plant, table: Table) -> bool:
    """Whether a table among the readings has events or work orders, and nothing else."""
    names = EVENT_NAMES if table.options.event_types else ("event", "event type", *ORDER_TYPE_NAMES)
    is_long = any(map(table.matching, TAG_NAMES)) and any(map(table.matching, VALUE_NAMES))
    is_named = any(map(table.matching, names)) and any(map(table.matching, ASSET_NAMES))
    return is_named and not is_long and not any(map(table.matching, plant.routes))


def read_events(plant: Plant, table: Table, among_readings: bool = False) -> Batch:
    """Every event of the table, or its rejection."""
    asset, kind = table.require(*ASSET_NAMES), table.require(*EVENT_NAMES)
    types = OrderTypes(table, kind)
    are_orders = not among_readings and types.require_known()
    details = {key for section in EVENT_DETAILS.values() for key in section.model_fields}
    spellings = _TEXTS | (_ORDER_TEXTS if are_orders else {key: (key,) for key in sorted(details)})
    columns = {key: column for key, names in spellings.items() if (column := table.find(*names)) is not None}
    assets = {plain(name): name for name in plant.assets}
    if len(assets) < len(plant.assets):
        assets = {}
    batch = Batch()
    until, inputs = table.find("until"), table.find("inputs")  # of an exclusion
    starts, ends = order_times(table)
    ends = [until] if until is not None and table.filled(until) else ends
    row_times = RowTimes(table, plant.zone, starts)
    finished: dict[int, float] = {}  # by line: when the work or the exclusion ended
    if ends:
        ended = timed_rows(RowTimes(table, plant.zone, ends), table.rows(ignore), lambda *_: None, ordered=False)
        finished = {line: time for line, time, _ in ended}
    for column, name in enumerate(table.names):
        if (
            name
            and not (among_readings or are_orders)
            and column not in (asset, kind, until, inputs, *columns.values(), *row_times.used)
        ):
            table.note(f"has {table.label(column)}, which events do not use")
    strangers: Counter[str] = Counter()  # equipment that is not in the plant file

    def add(line: int, cells: list[Cell], time: float | None) -> None:
        name, word = text_of(cells[asset]), text_of(cells[kind])
        item: dict[str, object] = {"asset": assets.get(plain(name), name), "event": plain(word)}
        for key, column in columns.items():
            if text := text_of(cells[column]):
                item[key] = _detail(table, column, cells[column]) if key in details else text
        if item["event"] == "exclusion":
            spans = (("until", until), ("inputs", inputs))
            item |= {key: text_of(cells[at]) or None for key, at in spans if at is not None}
            item |= {"until": iso(finished[line])} if line in finished else {}
        events, origin = types.events(word), f"{table.path}:{line}"
        if are_orders and item["asset"] not in plant.assets:
            strangers[name] += 1
        elif events is not None and time is not None:
            for index, event in enumerate(events):
                own = {"event": event, "time": iso(max(time, finished.get(line, time)) if event != "failure" else time)}
                own |= {"id": f"{item['id']}/{event}"} if index and "id" in item else {}
                check_item(plant, item | own, origin, None, batch)
        elif are_orders and plain(word) not in (*EVENT_KINDS, "void"):
            mend = f"give --event-type '{word[:40]}=ignore', or the event that it stands for"
            reject(line, table.text(cells), f"order type {word!r:.40} is not mapped; {mend}", "bad-event")
        else:
            check_item(plant, item if time is None else item | {"time": iso(time)}, origin, None, batch)

    def reject(line: int, text: str, reason: str, code: str = "malformed") -> None:
        if not among_readings or code != "malformed":  # or else the readings have reported it
            batch.rejected.append(Rejected(f"{table.path}:{line}", code, reason, text[:MAX_PAYLOAD]))

    def refuse(line: int, cells: list[Cell], reason: str) -> None:
        if plain(text_of(cells[kind])) == "void":  # it needs no time
            add(line, cells, None)
        elif (events := types.events(cells[kind])) == []:
            return
        elif any(text_of(cells[column]) for column in row_times.used):
            reject(line, table.text(cells), reason, "bad-time")
        elif events and "failure" not in events and line in finished:  # planned work has no time of malfunction
            add(line, cells, finished[line])
        else:
            column = table.label(min(row_times.used))
            reject(line, table.text(cells), f"{column} is empty; give the time when it happened", "bad-time")

    rows = (row for row in table.rows(reject) if not among_readings or text_of(row[1][kind]))
    for line, time, cells in timed_rows(
        row_times, carried_out(table, rows) if are_orders else rows, refuse, ordered=False
    ):
        add(line, cells, time)
    if strangers:
        names = ", ".join(repr(name[:40]) for name, _ in strangers.most_common(5))
        table.note(f"has {strangers.total():,} orders for equipment that is not in the plant file, such as {names}")
    return batch


def _detail(table: Table, column: int, cell: Cell) -> float | str:
    """A number takes the unit of its column."""
    if not is_number(cell):
        return text_of(cell)
    number, unit = table.number_reader(column)(cell), (table.units[column] or "").strip("-[]() ")
    return f"{number!r} {unit}" if unit else number
