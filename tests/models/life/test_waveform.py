import csv

import numpy as np
import pytest
from pytest import approx

from hazardline.models.errors import InputError
from hazardline.models.life import kurtosis, rms


def test_the_ims_waveform_gives_its_published_features(shared):
    folder = shared / "data/ims-bearings"
    with (folder / "test2.csv").open() as file:
        row = next(csv.DictReader(file))
    for number, channel in enumerate(np.loadtxt(folder / "waveform-2004.02.12.10.32.39.txt").T, 1):
        assert rms(channel) == approx(float(row[f"Bearing{number}_ch1_rms"]))
        assert kurtosis(channel, "excess") == approx(float(row[f"Bearing{number}_ch1_kurt"]))


def test_a_sine_wave_with_an_offset():
    wave = 3 + 2 * np.sin(np.linspace(0, 2 * np.pi, 1000, endpoint=False))
    assert (rms(wave), rms(wave, remove_offset=True)) == approx((11**0.5, 2**0.5))
    assert (kurtosis(wave, "pearson"), kurtosis(wave, "excess")) == approx((1.5, -1.5))


def test_a_flat_waveform_has_no_kurtosis():
    assert kurtosis([0.1] * 10, "excess") is None


@pytest.mark.parametrize(("samples", "words"), [([1, 2], "4 samples"), ([1, 2, np.nan, 4], "sample 3")])
def test_bad_samples_are_refused(samples, words):
    with pytest.raises(InputError, match=words):
        rms(samples)
