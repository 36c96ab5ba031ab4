"""What flows through a side: a real fluid from CoolProp, or a user's heat capacity. Temperatures in K, pressures in Pa.

CoolProp: Bell, Wronski, Quoilin and Lemort (2014), Industrial & Engineering Chemistry Research 53(6). It takes seconds
to import, so it is imported when the first `Fluid` is made.
"""

from bisect import bisect_right
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import accumulate, pairwise
from math import exp, log
from typing import Literal, NamedTuple

from .. import coolprop
from ..errors import InputError
from .arrangement import NotComputableError

ATMOSPHERE = 101325.0

Phase = Literal["liquid", "gas", "dense"]

_NAMES = {"steam": "Water", "seawater": "INCOMP::MITSW[0.035]", "sea water": "INCOMP::MITSW[0.035]"}
_CELL_K, _CELL_LOG_PA, _HALVINGS, _MOST_CELLS = 8.0, 0.125, 5, 5000
_CHECKS = ((0.21, 0.21), (0.79, 0.79), (0.21, 0.79))  # where a parabola through three points strays most
_TOLERANCE = 3e-5  # of a cell's span of enthalpy, which holds the slope to 0.03%
_BELOW_FREEZING_K = 1.0  # a thermometer in iced water may read this much too low


class PhaseChangeError(NotComputableError):
    """A stream that was taken to stay in one phase does not."""


class HeatCapacity:
    """A user's cp in J/(kg K): one number, or `(temperature, cp)` points joined by straight lines.

    >>> HeatCapacity([(300, 1900), (400, 2300)]).enthalpy_drop(400, ATMOSPHERE, 300, ATMOSPHERE)
    210000.0
    """

    def __init__(self, cp: float | Sequence[tuple[float, float]]) -> None:
        self.constant = cp if isinstance(cp, int | float) else None
        self._points = [] if isinstance(cp, int | float) else sorted(cp)
        self._temperatures = [temperature for temperature, _ in self._points]
        strips = ((t2 - t1) * (cp1 + cp2) / 2 for (t1, cp1), (t2, cp2) in pairwise(self._points))
        self._enthalpies = list(accumulate(strips, initial=0.0))

    def enthalpy_drop(self, t_in: float, p_in: float, t_out: float, p_out: float, phase: Phase | None = None) -> float:
        """J/kg given up from inlet to outlet. Pressure and phase play no part."""
        if self.constant:
            return self.constant * (t_in - t_out)
        return self._enthalpy(t_in) - self._enthalpy(t_out)

    def _enthalpy(self, temperature: float) -> float:
        known = self._temperatures
        if not known[0] - 1e-9 <= temperature <= known[-1] + 1e-9:
            raise NotComputableError(f"outside the cp table, {known[0] - 273.15:g} to {known[-1] - 273.15:g} degC")
        index = min(max(bisect_right(known, temperature), 1), len(known) - 1)
        (t1, cp1), (t2, cp2) = self._points[index - 1], self._points[index]
        span = temperature - t1
        return self._enthalpies[index - 1] + span * (cp1 + (cp2 - cp1) * span / (t2 - t1) / 2)


class Saturation(NamedTuple):
    """A pure fluid at its boiling point."""

    temperature: float
    pressure: float
    liquid_enthalpy: float
    vapour_enthalpy: float
    liquid_density: float
    vapour_density: float


class _Cell(NamedTuple):
    enthalpy: tuple[float, ...]  # coefficients of a parabola in each of temperature and log pressure
    density: tuple[float, ...]
    phase: Phase


class Fluid:
    """A CoolProp fluid or mixture by name, or `Steam` or `Seawater`, behind a table that fills as it is used.

    Each cell of the table is checked against CoolProp when it is made, and halved until it agrees. Beside a phase
    boundary, where none does, CoolProp is called directly. A value never depends on what was asked before.

    >>> round(Fluid("Methane").enthalpy_drop(387.594, 4996603, 314.817, 4858708) / 1000, 1)
    186.8
    """

    def __init__(self, name: str) -> None:
        self.name, self._library = name, coolprop.library()
        self._cells: dict[tuple[int, float, float], _Cell | None] = {}
        self._transport: dict[tuple[int, int], tuple[float, float] | None] = {}
        backend, recipe = self._library.extract_backend(_NAMES.get(name.lower(), name))
        if backend not in ("?", "HEOS", "INCOMP"):
            raise InputError(f"{name!r} names the backend {backend}; leave it out, or use HEOS:: or INCOMP::")
        self._liquid_only = backend == "INCOMP"
        try:
            parts, fractions = self._library.extract_fractions(recipe)
            self._state = state = coolprop.new_state("INCOMP" if self._liquid_only else "HEOS", "&".join(parts))
            if self._liquid_only:
                self._dissolve(parts[0], fractions)
            elif len(parts) > 1:
                if abs(sum(fractions) - 1) > 0.01:
                    raise InputError(f"the mole fractions of {name!r} add up to {sum(fractions):g}; make them 1")
                state.set_mole_fractions([fraction / sum(fractions) for fraction in fractions])
            self._range = state.Tmin(), state.Tmax()
        except InputError:
            raise
        except (ValueError, RuntimeError) as error:
            raise InputError(self._unknown(recipe, error)) from None
        self.pure = not self._liquid_only and len(state.fluid_names()) == 1
        self.molar_mass: float | None = None if self._liquid_only else state.molar_mass()
        self.parts: dict[str, float] = {}  # a mixture's mole fractions, by CoolProp's names
        if not (self.pure or self._liquid_only):
            self.parts = dict(zip(state.fluid_names(), state.get_mole_fractions(), strict=True))

    def enthalpy_drop(self, t_in: float, p_in: float, t_out: float, p_out: float, phase: Phase | None = None) -> float:
        """J/kg given up from inlet to outlet, by a stream that stays in one phase: `phase`, if that is given."""
        entering, inlet = self.look_up(t_in, p_in)
        leaving, outlet = self.look_up(t_out, p_out)
        if inlet != outlet and "dense" not in (inlet, outlet):
            # A mixture above its highest dew pressure goes from one name to the other without any boiling.
            if self.pure or not 1 / 3 < self.density(t_in, p_in) / self.density(t_out, p_out) < 3:
                raise PhaseChangeError(f"unexpected phase change: it enters as {inlet} and leaves as {outlet}")
        elif phase and inlet != phase and inlet != "dense":
            raise NotComputableError(f"unexpected phase: it would be {inlet} at this pressure, not {phase}")
        return entering - leaving

    def density(self, temperature: float, pressure: float) -> float:
        """In kg/m^3."""
        return self.look_up(temperature, pressure, 1)[0]

    def look_up(self, temperature: float, pressure: float, which: Literal[0, 1] = 0) -> tuple[float, Phase]:
        """Enthalpy in J/kg (or with `which` = 1, density), and the phase."""
        if not (pressure > 0 and 0 < temperature < 1e4):
            raise self._outside()
        cells, x, y = self._cells, temperature / _CELL_K, log(pressure) / _CELL_LOG_PA
        if cell := cells.get((0, x // 1, y // 1)):  # most cells are whole
            return _surface(cell[which], x % 1, y % 1), cell[2]
        for level in range(_HALVINGS):
            if cell := self.cell(level, x // 1, y // 1):
                return _surface(cell[which], x % 1, y % 1), cell[2]
            x, y = 2 * x, 2 * y
        direct = self._direct(temperature, pressure)
        return direct[which], direct[2]

    def transport(self, temperature: float, pressure: float) -> tuple[float, float] | None:
        """ln(viscosity) and ln(conductivity^2 x cp), to the nearest 0.25 K. None for a mixture, or if not known."""
        if self.parts or not pressure > 0:
            return None
        key, state = (round(4 * temperature), round(20 * log(pressure))), self._state
        if key not in self._transport:
            if len(self._transport) >= _MOST_CELLS:
                self._transport.clear()
            try:
                state.update(self._library.PT_INPUTS, exp(key[1] / 20), key[0] / 4)
                self._transport[key] = log(state.viscosity()), log(state.conductivity() ** 2 * state.cpmass())
            except (ValueError, RuntimeError):
                self._transport[key] = None
        return self._transport[key]

    def flash(self, temperature: float, pressure: float) -> tuple[float, bool]:
        """A mixture's enthalpy in J/kg at equilibrium, and whether it is then in two phases. It is slow."""
        try:
            self._state.update(self._library.PT_INPUTS, pressure, temperature)
            return self._state.hmass(), self._state.phase() == self._library.iphase_twophase
        except (ValueError, RuntimeError):
            raise self._outside() from None

    def saturation(self, *, pressure: float | None = None, temperature: float = 0.0) -> Saturation:
        """The boiling point at a pressure or, without one, at a temperature."""
        state, library = self._state, self._library
        try:
            if pressure is None:
                state.update(library.QT_INPUTS, 0.0, temperature)
            else:
                state.update(library.PQ_INPUTS, pressure, 0.0)
            temperature, pressure, liquid, liquid_density = state.T(), state.p(), state.hmass(), state.rhomass()
            state.update(library.PQ_INPUTS, pressure, 1.0)
            if temperature >= self._range[0]:
                return Saturation(temperature, pressure, liquid, state.hmass(), liquid_density, state.rhomass())
        except (ValueError, RuntimeError):
            pass
        raise NotComputableError(f"outside the range in which {self.name} boils and condenses")

    def _direct(self, temperature: float, pressure: float) -> tuple[float, float, Phase]:
        state, library, (coldest, hottest) = self._state, self._library, self._range
        iced = self.pure and coldest - _BELOW_FREEZING_K <= temperature < coldest + 0.1 and pressure > 1e4
        if not (iced or coldest <= temperature <= hottest):
            raise self._outside()
        try:
            if iced:
                state.specify_phase(library.iphase_liquid)
            state.update(library.PT_INPUTS, pressure, temperature)
            enthalpy, density = state.hmass(), state.rhomass()
            found = library.iphase_liquid if self._liquid_only else state.phase()
        except (ValueError, RuntimeError):
            raise self._outside() from None
        finally:
            if iced:
                state.unspecify_phase()
        if found == library.iphase_twophase:
            raise PhaseChangeError("unexpected phase change: it is part liquid and part gas")
        if found in (library.iphase_gas, library.iphase_supercritical_gas):
            return enthalpy, density, "gas"
        return enthalpy, density, "liquid" if found == library.iphase_liquid else "dense"

    def cell(self, level: int, x: float, y: float) -> _Cell | None:
        """A cell of the table, after `level` halvings. None if parabolas do not fit it."""
        if (key := (level, x, y)) in self._cells:
            return self._cells[key]
        if len(self._cells) >= _MOST_CELLS:
            self._cells.clear()
        try:
            cell = self._fit(*key)
        except NotComputableError:
            cell = None
        self._cells[key] = cell
        return cell

    def _fit(self, level: int, x: float, y: float) -> _Cell | None:
        def at(u: float, v: float) -> tuple[float, float, Phase]:
            return self._direct((x + u) * _CELL_K / 2**level, exp((y + v) * _CELL_LOG_PA / 2**level))

        nodes = [at(u, v) for v in (0, 0.5, 1) for u in (0, 0.5, 1)]
        cell = _Cell(_through([node[0] for node in nodes]), _through([node[1] for node in nodes]), nodes[0][2])
        if any(node[2] != cell.phase for node in nodes):
            return None
        for u, v in _CHECKS:
            enthalpy, density, _ = at(u, v)
            if not abs(_surface(cell.enthalpy, u, v) - enthalpy) < _TOLERANCE * (nodes[2][0] - nodes[0][0]):
                return None
            if not abs(_surface(cell.density, u, v) / density - 1) < 10 * _TOLERANCE:
                return None
        return cell

    def _dissolve(self, solute: str, fractions: list[float]) -> None:
        state = self._state
        if solute not in self._library.get_global_param_string("incompressible_list_solution").split(","):
            return
        low, high = state.keyed_output(self._library.ifraction_min), state.keyed_output(self._library.ifraction_max)
        if not fractions or not low <= fractions[0] <= high:
            raise InputError(f"{self.name!r} needs a concentration from {low:.0%} to {high:.0%}")
        (state.set_mass_fractions if state.using_mass_fractions() else state.set_volu_fractions)(fractions)

    def _unknown(self, recipe: str, error: Exception) -> str:
        known = [*self._library.get_global_param_string("FluidsList").split(","), "Steam", "Seawater"]
        for part in recipe.split("&"):
            name = part.partition("[")[0]
            if name not in known and (close := get_close_matches(name.title(), known, n=1, cutoff=0.7)):
                return f"{name!r} is not a fluid that CoolProp knows; did you mean {close[0]!r}?"
        return f"CoolProp cannot use {self.name!r} ({str(error)[:120]}); name one of its fluids, or give cp instead"

    def _outside(self) -> NotComputableError:
        return NotComputableError(f"outside the range of temperature and pressure in which {self.name} is known")


class Isobar:
    """A fluid's table cut at one pressure. It gives the same values as `Fluid`, several times faster.

    >>> water = Fluid("Water")
    >>> Isobar(water, 5e5).passing(360, 330) == (water.enthalpy_drop(360, 5e5, 330, 5e5), water.density(360, 5e5))
    True
    """

    def __init__(self, fluid: Fluid, pressure: float, phase: Phase | None = None) -> None:
        self._fluid, self._y, self._phase = fluid, log(pressure) / _CELL_LOG_PA, phase
        self._cuts: dict[float, tuple[float, float, float, float, float, float, Phase] | None] = {}

    def passing(self, t_in: float, t_out: float) -> tuple[float, float] | None:
        """The J/kg given up, and the inlet's density. None near a change of phase or a fault: ask the `Fluid` then."""
        x, y, cuts = t_in / _CELL_K, t_out / _CELL_K, self._cuts
        try:
            inlet, outlet = cuts[x // 1], cuts[y // 1]
        except KeyError:
            inlet, outlet = self._cut(x // 1), self._cut(y // 1)
        if not (inlet and outlet):
            return None
        (a, b, c, d, e, f, phase), u, v = inlet, x % 1, y % 1
        if phase != outlet[6]:
            return None
        return a + u * (b + u * c) - (outlet[0] + v * (outlet[1] + v * outlet[2])), d + u * (e + u * f)

    def _cut(self, x: float) -> tuple[float, float, float, float, float, float, Phase] | None:
        """A cell's parabolas of enthalpy and of density in temperature alone, and its phase."""
        if not 0 < x < 1e4 / _CELL_K:
            return None
        cell, v, self._cuts[x] = self._fluid.cell(0, x, self._y // 1), self._y % 1, None
        if cell and (not self._phase or cell.phase in (self._phase, "dense")):
            terms = cell.enthalpy + cell.density
            a, b, c, d, e, f = (terms[at] + v * (terms[at + 1] + v * terms[at + 2]) for at in range(0, 18, 3))
            self._cuts[x] = a, b, c, d, e, f, cell.phase
        return self._cuts[x]


def _parabola(start: float, middle: float, end: float) -> tuple[float, float, float]:
    return start, 4 * middle - 3 * start - end, 2 * (start + end) - 4 * middle


def _through(nodes: list[float]) -> tuple[float, ...]:
    rows = [_parabola(*nodes[start : start + 3]) for start in (0, 3, 6)]
    return tuple(coefficient for column in zip(*rows, strict=True) for coefficient in _parabola(*column))


def _surface(coefficients: tuple[float, ...], u: float, v: float) -> float:
    a, b, c, d, e, f, g, h, i = coefficients
    return a + v * (b + v * c) + u * (d + v * (e + v * f) + u * (g + v * (h + v * i)))
