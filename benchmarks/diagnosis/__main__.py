"""Score the exchanger's diagnosis, its false alarms and its forecast on simulated plants."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable
from math import inf
from statistics import median

from .operation import DAY
from .scenarios import CAUSES, Scenario, fouling_run, healthy, scenario
from .scoring import Outcome, run
from .services import SENSORS, SERVICES

_ANSWERS = (*CAUSES[:-1], "unclear", "none")
_HEALTHY = ((365.0, 3600.0), (365.0, 3600.0), (90.0, 900.0), (7.0, 60.0))  # days, and seconds between readings


def _share(marks: Iterable[bool]) -> str:
    listed = list(marks)
    return f"{sum(listed)} of {len(listed)} ({sum(listed) / max(len(listed), 1):.1%})"


def _described(case: Scenario) -> str:
    unit = case.unit
    keys = (unit.service, unit.sensors, f"control {unit.control}", f"grades {unit.grades}", f"{case.interval_s:g} s")
    return f"seed {case.seed} ({', '.join(keys)}{', datasheet' * unit.datasheet}) {case.cause} {case.detail}"


def diagnoses(outcomes: list[Outcome], misses: bool) -> None:
    counts = Counter((outcome.scenario.cause, outcome.answer) for outcome in outcomes)
    print(f"{'truth':<12}" + "".join(f"{answer:>12}" for answer in _ANSWERS))
    for cause in CAUSES:
        print(f"{cause:<12}" + "".join(f"{counts[cause, answer]:>12}" for answer in _ANSWERS))

    def right(chosen: Callable[[Scenario], object]) -> str:
        return _share(each.right for each in outcomes if not each.scenario.hidden and chosen(each.scenario))

    print(f"\nRight, of all: {_share(each.right for each in outcomes)}")
    print(f"Right, without the faults that leave no mark on their sensors: {right(lambda _: True)}")
    print(f"  where the sensors cannot tell the cause, and `unclear` counts: {right(lambda case: case.candidate)}")
    for kind in (*SENSORS, *SERVICES):
        print(f"  {kind}: {right(lambda case, kind=kind: kind in (case.unit.sensors, case.unit.service))}")
    changes = (each.leak_alarm for each in outcomes if each.scenario.cause == "process")
    print(f"Leak alarms at an undeclared change of product or bypass: {_share(changes)}")
    leaks = [each for each in outcomes if each.scenario.cause == "leak" and each.scenario.interval_s == 60]
    for label, proven in (("with", True), ("without", False)):
        minutes = [each.minutes for each in leaks if (not each.scenario.candidate) == proven]
        print(f"Minutes to call a 5% leak `leak`, read each minute, {label} an outlet flow: {sorted(minutes)}")
    for each in (each for each in outcomes if misses and not each.right):
        said = f"{each.answer}. {each.evidence} {' '.join(each.false_alarms[:1])}"
        print(f"{_described(each.scenario)}{' (no mark)' * each.scenario.hidden}: {said}")


def false_alarms(outcomes: list[Outcome], misses: bool) -> None:
    count, years = sum(len(each.false_alarms) for each in outcomes), sum(each.days for each in outcomes) / 365.25
    print(f"\nFalse alarms: {count} in {years:.1f} healthy exchanger-years, {count / years:.2f} a year")
    for each in (each for each in outcomes if misses and each.false_alarms):
        print(f"{_described(each.scenario)}, {len(each.false_alarms)}:", *each.false_alarms[:2], sep="\n  ")


def forecasts(outcomes: list[Outcome], misses: bool) -> None:
    given = [each for each in outcomes if each.forecast[0] < inf]
    print(f"\nForecasts given: {len(given)} of {len(outcomes)}")
    print(f"The 80% band holds the true date: {_share(each.band_holds for each in given)}")
    print(f"  the truth came before it: {sum(each.scenario.limit_s < each.forecast[0] for each in given)}")
    for shape in sorted({each.scenario.detail.rpartition(", ")[2] for each in given}):
        print(f"  {shape}: {_share(each.band_holds for each in given if each.scenario.detail.endswith(shape))}")
    left = [each.scenario.limit_s / DAY - each.days for each in given]
    widths = [(each.forecast[2] - each.forecast[0]) / DAY for each in given]
    errors = [abs(each.forecast[1] - each.scenario.limit_s) / DAY for each in given]
    print(f"Medians, in days: {median(left):.0f} left, band {median(widths):.0f} wide, error {median(errors):.0f}")
    print(f"Bands with no late date: {widths.count(inf)}")
    for each in (each for each in outcomes if misses and not each.band_holds):
        days = [f"{time / DAY:.0f}" for time in (each.scenario.limit_s, *each.forecast)]
        print(f"{_described(each.scenario)}: on day {each.days:.0f}, truth {days[0]}, forecast {', '.join(days[1:])}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.diagnosis", description=__doc__)
    parser.add_argument("--scenarios", type=int, default=180, help="shared equally among the six truths")
    parser.add_argument("--healthy", type=int, default=24, help="further runs with no fault, of a week to a year")
    parser.add_argument("--forecasts", type=int, default=90, help="runs of fouling")
    parser.add_argument("--seed", type=int, default=700_000, help="the first; seeds below 700000 were used in tuning")
    parser.add_argument("--misses", action="store_true", help="describe each wrong answer")
    options = parser.parse_args()
    for count, make, report in (
        (options.scenarios, lambda seed: scenario(seed, CAUSES[seed % len(CAUSES)]), diagnoses),
        (options.healthy, lambda seed: healthy(seed + 5000, *_HEALTHY[seed % len(_HEALTHY)]), false_alarms),
        (options.forecasts, fouling_run, forecasts),
    ):
        if count:
            report([run(make(seed)) for seed in range(options.seed, options.seed + count)], options.misses)


if __name__ == "__main__":
    main()
