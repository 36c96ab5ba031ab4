"""One side's inputs, turned into SI, mass flow and duty."""

from collections.abc import Mapping
from functools import cache
from math import log
from typing import Any

from msgspec import Struct

from .arrangement import NotComputableError
from .design import BypassDesign, FanDesign, FlowKind, Scale, SideDesign
from .fluids import ATMOSPHERE, Fluid, HeatCapacity, Isobar, Phase, PhaseChangeError
from .liquids import Petroleum, Product, assumed_log_viscosity, is_aqueous
from .routing import air_share, valve_share
from .wet_gas import WetGas

Values = Mapping[str, float | None]
"""Readings by the names in `design.INPUTS`, and of the signals that the sides name; None where one is stale or bad."""

Fields = dict[str, Any]
"""Results by the names of the result fields."""

_WRONG_PHASE_K = 5.0  # this far on the wrong side of the boiling point, a side is not condensing or boiling
_SATURATED_K = 0.1
_USUAL_SUBCOOLING_K = 2.0  # of condensate that drains freely
_MOST_BYPASSED = 0.9  # beyond this share, the mixed outlet says next to nothing about the exchanger's own
_PROPERTIES = {"cp", "density", "api_gravity"}
_CREDIBLE = {"cp": (100.0, 2e4), "density": (0.01, 2e4), "flow_share": (0.0, 1.05), "fraction": (-0.05, 1.5)}

_Plain = tuple[str, str, float, float, str, float, float | None, bool, bool, float, Isobar | None]
"""The constants of the commonest side: like thermometers, a flowmeter, and one cp or a fluid at one pressure."""

_wet_gas = cache(WetGas)  # sides with the same mixture share its flash calculations


class SideState(Struct, gc=False):
    """One side at one instant, without what bypasses it. What is unknown is None."""

    t_in: float | None = None  # both are the boiling point on a side that condenses or boils
    t_out: float | None = None
    density: float | None = None  # inlet density, kg/m^3
    flow: float | None = None  # metered inlet flow, kg/s
    flow_out: float | None = None
    heat: float | None = None  # J/kg given up by a hot side, or taken up by a cold one
    duty: float | None = None
    design_flow: float | None = None
    load: float | None = None  # flow / design flow; else flow, kg/s; else heat capacity rate, W/K
    pressure_drop: float | None = None
    friction: float | None = None  # the pressure drop, times the density of a real fluid: a function of the flow
    fault: str | None = None  # why it cannot be rated
    warning: str | None = None  # an assumption that its rating rests on
    pressure: float | None = None  # at the inlet
    product: Product | None = None  # the liquid now, if that follows a signal
    wet: bool = False  # a gas that drops liquid before the outlet
    bypassed: float = 0.0  # the share of the stream that goes round the exchanger

    @property
    def idle(self) -> bool:
        """Whether nearly all of it goes round the exchanger."""
        return self.bypassed > _MOST_BYPASSED


class SideReader:
    """Reads one side. `scales` has the scale of each of the exchanger's inputs."""

    def __init__(self, name: str, side: SideDesign, scales: Mapping[str, Scale], in_tubes: bool) -> None:
        self.name, self.side, self.medium, self.latent, self._scales = name, side, side.medium, side.latent, scales
        self.fluid = self.medium if isinstance(self.medium, Fluid) else None
        self.sign = 1.0 if name == "hot" else -1.0
        self.metered = f"{name}_flow" in scales
        # With no thermometer there, the heat balance gives the outlet.
        self.outlet_unread = name == "cold" and "cold_out" not in scales and not self.latent
        self.gives_duty = self.metered and side.has_heat and not self.outlet_unread
        self.designed = side.design_flow is not None
        may_condense = name == "hot" and self.fluid and self.fluid.parts and side.phase != "liquid"
        self.wet_gas = _wet_gas(self.fluid) if may_condense and self.fluid else None

        def scale(suffix: str) -> tuple[str, float, float] | None:
            key = f"{name}_{suffix}"
            return (key, scales[key].factor, scales[key].offset) if key in scales else None

        def meter(suffix: str) -> tuple[str, FlowKind, float] | None:
            key = f"{name}_{suffix}"
            return (key, scales[key].flow, scales[key].factor * (side.flow_share or 1.0)) if key in scales else None

        self._in, self._out, self._p_in, self._p_out = map(scale, ("in", "out", "pressure_in", "pressure_out"))
        self._flow, self._flow_out = meter("flow"), meter("flow_out")
        self._gauged = bool(self._p_in or self._p_out)
        self._pressure, self._design, self._density = side.pressure, side.design_flow, side.density
        self._molar_mass = side.molar_mass or (self.fluid and self.fluid.molar_mass) or 0.0
        by_volume = any(flow and "volume" in flow for flow in (self._flow, self._flow_out, side.design_flow))
        by_volume |= bool(side.bypass and side.bypass.flow and scales[side.bypass.flow].flow == "volume")
        self._needs_density = bool(self.fluid and (by_volume or in_tubes or (self._p_in and self._p_out)))
        self._varies = bool(side.follows.keys() - {"flow_share"}) or isinstance(self.medium, Petroleum)
        self._routed = bool(side.bypass or "flow_share" in side.follows or self.outlet_unread)
        self._phase: Phase | None = "liquid" if side.phase == "liquid" else "gas" if side.phase == "gas" else None
        if not side.phase and self.fluid and self.fluid.name.lower() == "steam":
            self._phase = "gas"
        elif not side.phase and self.fluid and self.fluid.name.lower() == "water" and not side.pressure:
            self._phase = None if self._gauged else "liquid"  # or hot water whose pressure was left out passes as steam
        self._plain = self._as_plain()

    def _as_plain(self) -> _Plain | None:
        inlet, outlet, flow, design = self._in, self._out, self._flow, self._design or ("mass", None)
        special = self._varies or self._routed or self._gauged or self._flow_out or self.latent or self.wet_gas
        if special or not (inlet and outlet and flow) or inlet[1:] != outlet[1:] or "standard" in (flow[1], design[0]):
            return None
        cp = self.medium.constant if isinstance(self.medium, HeatCapacity) else None
        isobar = Isobar(self.fluid, self._pressure or ATMOSPHERE, self._phase) if self.fluid else None
        by_volume = flow[1] == "volume", design[0] == "volume"
        if not (isobar or (cp and (self._density or not any(by_volume)))):
            return None
        return inlet[0], *outlet, flow[0], flow[2], design[1], *by_volume, self.sign * (cp or 0.0), isobar

    def read(self, values: Values) -> SideState:
        if not self._plain:
            return self._read(values)
        inlet, outlet, factor, offset, meter, size, design, by_volume, design_by_volume, cp, isobar = self._plain
        t_in, t_out, flow, density = values[inlet], values[outlet], values[meter], self._density
        if t_in is None or t_out is None or flow is None:
            return self._read(values)
        t_in, t_out, flow = t_in * factor + offset, t_out * factor + offset, flow * size
        if not isobar:
            heat = cp * (t_in - t_out)
        elif found := isobar.passing(t_in, t_out):
            heat, density = self.sign * found[0], found[1] if self._needs_density else density
        else:
            return self._read(values)
        if by_volume and density:
            flow *= density
        if design_by_volume and design and density:
            design *= density
        load = flow / design if design else flow
        return SideState(t_in, t_out, density, flow, None, heat, flow * heat + 0.0, design, load)

    def _read(self, values: Values) -> SideState:
        """Any side, in any state."""
        now = SideState(_si(values, self._in), _si(values, self._out), self._density)
        p_in = p_out = self._pressure
        if self._gauged:
            first, second = _si(values, self._p_in), _si(values, self._p_out)
            if first is not None and second is not None:
                p_in, p_out = first, second
                now.pressure_drop = now.friction = first - second
            elif first is not None or second is not None:
                p_in = p_out = second if first is None else first
            now.pressure = p_in
        density_out = now.density
        try:
            if p_in is None and self._gauged and self.fluid:
                raise NotComputableError("its pressure is stale or bad")
            if self.latent:
                density_out = self._change_phase(now, p_in)
            elif now.t_in is not None and (t_out := now.t_out if self._out else now.t_in + 1) is not None:
                density_out = self._one_phase(now, values, now.t_in, p_in or ATMOSPHERE, t_out, p_out or ATMOSPHERE)
        except NotComputableError as error:
            now.fault = f"{self.name} side: {error}"
        if self._flow:
            key, kind, size = self._flow
            if (flow := values[key]) is not None:
                now.flow = flow * size if kind == "mass" else self._mass(kind, flow * size, now.density)
        if self._flow_out:
            key, kind, size = self._flow_out
            if (flow := values[key]) is not None:
                now.flow_out = self._mass(kind, flow * size, density_out)
        if self._design:
            kind, flow = self._design
            now.design_flow = flow if kind == "mass" else self._mass(kind, flow, now.density)
        if self._routed:
            try:
                self._route(now, values)
            except NotComputableError as error:
                now.fault, now.flow = now.fault or f"{self.name} side: {error}", None
        if (flow := now.flow) is not None:
            if now.heat is not None and not self.outlet_unread:
                now.duty = flow * now.heat + 0.0  # never -0.0
            now.load = flow if not self._design else flow / now.design_flow if now.design_flow else None
        if now.friction and self.fluid:
            now.friction = now.density and now.friction * now.density
        return now

    def close_balance(self, now: SideState, duty: float | None) -> None:
        """Give a cold side with no outlet thermometer the outlet at which it passes `duty`."""
        if duty is not None and now.t_in is not None and now.flow and now.flow > 0 and now.heat:
            now.t_out = now.t_in + duty / (now.flow * now.heat)  # until now, `heat` is that of a rise of 1 K
            now.heat = duty / now.flow

    def film_resistance(self, now: SideState, temperature: float, power: float, design: bool = False) -> float | None:
        """ln(the film's resistance at a given mass flow), less a constant; None if the properties are not known.

        Nu goes as Re^power x Pr^(1/3), so the resistance goes as viscosity^(power - 1/3) / (conductivity^2 x cp)^(1/3).
        With `design`, it is for the datasheet's grade.
        """
        if self.latent:
            return 0.0
        if self.fluid:
            known = self.fluid.transport(temperature, now.pressure or self._pressure or ATMOSPHERE)
            return known and (power - 1 / 3) * known[0] - known[1] / 3
        product = next(iter(self.side.grades.values())) if design and self.side.grades else now.product
        medium, viscosity = (product.medium, product.viscosity) if product else (self.medium, self.side.viscosity)
        if law := viscosity or (medium if isinstance(medium, Petroleum) else None):
            return (power - 1 / 3) * law.log_viscosity(temperature)
        if self.side.phase == "gas" or self.side.molar_mass or not (cp := _cp(now)):
            return 0.0
        return (power - 1 / 3) * assumed_log_viscosity(cp, temperature)

    def may_change(self, now: SideState) -> bool:
        """Whether its cp could change with no signal to say so. That of water, or of a pure fluid, cannot."""
        side = self.side
        if side.fixed_composition is not None:
            return not side.fixed_composition
        if self.latent or side.follows.keys() & {"cp", "api_gravity", "grade"}:
            return False
        return bool(self.fluid.parts) if self.fluid else not is_aqueous(_cp(now))

    def declared(self, now: SideState) -> float:
        """A number that moves when a signal says that the stream has changed, by about as much as ln(UA) may."""
        return now.bypassed + 3 * self.product(now) + (log(now.load) / 12 if self.side.fans and now.load else 0.0)

    def product(self, now: SideState) -> float:
        """Tells products apart, where a signal gives their properties: ln(cp at 100 degC / density^0.5)."""
        if not now.product or self.side.grades or not self.side.follows.keys() & _PROPERTIES:
            return 0.0
        medium, density, _ = now.product
        cp = 1.0 if self.medium else medium.enthalpy_drop(373.65, ATMOSPHERE, 372.65, ATMOSPHERE)
        return log(cp / (density or 1.0) ** 0.5)

    @property
    def rated_mode(self) -> str | None:
        """The datasheet's `mode`. None if the plant file cannot say which product that is for."""
        side = self.side
        if side.follows.keys() & {"cp", "api_gravity"}:
            return None
        return f"{next(iter(side.grades)):g}" if side.grades else ""

    def mode(self, values: Values) -> str:
        """Its grade, as a key. Clean UA may differ between grades in ways not known."""
        side = self.side
        return f"{values[side.follows['grade']] or 0:g}" if side.grades else ""

    def _one_phase(
        self, now: SideState, values: Values, t_in: float, p_in: float, t_out: float, p_out: float
    ) -> float | None:
        """Fill in the heat and density of a side that neither boils nor wholly condenses. Give its outlet's density."""
        if self._varies:
            now.product = product = self._product(values)
            now.heat = self.sign * product.medium.enthalpy_drop(t_in, p_in, t_out, p_out)
            if product.density or not isinstance(product.medium, Petroleum):
                now.density = product.density
                return now.density
            now.density = product.medium.density(t_in)
            return product.medium.density(t_out)
        if not self.medium:
            return now.density
        gas = self.wet_gas
        now.wet = bool(gas and gas.condenses(t_out, p_out))
        try:
            if not now.wet:
                now.heat = self.sign * self.medium.enthalpy_drop(t_in, p_in, t_out, p_out, self._phase)
        except PhaseChangeError:
            if self._phase or not gas:
                raise
            now.wet = True  # it has all condensed
        if gas and now.wet:
            now.heat = gas.enthalpy_drop(t_in, p_in, t_out, p_out)
            now.density = gas.density(t_in, p_in) if self._needs_density else None
            return gas.density(t_out, p_out) if self._flow_out and self._needs_density else None
        if self._needs_density and self.fluid:
            now.density = self.fluid.density(t_in, p_in)
            return self.fluid.density(t_out, p_out) if self._flow_out else None
        return now.density

    def _product(self, values: Values) -> Product:
        side, follows = self.side, self.side.follows
        medium, density, viscosity = side.medium, side.density, side.viscosity
        if side.grades:
            if (code := self._signal(values, follows["grade"])) not in side.grades:
                raise NotComputableError(f"{follows['grade']} is {code:g}, which is not among its grades")
            medium, density, viscosity = side.grades[code]
        elif "cp" in follows:
            medium = HeatCapacity(self._signal(values, follows["cp"], "cp"))
        elif "api_gravity" in follows:
            medium = Petroleum(self._signal(values, follows["api_gravity"]))
        if "density" in follows:
            density = self._signal(values, follows["density"], "density")
        assert isinstance(medium, HeatCapacity | Petroleum)
        return Product(medium, density, viscosity)

    def _signal(self, values: Values, name: str, kind: str | None = None) -> float:
        if (value := values[name]) is None:
            raise NotComputableError(f"there is no fresh, credible value of {name}")
        scaled = value * self._scales[name].factor
        if kind and not _CREDIBLE[kind][0] <= scaled <= _CREDIBLE[kind][1]:
            raise NotComputableError(f"{name} is {value:g}, which cannot be its {kind.replace('_', ' ')}")
        return scaled

    def _route(self, now: SideState, values: Values) -> None:
        """Turn the flows and the outlet as read into those of the exchanger itself."""
        side = self.side
        if "flow_share" in side.follows:
            share = self._signal(values, side.follows["flow_share"], "flow_share")
            now.flow, now.flow_out = now.flow and now.flow * share, now.flow_out and now.flow_out * share
        if self.outlet_unread and not self.metered and now.design_flow:
            now.flow = now.design_flow * (self._air(side.fans, now, values) if side.fans else 1.0)
        if side.bypass:
            self._bypass(side.bypass, now, values)

    def _air(self, fans: FanDesign, now: SideState, values: Values) -> float:
        speeds = [self._signal(values, name) / (fans.full_speed or 1.0) for name in fans.signals]
        for name, speed in zip(fans.signals, speeds, strict=True):
            if not _CREDIBLE["fraction"][0] <= speed <= _CREDIBLE["fraction"][1]:
                raise NotComputableError(f"{name} is {speed:.0%} of full speed; check its unit and 'full_speed'")
        rated, by_mass = self.side.design_temperatures, self._design and self._design[0] != "volume"
        return air_share(fans, speeds) * (rated[0] / now.t_in if rated and by_mass and now.t_in else 1.0)

    def _bypass(self, bypass: BypassDesign, now: SideState, values: Values) -> None:
        share = bypass.share or 0.0
        if bypass.position:
            share = valve_share(bypass, self._signal(values, bypass.position, "fraction"))
        elif bypass.flow and now.flow and now.flow > 0:
            kind = self._scales[bypass.flow].flow
            flow = max(self._mass(kind, self._signal(values, bypass.flow), now.density) or 0.0, 0.0)
            share = flow / (now.flow if bypass.flowmeter == "total" else now.flow + flow)
        now.bypassed = share
        if now.idle:
            raise NotComputableError(f"bypassed: {min(share, 1):.0%} of the flow goes round it")
        if now.flow and bypass.flowmeter == "total":
            now.flow_out = now.flow_out and now.flow_out - share * now.flow
            now.flow *= 1 - share
        if bypass.outlet == "mixed" and now.t_in is not None and now.t_out is not None:
            now.t_out = now.t_in + (now.t_out - now.t_in) / (1 - share)
            now.heat = now.heat and now.heat / (1 - share)

    def _mass(self, kind: FlowKind, flow: float, density: float | None) -> float | None:
        if kind == "volume":
            return flow * density if density else None
        return flow if kind == "mass" else flow * self._molar_mass

    def _boiling_point(self, now: SideState, vapour: float | None, liquid: float | None) -> float | None:
        """From the thermometers. Vapour may be superheated and liquid subcooled, and they cannot tell which."""
        if not (self._in and self._out):
            return now.t_in if self._in else now.t_out
        if self.side.saturated_at:
            return now.t_in if self.side.saturated_at == "inlet" else now.t_out
        if vapour is None or liquid is None:
            return None
        if vapour - liquid > _WRONG_PHASE_K:
            now.warning = (
                f"{self.name}_in and {self.name}_out are too far apart for one boiling point, so the outlet's is "
                "assumed: give the side's pressure, or 'saturated_at'"
            )
        return min(vapour, liquid + _USUAL_SUBCOOLING_K) if self.sign > 0 else vapour

    def _change_phase(self, now: SideState, pressure: float | None) -> float | None:
        """Fill in a side that condenses or boils, and give its outlet's density."""
        fluid, condensing = self.fluid, self.sign > 0
        vapour, liquid = (now.t_in, now.t_out) if condensing else (now.t_out, now.t_in)
        now.t_in = now.t_out = measured = None if fluid and pressure else self._boiling_point(now, vapour, liquid)
        if not fluid:
            now.heat = self.side.latent_heat
            return now.density
        if pressure is None and measured is None:
            return None
        boiling = fluid.saturation(pressure=pressure, temperature=measured or 0.0)
        now.t_in = now.t_out = point = boiling.temperature
        superheat = 0.0 if vapour is None else vapour - point
        subcooling = 0.0 if liquid is None else point - liquid
        if min(superheat, subcooling) < -_WRONG_PHASE_K:
            raise NotComputableError(f"it is not {self.side.phase}: its temperature does not suit its pressure")
        upper, light = boiling.vapour_enthalpy, boiling.vapour_density
        lower, heavy = boiling.liquid_enthalpy, boiling.liquid_density
        if vapour is not None and superheat > _SATURATED_K:
            upper, light = fluid.look_up(vapour, boiling.pressure)[0], fluid.density(vapour, boiling.pressure)
        if liquid is not None and subcooling > _SATURATED_K:
            lower, heavy = fluid.look_up(liquid, boiling.pressure)[0], fluid.density(liquid, boiling.pressure)
        now.heat, now.density = upper - lower, light if condensing else heavy
        return heavy if condensing else light


def _si(values: Values, scale: tuple[str, float, float] | None) -> float | None:
    if scale is None or (value := values[scale[0]]) is None:
        return None
    return value * scale[1] + scale[2]


def _cp(now: SideState) -> float:
    """The mean over the side, in J/(kg K); 0 if it is not known."""
    change = abs(now.t_in - now.t_out) if now.t_in is not None and now.t_out is not None else 0.0
    return abs(now.heat) / change if now.heat and change else 0.0
