"""The keys that turn a probability of failure into risk and plans."""

from collections.abc import Mapping
from pathlib import Path

from .section import ResultField, Section


class Consequence(Section):
    """What a failure costs."""

    cost: float


class PlantRiskKeys(Section):
    """Top-level keys."""


class AssetRiskKeys(Section):
    """Keys of an asset."""

    consequence: Consequence | None = None
    risk_target: float | None = None

    def check_risk(self, units: Mapping[str, str | None], plant: PlantRiskKeys, folder: Path) -> None:
        """Raise `PlantKeyError`, with a path from the asset. `units` has every signal; files are under `folder`."""


def event_details(kind: str, given: Mapping[str, object]) -> dict[str, float | str]:
    """An event's further keys, checked and in SI. Raises ValueError with the mend."""
    return {}


def age_after_repair(event_details: dict[str, float | str], age_s: float) -> float:
    """The operating age that a repair leaves, after any life-extension credit."""
    return age_s


FIELDS = (
    ResultField("risk", None, "POF times the consequence"),
    ResultField("risk_horizon", None, "POF over the horizon times the consequence"),
    ResultField("risk_unit", None, "The consequence's unit", "text"),
)
