"""Flow through a hole to the atmosphere. API RP 581 (2016), part 3. Pressures are absolute, in pascals."""

from math import pi, sqrt
from typing import Literal

from ..errors import InputError
from ..ranges import fraction, not_negative, positive
from ..tables import STANDARD, Tables

Phase = Literal["gas", "liquid"]

ATMOSPHERE = 101_325.0
"""In pascals."""
GAS_CONSTANT = 8314.0  # J/(kmol K), as the standard rounds it


def liquid_release_rate(diameter: float, pressure: float, density: float, discharge: float = 0.61) -> float:
    """W = Cd A sqrt(2 rho (P - Patm)) in kg/s, for a liquid of low viscosity. 0 at or below one atmosphere.

    >>> round(liquid_release_rate(0.005, 60e5 + ATMOSPHERE, 1000, discharge=0.6), 4)
    1.2905
    """
    positive(diameter=diameter, density=density)
    not_negative(pressure=pressure)
    fraction(discharge=discharge)
    return discharge * pi * diameter**2 / 4 * sqrt(2 * density * max(pressure - ATMOSPHERE, 0.0))


def sonic_pressure(k: float) -> float:
    """Patm ((k + 1) / 2)^(k / (k - 1)): above this pressure, a gas with heat capacity ratio k > 1 chokes.

    >>> round(sonic_pressure(1.25))
    182591
    """
    if not k > 1:
        raise InputError(f"k is {k:g}; give a heat capacity ratio above 1")
    return float(ATMOSPHERE * ((k + 1) / 2) ** (k / (k - 1)))


def gas_release_rate(
    diameter: float, pressure: float, temperature: float, molar_mass: float, k: float, discharge: float = 0.9
) -> float:
    """W = Cd A P sqrt(M / (R T) x 2k / (k - 1) x r^(2/k) (1 - r^((k-1)/k))) in kg/s, for an ideal gas.

    r is Patm / P while the flow is subsonic. From `sonic_pressure` on it stays at its critical value, which gives
    the standard's sonic equation. `molar_mass` is in kg/kmol. 0 at or below one atmosphere.

    >>> round(gas_release_rate(0.025, 1e6, 300, 23, 1.25), 5)
    0.88283
    """
    positive(diameter=diameter, temperature=temperature, molar_mass=molar_mass)
    not_negative(pressure=pressure)
    fraction(discharge=discharge)
    r = ATMOSPHERE / min(max(pressure, ATMOSPHERE), sonic_pressure(k))
    expansion = 2 * k / (k - 1) * r ** (2 / k) * (1 - r ** ((k - 1) / k))
    return discharge * pi * diameter**2 / 4 * pressure * sqrt(molar_mass / (GAS_CONSTANT * temperature) * expansion)


def heat_capacity_ratio(fluid: str, temperature: float, tables: Tables = STANDARD) -> float:
    """k = Cp / (Cp - R) of a representative fluid, with Cp a cubic in kelvin. It is no basis for a heat duty.

    >>> round(heat_capacity_ratio("C1-C2", 450.15), 3)
    1.167
    """
    row, t = tables["fluids"].row(fluid), temperature
    cp = 1000 * (row["cp_a"] + t * (row["cp_b"] + t * (row["cp_c"] + t * row["cp_d"])))
    if not (t > 0 and cp >= 2.5 * GAS_CONSTANT):  # no gas has less than a monatomic one
        raise InputError(f"{t:g} K is outside the heat capacity correlation of {fluid}; check the temperature")
    return cp / (cp - GAS_CONSTANT)


def stored_density(fluid: str, phase: Phase, pressure: float, temperature: float, tables: Tables = STANDARD) -> float:
    """A representative fluid's density in kg/m3: the table's for a liquid, and P M / (R T) for a gas.

    >>> round(stored_density("C1-C2", "gas", 5e6, 390), 2)
    35.47
    """
    positive(pressure=pressure, temperature=temperature)
    row = tables["fluids"].row(fluid)
    if phase == "liquid":
        return row["liquid_density_kg_m3"]
    return pressure * row["molar_mass_kg_kmol"] / (GAS_CONSTANT * temperature)
