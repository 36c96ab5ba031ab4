"""What a person does to the registry: promote, roll back, import and withdraw."""

from typing import Literal

from msgspec import structs

from hazardline.models.errors import InputError, nearest

from ..plant import Plant
from .model_registry import PLANT, Import, Promotion, Registry
from .pool import meanings, settings_of
from .rows import Rows


def promote(plant: Plant, registry: Registry, wanted: str | None, by: str, time: str, note: str | None = None) -> str:
    """Put a version in force: the newest if none is `wanted`. Returns its name."""
    wanted, current = PLANT if wanted == PLANT else registry.version(wanted).version, registry.in_force()
    if wanted != (current.version if current else PLANT):
        _put_in_force(plant, registry, wanted, "promoted", by, time, note)
    return wanted


def roll_back(plant: Plant, registry: Registry, by: str, time: str, note: str | None = None) -> str:
    """Undo the last promotion that stands. Returns the version then in force."""
    _put_in_force(plant, registry, wanted := registry.before(), "rolled-back", by, time, note)
    return wanted


def _put_in_force(
    plant: Plant,
    registry: Registry,
    wanted: str,
    change: Literal["promoted", "rolled-back"],
    by: str,
    time: str,
    note: str | None,
) -> None:
    model = None
    if wanted != PLANT:
        version = registry.version(wanted)
        for signal, meaning in meanings(plant, registry.name, version.signals).items():
            if meaning != version.signals[signal]:
                raise InputError(
                    f"{wanted} was fitted to {signal!r} in {version.signals[signal]}, and it is now in {meaning}; refit"
                )
        model = version.model
    registry.add(Promotion(name=registry.name, time=time, version=wanted, model=model, change=change, by=by, note=note))
    registry.save()


def import_rows(plant: Plant, registry: Registry, rows: Rows, source: str, by: str, time: str) -> Import:
    """Keep checked histories, in hours, for every later refit. Importing them again changes nothing."""
    for signal in settings_of(plant, registry.name).covariates or ():
        if signal not in rows.covariates:
            mend = nearest(signal, rows.covariates) if rows.covariates else "add it"
            raise InputError(f"{source}: model {registry.name!r} needs a column {signal!r}; {mend}")
    first = {label: at for at, label in enumerate(dict.fromkeys(rows.ids))}
    ordered = Rows(covariates={name: [] for name in rows.covariates})
    ordered.extend(sorted(rows.each(), key=lambda row: (first[row["id"]], row["start"], row["stop"])))
    data = registry.add_rows(ordered)
    entry = Import(
        name=registry.name, time=time, data=data, source=source, lives=len(first), failures=sum(rows.event), by=by
    )
    registry.add(entry)
    registry.save()
    return entry


def withdraw(registry: Registry, data: str, by: str, time: str) -> None:
    """Leave an import out of later refits. Versions that were fitted to it keep their own copy."""
    imports = {entry.data: entry for entry in registry.imports()}
    if data not in imports:
        raise InputError(f"model {registry.name!r} has no import {data!r}; {nearest(data, imports)}")
    registry.add(structs.replace(imports[data], withdrawn=True, by=by, time=time))
    registry.save()
