"""The units that a file or a message states, and whether the plant file agrees."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from ..plant.units import compatible, conversion, parse_unit

_DEGREES = re.compile(r"(?:°|º|deg(?:rees?)?\.?|grad|o)?[\s_]*([cf])(?:elsius|ahrenheit)?", re.IGNORECASE)
_UNIT_SPELLINGS = {"kw": "kW", "kpa": "kPa", "mpa": "MPa", "k": "K", "yrs": "year", "y": "year"}


@lru_cache(maxsize=1024)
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


def agreement(written: str, declared: str) -> Literal["same", "doubtful", "different"]:
    """Doubtful is a unit that is not known, or a pressure that does not say whether it is gauge or absolute."""
    if written.lower() == declared.lower() or not written.strip("-[]() "):
        return "same"
    unit = known_unit(written[:40])
    if not unit or declared in (unit + "g", unit + "a"):
        return "doubtful"
    factor, offset = conversion(unit, declared) if compatible(unit, declared) else (0.0, 0.0)
    return "same" if abs(factor - 1) < 1e-9 and abs(offset) < 1e-9 else "different"
