"""What a failure does: its cost, a steam explosion, or a flammable release. All in SI, with absolute pressures."""

from .blast import (
    SCALED_DISTANCE_RANGE,
    fatality_likelihood,
    harm_probability,
    overpressure,
    probit,
    scaled_distance,
    tnt_isentropic,
    tnt_isothermal,
    vapour_volume,
)
from .financial import bundle_cost, financial_consequence, production_loss
from .flammable import FlammableArea, Hole, autoignition_share, energy_efficiency, flammable_area, release_area
from .release import (
    ATMOSPHERE,
    gas_release_rate,
    heat_capacity_ratio,
    liquid_release_rate,
    sonic_pressure,
    stored_density,
)

__all__ = [
    "ATMOSPHERE",
    "SCALED_DISTANCE_RANGE",
    "FlammableArea",
    "Hole",
    "autoignition_share",
    "bundle_cost",
    "energy_efficiency",
    "fatality_likelihood",
    "financial_consequence",
    "flammable_area",
    "gas_release_rate",
    "harm_probability",
    "heat_capacity_ratio",
    "liquid_release_rate",
    "overpressure",
    "probit",
    "production_loss",
    "release_area",
    "scaled_distance",
    "sonic_pressure",
    "stored_density",
    "tnt_isentropic",
    "tnt_isothermal",
    "vapour_volume",
]
