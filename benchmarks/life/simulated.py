"""Lives drawn exactly from a known proportional-hazards model. It uses none of the product's code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Columns(NamedTuple):
    """The arguments of `make_histories`."""

    ids: NDArray[np.intp]
    start: NDArray[np.float64]
    stop: NDArray[np.float64]
    event: NDArray[np.bool_]
    covariates: dict[str, NDArray[np.float64]]


def simulated(
    lives: int,
    beta: float,
    eta: float,
    weights: dict[str, float],
    *,
    every: float,
    limit: float,
    memory: float = 0.9,
    seed: int = 0,
) -> Columns:
    """Each covariate is a standard normal AR(1) series that moves `every` so often. Lives are suspended at `limit`."""
    rng, steps = np.random.default_rng(seed), round(limit / every)
    values = rng.standard_normal((lives, steps, len(weights)))
    for step in range(1, steps):
        values[:, step] = memory * values[:, step - 1] + np.sqrt(1 - memory**2) * values[:, step]
    ages = every * np.arange(steps + 1)
    factors = np.exp(values @ np.array(list(weights.values())))
    gains = factors * np.diff((ages / eta) ** beta)
    left = rng.standard_exponential((lives, 1)) - (np.cumsum(gains, axis=1) - gains)
    life, step = np.nonzero(left > 0)
    event = left[life, step] <= gains[life, step]
    failure = eta * ((ages[step] / eta) ** beta + left[life, step] / factors[life, step]) ** (1 / beta)
    covariates = {name: values[life, step, place] for place, name in enumerate(weights)}
    return Columns(life, ages[step], np.where(event, failure, ages[step + 1]), event, covariates)
