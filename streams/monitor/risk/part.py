"""The risk part of a step."""

from collections.abc import Sequence
from typing import Any

import msgspec

from hazardline.models.life import failure_probability, hazard, hazard_gain

from ...plant import Asset, Plant
from ...plant.risk import age_after_repair
from ...plant.risk.fields import NOTES
from ..life.forecast import Advice
from ..life.part import LifePart
from ..step import Applied, Step
from .assessment import Assessment, bundle_in_service
from .explanation import working
from .state import RiskState, Work

_MOST_WORK = 48  # inspections and repairs remembered; older ones lose their credit
_MOST_LIVES = 24


class RiskPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    def __init__(self, plant: Plant, asset: Asset, state: RiskState) -> None:
        self.plant, self.asset, self.state = plant, asset, state
        self.active = bool(asset.consequence or asset.bundle or asset.damage or asset.plan.tolerable_pof)
        self._in_service = plant.in_service(asset) if self.active else None
        self._assessment: Assessment | None = None
        for gone in state.conditions.keys() - asset.risk_signals.keys():
            del state.conditions[gone]

    def step(self, step: Step, life: LifePart, advice: Advice | None) -> None:
        """Runs after the life's and the forecast's fields are written."""
        if not self.active:
            return
        state, ageing, asset = self.state, life.state, self.asset
        state.time, state.age_s, state.history, state.failed = step.time, ageing.age_s, ageing.number, ageing.failed
        state.began = ageing.start if self._in_service is None else max(ageing.start, self._in_service)
        if step.running:  # a stop does not make the asset safe to run again
            for name, (factor, offset) in asset.risk_signals.items():
                if name in life.held:
                    state.conditions[name] = life.held[name] * factor + offset
        if advice:
            state.curve, state.curve_age_s = advice.curve, advice.age * 3600
        elif not life.model:
            state.curve = b""
        assessment = self._assess()
        if model := life.model:
            state.model, state.beta, state.eta, state.score = life.version, model.beta, model.eta, life.held_score
            state.cumulative, state.age_only = ageing.cumulative, ageing.cumulative_age_only
        elif asset.bundle and assessment.bundle_life:
            state.beta, state.eta = assessment.bundle_life[:2]
            self._write_bundle(step, asset.bundle.horizon)
        assessment.write(step.result)

    def events_changed(self, events: Sequence[Applied]) -> None:
        """Take the whole list of events in force, oldest first, after one was applied, back-dated or voided."""
        work: list[Work] = []
        lives, restart, failed, failed_at = [], 0.0, False, None
        for event, age_s in events:
            if event.kind == "failure":
                failed, failed_at = True, failed_at or age_s
            elif event.kind == "replacement":
                lives += [(failed_at or age_s, bool(failed_at))] * (age_s > 0)
                work, restart, failed, failed_at = [], 0.0, False, None
            elif event.kind == "repair":
                restart, failed = age_after_repair(event.details, age_s if failed else restart), False
            if event.kind == "inspection" or (event.kind == "repair" and event.details):
                work.append(Work(event.time, age_s, event.kind, event.details))
        state, self._assessment = self.state, None
        state.work = _bounded(work, self.asset.plan.effectiveness)
        state.lives, state.restart_age_s = lives[-_MOST_LIVES:], restart

    def detail(self) -> dict[str, Any]:
        """What the page shows beyond the result, and the `standing` from which `plan` works. Small, and JSON."""
        if not self.active or self.state.time is None:
            return {}
        assessment = self._assess()
        return {
            "target": self.asset.target,
            "working": [{"label": label, "value": value, "unit": unit} for label, value, unit in working(assessment)],
            "notes": [NOTES[flag] for flag in assessment.flags()],
            "standing": msgspec.to_builtins(self.state),
        }

    def _assess(self) -> Assessment:
        found, state = self._assessment, self.state
        if (
            not found
            or found.began != state.began
            or (state.time or 0.0) >= found.expires
            or found.in_service != bundle_in_service(self.asset, state)
        ):
            found = self._assessment = Assessment(self.plant, self.asset, state)
        return found

    def _write_bundle(self, step: Step, horizon: float) -> None:
        """A bundle with no life model has no covariates, so its POF follows from its age."""
        state, result = self.state, step.result
        beta, eta, age, restart = state.beta, state.eta, state.age_s, state.restart_age_s
        state.model, state.score = None, 0.0
        state.cumulative = state.age_only = hazard_gain(beta, eta, restart, age - restart)
        result["age_h"] = age / 3600
        result["pof"] = result["pof_age_only"] = failure_probability(state.cumulative)
        if not state.failed:
            result["hazard_per_h"] = hazard(beta, eta / 3600, age / 3600)
            result["pof_horizon"] = result["pof_forecast"] = failure_probability(hazard_gain(beta, eta, age, horizon))


def _bounded(work: list[Work], usual_grade: str | None) -> list[Work]:
    """The newest work, and from before it the last wall reading, the worst of grade E, and the last word on cracks."""
    older, newest = work[:-_MOST_WORK], work[-_MOST_WORK:]
    walls = [each for each in older if each.details.keys() & {"thickness_m", "wall_loss", "remaining_life_s"}]
    poor = [
        each for each in walls if each.kind == "inspection" and each.details.get("effectiveness", usual_grade) == "E"
    ]
    kept = [each for each in walls if each not in poor][-1:]
    for key, sign in (("thickness_m", 1), ("wall_loss", -1), ("remaining_life_s", 1)):
        kept += sorted(
            (each for each in poor if key in each.details), key=lambda each: sign * float(each.details[key])
        )[:1]
    cracks = [
        each
        for each in older
        if each.details.get("cracks_found") or (each.kind == "repair" and each.details.get("mechanism") == "cracking")
    ]
    return [each for each in older if each in kept + cracks[-1:]] + newest
