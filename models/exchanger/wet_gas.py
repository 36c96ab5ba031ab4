"""A gas mixture from which water or heavier parts condense as it cools. Temperatures in K, pressures in Pa."""

from functools import lru_cache
from math import exp, floor, log

from .arrangement import NotComputableError, lmtd
from .fluids import Fluid, Phase

_WATER_KG_MOL = 0.018015268
_VAPOUR_CP, _LIQUID_CP, _LATENT_AT_0C = 1860.0, 4186.0, 2500.9e3
_CRITICAL_K, _CRITICAL_PA = 647.096, 22.064e6
_WAGNER_PRUSS = (
    (-7.85951783, 1), (1.84408259, 1.5), (-11.7866497, 3), (22.6807411, 3.5), (-15.9618719, 4), (1.80122502, 7.5),
)  # fmt: skip
_NODE_K, _NODE_LOG_PA = 2.0, 0.125  # the spacing of the flash calculations between which enthalpy is interpolated
_ZONES, _LEAST_ZONE_K = 8, 0.5
_STEEP = 1e3  # J/mol: with this much between the corners of a cell, it is flashed, and not interpolated
_MOST_HUMID = 2.0  # times the stated water, as air has when saturated about 11 K warmer


def vapour_pressure(temperature: float) -> float:
    """Of water, by Wagner and Pruss (1993).

    >>> round(vapour_pressure(373.124))
    101324
    """
    below = max(1 - temperature / _CRITICAL_K, 0.0)
    return _CRITICAL_PA * exp(_CRITICAL_K / temperature * sum(factor * below**power for factor, power in _WAGNER_PRUSS))


class WetGas:
    """A mixture, with the liquid that it drops in equilibrium with it.

    Water condenses apart from the rest, when its partial pressure passes its vapour pressure. The rest is flashed by
    CoolProp. Each method takes the whole mixture's pressure.
    """

    def __init__(self, mixture: Fluid) -> None:
        parts = dict(mixture.parts)
        self.water = parts.pop("Water", 0.0)  # its mole fraction
        rest = "&".join(f"{name}[{share / (1 - self.water):.9f}]" for name, share in parts.items())
        self._dry = Fluid(rest if len(parts) > 1 else next(iter(parts))) if self.water else mixture
        self._dry_kg = (1 - self.water) * (self._dry.molar_mass or 0.0)  # in a mole of the mixture
        self._kg = self._dry_kg + self.water * _WATER_KG_MOL
        self._flash = lru_cache(maxsize=20_000)(self._flash_node)

    def condenses(self, temperature: float, pressure: float) -> bool:
        """Whether a gas may hold some liquid here: it is within 2 K of that, or would with twice its water."""
        if not (pressure > 0 and temperature > 0):
            return False
        if _MOST_HUMID * self.water * pressure > vapour_pressure(temperature):
            return True
        return self._interpolated(temperature, pressure) is not None

    def enthalpy_drop(self, t_in: float, p_in: float, t_out: float, p_out: float, phase: Phase | None = None) -> float:
        """J/kg given up from inlet to outlet, latent heat included."""
        return self._enthalpy(t_in, p_in) - self._enthalpy(t_out, p_out)

    def density(self, temperature: float, pressure: float) -> float:
        """Kilograms of the whole mixture for each m^3 of its gas."""
        vapour = self._vapour(temperature, pressure)
        dry_pressure = pressure * (1 - self.water) / (1 - self.water + vapour)
        return self._dry.density(temperature, dry_pressure) * self._kg / self._dry_kg

    def curve_factor(self, t_in: float, t_out: float, pressure: float, facing_in: float, facing_out: float) -> float:
        """The mean temperature difference along the heat-release curve, over the LMTD of the ends.

        `facing_in` and `facing_out` are the other stream's temperatures at the gas's inlet and outlet.
        """
        temperatures = [t_in + (t_out - t_in) * (1 - (1 - zone / _ZONES) ** 1.5) for zone in range(_ZONES + 1)]
        enthalpies = [self._enthalpy(temperature, pressure) for temperature in temperatures]
        zone, most = 0, 2 * (enthalpies[0] - enthalpies[-1]) / _ZONES
        while zone < len(temperatures) - 1:  # a narrow boiling range gives up most of the heat in a few kelvins
            warm, cool = temperatures[zone : zone + 2]
            if enthalpies[zone] - enthalpies[zone + 1] > most and warm - cool > _LEAST_ZONE_K:
                temperatures.insert(zone + 1, (warm + cool) / 2)
                enthalpies.insert(zone + 1, self._enthalpy((warm + cool) / 2, pressure))
            else:
                zone += 1
        shares = [(enthalpies[0] - each) / (enthalpies[0] - enthalpies[-1]) for each in enthalpies]
        gaps = [t - facing_in - (facing_out - facing_in) * share for t, share in zip(temperatures, shares, strict=True)]
        conductance = sum((shares[n + 1] - shares[n]) / lmtd(*gaps[n : n + 2]) for n in range(len(gaps) - 1))
        return 1 / (conductance * lmtd(gaps[0], gaps[-1]))

    def _vapour(self, temperature: float, pressure: float) -> float:
        """Moles of water vapour in a mole of the mixture."""
        saturated = vapour_pressure(temperature)
        if saturated >= self.water * pressure:
            return self.water
        return (1 - self.water) * saturated / (pressure - saturated)

    def _enthalpy(self, temperature: float, pressure: float) -> float:
        if self.water and temperature < 272.0:
            raise NotComputableError("its water would freeze")
        dry = self._interpolated(temperature, pressure)
        if dry is None:
            dry = self._dry.look_up(temperature, pressure * (1 - self.water))[0]
        vapour, celsius = self._vapour(temperature, pressure), temperature - 273.15
        water = vapour * (_LATENT_AT_0C + _VAPOUR_CP * celsius) + (self.water - vapour) * _LIQUID_CP * celsius
        return (self._dry_kg * dry + _WATER_KG_MOL * water) / self._kg

    def _interpolated(self, temperature: float, pressure: float) -> float | None:
        """The enthalpy of all but the water, if that is in two phases near here."""
        if self._dry.pure:
            return None
        x, y = temperature / _NODE_K, log(pressure * (1 - self.water)) / _NODE_LOG_PA
        i, j = floor(x), floor(y)
        (wettest, wet), (driest, still_wet) = self._flash(i, j + 1), self._flash(i + 1, j)
        if (driest - wettest) * (self._dry.molar_mass or 0.0) > _STEEP:
            enthalpy, wet = self._dry.flash(temperature, pressure * (1 - self.water))
            return enthalpy if wet else None
        if not (wet or still_wet or self._flash(i, j)[1]):
            return None
        low, high = ((1 - x + i) * self._flash(i, k)[0] + (x - i) * self._flash(i + 1, k)[0] for k in (j, j + 1))
        return low + (y - j) * (high - low)

    def _flash_node(self, i: int, j: int) -> tuple[float, bool]:
        return self._dry.flash(i * _NODE_K, exp(j * _NODE_LOG_PA))
