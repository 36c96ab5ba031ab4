"""An exchanger's performance at one instant, and how far its instruments let it be trusted."""

from math import hypot, inf, pi
from typing import NamedTuple

from .arrangement import Arrangement, NotComputableError

Temperatures = tuple[float, float, float, float]
"""Hot in, hot out, cold in, cold out."""

SEAWATER_VELOCITY_LIMITS = {"aluminium-brass": (0.8, 2.5), "cu-ni-90-10": (0.8, 3.0), "cu-ni-70-30": (0.8, 4.0)}
"""The least and most velocity of seawater in tubes, in m/s: silt settles below, and the metal erodes above."""

_NUDGE_K = 1e-3


class Accuracy(NamedTuple):
    """95% limits of error: in K for each of a side's thermometers, and as a fraction for the meters."""

    hot_temperature: float = 0.3
    cold_temperature: float = 0.3
    hot_flow: float = 0.02
    cold_flow: float = 0.02
    duty: float = 0.02


def imbalance(hot_duty: float, cold_duty: float) -> float:
    """(hot - cold) over their mean.

    >>> imbalance(105e3, 95e3)
    0.1
    """
    return 2 * (hot_duty - cold_duty) / (hot_duty + cold_duty)


def hot_weight(fall: float, rise: float, accuracy: Accuracy) -> float:
    """The hot side's weight in the reconciled duty, w x hot + (1 - w) x cold: each side's is 1 / its variance.

    `fall` and `rise` are the sides' temperature changes in K; infinite for a side whose duty is latent heat.

    >>> round(hot_weight(60, 3, Accuracy()), 3)
    0.978
    """
    hot = accuracy.hot_flow**2 + 2 * (accuracy.hot_temperature / fall) ** 2
    cold = accuracy.cold_flow**2 + 2 * (accuracy.cold_temperature / rise) ** 2
    return cold / (hot + cold)


def ua_uncertainty(
    arrangement: Arrangement,
    temperatures: Temperatures,
    mean: tuple[float, float],
    weights: tuple[float, float],
    accuracy: Accuracy,
) -> float:
    """The 95% limit of error of UA = duty / (F x LMTD), as a fraction, by first-order propagation.

    `mean` is `(LMTD, F)`. `weights` are those of the hot and the cold side in the duty; the rest is a heat meter's.
    A thermometer's effects on the duty and on the mean difference are added before they are squared.

    >>> round(ua_uncertainty(Arrangement(), (150, 90, 30, 60), (73.989, 1), (0.5, 0.5), Accuracy()), 3)
    0.017
    >>> round(ua_uncertainty(Arrangement(), (33, 32, 30, 31), (2, 1), (0.5, 0.5), Accuracy()), 3)
    0.336
    """
    hot_in, hot_out, cold_in, cold_out = temperatures
    (log_mean, f), (hot, cold) = mean, weights
    # The slopes of ln(F x LMTD). Those by the inlets follow from those by the outlets, because the mean difference
    # does not change when all four temperatures shift together, and doubles when they all do.
    if arrangement.kind == "shell-and-tube" and arrangement.stages == 1 and f < 0.999:
        # From Underwood's form, diagonal / ln((ends + diagonal) / (ends - diagonal)).
        fall, rise, ends = hot_in - hot_out, cold_out - cold_in, hot_in + hot_out - cold_in - cold_out
        square = fall * fall + rise * rise
        by_ends = 2 * log_mean * f / (ends * ends - square)
        by_diagonal = (1 - by_ends * ends) / square
        by_hot_out, by_cold_out = by_ends - fall * by_diagonal, rise * by_diagonal - by_ends
    elif f < 0.999:
        try:
            one = arrangement.mean_difference(hot_in, hot_out - _NUDGE_K, cold_in, cold_out)
            other = arrangement.mean_difference(hot_in, hot_out, cold_in, cold_out + _NUDGE_K)
        except NotComputableError:
            return inf
        by_hot_out = (1 - one[0] * one[1] / (log_mean * f)) / _NUDGE_K
        by_cold_out = (other[0] * other[1] / (log_mean * f) - 1) / _NUDGE_K
    elif arrangement.kind == "parallel":
        by_hot_out = _slope(hot_out - cold_out, hot_in - cold_in, log_mean)
        by_cold_out = -by_hot_out
    else:
        near, far = hot_in - cold_out, hot_out - cold_in
        by_hot_out, by_cold_out = _slope(far, near, log_mean), -_slope(near, far, log_mean)
    by_hot_in = (1 - by_hot_out * (hot_out - cold_in) - by_cold_out * (cold_out - cold_in)) / (hot_in - cold_in)
    by_fall = hot / (hot_in - hot_out) if hot_in > hot_out else 0.0
    by_rise = cold / (cold_out - cold_in) if cold_out > cold_in else 0.0
    hot_k, cold_k, hot_flow, cold_flow, meter = accuracy
    return hypot(
        hot_k * (by_fall - by_hot_in),
        hot_k * (by_fall + by_hot_out),
        cold_k * (by_rise - by_hot_in - by_hot_out - by_cold_out),
        cold_k * (by_rise - by_cold_out),
        hot * hot_flow,
        cold * cold_flow,
        (1 - hot - cold) * meter,
    )


def _slope(end: float, other_end: float, log_mean: float) -> float:
    """Of ln(LMTD), by one end's difference."""
    gap = end - other_end
    return (1 - log_mean / end) / gap if abs(gap) > 1e-6 * end else 0.5 / end


def fouling_resistance(u: float, u_clean: float) -> float:
    """1/U - 1/U_clean, in m^2 K/W for coefficients in W/(m^2 K).

    >>> round(fouling_resistance(338.9688, 450) * 1e4, 4)
    7.279
    """
    return 1 / u - 1 / u_clean


def state_parameter(reference: float, actual: float) -> float:
    """(reference - actual) / reference: 0 as new, rising as performance is lost. Melingen's condition measure.

    >>> round(state_parameter(0.6, 0.45), 2)
    0.25
    """
    return (reference - actual) / reference


def tube_velocity(flow: float, density: float, tubes_per_pass: float, inner_diameter: float) -> float:
    """Mass flow / (density x the bore of one pass), in m/s.

    >>> round(tube_velocity(30, 1025, 100, 0.0157), 2)
    1.51
    """
    return flow / (density * tubes_per_pass * pi / 4 * inner_diameter * inner_diameter)
