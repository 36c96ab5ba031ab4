"""A shard's snapshots on the state topic, in parts that fit a Kafka record.

Each owner of a shard writes under keys of its own, `SHARD/OWNER/SLOT/PART`, to two slots in turn. So neither a crash
in mid-write nor a former owner can spoil the last whole snapshot. The furthest whole one is the shard's state.
"""

import secrets
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain, islice
from time import time as wall_clock
from typing import Any

from isal import isal_zlib as zlib
from msgspec import Raw, Struct, msgpack
from msgspec.structs import replace

from hazardline.models.errors import InputError

from .formats import RECORD_BYTES, NewerFormatError, Record, Snapshot, pack, unpack, unpack_or_none

STUB = zlib.compress(pack(Snapshot(0)))
"""Under the key `SHARD`, where format 1 has the whole snapshot: an older Hazardline then refuses to start afresh."""


class Part(Struct, array_like=True):
    sequence: int  # of the snapshot
    written: float
    index: int
    count: int
    data: bytes


def latest(number: int, table: Mapping[bytes, bytes | None], topic: str) -> Snapshot | None:
    """The state of a shard, from the topic's last value for each key. None if it has never been saved."""
    parts: dict[tuple[int, float], dict[int, Part]] = defaultdict(dict)
    for key, value in table.items():
        if key.startswith(b"%d/" % number) and (part := unpack_or_none(value, Part)):
            parts[part.sequence, part.written][part.index] = part
    whole = [version for version, some in parts.items() if 0 in some and len(some) == some[0].count]
    old = table.get(b"%d" % number)
    try:
        found = [unpack(zlib.decompress(old), Snapshot)] if old else []
        if whole:
            data = b"".join(part.data for _, part in sorted(parts[max(whole)].items()))
            found.insert(0, unpack(zlib.decompress(data), Snapshot))
        if found and not any(snapshot.partitions for snapshot in found):
            raise ValueError("it has no whole snapshot, as after a restore that was cut short")
    except NewerFormatError:
        raise
    except (ValueError, zlib.error) as error:  # type: ignore[misc]  # isal's stubs do not make it an exception
        raise InputError(f"{topic}[{number}] is damaged: {error}; restore a back-up") from None
    return max(found, key=lambda snapshot: snapshot.sequence, default=None)


def _compressed(snapshot: Snapshot) -> bytes:
    """`pack(snapshot)`, compressed. It is made in pieces, since the whole would double a shard's memory."""
    place: Any = Raw(secrets.token_bytes(16))
    head, tail = pack(replace(snapshot, monitors=place)).split(bytes(place))
    compressor, entries = zlib.compressobj(1), map(msgpack.encode, chain.from_iterable(snapshot.monitors.items()))
    pieces = [compressor.compress(head + b"\xdf" + len(snapshot.monitors).to_bytes(4))]  # the header of a map
    while some := b"".join(islice(entries, 400)):  # not fewer: after each call the thread waits for the interpreter
        pieces.append(compressor.compress(some))
    return b"".join([*pieces, compressor.compress(tail), compressor.flush()])


class SnapshotWriter:
    """The records of one owner of a shard. `table` is what the topic held when it took over."""

    def __init__(self, number: int, table: Mapping[bytes, bytes | None]) -> None:
        self._prefix, self._slot = b"%d/%b" % (number, secrets.token_hex(6).encode()), 0
        earlier = [key for key, value in table.items() if value and key.startswith(b"%d/" % number)]
        self.clean_up: list[Record] = [(b"%d" % number, STUB, []), *((key, None, []) for key in earlier)]
        """To be written once a snapshot of this owner's is whole."""

    def records(self, snapshot: Snapshot) -> list[Record]:
        data, now = _compressed(snapshot), wall_clock()
        starts = range(0, len(data), RECORD_BYTES)
        parts = (
            Part(snapshot.sequence, now, n, len(starts), data[at : at + RECORD_BYTES]) for n, at in enumerate(starts)
        )
        return [(b"%b/%d/%d" % (self._prefix, self._slot, part.index), pack(part), []) for part in parts]

    def confirmed(self) -> None:
        """Kafka has all of the last `records`, so the next may overwrite the snapshot before them."""
        self._slot = 1 - self._slot
