"""All of an asset's alarm conditions: its own rules, and the built-in ones on its data."""

from collections.abc import Collection
from math import inf
from typing import Final

from msgspec import Struct

from ...plant import Asset
from ...plant.life import Model
from ..life.ageing import AgeingState
from ..signals.operation import Operation
from ..signals.values import Signals
from ..step import Step
from . import data_alarms
from .channels import Channel
from .data_alarms import HELD, UNCONFIRMED_S, Flags, Sight
from .limits import Change, Detector, DetectorState

RETIREMENT: Final = "retirement"
"""The subject of `run-state` that holds while the asset is retired. It is journalled, and not announced."""


class ConditionsState(Struct, omit_defaults=True):
    detectors: dict[str, DetectorState] = {}
    flags: set[str] = set()  # as the first release saved `raised`, with no subjects
    raised: dict[str, list[str]] = {}  # the built-in conditions that hold, with their subjects
    time: float = -inf  # of the last step


class Conditions:
    """Changes `state` in place. Conditions that begin or end collect in `changes`."""

    __slots__ = (
        *("_ageing", "_conditional", "_detectors", "_held", "_rates", "_retired", "_sights", "_suppressing"),
        *("_unsettled", "changes", "flags", "judged", "operation", "signals", "state", "timed"),
    )

    def __init__(
        self, model: Model | None, state: ConditionsState, signals: Signals, operation: Operation, ageing: AgeingState
    ) -> None:
        asset: Asset = signals.asset
        self.state, self.signals, self.operation, self._ageing = state, signals, operation, ageing
        self.changes: list[Change] = []
        self.flags = Flags(state.raised, self.changes)
        state.raised.update({name: [""] for name in sorted(state.flags)})
        state.flags = set()
        saved, state.detectors = state.detectors, {}
        self._detectors: dict[str, Detector] = {}
        for name, rule in asset.rules.items():
            same = name in saved and saved[name].trip == rule.trip  # a new trip must be earned under a trip's rules
            own = state.detectors[name] = saved[name] if same else DetectorState(rule.trip)
            self._detectors[name] = Detector(model, name, own, signals, operation, self.changes)
        detectors = self._detectors.values()
        self.judged = list(detectors)  # at each step
        self._conditional = [each for each in detectors if each.conditional or each.counted]
        self._sights = [
            Sight(each, signals, operation) for each in detectors if each.rule.trip or len(each.channels) > 1
        ]
        self._held = [
            (detector, channel) for detector in detectors for channel in detector.channels if channel.stepwise
        ]
        self._rates = [channel for each in detectors if each.rule.rate_per for channel in each.channels]
        guards = {name for each in self._sights for name in (each.blind, each.degraded, each.detector.unconfirmed)}
        for name in [name for name in state.raised if name.endswith(("-input", "-degraded", "-unconfirmed"))]:
            if name not in guards:
                del state.raised[name]
        self._suppressing: bool | None = None  # and `_retired`: as the detectors last followed them
        self._retired = False
        self._unsettled = True  # until a step says otherwise: some trip waits, or cannot tell where its signal is
        self.timed = True  # whether `until` has anything to do before an input goes stale

    def holds(self, alarm: str, subject: str = "") -> bool:
        return (alarm, subject) in self.holding()

    def holding(self) -> set[tuple[str, str]]:
        """The alarm and subject of every condition whose last `Change` began it."""
        flagged = {(name, subject) for name, subjects in self.state.raised.items() for subject in subjects}
        return flagged.union(*(detector.holding() for detector in self._detectors.values()))

    def pending(self, alarm: str) -> bool:
        """Whether it is armed, and its signal is past the limit or saturated on the limit's side."""
        detector = self._detectors.get(alarm)
        if not detector or detector.state.arming == "disarmed":
            return False
        channels = [each for each in detector.channels if each.state.usable or each.state.pegged]
        past = sum(self.signals.side(each.signal) == each.sign or each.past for each in channels)
        return past >= max(1, min(detector.votes, len(channels)))

    def last_past(self, alarm: str) -> float | None:
        """The time of the newest reading, if the condition holds on usable values."""
        detector = self._detectors.get(alarm)
        channels = [each for each in detector.channels if each.state.on and each.state.usable] if detector else []
        if not detector or not detector.state.on or len(channels) < detector.votes:
            return None
        return min(self.state.time if each.held else each.state.read for each in channels)

    def overdue(self, alarm: str, time: float) -> set[str]:
        """The inputs that an alarm watches, and that at their usual interval would have been read again by `time`."""
        channels = self._detectors[alarm].channels if alarm in self._detectors else ()
        watched = ((each.signal, each.state) for each in channels if each.direct)
        return {name for name, state in watched if state.interval and state.read + 0.9 * state.interval <= time}

    def next_due(self) -> float:
        """When a condition can next change with no new reading."""
        due = self.signals.trusted_until
        for detector, channel in self._held:
            due = min(due, channel.matures())
            if channel.past and (arms_at := detector.arms_at()) > self.state.time:
                due = min(due, arms_at + channel.shortest_run)
        for sight in self._sights:
            if (waiting := sight.detector.state.waiting) is not None and waiting + UNCONFIRMED_S >= self.state.time:
                due = min(due, waiting + UNCONFIRMED_S)
        return due

    def until(self, time: float, projected: bool) -> None:
        """Time passes with no reading, up to `time`."""
        if self._ageing.retired:
            return
        signals, self.flags.floor = self.signals, self.state.time
        if self._held:
            self._hold(time, projected)
        if signals.trusted_until < time or self._unsettled:
            for sight in self._sights:
                for alarm, subjects in sight.conditions(time):
                    self.flags.add(alarm, {each: why for each, why in subjects.items() if why[0] < time})

    def step(self, step: Step, fresh: Collection[str]) -> None:
        """Arm the alarms, judge their signals, and then the quality of the data."""
        state, signals, time, retired = self.state, self.signals, step.time, self._ageing.retired
        for detector in self._conditional:
            detector.follow(step)
            detector.arm(time, retired)
        if self.operation.suppressing is not self._suppressing or retired is not self._retired:
            self._suppressing, self._retired = self.operation.suppressing, retired
            for detector in self._detectors.values():
                detector.arm(time, retired)
        for channel in self._rates:
            channel.mind_gaps(step, fresh, signals)
        values, saturated, unsettled = step.signals, signals.state.saturated, False
        for detector in self.judged:
            own, plain = detector.state, detector.plain
            if plain and not (saturated or own.on or own.withheld) and plain.stays_inside(step, fresh):
                continue
            trip = detector.rule.trip
            raised, armed, differs = own.on or own.withheld, own.arming != "disarmed", own.waiting is not None
            for channel in detector.channels:
                name = channel.signal
                if not channel.direct or (channel.held and channel.rule.rate_per):
                    self._judge_computed(channel, step, fresh, raised, armed)
                elif name in fresh:
                    channel.judge(time, values[name], saturated.get(name, 0) if saturated else 0, raised, armed)
                elif values[name] is None:
                    channel.judge(time, None, 0, raised, armed)
                if channel.state.on != raised:
                    differs = True
                if channel.state.pegged:
                    unsettled = True
            if differs and not (trip and step.projected):
                detector.decide(time, self._departure(step) if detector.name == "anomaly" else None)
            if trip and own.waiting is not None:
                unsettled = True
        self._unsettled, before, state.time = unsettled, state.time, time
        self.timed = unsettled or bool(self._held)
        faults = signals.degraded or signals.state.recovering or signals.state.overcounts or self.operation.is_faulty
        if unsettled or faults or state.raised or (signals.state.counts and signals.leapt()):
            self.flags.floor = before
            self._judge_data(step)

    def settle(self, signal: str, standing: set[str], time: float) -> None:
        """After an overhaul, end a signal's conditions, except on words that still stand, with no off delay."""
        for detector in self._detectors.values():
            for channel in detector.channels:
                if channel.signal == signal and channel.state.on and standing.isdisjoint(channel.words):
                    channel.restart()
                    detector.decide(time)

    def restart_rates(self) -> None:
        """A replacement resets computed signals, and that step is no change of the process."""
        for detector in self._detectors.values():
            for channel in detector.channels:
                if not channel.direct:
                    channel.state.samples = ()

    def restart_runs(self, inputs: set[str]) -> None:
        """Have the alarms that are not raised earn it anew, on new readings of these inputs."""
        for detector in self._detectors.values():
            for channel in detector.channels:
                if not detector.raised and not inputs.isdisjoint(channel.roots):
                    channel.restart()
                    channel.state.samples, detector.state.waiting = (), None

    def flag(self, alarm: str, culprits: list[str], time: float, label: str) -> None:
        """Set a built-in condition that has one subject, and holds while it has culprits."""
        self.flags.set(alarm, {"": (time, f"{label}: {', '.join(culprits)}")} if culprits else {}, time)

    def _departure(self, step: Step) -> str | None:
        """The cause of the ready-made `anomaly` alarm. One that the plant file defines keeps its own."""
        signal = step.result.get("anomaly_signal")
        if not signal or "anomaly" in self.signals.asset.alarms:
            return None
        return f"Outside the band that is normal at this load: {signal}"

    def _hold(self, time: float, projected: bool) -> None:
        """Change-only values hold, so their delays run out between steps. A timer cannot trip."""
        for detector in self._conditional:
            if self.state.time < (due := detector.arms_at()) <= time:
                detector.arm(due, False)
        for detector, channel in sorted(self._held, key=lambda pair: pair[1].matures()):
            due, own = channel.matures(), channel.state
            if due > min(time, *map(self.signals.expiry, channel.roots)):
                continue
            if not (projected and detector.rule.trip):
                own.on, own.crossed, own.since = not own.on, own.since or due, None
                detector.decide(max(due, self.state.time))
            elif detector.would_raise(time):
                cause = f"Past the limit of a trip, and nothing has come since: {channel.signal}"
                self.flags.add(detector.unconfirmed, {HELD: (due, cause)})

    def _judge_computed(self, channel: Channel, step: Step, fresh: Collection[str], raised: bool, armed: bool) -> None:
        """A trip, or a signal that compares inputs, has something new to judge only when one of them is read."""
        trip, signals, confirmed = channel.rule.trip, self.signals, True
        value = step.value(channel.signal)
        if channel.staggered and channel.timed:
            channel.mind_polls(step, fresh, raised, signals.asset.inputs)
        if trip and signals.unusable and any(step.signals[root] is None for root in channel.roots):
            value = None
        if value is not None and (trip or channel.compares):
            unread = channel.polled and not any(root in fresh for root in channel.roots)
            if (trip and step.projected) or (unread and (channel.compares or channel.signal in step.signals)):
                return
            if trip:
                confirmed = channel.second_reading(step.time, fresh, step.value(channel.unsmoothed))
            if trip and (excess := signals.state.overcounts.get(channel.signal)) and not channel.rule.rate_per:
                value -= excess if excess * channel.sign > 0 else 0.0
        side = signals.side(channel.signal) if signals.state.saturated else 0
        if side and channel.unsmoothed != channel.signal and not channel.rule.rate_per:
            heading = channel.sign if channel.exceeds(step.value(channel.unsmoothed)) else -channel.sign
            side = 0 if side == heading else side  # the smoothed value will follow to the side on which the truth is
        if trip and signals.state.saturated and channel.compares and value is None:
            channel.judge(step.time, None, 0, raised, armed)
            channel.state.pegged = not signals.state.saturated.keys().isdisjoint(channel.roots)
        else:
            channel.judge(step.time, value, side, raised, armed, confirmed, fresh)

    def _judge_data(self, step: Step) -> None:
        signals, operation, flags, time = self.signals, self.operation, self.flags, step.time
        retired, built_in = self._ageing.retired, signals.asset.built_in
        conditions = [
            ("stale-data", data_alarms.stale_inputs(signals, operation)),
            ("bad-data", data_alarms.bad_signals(signals, operation, time, flags.floor)),
            (built_in("frozen-data"), data_alarms.frozen_inputs(signals, time)),
            *(condition for sight in self._sights for condition in sight.conditions(time)),
        ]
        for alarm, subjects in conditions:
            if step.projected and HELD in self.state.raised.get(alarm, ()):
                subjects = {**subjects, HELD: (time, "")}
            flags.set(alarm, {} if retired else subjects, time)
        of_state = {RETIREMENT: (time, "Retired")} if retired else {}
        flags.set(built_in("run-state"), {**of_state, **data_alarms.run_state_faults(operation, retired, time)}, time)
