"""Remaining life until a signal reaches a level: from its own trend, and from past lives where there are any."""

from .forecast import (
    ASSUMPTIONS,
    LOAD_CYCLE_H,
    REASONS,
    LimitForecast,
    PastLife,
    falls_to,
    forecast_to_limit,
    past_life,
)
from .path import Path, PathRecord, path_of

__all__ = [
    "ASSUMPTIONS",
    "LOAD_CYCLE_H",
    "REASONS",
    "LimitForecast",
    "PastLife",
    "Path",
    "PathRecord",
    "falls_to",
    "forecast_to_limit",
    "past_life",
    "path_of",
]
