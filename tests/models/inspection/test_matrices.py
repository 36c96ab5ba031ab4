import pytest

from hazardline.models.inspection import MATRICES


@pytest.mark.parametrize(
    ("matrix", "probability", "consequence", "placed"),
    [
        ("financial", 5e-4, 125_000, ("3C", "medium")),  # the standard's own example
        ("fatality", 0.0402, 1, ("4D", "medium-high")),  # Lelo rates it 5, against his table 6
        ("fatality", 0.2, 1, ("5D", "high")),
        ("fatality", 0, 2, ("1E", "medium-high")),
        ("bundle", 0.1424, 175_561.94, ("2D", "medium")),
        ("bundle", 0.1, 10_000, ("1A", "low")),  # the bounds are inclusive
        ("bundle", 1, 1e6 + 1, ("5E", "high")),
        ("area", 3.06e-2, 92.9, ("4B", "medium")),
        ("area", 0.109471, 93, ("5C", "medium-high")),
    ],
)
def test_cells_and_levels(matrix, probability, consequence, placed):
    assert MATRICES[matrix].place(probability, consequence) == placed
