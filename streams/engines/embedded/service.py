"""The embedded engine as a service: group commit, back-pressure, and what happens when the disk fails."""

import asyncio
import logging
import sqlite3
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing, suppress
from math import inf
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from hazardline.models.errors import InputError

from ...batch import Batch
from ...monitor.records import SYSTEM, Notice, Status
from ...monitor.state import encode
from ...plant import Plant
from ...service import Health, UnavailableError
from ...store import Store, locked
from ...store.input_log import Arrival
from .clock import ArrivalClock
from .durable import DurableFleet, size

log = logging.getLogger(__name__)

_TICK_S = 0.01
_SLICE = 4_000  # readings calculated before the routes and the deliveries get their turn
_LARGE = 10_000  # readings
_RETRY_S = 1.0
_STORAGE_FULL = Notice(
    "storage-full",
    True,
    "critical",
    "The data folder is full or cannot be written, so readings are refused",
    "Free space on its disk; the service resumes by itself",
)


class Embedded:
    """A `Service` that runs while it is entered. Entering raises `InputError` if the folder cannot be used."""

    store: Store

    def __init__(self, plant: Plant, folder: Path, clock: Callable[[], float] = time.time) -> None:
        self.plant, self.folder, self.clock = plant, Path(folder), clock
        self._queue: list[tuple[Batch, asyncio.Future[None]]] = []
        self._unreleased: deque[tuple[float, int]] = deque()  # the arrival and size of batches still to be calculated
        self._waiting = 0  # count of readings in `_queue` and `_unreleased`
        self._reached = self._wake = -inf  # the monitors' clock, and when they next have something to do
        self._behind = False
        self._unready: str | None = "starting"
        self._low_space = False
        self._stopping = False
        self._reloading: tuple[Plant, asyncio.Future[None]] | None = None

    async def __aenter__(self) -> Self:
        with ExitStack() as resources:
            resources.enter_context(locked(self.folder))
            self.store = resources.enter_context(closing(Store(self.folder, clock=self.clock)))
            self.store.claim("embedded")
            self._durable = DurableFleet(self.plant, self.store)
            self._resources = resources.pop_all()
        self._arrivals = ArrivalClock(self.clock)
        self._rejected = Counter[str](self.store.note("rejected"))
        self._submitted = asyncio.Event()
        self._task = asyncio.create_task(self._run())
        await asyncio.sleep(0)  # a short recovery ends here; a long one goes on, unready, behind the routes
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stopping = True
        self._submitted.set()
        with self._resources:
            await self._task

    async def submit(self, batch: Batch) -> None:
        """Return once the batch is on disk, or raise `UnavailableError`."""
        if self._unready or self._stopping:
            raise UnavailableError(self._unready or "stopping")
        data = bool(batch.rows or batch.rejected)  # operators and maintenance events come first
        if data and self._low_space:
            raise UnavailableError(self._space_reason(), 5)
        count, limit = self._size(batch), self.plant.storage.max_waiting
        waiting = self._waiting + self._durable.fleet.queued()
        if waiting and waiting + count > (limit if data else limit + 10_000):
            raise UnavailableError(f"{waiting} readings are waiting to be calculated", overloaded=True)
        done = asyncio.get_running_loop().create_future()
        self._waiting += count
        self._queue.append((batch, done))
        self._submitted.set()
        await done

    def statuses(self) -> Mapping[str, Status]:
        return {} if self._unready == "recovering" else self._durable.fleet.statuses()

    async def saved_states(self, assets: Collection[str]) -> dict[str, bytes]:
        if self._unready:
            raise UnavailableError(self._unready)
        found, earlier = {}, None
        for name in assets:
            if monitor := self._durable.fleet.monitors.get(name):
                found[name] = encode(monitor.state)
            elif name in (earlier := earlier or self.store.log.states()):
                found[name] = earlier[name]
            await asyncio.sleep(0)
        return found

    async def reload(self, plant: Plant) -> None:
        if self._unready or self._stopping or self._reloading:
            raise UnavailableError(self._unready or ("stopping" if self._stopping else "another reload is under way"))
        self._reloading = plant, (done := asyncio.get_running_loop().create_future())
        self._submitted.set()
        await asyncio.shield(done)

    def health(self) -> Health:
        reason = self._unready or ("stopping" if self._stopping else self._space_reason() if self._low_space else None)
        lag_s = None if self._unready else max(0.0, self.clock() - self._reached)
        return Health(reason is None, reason, lag_s, dict(self._rejected))

    async def failed(self) -> None:
        await asyncio.shield(self._task)

    async def _run(self) -> None:
        try:
            while True:
                self._unready = "recovering"
                await self._recover()
                try:
                    await self._work()
                    return
                except (sqlite3.OperationalError, OSError) as error:
                    log.error("cannot write to %s, so input is refused: %s", self.folder, error)
                    self._refuse(f"the data folder cannot be written: {error}")
                await self._await_disk()
                if self._stopping:
                    return
                self._durable = DurableFleet(self.plant, self.store)
                self._announce(_STORAGE_FULL)  # receivers learn of the gap; `_check_space` clears it
        except sqlite3.DatabaseError as error:
            raise OSError(f"{self.folder} is damaged: {error}; restore a back-up") from error
        finally:
            self._refuse("stopped")

    async def _recover(self) -> None:
        done = 0
        for count in self._durable.recover():
            if (done := done + count) > _SLICE:
                done = 0
                await asyncio.sleep(0)
        self._arrivals.pass_by(self._durable.newest_arrival)

    async def _work(self) -> None:
        """Take turns until stopped."""
        self._turn()
        self._check_space()
        self._unready, checked = None, time.monotonic()
        while not self._stopping:
            await self._pause()
            if time.monotonic() - checked > _RETRY_S:
                self._check_space()
                checked = time.monotonic()
            if self._reloading:
                self._change_plant(*self._reloading)
            now = self._arrivals.now()
            if self._queue or self._wake < now:
                self._turn()
            else:
                self._reached = self._release(now)
        self._turn(save_all=True)

    def _change_plant(self, plant: Plant, done: asyncio.Future[None]) -> None:
        """Between two turns. Every state is saved first, so recovery never repeats a turn under the wrong plant."""
        self._turn(save_all=True)
        try:
            changed = DurableFleet(plant, self.store, self._durable.fleet)
        except InputError as error:
            done.set_exception(error)
        else:
            self.plant, self._durable = plant, changed
            self._turn()
            done.set_result(None)
        self._reloading = None

    async def _pause(self) -> None:
        """Wait for input or the next tick. All that is submitted meanwhile shares one commit."""
        timer = asyncio.get_running_loop().call_later(0.001 if self._behind else _TICK_S, self._submitted.set)
        await self._submitted.wait()
        self._submitted.clear()
        timer.cancel()

    def _turn(self, *, save_all: bool = False) -> None:
        arrivals, rejected = [], []
        for batch, _ in self._queue:
            arrivals.append(Arrival(self._arrivals.stamp(), batch.rows, batch.commands))
            self._unreleased.append((arrivals[-1].time, self._size(batch)))
            rejected += batch.rejected
        now = self._arrivals.now()
        clock = self._release(now)
        counts = self._rejected + Counter(entry.code for entry in rejected) if rejected else self._rejected
        with self.store.transaction():
            self._durable.commit(arrivals, clock, self.clock(), rejected, save_all=save_all)
            if rejected:
                self.store.set_note("rejected", counts)
        self._rejected, self._reached, self._behind = counts, clock, clock < now
        self._wake = self._durable.fleet.next_wake()
        self._behind |= self._wake < clock
        queue, self._queue = self._queue, []
        for _, done in queue:
            if not done.done():  # its sender may have hung up
                done.set_result(None)

    def _release(self, now: float) -> float:
        """How far to advance the monitors: to `now`, or less if that would end the wait of too many readings."""
        count = 0
        while self._unreleased and (due := self._unreleased[0][0] + self.plant.reorder_wait) < now:
            if count > _SLICE:
                return due
            released = self._unreleased.popleft()[1]
            count, self._waiting = count + released, self._waiting - released
        return now

    def _check_space(self) -> None:
        """Keep the alarm on a low disk in step with the disk. It has a deadband of a tenth."""
        system = self._durable.fleet.monitors[SYSTEM].state.alarms.get(_STORAGE_FULL.alarm)
        self._low_space = self.store.free_mb() < self.plant.storage.min_free * (1.1 if self._low_space else 1.0)
        if self._low_space != bool(system and system.condition):
            log.warning("%s", self._space_reason() if self._low_space else f"{self.folder} has room again")
            self._announce(replace(_STORAGE_FULL, active=self._low_space))

    def _announce(self, notice: Notice) -> None:
        unheeded = asyncio.get_running_loop().create_future()
        unheeded.cancel()
        self._waiting += 1
        self._queue.append((Batch(commands=[notice]), unheeded))

    def _size(self, batch: Batch) -> int:
        """Its share of `max_waiting`. A huge message counts as half, so it and other senders' both get in."""
        readings = size(Arrival(0.0, batch.rows, batch.commands)) + len(batch.rejected)
        return min(readings, max(self.plant.storage.max_waiting // 2, _LARGE))

    def _space_reason(self) -> str:
        return f"the disk of the data folder has less than {self.plant.storage.min_free:g} MB free"

    def _refuse(self, reason: str) -> None:
        self._unready, self._waiting = reason, 0
        self._unreleased.clear()
        if self._reloading:
            self._reloading[1].set_exception(UnavailableError(reason))
            self._reloading = None
        queue, self._queue = self._queue, []
        for _, done in queue:
            if not done.done():
                done.set_exception(UnavailableError(reason))

    async def _await_disk(self) -> None:
        """Until a write succeeds, show the stored state growing stale, and an alarm. None of that is kept."""
        self._durable = DurableFleet(self.plant, self.store)
        await self._recover()
        fleet = self._durable.fleet
        fleet.command(self._arrivals.stamp(), _STORAGE_FULL)
        while not self._stopping:
            fleet.advance(self._arrivals.now())
            await asyncio.sleep(_RETRY_S)
            with suppress(sqlite3.OperationalError):
                self.store.probe()
                log.warning("%s can be written again", self.folder)
                return
