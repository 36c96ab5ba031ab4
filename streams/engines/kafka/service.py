"""The Kafka engine as a `Service`."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from aiokafka.errors import KafkaError

from hazardline.models.errors import InputError

from ...batch import Batch
from ...monitor.records import SYSTEM, Notice, Status
from ...monitor.signals.meanings import check_meanings, meanings_of
from ...monitor.state import encode
from ...monitor.status import status_of
from ...plant import Plant
from ...service import Health, UnavailableError
from ...store import Store, locked
from . import fenced_brokers
from .client import read_snapshots, read_topic
from .cluster import Layout, inspect, prepare
from .connection import Connection
from .election import Election
from .formats import PLANT_FILE, Heartbeat, PlantChange, Snapshot, pack, pack_batch
from .input_reader import InputReader
from .materializer import IDENTITY, Materializer
from .membership import check_group_rights, client_id, fingerprint_of, has_orphans, refuse_other_plants
from .plant_changes import Editions, changes_among
from .producer import Producer, refusal
from .publisher import Publisher, Save
from .router import Router, limited
from .shard import Shard
from .status_view import StatusView
from .topics import BrokerError, administering, groups_of, partition_of, topics_of

if TYPE_CHECKING:
    from .worker import Worker

log = logging.getLogger(__name__)

MAX_UNWRITTEN_BYTES = 32 * 2**20  # of submitted batches that the brokers have not yet confirmed
_SUBMIT_PATIENCE_S, _DRAIN_S = 10.0, 3.0
_CANCEL_AGAIN_S = 10.0  # longer than any job takes to tidy up
_READY_LAG_S = 10.0
_INSPECT_S, _INSPECT_SOON_S, _JOURNAL_S = 15.0, 2.0, 120.0
_SETTINGS_ALARM = "kafka-topic-unsafe"


class KafkaService:
    """One worker. With `view`, its store and statuses also show the whole plant, whichever worker runs an asset.

    Arrivals follow the brokers' clock. `clock` judges readings from the future, and `delayed` alarms.
    """

    store: Store

    def __init__(
        self, plant: Plant, folder: Path, brokers: str, clock: Callable[[], float] = time.time, *, view: bool
    ) -> None:
        self.plant, self.folder, self.clock = plant, folder, clock
        self._connection, self._topics = Connection(plant.kafka, brokers), topics_of(plant.kafka)
        self._fingerprint, self._started = fingerprint_of(plant), time.time_ns()
        self._editions = Editions(plant, self._fingerprint, self._started / 1e9)
        self._heard: list[PlantChange] = []  # from the models topic, and not yet learned
        self._status_view = StatusView(plant, self._fingerprint) if view else None
        self._partitions: dict[str, int] = {}
        self._worker: Worker | None = None
        self._reader: InputReader | None = None
        self._reading: asyncio.Task[None] | None = None
        self._inspected_for: object = None  # the assignment after which the other workers were last checked
        self._election: Election | None = None
        self._unwritten = 0
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        """Raises `InputError` for what the user must mend. Recovery goes on afterwards: see `health`."""
        async with AsyncExitStack() as stack:
            stack.enter_context(locked(self.folder))
            self.store = stack.enter_context(closing(Store(self.folder, clock=self.clock)))
            self.store.claim("kafka")
            self._adopt(await asyncio.to_thread(self._prepare))
            self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
            self._producer = Producer(self._connection)
            stack.push_async_callback(self._producer.stop)
            try:
                await self._producer.start()
            except KafkaError as error:
                raise BrokerError(f"Kafka at {self._connection.brokers}: {error}; check that the brokers run") from None
            stack.push_async_callback(_end, self._spawn(fenced_brokers.watch(self._connection.async_options())))
            self._materializer = Materializer(self._connection, self.store, self._partitions, self._status_view)
            self._materializer.on_plant_changes = self._hear
            checks = self._keep_plant, self._keep_inspecting, self._keep_settings_alarm, self._keep_ready_file
            for job in (self._materializer.run, self._keep_working, *checks):
                stack.push_async_callback(_end, self._spawn(job()))
            stack.push_async_callback(self._drain)
            stack.push_async_callback(self._stop_reader)
            stack.push_async_callback(_end, self._spawn(self._keep_reading()))
            if self._status_view:
                await self._load_journal()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *error: object) -> None:
        """Stop reading, finish what was read, save, and hand the shards to the other workers."""
        await self._stack.aclose()

    async def submit(self, batch: Batch) -> None:
        if self._unwritten > MAX_UNWRITTEN_BYTES:
            raise UnavailableError("Kafka has not yet confirmed the input before this", overloaded=True)
        records = list(pack_batch(Batch(batch.rows, batch.commands, limited(batch.rejected))))
        size = sum(len(value or b"") + 2000 for _, value, _ in records)  # a waiting request costs memory too
        self._unwritten += size
        try:
            async with asyncio.timeout(_SUBMIT_PATIENCE_S):
                for record in records:
                    await self._producer.send(self._topics.submitted, 0, [record])
        except (KafkaError, TimeoutError) as error:
            cause = refusal(self._topics.submitted, error)
            raise UnavailableError(f"Kafka did not confirm the write; send it again. {cause}", 5) from None
        finally:
            self._unwritten -= size

    def statuses(self) -> Mapping[str, Status]:
        return self._status_view.statuses() if self._status_view else {}

    async def saved_states(self, assets: Collection[str]) -> dict[str, bytes]:
        """From memory where this worker has the shard, and else from the last snapshots."""
        found, elsewhere, shards = {}, [], {shard.number: shard for shard in self._shards()}
        for name in assets:
            if not (shard := shards.get(partition_of(name, self.plant.kafka.partitions))):
                elsewhere.append(name)
            elif monitor := shard.fleet.monitors.get(name):
                found[name] = encode(monitor.state)
            elif name in shard.state.monitors:
                found[name] = shard.state.monitors[name]
            await asyncio.sleep(0)
        try:
            snapshots = (
                await asyncio.to_thread(read_snapshots, self.plant, self._connection.brokers) if elsewhere else {}
            )
        except BrokerError as error:
            raise UnavailableError(str(error), 5) from None
        saved = {name: state for snapshot in snapshots.values() for name, state in snapshot.monitors.items()}
        return found | {name: saved[name] for name in elsewhere if name in saved}

    async def reload(self, plant: Plant) -> None:
        """For every worker: see `plant_changes`."""
        old = self.plant
        for name in old.assets.keys() & plant.assets.keys():  # a first reading may come before the change takes effect
            if old.assets[name] != plant.assets[name]:
                check_meanings(plant, name, meanings_of(old.assets[name]), old.assets[name].own_signals)
                await asyncio.sleep(0)
        if change := await asyncio.to_thread(self._editions.offer, plant, time.time()):
            try:
                async with asyncio.timeout(_SUBMIT_PATIENCE_S):
                    await self._producer.send(self._topics.models, 0, [(PLANT_FILE, pack(change), [])])
            except (KafkaError, TimeoutError) as error:
                cause = refusal(self._topics.models, error)
                raise UnavailableError(
                    f"Kafka did not confirm the reload, which may yet take effect. {cause}", 5
                ) from None
            self._hear([change])
            await asyncio.sleep(change.time - time.time())
        with suppress(TimeoutError):  # a shard that is behind changes when it gets there
            async with asyncio.timeout(_SUBMIT_PATIENCE_S):
                while self.plant is old or (
                    change and any(shard.clock < change.time for shard in self._shard_states())
                ):
                    await asyncio.sleep(0.05)

    def _hear(self, changes: list[PlantChange]) -> None:
        self._heard += (news := [change for change in changes if change.time > self._started / 1e9])
        if self._status_view:
            self._status_view.fingerprints |= {change.fingerprint for change in news}

    async def _keep_plant(self) -> None:
        """Keep `plant` the one in force."""
        while True:
            heard, self._heard = self._heard, []
            await self._editions.learn(heard)
            if (plant := self._editions.at(time.time()).plant) is not self.plant:
                self.plant = plant
                if self._status_view:
                    self._status_view.follow(plant)
            await asyncio.sleep(0.05)

    def _plant_changes(self) -> list[PlantChange]:
        """Blocking."""
        records = read_topic(self.plant, self._connection.brokers, self._topics.models)
        return changes_among((record.key, record.value) for record in records)

    def _shard_states(self) -> Sequence[Heartbeat | Snapshot]:
        """Of the whole plant with `view`, else of this worker's shards."""
        return (
            [*self._status_view.heartbeats.values()] if self._status_view else [each.state for each in self._shards()]
        )

    def health(self) -> Health:
        """Of the whole plant with `view`, else of this worker's shards."""
        shards = self._shard_states()
        clock = min((shard.clock for shard in shards), default=0.0)
        lag = max(time.time() - clock, 0.0) if clock else None
        reason = self._worker.trouble() if self._worker else "starting"
        reason = self._producer.trouble() or reason or self._materializer.trouble()
        reason = reason or (self._election.trouble if self._election else None)
        whole = len(shards) == self.plant.kafka.partitions and len(self.statuses()) > len(self.plant.assets)
        if not reason and self._status_view and not whole:
            reason, lag = "waiting for the other workers", None
        if not reason and shards and (lag is None or lag > _READY_LAG_S):
            reason = "waiting for the input topics" if lag is None else f"catching up: {lag:.0f} s behind"
        rejected: Counter[str] = Counter()
        for shard in shards:
            rejected.update(shard.rejected)
        return Health(reason is None, reason, lag, dict(rejected))

    async def failed(self) -> None:
        await asyncio.shield(self._failure)

    async def while_leading(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run `job` whenever this is the one process that delivers. It stands for election from the first call."""
        if not self._election:
            name, alarms = f"hazardline-{self._started}", self._partitions[self._topics.alarms]
            self._election = Election(self._connection, self._producer, self._materializer, name, alarms)
            self._stack.push_async_callback(_end, self._spawn(self._election.run()))
        await self._election.while_leading(job)

    async def _load_journal(self) -> None:
        """Deliveries tell standing alarms from old ones by the whole journal, so it is there before they start."""
        loading = self._spawn(self._materializer.loaded(self._topics.alarms))
        await asyncio.wait([loading, self._failure], timeout=_JOURNAL_S, return_when=asyncio.FIRST_COMPLETED)
        if loading.cancel():
            raise (self._failure.done() and self._failure.exception()) or BrokerError(
                f"{self._topics.alarms} could not be read in {_JOURNAL_S:g} s; check the brokers, and start again"
            )

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def report(task: asyncio.Task[None]) -> None:
            if task.cancelled():  # unless we asked for that, a library let its own cancellation out
                error: BaseException | None = None if task.cancelling() else RuntimeError(f"{job!r} ended unexpectedly")
            else:
                error = task.exception()
            if error and not self._failure.done():
                self._failure.set_exception(error)

        task = asyncio.create_task(job)
        task.add_done_callback(report)
        return task

    def _prepare(self) -> Layout:
        """Blocking, as are the next two."""
        with administering(self._connection) as admin:
            layout = prepare(admin, self.plant.kafka)
            check_group_rights(admin, self.plant)
            refuse_other_plants(admin, self.plant, self._fingerprint, None, self._plant_changes)
            return layout

    def _inspect(self) -> Layout:
        with administering(self._connection) as admin:
            refuse_other_plants(admin, self.plant, self._fingerprint, self._started, self._plant_changes)
            return inspect(admin, self.plant.kafka, self._layout.partitions)

    def _has_orphans(self) -> bool:
        with administering(self._connection) as admin:
            return has_orphans(admin, self.plant)

    def _adopt(self, layout: Layout) -> None:
        identity = layout.ids.get(self._topics.history) or self.store.note(IDENTITY)
        if self.store.note(IDENTITY) is None:
            self.store.set_note(IDENTITY, identity)
        if self.store.note(IDENTITY) != identity:
            raise InputError(
                f"{self.folder} is a copy of other Kafka topics than these {self.plant.kafka.prefix}.* ones; "
                "give an empty --data, which is filled from the topics"
            )
        self._layout = layout
        self._partitions |= layout.partitions

    async def _keep_inspecting(self) -> None:
        """After each rebalance, and now and then to find topics, partitions and settings that have changed."""
        inspected = time.monotonic()
        while True:
            assignment = self._assignment()
            troubled = 0 in self._layout.inputs.values() or (self._reader and self._reader.has_silent_partition())
            every = _INSPECT_SOON_S if troubled else _INSPECT_S
            due = time.monotonic() - inspected > every and not self._producer.trouble()
            if due or assignment != self._inspected_for:
                try:
                    self._adopt(await asyncio.to_thread(self._inspect))
                    self._inspected_for, inspected = assignment, time.monotonic()
                    if (worker := self._worker) and worker.is_spare() and await asyncio.to_thread(self._has_orphans):
                        worker.give_up("some shards have no worker")
                except BrokerError as error:
                    log.warning("%s", error)
                    await asyncio.sleep(1)
            await asyncio.sleep(0.1)

    async def _keep_settings_alarm(self) -> None:
        """The worker that has the service's own monitor keeps it in step with the topics' settings."""
        while True:
            await asyncio.sleep(1)
            problems = self._layout.shortfalls
            for monitor in filter(None, (shard.fleet.monitors.get(SYSTEM) for shard in self._shards())):
                standing = any(
                    alarm.alarm == _SETTINGS_ALARM and alarm.condition for alarm in status_of(monitor).alarms
                )
                if standing != bool(problems):
                    cause = f"Kafka could lose state: {'; '.join(problems):.2000}" if problems else None
                    notice = Notice(_SETTINGS_ALARM, bool(problems), "high", cause, "Have the topics' settings changed")
                    with suppress(UnavailableError):
                        await self.submit(Batch(commands=[notice]))

    def _assignment(self) -> object:
        return self._worker.assignment if self._worker else None

    def _shards(self) -> list[Shard]:
        return [publisher.shard for publisher in self._worker.publishers.values()] if self._worker else []

    async def _open_shard(self, number: int, state: Snapshot, save: Save) -> Publisher:
        await self._materializer.reach(self._topics.history, number, state.history_end)
        await self._materializer.reach(self._topics.archive, number, state.archive_end)
        while self._inspected_for != self._assignment():
            await asyncio.sleep(0.05)
        await self._editions.learn(filter(None, (state.changed, *state.changes)))
        return Publisher(self._editions, number, state, self._producer, self._materializer, self._partitions, save)

    async def _keep_working(self) -> None:
        from .worker import StalledError, Worker

        client = client_id(self._fingerprint, self._started)
        while True:
            self._worker = Worker(
                self._connection,
                self._producer,
                groups_of(self.plant.kafka).workers,
                client,
                self.folder,
                self.clock,
                self._open_shard,
                self._editions,
            )
            try:
                await self._worker.run()
            except (StalledError, KafkaError, TimeoutError) as error:
                log.warning("starting again from the saved state, after %r", error)
            await asyncio.sleep(1)

    async def _keep_reading(self) -> None:
        """Keep one reader running, on the input partitions that go with this worker's shards."""
        router, current = Router(self.plant, self.clock, self._editions), None
        while True:
            numbers = self._worker.numbers if self._worker else None
            layout = self._layout
            self._materializer.needed = set(numbers or ())
            self._materializer.in_reserve = bool(self._worker and not self._worker.trouble())
            if (numbers, layout.inputs, layout.ids) != current and self._inspected_for == self._assignment():
                current = numbers, layout.inputs, layout.ids
                await self._stop_reader()
                self._reader = InputReader(
                    self._connection, self._producer, router, layout, numbers or (), self._shards
                )
                self._reading = self._spawn(self._reader.run())
            await asyncio.sleep(0.1)

    async def _stop_reader(self) -> None:
        if self._reading:
            await _end(self._reading)

    async def _keep_ready_file(self) -> None:
        """For a container's health check."""
        file = self.folder / "ready"
        try:
            while True:
                with suppress(OSError):
                    file.touch() if self.health().ready else file.unlink(missing_ok=True)
                await asyncio.sleep(1)
        finally:
            file.unlink(missing_ok=True)

    async def _drain(self) -> None:
        """Let the shards take what the reader has sent. What they do not take stays in the feed."""
        fed, deadline = self._reader.fed if self._reader else {}, time.monotonic() + _DRAIN_S
        while time.monotonic() < deadline and any(s.state.offset < fed.get(s.number, 0) for s in self._shards()):
            await asyncio.sleep(0.05)


async def _end(task: asyncio.Task[None]) -> None:
    """Python 3.11's `wait_for`, which the libraries use, can swallow a cancellation, so it is repeated."""
    while task.cancel():
        await asyncio.wait([task], timeout=_CANCEL_AGAIN_S)
