"""Slow change of the heat and mass balances, which fouling leaves alone."""

from math import hypot

from ..performance import PerformanceModel
from ..signatures import Estimate
from .channels import Basis
from .load_model import Mean, Tracker

SMOOTHING_BLOCKS = 24

# For each balance: the drift that is reported by itself, and the standard error of a healthy one's slow wander.
_LIMITS = {"balance": (0.05, 0.008), "hot_loss": (0.03, 0.003), "cold_loss": (0.03, 0.003)}
_TOGETHER = 0.8  # of the limit, where the other mass balance has moved the other way
_STANDING = 0.6  # of the limit, once it has been reported


def drift(now: Mean, then: Mean, tracker: Tracker) -> Estimate:
    """A channel's change between two means, at one load."""
    noise = tracker.noise * (1 / min(then.count, SMOOTHING_BLOCKS) + 1 / min(now.count, SMOOTHING_BLOCKS))
    return Estimate(tracker.moved(now, then.load) - then.value, hypot(tracker.moved_error(now, then), noise**0.5))


def drifted_balances(
    model: PerformanceModel,
    basis: Basis,
    recent: dict[str, Mean],
    standing: dict[str, Mean],
    trackers: dict[str, Tracker],
    reported: bool,
) -> dict[str, Estimate]:
    """The drift of every balance if any is beyond its limit, and else nothing."""
    shifts, excess = {}, {}
    for name, then in standing.items():
        if not (now := recent.get(name)) or now.count < SMOOTHING_BLOCKS:
            continue
        (value, error), (limit, wander) = drift(now, then, trackers[name]), _LIMITS[name]
        if name == "balance":
            # Slopes that were learned over a day's swings may explain a drift away, but are too rough to make one.
            # Constant errors of the thermometers, within their accuracy, explain more.
            plain = now.value - then.value
            value = min(plain, value, key=abs) if plain * value > 0 else 0.0
            hot = model.accuracy.hot_temperature * (now.first - then.first) / max(basis.fall, 0.1)
            cold = model.accuracy.cold_temperature * (now.second - then.second) / max(basis.rise, 0.1)
            error = hypot(hot / 2**0.5, cold / 2**0.5, (trackers[name].noise / SMOOTHING_BLOCKS) ** 0.5)
        shifts[name] = Estimate(value, hypot(error, wander))
        excess[name] = (abs(value) - (1 if reported else 2) * error) / limit
    hot_loss, cold_loss = shifts.get("hot_loss"), shifts.get("cold_loss")
    if hot_loss and cold_loss and hot_loss.value * cold_loss.value < 0 and hot_loss.real and cold_loss.real:
        excess["hot_loss"] /= _TOGETHER
        excess["cold_loss"] /= _TOGETHER
    return shifts if excess and max(excess.values()) > (_STANDING if reported else 1.0) else {}
