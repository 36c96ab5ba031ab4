"""Runs an asset's steps in the order of time, and goes back when the past changes.

There is one way back, for a late reading, a correction, an exclusion, an event or a model: load the last checkpoint
before the change, and run the kept readings again. That is the settled calculation. While it is behind the newest
reading, because it is recalculating or waiting for a late input, a provisional copy runs ahead so that no alarm waits.
"""

from bisect import bisect_left
from collections.abc import Iterator
from math import inf, nextafter
from operator import itemgetter

from msgspec import msgpack

from ...plant import Asset, Plant
from ..alarms.data_alarms import UNCONFIRMED_S
from ..alarms.limits import Change
from ..alarms.states import AlarmStates
from ..archive import OwnArchive
from ..calculation import Calculation, CalculationState
from ..life.ageing import event_order
from ..records import Annex, Event, Output, Result, Stretch
from ..signals.sample import Reports, merge
from ..state import MonitorState, Recalculation, copied
from .checkpoints import EVERY, Checkpoint, Saved
from .compression import Entry
from .excursions import backlog_awaited, take_ready
from .kept_readings import KeptReadings
from .peaks import Peaks
from .provisional import Ahead, reached, usable
from .restatement import RestatementError, restated

_EVENT_STEPS = 20  # an event costs about as much as this many steps
_WORTH_SAVING = 16  # steps since the last checkpoint, for one at a time that is likely to be gone back to
_time = itemgetter(0)


class Timeline:
    """Changes `state` in place. Without an archive it keeps nothing, as in replay."""

    def __init__(
        self, plant: Plant, asset_id: str, asset: Asset, state: MonitorState, alarms: AlarmStates, archive: OwnArchive
    ) -> None:
        self.plant, self.asset_id, self.asset, self.state, self.alarms = plant, asset_id, asset, state, alarms
        self.archive = archive
        self.kept = KeptReadings(state.kept, archive) if archive.exists else None
        self.settled = self.build(state.calculation)
        self.ahead = Ahead(plant, asset_id, asset, state, alarms)
        self.allowance = 0.0  # steps that this slice may still run
        self._rerun: Iterator[Entry] | None = None  # the kept readings that a recalculation has yet to run
        self._next: Entry | None = None  # the first of them
        self._last: Result | None = None  # of a recalculation's last step
        self._events: list[Event] | None = None  # those still to apply, latest first
        self._exclusions: list[Event] = []

    @property
    def out(self) -> Output:
        return self.archive.out

    @property
    def current(self) -> Calculation:
        """The calculation that is furthest on, of those that give results."""
        return (self.state.recalculation and self.ahead.calculation) or self.settled

    def build(self, state: CalculationState) -> Calculation:
        return Calculation(self.plant, self.asset_id, self.asset, state)

    # What changes

    def add(self, time: float, reports: Reports) -> None:
        """Take readings that are new, and no older than can be recalculated."""
        state = self.state
        if self.kept:
            self.kept.add(time, reports)
        queue = state.queue
        if time > state.horizon:
            state.horizon = time
            queue.append((time, reports))
            return
        self.ahead.miss(time, reports)
        if state.recalculation or time <= reached(state.calculation):
            self.changed(time)
            state.changed_inputs.update(reports)
            state.excursions.note_late(time, time)
        if time > reached(self.current.state):
            place = bisect_left(queue, time, key=_time)
            if place < len(queue) and queue[place][0] == time:
                state.mixed |= not reports.keys().isdisjoint(queue[place][1])
                merge(queue[place][1], reports)
            else:
                queue.insert(place, (time, reports))

    def reach(self, time: float) -> None:
        """An event at this time has ended its wait."""
        self.state.horizon = max(self.state.horizon, time)

    def changed(self, time: float, restate: bool = False) -> None:
        """Something at `time` is no longer as it was calculated. With `restate`, that is not just a reading."""
        state = self.state
        state.changed, state.restate = min(state.changed, time), state.restate or restate

    def queue_again(self) -> None:
        """An exclusion is void. If it covered the newest readings, they gave no step, so no recalculation runs them."""
        if self.kept:
            self.state.queue[:] = self.kept.after(reached(self.current.state))

    def events_changed(self) -> None:
        self._events = None

    # Running

    def run(self, until: float) -> None:
        """Run steps up to the time `until`, for as long as the allowance lasts."""
        state = self.state
        if self._events is None:
            self._list_events()
        if state.changed < inf:
            self._go_back()
        if state.recalculation:
            self._recalculate(state.recalculation)
        if not state.recalculation:
            self._run_queue(until)
        if recalculation := state.recalculation:
            for calculation, result in self.ahead.run_queue(self._events or [], self._exclusions):
                assert state.provisional
                self.publish(calculation, result, state.provisional.revision)
                recalculation.until = reached(calculation.state)
        elif state.queue and not state.unfinished:
            self.ahead.look_ahead(self._exclusions)
        elif state.provisional:
            self.ahead.discard()

    def announce(self, now: float) -> float:
        """Announce the changes that have waited enough. Gives the event time at which to look again."""
        state, calculation, waiting = self.state, self.settled, self.state.waiting
        if state.recalculation:
            return inf  # an excursion is known to be new only once its end is known
        if ready := take_ready(waiting, calculation, now, state.lags):
            state.excursions.announce(ready, reached(calculation.state), self.alarms)
        trips = {
            change.alarm: max(change.time + UNCONFIRMED_S, backlog_awaited(change, self.asset, state.lags))
            for _, change in reversed(waiting)
            if change.on and (rule := self.asset.rules.get(change.alarm)) and rule.trip
        }
        overdue = {name for name, due in trips.items() if due < now}
        for name in sorted(overdue ^ state.unconfirmed):
            on, cause = name in overdue, "Past the limit of a trip, which waits for an input that is behind"
            change = Change(f"{name}-unconfirmed", on, trips[name] if on else now, None, cause if on else None, "lag")
            self.alarms.change(change)
        state.unconfirmed = overdue
        stale = (calculation.signals.expiry(name) for _, change in waiting for name in change.inputs)
        awaited = (backlog_awaited(change, self.asset, state.lags) for _, change in waiting)
        return min((time for time in (*trips.values(), *stale, *awaited) if time >= now), default=inf)

    def agree(self, time: float, alarms: AlarmStates | None) -> None:
        """Have the alarms stand as the calculation has them. Without `alarms`, only note how they stand."""
        undecided = {(change.alarm, change.subject) for _, change in self.state.waiting}
        self.state.excursions.agree(self.current.conditions.holding(), undecided, time, alarms)

    def publish(self, calculation: Calculation, result: Result, revision: int) -> None:
        mark, out = f"p{len(calculation.state.applied)}" if result["projected"] else "", self.archive.out
        result["id"], result["revision"] = f"{self.asset_id}@{result['time']}#{revision}{mark}", revision
        out.results.append(result)
        out.annexes[result["id"]] = Annex(calculation.values)

    def hand_over(self) -> None:
        """Put the stretches of history that have ended in the output."""
        if written := self.settled.history.written:
            self.out.stretches += written
            written.clear()

    def fault(self, cause: str | None) -> None:
        """Say why the life cannot be brought up to date, or that it can again."""
        when = self.state.calculation.time or self.state.started or 0.0
        self.alarms.change(Change("model-fault", cause is not None, when, None, cause))

    def start_afresh(self, calculation: CalculationState) -> None:
        """Have this be the oldest state to go back to: the readings before it are not kept, or mean something else."""
        checkpoints = self.state.checkpoints
        while checkpoints.index:
            checkpoints.drop(-1, self.archive)
        if calculation.time is None:
            checkpoints.index.append(Checkpoint())
        else:
            self._save(calculation)

    def _run_queue(self, until: float) -> None:
        state, done = self.state, 0
        queue, state.unfinished = state.queue, False
        try:
            for time, reports in queue:
                if time > until or not self._events_before(time):
                    return
                done += 1
                self._step(time, reports)
            self._events_before(min(state.horizon, until), including=True)
        finally:
            del queue[:done]

    def _events_before(self, time: float, including: bool = False) -> bool:
        """Run the steps that have only events. False if the allowance runs out before `time`."""
        events = self._events
        while events and (events[-1].time < time or (including and events[-1].time == time)):
            if self.allowance <= 0:
                break
            if events[-1].time > self.state.head:  # readings from before it may well be on their way
                self._save_if_worthwhile()
            self._step(events[-1].time, {})
        else:
            if including or self.allowance > 0:
                return True
        self.state.unfinished = True
        return False

    def _step(self, time: float, reports: Reports) -> None:
        state, calculation, pending = self.state, self.settled, self._events
        recalculation = state.recalculation
        values = usable(time, reports, state.mixed, self._exclusions)
        events = []
        while pending and pending[-1].time == time:
            events.append(pending.pop())
        self.allowance -= 1 + _EVENT_STEPS * len(events)
        if not (values or events):
            return
        if recalculation and reached(calculation.state) < recalculation.since <= time:
            self._save_if_worthwhile()  # what was late once is often late again
        result = calculation.step(time, values, events)
        changes = calculation.conditions.changes
        if recalculation:
            if time >= recalculation.since:
                state.waiting += [(time, change) for change in changes]
                self.publish(calculation, result, state.revision)
            changes.clear()
            self._last = result
        else:
            state.latest, state.projection, state.projected_at = result, None, None
            self.publish(calculation, result, state.revision)
            if changes or state.waiting:
                state.waiting += [(time, change) for change in changes]
                changes.clear()
                self.announce(time)
            if time >= state.excursions.check_at:
                self.agree(time, self.alarms)
            if state.alarms and not (state.provisional and self.ahead.knows_state()):
                self.alarms.after_step(calculation.conditions, result, time)
        if self.kept:
            state.peaks.add(time, calculation.values, result, self.archive)
            state.steps += 1
            if state.steps - state.checkpoints.index[-1].steps >= EVERY:
                self._save(state.calculation)

    def _list_events(self) -> None:
        in_force, done = self._in_force(), reached(self.state.calculation)
        self._exclusions = [event for event in in_force if event.kind == "exclusion"]
        self._events = [event for event in reversed(in_force) if event.time > done and event.kind != "exclusion"]

    def _in_force(self) -> list[Event]:
        return sorted((entry.event for entry in self.state.events.values() if not entry.voided), key=event_order)

    def _save_if_worthwhile(self) -> None:
        if self.kept and self.state.steps - self.state.checkpoints.index[-1].steps >= _WORTH_SAVING:
            self._save(self.state.calculation)

    def _save(self, calculation: CalculationState) -> None:
        state, plant = self.state, self.plant
        state.checkpoints.save(Saved(1, calculation, state.peaks), state.steps, state.counted_from, self.archive)
        if self.kept and state.checkpoints.thin(
            max(plant.storage.keep_signals, plant.recalculate_within), self.archive
        ):
            self.kept.expire(state.checkpoints.index[0].time)

    # Going back

    def _go_back(self) -> None:
        state, old = self.state, self.settled.state
        time, restate, state.changed, state.restate, self._rerun = state.changed, state.restate, inf, False, None
        recalculation, inputs, state.changed_inputs = state.recalculation, state.changed_inputs, set()
        if old.time is None:
            old.model = state.model
            self._replace(old)
        if old.time is None or time > old.time:
            if recalculation and time < recalculation.since:
                self._republish_from(time, recalculation)
            return
        self.hand_over()
        steps, since = state.steps, time
        if not (self.kept and (saved := state.checkpoints.rewind(time, self.archive))):
            self.fault("Its saved states are missing, so the past cannot be recalculated; restore the data")
            self.start_afresh(old)
            return
        checkpoint, base = state.checkpoints.index[-1], saved.calculation
        if not recalculation:
            recalculation = state.recalculation = Recalculation(time, reached(old))
            estimate = self._restated(old) if restate and steps - checkpoint.steps > self.allowance else None
            self.ahead.take_over(estimate or old, inputs, restated=estimate is not None)
        elif reached(old) < recalculation.since:
            since = min(time, recalculation.since)
        recalculation.stretches = max(recalculation.stretches, old.history.count)
        recalculation.peaks = max(recalculation.peaks, state.peaks.number)
        state.steps, state.peaks, state.revision = checkpoint.steps, saved.peaks, state.revision + 1
        if base.time is None:
            base.model = state.model
        elif (checkpoint.basis != state.counted_from or checkpoint.time >= time) and (new := self._restated(base)):
            state.checkpoints.drop(-1, self.archive)
            self._save(base := new)
        self._replace(base)
        self._republish_from(max(since, nextafter(checkpoint.time, inf)), recalculation)

    def _republish_from(self, time: float, recalculation: Recalculation) -> None:
        state, recalculation.since = self.state, time
        recalculation.supersedes.append((state.revision, time))
        state.waiting = [found for found in state.waiting if found[0] < time]

    def _recalculate(self, recalculation: Recalculation) -> None:
        assert self.kept
        self._last, fresh, self.state.unfinished = None, False, False
        while True:
            if self._rerun is None:
                self._rerun, fresh = self.kept.after(reached(self.settled.state)), True
                self._next = next(self._rerun, None)
            if self._next is None or self._next[0] > recalculation.until:
                if fresh:
                    break
                self._rerun = None  # more may have been kept since it was opened
            elif not self._events_before(self._next[0]):
                return
            else:
                (time, reports), self._next = self._next, next(self._rerun, None)
                self._step(time, reports)
        if self._events_before(recalculation.until, including=True):
            self._finish(recalculation)

    def _finish(self, recalculation: Recalculation) -> None:
        state, calculation, time = self.state, self.settled, reached(self.settled.state)
        state.recalculation = state.projection = state.projected_at = state.latest = self._rerun = self._next = None
        self.ahead.discard()
        self.hand_over()
        # What the old calculation wrote beyond the new one's end is blanked, and written again in time.
        for number in range(state.calculation.history.count, recalculation.stretches):
            self.out.stretches.append(Stretch(self.asset_id, number, 0.0, 0.0, False, {}, {}))
        for number in range(state.peaks.number, recalculation.peaks):
            self.archive.write("peaks", number, 0.0, 0.0, msgpack.encode(Peaks()))
        if time > -inf:
            if not (result := self._last):
                calculation = self.build(copied(state.calculation))
                calculation.events_changed()
                result = calculation.step(time, {})
            if result["id"] is None:
                self.publish(calculation, result, state.revision)
            self.out.annexes[result["id"]].supersedes, state.latest = tuple(recalculation.supersedes), result
        first = len(self.alarms.messages)
        self.announce(time)
        self.agree(max(time, recalculation.until), self.alarms)
        for message in self.alarms.messages[first:]:
            message.delayed = True
        if state.latest:
            self.alarms.after_step(self.settled.conditions, state.latest, max(time, recalculation.until))

    def _restated(self, base: CalculationState) -> CalculationState | None:
        """Where the readings before a state are not run again, its life is restated from the covariate history."""
        self.hand_over()
        try:
            new = restated(
                self.plant, self.asset_id, base, self.state.model, self._in_force(), self.archive.stretches()
            )
        except RestatementError as error:
            self.fault(str(error))
            return None
        self.out.stretches += new.stretches
        return new.calculation

    def _replace(self, calculation: CalculationState) -> None:
        self.state.calculation, self.settled = calculation, self.build(calculation)
        if calculation.applied:
            self.settled.events_changed()
        self._list_events()
