"""Where a rising function reaches a value."""

from collections.abc import Callable


def crossing(rising: Callable[[float], float], value: float, low: float, high: float, resolution: float) -> float:
    """By bisection, because the function may jump. It must be under the value at `low`, and not at `high`."""
    while high - low > resolution:
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < value else (low, middle)
    return high
