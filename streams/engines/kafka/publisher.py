"""Delivers what one shard produces, and only then saves the state that covers it."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Coroutine
from functools import partial
from itertools import islice
from math import inf
from time import monotonic
from time import time as wall_clock
from typing import TypeAlias

from msgspec import json

from ...monitor.records import SYSTEM, plain
from ...monitor.status import status_of
from .archive import ShardArchive
from .formats import HEARTBEAT, FeedRecord, Heartbeat, Record, Snapshot, StatusRecord, pack
from .materializer import Materializer
from .plant_changes import Editions
from .producer import Producer
from .shard import Shard
from .topics import partition_of, topics_of

SAVE_EVERY_S = 10.0
_SAVED_PER_S = 100  # monitors; a larger shard is saved less often, so that saving stays a small part of its work
_STATUSES_PER_S = 250  # of the whole plant, in turn. One that an alarm or an event changes goes at once
_LONGEST_TURN_S = 30.0
_REPORT_S, _REPORT_ALL_S = 0.25, 60.0
_GATHER_S = 0.1  # between writes of results: many small ones would keep the event loop, and so the alarms, busy
_MOST_UNSENT, _LONGEST_WRITE_S = 2000, 2.0  # beyond either, in records or seconds, the shard waits for Kafka
_encode = json.Encoder(enc_hook=plain).encode

Save: TypeAlias = Callable[[Snapshot], Coroutine[None, None, bool]]
"""Writes a shard's snapshot to the Table's changelog, and says whether Kafka has it."""


class Publisher:
    """Owns a shard, and writes its outputs in the background. Alarms never wait behind the other outputs."""

    def __init__(
        self,
        editions: Editions,
        number: int,
        state: Snapshot,
        producer: Producer,
        materializer: Materializer,
        partitions: dict[str, int],
        save: Save,
    ) -> None:
        self.archive = ShardArchive(number, state, producer, materializer)
        _, plant, fingerprint, _ = editions.at(state.clock)
        self.shard = Shard(plant, fingerprint, number, state, self.archive, editions)
        self.producer, self.partitions, self.save_snapshot = producer, partitions, save
        self.topics = topics_of(plant.kafka)
        self._continued_to = 0  # the feed offset after our last request for a further slice
        self._unsent: dict[str, list[Record]] = {}  # by topic
        self._urgent: set[str] = set()  # the assets whose statuses go at once
        self._changed: dict[str, None] = {}  # the assets whose statuses wait their turn
        self._turn_s = min(len(plant.assets) / _STATUSES_PER_S, _LONGEST_TURN_S)
        self._saved_in, self._reported_at, self._reported_all_at = self._save_period(monotonic()), -inf, -inf
        self._flush_due, self._flush_began, self._flushed_at = False, inf, -inf
        self._tasks: dict[str, asyncio.Task[None]] = {}  # at most one of each kind

    async def ready(self) -> None:
        """Wait until the shard may take another record. Raises what went wrong in the background."""
        while True:
            self._check()
            waiting = sum(map(len, self._unsent.values()))
            if waiting < _MOST_UNSENT and monotonic() - self._flush_began < _LONGEST_WRITE_S:
                return
            if not self._tasks:  # closed
                return
            await asyncio.sleep(0.005)

    def apply(self, record: FeedRecord, now: float) -> None:
        shard, topics, before = self.shard, self.topics, self.shard.plant
        out, rejections, advanced = shard.apply(record, now)
        self.archive.add(out)
        self._changed |= dict.fromkeys(advanced)
        if shard.plant is not before:
            self._changed = dict.fromkeys(monitors := shard.fleet.monitors)
            self._urgent |= monitors.keys() - before.assets.keys()
            self.save_soon()
        self._urgent |= {alarm.asset for alarm in out.alarms} | {entry.event.asset for entry in out.events}
        self._urgent.update(asset for asset in advanced if shard.fleet.monitors[asset].members.holding)
        sequence = [("sequence", b"%d" % shard.state.sequence)]  # a back-up takes the alarms that its snapshot has
        for alarm in out.alarms:
            self._queue(topics.alarms, alarm.asset, alarm, sequence)
        for result in out.results:
            annex = out.annexes.get(result["id"])
            self._queue(topics.risk, result["asset"], result, [("annex", pack(annex))] if annex else [])
        for number, rejected in rejections:
            self._queue(
                topics.rejected, rejected.asset or SYSTEM, rejected, [("id", b"%d-%d" % (shard.number, number))]
            )
        if out.alarms:
            self._start("alarms", self._write_alarms)
        if self._urgent:
            self._start("statuses", self._write_urgent_statuses)
        if shard.is_busy() and shard.state.offset >= self._continued_to:
            self._start("continue", self._continue)
        self._flush_due = True
        self._start("flush", self._flush)

    def save_soon(self) -> None:
        """With the next feed record."""
        self._saved_in = -inf

    async def save(self) -> None:
        """Bring the statuses and the Table up to date, before the shard may go to another worker."""
        await self._finish("flush", "save")
        self._saved_in = self._reported_at = self._flushed_at = -inf
        self._flush_due = True
        self._start("flush", self._flush)
        await self._finish("flush", "statuses", "save")

    def close(self) -> None:
        while self._tasks:
            self._tasks.popitem()[1].cancel()
        self.archive.close()

    def _queue(self, topic: str, asset: str, item: object, headers: list[tuple[str, bytes]]) -> None:
        self._unsent.setdefault(topic, []).append((asset.encode(), _encode(item), headers))

    def _start(self, kind: str, job: Callable[[], Coroutine[None, None, None]]) -> None:
        self._check()
        if kind not in self._tasks:
            self._tasks[kind] = asyncio.create_task(job())

    def _check(self) -> None:
        for kind, task in list(self._tasks.items()):
            if task.done():
                task.result()
                del self._tasks[kind]

    async def _finish(self, *kinds: str) -> None:
        for kind in kinds:
            if task := self._tasks.get(kind):
                await asyncio.wait([task])
        self._check()

    async def _write_alarms(self) -> None:
        while self.topics.alarms in self._unsent:
            await asyncio.gather(*self._writes(self.topics.alarms))

    async def _write_urgent_statuses(self) -> None:
        while self._urgent:
            assets, self._urgent = self._urgent & self.shard.fleet.monitors.keys(), set()
            await self.producer.deliver(self.topics.status, self.shard.number, self._statuses(assets))

    async def _flush(self) -> None:
        """Write all that has gathered since the last time. If a snapshot is due, it is of that very moment."""
        shard, topics = self.shard, self.topics
        while self._flush_due:
            await asyncio.sleep(self._flushed_at + _GATHER_S - monotonic())
            self._flush_due, now = False, monotonic()
            writes = [*self.archive.flush(), *self._writes(topics.risk), *self._writes(topics.rejected)]
            if reports := self._reports(now):
                writes.append(self.producer.deliver(topics.status, shard.number, reports))
            snapshot = (
                shard.snapshot() if self._save_period(now) > self._saved_in and "save" not in self._tasks else None
            )
            self._flush_began = self._flushed_at = now
            await asyncio.gather(*writes)
            await self._finish("alarms", "statuses")  # no further heartbeat vouches for a shard whose alarms are stuck
            if snapshot:
                self._saved_in = self._save_period(now)
                snapshot.history_end, snapshot.archive_end = shard.state.history_end, shard.state.archive_end
                self._start("save", partial(self._save_snapshot, snapshot))
            self._flush_began = inf

    def _save_period(self, now: float) -> float:
        """A shard is saved once in each. Shards take turns, since each snapshot holds up all of a worker's alarms."""
        shard, every = self.shard, max(SAVE_EVERY_S, len(self.shard.fleet.monitors) / _SAVED_PER_S)
        return (now / every + shard.number / shard.state.partitions) // 1

    async def _save_snapshot(self, snapshot: Snapshot) -> None:
        if await self.save_snapshot(snapshot):
            self.archive.saved = snapshot.sequence

    async def _continue(self) -> None:
        """Ask for the next slice through the feed, so that a repeat after a crash slices the work in the same way."""
        shard = self.shard
        while shard.is_busy() and shard.state.offset >= self._continued_to:
            record = pack(FeedRecord(shard.state.plant, wall_clock(), {}, []))
            self._continued_to = await self.producer.deliver(self.topics.feed, shard.number, [(None, record, [])])

    def _writes(self, topic: str) -> list[Awaitable[object]]:
        """A public topic may have been made by its readers, with any number of partitions."""
        count, records = self.partitions[topic], self._unsent.pop(topic, [])
        batches: dict[int, list[Record]] = {}
        if count != self.shard.state.partitions:
            for record in records:
                batches.setdefault(partition_of((record[0] or b"").decode(), count), []).append(record)
        elif records:
            batches[self.shard.number] = records
        return [self.producer.deliver(topic, partition, some) for partition, some in batches.items()]

    def _reports(self, now: float) -> list[Record]:
        """A few times a second: the statuses whose turn it is, and a heartbeat."""
        state, monitors, elapsed = self.shard.state, self.shard.fleet.monitors, now - self._reported_at
        if now - self._reported_all_at > _REPORT_ALL_S and state.clock:  # in case compaction kept an outdated one
            self._reported_all_at, self._changed = now, self._changed | dict.fromkeys(monitors)
        if elapsed < _REPORT_S:
            return []
        self._reported_at, count = now, 1 + int(len(monitors) * min(elapsed / self._turn_s, 1.0))
        heartbeat = pack(Heartbeat(state.sequence, state.clock, state.rejected, state.plant))
        return [*self._statuses(list(islice(self._changed, count))), (HEARTBEAT, heartbeat, [])]

    def _statuses(self, assets: Collection[str]) -> list[Record]:
        state, monitors = self.shard.state, self.shard.fleet.monitors
        for asset in assets:
            self._changed.pop(asset, None)
        return [
            (asset.encode(), pack(StatusRecord(state.sequence, status_of(monitors[asset]), state.plant)), [])
            for asset in assets
        ]
