"""A change-only tag is confirmed on its own clock. Against Mosquitto and an asyncua server."""

import asyncio
import time
from datetime import UTC, datetime

import pytest

from hazardline.models.times import iso
from tests.live import eventually
from tests.streams.inputs.formats.helpers import metric, sparkplug
from tests.streams.inputs.sources.test_opcua import Plc, ua

pytest.importorskip("paho.mqtt")
pytestmark = pytest.mark.slow
LAGS = {"punctual": 0, "late": 15, "offset": 15, "fast": -20, "hour": 3600}
TAGS = {f"{name}-{length}": lag for name, lag in LAGS.items() for length in ("short", "long")}
ASSET = """
  %s:
    inputs: {t: {tag: %s, change_only: %s, clock_offset: %d s}}
    alarms: {hot: {signal: t, above: 90, trip: true, on_delay: 5 s}}"""


def plant(change_only):
    assets = "".join(ASSET % (tag, tag, change_only, 15 * tag.startswith("offset")) for tag in TAGS)
    return f"version: 1\nreorder_wait: 0.1 s\nassets:{assets}\nsources:\n  plc: {{confirm_every: 1 s, %s}}\n"


def trips(service):
    return {entry.asset for _, entry in service.store.journal() if entry.alarm == "hot"}


async def check_excursions(service, send):
    """The short ones last for 2 s of the 5 s delay, on their own clocks. The long ones do not end."""
    await service.all_hold(60)
    await asyncio.sleep(2)
    began = time.time()
    await send({tag: (120, began - lag) for tag, lag in TAGS.items()})
    await asyncio.sleep(began + 2 - time.time())
    await send({tag: (60, began + 2 - lag) for tag, lag in TAGS.items() if "short" in tag})
    long = {tag for tag in TAGS if "long" in tag}
    await eventually(lambda: trips(service) >= long, 15)  # sooner than this service's clock reaches the fast one
    assert trips(service) == long
    assert "moved on" in service.alarm("source-clock-plc").cause
    return began


@pytest.mark.parametrize("first", ["live", "retained"])
@pytest.mark.parametrize("kind", ["json", "plain"])
async def test_an_mqtt_excursion_lasts_as_long_as_on_its_own_clock(site, mosquitto, kind, first):
    async def send(readings, retain=False):
        bodies = {tag: {"value": value, "time": iso(when)} for tag, (value, when) in readings.items()}
        named = {tag: body | {"tag": tag} for tag, body in bodies.items()}
        messages = (bodies if kind == "plain" else named).items()
        await mosquitto.publish(*((f"d/{tag}", body) for tag, body in messages), retain=retain)

    keys = "topics: ['d/#']" if kind == "json" else f"tags: { {tag: f'd/{tag}' for tag in TAGS} }"
    await mosquitto.publish(("status", "online"), retain=True)
    if first == "retained":
        await send({tag: (60, time.time() - 600 - lag) for tag, lag in TAGS.items()}, retain=True)
    async with site(f"{mosquitto.url}, status_topic: status, {keys}", plant=plant(True)) as service:
        if first == "live":
            await asyncio.sleep(1.5)
            await send({tag: (60, time.time() - lag) for tag, lag in TAGS.items()})
        began = await check_excursions(service, send)
        for tag in ["punctual-long", "offset-long", "fast-long", *(["late-long"] if first == "live" else [])]:
            assert service.values(tag)[-1] == (pytest.approx(began - TAGS[tag], abs=2e-3), 120)


async def test_a_sparkplug_metric_may_have_another_clock_than_its_node(site, mosquitto):
    async def send(readings, kind="NDATA"):
        metrics = [metric(tag, value, timestamp=int(1000 * when)) for tag, (value, when) in readings.items()]
        body = {"seq": next(numbers), "timestamp": int(1000 * time.time()), "metrics": metrics}
        await mosquitto.publish((f"spBv1.0/g/{kind}/n", *await asyncio.to_thread(sparkplug, body)))

    numbers = iter(range(3))
    async with site(f"{mosquitto.url}, topics: ['spBv1.0/#'], format: sparkplug-b", plant=plant(False)) as service:
        await send({tag: (60, time.time() - lag) for tag, lag in TAGS.items()}, "NBIRTH")
        await check_excursions(service, send)


async def test_an_opc_ua_node_may_have_another_clock_than_its_server(site):
    async def send(readings):
        for tag, (value, when) in readings.items():
            await plc.set(tag, value, datetime.fromtimestamp(when, UTC))

    await (plc := Plc()).build()
    for tag in TAGS:
        await plc.server.nodes.objects.add_variable(ua.NodeId(tag, 2), tag, 0.0)
    await send({tag: (60, time.time() - 600 - lag) for tag, lag in TAGS.items()})
    keys = f"url: '{plc.url}', interval: 0.1 s, tags: { {tag: f'ns=2;s={tag}' for tag in TAGS} }"
    async with plc.server, site(keys, plant=plant(False)) as service:
        await check_excursions(service, send)
