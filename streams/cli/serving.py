"""A service's life: what runs beside the engine, and the order in which it all stops."""

import asyncio
import atexit
import logging
import os
import signal
import sqlite3
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, suppress
from functools import partial
from signal import SIGHUP, SIGINT, SIGTERM

from hazardline.models.errors import InputError

from .. import refit, web
from ..batch import Batch
from ..engines.embedded import Embedded
from ..inputs.sources import run_sources
from ..monitor.records import raised_and_cleared
from ..outputs.alarm_groups import keep_groups
from ..outputs.deliveries import deliver, link_to
from ..outputs.publish.dispatch import publish
from ..plant import Plant, plant_warnings
from ..reloading import Reloader, publish_key
from ..service import Redundant, Service, UnavailableError

log = logging.getLogger(__name__)

Job = Callable[[Service], Awaitable[None]]
Key = Callable[[Plant], object]
"""What a job reads from the plant file. It starts again when a reload changes that."""
_LONGEST_DRAIN_S, _DELIVERY_S = 5.0, 0.5
_RESTART_S, _RETENTION_S, _EXIT_S, _RELOAD_S = 5.0, 10.0, 10.0, 0.05


async def serve(
    engine: AbstractAsyncContextManager[Service], host: str, port: int, jobs: Iterable[Job], hangup_reloads: bool
) -> None:
    """On a signal: stop taking input, let what was taken become results and deliveries, then stop the engine."""
    listening = asyncio.Event()
    publishing = _kept(partial(publish, listening=listening), publish_key)
    with _signals(SIGINT, SIGTERM) as stop, _signals(*[SIGHUP] * hangup_reloads) as hangup:
        async with engine as service, _running(service, _deliveries, publishing, _retention) as outputs:
            for warning in plant_warnings(service.plant):
                log.warning("the plant file: %s", warning)
            following = [_kept(refit.follow)] if isinstance(service, Embedded) else []
            reading = _leading(run_sources, key=lambda _: None)  # it follows a reload by itself
            sources = (reading, _leading(keep_groups), *following, *jobs)
            reloader = Reloader(service)
            reloading = partial(_reload_at, hangup, reloader), lambda _: reloader.keep_journal()
            async with (
                web.serving(service, host, port, reloader, listening.is_set) as url,
                _running(service, *sources, *reloading) as inputs,
            ):
                label = " a simulated plant" if service.plant.simulated else ""
                print(f"Hazardline is serving{label} at {url}", flush=True)
                await _until(stop, service, *inputs, *outputs)
            log.info("stopping")
            stop.clear()  # a second signal ends the drain
            with suppress(TimeoutError):
                async with asyncio.timeout(min(service.plant.reorder_wait, _LONGEST_DRAIN_S) + _DELIVERY_S):
                    await _until(stop, service)


async def work(engine: AbstractAsyncContextManager[Service]) -> None:
    """Run an engine alone."""
    with _signals(SIGINT, SIGTERM) as stop, _signals(SIGHUP) as hangup:
        async with engine as service, _running(service, partial(_reload_at, hangup, Reloader(service))) as reloading:
            print("Hazardline worker is running", flush=True)
            await _until(stop, service, *reloading)


async def then_exit(life: Awaitable[None]) -> None:
    """Once all is saved, what a crashed Faust app left running must not keep the process alive."""
    cause: BaseException | None = None

    def leave() -> None:
        log.warning("some tasks did not end; exiting without them%s", f", after: {cause}" if cause else "")
        os._exit(0 if cause is None else 2 if isinstance(cause, InputError) else 1)

    try:
        await life
    except BaseException as error:
        cause = error
        raise
    finally:
        timer = threading.Timer(_EXIT_S, leave)
        timer.daemon = True
        timer.start()
        atexit.register(timer.join)  # these run last first, once other threads have ended
        atexit.register(timer.cancel)


@contextmanager
def _signals(*numbers: int) -> Iterator[asyncio.Event]:
    came, loop = asyncio.Event(), asyncio.get_running_loop()
    earlier = {number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(came.set)) for number in numbers}
    try:
        yield came
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


async def _until(stop: asyncio.Event, service: Service, *tasks: asyncio.Future[None]) -> None:
    """Wait for `stop`. Raise what the engine or a task raises first."""
    stopped, failed = asyncio.ensure_future(stop.wait()), asyncio.ensure_future(service.failed())
    pending: set[asyncio.Future[object]] = {stopped, failed, *tasks}  # type: ignore[arg-type]
    try:
        while not stop.is_set():
            done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
    finally:
        stopped.cancel()
        failed.cancel()


@asynccontextmanager
async def _running(service: Service, *jobs: Job) -> AsyncIterator[list[asyncio.Future[None]]]:
    tasks = [asyncio.ensure_future(job(service)) for job in jobs]
    try:
        yield list(tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _deliveries(service: Service) -> None:
    for name in service.plant.deliveries.receivers:
        link_to(service.plant, name)  # a standby must not find out at the takeover that it lacks a secret
    await _leading(deliver)(service)


def _leading(job: Job, key: Key = id) -> Job:
    """Of several processes that serve one plant, only one runs `job` at a time."""

    async def run(service: Service) -> None:
        kept = partial(_restarting, job, key, service)
        await (service.while_leading(kept) if isinstance(service, Redundant) else kept())

    return run


def _kept(job: Job, key: Key = id) -> Job:
    return partial(_restarting, job, key)


async def _restarting(job: Job, key: Key, service: Service) -> None:
    """A fault beside the engine, such as a full disk, must not end the monitoring.

    One in the settings does at the start. After a reload it is an alarm, which stays listed until it is acknowledged.
    """
    first, said = service.plant, None
    while True:
        plant = service.plant
        try:
            await _until_outdated(job, key, service)
            continue
        except InputError as error:
            if plant is first:
                raise
            log.error("%s; trying again in %g s", error, _RESTART_S)
            if said != (said := f"A part of the reloaded plant file cannot be used: {error!s:.1000}"):
                notices = raised_and_cleared("plant-file-unusable", "critical", said, "Mend it, and reload")
                with suppress(UnavailableError):
                    await service.submit(Batch(commands=[*notices]))
        except Exception:
            log.exception("%s failed, and starts again in %g s", getattr(job, "func", job).__name__, _RESTART_S)
        await asyncio.sleep(_RESTART_S)


async def _until_outdated(job: Job, key: Key, service: Service) -> None:
    """Run `job` until a reload changes what it has read from the plant file."""
    plant = service.plant
    async with _running(service, job) as (task,):
        while True:
            await asyncio.sleep(_RELOAD_S)
            if (new := service.plant) is not plant:
                if await asyncio.to_thread(lambda *both: key(both[0]) != key(both[1]), plant, new):
                    return
                plant = new
            if task.done():
                task.result()


async def _reload_at(hangup: asyncio.Event, reloader: Reloader, _: Service) -> None:
    while await hangup.wait():
        hangup.clear()
        await reloader.on_signal()


async def _retention(service: Service) -> None:
    while True:
        with suppress(sqlite3.OperationalError):  # the engine reports a full disk
            while service.store.expire(service.plant.storage):
                await asyncio.sleep(0)
        await asyncio.sleep(_RETENTION_S)
