"""The plan as a page to print: rankings, matrices, and each asset's inputs, working and plots."""

from collections.abc import Collection, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import yaml

from hazardline.models.inspection import YEAR
from hazardline.models.tables import table_names
from hazardline.models.times import seconds

from ...monitor.risk import Assessment
from ...plant import Plant
from ...plant.risk import AssetRiskKeys, PlantRiskKeys
from ..html import Chart, Series, page
from . import text
from .asset_state import Standing
from .decisions import Json, proposal_times

_POINTS = 120


def plan_html(plant: Plant, plant_file: Path, standings: Mapping[str, Standing], plan: Json) -> str:
    written = yaml.load(plant_file.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    cells: dict[str, dict[str, list[str]]] = {}
    for name, asset in plan["assets"].items():
        if asset["risk_matrix"]:
            cells.setdefault(asset["risk_matrix"], {}).setdefault(asset["risk_cell"], []).append(name)
    return page(
        f"Inspection plan: {plant.name or plant_file.stem}",
        Path(__file__).with_name("report.html").read_text(encoding="utf-8"),
        plan=text.in_local_time(plan),
        text=text,
        cells=cells,
        matrices=plant.matrices,
        charts={name: _charts(standings[name].assessment, asset) for name, asset in plan["assets"].items()},
        inputs={name: _inputs(plant, written, name) for name in plan["assets"]},
        plant_inputs=_only(written, PlantRiskKeys.model_fields),
        tables=[plant.tables[name] for name in table_names()],
    )


def _flat(value: Any, path: str = "") -> dict[str, str]:
    """Nested keys by their dotted paths."""
    if isinstance(value, list) and not all(isinstance(item, str) for item in value):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return {path: ", ".join(value) if isinstance(value, list) else str(value)}
    parts = [_flat(item, path if key == "<<" else f"{path}.{key}".lstrip(".")) for key, item in value.items()]
    return {key: text for part in parts for key, text in part.items()}


def _only(keys: Any, wanted: Collection[str]) -> dict[str, str]:
    return {path: text for path, text in _flat(keys).items() if path.partition(".")[0] in wanted}


def _inputs(plant: Plant, written: dict[str, Any], name: str) -> dict[str, str]:
    """The keys that bear on an asset's risk, as they were written."""
    asset, wanted = plant.assets[name], ("in_service", "life", *AssetRiskKeys.model_fields)
    own = _only(written["assets"].get(name), wanted)
    template = _only(written["templates"].get(asset.template), wanted) if asset.template else {}
    if any(path.startswith("inspections") for path in own):  # a list replaces the template's
        template = {path: text for path, text in template.items() if not path.startswith("inspections")}
    model = _flat(written["models"].get(asset.life.model), "model") if asset.life else {}
    return dict(sorted((model | template | own).items(), key=lambda item: item[0].partition(".")[0]))


def _charts(assessment: Assessment, asset: Json) -> list[Chart]:
    charts = [_risk_chart(assessment, asset)] if asset["risk_basis"] and not assessment.state.failed else []
    if blast := asset["blast"]:
        distances = [row["distance_m"] for row in blast]
        peak = Series("Overpressure", [row["overpressure_pa"] / 1000 for row in blast])
        harms = [Series(harm, [row[harm] for row in blast]) for harm in assessment.plant.tables["probits"].rows]
        charts.append(Chart("Overpressure by distance", distances, [peak], "kPa", "m"))
        charts.append(Chart("Probability of harm by distance", distances, harms, x_label="m"))
    return charts


def _risk_chart(assessment: Assessment, asset: Json) -> Chart:
    now, curve, value, annual = assessment.now, assessment.curve(), asset["consequence"], assessment.asset.annual
    proposed = proposal_times(assessment)
    marks = [seconds(asset[key]) for key in ("target_date", "inspection_due") if asset[key]]
    usual = 10 * YEAR if annual else min(assessment.state.eta / 2 or YEAR, 50 * YEAR)
    span = 1.15 * min(max([*marks, *(proposed or ())], default=now) - now, 100 * YEAR)
    times = [now + (span if span > usual / 20 else usual) * point / _POINTS for point in range(_POINTS + 1)]
    end = assessment.annual().table_end if annual else float("inf")

    def series(label: str, probabilities: list[float], dashed: bool = False) -> Series:
        risks = [
            p * value if time <= end and isfinite(p) else None for time, p in zip(times, probabilities, strict=True)
        ]
        return Series(label, risks, dashed=dashed)

    expected, planned = (
        list(map((assessment.forecast() or curve).probability, times)),
        list(map(curve.planning_probability, times)),
    )
    lines = [series("Risk", expected)]
    lines += [Series("Target", [asset["risk_target"]] * len(times), dashed=True)] if asset["risk_target"] else []
    lines += [series("To plan on", planned)] if planned != expected else []
    if proposed:
        after = assessment.inspected(proposed[0]).curve()
        inspected = [after.planning_probability(time) if time >= proposed[0] else float("nan") for time in times]
        lines.append(series("With the inspection", inspected))
    unit = asset["risk_unit"] + " per year" * annual
    return Chart("Risk from now on", times, lines, unit, marks=[(mark, "event") for mark in marks])
