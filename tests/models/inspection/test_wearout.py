from math import exp, inf

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from hazardline.models.inspection import Wearout, inspect_or_replace, inspection_ages


def test_lelo_inspection_schedule():
    assert inspection_ages(Wearout(4, 8850), 4e-3, 0.6, 4) == approx([2226.8, 2802.1, 3530.2, 4460.6], abs=0.05)


@pytest.mark.parametrize(("detection", "count"), [(0, 1), (0.6, 7), (1, 1)])
def test_the_schedule_ends_when_more_inspections_change_nothing(detection, count):
    assert len(inspection_ages(Wearout(4, 8850), 4e-3, detection, 50)) == count


def test_a_target_of_the_whole_consequence_is_never_reached():
    assert Wearout(2, 10).age_at(1) == Wearout(2, 10).age_at(1.5) == inf


@given(st.floats(0.5, 8), st.floats(0.01, 1), st.floats(-5, 5), st.floats(0.001, 0.999))
def test_past_and_future_ages_match_the_weibull_with_its_scale_moved(beta, age, score, pof):
    life = Wearout(beta, 1, age, exp(score) * age**beta, age**beta, score)
    assert life.age_at(pof) == approx(Wearout(beta, exp(-score / beta)).age_at(pof), rel=1e-6)


def test_a_glitch_in_a_covariate_does_not_overflow():
    assert Wearout(0.5, 1, 0.1, 0.3, 0.3, score=-5000).age_at(0.9) == inf
    assert Wearout(0.5, 1, 0.01, 0.1, 0.1, score=5000).age_at(0.9) == approx(0.01)


def test_deferral_is_conditional_on_reaching_the_first_turnaround():
    life = Wearout(3, 15)
    assert life.pof_between(8, 12) == approx(0.30253, abs=5e-6)
    assert life.pof(12) - life.pof(8) == approx(0.25995, abs=5e-6)


@pytest.mark.parametrize(("consequence", "decision"), [(90_000, "defer"), (100_000, "inspect"), (400_000, "replace")])
def test_an_action_must_earn_its_hurdle(consequence, decision):
    choice = inspect_or_replace(0.3, consequence, inspection=5000, replacement=80_000, maintenance=20_000, hurdle=0.1)
    assert (choice.inspection_cost, choice.replacement_cost) == approx((27_500, 110_000))
    assert choice.decision == decision
