"""`check --format`: what a sample of a gateway's payload is read as."""

import asyncio
import time
from pathlib import Path

from hazardline.models.errors import InputError
from hazardline.models.times import iso

from ..batch import Batch
from ..inputs.formats import Decoder
from ..inputs.messages import MAX_BYTES
from ..inputs.quality import Scheme
from ..monitor.signals.sample import Sample
from ..plant import Plant
from ..service import UnavailableError
from .terminal import show, show_table, warn

_SHOWN = 200


def check_payloads(plant: Plant, files: list[Path], name: str, topics: list[str], scheme: Scheme | None) -> None:
    """Each file is one payload. One topic serves them all, or each has its own."""
    if not files:
        raise InputError("--format needs a FILE that holds one payload; save one that the gateway sent")
    if len(topics) not in (0, 1, len(files)):
        raise InputError(f"there are {len(files)} files and {len(topics)} topics; give one --topic, or one for each")
    try:
        decoder = Decoder(plant, name, scheme)
    except ValueError as error:
        raise InputError(str(error)) from None
    batches = []
    for file, topic in zip(files, (topics or [""]) * len(files), strict=False):
        try:
            with file.open("rb") as stream:
                raw = stream.read(MAX_BYTES + 1)
            asyncio.run(decoder.prepare([raw]))
        except (OSError, UnavailableError) as error:
            raise InputError(f"{file}: {getattr(error, 'strerror', None) or error}") from None
        batches.append(decoder.read(raw, str(file), time.time(), time.time(), topic))
        _show(plant, f"{file}, as {name}", batches[-1])
    if not any(batch.rows or batch.commands for batch in batches):
        reasons = (rejected.reason for batch in batches for rejected in batch.rejected)
        raise InputError(f"nothing was read: {next(reasons, 'the payload holds no reading')}")


def _quality(value: Sample, low: float, high: float) -> str:
    return "bad" if value is None or (isinstance(value, float) and not low <= value <= high) else "good"


def _show(plant: Plant, title: str, batch: Batch) -> None:
    rows = [
        [iso(when), tag, f"{asset}.{name}", "" if value is None else str(value), _quality(value, low, high)]
        for when, values in batch.rows
        for tag, value in values.items()
        for asset, name, low, high in plant.routes[tag]
    ]
    readings = sum(len(values) for _, values in batch.rows)
    show(f"\n{title}. Readings: {readings:,}, events: {len(batch.commands):,}, rejected: {len(batch.rejected):,}")
    if rows:
        show_table([["time", "tag", "input", "value", "quality"], *rows[:_SHOWN]])
    if rows[_SHOWN:]:
        show(f"and {len(rows) - _SHOWN:,} more")
    warn(f"{rejected.origin}: rejected as {rejected.code}: {rejected.reason}" for rejected in batch.rejected[:_SHOWN])
