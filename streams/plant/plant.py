"""The whole plant file."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hazardline.models.errors import InputError, nearest
from hazardline.models.times import timestamp

from .access import Access
from .asset import Asset
from .deliveries import Deliveries
from .files import FileKeys
from .formats import Format, check_formats, with_presets
from .kafka import Kafka
from .life import Model
from .metrics import Metrics
from .publish import Publish
from .refit import Refit
from .risk import PlantRiskKeys
from .section import PlantKeyError
from .sources import Source, check_sources
from .storage import Storage
from .units import Duration, Period


class Route(NamedTuple):
    """An input that a tag feeds, with the raw values outside which a reading is out of range."""

    asset: str
    input: str
    low: float
    high: float


def _merged(base: Any, over: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merged(base.get(key), value) for key, value in over.items()}


BESIDE_THE_MONITORS = frozenset(
    ("access", "deliveries", "formats", "kafka", "metrics", "publish", "refit", "sources", "storage", "templates")
)
"""The sections that do not bear on results, and may differ between the processes of one plant."""


class Origin(NamedTuple):
    """Where a plant was read from, and what was written there."""

    path: Path
    data: dict[str, Any]

    def asset(self, name: str) -> dict[str, Any]:
        """An asset's keys, with its template's."""
        keys = self.data["assets"][name]
        template = keys.get("template")
        return dict(keys if template is None else _merged(self.data["templates"][str(template)], keys))


class Plant(PlantRiskKeys):
    """A Hazardline plant file."""

    version: Literal[1]
    """The version of this format."""
    name: str | None = None
    simulated: bool = False
    """Labels the page and the reports as showing simulated data."""
    timezone: str = "UTC"
    """The IANA zone of times that are written without an offset."""
    reorder_wait: Duration = 1.0
    """How long arrivals wait to be put in order."""
    recalculate_within: Duration = 7 * 86400.0
    """A reading that is later than this, beside its asset's newest, is kept but not applied."""
    max_ahead: Duration = 60.0
    """A reading dated further than this ahead of the wall clock is rejected."""
    project_every: Period = 60.0
    """The interval of projected results while an asset is silent."""
    delayed_after: Period = 60.0
    """An alarm found or delivered later than this after its own time is marked `delayed`."""
    models: dict[str, Model] = {}
    templates: dict[str, dict[str, Any]] = {}
    """Keys that several assets share."""
    assets: dict[str, Asset] = Field(min_length=1)
    formats: Annotated[dict[str, Format], BeforeValidator(with_presets)] = {}
    """Mappings of gateways' payloads, by name."""
    sources: dict[str, Source] = {}
    files: dict[str, FileKeys] = {}
    """How to read exports, by a file's name or a pattern like `orders*.csv`."""
    deliveries: Deliveries = Field(default_factory=Deliveries)
    publish: Publish = Field(default_factory=Publish)
    metrics: Metrics = Field(default_factory=Metrics)
    access: Access = Field(default_factory=Access)
    refit: Refit = Field(default_factory=Refit)
    storage: Storage = Field(default_factory=Storage)
    kafka: Kafka = Field(default_factory=Kafka)

    @cached_property
    def origin(self) -> Origin:
        """Reading a file sets it."""
        raise InputError("this plant was not read from a file; start the service with a plant file")

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def routes(self) -> dict[str, list[Route]]:
        """Where each tag goes."""
        routes: dict[str, list[Route]] = {}
        for asset_id, asset in self.assets.items():
            for name, sensor in asset.inputs.items():
                routes.setdefault(sensor.tag, []).append(Route(asset_id, name, *sensor.raw_bounds))
        return routes

    @cached_property
    def clock_offsets(self) -> dict[str, float]:
        """What is added to the times of each tag that has an offset, in seconds."""
        inputs = (sensor for asset in self.assets.values() for sensor in asset.inputs.values())
        return {sensor.tag: sensor.clock_offset for sensor in inputs if sensor.tag and sensor.clock_offset}

    def model_of(self, asset: Asset) -> Model | None:
        """The plant file's life model for an asset."""
        return self.models[asset.life.model] if asset.life and asset.life.model is not None else None

    def recorded(self, asset: Asset) -> list[str]:
        """The signals that an asset's history keeps: the only ones that a promoted model can use."""
        model = self.model_of(asset)
        return sorted({*(model.covariates if model else ()), *asset.life.record}) if asset.life else []

    def in_service(self, asset: Asset) -> float | None:
        """When an asset's first life began, in seconds since 1970."""
        return timestamp(asset.in_service, self.zone) if asset.in_service else None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not an IANA zone; {nearest(name, sorted(available_timezones()))}") from None
        return name

    @model_validator(mode="before")
    @classmethod
    def _apply_templates(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("assets"), dict):
            return data
        templates = data["templates"] if isinstance(data.get("templates"), dict) else {}

        def filled() -> Iterator[tuple[str, Any]]:
            for asset_id, keys in data["assets"].items():
                if isinstance(keys, dict) and (name := keys.get("template")) is not None:
                    if str(name) not in templates:
                        message = f"there is no template {name!r}; {nearest(str(name), templates)}"
                        raise PlantKeyError(("assets", asset_id, "template"), message)
                    keys = _merged(templates[str(name)], keys)
                yield asset_id, keys

        return {**data, "assets": dict(filled())}

    @model_validator(mode="after")
    def _check_assets(self, info: ValidationInfo) -> Self:
        folder = (info.context or {}).get("folder", Path())
        for asset_id, asset in self.assets.items():
            try:
                if asset_id == "hazardline" or not asset_id.isprintable() or not asset_id.strip(". "):
                    raise PlantKeyError((), f"{asset_id!r} cannot name an asset; choose another name")
                if asset.life and asset.life.model is not None and asset.life.model not in self.models:
                    mend = nearest(asset.life.model, self.models)
                    raise PlantKeyError(("life", "model"), f"there is no model {asset.life.model!r}; {mend}")
                asset.check(self.model_of(asset))
                for name, sensor in asset.inputs.items():
                    if sensor.clock_offset != (offset := self.clock_offsets.get(sensor.tag or "", 0.0)):
                        mend = f"another input of this tag has 'clock_offset: {offset:g} s'; give them all the same"
                        raise PlantKeyError(("inputs", name), mend)
                units = {name: asset.unit(name) for name in (*asset.inputs, *asset.derived)}
                asset.check_risk(self, folder, units, asset.life is not None)
                asset.check_inspections(self.zone, self.in_service(asset))
            except PlantKeyError as error:
                raise PlantKeyError(("assets", asset_id, *error.path), str(error)) from None
        self.deliveries.check(self.assets)
        self.publish.check(self.assets)
        check_sources(self.sources, self.routes)
        check_formats(self.formats, {name: source.format for name, source in self.sources.items()}, self.kafka.format)
        self._check_refit()
        return self

    def _check_refit(self) -> None:
        for name, fitting in self.refit.models.items():
            if name not in self.models:
                message = f"there is no model {name!r}; {nearest(name, self.models)}"
                raise PlantKeyError(("refit", "models", name), message)
            for asset_id, asset in self.assets.items():
                if asset.life and asset.life.model == name:
                    for signal in sorted({*(fitting.covariates or ())} - {*self.recorded(asset)}):
                        message = f"{asset_id} does not record {signal!r}; add it to its life.record"
                        raise PlantKeyError(("refit", "models", name, "covariates"), message)
