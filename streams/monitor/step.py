"""What the parts of a monitor see of one step."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from .records import Event, Result


class Applied(NamedTuple):
    """An event in force, with the operating age that its life had just before it."""

    event: Event
    age_s: float


def work_ended(time: float, zone: tzinfo) -> float:
    """When an event's work is surely over. One at local midnight is a date alone, so that is at the end of its day."""
    day = datetime.fromtimestamp(time, zone).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    return (day + timedelta(days=1)).timestamp() if day.timestamp() == time else time


@dataclass(slots=True)
class Step:
    """One instant of one asset. Parts read `signals` and write their fields into `result`, which starts all null."""

    time: float
    elapsed_s: float  # since the step before; 0 on the first
    operated_s: float  # the part of `elapsed_s` for which the asset ran
    signals: dict[str, float | None]  # inputs and derived values in their declared units; None if stale, bad or unseen
    result: Result
    projected: bool
    running: bool = True  # False while it was last known to be stopped, or is failed or retired
    age_s: float = 0.0

    def value(self, signal: str) -> float | None:
        """Any signal: an input, a derived value, or a result field that is already computed."""
        return self.signals[signal] if signal in self.signals else self.result[signal]
