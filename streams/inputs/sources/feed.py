"""What the live sources share: handing input to the engine, and confirming the values of steady tags."""

import asyncio
import logging
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any, Literal

from ...batch import Batch
from ...monitor.records import AlarmStatus
from ...monitor.signals.sample import UNCHANGED, Sample
from ...plant import Asset, Plant
from ...plant.alarms import AlarmRule
from ...plant.formats import find_format
from ...plant.inputs import Input
from ...plant.sources import Source
from ...service import Service, UnavailableError
from .tag_clock import TagClock

log = logging.getLogger(__name__)

Concern = Literal["clock", "gaps"]
"""What can be wrong with a source that is up. Each is an alarm."""

FIRST_CONFIRMATION_S = 0.5  # after a change, so that a trip soon has its second reading
_WARNING_HOLDS_S = 600.0


def connection_key(plant: Plant, name: str) -> object:
    """While this stays the same over a reload, the source keeps its connection. None if there is no such source."""
    if not (source := plant.sources.get(name)):
        return None
    if source.scheme == "opc.tcp":
        return source, plant.max_ahead
    return source.model_dump(exclude={"tags", "topics"}), find_format(plant.formats, source.format)


@dataclass
class Feed:
    """One source's way into the engine, and its condition."""

    service: Service
    name: str
    source: Source
    trouble: str | None = "not yet connected"  # None while the source is up
    connections: int = 0
    messages: int = 0
    newest: dict[str, float] = field(default_factory=dict)  # by tag: a present value must be dated after this
    _due: dict[str, float] = field(default_factory=dict)  # when each tag that can be confirmed next is
    _clocks: dict[str, TagClock] = field(default_factory=dict)
    _known_delays: dict[str, set[float]] = field(default_factory=dict)
    _faults: dict[Concern, str | None] = field(default_factory=dict)
    _warnings: dict[Concern, tuple[float, str]] = field(default_factory=dict)  # until when, and the cause

    def __post_init__(self) -> None:
        self.plant = self.service.plant  # as of the last `follow`

    async def follow(self) -> set[str]:
        """Take up a reloaded plant file. Gives the tags whose present values the engine may now lack."""
        old, new = self.plant, self.service.plant
        if new is old:
            return set()
        changed = await asyncio.to_thread(_changed_tags, old, new)
        if connection_key(old, self.name) == connection_key(new, self.name):  # else it is about to be replaced
            source = new.sources[self.name]
            changed.update(tag for tag, _ in source.tags.items() - self.source.tags.items())
            self.source = source
        for tag in changed:
            if old.clock_offsets.get(tag) != new.clock_offsets.get(tag):
                self._clocks.pop(tag, None)
                self.forget(tag)
        self.plant, self._known_delays = new, {}
        return changed

    def set_fault(self, concern: Concern, cause: str | None) -> None:
        """A condition that lasts until it is set to None."""
        if cause and not self._faults.get(concern):
            log.warning("source %s: %s", self.name, cause)
        self._faults[concern] = cause

    def warn(self, concern: Concern, cause: str) -> None:
        """Something that happened once. Its alarm lasts for a while."""
        if not self.cause(concern):
            log.warning("source %s: %s", self.name, cause)
        self._warnings[concern] = monotonic() + _WARNING_HOLDS_S, cause

    def cause(self, concern: Concern) -> str | None:
        until, warning = self._warnings.get(concern, (0.0, None))
        return self._faults.get(concern) or (warning if monotonic() < until else None)

    def note(self, key: str) -> Any:
        """What an earlier connection or run noted, in format 1."""
        return self.service.store.note(f"sources.1.{self.name}.{key}")

    def set_note(self, key: str, value: Any) -> None:
        with suppress(sqlite3.OperationalError):  # a full disk has its own alarm
            self.service.store.set_note(f"sources.1.{self.name}.{key}", value)

    def inputs(self, tag: str) -> list[Input]:
        plant = self.service.plant
        return [plant.assets[route.asset].inputs[route.input] for route in plant.routes.get(tag, ())]

    def patience(self, tag: str) -> float:
        """How soon the tag goes stale."""
        return min((sensor.stale_after for sensor in self.inputs(tag)), default=0.0)

    def connected(self) -> None:
        """A change may have been missed, so no tag is confirmed until it has been heard again."""
        self.connections += 1
        self._due.clear()
        for clock in self._clocks.values():
            clock.shift, clock.measured = 0.0, clock.measured and not clock.shift

    async def recall(self) -> None:
        """Learn from the engine how far an earlier run read each tag."""
        while not self.service.health().ready:
            await asyncio.sleep(0.1)
        statuses = self.service.statuses()
        for tag in self.source.tags:
            for route in self.service.plant.routes.get(tag, ()):
                known = statuses[route.asset].inputs.get(route.input) if route.asset in statuses else None
                if known and known.time:
                    time = known.time - self.service.plant.clock_offsets.get(tag, 0.0)
                    self.newest[tag] = max(time, self.newest.get(tag, time))

    def doubt_outage(self, tag: str, value: Sample, connected: float, batch: Batch) -> None:
        """A change-only tag has this value since some unknown moment of the outage that ended at `connected`.

        If its old one was waiting out an alarm's delay, that must not run on: the outage is marked bad.
        """
        plant, statuses = self.service.plant, self.service.statuses()
        for route in plant.routes.get(tag, ()):
            status, asset = statuses.get(route.asset), plant.assets[route.asset]
            held = status.inputs.get(route.input) if status else None
            if not (status and held and held.time and held.value != value):
                continue
            since = round(held.time - plant.clock_offsets.get(tag, 0.0) + 1e-3, 3)
            if since < connected and any(_is_in_its_delay(asset, route.input, alarm) for alarm in status.alarms):
                batch.rows.append((since, {tag: None}))
                return

    def clock(self, tag: str, seen: float) -> TagClock:
        """The source's clock shows `seen`. Until a change shows otherwise, the tag's is the same, or as declared."""
        if tag not in self._clocks:
            offset = self.service.plant.clock_offsets.get(tag, 0.0)
            self._clocks[tag] = TagClock(offset and offset - round(self.service.clock() - seen))
        return self._clocks[tag]

    def date(self, tag: str, stamp: float, seen: float) -> float:
        """As `TagClock.date`."""
        clock = self.clock(tag, seen)
        shift, time = clock.shift, clock.date(stamp, seen)
        if shift and clock.shift:  # a single late change is no fault of a clock
            self.warn("clock", f"the times of {tag} lie before its confirmations, and are moved on by {shift:.0f} s")
        return time

    def heard(self, tag: str, time: float, seen: float, margin: float, *, live: bool = False) -> None:
        """The source has given the tag's value at `time`, and will tell of any change. See `TagClock`.

        Only a `live` change shows the tag's lag. One so old that the tag would go stale is taken for a backlog.
        """
        clock = self.clock(tag, seen)
        offset = self.service.plant.clock_offsets.get(tag, 0.0)
        clock.heard(time, seen, margin, measures=live and seen - time - offset < self.patience(tag) / 2)
        self._due[tag] = time + min(FIRST_CONFIRMATION_S, self._every(tag))

    def forget(self, tag: str | None = None) -> None:
        """The engine lacks the latest value of this tag, or of any, so the one that it holds must go stale."""
        if tag is None:
            self._due.clear()
        else:
            self._due.pop(tag, None)

    def confirms(self, tag: str) -> bool:
        return tag in self._due

    def confirm(self, time: float, batch: Batch, tags: Iterable[str] | None = None, latest: float = -inf) -> None:
        """The source has told of every change of these tags, or of all, up to `time`. Add those that are due.

        `latest` is what `time` would be, had the source not been held back to stay behind its other readings.
        """
        times = self._due.items() if tags is None else ((tag, self._due[tag]) for tag in tags if tag in self._due)
        clocks, latest = self._clocks, max(time, latest)
        rows: dict[float, dict[str, Sample]] = {}
        for tag, told in [(tag, told) for tag, at in times if at <= (told := clocks[tag].told(time, latest))]:
            every = self._every(tag)
            for delay in self._delays(tag):  # so that one is seen to run out, though the excursion ends soon after
                if told < clocks[tag].changed + delay:
                    every = min(every, max(1.0, delay // 10))
            self._due[tag] = (told // every + 1) * every  # on a grid, so that an asset's tags share one step
            clocks[tag].reached = max(clocks[tag].reached, told)
            rows.setdefault(round(told, 3), {})[tag] = UNCHANGED
        batch.rows += rows.items()

    async def submit(self, batch: Batch) -> None:
        """Return once the batch is durable, however long that takes."""
        while batch.rows or batch.commands or batch.rejected:
            try:
                return await self.service.submit(batch)
            except UnavailableError as error:
                await asyncio.sleep(0.1 if error.overloaded else error.retry_after_s)

    def _delays(self, tag: str) -> set[float]:
        """The `on_delay` of each alarm that rests on the tag, s."""
        if tag not in self._known_delays:
            self._known_delays[tag] = {
                rule.on_delay
                for route in self.plant.routes.get(tag, ())
                for rule in self.plant.assets[route.asset].rules.values()
                if rule.on_delay and _rests_on(self.plant.assets[route.asset], rule, route.input)
            }
        return self._known_delays[tag]

    def _every(self, tag: str) -> float:
        return min(self.source.confirm_every, self.patience(tag) / 4) or self.source.confirm_every


def _rests_on(asset: Asset, rule: AlarmRule, name: str) -> bool:
    return any(name in asset.roots(signal, None) for signal in rule.watched)


def _is_in_its_delay(asset: Asset, name: str, alarm: AlarmStatus) -> bool:
    """Whether the alarm rests on this input, and is past its limit but not yet raised."""
    rule, value = asset.rules.get(alarm.alarm), alarm.value
    if not rule or alarm.condition or value is None or not _rests_on(asset, rule, name):
        return False
    if alarm.limit is None:
        return value in rule.words
    return value > alarm.limit if rule.below is None else value < alarm.limit


def _changed_tags(old: Plant, new: Plant) -> set[str]:
    """Those of the inputs that are new, or have changed."""
    return {
        sensor.tag
        for asset_id, asset in new.assets.items()
        for name, sensor in asset.inputs.items()
        if asset_id not in old.assets or old.assets[asset_id].inputs.get(name) != sensor
    }
