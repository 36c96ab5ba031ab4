"""The arguments and flags that several commands share. Those for reading files are in `file_options`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hazardline.models.errors import InputError

if TYPE_CHECKING:
    from ..plant import Plant

DATA = Path("hazardline-data")

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
Data = Annotated[Path, typer.Option(metavar="DIR", help="The folder for state and history; one for each process.")]
Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The brokers, for a plant that runs on Kafka.")]
Token = Annotated[str | None, typer.Option(envvar="HAZARDLINE_TOKEN", help="For HTTP, if the service has tokens.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def seconds_of(flag: str, text: str, least: str, most: str) -> float:
    """A flag's duration, like `24 h`."""
    from ..plant.units import convert

    try:
        seconds = convert(text, "s")
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if not convert(least, "s") <= seconds <= convert(most, "s"):
        raise InputError(f"{flag}: {text!r} is not a usable span of time; give from {least} to {most}")
    return seconds


def plant_on_kafka(file: Path | None) -> "Plant":
    """From `--plant`, which a command needs only with `--kafka`."""
    from ..plant import load_plant

    if not file:
        raise InputError("--kafka needs the plant file, which names the topics; add --plant FILE")
    return load_plant(file)


def login_name() -> str | None:
    """The default of `--by`."""
    from getpass import getuser

    try:
        return getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return None
