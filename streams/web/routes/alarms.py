"""Alarms: where they stand, what operators do to them, their journal and their rates."""

import asyncio
from collections.abc import Iterator
from math import inf
from typing import Annotated, Literal, get_args

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.structs import asdict

from hazardline.models.errors import nearest
from hazardline.models.times import seconds

from ...batch import Batch
from ...inputs.messages import MAX_NAME, MAX_NOTE
from ...monitor.alarms.groups import DATA_LOSS
from ...monitor.alarms.states import refusal
from ...monitor.records import SYSTEM, Action, ActionKind, Alarm, AlarmStatus, Command, Priority, Status
from ...outputs.alarm_rates import PERIOD_S, AlarmRates, alarm_rates
from ...store import Store
from ..errors import RequestError, answer
from ..routing import Call, Duration, Limit, Routes, Time, duration

routes = Routes()

EFFECT_WAIT_S = 10.0
LONGEST_SHELF = "7 day"
MOST_AT_ONCE = 10_000
_CHANGES = {"acknowledge": "acknowledged", "shelve": "shelved", "unshelve": "unshelved"}  # the rest keep their names


class AssetAlarm(AlarmStatus, kw_only=True):
    """Where one alarm stands now."""

    asset: str


class JournalEntry(Alarm, kw_only=True):
    """An alarm transition or an operator's action. `number` only rises."""

    number: int


class Reasons(Struct, forbid_unknown_fields=True):
    """Who acts and why. `duration` is for a shelf, and is 1 h unless given."""

    by: Annotated[str, Meta(max_length=MAX_NAME)] | None = None
    note: Annotated[str, Meta(max_length=MAX_NOTE)] | None = None
    duration: Duration | None = None
    force: Annotated[bool, Meta(description="Reset a trip although an input is bad or stale; needs a note")] = False


class Named(Struct, forbid_unknown_fields=True):
    """One alarm. With `since`, it is passed over if it has been raised again since then."""

    asset: str
    alarm: str
    since: Time | None = None


class Several(Struct, forbid_unknown_fields=True):
    """Alarms to acknowledge, who does so, and why."""

    alarms: Annotated[list[Named], Meta(min_length=1, max_length=MOST_AT_ONCE)]
    by: Annotated[str, Meta(max_length=MAX_NAME)] | None = None
    note: Annotated[str, Meta(max_length=MAX_NOTE)] | None = None


@routes.add("GET /api/v1/alarms", "view")
async def list_alarms(
    call: Call,
    asset: str | None = None,
    normal: Annotated[bool, Meta(description="Include those that are normal")] = False,
) -> list[AssetAlarm]:
    """The alarms that are not normal: trips first, then by priority, then the newest.

    A group's alarm, with its members after it, stands below every alarm that is active and waits to be acknowledged.
    """
    call.check_recovered()
    statuses = (await call.statuses() | call.removed()).values() if asset is None else [_status(call, asset)]
    alarms = [
        AssetAlarm(asset=status.asset, **asdict(alarm))
        for status in statuses
        for alarm in status.alarms
        if normal or alarm.state != "normal"
    ]
    ranks = get_args(Priority)
    alarms.sort(key=lambda one: (one.trip, ranks.index(one.priority), one.since or ""), reverse=True)
    own = next((one for one in alarms if (one.asset, one.alarm) == (SYSTEM, DATA_LOSS)), None)
    if not own:
        return alarms
    rest = [one for one in alarms if one is not own and not one.group]
    urgent = (one.trip or one.state == "unacknowledged" for one in rest)
    place = max((number for number, is_urgent in enumerate(urgent, 1) if is_urgent), default=0)
    return [*rest[:place], own, *(one for one in alarms if one.group), *rest[place:]]


@routes.add(
    "POST /api/v1/alarms/{asset}/{alarm}/{action}",
    "operate",
    gives=AssetAlarm,
    answers={
        200: "The action has taken effect, and this is the alarm after it",
        202: "The action is durable, but the engine is behind: this is the alarm before it",
        409: "The action does not apply to the alarm as it stands",
    },
)
async def act_on_alarm(call: Call, asset: str, alarm: str, action: ActionKind, body: Reasons) -> web.Response:
    """Acknowledge, shelve or unshelve an alarm, reset a trip, or take an alarm out of service and back."""
    if body.duration is not None and action != "shelve":
        raise RequestError(400, f"duration: only a shelf has one; leave it out to {action}")
    shelf = None if body.duration is None else duration("duration", body.duration, LONGEST_SHELF)
    if body.force and action != "reset":
        raise RequestError(400, f"force: only a reset can be forced; leave it out to {action}")
    _check_applies(action, _standing(call, asset, alarm), body)
    cursor = max((number for number, _ in call.service.store.journal(limit=1, newest=True)), default=0)
    command = Action(asset, alarm, action, call.caller.signature(body.by), body.note or None, shelf, body.force)
    await call.service.submit(Batch(commands=[command]))
    applied = await _effect(call, command, cursor)
    now = _standing(call, asset, alarm, applied)
    if not applied:
        _check_applies(action, now, body)  # it changed while the action was on its way
    return answer(now, 200 if applied else 202)


@routes.add("POST /api/v1/alarms/acknowledge", "operate", answers={409: "One of them is a trip. Nothing was done"})
async def acknowledge_several(call: Call, body: Several) -> dict[str, int]:
    """Acknowledge a group of alarms at once. Each is journalled. A trip must be acknowledged by itself.

    The answer comes once that is durable. It counts those `acknowledged`, and those `passed_over` as in no need of it.
    """
    by, commands = call.caller.signature(body.by), list[Command]()
    for count, named in enumerate(body.alarms, 1):
        alarm = _standing(call, named.asset, named.alarm)
        if alarm.trip:
            raise RequestError(409, f"{named.asset}/{named.alarm} is a trip; acknowledge it by itself")
        if not refusal("acknowledge", alarm) and named.since in (None, alarm.since):
            commands.append(Action(named.asset, named.alarm, "acknowledge", by, body.note or None))
        if count % 50 == 0:
            await asyncio.sleep(0)
    if commands:
        await call.service.submit(Batch(commands=commands))
    return {"acknowledged": len(commands), "passed_over": len(body.alarms) - len(commands)}


@routes.add("GET /api/v1/journal", "view")
async def list_journal(
    call: Call,
    asset: str | None = None,
    after: Annotated[int, Meta(ge=0, le=2**53, description="The last `number` that the caller has")] = 0,
    since: Time | None = None,
    order: Literal["oldest", "newest"] = "oldest",
    limit: Limit = 1000,
) -> list[JournalEntry]:
    """Every alarm transition and operator's action, with who, when and why.

    It keeps the entries of assets that have left the plant file.
    """
    start = call.time("since", since, -inf)
    entries = await call.read(lambda store: store.journal(after, limit, asset, start, order == "newest"))
    return [JournalEntry(number=number, **asdict(entry)) for number, entry in entries]


@routes.add("GET /api/v1/alarm-rates", "view")
async def get_alarm_rates(
    call: Call,
    window: Duration = "30 day",
    chatter_count: Annotated[int, Meta(ge=2)] = 3,
    chatter_window: Duration = "1 min",
    fleeting_window: Duration = "10 s",
) -> AlarmRates:
    """Alarm rate, floods, and chattering, fleeting and stale alarms, against the benchmarks of ISA-18.2.

    The window starts no earlier than the journal, so that a new service does not look quieter than it is.
    """
    call.check_recovered()
    now, statuses = call.service.clock(), (await call.statuses()).values()
    start = now - duration("window", window, "1 year")
    chatter_s = duration("chatter_window", chatter_window, "1 day")
    fleeting_s = duration("fleeting_window", fleeting_window, "1 day")

    def measure(store: Store) -> AlarmRates:
        began = min([now, *(seconds(entry.time) for _, entry in store.journal(limit=1000))])
        entries, since = _entries(store, start - PERIOD_S), max(start, began)
        return alarm_rates(
            entries, statuses, since, now, chatter_count=chatter_count, chatter_s=chatter_s, fleeting_s=fleeting_s
        )

    return await call.read(measure)


def _entries(store: Store, since: float) -> Iterator[Alarm]:
    cursor = 0
    while page := store.journal(after=cursor, since=since):
        cursor = page[-1][0]
        yield from (entry for _, entry in page)


def _status(call: Call, asset: str) -> Status:
    return (asset not in call.service.plant.assets and call.removed().get(asset)) or call.status(asset)


def _standing(call: Call, asset: str, alarm: str, acted: bool = False) -> AssetAlarm:
    alarms = {one.alarm: one for one in _status(call, asset).alarms}
    if acted and alarm not in alarms:  # a trip that has left the plant file goes with its reset
        return AssetAlarm(
            alarm, "normal", False, False, "low", True, None, None, None, None, None, None, None, asset=asset
        )
    if alarm not in alarms:
        raise RequestError(404, f"{asset} has no alarm {alarm!r:.100}; {nearest(alarm[:100], alarms)}")
    return AssetAlarm(asset=asset, **asdict(alarms[alarm]))


def _check_applies(action: ActionKind, alarm: AssetAlarm, body: Reasons) -> None:
    if reason := refusal(action, alarm, body.force, body.note):
        raise RequestError(409, f"{alarm.asset}/{alarm.alarm}: {reason}")


async def _effect(call: Call, action: Action, cursor: int) -> bool:
    """Wait until the journal has the action and the alarm's status has caught up with it. True if it has the action."""
    loop, change = asyncio.get_running_loop(), _CHANGES.get(action.kind, action.kind)
    deadline, applied, last = loop.time() + EFFECT_WAIT_S, False, None
    while loop.time() < deadline:
        for _, entry in call.service.store.journal(after=cursor, asset=action.asset):
            if entry.alarm == action.alarm:
                applied, last = applied or (entry.change == change and entry.by is not None), entry.state
        if applied and _standing(call, action.asset, action.alarm, applied).state == last:
            break
        await asyncio.sleep(0.025)
    return applied
