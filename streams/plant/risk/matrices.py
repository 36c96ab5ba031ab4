"""The plant's `matrices`."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hazardline.models.inspection import MATRICES, Matrix

from ..section import Section, at

Level = Literal["low", "medium", "medium-high", "high"]

_COLOURS: dict[Level, str] = {"low": "#a5d6a7", "medium": "#fff59d", "medium-high": "#ffb74d", "high": "#e57373"}


class MatrixKeys(Section):
    """Changes to one matrix."""

    probability: tuple[float, ...] | None = None
    """The inclusive upper bounds of categories 1 to 4."""
    consequence: tuple[float, ...] | None = None
    """Those of categories A to D."""
    levels: tuple[tuple[Level, ...], ...] | None = None
    """Five rows of five, as they are drawn: from category 5 down to 1, and from A to E."""

    def applied_to(self, matrix: Matrix) -> Matrix:
        if not self.model_fields_set:
            return matrix
        return replace(
            matrix,
            probability=matrix.probability if self.probability is None else self.probability,
            consequence=matrix.consequence if self.consequence is None else self.consequence,
            levels=matrix.levels if self.levels is None else self.levels[::-1],
            origin=f"{matrix.origin}; the plant file sets {' and '.join(sorted(self.model_fields_set))}",
        )


class Matrices(Section):
    """The owner's bounds, levels and colours."""

    bundle: MatrixKeys = Field(default_factory=MatrixKeys)
    financial: MatrixKeys = Field(default_factory=MatrixKeys)
    area: MatrixKeys = Field(default_factory=MatrixKeys)
    fatality: MatrixKeys = Field(default_factory=MatrixKeys)
    fatality_per_year: MatrixKeys = Field(default_factory=MatrixKeys)
    colours: dict[Level, Annotated[str, Field(pattern=r"^#[0-9a-fA-F]{6}$")]] = _COLOURS
    """By level, like `high: "#c62828"`."""

    @field_validator("colours")
    @classmethod
    def _every_level(cls, colours: dict[Level, str]) -> dict[Level, str]:
        return _COLOURS | colours

    @model_validator(mode="after")
    def _valid(self) -> Self:
        for name, matrix in MATRICES.items():
            with at(name):
                getattr(self, name).applied_to(matrix)
        return self

    @cached_property
    def by_name(self) -> dict[str, Matrix]:
        return {name: getattr(self, name).applied_to(matrix) for name, matrix in MATRICES.items()}
