"""An assessment's inputs and steps, for people to read."""

from datetime import datetime, tzinfo

from hazardline.models.inspection import SEVERITY, YEAR, combine_inspections
from hazardline.models.life import WeibullFit

from ...plant.risk.consequence import Working
from .assessment import Assessment, date


def working(assessment: Assessment) -> Working:
    """How the probability came about, and then the consequence."""
    asset, outcome = assessment.asset, assessment.outcome()
    rows = _life(assessment) if (asset.life and not asset.limit_only) or asset.bundle else []
    rows += _damage(assessment) if asset.damage else []
    return rows + (outcome.working if outcome else [])


def _life(assessment: Assessment) -> Working:
    curve, bundle, own = assessment.cumulative(), assessment.asset.bundle, assessment.bundle_life
    rows: Working = [("Weibull parameters from", own.source if own else f"model {assessment.state.model}", "")]
    rows += [("Beta", curve.life.beta, ""), ("Eta", curve.life.eta / 3600, "h")]
    if curve.life.score:
        rows += [("Covariates' score, held", curve.life.score, "")]
    if bundle and bundle.library_fit:
        rows += _library(bundle.library_fit)
    if curve.uncertainty is not None:
        rows += [("Best inspection", min(assessment.inspections.grades, default="none"), "")]
        rows += [("Added uncertainty", curve.uncertainty, "")]
    elif curve.undetected < 1:
        rows += [("Share of defects that inspections missed", curve.undetected, "")]
    if assessment.inspections.bundle_life:
        rows += [("Life predicted by inspection", assessment.inspections.bundle_life / YEAR, "year")]
    return rows


def _library(fit: WeibullFit) -> Working:
    rows: Working = [("Matching failures", fit.failures, ""), ("Matching suspensions", fit.suspensions, "")]
    rows += [("The library's eta", fit.eta / YEAR, "year"), ("Fit test: r2", fit.r2 or 0.0, "")]
    return rows + ([] if fit.pve is None else [("Fit test: pve, to pass 20", fit.pve, "%")])


def _day(time: float, zone: tzinfo) -> str:
    return (
        datetime.fromtimestamp(round(time), zone).date().isoformat() if date(time) and date(time + 86_400) else "never"
    )


def _damage(assessment: Assessment) -> Working:
    curve, now = assessment.annual(), assessment.now
    rows: Working = []
    if wall := curve.damage.thinning:
        rows += [
            ("Wall when last known", wall.thickness * 1000, "mm"),
            ("Corrosion rate", wall.rate * 1000 * YEAR, "mm/year"),
            ("Minimum wall reached", _day(curve.wall_end, assessment.plant.zone), ""),
            ("Art", wall.art(now), ""),
            ("Thinning inspections", combine_inspections(wall.inspections), ""),
            ("Thinning factor", wall.factor(now), ""),
        ]
    if cracks := curve.damage.cracking:
        names = {float(index): name for name, index in SEVERITY.items()}
        rows += [
            ("Cracking susceptibility", names.get(cracks.severity, cracks.severity), ""),
            ("Cracking inspections", combine_inspections(cracks.inspections), ""),
            ("Base cracking factor", cracks.base, ""),
            ("Since inspected for cracks", (now - cracks.since) / YEAR, "year"),
            ("Cracking factor", cracks.factor(now), ""),
        ]
    rows += [(f"Given factor for {name}", factor, "") for name, factor in curve.damage.others.items()]
    rows += [("Total damage factor", curve.damage.factor(now), "")]
    return [
        *rows,
        ("Generic failure frequency", curve.generic, "1/year"),
        ("Management factor", curve.management, ""),
    ]
