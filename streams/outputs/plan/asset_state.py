"""Where each asset stands: by the plant file and its events, by a replay of its readings, or by a running service."""

import json
import urllib.error
import urllib.request
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from http.client import HTTPException
from itertools import groupby
from typing import Any, NamedTuple

import msgspec

from hazardline.models.errors import InputError
from hazardline.models.times import seconds

from ...monitor.calculation import Calculation, CalculationState
from ...monitor.fleet import Fleet
from ...monitor.life.ageing import event_order
from ...monitor.records import Command, Event, Result, Void
from ...monitor.risk import Assessment, RiskState
from ...plant import Plant
from ...plant.asset import Asset
from ...plant.fields import FIELDS
from .cleaning import Fouling

TOKEN_VARIABLE = "HAZARDLINE_TOKEN"

_FROM_THE_LIFE = (
    "age_h",
    "pof",
    "pof_horizon",
    "pof_forecast",
    "remaining_p10_h",
    "remaining_p50_h",
    "remaining_p90_h",
    "recommendation",
    "model_flags",
    "forecast_reason",
)
_STATUS_NOTES = {
    "degraded": ["An input is stale or bad, so its last good value is held."],
    "stopped": ["It is stopped; the plan assumes that it runs from now on."],
}
_TIMEOUT_S = 60


class Standing(NamedTuple):
    assessment: Assessment
    result: Result
    notes: list[str]
    fouling: Fouling | None = None
    replayed: bool = False
    unknown: bool = False  # the service cannot give its risk, and the notes say why


class _Status(msgspec.Struct):
    asset: str
    result: dict[str, Any] | None
    detail: dict[str, dict[str, Any]]
    recalculating: bool = False
    fault: str | None = None


class _Statuses(msgspec.Struct):
    assets: list[_Status]


def from_file(plant: Plant, time: float, commands: Iterable[Command] = ()) -> dict[str, Standing]:
    """Each asset at `time`, had it run at its baseline hazard and nominal conditions, with the events until then."""
    commands = list(commands)
    voided = {(command.asset, command.id) for command in commands if isinstance(command, Void)}
    events: dict[str, dict[str, Event]] = {name: {} for name in plant.assets}
    for command in commands:
        if isinstance(command, Event) and command.time <= time and (command.asset, command.id) not in voided:
            events[command.asset].setdefault(command.id, command)
    return {name: _unmeasured(plant, name, time, events[name].values()) for name in plant.assets}


def _unmeasured(plant: Plant, name: str, time: float, events: Iterable[Event]) -> Standing:
    events = sorted((event for event in events if event.kind != "exclusion"), key=event_order)
    asset, about_age = _aged_by_calendar(plant.assets[name], events[0].time if events else time)
    calculation = Calculation(plant, name, asset, CalculationState())
    for when, together in groupby(events, key=lambda event: event.time):
        calculation.step(when, {}, list(together))
    result = calculation.step(time, {})
    if calculation.fault:
        raise RuntimeError(f"the calculation for {name} failed: {calculation.fault}")
    model, notes = plant.model_of(asset), [about_age] if about_age else []
    if (asset.life or asset.bundle) and not asset.in_service and not calculation.state.ageing.renewed:
        notes.append("It has no in_service date, so its age counts from its first event, or else from now.")
    if asset.life and asset.life.limit:
        result["forecast_reason"] = None  # it would blame the readings, though none were used
        notes.append("Its life.limit was left out: that needs its readings, with --readings or --from.")
    if model and model.covariates:
        notes.append("No condition data was used: the hazard is the model's baseline.")
    return Standing(Assessment(plant, asset, calculation.state.risk), result, notes)


def _aged_by_calendar(asset: Asset, first: float) -> tuple[Asset, str | None]:
    """With a note. A given age waits for the first reading, which never comes here, so the age would stay 0."""
    if not (asset.life and asset.age_is_given):
        return asset, None
    changes: dict[str, Any] = {"life": asset.life.model_copy(update={"age": None, "age_at_start": None})}
    if asset.life.age_at_start is None:
        note = "Its hour meter was not read, so its age is counted by the calendar"
    else:
        changes["in_service"] = datetime.fromtimestamp(first - asset.life.age_at_start, UTC)
        note = "Its age_at_start is taken as its age at its first event, or else now"
    return asset.model_copy(update=changes), f"{note}; for its real age, give --readings or --from."


def from_replay(fleet: Fleet, time: float, commands: Iterable[Command]) -> dict[str, Standing]:
    """Each asset at `time`, after `fleet` has replayed the readings until then. One with none is as `from_file`."""
    plant, statuses = fleet.plant, dict(fleet.statuses())
    standings = from_file(plant, time, commands)
    for name, asset in plant.assets.items():
        result, last = statuses[name].result, statuses[name].last_reading
        if result is None or last is None:
            standings[name].notes.insert(0, "The files have no readings of it, so this is from the plant file alone.")
            continue
        calculation = fleet.monitors[name].calculation
        if seconds(result["time"]) < time:
            result = calculation.step(time, {}, projected=True)
        if calculation.fault:
            raise RuntimeError(f"the calculation for {name} failed: {calculation.fault}")
        notes = [*_STATUS_NOTES.get(result["status"], [])]
        if (asset.life or asset.bundle) and not (
            asset.in_service or asset.age_is_given or calculation.life.state.renewed
        ):
            notes.append("It has no in_service date, so its age counts from its first reading or event.")
        standings[name] = Standing(Assessment(plant, asset, calculation.state.risk), result, notes, replayed=True)
    return _with_fouling(standings, statuses)


def from_service(
    plant: Plant, url: str, token: str | None, time: float, warn: Callable[[list[str]], None]
) -> dict[str, Standing]:
    """Each asset as of its latest result. The service gives its life, events and conditions, and `plant` the rest."""
    statuses = _fetch(url, token)
    if not statuses.keys() & plant.assets:
        raise InputError(f"{url} has none of this plant file's assets; give the file that the service runs")
    if others := sorted(statuses.keys() - plant.assets):
        warn([f"the plan leaves out the service's assets that this plant file lacks: {', '.join(others):.300}"])
    standings = {name: _live(plant, name, statuses.get(name), time) for name in plant.assets}
    if unknown := [name for name, standing in standings.items() if standing.unknown]:
        warn(
            [f"the service cannot give the risk of these assets now, so they are not ranked: {', '.join(unknown):.300}"]
        )
    return _with_fouling(standings, {name: status for name, status in statuses.items() if not status.recalculating})


def _with_fouling(standings: Mapping[str, Standing], statuses: Mapping[str, Any]) -> dict[str, Standing]:
    """With what the monitors' statuses say of the exchangers."""
    known = {name: Fouling(each.result or {}, each.detail.get("exchanger", {})) for name, each in statuses.items()}
    return {name: standing._replace(fouling=known.get(name)) for name, standing in standings.items()}


def _live(plant: Plant, name: str, status: _Status | None, time: float) -> Standing:
    asset = plant.assets[name]
    saved = status.detail.get("risk", {}).get("standing") if status else None
    try:
        state = msgspec.convert(saved or {}, RiskState)
    except msgspec.ValidationError as error:
        raise InputError(f"the service's state of {name} cannot be read ({error}); use its version") from None
    result = dict.fromkeys(FIELDS)

    def unknown(why: str) -> Standing:
        return Standing(Assessment(plant, asset, RiskState()), result, [why], unknown=True)

    if status and status.recalculating:
        return unknown("The service is recalculating it, so it has no figures; plan again when that ends.")
    if status and not status.result and asset.inputs:
        return unknown("The service has no result for it yet; plan again after its first reading.")
    latest, has_life = (status and status.result) or {}, bool(asset.life or asset.bundle)
    has_risk = bool(asset.consequence or asset.damage or asset.bundle or asset.plan.tolerable_pof)
    needs_model = has_life and not asset.limit_only
    if not (status and latest) or (needs_model and latest.get("pof") is None) or (has_risk and not (saved or has_life)):
        standing = _unmeasured(plant, name, time, ())
        if has_risk or has_life:
            standing.notes.insert(0, "The service has no figures for it, so this is from the plant file alone.")
        return standing
    result |= {key: latest.get(key) for key in ("time", "status", "operating_state", "age_h")}
    result |= {key: latest.get(key) for key in _FROM_THE_LIFE if has_life}
    if has_risk and (not saved or (needs_model and not state.beta)):
        return unknown("The service keeps no risk for it; add its consequence to the plant file that the service runs.")
    assessment = Assessment(plant, asset, state if has_risk else RiskState())
    if has_risk:
        assessment.write(result)
    faults = [f"Its calculation is failing in the service ({status.fault}), so its figures may be old."]
    return Standing(assessment, result, faults if status.fault else _STATUS_NOTES.get(latest["status"], []))


def _fetch(url: str, token: str | None) -> Mapping[str, _Status]:
    if not url.startswith(("http://", "https://")):
        raise InputError(f"--from {url!r} is not a service's address; write it like http://127.0.0.1:8080")
    try:
        request = urllib.request.Request(url.rstrip("/") + "/api/v1/status")
        if token:
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as answer:
            return {status.asset: status for status in msgspec.json.decode(answer.read(), type=_Statuses).assets}
    except urllib.error.HTTPError as error:
        mends = {401: f"put a token that may view in {TOKEN_VARIABLE}", 503: "try again when it is ready"}
        mend = mends.get(401 if error.code == 403 else error.code, "check the address")
        raise InputError(f"{url} answered {error.code} ({_reason(error)}); {mend}") from None
    except msgspec.DecodeError:
        raise InputError(f"{url} did not answer as a Hazardline service does; check the address") from None
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise InputError(f"{url} cannot be reached ({reason}); start the service, or leave out --from") from None
    except ValueError:  # its message could hold the token
        raise InputError(f"{url!r} or the token in {TOKEN_VARIABLE} is not valid in a request; correct it") from None


def _reason(error: urllib.error.HTTPError) -> str:
    with error:
        try:
            return str(json.load(error)["error"])[:200]
        except (ValueError, KeyError, TypeError):
            return error.reason
