"""An MQTT source: QoS 1, a persistent session, and no acknowledgement before the message is durable."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion

from hazardline.models.errors import InputError

from ...batch import Batch
from ...plant.tls import client_context
from ...service import UnavailableError
from ..formats import Decoder
from .feed import Feed
from .mqtt_filters import Copies, Stamps, by_name, is_shared, subscriptions
from .mqtt_link import Link, VersionError
from .mqtt_messages import Topics

if TYPE_CHECKING:
    from .sparkplug_host import SparkplugHost

_MANY = 500  # more messages than this are read in a thread, so that they hold up no alarm


async def prepare(feed: Feed) -> Callable[[], Awaitable[None]]:
    source, tls = feed.source, None
    if source.scheme == "mqtts":
        try:
            tls = client_context(source.ca, source.certificate, source.key, source.key_password)
        except InputError as error:
            raise InputError(f"sources.{feed.name}: {error}") from None
    return _Reader(feed, tls).session


class _Reader:
    """Holds what outlasts a connection."""

    def __init__(self, feed: Feed, tls: ssl.SSLContext | None) -> None:
        self._feed, self._tls, source = feed, tls, feed.source
        self._password = source.password.reveal() if source.password else None
        self._decoder = Decoder(feed.plant, source.format, source.quality)
        self._stamps, self._wanted = Stamps(feed), subscriptions(source)

    async def session(self) -> None:
        await self._follow()
        try:
            await self._connect(MQTTProtocolVersion.MQTTv5)
        except VersionError:
            await self._connect(MQTTProtocolVersion.MQTTv311)

    async def _follow(self) -> set[str]:
        """As `Feed.follow`."""
        feed, earlier = self._feed, self._decoder
        changed = await feed.follow()
        if feed.plant is not earlier.plant:
            self._decoder = Decoder(feed.plant, feed.source.format, feed.source.quality)
            self._decoder.inherit(earlier)
            self._wanted = subscriptions(feed.source)
        return changed

    def _subscribe(self, link: Link, held: list[str]) -> tuple[list[str], Copies]:
        """In place of the filters that the broker's session may hold. Gives those that it then has."""
        filters = [each for subscription in self._wanted for each in subscription.filters]
        if removed := sorted({*held} - {*filters}):
            link.client.unsubscribe(removed)
        link.subscribe(self._wanted)
        return filters, Copies([*filters, *held])

    async def _connect(self, version: MQTTProtocolVersion) -> None:
        feed, source, host = self._feed, self._feed.source, None
        link = Link(source.client_id or f"hazardline-{feed.name}", version)
        if source.username:
            link.client.username_pw_set(source.username, self._password)
        if self._tls:
            link.client.tls_set_context(self._tls)
        if self._decoder.sparkplug:
            from .sparkplug_host import SparkplugHost

            host = SparkplugHost(feed, self._decoder.sparkplug, link.client)
        try:
            await link.open(*source.address)
            feed.connected()
            await self._read(link, host)
        finally:
            if host:
                host.leave()
            await link.close()

    async def _read(self, link: Link, host: "SparkplugHost | None") -> None:
        feed, noted = self._feed, self._feed.note("filters") or []
        topics = Topics(feed, self._decoder, metered=link.client.protocol != MQTTProtocolVersion.MQTTv5)
        filters, copies = self._subscribe(link, noted)
        while True:
            messages = await link.receive()
            received = feed.service.clock()
            if link.paused:
                topics.resume()
            if feed.service.plant is not feed.plant:
                wanted, changed = self._wanted, await self._follow()
                topics.follow(self._decoder, changed)
                if wanted != self._wanted:
                    filters, copies = self._subscribe(link, filters)
            await self._wait_for_schemas(messages)
            take = partial(self._take, topics, copies, [(received - age, message) for age, message in messages])
            slow = len(messages) > _MANY or any(self._decoder.is_slow(bytes(each.payload)) for _, each in messages)
            batch = await asyncio.to_thread(take) if slow else take()
            if link.subscribed:
                topics.confirm(batch, caught_up=not link.paused and feed.service.clock() - received < 1)
                feed.trouble = topics.trouble()
                if host:
                    host.speak()
                elif named := topics.wants_by_name():  # these subscriptions stay until the next connection
                    filters = list(dict.fromkeys(filters + named))
                    copies.whole.update(named)
                    link.subscribe(by_name(named))
                elif topics.wants_retained():
                    link.subscribe(each for each in self._wanted if not is_shared(each.filters[0]))
                if noted != filters:
                    feed.set_note("filters", noted := filters)
            self._stamps.save()
            await feed.submit(batch)
            for _, message in messages:  # in the order of their arrival, as the standard requires
                link.client.ack(message.mid, message.qos)

    def _take(self, topics: Topics, copies: Copies, messages: list[tuple[float, MQTTMessage]]) -> Batch:
        """Each message has its time of arrival."""
        batch = Batch()
        for arrival, message in messages:
            topic, payload = message.topic, bytes(message.payload)
            numbers = getattr(message.properties, "SubscriptionIdentifier", ())
            if message.retain or not copies.is_copy(topic, payload, arrival, numbers):
                key, age = Stamps.key(message.mid, topic, payload), self._feed.service.clock() - arrival
                earlier = self._stamps.get(key) if message.dup else None
                if (stamp := topics.take(topic, payload, message.retain, age, batch, earlier)) and message.qos:
                    self._stamps.add(key, stamp)
        return batch

    async def _wait_for_schemas(self, messages: list[tuple[float, MQTTMessage]]) -> None:
        while True:
            try:
                return await self._decoder.prepare(bytes(message.payload) for _, message in messages)
            except UnavailableError as error:
                self._feed.trouble = str(error)
                await asyncio.sleep(error.retry_after_s)
