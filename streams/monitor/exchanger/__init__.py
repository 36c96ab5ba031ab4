"""The exchanger's part of a step."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

from msgspec import Struct

from hazardline.models.exchanger import fouling_resistance

from ...plant import Asset
from ...plant.fields import EXCHANGER_FIELDS
from ..step import Applied, Step
from .rig import rig_of

_NULLS = dict.fromkeys(EXCHANGER_FIELDS)


class ExchangerState(Struct):
    """All that is remembered between steps."""


class ExchangerPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    def __init__(self, asset: Asset, state: ExchangerState, zone: tzinfo = UTC) -> None:
        assert asset.exchanger
        self.state, self.rig = state, rig_of(asset, asset.exchanger)

    def measure(self, step: Step) -> None:
        """Write the fields that follow from this instant alone. `step.running` is not known yet."""
        self.rig.measure(step.signals, step.result)

    def assess(self, step: Step) -> None:
        """Update trends and diagnosis; null every exchanger field if `step.running` is false."""
        result, clean = step.result, self.rig.section.u_clean
        if not step.running:
            result.update(_NULLS)
        elif clean and (u := result["u_w_m2k"]):
            result["fouling_m2k_w"], result["cleanliness"] = fouling_resistance(u, clean), u / clean

    def events_changed(self, events: Sequence[Applied]) -> None:
        """Take the whole list of events in force, oldest first, after one was applied, back-dated or voided."""

    def detail(self) -> dict[str, Any]:
        """What the page shows beyond the result. Small, and JSON."""
        return {}
