"""Lays a digest out as a page."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from hazardline.models.times import iso

from ...plant import Plant
from ..html import Chart, Series, page
from .digest import TRENDED, AssetDigest, Digest

_MOST_CHARTED = 40
_LOGARITHMIC = ("Hazard", "Remaining life")
# Title, unit, the factor from SI to it, and the label of each field.
_LIFE_CHARTS = (
    ("Chance of failing within the horizon", None, 1.0, {"pof_forecast": "Forecast", "pof_horizon": "Covariates held"}),
    ("Remaining life", "h", 1.0, {"remaining_p50_h": "Median", "remaining_p10_h": "1 in 10 fails by"}),
    ("Probability of failure", None, 1.0, {"pof": "POF", "pof_age_only": "By age alone"}),
    ("Hazard", "per hour", 1.0, {"hazard_per_h": "Hazard"}),
    ("Risk", None, 1.0, {"risk_forecast": "Forecast", "risk": "Cumulative", "risk_horizon": "Covariates held"}),
)
_BASELINE_CHART = ("Anomaly score", None, 1.0, {"anomaly_score": "Score"})
_EXCHANGER_CHARTS = (
    ("UA", "kW/K", 1e-3, {"ua_w_k": "UA", "ua_trend_w_k": "Trend"}),
    ("Duty", "kW", 1e-3, {"duty_w": "Duty"}),
    ("Effectiveness", None, 1.0, {"effectiveness": "Effectiveness"}),
    ("Cleanliness", None, 1.0, {"cleanliness": "Cleanliness"}),
    ("Fouling resistance", "m²·K/kW", 1e3, {"fouling_m2k_w": "Fouling"}),
)


def report_page(
    plant: Plant, digest: Digest, files: Sequence[str], tiles: Mapping[str, int], warnings: list[str]
) -> str:
    """`tiles` are the counts at the top."""
    assets = digest.by_urgency()
    charts = {name: list(_charts(plant, name, asset)) for name, asset in assets[:_MOST_CHARTED]}
    return page(
        f"Replay of {plant.name}" if plant.name else "Replay",
        (Path(__file__).parent / "report.html").read_text(encoding="utf-8"),
        iso=iso,
        plant=plant,
        digest=digest,
        assets=assets,
        charts=charts,
        columns={key for _, asset in assets for key, value in (asset.latest or {}).items() if value is not None},
        files=files,
        tiles=tiles,
        warnings=warnings,
    )


def _charts(plant: Plant, name: str, asset: AssetDigest) -> Iterator[Chart]:
    trend = asset.trend
    marks = [*((entry.event.time, "event") for entry in asset.events.values() if not entry.voided), *asset.marks]
    yield from asset.signals.charts(plant.assets[name], name, marks)
    for title, unit, factor, labels in (*_LIFE_CHARTS, _BASELINE_CHART, *_EXCHANGER_CHARTS):
        of_the_life = title in (chart[0] for chart in _LIFE_CHARTS)  # which goes on without readings
        times, gaps = trend.with_silences(broken=not of_the_life)
        series: list[Series] = []
        for key, label in labels.items():
            lines = [
                np.insert(values[:, TRENDED.index(key)], gaps, np.nan) for values in (trend.mean, trend.low, trend.high)
            ]
            if title in _LOGARITHMIC:
                lines = [np.where(line > 0, np.clip(line, 1e-15, 1e15), np.nan) for line in lines]
            if np.isfinite(lines[0]).any():
                mean, low, high = ((line * factor).tolist() for line in lines)
                banded = trend.thinned and not series
                series.append(Series(label, mean, low if banded else None, high if banded else None, bool(series)))
        if series:
            unit = (asset.latest or {}).get("risk_unit") if title == "Risk" else unit
            yield Chart(title, times, series, unit, log=title in _LOGARITHMIC, marks=marks, group=name)
