"""Runs the senders, stores their places, and reports on them by alarms and metrics."""

import asyncio
import logging
import sqlite3
from collections.abc import Collection
from contextlib import AsyncExitStack, suppress
from hashlib import sha256
from math import inf
from typing import Any

from msgspec.structs import replace

from hazardline.models.errors import InputError

from ...dependencies import advice
from ...monitor.records import Notice
from ...plant import Plant
from ...plant.deliveries import Alertmanager, Webhook
from ...service import OwnAlarms, Service, UnavailableError
from ...store import Store
from .alertmanager import AlertmanagerLink
from .link import Link
from .outbox import Place, joining_late, read_place, rerouted
from .sender import Sender, failing_alarm
from .webhook import WebhookLink

log = logging.getLogger(__name__)

_PLACES, _METRICS = "deliveries", "metrics.deliveries"
_REPORT_EVERY_S = 0.25
_RESENT_S = 86400.0
_ROUTING = {"url", "assets", "priorities", "trips_only", "changes"}


def link_to(plant: Plant, name: str) -> Link:
    """A connection to a receiver of the plant file."""
    receiver = plant.deliveries.receivers[name]
    if isinstance(receiver, Webhook):
        return WebhookLink(name, receiver, plant)
    if isinstance(receiver, Alertmanager):
        return AlertmanagerLink(name, receiver, plant)
    try:
        from .apprise import AppriseLink
    except ImportError as error:
        raise InputError(advice(error)) from None
    return AppriseLink(name, receiver, plant)


async def deliver(service: Service) -> None:
    """Run until cancelled. Raises `InputError` at once if a receiver's secret cannot be used."""
    links = [link_to(service.plant, name) for name in service.plant.deliveries.receivers]
    saved = service.store.note(_PLACES)
    senders = {link.name: Sender(service, link, _place(service, link.name, saved)) for link in links}
    removed = [name for name in saved or () if name not in senders]
    for name in removed:
        log.warning("%s has left the plant file; what it was still owed is dropped", name)
    async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        for sender in senders.values():
            await stack.enter_async_context(sender.link)
            tasks.create_task(sender.run())
        tasks.create_task(_keep_notes(service.store, senders))
        tasks.create_task(_keep_alarms(service, senders, removed))


def _place(service: Service, name: str, saved: dict[str, Any] | None) -> Place:
    store, receiver = service.store, service.plant.deliveries.receivers[name]
    routing = sha256(receiver.model_dump_json(include=_ROUTING).encode()).hexdigest()[:12]
    if saved and name in saved:
        return rerouted(store, read_place(name, saved[name]), routing)
    # A new folder on Kafka has the plant's whole journal, and what was delivered is not known.
    return replace(joining_late(store, service.clock() - _RESENT_S if saved is None else inf), routing=routing)


async def _keep_notes(store: Store, senders: dict[str, Sender]) -> None:
    """A place is stored after its messages were taken, so a crash repeats a few and loses none."""
    written: dict[str, Any] = {}

    def write() -> None:
        places = {name: sender.outbox.place() for name, sender in senders.items()}
        notes = {_PLACES: places, _METRICS: _metrics(senders)}
        if notes != written:
            with suppress(sqlite3.OperationalError):  # a full disk must not stop what can still be sent
                with store.transaction():
                    for key, note in notes.items():
                        store.set_note(key, note)
                written.update(notes)

    try:
        while True:
            write()
            await asyncio.sleep(_REPORT_EVERY_S)
    finally:
        write()


def _metrics(senders: dict[str, Sender]) -> dict[str, Any]:
    columns = {
        "deliveries_pending": "Alarm messages that a receiver has yet to take",
        "deliveries_failing": "1 while a receiver has failed for longer than failing_after",
        "deliveries_sent_total": "Alarm messages that a receiver took",
        "deliveries_failed_total": "Attempts that failed, heartbeats included",
    }
    rows = {name: (c.outbox.pending(), int(bool(c.failing())), c.delivered, c.failures) for name, c in senders.items()}
    return {
        metric: {"help": meaning, "samples": [[{"receiver": name}, row[column]] for name, row in rows.items()]}
        for column, (metric, meaning) in enumerate(columns.items())
    }


async def _keep_alarms(service: Service, senders: dict[str, Sender], removed: Collection[str]) -> None:
    """Raise an alarm for each receiver that is failing, and clear it once that receiver is known to be well."""
    alarms = OwnAlarms(service)
    while True:
        states = dict.fromkeys(removed, False) | {name: sender.failing() for name, sender in senders.items()}
        with suppress(UnavailableError):
            await alarms.tell(_notice(name, senders.get(name)) for name in states if states[name] is not None)
        await asyncio.sleep(_REPORT_EVERY_S)


def _notice(name: str, sender: Sender | None) -> Notice:
    if not sender or not sender.failing():
        return Notice(failing_alarm(name), False)
    cause = f"Alarms are not reaching {name}: {sender.error}"
    return Notice(failing_alarm(name), True, "critical", cause, "Pass alarms on by other means, and mend the receiver")
