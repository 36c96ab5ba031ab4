"""Writes that are awaited, and tried until the brokers have them."""

import asyncio
import logging
import sys
from collections.abc import Sequence

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError, TopicAuthorizationFailedError
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from isal import igzip

from .connection import Connection, close_briefly
from .formats import Record
from .requirements import MESSAGE_BYTES
from .topics import compression_of, topics_of

log = logging.getLogger(__name__)

_RETRY_S = 0.5
_BATCH_BYTES = 128 * 1024  # before compression, which holds up the event loop
_CODECS = {None: 0, "gzip": 1, "zstd": 4}  # their numbers in Kafka's protocol

# aiokafka has no setting for gzip's level, and takes the slowest. isal is 15 times as fast, for a tenth more bytes.
vars(sys.modules[DefaultRecordBatchBuilder.__module__]).update(gzip_encode=igzip.compress, gzip_decode=igzip.decompress)


class Producer:
    """A retry may write a record twice, so every reader drops repeats. Create it inside the event loop.

    A client has one request in flight to each broker, so all that leads to an alarm has a client of its own.
    """

    def __init__(self, connection: Connection) -> None:
        self._settings, topics = connection.settings, topics_of(connection.settings)
        self._urgent_topics = {topics.submitted, topics.feed, topics.alarms}
        self._urgent, self._bulk = (
            AIOKafkaProducer(**connection.async_options(), acks="all", request_timeout_ms=10_000) for _ in range(2)
        )
        self._troubles: dict[object, str] = {}

    async def start(self) -> None:
        await self._urgent.start()
        await self._bulk.start()

    async def stop(self) -> None:
        await asyncio.gather(close_briefly(self._urgent), close_briefly(self._bulk))

    def trouble(self) -> str | None:
        """Why some write is not getting through."""
        return next(iter(self._troubles.values()), None)

    async def send(self, topic: str, partition: int, records: Sequence[Record]) -> tuple[int, int]:
        """One attempt at one batch. Returns how many of the records it held, and the offset after them."""
        batch = BatchBuilder(_BATCH_BYTES, _CODECS[compression_of(self._settings, topic)])
        for key, value, headers in records:
            if batch.append(timestamp=None, key=key, value=value, headers=headers) is None:
                break
        count, client = batch.record_count(), self._urgent if topic in self._urgent_topics else self._bulk
        batch.close()
        written = await (await client.send_batch(batch, topic, partition=partition))
        return count, written.offset + count

    async def deliver(self, topic: str, partition: int, records: Sequence[Record]) -> int:
        """Write records in order, however long it takes. Returns the offset after the last."""
        done, end, most, this_call = 0, 0, min(len(records), 4096), object()
        try:
            while done < len(records):
                try:
                    count, end = await self.send(topic, partition, records[done : done + most])
                    done += count
                except KafkaError as error:
                    if isinstance(error, MessageSizeTooLargeError) and most > 1:
                        most //= 2  # the topic's limit is on a whole batch
                        continue
                    trouble = self._troubles[this_call] = refusal(topic, error)
                    log.error("%s; trying again, and nothing is lost meanwhile", trouble)
                    await asyncio.sleep(_RETRY_S)
        finally:
            self._troubles.pop(this_call, None)
        return end


def refusal(topic: str, error: Exception) -> str:
    """The brokers' answer to a write, and what to ask for."""
    said = " ".join(filter(None, (type(error).__name__, getattr(error, "description", None))))
    mend = ""
    if isinstance(error, MessageSizeTooLargeError):
        mend = f" (ask for max.message.bytes={MESSAGE_BYTES} or more on it)"
    elif isinstance(error, TopicAuthorizationFailedError):
        mend = " (ask for the ACL Write on it)"
    return f"Kafka does not take writes to {topic}: {said}{mend}"
