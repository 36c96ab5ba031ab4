"""Ends every connection to a broker that the cluster has fenced, and tells every client of one that returns.

A broker that hangs or loses power leaves its connections open. The cluster moves its partitions after about 9 s, but
each client would wait out its request, and might then ask the same broker who leads: over a minute without alarms.
"""

import asyncio
from contextlib import suppress
from threading import Lock
from time import monotonic
from typing import Any
from weakref import WeakSet

from aiokafka import AIOKafkaClient, conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

_ASK_EVERY_S, _PATIENCE_S, _TRUSTED_S = 1.0, 1.0, 3.0

_fenced: dict[str, float] = {}  # by `HOST:PORT`, the monotonic time until which no client connects
_connections: WeakSet[Any] = WeakSet()
_lock = Lock()  # Faust's consumer has a thread of its own


def is_fenced(address: str) -> bool:
    return monotonic() < _fenced.get(address, 0.0)


class _Connection(conn.AIOKafkaConnection):  # type: ignore[misc]
    async def connect(self) -> object:
        if is_fenced(address := f"{self.host}:{self.port}"):
            raise KafkaConnectionError(f"the cluster has fenced the broker at {address}")
        with _lock:
            _connections.add(self)
        return await super().connect()


conn.AIOKafkaConnection = _Connection  # aiokafka has no hook for its connections


async def watch(options: dict[str, Any]) -> None:
    """Until cancelled. A broker is taken as fenced while others answer, and none of them lists it."""
    client, known = AIOKafkaClient(**options, request_timeout_ms=3000), set[str]()
    lists: set[frozenset[str]] = set()  # of the brokers, as each last gave it
    try:
        while True:
            if not lists:
                with suppress(KafkaError):
                    await client.bootstrap()
            answers = await asyncio.gather(*(_listed(client, each.nodeId) for each in client.cluster.brokers()))
            before, lists = lists, set(filter(None, answers))
            if listed := set[str]().union(*lists):
                _fence(known - listed)
                if known and lists != before:
                    _refresh_clients()
                known |= listed
            await asyncio.sleep(_ASK_EVERY_S)
    finally:
        await client.close()


async def _listed(client: Any, node: int) -> frozenset[str]:
    with suppress(KafkaError, TimeoutError):
        async with asyncio.timeout(_PATIENCE_S):
            answer = await client.send(node, MetadataRequest([]))
            return frozenset(f"{host}:{port}" for _, host, port, *_ in answer.brokers)
    return frozenset()


def _fence(addresses: set[str]) -> None:
    _fenced.update(dict.fromkeys(addresses, monotonic() + _TRUSTED_S))
    for each in _open_connections():
        if f"{each.host}:{each.port}" in addresses:
            _soon(each, each.close, conn.CloseReason.CONNECTION_BROKEN)


def _refresh_clients() -> None:
    """A client asks only the brokers of its last metadata. If those all fail, it never learns of one that returned."""
    for each in _open_connections():
        if each._on_close_cb:  # its client's, which does no more than fetch the metadata again
            _soon(each, each._on_close_cb, each, conn.CloseReason.CONNECTION_BROKEN)


def _open_connections() -> list[Any]:
    with _lock:
        return [each for each in _connections if each.connected()]


def _soon(connection: Any, *call: Any) -> None:
    with suppress(RuntimeError):  # its event loop has ended
        connection._loop.call_soon_threadsafe(*call)
