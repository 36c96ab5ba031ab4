"""A steam explosion, from its energy to the harm it does. Lelo (2024), chapters 3 and 4."""

from math import erfc, hypot, inf, log, sqrt

from ..errors import InputError
from ..ranges import fraction, not_negative, positive
from ..tables import STANDARD, Tables
from .release import ATMOSPHERE, GAS_CONSTANT

SCALED_DISTANCE_RANGE = (0.05, 500.0)
"""The scaled distances, in m/kg^(1/3), for which `overpressure` answers."""

_TNT = 4.68e6  # J/kg
_WATER = 18.015  # kg/kmol


def vapour_volume(water: float, pressure: float, temperature: float) -> float:
    """V = n R T / P in m3: `water` kilograms as an ideal gas.

    >>> round(vapour_volume(18.015, 101_325, 373.15), 2)
    30.62
    """
    not_negative(water=water)
    positive(pressure=pressure, temperature=temperature)
    return water / _WATER * GAS_CONSTANT * temperature / pressure


def tnt_isothermal(volume: float, pressure: float) -> float:
    """Kilograms of TNT = P V ln(P / Patm) / 4680 kJ/kg. Eq. 38, with P V for n R T. 0 at or below one atmosphere.

    >>> round(tnt_isothermal(1, 6e6), 3)
    5.232
    """
    not_negative(volume=volume, pressure=pressure)
    return pressure * volume * log(max(pressure / ATMOSPHERE, 1.0)) / _TNT


def tnt_isentropic(volume: float, pressure: float, k: float = 1.3) -> float:
    """Kilograms of TNT = 2.4e-4 P V / (k - 1) x (1 - (101 / P)^((k - 1) / k)), with P in kPa. Eq. 39.

    The argument is in pascals, like every other. 0 at or below one atmosphere.

    >>> round(tnt_isentropic(1, 6e6), 3)
    2.93
    """
    not_negative(volume=volume, pressure=pressure)
    if not k > 1:
        raise InputError(f"k is {k:g}; give a heat capacity ratio above 1")
    if pressure <= ATMOSPHERE:
        return 0.0
    return float(2.4e-7 * pressure * volume / (k - 1) * (1 - (101e3 / pressure) ** ((k - 1) / k)))


def scaled_distance(tnt: float, distance: float) -> float:
    """Z = metres / (kilograms of TNT)^(1/3). Eq. 41. Infinite with no TNT.

    >>> round(scaled_distance(1000, 50), 9)
    5.0
    """
    not_negative(tnt=tnt)
    positive(distance=distance)
    return distance / tnt ** (1 / 3) if tnt else inf


def overpressure(z: float, *, ground_burst: bool = False) -> float:
    """Kinney and Graham's peak overpressure in pascals at a scaled distance within `SCALED_DISTANCE_RANGE`.

    P / Patm = 808 (1 + (Z/4.5)^2) / sqrt((1 + (Z/0.048)^2) (1 + (Z/0.32)^2) (1 + (Z/1.35)^2)) in free air,
    and twice that for a burst on the ground.

    >>> round(overpressure(scaled_distance(100, 10)), -1)
    174870.0
    """
    nearest, farthest = SCALED_DISTANCE_RANGE
    if not nearest <= z <= farthest:
        raise InputError(f"the scaled distance is {z:g} m/kg^(1/3); the correlation covers {nearest} to {farthest:g}")
    ratio = 808 * (1 + (z / 4.5) ** 2) / (hypot(1, z / 0.048) * hypot(1, z / 0.32) * hypot(1, z / 1.35))
    return ATMOSPHERE * ratio * (2 if ground_burst else 1)


def probit(harm: str, overpressure: float, tables: Tables = STANDARD) -> float:
    """Y = a + b ln(pascals), for `eardrum` rupture, death by `lung` haemorrhage, `glass` or `structure`. Eq. 47 to 50.

    >>> round(probit("lung", 2.466e7), 2)
    40.51
    """
    not_negative(overpressure=overpressure)
    row = tables["probits"].row(harm)
    return row["a"] + row["b"] * log(overpressure) if overpressure else -inf


def harm_probability(harm: str, overpressure: float, tables: Tables = STANDARD) -> float:
    """Phi(Y - 5), where Y is the `probit`. Eq. 44.

    >>> round(harm_probability("lung", 174_870), 4)
    0.9059
    """
    return erfc((5 - probit(harm, overpressure, tables)) / sqrt(2)) / 2


def fatality_likelihood(pof: float, critical_crack: float, fatality: float) -> float:
    """POF x P(the crack is large enough for an explosion) x P(the explosion kills a person). Eq. 56.

    >>> round(fatality_likelihood(0.835, 0.2, 0.241), 4)
    0.0402
    """
    fraction(pof=pof, critical_crack=critical_crack, fatality=fatality)
    return pof * critical_crack * fatality
