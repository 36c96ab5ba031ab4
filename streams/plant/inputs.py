"""An asset's inputs, and the signals derived from them."""

import re
from ctypes import c_float
from functools import cached_property
from math import floor, inf, log10
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from .formula import names_in, parse_formula
from .section import PlantKeyError, Section
from .units import Limit, Period, Unit, conversion, convert, lowest_possible, quantity_in, split

# Shares of the span by which a live transmitter can read outside its range: 3.8 and 20.5 mA in NAMUR NE 43.
_SATURATED_BELOW, _SATURATED_ABOVE = 0.0125, 0.03125


def in_unit(limit: Limit, unit: str | None, *, difference: bool = False) -> float:
    """A limit in a signal's unit: a bare number is in it already."""
    number, given = split(limit)
    if given is None:
        return number
    if unit is None and given not in ("%", "percent"):
        raise ValueError(f"{limit!r} has a unit, but the signal has none; write a bare number, or declare its unit")
    value = convert(limit, unit or "dimensionless", difference=difference)
    # To 12 digits, so that 167 degF is 75 degC, and a reading of exactly that is not past the limit.
    offset = 0.0 if difference or not number else conversion(given, unit or "dimensionless")[1]
    size = max(abs(value), abs(offset))
    return round(value, 11 - floor(log10(size))) if value != number and 0 < size < inf else value


def from_hex(code: object) -> object:
    """A register's code, which manuals write like 0xFFFF."""
    return int(code, 16) if isinstance(code, str) and re.fullmatch(r"0[xX][0-9a-fA-F]{1,13}", code) else code


class Bounds(NamedTuple):
    """An input is good from `low` to `high`, saturated from there to `lowest` and `highest`, and bad beyond."""

    lowest: float
    low: float
    high: float
    highest: float


class Counter(Section):
    """A totaliser."""

    wraps_at: float | None = Field(None, gt=0)
    """The raw value that it never reaches, because it starts again at 0: 65536 for 16 bits."""


class Constant(Section):
    """An input that no sensor measures."""

    value: Limit
    """A number, with its unit here or in `unit`."""
    unit: Unit | None = None


class Input(Section):
    """One sensor."""

    tag: str = Field(min_length=1, coerce_numbers_to_str=True)
    """Its name in messages and files. One tag may feed several assets."""
    unit: Unit | None = None
    """The unit of its values, after any scaling."""
    scale: float = 1.0
    """The value is raw x scale + offset."""
    offset: float = 0.0
    raw: tuple[float, float] | None = None
    """Two raw values, such as `[4, 20]`, that stand for the ends of `span`."""
    span: tuple[float, float] | None = None
    """With `raw`, a straight line. It is also the `range`, unless that is given."""
    bit: int | None = Field(None, ge=0, le=52)
    """The value is this bit of a status word, 0 or 1. Bit 0 is the lowest."""
    counter: Counter | None = None
    """A totaliser that may be reset (`true`) or may wrap. Its signal never falls."""
    bad_values: tuple[float, ...] = ()
    """Raw values that stand for a fault."""
    frozen_after: Period | None = None
    """A value that has not changed in this much running is not used."""
    range: tuple[float, float] | None = None
    """Just outside `[low, high]` the input is saturated, and further out it is bad."""
    stale_after: Period = 900.0
    """How long a value is trusted without a new reading."""
    clock_offset: Annotated[float, quantity_in("s")] = 0.0
    """Added to its times: positive for a clock that is slow."""
    change_only: bool = False
    """The tag is sent only when it changes, so a held value counts towards an alarm's delay."""

    @cached_property
    def line(self) -> tuple[float, float]:
        """The factor and the offset from a raw value to the unit."""
        if not (self.raw and self.span):
            return self.scale, self.offset
        factor = (self.span[1] - self.span[0]) / (self.raw[1] - self.raw[0])
        return factor, self.span[0] - factor * self.raw[0]

    @cached_property
    def transformed(self) -> bool:
        """Whether its values are other than those that arrive."""
        return self.line != (1.0, 0.0) or self.bit is not None or self.counter is not None

    @cached_property
    def bounds(self) -> Bounds:
        low, high = self.range or sorted(self.span or (-inf, inf))
        floor = lowest_possible(self.unit) if self.unit else -inf
        if high == inf:
            return Bounds(floor, floor, inf, inf)
        width = high - low
        rounding = 1e-9 * width  # 3.8 mA is saturated, whichever way its scaling rounds
        below, above = _SATURATED_BELOW, _SATURATED_ABOVE
        if self.line[0] < 0 and max(self.raw or (1,)) > 0:  # reverse-acting: the strongest signal is the low end
            below, above = above, below
        return Bounds(low - below * width - rounding, low, high, high + above * width + rounding)

    @cached_property
    def raw_bounds(self) -> tuple[float, float]:
        """The raw values outside which a reading is out of range."""
        if self.bit is not None or not (self.range or self.span):
            return -inf, inf
        factor, offset = self.line
        low, high = sorted((end - offset) / factor for end in (self.bounds.lowest, self.bounds.highest))
        return low, high

    @cached_property
    def _fault_codes(self) -> frozenset[float]:
        """Each of `bad_values`, also as a 32-bit float rounds it."""
        return frozenset((*self.bad_values, *(c_float(value).value for value in self.bad_values)))

    def scaled(self, raw: float) -> float:
        """Rounded to 14 digits, so that a register of 823 tenths is not above a limit of 82.3."""
        factor, offset = self.line
        return raw if factor == 1 and not offset else float(f"{raw * factor + offset:.14g}")

    def converted(self, raw: float) -> float | None:
        """A raw value's bit, or its value in the unit. None if it stands for a fault."""
        if raw in self._fault_codes:
            return None
        if self.bit is not None:  # a negative word is in two's complement
            return float(int(raw) >> self.bit & 1) if raw.is_integer() else None
        return self.scaled(raw)

    def out_of_range(self, name: str, raw: float) -> str:
        value = f"{raw:g}, scaled to {self.scaled(raw):g}," if self.transformed else f"{raw:g}"
        ends = f"[{self.bounds.low:g}, {self.bounds.high:g}]"
        return f"{value} is outside {name}'s range {ends}; check the sensor and its unit"

    @model_validator(mode="before")
    @classmethod
    def _ends_in_unit(cls, data: object) -> object:
        for key in ("range", "span"):
            if isinstance(data, dict) and isinstance(data.get(key), list):
                try:
                    data = {**data, key: [in_unit(end, data.get("unit")) for end in data[key]]}
                except ValueError as error:
                    raise PlantKeyError((key,), str(error)) from None
        return data

    @field_validator("bad_values", mode="before", json_schema_input_type=float | list[float | str])
    @classmethod
    def _codes(cls, given: object) -> object:
        return [from_hex(each) for each in (given if isinstance(given, list | tuple) else [given])]

    @field_validator("bit", mode="before")
    @classmethod
    def _numbered(cls, given: object) -> object:
        if isinstance(given, bool):
            raise ValueError("say which bit, like 'bit: 0' for the lowest")
        return given

    @field_validator("counter", mode="before", json_schema_input_type=bool | Counter | None)
    @classmethod
    def _true_or_keys(cls, given: object) -> object:
        if not isinstance(given, bool | dict | Counter | None):
            raise ValueError(f"{given!r:.60} is not a counter; write 'counter: true' or 'counter: {{wraps_at: 65536}}'")
        return Counter() if given is True else None if given is False else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if self.range and self.range[0] >= self.range[1]:
            raise PlantKeyError(("range",), f"{list(self.range)} is empty; write [low, high]")
        for key, other in (("raw", "span"), ("span", "raw")):
            if (ends := getattr(self, key)) and other not in given:
                raise PlantKeyError((key,), f"{key!r} needs {other!r}; write them like 'raw: [4, 20], span: [0, 16]'")
            if ends and ends[0] == ends[1]:
                raise PlantKeyError((key,), f"{list(ends)} has no width; give two different ends")
        if not self.scale:
            raise PlantKeyError(("scale",), "a scale of 0 makes every reading the same; give the size of one count")
        excluded = {"raw": ("scale", "offset"), "bit": ("scale", "offset", "raw", "counter", "range", "unit")}
        for key, others in excluded.items():
            for other in others:
                if given >= {key, other}:
                    raise PlantKeyError((other,), f"{other!r} does not apply together with {key!r}; remove one")
        if self.counter and self.line[0] < 0:
            raise PlantKeyError(("counter",), "a counter never falls, so its scale must be positive")
        return self


class Derived(Section):
    """A signal computed from others. Give one of `integral`, `smooth`, `difference`, `formula` and `value`."""

    integral: str | None = None
    """Sums this signal's held values over time. A replacement resets it."""
    smooth: str | None = None
    """Exponential average of this signal, with the time constant `over`. A replacement restarts it."""
    difference: tuple[str, str] | None = None
    """The first signal less the second."""
    formula: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """Arithmetic on signals, which enter it in SI."""
    value: Limit | None = None
    """A constant."""
    unit: Unit | None = None
    """The unit of an integral, a formula or a constant."""
    per: Period | None = None
    """The time unit of an integral that has no `unit`."""
    over: Period | None = None
    initial: float | None = None
    """An integral's value at the first reading. Without it, one that starts in mid-life counts as not seen."""

    @cached_property
    def sources(self) -> tuple[str, ...]:
        if self.formula:
            return names_in(parse_formula(self.formula))
        return () if self.value is not None else self.difference or (self.integral or self.smooth or "",)

    @cached_property
    def constant(self) -> float | None:
        """In `unit`."""
        return None if self.value is None else in_unit(self.value, self.unit)

    @model_validator(mode="before")
    @classmethod
    def _unit_of_value(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("value") is not None:
            try:
                data = {**data, "unit": data.get("unit") or split(data["value"])[1]}
                in_unit(data["value"], data["unit"] and str(data["unit"]))
            except ValueError as error:
                raise PlantKeyError(("value",), str(error)) from None
        return data

    @field_validator("formula")
    @classmethod
    def _parses(cls, text: str | None) -> str | None:
        if text is not None and not names_in(parse_formula(text)):
            raise ValueError(f"{text!r:.60} names no signal; for a constant, write 'value' in place of 'formula'")
        return text

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        takes = {"integral": ("per", "unit", "initial"), "smooth": ("over",), "difference": ()}
        takes |= {"formula": ("unit",), "value": ("unit",)}
        kinds = [kind for kind in takes if getattr(self, kind) not in (None, "")]
        if len(kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(takes)}")
        for key in sorted(self.model_fields_set - {*kinds, *takes[kinds[0]]}):
            raise PlantKeyError((key,), f"{key!r} does not apply to {kinds[0]}; remove it")
        if self.smooth and self.over is None:
            raise ValueError("smooth needs 'over', like 'over: 1 h'")
        if self.integral and self.per is None and self.unit is None:
            raise ValueError("integral needs 'per', like 'per: 1 h', or its 'unit', like 'unit: m3'")
        if self.per and self.unit:
            raise PlantKeyError(("per",), "'unit' already says how the integral is counted; remove 'per'")
        return self
