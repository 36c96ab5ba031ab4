"""Damage factors by API RP 581, 2nd edition (2008), as in Megawan (2017), chapter 2.

Failures per year = generic failure frequency x total damage factor x management factor. Times are in seconds on
any one clock, and lengths in metres. `inspections` is a string of effectiveness grades, such as "ABB".
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from ..errors import InputError
from ..ranges import not_negative, positive
from ..tables import STANDARD, Tables
from .search import crossing

YEAR = 365.25 * 86_400

_CRACKING = ("caustic", "amine", "sulfide", "hic_h2s", "carbonate", "polythionic", "chloride", "hsc_hf", "hic_hf")
_EXTERNAL = ("external", "under_insulation", "external_chloride", "under_insulation_chloride")
_BRITTLE = ("brittle_fracture", "temper_embrittlement", "embrittlement_885", "sigma_phase")
MECHANISMS = ("thinning", "lining", *_CRACKING, *_EXTERNAL, *_BRITTLE, "htha", "fatigue")
"""The names that `total_damage_factor` combines."""

SEVERITY = {"none": 1, "low": 50, "medium": 500, "high": 5000}
"""The severity index of each susceptibility to chloride cracking. Table 2.6."""

_FARTHEST = 1000 * YEAR


def generic_frequencies(component: str, tables: Tables = STANDARD) -> tuple[float, ...]:
    """Failures per year by a small, a medium and a large hole, and by rupture. Table 2.1.

    >>> generic_frequencies("PIPE-1")
    (2.8e-05, 0.0, 0.0, 2.6e-06)
    """
    table = tables["frequencies"]
    return tuple(table.row(component)[hole] for hole in table.columns)


def management_factor(score: float) -> float:
    """10^(1 - score / 500), for a management systems score from 0 to 1000. Eq. 2.10.

    >>> management_factor(500), management_factor(1000)
    (1.0, 0.1)
    """
    if not 0 <= score <= 1000:
        raise InputError(f"the management score is {score:g}; give one from 0 to 1000")
    return 10 ** (1 - score / 500)


def combine_inspections(inspections: Iterable[str]) -> str:
    """The column of the damage tables: how many inspections there were of the best grade performed.

    Two of one grade count as one of the next (2B = 1A, 2C = 1B, 2D = 1C), and E counts for nothing. More than the
    tables' three are promoted in the same way, as far as three of grade A.

    >>> combine_inspections("ABB"), combine_inspections("CC"), combine_inspections("BBBB"), combine_inspections("E")
    ('2A', '2C', '2A', '0E')
    """
    grades, count = list(inspections), 0
    if unknown := set(grades) - set("ABCDE"):
        raise InputError(f"{unknown.pop()!r} is not an inspection effectiveness; use A, B, C, D or E")
    best = min(grades, default="E")
    for grade in "DCBA":
        count = count // 2 + grades.count(grade)
        if grade <= best and 0 < count <= 3:
            return f"{count}{grade}"
    return "3A" if count else "0E"


def wall_loss_fraction(thickness: float, rate: float, elapsed: float, minimum: float, allowance: float) -> float:
    """Art = max(1 - (thickness - rate x the time since it was read) / (minimum + allowance), 0). Eq. 2.12.

    >>> round(wall_loss_fraction(1.65, 0.023, 3.75, 1.13, 1.27), 5)
    0.34844
    """
    return max(1 - (thickness - rate * elapsed) / (minimum + allowance), 0.0)


def remaining_life(thickness: float, minimum: float, rate: float) -> float:
    """(thickness - minimum) / corrosion rate. Eq. 2.49. It is 0 below the minimum, and infinite with no corrosion.

    >>> round(remaining_life(1.85, 1.65, 0.023), 3)
    8.696
    """
    not_negative(thickness=thickness, minimum=minimum, rate=rate)
    return 0.0 if thickness <= minimum else (thickness - minimum) / rate if rate else inf


def _curve(column: str, tables: Tables) -> tuple[tuple[float, ...], tuple[float, ...]]:
    arts, factors = zip(*sorted((float(art), row[column]) for art, row in tables["thinning"].rows.items()), strict=True)
    return arts, factors


def _between(art: float, arts: tuple[float, ...], factors: tuple[float, ...]) -> float:
    row = bisect_left(arts, art)
    if row in (0, len(arts)):
        return factors[max(row - 1, 0)]
    return factors[row - 1] + (factors[row] - factors[row - 1]) * (art - arts[row - 1]) / (arts[row] - arts[row - 1])


def thinning_base_factor(art: float, inspections: str, tables: Tables = STANDARD) -> float:
    """Table 4.6, interpolated in Art. An Art past the table's last row, 0.6, is refused.

    >>> round(thinning_base_factor(0.34804, "A"), 2)
    78.04
    """
    arts, factors = _curve(combine_inspections(inspections), tables)
    if not 0 <= art <= arts[-1]:
        raise InputError(f"Art is {art:g}; the thinning table covers 0 to {arts[-1]:g}")
    return _between(art, arts, factors)


def chloride_severity(temperature: float, chloride: float, ph: float, tables: Tables = STANDARD) -> tuple[float, bool]:
    """The severity index of chloride cracking, and whether table 2.5 covers these conditions.

    `temperature` is in kelvin and `chloride` in ppm. The table covers 38 (any, above pH 10) to 149 degC, and 1 ppm
    or more. Outside it, the nearest cell is given.

    >>> chloride_severity(387.6, 50, 7), chloride_severity(450, 5, 7)
    ((5000.0, True), (500.0, False))
    """
    table, celsius = tables["chloride_severity"], round(temperature - 273.15, 9)
    if ph > 10:
        row = "ph>10 under-93" if celsius < 93 else "ph>10 93-149"
    else:
        row = ("ph<=10 38-66", "ph<=10 66-93", "ph<=10 93-149")[bisect_left((66, 93), celsius)]
    covered = (ph > 10 or celsius >= 38) and celsius <= 149 and chloride >= 1 and 0 <= ph <= 14
    return table.rows[row][table.columns[bisect_left((10, 100, 1000), chloride)]], covered


@dataclass(frozen=True)
class Thinning:
    """A wall that had `thickness` at the time `read`, and thins at `rate` in m/s.

    `adjustment` is eq. 2.13's: the factors for injection points, dead legs, welding, maintenance and settlement,
    over that for on-line monitoring.
    """

    thickness: float
    rate: float
    minimum: float
    allowance: float
    read: float = 0.0
    inspections: str = ""
    adjustment: float = 1.0
    local: bool = False
    tables: Tables = STANDARD

    def __post_init__(self) -> None:
        positive(minimum=self.minimum, adjustment=self.adjustment)
        not_negative(thickness=self.thickness, rate=self.rate, allowance=self.allowance)

    @cached_property
    def _curve(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return _curve(combine_inspections(self.inspections), self.tables)

    @cached_property
    def table_end(self) -> float:
        """The time at which Art leaves the table."""
        return self._time_of(self._curve[0][-1])

    @cached_property
    def peaks(self) -> list[float]:
        """The times after which the factor falls for a while, as the table's column for three D inspections does."""
        arts, factors = self._curve
        return [self._time_of(arts[row]) for row in range(len(arts) - 1) if factors[row] > factors[row + 1]]

    def art(self, time: float) -> float:
        return wall_loss_fraction(self.thickness, self.rate, max(time - self.read, 0), self.minimum, self.allowance)

    def factor(self, time: float) -> float:
        """After `table_end` it stays at the last row, and is only a lower bound."""
        return _between(self.art(time), *self._curve) * self.adjustment

    def _time_of(self, art: float) -> float:
        return self.read + remaining_life(self.thickness, (1 - art) * (self.minimum + self.allowance), self.rate)


@dataclass(frozen=True)
class Cracking:
    """Chloride stress corrosion cracking, `since` the last inspection of grade D or better."""

    severity: float
    since: float = 0.0
    inspections: str = ""
    tables: Tables = STANDARD

    @cached_property
    def base(self) -> float:
        """Table 2.7."""
        return self.tables["cracking"].row(f"{self.severity:g}")[combine_inspections(self.inspections)]

    def factor(self, time: float) -> float:
        """base x years^1.1. Eq. 2.14.

        >>> round(Cracking(SEVERITY["high"], inspections="A").factor(3.75 * YEAR), 2)
        1069.98
        """
        return float(self.base * (max(time - self.since, 0) / YEAR) ** 1.1)


def total_damage_factor(factors: Mapping[str, float], *, local_thinning: bool = False) -> float:
    """The factors of several `MECHANISMS` as one. Eq. 2.3 to 2.9.

    A factor of 1 or less adds nothing, and the total is at least 1. The worst of a kind governs. A lining caps
    thinning. Local thinning and external damage seldom meet, so only the worse of them counts.

    >>> total_damage_factor({"thinning": 7.5, "chloride": 7147.45, "caustic": 100, "fatigue": 1})
    7154.95
    """
    active = dict.fromkeys(("thinning", *_BRITTLE, "htha", "fatigue"), 0.0)
    cracking = external = 0.0
    for name, factor in factors.items():
        if name not in MECHANISMS or not factor >= 0:
            raise InputError(
                f"{name}: {factor:g} is no damage factor; give 0 or more for any of {', '.join(MECHANISMS)}"
            )
        active[name] = factor = factor if factor > 1 else 0.0
        if name in _CRACKING:
            cracking = max(cracking, factor)
        elif name in _EXTERNAL:
            external = max(external, factor)
    thinning = min(active["thinning"], active.get("lining", inf))
    fracture, temper, *others = map(active.__getitem__, _BRITTLE)
    wall = max(thinning, external) if local_thinning else thinning + external
    return max(wall + cracking + max(fracture + temper, *others) + active["htha"] + active["fatigue"], 1.0)


@dataclass(frozen=True)
class Damage:
    """All that harms a component. `others` are factors given as numbers, which do not grow."""

    thinning: Thinning | None = None
    cracking: Cracking | None = None
    others: Mapping[str, float] = field(default_factory=dict)

    def factor(self, time: float) -> float:
        """The `total_damage_factor` at a time."""
        factors = dict(self.others)
        if self.thinning:
            factors["thinning"] = self.thinning.factor(time)
        if self.cracking:
            factors["chloride"] = self.cracking.factor(time)
        return total_damage_factor(factors, local_thinning=self.thinning is not None and self.thinning.local)

    def time_at(self, factor: float, start: float = 0.0) -> float:
        """The first time from `start` on, to a second, at which the total reaches a factor.

        It is infinite if that takes over 1000 years. After `thinning.table_end`, it is only the latest possible.

        >>> round(Damage(cracking=Cracking(5000, inspections="A")).time_at(4557.02) / YEAR, 3)
        14.0
        """
        peaks = [peak for peak in self.thinning.peaks if start < peak < start + _FARTHEST] if self.thinning else []
        if self.factor(start) >= factor:
            return start
        for end in (*peaks, start + 32 * YEAR, start + _FARTHEST):
            if self.factor(end) >= factor:
                return crossing(self.factor, factor, start, end, 1.0)
        return inf
