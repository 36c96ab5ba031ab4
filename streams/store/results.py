"""Stored results. They pass through three tables as they age.

`recent` has no index, so a commit appends to a few pages however many assets it covers. Later writes pack those
rows into compressed `blocks`, each of one asset. Retention turns old blocks into `downsampled` rows. A result may
be in two places at once, so readers drop repeats. They also drop those that a recalculation has replaced.
"""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from math import inf
from operator import itemgetter

from isal import isal_zlib as zlib
from msgspec import msgpack

from hazardline.models.times import seconds

from ..monitor.records import Annex, Result, plain
from ..plant.storage import Storage
from .revisions import Current, Entry, supersede

SIGNALS = ""
"""The key under which a stored result has the values of its asset's inputs and derived signals."""

_BLOCK = 128  # the most results in a block
_ROUND = 32_768  # how many recent results are packed together, at least
_FEWEST = 12  # for each asset in a round, since a smaller block hardly compresses
_SLOTS_OF_A_TAIL = 3  # in a trend, a block's last result stands for it if it spans no more points than this
_encode = msgpack.Encoder(enc_hook=plain).encode
_decode_entries = msgpack.Decoder(list[Entry]).decode
_decode_entry: Callable[[bytes], Entry] = msgpack.Decoder(Entry).decode


@lru_cache(maxsize=16)
def _shape(names: tuple[str, ...]) -> int:
    return zlib.crc32(_encode(names))


class Results:
    """Call `add` and `expire` inside a transaction, and `rolled_back` if it fails."""

    def __init__(self, db: sqlite3.Connection, clock: Callable[[], float]) -> None:
        self.db, self.clock = db, clock
        self._packing: Iterator[int] = iter(())
        self._round = _ROUND

    def add(self, results: Sequence[Result], annexes: Mapping[str, Annex]) -> None:
        if not results:
            return
        rows, shapes = [], {}
        names: list[str] = []
        shape = 0
        for result in results:
            if list(result) != names:
                names = list(result)
                shape = _shape((*names, SIGNALS))
                shapes[shape] = _encode((*names, SIGNALS))
            annex = annexes.get(result["id"])
            body = _encode((shape, *result.values(), annex and annex.signals))
            rows.append((result["asset"], seconds(result["time"]), result["id"], body))
            for revision, since in annex.supersedes if annex else ():
                supersede(self.db, result["asset"], revision, since)
        self.db.executemany("INSERT OR IGNORE INTO shapes VALUES (?, ?)", shapes.items())
        self.db.executemany("INSERT INTO recent VALUES (NULL, ?, ?, ?, ?)", rows)
        owed = 3 * len(rows)  # a round handles each row twice, so this outruns the writes
        while owed > 0:
            if done := next(self._packing, 0):
                owed -= done
            elif self._unpacked() >= self._round:
                self._packing = self._pack()
            else:
                break

    def rolled_back(self) -> None:
        self._packing = iter(())

    def between(self, asset: str, since: float, until: float, limit: int) -> list[Result]:
        query = "SELECT time, id, body FROM downsampled WHERE asset = ? AND time BETWEEN ? AND ? ORDER BY time LIMIT ?"
        found, cutoff = Current(self.db, asset, since, until), until
        found.add(chain(self.db.execute(query, (asset, since, until, limit)), self._recent(asset, since, until)))
        for first, _, number in sorted(self._blocks(asset, since, until)):
            if first > cutoff:
                break
            found.add(entry for entry in self._block(number) if since <= entry[0] <= until)
            if len(found) > 2 * limit > 0:
                cutoff = found.keep_first(limit)
        return self._decoded(body for _, _, body in found.entries()[:limit])

    def trend(self, asset: str, since: float, until: float, points: int) -> list[Result]:
        """Opens fewer than `points` blocks, however long the span."""
        few = self.between(asset, since, until, points + 1)
        if len(few) <= points:
            return few
        found, entries = Current(self.db, asset, since, until), self._recent(asset, since, until)
        blocks = self._blocks(asset, since, until)
        query = (
            "SELECT time, id, body FROM downsampled WHERE asset = ? AND time BETWEEN ? AND ? ORDER BY time DESC LIMIT 1"
        )
        oldest = self.db.execute(query, (asset, since, until)).fetchall()
        start = seconds(few[0]["time"])
        end = min(until, max(chain((entry[0] for entry in (*entries, *oldest)), (last for _, last, _ in blocks))))
        width = (end - start) / max(points - 1, 1) or 1.0
        for edge in (start + width * slot for slot in range(1, points)):
            if oldest and edge - width <= oldest[0][0]:
                entries += self.db.execute(query, (asset, since, min(edge, until)))
        opened, tails = [], {}
        for first, last, number in sorted(blocks, key=itemgetter(2 if found.revised else 1)):
            if last > end or last - first > _SLOTS_OF_A_TAIL * width:
                opened.append(number)
            else:
                tails[min((last - start) // width, points - 2)] = number
        latest: dict[float, Entry] = {}
        found.add(chain(entries, oldest, map(self._tail, tails.values()), *map(self._block, opened)))
        for entry in found.entries():
            if start < entry[0] <= end:
                slot = min((entry[0] - start) // width, points - 2)
                if slot not in latest or entry > latest[slot]:
                    latest[slot] = entry
        return few[:1] + self._decoded(body for _, _, body in sorted(latest.values()))

    def complete_from(self, asset: str) -> float:
        """The time before which its results may have been downsampled."""
        (last,) = self.db.execute("SELECT max(time) FROM downsampled WHERE asset = ?", (asset,)).fetchone()
        return -inf if last is None else float(last)

    def expire(self, storage: Storage, limit: int = 32) -> bool:
        """Downsample some of the blocks that are due. Returns whether more may be."""
        oldest = self.db.execute("SELECT number, asset, stored FROM blocks ORDER BY number LIMIT ?", (limit,))
        due = [(number, asset) for number, asset, stored in oldest if stored < self.clock() - storage.keep_results]
        for number, asset in due:
            self._downsample(asset, self._block(number), storage)
            self.db.execute("DELETE FROM blocks WHERE number = ?", (number,))
        return len(due) == limit

    def _downsample(self, asset: str, entries: list[Entry], storage: Storage) -> None:
        execute, span = self.db.execute, storage.downsample_to
        first, last = entries[0][0] // span * span, (entries[-1][0] // span + 1) * span
        for slot, entry in {
            entry[0] // span: entry for entry in Current(self.db, asset, first, last).of(entries)
        }.items():
            within, place = "asset = ? AND time >= ? AND time < ?", (asset, slot * span, (slot + 1) * span)
            others = execute(f"SELECT time, id, body FROM downsampled WHERE {within}", place).fetchall()
            kept = Current(self.db, *place).of([entry, *others])[-1]
            execute(f"DELETE FROM downsampled WHERE {within}", place)
            execute("INSERT INTO downsampled VALUES (?, ?, ?, ?)", (asset, *kept))
        horizon = entries[-1][0] - storage.keep_downsampled
        execute("DELETE FROM downsampled WHERE asset = ? AND time < ?", (asset, horizon))
        execute("DELETE FROM revisions WHERE asset = ? AND since < ?", (asset, horizon))

    def _unpacked(self) -> int:
        query = "SELECT (SELECT max(number) FROM recent) - (SELECT min(number) FROM recent) + 1"
        return int(self.db.execute(query).fetchone()[0] or 0)

    def _pack(self) -> Iterator[int]:
        """One round, in small steps: each yields how many rows it handled."""
        execute = self.db.execute
        first = execute("SELECT min(number) FROM recent").fetchone()[0]
        starts = range(first, first + self._round, 1024)
        by_asset: dict[str, list[int]] = {}
        for start in starts:
            for number, asset in execute("SELECT number, asset FROM recent WHERE number >= ? LIMIT 1024", (start,)):
                by_asset.setdefault(asset, []).append(number)
            yield 128
        self._round = max(_ROUND, _FEWEST * len(by_asset) // 1024 * 1024)
        for asset, numbers in by_asset.items():
            for start in range(0, len(numbers), _BLOCK):
                some = numbers[start : start + _BLOCK]
                query = f"SELECT time, id, body FROM recent WHERE number IN ({','.join('?' * len(some))})"
                entries = sorted(execute(query, some))
                tail, body = _encode(entries[-1]), zlib.compress(_encode(entries[:-1]), 1)
                block = (asset, entries[0][0], entries[-1][0], self.clock(), tail, body)
                execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)", block)
                yield len(some)
        for start in starts:
            execute("DELETE FROM recent WHERE number < ?", (start + 1024,))
            yield 1024

    def _recent(self, asset: str, since: float, until: float) -> list[Entry]:
        query = "SELECT time, id, body FROM recent WHERE asset = ? AND time BETWEEN ? AND ?"
        return self.db.execute(query, (asset, since, until)).fetchall()

    def _blocks(self, asset: str, since: float, until: float) -> list[tuple[float, float, int]]:
        query = "SELECT first, last, number FROM blocks WHERE asset = ? AND last >= ? AND first <= ?"
        return self.db.execute(query, (asset, since, until)).fetchall()

    def _block(self, number: int) -> list[Entry]:
        body, tail = self.db.execute("SELECT body, tail FROM blocks WHERE number = ?", (number,)).fetchone()
        return [*_decode_entries(zlib.decompress(body)), _decode_entry(tail)]

    def _tail(self, number: int) -> Entry:
        """A block's last entry, which is stored apart so that it can be read without the rest."""
        return _decode_entry(self.db.execute("SELECT tail FROM blocks WHERE number = ?", (number,)).fetchone()[0])

    def _decoded(self, bodies: Iterable[bytes]) -> list[Result]:
        shapes = {shape: msgpack.decode(names) for shape, names in self.db.execute("SELECT * FROM shapes")}
        return [dict(zip(shapes[shape], values, strict=True)) for shape, *values in map(msgpack.decode, bodies)]
