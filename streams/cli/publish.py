"""`modbus-map`."""

from pathlib import Path
from typing import Annotated

import typer

from hazardline.models.errors import InputError

from .options import DATA, PlantFile

app = typer.Typer()


@app.command()
def modbus_map(
    plant: PlantFile,
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="The service's folder, which has a copy of the map.")
    ] = DATA,
) -> None:
    """Print the Modbus register map as CSV, and add any new registers to the map file."""
    import sys
    from contextlib import closing, nullcontext

    from ..outputs.publish.register_map import map_text, settled_map
    from ..outputs.publish.views import layouts_of
    from ..plant import load_plant
    from ..store import Store
    from ..store.schema import FILE

    loaded = load_plant(plant)
    if not loaded.publish.modbus:
        raise InputError(f'{plant} has no Modbus server; add publish: {{modbus: {{listen: "127.0.0.1:5020"}}}}')
    with closing(Store(data, read_only=True)) if (data / FILE).exists() else nullcontext() as store:
        registers = settled_map(loaded.publish.modbus, layouts_of(loaded), store, read_only=True)
    sys.stdout.buffer.write(map_text(registers).encode())
