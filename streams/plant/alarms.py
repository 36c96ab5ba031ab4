"""Alarms and the running condition."""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, model_validator

from .section import PlantKeyError, Section
from .units import Duration, Limit, Period


class Running(Section):
    """The asset runs while a signal is above or below a limit."""

    signal: str
    above: Limit | None = None
    below: Limit | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give exactly one of above and below")
        return self


class AlarmRule(Section):
    """A condition on a signal. Give one of `above`, `below` and `equals`."""

    signal: str | None = None
    """An input, a derived value or a result field."""
    signals: tuple[str, ...] | None = None
    """Redundant signals, of which `votes` must meet the condition."""
    votes: int | None = Field(None, ge=1)
    """Default: a majority."""
    above: Limit | None = None
    below: Limit | None = None
    equals: str | tuple[str, ...] | None = None
    """For a text field such as `diagnosis`: the word or words that raise the alarm."""
    rate_per: Period | None = None
    """Compare the signal's change in this time, measured over at least this time, instead of its value."""
    deadband: Limit = 0.0
    """How far back inside the limit the signal must come for the alarm to clear."""
    on_delay: Duration = 0.0
    off_delay: Duration = 0.0
    priority: Literal["low", "medium", "high", "critical"] = "medium"
    trip: bool = False
    """Asks for a shutdown: latches until reset, cannot be shelved, and needs two good readings."""
    while_stopped: bool = False
    """Do not suppress it while the asset is stopped. A trip is never suppressed."""
    cause: str | None = None
    action: str | None = None
    """What the operator should do."""

    @cached_property
    def watched(self) -> tuple[str, ...]:
        return self.signals or (self.signal or "",)

    @cached_property
    def words(self) -> tuple[str, ...]:
        return (self.equals,) if isinstance(self.equals, str) else self.equals or ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.signal is None) == (not self.signals):
            raise ValueError("give either signal, or signals to vote on")
        if [self.above, self.below, self.equals or None].count(None) != 2:
            raise ValueError("give exactly one of above, below and equals; use two alarms for two limits")
        if len(set(self.watched)) < len(self.watched):
            raise PlantKeyError(("signals",), "a signal is listed twice, and would vote twice; list each once")
        if self.votes and self.votes > len(self.watched):
            raise PlantKeyError(("votes",), f"{self.votes} votes cannot come from {len(self.watched)} signal(s)")
        return self
