"""What inspections, repairs and replacements do to bundles and damage factors."""

from math import exp

import msgspec
import pytest
from pytest import approx

from hazardline.models.times import seconds
from tests.streams.monitor.helpers import HOUR, T0, Harness

YEAR = 8766 * HOUR

ASSET = """
assets:
  A:
    in_service: 2026-01-01
    inputs: {x: {tag: x, stale_after: 99 year}}
    consequence: {cost: 100000}
"""
BUNDLE = ASSET + "    risk_target: 20000\n    bundle: {beta: 3, eta: 20 year, thickness: 2 mm}\n"
PIPE = (
    ASSET
    + """    risk_target: 2000
    damage:
      component: PIPE-8
      thinning: {thickness: 10 mm, rate: 0.1 mm/year, minimum: 7 mm, allowance: 3 mm}
"""
)
CRACKING = PIPE + "      cracking: {susceptibility: low}\n"


def years(time):
    return (seconds(time) - T0) / YEAR


def working(harness):
    return {row["label"]: row["value"] for row in harness.status.detail["risk"]["working"]}


def test_an_inspection_takes_away_some_of_a_bundles_added_uncertainty():
    harness = Harness(BUNDLE)
    before = harness.read(5 * YEAR, x=0)
    assert before["pof"] == approx(1 - exp(-(0.25**3)))
    assert years(before["inspection_due"]) == approx(0.5 * years(before["target_date"]))
    after = harness.event(6 * YEAR, "inspection", effectiveness="B")
    assert years(after["inspection_due"]) == approx(0.9 * years(before["target_date"]))


@pytest.mark.parametrize("found", [{"thickness_m": 0.0015}, {"remaining_life_s": 4 * YEAR}])
def test_wall_loss_or_an_inspectors_estimate_shortens_a_bundles_life(found):
    harness = Harness(BUNDLE)
    result = harness.event(4 * YEAR, "inspection", effectiveness="A", **found)
    assert result["pof"] == approx(1 - exp(-((4 / (8**0.95 * 20**0.05)) ** 3)))
    assert "below-minimum-wall" in harness.read(8.1 * YEAR, x=0)["risk_flags"]


@pytest.mark.parametrize(
    ("history", "grade", "eta"),
    [
        ("eta: 20 year", "A", 20),
        ("history: [{life: 18 year}]", "A", (18**3 + 8**3) ** (1 / 3)),
        ("history: [{life: 18 year}, {life: 22 year}]", "D", ((18**3 + 22**3 + 8**3) / 2) ** (1 / 3)),
        (
            "history: [{life: 18 year}, {life: 22 year}]",
            "B",
            ((18**3 + 22**3 + 4 * (18**3 + 22**3 + 8**3)) / 3) ** (1 / 3),
        ),
    ],
)
def test_one_hopeful_wall_reading_does_not_erase_the_risk(history, grade, eta):
    harness = Harness(BUNDLE.replace("eta: 20 year", history))
    result = harness.event(8 * YEAR, "inspection", effectiveness=grade, wall_loss=0.02)
    assert (working(harness)["Eta"] * HOUR / YEAR, result["risk_flags"]) == (approx(eta), "longer-life-doubted")


@pytest.mark.parametrize(
    ("readings", "life"),
    [
        ([(6, "A", 0.05), (9, "A", 0.35)], 10.5),  # the short-term rate is the faster
        ([(6, "A", 0.0), (9, "A", 0.3)], 11),
        ([(6, "A", 0.05), (8.5, "A", 0.2), (9, "A", 0.35)], 10.5),  # half a year gives no rate
        ([(6, "A", 0.05), (9, "E", 0.35)], 10.5),
        ([(6, "A", 0.27), (9, "A", 0.3)], 15),  # the long-term rate is
        ([(6, "A", 0.27), (7, "E", 0.01), (9, "A", 0.3)], 15),
        ([(6, "A", 0.59), (9, "A", 0.6)], 7.5),
    ],
)
def test_a_bundles_wall_goes_on_at_the_faster_of_the_long_and_short_term_rates(readings, life):
    harness = Harness(BUNDLE)
    for age, grade, loss in readings:
        result = harness.event(age * YEAR, "inspection", effectiveness=grade, wall_loss=loss)
    assert working(harness)["Life predicted by inspection"] == approx(life)
    assert years(result["inspection_due"]) <= life + 1e-6


def test_the_bundle_in_service_counts_as_a_suspension():
    harness = Harness(
        BUNDLE.replace("beta: 3, eta: 20 year", "beta: 2.568, eta: 20.45 year, history: [{life: 3 year}]")
    )
    for age in (4, 16):
        result = harness.read(age * YEAR, x=0)
        assert result["pof"] == approx(1 - exp(-(age**2.568) / (3**2.568 + age**2.568)))
    assert working(harness)["Eta"] * HOUR / YEAR == approx(16.1, abs=0.05)


def test_five_failures_give_an_exchanger_its_own_shape_unless_beta_is_held():
    lives = [(18, 1), (22, 1), (10, 1), (14, 1), (8, 1), (12, 0), (13, 0), (25, 0)]  # annex 5.A's, less one of 16
    history = f"history: [{', '.join(f'{{life: {life} year, failed: {bool(failed)}}}' for life, failed in lives)}]"
    for keys, beta in (("", 2.5675), ("beta: 3, eta: 5 year, ", 2.5675), ("beta: 3, ", 3)):
        harness = Harness(BUNDLE.replace("beta: 3, eta: 20 year", keys + history))
        harness.read(16 * YEAR, x=0)
        assert working(harness)["Beta"] == approx(beta, abs=1e-4)


def test_life_extension_takes_age_and_pof_back():
    harness = Harness(BUNDLE)
    before = harness.read(10 * YEAR, x=0)
    after = harness.event(10 * YEAR + 60, "repair", life_extension=0.5)
    assert (after["age_h"] * HOUR / YEAR, after["pof"]) == approx((5, 1 - exp(-(0.25**3))), rel=1e-5)
    assert years(after["target_date"]) == approx(years(before["target_date"]) + 5, rel=1e-5)


def test_a_bundle_and_a_life_model_agree_through_a_failure_and_repairs():
    model = "models: {m: {beta: 3, eta: 20 year}}" + ASSET + "    risk_target: 20000\n    life: {model: m}\n"
    rigs = Harness(BUNDLE), Harness(model)
    for harness in rigs:
        harness.read(0, x=0)
        harness.event(8 * YEAR, "failure")
        harness.event(8.1 * YEAR, "repair", life_extension=0.1)
        harness.event(12 * YEAR, "repair", life_extension=0.5)
        harness.read(15 * YEAR, x=0)
    for key in ("pof", "hazard_per_h", "target_age_h"):
        assert [result[key] for result in rigs[0].settled] == approx([result[key] for result in rigs[1].settled])


def test_a_replaced_bundle_joins_its_exchangers_history():
    harness = Harness(BUNDLE.replace("eta: 20 year", "history: [{life: 18 year}]"))
    harness.event(6 * YEAR, "inspection", effectiveness="A")
    harness.event(10 * YEAR, "failure")
    harness.event(10.1 * YEAR, "replacement")
    assert working(harness)["Eta"] * HOUR / YEAR == approx(((18**3 + 10**3) / 2) ** (1 / 3))
    assert working(harness)["Added uncertainty"] == 0.5


def test_a_thinner_wall_than_expected_brings_the_date_closer():
    harness = Harness(PIPE)
    before = harness.read(4 * YEAR, x=0)
    after = harness.event(5 * YEAR, "inspection", effectiveness="D", thickness_m=0.008)
    assert (after["damage_factor"], after["risk_flags"]) == (approx(300), "faster-corrosion")
    assert working(harness)["Corrosion rate"] == approx(0.4)
    assert after["target_date"] < before["target_date"]
    assert harness.event(6 * YEAR, "repair", thickness_m=0.01)["damage_factor"] == 1
    renewed = harness.event(7 * YEAR, "replacement")
    assert years(renewed["target_date"]) == approx(7 + years(before["target_date"]))


@pytest.mark.parametrize(("text", "thickness_m"), [(PIPE, 0.016), (BUNDLE, 0.003)])
def test_a_wall_that_has_grown_is_flagged_and_moves_no_date(text, thickness_m):
    harness = Harness(text)
    before = harness.read(2 * YEAR, x=0)
    after = harness.event(2 * YEAR + 60, "inspection", effectiveness="A", thickness_m=thickness_m)
    assert "impossible-thickness" in after["risk_flags"]
    assert after["inspection_due"] == before["inspection_due"]


def test_a_wall_may_be_as_thick_as_its_repair():
    harness = Harness(PIPE)
    harness.event(YEAR, "repair", thickness_m=0.016)
    assert not harness.event(3 * YEAR, "inspection", effectiveness="A", thickness_m=0.016)["risk_flags"]


def test_annual_and_cumulative_risk_are_different_fields():
    result = Harness(PIPE).read(20 * YEAR, x=0)
    assert (result["failures_per_year"], result["risk_per_year"]) == approx((400 * 3.06e-5, 1224))
    assert (result["pof"], result["risk"], result["risk_basis"]) == (None, None, "annual")
    assert (result["risk_matrix"], result["risk_cell"]) == ("financial", "4B")


def test_a_target_beyond_the_thinning_table_is_not_called_unreachable():
    harness = Harness(PIPE.replace("2000", "20000"))
    result = harness.read(YEAR, x=0)
    assert (result["target_status"], result["target_date"]) == ("beyond-table", None)
    assert years(result["inspection_due"]) == approx(30)  # the minimum wall
    assert result["time_to_inspection_h"] == approx(29 * YEAR / HOUR)
    assert harness.read(61 * YEAR, x=0)["risk_flags"] == "below-minimum-wall thinning-beyond-table"


def test_finding_cracks_raises_the_risk_until_they_are_repaired():
    harness = Harness(CRACKING)
    found = harness.event(2 * YEAR, "inspection", effectiveness="A", cracks_found=1.0)
    assert (found["damage_factor"], found["target_status"]) == (approx(5000 * 2**1.1), "exceeded")
    assert harness.event(2.1 * YEAR, "repair", life_extension=0.1)["risk_flags"] == "cracks-found"
    assert harness.event(3 * YEAR, "repair", mechanism="cracking")["damage_factor"] == approx(50 * 3**1.1)


def test_an_inspection_counts_only_for_its_mechanism_and_only_with_a_grade():
    harness = Harness(CRACKING)
    assert harness.event(YEAR, "inspection")["risk_flags"] == "ungraded-inspection"
    harness.event(2 * YEAR, "inspection", effectiveness="B", mechanism="thinning")
    harness.event(3 * YEAR, "inspection", effectiveness="E")
    assert (working(harness)["Thinning inspections"], working(harness)["Cracking inspections"]) == ("1B", "0E")
    assert working(harness)["Since inspected for cracks"] == approx(3)


def test_an_inspection_in_the_plant_file_counts_from_its_date_and_once():
    harness = Harness(CRACKING + "    inspections: [{date: 2027-01-01T06:00:00Z, effectiveness: A}]\n")
    assert harness.read(0.5 * YEAR, x=0)["damage_factor"] == approx(50 * 0.5**1.1)
    assert harness.read(3 * YEAR, x=0)["damage_factor"] == approx(3 * 2**1.1)
    harness.event(YEAR, "inspection", arrival=3 * YEAR + 60, effectiveness="A")
    assert working(harness)["Cracking inspections"] == "1A"


def test_the_state_stays_small_and_does_not_forget_cracks():
    harness = Harness(CRACKING)
    harness.event(HOUR, "inspection", effectiveness="A", cracks_found=1.0)
    for number in range(2, 200):
        result = harness.event(number * HOUR, "inspection", effectiveness="D")
    assert result["risk_flags"] == "cracks-found"
    assert len(msgspec.json.encode(harness.status.detail["risk"])) < 6000


@pytest.mark.parametrize("found", [{"thickness_m": 0.006}, {"wall_loss": 0.4}])
def test_grade_e_keeps_a_wall_that_is_under_its_minimum(found):
    harness = Harness(PIPE)
    result = harness.event(5 * YEAR, "inspection", effectiveness="E", **found)
    assert "below-minimum-wall" in result["risk_flags"]
    assert (working(harness)["Art"], working(harness)["Corrosion rate"]) == approx((1 - 6 / (7 + 3), 4 / 5))
    assert (working(harness)["Thinning inspections"], result["damage_factor"]) == ("0E", approx(900))  # table 4.6


@pytest.mark.parametrize("found", [{"thickness_m": 0.0006}, {"wall_loss": 0.7}, {"remaining_life_s": 0.0}])
def test_grade_e_keeps_a_bundles_bad_news_at_half_weight(found):
    life = 7 if "remaining_life_s" in found else 7 * 0.5 / 0.7
    result = Harness(BUNDLE).event(7 * YEAR, "inspection", effectiveness="E", **found)
    assert result["pof"] == approx(1 - exp(-((7 / (20 * life) ** 0.5) ** 3)))
    assert result["risk_flags"] == "below-minimum-wall"


@pytest.mark.parametrize(("text", "thin", "thick"), [(PIPE, 0.006, 0.0099), (BUNDLE, 0.0006, 0.00199)])
def test_good_news_of_grade_e_never_undoes_bad_news(text, thin, thick):
    told, untold = Harness(text), Harness(text)
    for harness in (told, untold):
        harness.event(5 * YEAR, "inspection", effectiveness="E", thickness_m=thin)
    for number in range(60):  # more than are remembered
        told.event(6 * YEAR + number * HOUR, "inspection", effectiveness="E", thickness_m=thick)
    results = [harness.read(7 * YEAR, x=0) for harness in (told, untold)]
    for key in ("pof", "damage_factor", "risk_flags", "inspection_due"):
        assert results[0][key] == results[1][key]


@pytest.mark.parametrize("grade", ["D", "E"])
def test_a_shorter_life_from_a_poorer_grade_does_not_lower_a_bundles_risk(grade):
    harness = Harness(BUNDLE)
    harness.event(4 * YEAR, "inspection", effectiveness="A", remaining_life_s=4 * YEAR)
    harness.event(5 * YEAR, "inspection", effectiveness=grade, remaining_life_s=2.9 * YEAR)
    assert working(harness)["Eta"] * HOUR / YEAR == approx(8**0.95 * 20**0.05)
    assert working(harness)["Life predicted by inspection"] == approx(7.9)
