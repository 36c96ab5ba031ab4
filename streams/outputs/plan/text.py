"""The plan for a terminal and for a spreadsheet."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from ..csv_files import write_csv
from ..html import figure
from . import cleaning
from .decisions import Json
from .plan import COLUMNS, ranked_risk

_PROPOSAL = ("date", "plan_date", "risk_without", "risk_with", "meets_target")
_TURNAROUND = ("date", "added_risk", "inspection_cost", "replacement_cost", "decision")
_BASES = {  # a ranking's title, and its probability's heading and field
    "forecast": ("Risk of failing within the horizon, in {}", "Chance", "pof_forecast"),
    "cumulative": ("Cumulative risk, in {}", "POF", "pof"),
    "annual": ("Annual risk, in {} per year", "Failures a year", "failures_per_year"),
}
_SOURCES = {"service": "the service's latest results", "readings": "the readings", "plant-file": "the plant file"}
CLEANING_TITLE = "Cleaning now: what it would save by the next turnaround"
CLEANING_BASIS = (
    "A cleaning is taken to leave it fully clean. Routine stops continue, and none of over three days comes."
)
CLEANING_HEADINGS = [
    *("#", "Exchanger", "Cleanliness", "Until", "Heat, kWh", "Saving", "Less its cost"),
    *("Limit date", "Cheapest date"),
]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows as columns of text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def in_local_time(plan: Json) -> Json:
    """With its times in the plant's zone, so that `day` gives the date that the plant's calendar has."""
    zone = ZoneInfo(plan["timezone"])

    def local(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: local(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [local(each) for each in value]
        if isinstance(value, str) and key.endswith(("time", "until", "date", "due")):
            with suppress(OverflowError):  # on the calendar's last day
                return datetime.fromisoformat(value).astimezone(zone).isoformat()
        return value

    return dict(local(plan))


def day(time: str | None) -> str:
    return time[:10] if time else figure(None)


def ranking_title(ranking: Json) -> str:
    return _BASES[ranking["risk_basis"]][0].format(ranking["risk_unit"])


def ranking_headings(ranking: Json) -> list[str]:
    probability = _BASES[ranking["risk_basis"]][1]
    return ["#", "Asset", probability, "Consequence", "Risk", "Target", "Cell", "Target date", "Inspect by"]


def ranking_row(name: str, asset: Json) -> list[str]:
    """The cells under `ranking_headings`."""
    probability = asset[_BASES[asset["risk_basis"]][2]]
    numbers = probability, asset["consequence"], ranked_risk(asset), asset["risk_target"]
    status, when = asset["target_status"], day(asset["target_date"])
    target = when if status in (None, "ahead") else f"exceeded {when}" if status == "exceeded" else status
    due = "overdue " * any(each["overdue"] for each in asset["inspections"]) + day(asset["inspection_due"])
    cell = f"{asset['risk_cell']} {asset['risk_level']}"
    return [str(asset["rank"]), name, *map(figure, numbers), cell, target, due]


def cleaning_row(name: str, found: Json) -> list[str]:
    """The cells under `CLEANING_HEADINGS`."""
    gains = map(figure, (found["heat_regained_kwh"], found["saving"], found["net_saving"]))
    cleanliness, limit = f"{found['cleanliness']:.2f}", day(found["fouling_limit_date"])
    return [str(found["rank"]), name, cleanliness, day(found["until"]), *gains, limit, day(found["date"])]


def advice(asset: Json) -> Iterator[str]:
    """An asset's plan in sentences."""
    if asset["remaining_p50_h"] is not None:
        early, median, late = (figure(asset[f"remaining_p{percent}_h"]) for percent in (10, 50, 90))
        said = f" Advice: {asset['recommendation']}." if asset["recommendation"] else ""
        chance = f"the chance of failing within the horizon is {figure(asset['pof_forecast'])}"
        yield f"Life left: {median} h (80% band {early} to {late}); {chance}.{said}"
    if asset["campaign_length_h"] is not None:
        bound = asset["lower_bound_age_h"]
        lower = "" if bound is None else f" (90% lower bound {figure(bound)} h)"
        yield f"Risk-based campaign length: {figure(asset['campaign_length_h'])} h{lower}."
    if len(asset["inspections"]) > 1:
        dates = (day(each["date"]) + " (overdue)" * each["overdue"] for each in asset["inspections"])
        yield f"Inspect by {', '.join(dates)}."
    if asset["minimum_wall_date"]:
        yield f"The wall reaches its minimum on {day(asset['minimum_wall_date'])}."
    if proposal := asset["proposal"]:
        yield _proposal(proposal)
    if asset["critical_defect_after"] is not None:
        before, after = figure(asset["critical_defect_before"]), figure(asset["critical_defect_after"])
        yield f"The chance of a critical defect is {before} before an inspection and repair, and {after} after one."
    if best := asset["replacement"]:
        failing = f"{figure(best['run_to_failure_cost_per_year'])} a year"
        yield (
            f"Replacing is cheapest at {figure(best['age_h'])} h ({day(best['date'])}): "
            f"{figure(best['cost_per_year'])} a year, against {failing} if it runs to failure."
            if best["age_h"]
            else f"Running to failure, at {failing}, is cheaper than replacing at any age."
        )
    if choice := asset["turnaround"]:
        costs = {"inspecting": choice["inspection_cost"], "replacing": choice["replacement_cost"]}
        yield (
            f"At the turnaround of {day(choice['date'])}: {choice['decision']}. "
            f"Running on to {day(choice['next_date'])} risks {figure(choice['added_risk'])}; "
            + " and ".join(f"{action} costs {figure(cost)}" for action, cost in costs.items() if cost is not None)
            + "."
        )


def _proposal(proposal: Json) -> str:
    least = "at least " * proposal["beyond_table"]
    said = f"Risk to plan on at {day(proposal['plan_date'])}: {least}{figure(proposal['risk_without'])} uninspected"
    if proposal["date"] <= proposal["plan_date"]:
        said += f", and {least}{figure(proposal['risk_with'])} after an inspection on {day(proposal['date'])}"
    verdicts = {True: ", which meets the target.", False: ", which misses the target.", None: "."}
    return said + verdicts[proposal["meets_target"]]


def introduction(plan: Json) -> str:
    days = sorted({day(asset["time"]) for asset in plan["assets"].values() if asset["time"]} or {day(plan["time"])})
    when = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
    simulated = " The data is simulated." * plan["simulated"]
    stops = "with no stop" + " but an exchanger's routine ones in its cleaning figures" * bool(plan["cleanings"])
    return f"As of {when}, from {_SOURCES[plan['source']]}. Dates are in {plan['timezone']}, {stops}.{simulated}"


def plan_text(plan: Json) -> str:
    plan = in_local_time(plan)
    assets, parts = plan["assets"], [introduction(plan)]
    for ranking in plan["rankings"]:
        rows = [ranking_row(name, assets[name]) for name in ranking["assets"]]
        parts.append(f"{ranking_title(ranking)}\n{aligned([ranking_headings(ranking), *rows])}")
    if rows := [cleaning_row(name, assets[name]["cleaning"]) for name in plan["cleanings"]]:
        parts.append(f"{CLEANING_TITLE}\n{aligned([CLEANING_HEADINGS, *rows])}\n{CLEANING_BASIS}")
    for name, asset in assets.items():
        if lines := [*advice(asset), *asset["notes"]]:
            parts.append("\n  ".join([name, *lines]))
    return "\n\n".join(parts)


def write_plan_csv(path: Path, plan: Json) -> None:
    """A row for each asset."""
    nested = [*(("proposal", key) for key in _PROPOSAL), *(("turnaround", key) for key in _TURNAROUND)]
    later = [("cleaning", key) for key in cleaning.KEYS]
    later += [("replacement", key) for key in ("age_h", "date", "cost_per_year")]
    rows = (
        asset
        | {f"{part}_{key}": asset[part][key] for part, key in (*nested, *later) if asset[part]}
        | {"asset": name, "notes": " ".join(asset["notes"])}
        | {"inspections": " ".join(each["date"] for each in asset["inspections"])}
        for name, asset in plan["assets"].items()
    )
    write_csv(path, ["asset", *COLUMNS, "inspections", *map("_".join, nested), "notes", *map("_".join, later)], rows)
