"""The cost of a tube bundle's failure. API RP 581, as in Basir (2015), eq. 2.7 to 2.9. Money is in any one currency."""

from math import pi

from ..ranges import fraction, not_negative, positive

_REFERENCE_VOLUME = 3.016  # m3: a bundle 0.8 m across and 6 m long


def production_loss(value_per_day: float, rate_reduction: float, shutdown: float) -> float:
    """Daily value x the share of production lost (0 to 1) x days. `shutdown` is in seconds. Eq. 2.8.

    >>> production_loss(10_000, 0.2, 86_400)
    2000.0
    """
    not_negative(value_per_day=value_per_day, shutdown=shutdown)
    fraction(rate_reduction=rate_reduction)
    return value_per_day * rate_reduction * shutdown / 86_400


def bundle_cost(
    shell_diameter: float, tube_length: float, material_factor: float = 1.0, reference_cost: float = 22_000.0
) -> float:
    """reference_cost x (pi D^2 L / 4) / 3.016 m3 x material_factor, with lengths in metres. Eq. 2.9.

    The default is API's price in US dollars of a carbon-steel bundle of the reference volume.

    >>> round(bundle_cost(0.5, 6, reference_cost=20_000), 2)
    7812.32
    """
    positive(shell_diameter=shell_diameter, tube_length=tube_length, material_factor=material_factor)
    not_negative(reference_cost=reference_cost)
    return reference_cost * pi * shell_diameter**2 / 4 * tube_length / _REFERENCE_VOLUME * material_factor


def financial_consequence(production: float, environment: float, bundle: float, maintenance: float) -> float:
    """The sum of the four costs, none of which may be negative. Eq. 2.7.

    >>> financial_consequence(2_000, 100_000, 7_812, 50_000)
    159812
    """
    not_negative(production=production, environment=environment, bundle=bundle, maintenance=maintenance)
    return production + environment + bundle + maintenance
