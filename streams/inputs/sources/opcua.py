"""An OPC UA session. It only reads: no service that writes or calls a method is used."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from math import inf
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509

from hazardline.models.errors import InputError

from .feed import Feed
from .opcua_changes import Changes, seconds
from .opcua_clock import ServerClock
from .opcua_history import Backfill
from .opcua_subscriptions import LIFETIME_S, Monitored, good_value, read_attributes, subscribe

_TIMEOUT_S, _CLOSE_S = 10.0, 2.0
_STATUS_S = 0.2  # how often the server's state and clock are read, at most
_HISTORY_FIRST_S = 2.0  # live values wait this long for the history, which is cheaper to take in order
_STATUS = [ua.ObjectIds.Server_ServerStatus_State, ua.ObjectIds.Server_ServerStatus_CurrentTime]


async def prepare(feed: Feed) -> Callable[[], Awaitable[None]]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it logs a traceback for each step of a lost connection
    try:
        await _client(feed)
    except (OSError, ValueError, TypeError) as error:
        mend = "give certificates and a private key in PEM or DER, and the key's password if it has one"
        raise InputError(f"sources.{feed.name}: {error}; {mend}") from None
    clock = ServerClock(feed.service.plant.max_ahead, trusted=feed.source.timestamps != "arrival")
    return partial(_session, feed, clock)


async def _client(feed: Feed) -> Client:
    source = feed.source
    client = Client(source.url, timeout=_TIMEOUT_S, watchdog_intervall=_TIMEOUT_S)
    client.name = client.description = "Hazardline"
    client.application_uri = client.product_uri = "urn:hazardline"
    client.session_timeout = int(1000 * LIFETIME_S)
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


async def _session(feed: Feed, clock: ServerClock) -> None:
    """asyncua can swallow a cancellation while it connects or closes, so this cancels until it has ended."""
    reading = asyncio.create_task(_read(feed, clock))
    try:
        await asyncio.shield(reading)
    finally:
        while reading.cancel():
            await asyncio.wait([reading], timeout=_CLOSE_S)


async def _read(feed: Feed, clock: ServerClock) -> None:
    # The server's next message is asked for, and this one acknowledged, only when there is room in the queue.
    published: asyncio.Queue[Any] = asyncio.Queue(1)
    async with await _client(feed) as client:
        feed.connected()
        await feed.recall()
        await _check_status(client, feed, clock)
        monitored = await subscribe(client, feed.source, published.put)
        now = await _check_status(client, feed, clock)
        if clock.fault():  # then its history's times may have come twice, or not at all
            return await _follow(client, feed, clock, monitored, published)
        backfill = asyncio.create_task(Backfill(feed, now, clock.correction).run(client, monitored.nodes))
        backfill.add_done_callback(lambda task: _report(feed, task))
        try:
            await asyncio.wait([backfill], timeout=_HISTORY_FIRST_S)
            await _follow(client, feed, clock, monitored, published)
        finally:
            backfill.cancel()


def _report(feed: Feed, backfill: asyncio.Task[None]) -> None:
    if not backfill.cancelled() and (error := backfill.exception()):
        feed.warn("gaps", f"reading its history failed ({error!r:.200}); it is tried again at the next connection")


async def _follow(
    client: Client, feed: Feed, clock: ServerClock, monitored: Monitored, published: asyncio.Queue[Any]
) -> None:
    changes, silence_s = Changes(feed, clock, monitored), _TIMEOUT_S + monitored.silence
    waited = dict.fromkeys(monitored.subscriptions, 0.0)  # for each one's next message, s
    checked = last_sent = -inf
    while True:
        began = monotonic()
        try:
            async with asyncio.timeout(silence_s - max(waited.values())):
                result = await published.get()
        except TimeoutError:
            feed.trouble = f"the server has sent nothing for {silence_s:.0f} s"  # closing will take as long again
            raise ConnectionError(feed.trouble) from None
        waited = {number: time + monotonic() - began for number, time in waited.items()} | {result.SubscriptionId: 0.0}
        sent = seconds(result.NotificationMessage.PublishTime) or -inf
        if monotonic() - checked > _STATUS_S or not 0 <= sent - last_sent < 1:
            await _check_status(client, feed, clock, sent)
            checked = monotonic()
        changes.renew(await feed.follow())
        last_sent, batch = sent, changes.read(result)
        feed.trouble = None
        await feed.submit(batch)


async def _check_status(client: Client, feed: Feed, clock: ServerClock, sent: float = -inf) -> float:
    """Give the server's corrected time. Only a server that is Running has current values (OPC 10000-5, 12.6)."""
    asked = monotonic()
    state, shown = map(good_value, await read_attributes(client, _STATUS))
    if state != ua.ServerState.Running:
        name = next((known.name for known in ua.ServerState if known == state), "unreadable")
        feed.trouble = f"the server's state is {name}, not Running"
        raise ConnectionError(feed.trouble)
    now, server = feed.service.clock(), max(seconds(shown) or -inf, sent)
    if server == -inf:
        return now
    clock.measure(server, asked, monotonic(), now, median(feed.newest.values()) if feed.newest and sent < 0 else -inf)
    feed.set_fault("clock", clock.fault())
    return server + clock.correction
