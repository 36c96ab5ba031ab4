"""What every part of the plant file has in common."""

from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A mapping in the plant file. A docstring under a key becomes its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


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
