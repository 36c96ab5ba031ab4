"""The plant file."""

from .asset import Asset
from .doubts import doubts
from .loading import load_plant, parse_plant
from .plant import Plant

__all__ = ["Asset", "Plant", "doubts", "load_plant", "parse_plant"]
