"""Where a rising function reaches a value."""

from collections.abc import Callable
from itertools import count
from math import inf


def crossing(rising: Callable[[float], float], value: float, low: float, high: float, resolution: float) -> float:
    """The function must be under the value at `low`, and not at `high`. It may jump.

    This is false position with the Illinois rule, and bisection wherever that does not close in.
    """
    under, over, side, width = rising(low) - value, rising(high) - value, 0, high - low
    for step in count(1):
        if high - low <= resolution:
            break
        stalled = step % 4 == 0 and high - low > width / 4
        width = high - low if step % 4 == 0 else width
        share = 0.5 if stalled or not 0 < over - under < inf else under / (under - over)
        middle = min(max(low + share * (high - low), low + resolution / 2), high - resolution / 2)
        if (error := rising(middle) - value) < 0:
            low, under, over, side = middle, error, over / 2 if side < 0 else over, -1
        else:
            high, over, under, side = middle, error, under / 2 if side > 0 else under, 1
    return high
