"""The exchanger's part of a step.

`rig` turns one instant's inputs into performance. `blocks` averages them over a few minutes, and once a block
`condition` brings the rest up to date: `sensors` (dead or frozen), `changes` (sudden) and `trend` (slow).
"""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

from msgspec import Struct, field

from ...plant import Asset
from ...plant.fields import EXCHANGER_FIELDS
from ...plant.times import iso
from ..step import Applied, Step
from .blocks import OpenBlock
from .clean import compare_with_clean
from .condition import Condition
from .outlook import corrected
from .rig import NOT_RUNNING, Reading, rig_of
from .stream import Values

_NULLS = dict.fromkeys(EXCHANGER_FIELDS)
_UNRATED = dict.fromkeys(("duty_w", "ua_w_k", "u_w_m2k", "u_uncertainty", "effectiveness", "ntu")) | {
    "exchanger_reason": "the readings of the last minutes do not describe a working exchanger: see the diagnosis"
}


class ExchangerState(Struct):
    """All that is remembered between steps."""

    fingerprint: int = 0  # of the settings under which `condition` was learned
    block: OpenBlock = field(default_factory=OpenBlock)
    condition: Condition = field(default_factory=Condition)
    time: float | None = None  # of the last step that was not projected
    cleaned: float | None = None  # by the events in force
    repaired: float | None = None


class ExchangerPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    __slots__ = ("_period", "_polled", "_reading", "_values", "rig", "state")

    def __init__(self, asset: Asset, state: ExchangerState, zone: tzinfo = UTC) -> None:
        assert asset.exchanger
        self.state, self.rig = state, rig_of(asset, asset.exchanger)
        self._polled = tuple(name for name in self.rig.units if not asset.inputs[name].change_only)
        self._reading: Reading | None = None
        self._values: Values = {}
        self._period = None
        if period := asset.exchanger.clean_period:
            start, stop = (end.replace(tzinfo=end.tzinfo or zone).timestamp() for end in period)
            self._period = start, stop
        if state.fingerprint != self.rig.fingerprint:  # what was learned under other settings would look like a fault
            state.fingerprint, state.block, state.condition = self.rig.fingerprint, OpenBlock(), Condition()
            state.condition.trend.cleaned = state.cleaned

    def measure(self, step: Step) -> None:
        """Write the fields that follow from this instant alone. `step.running` is not known yet."""
        self._values = self.rig.credible(step.signals)
        self._reading = self.rig.measure(self._values, step.result)

    def assess(self, step: Step) -> None:
        """Update trends and diagnosis; null every exchanger field if `step.running` is false."""
        state, result, reading, time = self.state, step.result, self._reading, step.time
        condition, fresh = state.condition, not step.projected and time != state.time
        if fresh:
            state.time = time
        if not (step.running and reading) or result["exchanger_reason"] == NOT_RUNNING:
            state.block.count = 0
            condition.stop(time)
            if not step.running:
                result.update(_NULLS)
            return
        if not reading.rating and all(self._values[name] is None for name in self.rig.units):
            state.block.count = 0
            return  # the whole asset is silent, which has its own alarm
        if fresh and (block := state.block.add(reading, time, step.elapsed_s)):
            fault = reading.hot.fault or reading.cold.fault
            condition.update(self.rig, block, self._values, fault, self._polled, self._period)
        result.update(condition.fields)
        if not condition.unrated:
            compare_with_clean(self.rig, condition, reading, result)
        elif reading.rating and reading.rating.ua:
            result.update(_UNRATED)

    def events_changed(self, events: Sequence[Applied]) -> None:
        """Take the whole list of events in force, oldest first, after one was applied, back-dated or voided."""
        state, condition = self.state, self.state.condition
        cleaned, repaired = (
            max((applied.event.time for applied in events if applied.event.kind in kinds), default=None)
            for kinds in (("cleaning", "replacement"), ("repair", "replacement"))
        )
        for when, before, is_repair in ((cleaned, state.cleaned, False), (repaired, state.repaired, True)):
            if when is not None and (before is None or when > before):
                live = state.time is None or when >= state.time
                condition.changes.overhaul(when, repaired=is_repair, live=live)
                if live:  # the outlets may jump now, and that is no stored heat
                    state.block.count, condition.dynamics.last = 0, []
                if is_repair:
                    condition.trend.standing = {}
        if cleaned != state.cleaned:
            condition.trend.restart(self.rig, cleaned, condition.changes.trackers.get("resistance"))
        if (cleaned, repaired) != (state.cleaned, state.repaired):
            state.cleaned, state.repaired = cleaned, repaired
            condition.rediagnose(self.rig)

    @property
    def causes(self) -> set[str]:
        """Every diagnosis that still stands, even while it is stopped or a graver one is shown."""
        condition = self.state.condition
        verdicts = (condition.slow, *(finding.verdict for finding in condition.changes.in_force))
        return {verdict.cause for verdict in verdicts if verdict} | {condition.fields.get("diagnosis") or "normal"}

    def detail(self) -> dict[str, Any]:
        """What the page shows beyond the result. Small, and JSON."""
        rig, changes, trend = self.rig, self.state.condition.changes, self.state.condition.trend
        tracker, clean, balance = changes.trackers.get("resistance"), trend.clean(rig), trend.recent.get("balance")
        points = []
        if tracker and clean:
            times, resistances = corrected(trend.history.points(), tracker, clean)
            pairs = zip(times.round().tolist(), resistances.tolist(), strict=True)
            points = [[time, round(1 / resistance, 4)] for time, resistance in pairs if resistance > 0]
        return {
            "arrangement": rig.section.arrangement,
            "reference": trend.origin(rig) if clean else None,
            "last_cleaning": None if trend.cleaned is None else iso(trend.cleaned),
            "cleanliness_limit": rig.section.least_cleanliness,
            "standing_imbalance": balance.value if balance else None,
            "film_shares": {"hot": tracker.a, "cold": tracker.b} if tracker and rig.has_duty else None,
            "findings": [
                {"cause": found.verdict.cause, "since": iso(found.since), "evidence": found.verdict.evidence}
                for found in changes.in_force
            ],
            "trend": points,
            "forecast": trend.outlook.detail(),
        }
