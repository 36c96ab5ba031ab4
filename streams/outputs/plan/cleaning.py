"""Which exchangers to clean: what cleaning each now would save by the next turnaround."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from hazardline.models.errors import InputError
from hazardline.models.exchanger import Arrangement
from hazardline.models.exchanger.cleaning import FoulingCycle
from hazardline.models.inspection import YEAR
from hazardline.models.times import iso, seconds

from ...plant import Plant
from .decisions import Json, turnarounds

KEYS = (
    *("rank", "until", "cleanliness", "heat_regained_kwh", "saving", "net_saving", "fouling_limit_date", "date"),
    "running_share",
)

_KWH = 3.6e6
_NOTED_RESIDUE = 0.02  # of the clean resistance: less may be the error of the fit
_NOTED_SHARE = 0.995  # more is shown as 100%
_NO_READINGS = "Its cleaning is not ranked, as that needs its readings: give --readings or --from."
_NO_TREND = "Its cleaning is not ranked, as it has no fouling trend yet."


class Fouling(NamedTuple):
    """What a monitor knows of an exchanger."""

    result: Mapping[str, Any]  # its latest
    detail: Mapping[str, Any]  # see `ExchangerTracker.detail`


def cleaning(plant: Plant, name: str, fouling: Fouling | None, notes: list[str]) -> Json | None:
    """As of its latest result. Adds to `notes` what the figures rest on, or why there are none."""
    asset = plant.assets[name]
    if not asset.exchanger:
        return None
    if not (fouling and fouling.detail.get("cycle")):
        notes.append(_NO_TREND if fouling else _NO_READINGS)
        return None
    try:
        cycle = msgspec.convert(fouling.detail["cycle"], FoulingCycle)
    except msgspec.ValidationError as error:
        raise InputError(f"the service's state of {name} cannot be read ({error}); use its version") from None
    design, now = asset.exchanger.design, seconds(fouling.result["time"])
    coming = turnarounds(plant, asset, now)
    until = coming[0] if coming else now + YEAR
    arrangement = Arrangement(design.arrangement, max(design.shells, design.passes))
    heat = cycle.heat_regained(arrangement, now, until)
    saving = None if design.energy_price is None else heat * design.energy_price
    limit, diagnosis = fouling.result.get("fouling_limit_date"), fouling.result.get("diagnosis")
    if not coming:
        notes.append("No turnaround is coming, so what a cleaning saves is counted over a year.")
    elif limit and seconds(limit) < until:
        notes.append("Its fouling reaches its limit before the next turnaround.")
    if fouling.result.get("status") == "stopped":
        notes.append("It has no fouling limit date or cheapest date while it is stopped; plan again when it runs.")
    if cycle.running_share < _NOTED_SHARE:
        notes.append(
            f"Routine stops leave it running {cycle.running_share:.0%} of the time. "
            "Its saving, limit date and cheapest date all take them to continue."
        )
    if cycle.cleaned is not None and cycle.residue > _NOTED_RESIDUE:
        less = cycle.heat_regained(arrangement, now, until, leaving=cycle.residue)
        gain = f"{less * design.energy_price:,.0f}" if design.energy_price else f"{less / _KWH:,.0f} kWh"
        notes.append(
            f"By its trend, its last cleaning left a cleanliness of {1 / (1 + cycle.residue):.2f}. Its saving and "
            f"cheapest date take the next to leave it fully clean; one no better than the last would save {gain}."
        )
    if fouling.detail.get("reference") == "first readings":
        notes.append("Its fouling is counted from its first readings, so a cleaning may save more.")
    if diagnosis not in (None, "normal", "fouling"):
        notes.append(f"Its diagnosis is {diagnosis}, so a cleaning may not restore it.")
    return {
        "rank": None,
        "time": iso(round(now)),
        "until": iso(round(until)),
        "cleanliness": 1 / float(cycle.curve.at(now)),
        "heat_regained_kwh": heat / _KWH,
        "saving": saving,
        "net_saving": None if saving is None else saving - (design.cleaning_cost or 0.0),
        "fouling_limit_date": limit,
        "date": fouling.result.get("cleaning_date"),
        "running_share": cycle.running_share,
    }


def rank_cleanings(assets: Mapping[str, Json]) -> list[str]:
    """Number them, the best first: by money, and then those with no `energy_price` by heat."""

    def worth(name: str) -> tuple[bool, float]:
        found = assets[name]["cleaning"]
        return (False, found["heat_regained_kwh"]) if found["net_saving"] is None else (True, found["net_saving"])

    names = sorted((name for name, asset in assets.items() if asset["cleaning"]), key=worth, reverse=True)
    for rank, name in enumerate(names, 1):
        assets[name]["cleaning"]["rank"] = rank
    return names
