import numpy as np
import pytest

from hazardline.streams.outputs.report.trend import Trend


def test_a_long_series_keeps_its_spike_and_its_mean_in_few_points():
    times, values = np.arange(50_000) * 60.0, np.random.default_rng(1).normal(5, 1, (50_000, 1))
    values[31_234], values[:5000] = 99, np.nan
    trend = Trend(1, 200)
    for start in range(0, 50_000, 700):
        trend.add(times[start : start + 700], values[start : start + 700])
    assert 100 <= len(trend.times) <= 200
    assert np.nanmax(trend.high) == 99 and trend.times[np.nanargmax(trend.high)] == pytest.approx(
        times[31_234], rel=0.01
    )
    assert np.isnan(trend.mean[0, 0]) and trend.overall_mean(0) == pytest.approx(np.nanmean(values))
