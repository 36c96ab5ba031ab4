"""The remaining-life part of a step."""

from msgspec import Struct

from ..plant import Asset, Plant
from .life import LifePart
from .step import Step


class ForecastState(Struct):
    """All that is remembered between steps."""


class ForecastPart:
    """Built often (for each projection and restart), so it must be cheap to build. It changes `state` in place."""

    def __init__(self, plant: Plant, asset: Asset, state: ForecastState, life: LifePart) -> None:
        self.state = state

    def step(self, step: Step) -> None:
        """Runs after the life's fields are written, for an asset with a life model."""
