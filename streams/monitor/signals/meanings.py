"""What a changed plant file does to the signals in a saved state."""

from collections.abc import Container, Mapping
from sys import intern

from hazardline.models.errors import InputError

from ...plant import Asset, Plant
from ...plant.inputs import Derived, Input
from ..alarms.channels import ChannelState
from ..calculation import CalculationState
from .operation import Witness

_SOURCE = "\nsource"  # ends a key, and cannot end a signal's name


def meanings_of(asset: Asset) -> dict[str, str]:
    """What each signal's numbers stand for, and under `_SOURCE` where they come from."""
    meanings = {name: _meaning(asset, name) for name in asset.own_signals}
    return meanings | {intern(name + _SOURCE): _source(each) for name, each in asset.own_signals.items()}


def _source(signal: Input | Derived) -> str:
    if isinstance(signal, Derived):
        return repr((signal.formula, signal.constant))
    return repr((signal.tag, signal.line, signal.bit, signal.counter and (signal.counter.wraps_at or 0)))


def _meaning(asset: Asset, signal: str) -> str:
    """What a signal's numbers stand for. Numbers with different meanings cannot share a history."""
    rule = asset.derived.get(signal)
    if not rule or rule.formula or not rule.sources:
        return asset.unit(signal) or "no unit"
    period = asset.integral_periods.get(signal)
    kind = f"integral per {period:g} s" if period else "smoothed value" if rule.smooth else "difference"
    return f"{kind} of " + " and ".join(f"{source} ({_meaning(asset, source)})" for source in rule.sources)


def check_meanings(plant: Plant, asset_id: str, saved: Mapping[str, str], seen: Container[str]) -> None:
    """Refuse another meaning than the `saved` one for a signal that has a history, and has been `seen`."""
    asset = plant.assets[asset_id]
    meanings = meanings_of(asset)
    for name in sorted({*plant.recorded(asset), *(name for name, rule in asset.derived.items() if rule.integral)}):
        if name in seen and name in saved and meanings.get(name, saved[name]) != saved[name]:
            raise InputError(
                f"assets.{asset_id}: {name!r} was recorded as [{saved[name]}] and is now [{meanings[name]}], "
                "which would corrupt its history; change it back, or give the changed signal a new name"
            )


def forget_changed(
    plant: Plant, asset_id: str, asset: Asset, state: CalculationState, saved: Mapping[str, str]
) -> set[str]:
    """Forget the signals that are gone, or whose meaning is no longer the `saved` one, and give their names.

    One with a new tag, scale or formula starts unseen too, but keeps its history and its integrals. Refuses a change
    that would corrupt a history.
    """
    meanings, signals = meanings_of(asset), state.signals
    differing = {key for key, meaning in saved.items() if meanings.get(key) != meaning}
    changed = {key for key in differing if not key.endswith(_SOURCE)}
    if changed:
        check_meanings(plant, asset_id, saved, signals.held)
    for name in changed:
        signals.totals.pop(name, None)
    changed |= {key.removesuffix(_SOURCE) for key in differing}
    changed |= {name for name in asset.derived if _rests_on(asset, name, changed)}
    _forget(plant, asset, state, changed)
    if state.time is not None and saved:
        signals.added |= dict.fromkeys(
            (name for name in asset.inputs if name in changed or name not in saved), state.time
        )
    return changed


def _rests_on(asset: Asset, name: str, changed: set[str]) -> bool:
    """An integral goes on from its total, so nothing changes for it or for what is derived from it."""
    rule = asset.derived.get(name)
    if name in changed or not rule or rule.integral:
        return name in changed
    return any(_rests_on(asset, source, changed) for source in rule.sources)


def _forget(plant: Plant, asset: Asset, state: CalculationState, names: set[str]) -> None:
    if not names:
        return
    signals, model = state.signals, plant.model_of(asset)
    for flags in (signals.bad, signals.frozen, signals.undefined):
        flags -= names
    tables = signals.saturated, signals.stillness, signals.recovering, signals.counts, signals.added, signals.lapses
    for table in (signals.held, signals.newest, signals.seen, *tables):
        for name in names:
            table.pop(name, None)
    for name in names & state.operation.witnesses.keys():
        state.operation.witnesses[name] = Witness()
    for name, detector in state.conditions.detectors.items():
        for signal, channel in detector.channels.items():
            watched = name in asset.rules and signal in asset.rules[name].watched
            if signal in names or (watched and not names.isdisjoint(asset.roots(signal, model))):
                detector.channels[signal] = ChannelState(on=channel.on and detector.on, usable=False)
