"""The long fault campaign has real frozen leaders."""

import asyncio

import pytest
from aiokafka import AIOKafkaClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaConnectionError

from hazardline.streams.engines.kafka import fenced_brokers
from hazardline.streams.engines.kafka.connection import Connection
from hazardline.streams.plant.kafka import Kafka


async def test_a_request_to_a_silent_broker_ends_once_it_is_fenced_and_no_client_asks_it_again(monkeypatch):
    monkeypatch.setattr(fenced_brokers, "_fenced", {})
    monkeypatch.setattr(fenced_brokers, "_TRUSTED_S", 3600)
    asked = asyncio.Event()

    async def never_answer(reader, writer):
        await reader.read(1)
        asked.set()
        await reader.read()
        writer.close()

    async with await asyncio.start_server(never_answer, "127.0.0.1") as silent:
        host, port = silent.sockets[0].getsockname()
        connecting = asyncio.create_task(create_conn(host, port, request_timeout_ms=3_600_000))
        await asked.wait()
        fenced_brokers._fence({f"{host}:{port}"})
        with pytest.raises(KafkaConnectionError, match="closed"):
            await connecting
        with pytest.raises(KafkaConnectionError, match="fenced"):
            await create_conn(host, port)
    assert Connection(Kafka(), f"{host}:{port},{host}:1").options()["bootstrap_servers"] == [f"{host}:1"]


async def test_a_client_learns_of_brokers_without_having_failed(broker):
    client = AIOKafkaClient(bootstrap_servers=broker)
    await client.bootstrap()
    try:
        await client.fetch_all_metadata()
        updated = asyncio.Event()
        client.cluster.add_listener(lambda cluster: updated.set())
        fenced_brokers._refresh_clients()
        await updated.wait()
        assert any(each.connected() for each in client._conns.values())
    finally:
        await client.close()
