"""Gives a running embedded service the models that are promoted."""

import asyncio
import logging
from typing import Any

from msgspec import DecodeError, Struct, json

from hazardline.models.errors import InputError

from ..batch import Batch
from ..monitor.records import Command, ModelChange
from ..service import Service, UnavailableError
from .shelf import FileShelf

log = logging.getLogger(__name__)
_POLL_S = 1.0


class InForce(Struct):
    format: int
    name: str
    version: str
    model: dict[str, Any] | None


async def follow(service: Service) -> None:
    """Run until cancelled. Everything in force is given again at each start, which changes nothing."""
    shelf, given = FileShelf(service.store.folder), dict[str, bytes]()
    while True:
        try:
            for key, value in (await asyncio.to_thread(shelf.read, "in-force/")).items():
                if given.get(key) != value:
                    entry = json.decode(value, type=InForce)
                    commands: list[Command] = [
                        ModelChange(asset_id, entry.name, entry.version, entry.model)
                        for asset_id, asset in service.plant.assets.items()
                        if asset.life and asset.life.model == entry.name
                    ]
                    await service.submit(Batch(commands=commands))
                    given[key] = value
        except (OSError, InputError, DecodeError, UnavailableError) as error:
            log.warning("%s", error)
        await asyncio.sleep(_POLL_S)
