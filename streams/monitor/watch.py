"""All of an asset's alarm conditions: its own rules, and the built-in ones on its data."""

from collections.abc import Collection
from math import inf

from msgspec import Struct

from ..plant import Asset
from ..plant.life import Model
from .detectors import Change, Channel, Detector, DetectorState
from .signals import Signals
from .step import Step


class WatchState(Struct):
    detectors: dict[str, DetectorState] = {}
    flags: set[str] = set()  # the built-in conditions that hold


class Watch:
    """Changes `state` in place. Conditions that begin or end collect in `changes`."""

    __slots__ = ("_computed", "_direct", "_guards", "_held", "changes", "signals", "state")

    def __init__(self, asset: Asset, model: Model | None, state: WatchState, signals: Signals) -> None:
        self.state, self.signals = state, signals
        self.changes: list[Change] = []
        self._direct: list[tuple[str, Detector, Channel]] = []  # on inputs: judged at each reading's own time
        self._computed: list[tuple[str, Detector, Channel, Collection[str]]] = []  # judged at each step
        self._guards: dict[str, list[str]] = {}  # the inputs of each trip
        state.detectors = {name: state.detectors.get(name) or DetectorState() for name in asset.rules}
        for name, rule in asset.rules.items():
            detector = Detector(asset, name, rule, state.detectors[name], self.changes)
            roots = {signal: asset.roots(signal, model) if rule.trip else () for signal in rule.watched}
            for signal, channel in detector.state.channels.items():
                if signal in asset.inputs:
                    self._direct.append((signal, detector, channel))
                else:
                    self._computed.append((signal, detector, channel, roots[signal]))
            if rule.trip:
                self._guards[f"{name}-input"] = sorted(set[str]().union(*roots.values()))
        self._held = [entry for entry in self._direct if asset.inputs[entry[0]].change_only]

    def holds(self, alarm: str) -> bool:
        detector = self.state.detectors.get(alarm)
        return detector.on if detector else alarm in self.state.flags

    def next_due(self) -> float:
        """When a condition can next change with no new reading."""
        due = self.signals.trusted_until
        for _, detector, channel in self._held:
            due = due if detector.rule.trip else min(due, detector.matures(channel))
        return due

    def until(self, time: float, projected: bool) -> None:
        """Time passes with no reading, up to `time`."""
        signals = self.signals
        for name, detector, channel in self._held:
            if not (projected and detector.rule.trip):
                detector.hold(channel, min(time, signals.expiry(name)))
        for alarm, roots in self._guards.items():
            if roots and (expiry := min(map(signals.expiry, roots))) < time:
                self.flag(alarm, [root for root in roots if signals.expiry(root) < time], expiry, "Stale")

    def readings(self, time: float, fresh: Collection[str], running: bool, *, late: bool = False) -> None:
        """Judge the inputs that have just been read at `time`."""
        state = self.signals.state
        for name in self.signals.stale:
            for watched, _, channel in self._direct:
                channel.usable &= watched != name
        for name, detector, channel in self._direct:
            if name in fresh:
                rule = detector.rule
                if late and self.signals.asset.inputs[name].change_only:
                    detector.hold(channel, time)
                value = None if name in state.bad else state.held.get(name)
                detector.judge(channel, time, value, running or rule.trip or rule.while_stopped)

    def step(self, step: Step) -> None:
        """Judge computed signals, and the quality of the data."""
        signals, time, result = self.signals, step.time, step.result
        for name, detector, channel, roots in self._computed:
            value, rule = result[name] if name in result else step.signals.get(name), detector.rule
            if not rule.trip:
                detector.judge(channel, time, value, step.running or rule.while_stopped)
            elif not step.projected:
                good = all(step.signals[root] is not None for root in roots)
                polled = (signals.state.seen[root] for root in roots if not signals.asset.inputs[root].change_only)
                detector.judge(channel, time, value if good else None, True, min(polled, default=inf) if good else inf)
        if signals.unusable or self.state.flags:
            stale, bad = signals.stale, signals.state.bad
            self.flag("stale-data", stale, min(map(signals.expiry, stale), default=time), "Stale")
            self.flag("bad-data", sorted(bad), time, "Bad quality")
            for alarm, roots in self._guards.items():
                self.flag(alarm, [root for root in roots if root in stale or root in bad], time, "Stale or bad")

    def flag(self, alarm: str, culprits: list[str], time: float, label: str) -> None:
        """Set a built-in condition, which holds while it has culprits."""
        if bool(culprits) != (alarm in self.state.flags):
            self.state.flags ^= {alarm}
            cause = f"{label}: {', '.join(culprits)}" if culprits else None
            self.changes.append(Change(alarm, bool(culprits), time, None, cause))
