"""Results and alarm states as retained MQTT messages, with a watchdog and a last will."""

import asyncio
import re
import ssl
from contextlib import suppress
from socket import SHUT_RDWR
from typing import Any

from msgspec import json
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from hazardline.models.times import iso

from ...monitor.records import SYSTEM
from ...plant.publish import MqttBroker
from ...plant.tls import client_context
from .points import ALARM_PARTS, TRIPPED, Image

_KEEP_ALIVE_S = 5  # the broker gives the last will after one and a half of these
_ANSWER_S, _RETRY_S, _LEFTOVERS_S = 10.0, 1.0, 2.0
_MOST_UNCONFIRMED = 200  # messages; an alarm waits behind no more than these
_NOT_IN_A_LEVEL = re.compile(r"[/+#%\x00-\x1f\x7f-\x9f]")
_REMOVED = json.encode({"quality": "removed"})


def level(name: str) -> str:
    """A name as one level of a topic."""
    return _NOT_IN_A_LEVEL.sub(lambda found: f"%{ord(found[0]):02X}", name)


class MqttOutput:
    """Each connection begins afresh, so a message that waited out an outage is never sent."""

    def __init__(self, settings: MqttBroker, image: Image, simulated: bool) -> None:
        self.trouble: str | None = "it is connecting"
        self._settings, self._image, self._simulated = settings, image, simulated
        self._password = settings.password.reveal() if settings.password else None
        files = settings.ca, settings.certificate, settings.key
        self._tls = client_context(*files, settings.key_password) if settings.tls else None
        self._connection: _Connection | None = None
        self._owed: list[str] = []
        self._unshown: set[str] = set()  # assets whose retained messages may still be from before
        self._shown_alarms: dict[str, object] = {}  # by asset, all that its alarms' messages were last made from

    async def __aenter__(self) -> None:
        self._task = asyncio.create_task(self._keep_connected())

    async def __aexit__(self, *error: object) -> None:
        if connection := self._connection:
            connection.send(f"{self._settings.prefix}/status", b"offline")
            with suppress(TimeoutError):
                await asyncio.wait_for(connection.confirmed(0), 1.0)
        self._task.cancel()
        await asyncio.wait([self._task])

    def owed(self) -> list[str]:
        owed, self._owed = self._owed, []
        return owed

    async def show(self, assets: list[str]) -> None:
        """`online` comes after the messages that it vouches for, and is withdrawn before they are marked bad."""
        if not (connection := self._connection):
            return
        prefix, image = self._settings.prefix, self._image
        if not image.current:
            self._unshown = set(image.layouts)
            connection.send(f"{prefix}/status", b"not-current")
        for asset in assets:
            await connection.confirmed(_MOST_UNCONFIRMED)
            if connection is not self._connection:  # the next one shows everything
                return
            view = image.view(asset)
            alarms = image.current, view and view.alarms
            if alarms != self._shown_alarms.get(asset):  # they seldom change, and are most of the topics
                self._shown_alarms[asset] = alarms
                for name in image.layouts[asset].alarms:
                    connection.send(self._topic(asset, name), self._alarm(asset, name))
            if asset != SYSTEM:
                connection.send(self._topic(asset), self._result(asset))
            if image.current:
                self._unshown.discard(asset)
        if image.current and image.watchdog and not self._unshown:
            connection.send(f"{prefix}/status", b"online")
            connection.send(f"{prefix}/watchdog", b"%d" % image.watchdog, retain=False)

    def _topic(self, asset: str, alarm: str | None = None) -> str:
        return f"{self._settings.prefix}/{level(asset)}/{'result' if alarm is None else f'alarms/{level(alarm)}'}"

    def _result(self, asset: str) -> bytes:
        message: dict[str, Any] = {"asset": asset, "simulated": self._simulated}
        doubts = {}
        for field in (TRIPPED.name, *self._image.layouts[asset].fields):
            message[field], quality, _ = self._image.sample(asset, field)
            if quality != "good":
                doubts[field] = quality
        worst = next((quality for quality in doubts.values() if quality not in ("no-value", "last-known")), "good")
        return json.encode({**message, "quality": worst, "not_good": doubts})

    def _alarm(self, asset: str, name: str) -> bytes:
        samples = {part.name: self._image.alarm(asset, name, part.name) for part in ALARM_PARTS}
        message = {"asset": asset, "alarm": name, **{part: sample.value for part, sample in samples.items()}}
        view = self._image.view(asset)
        alarm = view.alarms.get(name) if view and samples["active"].value else None
        since = iso(alarm.since) if alarm and alarm.since else None
        about = {"trip": alarm and alarm.trip, "priority": alarm and alarm.priority, "since": since}
        return json.encode({**message, **about, "quality": samples["active"].quality})

    async def _keep_connected(self) -> None:
        while True:
            connection = _Connection(self._settings, self._tls, self._password)
            try:
                await connection.open()
                self._connection, self.trouble, self._shown_alarms = connection, None, {}
                self._owed, self._unshown = list(self._image.layouts), set(self._image.layouts)
                connection.send(f"{self._settings.prefix}/status", b"not-current")
                layouts = self._image.layouts.items()
                in_use = {self._topic(asset, name) for asset, layout in layouts for name in (None, *layout.alarms)}
                await connection.replace_leftovers(in_use)
                await connection.watch()
            except OSError as error:
                self.trouble = f"{self._settings.url}: {str(error) or 'the broker does not answer'}"
            finally:
                self._connection = None
                await connection.close()
            await asyncio.sleep(_RETRY_S)


class _Connection:
    """Between paho's network thread, which calls the `_on` methods, and the event loop."""

    def __init__(self, settings: MqttBroker, tls: ssl.SSLContext | None, password: str | None) -> None:
        self._settings, self._loop = settings, asyncio.get_running_loop()
        name = settings.client_id or f"hazardline-publish-{settings.prefix}"
        client = self._client = Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
        client.will_set(f"{settings.prefix}/status", b"offline", qos=1, retain=True)
        client.max_inflight_messages_set(_MOST_UNCONFIRMED)
        if settings.username:
            client.username_pw_set(settings.username, password)
        if tls:
            client.tls_set_context(tls)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish, client.on_message = self._on_publish, self._on_message
        self._sent: dict[str, bytes] = {}
        self._in_use: set[str] = set()
        self._sends = self._confirmations = 0
        self._accepted = False
        self._ended: str | None = None

    async def open(self) -> None:
        await asyncio.to_thread(self._client.connect, *self._settings.address, _KEEP_ALIVE_S)
        self._client.loop_start()
        async with asyncio.timeout(_ANSWER_S):
            while not self._accepted:
                self._check()
                await asyncio.sleep(0.02)

    def send(self, topic: str, payload: bytes, *, retain: bool = True) -> None:
        """Unless it is what the topic was last sent."""
        if self._sent.get(topic) != payload and not self._ended:
            self._sent[topic], self._sends = payload, self._sends + 1
            self._client.publish(topic, payload, qos=1, retain=retain)

    async def confirmed(self, but: int) -> None:
        """Wait until the broker has all `but` so many messages, or the connection has ended."""
        while self._sends - self._confirmations > but and not self._ended:
            await asyncio.sleep(0.002)

    async def replace_leftovers(self, in_use: set[str]) -> None:
        """The broker still has the last message of an asset or alarm that has left the plant file."""
        self._in_use = in_use
        filters = [f"{self._settings.prefix}/+/result", f"{self._settings.prefix}/+/alarms/+"]
        self._client.subscribe([(topic, 0) for topic in filters])
        await asyncio.sleep(_LEFTOVERS_S)
        self._client.unsubscribe(filters)

    async def watch(self) -> None:
        """Raise `OSError` once the connection has ended, or the broker has stopped confirming messages."""
        progress, since = self._confirmations, self._loop.time()
        while True:
            self._check()
            if self._confirmations != progress or self._confirmations >= self._sends:
                progress, since = self._confirmations, self._loop.time()
            elif self._loop.time() - since > _ANSWER_S:
                raise ConnectionError("the broker does not confirm messages")
            await asyncio.sleep(0.1)

    async def close(self) -> None:
        """A broker that was not told `offline` must give the last will, and a polite disconnection would cancel it."""
        self._ended = self._ended or "closed"
        if self._sent.get(f"{self._settings.prefix}/status") == b"offline" and self._confirmations >= self._sends:
            self._client.disconnect()
        elif connected := self._client.socket():
            with suppress(OSError, AttributeError):
                connected.shutdown(SHUT_RDWR)  # type: ignore[attr-defined]
        await asyncio.to_thread(self._client.loop_stop)

    def _check(self) -> None:
        if self._ended:
            raise ConnectionError(self._ended)

    def _replace(self, topic: str) -> None:
        if topic not in self._sent:
            self.send(topic, _REMOVED)

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._ended = f"the broker refused the connection: {reason}"
        self._accepted = not reason.is_failure

    def _on_disconnect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        self._ended = self._ended or f"the connection was lost ({reason})"

    def _on_publish(self, client: Client, _: Any, mid: int, reason: ReasonCode, properties: Any) -> None:
        self._confirmations += 1

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        if message.retain and message.payload != _REMOVED and message.topic not in self._in_use:
            self._loop.call_soon_threadsafe(self._replace, message.topic)
