"""Delivers what one shard produces, and only then saves the state that covers it."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from itertools import chain
from time import monotonic
from time import time as wall_clock

from msgspec import json

from ...monitor.records import SYSTEM, Stretch
from ...monitor.status import status_of
from ...plant import Plant
from .formats import PULSE, Parcel, Pulse, Recorded, Report, Snapshot, pack
from .mirror import Mirror
from .producer import Producer, Record
from .shard import Outcome, Shard
from .topics import partition_of, topics_of

SAVE_EVERY_S = 10.0
_STATUSES_PER_S = 500  # of the whole plant, besides those that an alarm or an event changes
_ALL_STATUSES_S = 60.0
_STRETCHES_PER_RECORD = 2000
_encode = json.Encoder().encode


class Publisher:
    """Owns a shard. Deliveries run in the background, one parcel's at a time; `idle` must precede each change."""

    def __init__(
        self,
        plant: Plant,
        fingerprint: str,
        number: int,
        state: Snapshot,
        producer: Producer,
        mirror: Mirror,
        partitions: dict[str, int],
        save: Callable[[int, Snapshot], Awaitable[None]],
    ) -> None:
        self.shard = Shard(plant, fingerprint, number, state, self._history)
        self.producer, self.mirror, self.partitions, self._save = producer, mirror, partitions, save
        self.topics, self.owner = topics_of(plant.kafka), wall_clock()
        self._unmirrored: deque[tuple[int, list[Stretch]]] = deque()  # with the offset after their record
        self._changed: set[str] = set()
        self._status_every = min(max(len(plant.assets) / _STATUSES_PER_S, 0.25), 10.0)
        self._saved_at, self._statuses_at, self._all_statuses_at = monotonic(), 0.0, -_ALL_STATUSES_S
        self._pulse_at = 0.0
        self._work: asyncio.Task[None] | None = None

    async def idle(self) -> None:
        """Wait until all that the shard has produced is delivered."""
        while work := self._work:
            if not work.done():
                await asyncio.wait([work])
            elif work.cancelled():
                return
            else:
                work.result()
                self._work = None

    def apply(self, parcel: Parcel, now: float) -> None:
        outcome = self.shard.apply(parcel, now)
        self._work = asyncio.create_task(self._publish(outcome))

    async def save(self) -> None:
        await self.idle()
        self._work = asyncio.create_task(self._finish())
        await self.idle()

    def close(self) -> None:
        if self._work:
            self._work.cancel()

    def _history(self, asset: str) -> Iterable[Stretch]:
        newest = (stretch for _, stretches in self._unmirrored for stretch in stretches if stretch.asset == asset)
        return chain(self.mirror.store.stretches(asset), newest)

    async def _publish(self, outcome: Outcome) -> None:
        out, topics, now = outcome.out, self.topics, monotonic()
        writes: list[Awaitable[object]] = []
        if out.alarms:
            writes += self._by_asset(topics.alarms, [(alarm.asset, _encode(alarm), []) for alarm in out.alarms])
        if out.results:
            writes += self._by_asset(topics.risk, [(result["asset"], _encode(result), []) for result in out.results])
            self._changed.update([result["asset"] for result in out.results])
        if outcome.rejected:
            shard = self.shard.number
            numbered = [(r.asset or SYSTEM, _encode(r), [("id", b"%d-%d" % (shard, n))]) for n, r in outcome.rejected]
            writes += self._by_asset(topics.rejected, numbered)
        if out.stretches or out.events:
            writes.append(self._record(outcome))
        urgent = {alarm.asset for alarm in out.alarms} | {entry.event.asset for entry in out.events}
        if reports := self._reports(urgent, now):
            writes.append(self.producer.deliver(topics.status, self.shard.number, reports))
        await asyncio.gather(*writes)
        if now - self._saved_at > SAVE_EVERY_S:
            await self._save(self.shard.number, self.shard.snapshot())
            self._saved_at = monotonic()

    async def _finish(self) -> None:
        self._statuses_at = 0.0
        await self.producer.deliver(self.topics.status, self.shard.number, self._reports(set(), monotonic()))
        await self._save(self.shard.number, self.shard.snapshot())
        self._saved_at = monotonic()

    def _by_asset(self, topic: str, items: list[tuple[str, bytes, list[tuple[str, bytes]]]]) -> list[Awaitable[int]]:
        """A public topic may have been made by its readers, with any number of partitions."""
        count = self.partitions[topic]
        batches: dict[int, list[Record]] = {}
        if count == self.shard.state.partitions:
            batches[self.shard.number] = [(asset.encode(), value, headers) for asset, value, headers in items]
        else:
            for asset, value, headers in items:
                batches.setdefault(partition_of(asset, count), []).append((asset.encode(), value, headers))
        return [self.producer.deliver(topic, partition, records) for partition, records in batches.items()]

    async def _record(self, outcome: Outcome) -> None:
        state, stretches, events = self.shard.state, outcome.out.stretches, outcome.out.events
        records: list[Record] = []
        for start in range(0, max(len(stretches), len(events)), _STRETCHES_PER_RECORD):
            some = slice(start, start + _STRETCHES_PER_RECORD)
            records.append((None, pack(Recorded(self.owner, state.parcels, stretches[some], events[some])), []))
        state.history_end = await self.producer.deliver(self.topics.history, self.shard.number, records)
        self._unmirrored.append((state.history_end, stretches))
        while self._unmirrored and self.mirror.has_history(self.shard.number, self._unmirrored[0][0]):
            self._unmirrored.popleft()

    def _reports(self, assets: set[str], now: float) -> list[Record]:
        """The statuses of `assets`, and of others if they are due."""
        state, monitors = self.shard.state, self.shard.fleet.monitors
        if now - self._all_statuses_at > _ALL_STATUSES_S and state.clock:
            self._all_statuses_at, self._statuses_at, self._changed = now, 0.0, set(monitors)
        if now - self._statuses_at > self._status_every and self._changed:
            self._statuses_at, assets, self._changed = now, assets | self._changed, set()
        records: list[Record] = [
            (asset.encode(), pack(Report(state.parcels, status_of(monitors[asset]))), []) for asset in assets
        ]
        if now - self._pulse_at > 0.4:
            self._pulse_at = now
            records.append((PULSE, pack(Pulse(state.parcels, state.sent, state.clock, state.rejected)), []))
        return records
