"""Against real Mosquitto."""

import subprocess
import time

import pytest

from hazardline.models.times import iso
from hazardline.streams.engines.kafka import KafkaService
from hazardline.streams.inputs.sources import run_sources
from hazardline.streams.plant import parse_plant
from hazardline.streams.service import UnavailableError
from tests.live import changes, eventually, running
from tests.programs import free_port, require
from tests.streams.inputs.sources.conftest import PLANT

pytest.importorskip("paho.mqtt")
PLAIN = "tags: {T: plant/t, F: plant/f}"
ON_KAFKA = """
version: 1
assets:
  cooler:
    inputs: {flow: {tag: F, change_only: true}}
    alarms: {flooding: {signal: flow, above: 100, trip: true}}
sources:
  plc: {URL, tags: {F: plant/f}, status_topic: plant/status}
kafka: {prefix: PREFIX, sensor_topics: [PREFIX.sensors], partitions: 1}
"""


def reading(tag, value, ago=0.0, **more):
    return "plant/json", {"tag": tag, "time": iso(time.time() - ago), "value": value, **more}


def rejections(service):
    return [(entry.code, entry.origin) for entry in service.store.rejected()]


async def test_json_messages_are_read_and_a_bad_one_costs_no_other(site, mosquitto):
    async with site(f'{mosquitto.url}, topics: ["plant/#"]') as service:
        event = {"asset": "cooler", "time": iso(time.time()), "event": "cleaning"}
        await mosquitto.publish(reading("T", 20), ("plant/json", "{oops"), ("plant/cmms", event), reading("F", 5))
        await service.holds("flow", 5)
        assert service.input("temperature").value == 20
        assert rejections(service) == [("malformed", "plc:plant/json")]
        assert [entry.event.kind for entry in service.store.events("cooler")] == ["cleaning"]
        await eventually(lambda: service.metric("source_messages_total") == 4)


async def test_plain_values_are_read_and_one_that_is_no_number_makes_its_input_bad(site, mosquitto):
    async with site(f"{mosquitto.url}, {PLAIN}") as service:
        for payload, value, quality in [
            (" 21.5\n", 21.5, "good"),
            ("21,7", 21.5, "bad"),
            ("True", 1, "good"),
            ("I/O Timeout", 1, "bad"),
            ('{"value": 0, "quality": "good"}', 0, "good"),
            ('{"value": 7, "status": 0}', 0, "bad"),
        ]:
            await mosquitto.publish(("plant/t", payload))
            await service.holds("temperature", value, quality)
        assert rejections(service) == [("not-a-number", "plc:plant/t")] * 2


@pytest.mark.parametrize(
    ("scheme", "good", "bad"), [("opc-da", [192], 0), ("opc-ua", [0, 0x00300000], 0x80000000)], ids=["da", "ua"]
)
async def test_quality_codes_follow_the_declared_scheme(site, mosquitto, scheme, good, bad):
    async with site(f'{mosquitto.url}, topics: ["plant/#"], quality: {scheme}') as service:
        for value, code in enumerate(good):
            await mosquitto.publish(reading("T", value, quality=code))
            await service.holds("temperature", value)
        await mosquitto.publish(("plant/json", [reading("T", 85, quality=bad)[1], reading("F", 5, quality=code)[1]]))
        await service.holds("flow", 5)
        await service.holds("temperature", value, "bad")


async def test_what_is_published_while_the_service_is_down_or_refusing_is_not_lost(site, mosquitto):
    keys, refused = f'{mosquitto.url}, topics: ["plant/#"]', []

    async def refuse(batch):
        refused.extend(batch.rows)
        raise UnavailableError("the disk is full")

    async with site(keys) as service:
        service.submit = refuse
        await mosquitto.publish(*(reading("T", n, ago=600 - n) for n in range(10)))
        await eventually(lambda: refused)
    await mosquitto.publish(*(reading("T", n, ago=600 - n) for n in range(10, 200)))
    async with site(keys) as service:
        await service.holds("temperature", 199)
        assert service.statuses()["cooler"].counts == {"accepted": 200, "late": 0, "duplicate": 0, "conflicting": 0}


async def test_what_is_stored_is_acknowledged(site, mosquitto):
    """The broker holds back the twenty-first message until an earlier one is."""
    async with site(f"{mosquitto.url}, {PLAIN}") as service:
        await mosquitto.publish(*(("plant/t", n) for n in range(100)))
        await service.holds("temperature", 99)
        assert service.statuses()["cooler"].counts["conflicting"] == 0


async def test_a_retained_value_is_not_fresh(site, mosquitto):
    await mosquitto.publish(("plant/t", 20), ("plant/f", 5), reading("T", 21, ago=3600), retain=True)
    async with site(f"{mosquitto.url}, {PLAIN}, topics: [plant/json]") as service:
        await eventually(lambda: service.alarm("stale-data"))
        assert (service.input("temperature").quality, service.input("flow").quality) == ("unseen", "unseen")
        assert sorted(rejections(service)) == [("retained", "plc:plant/json"), ("retained", "plc:plant/t")]
        await mosquitto.publish(("plant/t", 22))  # the gateway lives, so it would have told of a change in flow
        await service.holds("flow", 5)


async def test_a_steady_tag_is_fresh_until_its_gateway_dies(site, mosquitto):
    await mosquitto.publish(("plant/status", "online"), ("plant/f", 5), retain=True)
    async with site(f"{mosquitto.url}, {PLAIN}, status_topic: plant/status") as service:
        await service.holds("flow", 5)
        first = service.input("flow").time
        await eventually(lambda: service.input("flow").time > first + 4.5)
        assert not changes(service, "stale-data")
        await mosquitto.publish(("plant/status", "offline"), retain=True)
        await service.holds("flow", 5, "stale")
        assert "has not said 'online'" in service.alarm("source-down-plc").cause


async def test_a_change_only_tag_can_trip_on_one_message(site, mosquitto):
    async with site(f"{mosquitto.url}, {PLAIN}") as service:
        await mosquitto.publish(("plant/f", 150))
        assert (await eventually(lambda: service.alarm("flooding"))).trip


async def test_a_lost_broker_is_an_alarm_and_a_metric_until_it_returns(site, mosquitto):
    async with site(f"{mosquitto.url}, {PLAIN}") as service:
        mosquitto.stop()
        await eventually(lambda: service.alarm("source-down-plc") and service.metric("source_connected") == 0)
        await mosquitto.start()
        await service.up()
        await mosquitto.publish(("plant/t", 20))
        await service.holds("temperature", 20)
        assert changes(service, "source-down-plc") == ["raised", "cleared"]
        assert service.metric("source_connections_total") == 2


async def test_tls_with_a_password(site, mosquitto, certificate, tmp_path, monkeypatch, caplog):
    for name in ("broker", "stranger"):
        certificate(name)
    subprocess.run([require("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "plant", "right-one"], check=True)
    mosquitto.stop()
    port = free_port()
    await mosquitto.start(f"listener {port} 127.0.0.1\ncertfile broker.pem\nkeyfile broker.key\npassword_file users\n")
    keys = f'url: "mqtts://127.0.0.1:{port}", {PLAIN}, username: plant, password: {{env: MQTT_PASSWORD}}, ca: '

    monkeypatch.setenv("MQTT_PASSWORD", "wrong-one")
    for trusted, reason in [("stranger.pem", "certificate verify failed"), ("broker.pem", "Not authorized")]:
        async with site(keys + trusted, connected=False):
            await eventually(lambda reason=reason: reason in caplog.text)
    monkeypatch.setenv("MQTT_PASSWORD", "right-one")
    async with site(keys + "broker.pem") as service:
        await mosquitto.publish(("plant/t", 20))
        await service.holds("temperature", 20)
    assert "-one" not in caplog.text


async def test_a_source_feeds_the_kafka_engine_too(mosquitto, broker, tmp_path):
    plant = parse_plant(ON_KAFKA.replace("URL", mosquitto.url).replace("PREFIX", f"mqtt{mosquitto.port}"))
    await mosquitto.publish(("plant/status", "online"), ("plant/f", 150), retain=True)
    async with KafkaService(plant, tmp_path / "data", broker, view=True) as service, running(run_sources(service)):
        await eventually(lambda: changes(service, "flooding") == ["raised"], 180)


async def test_an_outage_does_not_count_towards_the_delay_of_a_plain_value_that_changed_in_it(site, mosquitto):
    plant = PLANT.replace("trip: true", "trip: true, on_delay: 1 h")
    async with site(f"{mosquitto.url}, {PLAIN}", plant=plant) as service:
        await mosquitto.publish(("plant/f", "150"))
        await service.holds("flow", 150)
    await mosquitto.publish(("plant/f", "50"))
    async with site(f"{mosquitto.url}, {PLAIN}", plant=plant) as service:
        await service.holds("flow", 50)
        await eventually(lambda: changes(service, "bad-data")[:1] == ["raised"])
        assert not changes(service, "flooding")
