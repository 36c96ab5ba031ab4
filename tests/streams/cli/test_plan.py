"""`plan` and `economics`, as a user runs them."""

import json
import socket
from math import exp
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from hazardline.models.errors import InputError
from hazardline.streams.cli import app

CASES = Path(__file__).parents[3] / "examples/case-studies"
BUNDLES = CASES / "bundle-risk.yaml"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_plan_prints_one_json_object_and_writes_its_files(hazardline, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("asset,time,event,life_extension\nas-printed,2024-01-01T00:00:00Z,repair,rotate\n")
    files = "--csv", tmp_path / "plan.csv", "--html", tmp_path / "plan.html"
    done = hazardline("plan", BUNDLES, "--at", "2026-01-01", "--events", events, "--json", *files)
    assert done.returncode == 0, done.stderr
    asset = json.loads(done.stdout)["assets"]["as-printed"]
    assert (asset["target_age_h"] / 8766, asset["target_date"][:7]) == (approx(9.857, abs=5e-4), "2031-11")
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == 4
    assert "Cost of environment" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", BUNDLES, "--at", "soon"], "is not a date"),
        (["plan", BUNDLES, "--from", "plant-server"], "is not a service's address"),
        (["plan", BUNDLES, "--from", "plant-server", "--at", "2026-01-01"], "leave out"),
        (["economics", "--change", "20"], "give a fraction"),
        (["economics", BUNDLES], "unknown key"),
    ],
)
@pytest.mark.slow
def test_bad_usage_names_the_mend(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)


def test_a_service_that_is_not_running_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be reached"):
            run("plan", BUNDLES, "--from", f"http://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.slow
def test_an_event_that_cannot_be_read_stops_the_plan_and_no_input_is_overwritten(tmp_path):
    (events := tmp_path / "events.csv").write_text("asset,time,event\nnobody,2024-01-01T00:00:00Z,failure\n")
    with pytest.raises(InputError, match=r"events\.csv:2.*nobody"):
        run("plan", BUNDLES, "--events", events)
    with pytest.raises(InputError, match="would be overwritten"):
        run("plan", BUNDLES, "--events", events, "--csv", events)


@pytest.mark.slow
def test_economics_on_the_case_study():
    assert "462,651,970" in run("economics", CASES / "monitoring-value.yaml")
    study = json.loads(run("economics", CASES / "monitoring-value.yaml", "--json"))
    assert (study["downtime_h_per_year"], next(iter(study["methods"]))) == (approx(99.60, abs=0.005), "ultrasonic")


@pytest.mark.slow
def test_the_example_can_be_printed_edited_and_run(tmp_path):
    text, file = run("economics", "--example"), tmp_path / "study.yaml"
    file.write_text(text.replace("downtime_cost_per_hour: 20000", "downtime_cost_per_hour: 0"))
    methods = json.loads(run("economics", file, "--json"))["methods"].values()
    assert all(method["npv"] < 0 and method["payback_year"] is None for method in methods)
    assert "never" in run("economics", file)
    file.write_text(text.replace("leak: 0.8, ", ""))
    with pytest.raises(InputError, match=r"study.yaml:\d+: methods.eddy-current.detection: 'leak' is missing"):
        run("economics", file)


@pytest.mark.parametrize(
    ("life", "replaced", "age_h", "note"),
    [
        ("age_at_start: 3000 h", False, 3000, "age_at_start"),
        ("age_at_start: 3000 h", True, 240, "age_at_start"),
        ("age: hours", False, 365 * 24, "hour meter"),
        ("age: hours", True, 240, "hour meter"),
        ("limit: {signal: dp, above: 5}", False, 365 * 24, "life.limit was left out"),
    ],
)
@pytest.mark.slow
def test_with_no_readings_a_used_machine_is_not_planned_as_new(tmp_path, life, replaced, age_h, note):
    (plant := tmp_path / "plant.yaml").write_text(f"""
version: 1
models: {{gear: {{beta: 2.5, eta: 8000 h}}}}
assets:
  M:
    in_service: 2025-01-01
    inputs: {{hours: {{tag: H, unit: h}}, dp: {{tag: D}}}}
    life: {{model: gear, {life}}}
    consequence: {{cost: 50000}}
""")
    (events := tmp_path / "events.csv").write_text("asset,time,event\nM,2025-12-22T00:00:00Z,replacement\n")
    flags = ("--events", events) if replaced else ()
    asset = json.loads(run("plan", plant, "--at", "2026-01-01", "--json", *flags))["assets"]["M"]
    assert asset["pof"] == approx(1 - exp(-((age_h / 8000) ** 2.5)))
    assert note in " ".join(asset["notes"])
    assert "fewer than three" not in " ".join(asset["notes"])


METERED = """
version: 1
timezone: Asia/Tokyo
models: {wear: {beta: 2, eta: 10000 h}}
assets:
  metered:
    inputs: {hours: {tag: hours, unit: h, stale_after: 1 day}}
    life: {model: wear, age: hours}
    consequence: {cost: 1}
  filter:
    inputs: {dp: {tag: dp, stale_after: 1 day}}
    life: {limit: {signal: dp, above: 600}, horizon: 200 h}
    consequence: {cost: 1000}
  unread: {in_service: 2025-01-01, life: {model: wear}, consequence: {cost: 1}}
"""


@pytest.mark.slow
def test_readings_give_the_age_and_the_way_to_a_limit(tmp_path):
    plant, data = tmp_path / "plant.yaml", tmp_path / "data.csv"
    plant.write_text(METERED)
    rows = [f"{1767225600 + 3600 * hour},{5000 + hour / 2},{200 + hour}" for hour in range(0, 201, 10)]
    data.write_text("\n".join(["time,hours,dp", *rows]))
    found = json.loads(run("plan", plant, "--readings", data, "--json"))
    metered, filter_, unread = map(found["assets"].get, ("metered", "filter", "unread"))
    assert (found["source"], metered["age_h"], metered["pof"]) == ("readings", 5100, approx(1 - exp(-(0.51**2))))
    assert (filter_["remaining_p50_h"], filter_["risk_forecast"]) == (approx(200, rel=0.08), approx(500, abs=200))
    assert (unread["age_h"], "no readings" in unread["notes"][0]) == (8760 + 9 + 200, True)
    earlier = json.loads(run("plan", plant, "--readings", data, "--at", "2026-01-05T04:00Z", "--json"))["assets"]
    assert earlier["metered"]["age_h"] == 5050
    later = json.loads(run("plan", plant, "--readings", data, "--at", "2026-01-11T10:00Z", "--json"))["assets"]
    assert (later["filter"]["age_h"], later["filter"]["remaining_p50_h"]) == (250, approx(150, rel=0.1))


def test_dates_are_shown_in_the_plants_zone(tmp_path):
    plant, page = tmp_path / "plant.yaml", tmp_path / "plan.html"
    plant.write_text(METERED)
    said = "As of 2026-03-01, from the plant file. Dates are in Asia/Tokyo"
    assert said in run("plan", plant, "--at", "2026-03-01", "--html", page)
    assert said in page.read_text()
    assert json.loads(run("plan", plant, "--at", "2026-03-01", "--json"))["time"] == "2026-02-28T15:00:00Z"
