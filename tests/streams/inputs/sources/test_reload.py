"""Reloading the plant file under live sources: Mosquitto, and an asyncua server."""

import asyncio
import json
import time
from itertools import count

import pytest

from benchmarks.faults.process import Running
from hazardline.streams.store import Store
from tests.live import eventually, running
from tests.programs import free_port
from tests.streams.inputs.formats.helpers import metric
from tests.streams.inputs.sources.test_opcua import plc  # noqa: F401
from tests.streams.inputs.sources.test_sparkplug_host import encoded
from tests.streams.outputs.publish.live.peers import Plc, subscriber

mqtt = pytest.importorskip("paho.mqtt.client")
pytestmark = pytest.mark.slow

FAN = "  fan: {inputs: {speed: {tag: N, change_only: true}, flow: {tag: F, change_only: true}}}\nsources:"


def fan_holds(service):
    return {name: each.value for name, each in service.statuses()["fan"].inputs.items()}


async def test_no_message_of_qos_0_is_lost_and_a_new_trip_reaches_the_plc(tmp_path, mosquitto):
    modbus, sent = free_port(), []
    text = f"""
version: 1
reorder_wait: 0.1 s
publish: {{modbus: {{listen: "127.0.0.1:{modbus}"}}}}
assets:
  pump: {{inputs: {{count: {{tag: C}}}}, alarms: {{far: {{signal: count, above: 1e9, trip: true}}}}}}
sources:
  gateway: {{{mosquitto.url}, topics: [readings]}}
"""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", mosquitto.port)
    reader = Plc(modbus, tmp_path / "modbus-map.csv")

    async def send():
        for number in count():
            sent.append(number)
            client.publish("readings", json.dumps({"tag": "C", "time": time.time(), "value": number}), qos=0)
            await asyncio.sleep(0.005)

    async def reload(changed):
        (tmp_path / "plant.yaml").write_text(changed)
        status, answer = await asyncio.to_thread(service.request, "/api/v1/plant/reload", b"{}")
        assert status == 200 and "connects again" not in answer.decode()

    async def plc_reads(asset, point, value):
        async with asyncio.timeout(60):
            while await reader.read(asset, point) != value:
                await asyncio.sleep(0.05)

    (tmp_path / "plant.yaml").write_text(text)
    with Running(tmp_path) as service:
        await eventually(lambda: b'source_connected{source="gateway"} 1' in service.request("/metrics")[1])
        async with running(send()):
            await plc_reads("pump", "alarms.far.active", 0)
            await reload(text := text.replace("above: 1e9", "above: 0"))
            await plc_reads("pump", "alarms.far.active", 1)
            fan = "  fan: {inputs: {count: {tag: C}}, alarms: {far: {signal: count, above: 0, trip: true}}}\nsources:"
            await reload(text.replace("sources:", fan).replace("[readings]", "[readings, more/#]"))
            await eventually(lambda: "fan" in reader.map_file.read_text())
            await plc_reads("fan", "alarms.far.active", 1)
            assert await reader.read("pump", "alarms.far.active") == 1

        def counted():
            return json.loads(service.request("/api/v1/assets/pump/signals?points=5000")[1])["series"]["count"]["value"]

        await eventually(lambda: sent[-1] in counted())
        assert b'source_connections_total{source="gateway"} 1' in service.request("/metrics")[1]
        service.stop()
    store = Store(tmp_path / "data", read_only=True)
    rows = (row for turn in store.log.turns() for arrival in turn.arrivals for row in arrival.rows)
    assert [values["C"] for _, values in rows] == sent
    store.close()
    client.disconnect()


async def test_new_inputs_get_retained_values_and_a_tag_that_is_no_longer_read_goes_stale(site, mosquitto):
    await mosquitto.publish(("state", "online"), ("flow", "5"), ("speed", "900"), retain=True)
    async with site(f"{mosquitto.url}, status_topic: state, tags: {{F: flow}}") as service:
        await service.holds("flow", 5)
        service.text = service.text.replace("{F: flow}", "{F: flow, N: speed}")
        await service.edit("sources:", FAN)
        await eventually(lambda: fan_holds(service) == {"speed": 900, "flow": 5})
        await service.confirmed("flow", 0.4)
        await service.edit("F: flow, ", "")
        await service.holds("flow", 5, "stale")
        assert service.metric("source_connections_total") == 1


async def test_a_sparkplug_node_keeps_its_aliases_and_is_asked_for_the_value_of_a_new_tag(site, mosquitto):
    birth = metric("F", 5, alias=1), metric("N", 900, alias=2)
    keys = f"{mosquitto.url}, topics: ['spBv1.0/#'], format: sparkplug-b"
    async with subscriber(mosquitto.port) as heard, site(keys) as service:
        await mosquitto.publish(encoded("NBIRTH", 0, *birth))
        await service.holds("flow", 5)
        await service.edit("sources:", FAN)
        await eventually(lambda: heard.get("spBv1.0/g/NCMD/n"))
        await mosquitto.publish(encoded("NDATA", 1, metric(2, 950)))
        await eventually(lambda: fan_holds(service)["speed"] == 950)
        assert service.metric("source_connections_total") == 1


async def test_only_the_source_that_changed_connects_again_and_its_fault_harms_no_other(site, mosquitto, plc):  # noqa: F811
    async with plc.server, site(plc.keys) as service:
        await service.holds("flow", 5)
        await service.edit("sources:", f"{FAN}\n  other: {{alarm_after: 0 s, {mosquitto.url}, tags: {{N: speed}}}}")
        await eventually(lambda: fan_holds(service)["flow"] == 5)  # which the server does not send again
        service.text = service.text.replace('"mqtt://', '"mqtts://')
        await service.edit("tags: {N", "ca: absent.pem, tags: {N")
        await eventually(lambda: "absent.pem" in getattr(service.alarm("source-down-other"), "cause", ""))
        await plc.set("F", 6)
        await service.holds("flow", 6)
        assert service.metric("source_connections_total") == 1
