"""Risk matrices of five by five cells. The standard leaves their bounds and colours to the owner: these are samples."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import pairwise

from ..errors import InputError

LEVELS = ("low", "medium", "medium-high", "high")

_L, _M, _MH, _H = LEVELS
# From one public transcription of API RP 581; the standard's own figures were not seen.
_GRID = (
    (_L, _L, _M, _M, _MH),
    (_L, _L, _M, _M, _MH),
    (_L, _L, _M, _MH, _H),
    (_M, _M, _MH, _MH, _H),
    (_MH, _MH, _MH, _H, _H),
)
_CELLS = [[f"{number}{letter}" for letter in "ABCDE"] for number in range(1, 6)]


@dataclass(frozen=True, slots=True)
class Matrix:
    """Each axis has the inclusive upper bounds of its first four categories. `levels[0][0]` is that of cell 1A."""

    probability_axis: str
    probability: tuple[float, ...]
    consequence_axis: str
    consequence: tuple[float, ...]
    origin: str
    levels: tuple[tuple[str, ...], ...] = _GRID

    def __post_init__(self) -> None:
        for axis, bounds in (("probability", self.probability), ("consequence", self.consequence)):
            if len(bounds) != 4 or not all(low < high for low, high in pairwise((0, *bounds))):
                raise InputError(f"the {axis} bounds are {list(bounds)}; give four positive numbers that rise")
        if [len(row) for row in self.levels] != [5] * 5 or not all(set(row) <= set(LEVELS) for row in self.levels):
            raise InputError(f"give five rows of five levels, each one of {', '.join(LEVELS)}")

    def place(self, probability: float, consequence: float) -> tuple[str, str]:
        """The cell and its level.

        >>> MATRICES["financial"].place(5e-4, 125_000)
        ('3C', 'medium')
        """
        row, column = bisect_left(self.probability, probability), bisect_left(self.consequence, consequence)
        return _CELLS[row][column], self.levels[row][column]


_API = "API RP 581, 3rd edition (2016), from public transcriptions"
_PER_YEAR = (3.06e-5, 3.06e-4, 3.06e-3, 3.06e-2)
_FATALITY = Matrix(
    "Likelihood of a fatality in this life",
    (1e-4, 1e-3, 1e-2, 1e-1),
    "People exposed",
    (0.001, 0.01, 0.1, 1),
    "Lelo (2024), tables 6 and 7: one person is D, and more are E; the bounds of A to C are Hazardline's",
)

MATRICES = {
    "bundle": Matrix("Cumulative POF", (0.1, 0.2, 0.3, 0.5), "Cost of failure", (1e4, 5e4, 1.5e5, 1e6), _API),
    "financial": Matrix("Failures per year", _PER_YEAR, "Cost of failure", (1e4, 1e5, 1e6, 1e7), _API),
    "area": Matrix("Failures per year", _PER_YEAR, "Area, m2", (9.29, 92.9, 929, 9290), _API),
    "fatality": _FATALITY,
    "fatality_per_year": replace(_FATALITY, probability_axis="Likelihood of a fatality per year"),
}
"""By name. Costs are in US dollars."""
