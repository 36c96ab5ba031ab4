"""The plant file."""

from .asset import Asset
from .loading import load_plant, parse_plant
from .plant import Plant

__all__ = ["Asset", "Plant", "load_plant", "parse_plant"]
