"""The fields that compare one instant with the clean exchanger at the same flows and temperatures."""

from math import exp, log

from ..performance import PerformanceModel, Rating, Reading
from ..rating import fouling_resistance, state_parameter
from ..sides import Fields, SideReader, SideState
from ..signatures import FRICTION_POWER
from .channels import drop, film, with_flows
from .condition import Condition
from .trend import as_designed

_MOST_UNCERTAINTY = 0.5
_LEAST_LOAD = 0.05  # of the reference flow: the laws of film and friction do not reach below it


def compare_with_clean(model: PerformanceModel, condition: Condition, reading: Reading, result: Fields) -> None:
    rating, hot, cold = reading.rating, reading.hot, reading.cold
    if hot.friction is not None:
        result["hot_pressure_drop_ratio"] = _drop_ratio(model.hot, hot, condition)
    if cold.friction is not None:
        result["cold_pressure_drop_ratio"] = _drop_ratio(model.cold, cold, condition)
    if not rating:
        return
    if rating.ua and (resistance := _clean_resistance(model, condition, hot.load, cold.load)):
        if rating.uncertainty > _MOST_UNCERTAINTY:
            result["exchanger_reason"] = "no fouling figure: the temperature differences are too small to trust U"
            return
        result["cleanliness"] = cleanliness = rating.ua * resistance
        if area := model.area:
            result["fouling_m2k_w"] = fouling_resistance(rating.ua / area, 1 / (resistance * area))
        _lost_duty(model, rating, cleanliness, result)
    if model.design_effectiveness and result["effectiveness"]:
        result["state_parameter"] = state_parameter(model.design_effectiveness, result["effectiveness"])


def _clean_resistance(
    model: PerformanceModel, condition: Condition, hot_load: float | None, cold_load: float | None
) -> float | None:
    """1/UA when clean, at these flows, and at the temperatures of the last block."""
    tracker, basis, trend = condition.changes.trackers.get("resistance"), condition.basis, condition.trend
    hot_power, cold_power = model.film_powers
    if scale := model.clean_resistance:
        hot = film(hot_load, 1.0, hot_power) if model.hot.designed else 1.0
        cold = film(cold_load, 1.0, cold_power) if model.cold.designed else 1.0
        if not tracker:
            return scale * (1 + model.film_shares[0] * (hot - 1) + model.film_shares[1] * (cold - 1))
        if model.hot.designed or model.cold.designed:
            load = as_designed(model, with_flows(condition.thermal, hot, cold), trend.datasheet)
            relative = tracker.moved(trend.datasheet, load)
        else:
            relative = trend.datasheet.value
    else:
        if trend.reference.origin == "first readings" or not (tracker and basis and (clean := trend.clean(model))):
            return None
        hot, cold = film(hot_load, basis.hot_load, hot_power), film(cold_load, basis.cold_load, cold_power)
        relative, scale = tracker.moved(clean, with_flows(condition.thermal, hot, cold)), basis.resistance
    if model.declares:
        relative += condition.modes.offset("resistance")
    return relative * scale if relative > 0 else None


def _lost_duty(model: PerformanceModel, rating: Rating, cleanliness: float, result: Fields) -> None:
    """What the same inlets would give with the clean UA."""
    hot_is_min = rating.fall > rating.rise
    larger, smaller = (rating.fall, rating.rise) if hot_is_min else (rating.rise, rating.fall)
    actual, clean = cleanliness, 1.0  # where both sides change phase, duty goes as UA
    if larger:
        actual, ntu = larger / rating.span, larger / (rating.lmtd * rating.f)
        clean = model.arrangement.effectiveness(ntu / cleanliness, smaller / larger, hot_is_min)
    result["state_parameter"] = state_parameter(clean, actual)
    result["lost_duty_w"] = lost = (rating.duty or 0.0) * (clean / actual - 1) if clean > actual else 0.0
    if model.price_per_watt_day:
        result["lost_duty_cost_per_day"] = lost * model.price_per_watt_day


def _drop_ratio(stream: SideReader, now: SideState, condition: Condition) -> float | None:
    """Against the datasheet's pressure drop, or else that of the reference, each moved to this flow."""
    name, basis, load = f"{stream.name}_drop", condition.basis, now.load
    tracker = condition.changes.trackers.get(name)
    if not (load and now.friction and now.pressure_drop and now.t_in) or now.friction < 0 or load < 0:
        return None
    if design := stream.side.design_pressure_drop:
        power = tracker.a if tracker else FRICTION_POWER
        return now.pressure_drop / design / exp(power * log(load)) if load > _LEAST_LOAD else None
    clean = condition.trend.reference.means.get(name)
    if not (tracker and basis and clean):
        return None
    hot = stream.name == "hot"
    reference, temperature = (
        (basis.hot_load, basis.hot_temperature) if hot else (basis.cold_load, basis.cold_temperature)
    )
    if not reference or load < _LEAST_LOAD * reference:
        return None
    sample = drop(now.friction, load / reference, now.t_in - temperature, basis.gauge_errors.get(stream.name, 0.0))
    return exp(min(sample.value - condition.modes.offset(name) - tracker.moved(clean, sample.load), 50.0))
