"""The risk keys of the plant and of an asset, and the checks between them."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hazardline.models.inspection import generic_frequencies
from hazardline.models.tables import Table, Tables
from hazardline.models.times import timestamp

from ..section import Date, PlantKeyError, Section, at
from ..units import convert, split
from .bundle import Bundle
from .consequence import Consequence
from .damage import Damage
from .events import Inspection
from .matrices import Matrices
from .values import Condition, Fraction, Grade, Money

_LIFE_FIELDS = ("age_h", "hazard_per_h", "pof", "pof_age_only", "pof_horizon", "pof_forecast")


class PlantRiskKeys(Section):
    """Top-level keys."""

    currency: str = Field("currency", min_length=1, max_length=16)
    """The unit of every cost, such as USD. It is a label: nothing is converted."""
    management_score: float = Field(500.0, ge=0, le=1000)
    """Of API RP 581's management systems evaluation. 500 is average, and gives a factor of 1."""
    turnarounds: tuple[Date, ...] = ()
    """The dates of planned shutdowns."""
    matrices: Matrices = Field(default_factory=Matrices)
    risk_tables: dict[str, dict[str, dict[str, float]]] = {}
    """Cells that replace those of the shipped tables, by table, row and column."""

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.risk_tables)

    @model_validator(mode="after")
    def _check_risk_keys(self) -> Self:
        if self.currency in ("m2", "fatalities"):
            raise PlantKeyError(("currency",), f"{self.currency!r} is another consequence's unit; name a currency")
        for name, rows in self.risk_tables.items():
            with at("risk_tables", name):
                _check_table(Tables({name: rows})[name])
        with at("risk_tables", "chloride_severity"):
            for row in self.risk_tables.get("chloride_severity", {}).values():
                for severity in row.values():
                    self.tables["cracking"].row(f"{severity:g}")
        return self


def _check_table(table: Table) -> None:
    if table.name == "life_extension":
        raise ValueError("a repair event carries its own factor; give it there, as a number")
    for key, row in table.rows.items():
        if table.name == "thinning" and not re.fullmatch(r"0\.\d+|1(\.0*)?", key):
            raise PlantKeyError((key,), "a row of this table is named by its Art, like 0.65")
        if table.name == "frequencies" and not any(row.values()):
            raise PlantKeyError((key,), "its frequencies are all 0; give one above 0")


class PastInspection(Inspection):
    """An inspection that was made, and is not sent as an event."""

    date: Date


class Plan(Section):
    """How the asset is inspected, and what the choices at a turnaround cost."""

    effectiveness: Grade | None = None
    """Of a proposed inspection, and of a recorded one that does not say."""
    detection_probability: Fraction | None = None
    """Likewise, for an asset with a `life`."""
    tolerable_pof: float | None = Field(None, gt=0, lt=1)
    """The POF that inspections keep it under. Default: `risk_target` over the consequence."""
    inspect_on: Date | None = None
    """The date of the proposed inspection. Default: when one is due."""
    until: Date | None = None
    """The date of the risk with and without it. Default: the turnaround or inspection after it."""
    turnarounds: tuple[Date, ...] | None = None
    """Default: the plant's."""
    inspection_cost: Money | None = None
    replacement_cost: Money | None = None
    """Default: the price of the bundle under `consequence.financial`."""
    maintenance_cost: Money | None = None
    """Of opening the asset for either. Default: that under `consequence.financial`, or else 0."""
    hurdle: float = Field(0.0, ge=0)
    """The return that either must earn, as a fraction."""
    defects: float | None = Field(None, gt=0)
    """How many defects there are before an inspection."""
    critical_defect_probability: Fraction | None = None
    """That one of them is of a critical size."""

    @model_validator(mode="after")
    def _defects_complete(self) -> Self:
        keys = ("defects", "critical_defect_probability", "detection_probability")
        missing = [key for key in keys if getattr(self, key) is None]
        if missing and not {*keys[:2]} <= {*missing}:
            raise ValueError(f"the chance that a critical defect remains needs {' and '.join(missing)} too; add it")
        return self


def _quantity(given: object) -> object:
    if split(given)[0] <= 0:
        raise ValueError(f"{given!r} is not above 0; give the highest risk that is acceptable")
    return given


class AssetRiskKeys(Section):
    """Keys of an asset."""

    bundle: Bundle | None = None
    damage: Damage | None = None
    inspections: tuple[PastInspection, ...] = ()
    consequence: Consequence | None = None
    risk_basis: Literal["forecast", "cumulative", "annual"] | None = None
    """Which risk the target and the matrix rest on. Default: annual with `damage`, or else cumulative."""
    risk_target: Annotated[float | str, BeforeValidator(_quantity)] | None = None
    """In the consequence's unit, and per year on the annual basis. An area may have a unit, like `40 ft2/year`."""
    plan: Plan = Field(default_factory=Plan)

    @property
    def new_wall(self) -> float | None:
        """The thickness when new, in metres."""
        part = (self.damage and self.damage.thinning) or self.bundle
        return part.thickness if part else None

    @cached_property
    def annual(self) -> bool:
        return self.risk_basis == "annual" if self.risk_basis else self.damage is not None

    @cached_property
    def basis(self) -> str:
        """`risk_basis`, or its default."""
        return self.risk_basis or ("annual" if self.annual else "cumulative")

    @cached_property
    def target(self) -> float | None:
        """`risk_target` as a number."""
        if self.risk_target is None:
            return None
        number, unit = split(self.risk_target)
        if unit is None:
            return number
        if not (self.consequence and self.consequence.flammable):
            raise ValueError(f"only an area takes a unit, not {self.risk_target!r}; write a bare number")
        return convert(self.risk_target, "m^2/year" if self.annual else "m^2")

    @cached_property
    def conditions(self) -> dict[tuple[str, ...], Condition]:
        """The process conditions that follow a signal, by their paths."""
        sections = {"consequence": self.consequence, "damage": self.damage}
        return {
            (key, *path): condition
            for key, section in sections.items()
            for path, condition in (section.conditions() if section else {}).items()
            if condition.signal
        }

    def computes_risk(self, field: str, has_life: bool) -> bool | None:
        """Whether a result field can have a value. None if the risk keys do not decide it."""
        consequence, cumulative = self.consequence, bool(self.bundle or has_life)
        if field in _LIFE_FIELDS:
            return True if self.bundle else None
        risky = consequence is not None and (cumulative or self.damage is not None)
        known = {
            **dict.fromkeys(("damage_factor", "failures_per_year"), self.damage),
            **dict.fromkeys(("consequence", "risk_unit"), consequence),
            **dict.fromkeys(("risk", "risk_horizon", "risk_forecast"), cumulative and consequence),
            **dict.fromkeys(("risk_basis", "risk_matrix", "risk_cell", "risk_level"), risky),
            **dict.fromkeys(("target_status", "target_age_h", "time_to_target_h"), self.target),
            "time_to_inspection_h": self.target or self.plan.tolerable_pof,
            "risk_per_year": self.damage and consequence,
            "fatality_likelihood": risky and consequence and consequence.blast,
        }
        return bool(known[field]) if field in known else None

    def check_risk(self, plant: PlantRiskKeys, folder: Path, units: Mapping[str, str | None], has_life: bool) -> None:
        """Raise `PlantKeyError`, with a path from the asset. Files are under `folder`; `units` are by signal."""
        for path, condition in self.conditions.items():
            with at(*path, "signal"):
                own = list(units)
                if condition.signal not in own:
                    mend = f"use one of: {', '.join(own)}" if own else "add it under inputs"
                    raise ValueError(f"{condition.signal!r} is not an input or a derived value; {mend}")
                condition.scale(units[condition.signal])
        if self.bundle:
            with at("bundle"):
                self.bundle.prepare(has_life, folder)
        if self.damage:
            with at("damage", "component"):
                generic_frequencies(self.damage.component, plant.tables)
        if self.consequence:
            with at("consequence"):
                self.consequence.outcome({}, plant.tables, plant.currency, self.damage)
        self._check_basis(bool(has_life or self.bundle))

    def _check_basis(self, cumulative: bool) -> None:
        with at("risk_basis"):
            if cumulative and self.damage and self.consequence and not self.risk_basis:
                raise ValueError(
                    "the asset has both kinds of probability; add risk_basis: cumulative, forecast or annual"
                )
            if self.risk_basis and not (self.damage if self.annual else cumulative):
                raise ValueError(
                    f"{self.risk_basis} risk needs {'damage' if self.annual else 'life or bundle'}; add it"
                )
        with at("risk_target"):
            if self.target and not (self.consequence and (cumulative or self.damage)):
                raise ValueError("a target needs a risk; add consequence, and one of life, bundle and damage")
        for key in ("tolerable_pof", "detection_probability"):
            if getattr(self.plan, key) is not None and (self.annual or not cumulative):
                raise PlantKeyError(
                    ("plan", key), "it applies only to the cumulative POF of a life or a bundle; remove it"
                )

    def check_inspections(self, zone: tzinfo, in_service: float | None) -> None:
        if in_service is None:
            if self.damage or self.inspections:
                key = "damage" if self.damage else "inspections"
                raise PlantKeyError((key,), "it counts from the date in service; add in_service to the asset")
            return
        for number, inspection in enumerate(self.inspections):
            with at("inspections", number):
                if timestamp(inspection.date, zone) < in_service:
                    raise PlantKeyError(("date",), "it is before in_service; list only this life's inspections")
                if "thickness_m" in inspection.details() and not self.new_wall:
                    raise ValueError("a thickness needs the wall when new; add bundle.thickness or damage.thinning")
