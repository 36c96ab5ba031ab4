"""Builds an exchanger's tracker from the plant file, and gives it each step and the maintenance events."""

from collections.abc import Sequence
from datetime import tzinfo
from functools import lru_cache
from typing import Any
from zlib import crc32

from hazardline.models.exchanger import ExchangerTracker
from hazardline.models.exchanger.performance import PerformanceModel
from hazardline.models.exchanger.tracking import TrackerState

from ...plant import Asset
from ...plant.exchanger import Exchanger
from ...plant.fields import EXCHANGER_FIELDS
from ..step import Applied, Step, work_ended

_NULLS = dict.fromkeys(EXCHANGER_FIELDS)
# The keys that can change without making what has been learned wrong.
_NOT_LEARNED_FROM: dict[str, Any] = dict.fromkeys(
    (
        *("cleanliness_limit", "fouling_limit", "min_approach", "energy_price", "cleaning_cost"),
        *("design_effectiveness", "learning_time", "settling_time"),
    ),
    True,
) | {"tubes": {"count", "passes", "inner_diameter", "material", "min_velocity", "max_velocity"}}


@lru_cache(maxsize=4096)
def _model(section: Exchanger, units: tuple[tuple[str, str], ...]) -> tuple[PerformanceModel, int]:
    """With the checksum of its settings. Assets with the same section and units share one."""
    settings = section.model_dump(exclude=_NOT_LEARNED_FROM, exclude_defaults=True, warnings=False), sorted(dict(units))
    scales = {name: section.scale(name, unit or None) for name, unit in units}
    return PerformanceModel(section.design, scales), crc32(repr(settings).encode())


class ExchangerPart:
    """Changes `state` in place."""

    __slots__ = ("_zone", "tracker")

    def __init__(self, asset: Asset, state: TrackerState, zone: tzinfo) -> None:
        section = asset.exchanger
        assert section
        inputs = {name: asset.exchanger_inputs[name] for name in section.signals(asset.exchanger_inputs)}
        model, fingerprint = _model(section, tuple((name, sensor.unit or "") for name, sensor in inputs.items()))
        if state.fingerprint != fingerprint:
            state.fingerprint = fingerprint
            state.forget()
        self._zone, period = zone, None
        if section.clean_period:
            start, stop = (end.replace(tzinfo=end.tzinfo or zone).timestamp() for end in section.clean_period)
            period = start, stop
        polled = [name for name, sensor in inputs.items() if not sensor.change_only]
        self.tracker = ExchangerTracker(model, state, polled, period)

    def measure(self, step: Step) -> None:
        """Write the fields that follow from this instant alone. `step.running` is not known yet."""
        self.tracker.measure(step.signals, step.result)

    def assess(self, step: Step, held: bool) -> None:
        """Update trends and diagnosis, unless the values are `held` ones. A stopped exchanger has no fields."""
        self.tracker.assess(step.time, step.elapsed_s, step.result, step.running, not held)
        if not step.running:
            step.result.update(_NULLS)

    def events_changed(self, events: Sequence[Applied]) -> None:
        """Take the whole list of events in force, oldest first, after one was applied, back-dated or voided."""
        cleaned, repaired = (
            max((applied.event.time for applied in events if applied.event.kind in kinds), default=None)
            for kinds in (("cleaning", "replacement"), ("repair", "replacement"))
        )
        self.tracker.maintained(cleaned, repaired, lambda time: work_ended(time, self._zone))

    def detail(self) -> dict[str, Any]:
        return self.tracker.detail()
