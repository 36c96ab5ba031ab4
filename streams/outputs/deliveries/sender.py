"""Everything that is sent to one receiver. Senders share nothing, so a dead receiver delays no other."""

import asyncio
import logging
import sqlite3
from collections.abc import Awaitable, Callable
from functools import partial
from time import monotonic

from msgspec.structs import replace

from hazardline.models.times import seconds

from ...monitor.records import SYSTEM, Alarm
from ...service import Service
from ...store.journal import removed_assets
from ..publish.views import still_holds
from .link import DeliveryError, Link
from .outbox import Outbox, Place

log = logging.getLogger(__name__)

_POLL_S = 0.02
_REST_S = 0.25  # after a failure, so that a sick receiver is not hammered however many alarms wait
_HOLDS_AFTER = {"raised": True, "recurred": True, "returned": False, "cleared": False}


def failing_alarm(receiver: str) -> str:
    return f"delivery-{receiver}"


def is_working(service: Service) -> bool:
    """Whether a reading that came now would soon give its alarm: the engine is ready, keeps up, and can write."""
    health, plant = service.health(), service.plant
    if not health.ready or health.lag_s is None or health.lag_s > plant.delayed_after + plant.reorder_wait:
        return False
    try:
        service.store.set_note("delivery-probe", service.clock())
    except sqlite3.Error:
        return False
    return True


class Sender:
    def __init__(self, service: Service, link: Link, place: Place) -> None:
        self.service, self.link = service, link
        self.outbox = Outbox(service.store, place, self._wanted)
        self.delivered = self.failures = 0
        self.error: str | None = None  # the latest delivery error
        self._reached = False
        self._routine_failing: dict[str, float] = {}  # time since which the heartbeat, or the refresh, has failed

    async def run(self) -> None:
        """Until cancelled. Trips have a sender of their own, and so never wait behind another message."""
        while self.outbox.refill():
            await asyncio.sleep(0)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send(trips=True))
            tasks.create_task(self._send(trips=False))
            if every := self.link.receiver.heartbeat_every:
                tasks.create_task(self._repeat("heartbeat", every, self._may_beat, partial(self._beat, every)))
            if every := self.link.refresh_every:
                tasks.create_task(self._repeat("refresh", every, lambda: self.service.health().ready, self._refresh))

    def failing(self) -> bool | None:
        """Whether something has failed for longer than `failing_after`; None while that is still open."""
        if failing_for := self._failing_for(*self._routine_failing.values()):
            return failing_for > self.service.plant.deliveries.failing_after or None
        untried = self.outbox.lanes or self.link.receiver.heartbeat_every or self.link.refresh_every
        return False if self._reached or not untried else None

    def _failing_for(self, *further: float) -> float:
        since = (*further, *(lane.failing_since for lane in self.outbox.lanes.values() if lane.failing_since))
        return monotonic() - min(since) if since else 0.0

    def _wanted(self, alarm: Alarm, told: bool) -> bool:
        """A receiver that was told of an alarm hears its end, even if its filters have changed since."""
        about_itself = (alarm.asset, alarm.alarm) == (SYSTEM, failing_alarm(self.link.name))
        routed = self.link.takes(alarm.asset, alarm)
        routed = routed or (told and alarm.change == "cleared")
        return routed and self.link.wants(alarm.change) and not about_itself

    async def _send(self, *, trips: bool) -> None:
        plant = self.service.plant
        while True:
            more = self.outbox.refill()
            if not (lane := self.outbox.next(monotonic(), trips=trips)):
                await asyncio.sleep(0 if more else _POLL_S)
                continue
            late = self.service.clock() - seconds(lane.head.time) > plant.delayed_after + plant.reorder_wait
            alarm = replace(lane.head, delayed=lane.head.delayed or late)
            if error := await self._attempt(self.link.alarm(alarm, self._holds(alarm))):
                self.outbox.refused(lane, monotonic(), error.retry_after_s)
                await asyncio.sleep(_REST_S)
            else:
                self.outbox.taken(lane)
                self.delivered += 1

    def _holds(self, alarm: Alarm) -> bool | None:
        """Whether its condition holds now. A message that is on time speaks for itself, unless a trip has returned."""
        on_time = not alarm.delayed and alarm.change in _HOLDS_AFTER
        if on_time and not (alarm.trip and alarm.change == "raised"):
            return _HOLDS_AFTER[alarm.change]
        status = self.service.statuses().get(alarm.asset) if self.service.health().ready else None
        now = next((each for each in status.alarms if each.alarm == alarm.alarm), None) if status else None
        if on_time:
            return not now or now.since != alarm.time or now.condition
        if not (status and now and now.since) or (
            alarm.change == "raised" and seconds(now.since) < seconds(alarm.time)
        ):
            return None  # on Kafka, the status may come after the message
        return still_holds(self.service.plant, status, alarm.alarm, self.service.clock())

    async def _repeat(
        self, what: str, every_s: float, allowed: Callable[[], bool], send: Callable[[], Awaitable[None]]
    ) -> None:
        """Neither is queued: a late heartbeat would vouch for a time that it did not see."""
        while True:
            started = monotonic()
            if not allowed():
                await asyncio.sleep(min(every_s, 1.0))
                continue
            if await self._attempt(send()):
                self._routine_failing.setdefault(what, started)
            else:
                self._routine_failing.pop(what, None)
            await asyncio.sleep(started + every_s - monotonic())

    def _may_beat(self) -> bool:
        """A receiver that refuses an alarm must not be told that all is well."""
        return self._failing_for() <= self.service.plant.deliveries.failing_after and is_working(self.service)

    async def _beat(self, every_s: float) -> None:
        await self.link.heartbeat(self.service.clock(), every_s)

    async def _refresh(self) -> None:
        statuses = self.service.statuses()
        removed = removed_assets(self.service.store.db, self.service.plant.assets)
        await self.link.refresh({**removed, **statuses} if removed else statuses)

    async def _attempt(self, sending: Awaitable[None]) -> DeliveryError | None:
        try:
            await sending
        except DeliveryError as error:
            if str(error) != self.error or not self._failing_for(*self._routine_failing.values()):
                log.warning("delivery to %s failed, and will be tried again: %s", self.link.name, error)
            self.failures, self.error = self.failures + 1, str(error)
            return error
        self._reached = True
        return None
