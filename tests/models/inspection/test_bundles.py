from math import inf

import pytest
from pytest import approx
from scipy.stats import weibull_min

from hazardline.models import inspection as i
from hazardline.models.life import fit_weibull

ANNEX = fit_weibull([18, 22, 16, 10, 12, 13, 14, 25, 8], [1, 1, 0, 1, 0, 0, 1, 0, 1])
POFS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9)


def test_basir_target_age():
    assert approx(0.14240, abs=5e-6) == 25_000 / 175_561.94
    assert i.Wearout(ANNEX.beta, ANNEX.eta).age_at(25_000 / 175_561.94) == approx(9.857, abs=5e-4)


@pytest.mark.parametrize(
    ("grade", "printed"),
    [
        ("A", (1.44, 2.13, 3.57, 5.29, 7.89, 13.54, 20.2)),
        ("B", (1.36, 2.01, 3.38, 5.01, 7.48, 12.8, 19.2)),
        ("C", (1.21, 1.79, 3.00, 4.46, 6.65, 11.4, 17.0)),
        ("D", (1.06, 1.57, 2.63, 3.9, 5.82, 9.98, 14.9)),
        ("E", (0.76, 1.12, 1.88, 2.79, 4.15, 7.13, 10.6)),
    ],
)
def test_api_table_of_years_by_added_uncertainty(grade, printed):
    years = [ANNEX.life(pof) * i.trusted_share(pof, i.added_uncertainty(grade), ANNEX) for pof in POFS]
    assert years == approx(printed, rel=0.016)


def test_eta_from_an_mttf_has_that_mean_in_scipy():
    assert weibull_min(3, scale=i.eta_from_mttf(12, 3)).mean() == approx(12)


def test_wall_loss_life_is_the_allowed_loss_over_the_rate():
    rate = (2.0 - 1.6) / 5
    assert i.life_from_wall_loss(0.2, 5, remaining_wall=0.5) == approx(0.5 * 2.0 / rate)  # eq. 2.14 as printed
    assert i.life_from_wall_loss(0.2, 5, remaining_wall=0.7) == approx(0.3 * 2.0 / rate)
    assert i.life_from_wall_loss(0, 5) == inf


@pytest.mark.parametrize(
    ("method", "age"),
    [("plug-tubes", 9), ("rotate", 5), ("partial-retube", 5), ("spare", 5), ("ferrules", 2.5), ("full-retube", 1)],
)
def test_life_extension_of_a_ten_year_old_bundle(method, age):
    assert i.extended_age(10, i.life_extension_factor(method)) == approx(age)
