"""`run` and `worker`."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hazardline.models.errors import InputError

from .options import DATA, Data, Kafka, PlantFile

if TYPE_CHECKING:
    from ..service import Service

app = typer.Typer()


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


Level = Annotated[LogLevel, typer.Option(help="The least severe lines to log.")]


@app.command()
def run(
    plant: PlantFile,
    data: Data = DATA,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="The page, routes and metrics.")] = "127.0.0.1:8080",
    kafka: Kafka = None,
    log_level: Level = LogLevel.info,
) -> None:
    """Run the service: embedded, or on Kafka with --kafka."""
    import asyncio

    from ..outputs import logs
    from ..plant import load_plant
    from ..web import check_access
    from .serving import then_exit

    loaded = load_plant(plant)
    check_access(loaded, _address(listen)[0])
    logs.configure(log_level)

    async def start() -> None:
        if kafka:
            from ..engines.kafka import KafkaService

            await then_exit(serve(KafkaService(loaded, data, kafka, view=True), listen))
        else:
            from ..engines.embedded import Embedded

            await serve(Embedded(loaded, data), listen)

    asyncio.run(start())


@app.command()
def worker(
    plant: PlantFile,
    kafka: Annotated[str, typer.Option(metavar="HOST:PORT", help="The brokers.")],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for local state. Default: a temporary one.")
    ] = None,
    log_level: Level = LogLevel.info,
) -> None:
    """Run one more Faust worker for the same plant."""
    import asyncio
    from tempfile import TemporaryDirectory

    from ..engines.kafka import KafkaService
    from ..outputs import logs
    from ..plant import load_plant
    from .serving import then_exit, work

    loaded = load_plant(plant)
    logs.configure(log_level)

    async def start(folder: Path) -> None:
        await then_exit(work(KafkaService(loaded, folder, kafka, view=False)))

    with TemporaryDirectory(prefix="hazardline-") as temporary:
        asyncio.run(start(data or Path(temporary)))


async def serve(
    engine: "AbstractAsyncContextManager[Service]",
    listen: str,
    *jobs: Callable[[Any], Awaitable[None]],
    hangup_reloads: bool = True,
) -> None:
    """Run an engine with its routes, deliveries, live sources and further `jobs`, until SIGTERM or Ctrl-C."""
    from . import serving

    await serving.serve(engine, *_address(listen), jobs, hangup_reloads)


def _address(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65536):
        raise InputError(f"--listen {listen!r} is not HOST:PORT; write it like 127.0.0.1:8080")
    return host.strip("[]"), int(port)
