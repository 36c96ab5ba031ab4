"""Feeds an asset's baseline each step, and has it learn again after a replacement or a `relearn` event."""

from collections.abc import Collection, Sequence
from math import inf
from typing import Any

from msgspec import Struct, field, json

from hazardline.models.baseline import REASONS, Baseline, BaselineState, Settings, Verdict
from hazardline.models.times import iso

from ...plant import Asset, Plant
from ..step import Applied, Step, work_ended

RELEARNS = ("relearn", "replacement")
_RANKS = list(REASONS)
_encode = json.Encoder().encode


class BaselinePartState(Struct, omit_defaults=True):
    learned: BaselineState | None = None
    since: float = -inf  # the event after which it was learned
    basis: str = ""  # the loads and the span that it was learned with
    units: dict[str, str | None] = field(default_factory=dict)  # of the signals that were learned


class BaselinePart:
    """Changes `state` in place."""

    __slots__ = ("_held", "_noted", "_of_exchanger", "_sources", "_zone", "baseline", "state", "verdict")

    def __init__(self, plant: Plant, asset: Asset, state: BaselinePartState) -> None:
        section = asset.baseline
        assert section
        self.state, units = state, {name: asset.unit(name) for name in asset.baseline_signals}
        self._zone = plant.zone
        period, span = section.period(plant.zone), section.span
        basis = repr(([(name, asset.unit(name)) for name in section.given], span, period))
        if not state.learned or state.basis != basis:
            state.learned, state.basis = BaselineState(), basis
        self.baseline = Baseline(Settings(asset.baseline_signals, section.given, span, period), state.learned)
        for name, unit in state.units.items():
            if name not in units or units[name] != unit:
                self.baseline.forget(name)
        state.units = units
        # A computed signal is new when one of its inputs is. A change-only one is as good as new at any reading.
        roots = {name: asset.roots(name, None) for name in units}
        self._held = [name for name in units if all(asset.inputs[root].change_only for root in roots[name])]
        self._sources = [(name, roots[name]) for name in units if name not in asset.inputs]
        self._of_exchanger = not {*units, *section.given} <= {*asset.inputs, *asset.derived}
        self.verdict: Verdict | None = None
        self._noted: tuple[dict[str, str], str | None] = {}, None

    def step(self, step: Step, read: Collection[str], steady: bool) -> None:
        """`read` names the inputs that have just been read. It is not `steady` while stopped or starting."""
        values, result = step.signals, step.result
        if read and (self._held or self._sources):
            computed = [name for name, roots in self._sources if not roots.isdisjoint(read)]
            read = {*read, *self._held, *computed}
        if self._of_exchanger:
            values = {**result, **values}
        score, signal, bands, reasons = self.verdict = self.baseline.step(step.time, values, steady, read)
        if signal is None:
            result["baseline_status"] = min(set(reasons.values()), key=_RANKS.index)
        else:
            result["anomaly_score"], result["anomaly_signal"], result["baseline_status"] = score, signal, "watching"
            result["anomaly_expected"], _, _, result["anomaly_value"] = bands[signal]
            result["baseline_bands"] = _encode(bands).decode()
        if reasons != self._noted[0]:
            shown = [f"{name}: {why}" for name, why in reasons.items() if why != result["baseline_status"]]
            self._noted = reasons, "; ".join(shown) or None
        result["baseline_note"] = self._noted[1]

    def events_changed(self, events: Sequence[Applied]) -> bool:
        """Take the whole list of events in force. Returns whether it learns again."""
        state = self.state
        before, state.since = state.since, max((e.time for e, _ in events if e.kind in RELEARNS), default=-inf)
        if state.since > before:
            self.baseline.relearn(state.since, work_ended(state.since, self._zone))
        return state.since > before

    def detail(self) -> dict[str, Any]:
        """Each signal's part in the score, or the reason that it has none."""
        baseline, verdict = self.baseline, self.verdict or Verdict(None, None, {}, {})
        signals = [
            {
                "signal": name,
                "unit": unit,
                "score": verdict.score_of(name),
                **dict(zip(("expected", "low", "high", "smoothed"), verdict.bands.get(name, [None] * 4), strict=True)),
                "reason": verdict.reasons.get(name),
                "explanation": REASONS.get(verdict.reasons.get(name, "")),
            }
            for name, unit in self.state.units.items()
        ]
        return {
            "learned": baseline.progress(),
            "since": iso(self.state.since) if self.state.since > -inf else None,
            "given": list(baseline.settings.given),
            "signals": signals,
        }
