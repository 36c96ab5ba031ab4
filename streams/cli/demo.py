"""`demo` and `simulate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from .options import PlantFile, Token, seconds_of
from .send import To, transmit

if TYPE_CHECKING:
    from ..service import Service

app = typer.Typer()

_WHAT_TO_WATCH = """\
Its clock runs an hour a second. Ctrl-C stops it. Watch for these, at about the second given:
  12  K-501 starts. Its oil pressure is under the trip's limit for a while, and it does not trip
  24  hp-cooling springs a leak, and trips
  36  K-501's baseline warns of a warm bearing, three days before its fixed limit does
  48  E-102 leaks, while E-101 fouls
  50  P-301's gateway is cut off. At 63 its backlog is recalculated, and an alarm in it is raised late"""


@app.command()
def demo(
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve the page.")] = "127.0.0.1:8080",
) -> None:
    """Run a simulated plant, an hour a second, and serve its control-room page."""
    import asyncio
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from ..engines.embedded import Embedded
    from ..inputs.simulator import PLANT_FILE, FastClock, play
    from ..outputs import logs
    from ..plant import load_plant
    from .run import serve

    logs.configure("warning")
    plant, clock = load_plant(PLANT_FILE), FastClock()

    async def show(service: "Service") -> None:
        print(_WHAT_TO_WATCH, flush=True)
        await play(service, clock)

    with TemporaryDirectory(prefix="hazardline-demo-") as folder:
        asyncio.run(serve(Embedded(plant, Path(folder), clock), listen, show, hangup_reloads=False))


@app.command()
def simulate(
    plant_file: PlantFile,
    to: To,
    history: Annotated[str, typer.Option(metavar="DURATION", help="Send at least this much of the past.")] = "0 day",
    every: Annotated[str, typer.Option(metavar="DURATION", help="The time between readings.")] = "10 s",
    token: Token = None,
) -> None:
    """Feed the demo's simulated equipment to a running service, in real time, until stopped."""
    import signal
    from contextlib import suppress

    from ..inputs.simulator import live
    from ..plant import load_plant

    plant = load_plant(plant_file)
    batches = live(
        plant, seconds_of("--history", history, "0 day", "730 day"), seconds_of("--every", every, "0.1 s", "1 h")
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        for number, batch in enumerate(batches):
            transmit(plant, to, token, batch.rows, batch.commands)
            if not number:
                print(f"Sent the simulated history to {to}. Readings follow every {every}.", flush=True)
