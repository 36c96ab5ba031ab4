"""`data`: load history into a data folder, export its input, back it up and restore it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hazardline.models.errors import InputError

from .file_options import EventFiles, ReadingFiles, read_files, reads_readings
from .options import DATA, Data, Kafka, PlantFile, plant_on_kafka
from .terminal import figure, progress_bar, show, show_table, warn

if TYPE_CHECKING:
    from ..files.tables import FileOptions

app = typer.Typer()
data_app = typer.Typer(
    help="Load history into a data folder, export it, back it up or restore it.", no_args_is_help=True
)
app.add_typer(data_app, name="data")

_MOST_ASSETS = 20
KafkaPlant = Annotated[Path | None, typer.Option("--plant", metavar="FILE", help="The plant file, with --kafka.")]


@data_app.command()
@reads_readings
def load(
    plant_file: PlantFile,
    files: ReadingFiles,
    events: EventFiles = None,
    data: Data = DATA,
    kafka: Kafka = None,
    *,
    options: "FileOptions",
) -> None:
    """Load history for assets that have no readings yet, with the service stopped. No alarm is delivered."""
    from ..engines.embedded.loading import load_history
    from ..plant import load_plant
    from ..refit.promotions import in_force

    plant = load_plant(plant_file)
    dataset = read_files(plant, files, events, options)
    dataset.require_data(plant)
    with progress_bar("Loading") as progress:
        history = dataset.rows.watched(progress)
        if kafka:
            from ..engines.kafka import loading

            latest, passed_over = loading.load_history(plant, kafka, history, dataset.commands)
        else:
            latest, passed_over = load_history(plant, data, history, dataset.commands, in_force(plant, data))
    warn(dataset.warnings(plant))
    warn(f"{asset} has readings already, so it was left as it is" for asset in sorted(passed_over))
    rows = [[name, last["time"], figure(last["age_h"]), figure(last["pof"])] for name, last in sorted(latest.items())]
    show_table([["asset", "up to", "age_h", "pof"], *rows[:_MOST_ASSETS]])
    show(f"\nLoaded the history of {len(latest):,} of {len(plant.assets):,} assets into {kafka or data}")


@data_app.command()
def export(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for readings.jsonl and events.jsonl.")],
    data: Data = DATA,
    kafka: Kafka = None,
    plant: KafkaPlant = None,
) -> None:
    """Write the kept readings, late ones included, and the events, as files for `replay`."""
    from contextlib import closing

    from ..engines import export as exporting
    from ..monitor.state import decode
    from ..store import Store

    if kafka:
        from ..engines.kafka.client import read_kept

        blocks, saved = read_kept(plant_on_kafka(plant), kafka)
        readings = ((block.asset, block.body) for block in blocks if block.kind == "readings")
        exporting.export({asset: decode(asset, state) for asset, state in saved.items()}, readings, out)
    else:
        with closing(Store(data, read_only=True)) as store:
            if store.note("engine") == "kafka":
                raise InputError(f"{data} is a Kafka worker's folder; give --kafka HOST:PORT and --plant FILE instead")
            exporting.export_store(store, out)
    show(f"Wrote readings.jsonl and events.jsonl in {out}")


@data_app.command()
def backup(
    target: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the back-up.")],
    data: Data = DATA,
    kafka: Kafka = None,
    plant: KafkaPlant = None,
) -> None:
    """Copy a data folder, or a plant on Kafka, as it is at one moment. The service may be running."""
    from ..store import backup

    if kafka:
        from . import kafka_data

        warn(kafka_data.back_up(plant_on_kafka(plant), kafka, data, target))
    else:
        backup.back_up(data, target)
    show(f"Backed {kafka or data} up to {target}")


@data_app.command()
def restore(
    source: Annotated[Path, typer.Argument(metavar="DIR", help="The back-up.")],
    data: Data = DATA,
    kafka: Kafka = None,
    plant: KafkaPlant = None,
) -> None:
    """Check a back-up, and make a new data folder from it. With --kafka, fill new topics too."""
    from ..store import backup

    if kafka:
        from . import kafka_data

        kafka_data.restore(plant_on_kafka(plant), kafka, source, data)
    else:
        backup.restore(source, data)
    show(f"Restored {source} to {data}" + (f" and the topics at {kafka}" if kafka else ""))
