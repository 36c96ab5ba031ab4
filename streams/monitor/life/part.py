"""The life model's part of a step."""

import hashlib
from functools import lru_cache
from math import exp
from typing import Any

from hazardline.models.life.checking import FailureCheck, plausible_means
from hazardline.models.life.hazard import failure_probability, hazard, hazard_gain
from hazardline.models.times import iso

from ...plant import Asset, Plant
from ...plant.life import Model
from ..records import ModelChange
from ..step import Step
from .ageing import Ageing, AgeingState

_FAST_METER, _DATE_SLACK_S = 1.01, 86_400.0  # a meter may run a little fast, and `in_service` is known to a day


def model_in_force(plant: Plant, asset: Asset, change: ModelChange | None) -> tuple[Model | None, str | None]:
    """An asset's model and its version: the promoted one if there is one, else the plant file's."""
    model = plant.model_of(asset)
    if not asset.life or not model:
        return None, None
    if change and change.model and change.name == asset.life.model:
        return Model.promoted(change.model), change.version
    return model, plant_version(model)


def plant_version(model: Model) -> str:
    """The version of a model that the plant file gives. It changes when its numbers do."""
    terms = sorted((name, term.weight, term.centre, term.scale) for name, term in model.covariates.items())
    limits = sorted((name, term.limits) for name, term in model.covariates.items() if term.limits)
    worth = [model.judgement.worth_failures] if model.judgement else []
    return _digest(repr((model.beta, model.eta, terms, *limits, *worth)))


@lru_cache(maxsize=1024)
def _digest(text: str) -> str:
    return "plant-" + hashlib.sha256(text.encode()).hexdigest()[:8]


class LifePart(Ageing):
    """The ageing of the current life, with the model in force and the covariates held."""

    __slots__ = ("_in_service", "change", "complete", "held", "held_score", "refuted", "too_old", "version")

    def __init__(
        self, plant: Plant, asset: Asset, change: ModelChange | None, state: AgeingState, held: dict[str, float]
    ) -> None:
        model, self.version = model_in_force(plant, asset, change)
        super().__init__(asset, model, state)
        self.change, self.held = change, held
        self.held_score = self.score(held)
        self.complete = True  # every covariate has been seen
        self.refuted: list[str] = []  # why the model is too hopeful to trust, for the alarm `model-check`
        self.too_old: list[str] = []  # how a given age defies the calendar, for the alarm `age-conflict`
        self._in_service = plant.in_service(asset) if asset.age_is_given else None

    def step(self, step: Step) -> None:
        state, model, life, result = self.state, self.model, self.asset.life, step.result
        if life or self.asset.in_service:
            result["age_h"] = state.age_s / 3600
        if self._in_service is not None:
            self.too_old = self._against_calendar(max(step.time - self._in_service, 0.0))
        if not model or not life:
            return
        held = self.held
        self.held_score = score = self.score(held)
        self.complete = held.keys() >= model.covariates.keys()
        result["model_version"] = self.version
        result["pof"] = failure_probability(state.cumulative)
        result["pof_age_only"] = failure_probability(state.cumulative_age_only)
        result["failures_seen"] = state.failures
        result["failures_expected"] = expected = state.earlier_hazard + state.cumulative
        low, high = plausible_means(state.failures)
        if self.limits or self.refuted or not low <= expected <= high:
            check = FailureCheck(state.failures, expected)
            beyond = step.running and self.limited(held) is not held
            result["model_flags"] = " ".join(filter(None, ("beyond-limits" * beyond, check.verdict))) or None
            self.refuted = [str(check)] if expected < low else []
        if self.too_old:
            result["model_flags"] = f"{result['model_flags'] or ''} older-than-calendar".lstrip()
        if not state.failed:
            beta, eta, age = model.beta, model.eta, state.age_s
            result["hazard_per_h"] = hazard(beta, eta / 3600, age / 3600, score)
            result["pof_horizon"] = failure_probability(hazard_gain(beta, eta, age, life.horizon, score))

    def _against_calendar(self, passed_s: float) -> list[str]:
        """The age is not cut to fit: the date may be what is wrong, and a worn machine would then look new."""
        state = self.state
        if state.renewed or state.age_s <= _FAST_METER * passed_s + _DATE_SLACK_S:
            return []
        return [f"{state.age_s / 3600:,.0f} h, though {passed_s / 3600:,.0f} h have passed since in_service"]

    def detail(self) -> dict[str, Any]:
        """The model, and the factor by which each covariate multiplies the hazard."""
        if not self.model or not self.asset.life:
            return {}
        counted = self.limited(self.held)
        drivers = [
            {
                "signal": name,
                "value": (value := self.held.get(name)),
                "factor": None if value is None else exp(min(slope * (counted[name] - centre), 690)),
                "limits": self.limits.get(name),
            }
            for name, slope, centre in self.terms
        ]
        return {
            "model": self.asset.life.model,
            "beta": self.model.beta,
            "eta_h": self.model.eta / 3600,
            "horizon_h": self.asset.life.horizon / 3600,
            "began": iso(self.state.start),
            "drivers": drivers,
        }
