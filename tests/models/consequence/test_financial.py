from math import nan

import pytest
from pytest import approx

from hazardline.models.consequence import bundle_cost, financial_consequence, production_loss
from hazardline.models.errors import InputError


def test_basir_printed_cost_of_failure():
    assert financial_consequence(production_loss(10_000, 0.2, 86_400), 100_000, 23_561.94, 50_000) == approx(175_561.94)


def test_basir_bundle_cost_lacks_the_reference_volume():
    cost = bundle_cost(0.5, 6, reference_cost=20_000)
    assert cost == approx(7_812.32, abs=0.005)
    assert cost * 3.016 == approx(23_561.94, abs=0.005)


def test_the_reference_bundle_costs_the_reference_price_times_its_material_factor():
    assert bundle_cost(0.8, 6, material_factor=3) == approx(66_000, rel=1e-4)


@pytest.mark.parametrize("cost", [-1, nan])
def test_a_negative_or_unknown_cost_is_refused(cost):
    with pytest.raises(InputError, match="environment"):
        financial_consequence(0, cost, 0, 0)


def test_a_percentage_is_not_taken_for_a_fraction():
    with pytest.raises(InputError, match="rate_reduction is 20"):
        production_loss(10_000, 20, 86_400)
