"""Reads input partitions in bulk, and feeds every shard with their records and with how far each has been read.

It goes in rounds. A round is delivered to all shards before its offsets may be committed, and shards drop what they
have had. So a reader may die, or run twice, at any moment.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from operator import length_hint
from time import monotonic
from time import time as wall_clock
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from .births import Births
from .cluster import Layout, starting_offsets
from .connection import Connection, close_consumer, gathering
from .formats import FeedRecord, InputRange, PlantChange, pack_feed
from .producer import Producer
from .router import Router
from .shard import Shard
from .topics import BrokerError, administering, groups_of, reader_of

log = logging.getLogger(__name__)

_IDLE_ROUND_S = 0.5
_COMMIT_S, _SILENT_S = 2.0, 2.0
_RECORD_READINGS = 20_000
AHEAD_READINGS = 120_000  # how many one reader may have sent that the shards' clock has not reached


@dataclass
class Source:
    """One input partition."""

    partition: Any
    start: int  # the offset at which the next range starts
    stop: int  # the next offset to pack, which is beyond `start` after a transaction's marker
    watermark: float = 0.0
    records: Iterator[Any] = field(default_factory=lambda: iter(()))  # fetched, and not yet packed
    answered: int | None = None  # when the broker last answered a fetch, in milliseconds
    ahead: deque[tuple[float, int]] = field(default_factory=deque)  # each range's watermark and readings
    waiting: int = 0  # the sum of the readings in `ahead`
    paused: bool = False  # it is too far ahead of the shards' clock
    heard: float = field(default_factory=monotonic)  # when it last proved readable
    trouble: str | None = None  # the last that was logged
    readable: bool = False  # the partition has proved readable since its last range
    rewound: bool = False
    slow: bool = False  # one of `records` is so large that decoding it would hold up alarms


class InputReader:
    """Reads the input partitions that go with the shards `numbers`. `shards` gives those of them that are open."""

    def __init__(
        self,
        connection: Connection,
        producer: Producer,
        router: Router,
        layout: Layout,
        numbers: Collection[int],
        shards: Callable[[], Collection[Shard]],
    ) -> None:
        self.connection, self.producer, self.router, self.shards = connection, producer, router, shards
        self.inputs, self.ids, self.numbers = layout.inputs, layout.ids, numbers
        self.fed: dict[int, int] = {}  # by shard, the offset after the last feed record
        self._told: list[PlantChange] = []  # those that every shard has been sent
        self._sources: list[Source] = []
        self._delivered: dict[Any, tuple[int, str]] = {}
        self._consumer: Any = None
        self._committing: asyncio.Task[None] | None = None

    def has_silent_partition(self) -> bool:
        return any(monotonic() - source.heard > _SILENT_S for source in self._sources)

    async def run(self) -> None:
        """Until cancelled."""
        partitions = [
            TopicPartition(topic, number)
            for topic, count in self.inputs.items()
            for number in range(count)
            if reader_of(topic, number, len(self.router.shards)) in self.numbers
        ]
        while partitions:
            try:
                await self._read(partitions)
            except (KafkaError, BrokerError, TimeoutError) as error:
                log.warning("the input topics cannot be read: %r; trying again", error)
            await asyncio.sleep(1)

    def _starting_offsets(self, partitions: list[Any]) -> dict[Any, int]:
        with administering(self.connection) as admin:
            return starting_offsets(admin, self.connection.settings, partitions, self.ids)

    async def _read(self, partitions: list[Any]) -> None:
        offsets = await asyncio.to_thread(self._starting_offsets, partitions)
        self.router.reported.clear()  # their reports may not have been delivered
        self._births = Births(self.connection, self.producer, self.router, self.ids)
        await self._births.recall(partitions)
        consumer = self._consumer = AIOKafkaConsumer(
            **self.connection.async_options(),
            group_id=groups_of(self.connection.settings).input,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            **gathering(self.connection.settings.fetch_wait),
            request_timeout_ms=10_000,
        )
        self._sources, self._delivered = [], {}
        try:
            async with asyncio.timeout(30):
                await consumer.start()
            consumer.assign(partitions)
            self._never_create_topics()
            for partition, offset in offsets.items():
                consumer.seek(partition, offset)
                self._sources.append(Source(partition, offset, offset))
            await self._rounds()
        finally:
            self._commit()
            if self._committing:
                await asyncio.wait([self._committing], timeout=2)
                self._committing.cancel()
            await close_consumer(consumer)

    def _never_create_topics(self) -> None:
        """aiokafka asks for metadata by name in a way that has the brokers create a deleted topic. Ask for all."""
        self._consumer._client.set_topics([])

    async def _rounds(self) -> None:
        """A round is sent when there are records, or when its watermarks would end some input's wait.

        It waits while they are over a round behind, so a busy worker gets fewer and fuller records, which cost less.
        """
        earlier, committed, wait = self.fed, monotonic(), self.connection.settings.fetch_wait
        sent, told, share = 0.0, 0.0, max(AHEAD_READINGS // len(self._sources), 4000)
        while True:
            began, shards, answers = monotonic(), self.shards(), self._answers()
            clock = min((shard.state.clock for shard in shards), default=0.0)
            for source in self._sources:
                while source.ahead and source.ahead[0][0] <= clock:
                    source.waiting -= source.ahead.popleft()[1]
                source.paused = source.waiting >= share
                source.readable |= source.paused or length_hint(source.records) > 0 or await self._fetch(source)
            wanted = any(length_hint(source.records) and not source.paused for source in self._sources)
            wanted = wanted or any(shard.ends_wait(told, self._least_watermark()) for shard in shards)
            keeping_up = all(shard.state.offset >= earlier.get(shard.number, 0) for shard in shards)
            if (wanted and keeping_up) or began - sent > _IDLE_ROUND_S:
                sent, earlier = began, self.fed
                await self._round(min(share // 2, _RECORD_READINGS))
                told = self._least_watermark()
            if began - committed > _COMMIT_S and (not self._committing or self._committing.done()):
                committed = began
                self._commit()
            await asyncio.sleep(max(0.0, began + wait - monotonic()))
            while self._answers() == answers and monotonic() < began + 2 * wait:
                await asyncio.sleep(wait / 8)  # the client can wait for records, but not for an empty answer

    def _least_watermark(self) -> float:
        since = monotonic() - _SILENT_S
        return min((source.watermark for source in self._sources if source.heard > since), default=0.0)

    def _answers(self) -> list[int | None]:
        return [self._consumer.last_poll_timestamp(source.partition) for source in self._sources]

    async def _round(self, room: int) -> None:
        groups: list[list[InputRange]] = []
        size = 0
        for source in self._sources:
            if not source.readable:
                continue
            if size >= _RECORD_READINGS:
                await self._send(groups)
                groups, size = [], 0
            topic, number = source.partition
            records = () if source.paused else source.records
            split = partial(self.router.split, topic, number, source.stop, source.watermark, records, room)
            ranges = await asyncio.to_thread(split) if source.slow and length_hint(records) else split()
            groups.append(ranges)
            self._births.note(source.partition, ranges[0].stop)
            if ranges[0].stop != source.stop:
                weight = sum(map(_weight, ranges))
                source.ahead.append((ranges[0].watermark, weight))
                source.waiting, size = source.waiting + weight, size + weight
            for part in ranges:
                part.start, part.rewound = source.start, source.rewound
            source.start = source.stop = ranges[0].stop
            source.watermark, source.readable, source.rewound = ranges[0].watermark, False, False
            source.heard, source.trouble = monotonic(), None
        await self._send(groups)
        await self._births.save()
        self._delivered = {s.partition: (s.start, self.ids[s.partition.topic]) for s in self._sources}

    async def _fetch(self, source: Source) -> bool:
        """Take the records that the client has fetched, or move the watermark on if there are none.

        Returns whether the partition showed that it can be read.
        """
        consumer, partition = self._consumer, source.partition
        try:
            records = (await consumer.getmany(partition)).get(partition)
        except OffsetOutOfRangeError:
            async with asyncio.timeout(15):
                first = (await consumer.beginning_offsets([partition]))[partition]
            self._never_create_topics()
            source.rewound, source.start, source.stop = first < source.stop, first, first
            self._births.lose(partition, first)
            consumer.seek(partition, first)
            return False
        except Exception as error:  # refused, corrupt, or compressed in an unknown way: the other partitions go on
            _complain(source, repr(error))
            consumer.seek(partition, source.stop)
            return False
        before, source.answered = source.answered, consumer.last_poll_timestamp(partition)
        if records and not self.router.decoder(partition.topic).ready(record.value for record in records):
            consumer.seek(partition, source.stop)  # until the schema registry answers, the partition is unreadable
            return False
        if records:
            source.records, source.slow = (
                iter(records),
                self.router.decoder(partition.topic).any_slow(r.value for r in records),
            )
        elif source.answered == before:
            return False
        elif (position := await consumer.position(partition)) < consumer.highwater(partition):
            # Records lie behind another producer's open transaction, so the watermark must wait for them.
            if monotonic() - source.heard > _SILENT_S:
                _complain(source, f"a transaction is open at offset {consumer.last_stable_offset(partition)}")
            return False
        elif before:
            # The last fetch was sent after the answer before it, and the broker then held it for `fetch_wait`. The time
            # of its own answer proves nothing: that may have waited, if we were frozen.
            empty_until = min(before / 1000 + self.connection.settings.fetch_wait, source.answered / 1000)
            source.stop, source.watermark = position, max(source.watermark, empty_until)
        return True

    async def _send(self, groups: list[list[InputRange]]) -> None:
        now, feed = wall_clock(), self.router.topics.feed
        plant, changes = self.router.editions.latest.fingerprint, self.router.editions.changes()
        for change in (change for change in changes if change not in self._told):  # alone, so that it fits one record
            told = pack_feed(FeedRecord(plant, now, {}, [], None, [change]))
            await asyncio.gather(*(self.producer.deliver(feed, n, told) for n in self.router.shards))
            self._told.append(change)
        records = (FeedRecord(plant, now, self.inputs, [g[n] for g in groups]) for n in self.router.shards)
        writes = [self.producer.deliver(feed, n, pack_feed(record)) for n, record in enumerate(records)]
        self.fed = dict(enumerate(await asyncio.gather(*writes)))

    def _commit(self) -> None:
        """In the background, in place of any still under way. A failure only means more repeats after a restart."""
        if self._committing:
            self._committing.cancel()
        if self._delivered:
            self._committing = asyncio.create_task(self._consumer.commit(self._delivered))
            self._committing.add_done_callback(lambda task: task.cancelled() or task.exception())


def _complain(source: Source, trouble: str) -> None:
    if source.trouble != trouble:
        source.trouble = trouble
        log.error("%s[%d] cannot be read: %s", *source.partition, trouble)


def _weight(part: InputRange) -> int:
    return len(part.readings) + 10 * (len(part.commands) + len(part.rejected))
