"""Steps in a signal: rises that have levelled off. They move its level, and say nothing of its rate."""

import numpy as np

from ..life.arrays import Floats
from .path import Path

_FEWEST_POINTS = 5
_MOST_STEPS = 2  # more are the way that it wears, as by shocks
_STEEPER = 4.0  # a step is this many times as steep as the course on either side of it
_CLEAR = 8.0  # and stands out from that by this many times the scatter
_DOUBT = 2.0  # times the scatter: a rise that could hide in a level stretch


def without_steps(path: Path) -> Path | None:
    """The path with all that came before a step raised to meet what came after. None if it has no step, or many.

    >>> from hazardline.models.degradation import path_of
    >>> without_steps(path_of(range(8), [0, 1, 2, 3, 24, 25, 26, 27])).values.tolist()
    [20.0, 21.0, 22.0, 23.0, 24.0, 25.0, 26.0, 27.0]
    """
    if len(path.ages) < _FEWEST_POINTS:
        return None
    gaps, moves = np.diff(path.ages), np.diff(path.values)
    off_line = (moves[:-1] * gaps[1:] - moves[1:] * gaps[:-1]) / (gaps[:-1] + gaps[1:] + 1e-300)
    scatter = max(float(np.median(np.abs(off_line))), 1e-9 * float(np.ptp(path.values)))
    for gradual in (False, True):  # jumps are counted first, or a flight of them would pass for one gradual step
        found = None
        for _ in range(_MOST_STEPS + 1):
            if not (smoother := _without_largest(found or path, scatter, gradual=gradual)):
                break
            found = smoother
        else:
            return None
    return found


def _without_largest(path: Path, scatter: float, *, gradual: bool) -> Path | None:
    """Every stretch is tried, from one point (axis 0) to a later one (axis 1).

    A jump between two readings is a step until the signal goes on rising. A `gradual` rise is a trend until later
    points show that it has stopped.
    """
    ages, values, counts = path
    first, last = np.indices((len(ages), len(ages)))
    took, rise = np.maximum(ages[last] - ages[first], 1e-300), values[last] - values[first]
    since = ages[-1] - ages[last]
    # A point that is a mean may hold readings from both sides of a jump.
    is_jump = (last - first == 1) | ((last - first == 2) & (counts[last - 1] > 1))

    def moved(start: Floats, end: Floats) -> Floats:
        return np.asarray(np.abs(np.interp(end, ages, values) - np.interp(start, ages, values)))

    hidden = np.where(is_jump, -_DOUBT, _DOUBT) * scatter
    before = moved(ages[first] - took, ages[first])
    after = np.maximum(
        moved(ages[last], ages[last] + took),
        (values[-1] - values[last] + hidden) * took / np.where(since, since, took),
    )
    has_ended = is_jump | (gradual & (last > first) & (since > took / _STEEPER))
    excess = np.where(has_ended, rise - _STEEPER * np.maximum(before, after), 0.0)
    start, end = divmod(int(np.argmax(excess)), len(ages))
    if excess[start, end] <= _CLEAR * scatter:
        return None
    rate = (values[-1] - values[0] - rise[start, end]) / max(ages[-1] - ages[0] - took[start, end], took[start, end])
    bridge = values[end] - max(rate, 0.0) * (ages[end] - ages[start:end])
    return path._replace(values=np.concatenate([values[:start] + bridge[0] - values[start], bridge, values[end:]]))
