"""What every part of the plant file has in common."""

from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationInfo, model_validator


class Section(BaseModel):
    """A mapping in the plant file. A docstring under a key becomes its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="wrap")
    @classmethod
    def _once(cls, data: object, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        """A template's mapping is checked once, and its assets share the one section."""
        made: dict[tuple[type, int], tuple[object, Self]] | None = (info.context or {}).get("made")
        if made is None:
            return validate(data)
        if (key := (cls, id(data))) not in made:
            made[key] = data, validate(data)  # holding the mapping keeps its id from being used again
        return made[key][1]


class PlantKeyError(ValueError):
    """A fault found by comparing keys. `path` leads from the section being checked to the key to mend."""

    def __init__(self, path: tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.path = path


class ResultField(NamedTuple):
    """One field of a result."""

    name: str
    unit: str | None  # as `units.parse_unit` reads it; None for a ratio, money or anything that is not a number
    meaning: str
    kind: Literal["number", "text", "time", "flag"] = "number"
    words: tuple[str, ...] = ()  # all that a text field can be, where an alarm may wait for one of them
