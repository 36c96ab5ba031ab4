"""Print the confusion table, the rate of false diagnoses and the time to call a leak."""

import argparse
from collections import Counter
from statistics import median

from .scenarios import CAUSES, SENSORS, scenario
from .scoring import Outcome, run

_ANSWERS = (*CAUSES, "unclear", "none")
_HEALTHY_DAYS = 30


def _share(outcomes: list[Outcome]) -> str:
    right = sum(outcome.right for outcome in outcomes)
    return f"{right} of {len(outcomes)} ({right / max(len(outcomes), 1):.1%})"


def _confusion(outcomes: list[Outcome]) -> None:
    counts = Counter((outcome.scenario.cause, outcome.answer) for outcome in outcomes)
    print(f"{'truth':<12}" + "".join(f"{answer:>12}" for answer in _ANSWERS))
    for cause in CAUSES:
        print(f"{cause:<12}" + "".join(f"{counts[cause, answer]:>12}" for answer in _ANSWERS))
    seen = [outcome for outcome in outcomes if not outcome.scenario.hidden]
    ambiguous = [outcome for outcome in seen if outcome.scenario.ambiguous]
    print(f"\nRight, of all: {_share(outcomes)}; target 95%")
    print(f"Right, without the {len(outcomes) - len(seen)} faults that leave no mark on their sensors: {_share(seen)}")
    print(f"Right, of those where the sensors cannot tell the cause and `unclear` counts: {_share(ambiguous)}")
    for sensors in SENSORS:
        print(f"  with {sensors}: {_share([each for each in outcomes if each.scenario.sensors == sensors])}")


def _leaks(outcomes: list[Outcome]) -> None:
    print("\nA 5% leak; target 10 minutes")
    leaks = [outcome for outcome in outcomes if outcome.scenario.cause == "leak"]
    for label, metered in (("with outlet flows", True), ("without", False)):
        minutes = [each.minutes for each in leaks if (each.scenario.sensors == "outlet flows") == metered]
        called = [each for each in minutes if each < float("inf")]
        typical = f", median {median(called):g} min" if called else ""
        prompt = sum(each <= 10 for each in called)
        print(f"  {label}: {len(called)} of {len(minutes)} called `leak`, {prompt} within 10 min{typical}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.diagnosis", description=__doc__)
    parser.add_argument("--scenarios", type=int, default=200, help="shared equally among the five truths")
    parser.add_argument("--healthy", type=int, default=24, help=f"further fault-free runs of {_HEALTHY_DAYS} days")
    parser.add_argument("--seed", type=int, default=10_000, help="the first; seeds below 10000 were used in tuning")
    parser.add_argument("--misses", action="store_true", help="describe each wrong answer")
    options = parser.parse_args()

    seeds = range(options.seed, options.seed + options.scenarios)
    outcomes = [run(scenario(seed, CAUSES[seed % len(CAUSES)])) for seed in seeds]
    if outcomes:
        print(f"{len(outcomes)} simulated scenarios\n")
        _confusion(outcomes)
        _leaks(outcomes)
    false_calls = [
        f"seed {seed}, {call}"
        for seed in range(2 * options.seed, 2 * options.seed + options.healthy)
        for call in run(scenario(seed, "normal", _HEALTHY_DAYS)).false_calls
    ]
    if years := options.healthy * _HEALTHY_DAYS / 365.25:
        rate = len(false_calls) / years
        print(
            f"\nFalse diagnoses: {len(false_calls)} in {years:.1f} exchanger-years, {rate:.2f} a year; target under 1"
        )
    if options.misses:
        print("", *false_calls, sep="\n")
        for outcome in (each for each in outcomes if not each.right):
            case = outcome.scenario
            print(
                f"seed {case.seed}, {case.cause} ({case.detail}; {case.sensors}{'; no mark' * case.hidden}): "
                f"{outcome.answer}. {outcome.evidence} {' '.join(outcome.false_calls[:2])}"
            )


if __name__ == "__main__":
    main()
