"""The service itself: its health, its metrics and its plant."""

from importlib.metadata import version

from aiohttp import web
from msgspec import Struct

from hazardline.models.inspection import Matrix

from ...outputs import metrics
from ...plant.access import Role
from ...plant.fields import FIELDS
from ...plant.risk import EVENT_DETAILS
from ...plant.risk.matrices import Level
from ...plant.section import Section
from ...service import Health, UnavailableError
from ..routing import Call, Routes

routes = Routes()


class EventKey(Struct):
    """A key of the event form."""

    description: str | None
    choices: list[str] | None


class About(Struct):
    """The plant, and who is asking. `caller` is the token's name, or null where there are no tokens."""

    name: str | None
    simulated: bool
    timezone: str
    delayed_after_s: float
    version: str
    caller: str | None
    caller_is_person: bool  # who signed in with the plant's provider
    roles: list[Role]
    assets: dict[str, str | None]  # each one's description
    areas: dict[str, str]  # of the assets that have one
    horizons_h: dict[str, float]  # of each asset's `pof_forecast`
    fields: dict[str, dict[str, str | None]]  # each result field's unit, meaning and kind
    currency: str
    matrices: dict[str, Matrix]
    risk_colours: dict[Level, str]
    event_keys: dict[str, dict[str, EventKey]]  # what each kind of event may add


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
        caller_is_person=call.caller.is_person,
        roles=sorted(call.caller.roles),
        assets={name: asset.description for name, asset in plant.assets.items()},
        areas={name: asset.area for name, asset in plant.assets.items() if asset.area},
        horizons_h={name: asset.life.horizon / 3600 for name, asset in plant.assets.items() if asset.life},
        fields={name: {"unit": one.unit, "meaning": one.meaning, "kind": one.kind} for name, one in FIELDS.items()},
        currency=plant.currency,
        matrices=plant.matrices.by_name,
        risk_colours=plant.matrices.colours,
        event_keys={kind: _event_keys(section) for kind, section in EVENT_DETAILS.items()},
    )


def _event_keys(section: type[Section]) -> dict[str, EventKey]:
    keys = {}
    for name, schema in section.model_json_schema()["properties"].items():
        kind = schema.get("anyOf", [schema])[0]
        choices = ["yes", "no"] if kind.get("type") == "boolean" else kind.get("enum")
        keys[name] = EventKey(schema.get("description"), choices)
    for bare in ("thickness_m", "remaining_life_s"):  # a person gives the other key, with its unit
        keys.pop(bare, None)
    return keys


@routes.add("GET /metrics", "view", gives=str)
async def get_metrics(call: Call) -> web.Response:
    """Metrics, in Prometheus's text format."""
    state = metrics.snapshot(call.service, [*(await call.statuses()).values()])
    return web.Response(
        body=await call.aside(lambda: metrics.render(state)), headers={"Content-Type": metrics.CONTENT_TYPE}
    )


@routes.add("GET /healthz")
async def check_alive(call: Call) -> dict[str, bool]:
    """Whether the process answers. It does while it recovers, so restart it only if this fails."""
    return {"alive": True}


@routes.add("GET /readyz", answers={503: "It is starting or recovering, or cannot take input"})
async def check_ready(call: Call) -> Health:
    """Whether the service is taking input, its results are current, and its servers have started."""
    health = call.service.health()
    if not health.ready:
        raise UnavailableError(health.reason or "the service is not ready")
    if not call.shared.outputs_listen():
        raise UnavailableError("the servers for the control system are starting")
    return health
