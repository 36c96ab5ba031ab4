"""Alarms and the running condition."""

from functools import cached_property
from typing import Literal, Self, TypeAlias

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from .inputs import from_hex
from .section import PlantKeyError, Section
from .units import Duration, Limit, Period

Priority: TypeAlias = Literal["low", "medium", "high", "critical"]
"""Lowest first."""


class Threshold(Section):
    """Holds while a signal is above or below a limit, or has one of some codes."""

    signal: str
    above: Limit | None = None
    below: Limit | None = None
    equals: tuple[float, ...] | None = Field(None, min_length=1)

    @property
    def key(self) -> str:
        return "equals" if self.equals else "below" if self.above is None else "above"

    @field_validator("equals", mode="before", json_schema_input_type=float | list[float | str] | None)
    @classmethod
    def _codes(cls, given: object) -> object:
        return None if given is None else [*map(from_hex, given if isinstance(given, list | tuple) else [given])]

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if [self.above, self.below, self.equals].count(None) != 2:
            raise ValueError("give exactly one of above and below, or equals")
        return self


class Running(Threshold):
    """The asset runs while a signal is above or below a limit, or has one of some codes."""

    when_unknown: Literal["last", "running"] = "last"
    """While the signal is stale or bad, age follows the `last` known state, or counts it as `running`."""
    confirmed_by: tuple[str, ...] | None = None
    """Inputs that fall when the asset stops, and contradict a stop if they do not. Default: chosen by their units."""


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
    equals: str | float | tuple[str | float, ...] | None = None
    """The code or codes that raise the alarm: numbers, or words of a text field such as `diagnosis`."""
    rate_per: Period | None = None
    """Compare the signal's change in this time, measured over at least this time, instead of its value."""
    deadband: Limit = 0.0
    """How far back inside the limit the signal must come for the alarm to clear."""
    on_delay: Duration = 0.0
    off_delay: Duration = 0.0
    priority: Priority = "medium"
    trip: bool = False
    """Asks for a shutdown: latches until reset, cannot be shelved, and needs two good readings."""
    when: Literal["running"] | Threshold | None = None
    """It is armed only while the asset runs, or while another signal is above or below a limit."""
    start_delay: Duration = 0.0
    """It is disarmed for this long after each start."""
    while_stopped: bool = False
    """Do not suppress it while the asset is stopped. On a trip, `false` means `when: running`."""
    cause: str | None = None
    action: str | None = None
    """What the operator should do."""

    @cached_property
    def watched(self) -> tuple[str, ...]:
        return self.signals or (self.signal or "",)

    @cached_property
    def words(self) -> tuple[str | float, ...]:
        return (self.equals,) if isinstance(self.equals, str | float) else self.equals or ()

    @cached_property
    def needs_running(self) -> bool:
        """Whether a stop disarms it."""
        written = self.trip and not self.while_stopped and "while_stopped" in self.model_fields_set
        return self.when == "running" or written

    @cached_property
    def quorum(self) -> int:
        return self.votes or len(self.watched) // 2 + 1

    @field_validator("equals", mode="before")
    @classmethod
    def _codes(cls, given: object) -> object:
        for code in given if isinstance(given, list | tuple) else () if given is None else [given]:
            if not isinstance(code, str | int | float):
                raise ValueError(f"{code!r:.60} is not a code; write a number, a word, or a list like [4, 5]")
        return [*map(from_hex, given)] if isinstance(given, list | tuple) else from_hex(given)

    @field_validator("when", mode="wrap")
    @classmethod
    def _arming(cls, given: object, validate: ValidatorFunctionWrapHandler) -> object:
        if isinstance(given, dict):
            return Threshold.model_validate(given)
        if given not in ("running", None) and not isinstance(given, Threshold):
            raise ValueError(f"{given!r:.60} cannot arm an alarm; write 'running', or like {{signal: press, above: 4}}")
        return validate(given)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.signal is None) == (not self.signals):
            raise ValueError("give either signal, or signals to vote on")
        if [self.above, self.below, self.words or None].count(None) != 2:
            raise ValueError("give exactly one of above, below and equals; use two alarms for two limits")
        if len(set(self.watched)) < len(self.watched):
            raise PlantKeyError(("signals",), "a signal is listed twice, and would vote twice; list each once")
        if self.votes and self.votes > len(self.watched):
            raise PlantKeyError(("votes",), f"{self.votes} votes cannot come from {len(self.watched)} signal(s)")
        if self.when == "running" and self.while_stopped:
            raise PlantKeyError(("while_stopped",), "'when: running' disarms it while stopped; remove one of the two")
        if self.words and not isinstance(self.words[0], str):
            for key in ("rate_per", "deadband"):
                if getattr(self, key):
                    raise PlantKeyError((key,), f"{key!r} does not apply to 'equals'; remove it")
        return self
