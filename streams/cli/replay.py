"""`replay`."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hazardline.models.errors import InputError

from .file_options import EventFiles, ReadingFiles, reads_readings
from .options import PlantFile
from .terminal import figure, progress_bar, show, show_table, warn

if TYPE_CHECKING:
    from ..engines.replay_files import Summary
    from ..files.tables import FileOptions

app = typer.Typer()

_SHOWN = ("age_h", "pof", "pof_age_only", "risk", "pof_forecast", "risk_forecast", "remaining_p50_h", "cleanliness")
_MOST_ASSETS = 20


@app.command()
@reads_readings
def replay(
    plant_file: PlantFile,
    files: ReadingFiles,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results and the report.")],
    events: EventFiles = None,
    out_format: Annotated[Literal["csv", "parquet"], typer.Option(help="The format of the four tables.")] = "csv",
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes that share the assets. Default: one for each core."),
    ] = None,
    *,
    options: "FileOptions",
) -> None:
    """Run history through the monitor, and write results and a report."""
    from ..engines.replay_files import output_names, replay_to_folder, write_rejected
    from ..engines.replay_workers import default_workers
    from ..files.exports import read_dataset
    from ..plant import load_plant

    if out_format == "parquet":
        import_module("pyarrow")  # its absence is better known before a long file is read
    outputs = output_names(out_format)
    plant, sources = load_plant(plant_file), [*files, *(events or ())]
    for source in sources:
        if source.resolve() in [(out / name).resolve() for name in outputs]:
            raise InputError(f"{source} would be overwritten by the replay's output; give another --out")
    if out.is_file():
        raise InputError(f"--out {out} is a file; give a folder")
    with progress_bar("Reading") as progress:
        dataset = read_dataset(plant, files, events or (), options, progress)
    out.mkdir(parents=True, exist_ok=True)
    if dataset.rejected and not dataset.rows:
        write_rejected(dataset, out, out_format)
    dataset.require_data(plant)
    names, workers = [source.name for source in sources], jobs or default_workers(dataset.readings.total())
    with progress_bar("Replaying") as progress:
        summary = replay_to_folder(plant, dataset, out, names, progress, out_format, workers)
    warn(summary.warnings)
    _show_summary(summary)
    show(f"\nWrote {', '.join(outputs[:-1])} and {out / outputs[-1]}")


def _show_summary(summary: "Summary") -> None:
    digest = summary.digest
    if digest.first:
        show(f"Replayed {digest.first} to {digest.last}")
    show(", ".join(f"{label}: {count:,}" for label, count in summary.counts.items()).capitalize() + "\n")
    rows = [["asset", "status", *_SHOWN, "mean ua_w_k", "cleaning_date", "diagnosis", "active alarms"]]
    for name, asset in digest.by_urgency()[:_MOST_ASSETS]:
        latest, alarms = asset.latest or {}, ", ".join(alarm.alarm for alarm in asset.active)
        numbers = [figure(latest.get(field)) for field in _SHOWN] + [figure(asset.mean("ua_w_k"))]
        words = [(latest.get("cleaning_date") or "")[:10], latest.get("diagnosis") or ""]
        rows.append([name, latest.get("status", "no readings"), *numbers, *words, alarms])
    show_table(rows)
    if len(digest.assets) > _MOST_ASSETS:
        show(f"and {len(digest.assets) - _MOST_ASSETS:,} less urgent assets")
