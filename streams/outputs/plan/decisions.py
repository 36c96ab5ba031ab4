"""One asset's plan: when to inspect, what an inspection is worth, and what to do at the next turnaround."""

from math import inf, isfinite
from typing import Any

from hazardline.models.inspection import (
    YEAR,
    critical_defect_remains,
    inspect_or_replace,
    inspection_ages,
    trusted_share,
)
from hazardline.models.life import mean_life, optimal_age
from hazardline.models.times import timestamp

from ...monitor.risk import Assessment
from ...monitor.risk.assessment import date
from ...monitor.risk.probability import Cumulative
from ...plant import Asset, Plant

Json = dict[str, Any]

_MOST_INSPECTIONS = 12
_LONGEST_SCHEDULE = 30 * YEAR
_USUAL_PLAN = 10 * YEAR
_DAY = 86_400.0


def hours(seconds: float) -> float | None:
    return seconds / 3600 if isfinite(seconds) else None


def due(assessment: Assessment) -> float:
    """When the next inspection is due."""
    curve = assessment.curve()
    return min(curve.due(assessment.tolerable() or inf), curve.wall_end)


def _age(assessment: Assessment, time: float) -> float | None:
    return hours(max(assessment.state.age_s + time - assessment.now, 0.0))


def dates(assessment: Assessment) -> Json:
    """The further ages and dates, beside the target's."""
    tolerable, curve = assessment.tolerable(), assessment.curve()
    found = {"inspection_due_age_h": _age(assessment, due(assessment)), "minimum_wall_date": date(curve.wall_end)}
    if tolerable and tolerable < 1 and isinstance(cumulative := curve, Cumulative):
        age = cumulative.life.age_at(tolerable)
        if assessment.state.crossing and tolerable == assessment.limit() and assessment.asset.basis == "cumulative":
            age = assessment.state.crossing[0]
        found["campaign_length_h"] = hours(age)
        if cumulative.fit:
            bound = age * trusted_share(tolerable, 0.0, cumulative.fit)
            found |= {"lower_bound_age_h": hours(bound), "lower_bound_date": date(cumulative.born + bound)}
    return found


def schedule(assessment: Assessment) -> list[Json]:
    """The inspections that keep the asset under its tolerable probability, for as long as inspecting can."""
    asset, tolerable, times = assessment.asset, assessment.tolerable(), [due(assessment)]
    if asset.plan.detection_probability and tolerable and isinstance(curve := assessment.curve(), Cumulative):
        left = tolerable / curve.undetected if curve.undetected else inf
        ages = inspection_ages(curve.life, left, asset.plan.detection_probability, _MOST_INSPECTIONS)
        later = [curve.born + age for age in ages[1:]]
        times += [time for time in later if times[0] < time < curve.wall_end]
    elif asset.plan.effectiveness or asset.plan.detection_probability:
        after = assessment
        while len(times) < _MOST_INSPECTIONS and isfinite(times[-1]):
            made = max(times[-1], assessment.now)
            after = after.inspected(made)
            if due(after) < made + _DAY:
                break
            times.append(due(after))
    return [
        {"number": number, "age_h": _age(assessment, time), "date": date(time), "overdue": time < assessment.now}
        | ({"critical_defect_after": critical_defect(asset, number)} if asset.plan.defects else {})
        for number, time in enumerate(filter(date, times), 1)
        if number == 1 or time < assessment.now + _LONGEST_SCHEDULE
    ]


def turnarounds(plant: Plant, asset: Asset, after: float) -> list[float]:
    own = asset.plan.turnarounds
    times = {timestamp(when, plant.zone) for when in (plant.turnarounds if own is None else own)}
    return sorted(time for time in times if time > after)


def proposal_times(assessment: Assessment) -> tuple[float, float] | None:
    """When the proposed inspection is made, and the plan date. None if there is none to propose."""
    asset, zone = assessment.asset, assessment.plant.zone
    plan = asset.plan
    if not (plan.effectiveness if asset.annual or asset.bundle else plan.detection_probability):
        return None
    made = max(timestamp(plan.inspect_on, zone) if plan.inspect_on else due(assessment), assessment.now)
    if not date(made + _LONGEST_SCHEDULE):
        return None
    if plan.until and timestamp(plan.until, zone) > assessment.now:
        return made, timestamp(plan.until, zone)
    following = due(assessment.inspected(made)) - 60  # just before the next would be due
    otherwise = following if made + _DAY < following < made + _USUAL_PLAN else made + _USUAL_PLAN
    return made, next(iter(turnarounds(assessment.plant, asset, made)), otherwise)


def proposal(assessment: Assessment) -> Json | None:
    """The risk at the plan date, with and without the proposed inspection, on the curve that inspections follow."""
    times, outcome, plan = proposal_times(assessment), assessment.outcome(), assessment.asset.plan
    if not times or not outcome:
        return None
    made, until = times
    after = assessment.inspected(made)
    without = assessment.curve().planning_probability(until)
    with_it = after.curve().planning_probability(until) if made <= until else without
    tolerable, known = assessment.tolerable(), not assessment.asset.annual or until <= after.annual().table_end
    return {
        "date": date(made),
        "effectiveness": plan.effectiveness,
        "detection_probability": plan.detection_probability,
        "plan_date": date(until),
        "risk_without": without * outcome.value,
        "risk_with": with_it * outcome.value,
        "beyond_table": not known,
        "meets_target": (with_it < tolerable and (known or None)) if tolerable else None,
        "next_due": date(due(after)),
    }


def critical_defect(asset: Asset, inspections: int) -> float | None:
    """The chance that one is left after so many inspections, if the plan gives the defects."""
    plan = asset.plan
    if plan.defects is None or plan.critical_defect_probability is None or plan.detection_probability is None:
        return None
    return critical_defect_remains(
        plan.critical_defect_probability, plan.detection_probability, plan.defects, inspections
    )


def _in_money(asset: Asset) -> bool:
    """Only money can be weighed against a cost."""
    consequence = asset.consequence
    return bool(consequence and not (asset.annual or consequence.blast or consequence.flammable))


def _replacement_costs(asset: Asset) -> tuple[float | None, float]:
    """Of the new part, and of opening the asset."""
    plan, parts = asset.plan, asset.consequence.financial if asset.consequence else None
    replacement = parts.bundle_price if parts and plan.replacement_cost is None else plan.replacement_cost
    return replacement, (parts.maintenance if parts and plan.maintenance_cost is None else plan.maintenance_cost) or 0.0


def cheapest_replacement(assessment: Assessment) -> Json | None:
    """The age at which replacing a bundle costs least per year, from a planned and an unplanned shutdown's cost."""
    asset, state, outcome = assessment.asset, assessment.state, assessment.outcome()
    replacement, maintenance = _replacement_costs(asset)
    if not (asset.bundle and outcome and asset.consequence and _in_money(asset)) or replacement is None:
        return None
    parts = asset.consequence.financial
    if not (planned := replacement + maintenance + (parts.planned_loss if parts else 0.0)):
        return None
    age, cost_rate = optimal_age(state.beta, state.eta, planned, outcome.value)
    return {
        "age_h": None if age is None else age / 3600,
        "date": None if age is None else date(assessment.now + age - state.age_s),
        "planned_cost": planned,
        "failure_cost": outcome.value,
        "cost_per_year": cost_rate * YEAR,
        "run_to_failure_cost_per_year": outcome.value * YEAR / mean_life(state.beta, state.eta),
    }


def turnaround(assessment: Assessment, notes: list[str]) -> Json | None:
    """Inspect, replace or defer at the next turnaround. Adds to `notes` if that cannot be said."""
    asset, outcome = assessment.asset, assessment.outcome()
    times = turnarounds(assessment.plant, asset, assessment.now)
    if not times:
        return None
    if due(assessment) < times[0]:
        notes.append("Its inspection is due before the next turnaround.")
    if not (outcome and _in_money(asset)):
        return None
    plan, (replacement, maintenance) = asset.plan, _replacement_costs(asset)
    if len(times) < 2 or (plan.inspection_cost is None and replacement is None):
        notes.append("Inspect-or-replace needs two coming turnarounds, and plan.inspection_cost or replacement_cost.")
        return None
    between = (assessment.forecast() or assessment.cumulative()).pof_between(times[0], times[1])
    choice = inspect_or_replace(
        between,
        outcome.value,
        inspection=plan.inspection_cost,
        replacement=replacement,
        maintenance=maintenance,
        hurdle=plan.hurdle,
    )
    return {
        "date": date(times[0]),
        "next_date": date(times[1]),
        "pof_between": between,
        "added_risk": choice.added_risk,
        "inspection_cost": choice.inspection_cost,
        "replacement_cost": choice.replacement_cost,
        "decision": choice.decision,
    }
