"""A route is a function. Its signature checks the request, and with its docstring makes the OpenAPI document.

After `call`, a parameter is part of the path if the path names it, the JSON body if it is `body`, and otherwise
part of the query.
"""

import asyncio
import inspect
import re
from collections.abc import Awaitable, Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from hazardline.models.errors import InputError, nearest

from ..inputs.formats import Decoders
from ..inputs.messages import MAX_BYTES
from ..inputs.timestamps import message_time
from ..monitor.records import SYSTEM, Status
from ..plant.access import Role
from ..plant.units import convert
from ..reloading import Reloader
from ..service import Service, UnavailableError
from ..store import Store
from ..store.journal import removed_assets
from .access import Caller, Guard
from .errors import RequestError

T = TypeVar("T")
Endpoint = Callable[..., Awaitable[Any]]
EndpointT = TypeVar("EndpointT", bound=Endpoint)

MOST_HELD_BYTES = 8 * MAX_BYTES  # of the bodies of all requests that are not yet answered
BODY_WAIT_S = 60.0
_SLICE = 50

Time = Annotated[str, Meta(max_length=64, description="ISO 8601", examples=["2026-01-01T08:00:00Z"])]
Duration = Annotated[str, Meta(max_length=32, description="A number and its unit", examples=["10 min", "30 day"])]
Limit = Annotated[int, Meta(ge=1, le=10_000, description="The most to give")]


@dataclass
class Shared:
    """What the requests to one server have in common."""

    service: Service
    reloader: Reloader
    host: str
    outputs_listen: Callable[[], bool]  # whether the OPC UA and Modbus servers have started
    trials: int = 0  # that are running
    held_bytes: int = 0
    sockets: set[web.WebSocketResponse] = field(default_factory=set)
    slow_work: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(2))

    _guard: Guard | None = None
    _decoders: Decoders | None = None

    @property
    def guard(self) -> Guard:
        """Like the `decoders`, it follows a reload of the plant file."""
        if not self._guard or self._guard.access != self.service.plant.access:
            self._guard = Guard(self.service.plant.access, self.host)
            self._guard.keep_sessions_in(self.service.store)
        return self._guard

    @property
    def decoders(self) -> Decoders:
        if self._decoders is None or self._decoders.plant is not self.service.plant:
            self._decoders = Decoders(self.service.plant, self._decoders)
        return self._decoders


@dataclass
class Call:
    """One request that has been let in."""

    request: web.Request
    caller: Caller
    shared: Shared
    held_bytes: int = 0

    @property
    def service(self) -> Service:
        return self.shared.service

    async def body(self) -> bytes:
        """The body, which counts against `MOST_HELD_BYTES` until the request is answered."""
        too_large = RequestError(413, f"the body is over {MAX_BYTES} bytes; send it in smaller parts")
        if (self.request.content_length or 0) > MAX_BYTES:
            raise too_large
        chunks = []
        try:
            async with asyncio.timeout(BODY_WAIT_S):
                async for chunk in self.request.content.iter_any():
                    chunks.append(chunk)
                    self.held_bytes += len(chunk)
                    self.shared.held_bytes += len(chunk)
                    if self.held_bytes > MAX_BYTES:
                        raise too_large
                    if self.shared.held_bytes > MOST_HELD_BYTES and self.held_bytes > 2**14:  # actions still get in
                        raise UnavailableError("too much input is waiting; send this again", overloaded=True)
        except TimeoutError:
            raise RequestError(408, f"the body did not arrive in {BODY_WAIT_S:g} s; send it in smaller parts") from None
        except (web.RequestPayloadError, ConnectionError):
            raise RequestError(400, "the body is cut short, or is not in its Content-Encoding") from None
        return b"".join(chunks)

    async def aside(self, work: Callable[[], T]) -> T:
        """Do slow work in a thread, so that readings and alarms do not wait for it."""
        async with self.shared.slow_work:
            return await asyncio.to_thread(work)

    async def read(self, query: Callable[[Store], T]) -> T:
        """Run a query `aside`, on a connection of its own."""
        folder = self.service.store.folder

        def work() -> T:
            try:
                store = Store(folder, read_only=True)
            except InputError as error:  # not the caller's to mend
                raise UnavailableError(str(error)) from None
            with closing(store):
                return query(store)

        return await self.aside(work)

    def known(self, asset: str, *, system: bool = False) -> str:
        """The asset, if the plant has it. With `system`, the service's own pseudo-asset counts."""
        assets = self.service.plant.assets
        if asset not in assets and not (system and asset == SYSTEM):
            raise RequestError(404, f"there is no asset {asset!r:.100}; {nearest(asset[:100], assets)}")
        return asset

    def check_recovered(self) -> None:
        """Refuse while some assets are still being recovered: a part of the alarms would pass for all of them."""
        health = self.service.health()
        if not health.ready and not self.service.statuses().keys() >= self.service.plant.assets.keys():
            raise UnavailableError(health.reason or "recovering")

    async def statuses(self) -> dict[str, Status]:
        """All that there are. An engine builds each when it is read, so it gets its turn between slices."""
        statuses, found = self.service.statuses(), {}
        for count, asset in enumerate(list(statuses), 1):
            if status := statuses.get(asset):
                found[asset] = status
            if count % _SLICE == 0:
                await asyncio.sleep(0)
        return found

    def removed(self) -> dict[str, Status]:
        """The assets that left the plant file with a latched trip."""
        return removed_assets(self.service.store.db, self.service.plant.assets)

    def status(self, asset: str) -> Status:
        if status := self.service.statuses().get(self.known(asset, system=True)):
            return status
        raise UnavailableError(f"the state of {asset} has not been loaded yet")

    def time(self, name: str, text: str | None, default: float) -> float:
        try:
            return default if text is None else message_time(text, self.service.plant.zone)
        except ValueError as error:
            raise RequestError(400, f"{name}: {error}") from None


def duration(name: str, text: str, longest: str) -> float:
    """A duration in seconds."""
    try:
        if re.fullmatch(r"\d+(\.\d+)? ?[a-z]+", text) and 0 < (span := convert(text, "s")) <= convert(longest, "s"):
            return span
    except ValueError:
        pass
    raise RequestError(400, f"{name}: {text!r} is not a duration of up to {longest}; write it like '10 min' or '8 h'")


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    roles: tuple[Role, ...]  # any one will do; with none, the route is open to all
    endpoint: Endpoint
    answers: Mapping[int, str]  # beyond 200 and the refusals that every route has
    gives: object  # the type of the answer, where the endpoint builds its own response
    takes_messages: bool

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.endpoint)

    @cached_property
    def parameters(self) -> type[Struct]:
        """Those in the path and the query."""
        fields = [
            (name, given.annotation, msgspec.NODEFAULT if given.default is given.empty else given.default)
            for name, given in self.signature.parameters.items()
            if name not in ("call", "body")
        ]
        return msgspec.defstruct("Parameters", fields, forbid_unknown_fields=not self.takes_messages, kw_only=True)

    @cached_property
    def body(self) -> type[Struct] | None:
        given = self.signature.parameters.get("body")
        return given.annotation if given else None

    async def arguments(self, call: Call) -> dict[str, Any]:
        given = {**call.request.query, **call.request.match_info} if self.parameters.__struct_fields__ else {}
        arguments = _checked("address", self.parameters, lambda kind: msgspec.convert(given, kind, strict=False))
        values = msgspec.structs.asdict(arguments)
        if self.body:
            raw = (await call.body()).strip() or b"{}"
            values["body"] = _checked("body", self.body, lambda kind: msgspec.json.decode(raw, type=kind))
        return values


def _checked(place: str, kind: type[Struct], read: Callable[[type[Struct]], Struct]) -> Struct:
    try:
        return read(kind)
    except (ValueError, RecursionError) as error:
        takes = ", ".join(_described(key.name, key.type) for key in msgspec.structs.fields(kind))
        raise RequestError(400, f"the {place} is wrong: {error!s:.200}; the route takes {takes}") from None


def _described(name: str, kind: object) -> str:
    if get_origin(kind) is Literal:
        return f"{name} ({', '.join(get_args(kind))})"
    return f"{name} (like '10 min')" if kind in (Duration, Duration | None) else name


class Routes(list[Route]):
    """The routes of one module."""

    def add(
        self,
        request: str,
        *roles: Role,
        answers: Mapping[int, str] | None = None,
        gives: object = None,
        takes_messages: bool = False,
    ) -> Callable[[EndpointT], EndpointT]:
        """Decorate the endpoint of a request such as `GET /healthz`."""
        method, path = request.split()

        def register(endpoint: EndpointT) -> EndpointT:
            self.append(Route(method, path, roles, endpoint, answers or {}, gives, takes_messages))
            return endpoint

        return register
