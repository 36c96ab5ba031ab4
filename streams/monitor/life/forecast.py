"""The remaining-life part of a step, and the advice on replacing.

A step only adds to the life's trail and counts the last forecast down. The forecast is made again when a hundredth of
the life has passed, sooner near its end, and when the score has moved. One that rests on a rising trend lasts for a
bin of the trail at most.
"""

from array import array
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from math import copysign, expm1, inf
from typing import NamedTuple

import numpy as np
from msgspec import Struct, json

from hazardline.models.life import (
    Forecaster,
    Phm,
    Survival,
    first_failure,
    optimal_age,
    optimal_hazard_limit,
    prior_forecaster,
)
from hazardline.models.life.forecasting import BINS_FOR_A_TREND, Assumption
from hazardline.models.life.policy import crossing_ages
from hazardline.models.life.remaining_life import Trail

from ...plant import Asset, Plant
from ...plant.life import Life, Model
from ..step import Step
from .ageing import Ageing
from .intervals import Interval
from .limit import LimitPart
from .part import LifePart

HOUR_S = 3600.0
_MOST_BINS, _FIRST_WIDTH_S = 32, 60.0
_LONGEST_H = 1e30  # stands for a time that never comes
_SCORE_MOVE, _LARGEST_SCORE, _LARGEST_VALUE = 0.5, 600.0, 1e100


class Advice(Struct, array_like=True):
    """The last forecast, in hours."""

    age: float
    until: float  # age at which the advice is next worked out
    score: float
    remaining: tuple[float, float, float]
    assumption: str
    cost_ratio: float | None
    optimal_age: float | None = None
    limit: float | None = None
    due: float = inf  # the age at which the curve's hazard reaches the limit
    idle: bool = False  # made on a stopped machine's readings, so it is dropped at the start
    horizon: float = 0.0  # 0 in a state saved before there was a `pof`, which makes it be worked out again
    pof: float = 0.0  # of failing within the horizon
    slopes: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)  # of `remaining` and `pof`, per hour survived
    beyond: bool = False  # the age or a covariate is beyond the model's evidence
    curve: bytes = b""  # `Survival.packed`, from `age`; kept only where the risk target rests on it


class ForecastState(Struct):
    """The trail is this life's covariates as means over bins of operating time, which merge in pairs as it grows."""

    history: int = 0  # `AgeingState.number` of the life that the trail belongs to
    seen: int = 0  # count of the model's covariates that have been seen
    width_s: float = _FIRST_WIDTH_S
    closed: int = 0
    means: bytes = b""  # covariate means of the closed age bins, packed as doubles
    open_s: float = 0.0
    areas: list[float] = []  # time integral of each covariate over the open age bin
    last: list[float] = []  # the values that hold until the next step
    score: float | None = None  # smoothed, so that one spike does not swing the advice
    advice: Advice | None = None

    def hold(self, history: int, ageing: Ageing, values: dict[str, float]) -> None:
        """Take the values that hold from now. A new life, or a covariate's first value, starts a new trail."""
        counted = ageing.limited(values) if ageing.limits else values
        self.last = [counted.get(name, centre) for name, _, centre in ageing.terms]
        seen = self.seen
        if seen < len(self.last) or history != self.history:
            seen = sum(term[0] in values for term in ageing.terms)
        if history != self.history or seen != self.seen or len(self.areas) != len(self.last):
            self.history, self.seen, self.width_s, self.closed, self.means = history, seen, _FIRST_WIDTH_S, 0, b""
            self.open_s, self.areas, self.score, self.advice = 0.0, [0.0] * len(self.last), None, None

    def operate(self, seconds: float) -> None:
        while seconds >= (room := self.width_s - self.open_s):
            means = ((area + value * room) / self.width_s for area, value in zip(self.areas, self.last, strict=True))
            self.means += array("d", means).tobytes()
            self.closed, self.open_s, self.areas, seconds = self.closed + 1, 0.0, [0.0] * len(self.last), seconds - room
            if self.closed == _MOST_BINS:
                self.closed, self.width_s = _MOST_BINS // 2, 2 * self.width_s
                self.means = np.frombuffer(self.means).reshape(self.closed, 2, -1).mean(axis=1).tobytes()
        self.open_s += seconds
        areas = self.areas
        for place, value in enumerate(self.last):
            areas[place] += value * seconds

    def trail(self, age_s: float, *, whole_bins: bool = False) -> Trail:
        values = np.frombuffer(self.means).reshape(self.closed, len(self.last))
        widths = np.full(self.closed, self.width_s)
        if self.open_s and not whole_bins:
            values, widths = np.vstack([values, np.divide(self.areas, self.open_s)]), np.append(widths, self.open_s)
        middles = age_s - self.closed * self.width_s - self.open_s + np.cumsum(widths) - widths / 2
        values = np.nan_to_num(values).clip(-_LARGEST_VALUE, _LARGEST_VALUE)  # a glitch must not overflow
        return Trail(age_s / HOUR_S, np.maximum(middles, 0.0) / HOUR_S, widths / HOUR_S, values)


def forecast_state_after(ageing: Ageing, intervals: Iterable[Interval]) -> ForecastState:
    """The state at the end of `intervals`, which move `ageing` on as they are read."""
    state = ForecastState()
    for interval in intervals:
        if ageing.terms:
            state.hold(interval.history, ageing, interval.values)
            state.operate(interval.stop_s - interval.start_s)
    return state


def in_hours(model: Model) -> Phm:
    """A plant file's model, with ages in hours and unscaled covariates."""
    terms = model.covariates.items()
    weights, centres = {name: t.weight / t.scale for name, t in terms}, {name: t.centre for name, t in terms}
    return Phm(model.beta, model.eta / HOUR_S, weights, centres)


class _Policy(NamedTuple):
    optimal_age: float | None
    limit: float | None


@lru_cache(maxsize=64)
def _learned(text: str) -> Forecaster:
    return json.decode(text, type=Forecaster)


@lru_cache(maxsize=1024)
def _given(model: bytes, worth: float | None) -> Forecaster:
    """A plant file's model, as JSON, has no past lives to learn from."""
    return prior_forecaster(json.decode(model, type=Phm), worth)


@lru_cache(maxsize=1024)
def _policy(beta: float, eta: float, learned: str | None, cost_ratio: float) -> _Policy:
    """With no chain, the limit is that of a chain with one state: the age policy's cost rate over Cf - Cp."""
    age, cost_rate = optimal_age(beta, eta, 1, cost_ratio)
    if learned and (forecaster := _learned(learned)).assumption in ("markov-chain", "degradation-path"):
        return _Policy(age, optimal_hazard_limit(forecaster.model, forecaster.chain, 1, cost_ratio).limit)
    return _Policy(age, cost_rate / (cost_ratio - 1))


class ForecastPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    __slots__ = ("asset", "keeps_curve", "life", "limit", "state")

    def __init__(
        self, plant: Plant, asset: Asset, state: ForecastState, life: LifePart, limit: LimitPart | None = None
    ) -> None:
        self.asset, self.state, self.life, self.limit = asset, state, life, limit
        self.keeps_curve = asset.basis == "forecast"

    def step(self, step: Step) -> None:
        """Runs after the life's fields are written, for an asset with a life model or a limit."""
        state, life, settings, result = self.state, self.life, self.asset.life, step.result
        if not settings:
            return
        if state.last and step.operated_s:
            state.operate(step.operated_s)
        state.hold(life.state.number, life, life.held)
        if life.state.failed:
            return
        if limit := self.limit:
            result["forecast_reason"] = limit.state.reason
            if not (life.model or limit.state.curve or limit.passed):
                return
        age, advice = life.state.age_s / HOUR_S, state.advice
        if advice and advice.idle and step.running:
            advice = None
        score = life.held_score if abs(life.held_score) < _LARGEST_SCORE else copysign(_LARGEST_SCORE, life.held_score)
        if state.score is None or advice is None or state.closed < BINS_FOR_A_TREND:
            state.score = score
        else:
            over_s = min(1.0, (advice.until - advice.age) / 2) * HOUR_S
            state.score -= (score - state.score) * (expm1(-step.operated_s / over_s) if over_s else -1.0)
        if (
            advice is None
            or not advice.age <= age <= advice.until
            or abs(state.score - advice.score) > _SCORE_MOVE
            or advice.cost_ratio != settings.cost_ratio
            or advice.horizon != settings.horizon / HOUR_S
            or self.keeps_curve != bool(advice.curve)
        ):
            advice = state.advice = self._advise(settings, age, state.score)
            advice.idle = not step.running

        passed, (early, median, late), slopes = age - advice.age, advice.remaining, advice.slopes
        result["remaining_p10_h"] = early = early + slopes[0] * passed
        result["remaining_p50_h"], result["remaining_p90_h"] = median + slopes[1] * passed, late + slopes[2] * passed
        result["pof_forecast"], result["forecast_assumption"] = advice.pof + slopes[3] * passed, advice.assumption
        if limit and limit.passed:
            result["remaining_p10_h"] = result["remaining_p50_h"] = result["remaining_p90_h"] = 0.0
            result["pof_forecast"], result["forecast_assumption"], advice.due = 1.0, None, 0.0
        if advice.beyond and step.running:
            result["model_flags"] = f"{result['model_flags'] or ''} beyond-evidence".lstrip()
        if settings.cost_ratio:
            soon = min(advice.due - age, early) < advice.horizon
            result["optimal_age_h"], result["hazard_limit_per_h"] = advice.optimal_age, advice.limit
            result["recommendation"] = "replace-now" if age >= advice.due else "plan" if soon else "keep-running"

    def _advise(self, settings: Life, age: float, score: float) -> Advice:
        """Every figure is read from one curve: for now, and for when the advice lapses if the unit is still running."""
        (survival, assumption), horizon = self._survival(age, score), settings.horizon / HOUR_S
        remaining = survival.percentiles()
        wait = min((age + remaining.p50) / 100, max(min(remaining.p10 / 4, horizon / 8), age / 1000), _LONGEST_H)
        if wait > (width := self.state.width_s / HOUR_S) and self._rests_on_a_rise(assumption, remaining.p10, score):
            wait = width  # the next bin must bear the rise out
        now = [min(figure, _LONGEST_H) for figure in (*remaining, survival.pof(horizon))]
        then = [min(figure, _LONGEST_H) for figure in (*survival.percentiles(wait), survival.pof(horizon, wait))]
        a, b, c, d = ((last - first) / wait if wait else 0.0 for first, last in zip(now, then, strict=True))
        advice = Advice(age, age + wait, score, (now[0], now[1], now[2]), assumption, settings.cost_ratio)
        advice.horizon, advice.pof, advice.slopes = horizon, now[3], (a, b, c, d)
        if self.keeps_curve:
            advice.curve = survival.packed((wait, horizon, horizon + wait))
        if self.life.model:
            forecaster, state = self._forecaster(self.life.model), self.state
            values = dict(zip((term[0] for term in self.life.terms), state.last, strict=True))
            advice.beyond = bool(forecaster.beyond_evidence(age, values))
            if settings.cost_ratio:
                self._add_policy(advice, forecaster, survival, settings.cost_ratio)
        elif settings.cost_ratio and self.limit and (length := self.limit.state.age + remaining.p50) < inf:
            # The limit of an age policy, with the cost rate of one planned replacement in a life of this length.
            advice.limit = 1 / ((settings.cost_ratio - 1) * max(length, 1e-6))
            notice = length / 50  # so sharp a curve has no hazard until the last moment, so look this far ahead
            advice.due = age + survival.when_pof_reaches(-expm1(-advice.limit * notice), notice)
        return advice

    def _rests_on_a_rise(self, assumption: str, p10: float, score: float) -> bool:
        """Whether the life's own trend takes over a tenth off the `p10` that it would have with its score held."""
        if assumption != "own-trend" or not self.life.model:
            return False
        held = replace(self._forecaster(self.life.model), assumption="held-covariates")
        return p10 < 0.9 * held.survival(self.state.trail(self.life.state.age_s), score).time_to(0.1)

    def _add_policy(self, advice: Advice, forecaster: Forecaster, survival: Survival, cost_ratio: float) -> None:
        """Replacing is due when the curve's own hazard reaches the limit."""
        model, lifetime, age = forecaster.model, forecaster.lifetime, advice.age
        advice.optimal_age, limit = _policy(lifetime.beta, lifetime.eta, self._promoted(), cost_ratio)
        if not limit or not (forecaster.used or advice.optimal_age):
            return
        advice.limit, moment = limit, forecaster.chain.step / 100
        if model.beta <= 1 and advice.assumption != "degradation-path":  # youth alone is no reason to replace
            advice.due = float(crossing_ages(model, advice.score, limit, forecaster.chain.typical_life))
        else:
            advice.due = age + survival.when_pof_reaches(-expm1(-limit * moment), moment)

    def _survival(self, age: float, score: float) -> tuple[Survival, str]:
        """The curve from now, in hours, of whichever cause comes first; and the assumption of the likelier cause."""
        causes: list[tuple[Survival, str]] = []
        if self.life.model:
            causes.append(self._by_model(self._forecaster(self.life.model), age, score))
        if self.limit and (curve := self.limit.survival()):
            causes.append((curve, self.limit.state.assumption or "limit-trend"))
        if len(causes) == 1:
            return causes[0]
        return first_failure(curve for curve, _ in causes), min(causes, key=lambda cause: cause[0].time_to(0.5))[1]

    def _promoted(self) -> str | None:
        """What the promoted model in force learned from past lives, as JSON."""
        change = self.life.change
        return change.model.get("forecast") if change and change.model and change.version == self.life.version else None

    def _forecaster(self, model: Model) -> Forecaster:
        if learned := self._promoted():
            return _learned(learned)
        return _given(json.encode(in_hours(model)), model.judgement.worth_failures if model.judgement else None)

    def _by_model(self, forecaster: Forecaster, age: float, score: float) -> tuple[Survival, Assumption]:
        """By the forecaster's assumption, or by a simpler one while too little of this life has been seen for it."""
        state, life, assumption = self.state, self.life, forecaster.assumption
        if assumption == "own-trend" and state.closed < BINS_FOR_A_TREND:
            assumption = "held-covariates"
        if assumption in ("own-trend", "held-covariates") and not state.seen:
            assumption = "age-only"
        if forecaster.paths and not life.held.keys() >= {*forecaster.used}:
            assumption, forecaster = "markov-chain", replace(forecaster, paths=None)
        names = [term[0] for term in life.terms]
        trail = state.trail(life.state.age_s, whole_bins=assumption == "own-trend")
        trail = trail._replace(values=trail.values[:, [names.index(name) for name in forecaster.model.weights]])
        integrals = [name for name, rule in self.asset.derived.items() if rule.integral]
        ceiling = sum(
            max(slope * (limit - centre) for limit in life.limits.get(name, (-inf, inf)))
            for name, slope, centre in life.terms
            if slope
        )
        return replace(forecaster, assumption=assumption).survival(trail, score, integrals, ceiling), assumption
