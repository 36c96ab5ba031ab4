"""Bursts, copies and messages that are too large, against real Mosquitto."""

import asyncio
import time

import pytest

from hazardline.streams.inputs.messages import MAX_BYTES
from tests.live import changes, eventually
from tests.streams.inputs.sources.conftest import PLANT, many_inputs

link = pytest.importorskip("hazardline.streams.inputs.sources.mqtt_link")
HOT = PLANT.replace("    alarms:\n", "    alarms:\n      hot: {signal: temperature, above: 80, trip: true}\n")


@pytest.fixture(params=["5", "3.1.1"])
def version(request, monkeypatch):
    """Mosquitto always takes version 5, so the client is made to fall back."""
    opened = link.Link.open

    async def refuse_five(self, *address):
        if self.client.protocol == 5:
            raise link.VersionError
        await opened(self, *address)

    if request.param != "5":
        monkeypatch.setattr(link.Link, "open", refuse_five)
    return request.param


async def test_a_burst_beyond_the_brokers_queue_leaves_no_tag_at_its_old_value(site, mosquitto, version):
    """Under MQTT 5 the burst fits among the messages in flight. Under 3.1.1 even the retained values overflow."""
    keys = f"{mosquitto.url}, topics: ['n/#'], format: thingsboard, reread_every: 2 s"
    async with site(keys, plant=many_inputs(1500)) as service:
        await service.up()
        for _ in range(60):  # the broker may drop some of these too, and a topic never seen cannot be asked for by name
            if unseen := [number for number, value in enumerate(service.held_values()) if value is None]:
                await mosquitto.publish(*((f"n/{number}", {f"N{number}": 1}) for number in unseen), retain=True)
                await asyncio.sleep(2)
        await service.all_hold(1)
        mosquitto.burst([(f"n/{number}", f'{{"N{number}": 2}}') for number in range(1500)])
        await service.all_hold(2)
        await eventually(lambda: bool(service.alarm("source-gaps-plc")) == (version != "5"))


@pytest.mark.slow
async def test_a_change_that_was_dropped_in_an_outage_and_not_retained_leaves_its_tag_stale(site, mosquitto):
    keys = f"{mosquitto.url}, tags: {{F: plant/f}}, topics: [others]"
    async with site(keys):
        pass
    await mosquitto.publish(("plant/f", 5), *[("others", "[]")] * 1100, ("plant/f", 150))
    async with site(keys) as service:
        await service.holds("flow", 5, "stale")
        assert "dropped a change of F" in (await eventually(lambda: service.alarm("source-gaps-plc"))).cause


async def test_a_message_that_is_too_large_costs_no_trip(site, mosquitto, version):
    async with site(f'{mosquitto.url}, topics: ["plant/#"]') as service:
        flooding = {"tag": "F", "time": time.time(), "value": 150}
        await mosquitto.publish(
            *(("plant/a", b" " * size) for size in (3 * MAX_BYTES, MAX_BYTES + 1)), ("plant/b", flooding)
        )
        await eventually(lambda: service.alarm("flooding"))
        assert {entry.code for entry in service.store.rejected()} == {"too-large"}


async def test_a_network_thread_that_dies_is_a_lost_connection(site, mosquitto, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(link.Link, "_on_message", exhausted)
    async with site(f'{mosquitto.url}, topics: ["plant/#"]') as service:
        await mosquitto.publish(("plant/a", "1"))
        assert "MemoryError" in (await eventually(lambda: service.alarm("source-down-plc"))).cause


async def test_a_shared_subscription_is_read(site, mosquitto):
    async with site(f'{mosquitto.url}, topics: ["$share/group/plant/#"]') as service:
        await mosquitto.publish(("plant/a", {"tag": "T", "time": time.time(), "value": 20}))
        await service.holds("temperature", 20)


async def test_overlapping_filters_give_one_reading_and_a_repeat_gives_two(site, mosquitto, version):
    async with site(f'{mosquitto.url}, topics: ["plant/#", "+/t"], tags: {{T: plant/t}}', plant=HOT) as service:
        await mosquitto.publish(*(("plant/t", value) for value in (20, 850, 21)))
        await service.holds("temperature", 21)
        assert [value for _, value in service.values("T")] == [20, 850, 21] and not changes(service, "hot")
    async with site(f"{mosquitto.url}, tags: {{T: plant/t}}", plant=HOT) as service:  # which ends the other two
        await eventually(lambda: service.store.note("sources.1.plc.filters") == ["plant/t"])
    async with site(f"{mosquitto.url}, tags: {{T: plant/t}}", plant=HOT) as service:
        await mosquitto.publish(*(("plant/t", value) for value in (90, 90, 22)))
        await service.holds("temperature", 22)
        assert [value for _, value in service.values("T")][3:] == [90, 90, 22] and "raised" in changes(service, "hot")


async def test_a_glitch_that_is_delivered_again_after_a_restart_does_not_trip(site, mosquitto, version, monkeypatch):
    keys = f"{mosquitto.url}, tags: {{T: plant/t}}"
    with monkeypatch.context() as patch:
        patch.setattr(link.Client, "ack", lambda *_: None)
        async with site(keys, plant=HOT) as service:
            await mosquitto.publish(("plant/t", 850))
            await service.holds("temperature", 850)
    async with site(keys, plant=HOT) as service:
        await mosquitto.publish(("plant/t", 21))
        await service.holds("temperature", 21)
        assert service.statuses()["cooler"].counts["duplicate"] == 1 and not changes(service, "hot")
