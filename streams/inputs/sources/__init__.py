"""Live sources: each is kept connected, and its condition is an alarm and a metric."""

import asyncio
import logging
import random
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from hazardline.models.errors import InputError

from ...monitor.records import Notice, Priority
from ...service import OwnAlarms, Service, UnavailableError
from .feed import Concern, Feed, connection_key

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0
_WATCH_S, _RELOAD_S = 0.5, 0.05
_ALARM, _NOTE = "source-down-", "metrics.sources"
_CONCERNS: dict[Concern, tuple[Priority, str]] = {
    "clock": ("high", "Set its clock, or give the source 'timestamps: arrival'"),
    "gaps": ("medium", "Check the queues of the broker or server, and the inputs that go stale"),
}
_METRICS: dict[str, tuple[str, Callable[[Feed], int]]] = {
    "source_connected": ("1 while the live source is up", lambda feed: int(feed.trouble is None)),
    "source_connections_total": ("Connections made to the live source", lambda feed: feed.connections),
    "source_messages_total": ("MQTT messages or OPC UA data changes received", lambda feed: feed.messages),
}


async def run_sources(service: Service) -> None:
    """Run until cancelled. Raises `InputError` for what only the user can mend, such as a missing secret.

    A reload connects only the sources that are new or changed. One of those that cannot be used is then down.
    """
    plant = service.plant
    feeds = {name: Feed(service, name, source) for name, source in plant.sources.items()}
    sessions = {name: await _prepare(feed) for name, feed in feeds.items()}
    async with asyncio.TaskGroup() as tasks:
        readers = {name: tasks.create_task(_keep_connected(feed, sessions[name])) for name, feed in feeds.items()}
        while True:
            watching = tasks.create_task(_watch(service, [*feeds.values()]))
            while service.plant is plant:
                await asyncio.sleep(_RELOAD_S)
            watching.cancel()
            while service.plant is not plant:  # another reload may come while a connection closes
                old, plant = plant, service.plant
                for name in [name for name in feeds if connection_key(old, name) != connection_key(plant, name)]:
                    readers[name].cancel()
                    await asyncio.wait([readers.pop(name)])
                    del feeds[name]
            for name in plant.sources.keys() - feeds.keys():
                feeds[name] = Feed(service, name, plant.sources[name])
                readers[name] = tasks.create_task(_keep_connected(feeds[name]))


async def _prepare(feed: Feed) -> Callable[[], Awaitable[None]]:
    """Check the source's files and secrets, and give a function that connects and reads until that fails."""
    extra = "opcua" if feed.source.scheme == "opc.tcp" else "mqtt"
    try:
        if extra == "opcua":
            from .opcua import prepare
        else:
            from .mqtt import prepare
    except ModuleNotFoundError as error:
        raise InputError(
            f"sources.{feed.name} needs {error.name}; in the checkout, run: pip install '.[{extra}]'"
        ) from None
    return await prepare(feed)


async def _keep_connected(feed: Feed, session: Callable[[], Awaitable[None]] | None = None) -> None:
    pause = _FIRST_RETRY_S
    while True:
        began = time.monotonic()
        try:
            session = session or await _prepare(feed)
            await session()
        except Exception as error:  # the libraries raise many unrelated types
            feed.trouble = str(error) or type(error).__name__
            log.warning("source %s is down: %s", feed.name, feed.trouble)
            log.debug("source %s failed", feed.name, exc_info=error)
        pause = _FIRST_RETRY_S if time.monotonic() - began > _LAST_RETRY_S else pause
        await asyncio.sleep(pause * random.uniform(0.5, 1.0))
        pause = min(2 * pause, _LAST_RETRY_S)


async def _watch(service: Service, feeds: list[Feed]) -> None:
    """Keep the alarms and the metrics in step with the sources."""
    last_up = {feed.name: time.monotonic() for feed in feeds}
    shown = service.store.note(_NOTE) or {}
    earlier = [labels["source"] for labels, _ in shown.get("source_connected", {}).get("samples", ())]
    removed = (f"source-{kind}-{name}" for name in earlier if name not in last_up for kind in ("down", *_CONCERNS))
    notices = {alarm: Notice(alarm, False) for alarm in removed}
    alarms = OwnAlarms(service)
    while True:
        for feed in feeds:
            if feed.trouble is None:
                last_up[feed.name] = time.monotonic()
                notices[_ALARM + feed.name] = Notice(_ALARM + feed.name, False)
            elif time.monotonic() - last_up[feed.name] >= feed.source.alarm_after + _WATCH_S:
                cause, action = f"{feed.source.url} is down: {feed.trouble}", "Check the source and the network to it"
                notices[_ALARM + feed.name] = Notice(_ALARM + feed.name, True, "high", cause, action)
            for concern, (priority, action) in _CONCERNS.items() if feed.trouble is None else ():
                alarm, why = f"source-{concern}-{feed.name}", feed.cause(concern)
                notices[alarm] = Notice(alarm, bool(why), priority, why and f"{feed.source.url}: {why}", action)
        metrics = {
            name: {"help": text, "samples": [[{"source": feed.name}, value(feed)] for feed in feeds]}
            for name, (text, value) in _METRICS.items()
            if feeds
        }
        with suppress(UnavailableError, sqlite3.OperationalError):  # the next round tries again
            await alarms.tell(notices.values())
            if metrics != shown:
                service.store.set_note(_NOTE, metrics)
                shown = metrics
        await asyncio.sleep(_WATCH_S)
