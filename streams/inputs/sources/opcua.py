"""An OPC UA subscription. It only reads: no service that writes or calls a method is used."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from functools import partial
from math import ceil, inf
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509

from hazardline.models.errors import InputError

from ...batch import Batch, Rejected
from ..messages import check_row
from ..quality import is_good
from .feed import Feed

log = logging.getLogger(__name__)

_PUBLISH_S, _KEEP_ALIVE_S, _TIMEOUT_S, _LIFETIME_S = 0.25, 0.5, 10.0, 120.0
_CLOSE_S, _CATCH_UP_S = 2.0, 5.0
_QUEUE = 100  # changes that the server keeps for each node while the engine takes no input
_OVERFLOW = 0x0480  # the status code's InfoType DataValue and Overflow bits
_NODES_A_CALL = 500


async def prepare(feed: Feed) -> Callable[[], Awaitable[None]]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it logs a traceback for each step of a lost connection
    try:
        await _client(feed)
    except (OSError, ValueError, TypeError) as error:
        mend = "give certificates and a private key in PEM or DER, and the key's password if it has one"
        raise InputError(f"sources.{feed.name}: {error}; {mend}") from None
    return partial(_session, feed)


async def _client(feed: Feed) -> Client:
    source = feed.source
    client = Client(source.url, timeout=_TIMEOUT_S, watchdog_intervall=_TIMEOUT_S)
    client.name = client.description = "Hazardline"
    client.application_uri = client.product_uri = "urn:hazardline"
    client.session_timeout = int(1000 * _LIFETIME_S)
    if source.username:
        client.set_user(source.username)
        client.set_password(source.password.reveal() if source.password else "")
    if source.certificate and source.key and source.server_certificate:
        own, secret = _key_file(source.certificate), source.key_password
        client.application_uri = _application_uri(own)
        await client.set_security(
            getattr(security_policies, f"SecurityPolicy{source.policy}"),
            own,
            _key_file(source.key, secret.reveal() if secret else None),
            server_certificate=_key_file(source.server_certificate),
            mode=ua.MessageSecurityMode.Sign if source.security == "sign" else ua.MessageSecurityMode.SignAndEncrypt,
        )
    return client


def _key_file(path: Path, password: str | None = None) -> CertProperties:
    content = path.read_bytes()
    return CertProperties(content, "pem" if b"-----BEGIN" in content else "der", password)


def _application_uri(file: CertProperties) -> str:
    """A server refuses a client whose application URI is not the one in its certificate."""
    load = x509.load_pem_x509_certificate if file.extension == "pem" else x509.load_der_x509_certificate
    for extension in load(file.path_or_content).extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise ValueError("the certificate has no URI among its subject alternative names, and OPC UA needs one")


async def _session(feed: Feed) -> None:
    """asyncua can swallow a cancellation while it connects or closes, so this cancels until it has ended."""
    reading = asyncio.create_task(_read(feed))
    try:
        await asyncio.shield(reading)
    finally:
        while reading.cancel():
            await asyncio.wait([reading], timeout=_CLOSE_S)


async def _read(feed: Feed) -> None:
    # The server's next message is asked for, and this one acknowledged, only when there is room in the queue.
    published: asyncio.Queue[Any] = asyncio.Queue(1)
    async with await _client(feed) as client:
        feed.connected()
        await feed.recall()
        changes = _Changes(feed)
        silence_s = _TIMEOUT_S + await _subscribe(client, changes, published.put)
        while True:
            try:
                async with asyncio.timeout(silence_s):
                    result = await published.get()
            except TimeoutError:
                feed.trouble = f"the server has sent nothing for {silence_s:.0f} s"  # closing will take as long again
                raise ConnectionError(feed.trouble) from None
            batch = changes.read(result.NotificationMessage, more=result.MoreNotifications)
            feed.trouble = None
            await feed.submit(batch)


async def _subscribe(client: Client, changes: "_Changes", callback: Callable[[Any], Awaitable[None]]) -> float:
    """Monitor every node that the server has. Returns the longest time between its messages."""
    source, period = changes.feed.source, min(changes.feed.source.interval, _PUBLISH_S)
    parameters = ua.CreateSubscriptionParameters(
        RequestedPublishingInterval=1000 * period,
        RequestedLifetimeCount=ceil(_LIFETIME_S / period),
        RequestedMaxKeepAliveCount=ceil(_KEEP_ALIVE_S / period),
        MaxNotificationsPerPublish=10_000,
    )
    namespaces = await client.get_namespace_array()
    subscription = await client.uaclient.create_subscription(parameters, callback)
    requests = [
        ua.MonitoredItemCreateRequest(
            ua.ReadValueId(_node_id(address, namespaces), ua.AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(handle, 1000 * source.interval, QueueSize=_QUEUE, DiscardOldest=True),
        )
        for handle, address in enumerate(source.tags.values())
    ]
    refused = {}
    for start in range(0, len(requests), _NODES_A_CALL):
        some = requests[start : start + _NODES_A_CALL]
        items = ua.CreateMonitoredItemsParameters(subscription.SubscriptionId, ua.TimestampsToReturn.Both, some)
        for tag, item in zip(changes.tags[start:], await client.uaclient.create_monitored_items(items), strict=False):
            if item.StatusCode.is_good():
                changes.margin = max(changes.margin, item.RevisedSamplingInterval / 1000)
            else:
                refused[tag] = f"the server refuses {source.tags[tag]} ({item.StatusCode.name}); check the node id"
    if len(refused) == len(requests):
        raise ConnectionError(next(iter(refused.values())))
    changes.refused = refused
    return float(subscription.RevisedPublishingInterval * subscription.RevisedMaxKeepAliveCount / 1000)


def _node_id(address: str, namespaces: list[str]) -> Any:
    """A namespace's index can change when its server restarts, so one given by URI is looked up each time."""
    if named := re.fullmatch(r"nsu=([^;]+);(.*)", address):
        if named[1] not in namespaces:
            return ua.NodeId()  # no server has the null node
        address = f"ns={namespaces.index(named[1])};{named[2]}"
    return ua.NodeId.from_string(address)


class _Changes:
    """Turns one subscription's messages into batches."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.tags = feed, list(feed.source.tags)
        self.margin = feed.source.interval  # a change may go unsampled for this long
        self.refused: dict[str, str] = {}
        self._stamps: dict[str, float] = {}
        self._sequence = 1

    def read(self, message: Any, *, more: bool) -> Batch:
        feed, batch = self.feed, Batch()
        published = _seconds(message.PublishTime) or feed.service.clock()
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError(f"the subscription ended ({notification.Status.name})")
            if message.SequenceNumber > self._sequence:  # subscribing again brings every present value
                raise ConnectionError("a message from the server was lost")
            for item in notification.MonitoredItems:
                self._take(self.tags[item.ClientHandle], item.Value, published, batch)
        if message.NotificationData:
            self._sequence = message.SequenceNumber + 1
        for tag, reason in self.refused.items():
            log.warning("source %s: %s", feed.name, reason)
            batch.rejected.append(Rejected(feed.name, "unknown-node", reason, feed.source.tags[tag], tag=tag))
            self._add(tag, published, None, batch)
        self.refused = {}
        if not more and published <= feed.service.clock() + feed.service.plant.max_ahead:
            feed.confirm(published - self.margin, batch)
        return batch

    def _take(self, tag: str, data: Any, published: float, batch: Batch) -> None:
        feed, code = self.feed, data.StatusCode.value if data.StatusCode else 0
        feed.messages += 1
        if code & _OVERFLOW == _OVERFLOW:
            log.warning("source %s: the server's queue overflowed, so some changes were skipped", feed.name)
        stamp = _seconds(data.SourceTimestamp) or _seconds(data.ServerTimestamp) or published
        value = data.Value.Value if data.Value and is_good(code, "opc-ua") else None
        self._add(tag, self._time(tag, stamp, published), value, batch)

    def _time(self, tag: str, stamp: float, published: float) -> float:
        """The present value must be its tag's newest reading, or the engine would pass over it.

        A timestamp is that of the last change of value. So it can be days old on the first notification, and stand
        still when only the status changes.
        """
        newest, earlier = self.feed.newest.get(tag, -inf), self._stamps.get(tag)
        self._stamps[tag] = stamp
        if stamp > newest and (earlier or published - stamp < self.feed.patience(tag) / 2):
            return stamp
        catching_up = earlier and stamp > max(earlier, newest - _CATCH_UP_S)
        return max(newest + 1e-5, -inf if catching_up else published)

    def _add(self, tag: str, time: float, value: object, batch: Batch) -> None:
        feed, rows = self.feed, len(batch.rows)
        check_row(feed.service.plant, round(time, 6), {tag: value}, feed.name, feed.service.clock(), batch)
        if len(batch.rows) > rows:
            feed.newest[tag] = time
            feed.heard(tag, time)
        elif batch.rejected[-1].code == "not-a-number":
            self._add(tag, time, None, batch)
        else:
            feed.forget(tag)


def _seconds(when: datetime | None) -> float | None:
    """A timestamp that is not set is encoded as the year 1601."""
    return when.replace(tzinfo=when.tzinfo or UTC).timestamp() if when and when.year > 1601 else None
