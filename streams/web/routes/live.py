"""Changes pushed to the page."""

import asyncio
import time
from contextlib import suppress
from operator import itemgetter
from typing import Any

import msgspec
from aiohttp import web
from msgspec import Struct

from ...monitor.records import AlarmStatus, Status, plain
from ...service import Health, UnavailableError
from ..routing import Call, Routes

routes = Routes()

MOST_SCREENS = 100
_QUICKEST_S, _SLOWEST_S = 0.5, 3.0
_SHOWN = (
    *("time", "status", "projected", "revision", "pof", "pof_age_only", "pof_horizon", "pof_forecast", "risk"),
    *("risk_forecast", "risk_unit", "risk_per_year", "risk_basis", "risk_matrix", "risk_cell", "risk_level"),
    *("risk_flags", "failures_per_year", "target_status", "target_date", "remaining_p50_h", "recommendation"),
    *("effectiveness", "cleanliness", "diagnosis", "remaining_p10_h", "remaining_p90_h", "forecast_assumption"),
    *("forecast_reason", "operating_state", "vibration_zone", "anomaly_score", "anomaly_signal", "anomaly_value"),
    *("anomaly_expected", "baseline_status"),
)


class Summary(Struct):
    """An asset's row of the overview. `result` has the main fields that are not null."""

    asset: str
    result: dict[str, Any]
    alarms: list[AlarmStatus]  # that are not normal
    doubtful: dict[str, str]  # the quality of each input that is not good
    last_reading: float | None
    fault: str | None
    driver: tuple[str, float] | None  # the covariate that multiplies the hazard most, and by what
    removed: bool  # it has left the plant file, and shows only by its latched trips


class Update(Struct):
    """The first has every asset, and each later one those that changed. Times are seconds since 1970."""

    now: float
    health: Health
    assets: list[Summary]
    reloaded: bool  # the plant file has changed, so this update has every asset again


@routes.add("GET /api/v1/live", "view", gives=Update)
async def follow_live(call: Call) -> web.StreamResponse:
    """A WebSocket that sends the page an update at least every 3 s.

    Its messages may change between versions. Other programs should follow the journal, the topics or webhooks.
    """
    sockets, service = call.shared.sockets, call.service
    if len(sockets) >= MOST_SCREENS:
        raise UnavailableError(f"{MOST_SCREENS} screens are connected already; close one", 10, overloaded=True)
    socket = web.WebSocketResponse(protocols=["hazardline"], heartbeat=60, timeout=1, compress=False, max_msg_size=1024)
    await socket.prepare(call.request)
    sent: dict[str, Status] = {}

    async def push() -> None:
        """A slow screen gets fewer updates, not a queue of them, and a large plant leaves the engine its time."""
        plant = service.plant
        while call.caller.is_signed_in() and service.plant.access == plant.access:
            began, reloaded, plant = time.thread_time(), service.plant is not plant, service.plant
            if reloaded:
                sent.clear()
            changed = {
                asset: status for asset, status in (await call.statuses()).items() if sent.get(asset) is not status
            }
            removed = call.removed()
            changed |= {asset: status for asset, status in removed.items() if sent.get(asset) != status}
            sent.update(changed)
            summaries = [_summary(status, asset in removed) for asset, status in changed.items()]
            update = Update(service.clock(), service.health(), summaries, reloaded)
            text = msgspec.json.encode(update, enc_hook=plain)
            pause = min(_SLOWEST_S, max(_QUICKEST_S, 10 * (time.thread_time() - began)))
            await socket.send_frame(text, web.WSMsgType.TEXT)
            await asyncio.sleep(pause)
        await socket.close()

    sockets.add(socket)
    pushing = asyncio.create_task(push())
    try:
        async for _ in socket:  # reading answers the screen's pings, and notices when it goes
            pass
    finally:
        sockets.discard(socket)
        pushing.cancel()
        with suppress(asyncio.CancelledError, ConnectionError):
            await pushing
    return socket


def _summary(status: Status, removed: bool) -> Summary:
    result, drivers = status.result or {}, status.detail.get("life", {}).get("drivers", ())
    return Summary(
        status.asset,
        {name: value for name in _SHOWN if (value := result.get(name)) is not None},
        [alarm for alarm in status.alarms if alarm.state != "normal"],
        {name: sensor.quality for name, sensor in status.inputs.items() if sensor.quality != "good"},
        status.last_reading,
        status.fault,
        max(((each["signal"], each["factor"] or 0.0) for each in drivers), key=itemgetter(1), default=None),
        removed,
    )
