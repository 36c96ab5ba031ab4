"""Copies the output topics into the local store. Kafka holds the truth, so the copy can always be made again."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, suppress
from time import monotonic
from typing import Any, TypeVar

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from msgspec import Struct

from hazardline.models.times import seconds

from ...batch import Rejected
from ...monitor.records import Alarm, Annex, Block, Output
from ...store import Store
from .connection import Connection, close_consumer, gathering
from .formats import Fence, HistoryRecord, PlantChange, Writer, archived_block, unpack_or_none
from .plant_changes import changes_among
from .status_view import StatusView
from .topics import topics_of

log = logging.getLogger(__name__)

ItemT = TypeVar("ItemT")
IDENTITY = "kafka.topics"  # the store's note of which topics it is a copy of
_NOTE = "kafka.mirror"
_FIRST_RESULTS = 250_000  # of each partition, with which a new data folder begins
_BULK_WAIT_S = 0.25  # the `fetch_wait` of the topics that no alarm waits for
_RECORDS_AT_A_TIME = 250  # so that storing them holds up no alarm
_MOST_PUT_OFF = 5000  # results; while fewer wait, they are stored when there is nothing else to do
_RESULTS_IN_A_LULL = 50
_LULL_S, _LONGEST_WAIT_S = 0.002, 0.25


class Progress(Struct):
    """Stored in the same transaction as what it covers."""

    offsets: dict[str, dict[int, int]] = {}
    fences: dict[int, Fence] = {}  # by history partition
    rejected: dict[str, int] = {}  # the last number, by shard and partition


class Materializer:
    """Follows the history and the archive, which any worker needs. With a `status_view`, it follows every output.

    The partitions of the `needed` shards come first. The others follow `in_reserve`, to make a takeover quick.
    """

    def __init__(
        self, connection: Connection, store: Store, partitions: dict[str, int], status_view: StatusView | None
    ) -> None:
        self.connection, self.store, self.status_view = connection, store, status_view
        topics = self.topics = topics_of(connection.settings)
        self._prompt = {topics.alarms, topics.status, topics.models} if status_view else set()
        names = {topics.history, topics.archive, topics.models, *self._prompt}
        names |= {topics.rejected, topics.risk} if status_view else set()
        self.guards: dict[int, Callable[[Block, Writer], bool]] = {}  # by open shard: which blocks to take
        self._partitions = [TopicPartition(name, number) for name in names for number in range(partitions[name])]
        self.on_plant_changes: Callable[[list[PlantChange]], None] = lambda changes: None
        self.needed: set[int] = set()
        self.in_reserve = False
        self._progress = self._stored()
        self._behind: dict[Any, int] | None = None  # where the partitions not yet caught up ended at the start
        self.failure: str | None = None  # why the copying has stopped
        self._consumers: dict[str, Any] = {}  # by topic
        store.db.execute("PRAGMA synchronous = NORMAL")  # what a power cut undoes is copied again

    def trouble(self) -> str | None:
        """Why the store cannot be taken as current."""
        return self.failure or ("copying the topics into the data folder" if self._is_behind() else None)

    def _is_behind(self) -> bool:
        return self._behind is None or any(map(self._is_needed, self._behind))

    def _is_needed(self, partition: Any) -> bool:
        """The routes show every asset's events, which are in the history."""
        of_a_shard = partition.topic == self.topics.archive or not self.status_view
        return not of_a_shard or partition.topic == self.topics.models or partition.partition in self.needed

    def position(self, topic: str, partition: int) -> int:
        """The offset below which the store has all that a partition holds."""
        return self._progress.offsets.get(topic, {}).get(partition, 0)

    async def reach(self, topic: str, partition: int, end: int) -> None:
        """Wait until `position` is `end`. If the topic has lost records, monitoring goes on without them."""
        place = TopicPartition(topic, partition)
        while self.position(topic, partition) < end:
            await asyncio.sleep(0.1)
            with suppress(KafkaError):
                if (
                    self._behind is not None
                    and not self.failure
                    and (found := (await self._consumers[topic].end_offsets([place]))[place]) < end
                ):
                    log.error("%s[%d] has lost records; restore a back-up, or lives cannot be restated", *place)
                    end = found

    async def reach_end(self, topic: str) -> None:
        """Wait until the store has all that a topic holds now."""
        await self.loaded(topic)
        ends = await self._consumers[topic].end_offsets([part for part in self._partitions if part.topic == topic])
        for partition, end in ends.items():
            while await self._consumers[topic].position(partition) < end:
                await asyncio.sleep(0.05)

    async def loaded(self, topic: str) -> None:
        """Wait until the store has all that a topic held at the start."""
        while self._behind is None or any(partition.topic == topic for partition in self._behind):
            await asyncio.sleep(0.05)

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                await self._follow()
            except (KafkaError, TimeoutError, sqlite3.OperationalError) as error:
                self.failure = f"the topics cannot be copied into {self.store.folder}: {error!r}"
                log.error("%s; trying again", self.failure)
            await asyncio.sleep(1)

    def _stored(self) -> Progress:
        return msgspec.convert(self.store.note(_NOTE) or {}, Progress, str_keys=True)

    async def _follow(self) -> None:
        """What leads to a delivery has a consumer of its own, so that it never queues behind results."""
        prompt = [part for part in self._partitions if part.topic in self._prompt]
        bulk = [part for part in self._partitions if part not in prompt]
        async with AsyncExitStack() as stack:
            consumers: list[Any] = []
            ends: dict[Any, int] = {}
            for partitions, wait_s in ((prompt, self.connection.settings.fetch_wait), (bulk, _BULK_WAIT_S)):
                if partitions:
                    consumers.append(consumer := self._new_consumer(wait_s))
                    stack.push_async_callback(close_consumer, consumer)
                    ends |= await self._start(consumer, partitions)
            self._behind = behind = {part: end for part, end in ends.items() if part.topic != self.topics.risk}
            tasks = [asyncio.create_task(self._copy(consumer, behind)) for consumer in consumers]
            try:
                await asyncio.gather(*tasks)
            finally:
                while running := [task for task in tasks if task.cancel()]:
                    await asyncio.wait(running, timeout=1)

    def _new_consumer(self, wait_s: float) -> Any:
        return AIOKafkaConsumer(
            **self.connection.async_options(),
            auto_offset_reset="earliest",
            max_partition_fetch_bytes=1 << 18,
            **gathering(wait_s),
            request_timeout_ms=10_000,
        )

    async def _start(self, consumer: Any, partitions: list[Any]) -> dict[Any, int]:
        """Go on from what the store has. Gives the offsets at which the partitions end."""
        await consumer.start()
        consumer.assign(partitions)
        self._consumers |= {partition.topic: consumer for partition in partitions}
        ends: dict[Any, int] = await consumer.end_offsets(partitions)
        for partition, end in ends.items():
            recent = end - _FIRST_RESULTS if partition.topic == self.topics.risk else 0
            if (offset := self._progress.offsets.get(partition.topic, {}).get(partition.partition, recent)) > 0:
                consumer.seek(partition, offset)
        return ends

    async def _copy(self, consumer: Any, behind: dict[Any, int]) -> None:
        own, topics = consumer.assignment(), self.topics
        results = [part for part in own if part.topic == topics.risk]
        while True:
            held = set() if self.in_reserve else {part for part in own if not self._is_needed(part)}
            consumer.resume(*consumer.paused() - held)
            consumer.pause(*held)
            waiting = sum((consumer.highwater(part) or 0) - self.position(*part) for part in results)
            gently = bool(results) and not behind and waiting < _MOST_PUT_OFF
            most = _RESULTS_IN_A_LULL if gently else _RECORDS_AT_A_TIME
            self._take(await consumer.getmany(timeout_ms=100 if behind else 1000, max_records=most))
            self.failure = None
            async with asyncio.timeout(15):
                for partition in own & behind.keys():
                    if await consumer.position(partition) >= behind[partition]:
                        del behind[partition]
            if self.status_view and all(partition.topic != topics.status for partition in behind):
                self.status_view.loaded = True
            await (_lull() if gently else asyncio.sleep(0))

    def _take(self, fetched: dict[Any, list[Any]]) -> None:
        out, rejected, topics, progress, moved = Output(), [], self.topics, self._progress, False
        results: list[Output] = []
        for (topic, partition), records in fetched.items():
            if self.status_view and topic == topics.status:
                self.status_view.take(partition, records)
                continue
            if topic == topics.risk:
                results += decoded_results(records)
            elif topic == topics.archive:
                admits = self.guards.get(partition, lambda block, writer: True)
                out.blocks += (found[0] for found in map(archived_block, records) if found and admits(*found))
            elif topic == topics.models:
                self.on_plant_changes(changes_among((record.key, record.value) for record in records))
            elif topic == topics.alarms:
                out.alarms += (alarm for _, alarm in decoded_alarms(records))
            elif topic == topics.rejected:
                rejected += [item for record, item in _decoded(records, Rejected) if self._is_new(record)]
            else:
                fence = progress.fences.setdefault(partition, Fence())
                for record in records:
                    if (recorded := unpack_or_none(record.value, HistoryRecord)) and fence.admits(recorded):
                        out.stretches += recorded.stretches
                        out.events += recorded.events
                        out.audit += recorded.audit
            progress.offsets.setdefault(topic, {})[partition], moved = records[-1].offset + 1, True
        if moved:
            try:
                with self.store.transaction():
                    for some in results:
                        self.store.write(some)
                    self.store.write(out, rejected)
                    self.store.set_note(_NOTE, progress)
            except sqlite3.Error:
                self._progress = self._stored()
                raise

    def _is_new(self, record: Any) -> bool:
        shard, _, number = (dict(record.headers).get("id") or b"").decode(errors="replace").partition("-")
        key = f"{shard}/{record.partition}"
        if not number.isdecimal() or int(number) <= self._progress.rejected.get(key, 0):
            return False
        self._progress.rejected[key] = int(number)
        return True


async def _lull() -> None:
    """Wait until a short sleep ends on time, which shows that the event loop has little to do."""
    began = monotonic()
    while (before := monotonic()) - began < _LONGEST_WAIT_S:
        await asyncio.sleep(_LULL_S)
        if monotonic() - before < 2.5 * _LULL_S:
            return


def decoded_results(records: list[Any]) -> list[Output]:
    """Records of the risk topic, in as many outputs as it takes for each to have one annex for an id."""
    outs = [Output()]
    for record, result in _decoded(records, dict[str, Any], _check_result):
        if result["id"] in outs[-1].annexes:
            outs.append(Output())
        outs[-1].results.append(result)
        if annex := unpack_or_none(dict(record.headers).get("annex"), Annex):
            outs[-1].annexes[result["id"]] = annex
    return outs


def decoded_alarms(records: list[Any]) -> Iterator[tuple[Any, Alarm]]:
    return _decoded(records, Alarm, lambda alarm: seconds(alarm.time))


def _check_result(result: dict[str, Any]) -> object:
    return seconds(result["time"]), result["id"].encode(), result["asset"].encode()


def _decoded(
    records: list[Any], kind: type[ItemT], check: Callable[[ItemT], object] = bool
) -> Iterator[tuple[Any, ItemT]]:
    """Those that are what they should be. Others can write to a public topic."""
    decode = msgspec.json.Decoder(kind).decode
    for record in records:
        try:
            item = decode(record.value)
            check(item)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            log.warning("%s holds records that Hazardline did not write; they are ignored", record.topic)
        else:
            yield record, item
