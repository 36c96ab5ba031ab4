"""One refit of one model: pool the lives, fit, check, compare on held-out lives, and publish."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np
from msgspec import json, structs

from hazardline.models.life import (
    FailureCheck,
    FitError,
    Forecaster,
    Histories,
    Phm,
    PhmFit,
    Prior,
    fit_forecaster,
    fit_phm,
)

from ..monitor.life.forecast import HOUR_S, in_hours
from ..monitor.life.part import plant_version
from ..plant import Plant
from ..plant.life import Model
from .descriptions import phm_fields
from .model_registry import Attempt, Promotion, Registry, Version, digest
from .pool import Past, assets_of, meanings, pooled, settings_of
from .rows import Rows

_FOLDS = 10
_LEAST_RESIDUAL_P = 0.001
_MARGINS = 0.5, 0.1  # of the range seen: on the harmless side, and on the harmful one


def refit(plant: Plant, registry: Registry, past: Past, time: str) -> Attempt:
    """Only a candidate that passes its checks and beats the model in force is kept. The outcome always is."""
    notes: list[str] = []
    try:
        attempt = _attempt(plant, registry, past, time, notes)
    except FitError as error:
        attempt = Attempt(name=registry.name, time=time, outcome="refused", reason=str(error), code=error.code)
    attempt = structs.replace(attempt, reason="; ".join([attempt.reason, *notes]))
    registry.add(attempt)
    registry.save()
    return attempt


def _attempt(plant: Plant, registry: Registry, past: Past, time: str, notes: list[str]) -> Attempt:
    """Adds to `notes` what there is to say of the pooled lives, whatever the outcome."""
    name, settings, current = registry.name, settings_of(plant, registry.name), registry.in_force()
    names, own = list(settings.covariates or ()), in_hours(plant.models[name])
    signals = meanings(plant, name, names)
    rival = _model_of(current) if current else own
    limits = {signal: term.limits for signal, term in plant.models[name].covariates.items() if term.limits}
    rows, about_pool = pooled(plant, registry, past, list(dict.fromkeys([*names, *rival.weights])))
    notes += about_pool
    lives = _within(_lives(plant, registry, rows, names, rival), limits)
    prior = Prior(own, settings.prior_failures) if settings.prior_failures else None

    ended = lives.stop[lives.event].tolist(), len(lives.ids)
    evidence = digest(repr((ended, settings, plant_version(plant.models[name]))).encode())
    if same := [entry.version for entry in registry.versions() if entry.evidence == evidence]:
        reason = f"no life has ended since {same[-1]}"
        return Attempt(name=name, time=time, outcome="unchanged", reason=reason, version=same[-1])

    def fit_to(some: Histories) -> PhmFit:
        return fit_phm(some.columns(names), settings.beta, settings.shrinkage, prior)

    fit = fit_to(lives)
    if fit.residuals and fit.residuals.p_value < _LEAST_RESIDUAL_P:
        problem = f"the residuals reject the candidate (p = {fit.residuals.p_value:.2g})"
        raise FitError("poor-fit", f"{problem}; look for mixed failure modes or wrong events, or smooth the covariates")
    known = registry.rows(current.data) if current else Rows()
    gain, failures = _held_out_gain(lives, fit_to, rival, dict(zip(known.ids, known.stop, strict=True)))
    against = current.version if current else plant_version(plant.models[name])
    reason = (
        f"held-out log-likelihood changes by {gain:+.4g} from {against}, on {failures} failures that neither had seen"
    )
    if (check := FailureCheck(lives.failures, float(rival.residuals(lives).sum()))).verdict:
        reason += f"; {against} is not to be trusted: {check}"
    if gain <= 0:
        return Attempt(name=name, time=time, outcome="not-better", reason=reason)

    sums = {
        signal for asset in assets_of(plant, name).values() for signal, rule in asset.derived.items() if rule.integral
    }
    proposed = {signal: _proposed_limits(lives, signal, fit.model) for signal in names if signal not in sums}
    forecaster = fit_forecaster(lives, fit.model, beta=settings.beta, shrinkage=settings.shrinkage, prior=prior)
    model = _promotable(forecaster, proposed | limits)
    version = Version(
        name=name,
        time=time,
        version=f"v{len(registry.versions()) + 1}-{digest(json.encode([model, evidence]))[:6]}",
        model=model,
        signals=signals,
        fit=phm_fields(fit),
        held_out={"against": against, "log_likelihood_gain": gain, "failures": failures},
        settings=settings.model_dump(mode="json"),
        data=registry.add_rows(Rows.of(lives.columns(names))),
        evidence=evidence,
    )
    registry.add(version)
    if plant.refit.promote == "manual":
        return Attempt(name=name, time=time, outcome="candidate", reason=reason, version=version.version)
    registry.add(Promotion(name=name, time=time, version=version.version, model=model, change="promoted", by="refit"))
    return Attempt(name=name, time=time, outcome="promoted", reason=reason, version=version.version)


def _lives(plant: Plant, registry: Registry, rows: Rows, names: list[str], rival: Phm) -> Histories:
    """With the rival's covariates too. Where one that only it uses is missing, it is at its centre, as when live."""
    for name in rival.weights.keys() - set(names):
        rows.covariates[name] = [rival.centres[name] if isnan(value) else value for value in rows.covariates[name]]
    lives = rows.histories() if rows.ids else None
    judged = plant.models[registry.name].judgement and "min_failures" not in plant.refit.model_fields_set
    least = 1 if judged else plant.refit.min_failures  # a judgement is the prior, which any failure can update
    if lives is None or lives.failures < least:
        raise FitError(
            "too-few-failures",
            f"too few failures with covariates: {lives.failures if lives else 0}, and refit.min_failures is "
            f"{least}; wait for more, or import older histories",
        )
    return lives


def _held_out_gain(
    lives: Histories, fit_to: Callable[[Histories], PhmFit], rival: Phm, known: Mapping[str, float]
) -> tuple[float, int]:
    """By how much the candidate's log-likelihood beats the rival's, and on how many failures.

    Each life is judged by a candidate fitted without it, and only beyond the age to which the rival has `known` it.
    """
    gain, failures = 0.0, 0
    for training, held_out in lives.folds(_FOLDS):
        seen = np.array([known.get(label, 0.0) for label in held_out.ids])[held_out.life]
        new = replace(held_out, start=np.maximum(held_out.start, seen)).rows(held_out.stop > seen * (1 + 1e-9))
        if new.ids:
            try:
                fitted = fit_to(training).model if training.ids else rival
                gain += fitted.log_likelihood(new) - rival.log_likelihood(new)
            except FitError as error:
                raise FitError("unstable", f"the fit rests on a few lives. Without them: {error}") from None
            failures += new.failures
    if not failures:
        raise FitError("nothing-held-out", "the model in force was fitted to every failure so far; wait for another")
    return gain, failures


def _model_of(version: Version) -> Phm:
    return in_hours(Model.promoted(version.model))


def _within(lives: Histories, limits: Mapping[str, tuple[float, float]]) -> Histories:
    """With each covariate as the plant file's limits make it count."""
    low, high = np.array([limits.get(name, (-np.inf, np.inf)) for name in lives.names]).reshape(-1, 2).T
    return replace(lives, values=lives.values.clip(low, high)) if limits else lives


def _proposed_limits(lives: Histories, signal: str, model: Phm) -> tuple[float, float] | None:
    """The range seen, with a margin. That is narrow where the hazard grows, so that a glitch does little."""
    values = lives.columns([signal]).values
    low, high = float(values.min()), float(values.max())
    below, above = _MARGINS if model.weights[signal] > 0 else _MARGINS[::-1]
    return (low - below * (high - low), high + above * (high - low)) if high > low else None


def _promotable(forecaster: Forecaster, limits: Mapping[str, tuple[float, float] | None]) -> dict[str, Any]:
    """As `ModelChange.model`. The forecaster is text, which keeps each asset's state small."""
    model = forecaster.model
    terms: dict[str, dict[str, Any]] = {}
    for name, weight in model.weights.items():
        terms[name] = {"weight": weight, "centre": model.centres[name], "scale": 1.0}
        terms[name] |= {"limits": list(given)} if (given := limits.get(name)) else {}
    learned = json.encode(forecaster).decode()
    return {"beta": model.beta, "eta": model.eta * HOUR_S, "covariates": terms, "forecast": learned}
