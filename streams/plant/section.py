"""What every part of the plant file has in common."""

import ast
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetJsonSchemaHandler,
    ModelWrapValidatorHandler,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema


class Section(BaseModel):
    """A mapping in the plant file. A docstring under a key becomes its description in the JSON Schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler, /) -> dict[str, Any]:
        """Pydantic's `use_attribute_docstrings` would read every section's source at each start."""
        schema = handler(core)
        keys = handler.resolve_ref_schema(schema).get("properties", {})
        texts = {name: text for base in cls.__mro__[::-1] for name, text in _descriptions(base).items()}
        for name, field in cls.model_fields.items():
            if (text := texts.get(name)) and (field.alias or name) in keys:
                keys[field.alias or name].setdefault("description", text)
        return schema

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


@cache
def _descriptions(section: type) -> dict[str, str | None]:
    """The docstring under each key that this class itself declares."""
    if not issubclass(section, Section):
        return {}
    classes = (node for node in _source_of(section.__module__) if isinstance(node, ast.ClassDef))
    body = next((node.body for node in classes if node.name == section.__name__), [])
    return {
        ast.unparse(key.target): ast.get_docstring(ast.Module([after], []))
        for key, after in pairwise([*body, ast.Pass()])
        if isinstance(key, ast.AnnAssign)
    }


@cache
def _source_of(module: str) -> list[ast.stmt]:
    return ast.parse(inspect.getsource(sys.modules[module])).body


class PlantKeyError(ValueError):
    """A fault found by comparing keys. `path` leads from the section being checked to the key to mend."""

    def __init__(self, path: tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.path = path


@contextmanager
def at(*path: str | int) -> Iterator[None]:
    """Give a ValueError the path of the key to mend."""
    try:
        yield
    except ValueError as error:
        raise PlantKeyError((*path, *(error.path if isinstance(error, PlantKeyError) else ())), str(error)) from None


def _not_a_number(when: object) -> object:
    if isinstance(when, int | float) or (isinstance(when, str) and when.isdigit()):  # pydantic reads epoch seconds
        raise ValueError(f"{when!r} is not a date; write it like 2026-01-31 or 2026-01-31T08:00:00Z")
    return when


def _beside_the_plant_file(file: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), file)


Date = Annotated[datetime, BeforeValidator(_not_a_number)]
File = Annotated[Path, AfterValidator(_beside_the_plant_file)]
"""A path, which starts at the plant file's folder."""


class ResultField(NamedTuple):
    """One field of a result."""

    name: str
    unit: str | None  # as `units.parse_unit` reads it; None for a ratio, money or anything that is not a number
    meaning: str
    kind: Literal["number", "text", "time", "flag"] = "number"
    words: tuple[str, ...] = ()  # all that a text field can be, where an alarm may wait for one of them
