"""The embedded engine's input log and checkpoints."""

import sqlite3
from collections.abc import Iterator, Mapping

from isal import isal_zlib as zlib
from msgspec import Struct, msgpack

from ..batch import Row
from ..monitor.records import Command


class Arrival(Struct, array_like=True):
    """One accepted batch."""

    time: float
    rows: list[Row]
    commands: list[Command]


class Turn(Struct, array_like=True):
    """One commit: the monitors were given `arrivals`, then advanced to `clock`. With no arrivals, it is a tick."""

    number: int
    clock: float
    arrivals: list[Arrival]


_decode = msgpack.Decoder(list[Arrival]).decode


class Log:
    """Call what writes inside a transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def append(self, turn: Turn) -> None:
        body = zlib.compress(msgpack.encode(turn.arrivals), 1) if turn.arrivals else None
        self.db.execute("INSERT INTO log VALUES (?, ?, ?)", (turn.number, turn.clock, body))

    def last(self) -> Turn | None:
        return next(self.turns(self.db.execute("SELECT coalesce(max(number), 1) - 1 FROM log").fetchone()[0]), None)

    def turns(self, after: int = 0) -> Iterator[Turn]:
        """In order. No cursor stays open between turns, so the caller may write meanwhile."""
        query = "SELECT * FROM log WHERE number > ? ORDER BY number LIMIT 16"
        while rows := self.db.execute(query, (after,)).fetchall():
            for after, clock, body in rows:
                yield Turn(after, clock, _decode(zlib.decompress(body)) if body else [])

    def save(self, position: int, states: Mapping[str, bytes]) -> None:
        """Store monitors' states as they are after turn `position`."""
        rows = ((asset, position, body) for asset, body in states.items())
        query = "INSERT INTO states VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET position = ?2, body = ?3"
        self.db.executemany(query, rows)

    def states(self) -> dict[str, bytes]:
        return dict(self.db.execute("SELECT asset, body FROM states"))

    def positions(self) -> dict[str, int]:
        return dict(self.db.execute("SELECT asset, position FROM states"))

    def covered(self) -> int:
        """The last turn that every saved state includes."""
        row = self.db.execute("SELECT body FROM notes WHERE key = 'covered'").fetchone()
        return int(row[0]) if row else 0

    def cover(self, number: int) -> None:
        self.db.execute("INSERT OR REPLACE INTO notes VALUES ('covered', ?)", (b"%d" % number,))

    def expire(self, before: float, limit: int = 500) -> bool:
        """Delete some old turns that recovery does not need. Returns whether more may be due."""
        query = (
            "DELETE FROM log WHERE number IN (SELECT number FROM log ORDER BY number LIMIT ?) "
            "AND number < ? AND clock < ?"
        )
        return self.db.execute(query, (limit, self.covered(), before)).rowcount == limit
