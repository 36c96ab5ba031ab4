"""Readings and events in."""

import asyncio
from collections import Counter
from functools import cache
from typing import Annotated

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from hazardline.models.times import iso

from ...batch import Batch, Rejected, Row
from ...inputs.formats import Decoder
from ...monitor.records import Command, Correction, Event, Void
from ...service import Service
from ...store import Store
from ..errors import RequestError, answer
from ..routing import Call, Limit, Routes

routes = Routes()

FormatName = Annotated[str, Meta(max_length=100, description="A gateway's payload format", examples=["kepware"])]
Topic = Annotated[str, Meta(max_length=1000, description="The MQTT topic, for a format that takes names from it")]

_SHOWN = 100
_OPERATORS_EVENTS = ("exclusion", "relearn", "retirement", "reinstatement")  # each can silence an alarm or hide a risk
_SURELY_IN_TIME_S = 5.0  # live readings are not checked for lateness, which needs each asset's status
_ANSWERS = {
    200: "What was taken is durable",
    400: "All of it was rejected, and recorded as such. The answer also has the keys of a receipt",
    413: "The message is over a limit",
    429: "Nothing was taken: the service is overloaded",
    503: "Nothing was taken: the service is recovering, or cannot write",
}


class Receipt(Struct):
    """What became of a message. `rejections` has the first 100 of those `rejected`.

    `warnings` names events and voids that were taken but change nothing, and keys that may be a quality.
    `not_applied` counts the readings that are kept, but came too late to be applied.
    """

    readings: int
    events: int
    rejected: int
    rejections: list[Rejected]
    warnings: list[str]
    not_applied: int


@routes.add("POST /api/v1/readings", "ingest", answers=_ANSWERS, gives=Receipt, takes_messages=True)
async def send_readings(call: Call, format: FormatName | None = None, topic: Topic = "") -> web.Response:
    """Send a reading, a row of readings, or an array of them.

    A bad item is rejected and its neighbours are taken. Sending a message again changes nothing.
    """
    return await _take(call, format, topic)


@routes.add("POST /api/v1/events", "ingest", "operate", answers=_ANSWERS, gives=Receipt, takes_messages=True)
async def send_events(call: Call) -> web.Response:
    """Send a maintenance event, the void of one, or an array of them.

    An event applies at its own time, so an old one restates the asset's life. Its `id` is applied once.
    An exclusion, relearn, retirement or reinstatement, and the void of one, needs the role `operate`.
    """
    return await _take(call)


@routes.add("GET /api/v1/rejected", "view")
async def list_rejected(call: Call, limit: Limit = 100) -> list[Rejected]:
    """Input that was rejected, newest first."""
    return await call.read(lambda store: store.rejected(limit))


async def _take(call: Call, format_name: str | None = None, topic: str = "") -> web.Response:
    raw = await call.body()
    try:
        decoder = call.shared.decoders[format_name]
    except ValueError as error:
        raise RequestError(400, str(error)) from None
    await decoder.prepare([raw])
    if not decoder.sparkplug:
        return await _submit(call, decoder, raw, topic)
    from ...inputs.formats.sparkplug_notes import kept_in

    with kept_in(call.service.store, decoder.name, decoder.sparkplug, topic):
        return await _submit(call, decoder, raw, topic)


async def _submit(call: Call, decoder: Decoder, raw: bytes, topic: str) -> web.Response:
    service, caller = call.service, call.caller
    origin = f"http:{caller.name}" if caller.name else "http"

    def parse() -> Batch:
        return decoder.read(raw, origin, service.clock(), service.clock(), topic)

    batch = await asyncio.to_thread(parse) if decoder.is_slow(raw) else parse()
    corrections = [command for command in batch.commands if isinstance(command, Correction)]
    if (batch.rows or corrections) and "ingest" not in caller.roles:
        raise RequestError(403, f"readings need the role ingest, which the token {caller.name!r} lacks")
    if "operate" not in caller.roles and (kind := _operators_event(service.store, batch.commands)):
        mend = "nothing was taken, so send the rest without it"
        raise RequestError(403, f"{kind} needs the role operate, which the token {caller.name!r} lacks; {mend}")
    batch.commands = [
        replace(command, by=caller.signature(command.by)) if isinstance(command, Event | Void) else command
        for command in batch.commands
    ]
    unapplied = _too_late(service, batch)
    warnings = batch.warnings + _without_effect(service.store, batch.commands)
    warnings += [
        f"{count:,} readings of {asset} are kept but not applied: it can recalculate only after {iso(earliest)}"
        for (asset, earliest), count in unapplied.most_common(_SHOWN)
    ]
    await service.submit(batch)
    readings = sum(len(values) for _, values in batch.rows) + len({(c.tag, c.time) for c in corrections})
    events = sum(isinstance(command, Event | Void) for command in batch.commands)
    receipt = Receipt(readings, events, len(batch.rejected), batch.rejected[:_SHOWN], warnings, unapplied.total())
    if readings or events or not batch.rejected:
        return answer(receipt)
    first = batch.rejected[0]
    return answer({"error": first.reason, **asdict(receipt)}, 413 if first.code == "too-large" else 400)


def _operators_event(store: Store, commands: list[Command]) -> str | None:
    """The first of these that only an operator may send, in words."""
    kinds = cache(lambda asset: {entry.event.id: entry.event.kind for entry in store.events(asset)})
    for command in commands:
        if isinstance(command, Event) and command.kind in _OPERATORS_EVENTS:
            return f"the {command.kind} of {command.asset}"
        if isinstance(command, Void) and (kind := kinds(command.asset).get(command.id)) in _OPERATORS_EVENTS:
            return f"voiding the {kind} of {command.asset}"
    return None


def _too_late(service: Service, batch: Batch) -> Counter[tuple[str, float]]:
    """How many readings are too old to be applied, by asset and the time after which they would be."""
    plant, statuses, found = service.plant, service.statuses(), Counter[tuple[str, float]]()
    earliest = cache(lambda asset: status.recalculable_after if (status := statuses.get(asset)) else None)
    rows: list[Row] = [(c.time, {c.tag: c.value}) for c in batch.commands if isinstance(c, Correction)]
    rows += batch.rows
    if rows and min(time for time, _ in rows) > service.clock() - _SURELY_IN_TIME_S:
        return found
    for time, values in rows:
        for tag in values:
            for route in plant.routes[tag]:
                if (limit := earliest(route.asset)) is not None and time + plant.clock_offsets.get(tag, 0.0) <= limit:
                    found[route.asset, limit] += 1
    return found


def _without_effect(store: Store, commands: list[Command]) -> list[str]:
    """Neither can be refused: a void may overtake its event, and a sender may repeat an event that was voided."""
    logged = cache(lambda asset: {entry.event.id: entry for entry in store.events(asset)})
    sent, warnings = {(command.asset, command.id) for command in commands if isinstance(command, Event)}, []
    for command in commands:
        if isinstance(command, Event | Void):
            entry, which = logged(command.asset).get(command.id), f"event {command.id!r} of {command.asset}"
            if isinstance(command, Event) and entry and entry.voided:
                warnings.append(f"the {which} was voided, and stays so; to enter it again, give it a new id")
            elif isinstance(command, Void) and not entry and (command.asset, command.id) not in sent:
                warnings.append(f"there is no {which} yet, so nothing is voided unless it comes; check the id")
    return warnings[:_SHOWN]
