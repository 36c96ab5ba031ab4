"""Life models, and an asset's use of one."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ConfigDict, Field, ValidationError, field_validator, model_validator

from hazardline.models.life import Effect, Phm, model_from_judgement
from hazardline.models.life.judgement import JUDGEMENT_FAILURES

from .section import PlantKeyError, ResultField, Section
from .units import Duration, Limit, Period


class Covariate(Section):
    """Adds weight x (signal - centre) / scale to the logarithm of the hazard. Numbers are in the signal's unit."""

    weight: float
    centre: float = 0.0
    scale: float = Field(1.0, gt=0)
    limits: tuple[float, float] | None = None
    """The lowest and highest value that the model covers. One beyond them counts as at the limit, and is flagged."""

    @field_validator("limits")
    @classmethod
    def _in_order(cls, limits: tuple[float, float] | None) -> tuple[float, float] | None:
        if limits and limits[0] >= limits[1]:
            raise ValueError(f"{limits[0]:g} is not below {limits[1]:g}; write the limits as [low, high]")
        return limits


class JudgedEffect(Section):
    """What one signal does to the life. Numbers are in the signal's unit."""

    normal: float
    """The reading at which the judged lives hold."""
    at: float
    """A worse reading."""
    times_faster: float = Field(gt=0)
    """How many times sooner a unit fails if it always runs at that reading."""
    limits: tuple[float, float] | None = None
    """As a covariate's."""


class Judgement(Section):
    """An engineer's answers, which give a first model where there is no failure history."""

    typical_life: Period
    """Half of the units fail by this operating age."""
    early_life: Period
    """One in ten fails by this age."""
    late_life: Period | None = None
    """Nine in ten fail by this age."""
    signals: dict[str, JudgedEffect] = {}
    worth_failures: float = Field(JUDGEMENT_FAILURES, ge=1, le=1000)
    """How many failures the answers are worth. It sets the width of the bands, and the prior of a refit."""

    def model(self) -> Phm:
        """With ages in seconds."""
        effects = {name: Effect(each.normal, each.at, each.times_faster) for name, each in self.signals.items()}
        return model_from_judgement(self.typical_life, self.early_life, self.late_life, effects)


def _numbers_or_judgement(schema: dict[str, Any]) -> None:
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["judgement"]}]


class Model(Section):
    """A Weibull proportional-hazards model."""

    model_config = ConfigDict(json_schema_extra=_numbers_or_judgement)

    judgement: Judgement | None = None
    """Gives beta, eta and the covariates."""
    beta: float = Field(gt=0, le=100)
    eta: Period
    covariates: dict[str, Covariate] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_judgement(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("judgement") is None:
            return data
        for key in sorted(data.keys() & {"beta", "eta", "covariates"}):
            raise PlantKeyError((key,), f"the judgement gives {key}; remove one of them")
        try:
            judgement = Judgement.model_validate(data["judgement"])
            model = judgement.model()
        except ValidationError:
            return {**data, "beta": 1, "eta": "1 s"}  # so that only the judgement's own faults are reported
        except ValueError as error:
            raise PlantKeyError(("judgement",), str(error)) from None
        terms = {
            name: {"weight": model.weights[name], "centre": each.normal, "limits": each.limits}
            for name, each in judgement.signals.items()
        }
        return {**data, "beta": model.beta, "eta": f"{model.eta!r} s", "covariates": terms}

    @classmethod
    def promoted(cls, stored: Mapping[str, object]) -> Self:
        """From a registry entry, which is in SI and has further keys."""
        return cls.model_validate({key: stored[key] for key in cls.model_fields if key in stored}, context={"si": True})


class LifeLimit(Section):
    """The asset fails when a signal reaches a level. Give one of `above` and `below`."""

    signal: str
    above: Limit | None = None
    below: Limit | None = None

    @property
    def level(self) -> Limit:
        return (self.below if self.above is None else self.above) or 0.0

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give exactly one of above and below")
        return self


class Life(Section):
    """How an asset fails: by a life model, by a signal that reaches a limit, or by whichever comes first."""

    model: str | None = None
    """A name under `models`."""
    limit: LifeLimit | None = None
    horizon: Period = 30 * 86400.0
    """The operating time that `pof_forecast` and `pof_horizon` look ahead."""
    age: str | None = None
    """An input that is an hour meter. It gives the operating age, in place of the run state."""
    age_at_start: Duration | None = None
    """The operating age at the first reading, in place of the time since `in_service`."""
    record: tuple[str, ...] = ()
    """More signals to keep in the history, so that a later model can use them."""
    cost_ratio: float | None = Field(None, gt=1)
    """The cost of a failure over that of a planned replacement. With it, results carry a recommendation."""

    @model_validator(mode="after")
    def _one_cause(self) -> Self:
        if self.model is None and not self.limit:
            raise ValueError("give a model, or a limit like {signal: dp, above: 600 Pa}")
        return self


FIELDS = (
    ResultField("age_h", "h", "Operating age of this life"),
    ResultField("hazard_per_h", "1/h", "Proportional hazard now"),
    ResultField("model_version", None, "The life model in force", "text"),
    ResultField("pof", None, "Cumulative probability of failure of this life"),
    ResultField("pof_age_only", None, "Cumulative probability of failure from age alone"),
    ResultField("pof_horizon", None, "Probability of failing within the horizon, with covariates held"),
    ResultField("model_flags", None, "Words, separated by spaces, that say why to doubt the life model", "text"),
    ResultField("failures_seen", None, "This asset's recorded failures, over all its lives"),
    ResultField("failures_expected", None, "How many the model in force expected in that time: its cumulative hazard"),
)

MODEL_FIELDS = frozenset(
    (*(field.name for field in FIELDS if field.name != "age_h"), "risk", "risk_horizon", "optimal_age_h")
)
"""The result fields that a limit alone does not give."""

MODEL_NOTES = {
    "beyond-limits": "A covariate is beyond its limits, and counts as at the limit: the true hazard may differ.",
    "beyond-evidence": "Its age or a covariate is well outside those of the lives that the model was fitted to.",
    "older-than-calendar": (
        "It is older than the time since in_service: if it was renewed on that date, give a replacement event for it; "
        "otherwise correct in_service or the age."
    ),
    "more-failures-than-expected": "It has failed far more often than its model expects: do not trust the model.",
    "fewer-failures-than-expected": "It has failed far less often than its model expects: check its model and data.",
}
"""What each word of `model_flags` means."""
