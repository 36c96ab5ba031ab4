"""One asset's monitor: readings, commands and the clock go in. It has no clock of its own, and does no I/O.

Two times meet here. Results follow event time. Waits, silence, shelving and operators follow the arrival clock,
which the engine advances.
"""

import logging
from math import inf
from operator import itemgetter

from hazardline.models.times import iso, seconds

from ..plant import Asset, Plant
from .alarms.groups import Members
from .alarms.states import AlarmStates
from .archive import NO_OUTPUT, Archive, OwnArchive
from .calculation import Calculation
from .records import (
    Action,
    Alarm,
    AuditEntry,
    Command,
    Correction,
    Event,
    Grouped,
    LoggedEvent,
    Misdated,
    Notice,
    Output,
    Void,
)
from .signals.sample import Corrected, Reports, Samples
from .state import MonitorState, fit_to_plant
from .timeline.arrivals import Arrivals
from .timeline.projection import project
from .timeline.provisional import reached
from .timeline.restatement import basis, unusable
from .timeline.timeline import Timeline

log = logging.getLogger(__name__)
_PROMPT_S = 300.0  # an event that is entered later than this is journalled at its entry too


class Monitor:
    """Changes `state` in place. `wake` is the clock time after which `advance` has something to do."""

    def __init__(self, plant: Plant, asset_id: str, asset: Asset, state: MonitorState, archive: Archive | None) -> None:
        fit_to_plant(state, plant, asset_id, asset)
        self.plant, self.asset_id, self.asset, self.state = plant, asset_id, asset, state
        self.alarms = AlarmStates(asset_id, asset, state.alarms, state.message_ids)
        self.members = Members(plant, self.alarms)
        self.archive = OwnArchive(archive, asset_id)
        self.timeline = Timeline(plant, asset_id, asset, state, self.alarms, self.archive)
        self.arrivals = Arrivals(self.timeline)
        self.wait = plant.reorder_wait
        self.wake = -inf
        self._resumed = False
        self._stale_after = min((sensor.stale_after for sensor in asset.inputs.values()), default=0.0)
        self._offsets = {name: sensor.clock_offset for name, sensor in asset.inputs.items() if sensor.clock_offset}

    @property
    def calculation(self) -> Calculation:
        return self.timeline.current

    @property
    def projected(self) -> Calculation | None:
        """The calculation behind the latest result, if that is a projection."""
        return self.timeline.build(self.state.projection) if self.state.projection else None

    def accept(self, arrival: float, time: float, values: Samples | Reports) -> None:
        """Take readings by input name, at the time that their source gave. The monitor keeps `values`."""
        inbox = self.state.reorder.inbox
        if self._offsets:
            inbox += [(arrival, round(time + self._offsets.get(n, 0), 6), {n: each}) for n, each in values.items()]
        else:
            inbox.append((arrival, time, values))  # type: ignore[arg-type]
        if arrival + self.wait < self.wake:
            self.wake = arrival + self.wait

    def command(self, arrival: float, command: Command) -> None:
        if not isinstance(command, Correction):
            self.state.commands.append((arrival, command))
            self.wake = min(self.wake, arrival)
        elif command.input in self.asset.inputs:
            self.state.mixed = True
            corrected: Reports = {command.input: Corrected(command.value)}
            self.accept(arrival, command.time, corrected)

    def advance(self, clock: float, out: Output, steps: float = inf, now: float | None = None) -> None:
        """Do what was due before `clock`, in about so many `steps`. An infinite clock, as in replay, projects nothing.

        `now` is the wall clock, by which alarms are marked `delayed`.
        """
        state, timeline = self.state, self.timeline
        self.archive.out, timeline.allowance = out, steps
        if not self._resumed:
            self._resume(clock)
        state.commands.sort(key=itemgetter(0))
        while (timer := self._next_timer()) < clock:
            self._release(timer)
            if state.commands and timer == state.commands[0][0]:
                if isinstance(state.commands[0][1], Action):
                    self._run(timer)  # it applies to the alarm as it stands after the readings before it
                self._obey(*state.commands.pop(0))
            else:
                self._run(timer)
                self.alarms.expire(timer)
        self._release(clock)
        wake = self._run(clock)
        if clock < inf and self.asset_id in self.plant.assets:
            wake = min(wake, project(timeline, clock, self._stale_after))
        self.wake = -inf if state.unfinished else min(wake, self._next_timer(), state.reorder.next_release(self.wait))
        self._hand_over(clock, now)

    def finish(self, out: Output) -> None:
        """Write the open stretch of history."""
        self.archive.out = out
        self.timeline.settled.history.close(self.state.calculation.signals.totals)
        self._hand_over(inf, None)

    def backlog(self) -> tuple[float, ...]:
        """Figures that change whenever a record or a step has been dealt with."""
        state = self.state
        waiting = state.reorder.inbox, state.reorder.steps, state.commands, state.queue
        return *map(len, waiting), reached(state.calculation)

    def fail(self, error: Exception, clock: float, out: Output) -> None:
        """`advance` raised this. Mark the asset until a step succeeds."""
        calculation, self.archive.out = self.timeline.settled, out
        if not calculation.fault:
            log.error("the calculation for %s failed", self.asset_id, exc_info=error)
        calculation.fault = f"{type(error).__name__}: {error}"
        time = self.state.calculation.time or (clock if clock < inf else 0.0)
        calculation.conditions.flag("calculation-fault", [calculation.fault], time, "The calculation failed")
        self.state.excursions.announce(calculation.conditions.changes, time, self.alarms)
        calculation.conditions.changes.clear()
        self.wake = clock + self.wait if clock < inf else -inf
        self._hand_over(clock, None)

    def _release(self, clock: float) -> None:
        take, reorder = self.arrivals.take, self.state.reorder
        for arrival, time, reports in reorder.release(clock, self.wait):
            take(arrival, time, reports)
        self.state.mixed |= reorder.conflicting > 0
        self.arrivals.check_late()

    def _run(self, clock: float) -> float:
        """Run the steps that need not wait for a late input. Gives the clock time at which a wait next ends."""
        state, until, wake = self.state, inf, inf
        if state.lags.late and state.last_arrival:
            wake = state.last_arrival + self.wait + state.lags.patience()
            until = state.lags.complete_until(state.newest, state.head) if clock <= wake else inf
        self.timeline.run(until)
        if until == inf or not state.queue:
            wake = inf
        if state.waiting or state.unconfirmed:
            live = clock < inf and not state.queue
            due = self.timeline.announce(max(reached(state.calculation), clock + state.offset if live else -inf))
            wake = min(wake, due - state.offset + 0.001) if live else wake
        return wake

    def _hand_over(self, clock: float, now: float | None) -> None:
        self.timeline.hand_over()
        if (messages := self.alarms.messages) or self.members.holding:
            for message in messages:
                if now is not None and now - seconds(message.time) > self.plant.delayed_after + self.wait:
                    message.delayed = True
                if message.change in ("raised", "recurred"):
                    self._note_delay(message)
            self.archive.out.alarms += self.members.pass_on(messages, clock)
            self.wake = min(self.wake, self.members.next_due())
            messages.clear()
        self.archive.out = NO_OUTPUT

    def _note_delay(self, message: Alarm) -> None:
        """An alarm that was found in time stays so, though a backlog then shows another excursion."""
        standing = self.state.alarms.get(message.alarm)
        if not message.delayed:
            self.state.delayed.discard(message.alarm)
        elif message.change == "raised" and not (standing and standing.since and iso(standing.since) != message.time):
            self.state.delayed.add(message.alarm)

    def _next_timer(self) -> float:
        state = self.state
        return min(self.alarms.next_expiry() if state.alarms else inf, state.commands[0][0] if state.commands else inf)

    def _resume(self, clock: float) -> None:
        """Catch up with a plant file that changed while the monitor was not running."""
        state, self._resumed = self.state, True
        if state.started is None and clock < inf:
            state.started = clock
        if state.afresh or not state.checkpoints.index:
            self.timeline.start_afresh(state.before_events or state.calculation)
            state.afresh, state.before_events = False, None
        if state.alarms:
            self.alarms.retire_changed(state.calculation.time or clock)
        if self.archive.exists and state.checksums != (checksums := self.asset.alarm_checksums):
            unchanged = [name for name, checksum in checksums.items() if state.checksums.get(name) == checksum]
            state.excursions.rules_changed(state.head, unchanged)
            state.checksums = checksums
            self.timeline.agree(state.head, None)
        self._take_up_model()

    def _obey(self, arrival: float, command: Command) -> None:
        state = self.state
        if isinstance(command, Action):
            self.alarms.act(command, arrival, self.calculation.conditions.pending(command.alarm))
        elif isinstance(command, Notice):
            self.alarms.notice(command, arrival)
        elif isinstance(command, Grouped):
            self.members.obey(command)
        elif isinstance(command, Misdated):
            self.arrivals.misdated(command, arrival)
        elif isinstance(command, Event):
            if command.id not in state.events:
                self._log(LoggedEvent(command, state.early_voids.pop(command.id, None)), arrival)
            else:
                self.alarms.repeated(state.events[command.id].event, command)
        elif isinstance(command, Void):
            if command.id not in state.events:
                state.early_voids[command.id] = command
            elif not state.events[command.id].voided:
                self._log(LoggedEvent(state.events[command.id].event, command), arrival)
        elif isinstance(command, AuditEntry):
            self.archive.out.audit.append(command)
        elif not isinstance(command, Correction):
            before, state.promoted = state.promoted, command if command.model else None
            if (before and before.version) != (state.promoted and state.promoted.version):
                change = f"version {command.version} is in force" if command.model else "the plant file's is in force"
                entry = AuditEntry(self.asset_id, f"model/{arrival}", arrival, "model", command.name, change)
                self.archive.out.audit.append(entry)
            self._take_up_model()

    def _log(self, entry: LoggedEvent, arrival: float) -> None:
        state, event = self.state, entry.event
        matters = not entry.voided or event.id in state.events
        state.events[event.id] = entry
        self.archive.out.events.append(entry)
        if entry.voided or arrival - event.time > _PROMPT_S:
            change, who = "voided" if entry.voided else "entered", entry.voided or event
            self.archive.out.audit.append(
                AuditEntry(
                    self.asset_id,
                    f"{change}/{event.id}",
                    arrival,
                    "event",
                    event.kind,
                    change,
                    who.by,
                    who.note,
                    event.time,
                )
            )
        self.timeline.events_changed()
        if event.kind == "exclusion" and entry.voided:
            self.timeline.queue_again()
            state.excursions.note_late(event.time, event.until or event.time)
        if event.time > reached(self.calculation.state):
            if event.kind != "exclusion":
                state.reorder.expect(arrival, event.time)
        elif matters:
            self.timeline.changed(event.time, restate=True)
            if event.kind == "exclusion" and event.time <= (oldest := state.checkpoints.index[0].time):
                self.arrivals.report(
                    f"The exclusion {event.id!r} reaches back before {iso(oldest)}, from when readings are kept. There "
                    "it changes only the covariates that are inputs, and no derived value, trend or diagnosis"
                )

    def _take_up_model(self) -> None:
        """If the model or the date in service has changed, count the current life again from its start."""
        state = self.state
        wanted, fault = basis(self.plant, self.asset, state.promoted), state.alarms.get("model-fault")
        if state.counted_from == wanted and not (fault and fault.condition):
            return
        self.timeline.fault(cause := unusable(self.plant, self.asset, state.promoted))
        if not cause:
            state.model, state.counted_from, current = state.promoted, wanted, self.calculation.state
            start = min(current.ageing.start, self.plant.in_service(self.asset) or inf, reached(current))
            self.timeline.changed(start, restate=True)
