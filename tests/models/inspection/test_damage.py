from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from hazardline.models import inspection as i
from hazardline.models.errors import InputError
from hazardline.models.inspection import YEAR

MM = 1e-3


@pytest.mark.parametrize(
    ("grade", "years", "printed"), [("A", 3.75, 1069.98), ("A", 14, 4557.02), ("C", 3.75, 7147.45), ("C", 14, 30440.9)]
)
def test_megawan_cracking_factors(grade, years, printed):
    assert i.Cracking(5000, inspections=grade).factor(years * YEAR) == approx(printed, rel=5e-6)


def test_megawan_header_box():
    wall = i.Thinning(26 * MM, 0.023 * MM / YEAR, 2.54 * MM, 1.59 * MM, inspections="C", adjustment=7.5)
    total = i.Damage(wall, i.Cracking(5000, inspections="C")).factor(3.75 * YEAR)
    assert total == approx(7154.95, abs=0.005)
    assert sum(i.generic_frequencies("FINFAN")) * total * 0.5 == approx(0.109471, abs=5e-7)


def test_megawan_tube_is_read_from_the_wrong_column():
    assert i.wall_loss_fraction(1.65, 0.023, 3.75, 1.13, 1.27) == approx(0.34844, abs=5e-6)
    assert i.thinning_base_factor(0.34804, "A") == approx(78.04, abs=0.005)
    assert i.thinning_base_factor(0.34804, "C") == approx(544.12, abs=0.005)


def test_megawan_remaining_life():
    assert i.remaining_life(1.85, 1.65, 0.023) == approx(8.696, abs=5e-4)
    assert (i.remaining_life(1, 2, 0.1), i.remaining_life(2, 1, 0)) == (0, inf)


def test_an_average_management_score_gives_a_factor_of_one():
    assert [i.management_factor(score) for score in (0, 500, 1000)] == approx([10, 1, 0.1])


def test_thinning_is_not_extrapolated():
    with pytest.raises(InputError, match=r"covers 0 to 0\.6"):
        i.thinning_base_factor(0.61, "A")
    assert i.Thinning(2.4 * MM, 0.1 * MM / YEAR, 1.4 * MM, MM).table_end == approx(14.4 * YEAR)


@pytest.mark.parametrize(
    ("made", "column"),
    [
        ("", "0E"),
        ("EEEE", "0E"),
        ("AB", "1A"),
        ("ABB", "2A"),
        ("BCC", "2B"),
        ("CDD", "2C"),
        ("ABCDD", "2A"),
        ("BBB", "3B"),
        ("BBBB", "2A"),
        ("AAAAA", "3A"),
    ],
)
def test_two_inspections_count_as_one_of_the_next_grade(made, column):
    assert i.combine_inspections(made) == column


@given(st.text("ABCDE", max_size=9), st.sampled_from("ABCDE"), st.sampled_from([50, 500, 5000]))
def test_another_inspection_never_raises_the_cracking_factor(made, another, severity):
    assert i.Cracking(severity, inspections=made + another).base <= i.Cracking(severity, inspections=made).base


@pytest.mark.parametrize(
    ("celsius", "ppm", "ph", "susceptibility", "covered"),
    [
        (38, 10, 7, "low", True),
        (66, 10.5, 7, "medium", True),
        (66, 1000, 10, "medium", True),
        (66.1, 101, 7, "high", True),
        (93, 100, 7, "medium", True),
        (149, 11, 7, "high", True),
        (92, 5000, 11, "low", True),
        (93, 5000, 11, "medium", True),
        (20, 5, 7, "low", False),
        (200, 50, 7, "high", False),
        (80, 0, 7, "medium", False),
    ],
)
def test_chloride_susceptibility_at_the_edges_of_its_bands(celsius, ppm, ph, susceptibility, covered):
    assert i.chloride_severity(celsius + 273.15, ppm, ph) == (i.SEVERITY[susceptibility], covered)


@pytest.mark.parametrize(
    ("factors", "local", "total"),
    [
        ({}, False, 1),
        ({"thinning": 1, "htha": 0.5, "fatigue": 20}, False, 20),
        ({"thinning": 30, "external": 10, "under_insulation": 20}, False, 50),
        ({"thinning": 30, "external": 10, "under_insulation": 20}, True, 30),
        ({"thinning": 30, "lining": 4}, False, 4),
        ({"caustic": 30, "amine": 50, "htha": 7}, False, 57),
        ({"brittle_fracture": 10, "temper_embrittlement": 10, "sigma_phase": 15}, False, 20),
        ({"brittle_fracture": 10, "embrittlement_885": 25}, False, 25),
    ],
)
def test_the_rules_for_combining_mechanisms(factors, local, total):
    assert i.total_damage_factor(factors, local_thinning=local) == total


def test_the_target_time_is_solved_and_not_interpolated():
    damage = i.Damage(cracking=i.Cracking(5000, since=YEAR, inspections="A"))
    assert damage.time_at(3000, YEAR) == approx(YEAR * (1 + (3000 / 250) ** (1 / 1.1)), abs=2)


def test_the_first_crossing_is_found_where_the_table_dips():
    damage = i.Damage(i.Thinning(10 * MM, 0.1 * MM / YEAR, 8 * MM, 2 * MM, inspections="DDD"))
    assert damage.time_at(255) / YEAR == approx(18 + 2 * (255 - 130) / (260 - 130))


def test_damage_that_does_not_grow_is_at_its_target_now_or_never():
    damage = i.Damage(others={"fatigue": 10})
    assert (damage.time_at(5, start=7), damage.time_at(11)) == (7, inf)
