"""The keys that turn a probability of failure into risk and plans."""

from .events import EVENT_DETAILS, age_after_repair, check_wall, event_details
from .fields import FIELDS
from .keys import AssetRiskKeys, PlantRiskKeys

__all__ = [
    "EVENT_DETAILS",
    "FIELDS",
    "AssetRiskKeys",
    "PlantRiskKeys",
    "age_after_repair",
    "check_wall",
    "event_details",
]
