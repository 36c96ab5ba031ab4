"""The fields that compare one instant with the clean exchanger at the same flows."""

from math import exp, log

from hazardline.models.exchanger import fouling_resistance, state_parameter

from ..records import Result
from .channels import DROP_POWER, drop, film
from .condition import Condition
from .rig import Rating, Reading, Rig
from .stream import Flowing, Stream

_MOST_UNCERTAINTY = 0.5
_LEAST_LOAD = 0.05  # of the reference flow: the laws of film and friction do not reach below it


def compare_with_clean(rig: Rig, condition: Condition, reading: Reading, result: Result) -> None:
    rating, hot, cold = reading.rating, reading.hot, reading.cold
    if hot.friction is not None:
        result["hot_pressure_drop_ratio"] = _drop_ratio(rig.hot, hot, condition)
    if cold.friction is not None:
        result["cold_pressure_drop_ratio"] = _drop_ratio(rig.cold, cold, condition)
    if not rating:
        return
    if rating.ua and (resistance := _clean_resistance(rig, condition, hot.load, cold.load)):
        if rating.uncertainty > _MOST_UNCERTAINTY:
            result["exchanger_reason"] = "no fouling figure: the temperature differences are too small to trust U"
            return
        result["cleanliness"] = cleanliness = rating.ua * resistance
        if area := rig.area:
            result["fouling_m2k_w"] = fouling_resistance(rating.ua / area, 1 / (resistance * area))
        _lost_duty(rig, rating, cleanliness, result)
    if rig.design_effectiveness and result["effectiveness"]:
        result["state_parameter"] = state_parameter(rig.design_effectiveness, result["effectiveness"])


def _clean_resistance(rig: Rig, condition: Condition, hot_load: float | None, cold_load: float | None) -> float | None:
    """1/UA when clean, at these flows."""
    tracker, basis, (hot_power, cold_power) = (
        condition.changes.trackers.get("resistance"),
        condition.basis,
        rig.film_powers,
    )
    a, b = (tracker.a, tracker.b) if tracker else rig.film_shares
    if rig.clean_resistance:
        relative, scale = 1.0, rig.clean_resistance
        if rig.hot.designed:
            relative += a * film(hot_load, 1.0, hot_power)
        if rig.cold.designed:
            relative += b * film(cold_load, 1.0, cold_power)
    else:
        reference = condition.trend.reference
        if reference.origin == "first readings" or not (tracker and basis and "resistance" in reference.means):
            return None
        hot, cold = film(hot_load, basis.hot_load, hot_power), film(cold_load, basis.cold_load, cold_power)
        relative, scale = tracker.moved(reference.means["resistance"], hot, cold), basis.resistance
    return relative * scale if relative > 0 else None


def _lost_duty(rig: Rig, rating: Rating, cleanliness: float, result: Result) -> None:
    """What the same inlets would give with the clean UA."""
    hot_is_min = rating.fall > rating.rise
    larger, smaller = (rating.fall, rating.rise) if hot_is_min else (rating.rise, rating.fall)
    actual, clean = cleanliness, 1.0  # where both sides change phase, duty goes as UA
    if larger:
        actual, ntu = larger / rating.span, larger / (rating.lmtd * rating.f)
        clean = rig.arrangement.effectiveness(ntu / cleanliness, smaller / larger, hot_is_min)
    result["state_parameter"] = state_parameter(clean, actual)
    result["lost_duty_w"] = lost = (rating.duty or 0.0) * (clean / actual - 1) if clean > actual else 0.0
    if rig.price_per_watt_day:
        result["lost_duty_cost_per_day"] = lost * rig.price_per_watt_day


def _drop_ratio(stream: Stream, now: Flowing, condition: Condition) -> float | None:
    """Against the datasheet's pressure drop, or else that of the reference, each moved to this flow."""
    name, basis, load = f"{stream.name}_drop", condition.basis, now.load
    tracker = condition.changes.trackers.get(name)
    if not (load and now.friction and now.pressure_drop and now.t_in) or now.friction < 0 or load < 0:
        return None
    if design := stream.side.design_pressure_drop:
        power = tracker.a if tracker else DROP_POWER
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
    value, x, y = drop(now.friction, load, reference, now.t_in - temperature)
    return exp(min(value - tracker.moved(clean, x, y), 50.0))
