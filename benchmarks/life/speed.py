"""`fit_phm` against SurPyval's `WeibullPH.fit_tvc`, on simulated lives: `python -m benchmarks.life.speed`.

It needs the `bench` extra. Times are CPU seconds from arrays to a fitted model, so they include each one's checks.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from surpyval import WeibullPH

from hazardline.models.life import Phm, fit_phm, make_histories

from .simulated import Columns, simulated

WEIGHTS = {"load": 0.5, "vibration": 0.8, "temperature": -0.3}


def intervals(count: int) -> Columns:
    """Whole lives, with just over `count` intervals in all."""
    data = simulated(count // 50, 2.5, 1000.0, WEIGHTS, every=10.0, limit=1200.0)
    keep = data.ids <= data.ids[count]
    return Columns(*(column[keep] for column in data[:4]), {name: data.covariates[name][keep] for name in WEIGHTS})


def ours(data: Columns) -> Phm:
    return fit_phm(make_histories(*data)).model


def theirs(data: Columns) -> Phm:
    values = np.column_stack(list(data.covariates.values()))
    eta, beta, *weights = WeibullPH.fit_tvc(data.ids, data.start, data.stop, 1 - data.event.astype(int), values).params
    return Phm(beta, eta, dict(zip(WEIGHTS, weights, strict=True)))


def timed(fit: Callable[[Columns], Any], data: Columns, runs: int = 9) -> tuple[float, Any]:
    """The median time, and the result."""
    times = []
    for _ in range(runs):
        began, result = time.process_time(), fit(data)
        times.append(time.process_time() - began)
    return float(np.median(times)), result


def main() -> None:
    for fit in (ours, theirs):
        fit(intervals(2000))  # imports are not timed
    data, million = intervals(130_000), intervals(1_000_000)
    lives, times = make_histories(*data), []
    print(f"{len(data.ids):,} intervals, {len(lives.ids):,} lives, {lives.failures:,} failures")
    for name, fit in (("Hazardline", ours), ("SurPyval", theirs)):
        seconds, model = timed(fit, data)
        times.append(seconds)
        weights = ", ".join(f"{weight:.5f}" for weight in model.weights.values())
        likelihood = model.log_likelihood(lives)
        print(f"{name:10} {seconds:7.3f} s  beta {model.beta:.5f}  weights {weights}  log-likelihood {likelihood:.6f}")
    print(f"Hazardline is {times[1] / times[0]:.0f} times faster")
    seconds = timed(ours, million)[0]
    growth = len(million.ids) / len(data.ids)
    print(f"{len(million.ids):,} intervals: {seconds:.3f} s")
    print(f"That is {seconds / times[0]:.1f} times as long, for {growth:.1f} times the rows")


if __name__ == "__main__":
    main()
