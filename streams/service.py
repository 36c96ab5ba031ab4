"""What a running engine offers to the routes, the live sources and the deliveries."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from .batch import Batch
from .monitor.records import Notice, Status
from .plant import Plant
from .store import Store


class UnavailableError(Exception):
    """Input was not taken, and may be sent again: the engine is overloaded, recovering, or cannot write."""

    def __init__(self, reason: str, retry_after_s: int = 1, *, overloaded: bool = False) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s
        self.overloaded = overloaded


@dataclass
class Health:
    """The engine's own condition."""

    ready: bool
    reason: str | None = None  # why it is not ready
    lag_s: float | None = None  # how far the monitors' clock is behind the wall clock
    rejected: dict[str, int] = field(default_factory=dict)  # by code


class Service(Protocol):
    """An engine, embedded or on Kafka. It runs while it is entered as an async context manager."""

    plant: Plant
    store: Store
    clock: Callable[[], float]

    async def submit(self, batch: Batch) -> None:
        """Return once the batch is durable, or raise `UnavailableError`."""

    def statuses(self) -> Mapping[str, Status]:
        """Every asset that has a status, and `SYSTEM`. An entry stays the same object until it changes."""

    async def saved_states(self, assets: Collection[str]) -> dict[str, bytes]:
        """A recent state of each of these that has one, whether or not it is still in the plant file."""

    async def reload(self, plant: Plant) -> None:
        """Return once `plant` is in force. Raises `InputError` or `UnavailableError`, and then nothing has changed."""

    def health(self) -> Health: ...

    async def failed(self) -> None:
        """Wait until the engine cannot go on, and raise the cause."""


@runtime_checkable
class Redundant(Protocol):
    """An engine of which several processes may serve one plant."""

    async def while_leading(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run `job` whenever this is the one process that delivers alarms and reads the live sources."""


class OwnAlarms:
    """Keeps some of the service's own alarms in step with a condition that is looked at again and again."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._told: dict[str, bool] = {}

    async def tell(self, notices: Iterable[Notice]) -> None:
        """Submit those that are news. After an `UnavailableError` they are still news."""
        if news := [notice for notice in notices if self._told.get(notice.alarm) != notice.active]:
            await self._service.submit(Batch(commands=[*news]))
            self._told |= {notice.alarm: notice.active for notice in news}

    def forget(self, alarm: str) -> None:
        """Another process may have changed it, so its next notice is news."""
        self._told.pop(alarm, None)
