"""A life recomputed from its covariate history, for the part of it whose readings are not run again."""

from collections.abc import Iterable
from typing import NamedTuple

from ...plant import Asset, Plant
from ..calculation import Calculation, CalculationState
from ..life.forecast import forecast_state_after
from ..life.intervals import LifeIntervals
from ..life.part import model_in_force
from ..life.suspect_hazard import SuspectState
from ..records import Event, ModelChange, Stretch
from ..state import copied


class RestatementError(Exception):
    """The life cannot be recomputed, so it stays as it was."""


class Restated(NamedTuple):
    calculation: CalculationState
    stretches: list[Stretch]  # newly written


def basis(plant: Plant, asset: Asset, promoted: ModelChange | None) -> str:
    """All in the plant file and the model registry on which an asset's ageing rests."""
    initials = sorted((name, rule.initial) for name, rule in asset.derived.items() if rule.integral)
    ages = (asset.life.age, asset.life.age_at_start) if asset.life and asset.age_is_given else ()
    return repr((model_in_force(plant, asset, promoted)[1], plant.in_service(asset), initials, *ages))


def unusable(plant: Plant, asset: Asset, promoted: ModelChange | None) -> str | None:
    """Why a promoted model cannot be used for this asset."""
    model = model_in_force(plant, asset, promoted)[0]
    if missing := ", ".join(sorted(model.covariates.keys() - plant.recorded(asset)) if model else ()):
        return f"The promoted model needs {missing}, which is not recorded; add it to life.record, or roll back"
    return None


def restated(
    plant: Plant,
    asset_id: str,
    state: CalculationState,
    promoted: ModelChange | None,
    events: list[Event],
    stretches: Iterable[Stretch],
) -> Restated:
    """A copy of `state` as it would stand under this model and these events. A later stretch replaces its namesake."""
    state, asset = copied(state), plant.assets.get(asset_id) or Asset()
    model = model_in_force(plant, asset, promoted)[0]
    state.model = promoted
    if state.time is None:
        return Restated(state, [])
    history = Calculation(plant, asset_id, asset, state).history
    history.close(state.signals.totals)
    by_number = {stretch.number: stretch for stretch in (*stretches, *history.written)}
    if lost := [number for number in range(state.history.count) if number not in by_number]:
        raise RestatementError(f"{len(lost)} stretches of its history are missing; restore them, then restart")
    past = LifeIntervals(plant, asset, model, [event for event in events if event.time <= state.time])
    intervals = past.intervals((by_number[number] for number in range(state.history.count)), state.time)
    forecast = forecast_state_after(past.ageing, intervals)
    for name in state.signals.totals.keys() - (
        by_number[state.history.count - 1].totals if state.history.count else ()
    ):
        past.ageing.begin_integral(name, state.time)  # it began at the last step, so no stretch has it yet
    if state.history.age_given_s is not None:  # as for these, which came at the last step
        list(past.give_age(state.time, state.history.age_given_s))
    past.ageing.operate(past.ageing.at_most(state.time, state.history.metered_s or 0.0), 0.0)
    state.applied = past.applied
    state.ageing, state.forecast, state.suspect = past.ageing.state, forecast, SuspectState()
    state.unmeasured = None
    return Restated(state, history.written)
