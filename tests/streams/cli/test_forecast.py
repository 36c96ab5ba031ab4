from math import cos, exp, tau

import pytest
from pytest import approx

from hazardline.models.errors import InputError
from tests.streams.cli.test_fit import fields, run, written


def readings(path, **courses):
    rows = [f"{unit},{hour},{value}\n" for unit, values in courses.items() for hour, value in values]
    return written(path, "unit,hours (h),dp\n" + "".join(rows))


def line(start, rate, until=100):
    return [(hour, start + rate * hour) for hour in range(0, until + 1, 5)]


def test_a_limit_needs_no_failures_and_every_unit_has_figures_or_a_reason(tmp_path):
    courses = {"rising": line(200, 2), "flat": line(200, 0), "falling": line(200, -1), "past": line(200, 5)}
    file = readings(tmp_path / "running.csv", **courses, young=line(200, 2, 5), blank=[(5, "")])
    units = fields("forecast", "--running", file, "--limit", "dp=600", "--horizon", "1 week")["units"]
    rising = units.pop("rising")
    assert rising["p10"] < rising["p50"] == approx(100, rel=0.08)
    assert (rising["p90"] < 168, rising["pof_forecast"] > 0.9, rising["reason"]) == (True, True, None)
    reasons = ["constant-signal", "not-approaching", "limit-passed", "too-little-data", "too-little-data"]
    assert [unit["reason"] for unit in units.values()] == reasons
    assert {unit[name] for unit in units.values() for name in ("p10", "p50", "p90", "pof_forecast")} == {None}
    assert (
        "constant-signal: The signal has not changed" in run("forecast", "--running", file, "--limit", "dp=600").stdout
    )


@pytest.mark.parametrize(("limit", "rate", "found"), [("dp=100", -2, 100), ("dp<100", -2, 100), ("dp=100", 2, None)])
def test_the_readings_show_which_way_the_limit_lies(tmp_path, limit, rate, found):
    file = written(tmp_path / "filter.csv", "time,dp\n" + "".join(f"{hour},{dp}\n" for hour, dp in line(500, rate)))
    unit = fields("forecast", "--running", file, "--limit", limit)["units"]["filter"]
    assert (unit["p50"], unit["reason"]) == ((approx(found, rel=0.08), None) if found else (None, "limit-passed"))


@pytest.mark.parametrize(("heading", "hours"), [("age (h)", 1), ("age (day)", 24)])
def test_a_swing_with_load_is_no_trend(tmp_path, heading, hours):
    rows = [
        f"{unit},{hour / hours},{300 - 100 * cos(tau * hour / period)}\n"
        for unit, period, until in (("first", 168, 70), ("daily", 24, 180))
        for hour in range(until + 1)
    ]
    file = written(tmp_path / "running.csv", f"unit,{heading},dp\n" + "".join(rows))
    units = fields("forecast", "--running", file, "--limit", "dp=600")["units"]
    assert [(unit["p50"], unit["reason"]) for unit in units.values()] == [
        (None, "may-be-a-swing"),
        (None, "not-approaching"),
    ]


def test_past_lives_teach_a_bend_that_has_not_shown_yet(tmp_path):
    def cubic(length, until):
        return [(hour, 200 + 400 * (hour / length) ** 3) for hour in range(0, until + 1, 10)]

    train = readings(tmp_path / "past.csv", **{f"p{length}": cubic(length, length) for length in range(300, 501, 50)})
    running = readings(tmp_path / "running.csv", a=cubic(420, 140))
    found = fields("forecast", "--running", running, "--train", train, "--limit", "dp=600")
    assert (found["assumption"], found["units"]["a"]["p50"]) == ("limit-past-lives", approx(280, rel=0.08))


def test_with_no_failure_the_advice_can_be_followed(tmp_path):
    train = written(tmp_path / "zero.csv", "id,start,stop,event,v\nA,0,9000,0,2\nB,0,10000,0,3\n")
    running = written(tmp_path / "run.csv", "id,start,stop,event,v\nC,0,2000,0,2\nD,0,0,0,2\n")
    words = "forecast", "--train", train, "--running", running
    with pytest.raises(InputError, match=r"--beta.*--prior.*--limit"):
        run(*words)
    found = fields(*words, "--beta", 3)
    assert (found["warnings"][0]["code"], list(found["signals_left_out"])) == ("no-failures", ["v"])
    assert found["units"]["D"]["p50"] > found["units"]["C"]["p50"] > 8000
    judged = written(tmp_path / "judged.yaml", "typical_life: 5000\nearly_life: 2500\n")
    alone = fields("forecast", "--running", running, "--prior", judged)["units"]["D"]
    assert (alone["p10"], alone["p50"]) == approx((2500, 5000), rel=0.12)
    assert fields(*words, "--prior", judged)["units"]["D"]["p50"] > 1.3 * alone["p50"]
    written(judged, "typical_life: 5000\nearly_life: 6000\n")
    with pytest.raises(InputError, match=r"judged.yaml: .*contradictory-answers"):
        run(*words, "--prior", judged)


def test_the_chance_within_the_horizon_is_that_of_a_firm_prior(tmp_path):
    prior = written(tmp_path / "prior.json", '{"beta": 2, "eta": 100}')
    words = "forecast", "--running", written(tmp_path / "run.csv", "id,age\na,50\n"), "--prior", prior
    found = fields(*words, "--prior-failures", 1e4, "--horizon", 30)["units"]["a"]
    assert found["pof_forecast"] == approx(1 - exp(0.5**2 - 0.8**2), rel=0.005)
    for flags, said in [
        (("--horizon", "30 day"), "do not say their unit"),
        (("--horizon", "nan"), "not a span"),
        (("--limit", "dp=3"), "needs no life model"),
        (("--beta", 2), "apply to a fit"),
    ]:
        with pytest.raises(InputError, match=said):
            run(*words, *flags)


def test_two_failures_give_the_wide_weibull_prediction_interval(tmp_path):
    train = written(tmp_path / "past.csv", "time,event\n9000,1\n10000,1\n")
    unit = fields("forecast", "--train", train, "--running", written(tmp_path / "run.csv", "id,age\nC,2000\n"))[
        "units"
    ]["C"]
    assert (unit["p10"], unit["p90"]) == approx((5100, 10000), rel=0.1)  # by pivotal simulation


def test_a_column_called_hours_states_its_unit(tmp_path):
    file = written(tmp_path / "filter.csv", "Hours,dp\n" + "".join(f"{hour},{dp}\n" for hour, dp in line(200, 2)))
    assert fields("forecast", "--running", file, "--limit", "dp=600", "--horizon", "2 day")["horizon"] == approx(48)
