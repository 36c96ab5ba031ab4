"""The flammable consequence area of API RP 581 (2016), part 3, level 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import log10, pi, sqrt
from typing import Literal

from ..errors import InputError
from ..ranges import fraction, not_negative, positive
from ..tables import STANDARD, Tables
from .release import Phase, gas_release_rate, heat_capacity_ratio, liquid_release_rate

_HOLES = {"small": 0.0064, "medium": 0.025, "large": 0.102, "rupture": 0.406}  # m
_EIGHT_INCHES = sqrt(4 * 0.03245 / pi)  # m: the widest feed from the rest of the inventory group
_FEED_TIME = 180.0  # s
_PUFF = 4536.0  # kg: a release is instantaneous if more than this escapes within the feed time
_PUFF_RATE = 25.2  # kg/s
_BOILS_OFF = 26.67  # degC: a liquid that boils at 80 degF or below disperses as a gas


@dataclass(frozen=True, slots=True)
class Hole:
    """The release through one hole size. Areas are in m2."""

    name: str
    diameter: float  # m
    weight: float  # its share of the generic failure frequency
    rate: float  # kg/s, after detection and isolation
    mass: float  # kg released
    instantaneous: bool
    damage: float
    injury: float


@dataclass(frozen=True, slots=True)
class FlammableArea:
    """The areas of component damage and of serious injury in m2, as means over the holes."""

    damage: float
    injury: float
    released_as: Phase
    holes: tuple[Hole, ...]

    @property
    def area(self) -> float:
        """The consequence: the larger of the two."""
        return max(self.damage, self.injury)


def energy_efficiency(mass: float) -> float:
    """4 log10(2.205 kg) - 15, which divides an instantaneous area. It is 1 up to 4,536 kg.

    >>> energy_efficiency(1000), round(energy_efficiency(45_360), 3)
    (1.0, 5.0)
    """
    return 4 * log10(2.205 * mass) - 15 if mass > _PUFF else 1.0


def autoignition_share(temperature: float, autoignition: float) -> float:
    """The weight of the autoignition-likely area: (T - AIT + 55.6 K) / 111.2 K, kept within 0 and 1.

    >>> autoignition_share(450, 831), autoignition_share(831, 831)
    (0.0, 0.5)
    """
    return min(max((temperature - autoignition + 55.6) / 111.2, 0.0), 1.0)


def release_area(
    effect: Literal["damage", "injury"],
    fluid: str,
    phase: Phase,
    amount: float,
    *,
    instantaneous: bool = False,
    autoignition: float = 0.0,
    mitigation: float = 0.0,
    tables: Tables = STANDARD,
) -> float:
    """a x amount^b x (1 - mitigation) in m2, blended by the `autoignition_share`.

    `amount` is in kg/s, or in kg for an instantaneous release, whose area is divided by its `energy_efficiency`.
    A constant that the standard leaves blank is refused if it is needed.

    >>> round(release_area("damage", "C1-C2", "gas", 7.62828, mitigation=0.2), 3)
    50.797
    """
    not_negative(amount=amount)
    fraction(autoignition=autoignition, mitigation=mitigation)
    row = tables[f"{effect}_area"].row(f"{fluid} {phase}")
    kind, area = "instantaneous" if instantaneous else "continuous", 0.0
    for column, weight in ((f"{kind}_ainl", 1 - autoignition), (f"{kind}_ail", autoignition)):
        if weight:
            a, b = row.get(f"{column}_a"), row.get(f"{column}_b")
            if a is None or b is None:
                raise InputError(
                    f"the standard has no {column} constants for {fluid} {phase}, which is this hot; "
                    f"choose another fluid, or add them to the table '{effect}_area'"
                )
            area += weight * a * amount**b
    return area * (1 - mitigation) / (energy_efficiency(amount) if instantaneous else 1.0)


def flammable_area(
    fluid: str,
    phase: Phase,
    pressure: float,
    temperature: float,
    *,
    diameter: float,
    mass: float,
    inventory: float,
    frequencies: Sequence[float],
    detection: str = "C",
    isolation: str = "C",
    mitigation: str = "none",
    tables: Tables = STANDARD,
) -> FlammableArea:
    """The areas for a component that stores a representative `fluid` in this `phase`.

    No hole is wider than the component's `diameter`. `mass` is the fluid in the component and `inventory` that in
    its whole inventory group, in kg. `frequencies` weigh the small, medium, large and rupture holes. For each hole:

    - available mass = min(mass + 180 s x min(W, W through 8 inches), inventory);
    - it is instantaneous if it is not the small one, and over 4,536 kg can escape within 180 s;
    - area = f x instantaneous area + (1 - f) x continuous area, with f = 1 if so, else min(rate / 25.2 kg/s, 1).

    >>> found = flammable_area("C1-C2", "gas", 5e6, 390, diameter=0.155, mass=20, inventory=2000,
    ...                        frequencies=(8e-6, 2e-5, 2e-6, 6e-7))
    >>> [hole.instantaneous for hole in found.holes], found.injury > found.damage
    ([False, False, False, False], True)
    """
    positive(temperature=temperature, diameter=diameter, mass=mass, frequencies=sum(frequencies))
    not_negative(frequencies=min(frequencies))
    if not inventory >= mass:
        raise InputError(f"the inventory ({inventory:g} kg) includes the component's {mass:g} kg; give at least that")
    if mitigation == "blowdown" and isolation == "C":
        raise InputError("blowdown counts only with isolation A or B; choose another mitigation")
    properties, systems = tables["fluids"].row(fluid), tables["isolation"].row(detection + isolation)
    released_as: Phase = "liquid" if phase == "liquid" and properties["boiling_point_c"] > _BOILS_OFF else "gas"
    hot = autoignition_share(temperature, properties["autoignition_c"] + 273.15)
    reduction = tables["mitigation"].row(mitigation)["reduction"]
    if phase == "liquid":
        widest = liquid_release_rate(_EIGHT_INCHES, pressure, properties["liquid_density_kg_m3"])
    else:
        k = heat_capacity_ratio(fluid, temperature, tables)
        widest = gas_release_rate(_EIGHT_INCHES, pressure, temperature, properties["molar_mass_kg_kmol"], k)

    area = partial(release_area, autoignition=hot, mitigation=reduction, tables=tables)

    def blended(effect: Literal["damage", "injury"], rate: float, released: float, share: float) -> float:
        puff = area(effect, fluid, released_as, released, instantaneous=True)
        return share * puff + (1 - share) * area(effect, fluid, released_as, rate)

    holes = []
    for (name, size), frequency in zip(_HOLES.items(), frequencies, strict=True):
        if not frequency:
            continue
        size = min(size, diameter)
        flow = widest * (size / _EIGHT_INCHES) ** 2
        available = min(mass + _FEED_TIME * min(flow, widest), inventory)
        instantaneous = name != "small" and flow * _FEED_TIME >= _PUFF and available > _PUFF
        rate = flow * (1 - systems["reduction"])
        released = available if name == "rupture" else min(available, rate * 60 * systems[f"{name}_min"])
        share = 1.0 if instantaneous else min(rate / _PUFF_RATE, 1.0)
        areas = blended("damage", rate, released, share), blended("injury", rate, released, share)
        holes.append(Hole(name, size, frequency / sum(frequencies), rate, released, instantaneous, *areas))
    damage, injury = sum(h.weight * h.damage for h in holes), sum(h.weight * h.injury for h in holes)
    return FlammableArea(damage, injury, released_as, tuple(holes))
