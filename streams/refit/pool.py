"""The assets that share a model, and all the lives that they and the imports give."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeAlias

from hazardline.models.errors import InputError, nearest
from hazardline.models.life import FitError

from ..monitor.records import LoggedEvent, Stretch
from ..outputs.histories import history_rows
from ..plant import Asset, Plant
from ..plant.refit import Fitting
from .model_registry import Registry
from .repeats import Source, distinct
from .rows import Rows

Past: TypeAlias = Callable[[str], tuple[Iterable[Stretch], Iterable[LoggedEvent]]]
"""An asset's stretches and events, from either engine."""


def assets_of(plant: Plant, name: str) -> dict[str, Asset]:
    if name not in plant.models:
        raise InputError(f"the plant file has no model {name!r}; {nearest(name, plant.models)}")
    return {asset_id: asset for asset_id, asset in plant.assets.items() if asset.life and asset.life.model == name}


def settings_of(plant: Plant, name: str) -> Fitting:
    """With the covariates filled in, and the worth of a judgement."""
    settings = plant.refit.models.get(name) or Fitting()
    names = plant.models[name].covariates if settings.covariates is None else settings.covariates
    filled: dict[str, Any] = {"covariates": tuple(dict.fromkeys(names))}
    if (judgement := plant.models[name].judgement) and "prior_failures" not in settings.model_fields_set:
        filled["prior_failures"] = judgement.worth_failures
    return settings.model_copy(update=filled)


def meanings(plant: Plant, name: str, signals: Iterable[str]) -> dict[str, str]:
    """What each signal's numbers mean. Every asset must record it, and mean the same by it."""
    found: dict[str, tuple[str, str]] = {}
    for signal in signals:
        for asset_id, asset in assets_of(plant, name).items():
            if signal not in plant.recorded(asset):
                message = f"the model needs {signal!r}, which {asset_id} does not record; add it to life.record"
                raise FitError("not-recorded", message, (signal,))
            meaning = _meaning(asset, signal)
            other, first = found.setdefault(signal, (asset_id, meaning))
            if meaning != first:
                message = f"{signal!r} is in {first} on {other} and in {meaning} on {asset_id}; give each its own model"
                raise FitError("mixed-units", message, (signal,))
    return {signal: meaning for signal, (_, meaning) in found.items()}


def _meaning(asset: Asset, signal: str) -> str:
    rule = asset.derived.get(signal)
    if rule and rule.integral and rule.per:
        return f"{_meaning(asset, rule.integral)} x {rule.per:g} s"
    return asset.unit(signal) or "no unit"


def pooled(plant: Plant, registry: Registry, past: Past, signals: Sequence[str]) -> tuple[Rows, list[str]]:
    """Imported lives, oldest first, then recorded ones. A life that comes twice counts once, and the notes say so."""

    def by_id(rows: Iterable[dict[str, Any]]) -> dict[str, Rows]:
        lives = {}
        for label, group in groupby(rows, itemgetter("id")):
            lives[label] = Rows(covariates={name: [] for name in signals})
            lives[label].extend(group)
        return lives

    recorded = (
        row for asset_id in assets_of(plant, registry.name) for row in history_rows(plant, asset_id, *past(asset_id))
    )
    sources = [
        Source(f"import {entry.data}", f"{entry.data}:", by_id(registry.rows(entry.data).each()))
        for entry in registry.imports()
    ]
    lives, notes = distinct([*sources, Source("the service", "", by_id(recorded))])
    rows = Rows(
        [label for label, life in lives.items() for _ in life.ids],
        [age for life in lives.values() for age in life.start],
        [age for life in lives.values() for age in life.stop],
        [flag for life in lives.values() for flag in life.event],
        {name: [value for life in lives.values() for value in life.covariates[name]] for name in signals},
    )
    return rows, notes
