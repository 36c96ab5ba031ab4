"""`send`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from hazardline.models.errors import InputError

from .file_options import EventFiles, ReadingFiles, read_files, reads_readings
from .options import PlantFile, Token
from .terminal import progress_bar, show, warn

if TYPE_CHECKING:
    from ..batch import Row
    from ..files.tables import FileOptions
    from ..monitor.records import Command
    from ..plant import Plant

app = typer.Typer()

To = Annotated[str, typer.Option(metavar="URL", help="http://HOST:PORT, https://HOST:PORT or kafka://HOST:PORT.")]


@app.command()
@reads_readings
def send(
    plant_file: PlantFile,
    files: ReadingFiles,
    to: To,
    events: EventFiles = None,
    token: Token = None,
    *,
    options: "FileOptions",
) -> None:
    """Feed files to a running service, oldest first."""
    from ..plant import load_plant

    _scheme(to)
    plant = load_plant(plant_file)
    dataset = read_files(plant, files, events, options)
    dataset.require_data(plant)
    warn(dataset.warnings(plant))
    with progress_bar("Sending") as progress:
        transmit(plant, to, token, dataset.rows.watched(progress), dataset.commands)
    show(f"Sent to {to}. Readings: {dataset.readings.total():,}, events: {len(dataset.commands):,}")


def transmit(
    plant: "Plant", to: str, token: str | None, rows: Iterable["Row"], commands: Iterable["Command"] = ()
) -> None:
    """Send sorted rows and events, and return once the service or the brokers have them all."""
    from ..inputs.sending import packed, post_messages

    if _scheme(to) == "kafka":
        from ..engines.kafka.client import send_messages

        send_messages(plant, to, packed(rows, commands))
        return
    receipt = post_messages(to, token, packed(rows, commands))
    warn(receipt.warnings)
    if receipt.rejected:
        warn([f"the service rejected {receipt.rejected:,}. The first reason is: {receipt.first_reason}"])


def _scheme(to: str) -> str:
    scheme, _, rest = to.partition("://")
    if scheme not in ("http", "https", "kafka") or not rest:
        raise InputError(
            f"--to {to!r} is not an address; write it like http://127.0.0.1:8080 or kafka://127.0.0.1:9092"
        )
    return scheme
