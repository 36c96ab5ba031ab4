"""Trials on the kept readings. They change no result and no alarm."""

from collections.abc import Callable
from math import inf
from typing import Annotated, TypeVar
from uuid import uuid4

from msgspec import Meta, Struct, json
from msgspec.structs import asdict, replace

from ...batch import Batch
from ...inputs.messages import MAX_NAME, parse_message
from ...monitor.records import AuditEntry, Event
from ...service import UnavailableError
from ...store import Store
from ...trials import AlarmTrial, AlarmTrialResult, ExclusionPreview, ExclusionTrial, run_apart
from ...trials.process import Trial
from ..errors import RequestError
from ..routing import Call, Duration, Routes, Time

routes = Routes()

MOST_TRIALS = 2  # at one time
ResultT = TypeVar("ResultT")
Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
Quantity = int | float | Annotated[str, Meta(max_length=64)]
_ANSWERS = {400: "It is wrong, or too long", 429: "Two trials are running already"}


class AlarmKeys(Struct, forbid_unknown_fields=True):
    """The keys to change, as in the plant file. A new `alarm` needs a `signal`. The default span is the last 7 days."""

    alarm: Name
    signal: Name | None = None
    above: Quantity | None = None
    below: Quantity | None = None
    deadband: Quantity | None = None
    on_delay: Duration | None = None
    off_delay: Duration | None = None
    since: Time | None = None
    until: Time | None = None
    by: Annotated[str, Meta(max_length=MAX_NAME)] | None = None


class Excluded(Struct, forbid_unknown_fields=True):
    """As in the event `exclusion`."""

    time: Time
    until: Time
    inputs: Annotated[list[Name], Meta(max_length=1000)] | None = None


@routes.add("POST /api/v1/assets/{asset}/trials/alarm", "operate", answers=_ANSWERS)
async def try_alarm(call: Call, asset: str, body: AlarmKeys) -> AlarmTrialResult:
    """When an alarm would have fired with another limit, deadband or delay, and the lines for the plant file.

    The trial is journalled.
    """
    plant, changes = call.service.plant, {key: value for key, value in asdict(body).items() if value is not None}
    changes = {key: value for key, value in changes.items() if key not in ("alarm", "since", "until", "by")}
    since, until = call.time("since", body.since, 0) if body.since else None, call.time("until", body.until, inf)
    if since is not None and since > until:
        raise RequestError(400, f"since ({body.since}) is after until ({body.until}); swap them")
    found = await _run(
        call,
        asset,
        lambda store, saved: AlarmTrial.prepare(plant, store, asset, saved, body.alarm, changes, since, until),
    )
    keys = ", ".join(f"{key}: {value}" for key, value in changes.items()) or "the rule in force"
    note = f"With {keys}, it would have been raised {found.tried.count:,} time{'s' * (found.tried.count != 1)}"
    note += f" (in force: {found.present.count:,})" if found.present else ""
    note += f" from {found.since} to {found.until}"
    by, now = call.caller.signature(body.by), call.service.clock()
    entry = AuditEntry(asset, f"trial/{uuid4().hex}", now, "trial", body.alarm, "tried", by, note)
    await call.service.submit(Batch(commands=[entry]))
    return replace(found, timezone=plant.timezone)


@routes.add("POST /api/v1/assets/{asset}/trials/exclusion", "operate", answers=_ANSWERS)
async def try_exclusion(call: Call, asset: str, body: Excluded) -> ExclusionPreview:
    """The asset's latest result as it is, and as it would be without these readings."""
    plant, message = call.service.plant, {"asset": call.known(asset), "event": "exclusion", **asdict(body)}
    batch = parse_message(plant, json.encode(message), "trial", call.service.clock())
    if batch.rejected:
        raise RequestError(400, batch.rejected[0].reason)
    (parsed,) = batch.commands
    assert isinstance(parsed, Event)
    event = replace(parsed, id="\0trial")  # no sender can have used this id
    return await _run(call, asset, lambda store, saved: ExclusionTrial.prepare(plant, store, saved, event))


async def _run(call: Call, asset: str, prepare: Callable[[Store, bytes], Trial[ResultT]]) -> ResultT:
    shared, request = call.shared, call.request
    call.known(asset)
    if shared.trials >= MOST_TRIALS:
        raise UnavailableError(f"{MOST_TRIALS} trials are running; try again when one has ended", 5, overloaded=True)
    shared.trials += 1
    try:
        if not (saved := (await call.service.saved_states([asset])).get(asset)):
            raise UnavailableError(f"the state of {asset} has not been saved yet; try again", 5)
        trial = await call.read(lambda store: prepare(store, saved))
        return await run_apart(trial, call.service.store.folder, lambda: request.transport is not None)
    finally:
        shared.trials -= 1
