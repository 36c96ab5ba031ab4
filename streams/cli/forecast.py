"""`forecast`: the remaining life of running units, by a life model, by a signal's course to a limit, or by both."""

from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hazardline.models.errors import InputError

from .file_options import reads_tables
from .life_input import (
    Covariates,
    HeldBeta,
    Mode,
    PriorFailures,
    PriorFile,
    Shrinkage,
    histories_of,
    names_of,
    read_lives,
    read_prior,
    with_covariates,
)
from .life_output import about, check_same_unit, column_fields, show_signals, show_warnings
from .options import Json
from .terminal import figure, show, show_json, show_table

if TYPE_CHECKING:
    from hazardline.models import degradation
    from hazardline.models.degradation import LimitForecast
    from hazardline.models.life import Caution, Forecaster

    from ..files.tables import FileOptions, Histories

app = typer.Typer()

_Forecasts = dict[str, "LimitForecast"]  # by unit: its curve and assumption, or the reason that it has none
_REASONS = {
    "failed": "It has failed already",
    "may-never-fail": "There is over one chance in ten that the signal levels off short of its limit",
}


@app.command()
@reads_tables
def forecast(
    running: Annotated[Path, typer.Option(metavar="FILE", help="The histories so far of the units to forecast.")],
    train: Annotated[Path | None, typer.Option(metavar="FILE", help="The histories of past lives.")] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LEVEL", help="A unit fails when this column reaches the level. Or NAME>LEVEL, NAME<LEVEL."
        ),
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Give the chance of failing within this, like 30 or '30 day'.")
    ] = None,
    covariates: Covariates = None,
    mode: Mode = None,
    beta: HeldBeta = None,
    shrinkage: Shrinkage = 0.0,
    prior: PriorFile = None,
    prior_failures: PriorFailures = None,
    as_json: Json = False,
    *,
    options: "FileOptions",
) -> None:
    """The remaining life of running units: from past lives, from a judgement, or until a signal reaches a limit."""
    from hazardline.models import degradation, life

    from ..refit.descriptions import signal_fields, warning_fields

    if not (train or limit or prior):
        raise InputError("give past lives with --train, a model or a judgement with --prior, or a level with --limit")
    if limit and (covariates is not None or mode or beta or shrinkage or prior):
        raise InputError(
            "--limit needs no life model; remove it, or --covariates, --mode, --beta, --shrinkage and --prior"
        )
    if not (train or limit) and (mode or beta or shrinkage):
        raise InputError("--mode, --beta and --shrinkage apply to a fit; give past lives with --train, or remove them")
    limits = [_limit(text) for text in limit or ()]
    names = [name for name, _, _ in limits] or names_of(covariates)
    how: dict[str, Any] = {"running": True, "one_unit": True} if limits else {"mode": mode}
    past = read_lives(train, options, names, **how) if train else None
    wanted = past.covariates if past else names or ()
    present = read_lives(
        running, options, names if limits else None, running=True, one_unit=bool(limits), covariates=wanted
    )
    check_same_unit(running, present.unit, past.unit if past else None, str(train))
    unit = present.unit or (past.unit if past else None)
    span = None if horizon is None else _span(horizon, unit)
    if limits:
        units, cautions = _to_limits(limits, present, past, _load_cycle(unit))
        assumption = (
            "limit-past-lives" if any(x.assumption == "limit-past-lives" for x in units.values()) else "limit-trend"
        )
        signals: dict[str, Any] = {"signals_used": names, "signals_left_out": {}}
    else:
        belief = read_prior(prior, prior_failures, past or present)
        if past and not (any(past.event) or beta or belief):
            mend = "give --beta for a cautious forecast, a judgement with --prior, or a level with --limit"
            raise InputError(f"{train}: no life has failed; {mend} [too-few-failures]")
        with about(train or running):
            if past:
                forecaster = life.fit_forecaster(histories_of(past), beta=beta, shrinkage=shrinkage, prior=belief)
            elif belief:
                forecaster = life.prior_forecaster(*belief)
        present = with_covariates(running, present, list(forecaster.model.weights))
        with about(running):
            units, cautions = _by_model(forecaster, present)
        assumption, signals = forecaster.assumption, signal_fields(forecaster)
    fields = {
        "units": {label: _figures(found, span) for label, found in units.items()},
        "assumption": assumption,
        "explanation": dict([*life.ASSUMPTIONS.items(), *degradation.ASSUMPTIONS.items()])[assumption],
        "horizon": span,
        **signals,
        **column_fields(past or present, mode),
        "warnings": warning_fields(cautions),
    }
    show_warnings(warning_fields(cautions))
    show_json(fields) if as_json else _show(fields)


def _limit(text: str) -> tuple[str, float, bool | None]:
    """The column, its level, and whether it falls to it; None if the readings are to show that."""
    import re

    match = re.fullmatch(r"\s*(.+?)\s*(<=?|>=?|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", text)
    if not match or not isfinite(float(match[3])):
        raise InputError(f"--limit {text!r} is not NAME=LEVEL; write it like --limit dp=600, in the column's own unit")
    return match[1], float(match[3]), {"<": True, ">": False}.get(match[2][0])


def _span(text: str, unit: str | None) -> float:
    """In the files' unit of time."""
    from ..plant.units import convert

    try:
        span = float(text)
    except ValueError:
        if not unit:
            mend = "give a bare number in their unit, or state it in a heading, like 'stop (h)'"
            raise InputError(f"--horizon {text!r}: the files do not say their unit of time; {mend}") from None
        try:
            span = convert(text, "s") / convert(f"1 {unit}", "s")
        except ValueError as error:
            raise InputError(f"--horizon {text!r}: {error}; or give a bare number, in {unit}") from None
    if not 0 < span < float("inf"):
        raise InputError(f"--horizon {text!r} is not a span of time; give one above 0")
    return span


def _load_cycle(unit: str | None) -> float:
    """In the files' unit, or 0 if that is no unit of time."""
    from hazardline.models.degradation import LOAD_CYCLE_H

    from ..plant.units import convert

    try:
        return LOAD_CYCLE_H / convert(f"1 {unit}", "h") if unit else 0.0
    except ValueError:
        return 0.0


def _by_model(forecaster: "Forecaster", data: "Histories") -> tuple[_Forecasts, list["Caution"]]:
    """A unit that lacks a covariate altogether is forecast from its age, and one with no age as a new one."""
    from dataclasses import replace

    from hazardline.models.degradation import LimitForecast
    from hazardline.models.life import Caution, FitError, make_histories, survival_curves

    aged = {unit for unit, stop in zip(data.ids, data.stop, strict=True) if stop}
    moment = forecaster.lifetime.eta * 1e-9  # a row of no length would be left out
    data = replace(
        data, stop=[stop if unit in aged else moment for unit, stop in zip(data.ids, data.stop, strict=True)]
    )
    everyone = make_histories(data.ids, data.start, data.stop, data.event, None, data.lines)
    by_age = replace(forecaster, model=forecaster.lifetime, assumption="age-only")
    curves = {label: (curve, "age-only") for label, curve in survival_curves(by_age, everyone).items()}
    cautions, lacking = list(forecaster.cautions), {*everyone.ids}
    try:
        measured = histories_of(data)
    except FitError as error:
        if error.code != "unmeasured":
            raise
    else:
        curves |= {
            label: (curve, forecaster.assumption) for label, curve in survival_curves(forecaster, measured).items()
        }
        cautions += [*measured.cautions, *_beyond(forecaster, data)]
        lacking -= {*measured.ids}
    if lacking:
        message = f"forecast from age alone, for lack of a covariate: {', '.join(sorted(lacking))}"
        cautions.append(Caution("unmeasured", message))
    if everyone.failures:
        cautions.append(Caution("failed", f"{everyone.failures} of the running units have failed, and have 0 left"))
    units = dict.fromkeys(data.ids, LimitForecast(None, reason="too-little-data"))
    for label, (curve, assumption) in curves.items():
        units[label] = LimitForecast(curve, assumption) if curve else LimitForecast(None, reason="failed")
    return units, cautions


def _beyond(forecaster: "Forecaster", data: "Histories") -> list["Caution"]:
    """Ages and signals that lie outside the past lives' by more than their whole spread."""
    from hazardline.models.life import Caution

    cautions = []
    for name, (low, high) in forecaster.evidence.items():
        rows = zip(data.ids, data.covariates.get(name, data.stop), strict=True)
        if far := sorted({unit for unit, value in rows if value < 2 * low - high or value > 2 * high - low}):
            where = f"{name} is far outside the past lives' {low:g} to {high:g} for {', '.join(far):.200}"
            cautions.append(Caution("extrapolated", f"{where}; check its unit"))
    return cautions


def _to_limits(
    limits: list[tuple[str, float, bool | None]], present: "Histories", past: "Histories | None", cycle: float
) -> tuple[_Forecasts, list["Caution"]]:
    """Each unit fails at whichever limit it reaches first. A row's value is the reading at its `stop`."""
    from hazardline.models.degradation import LimitForecast, falls_to, forecast_to_limit, past_life
    from hazardline.models.life import Caution, first_failure

    ages = dict(sorted(zip(present.ids, present.stop, strict=True)))
    causes: dict[str, list[LimitForecast]] = {label: [] for label in present.ids}
    cautions = []
    for name, level, falls in limits:
        paths, earlier = _paths(present, name), list(_paths(past, name).values()) if past else []
        below = falls_to(earlier or list(paths.values()), level) if falls is None else falls
        lives = [life for path in earlier if (life := past_life(path, level, below=below))]
        if len(lives) < len(earlier):
            message = (
                f"{len(earlier) - len(lives)} of {len(earlier)} past lives show too little of the way to {name}'s limit"
            )
            cautions.append(Caution("unused-lives", f"{message}, and are left out"))
        for label, path in paths.items():
            causes[label].append(forecast_to_limit(path, level, below=below, age=ages[label], past=lives, cycle=cycle))
    failed, units = {label for label, event in zip(present.ids, present.event, strict=True) if event}, {}
    for label, found in causes.items():
        curves = [each for each in found if each.survival]
        if any(each.reason == "limit-passed" for each in found) or label in failed:
            units[label] = LimitForecast(None, reason="failed" if label in failed else "limit-passed")
        elif curves:
            units[label] = curves[0]._replace(survival=first_failure(x.survival for x in curves if x.survival))
        else:
            units[label] = found[0]
    return units, cautions


def _paths(data: "Histories", name: str) -> dict[str, "degradation.Path"]:
    from hazardline.models.degradation import path_of

    readings: dict[str, list[tuple[float, float]]] = {}
    for label, age, value in zip(data.ids, data.stop, data.covariates[name], strict=True):
        readings.setdefault(label, []).append((age, value))
    return {label: path_of(*zip(*own, strict=True)) for label, own in readings.items()}


def _figures(found: "LimitForecast", horizon: float | None) -> dict[str, Any]:
    """A figure that cannot be given is None, and then there is a reason."""
    curve, ended = found.survival, found.reason == "failed"
    figures: dict[str, Any] = dict.fromkeys(("p10", "p50", "p90"), 0.0 if ended else None)
    if curve:
        figures = {name: time if isfinite(time) else None for name, time in curve.percentiles()._asdict().items()}
    if horizon:
        figures["pof_forecast"] = curve.pof(horizon) if curve else 1.0 if ended else None
    reason = found.reason or ("may-never-fail" if None in figures.values() else None)
    return figures | {"assumption": found.assumption, "reason": reason}


def _show(fields: dict[str, Any]) -> None:
    from hazardline.models.degradation import REASONS

    show(f"Remaining life, in the unit of the files. {fields['explanation']} ({fields['assumption']}).")
    show_signals(fields)
    names = ["p10", "p50", "p90", *["pof_forecast"] * bool(fields["horizon"])]
    reasons = dict.fromkeys(unit["reason"] for unit in fields["units"].values() if unit["reason"])
    rows = [
        (label, *(figure(unit[name]) for name in names), unit["reason"] or "")
        for label, unit in fields["units"].items()
    ]
    show()
    show_table([row if reasons else row[:-1] for row in (("id", *names, "reason"), *rows)])
    for reason in reasons:
        show(f"{reason}: {(REASONS | _REASONS)[reason]}.")
