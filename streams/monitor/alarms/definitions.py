"""What each alarm is: its priority and its words, from the plant file or built in."""

from collections.abc import Iterable
from typing import NamedTuple

from ...plant import Asset
from ..records import Priority
from .channels import limit_of


class Definition(NamedTuple):
    priority: Priority
    cause: str | None = None
    action: str | None = None
    trip: bool = False
    limit: float | None = None
    unit: str | None = None
    suppressible: bool = False


_BUILT_IN = {
    "stale-data": Definition("medium", "An input is stale", "Check the sensor and its gateway"),
    "bad-data": Definition("low", "An input is bad or out of range", "Check the sensor"),
    "frozen-data": Definition("low", "An input no longer changes", "Check the sensor and its gateway"),
    "run-state": Definition(
        "high", "The run state is in doubt", "Check the run signal and the events; see running.confirmed_by"
    ),
    "calculation-fault": Definition("high", "The calculation failed", "Do not rely on this asset's results"),
    "model-check": Definition("low", "It fails more often than its model expects", "Refit the life model"),
    "age-conflict": Definition(
        "medium",
        "It is older than the time since in_service",
        "If it was renewed on that date, send a replacement event for it; otherwise correct in_service or the age",
    ),
    "clock-fault": Definition(
        "critical", "An input's clock is wrong", "Set the clock; until then do not rely on its alarms"
    ),
    "input-lag": Definition("low", "An input is always late", "Check its gateway; for a slow clock, set clock_offset"),
    "late-data": Definition(
        "high", "Readings came too late", "Check their clock; export and replay to see their effect"
    ),
    "conflicting-data": Definition(
        "medium", "An input has two values for one time", "Send the right one again, with correction: true"
    ),
    "suspect-hazard": Definition(
        "medium", "Much of POF rests on one reading", "Check that reading, and exclude it if it is wrong"
    ),
    "model-fault": Definition("high", "The life could not be restated", "Do not rely on this asset's POF"),
}
_OF_A_TRIP = {  # by the ending that they add to its name
    "input": Definition("critical", "An input of a trip is stale or bad", "The trip is blind: watch by other means"),
    "degraded": Definition("high", "A voter is stale or bad", "The vote rests on fewer signals: mend the sensor"),
    "unconfirmed": Definition(
        "critical", "Past the limit of a trip", "The trip cannot be confirmed: check, and act by other means"
    ),
}


def guards(asset: Asset, name: str) -> list[str]:
    """The built-in alarms that say how well a trip or a vote can see."""
    rule = asset.rules[name]
    endings = ["input"] * (rule.trip or len(rule.watched) > 1) + ["degraded"] * (len(rule.watched) > rule.quorum)
    return [asset.built_in(f"{name}-{ending}") for ending in endings]


def alarms_of(asset: Asset) -> list[str]:
    """Every alarm that the asset can raise, trips first."""
    trips = [name for name, rule in asset.rules.items() if rule.trip]
    of_rules = [each for name in asset.rules for each in guards(asset, name)]
    built_in = [*(f"{name}-unconfirmed" for name in trips), *_BUILT_IN]
    return list(dict.fromkeys((*trips, *asset.rules, *of_rules, *map(asset.built_in, built_in))))


def is_defined(asset: Asset, name: str) -> bool:
    """Whether the asset can raise an alarm of this name."""
    if name in asset.rules or name.removeprefix("built-in-") in _BUILT_IN:
        return True
    trips = (asset.built_in(f"{each}-unconfirmed") for each, rule in asset.rules.items() if rule.trip)
    return name in trips or any(name in guards(asset, each) for each in asset.rules)


def definition_of(asset: Asset, name: str) -> Definition:
    if rule := asset.rules.get(name):
        limit, unit = limit_of(asset, rule), asset.unit(rule.watched[0])
        suppressible = not (rule.trip or rule.while_stopped)
        return Definition(rule.priority, rule.cause, rule.action, rule.trip, limit, unit, suppressible)
    if found := _BUILT_IN.get(name := name.removeprefix("built-in-")):
        return found
    stem, _, ending = name.rpartition("-")
    if (rule := asset.rules.get(stem)) and not rule.trip and ending in _OF_A_TRIP:
        priority, word = (rule.priority, "blind") if ending == "input" else ("low", "degraded")
        return _OF_A_TRIP["degraded"]._replace(priority=priority, action=f"The vote is {word}: mend the sensor")
    return _OF_A_TRIP.get(ending) or Definition("low")


def joined(causes: Iterable[str]) -> str | None:
    """`Stale: a` and `Stale: b` as `Stale: a, b`."""
    labels: dict[str, list[str]] = {}
    for cause in filter(None, causes):
        label, _, names = cause.partition(": ")
        labels.setdefault(label, []).extend([names] if names else [])
    return "; ".join(f"{label}: {', '.join(names)}" if names else label for label, names in labels.items()) or None
