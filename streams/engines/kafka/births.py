"""Keeps Sparkplug births on the models topic, so that whichever worker reads a partition on knows its aliases.

A record is written once the shards have what it stands for, and before that offset is committed. Its key holds the
offset, so a reader that has lost its partition cannot overwrite a newer one.
"""

import asyncio
import zlib
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .client import read_topic
from .connection import Connection
from .formats import RECORD_BYTES, Record, pack, unpack_or_none
from .producer import Producer
from .router import Router

if TYPE_CHECKING:
    from ...inputs.formats.sparkplug import Device

_PREFIX = b"sparkplug/"


class _Key(NamedTuple):
    """A node's births as they were before `offset` of a partition."""

    topic_id: str
    partition: int
    offset: int

    def encode(self, node: "Device") -> bytes:
        return _PREFIX + "/".join(map(str, (*node, self.partition, self.offset, self.topic_id))).encode()


class Births:
    """Of one reader. `ids` has each topic's id."""

    def __init__(self, connection: Connection, producer: Producer, router: Router, ids: Mapping[str, str]) -> None:
        self._connection, self._producer, self._router, self._ids = connection, producer, router, ids
        self._saved: dict[tuple[str, Device], _Key] = {}  # by topic and node
        self._unsent: list[Record] = []

    async def recall(self, partitions: Collection[Any]) -> None:
        """Before these are read from their committed offsets."""
        readers = {p.topic: found for p in partitions if (found := self._router.decoder(p.topic).sparkplug)}
        if not readers:
            return
        from ...inputs.formats.sparkplug import Session

        records = await asyncio.to_thread(self._read)
        for sparkplug in readers.values():
            sparkplug.forget()
        topics = {(self._ids[topic], number): topic for topic, number in partitions if topic in readers}
        for node, (key, body) in records.items():
            if topic := topics.get((key.topic_id, key.partition)):
                self._saved[topic, node] = key
                readers[topic].resume(unpack_or_none(zlib.decompress(body), Session) or Session(node))

    def note(self, partition: Any, offset: int) -> None:
        """The partition has been routed up to `offset`."""
        sparkplug = self._router.decoder(partition.topic).sparkplug
        while sparkplug and sparkplug.reborn:
            node, key = sparkplug.reborn.pop(), _Key(self._ids[partition.topic], partition.partition, offset)
            old = self._saved.get((partition.topic, node))
            if old and old.partition == key.partition and old.offset >= offset:
                continue  # it is being read again
            body = zlib.compress(pack(sparkplug.session(node)))
            self._unsent.append((key.encode(node), body if len(body) <= RECORD_BYTES else zlib.compress(b""), []))
            self._unsent += [(old.encode(node), None, [])] if old else []
            self._saved[partition.topic, node] = key

    def lose(self, partition: Any, offset: int) -> None:
        """Records before `offset` were deleted unread, and may have held births."""
        if sparkplug := self._router.decoder(partition.topic).sparkplug:
            for (topic, node), key in self._saved.items():
                if (topic, key.partition) == partition:
                    sparkplug.distrust(node)
            self.note(partition, offset)

    async def save(self) -> None:
        if self._unsent:
            await self._producer.deliver(self._router.topics.models, 0, self._unsent)
            self._unsent = []

    def _read(self) -> dict["Device", tuple[_Key, bytes]]:
        """Blocking. Each node's newest record, of the partition in which it was last born."""
        found: dict[Device, tuple[_Key, bytes]] = {}
        for record in read_topic(self._router.plant, self._connection.brokers, self._router.topics.models):
            if record.value and (record.key or b"").startswith(_PREFIX):
                _, group, name, partition, offset, topic_id = record.key.decode().split("/", 5)
                key, old = _Key(topic_id, int(partition), int(offset)), found.get((group, name))
                if not old or old[0][:2] != key[:2] or old[0].offset <= key.offset:
                    found[group, name] = key, record.value
        return found
