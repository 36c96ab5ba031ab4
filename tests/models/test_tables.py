import pytest

from hazardline.models.errors import InputError
from hazardline.models.tables import STANDARD, Tables, table_names


@pytest.mark.parametrize("name", table_names())
def test_each_table_names_its_origin_and_edition(name):
    table = STANDARD[name]
    assert table.title and table.origin and table.edition and table.rows


def test_a_blank_cell_is_absent_and_not_zero():
    assert "continuous_ail_a" not in STANDARD["injury_area"].row("C5 liquid")


def test_a_change_leaves_the_rest_and_shows_in_the_origin():
    changed = Tables({"frequencies": {"DRUM": {"small": 1e-5}}})["frequencies"]
    assert changed.row("DRUM") == {"small": 1e-5, "medium": 2e-5, "large": 2e-6, "rupture": 6e-7}
    assert "DRUM" in changed.origin
    assert STANDARD["frequencies"].row("DRUM")["small"] == 8e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency": {}}, "use one of: .*frequencies"),
        ({"frequencies": {"DRUM": {"tiny": 1}}}, "no column 'tiny'"),
        ({"frequencies": {"DRUM": {"small": -1}}}, "positive"),
        ({"frequencies": {"MINE": {"small": 1e-5}}}, "needs medium, large, rupture"),
        ({"uncertainty": {"A": {"uncertainty": 5}}}, "fraction"),
    ],
)
def test_a_bad_change_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Tables(changes)
