"""A signal's change in a period, from the values that really held, and only over a full window."""

from typing import NamedTuple

History = tuple[tuple[float, float], ...]
"""Times and values, oldest first."""

_POLLED_SAMPLES, _HELD_SAMPLES = 8, 256  # kept for each period


class Rate(NamedTuple):
    change: float
    reference: float  # the time of the value that it is measured from
    earlier: float | None = None  # the change measured from the value before that one
    outlier: float = 0.0  # the part of `change` that is there only as that value lies beyond both its neighbours


def polled_rate(history: History, time: float, value: float, per: float, keep: bool) -> tuple[History, Rate | None]:
    """The change since the newest kept reading that is `per` old, scaled to `per`."""
    if keep and (not history or time - history[-1][0] >= per / _POLLED_SAMPLES):
        history += ((time, value),)
    while len(history) > 2 and time - history[2][0] >= per:
        history = history[1:]
    old = [(then, (value - was) * per / (time - then)) for then, was in history[:2] if time - then >= per]
    if not old:
        return history, None
    (then, change), outlier = old[-1], 0.0
    if len(old) > 1 and len(history) > 2 and history[2][0] < time:
        median = sorted(was for _, was in history[:3])[1]
        outlier = (median - history[1][1]) * per / (time - then)
    return history, Rate(change, then, old[0][1] if len(old) > 1 else None, outlier)


def bridged(history: History, start: float, time: float, value: float, per: float) -> History:
    """A change-only tag was lost from `start` until it gave `value`. Spread its change evenly, as a polled tag's is."""
    if not history or time <= start:
        return history
    was, span = history[-1][1], min(per, time - start)
    moments = (time - span * step / _POLLED_SAMPLES for step in range(_POLLED_SAMPLES, 0, -1))
    # Each takes the value at the end of its step, so that the change is never overstated.
    ahead = span / _POLLED_SAMPLES - start
    return (*history, *((then, was + (value - was) * (then + ahead) / (time - start)) for then in moments))


def held_rate(history: History, time: float, value: float, per: float) -> tuple[History, Rate | None]:
    """The change from what a change-only tag held `per` ago."""
    if not history or history[-1][1] != value:
        crowded = len(history) > 2 and time - history[-2][0] < per / _HELD_SAMPLES
        history = (*(history[:-1] if crowded else history), (time, value))
    while len(history) > 1 and time - history[1][0] >= per:
        history = history[1:]
    then, was = history[0]
    return history, Rate(value - was, then) if time - then >= per else None
