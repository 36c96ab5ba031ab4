"""Births that came over HTTP or Kafka, where no rebirth can be asked for."""

import asyncio
import time

import pytest

from hazardline.streams.service import UnavailableError
from tests.live import Clock, changes
from tests.streams.engines.kafka.helpers import Site, until
from tests.streams.inputs.formats.helpers import NOW, PLANT, metric, sparkplug
from tests.streams.web.helpers import embedded

pytestmark = pytest.mark.slow


def messages(start, *given):
    """Each is a kind, a sequence number and metrics. They are a second apart."""
    bodies = [
        {"timestamp": 1000 * int(start + at), "metrics": metrics} | ({} if seq is None else {"seq": seq})
        for at, (_, seq, *metrics) in enumerate(given)
    ]
    return [(f"spBv1.0/g/{kind}/n", raw) for (kind, *_), raw in zip(given, sparkplug(*bodies), strict=True)]


def birth(temp, flow):
    return "NBIRTH", 0, metric("temp", 20, alias=temp), metric("flow", 5, alias=flow)


async def post(site, topic, raw):
    return await site.ask("POST", "readings", params={"format": "sparkplug-b", "topic": topic}, data=raw)


def inputs(service):
    return {name: (each.value, each.quality) for name, each in service.statuses()["pump"].inputs.items()}


@pytest.mark.parametrize(("seq", "codes"), [(2, []), (1, []), (7, ["sequence-gap", "no-birth"])])
async def test_aliases_outlast_a_restart_unless_a_post_was_missed(tmp_path, seq, codes):
    *before, after = messages(NOW, birth(1, 2), ("NDATA", 1, metric(1, 21)), ("NDATA", seq, metric(1, 22)))
    async with embedded(tmp_path, PLANT, Clock(NOW + 5)) as site:
        for message in before:
            await post(site, *message)
    async with embedded(tmp_path, PLANT, Clock(NOW + 6)) as site:
        assert [each["code"] for each in (await post(site, *after)).answer["rejections"]] == codes
        await site.wait(10)
        assert inputs(site.service)["temp"][0] == (21 if codes else 22)


async def test_a_death_after_a_restart_makes_the_nodes_inputs_bad(tmp_path):
    for seconds, message in enumerate(messages(NOW, birth(1, 2), ("NDEATH", None))):
        async with embedded(tmp_path, PLANT, Clock(NOW + 20 * seconds)) as site:
            await post(site, *message)
            await site.wait(10)
            assert inputs(site.service)["flow"][1] == ["good", "bad"][seconds]


async def test_a_post_that_was_refused_is_no_copy_when_it_comes_again(tmp_path, monkeypatch):
    async def overloaded(_):
        raise UnavailableError("too much", overloaded=True)

    born, data = messages(NOW, birth(1, 2), ("NDATA", 1, metric(1, 95)))
    async with embedded(tmp_path, PLANT, Clock(NOW + 5)) as site:
        await post(site, *born)
        with monkeypatch.context() as patch:
            patch.setattr(site.service, "submit", overloaded)
            assert (await post(site, *data)).status == 429
        receipts = [(await post(site, *data)).answer for _ in range(2)]
        assert [(each["readings"], each["rejected"]) for each in receipts] == [(1, 0), (0, 0)]


@pytest.mark.parametrize("is_deleted", [False, True])
async def test_another_worker_reads_on_with_the_last_births_aliases_unless_records_were_lost(
    broker, tmp_path, is_deleted
):
    (site := Site(broker, tmp_path)).use(PLANT + "reorder_wait: 0.1 s", format="sparkplug-b", partitions=1)
    first, second, *data = messages(
        time.time() - 10, birth(2, 1), birth(1, 2), *(("NDATA", seq, metric(1, 95)) for seq in (1, 2, 3))
    )

    def produce(*some):
        with site.producer() as producer:
            for key, raw in some:
                producer.send(site.sensors, raw, key.encode())
            producer.flush()

    async with site.running() as service:
        for message in (first, second):
            await asyncio.to_thread(produce, message)
            await site.settled(service)
    await asyncio.to_thread(produce, data[0])
    if is_deleted:
        await asyncio.to_thread(site.expire, site.sensors)
    await asyncio.to_thread(produce, *data[1:])
    async with site.running("other") as service:
        await until(lambda: service.store.rejected() or changes(service, "hot"), service)
        assert {each.code for each in service.store.rejected()} == ({"no-birth"} if is_deleted else set())
        assert inputs(service)["flow"][0] == 5
