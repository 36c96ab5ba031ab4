"""Results, the alarm journal, events, covariate history and rejected input. Writing a thing again changes nothing."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec import json, msgpack

from ..batch import Rejected
from ..monitor.records import Alarm, LoggedEvent, Output, Result, Stretch
from ..plant.times import seconds

FILE = "hazardline.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS results (asset TEXT, time REAL, id TEXT, body BLOB, PRIMARY KEY (asset, time, id));
CREATE TABLE IF NOT EXISTS journal (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, asset TEXT, time REAL, body BLOB);
CREATE TABLE IF NOT EXISTS events (asset TEXT, id TEXT, time REAL, body BLOB, PRIMARY KEY (asset, id));
CREATE TABLE IF NOT EXISTS stretches (asset TEXT, number INTEGER, body BLOB, PRIMARY KEY (asset, number));
CREATE TABLE IF NOT EXISTS rejected (number INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB);
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, body BLOB);
"""


class Store:
    """One connection, for one thread."""

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self.folder = folder
        if not read_only:
            folder.mkdir(parents=True, exist_ok=True)
        uri = f"{(folder / FILE).resolve().as_uri()}?mode={'ro' if read_only else 'rwc'}"
        self.db = sqlite3.connect(uri, uri=True, isolation_level=None)
        if not read_only:
            self.db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;" + _SCHEMA)

    def close(self) -> None:
        self.db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. One inside another joins it."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN IMMEDIATE")
        with self.db:
            yield

    def write(self, out: Output, rejected: Sequence[Rejected] = ()) -> None:
        many = self.db.executemany
        with self.transaction():
            results = ((r["asset"], seconds(r["time"]), r["id"], json.encode(r)) for r in out.results)
            many("INSERT OR IGNORE INTO results VALUES (?, ?, ?, ?)", results)
            alarms = ((a.id, a.asset, seconds(a.time), json.encode(a)) for a in out.alarms)
            many("INSERT OR IGNORE INTO journal (id, asset, time, body) VALUES (?, ?, ?, ?)", alarms)
            events = ((e.event.asset, e.event.id, e.event.time, json.encode(e)) for e in out.events)
            many("INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?)", events)
            stretches = ((s.asset, s.number, msgpack.encode(s)) for s in out.stretches)
            many("INSERT OR REPLACE INTO stretches VALUES (?, ?, ?)", stretches)
            many("INSERT INTO rejected (body) VALUES (?)", ((json.encode(r),) for r in rejected))

    def results(self, asset: str, since: float = -1e18, until: float = 1e18, limit: int = 1000) -> list[Result]:
        """The first `limit` results from `since` to `until`, oldest first."""
        query = "SELECT body FROM results WHERE asset = ? AND time BETWEEN ? AND ? ORDER BY time, id LIMIT ?"
        return [json.decode(body) for (body,) in self.db.execute(query, (asset, since, until, limit))]

    def trend(self, asset: str, since: float = -1e18, until: float = 1e18, points: int = 600) -> list[Result]:
        """About `points` results spread over the span, for a chart."""
        query = "SELECT body FROM results WHERE asset = ? AND time BETWEEN ? AND ? ORDER BY time, id"
        rows = self.db.execute(query, (asset, since, until)).fetchall()
        return [json.decode(body) for (body,) in rows[:: -(len(rows) // points + 1)][::-1]]

    def journal(
        self, after: int = 0, limit: int = 1000, asset: str | None = None, since: float = -1e18, newest: bool = False
    ) -> list[tuple[int, Alarm]]:
        """Journal entries with their numbers, which only rise: the first after `after`, or the `newest` first."""
        query = (
            "SELECT number, body FROM journal WHERE number > ? AND time >= ? AND (?3 IS NULL OR asset = ?3) "
            f"ORDER BY number {'DESC' if newest else ''} LIMIT ?"
        )
        return [(n, json.decode(body, type=Alarm)) for n, body in self.db.execute(query, (after, since, asset, limit))]

    def events(self, asset: str) -> list[LoggedEvent]:
        rows = self.db.execute("SELECT body FROM events WHERE asset = ? ORDER BY time, id", (asset,))
        return [json.decode(body, type=LoggedEvent) for (body,) in rows]

    def stretches(self, asset: str) -> Iterator[Stretch]:
        rows = self.db.execute("SELECT body FROM stretches WHERE asset = ? ORDER BY number", (asset,))
        return (msgpack.decode(body, type=Stretch) for (body,) in rows)

    def rejected(self, limit: int = 100) -> list[Rejected]:
        """The newest first."""
        rows = self.db.execute("SELECT body FROM rejected ORDER BY number DESC LIMIT ?", (limit,))
        return [json.decode(body, type=Rejected) for (body,) in rows]

    def note(self, key: str) -> Any:
        """A small JSON value that a part of the service keeps over restarts, such as a cursor; None if absent."""
        row = self.db.execute("SELECT body FROM notes WHERE key = ?", (key,)).fetchone()
        return json.decode(row[0]) if row else None

    def set_note(self, key: str, value: Any) -> None:
        self.db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, json.encode(value)))
