"""An asset's alarms as operators meet them: the states of ISA-18.2, and the message for each transition."""

import logging
from hashlib import sha256
from math import inf
from typing import get_args

from msgspec import Struct

from hazardline.models.times import iso

from ...plant import Asset
from ..records import (
    Action,
    Alarm,
    AlarmStatus,
    DataLoss,
    Event,
    Notice,
    Priority,
    Result,
    StateName,
    raised_and_cleared,
)
from .conditions import RETIREMENT, Conditions
from .definitions import Definition, definition_of, guards, is_defined, joined
from .limits import SUPPRESSED, Change

log = logging.getLogger(__name__)

_MARKS, _MARK_BYTES = 128, 6
_FORCED = "Forced while an input was bad or stale"
_ORPHANED = "This trip was latched when it left the plant file. Nothing watches it now: check, and then reset it"


class AlarmState(Struct, omit_defaults=True):
    """One alarm. It exists from the first time that it is raised or acted on."""

    trip: bool = False
    condition: bool = False
    active: bool = False  # differs from `condition` only while a trip is latched
    announced: bool = False  # receivers last heard `raised`
    unacknowledged: bool = False
    suppressed: bool = False
    out_of_service: bool = False
    shelved_until: float | None = None
    subjects: dict[str, str] = {}  # those of its conditions that hold, each with its cause
    unsettled: dict[str, float] = {}  # the subjects that only a projection has raised, each with its time
    projected: float | None = None  # as the first release saved `unsettled`
    forced: tuple[float, ...] | None = None  # after a forced reset: the times of readings that are past the limit
    since: float | None = None
    value: float | None = None
    cause: str | None = None
    notice: Notice | None = None
    priority: Priority | None = None  # while `announced`: receivers are chosen by it, and those told must hear the end
    loss: DataLoss | None = None  # for an alarm on data that could be grouped, while it stands
    held: list[Alarm] = []  # its messages that wait to be grouped
    group: str | None = None
    ungrouped: set[str] = set()  # the subjects that were announced on their own

    @property
    def hidden(self) -> bool:
        return self.out_of_service or self.shelved_until is not None

    @property
    def state(self) -> StateName:
        if self.hidden:
            return "out-of-service" if self.out_of_service else "shelved"
        if self.active and (self.suppressed or self.group):
            return "suppressed"
        if self.active:
            return "unacknowledged" if self.unacknowledged else "acknowledged"
        return "returned" if self.unacknowledged else "normal"


class MessageIds(Struct):
    """Gives an asset's messages their ids."""

    count: int = 0
    recent: bytes = b""  # marks of the latest transitions

    def next_id(self, *transition: str) -> str:
        """A restatement can repeat a change at the same event time. That is news, and must not pass for a re-send."""
        digest = sha256("\n".join(transition).encode()).digest()
        mark, self.count = digest[:_MARK_BYTES], self.count + 1
        if mark in self.recent:
            digest = sha256(digest + b"%d" % self.count).digest()
        self.recent = (self.recent + mark)[-_MARKS * _MARK_BYTES :]
        return digest.hex()[:32]


def refusal(kind: str, alarm: AlarmStatus, force: bool = False, note: str | None = None) -> str | None:
    """Why an operator's action does not apply to an alarm as it stands, or None if it does."""
    if kind in ("shelve", "out-of-service") and alarm.trip:
        return "a trip cannot be shelved or taken out of service"
    if kind == "reset" and alarm.needs_force:
        forced = force and note and note.strip()
        return None if forced else "an input is bad or stale; to reset it all the same, give 'force' and a 'note'"
    if kind == "reset" and alarm.trip and alarm.active and alarm.condition:
        return "its condition still holds; reset it once a reading is back inside the limit"
    applies = {
        "acknowledge": alarm.state in ("unacknowledged", "returned"),
        "shelve": alarm.state != "out-of-service",
        "unshelve": alarm.state == "shelved",
        "reset": alarm.trip and alarm.active,
        "out-of-service": alarm.state != "out-of-service",
        "in-service": alarm.state == "out-of-service",
    }
    what = "not a latched trip" if kind == "reset" else alarm.state
    return None if applies[kind] else f"the alarm is {what}, so there is nothing to do"


def _has_grown(before: Notice, now: Notice) -> bool:
    """Whether a group has a new cause, a higher priority, or a receiver that has yet to hear of it."""
    if before.onset is None or now.onset is None:
        return False
    rank, told = get_args(Priority).index, set(before.receivers.split())
    return (
        now.onset > before.onset or rank(now.priority) > rank(before.priority) or not told >= {*now.receivers.split()}
    )


class AlarmStates:
    """Changes `alarms` and `message_ids` in place. Messages collect in `messages`."""

    __slots__ = ("_raised", "alarms", "asset", "asset_id", "can_be_grouped", "message_ids", "messages")

    def __init__(self, asset_id: str, asset: Asset, alarms: dict[str, AlarmState], message_ids: MessageIds) -> None:
        self.asset_id, self.asset, self.alarms, self.message_ids = asset_id, asset, alarms, message_ids
        self.messages: list[Alarm] = []
        self.can_be_grouped: set[str] = set()
        self._raised: dict[str, Alarm] = {}  # in this step, so that its further subjects can join the message
        for alarm in alarms.values():
            if alarm.condition and not alarm.subjects:  # as the first release saved it
                alarm.subjects = {"": alarm.cause or ""}
                alarm.unsettled, alarm.projected = {} if alarm.projected is None else {"": alarm.projected}, None

    def names(self) -> list[str]:
        """The alarms that the asset can have."""
        rules = self.asset.rules
        data = ("stale-data", "bad-data") if self.asset.inputs else ()
        of_rules = [each for name in rules for each in guards(self.asset, name)]
        return list(dict.fromkeys((*rules, *of_rules, *data, *self.alarms)))

    def definition(self, name: str) -> Definition:
        alarm = self.alarms.get(name)
        if alarm and alarm.notice and name not in self.asset.rules:
            return Definition(alarm.notice.priority, alarm.notice.cause, alarm.notice.action)
        return definition_of(self.asset, name)

    def status(self, name: str, value: float | None = None, pending: bool = False) -> AlarmStatus:
        """`pending` is as `Conditions.pending` gives it: a latched trip then has its condition, whatever its delay."""
        priority, cause, action, trip, limit, unit, _ = self.definition(name)
        status = AlarmStatus(
            name, "normal", False, False, priority, trip, None, value, limit, unit, None, cause, action
        )
        if (alarm := self.alarms.get(name)) and not (alarm.held and alarm.loss and alarm.loss.new):
            status.priority, status.group = alarm.priority or priority, alarm.group
            status.receivers = (alarm.notice and alarm.notice.receivers) or None
            status.state, status.active, status.cause = alarm.state, alarm.active, alarm.cause or cause
            status.condition, status.trip = alarm.condition, alarm.trip
            if alarm.trip and alarm.active and trip:
                faults = [self.alarms[each] for each in guards(self.asset, name) if each in self.alarms]
                pending &= not any(fault.unsettled for fault in faults)  # it has gone stale since
                status.condition |= pending
                lost = any(fault.condition for fault in faults) or self._has_lost_an_input(name)
                status.needs_force = lost and not pending
            elif alarm.trip and not trip:
                status.condition = False
            status.since, status.shelved_until = (
                None if at is None else iso(at) for at in (alarm.since, alarm.shelved_until)
            )
        return status

    def _has_lost_an_input(self, name: str) -> bool:
        """Whether an input of an alarm is stale, bad or misdated. It may have no `NAME-input` to say so."""
        roots = {root for signal in self.asset.rules[name].watched for root in self.asset.roots(signal, None)}
        faults = filter(None, map(self.alarms.get, ("stale-data", "bad-data", self.asset.built_in("clock-fault"))))
        return any(not roots.isdisjoint(fault.subjects) for fault in faults)

    def change(self, change: Change, projected: bool = False, unread: bool = False) -> None:
        """A condition began or ended. A projection can end only what a projection began.

        `unread` says that the asset has had no reading, so that its projections are dated by the wall clock.
        """
        name, subject, time = change.alarm, change.subject, change.time
        if subject in (SUPPRESSED, RETIREMENT) and (subject == SUPPRESSED) == (name in self.asset.rules):
            if not projected:
                self._record(change)
            return
        alarm = self.alarms.get(name) or AlarmState(self.definition(name).trip)
        known, unsettled = subject in alarm.subjects, subject in alarm.unsettled
        confirms = change.on and not projected and unsettled
        if (change.on == known and not confirms) or (projected and known and not unsettled):
            return
        self.alarms[name], named = alarm, any(alarm.subjects) or not alarm.subjects
        alarm.unsettled.pop(subject, None)
        if not change.on:
            del alarm.subjects[subject]
            alarm.ungrouped.discard(subject)
            if alarm.subjects and alarm.ungrouped >= alarm.subjects.keys():
                alarm.group = None
        else:
            alarm.subjects[subject] = change.cause or (subject and f"{self.definition(name).cause}: {subject}")
            if projected:
                alarm.unsettled[subject] = -inf if unread else time
        alarm.cause = joined(alarm.subjects.values()) or alarm.cause
        if change.on and (confirms or not named) and name not in self.asset.rules:
            return  # operators have been told of this fault, and the data that returns is no news
        if change.on or not alarm.subjects:
            alarm.value = change.value
            self._turn(name, change, projected, confirms)

    def _turn(self, name: str, change: Change, projected: bool, confirms: bool) -> None:
        alarm, time = self.alarms[name], change.time
        was, alarm.condition, forced, alarm.forced = alarm.active, change.on, alarm.forced, None
        if was and alarm.trip:
            alarm.unacknowledged |= change.on
            self._journal(name, "recurred" if change.on else "returned", time)
            return
        if forced is not None and not change.on:
            return
        alarm.active, alarm.suppressed = change.on, False
        if change.on and not confirms:
            alarm.since, alarm.unacknowledged = time, True
        if alarm.hidden:
            if not confirms:
                self._journal(name, "began" if change.on else "ended", time, projected)
        elif was and change.on and (told := self._raised.get(name)) and any(told is each for each in self.messages):
            told.cause = alarm.cause
        else:
            self._announce(name, time, projected)
            if change.on and change.subject:
                self._raised[name] = self.messages[-1]

    def _record(self, change: Change) -> None:
        """Journal what changes no alarm: an excursion on a stopped asset, or a retirement."""
        name, retirement = change.alarm, change.subject == RETIREMENT
        kept, self.alarms[name] = self.alarms.get(name), AlarmState(value=change.value)
        words = ("reinstated", "retired") if retirement else ("ended", "began")
        self._journal(name, words[change.on], change.time)
        message = self.messages[-1]
        if retirement:
            message.priority, message.action = "low", None
            message.cause = "Retired: its alarms and trips are disarmed" if change.on else "Reinstated"
        elif change.on:
            message.state = "suppressed"
        if kept:
            self.alarms[name] = kept
        else:
            del self.alarms[name]

    def found_earlier(self, change: Change) -> None:
        """Announce an excursion from before the one that now holds. The alarm stays as it is, but unacknowledged."""
        if change.subject in (SUPPRESSED, RETIREMENT):
            self._record(change)
        elif (alarm := self.alarms.get(change.alarm)) and alarm.active and not (alarm.hidden or alarm.suppressed):
            alarm.unacknowledged = True
            self._journal(change.alarm, "recurred" if alarm.trip else "raised", change.time)
            self.messages[-1].value = change.value

    def after_step(self, conditions: Conditions, result: Result, time: float) -> None:
        """Follow the newest result: withdraw the projected alarms that it disproves, and suppress while stopped."""
        for name, alarm in self.alarms.items():
            for subject, since in list(alarm.unsettled.items()) if alarm.unsettled else ():
                # A backlog must reach the time of a projected alarm before it can show that it was wrong.
                is_read = subject in self.asset.inputs and conditions.signals.expiry(subject) > since
                reached = time >= since if name in self.asset.rules else time > since or is_read
                disproved = result["projected"] or reached
                if disproved and not conditions.holds(name, subject):
                    self.change(Change(name, False, time, subject=subject), projected=True)
            if alarm.forced is not None and not result["projected"] and (read := conditions.last_past(name)):
                alarm.forced = tuple(sorted({*alarm.forced, read}))
                if len(alarm.forced) > 1:  # the input is back, and still past the limit
                    self._turn(name, Change(name, True, time), False, False)
        self._raised.clear()
        if not (conditions.operation.in_doubt and self._in_common_loss(result["projected"])):
            self.set_running(not conditions.operation.suppressing, time)

    def _in_common_loss(self, projected: bool) -> bool:
        """Whether it has lost data with other assets, or may have. Every standby machine's alarms would then return."""
        lost = (alarm for name, alarm in self.alarms.items() if alarm.active and name in self.can_be_grouped)
        return any(alarm.held or alarm.group or (projected and not alarm.loss) for alarm in lost)

    def notice(self, notice: Notice, time: float) -> None:
        if notice.active:
            alarm = self.alarms.setdefault(notice.alarm, AlarmState())
            before, alarm.notice = alarm.notice, notice
            if before and alarm.announced and not alarm.hidden and _has_grown(before, notice):
                alarm.priority, alarm.unacknowledged, alarm.since = None, True, time
                self._announce(notice.alarm, time)
        self.change(Change(notice.alarm, notice.active, time))

    def restated(self, name: str) -> Alarm:
        """A new message that says that an alarm stands."""
        self._announce(name, self.alarms[name].since or 0.0)
        return self.messages.pop()

    def repeated(self, first: Event, again: Event) -> None:
        """An event is dropped because its id is taken. That must not pass unseen, unless it is the same event."""
        if (first.kind, first.time, first.details) != (again.kind, again.time, again.details):
            dropped, kept = (f"{event.kind} at {iso(event.time)}" for event in (again, first))
            cause = f"The {dropped} was not applied, because the {kept} has its id"
            for notice in raised_and_cleared("event-conflict", "high", cause, "Send it again with a new id"):
                self.notice(notice, again.time)

    def set_running(self, running: bool, time: float) -> None:
        """Suppress active alarms while the asset is stopped."""
        for name, alarm in self.alarms.items():
            if alarm.active and alarm.suppressed == running and (running or self.definition(name).suppressible):
                alarm.suppressed, alarm.unacknowledged = not running, running
                if not alarm.hidden:
                    self._journal(name, "unsuppressed" if running else "suppressed", time)

    def act(self, action: Action, time: float, pending: bool) -> None:
        """Apply an operator's action, unless it does not apply."""
        name, kind = action.alarm, action.kind
        if name not in self.names():
            return
        status = self.status(name, None, pending)
        if refusal(kind, status, action.force, action.note):
            return
        alarm = self.alarms.setdefault(name, AlarmState())
        if kind == "acknowledge":
            alarm.unacknowledged = False
            self._journal(name, "acknowledged", time, action=action)
        elif kind == "reset":
            alarm.active = alarm.unacknowledged = False
            self._journal(name, "reset", time, action=action)
            self._announce(name, time)
            if status.needs_force:  # the last good value would read as the value at the reset
                reset, cleared = self.messages[-2:]
                reset.value = cleared.value = None
                reset.note, cleared.note = f"{_FORCED}: {action.note}", _FORCED
            self._after_reset(name, time)
        elif kind == "shelve":
            alarm.shelved_until = time + (action.duration_s or 3600.0)
            self._journal(name, "shelved", time, action=action)
        elif kind == "out-of-service":
            alarm.out_of_service, alarm.shelved_until = True, None
            self._journal(name, kind, time, action=action)
        else:
            self._release(name, "unshelved" if kind == "unshelve" else kind, time, action)

    def _after_reset(self, name: str, time: float) -> None:
        alarm = self.alarms[name]
        if self.definition(name).trip:
            alarm.forced = () if alarm.condition else None
        elif name not in self.asset.rules:
            del self.alarms[name]
        else:  # it has ceased to be a trip, and from now on is an ordinary alarm
            alarm.trip, alarm.cause = False, None
            if alarm.condition:
                self._turn(name, Change(name, True, time), False, False)

    def next_expiry(self) -> float:
        return min((alarm.shelved_until or inf for alarm in self.alarms.values()), default=inf)

    def expire(self, time: float) -> None:
        """End the shelves that run out at `time`."""
        for name, alarm in self.alarms.items():
            if alarm.shelved_until is not None and alarm.shelved_until <= time:
                self._release(name, "unshelved", time, None)

    def retire_changed(self, time: float) -> None:
        """End the alarms that the plant file no longer has, or that have become trips or ceased to be.

        One whose priority has changed is ended and raised again. A trip is not: only a reset may clear it.
        """
        for name, alarm in list(self.alarms.items()):
            lasts = alarm.notice or is_defined(self.asset, name)
            if not lasts or alarm.trip != self.definition(name).trip:
                self.retire(name, time)
            elif alarm.cause == _ORPHANED:
                alarm.cause = None
            elif not alarm.trip and alarm.priority not in (None, self.definition(name).priority):
                active = alarm.active
                self._withdraw(name, time)
                alarm.active = alarm.unacknowledged = active
                if not alarm.hidden:
                    self._announce(name, time)

    def retire(self, name: str, time: float) -> None:
        """End an alarm that has left the plant file. A latched trip stays until an operator resets it."""
        alarm = self.alarms[name]
        if not (alarm.trip and alarm.active):
            if alarm.announced:
                self._withdraw(name, time)
            del self.alarms[name]
        elif alarm.cause != _ORPHANED:
            log.warning(
                "%s: the latched trip %s is no longer in the plant file; it stands until it is reset",
                self.asset_id,
                name,
            )
            alarm.condition, alarm.subjects, alarm.cause, alarm.unacknowledged = False, {}, _ORPHANED, True
            self._journal(name, "orphaned", time)

    def _withdraw(self, name: str, time: float) -> None:
        self.alarms[name].active = self.alarms[name].unacknowledged = False
        self._announce(name, time)
        self.messages[-1].note = "The plant file has changed"

    def _release(self, name: str, change: str, time: float, action: Action | None) -> None:
        """An alarm that is still active returns unacknowledged, unless an operator who knew of it unshelved it."""
        alarm = self.alarms[name]
        alarm.out_of_service, alarm.shelved_until = False, None
        knew = change == "unshelved" and action is not None and alarm.announced
        alarm.unacknowledged = alarm.active and not knew
        self._journal(name, change, time, action=action)
        if alarm.active != alarm.announced or (alarm.unacknowledged and not alarm.suppressed):
            self._announce(name, time)

    def _announce(self, name: str, time: float, projected: bool = False) -> None:
        alarm = self.alarms[name]
        alarm.announced = alarm.active
        self._journal(name, "raised" if alarm.active else "cleared", time, projected)
        alarm.priority = self.messages[-1].priority if alarm.active else None

    def _journal(
        self, name: str, change: str, time: float, projected: bool = False, action: Action | None = None
    ) -> None:
        alarm, spec, when = self.alarms[name], self.definition(name), iso(time)
        self.messages.append(
            Alarm(
                id=self.message_ids.next_id(self.asset_id, name, when, change, "projected" if projected else ""),
                asset=self.asset_id,
                alarm=name,
                time=when,
                change=change,
                priority=alarm.priority or spec.priority,
                trip=alarm.trip,
                delayed=False,
                value=alarm.value,
                limit=spec.limit,
                unit=spec.unit,
                state=alarm.state,
                active=alarm.active,
                projected=projected,
                cause=alarm.cause or spec.cause,
                action=spec.action,
                by=action.by if action else None,
                note=action.note if action else None,
                receivers=(alarm.notice and alarm.notice.receivers) or None,
            )
        )
