"""The exchanger's part of a step."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from ..plant import Asset
from .step import Applied, Step


class ExchangerState(Struct):
    """All that is remembered between steps."""


class ExchangerPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    def __init__(self, asset: Asset, state: ExchangerState) -> None:
        self.state = state

    def measure(self, step: Step) -> None:
        """Write the fields that follow from this instant alone. `step.running` is not known yet."""

    def assess(self, step: Step) -> None:
        """Update trends and diagnosis; null every exchanger field if `step.running` is false."""

    def events_changed(self, events: Sequence[Applied]) -> None:
        """Take the whole list of events in force, oldest first, after one was applied, back-dated or voided."""

    def detail(self) -> dict[str, Any]:
        """What the page shows beyond the result. Small, and JSON."""
        return {}
