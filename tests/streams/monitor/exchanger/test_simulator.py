"""The diagnosis benchmark's simulator is a second derivation: it integrates along the exchanger."""

from dataclasses import replace

import pytest

from benchmarks.diagnosis.physics import Design, Stream, at_design, outlets
from benchmarks.diagnosis.scenarios import scenario
from benchmarks.diagnosis.scoring import run
from hazardline.models.exchanger import Arrangement

OIL, WATER = Stream(10, 2090, 150, 0.6, 0.6, 0.004, 60, 1.8), Stream(10, 4180, 30, 0.3, 0.8, 0.004, 60, 1.8)


@pytest.mark.parametrize("arrangement", ["counterflow", "parallel", "shell-and-tube"])
def test_f_and_lmtd_recover_the_ua_that_was_integrated(arrangement):
    design = Design(arrangement, 22500, OIL, WATER, heat_loss=0, inertia_s=60)
    (hot_out,), (cold_out,) = outlets(design, at_design(design, 1))
    mean, f = Arrangement(arrangement).mean_difference(150, hot_out, 30, cold_out)
    assert 20900 * (150 - hot_out) / (f * mean) == pytest.approx(22500, rel=5e-3)


def test_a_leak_between_the_sides_conserves_energy():
    design = Design("counterflow", 22500, OIL, WATER, heat_loss=0, inertia_s=60)
    sound = at_design(design, 1)
    (hot_out,), (cold_out,) = outlets(design, replace(sound, leak=sound.leak + 0.05, leak_place=3, leak_crosses=True))
    assert 0.95 * 20900 * hot_out + (41800 + 0.05 * 20900) * cold_out == pytest.approx(20900 * 150 + 41800 * 30)


def test_a_scenario_runs_through_the_monitor():
    assert run(scenario(3, "blockage")).right
