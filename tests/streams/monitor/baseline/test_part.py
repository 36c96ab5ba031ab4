import json
import random
from zoneinfo import ZoneInfo

import pytest

from hazardline.models.errors import InputError
from hazardline.models.times import seconds
from hazardline.streams.monitor.state import encode
from hazardline.streams.monitor.step import work_ended
from tests.streams.monitor.helpers import HOUR, Harness

PLANT = """
assets:
  A:
    inputs: {vib: {tag: v, unit: mm/s}, temp: {tag: t, unit: degC}, speed: {tag: s, unit: rpm}}
    running: {signal: speed, above: 100}
    baseline: {%s}
"""
USUAL = PLANT % "given: [speed], learn: 10 h"


def run(asset, start_h, stop_h, fault=0.0, **fixed):
    """A reading every 5 minutes. Healthy, vib is (speed / 1000)^2."""
    for number in range(round(12 * start_h), round(12 * stop_h)):
        noise = random.Random(number)
        speed = noise.uniform(1000, 1500)
        values = {"v": (speed / 1000) ** 2 + noise.gauss(fault, 0.03), "t": noise.gauss(60, 0.3), "s": speed}
        result = asset.read(300 * number, **values | fixed)
    return result


def test_it_learns_then_names_the_signal_that_departs_and_its_expected_value():
    asset = Harness(USUAL)
    learning = run(asset, 0, 10)
    assert (learning["anomaly_score"], learning["baseline_status"]) == (None, "learning")
    assert run(asset, 10, 20)["anomaly_score"] < 1
    assert not asset.alarms
    run(asset, 20, 22, fault=0.5)
    result = asset.read(22 * HOUR, v=1.94, t=60.0, s=1200.0)
    assert (result["anomaly_signal"], result["baseline_status"]) == ("vib", "watching")
    assert result["anomaly_expected"] == pytest.approx(1.44, abs=0.02)
    assert result["anomaly_value"] == pytest.approx(1.94, abs=0.04)
    bands = json.loads(result["baseline_bands"])
    expected, _, high, smoothed = bands["vib"]
    assert result["anomaly_score"] == pytest.approx((smoothed - expected) / (high - expected), rel=0.02)
    assert bands["temp"][1] == pytest.approx(59, abs=0.2)
    assert asset.changes("anomaly") == [("raised", 20 * HOUR + 300)]
    assert asset.alarms[-1].cause == "Outside the band that is normal at this load: vib"


@pytest.mark.parametrize("kind", ["relearn", "replacement"])
def test_an_event_has_it_learn_again_and_ends_the_alarm(kind):
    asset = Harness(USUAL)
    run(asset, 0, 12)
    run(asset, 12, 14, fault=0.5)
    asset.event(14 * HOUR - 10, kind)
    assert run(asset, 14, 23, fault=0.5)["baseline_status"] == "learning"
    assert run(asset, 23, 30, fault=0.5)["anomaly_score"] < 1
    assert [change for change, _ in asset.changes("anomaly")] == ["raised", "cleared"]


def test_after_an_event_with_a_date_alone_the_hours_before_the_work_are_not_learned():
    asset = Harness(USUAL)
    run(asset, 0, 20)
    run(asset, 20, 24, fault=2.0)
    asset.event(24 * HOUR, "replacement")
    run(asset, 24, 29, fault=2.0)
    asset.restart()
    run(asset, 29, 33, fault=2.0)
    assert run(asset, 33, 57)["baseline_status"] == "learning"
    assert run(asset, 57, 60)["anomaly_score"] < 1
    run(asset, 60, 62, fault=0.5)
    assert [change for change, _ in asset.changes("anomaly")] == ["raised", "cleared", "raised"]


@pytest.mark.parametrize(
    ("zone", "time", "ended"),
    [
        ("Europe/Oslo", "2025-03-30T00:00+01:00", "2025-03-31T00:00+02:00"),  # a day of 23 hours
        ("Europe/Oslo", "2025-03-03T00:00Z", "2025-03-03T00:00Z"),
        ("America/Santiago", "2025-09-07T01:00-03:00", "2025-09-08T00:00-03:00"),  # a day with no midnight
    ],
)
def test_a_date_alone_ends_with_its_local_day(zone, time, ended):
    assert work_ended(seconds(time), ZoneInfo(zone)) == seconds(ended)


def test_a_restart_changes_nothing():
    whole, broken = Harness(USUAL), Harness(USUAL)
    run(whole, 0, 14)
    for hour in range(14):
        run(broken, hour, hour + 1)
        broken.restart()
    assert broken.settled == whole.settled


def test_a_dated_period_leaves_out_what_came_before_it():
    asset = Harness(PLANT % "given: [speed], learn: [2026-01-01T05:00:00Z, 2026-01-01T15:00:00Z]")
    run(asset, 0, 5, fault=0.5)
    assert run(asset, 5, 15)["anomaly_score"] is None
    assert run(asset, 15, 16)["anomaly_score"] < 1
    assert run(asset, 16, 17, fault=0.5)["anomaly_score"] > 1


def test_a_dated_period_without_readings_says_so_until_it_is_told_to_learn():
    asset = Harness(PLANT % "given: [speed], learn: [2025-01-01, 2025-01-02]")
    assert run(asset, 0, 30)["baseline_status"] == "too-little-data"
    asset.event(30 * HOUR - 10, "relearn")
    assert run(asset, 30, 55)["baseline_status"] == "watching"


def test_a_constant_signal_is_named_and_not_scored():
    result = run(Harness(USUAL), 0, 12, t=60.0)
    assert (result["anomaly_signal"], result["baseline_note"]) == ("vib", "temp: constant")
    result = run(Harness(USUAL), 0, 12, t=60.0, v=1.0)
    assert (result["anomaly_score"], result["baseline_status"]) == (None, "constant")


def test_a_sensor_that_was_dead_while_it_learned_is_learned_when_it_is_mended():
    asset = Harness(USUAL)
    assert run(asset, 0, 12, t=None)["baseline_note"] == "temp: too-little-data"
    assert run(asset, 12, 14)["baseline_note"] == "temp: learning"
    assert run(asset, 14, 24)["baseline_note"] is None


def test_there_is_no_score_without_a_load_or_while_stopped():
    asset = Harness(USUAL)
    run(asset, 0, 12)
    assert run(asset, 12, 13, s=0.0, v=0.0)["baseline_status"] == "stopped"
    run(asset, 13, 14)
    assert run(asset, 14, 15, s=None)["baseline_status"] == "no-load"
    assert asset.changes("anomaly") == []


def test_a_signal_added_to_the_plant_file_does_not_make_the_others_learn_a_fault():
    asset = Harness(PLANT % "signals: [vib], given: [speed], learn: 10 h")
    run(asset, 0, 12)
    asset.restart(USUAL)
    result = run(asset, 12, 14, fault=0.5)
    assert (result["anomaly_score"] > 1, result["baseline_note"]) == (True, "temp: learning")


@pytest.mark.parametrize("loads", [0, 1, 2])
def test_eight_signals_add_under_10_kb_to_the_state(loads):
    names, noise = [f"x{number}" for number in range(8 + loads)], random.Random(1)
    inputs = ", ".join(f"{name}: {{tag: {name}}}" for name in names)
    asset = Harness(f"assets: {{A: {{inputs: {{{inputs}}}, baseline: {{given: {names[8:]}, learn: 2 h}}}}}}")
    sizes = []
    for number in range(500):
        load = [noise.gauss(10 * (1 + number // 130), 0.3) for _ in range(loads)]
        values = [noise.gauss(10 + sum(load), 0.1) for _ in range(8)] + load
        asset.read(60 * number, **dict(zip(names, values, strict=True)))
        sizes.append(len(encode(asset.fleet.monitors["A"].calculation.state.baseline)))
    assert max(sizes) < 10_000


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("signals: [vibe]", "baseline.signals.*did you mean 'vib'"),
        ("signals: [vib], given: [vib]", "listed twice"),
        ("given: [vib, temp, speed]", "no signal to watch"),
        ("signals: [anomaly_score]", "result of a model"),
        ("learn: 7", "needs a unit"),
        ("learn: [2026-02-01, 2026-01-01]", "runs backwards"),
        ("learn: [2026-02-01]", "not two times"),
        ("tolerance: {vib: 2 K}", "baseline.tolerance.vib"),
        ("given: [speed], drift: {speed: 2}", "not watched"),
    ],
)
def test_a_section_that_cannot_work_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        Harness(PLANT % keys)


def test_by_default_it_does_not_watch_what_only_ever_rises():
    inputs = "{vib: {tag: a}, water: {tag: b, counter: true}, hours: {tag: c, unit: h}, inlet: {value: 2}}"
    life = "{limit: {signal: vib, above: 9}, age: hours}"
    harness = Harness(f"assets: {{A: {{inputs: {inputs}, life: {life}, baseline: {{}}}}}}")
    assert list(harness.plant.assets["A"].baseline_signals) == ["vib"]
