"""Lives from a list of work orders or events: the time from each renewal of a piece of equipment to the next."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC
from statistics import median

from hazardline.models.errors import InputError
from hazardline.models.times import iso, timestamp

from ..tables import Cell, FileOptions, Line, Source, Table, plain, read_table, text_of
from ..tables.cells import Grid
from ..tables.dates import read_stamp
from ..tables.formats import InMemory
from .local_time import timed_rows
from .order_types import ASSET_NAMES, EVENT_NAMES, ORDER_TYPE_NAMES, OrderTypes, carried_out, order_times
from .row_times import RowTimes
from .time_columns import kind_of

_DAY = 86400.0
_FOLLOW_UP_S, _FOLLOW_UP_SHARE = 7 * _DAY, 0.1  # a doubtful run is within both: a time, and a share of the median run
_KINDS = ("failure", "repair", "replacement", "retirement", "reinstatement")  # as they apply at one time
_ORDER_WORDS = re.compile(r"(?i)(corrective|breakdown|emergency|unplanned|reactive).*|cm|em|pm\d\d")


def as_lives(source: Source, options: FileOptions) -> tuple[Source, FileOptions]:
    """A list of work orders as a table of lives in days, with the options to read that. Others stay as they are."""
    try:
        table = read_table(source, options, (*ASSET_NAMES, *EVENT_NAMES))
    except InputError:
        if options.event_types:
            raise
        return source, options  # the reader of lives knows better what is wrong with it
    if not options.event_types and not _lists_orders(table):
        return source, options
    rows, notes = _lives(table)
    names = ["id", "life (day)", "failed", "entry (day)"][: 4 if any(cells[3] for _, cells in rows) else 3]
    grid = Grid(lambda: ((line, cells[: len(names)]) for line, cells in rows), names=names, notes=notes)
    return InMemory(str(table.path), grid), FileOptions()


def _lists_orders(table: Table) -> bool:
    """It has equipment, dates and a type of work, where life data has ages and a flag."""
    kinds = [columns[0] for name in EVENT_NAMES if (columns := table.matching(name))]
    if not kinds or not any(map(table.matching, ASSET_NAMES)):
        return False
    ages = [at for name in ("time", "life", "age", "hours", "days", "duration") for at in table.matching(name)]
    is_order_type = any(map(table.matching, ORDER_TYPE_NAMES)) or any(
        _ORDER_WORDS.fullmatch(text_of(cell)) for cell in table.filled(kinds[0])
    )
    if any(kind_of(table, column) == "number" for column in ages) and not is_order_type:
        return False
    return any(kind_of(table, column) in ("date", "stamp") for column in range(len(table.names)))


def _lives(table: Table) -> tuple[list[Line], list[str]]:
    asset, kind = table.require(*ASSET_NAMES), table.require(*EVENT_NAMES)
    types = OrderTypes(table, kind)
    is_mapped = types.require_known()
    starts, ends = order_times(table)
    orders = list(carried_out(table, table.rows()))

    def refuse(line: int, cells: list[Cell], reason: str) -> None:
        raise table.error(f"{reason}. Leaving the order out would bias the fit", line)

    def times(columns: list[int]) -> dict[int, float]:
        rows = (row for row in orders if text_of(row[1][columns[0]]))
        return {line: time for line, time, _ in timed_rows(RowTimes(table, UTC, columns), rows, refuse, ordered=False)}

    began, finished = times(starts), times(ends) if ends else {}
    by_asset: dict[str, list[tuple[float, int, int]]] = {}  # each event's time, its place in `_KINDS`, and its line
    for line, cells in orders:
        name, word = text_of(cells[asset]), text_of(cells[kind])
        if (events := types.events(word)) is None and is_mapped:
            mend = f"give --event-type '{word}=ignore', or failure or replacement"
            raise table.error(
                f"order type {word!r:.40} is not mapped, and leaving it out could bias the fit; {mend}", line
            )
        for event in [plain(word)] if events is None else events:
            if event in _KINDS and name:
                if line not in began and (event == "failure" or line not in finished):
                    refuse(line, cells, f"{table.label(starts[0])} is empty; give the time when it happened")
                began.setdefault(line, finished.get(line, 0))  # planned work has no time of malfunction
                time = max(began[line], finished.get(line, 0)) if event in ("repair", "replacement") else began[line]
                by_asset.setdefault(name, []).append((time, _KINDS.index(event), line))
    end = _end(table, max([*began.values(), *finished.values()], default=0.0))
    rows: list[Line] = []
    counts: Counter[bool] = Counter()
    runs: list[tuple[int, float, bool]] = []
    listed = 0
    for name, own in by_asset.items():
        events_so_far = sorted(event for event in own if event[0] <= end)
        listed += sum(_KINDS[kind] == "failure" for _, kind, _ in events_so_far)
        for line, entry, age, failed in _spans([*events_so_far, (end, _KINDS.index("replacement"), own[-1][2])]):
            rows.append((line, [f"{name}#{len(rows)}", age / _DAY, "yes" if failed else "no", entry / _DAY]))
            counts[failed] += 1
            runs.append((line, age - entry, failed))
    if not rows:
        raise table.error("no equipment is renewed before its last order, so there is no life; check --event-type")
    note = (
        f"lists orders, which gave {counts[True]:,} failures and {counts[False]:,} suspensions, in calendar days, "
        f"from {table.label(starts[0])}, {table.label(asset)} and {table.label(kind)}. The time before each first "
        f"renewal is left out, and the last lives run to {iso(end)[:10]}"
    )
    said = [each.removeprefix(f"{table.path} ") for each in table.notes] + _follow_ups(runs)
    if left_out := listed - counts[True]:
        said.append(
            f"has failures that are left out ({left_out:,}): each comes before its equipment's first renewal, "
            "or before it had run again after an earlier failure"
        )
    if any(cells[3] for _, cells in rows):
        said.append("has failures that were repaired: each unit goes on from the age at which it failed")
    if table.matching("life extension"):
        said.append("has a life extension, which is not used here; fit the histories.csv of a replay to allow for it")
    return rows, [
        *said,
        note + ("" if table.options.until else "; if the list is complete to a later date, give --until"),
    ]


def _follow_ups(runs: list[tuple[int, float, bool]]) -> list[str]:
    """A warning of failures that may be second orders for one job. Each run has its line, seconds and `failed`."""
    soon = min(_FOLLOW_UP_S, _FOLLOW_UP_SHARE * median(seconds for _, seconds, _ in runs))
    if not (lines := sorted(line for line, seconds, failed in runs if failed and seconds <= soon)):
        return []
    return [
        f"has failures within {soon / _DAY:.2g} days of the last renewal or repair, on line{'s' * (len(lines) > 1)} "
        f"{', '.join(map(str, lines))}. They are counted, and such short lives pull beta down; "
        "remove any that is a follow-up order for the same job"
    ]


def _spans(events: list[tuple[float, int, int]]) -> Iterator[tuple[int, float, float, bool]]:
    """Each span at risk after the first renewal: the line that ends it, its ages in seconds, and whether it failed.

    As in a replay, a unit does not age while it is failed or retired, and a repair leaves it as old as it was.
    """
    entry = age = since = 0.0
    is_down, is_renewed, is_retired = True, False, False
    for time, place, line in events:
        age, since, kind = age + (0.0 if is_down or is_retired else time - since), time, _KINDS[place]
        if kind in ("failure", "replacement"):
            if age > entry:
                yield line, entry, age, kind == "failure"
            is_down, is_renewed = kind == "failure", is_renewed or kind == "replacement"
            entry = age = age if is_down else 0.0
        elif kind == "repair":
            is_down = not is_renewed
        else:
            is_retired = kind == "retirement"


def _end(table: Table, last: float) -> float:
    if not (given := table.options.until):
        return last
    stamp = read_stamp(given)
    if not stamp or len(possible := set(stamp.possible().values())) != 1:
        raise InputError(f"--until {given!r} is not a date; write it like 2026-01-31")
    return timestamp(possible.pop(), UTC)
