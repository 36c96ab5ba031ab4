"""`refit`, and `models`: the registry that it fills."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hazardline.models.errors import InputError

from .file_options import reads_tables
from .life_input import midpoint_notes
from .life_output import about, check_same_unit, show_phm, show_signals, show_warnings
from .options import DATA, Json, Kafka, PlantFile, login_name, seconds_of
from .terminal import figure, show, show_json, show_table, warn

if TYPE_CHECKING:
    from ..files.tables import FileOptions
    from ..plant import Plant
    from ..refit.model_registry import Registry
    from ..refit.pool import Past
    from ..refit.registry_storage import RegistryStorage
    from ..store import Store

app = typer.Typer()
models = typer.Typer(help="List, show, promote and roll back life models; import histories.", no_args_is_help=True)
app.add_typer(models, name="models")

Data = Annotated[Path, typer.Option(metavar="DIR", help="The embedded service's data folder.")]
Name = Annotated[str, typer.Argument(metavar="MODEL", help="Its name under 'models' in the plant file.")]
Wanted = Annotated[str | None, typer.Argument(metavar="[VERSION]", help="Like v2. Default: the newest.")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who does this. Default: the login name.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="Why.")]
_NICENESS = 10


@app.command()
def refit(
    plant_file: PlantFile,
    data: Data = DATA,
    kafka: Kafka = None,
    every: Annotated[str | None, typer.Option(metavar="DURATION", help="Go on, refitting this often: '24 h'.")] = None,
    as_json: Json = False,
) -> None:
    """Refit each life model to the recorded and imported lives."""
    import os
    import signal
    import time
    from contextlib import suppress

    from ..plant import load_plant

    period = seconds_of("--every", every, "0.001 s", "30 year") if every else None
    plant = load_plant(plant_file)
    if not plant.models:
        raise InputError(f"{plant_file} has no models to refit; add one under 'models'")
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # the stream comes first on a shared machine
    if period is None:
        _refit_all(plant, data, kafka, as_json)
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        while True:
            due = time.monotonic() + period
            try:
                _refit_all(load_plant(plant_file), data, kafka, as_json)
            except (InputError, OSError) as error:
                warn([f"{error}; the next refit is in {every}"])
            time.sleep(max(due - time.monotonic(), 0.0))


def _refit_all(plant: "Plant", data: Path, kafka: str | None, as_json: bool) -> None:
    import sys

    from ..refit import job
    from ..refit.descriptions import attempt_fields
    from ..refit.model_registry import Registry

    with _past(plant, data, kafka) as past:
        storage = _storage(plant, data, kafka)
        attempts = [job.refit(plant, Registry(storage, name), past, _now()) for name in plant.models]
    if as_json:
        show_json({"models": {attempt.name: attempt_fields(attempt) for attempt in attempts}})
    for attempt in attempts if not as_json else ():
        made = f" {attempt.version}" if attempt.outcome in ("candidate", "promoted") else ""
        show(f"{attempt.name}: {attempt.outcome}{made}: {attempt.reason}")
        if attempt.outcome == "candidate":
            show("  Review it with 'hazardline models show', and put it in force with 'hazardline models promote'.")
    sys.stdout.flush()


@models.command("list")
def list_models(plant_file: PlantFile, data: Data = DATA, kafka: Kafka = None, as_json: Json = False) -> None:
    """Each model's versions, promotions and imports, and its last refit."""
    from ..plant import load_plant
    from ..refit.descriptions import registry_fields
    from ..refit.model_registry import Registry

    plant = load_plant(plant_file)
    storage = _storage(plant, data, kafka)
    found = {name: registry_fields(plant, Registry(storage, name)) for name in plant.models}
    if as_json:
        show_json({"models": found})
        return
    show(
        "\n".join(f"{name}: {fields['in_force']} is in force" for name, fields in found.items())
        or "There are no models."
    )
    for name, fields in found.items():
        _show_model(name, fields)


def _show_model(name: str, fields: dict[str, Any]) -> None:
    tables = {
        "versions": ("version", "time", "beta", "eta_h", "lives", "failures", "held_out_gain"),
        "promotions": ("time", "change", "version", "by", "note"),
        "imports": ("data", "time", "source", "lives", "failures", "by"),
    }
    for title, keys in tables.items():
        if fields[title]:
            show(f"\n{name}: {title}")
            cells = (
                [entry[key] if isinstance(entry[key], str) else figure(entry[key]) for key in keys]
                for entry in fields[title]
            )
            show_table([keys, *cells])
    if attempt := fields["last_refit"]:
        show(f"\n{name}: the last refit, at {attempt['time']}: {attempt['outcome']}: {attempt['reason']}")


@models.command("show")
def show_version(
    plant_file: PlantFile,
    name: Name,
    version: Wanted = None,
    data: Data = DATA,
    kafka: Kafka = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write its data as a histories file.")] = None,
    as_json: Json = False,
) -> None:
    """One version's parameters, in hours, with its diagnostics."""
    from ..outputs.csv_files import write_csv
    from ..outputs.histories import KEYS, column_of
    from ..refit.descriptions import version_fields

    registry = _registry(plant_file, name, data, kafka)[1]
    found = registry.version(version)
    if export:
        rows = registry.rows(found.data)
        write_csv(export, [*KEYS, *map(column_of, rows.covariates)], rows.each())
    fields = version_fields(registry, found)
    if as_json:
        show_json(fields)
        return
    held_out = found.held_out
    show(f"{name} {found.version}, fitted at {found.time}; times are in hours")
    show_phm(found.fit)
    show(f"\nHeld-out log-likelihood {held_out['log_likelihood_gain']:+.4g} against {held_out['against']}")
    show(f"Forecasts assume {fields['forecast_assumption']}")
    show_signals(fields)
    for signal, limits in fields["covariate_limits"].items():
        if limits:
            show(f"Limits of {signal}: {figure(limits[0])} to {figure(limits[1])}")
    for entry in fields["promotions"]:
        show(f"In force from {entry['time']}: {entry['change']} by {entry['by']}")
    show_warnings(found.fit["warnings"])


@models.command()
def promote(
    plant_file: PlantFile,
    name: Name,
    version: Wanted = None,
    data: Data = DATA,
    kafka: Kafka = None,
    by: By = None,
    note: Note = None,
) -> None:
    """Put a version in force; 'plant' is the plant file's own. Running agents take it up."""
    from ..refit import actions

    plant, registry = _registry(plant_file, name, data, kafka)
    show(f"{name}: {actions.promote(plant, registry, version, _who(by), _now(), note)} is in force")


@models.command()
def rollback(
    plant_file: PlantFile, name: Name, data: Data = DATA, kafka: Kafka = None, by: By = None, note: Note = None
) -> None:
    """Undo the last promotion."""
    from ..refit import actions

    plant, registry = _registry(plant_file, name, data, kafka)
    show(f"{name}: {actions.roll_back(plant, registry, _who(by), _now(), note)} is in force")


@models.command("import")
@reads_tables
def import_histories(
    plant_file: PlantFile,
    name: Name,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Histories, with a column for each covariate.")],
    unit: Annotated[str, typer.Option(help="Of start and stop.")] = "h",
    data: Data = DATA,
    kafka: Kafka = None,
    by: By = None,
    *,
    options: "FileOptions",
) -> None:
    """Add older lives to every later refit of a model."""
    from ..files.tables import read_histories
    from ..refit import actions
    from ..refit.rows import Rows

    hours, read = seconds_of("--unit", f"1 {unit}", "1 ns", "30 year") / 3600, read_histories(file, options)
    warn(read.notes + midpoint_notes(read))
    check_same_unit(file, read.unit, unit, "--unit")
    with about(file):
        Rows(read.ids, read.start, read.stop, read.event).histories(read.lines)
    start, stop = ([age * hours for age in ages] for ages in (read.start, read.at_midpoints()))
    plant, registry = _registry(plant_file, name, data, kafka, create=True)
    rows = Rows(read.ids, start, stop, read.event, read.covariates)
    entry = actions.import_rows(plant, registry, rows, file.name, _who(by), _now())
    show(f"{name}: imported {entry.lives} lives with {entry.failures} failures, as {entry.data}")


@models.command()
def withdraw(
    plant_file: PlantFile,
    name: Name,
    imported: Annotated[str, typer.Argument(metavar="IMPORT", help="Its 'data', as 'models list' shows it.")],
    data: Data = DATA,
    kafka: Kafka = None,
    by: By = None,
) -> None:
    """Leave an import out of later refits."""
    from ..refit import actions

    actions.withdraw(_registry(plant_file, name, data, kafka)[1], imported, _who(by), _now())
    show(f"{name}: withdrew {imported}")


def _registry(
    plant_file: Path, name: str, data: Path, kafka: str | None, *, create: bool = False
) -> tuple["Plant", "Registry"]:
    from ..plant import load_plant
    from ..refit.model_registry import Registry
    from ..refit.pool import assets_of

    plant = load_plant(plant_file)
    assets_of(plant, name)
    if create and not kafka:
        data.mkdir(parents=True, exist_ok=True)
    return plant, Registry(_storage(plant, data, kafka), name)


def _storage(plant: "Plant", data: Path, kafka: str | None) -> "RegistryStorage":
    from functools import partial

    from ..refit.registry_storage import FileStorage, TopicStorage

    if kafka:
        from ..engines.kafka.client import publish_models, read_models

        return TopicStorage(read_models(plant, kafka), partial(publish_models, plant, kafka))
    with _store(data):
        return FileStorage(data)


@contextmanager
def _past(plant: "Plant", data: Path, kafka: str | None) -> Iterator["Past"]:
    if kafka:
        from ..engines.kafka.client import read_histories

        histories = read_histories(plant, kafka)
        yield lambda asset: histories.get(asset, ((), ()))
        return
    with _store(data) as store:
        # Stretches first: then every event that closed one of them is among those read.
        yield lambda asset: (list(store.stretches(asset)), store.events(asset)) if store else ((), ())


@contextmanager
def _store(data: Path) -> Iterator["Store | None"]:
    """None if no service has run here yet."""
    from contextlib import closing

    from ..store import Store
    from ..store.schema import FILE

    if not data.is_dir():
        raise InputError(f"{data} is not a folder; give the service's folder with --data, or its brokers with --kafka")
    if not (data / FILE).exists():
        yield None
        return
    with closing(Store(data, read_only=True)) as store:
        if store.note("engine") == "kafka":
            raise InputError(f"{data} belongs to a plant on Kafka, whose models are in its topics; give --kafka")
        yield store


def _who(by: str | None) -> str:
    if not (name := by or login_name()):
        raise InputError("this account has no login name; say who you are with --by")
    return name


def _now() -> str:
    import time

    from hazardline.models.times import iso

    return iso(int(time.time()))
