"""Restatement: the current life recomputed from its history, after a new model or a back-dated or voided event."""

from collections.abc import Iterable
from typing import NamedTuple

from ..plant import Asset, Plant
from .calculation import Calculation, CalculationState
from .forecast import recounted
from .life import model_in_force
from .records import Event, ModelChange, Stretch
from .recount import Recount
from .state import copied


class RestatementError(Exception):
    """The life cannot be recomputed, so it stays as it was."""


class Restated(NamedTuple):
    calculation: CalculationState
    stretches: list[Stretch]  # newly written


def basis(plant: Plant, asset: Asset, promoted: ModelChange | None) -> str:
    """All in the plant file and the model registry on which a ledger rests."""
    initials = sorted((name, rule.initial) for name, rule in asset.derived.items() if rule.integral)
    return repr((model_in_force(plant, asset, promoted)[1], plant.in_service(asset), initials))


def restated(
    plant: Plant,
    asset_id: str,
    state: CalculationState,
    promoted: ModelChange | None,
    events: list[Event],
    stretches: Iterable[Stretch],
    ledger_too: bool,
) -> Restated:
    """A copy of `state` as it would stand under this model and these events. A later stretch replaces its namesake."""
    state, asset = copied(state), plant.assets.get(asset_id) or Asset()
    model = model_in_force(plant, asset, promoted)[0]
    if model and (missing := sorted(model.covariates.keys() - plant.recorded(asset))):
        raise RestatementError(
            f"The promoted model needs {', '.join(missing)}, which is not recorded; add it to life.record, or roll back"
        )
    state.model = promoted
    if state.time is None:
        return Restated(state, [])
    recorder = Calculation(plant, asset_id, asset, state).recorder
    recorder.close(state.signals.totals)
    by_number = {stretch.number: stretch for stretch in (*stretches, *recorder.written)}
    if lost := [number for number in range(state.recorder.count) if number not in by_number]:
        raise RestatementError(f"{len(lost)} stretches of its history are missing; restore them, then restart")
    recount = Recount(plant, asset, model, [event for event in events if event.time <= state.time])
    intervals = recount.intervals((by_number[number] for number in range(state.recorder.count)), state.time)
    forecast = recounted(recount.ledger, intervals)
    for name in state.signals.totals.keys() - (
        by_number[state.recorder.count - 1].totals if state.recorder.count else ()
    ):
        recount.ledger.begin_integral(name, state.time)  # it began at the last step, so no stretch has it yet
    state.applied = recount.applied
    if ledger_too:
        state.ledger, state.forecast = recount.ledger.state, forecast
    return Restated(state, recorder.written)
