"""The units that a file states, and whether the plant file agrees."""

import re
import unicodedata

from ...plant import Plant
from ...plant.units import compatible, conversion, parse_unit
from ...tables import Table

_DEGREES = re.compile(r"(?:°|º|deg(?:rees?)?\.?|grad|o)?[\s_]*([cf])(?:elsius|ahrenheit)?", re.IGNORECASE)
_UNIT_SPELLINGS = {"kw": "kW", "kpa": "kPa", "mpa": "MPa", "k": "K", "kg/h": "kg/h", "yrs": "year", "y": "year"}


def known_unit(text: str | None) -> str | None:
    """A unit as exports spell it (`°C`, `DEG F`, `[m³/h]`), as the plant file does; None if it is not one."""
    text = unicodedata.normalize("NFKC", text or "").strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    if not re.fullmatch(r"[\w°%/*^() .·]{1,24}", text) or re.search(r"\d\d|\*\*|\^.*\^|^\d(?!/)", text):
        return None
    if degrees := _DEGREES.fullmatch(text):
        return "deg" + degrees[1].upper()
    for spelling in (_UNIT_SPELLINGS.get(text.lower(), text), text.lower()):
        try:
            parse_unit(spelling)
        except ValueError:
            continue
        return spelling
    return None


def check_unit(plant: Plant, table: Table, tag: str, written: str | None) -> None:
    """Refuse a file that states another unit for `tag` than the plant file does, unless told to ignore it."""
    if not written:
        return
    for route in plant.routes[tag]:
        declared = plant.assets[route.asset].inputs[route.input].unit
        if not declared or written.lower() == declared.lower():
            continue
        said = f"gives {tag} in {written!r}, but the plant file declares {declared} for {route.asset}'s {route.input}"
        if not (unit := known_unit(written)):
            if written.strip("-[]() "):
                table.note(f"{said}; that unit is not known here, so check that they are the same")
        elif declared in (unit + "g", unit + "a"):
            table.note(f"{said}; check whether the pressure is gauge or absolute")
        elif not compatible(unit, declared) or not _same(*conversion(unit, declared)):
            if table.options.ignore_units:
                table.note(f"{said}; one of them is wrong")
                continue
            raise table.error(
                f"the file {said}; write 'unit: {unit}' there, or give --ignore-units if the file is wrong"
            )


def _same(factor: float, offset: float) -> bool:
    return abs(factor - 1) < 1e-9 and abs(offset) < 1e-9
