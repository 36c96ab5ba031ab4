"""Puts a changed plant file in force in a running service, after saying what would change."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import suppress
from hashlib import sha256

from msgspec import Struct, json

from hazardline.models.errors import InputError

from .batch import Batch
from .inputs.formats import Decoders
from .inputs.sources.feed import connection_key
from .monitor.fleet import Fleet
from .monitor.records import SYSTEM, AuditEntry, Status, raised_and_cleared
from .monitor.timeline.restatement import basis
from .outputs.deliveries import link_to
from .outputs.publish.views import layouts_of
from .plant import Asset, Plant, load_plant, plant_warnings
from .plant.changes import differences, written_keys
from .plant.secrets import secrets_in
from .service import Service, UnavailableError

log = logging.getLogger(__name__)

_NOTE = "plant-file"
_MOST_LINES, _MOST_JOURNALLED = 500, 40
_REFUSED = "plant-file-refused"


class StaleError(InputError):
    """The file is no longer the one that was looked at."""


class PlantChanges(Struct):
    """How the file differs from the plant in force. `keys` has the first 500 lines.

    `effects` are what to know before it is applied. `digest` stands for this very change.
    """

    path: str
    digest: str
    keys: list[str]
    added: list[str]
    removed: list[str]
    changed: list[str]
    effects: list[str]
    applied: bool = False

    @property
    def are_none(self) -> bool:
        return not (self.keys or self.changed)


def publish_key(plant: Plant) -> object:
    """While this stays the same, the outputs to the control system go on unbroken."""
    return plant.publish.targets and (plant.publish, plant.name, plant.simulated, layouts_of(plant))


class Reloader:
    """Each of the `checks` raises `InputError` for a plant that some part of the service could not use."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.checks: list[Callable[[Plant], object]] = []
        self._turn = asyncio.Lock()

    async def preview(self) -> PlantChanges:
        """Raises `InputError` if the file cannot be put in force."""
        async with self._turn:
            return (await self._read())[1]

    async def reload(self, by: str, note: str | None = None, digest: str | None = None) -> PlantChanges:
        """Raises `InputError`, and then nothing has changed. With `digest`, only the change that was previewed."""
        async with self._turn:
            plant, changes = await self._read()
            if digest not in (None, changes.digest):
                raise StaleError("the plant file has changed since that preview; look at the changes again")
            if not changes.are_none:
                await self.service.reload(plant)
                changes.applied = True
                lines = changes.keys or [f"A file that it names has changed {', '.join(changes.changed):.500}"]
                await self._journal(f"{self.service.clock()}", "reloaded", lines, by, note)
                log.warning("%s is reloaded, by %s", changes.path, by)
            return changes

    async def on_signal(self) -> None:
        """Nobody waits for the answer, so a refusal is an alarm. It stays listed until it is acknowledged."""
        try:
            changes = await self.reload("SIGHUP")
            for line in [*changes.keys, *changes.effects] or ["nothing has changed"]:
                log.warning("the plant file: %s", line)
        except (InputError, UnavailableError) as error:
            log.error("the plant file is not reloaded, and nothing has changed: %s", error)
            cause, action = f"The plant file was not reloaded: {error!s:.1000}", "Mend it, and reload it again"
            await self._submit(Batch(commands=[*raised_and_cleared(_REFUSED, "medium", cause, action)]))

    async def keep_journal(self) -> None:
        """Until cancelled: remember the plant file in force, and journal a change that came with a restart."""
        service, noted = self.service, None
        while True:
            if (plant := service.plant) is not noted:
                keys = await asyncio.to_thread(written_keys, plant)
                if not noted and (before := service.store.note(_NOTE)) and (lines := differences(before, keys)):
                    key = f"{_digest(before, keys)}/{service.clock() // 3600}"  # the same in each process on Kafka
                    await self._journal(key, "changed-at-restart", lines)
                with suppress(sqlite3.OperationalError):  # the engine reports a full disk
                    service.store.set_note(_NOTE, keys)
                noted = plant
            await asyncio.sleep(0.2)

    async def _read(self) -> tuple[Plant, PlantChanges]:
        service, old = self.service, self.service.plant
        new = await asyncio.to_thread(load_plant, old.origin.path)
        changes = await asyncio.to_thread(self._compare, old, new)
        saved = await service.saved_states([*changes.added, *changes.changed])
        await asyncio.to_thread(_rehearse, new, saved)
        statuses = service.statuses()
        touched = {name: statuses[name] for name in (*changes.removed, *changes.changed) if name in statuses}
        changes.effects[:0] = _on_trips(old, new, touched)
        return new, changes

    def _compare(self, old: Plant, new: Plant) -> PlantChanges:
        for key, same in (("kafka", old.kafka == new.kafka), ("access.tls", old.access.tls == new.access.tls)):
            if not same:
                raise InputError(f"{key} has changed, which takes a restart; restart, or change it back and reload")
        for check in (_check_connections, *self.checks):
            check(new)
        before, after = written_keys(old), written_keys(new)
        kept = [name for name in new.assets if name in old.assets]
        restated = [name for name in kept if basis(old, old.assets[name], None) != basis(new, new.assets[name], None)]
        changed = {*restated, *(name for name in kept if old.assets[name] != new.assets[name])}
        known = set(plant_warnings(old))
        effects = [warning for warning in plant_warnings(new) if warning not in known]
        if restated:
            effects.append(
                f"The present life is counted again for {', '.join(restated):.300}, unless a model is promoted"
            )
        effects += [
            f"The source {name} connects again; what it sends meanwhile is lost, unless its server keeps it"
            for name in new.sources
            if connection_key(old, name) not in (None, connection_key(new, name))
        ]
        if publish_key(old) != publish_key(new):
            effects.append("The outputs to the control system start again, and are bad for some seconds")
        return PlantChanges(
            str(new.origin.path),
            _digest(before, after),
            _shortened(differences(before, after), _MOST_LINES),
            [name for name in new.assets if name not in old.assets],
            [name for name in old.assets if name not in new.assets],
            [name for name in kept if name in changed],
            effects,
        )

    async def _journal(
        self, key: str, change: str, lines: list[str], by: str | None = None, note: str | None = None
    ) -> None:
        text = "\n".join([*filter(None, [note]), *_shortened(lines, _MOST_JOURNALLED)])
        name, now = self.service.plant.origin.path.name, self.service.clock()
        await self._submit(
            Batch(commands=[AuditEntry(SYSTEM, f"plant/{key}", now, "plant-file", name, change, by, text)])
        )

    async def _submit(self, batch: Batch) -> None:
        while True:
            try:
                return await self.service.submit(batch)
            except UnavailableError as error:
                await asyncio.sleep(error.retry_after_s)


def _check_connections(plant: Plant) -> None:
    """A secret or a library that is missing would otherwise be found only after the old connections had ended."""
    for name in plant.deliveries.receivers:
        link_to(plant, name)
    for source in plant.sources.values():
        Decoders(plant)[getattr(source, "format", None)]
    for secret in secrets_in([plant.sources, plant.publish]):
        secret.reveal()


def _rehearse(plant: Plant, saved: Mapping[str, bytes]) -> None:
    """Make each monitor once, aside. That refuses a change that would corrupt a history.

    It also works out what each asset's settings imply, so that trips do not wait for that when the file is applied.
    """
    for name, asset in plant.assets.items():
        Fleet(plant, None, saved, [name])
        _ = asset.alarm_checksums


def _on_trips(old: Plant, new: Plant, statuses: Mapping[str, Status]) -> list[str]:
    """A line for each trip's name and what becomes of it, with the assets of which that is so."""
    found: dict[tuple[str, str], list[str]] = {}
    for name in old.assets | new.assets:
        if old.assets.get(name) == new.assets.get(name):
            continue
        before, after = (_trips(plant.assets.get(name)) for plant in (old, new))
        latched = {each.alarm for each in statuses[name].alarms if each.active} if name in statuses else set()
        for alarm in before | after:
            if alarm not in after:
                fate = "is no longer watched" + ", and stays latched" * (alarm in latched)
            elif alarm not in before:
                fate = "is new, and trips if its limit is already passed"
            elif before[alarm] != after[alarm]:
                fate = "changes"
            else:
                continue
            found.setdefault((alarm, fate), []).append(name)
    lines = [f"The trip {alarm} {fate}: {', '.join(_shortened(names, 3))}" for (alarm, fate), names in found.items()]
    return _shortened(lines, _MOST_JOURNALLED)


def _trips(asset: Asset | None) -> dict[str, int]:
    """Each with the checksum of what decides it."""
    if not asset or not (trips := [name for name, rule in asset.rules.items() if rule.trip]):
        return {}
    checksums = asset.alarm_checksums
    return {name: checksums[name] for name in trips}


def _shortened(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"and {len(lines) - most:,} more"]


def _digest(before: Mapping[str, str], after: Mapping[str, str]) -> str:
    return sha256(json.encode((before, after))).hexdigest()[:16]
