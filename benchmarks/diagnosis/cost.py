"""`python -m benchmarks.diagnosis.cost [COMMIT]`: what an exchanger's step costs, beside the first release."""

import random
import sys
import time
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from hazardline.streams.engines.replay import replay
from hazardline.streams.monitor.calculation import Calculation, CalculationState
from hazardline.streams.plant import load_plant

from ..speed.fleet import row, write_plant
from ..trips.cost import compare

_STEPS = 200
_INTERVALS_S = {"Read every 10 s": 10, "Read every minute": 60, "Read every 15 minutes": 900}


def serve() -> None:
    """For each interval named on the input, print the CPU time of more steps of one exchanger, and of a new replay."""
    with TemporaryDirectory() as folder:
        plant, noise = load_plant(write_plant(Path(folder), 1)), random.Random(1)
    running = {
        name: (Calculation(plant, "E0", plant.assets["E0"], CalculationState()), count(1.75e9, every))
        for name, every in _INTERVALS_S.items()
    }
    for line in sys.stdin:
        calculation, times = running[line.strip()]
        rows = [(each, row(0, each, noise)) for each in islice(times, _STEPS)]
        named = [(each, {tag.partition(".")[2]: value for tag, value in values.items()}) for each, values in rows]
        began = time.process_time()
        for each in named:
            calculation.step(*each)
        between = time.process_time()
        assert sum(len(output.results) for output in replay(plant, rows)) == _STEPS
        print(between - began, time.process_time() - between, flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        compare(next(iter(sys.argv[1:]), None), ("-m", __spec__.name), _INTERVALS_S)
