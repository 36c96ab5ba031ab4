"""The calculation that runs ahead of the settled one, so that alarms on the newest readings do not wait for it.

It may have missed late readings. It says nothing of the inputs that they were for: the settled calculation will.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf

from ...plant import Asset, Plant
from ...plant.alarms import AlarmRule, Threshold
from ..alarms.limits import Change
from ..alarms.states import AlarmStates
from ..calculation import Calculation, CalculationState
from ..records import Event, Result
from ..signals.sample import Reports, Samples, resolved
from ..state import MonitorState, Provisional, copied
from .excursions import take_ready

_MOST_AT_ONCE = 500  # steps in one slice


def reached(state: CalculationState) -> float:
    """The time of its last step."""
    return -inf if state.time is None else state.time


def usable(time: float, reports: Reports, mixed: bool, exclusions: Sequence[Event]) -> Samples:
    """The samples that a step takes. Unless the asset has had `mixed` reports, each is one sample already."""
    values: Samples = resolved(reports) if mixed else reports  # type: ignore[assignment]
    for exclusion in exclusions:
        if exclusion.time <= time <= (exclusion.until or exclusion.time):
            values = {name: each for name, each in values.items() if not exclusion.excludes(name)}
    return values


class Ahead:
    """Changes `state.provisional` in place."""

    def __init__(self, plant: Plant, asset_id: str, asset: Asset, state: MonitorState, alarms: AlarmStates) -> None:
        self.plant, self.asset_id, self.asset, self.state, self.alarms = plant, asset_id, asset, state, alarms
        self.calculation: Calculation | None = None
        if state.provisional:
            self._begin(state.provisional)

    def discard(self) -> None:
        self.state.provisional = self.calculation = None

    def take_over(self, calculation: CalculationState, gaps: set[str], restated: bool) -> None:
        """Go on from what was settled, during a recalculation. If it is `restated`, its last result is news.

        The readings in the `gaps` of some inputs may have broken a run towards a limit, so those runs start again.
        """
        state, queued = self.state, {name for _, reports in self.state.queue for name in reports}
        missed = {name for name, time in state.newest.items() if calculation.signals.seen.get(name, -inf) < time}
        state.revision += restated
        ahead = self._begin(Provisional(calculation, state.revision, missed - queued, restated, gaps=gaps))
        ahead.conditions.restart_runs(gaps)

    def miss(self, time: float, reports: Reports) -> None:
        """Readings have come for this time, which it may have passed."""
        state = self.state
        if state.provisional and time <= reached(state.provisional.calculation):
            state.provisional.missed.update(name for name in reports if time >= state.newest.get(name, -inf))

    def knows_state(self) -> bool:
        """Whether it has had every reading that says if the asset runs."""
        provisional = self.state.provisional
        return provisional is not None and provisional.missed.isdisjoint(self._running_roots)

    def run_queue(self, events: Sequence[Event], exclusions: Sequence[Event]) -> Iterator[tuple[Calculation, Result]]:
        """Take the new readings off the queue while a recalculation goes on, and give their results."""
        state, calculation = self.state, self.calculation
        assert calculation and state.provisional
        if state.provisional.restated:
            state.provisional.restated = False
            calculation.events_changed()
            state.queue.insert(0, (reached(calculation.state), {}))
        for _ in range(min(len(state.queue), _MOST_AT_ONCE)):
            time, reports = state.queue.pop(0)
            due = [event for event in reversed(events) if reached(calculation.state) < event.time <= time]
            state.latest = self._step(time, usable(time, reports, state.mixed, exclusions), due)
            state.projection = state.projected_at = None
            yield calculation, state.latest

    def look_ahead(self, exclusions: Sequence[Event]) -> None:
        """Judge the alarms on the steps that wait in the queue for a late input."""
        state, late = self.state, self.state.lags.late.keys()
        free = {name for name, watched in self._watched.items() for roots in watched if not late <= roots}
        if not free:
            self.discard()
            return
        settled, provisional = reached(state.calculation), state.provisional
        signals_only = self._on_models.isdisjoint(free)
        outdated = provisional and any(state.newest[name] > settled for name in provisional.missed & self._alone)
        if not provisional or outdated or provisional.signals_only != signals_only:
            self._begin(
                provisional := Provisional(copied(state.calculation), state.revision, signals_only=signals_only)
            )
        first, since = len(state.queue), reached(provisional.calculation)
        while first and state.queue[first - 1][0] > since:
            first -= 1
        for time, reports in state.queue[first:]:
            self._step(time, usable(time, reports, state.mixed, exclusions), ())

    def _begin(self, provisional: Provisional) -> Calculation:
        self.state.provisional = provisional
        self.calculation = Calculation(self.plant, self.asset_id, self.asset, provisional.calculation)
        if provisional.signals_only:
            conditions, self.calculation.signals_only = self.calculation.conditions, True
            conditions.judged = [each for each in conditions.judged if each.name not in self._on_models]
        return self.calculation

    def _step(self, time: float, values: Samples, events: Sequence[Event]) -> Result:
        state, calculation, provisional = self.state, self.calculation, self.state.provisional
        assert calculation and provisional
        result = calculation.step(time, values, events)
        calculation.history.written.clear()
        if (changes := calculation.conditions.changes) or provisional.waiting:
            found = [*provisional.waiting, *((time, change) for change in changes)]
            provisional.waiting = [each for each in found if self._is_sure(each[1], provisional)]
            changes.clear()
            if ready := take_ready(provisional.waiting, calculation, time, state.lags):
                state.excursions.announce(ready, time, self.alarms)
                state.excursions.check_at = min(state.excursions.check_at, time)
        if state.alarms and self.knows_state():
            self.alarms.after_step(calculation.conditions, result, time)
        return result

    def _is_sure(self, change: Change, provisional: Provisional) -> bool:
        """Whether the readings that it lacks could not have decided this change."""
        if not change.inputs or not provisional.missed.isdisjoint(change.inputs):
            return False
        if provisional.signals_only and (change.alarm not in self._watched or change.alarm in self._on_models):
            return False
        rule, gaps = self.asset.rules.get(change.alarm), provisional.gaps.intersection(change.inputs)
        momentary = [each for each in rule.watched if self.asset.is_instantaneous(each, counters=True)] if rule else []
        return gaps <= {root for signal in momentary for root in self._roots(signal)}

    def _roots(self, signal: str) -> set[str]:
        return self.asset.roots(signal, self.plant.model_of(self.asset))

    @cached_property
    def _running_roots(self) -> set[str]:
        return self._roots(self.asset.running.signal) if self.asset.running else set()

    @cached_property
    def _watched(self) -> dict[str, list[set[str]]]:
        """By alarm, the inputs of each signal that it watches."""
        return {name: [*filter(None, map(self._roots, rule.watched))] for name, rule in self.asset.rules.items()}

    @cached_property
    def _alone(self) -> set[str]:
        """The inputs that decide an alarm by themselves."""
        return {name for watched in self._watched.values() for roots in watched if len(roots) == 1 for name in roots}

    @cached_property
    def _on_models(self) -> set[str]:
        """The alarms that a model's result decides, arms or suppresses."""
        asset = self.asset

        def is_modelled(signal: str) -> bool:
            rule = asset.derived.get(signal)
            return any(map(is_modelled, rule.sources)) if rule else signal not in asset.inputs

        def signals(rule: AlarmRule) -> list[str]:
            return [*rule.watched, *(each.signal for each in (rule.when, asset.running) if isinstance(each, Threshold))]

        return {name for name, rule in asset.rules.items() if any(map(is_modelled, signals(rule)))}
