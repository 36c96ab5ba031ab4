"""A trip's `when` signal that fails to zero, and would disarm it while the machine runs on."""

from msgspec import Struct

from ...plant import Asset
from ...plant.alarms import AlarmRule, Threshold
from ...plant.life import Model
from ...plant.units import compatible
from ..signals.operation import AT_REST, RUN_DOWN_S, Operation
from ..step import Step

_ZERO = 0.02  # of the last value that armed the trip


class ZeroState(Struct, array_like=True):
    armed_at: float = 0.0  # the last value that armed it, until the signal has shown one between that and zero
    levels: dict[str, float] = {}  # the signs of running then, on an asset that has no run signal
    since: float | None = None  # when it fell straight to zero
    outlasted: bool = False  # the machine has run on for longer than a run-down takes


class FailureToZero:
    """Changes `state` in place."""

    __slots__ = ("_is_low", "_is_measured", "_is_run_signal", "_operation", "_signs", "_watched", "state")

    def __init__(
        self, asset: Asset, model: Model | None, rule: AlarmRule, state: ZeroState, operation: Operation
    ) -> None:
        assert isinstance(rule.when, Threshold)
        self.state, self._operation, self._is_low = state, operation, rule.below is not None
        roots = asset.roots(rule.when.signal, model)
        self._is_run_signal = not roots.isdisjoint(operation.roots)
        self._is_measured = asset.unit(rule.when.signal) is not None  # to a contact, zero is a state like any other
        self._watched = {root for signal in rule.watched for root in asset.roots(signal, model)}
        pressures = (name for name in self._watched if compatible(asset.inputs[name].unit or "dimensionless", "Pa"))
        signs = {*asset.moving_inputs, *(pressures if self._is_low else ())} - roots
        self._signs = () if operation.rule else tuple(sorted(signs))

    @property
    def is_suspected(self) -> bool:
        if self._is_run_signal and self._operation.state.contradicting:
            return True
        return self.state.outlasted

    def step(self, step: Step, value: float, arms: bool, past: bool) -> None:
        """Take the `when` signal's value. `past` says whether the trip's own signal is past its limit."""
        state = self.state
        if self._is_run_signal or not self._is_measured:
            return
        if arms:
            state.armed_at, state.since, state.outlasted = value, None, False
            if self._signs:
                state.levels = {name: abs(level) for name in self._signs if (level := step.signals[name])}
        elif state.armed_at > 0 and value <= _ZERO * state.armed_at and self._runs_on(step, past):
            state.since = step.time if state.since is None else state.since
            state.outlasted = step.time - state.since >= RUN_DOWN_S
        else:
            state.armed_at, state.since, state.outlasted = 0.0, None, False

    def _runs_on(self, step: Step, past: bool) -> bool:
        """A low limit that is passed as the signal falls is what `when` is there for. Later, it shows no stop."""
        state, operation = self.state, self._operation
        if self._is_low and past and not state.outlasted:
            return False
        if operation.rule:
            return not operation.suppressing
        heard = (name for name in state.levels if not (state.outlasted and self._is_low and name in self._watched))
        values = ((step.signals.get(name), state.levels[name]) for name in heard)
        return bool(state.levels) and all(value is None or abs(value) > AT_REST * level for value, level in values)
