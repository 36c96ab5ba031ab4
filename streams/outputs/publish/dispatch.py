"""Starts a process for each output, keeps it running, and feeds it."""

import asyncio
import logging
import pickle
import sqlite3
import sys
from collections.abc import Collection
from contextlib import suppress
from math import inf
from time import monotonic
from typing import Any

from msgspec import json, msgpack

from hazardline.models.errors import InputError

from ...dependencies import advice
from ...monitor.records import SYSTEM, Notice, plain
from ...plant.publish import MqttBroker
from ...service import OwnAlarms, Redundant, Service, UnavailableError
from .follower import Follower
from .points import Frame, Image
from .protocol import Report, Setup, framed
from .register_map import settled_map
from .views import layouts_of

log = logging.getLogger(__name__)

_TICK_S, _QUIET_S, _WATCH_S = 0.02, 0.25, 0.5
_RESTART_S, _EXIT_S = 1.0, 5.0
_START_S, _HUNG_S = 120.0, 30.0  # without a report
_NOTE = "metrics.publish"
_encode = msgpack.Encoder(enc_hook=plain).encode


async def publish(service: Service, listening: asyncio.Event | None = None) -> None:
    """Run until cancelled. Raises `InputError` if an output cannot start as the plant file has it.

    `listening` is set once every server takes connections.
    """
    plant, settings, listening = service.plant, service.plant.publish, listening or asyncio.Event()
    shown = (service.store.note(_NOTE) or {}).get("publish_up", {}).get("samples", ())
    removed = [labels["output"] for labels, _ in shown if labels["output"] not in settings.targets]
    if not settings.targets:
        listening.set()
        return await _keep_alarms(service, [], removed)
    layouts = layouts_of(plant)
    registers = settled_map(settings.modbus, layouts, service.store) if settings.modbus else []
    follower, level = Follower(service, layouts), logging.getLogger("hazardline").getEffectiveLevel()
    outputs = [
        OutputProcess(Setup(name, target, layouts, registers, settings.max_lag, plant.name, plant.simulated, level))
        for name, target in settings.targets.items()
    ]
    try:
        async with asyncio.TaskGroup() as tasks:
            for output in outputs:
                tasks.create_task(output.run(service, follower))
            tasks.create_task(_keep_alarms(service, outputs, removed))
            tasks.create_task(_feed(follower, outputs))
            while any(output.is_server and not output.has_started for output in outputs):
                await asyncio.sleep(_TICK_S)
            listening.set()
    except* InputError as errors:
        raise errors.exceptions[0] from None


async def _feed(follower: Follower, outputs: list["OutputProcess"]) -> None:
    told, sent = None, -inf
    while True:
        frame = follower.frame(now := monotonic())
        if frame.urgent or frame.routine or (frame.current, frame.watchdog) != told or now - sent > _QUIET_S:
            told, sent, message = (frame.current, frame.watchdog), now, framed(_encode(frame))
            for output in outputs:
                output.send(message)
        await asyncio.sleep(_TICK_S)


class OutputProcess:
    """Nothing here waits for the process to read. One that stops reporting is replaced."""

    def __init__(self, setup: Setup) -> None:
        self.name, self._setup = setup.name, setup
        self.trouble: str | None = "it is starting"
        self.is_server = not isinstance(setup.settings, MqttBroker)
        self.has_started = self.stands_by = False
        self._pipe: asyncio.StreamWriter | None = None

    def send(self, message: bytes) -> None:
        if self._pipe and not self._pipe.is_closing():
            self._pipe.write(message)

    async def run(self, service: Service, follower: Follower) -> None:
        """Each of several `run` processes is a server of its own, but they share the broker's topics."""
        if not (isinstance(service, Redundant) and isinstance(settings := self._setup.settings, MqttBroker)):
            return await self._keep_running(follower)

        async def lead() -> None:
            self.stands_by, self.trouble = False, "it is starting"
            try:
                await self._keep_running(follower)
            finally:
                self.stands_by = True

        _check_login(settings)
        self.stands_by = True
        await service.while_leading(lead)

    async def _keep_running(self, follower: Follower) -> None:
        while True:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", f"{__package__}.process"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
            )
            try:
                self.trouble = await self._follow(process, follower)
            finally:
                self._pipe = None
                await _end(process)
            log.error("publish.%s is down, and starts again: %s", self.name, self.trouble)
            await asyncio.sleep(_RESTART_S)

    async def _follow(self, process: asyncio.subprocess.Process, follower: Follower) -> str:
        """Until the process fails. Returns why."""
        assert process.stdin and process.stdout
        process.stdin.write(framed(pickle.dumps(self._setup)))
        while True:
            try:
                async with asyncio.timeout(_HUNG_S if self._pipe else _START_S):
                    line = await process.stdout.readline()
            except TimeoutError:
                return "its process does not answer"
            if not line:
                return "its process ended"
            report = json.decode(line, type=Report)
            if report.refusal and not self.has_started:
                raise InputError(f"publish.{self.name}: {report.refusal}")
            if report.refusal:
                return report.refusal
            if not self._pipe:
                self._pipe, self.has_started = process.stdin, True
                self.send(framed(_encode(Frame(False, 0, routine=follower.views))))
            if report.trouble != self.trouble:
                state = f"down: {report.trouble}" if report.trouble else "up"
                log.log(logging.WARNING if report.trouble else logging.INFO, "publish.%s is %s", self.name, state)
            self.trouble = report.trouble


def _check_login(settings: MqttBroker) -> None:
    """At the start, so that a standby does not first fail when it is needed."""
    try:
        from .mqtt import MqttOutput

        MqttOutput(settings, Image({}), simulated=False)
    except (ImportError, InputError) as error:
        raise InputError(f"publish.mqtt: {advice(error) if isinstance(error, ImportError) else error}") from None


async def _end(process: asyncio.subprocess.Process) -> None:
    """At the end of its input, the process marks everything bad and leaves."""
    assert process.stdin
    process.stdin.close()
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(_EXIT_S):
                await process.wait()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()


def _stands(service: Service, name: str) -> bool:
    status = service.statuses().get(SYSTEM)
    return bool(status and any(alarm.alarm == name and alarm.active for alarm in status.alarms))


async def _keep_alarms(service: Service, outputs: list[OutputProcess], removed: Collection[str]) -> None:
    """Keep an alarm and a metric in step with each output."""
    last_up = {output.name: monotonic() for output in outputs}
    notices = {name: Notice(f"publish-{name}", False) for name in removed}
    alarms = OwnAlarms(service)
    shown: Any = service.store.note(_NOTE) or {}
    while True:
        for output in outputs:
            name = output.name
            patience = service.plant.publish.alarm_after if output.has_started else _HUNG_S
            if output.stands_by:
                last_up[name] = monotonic()
                notices.pop(name, None)
                alarms.forget(f"publish-{name}")
            elif not output.trouble:
                last_up[name], notices[name] = monotonic(), Notice(f"publish-{name}", False)
            elif monotonic() - last_up[name] > patience:
                cause = f"Trips and results are not reaching the control system by {name}: {output.trouble}"
                notices[name] = Notice(f"publish-{name}", True, "critical", cause, "Pass trips on by other means")
                if not _stands(service, notices[name].alarm):  # another `run` process, whose output works, cleared it
                    alarms.forget(f"publish-{name}")
        samples = [[{"output": output.name}, int(not output.trouble)] for output in outputs if not output.stands_by]
        metrics = {"publish_up": {"help": "1 while the output works", "samples": samples}} if outputs else {}
        with suppress(UnavailableError, sqlite3.OperationalError):  # the next round tries again
            await alarms.tell(notices.values())
            if metrics != shown:
                service.store.set_note(_NOTE, shown := metrics)
            if not outputs:
                return
        await asyncio.sleep(_WATCH_S)
