"""Derived values: what is computed from an asset's inputs, and the quality that they pass on."""

from collections.abc import Iterable
from math import expm1, inf
from typing import get_args

from ...plant import Asset
from ...plant.fields import EXCHANGER_FIELDS
from ...plant.inputs import Derived
from ..life.ageing import Ageing
from ..step import Step
from .conditioning import Inputs, SignalState
from .sample import Quality

# When in a step a derived value can be computed.
AFTER_INPUTS, AFTER_EXCHANGER, AFTER_RISK = range(3)
Stage = list[tuple[str, Derived | None]]  # None stands for a result field that is remembered

_BEST_FIRST = get_args(Quality)
EITHER_SIDE = 2
"""The side of a value whose saturated inputs pull both ways, so that it bounds nothing."""

_MISSED_POLLS = 3


class Signals(Inputs):
    """An asset's inputs and derived values. Changes `state` in place."""

    __slots__ = ("_moving", "_roots", "_tripping", "stages", "summed")

    def __init__(self, asset: Asset, state: SignalState, remembered: set[str]) -> None:
        super().__init__(asset, state)
        self.stages: tuple[Stage, Stage, Stage] = ([], [], [])
        placed = dict.fromkeys(asset.inputs, AFTER_INPUTS)
        for name in (*asset.derived, *sorted(remembered)):
            self._place(name, placed)
        self._moving = [(name, rule) for name, rule in asset.derived.items() if rule.integral or rule.smooth]
        self._roots = {name: asset.roots(name, None) for name, _ in self._moving}
        self._tripping = {
            name for rule in asset.rules.values() if rule.trip and not rule.rate_per for name in rule.watched
        }
        # The inputs whose held values a trip adds up, so that a missed poll matters long before they are stale.
        self.summed = {root for name in self._tripping & asset.integral_periods.keys() for root in self._roots[name]}

    def _place(self, name: str, placed: dict[str, int]) -> int:
        if name not in placed:
            if rule := self.asset.derived.get(name):
                placed[name] = max((self._place(source, placed) for source in rule.sources), default=AFTER_INPUTS)
            else:
                placed[name] = AFTER_EXCHANGER if name in EXCHANGER_FIELDS else AFTER_RISK
            self.stages[placed[name]].append((name, rule))
        return placed[name]

    def quality(self, name: str, time: float | None) -> Quality:
        """A derived value has the worst quality of the signals that it is computed from."""
        rule = self.asset.derived.get(name)
        if not rule:
            return super().quality(name, time)
        found = [self.quality(source, time) for source in rule.sources if source in self.asset.own_signals]
        own: Quality = "bad" if name in self.state.undefined else "good" if name in self.state.held else "unseen"
        worst: Quality = max(found, key=_BEST_FIRST.index, default="good")
        return worst if _BEST_FIRST.index(worst) >= _BEST_FIRST.index("bad") or own == "good" else own

    def not_good(self, time: float) -> str | None:
        """The result's `signal_quality`."""
        qualities = ((name, self.quality(name, time)) for name in self.asset.own_signals)
        return "; ".join(f"{name}: {quality}" for name, quality in qualities if quality != "good") or None

    def side(self, name: str) -> int:
        """1 if saturation makes a signal a lower bound on the truth, -1 if an upper, 0 if neither, or `EITHER_SIDE`."""
        rule = self.asset.derived.get(name)
        if not rule:
            return self.state.saturated.get(name, 0)
        sides = set()
        for source in rule.sources:
            if side := self.side(source):
                sides.add(side if side == EITHER_SIDE else side * self._slope(name, rule, source, side))
        sides.discard(0)
        return EITHER_SIDE if len(sides) > 1 else min(sides, default=0)

    def _slope(self, name: str, rule: Derived, source: str, side: int) -> int:
        """The sign of a derived value's slope in a source, on the side that the source's truth lies."""
        held = self.state.held
        if not rule.formula:
            return -1 if rule.difference and source == rule.difference[1] else 1
        if name not in held or not all(each in held for each in rule.sources):
            return 0
        further = self.asset.formulas[name].value({**held, source: held[source] + side * 1e-3 * abs(held[source] or 1)})
        return 0 if further is None else side * ((further > held[name]) - (further < held[name]))

    def elapse(self, start: float, stop: float, running: bool) -> None:
        """Move integrals and smoothed values on, over a span in which their sources held."""
        if not self._moving:
            return
        held, totals = self.state.held, self.state.totals
        before = held.copy()
        for name, rule in self._moving:
            source = before.get(rule.sources[0])
            if source is None:
                continue
            if name in totals:
                end = stop if running else max(start, min(stop, self._trusted_until(name, rule)))
                totals[name] += source * (end - start) / self.asset.integral_periods[name]
                if name in self._tripping:
                    measured = min(self._trusted_until(name, rule), self._all_measured_until(name))
                    if (unmeasured := end - max(start, measured)) > 0:
                        self.state.gaps[name] = self.state.gaps.get(name, (0.0,))[0] + unmeasured, source
            elif rule.over and name in held:
                held[name] -= (source - held[name]) * expm1((start - stop) / rule.over)

    def note_polls(self, time: float, read: Iterable[str]) -> None:
        """Before these inputs' readings are taken. A longer interval counts at once, and is forgotten slowly."""
        seen, intervals = self.state.seen, self.state.intervals
        for name in self.summed.intersection(read):
            if name in seen and not self.asset.inputs[name].change_only:
                intervals[name] = max(time - seen[name], 0.9 * intervals.get(name, 0.0))

    def measured_until(self, name: str) -> float:
        """When one of the `summed` inputs has missed a few polls, or is stale."""
        interval = self.state.intervals.get(name) or inf
        return min(self.expiry(name), self.state.seen.get(name, inf) + _MISSED_POLLS * interval)

    def _all_measured_until(self, name: str) -> float:
        return min(map(self.measured_until, self._roots[name]), default=inf)

    def _trusted_until(self, name: str, rule: Derived) -> float:
        roots = self._roots[name]
        if rule.integral in self.state.undefined or any(map(self.refused, roots)):
            return -inf
        return min(map(self.expiry, roots), default=inf)

    def restart_smoothing(self, time: float) -> None:
        """After a replacement, each smoothed value starts again from the first reading of the new part."""
        self.state.replaced, self.state.gaps, self.state.overcounts = time, {}, {}
        for name, rule in self._moving:
            if rule.smooth:
                self.state.held.pop(name, None)

    def derive(self, stage: Stage, step: Step, life: Ageing) -> None:
        """Compute the derived values that are possible at this stage. `life` knows where each integral was reset."""
        held = self.state.held
        for name, rule in stage:
            if rule is None:
                if step.result[name] is not None:
                    held[name] = step.result[name]
                continue
            trusted = all(step.value(source) is not None for source in rule.sources)
            defined = self._compute(name, rule, step.time, life)
            if not defined and trusted:
                self.state.undefined.add(name)
            elif rule.formula:
                self.state.undefined.discard(name)
            self.degraded |= not defined and trusted
            if trusted and name in self.state.gaps and self._all_measured_until(name) >= step.time:
                seconds, value = self.state.gaps.pop(name)
                excess = (value - held[rule.sources[0]]) * seconds / self.asset.integral_periods[name]
                self.state.overcounts[name] = self.state.overcounts.get(name, 0.0) + excess
            step.signals[name] = held.get(name) if trusted and defined else None

    def recompute(self, time: float, life: Ageing) -> None:
        """Between steps, bring the held values up to what the integrals have grown to."""
        for stage in self.stages:
            for name, rule in stage:
                if rule:
                    self._compute(name, rule, time, life)

    def _compute(self, name: str, rule: Derived, time: float, life: Ageing) -> bool:
        """False if it is a formula that has no value."""
        state, sources = self.state, rule.sources
        held, totals = state.held, state.totals
        if not all(source in held for source in sources):
            return True
        if rule.difference:
            held[name] = held[sources[0]] - held[sources[1]]
        elif rule.smooth:
            if name not in held and all(map(self._read_since_replacement, self._roots[name])):
                held[name] = held[sources[0]]
        elif rule.integral:
            if name not in totals:
                totals[name] = 0.0
                life.begin_integral(name, time)
            if (zero := life.state.zeros.get(name)) is None:
                held.pop(name, None)
            else:
                held[name] = totals[name] - zero
        elif (value := self.asset.formulas[name].value(held) if rule.formula else rule.constant) is None:
            return False
        else:
            held[name] = value
        return True

    def _read_since_replacement(self, name: str) -> bool:
        state = self.state
        if state.replaced is None or name not in state.seen or self.asset.inputs[name].change_only:
            return True
        return state.seen[name] >= state.replaced and not self.refused(name)
