"""What passes between the service and an output's process: a `Setup` and then frames one way, reports the other."""

import asyncio
import os
from typing import NamedTuple

from msgspec import Struct

from hazardline.models.errors import InputError

from ...plant.publish import Target
from .points import Layout
from .registers import Register


class Setup(NamedTuple):
    name: str
    settings: Target
    layouts: dict[str, Layout]
    registers: list[Register]
    max_lag_s: float
    plant: str | None
    simulated: bool
    log_level: int


class Report(Struct):
    """A line of JSON, sent twice a second."""

    trouble: str | None = None
    refusal: str | None = None  # why it cannot start


def cannot_listen(address: str, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    return InputError(f"cannot listen on {address}: {reason}; give another address")


def framed(body: bytes) -> bytes:
    return len(body).to_bytes(4) + body


async def read_framed(reader: asyncio.StreamReader) -> bytes:
    """Raises `EOFError` once the service has gone."""
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))
