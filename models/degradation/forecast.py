"""The survival curve of a unit that fails when a signal reaches a limit, or the reason that there is none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..life.arrays import Floats
from ..life.survival import Survival
from .path import Path
from .steps import without_steps
from .trend import AHEAD, is_rising, trend_of

ASSUMPTIONS = {
    "limit-trend": "The signal goes on to its limit as its own course so far suggests",
    "limit-past-lives": "The signal goes on to its limit as it did in past lives, at this life's pace",
}
REASONS = {
    "too-little-data": "There are fewer than three readings",
    "constant-signal": "The signal has not changed",
    "limit-passed": "The signal has already reached its limit",
    "not-approaching": "The signal shows no clear trend that would take it to its limit",
    "stepped": "The signal has stepped towards its limit, and apart from that shows no clear trend",
    "may-be-a-swing": "The signal has risen for too short a time to tell wear from a swing with load",
    "limit-too-far": "At its present trend the limit is over 30 times as far off as the readings go back",
}

LOAD_CYCLE_H = 168.0
"""A load may swing by the day or by the week."""

_FEWEST_POINTS, _FURTHEST = 3, 30.0
_CLEAR_OF_FALLS = 2.0  # a trend has risen by this many times the signal's largest fall
_EARLY_SHARE = 0.25  # and, before one cycle of load has been seen, by this share of the way to the limit
_URGENT_SHARE = 0.75  # a rise that comes this far is forecast at once, since even a swing so large is near the limit
_FEWEST_FOR_A_REGRESSION = 4
_PRIOR_SPREAD, _PRIOR_LIVES = 0.25, 1.0  # of the logarithm of remaining life, until past lives show it
_OWN_TREND_LIVES = 1.0  # a unit's own trend counts for as much as this many past lives


class LimitForecast(NamedTuple):
    """With a curve comes one of ASSUMPTIONS, and without one, one of REASONS."""

    survival: Survival | None
    assumption: str | None = None
    reason: str | None = None


class PastLife(NamedTuple):
    """When it first reached each level, from its first reading to the limit. Signed so that the levels rise."""

    ages: Floats
    levels: Floats

    def age_at(self, level: float) -> float:
        return float(np.interp(level, self.levels, self.ages))


def forecast_to_limit(
    path: Path,
    limit: float,
    *,
    below: bool = False,
    age: float | None = None,
    past: Sequence[PastLife] = (),
    cycle: float = 0.0,
) -> LimitForecast:
    """The time from `age`, by default the last reading's, until the signal rises to `limit`, or falls to it if `below`.

    `cycle` is the longest period with which load may swing the signal, in the unit of the ages, or 0 if that is not
    known. Then only the signal's own falls can show a swing.

    >>> from hazardline.models.degradation import path_of
    >>> hours = np.arange(0, 101, 5)
    >>> found = forecast_to_limit(path_of(hours, 200 + 2.0 * hours), 600)
    >>> [round(time, -1) for time in found.survival.percentiles()]
    [70.0, 100.0, 120.0]
    >>> forecast_to_limit(path_of(hours, 200 - 2.0 * hours), 600).reason
    'not-approaching'
    """
    if not len(path.ages):
        return LimitForecast(None, reason="too-little-data")
    lasted = 0.0 if age is None else age - float(path.ages[-1])
    path, limit = _rising(path, limit, below)
    if path.values[-1] >= limit:
        return LimitForecast(None, reason="limit-passed")
    if past and np.median([life.ages[-1] for life in past]) < 2 * cycle:
        cycle = 0.0  # such units are known to wear out this quickly
    own, level, reason = _own(path, limit)
    if (own or reason == "stepped") and (doubt := _swing(path, limit, cycle)):
        own, reason = None, doubt
    if past and reason != "constant-signal":
        curve = _from_past_lives(path, level, past, moved=reason not in ("not-approaching", "may-be-a-swing"))
        if own:
            times, share = np.union1d(own.times, curve.times), _OWN_TREND_LIVES / (_OWN_TREND_LIVES + len(past))
            curve = Survival(times, share * np.exp(-own.gained(times)) + (1 - share) * np.exp(-curve.gained(times)))
        return LimitForecast(curve.after(lasted), "limit-past-lives")
    return LimitForecast(own.after(lasted), "limit-trend") if own else LimitForecast(None, reason=reason)


def falls_to(paths: Sequence[Path], limit: float) -> bool:
    """Whether signals fall to this limit, as most of them begin above it.

    Signals that begin past a limit and go on away from it have passed it: they are not taken to be coming back.

    >>> from hazardline.models.degradation import path_of
    >>> [falls_to([path_of([1, 2, 3], values)], 5) for values in ([9, 8, 7], [1, 2, 3], [7, 8, 9], [3, 2, 1])]
    [True, False, False, False]
    """
    seen = [path for path in paths if len(path.ages)]
    above = [path for path in seen if path.values[0] > limit]
    return 2 * len(above) > len(seen) and 2 * sum(len(x.ages) > 2 and is_rising(x) for x in above) <= len(above)


def past_life(path: Path, limit: float, *, below: bool = False) -> PastLife | None:
    """One that ended short of the limit goes on by its own trend, since leaving it out would keep only short lives.

    None if it began past the limit, or did not come a quarter of the way to it.
    """
    from scipy.optimize import isotonic_regression

    if len(path.ages) < 2:
        return None
    path, limit = _rising(path, limit, below)
    if path.values[0] >= limit:
        return None
    fitted = isotonic_regression(path.values, weights=path.counts)
    levels = fitted.x[fitted.blocks[:-1]]
    ages = np.add.reduceat(path.ages, fitted.blocks[:-1]) / np.diff(fitted.blocks)
    if levels[0] >= limit:
        return None
    if levels[-1] >= limit:
        return PastLife(
            np.append(ages[levels < limit], np.interp(limit, levels, ages)), np.append(levels[levels < limit], limit)
        )
    if levels[-1] - levels[0] < (limit - levels[0]) / 4 or not (own := _own(path, limit)[0]):
        return None
    return PastLife(np.append(ages, path.ages[-1] + own.percentiles().p50), np.append(levels, limit))


def _rising(path: Path, limit: float, below: bool) -> tuple[Path, float]:
    """Signed so that the limit is above, and from after any sudden recovery, such as a cleaning that was not logged."""
    if below:
        path, limit = path._replace(values=-path.values), -limit
    if len(path.ages) > 4:
        moves = np.diff(path.values)
        worn = np.maximum.accumulate(path.values)[:-1] - np.minimum.accumulate(path.values)[:-1]
        sudden = (-moves > 8 * np.median(np.abs(moves))) & (-moves > worn / 3) & (worn > 0)
        if sudden.any():
            first = int(np.flatnonzero(sudden)[-1]) + 1
            first += int(np.argmin(path.values[first : first + 2]))  # a point may be a mean of before and after
            path = Path(path.ages[first:] - path.ages[first - 1], path.values[first:], path.counts[first:])
    return path, limit


def _own(path: Path, limit: float) -> tuple[Survival | None, float, str | None]:
    """The curve from its own trend, its level now, and the reason if there is no curve."""
    level, span = float(path.values[-1]), float(path.ages[-1] - path.ages[0])
    if len(path.ages) < _FEWEST_POINTS or span <= 0:
        return None, level, "too-little-data"
    if np.ptp(path.values) <= 1e-12 * abs(level):
        return None, level, "constant-signal"
    if smooth := without_steps(path):
        if np.ptp(smooth.values) <= 1e-9 * np.ptp(path.values) or not is_rising(smooth):
            return None, level, "stepped"
        path = smooth
    elif not is_rising(path):
        return None, level, "not-approaching"
    level, reached = trend_of(path, limit)
    if np.interp(_FURTHEST, AHEAD, reached) < 0.5:
        steady = (limit - level) > _FURTHEST * np.ptp(path.values)
        return None, level, "stepped" if smooth else "limit-too-far" if steady else "not-approaching"
    return Survival(np.append(0.0, span * AHEAD), np.append(1.0, 1 - reached.clip(0, 1))), level, None


def _swing(path: Path, limit: float, cycle: float) -> str | None:
    """The reason not to take a rise for wear: it is like the signal's own falls, or too new to have fallen back."""
    ages, values = path.ages, path.values
    span, rise, way = np.ptp(ages), values[-1] - values.min(), limit - values.min()
    falls = values - np.minimum.accumulate(values[::-1])[::-1]
    if span >= 2 * cycle:  # a swing would have come round again, so a fall with no rise before it was a running-in
        falls = np.minimum(falls, values - np.minimum.accumulate(values))
    if rise < _CLEAR_OF_FALLS * falls.max():
        return "not-approaching"

    def gain(until: Floats, over: float) -> Floats:
        return np.asarray(np.interp(until, ages, values) - np.interp(until - over, ages, values))

    # A smooth swing has turned by three quarters of a cycle, unless it began by falling. A step of load may not have.
    may_turn_later = falls.max() > rise / 3 or gain(ages, cycle / 7).max() > 2 / 3 * rise
    if span >= (cycle if may_turn_later else 0.75 * cycle) or rise >= _URGENT_SHARE * way:
        return None
    # Nor can a swing be rising both now and half a cycle ago.
    is_steady = gain(ages[-1] - np.array([0, cycle / 2]), cycle / 14).min() > rise * cycle / 14 / span / 2
    return None if is_steady and rise >= _EARLY_SHARE * way else "may-be-a-swing"


def _from_past_lives(path: Path, level: float, past: Sequence[PastLife], moved: bool) -> Survival:
    """A regression of ln(time left from this level) on ln(time taken to get here), with its Student's t band.

    That time is of the second half of the rise, or of the whole life, whichever tells more. A signal that has not yet
    moved says nothing, so then it is the whole lives that are fitted, for a unit that has lasted this long.
    """
    from scipy.special import stdtr

    age, halfway = float(path.ages[-1]), (level + float(path.values[0])) / 2
    lives = [life for life in past if life.levels[0] < level < life.levels[-1]]
    if not moved or 2 * len(lives) < len(past) or age <= 0:
        lived, fits = age, [_regression(np.log([max(life.ages[-1], 1e-300) for life in past]), None, 0.0)]
    else:
        here = np.array([life.age_at(level) for life in lives])
        left = np.log([life.ages[-1] for life in lives] - here + 1e-9 * here)
        lived, fits = 0.0, [_regression(left, np.log(here + 1e-300), np.log(age))]
        own_half = age - float(np.interp(halfway, np.maximum.accumulate(path.values), path.ages))
        if (
            own_half > 0
            and not without_steps(path)  # the time that a step took is no pace
            and len(lives) >= _FEWEST_FOR_A_REGRESSION
            and all(x.levels[0] < halfway < level for x in lives)
        ):
            fits.append(_regression(left, np.log(here - [life.age_at(halfway) for life in lives]), np.log(own_half)))
    centre, spread, freedom = min(fits, key=lambda fit: fit[1])
    times = np.exp(centre) * np.geomspace(1e-4, 100, 361)
    chances = stdtr(freedom, (centre - np.log(times + lived)) / spread)
    if lived:
        chances /= stdtr(freedom, (centre - np.log(lived)) / spread)
    return Survival(np.append(0.0, times), np.append(1.0, chances))


def _regression(left: Floats, taken: Floats | None, own: float) -> tuple[float, float, float]:
    """The centre, scale and degrees of freedom of the prediction. Too few lives for a slope take it to be 1."""
    count, slope, leverage, fitted = len(left), 0.0, 0.0, 1
    apart, offset = (np.zeros(count), 0.0) if taken is None else (taken - taken.mean(), own - float(taken.mean()))
    if count >= _FEWEST_FOR_A_REGRESSION and apart @ apart > 1e-6:
        slope, leverage, fitted = float(apart @ left / (apart @ apart)), offset**2 / float(apart @ apart), 2
    elif taken is not None:
        slope = 1.0
    residuals, freedom = left - left.mean() - slope * apart, count - fitted + _PRIOR_LIVES
    variance = (float(residuals @ residuals) + _PRIOR_LIVES * _PRIOR_SPREAD**2) / freedom
    return float(left.mean()) + slope * offset, float(np.sqrt(variance * (1 + 1 / count + leverage))), max(freedom, 3.0)
