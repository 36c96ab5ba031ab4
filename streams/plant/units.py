"""Units, resolved when the plant file is loaded so that the stream only multiplies and adds."""

import math
import re
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema

# A standard volume is an amount of gas: scf at 60 degF, Sm3 at 15 degC and Nm3 at 0 degC, each at one atmosphere.
_DEFINITIONS = """
psig = psi; offset: 14.695948775513
barg = bar; offset: 1.01325
kPag = kPa; offset: 101.325
MPag = MPa; offset: 0.101325
psia = psi
bara = bar
kPaa = kPa
MPaa = MPa
mbara = mbar
mbarg = mbar; offset: 1013.25
gpm = gallon / minute
bpd = oil_barrel / day
bph = oil_barrel / hour
gph = gallon / hour
lpm = liter / minute
cfm = foot ** 3 / minute = CFM = acfm = ACFM
tph = metric_ton / hour
tpd = metric_ton / day
MMbbl = 1e6 oil_barrel
MMscf = 1e6 scf = MMSCF
scfh = scf / hour = SCFH
scf = 1.1952869 mol
MMSCFD = 1e6 scf / day = mmscfd
scfm = scf / minute = SCFM
standard_cubic_meter = 42.292543 mol
normal_cubic_meter = 44.615033 mol
MMBtu = 1e6 Btu
mpy = thou / year
radian_per_second = 0.15915494309189535 Hz
"""
_SPELLINGS = (
    ("³", "^3"),
    (r"\b(k?)Sm\^?3\b", r"\1standard_cubic_meter"),
    (r"\b(k?)Nm\^?3\b", r"\1normal_cubic_meter"),
    (r"\b(bar|psi|kPa|MPa) ?\(([ag])\)", r"\1\2"),
    (r"\b(mm|cm|m|ft|in)([23])\b", r"\1^\2"),
    (r"\b(k|kilo|mega)?(bbls?|barrels?)\b", r"\1oil_barrel"),  # pint's own barrel is 31.5 gallons
    (r"\bmils?\b", "thou"),
    (r"^kg ?/ ?cm\^2$", "kgf/cm^2"),
    # A turn counts as one, as it does in Hz. To pint it is 2 pi.
    (r"(?i)^[rc]pm$", "1/minute"),
    (r"^rps$", "1/second"),
    (r"^(r|rev|revolutions?|turns?) ?/", "1/"),
    (r"^rad(ians?)? ?/ ?s(ec|econd)?$", "radian_per_second"),
)
# The M or m of these is a thousand, a million or neither.
_AMBIGUOUS = re.compile(r"\b(M(?i:lb|btu|scf|bpd|bbl|gal)|m(?:t|scf|bpd|bbl)|tons?)\b")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)\s*((?:[^\d\s.,]|(?<=\s)1\s*/).*?)?\s*")


@cache
def _registry() -> Any:
    """Parsing pint's definitions takes a quarter of a second, so it keeps them in the user's cache folder."""
    import pint

    def made(cache_folder: str | None) -> Any:
        registry: Any = pint.UnitRegistry(on_redefinition="ignore", cache_folder=cache_folder)
        registry.load_definitions(_DEFINITIONS.splitlines())
        return registry

    try:
        return made(":auto:")
    except Exception:  # the folder cannot be written, or holds a damaged file
        return made(None)


@cache
def parse_unit(text: str) -> Any:
    """The pint unit that `text` spells, or a ValueError."""
    if found := _AMBIGUOUS.search(text):
        raise ValueError(f"{found[0]!r} has different sizes in different trades; use one like klb, MMBtu, kscf or t")
    spelled = text
    for pattern, name in _SPELLINGS:
        spelled = re.sub(pattern, name, spelled)
    registry = _registry()
    try:
        return registry.parse_units(spelled)
    except Exception:  # pint's parser raises many unrelated types
        raise ValueError(f"{text!r} is not a known unit; write it like degC, kg/s, m3/h, psig or W/(m^2*K)") from None


def compatible(unit: str, other: str) -> bool:
    """Whether both units measure the same kind of thing."""
    return bool(parse_unit(unit).dimensionality == parse_unit(other).dimensionality)


@cache
def conversion(unit: str, to: str) -> tuple[float, float]:
    """`(factor, offset)` such that a value in `to` is factor x (the value in `unit`) + offset."""
    if not compatible(unit, to):
        raise ValueError(f"{unit!r} cannot be converted to {to}; use a unit of that kind")
    source, target, quantity = parse_unit(unit), parse_unit(to), _registry().Quantity
    offset = float(quantity(0.0, source).to(target).magnitude)
    span = 2.0**20 if offset else 1.0  # a wide span keeps the offset's rounding out of the factor
    return float(f"{(quantity(span, source).to(target).magnitude - offset) / span:.15g}"), offset


@cache
def base_units(unit: str) -> str:
    """The SI unit of the same kind, in base units."""
    names = {"[length]": "m", "[mass]": "kg", "[time]": "s", "[temperature]": "K", "[current]": "A"}
    names |= {"[substance]": "mol", "[luminosity]": "cd"}
    powers = parse_unit(unit).dimensionality.items()
    return " * ".join(f"{names[name]} ** {power}" for name, power in powers if name in names) or "dimensionless"


def has_true_zero(unit: str) -> bool:
    """Whether the unit says that its values are temperatures or pressures, and not differences of them."""
    return lowest_possible(unit) > -math.inf


@cache
def lowest_possible(unit: str) -> float:
    """Absolute zero in degC or degF, or vacuum in a unit that says absolute or gauge."""
    for base in ("K", "Pa"):
        if compatible(unit, base) and (offset := conversion(base, unit)[1]):
            return offset
    return 0.0 if re.fullmatch(r"(m?bar|psi|[kM]Pa) ?\(?a\)?", unit) else -math.inf


def split(quantity: object) -> tuple[float, str | None]:
    """`'800 h'` as `(800.0, 'h')`; a bare number has no unit."""
    match = None if isinstance(quantity, bool) else _QUANTITY.fullmatch(str(quantity))
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f"{quantity!r} is not a quantity; write a number and its unit, like '800 h' or '0.5 kg/s'")
    return float(match[1]), match[2]


def convert(quantity: object, to: str, *, difference: bool = False) -> float:
    """A quantity written with its unit, in the unit `to`. A `difference` ignores offsets: 2 degC is 2 K."""
    number, unit = split(quantity)
    if unit is None:
        if number == 0 and (difference or not compatible(to, "K")):
            return 0.0
        examples = " or ".join(f"'{number:g} {each}'" for each in {"s": ["h"], "m": ["mm", "m"]}.get(to, [to]))
        raise ValueError(f"{quantity!r} needs a unit, like {examples}")
    factor, offset = conversion(unit, to)
    return number * factor + (0.0 if difference else offset)


def quantity_in(unit: str, *, difference: bool = False) -> BeforeValidator:
    """For `Annotated[float, ...]`: the file gives text with a unit, and the field holds a float in `unit`.

    Validating with `context={"si": True}` takes bare numbers, so that a `model_dump()` can be read back.
    """

    def validate(value: object, info: ValidationInfo) -> float:
        if info.context and info.context.get("si") and isinstance(value, int | float):
            return value
        return convert(value, unit, difference=difference)

    return BeforeValidator(validate, json_schema_input_type=str | float)


def _known(unit: object) -> object:
    parse_unit(str(unit))
    return unit


def _one_value(limit: object) -> object:
    if isinstance(limit, list | dict):
        raise ValueError(f"{limit!r:.60} is not a limit; write one number, with or without its unit")
    return limit


Unit = Annotated[str, BeforeValidator(_known)]
Duration = Annotated[float, Field(ge=0), quantity_in("s")]
Period = Annotated[float, Field(gt=0), quantity_in("s")]
Limit = Annotated[float | str, BeforeValidator(_one_value), WithJsonSchema({"type": ["number", "string"]})]
"""A number in some signal's own unit, or a quantity to be converted to it."""
