"""For a trip on POF or risk: the hazard that was counted on held values, beyond what later readings bear out."""

from math import exp, inf

from msgspec import Struct

from ..signals.operation import Operation
from ..signals.values import Signals
from ..step import Step
from .part import LifePart


class UnmeasuredState(Struct, omit_defaults=True):
    cumulative: float = 0.0  # the cumulative hazard at the last step
    trusted_until: float = inf  # until when its inputs were then measured; minus infinity if one had no usable value
    in_gap: float = 0.0  # the cumulative hazard of a gap that has not ended
    excess: float = 0.0  # that of ended gaps, less what the readings after them would have given


class UnmeasuredHazard:
    """Changes `state` in place, and sets the `overcounts` of `pof` and `risk`, as an integral has its own."""

    __slots__ = ("_inputs", "_life", "_signals", "state")

    def __init__(self, state: UnmeasuredState, life: LifePart, signals: Signals, operation: Operation) -> None:
        self.state, self._life, self._signals = state, life, signals
        self._inputs = sorted({*life.asset.roots("pof", life.model), *operation.roots})
        signals.summed.update(self._inputs)

    def step(self, step: Step, held_score: float) -> None:
        """`held_score` is the score that held until this step."""
        state, cumulative = self.state, min(self._life.state.cumulative, 1e300)
        if cumulative < state.cumulative:  # a repair or a replacement
            state.in_gap = state.excess = 0.0
        elif step.elapsed_s and state.trusted_until < step.time:
            share = min(1.0, (step.time - state.trusted_until) / step.elapsed_s)
            state.in_gap += share * (cumulative - state.cumulative)
        state.cumulative, state.trusted_until = cumulative, -inf
        measured_until = min(map(self._signals.measured_until, self._inputs), default=inf)
        if measured_until >= step.time and all(step.signals[name] is not None for name in self._inputs):
            borne_out = exp(min(self._life.held_score - held_score, 0.0)) if step.running else 0.0
            state.excess, state.in_gap = state.excess + state.in_gap * (1 - borne_out), 0.0
            state.trusted_until = measured_until
        overcounts = self._signals.state.overcounts
        if (pof := exp(min(state.excess + state.in_gap - cumulative, 0.0)) - exp(-cumulative)) > 0:
            overcounts["pof"], overcounts["risk"] = pof, pof * (step.result["consequence"] or 0.0)
        elif "pof" in overcounts:
            del overcounts["pof"], overcounts["risk"]
