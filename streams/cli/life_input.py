"""What the life commands read: histories, a prior, and the flags that they share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hazardline.models.errors import InputError

from .terminal import warn

if TYPE_CHECKING:
    from hazardline.models.life import Histories, Phm, Prior

    from ..files import tables

Covariates = Annotated[
    str | None, typer.Option(metavar="NAME,...", help="The columns to use; '' for none. Default: all.")
]
Mode = Annotated[
    str | None, typer.Option(metavar="NAME", help="Fit this failure mode; other failures count as suspensions.")
]
HeldBeta = Annotated[float | None, typer.Option(help="Hold beta at this.")]
Shrinkage = Annotated[float, typer.Option(min=0, help="Pull the weights towards 0; 1 is moderate.")]
PriorFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A model believed already, as --json prints one, or an engineer's judgement."),
]
PriorFailures = Annotated[
    float | None, typer.Option(help="How many failures the prior is worth. Default: 5, or 3 for a judgement.")
]

_MODEL_FAILURES = 5.0


def names_of(covariates: str | None) -> list[str] | None:
    return None if covariates is None else [name.strip() for name in covariates.split(",") if name.strip()]


def read_lives(file: Path, options: "tables.FileOptions", names: list[str] | None, **how: Any) -> "tables.Histories":
    """With only the covariates named. `how` goes to `read_histories`."""
    from ..files.tables import read_histories

    data = read_histories(file, options, **{"covariates": names or (), **how})
    warn(data.notes)
    return data if names is None else with_covariates(file, data, names)


def with_covariates(file: Path, data: "tables.Histories", names: list[str]) -> "tables.Histories":
    from dataclasses import replace

    from hazardline.models.errors import nearest

    for name in names:
        if name not in data.covariates:
            raise InputError(f"{file}: there is no column of numbers {name!r}; {nearest(name, data.covariates)}")
    return replace(data, covariates={name: data.covariates[name] for name in names}, columns=data.columns.only(names))


def histories_of(data: "tables.Histories", *, exact: bool = True) -> "Histories":
    """If each failure needs an `exact` age, one that was found at an inspection is given one, with a warning."""
    from hazardline.models.life import make_histories

    warn(midpoint_notes(data) if exact else ())
    stop = data.at_midpoints() if exact and data.between else data.stop
    return make_histories(data.ids, data.start, stop, data.event, data.covariates, data.lines)


def midpoint_notes(data: "tables.Histories") -> list[str]:
    note = f"{len(data.between)} failures were found at inspections, and are taken to lie halfway through the interval"
    return [note] if data.between else []


def read_prior(file: Path | None, failures: float | None, data: "tables.Histories") -> "Prior | None":
    """A model or a judgement, in JSON or YAML, and in the units of `data`, which has each signal that it names."""
    from hazardline.models.life import Prior

    if file is None:
        return None
    model, worth = _believed(file)
    for name in sorted(model.weights.keys() - data.covariates.keys()):
        raise InputError(f"{file}: {name!r} has a weight, but is not a covariate of this fit; remove it")
    return Prior(model, worth if failures is None else failures)


def _believed(file: Path) -> tuple["Phm", float]:
    """The model, and the failures that it is worth by default."""
    import msgspec

    from hazardline.models.life import Phm
    from hazardline.models.life.judgement import Answers

    text, decode = file.read_bytes(), msgspec.json.decode if file.suffix.lower() == ".json" else msgspec.yaml.decode
    try:
        if "beta" not in decode(text, type=dict[str, Any]):
            answers = decode(text, type=Answers)
            return answers.model(), answers.worth_failures
        model = decode(text, type=Phm)
    except msgspec.DecodeError as error:
        forms = '{"beta": 3, "eta": 8000, "weights": {"rms": 0.5}} or {"typical_life": 8000, "early_life": 4000}'
        raise InputError(f"{file}: {error}; write it like {forms}, in the unit of the lives") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if not (0.1 <= model.beta <= 100 and 0 < model.eta < float("inf")):
        raise InputError(
            f"{file}: beta {model.beta:g} and eta {model.eta:g}; give beta from 0.1 to 100, and eta above 0"
        )
    return model, _MODEL_FAILURES
