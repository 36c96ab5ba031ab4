"""An asset's `baseline` section, its result fields and its ready-made alarm."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, tzinfo
from functools import lru_cache
from typing import Annotated, Any, Protocol, Self

from pydantic import BeforeValidator, model_validator

from hazardline.models.baseline import REASONS, Allowance
from hazardline.models.times import timestamp

from .alarms import AlarmRule
from .exchanger import FIELDS as EXCHANGER_FIELDS
from .inputs import Derived, Input, in_unit
from .life import Life
from .section import PlantKeyError, ResultField, Section, at
from .units import Limit, compatible, convert

FIELDS = (
    ResultField("anomaly_score", None, "How far the asset is from its baseline; the alarm is at 1"),
    ResultField("anomaly_signal", None, "The signal that departs most from its baseline", "text"),
    ResultField("anomaly_value", None, "That signal's smoothed value, in its own unit"),
    ResultField("anomaly_expected", None, "That signal's expected value at this load, in its own unit"),
    ResultField("baseline_status", None, "watching, or why there is no score", "text", ("watching", *REASONS)),
    ResultField("baseline_note", None, "The signals that are left out of the score or in doubt, and why", "text"),
    ResultField("baseline_bands", None, "JSON: each signal's expected, low, high and smoothed value", "text"),
)

_TEMPERATURE_TOLERANCE, _TEMPERATURE_DRIFT = "1 K", "10 K"  # a share of a temperature would depend on its scale's zero
_SHORTEST_S = 10.0


class AssetSignals(Protocol):
    """What this section needs to know of its asset."""

    @property
    def inputs(self) -> Mapping[str, Input]: ...
    @property
    def derived(self) -> Mapping[str, Derived]: ...
    @property
    def life(self) -> Life | None: ...
    def unit(self, signal: str) -> str | None: ...
    def check_signal(self, name: str) -> None: ...


def _learning(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return convert(given, "s")
    try:
        start, end = (datetime.fromisoformat(each.isoformat() if isinstance(each, date) else each) for each in given)
    except (TypeError, ValueError):
        raise ValueError(f"{given!r} is not two times; write it like [2026-01-05, 2026-01-12T08:00:00Z]") from None
    return start, end


class Baseline(Section):
    """Learns what is normal for an asset at each load, and scores how far it has departed."""

    signals: tuple[str, ...] | None = None
    """What to watch. Default: every input that is not `given`, a counter or the hour meter."""
    given: tuple[str, ...] = ()
    """The loads that explain them, such as speed, flow or ambient temperature."""
    learn: Annotated[
        float | tuple[datetime, datetime], BeforeValidator(_learning, json_schema_input_type=str | tuple[str, str])
    ] = 7 * 86400.0
    """A span of running from the first reading and from each replacement, or `[start, end]`."""
    tolerance: dict[str, Limit] = {}
    """By signal, a departure too small to matter. Default: 1 K for a temperature, or else 1% of the usual value."""
    drift: dict[str, Limit] = {}
    """By signal, how far a slow change is healthy. Default: 10 K for a temperature, or else 10% of the usual value."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [*self.given, *(self.signals or ())]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice; a signal is either watched or given, once")
        return self

    def period(self, zone: tzinfo) -> tuple[float, float] | None:
        if not isinstance(self.learn, tuple):
            return None
        return timestamp(self.learn[0], zone), timestamp(self.learn[1], zone)

    @property
    def span(self) -> float:
        """The seconds of running in which it learns. A dated period is as long when it learns again."""
        if not isinstance(self.learn, tuple):
            return self.learn
        return timestamp(self.learn[1], UTC) - timestamp(self.learn[0], UTC)

    @property
    def alarm(self) -> AlarmRule:
        return _anomaly_alarm(self.span)

    def check(self, asset: AssetSignals) -> None:
        """Raise `PlantKeyError` for what the rest of the asset contradicts."""
        for key, names in (("signals", self.signals or ()), ("given", self.given)):
            for name in names:
                with at("baseline", key):
                    check_measured(asset, name)
        if not self.watched(asset):
            raise PlantKeyError(("baseline", "signals"), "there is no signal to watch; name one that is not given")
        if self.span < _SHORTEST_S:
            raise PlantKeyError(("baseline", "learn"), "it is too short or runs backwards; give a span like '7 day'")

    def watched(self, asset: AssetSignals) -> dict[str, Allowance]:
        names = self.signals
        if names is None:
            meter = asset.life.age if asset.life else None  # like a counter, it only ever rises
            rising = {name for name, keys in asset.inputs.items() if keys.counter or name == meter}
            names = tuple(name for name in asset.inputs if name not in self.given and name not in rising)
        units = {name: asset.unit(name) for name in names}
        for key, table in (("tolerance", self.tolerance), ("drift", self.drift)):
            for name in sorted(table.keys() - units.keys()):
                raise PlantKeyError(("baseline", key, name), f"{name!r} is not watched; use one of: {', '.join(units)}")
        return {
            name: Allowance(
                _width("tolerance", name, self.tolerance.get(name), _TEMPERATURE_TOLERANCE, unit),
                _width("drift", name, self.drift.get(name), _TEMPERATURE_DRIFT, unit),
            )
            for name, unit in units.items()
        }


def check_measured(asset: AssetSignals, name: str) -> None:
    """Raise ValueError unless a signal follows from the readings alone, and so is known before any model runs."""
    asset.check_signal(name)
    if name in asset.derived:
        for source in asset.derived[name].sources:
            check_measured(asset, source)
    elif name not in asset.inputs and all(field.name != name for field in EXCHANGER_FIELDS):
        raise ValueError(f"{name!r} is the result of a model; use an input, an exchanger's field or a value from them")


@lru_cache(maxsize=4096)
def _width(key: str, name: str, given: Limit | None, of_temperature: str, unit: str | None) -> float | None:
    if given is None:
        return in_unit(of_temperature, unit, difference=True) if unit and compatible(unit, "K") else None
    with at("baseline", key, name):
        width = in_unit(given, unit, difference=True)
    if width < 0:
        raise PlantKeyError(("baseline", key, name), f"{given!r} is negative; give a width")
    return width


@lru_cache(maxsize=64)
def _anomaly_alarm(span_s: float) -> AlarmRule:
    """It clears slowly, so that a fault that hovers about the limit is one alarm."""
    keys = {
        "signal": "anomaly_score",
        "above": 1,
        "deadband": 0.5,
        "off_delay": f"{min(span_s / 50, 6 * 3600)} s",
        "cause": "A signal has left the band that is normal for it at this load.",
        "action": "Compare the signal with its expected band. If the change is harmless, have it learned again.",
    }
    return AlarmRule.model_validate(keys)
