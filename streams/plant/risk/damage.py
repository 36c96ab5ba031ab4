"""An asset's `damage`: the mechanisms behind its annual failure frequency."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hazardline.models.inspection import MECHANISMS

from ..section import PlantKeyError, Section
from ..units import quantity_in
from .values import Acidity, Concentration, Condition, Length, Temperature


class Thinning(Section):
    """Corrosion or erosion of the wall."""

    thickness: Length
    """When new. Later readings come from inspections."""
    rate: Annotated[float, Field(ge=0), quantity_in("m/s")]
    """Such as `0.1 mm/year` or `5 mpy`."""
    minimum: Length
    """The least wall that the construction code allows."""
    allowance: Annotated[float, Field(ge=0), quantity_in("m")]
    """The corrosion allowance."""
    local: bool = False
    adjustment: float = Field(1.0, gt=0)
    """The product of the factors for injection points, dead legs, welding, maintenance and settlement."""
    monitoring: float = Field(1.0, ge=1)
    """The credit for on-line corrosion monitoring, which divides the factor."""


class Cracking(Section):
    """Chloride stress corrosion cracking. Give `susceptibility`, or the three conditions."""

    susceptibility: Literal["none", "low", "medium", "high"] | None = None
    temperature: Temperature | None = None
    chloride: Concentration | None = None
    ph: Acidity | None = None

    @model_validator(mode="after")
    def _given_or_found(self) -> Self:
        for key in ("temperature", "chloride", "ph"):
            if (getattr(self, key) is None) == (self.susceptibility is None):
                raise PlantKeyError((key,), "give temperature, chloride and ph, or only susceptibility")
        return self


class Damage(Section):
    """Failures per year as generic frequency x damage factor x management factor."""

    edition: Literal[2008] = 2008
    """Of API RP 581, whose damage factors are used."""
    component: str
    """The row of generic failure frequencies, such as HEXSS, FINFAN or PIPE-4."""
    thinning: Thinning | None = None
    cracking: Cracking | None = None
    other: dict[str, Annotated[float, Field(ge=0)]] = {}
    """Damage factors worked out elsewhere, by mechanism."""
    management_factor: float | None = Field(None, ge=0.1, le=10)
    """Default: from the plant's `management_score`."""

    @model_validator(mode="after")
    def _known_mechanisms(self) -> Self:
        computed = ["thinning"] * bool(self.thinning) + ["chloride"] * bool(self.cracking)
        free = [name for name in MECHANISMS if name not in computed]
        for name in self.other:
            if name not in free:
                why = "is computed already" if name in computed else "is not a mechanism"
                raise PlantKeyError(("other", name), f"{name!r} {why}; use one of: {', '.join(free)}")
        return self

    def conditions(self) -> dict[tuple[str, ...], Condition]:
        """The temperature, the chloride and the pH, by their paths."""
        return {("cracking", name): value for name, value in self.cracking or () if isinstance(value, Condition)}
