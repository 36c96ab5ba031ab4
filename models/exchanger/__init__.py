"""Heat exchangers: performance, fluids, diagnosis and the fouling forecast. All in SI."""

from .arrangement import Arrangement, NotComputableError, lmtd
from .fluids import ATMOSPHERE, Fluid, HeatCapacity, Phase, Saturation
from .rating import (
    SEAWATER_VELOCITY_LIMITS,
    Accuracy,
    Temperatures,
    fouling_resistance,
    hot_weight,
    imbalance,
    state_parameter,
    tube_velocity,
    ua_uncertainty,
)

__all__ = [
    "ATMOSPHERE",
    "SEAWATER_VELOCITY_LIMITS",
    "Accuracy",
    "Arrangement",
    "Fluid",
    "HeatCapacity",
    "NotComputableError",
    "Phase",
    "Saturation",
    "Temperatures",
    "fouling_resistance",
    "hot_weight",
    "imbalance",
    "lmtd",
    "state_parameter",
    "tube_velocity",
    "ua_uncertainty",
]
