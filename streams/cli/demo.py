"""`demo` and `simulate`."""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def demo(
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve the page.")] = "127.0.0.1:8080",
) -> None:
    """Run a simulated plant, an hour a second, and serve its control-room page."""
    import asyncio
    from functools import partial
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from ..engines.embedded import Embedded
    from ..inputs.simulator import PLANT_FILE, FastClock, play
    from ..plant import load_plant
    from .run import serve

    clock = FastClock()
    with TemporaryDirectory(prefix="hazardline-demo-") as folder:
        service = Embedded(load_plant(PLANT_FILE), Path(folder), clock)
        asyncio.run(serve(service, listen, partial(play, clock=clock)))
