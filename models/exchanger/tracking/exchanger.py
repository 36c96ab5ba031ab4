"""One exchanger's readings in; its performance, diagnosis and trend out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any, Self

from msgspec import Struct, field

from ...times import iso
from ..cleaning import FoulingCycle
from ..design import INPUTS, Design, Scale
from ..forecast import Curve
from ..performance import PerformanceModel, Reading
from ..sides import Fields, Values
from .averaging import OpenBlock
from .channels import SURFACE
from .cleaning_forecast import corrected
from .cleanliness import compare_with_clean
from .condition import Condition
from .resistance_history import START
from .spikes import MOST_FALL, MOST_RISE, SpikeFilter

_UNRATED = dict.fromkeys(("duty_w", "ua_w_k", "u_w_m2k", "u_uncertainty", "effectiveness", "ntu")) | {
    "exchanger_reason": "the readings of the last minutes do not describe a working exchanger: see the diagnosis"
}
_RECENT_S = 28 * 86400.0  # with no forecast, routine stops are counted over these whole weeks
_SPIKE = (
    _UNRATED
    | dict.fromkeys(("duty_hot_w", "duty_cold_w", "imbalance", "ua_lower_bound_w_k", "hot_flow_kg_s", "cold_flow_kg_s"))
    | dict.fromkeys(("shell_flow_ratio", "tube_velocity_m_s"))
    | {"exchanger_reason": "a meter's reading is not believed: UA would have leapt, and no further reading confirms it"}
)
_UNDIAGNOSED = dict.fromkeys(("diagnosis", "diagnosis_evidence"))


class TrackerState(Struct):
    """All that is remembered between readings. Times are seconds since 1970."""

    fingerprint: int = 0  # checksum of the settings under which `condition` was learned
    block: OpenBlock = field(default_factory=OpenBlock)
    condition: Condition = field(default_factory=Condition)
    time: float | None = None  # time of the last readings that were learned from
    cleaned: float | None = None  # time of the last cleaning or replacement
    repaired: float | None = None  # time of the last repair or replacement
    spikes: SpikeFilter = field(default_factory=SpikeFilter)

    def forget(self) -> None:
        """Learn afresh: what was learned under other settings would look like a fault."""
        old = self.condition.trend
        self.block, self.condition, self.spikes = OpenBlock(), Condition(), SpikeFilter()
        trend = self.condition.trend
        trend.cleaned, trend.clean_from, trend.sound_from = self.cleaned, old.clean_from, old.sound_from


class ExchangerTracker:
    """Follows one exchanger. Give it readings in the order of their times.

    A simulated water cooler whose UA falls from 20 kW/K by 1% a day, read every 10 minutes for 20 days:

    >>> from math import sin
    >>> from hazardline.models.exchanger import Arrangement, Design, ExchangerTracker, HeatCapacity, SideDesign
    >>> water = SideDesign(HeatCapacity(4180.0), design_flow=("mass", 5.0))
    >>> design = Design(hot=water, cold=water, area=20.0, u_clean=1000.0)
    >>> tracker = ExchangerTracker.of(design, ["hot_in", "hot_out", "cold_in", "cold_out", "hot_flow", "cold_flow"])
    >>> for time in range(0, 20 * 86400 + 1, 600):
    ...     ua, hot_in = 20e3 * (1 - time / 8640000), 360 + sin(time / 9000)
    ...     change = Arrangement("counterflow").effectiveness(ua / (5 * 4180), 1.0) * (hot_in - 290)
    ...     hot = {"hot_in": hot_in, "hot_out": hot_in - change, "hot_flow": 5.0}
    ...     fields = tracker.update(time, hot | {"cold_in": 290.0, "cold_out": 290 + change, "cold_flow": 5.0})
    >>> round(fields["ua_w_k"]), round(fields["cleanliness"], 2), fields["diagnosis"]
    (16000, 0.8, 'fouling')

    `polled` are the inputs that could freeze (default: all). `clean_period` is a span in which it was clean.
    It changes `state` in place, and is cheap to build.
    """

    __slots__ = ("_period", "_polled", "_reading", "_values", "model", "state")

    def __init__(
        self,
        model: PerformanceModel,
        state: TrackerState | None = None,
        polled: Iterable[str] | None = None,
        clean_period: tuple[float, float] | None = None,
    ) -> None:
        self.model, self.state, self._period = model, state or TrackerState(), clean_period
        self._polled = tuple(name for name in (model.scales if polled is None else polled) if name in INPUTS)
        self._reading: Reading | None = None
        self._values: Values = {}

    @classmethod
    def of(cls, design: Design, inputs: Iterable[str] | Mapping[str, Scale]) -> Self:
        """For these inputs: names whose readings are in SI, or each name with its scale."""
        scales = dict(inputs) if isinstance(inputs, Mapping) else dict.fromkeys(inputs, Scale())
        named = INPUTS | design.hot.signals | design.cold.signals
        if unknown := [name for name in scales if name not in named]:
            raise ValueError(f"{unknown[0]!r} is not an exchanger's input; use one of: {', '.join(named)}")
        return cls(PerformanceModel(design, scales))

    def update(self, time: float, values: Values) -> Fields:
        """Take one instant's readings, and give the result fields that can be computed. NaN is a bad reading."""
        fields: Fields = {"exchanger_reason": None, "effectiveness": None}
        given = {name: values.get(name) for name in self.model.scales}
        self.measure({name: value if value == value else None for name, value in given.items()}, fields)
        self.assess(time, 0.0 if self.state.time is None else time - self.state.time, fields)
        return {name: value for name, value in fields.items() if value is not None}

    def measure(self, values: Values, fields: Fields) -> None:
        """The first half of `update`: write the fields that follow from this instant alone."""
        self._values = self.model.credible(values)
        self._reading = self.model.measure(self._values, fields)

    def assess(self, time: float, elapsed: float, fields: Fields, running: bool = True, learn: bool = True) -> None:
        """The second half: write the diagnosis and trend. Without `learn`, the values are held ones, not new."""
        state, reading = self.state, self._reading
        condition, fresh = state.condition, learn and time != state.time
        if fresh:
            state.time = time
        if not (running and reading) or reading.stopped:
            state.block.count = 0
            condition.stop(time)
            return
        if not reading.rating and all(self._values[name] is None for name in self.model.scales):
            state.block.count = 0
            return  # every input is silent, which is no fault of the exchanger
        if reading.rating and (ua := reading.rating.ua):
            spikes = state.spikes
            if spikes.ua / MOST_FALL < ua < spikes.ua * MOST_RISE:
                if fresh:
                    spikes.ua, spikes.readings = ua, 0
            elif spikes.doubts(ua, reading, time, fresh):
                fields.update(condition.fields | _SPIKE)
                if fields.get("diagnosis") == "normal":
                    fields.update(_UNDIAGNOSED)
                return
        if fresh and (block := state.block.add(reading, time, elapsed)):
            condition.update(self.model, block, reading, self._values, self._polled, self._period)
        fields.update(condition.fields)
        if not condition.unrated:
            compare_with_clean(self.model, condition, reading, fields)
        elif reading.rating and reading.rating.ua:
            fields.update(_UNRATED)

    def maintained(
        self, cleaned: float | None, repaired: float | None = None, ended: Callable[[float], float] = lambda time: time
    ) -> None:
        """Give the times of the last cleaning and the last repair. Either may lie in the past, or be withdrawn.

        `ended` gives the time by which the work recorded at a time was over. No reference is learned until then.
        """
        state, condition = self.state, self.state.condition
        for when, before, is_repair in ((cleaned, state.cleaned, False), (repaired, state.repaired, True)):
            if when is not None and (before is None or when > before):
                live = state.time is None or when >= state.time
                condition.changes.overhaul(when, repaired=is_repair, live=live)
                if live:  # the outlets may jump now, and that is no stored heat
                    state.block.count, condition.dynamics.last = 0, []
                if is_repair:
                    condition.trend.standing, condition.drifted = {}, None
                    condition.trend.recent = {
                        name: each for name, each in condition.trend.recent.items() if name in SURFACE
                    }
        if repaired != state.repaired:
            condition.trend.sound_from = ended(repaired) if repaired and ended(repaired) > repaired else None
        if cleaned != state.cleaned:
            condition.trend.clean_from = ended(cleaned) if cleaned and ended(cleaned) > cleaned else None
            condition.trend.restart(self.model, cleaned, condition.changes.trackers.get("resistance"))
        if (cleaned, repaired) != (state.cleaned, state.repaired):
            state.cleaned, state.repaired = cleaned, repaired
            condition.rediagnose(self.model)

    @property
    def causes(self) -> set[str]:
        """Every diagnosis that still stands, even while it is stopped or a graver one is shown."""
        condition = self.state.condition
        verdicts = (condition.slow, condition.drifted, *(finding.verdict for finding in condition.changes.in_force))
        return {verdict.cause for verdict in verdicts if verdict} | {condition.fields.get("diagnosis") or "normal"}

    def detail(self) -> dict[str, Any]:
        """What the page shows beyond the result. Small, and JSON."""
        model, changes, trend = self.model, self.state.condition.changes, self.state.condition.trend
        tracker, clean, balance = changes.trackers.get("resistance"), trend.clean(model), trend.recent.get("balance")
        points = []
        if tracker and clean:
            times, resistances = corrected(trend.history.points(), tracker, clean)
            pairs = zip(times.round().tolist(), resistances.tolist(), strict=True)
            points = [[time, round(1 / resistance, 4)] for time, resistance in pairs if resistance > 0]
        return {
            "arrangement": model.design.arrangement,
            "reference": trend.origin(model) if clean else None,
            "last_cleaning": None if trend.cleaned is None else iso(trend.cleaned),
            "cleanliness_limit": model.design.least_cleanliness,
            "standing_imbalance": balance.value if balance else None,
            "film_shares": {"hot": tracker.a, "cold": tracker.b} if tracker and model.has_duty else None,
            "findings": [
                {"cause": found.verdict.cause, "since": iso(found.since), "evidence": found.verdict.evidence}
                for found in changes.in_force
            ],
            "trend": points,
            "forecast": trend.cleaning.detail(),
            "cycle": (cycle := self.cycle) and asdict(cycle) | {"curve": list(cycle.curve)},
        }

    @property
    def cycle(self) -> FoulingCycle | None:
        """Its usual load and the course of its fouling; with no forecast, that stays as it is. None if not known."""
        condition, trend = self.state.condition, self.state.condition.trend
        cleanliness, usual = condition.fields.get("cleanliness_trend"), trend.usual
        if not (cleanliness and usual.count):
            return None
        # The past is moved up to the present, as if it had never stopped.
        best, start, stopped = trend.cleaning.best, trend.running_start, trend.clock.stopped_s(self.state.time or 0.0)
        if best:
            curve, share = best._replace(origin=best.origin + stopped), trend.cleaning.running_share
        else:
            last = trend.history.stop
            first = max(last - _RECENT_S, float(trend.history.points()[0, START]))
            curve, share = Curve(last, 1 / cleanliness, 0.0), trend.clock.running_share(first, last)
        cleaned = None if start is None else start + stopped
        return FoulingCycle(curve, cleaned, usual.value, usual.first, usual.second, share)
