"""The demo's clock, and the job that feeds the simulated plant to a service on it."""

import asyncio
from time import monotonic

from ...batch import Batch
from ...monitor.records import Action, Command, Event
from ...service import Service, UnavailableError
from .runs import HOUR, OPENING
from .story import UNITS, between, history

SPEED = 3600.0
SAMPLE_EVERY = 600.0


class FastClock:
    """An hour a second. It waits for the next readings, so a busy or sleeping computer makes no gap in the data."""

    def __init__(self) -> None:
        self.set(OPENING)

    def set(self, time: float) -> None:
        self._time, self._set_at = time, monotonic()

    def __call__(self) -> float:
        return self._time + min((monotonic() - self._set_at) * SPEED, SAMPLE_EVERY)


async def play(service: Service, clock: FastClock) -> None:
    """Send each unit's present run so far, and then go on until cancelled."""
    time, batch = OPENING, history(UNITS, OPENING, OPENING, HOUR)
    while True:
        pause = asyncio.create_task(asyncio.sleep(SAMPLE_EVERY / SPEED))
        await _submit(service, batch)
        await pause
        batch = between(UNITS, time, time + SAMPLE_EVERY, SAMPLE_EVERY)
        batch.commands += _tidy_up(service, batch.commands)
        time += SAMPLE_EVERY
        clock.set(time)


async def _submit(service: Service, batch: Batch) -> None:
    while True:
        try:
            return await service.submit(batch)
        except UnavailableError as error:
            await asyncio.sleep(error.retry_after_s)


def _tidy_up(service: Service, commands: list[Command]) -> list[Command]:
    """Before a restart the crew resets the trips and acknowledges the alarms that the visitor has left."""
    restarted = {event.asset for event in commands if isinstance(event, Event) and event.kind != "failure"}
    return [
        Action(asset, alarm.alarm, "reset" if alarm.trip and alarm.active else "acknowledge", "simulator")
        for asset in restarted & service.statuses().keys()
        for alarm in service.statuses()[asset].alarms
        if alarm.state != "normal"
    ]
