"""The built-in conditions on an asset's data: each input that is stale, bad or frozen, and each trip that it blinds."""

from collections.abc import Iterator, Mapping
from math import inf

from ..signals.operation import Operation
from ..signals.values import Signals
from .channels import Channel
from .limits import Change, Detector

Subjects = Mapping[str, tuple[float, str]]
"""For each subject of an alarm, since when it holds and its cause."""

UNCONFIRMED_S = 10.0  # for how long a trip may wait for other inputs before operators are told
_RELAPSE_S, _HOLD = 600.0, 10  # a formula that fails again this soon must then stay good this many times as long
WAITING, HELD = "waiting", "held value"  # subjects of `NAME-unconfirmed`


class Flags:
    """The built-in conditions that hold. Changes `raised` in place, and appends to `changes`."""

    __slots__ = ("changes", "floor", "raised")

    def __init__(self, raised: dict[str, list[str]], changes: list[Change]) -> None:
        self.raised, self.changes = raised, changes
        self.floor = -inf  # the time of the last step, before which nothing more can begin

    def set(self, alarm: str, subjects: Subjects, time: float) -> None:
        """Have exactly these subjects hold. New ones come first, so that the alarm does not clear in between."""
        self.add(alarm, subjects)
        if len(before := self.raised.get(alarm, [])) > len(subjects):
            self.changes += [Change(alarm, False, time, subject=each) for each in before if each not in subjects]
            self.raised[alarm] = [each for each in before if each in subjects]
            if not subjects:
                del self.raised[alarm]

    def add(self, alarm: str, subjects: Subjects) -> None:
        new = [each for each in subjects if each not in self.raised.get(alarm, ())]
        for subject in sorted(new, key=lambda each: subjects[each][0]):
            since, cause = subjects[subject]
            self.raised.setdefault(alarm, []).append(subject)
            self.changes.append(Change(alarm, True, max(since, self.floor), None, cause, subject))


def stale_inputs(signals: Signals, operation: Operation) -> Subjects:
    return {name: (signals.expiry(name), _naming("Stale", name, operation)) for name in signals.stale}


def bad_signals(signals: Signals, operation: Operation, time: float, previous: float) -> Subjects:
    """A formula may well divide by zero on an asset that is stopped or starting. `previous` is the last step's time."""
    found = {name: (time, _naming("Bad quality", name, operation)) for name in signals.faulty()}
    found |= {name: (time, f"A counter leapt, so its total may be too high: {name}") for name in signals.leapt()}
    state = signals.state
    if not (state.undefined or state.lapses) or operation.suppressing or operation.word(time) == "starting":
        state.lapses = {}
        return found
    undefined = [name for name in state.undefined if not _just_started(name, signals, operation, time)]
    state.lapses = {name: lapse for name, lapse in state.lapses.items() if time - lapse[0] < _RELAPSE_S}
    for name in sorted(undefined):
        last, hold = state.lapses.get(name, (time, 0.0))
        relapsed = last < previous
        state.lapses[name] = time, max(hold, _HOLD * (time - last)) if relapsed else hold
    names = sorted({*undefined, *_flickering(signals, time)})
    return found | {name: (time, f"The formula has no value: {name}") for name in names}


def _flickering(signals: Signals, time: float) -> list[str]:
    """The formulas that keep losing their value, as a root does of a reading that is noise about zero."""
    return [name for name, (last, hold) in signals.state.lapses.items() if time < last + hold]


def _just_started(name: str, signals: Signals, operation: Operation, time: float) -> bool:
    """Whether a signal may still rest on a speed or a flow of zero from before the start."""
    started, inputs = operation.state.started, signals.asset.inputs
    if started is None:
        return False
    polled = (root for root in signals.asset.roots(name, None) if not inputs[root].change_only)
    return time < started + UNCONFIRMED_S or any(signals.state.seen.get(root, inf) <= started for root in polled)


def frozen_inputs(signals: Signals, time: float) -> Subjects:
    return {name: (time, f"Frozen: {name}") for name in sorted(signals.state.frozen)}


def _naming(fault: str, name: str, operation: Operation) -> str:
    return f"{fault}, so the run state is unknown: {name}" if name in operation.roots else f"{fault}: {name}"


def run_state_faults(operation: Operation, retired: bool, time: float) -> Subjects:
    state, found = operation.state, {}
    if state.contradicting and not retired:
        names = ", ".join(state.contradicting)
        found["contradicted"] = time, f"The run signal says stopped, but other inputs show that it runs: {names}"
    if state.runs_though_marked and retired:
        found["retired"] = time, "Running though retired, so its trips are disarmed. Enter its reinstatement"
    elif state.runs_though_marked:
        found["failed"] = time, "Running though marked failed. Enter its repair or replacement"
    return found


class Sight:
    """Whether a trip or a vote can see: the conditions `NAME-degraded`, `NAME-input` and `NAME-unconfirmed`."""

    __slots__ = ("_operation", "_signals", "blind", "degraded", "detector")

    def __init__(self, detector: Detector, signals: Signals, operation: Operation) -> None:
        self.detector, self._signals, self._operation = detector, signals, operation
        self.blind = signals.asset.built_in(f"{detector.name}-input")
        self.degraded = signals.asset.built_in(f"{detector.name}-degraded")

    def conditions(self, time: float) -> Iterator[tuple[str, Subjects]]:
        """Each of its alarms, with the subjects that hold at `time`."""
        detector, state = self.detector, self.detector.state
        faulty = self._signals.faulty()
        needed = () if detector.is_surely_disarmed(time) else detector.channels  # at rest they may have no power
        lost = {each.signal: found for each in needed if (found := self._faults(each, faulty, time))}
        culprits = {name: why for found in lost.values() for name, why in found.items()}
        spare = len(detector.channels) - detector.votes
        if spare:
            yield self.degraded, culprits
        blind = len(lost) > spare
        since = sorted(min(at for at, _ in found.values()) for found in lost.values())[spare] if blind else time
        yield self.blind, {name: (max(at, since), why) for name, (at, why) in culprits.items() if blind}
        if not detector.rule.trip:
            return
        doubts = {}
        if state.waiting is not None and time - state.waiting > UNCONFIRMED_S and state.arming == "armed":
            cause = "Past the limit of a trip, which waits for its other inputs to be read again"
            doubts[WAITING] = state.waiting + UNCONFIRMED_S, cause
        if blind and len(detector.channels) > 1 and not state.on and state.arming != "disarmed":
            for each in detector.channels:
                if each.past and (each.state.usable or self._flickers(each.signal)):
                    doubts[each.signal] = time, f"Past the limit of a trip that is blind: {each.signal}"
        elif lost and not state.on and state.arming != "disarmed":
            lasted = time - detector.rule.on_delay - UNCONFIRMED_S
            past = [
                each for each in needed if each.state.on and each.state.crossed < lasted and each.signal not in lost
            ]
            for each in past if len(past) + len(lost) >= detector.votes else ():
                doubts[each.signal] = time, f"Past the limit of a trip that a lost voter would decide: {each.signal}"
        for each in () if state.on or state.arming == "disarmed" or detector.rule.rate_per else detector.channels:
            excess, judged = self._signals.state.overcounts.get(each.signal, 0.0), each.state.value
            if excess * each.sign > 0 and judged is not None and each.exceeds(judged + excess) and not each.past:
                doubts[each.signal] = time, f"Past the limit of a trip only by what it counted in a gap: {each.signal}"
        yield detector.unconfirmed, doubts

    def _flickers(self, name: str) -> bool:
        recovery = self._signals.state.recovering.get(name)
        return bool(recovery and recovery.flickers and recovery.needs)

    def _faults(self, channel: Channel, faulty: list[str], time: float) -> dict[str, tuple[float, str]]:
        signals, found = self._signals, {}
        for root in channel.roots:
            if (expiry := signals.expiry(root)) < time:
                found[root] = expiry, f"Stale: {root}"
            elif root in faulty:
                found[root] = time, f"Bad quality: {root}"
            elif signals.refused(root):
                found[root] = time, f"Frozen: {root}"
        if not found and self.detector.state.arming != "disarmed":
            undefined = signals.state.undefined and not (channel.state.usable or channel.direct)
            undefined = undefined and all(root in signals.state.seen for root in channel.roots)
            flickers = not channel.direct and any(
                signals.asset.roots(name, None) <= {*channel.roots} for name in _flickering(signals, time)
            )
            if channel.state.pegged:
                found[channel.signal] = time, f"Saturated short of the limit: {channel.signal}"
            elif flickers or (undefined and not _just_started(channel.signal, signals, self._operation, time)):
                found[channel.signal] = time, f"The formula has no value: {channel.signal}"
        return found
