"""One asset's calculation in event time. `Calculation.step` is the path from readings to a result."""

import logging
from collections.abc import Sequence
from math import ceil, inf

from msgspec import Struct, field

from hazardline.models.exchanger.tracking import TrackerState
from hazardline.models.times import iso
from hazardline.models.vibration import vibration_zone

from ..plant import Asset, Plant
from ..plant.fields import EXCHANGER_FIELDS, FIELDS
from ..plant.units import conversion
from .alarms.conditions import Conditions, ConditionsState
from .baseline import BaselinePart, BaselinePartState
from .exchanger import ExchangerPart
from .life.ageing import AgeingState
from .life.forecast import ForecastPart, ForecastState
from .life.history import HistoryState, HistoryWriter
from .life.limit import LimitPart, LimitState
from .life.part import LifePart
from .life.suspect_hazard import SuspectHazard, SuspectState
from .life.unmeasured_hazard import UnmeasuredHazard, UnmeasuredState
from .records import Event, ModelChange, Result
from .risk import RiskPart, RiskState
from .signals.conditioning import SignalState
from .signals.counters import HourMeter
from .signals.operation import Operation, OperationState
from .signals.sample import Samples
from .signals.values import Signals
from .step import Applied, Step

log = logging.getLogger(__name__)
# Across a gap, integrals that move the hazard's logarithm by more than this are followed in small pieces.
_STEEP, _PIECE, _MOST_PIECES = 0.05, 0.002, 500
_BLANK: Result = dict.fromkeys(FIELDS) | {"status": "ok", "operating_state": "running"}


class CalculationState(Struct, rename={"ageing": "ledger", "history": "recorder", "conditions": "watch"}):
    time: float | None = None  # of the last step
    read_time: float | None = None  # of the last step that had readings
    running: bool = True  # only as the first release saved it: what the running condition last said
    operation: OperationState = field(default_factory=OperationState)
    meter: HourMeter | None = None
    model: ModelChange | None = None
    applied: list[Applied] = []
    signals: SignalState = field(default_factory=SignalState)
    ageing: AgeingState = field(default_factory=AgeingState)
    history: HistoryState = field(default_factory=HistoryState)
    conditions: ConditionsState = field(default_factory=ConditionsState)
    exchanger: TrackerState = field(default_factory=TrackerState)
    forecast: ForecastState = field(default_factory=ForecastState)
    suspect: SuspectState = field(default_factory=SuspectState)
    risk: RiskState = field(default_factory=RiskState)
    baseline: BaselinePartState = field(default_factory=BaselinePartState)
    limit: LimitState = field(default_factory=LimitState)
    unmeasured: UnmeasuredState | None = None


class Calculation:
    """Changes `state` in place."""

    def __init__(self, plant: Plant, asset_id: str, asset: Asset, state: CalculationState) -> None:
        self.asset_id, self.asset, self.state = asset_id, asset, state
        self.in_service = None if asset.age_is_given else plant.in_service(asset)
        recorded, rule = plant.recorded(asset), asset.running
        self.signals = Signals(asset, state.signals, {*recorded, *([rule.signal] if rule else [])})
        self.life = LifePart(plant, asset, state.model, state.ageing, state.signals.held)
        self.history = HistoryWriter(asset_id, recorded, state.history, self.life)
        self.exchanger = ExchangerPart(asset, state.exchanger, plant.zone) if asset.exchanger else None
        self.limit = LimitPart(asset, state.limit, plant.zone) if asset.life and asset.life.limit else None
        self.forecast = ForecastPart(plant, asset, state.forecast, self.life, self.limit) if asset.life else None
        self.baseline = BaselinePart(plant, asset, state.baseline) if asset.baseline else None
        self._zones = asset.vibration.in_unit(asset.unit(asset.vibration.signal)) if asset.vibration else None
        self.suspect = SuspectHazard(asset_id, state.suspect, self.life, self.signals)
        self.risk = RiskPart(plant, asset, state.risk)
        if not state.running:
            state.running, state.operation.last, state.operation.known = True, False, True
        self.operation = Operation(asset, self.life.model, state.operation, self.signals, state.ageing)
        self.conditions = Conditions(self.life.model, state.conditions, self.signals, self.operation, state.ageing)
        tripping = {signal for each in asset.rules.values() if each.trip for signal in each.watched}
        guarded = self.life.model and not tripping.isdisjoint(("pof", "risk"))
        state.unmeasured = (state.unmeasured or UnmeasuredState(state.ageing.cumulative)) if guarded else None
        self._unmeasured = state.unmeasured and UnmeasuredHazard(
            state.unmeasured, self.life, self.signals, self.operation
        )
        self._meter = asset.life.age if asset.life else None
        self._age_is_given = asset.age_is_given
        self._growing = self._integrals_in_hazard()
        moving = asset.age_is_given or any(rule.integral or rule.smooth for rule in asset.derived.values())
        self._plain_from = inf if moving else self.in_service or -inf  # from then on, running only adds age
        self.fault: str | None = None
        self.signals_only = False  # a step judges only inputs and what is derived from them, and runs no model
        self.values: dict[str, float | None] = {}  # the inputs and derived values of the last step, for trends
        if state.time is not None:
            self.signals.usable(state.time)

    def step(self, time: float, values: Samples, events: Sequence[Event] = (), projected: bool = False) -> Result:
        """Let time pass on the values held, apply the events and then the readings, and give the result."""
        state, signals, life, conditions = self.state, self.signals, self.life, self.conditions
        elapsed = 0.0 if state.time is None else time - state.time
        operated = self._pass(time)
        if conditions.timed or signals.trusted_until < time:
            conditions.until(time, projected)
        if events:
            self._apply(events)
        if values:
            if state.signals.began is None:
                state.signals.began = time
            if signals.trusted_until < time and state.read_time and max(map(signals.expiry, self.asset.inputs)) < time:
                self.operation.readings_return(state.read_time, time)
            if signals.summed:
                signals.note_polls(time, values)
            signals.take(time, values)
            if self._age_is_given:
                operated += self._take_age(time, values)
            state.read_time = time

        result = _BLANK.copy()
        result["asset"], result["area"] = self.asset_id, self.asset.area
        result["time"], result["projected"] = iso(time), projected
        step = Step(time, elapsed, operated, signals.usable(time), result, projected, True, state.ageing.age_s)
        after_inputs, after_exchanger, after_risk = signals.stages
        if after_inputs:
            signals.derive(after_inputs, step, life)
        if self.signals_only:
            self.operation.step(step)
            conditions.step(step, values)
            return result
        held = projected or bool(events and not values)  # at an event alone, the values are from before the work
        fault = self._exchanger_and_running(self.exchanger, step, held) if self.exchanger else None
        if not self.exchanger:
            self.operation.step(step)
        if after_exchanger:
            signals.derive(after_exchanger, step, life)
        score = life.held_score
        life.step(step)
        if life.terms:
            self.suspect.step(step, values, score)
        if self._zones or self.baseline:
            fault = self._judge_condition(step, values) or fault
        try:
            if self.limit and self.limit.step(step, values):
                state.forecast.advice = None
            if self.forecast:
                self.forecast.step(step)
        except Exception as error:  # alarms on the rest must still work
            fault = self._describe(error)
        try:
            self.risk.step(step, life, state.forecast.advice)
        except Exception as error:
            fault = self._describe(error)
        if self._unmeasured:
            self._unmeasured.step(step, score)
        if after_risk:
            signals.derive(after_risk, step, life)

        if signals.degraded:
            result["signal_quality"] = signals.not_good(time)
        if signals.degraded or fault or not (self.operation.steady and life.complete):
            result["status"] = self._status(result["operating_state"], signals.degraded or bool(fault))
        conditions.step(step, values)
        self.fault, self.values = fault, step.signals
        if (life.refuted or state.conditions.raised) and "model-check" not in self.asset.rules:
            conditions.flag("model-check", life.refuted, time, "The life model is too hopeful")
        if life.too_old or state.conditions.raised:
            conditions.flag(self.asset.built_in("age-conflict"), life.too_old, time, "The age is impossible")
        if state.suspect.found or state.conditions.raised:
            conditions.flags.set(self.asset.built_in("suspect-hazard"), state.suspect.found, time)
        if fault or state.conditions.raised:
            conditions.flag("calculation-fault", [fault] if fault else [], time, "The calculation failed")
        return result

    def _status(self, operating_state: str, doubted: bool) -> str:
        if operating_state in ("failed", "stopped", "retired"):
            return "failed" if self.state.ageing.failed else "stopped"
        return "degraded" if doubted or operating_state == "unknown" or not self.life.complete else "ok"

    def events_changed(self) -> None:
        if self.exchanger:
            self.exchanger.events_changed(self.state.applied)
        self.risk.events_changed(self.state.applied)
        if self.limit and self.limit.events_changed(self.state.applied):
            self.state.forecast.advice = None
        if self.baseline and self.baseline.events_changed(self.state.applied):
            self.conditions.settle("anomaly_score", set(), self.state.time or 0.0)

    def _judge_condition(self, step: Step, read: Samples) -> str | None:
        """The vibration zone and the baseline. Gives the fault, if they fail."""
        section = self.asset.vibration
        if section and self._zones and step.running and (velocity := step.value(section.signal)) is not None:
            step.result["vibration_zone"] = vibration_zone(velocity, self._zones)
        try:
            if self.baseline:
                self.baseline.step(step, read, step.running and step.result["operating_state"] != "starting")
        except Exception as error:  # alarms on the rest must still work
            return self._describe(error)
        return None

    def _pass(self, time: float) -> float:
        """Move on to `time`, and give the seconds operated."""
        state, in_service = self.state, self.in_service
        if self.operation.steady and (start := state.time) is not None and self._plain_from <= start < time:
            state.time = time
            if not self.signals_only:
                self.history.add(start, time, True, state.signals.held, state.signals.totals)
            self.life.operate(time - start, self.life.held_score)
            return time - start
        if state.time is None:
            state.ageing.start, state.time = time if in_service is None else min(time, in_service), time
            self.life.operate(time - state.ageing.start, 0.0)
            return 0.0
        if in_service is not None and state.time < in_service <= time:
            self._hold(state.time, in_service, False)
            self.life.begin_life(in_service, state.signals.totals)
            state.signals.held.update(dict.fromkeys(state.signals.totals, 0.0))
            self.life.held_score = self.life.score(state.signals.held)
        return self._hold(state.time, time, not state.ageing.idle and (in_service is None or in_service <= time))

    def _hold(self, start: float, stop: float, alive: bool) -> float:
        state, life = self.state, self.life
        state.time = stop
        resumes = start if state.operation.last else self.operation.resumes(start, stop)
        if self._age_is_given and state.read_time is None:
            resumes = stop
        if resumes > start:
            self._record(start, resumes, False)
        if stop == resumes:
            return 0.0
        ages, began = alive and not self._meter, resumes
        if self._growing and ages and stop > self.signals.trusted_until:
            for _ in range((pieces := self._pieces(stop - resumes)) - 1):
                start, resumes, pieces = resumes, resumes + (stop - resumes) / pieces, pieces - 1
                self._record(start, resumes, True)
                life.operate(resumes - start, life.held_score)
                self.signals.recompute(resumes, life)
                life.held_score = life.score(state.signals.held)
        self._record(resumes, stop, True)
        if not ages:
            return 0.0
        life.operate(stop - resumes, life.held_score)
        return stop - began

    def _record(self, start: float, stop: float, running: bool) -> None:
        signals = self.state.signals
        if self._meter and self.state.history.metered_s is None:
            self.state.history.metered_s = 0.0
        if not self.signals_only:
            self.history.add(start, stop, running, signals.held, signals.totals)
        self.signals.elapse(start, stop, running and not self.state.ageing.idle)

    def _integrals_in_hazard(self) -> list[tuple[str, float]]:
        """The source of each integral that is a covariate, and by how much a unit of it moves the score in a second."""
        derived, periods = self.asset.derived, self.asset.integral_periods
        return [
            (derived[name].sources[0], slope / periods[name]) for name, slope, _ in self.life.terms if name in periods
        ]

    def _pieces(self, seconds: float) -> int:
        held = self.state.signals.held
        growth = seconds * sum(abs(slope * held.get(source, 0.0)) for source, slope in self._growing)
        return ceil(min(growth / _PIECE, _MOST_PIECES)) if growth > _STEEP else 1

    def _take_age(self, time: float, values: Samples) -> float:
        """Count the age that `age_at_start` or the hour meter gives. Gives the seconds operated since the last step."""
        state, life, name = self.state, self.life, self._meter
        given = self.asset.life.age_at_start if self.asset.life and state.read_time is None else None
        if name in values and name in state.signals.held and not self.signals.refused(name):
            shown = state.signals.held[name] * conversion(self.asset.unit(name) or "s", "s")[0]
            if state.meter is None:
                state.meter, given = HourMeter(shown, time), shown
            elif (run := life.at_most(time, state.meter.advance(time, shown))) and not state.ageing.idle:
                state.history.metered_s = (state.history.metered_s or 0.0) + run
                life.operate(run, life.held_score)
                return run
        if given is not None:
            self.history.close(state.signals.totals)
            state.history.age_given_s = given
            life.operate(life.at_most(time, given - state.ageing.age_s), 0.0)
        return 0.0

    def _apply(self, events: Sequence[Event]) -> None:
        state = self.state
        self.history.close(state.signals.totals)
        for event in events:
            state.applied.append(Applied(event, state.ageing.age_s))
            cumulative = state.ageing.cumulative
            self.life.apply(event, state.signals.totals)
            if state.ageing.cumulative < cumulative:
                self.suspect.restart()
            if event.kind == "replacement":
                self.signals.restart_smoothing(event.time)
                self.conditions.restart_rates()
            elif event.kind in ("failure", "retirement"):
                self.operation.mark(event.time)
        self.events_changed()
        if self.exchanger and any(event.kind in ("repair", "cleaning", "replacement") for event in events):
            self.conditions.settle("diagnosis", self.exchanger.tracker.causes, events[-1].time)

    def _exchanger_and_running(self, exchanger: ExchangerPart, step: Step, held: bool) -> str | None:
        """The running condition may name an exchanger's field, and a stopped exchanger has no fields."""
        fault, signals = None, step.signals
        if self.state.signals.saturated:  # a bound on a temperature or a flow gives no performance
            step.signals = {name: None if self.signals.side(name) else value for name, value in signals.items()}
        try:
            exchanger.measure(step)
        except Exception as error:  # alarms on the rest must still work
            fault = self._describe(error)
        measured, step.signals = step.signals, signals
        self.operation.step(step)
        step.signals = measured
        try:
            if not fault:
                exchanger.assess(step, held)
        except Exception as error:
            fault = self._describe(error)
        step.signals = signals
        if fault:
            step.result.update(dict.fromkeys(EXCHANGER_FIELDS))
        return fault

    def _describe(self, error: Exception) -> str:
        if not self.fault:
            log.error("the calculation for %s failed", self.asset_id, exc_info=error)
        return f"{type(error).__name__}: {error}"
