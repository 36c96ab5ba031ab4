"""The whole plan, as the one JSON object from which the table, the CSV and the report are made."""

from collections.abc import Mapping
from math import isfinite

from hazardline.models.degradation import REASONS
from hazardline.models.times import iso

from ...monitor.risk.explanation import working
from ...plant import Plant
from ...plant.life import MODEL_NOTES
from ...plant.risk import FIELDS
from ...plant.risk.fields import NOTES
from . import decisions
from .asset_state import Standing
from .cleaning import cleaning, rank_cleanings
from .decisions import Json

FORMAT = 1

_FROM_THE_RESULT = ("time", "age_h", "pof", "pof_horizon", *(field.name for field in FIELDS))
_FORECAST = ("pof_forecast", "remaining_p10_h", "remaining_p50_h", "remaining_p90_h", "recommendation", "model_flags")
_FURTHER = (
    *("risk_target", "target_probability", "campaign_length_h", "lower_bound_age_h", "lower_bound_date"),
    *("inspection_due_age_h", "minimum_wall_date"),
)
_DEFECTS = ("critical_defect_before", "critical_defect_after")
COLUMNS = ("rank", *_FROM_THE_RESULT, *_FURTHER, *_FORECAST, *_DEFECTS)
"""An asset's keys that hold one value."""

_TARGET_NOTES = {
    "exceeded": "The risk target is already exceeded.",
    "unreachable": "The risk target is never reached.",
    "beyond-table": "The wall leaves the thinning table before risk reaches its target, so the date is not known.",
}


def ranked_risk(asset: Json) -> float | None:
    """An asset's risk on its own basis. One that has failed has no forecast, and risks the whole consequence."""
    key = {"annual": "risk_per_year", "forecast": "risk_forecast"}.get(asset["risk_basis"], "risk")
    risk: float | None = asset["consequence"] if key == "risk_forecast" and asset[key] is None else asset[key]
    return risk


def build_plan(plant: Plant, standings: Mapping[str, Standing], time: float, *, live: bool) -> Json:
    """Assets are ranked only against those whose risk has the same basis and unit. Retired ones come last."""
    assets = {name: _asset_plan(standing) for name, standing in standings.items()}
    for name, asset in assets.items():
        asset["cleaning"] = cleaning(plant, name, standings[name].fouling, asset["notes"])
    groups: dict[tuple[str, str], list[str]] = {}
    retired = {name for name, standing in standings.items() if standing.result["operating_state"] == "retired"}
    for name in sorted(assets, key=lambda name: (name in retired, -(ranked_risk(assets[name]) or 0.0))):
        if assets[name]["risk_basis"]:
            group = groups.setdefault((assets[name]["risk_basis"], assets[name]["risk_unit"]), [])
            group.append(name)
            assets[name]["rank"] = len(group)
    rankings = [
        {"risk_basis": basis, "risk_unit": unit, "assets": names} for (basis, unit), names in sorted(groups.items())
    ]
    replayed = any(standing.replayed for standing in standings.values())
    order = [*(name for _, names in sorted(groups.items()) for name in names), *assets]
    return {
        "format": FORMAT,
        "plant": plant.name,
        "simulated": plant.simulated,
        "time": iso(round(time)),
        "timezone": str(plant.zone),
        "source": "service" if live else "readings" if replayed else "plant-file",
        "rankings": rankings,
        "cleanings": rank_cleanings(assets),
        "assets": {name: assets[name] for name in order},
    }


def _asset_plan(standing: Standing) -> Json:
    assessment, result = standing.assessment, standing.result
    asset, notes = assessment.asset, list(standing.notes)
    plan: Json = dict.fromkeys(COLUMNS) | {key: result[key] for key in (*_FROM_THE_RESULT, *_FORECAST)}
    plan |= {"inspections": [], "proposal": None, "turnaround": None, "blast": [], "working": [], "notes": notes}
    plan |= {"replacement": None} | {key: decisions.critical_defect(asset, made) for made, key in enumerate(_DEFECTS)}
    notes += [MODEL_NOTES.get(flag, flag) for flag in (result["model_flags"] or "").split()]
    if reason := result["forecast_reason"]:
        notes.append(f"Of life.limit: {REASONS[reason].lower()}.")
    if standing.unknown or (asset.limit_only and not asset.annual and not assessment.forecast()):
        return plan
    if not result["risk_basis"]:
        notes.append("It has no risk: that needs a consequence, and one of life, bundle and damage.")
    elif not asset.target:
        notes.append("It has no risk_target, so it has no target date.")
    if assessment.state.time is None:
        return plan
    limit = assessment.limit()
    plan |= {"risk_target": asset.target, "target_probability": limit if limit and isfinite(limit) else None}
    plan["working"] = [{"label": label, "value": value, "unit": unit} for label, value, unit in working(assessment)]
    if asset.consequence and asset.consequence.blast:
        live = {} if "conditions-out-of-range" in assessment.flags() else assessment.state.conditions
        plan["blast"] = asset.consequence.blast.by_distance(live, assessment.plant.tables)
    if result["target_status"] in _TARGET_NOTES:
        notes.insert(0, _TARGET_NOTES[result["target_status"]])
    notes += [NOTES[flag] for flag in assessment.flags()]
    if result["operating_state"] == "retired":
        notes.insert(0, "It is retired, so nothing is planned until it is reinstated.")
    elif assessment.state.failed:
        notes.insert(0, "It has failed, so nothing is planned until it is repaired or replaced.")
    elif asset.life or asset.bundle or asset.damage:
        plan |= decisions.dates(assessment)
        plan["inspection_due"] = plan["inspection_due"] or plan["minimum_wall_date"]
        plan["inspections"], plan["proposal"] = decisions.schedule(assessment), decisions.proposal(assessment)
        plan["turnaround"] = decisions.turnaround(assessment, notes)
        plan["replacement"] = decisions.cheapest_replacement(assessment)
    return plan
