"""Records of one asset that overlap, against the one record of the whole time."""

from itertools import pairwise

import numpy as np
import pytest

from hazardline.streams.refit.repeats import Source, distinct
from hazardline.streams.refit.rows import Rows

RENEWALS = [0, 50, 82, 149, 208, 269, 312, 349, 390, 425, 469]  # days; each but the first follows a failure
VALUES = np.random.default_rng(0).normal(2, 0.6, 500).round(2).tolist()


def record(first, last, values=VALUES, renewals=RENEWALS, asset="K"):
    """As a replay of those days gives it: lives numbered from 1, and the first aged from its first reading."""
    lives = {}
    for number, (start, stop) in enumerate(pairwise([first, *(day for day in renewals if first < day < last), last])):
        ages, label = [24.0 * day for day in range(stop - start + 1)], f"{asset}#{number + 1}"
        events = [False] * (stop - start - 1) + [stop in renewals]
        covariates = {"v": values[start:stop]} if values else {}
        lives[label] = Rows([label] * len(events), ages[:-1], ages[1:], events, covariates)
    return Source(f"{first}-{last}", f"{asset}{first}-{last}:", lives)


def ends(lives):
    return sorted((rows.stop[-1], rows.event[-1]) for rows in lives.values())


@pytest.mark.parametrize(
    "spans",
    [
        [(0, 500), (182, 500)],
        [(182, 500), (0, 500)],
        [(0, 500), (0, 300)],
        [(0, 500), (100, 330)],
        [(0, 220), (190, 500)],
        [(0, 220), (100, 400), (300, 500)],
        [(300, 500), (0, 220), (100, 400)],
    ],
)
def test_overlapping_replays_give_the_lives_of_one_replay(spans):
    lives, notes = distinct([record(*span) for span in spans])
    assert ends(lives) == ends(record(0, 500).lives)
    assert ["repeated lives" in note for note in notes] == [True]


@pytest.mark.parametrize("values", [None, [value + 0.01 for value in VALUES]])
def test_ages_at_failure_line_records_up_where_readings_differ_or_there_are_none(values):
    lives, _ = distinct([record(0, 400, values and VALUES), record(182, 500, values)])
    assert ends(lives) == ends(record(0, 500).lives)


def test_separate_periods_all_count_though_two_lives_are_equally_long():
    renewals = [0, 40, 90, 150, 180, 240, 285]
    lives, notes = distinct([record(0, 160, None, renewals), record(170, 300, None, renewals)])
    assert sum(failed for _, failed in ends(lives)) == 6
    assert "could not be lined up" in notes[0]


def test_sister_assets_with_the_same_readings_are_not_repeats():
    lives, notes = distinct([record(0, 500), record(0, 500, asset="L")])
    assert (len(lives), notes) == (22, [])


def test_records_that_disagree_about_an_event_are_merged_where_sure_and_reported():
    lives, notes = distinct([record(0, 500), record(182, 500, renewals=[day for day in RENEWALS if day != 349])])
    assert sum(failed for _, failed in ends(lives)) == 11
    assert "could not be lined up" in notes[1]
