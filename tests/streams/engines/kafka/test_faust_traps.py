"""Each way in which Faust loses or repeats data on its defaults, tried on a real broker."""

import json
import os
import socket
from contextlib import suppress

import pytest
from faust.assignor.partition_assignor import PartitionAssignor
from faust.transport.consumer import ThreadDelegateConsumer

from benchmarks.faults.stream import known_stream
from hazardline.streams.engines.kafka import client, input_reader, publisher, worker
from hazardline.streams.engines.kafka.shard import Shard
from hazardline.streams.monitor.state import decode
from tests.streams.engines.kafka.helpers import reading, until

READINGS = [reading(hour, 1 + hour / 100) for hour in range(20)]
ONCE = {"accepted": 20, "late": 0, "duplicate": 0, "conflicting": 0}


async def saved_readings(site):
    """How many readings the pump has in the last snapshot on the Table's changelog."""
    snapshots = client.read_snapshots(site.plant, site.brokers).values()
    return [decode("pump", s.monitors["pump"]).reorder.accepted for s in snapshots if "pump" in s.monitors]


async def test_an_exception_in_the_agent_acknowledges_nothing_at_the_head_or_behind_it(site, monkeypatch):
    take = Shard._take

    def fail_half_way(shard, part, outdated):
        take(shard, part, outdated)
        if part.readings:
            raise MemoryError

    async with site.running() as service:
        monkeypatch.setattr(Shard, "_take", fail_half_way)
        await site.send(*READINGS)
        with pytest.raises(MemoryError):
            await until(lambda: False, service)
    monkeypatch.undo()
    with site.admin() as admin:
        assert admin.list_group_offsets(f"{site.prefix}.workers") == {f"{site.prefix}.workers": {}}
    async with site.running() as service:
        await site.settled(service)
        assert await site.differences(service, READINGS) == []
        assert service.statuses()["pump"].counts == ONCE


async def test_undecodable_records_are_reported_and_hang_nothing(site):
    topics = site.topics
    async with site.running() as service:
        with site.producer() as producer:
            for topic in (site.sensors, topics.events, topics.submitted, topics.feed):
                for poison in (b"\xff\x00", b"HZ\x01\xc1", None):
                    producer.send(topic, poison, key=b"\xfe", partition=0).get()
            producer.send(
                topics.models,
                b'{"format": 1, "name": "wear", "version": "x", "model": {"beta": -1}}',
                key=b"in-force/wear",
            ).get()
            for topic in (topics.status, topics.history, topics.rejected, topics.alarms, topics.risk):
                producer.send(topic, b'{"time": 5}', key=b"pump", partition=0).get()
        await site.send(*READINGS)
        await site.settled(service)
        await until(lambda: len(service.store.results("pump")) == 20, service)
        assert service.health().rejected == {"malformed": 13} and len(service.store.rejected()) == 13
        assert f"{site.sensors}[0]@1" in {rejected.origin for rejected in service.store.rejected()}


async def test_no_state_is_saved_ahead_of_an_output_that_the_broker_refuses(site, monkeypatch):
    monkeypatch.setattr(publisher, "SAVE_EVERY_S", 0.0)
    async with site.running() as service:
        site.limit(site.topics.risk, 10)
        await site.send(*READINGS)
        await until(lambda: site.topics.risk in (service.health().reason or ""), service)
    assert await site.read(site.topics.risk) == []
    snapshots = client.read_snapshots(site.plant, site.brokers).values()
    assert {decode("pump", s.monitors["pump"]).latest for s in snapshots if "pump" in s.monitors} == {None}
    site.limit(site.topics.risk, 5000)  # room for a result, but not for the batch
    async with site.running() as service:
        await site.settled(service)
        assert await site.differences(service, READINGS) == []
    assert (await saved_readings(site))[-1] == 20


async def test_a_changelog_write_that_is_refused_is_reported_and_loses_nothing(site, monkeypatch):
    monkeypatch.setattr(publisher, "SAVE_EVERY_S", 0.3)
    async with site.running() as service:
        site.limit(site.topics.state, 10)
        await site.send(*READINGS)
        await until(lambda: len(service.store.results("pump")) == 20, service)
        await until(lambda: site.topics.state in (service.health().reason or ""), service)
    assert not any(await saved_readings(site))
    site.limit(site.topics.state, 1 << 20)
    async with site.running() as service:
        await site.settled(service)
        assert await site.differences(service, READINGS) == []
        assert service.statuses()["pump"].counts == ONCE


async def test_redelivery_counts_once_and_a_repeated_trip_has_the_same_id(site, monkeypatch):
    """Readings 1, 2, 3, 2, 3, 4 must be 1, 2, 3, 4 (faust-streaming issue 502). No transactions are used."""
    monkeypatch.setattr(input_reader, "_COMMIT_S", 1000.0)
    monkeypatch.setattr(publisher, "SAVE_EVERY_S", 1000.0)
    readings = [reading(n, value) for n, value in enumerate([1, 2, 3, 3, 4])]
    async with site.running() as service:
        await site.send(readings[0])
        await site.settled(service)
    async with site.running(crash=True) as service:
        await site.send(*readings[1:4], b"nonsense")
        await site.settled(service)
    await site.send(readings[4])
    async with site.running() as service:
        await site.settled(service)
        assert await site.differences(service, readings) == []
        assert service.statuses()["pump"].counts == ONCE | {"accepted": 5}
        assert len(service.store.journal()) == len(service.store.rejected()) == 1
        first, repeat = await site.published(site.topics.alarms)
        assert first == repeat and first["trip"]


async def test_a_stale_snapshot_written_last_is_passed_over(site):
    stream = known_stream(5, 4, 60)
    site.use(stream.text)
    messages = stream.messages(20)
    stale = None
    for message in messages[:2]:
        async with site.running() as service:
            await site.send(message)
            await site.settled(service)
        stale = stale or await site.read(site.topics.state)
    with site.producer() as producer:
        for record in stale:
            producer.send(site.topics.state, record.value, key=record.key, partition=record.partition).get()
    async with site.running() as service:
        await site.send(messages[2])
        await site.settled(service)
        assert await site.differences(service, messages) == []
    ids = [json.loads(record.value)["id"] for record in await site.read(site.topics.risk)]
    assert (len(set(ids)), len(ids)) == (4 * 60, 4 * 60)


async def test_records_that_were_fetched_before_a_seek_set_off_no_further_seek(site, monkeypatch):
    """On a busy machine they take longer to pass than a seek is waited for, and each further seek takes seconds."""
    monkeypatch.setattr(input_reader, "_IDLE_ROUND_S", 0.0)
    async with site.running() as service:
        await until(lambda: min(shard.state.offset for shard in service._shards()) > 80, service)
    seeks, seek_wait = [], ThreadDelegateConsumer.seek_wait

    async def counted(consumer, offsets):
        seeks.extend(tp.partition for tp in offsets if tp.topic == site.topics.feed)
        await seek_wait(consumer, offsets)

    monkeypatch.setattr(worker, "_SEEK_AGAIN_S", 0.0)
    monkeypatch.setattr(ThreadDelegateConsumer, "seek_wait", counted)
    async with site.running() as service:
        await site.send(*READINGS)
        await site.settled(service)
        assert sorted(seeks) in ([0], [1], [0, 1]), "a shard that opens late may have passed over its records"
        assert await site.differences(service, READINGS) == []


async def test_a_recovery_that_never_ends_is_begun_again(site, monkeypatch):
    recovered, calls = worker.Worker._on_recovered, []

    async def miss_the_first(self):
        calls.append(self)
        if self is not calls[0]:
            await recovered(self)

    monkeypatch.setattr(worker.Worker, "_on_recovered", miss_the_first)
    await site.send(*READINGS)
    async with site.running() as service:
        await site.settled(service)
        assert await site.differences(service, READINGS) == [] and len(set(calls)) > 1


def listening():
    """The addresses on which this process accepts connections."""
    found = set()
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            probe = socket.socket(fileno=descriptor)
            try:
                if probe.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
                    found.add(probe.getsockname())
            finally:
                probe.detach()
    return found


async def test_faust_opens_no_web_server(site):
    with socket.create_server(("127.0.0.1", 0)) as control:
        before = listening()
        assert control.getsockname() in before
        async with site.running(view=False):
            assert listening() == before


@pytest.mark.parametrize("unknown", [("feed", "state"), ("state",)])
async def test_topics_that_a_starting_broker_does_not_know_yet_are_shared_out_later(site, monkeypatch, unknown):
    real, rounds = PartitionAssignor._get_copartitioned_groups, []

    def forgetful(topics, cluster, subscriptions):
        rounds.append(topics if rounds else {topic for topic in topics if not topic.endswith(unknown)})
        return real(rounds[-1], cluster, subscriptions)

    monkeypatch.setattr(PartitionAssignor, "_get_copartitioned_groups", staticmethod(forgetful))
    async with site.running() as service:
        await site.send(*READINGS)
        await site.settled(service)
        assert service.statuses()["pump"].counts == ONCE
        assert len(rounds) > 1 and not service._has_orphans()
