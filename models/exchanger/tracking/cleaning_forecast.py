"""The fouling forecast and the cheapest cleaning date, from the history of this cycle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from ...life.arrays import Floats
from ...times import iso
from ..cleaning import HORIZON_S, FoulingCycle
from ..forecast import FEWEST_POINTS, Curve, FoulingForecast, forecast_fouling
from ..performance import PerformanceModel
from .load_model import Mean, Tracker
from .resistance_history import COUNT, LOAD, START, STOP, VALUE
from .running_time import RunningTime

REASON = "fouling_forecast_reason"

_LEAST_RISE = 0.02  # of the clean resistance: a smaller rise may be the weather, and is not extrapolated
_BINS = 28  # equal spans of time, in which the day's swings average out
_SLOPE_ERRORS = np.diag([0.04, 0.04, 0.03, 0.03]) ** 2  # beyond the tracker's own: the laws are not quite those assumed
_RATE_ERROR = 0.22  # of the future rate of fouling, which the load and the season will change
_CURVE_POINTS = 12
_DATES = ("fouling_limit_date_early", "fouling_limit_date", "fouling_limit_date_late")


class CleaningForecast(Struct, array_like=True):
    dates: dict[str, str] = {}  # fields of a result
    shape: str | None = None
    curve: list[tuple[float, float, float, float]] = []  # a time, and the 10%, 50% and 90% points of the cleanliness
    best: Curve | None = None  # in running time
    running_share: float = 1.0  # over the points that it was fitted to

    def detail(self) -> dict[str, Any] | None:
        return {"shape": self.shape, "curve": [list(point) for point in self.curve]} if self.shape else None


def corrected(points: Floats, tracker: Tracker, clean: Mean) -> tuple[Floats, Floats]:
    """The times of points, and their resistances at the reference's load, over the reference's."""
    moved = (clean.load - points[:, LOAD]) @ (tracker.a, tracker.b, tracker.c, tracker.d)
    return (points[:, START] + points[:, STOP]) / 2, (points[:, VALUE] + moved) / clean.value


def fit_cycle(
    points: Floats, tracker: Tracker, clean: Mean, steps: Sequence[float], scale_error: float
) -> FoulingForecast | str:
    """The forecast from one cycle's points, or why there is none. `steps` are the times of sudden changes."""
    began = float(points[0, START])
    if len(points) > _BINS:
        bins = (points[:, START] - began) * (_BINS / (points[-1, STOP] - began)) // 1
        bins += _BINS * np.searchsorted(steps, points[:, START], "right")
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        if len(firsts) >= FEWEST_POINTS:
            counts = points[:, COUNT : COUNT + 1]
            points = np.add.reduceat(points * counts, firsts) / np.add.reduceat(counts, firsts)
    if len(points) < FEWEST_POINTS:
        return f"too few readings since the last cleaning: it has {len(points)} of the {FEWEST_POINTS} points needed"
    times, resistances = corrected(points, tracker, clean)
    flat = "no clear rise of fouling since the last cleaning"
    if resistances.max() - resistances.min() < _LEAST_RISE:
        return flat
    variances, axes = np.linalg.eigh(tracker.slope_covariance + _SLOPE_ERRORS)
    shared = (points[:, LOAD] - clean.load) @ (axes * np.sqrt(np.abs(variances))) / clean.value
    # The level now is kept as the trend has it, and its error counts only in the band.
    scale_error, shared = (
        float(np.hypot(scale_error, np.linalg.norm(shared[-1]) / resistances[-1])),
        shared - shared[-1],
    )
    steps = [step for step in steps if times[0] < step < times[-1]]
    forecast = forecast_fouling(
        times,
        resistances,
        began=began,
        steps=steps,
        shared_errors=shared,
        scale_error=scale_error,
        rate_error=_RATE_ERROR,
    )
    if not forecast or not forecast.rising or np.ptp(forecast.likeliest(times[[0, -1]])) < _LEAST_RISE:
        return flat
    return forecast


def forecast_cleaning(
    model: PerformanceModel,
    forecast: FoulingForecast,
    now: float,
    cleaned: float | None,
    usual: Mean,
    clock: RunningTime,
) -> CleaningForecast:
    """Turns running times into dates.

    `usual` is the usual operating point: the most duty that the inlets allow, the clean NTU and Cmin / Cmax.
    """
    design, best = model.design, forecast.curve
    share = clock.running_share(clock.date(forecast.origin), clock.date(now))
    reached = forecast.reaches(1 / design.least_cleanliness)
    dates = {name: time for name, time in zip(_DATES, reached, strict=True) if time < now + HORIZON_S}
    if design.energy_price and design.cleaning_cost and usual.count:
        cycle = FoulingCycle(best, cleaned, usual.value, usual.first, usual.second, share)
        if (when := cycle.cheapest_cleaning(model.arrangement, design.energy_price, design.cleaning_cost)) is not None:
            dates["cleaning_date"] = when
    ahead = max(now - forecast.origin, 1.2 * (dates.get("fouling_limit_date", now) - now))
    curve = []
    for point in range(_CURVE_POINTS):
        time = now + ahead * point / (_CURVE_POINTS - 1)
        high, middle, low = (round(1 / max(resistance, 0.1), 4) for resistance in forecast.resistance(time))
        curve.append((float(round(clock.date(time))), low, middle, high))
    fields = {name: iso(clock.date(time) // 3600 * 3600) for name, time in dates.items()}
    if "fouling_limit_date" not in fields:
        slowing = forecast.shape == "asymptotic"
        fields[REASON] = (
            "fouling is levelling off short of its limit" if slowing else "the limit is over ten years away"
        )
    return CleaningForecast(fields, forecast.shape, curve, best, share)
