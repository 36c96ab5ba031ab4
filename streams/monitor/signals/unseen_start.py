"""A start that the run signal missed, as it was lost or had yet to report, and that a speed gives away."""

from math import inf

from msgspec import Struct

from ...plant import Asset
from ...plant.units import compatible
from ..step import Step

_STEADY = 0.9  # a speed within this share of its level shows no run-up
_UNREAD = -1.0
_BRIEF_S = 10.0  # a shorter loss hides no stop and start, and an asset's inputs come back within this of each other


class UnseenStartState(Struct, array_like=True):
    lost: float | None = None  # since when the run signal has been lost
    back: float = -inf  # when it came back, or first reported
    before: dict[str, float] = {}  # the speeds before that loss, until each is read again
    first: dict[str, float] = {}  # with no past to compare with: the first speeds, or `_UNREAD`
    due: float = -inf  # when the last of `before` was read, or until when they are waited for
    suspected: float = -inf  # `back`, if a speed showed a run-up


class UnseenStart:
    """Changes `state` in place. `starting_s` is the longest start delay of the asset's alarms."""

    __slots__ = ("_speeds", "_starting_s", "state")

    def __init__(self, asset: Asset, starting_s: float, state: UnseenStartState) -> None:
        self.state, self._starting_s = state, starting_s
        inputs = asset.inputs.items() if starting_s and asset.running else ()
        self._speeds = [name for name, sensor in inputs if sensor.unit and compatible(sensor.unit, "rpm")]

    @property
    def is_watching(self) -> bool:
        return bool(self.state.before or self.state.first) or self.state.lost is not None

    def first_seen_running(self, time: float) -> None:
        self.state.back, self.state.first = time, dict.fromkeys(self._speeds, _UNREAD)

    def lose(self, time: float, held: dict[str, float]) -> None:
        """The run signal of a running machine has been lost since `time`."""
        state = self.state
        if state.lost is None and self._speeds:
            state.lost, state.before = time, {name: abs(held[name]) for name in self._speeds if name in held}

    def readings_return(self, last: float, time: float, held: dict[str, float]) -> None:
        """A power cut takes a machine and its gateway together, so the first readings may be of a run-up."""
        self.lose(last, held)
        if self.state.before:
            self.state.back, self.state.due = time, time + _BRIEF_S

    def step(self, step: Step, known: bool) -> None:
        """`known` says whether the run signal may be used."""
        state, time = self.state, step.time
        if state.lost is not None and known:
            state.before = state.before if time - state.lost >= _BRIEF_S else {}
            state.lost, state.back = None, time
        speeds = {name: abs(speed) for name in self._speeds if (speed := step.signals[name]) is not None}
        if time > state.back + self._starting_s:
            state.before, state.first = state.before if state.lost is not None else {}, {}
            return
        slower = any(speeds.get(name, inf) < _STEADY * speed for name, speed in state.before.items())
        faster = any(0 <= speed < _STEADY * speeds.get(name, 0.0) for name, speed in state.first.items())
        if slower or faster:
            state.suspected = state.back
        state.first = {name: speeds.get(name, was) if was == _UNREAD else was for name, was in state.first.items()}
        if state.before.keys() <= speeds.keys():
            state.due = min(state.due, time)
        if known:
            state.before = {name: speed for name, speed in state.before.items() if name not in speeds}
