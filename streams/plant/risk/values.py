"""The kinds of value that the risk keys take."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hazardline.models.consequence.release import ATMOSPHERE

from ..inputs import in_unit
from ..section import Section
from ..units import compatible, conversion, quantity_in, split


def _share(given: object) -> object:
    if isinstance(given, bool):  # pydantic reads true as 1
        raise ValueError(f"{str(given).lower()} is not a number; give a fraction from 0 to 1")
    return in_unit(given, None) if isinstance(given, str) and given.rstrip().endswith("%") else given


Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_share, json_schema_input_type=str | float)]
Money = Annotated[float, Field(ge=0)]
Length = Annotated[float, Field(gt=0), quantity_in("m")]
Mass = Annotated[float, Field(gt=0), quantity_in("kg")]
Volume = Annotated[float, Field(gt=0), quantity_in("m^3")]
Grade = Literal["A", "B", "C", "D", "E"]


def one_of(section: Section, *keys: str) -> None:
    """Raise unless exactly one of these keys is given."""
    if sum(getattr(section, key) is not None for key in keys) != 1:
        raise ValueError(f"give exactly one of {', '.join(keys)}")


class Condition(Section):
    """A process condition: a fixed value, or `{signal: NAME, nominal: VALUE}` to follow a signal."""

    nominal: float
    """Used until the signal has been read while running, and by a plan from the plant file alone."""
    signal: str | None = None
    """An input or a derived value."""

    def scale(self, unit: str | None) -> tuple[float, float]:
        """The factor and the offset from the signal's unit to that of `nominal`."""
        return 1.0, 0.0

    def value(self, live: Mapping[str, float]) -> float:
        """`live` has the signals that have been read, already scaled."""
        return live.get(self.signal, self.nominal) if self.signal else self.nominal


class _Pressure(Condition):
    nominal: Annotated[float, quantity_in("Pa")] = Field(gt=0)
    """Absolute, unless its unit says gauge: barg, psig, kPag or MPag."""

    def scale(self, unit: str | None) -> tuple[float, float]:
        return _scale(unit, "Pa")

    def value(self, live: Mapping[str, float]) -> float:
        pressure = super().value(live)
        if pressure < 1.1 * ATMOSPHERE and self.nominal > 2 * ATMOSPHERE:
            raise ValueError("it is vented, or its transmitter has failed to zero; neither makes it safe to run")
        return pressure


class _Temperature(Condition):
    nominal: Annotated[float, quantity_in("K")] = Field(gt=0)

    def scale(self, unit: str | None) -> tuple[float, float]:
        return _scale(unit, "K")


def _to_ppm(unit: str | None) -> tuple[float, float]:
    return conversion(unit, "mg/L" if compatible(unit, "mg/L") else "ppm") if unit else (1.0, 0.0)


def _in_ppm(quantity: object) -> float:
    number, unit = split(quantity)
    return number * _to_ppm(unit)[0]


class _Concentration(Condition):
    nominal: Annotated[float, BeforeValidator(_in_ppm, json_schema_input_type=str | float)] = Field(ge=0)
    """In water, so 1 mg/L is 1 ppm. A bare number is in ppm."""

    def scale(self, unit: str | None) -> tuple[float, float]:
        return _to_ppm(unit)


class _Acidity(Condition):
    nominal: float = Field(ge=0, le=14)


def _scale(unit: str | None, to: str) -> tuple[float, float]:
    if unit is None:
        raise ValueError(f"the signal has no unit; declare one that converts to {to}")
    return conversion(unit, to)


def _or_fixed(condition: type[Condition]) -> BeforeValidator:
    return BeforeValidator(
        lambda given: given if isinstance(given, dict | Condition) else {"nominal": given},
        json_schema_input_type=condition | str | float,
    )


Pressure = Annotated[_Pressure, _or_fixed(_Pressure)]
Temperature = Annotated[_Temperature, _or_fixed(_Temperature)]
Concentration = Annotated[_Concentration, _or_fixed(_Concentration)]
Acidity = Annotated[_Acidity, _or_fixed(_Acidity)]
