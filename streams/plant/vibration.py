"""An asset's `vibration` section: its ISO 20816-3 zones, and their ready-made alarms."""

from functools import lru_cache
from typing import Literal, Self

from pydantic import model_validator

from hazardline.models.vibration import ZONES, Boundaries, zone_boundaries

from .alarms import AlarmRule
from .inputs import in_unit
from .section import PlantKeyError, ResultField, Section, at
from .units import Limit, compatible

FIELDS = (ResultField("vibration_zone", None, "The ISO 20816-3 zone, from A to D", "text", ZONES),)

_ALARMS = {
    "vibration-zone-c": {
        "priority": "medium",
        "cause": "Vibration is past zone B of ISO 20816-3: the machine is not fit for long, continuous running.",
        "action": "Have the cause found, and plan the repair for the next opportunity.",
    },
    "vibration-zone-d": {
        "priority": "high",
        "cause": "Vibration is in zone D of ISO 20816-3, which is severe enough to do damage.",
        "action": "Check the reading at the machine. If it is right, reduce the load or change over to the spare.",
    },
}


class Vibration(Section):
    """Judges a machine's vibration by ISO 20816-3. Give `group` and `support`, or your own `boundaries`."""

    signal: str
    """Broadband RMS velocity on a bearing housing. Without a unit, it is taken to be in mm/s."""
    group: Literal[1, 2] | None = None
    """1 for a machine of over 300 kW, and 2 for one of 15 to 300 kW."""
    support: Literal["rigid", "flexible"] | None = None
    boundaries: tuple[Limit, Limit, Limit] | None = None
    """From zone A to B, B to C and C to D. They replace the standard's."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.boundaries and not (self.group and self.support):
            raise ValueError("give group (1 or 2) and support (rigid or flexible), or else three boundaries")
        return self

    def in_unit(self, unit: str | None) -> Boundaries:
        """The boundaries in the signal's unit."""
        return _in_unit(self, unit or "mm/s")

    def alarms(self, unit: str | None) -> dict[str, AlarmRule]:
        return _alarms(self.signal, self.in_unit(unit))


@lru_cache(maxsize=1024)
def _in_unit(section: Vibration, unit: str) -> Boundaries:
    if not compatible(unit, "mm/s"):
        raise PlantKeyError(
            ("vibration", "signal"),
            f"{section.signal!r} is in {unit}, and the zones judge only velocity; give a signal in mm/s or in/s",
        )
    given = section.boundaries or [
        f"{each} mm/s" for each in zone_boundaries(section.group or 0, section.support or "")
    ]
    with at("vibration", "boundaries"):
        first, second, third = (in_unit(each, unit) for each in given)
    if not 0 < first < second < third:
        raise PlantKeyError(
            ("vibration", "boundaries"), f"{list(given)} do not rise from 0; write like [1.4, 2.8, 4.5]"
        )
    return first, second, third


@lru_cache(maxsize=1024)
def _alarms(signal: str, boundaries: Boundaries) -> dict[str, AlarmRule]:
    return {
        name: AlarmRule.model_validate(
            keys | {"signal": signal, "above": limit, "deadband": limit / 10, "off_delay": "5 min"}
        )
        for (name, keys), limit in zip(_ALARMS.items(), boundaries[1:], strict=True)
    }
