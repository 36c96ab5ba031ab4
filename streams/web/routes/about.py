"""The service itself: its health, its metrics and its plant."""

from importlib.metadata import version

from aiohttp import web
from msgspec import Struct

from ...outputs import metrics
from ...plant.access import Role
from ...plant.fields import FIELDS
from ...service import Health, UnavailableError
from ..routing import Call, Routes

routes = Routes()


class About(Struct):
    """The plant, and who is asking. `caller` is the token's name, or null where there are no tokens."""

    name: str | None
    simulated: bool
    timezone: str
    delayed_after_s: float
    version: str
    caller: str | None
    roles: list[Role]
    assets: dict[str, str | None]  # each one's description
    fields: dict[str, dict[str, str | None]]  # each result field's unit, meaning and kind


@routes.add("GET /api/v1/plant", "view")
async def get_plant(call: Call) -> About:
    """The plant's name and assets, the result fields with their units, and the caller's roles."""
    plant = call.service.plant
    return About(
        name=plant.name,
        simulated=plant.simulated,
        timezone=plant.timezone,
        delayed_after_s=plant.delayed_after,
        version=version("hazardline"),
        caller=call.caller.name,
        roles=sorted(call.caller.roles),
        assets={name: asset.description for name, asset in plant.assets.items()},
        fields={name: {"unit": one.unit, "meaning": one.meaning, "kind": one.kind} for name, one in FIELDS.items()},
    )


@routes.add("GET /metrics", "view", gives=str)
async def get_metrics(call: Call) -> web.Response:
    """Metrics, in Prometheus's text format."""
    state = metrics.snapshot(call.service)
    return web.Response(
        body=await call.aside(lambda: metrics.render(state)), headers={"Content-Type": metrics.CONTENT_TYPE}
    )


@routes.add("GET /healthz")
async def check_alive(call: Call) -> dict[str, bool]:
    """Whether the process answers. It does while it recovers, so restart it only if this fails."""
    return {"alive": True}


@routes.add("GET /readyz", answers={503: "It is recovering, or cannot take input"})
async def check_ready(call: Call) -> Health:
    """Whether the service is taking input and its results are current."""
    health = call.service.health()
    if not health.ready:
        raise UnavailableError(health.reason or "the service is not ready")
    return health
