"""An asset's `exchanger` section."""

from collections.abc import Mapping

from pydantic import ConfigDict

from .alarms import AlarmRule
from .inputs import Input
from .section import ResultField, Section


class Exchanger(Section):
    """A heat exchanger."""

    model_config = ConfigDict(extra="allow")

    def check(self, inputs: Mapping[str, Input]) -> None:
        """Raise `PlantKeyError`, with a path from the asset, if the inputs do not suit this exchanger."""

    def signals(self, inputs: Mapping[str, Input]) -> tuple[str, ...]:
        """The inputs that its results depend on."""
        return tuple(name for name in inputs if name.startswith(("hot_", "cold_", "duty")))

    def default_alarms(self, inputs: Mapping[str, Input]) -> dict[str, AlarmRule]:
        """Ready-made alarms. The asset's own alarm of the same name replaces one, and `name: null` removes it."""
        return {}


FIELDS = (
    ResultField("duty_w", "W", "Duty"),
    ResultField("cleanliness", None, "U over clean U"),
)
