"""An alarm rule tried on the kept readings, beside the rule in force."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from math import inf
from typing import Any, Self

import yaml
from msgspec import Struct

from hazardline.models.errors import InputError, nearest
from hazardline.models.times import iso, seconds

from ..monitor import Fleet
from ..monitor.alarms.conditions import ConditionsState
from ..monitor.archive import OwnArchive
from ..monitor.records import Alarm, Output
from ..monitor.signals.sample import resolved
from ..monitor.state import MonitorState, decode, encode
from ..monitor.timeline.kept_readings import KeptReadings
from ..monitor.timeline.provisional import reached
from ..plant import Asset, Plant
from ..plant.alarms import AlarmRule
from ..store import Store
from .subject import Subject, check_kept, check_length, checkpoint_before

USUAL_SPAN_S = 7 * 86400.0
_MOST_LISTED, _SLICE = 500, 2000
_TRIED = "{} (tried)"
_CONDITIONS = ("above", "below", "equals")
_DURATIONS = ("on_delay", "off_delay", "rate_per", "start_delay")


class Firing(Struct):
    """`cleared` is when its condition ended, and null if it had not. A trip would have stayed latched."""

    raised: str
    cleared: str | None
    value: float | None


class Firings(Struct):
    """`firings` has the first 500 of `count`. `active_s` is for how long the condition held in all."""

    limit: float | None = None
    unit: str | None = None
    count: int = 0
    active_s: float = 0.0
    firings: list[Firing] = []


class AlarmTrialResult(Struct):
    """`present` is the rule in force on the same readings, if there is one. `lines` are for the plant file."""

    since: str
    until: str
    steps: int
    tried: Firings
    present: Firings | None
    lines: str
    timezone: str = "UTC"  # the plant's, in which to show the times; they are given in UTC


@dataclass
class AlarmTrial:
    subject: Subject
    alarm: str
    saved: bytes
    start: float  # of the readings that are run
    from_checkpoint: bool
    since: float
    until: float
    lines: str

    @classmethod
    def prepare(
        cls,
        plant: Plant,
        store: Store,
        asset_id: str,
        saved: bytes,
        alarm: str,
        changes: dict[str, Any],
        since: float | None,
        until: float,
    ) -> Self:
        """`changes` are keys of an alarm, as the plant file has them. Quick, and raises `InputError`."""
        asset, keys, state = plant.assets[asset_id], plant.origin.asset(asset_id), decode(asset_id, saved)
        if alarm not in asset.rules and "signal" not in changes:
            mend = nearest(alarm, asset.rules)
            raise InputError(f"{asset_id} has no alarm {alarm!r}; {mend}, or give a signal to try a new one")
        alarms = keys.get("alarms") or {}
        present = alarms.get(alarm) or (_as_written(asset.rules[alarm]) if alarm in asset.rules else {})
        tried = _changed(present, changes)
        checked = Subject.of(plant, asset_id, keys | {"alarms": alarms | {alarm: tried}}).plant().assets[asset_id]
        check_kept(store, asset_id, state)
        until, oldest = min(until, state.head), state.checkpoints.index[0].time
        since = max(until - USUAL_SPAN_S if since is None else since, oldest)
        if since > until:
            raise InputError(f"{asset_id} has no kept readings in this span; its newest is of {iso(state.head)}")
        rules = [checked.rules[alarm], *([asset.rules[alarm]] if present else [])]
        both = {_TRIED.format(alarm): tried} | ({alarm: present} if present else {})
        if from_checkpoint := _needs_its_past(asset, rules):
            keys, start = keys | {"alarms": alarms | both}, checkpoint_before(state, since)
        else:  # far quicker: none of its models is run
            derived = {name: rule for name, rule in keys.get("derived", {}).items() if asset.is_instantaneous(name)}
            keys = {"inputs": keys["inputs"], "derived": derived, "running": keys.get("running"), "alarms": both}
            memory = max(max(r.on_delay, r.off_delay, r.start_delay) + 2 * (r.rate_per or 0) for r in rules)
            start = max(since - memory - max(each.stale_after for each in asset.inputs.values()), oldest)
        check_length(store, asset_id, start, until, "try a shorter or a later span")
        document = {"assets": {asset_id: {"alarms": {alarm: tried}}}}
        lines = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=1000)
        return cls(Subject.of(plant, asset_id, keys), alarm, saved, start, from_checkpoint, since, until, lines)

    def run(self, store: Store) -> AlarmTrialResult:
        plant, asset = self.subject.plant(), self.subject.asset
        live, archive = decode(asset, self.saved), OwnArchive(store, asset)
        state, start = self._first_state(live, archive)
        fleet = Fleet(plant, None, {asset: encode(state)}, [asset])
        kept = takewhile(lambda entry: entry[0] <= self.until, KeptReadings(live.kept, archive).after(start))
        names, inputs = (_TRIED.format(self.alarm), self.alarm), plant.assets[asset].inputs
        messages: list[Alarm] = []
        steps, first = 0, inf
        while entries := list(islice(kept, _SLICE)):
            for time, reports in entries:
                fleet.accept(
                    asset, time, time, {name: each for name, each in resolved(reports).items() if name in inputs}
                )
            counted = [time for time, _ in entries if time >= self.since]
            steps, first = steps + len(counted), min([first, *counted[:1]])
            messages += (message for message in fleet.advance(inf).alarms if message.alarm in names)
        if not steps:
            raise InputError(
                f"{asset} has no kept readings from {iso(self.since)} to {iso(self.until)}; try another span"
            )
        if fault := fleet.statuses()[asset].fault:
            raise InputError(f"the calculation for {asset} fails, so the trial would mislead: {fault}")
        found = {
            status.alarm: self._tally(
                Firings(status.limit, status.unit), (m for m in messages if m.alarm == status.alarm)
            )
            for status in fleet.statuses()[asset].alarms
            if status.alarm in names
        }
        return AlarmTrialResult(iso(first), iso(self.until), steps, found[names[0]], found.get(self.alarm), self.lines)

    def _first_state(self, live: MonitorState, archive: OwnArchive) -> tuple[MonitorState, float]:
        """With no alarm judged yet; and the time after which its readings are to be run."""
        events = {key: each for key, each in live.events.items() if each.event.time <= self.until}
        if not self.from_checkpoint:
            return MonitorState(events=events), self.start - 1e-6
        archive.out = Output()  # takes the deletions that going back asks for
        if not (saved := live.checkpoints.rewind(self.since, archive)):
            raise InputError("its saved states are missing, so its past cannot be run again; restore the data")
        calculation, time = saved.calculation, reached(saved.calculation)
        calculation.conditions = ConditionsState()
        calculation.model = live.model if calculation.time is None else calculation.model
        state = MonitorState(head=time, horizon=time, events=events, calculation=calculation)
        state.promoted, state.model, state.counted_from = live.promoted, live.model, live.counted_from
        return state, time

    def _tally(self, found: Firings, messages: Iterator[Alarm]) -> Firings:
        spans: list[Firing] = []
        for message in messages:
            standing = bool(spans) and spans[-1].cleared is None
            if message.change in ("raised", "recurred", "unsuppressed") and message.state != "suppressed":
                spans += [] if standing else [Firing(message.time, None, message.value)]
            elif message.change in ("cleared", "returned", "suppressed") and standing:
                spans[-1].cleared = message.time
        for firing in spans:
            if (end := seconds(firing.cleared) if firing.cleared else self.until) >= self.since:
                found.count += 1
                found.active_s += end - max(seconds(firing.raised), self.since)
                found.firings += [firing] if found.count <= _MOST_LISTED else []
        return found


def _as_written(rule: AlarmRule) -> dict[str, Any]:
    """A ready-made rule, which the plant file does not spell out."""
    keys = rule.model_dump(mode="json", exclude_defaults=True)
    return {key: f"{value:g} s" if key in _DURATIONS else value for key, value in keys.items()}


def _changed(present: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A key that gives way to another is set to null, since a template may supply it."""
    replaced = _CONDITIONS if changes.keys() & {*_CONDITIONS} else ()
    replaced += ("signals", "votes") if "signal" in changes else ()  # type: ignore[assignment]
    return present | {key: None for key in replaced if key in present} | changes


def _needs_its_past(asset: Asset, rules: list[AlarmRule]) -> bool:
    """Whether the rules depend on a model, a total, or a value that is sent only when it changes."""
    arming = [getattr(each, "signal", None) for each in (asset.running, *(rule.when for rule in rules))]
    signals = {*filter(None, arming), *(signal for rule in rules for signal in rule.watched)}
    if not all(map(asset.is_instantaneous, signals)):
        return True
    return any(asset.inputs[root].change_only for signal in signals for root in asset.roots(signal, None))
