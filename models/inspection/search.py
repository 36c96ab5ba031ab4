"""Where a rising function reaches a value."""

from collections.abc import Callable


def crossing(rising: Callable[[float], float], value: float, low: float, high: float, resolution: float) -> float:
    """The function must be under the value at `low`, and not at `high`. It may jump."""
    from scipy.optimize import brentq  # slow to import, and most plants never come here

    return float(brentq(lambda x: rising(x) - value, low, high, xtol=resolution, maxiter=1000))
