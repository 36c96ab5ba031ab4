"""The risk part of a step."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from ..plant import Asset, Plant
from .life import LifePart
from .step import Applied, Step


class RiskState(Struct):
    """All that is remembered between steps."""


class RiskPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    def __init__(self, plant: Plant, asset: Asset, state: RiskState) -> None:
        self.consequence = asset.consequence

    def step(self, step: Step, life: LifePart) -> None:
        """Runs after the life's fields are written."""
        result = step.result
        if self.consequence and result["pof"] is not None:
            result["risk"] = result["pof"] * self.consequence.cost
            result["risk_horizon"] = result["pof_horizon"] * self.consequence.cost

    def events_changed(self, events: Sequence[Applied]) -> None:
        """Take the whole list of events in force, oldest first, after one was applied, back-dated or voided."""

    def detail(self) -> dict[str, Any]:
        """What the page shows beyond the result. Small, and JSON."""
        return {}
