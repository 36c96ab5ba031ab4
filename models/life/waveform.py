"""Covariates from a raw vibration waveform."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Floats


def _samples(waveform: ArrayLike) -> Floats:
    samples = np.asarray(waveform, float)
    if samples.ndim != 1 or len(samples) < 4:
        raise InputError(f"a waveform of shape {samples.shape} is not one channel; give a list of 4 samples or more")
    for place in np.flatnonzero(~np.isfinite(samples))[:1]:
        raise InputError(f"sample {place + 1} of the waveform is {samples[place]}; give only finite numbers")
    return samples


def rms(waveform: ArrayLike, *, remove_offset: bool = False) -> float:
    """The root of the mean square, in the waveform's unit. With `remove_offset`, it is taken about the mean.

    >>> rms([3, -1, 3, -1], remove_offset=True), round(rms([3, -1, 3, -1]), 3)
    (2.0, 2.236)
    """
    samples = _samples(waveform)
    return float(samples.std() if remove_offset else np.sqrt(np.mean(samples**2)))


def kurtosis(waveform: ArrayLike, convention: Literal["excess", "pearson"]) -> float | None:
    """m4 / m2^2 of the moments about the mean. Gaussian noise has 3 by `pearson`, and 0 by `excess`, which takes 3 off.

    There is no default, since a model fitted on one convention is out by exp(3 x weight) on the other. None for a
    flat waveform. Joanes and Gill (1998), g2.

    >>> kurtosis([1, -1, 1, -1], "pearson"), kurtosis([1, -1, 1, -1], "excess")
    (1.0, -2.0)
    """
    if convention not in ("excess", "pearson"):
        raise InputError(
            f"{convention!r} is not a kurtosis convention; use excess (Gaussian 0) or pearson (Gaussian 3)"
        )
    samples = _samples(waveform)
    if not np.ptp(samples):
        return None
    squares = ((samples - samples.mean()) / np.ptp(samples)) ** 2
    return float(np.mean(squares**2) / np.mean(squares) ** 2) - (3 if convention == "excess" else 0)
