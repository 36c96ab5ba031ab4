"""The quantities that a healthy exchanger keeps steady, each with the measures of load that may explain it.

- `resistance`: 1/UA, over that at the reference. By each film's resistance, which follows its flow and its fluid's
  properties, and by each inlet's temperature, for what is not known of those.
- `balance`: ln(hot duty / cold duty). By 1 / each side's temperature change, which is how a thermometer's constant
  error in kelvin shows, and by each side's mean temperature, which moves cp and the heat lost to the air.
- `hot_drop`, `cold_drop`: ln(pressure drop). By ln(flow), by temperature, and by 1 / the drop that is expected, which
  is how a gauge's constant error in pascal shows.
- `hot_loss`, `cold_loss`: the part of the inlet flow that does not reach the outlet. By 1 / flow, which is how a
  meter's zero error shows.
"""

from math import exp, hypot, log, pow

from msgspec import Struct, field

from ..performance import PerformanceModel, Rating, Reading
from ..sides import SideReader, SideState
from ..signatures import FRICTION_POWER
from .averaging import Block
from .load_model import Load, Sample, Tuning

_HOUR = 3600.0
_DROP = Tuning(0.012, 0.06, _HOUR, 0.025, 0.01, declared=1.5, curvature=0.2)
_LOSS = Tuning(0.006, 0.006, 6 * _HOUR, 0.003, 0.0005, declared=0.02, curvature=0.02)
TUNINGS = {
    "resistance": Tuning(0.007, 0.025, _HOUR, 0.015, 0.01, inertia=0.25, relative=True, curvature=0.1),
    "balance": Tuning(0.005, 0.0065, 3 * _HOUR, 0.007, 0.001, inertia=0.25, declared=0.2, curvature=0.03),
    "hot_drop": _DROP,
    "cold_drop": _DROP,
    "hot_loss": _LOSS,
    "cold_loss": _LOSS,
}
COARSE_TUNINGS = {name: tuning._replace(floor=tuning.coarse) for name, tuning in TUNINGS.items()}
"""With no heat balance to go with them, slight changes point to nothing."""

SURFACE = ("resistance", "hot_drop", "cold_drop")
"""The channels that a cleaning restores."""

MOST_UNCERTAINTY = 0.25  # UA that is less certain than this says nothing about fouling

_SCALE_K = 50.0  # temperatures enter a load in units of this
_GAUGE_ERROR = 0.005  # of the pressure, where no accuracy is given
_KNOWN_FLUID, _ASSUMED_FLUID = 0.05, 0.11  # standard error of the resistance's slope, for each `_SCALE_K` of an inlet


class Basis(Struct, array_like=True):
    """The operating point that the channels are measured from: the design's, or else the first one seen."""

    resistance: float
    hot_load: float | None
    cold_load: float | None
    fall: float
    rise: float
    hot_temperature: float  # of the inlet
    cold_temperature: float
    films: dict[str, float] = field(default_factory=dict)  # each side's `SideReader.film_resistance` there
    gauge_errors: dict[str, float] = field(default_factory=dict)  # a side's limit of error, over its drop there


def rests_on(channel: str, reading: str) -> bool:
    """Whether a fault in an input would put a channel out."""
    side, _, what = reading.partition("_")
    if channel in ("resistance", "balance"):
        return what in ("in", "out", "flow", "")
    own = ("pressure_in", "pressure_out") if channel.endswith("drop") else ("flow_out",)
    return channel.startswith(side) and (what == "flow" or what in own)


def first_slopes(name: str, model: PerformanceModel, basis: Basis) -> tuple[float, ...]:
    """What is believed of a channel's slopes before any readings, as `new_tracker` takes it."""
    if name == "resistance":
        doubt = 0.05**2 if model.design.hot.film_share or model.design.cold.film_share else 0.25**2
        known = [(each.fluid and not each.fluid.parts) or each.side.viscosity for each in (model.hot, model.cold)]
        by_temperature = ((_KNOWN_FLUID if each else _ASSUMED_FLUID) ** 2 for each in known)
        covariance = -0.7 * doubt  # one film's gain is mostly the other's loss
        return *model.film_shares, doubt, covariance, doubt, *by_temperature
    if name == "balance":
        hot = 0.03 + 2 * model.accuracy.hot_temperature / basis.fall if basis.fall > 0.1 else 0.0
        cold = 0.03 + 2 * model.accuracy.cold_temperature / basis.rise if basis.rise > 0.1 else 0.0
        return 0.0, 0.0, hot * hot, 0.0, cold * cold, 0.07**2, 0.07**2
    if name.endswith("drop"):
        return FRICTION_POWER, 0.0, 0.3**2, 0.0, 0.2**2, 0.7**2, 0.0
    return 0.0, 0.0, 0.01**2, 0.0, 0.0, 0.0, 0.0


def resistance_of(rating: Rating) -> float:
    """1/UA; or with temperatures alone, 1 / the geometric mean of the sides' NTUs, which flow changes but little."""
    if rating.ua:
        return 1 / rating.ua
    return rating.lmtd * rating.f / ((rating.fall * rating.rise) ** 0.5 or rating.fall or rating.rise or 1.0)


def first_basis(model: PerformanceModel, block: Block, rating: Rating) -> Basis:
    hot, cold = model.design.hot, model.design.cold
    return Basis(
        model.clean_resistance if model.clean_resistance and rating.ua else resistance_of(rating),
        block.hot_load and (1.0 if hot.design_flow else block.hot_load),
        block.cold_load and (1.0 if cold.design_flow else block.cold_load),
        rating.fall,
        rating.rise,
        hot.design_temperatures[0] if hot.design_temperatures else block.hot_in or 0.0,
        cold.design_temperatures[0] if cold.design_temperatures else block.cold_in or 0.0,
    )


def film(load: float | None, reference: float | None, power: float) -> float:
    """A film's resistance at this flow, over that at the reference flow."""
    return pow(reference / load, power) if load and reference and load > 0 else 1.0


def thermal_load(model: PerformanceModel, basis: Basis, block: Block, reading: Reading, last: Load) -> Load:
    """The resistance's load, were the flows the reference's: what the temperatures and the products do to it."""
    if not (temperatures := block.temperatures):
        return last
    (hot_in, hot_out, cold_in, cold_out), (hot_power, cold_power) = temperatures, model.film_powers
    hot = _properties(model.hot, reading.hot, (hot_in + hot_out) / 2, hot_power, basis)
    cold = _properties(model.cold, reading.cold, (cold_in + cold_out) / 2, cold_power, basis)
    warmer = (hot_in - basis.hot_temperature) / _SCALE_K, (cold_in - basis.cold_temperature) / _SCALE_K
    return last[0] if hot is None else hot, last[1] if cold is None else cold, *warmer


def _properties(reader: SideReader, now: SideState, temperature: float, power: float, basis: Basis) -> float | None:
    """The change in a film's resistance from the reference's properties to those now, as a fraction."""
    if (resistance := reader.film_resistance(now, temperature, power)) is None:
        return None
    if (reference := basis.films.get(reader.name)) is None:
        rated = reader.side.design_temperatures
        reference = reader.film_resistance(now, sum(rated) / 2 if rated else temperature, power, design=True)
        reference = basis.films[reader.name] = resistance if reference is None else reference
    change = resistance - reference
    return exp(change) - 1 if -2 < change < 2 else None


def with_flows(thermal: Load, hot_film: float, cold_film: float) -> Load:
    return (1 + thermal[0]) * hot_film - 1, (1 + thermal[1]) * cold_film - 1, thermal[2], thermal[3]


def drop(friction: float, flow_ratio: float, warmer: float, gauge_error: float) -> Sample:
    """`flow_ratio` and `warmer` (K) are against the basis, and `gauge_error` is as it has it."""
    log_flow = log(flow_ratio)
    shrunk = exp(-FRICTION_POWER * log_flow)
    return Sample(log(friction), (log_flow, warmer / _SCALE_K, min(gauge_error * shrunk, 10.0), 0.0), shrunk)


def samples(
    model: PerformanceModel,
    basis: Basis,
    block: Block,
    reading: Reading,
    rating: Rating | None,
    thermal: Load,
    stored: float,
) -> dict[str, Sample]:
    """The channels that this block can give. `rating` is None unless all that UA rests on was read."""
    found: dict[str, Sample] = {}
    if rating:
        if rating.uncertainty < MOST_UNCERTAINTY or (not model.has_duty and _temperatures_tell(model, rating)):
            hot_power, cold_power = model.film_powers
            hot, cold = (
                film(block.hot_load, basis.hot_load, hot_power),
                film(block.cold_load, basis.cold_load, cold_power),
            )
            sensitivity = rating.uncertainty if rating.ua else 1.0
            resistance = resistance_of(rating) / basis.resistance
            found["resistance"] = Sample(resistance, with_flows(thermal, hot, cold), sensitivity)
        one, other = block.hot_duty or block.meter, block.cold_duty or block.meter
        if one and other and (block.hot_duty or block.cold_duty):
            fall, rise, balance = rating.fall + 1e-3, rating.rise + 1e-3, log(one / other)
            # Each change of temperature, less its share of the imbalance: shared errors would teach false slopes.
            hot_k, cold_k, hot_flow, cold_flow, _ = model.accuracy
            by_fall, by_rise = 2 * (hot_k / fall) ** 2, 2 * (cold_k / rise) ** 2
            share = balance / (by_fall + by_rise + hot_flow * hot_flow + cold_flow * cold_flow)
            fall, rise = fall * exp(-share * by_fall), rise * exp(share * by_rise)
            hot_mean = thermal[2] + (basis.fall - fall) / (2 * _SCALE_K)
            cold_mean = thermal[3] + (rise - basis.rise) / (2 * _SCALE_K)
            load = basis.fall / fall - 1, basis.rise / rise - 1, hot_mean, cold_mean
            sensitivity = hypot(0.04, (not model.hot.latent) / fall, (not model.cold.latent) / rise)
            found["balance"] = Sample(balance - stored, load, sensitivity)
    if block.hot_friction or block.cold_friction or block.hot_flow_out is not None or block.cold_flow_out is not None:
        _add_hydraulic(found, model, basis, block, reading)
    return found


def _add_hydraulic(
    found: dict[str, Sample], model: PerformanceModel, basis: Basis, block: Block, reading: Reading
) -> None:
    """The pressure drops and the mass balances."""
    for reader, now, load_now, reference, flow, flow_out, friction, inlet, usual_inlet in (
        (model.hot, reading.hot, block.hot_load, basis.hot_load, block.hot_flow, block.hot_flow_out,
         block.hot_friction, block.hot_in, basis.hot_temperature),
        (model.cold, reading.cold, block.cold_load, basis.cold_load, block.cold_flow, block.cold_flow_out,
         block.cold_friction, block.cold_in, basis.cold_temperature),
    ):  # fmt: skip
        if (friction or flow_out is not None) and load_now and load_now > 0 and reference:
            ratio = load_now / reference
            if friction and friction > 0 and inlet and (flow or not reader.metered):
                sample = drop(friction, ratio, inlet - usual_inlet, _gauge_error(reader, now, ratio, basis))
                if sample.load[2] < 0.2 or ratio > 0.6:  # else a turndown has sunk the drop in the gauges' errors
                    found[f"{reader.name}_drop"] = sample
            if flow and flow_out is not None:
                found[f"{reader.name}_loss"] = Sample(1 - flow_out / flow, (1 / ratio - 1, 0.0, 0.0, 0.0), 1 / ratio)


def _gauge_error(reader: SideReader, now: SideState, flow_ratio: float, basis: Basis) -> float:
    if reader.name not in basis.gauge_errors and now.pressure_drop and now.pressure_drop > 0:
        error = 2**0.5 * (reader.side.pressure_accuracy or _GAUGE_ERROR * abs(now.pressure or 0.0))
        basis.gauge_errors[reader.name] = min(error / now.pressure_drop * flow_ratio**FRICTION_POWER, 1.0)
    return basis.gauge_errors.get(reader.name, 0.0)


def _temperatures_tell(model: PerformanceModel, rating: Rating) -> bool:
    """Whether the temperature differences are large enough, beside the thermometers' errors, to follow."""
    smallest = min(rating.fall or rating.span, rating.rise or rating.span, rating.lmtd)
    return hypot(model.accuracy.hot_temperature, model.accuracy.cold_temperature) < MOST_UNCERTAINTY * smallest
