"""Searching the journal: alarms, operators' actions, maintenance events, and changes of model and plant file."""

import sqlite3
from collections.abc import Collection, Container, Iterator
from heapq import merge
from itertools import islice
from math import inf
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct, json

from hazardline.models.times import iso

from ..monitor.records import Alarm, AlarmStatus, AuditEntry, LoggedEvent, Priority, Status

Kind: TypeAlias = Literal["alarm", "event", "model", "plant-file", "trial"]
Place: TypeAlias = tuple[float, int, int]
"""Orders the journal: an entry's time, its table, and its row there."""

_TABLES = ("events", "journal", "audit")
_BY = {"events": ("event.by",), "journal": ("by",), "audit": ("by",)}
_WORDS = {
    "events": ("event.asset", "event.kind", "event.by", "event.note"),
    "journal": ("asset", "alarm", "change", "cause", "by", "note"),
    "audit": ("asset", "kind", "name", "change", "by", "note"),
}


class Entry(Struct):
    """A line of the journal. `name` is the alarm's, the model's, or the kind of event.

    An event stands at its own time. If it was entered later or voided, a further line says when, with its time as `of`.
    """

    time: str
    asset: str
    kind: Kind
    name: str
    change: str
    priority: Priority | None = None
    trip: bool = False
    delayed: bool = False
    projected: bool = False
    value: float | None = None
    limit: float | None = None
    unit: str | None = None
    cause: str | None = None
    by: str | None = None
    note: str | None = None
    of: str | None = None


class Search(NamedTuple):
    since: float = -inf
    until: float = inf
    assets: Collection[str] | None = None
    kind: Kind | None = None
    by: str | None = None  # a part of the name
    text: str | None = None  # a part of any of its words
    before: Place = (inf, 0, 0)


def search(db: sqlite3.Connection, wanted: Search, limit: int) -> list[tuple[Place, Entry]]:
    """The newest first."""
    db.create_function("casefold", 1, str.casefold, deterministic=True)  # SQLite's own `lower` knows only ASCII
    tables = {None: _TABLES, "alarm": ("journal",), "event": ("events", "audit")}.get(wanted.kind, ("audit",))
    rows = merge(*(_rows(db, table, wanted, limit) for table in tables), reverse=True)
    return [(place, _entry(_TABLES[place[1]], body)) for place, body in islice(rows, limit)]


def alarms_within(db: sqlite3.Connection, asset: str, since: float, until: float, limit: int) -> list[Alarm]:
    """Each alarm's last entry before `since`, and then the newest `limit` up to `until`. Oldest first."""
    before = f"SELECT body, max(number) FROM journal WHERE asset = ? AND time < ? GROUP BY {_key('alarm')}"
    within = "SELECT body FROM journal WHERE asset = ? AND time BETWEEN ? AND ? ORDER BY time DESC, number DESC LIMIT ?"
    rows = db.execute(within, (asset, since, until, limit)).fetchall()
    rows += db.execute(before, (asset, since)) if len(rows) < limit else ()
    return [json.decode(row[0], type=Alarm) for row in reversed(rows)]


def removed_assets(db: sqlite3.Connection, present: Container[str]) -> dict[str, Status]:
    """The assets that had a latched trip when they left the plant file, each with those that still wait for a reset.

    They have no monitor, so the journal gives their statuses.
    """
    orphans = f"""SELECT DISTINCT asset, {_key("alarm")} FROM journal
        WHERE instr(CAST(body AS TEXT), '"change":"orphaned"')"""  # as the index `journal_orphans` has it
    newest = f"""SELECT body FROM journal WHERE asset = ? AND {_key("alarm")} = ? AND {_key("change")} LIKE ?
        ORDER BY number DESC LIMIT 1"""
    found: dict[str, Status] = {}
    for asset, name in (row for row in db.execute(orphans).fetchall() if row[0] not in present):
        status = found.setdefault(asset, Status(asset, None, [], {}, None, None, {}, {}))
        last = json.decode(db.execute(newest, (asset, name, "%")).fetchone()[0], type=Alarm)
        if last.trip and last.active:
            raised = db.execute(newest, (asset, name, "raised")).fetchone()
            since = json.decode(raised[0], type=Alarm).time if raised else last.time
            figures = last.value, last.limit, last.unit
            status.alarms.append(
                AlarmStatus(name, last.state, True, False, last.priority, True, since, *figures, None, last.cause, None)
            )
    return found


def _key(path: str) -> str:
    return f"coalesce(json_extract(CAST(body AS TEXT), '$.{path}'), '')"


def _rows(db: sqlite3.Connection, table: str, wanted: Search, limit: int) -> Iterator[tuple[Place, bytes]]:
    source = _TABLES.index(table)
    tests = ["time BETWEEN ? AND ?", f"(time, {source}, rowid) < (?, ?, ?)"]
    values: list[object] = [wanted.since, min(wanted.until, wanted.before[0]), *wanted.before]
    if wanted.assets is not None:
        tests.append("asset IN (SELECT value FROM json_each(?))")
        values.append(json.encode(list(wanted.assets)).decode())
    if wanted.kind and table == "audit":
        tests.append(f"{_key('kind')} = ?")
        values.append(wanted.kind)
    for part, paths in ((wanted.by, _BY[table]), (wanted.text, _WORDS[table])):
        if part:
            words = " || ' ' || ".join(map(_key, paths))
            tests.append(f"instr({'lower' if part.isascii() else 'casefold'}({words}), ?)")
            values.append(part.casefold())
    query = f"SELECT time, rowid, body FROM {table} WHERE {' AND '.join(tests)} ORDER BY time DESC, rowid DESC LIMIT ?"
    return (((time, source, row), body) for time, row, body in db.execute(query, (*values, limit)))


def _entry(table: str, body: bytes) -> Entry:
    if table == "journal":
        alarm = json.decode(body, type=Alarm)
        shared = {key: getattr(alarm, key) for key in Entry.__struct_fields__ if key in Alarm.__struct_fields__}
        return Entry(kind="alarm", name=alarm.alarm, **shared)
    if table == "audit":
        a = json.decode(body, type=AuditEntry)
        of = None if a.of is None else iso(a.of)
        return Entry(iso(a.time), a.asset, a.kind, a.name, a.change, by=a.by, note=a.note, of=of)
    logged = json.decode(body, type=LoggedEvent)
    event, change = logged.event, "void" if logged.voided else "took-place"
    details = ", ".join(f"{key} {value}" for key, value in event.details.items())
    if event.until is not None:
        details = f"{', '.join(event.inputs) or 'Every input'}, until {iso(event.until)}"
    return Entry(
        iso(event.time), event.asset, "event", event.kind, change, cause=details or None, by=event.by, note=event.note
    )
