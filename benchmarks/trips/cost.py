"""`python -m benchmarks.trips.cost [COMMIT]`: what plain inputs cost the monitor, beside the first release.

Each version runs in its own process, and they take turns, so that a machine whose speed drifts slows both alike.
"""

import gc
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory
from typing import Any

_STEPS, _ROUNDS = 400, 101
_HIGH = "rough: {signal: v0, above: 7, on_delay: 30 s}"
_TRIP = "shaking: {signal: v1, above: 11, trip: true}"
_SHAPES = {  # the count of inputs, and the asset's other keys
    "One input and an alarm": (1, f"alarms: {{{_HIGH}}}"),
    "Four inputs, a run signal, an alarm and a trip": (
        4,
        f"running: {{signal: v3, above: 1}}, alarms: {{{_HIGH}, {_TRIP}}}",
    ),
    "Twelve inputs and an alarm": (12, f"alarms: {{{_HIGH}}}"),
}


def serve() -> None:
    """For each shape that is named on the input, print the CPU time of the calculation alone, and of a whole replay."""
    from hazardline.streams.engines.replay import replay
    from hazardline.streams.monitor.calculation import Calculation, CalculationState
    from hazardline.streams.plant import parse_plant

    for line in sys.stdin:
        (count, keys), noise = _SHAPES[line.strip()], random.Random(1)
        inputs = ", ".join(f"v{n}: {{tag: v{n}, unit: mm/s, range: [0, 50]}}" for n in range(count))
        plant = parse_plant(f"version: 1\nassets: {{A: {{inputs: {{{inputs}}}, {keys}}}}}")
        times = (1.75e9 + 10 * step for step in range(_STEPS))
        rows: list[Any] = [(each, {f"v{n}": noise.gauss(3, 0.1) for n in range(count)}) for each in times]
        calculation = Calculation(plant, "A", plant.assets["A"], CalculationState())
        gc.collect()
        began = time.process_time()
        for row in rows:
            calculation.step(*row)
        between = time.process_time()
        results = sum(len(output.results) for output in replay(plant, rows))
        assert results == _STEPS
        print(between - began, time.process_time() - between, flush=True)


def _ask(process: subprocess.Popen[str], shape: str) -> list[float]:
    assert process.stdin and process.stdout
    print(shape, file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


def compare(commit: str | None, program: Sequence[str] = ("-P", __file__), shapes: Iterable[str] = _SHAPES) -> None:
    """`program` is what Python is given to start a `serve`."""
    from ..speed.measure import RELEASE, checked_out

    def started(environment: dict[str, str]) -> subprocess.Popen[str]:
        command, pipe = [sys.executable, *program, "--serve"], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | environment)

    with TemporaryDirectory() as folder:
        earlier = checked_out(commit or RELEASE, Path(folder))
        with started({}) as ours, started({"PYTHONPATH": str(earlier)}) as theirs:
            for shape in shapes:
                rounds = [(_ask(ours, shape), _ask(theirs, shape)) for _ in range(_ROUNDS + 1)][1:]
                for place, part in enumerate(("the calculation", "a whole replay")):
                    low, median, high = quantiles(now[place] / before[place] for now, before in rounds)
                    print(f"{shape}, {part}: {median:.2f} times (quartiles {low:.2f} and {high:.2f})")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else compare(next(iter(sys.argv[1:]), None))
