"""`plan` and `economics`, as a user runs them."""

import json
import socket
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
def test_bad_usage_names_the_mend(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)


def test_a_service_that_is_not_running_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be reached"):
            run("plan", BUNDLES, "--from", f"http://127.0.0.1:{reserved.getsockname()[1]}")


def test_an_event_that_cannot_be_read_stops_the_plan_and_no_input_is_overwritten(tmp_path):
    (events := tmp_path / "events.csv").write_text("asset,time,event\nnobody,2024-01-01T00:00:00Z,failure\n")
    with pytest.raises(InputError, match=r"events\.csv:2.*nobody"):
        run("plan", BUNDLES, "--events", events)
    with pytest.raises(InputError, match="would be overwritten"):
        run("plan", BUNDLES, "--events", events, "--csv", events)


def test_economics_on_the_case_study():
    assert "462,651,970" in run("economics", CASES / "monitoring-value.yaml")
    study = json.loads(run("economics", CASES / "monitoring-value.yaml", "--json"))
    assert (study["downtime_h_per_year"], next(iter(study["methods"]))) == (approx(99.60, abs=0.005), "ultrasonic")


def test_the_example_can_be_printed_edited_and_run(tmp_path):
    text, file = run("economics", "--example"), tmp_path / "study.yaml"
    file.write_text(text.replace("downtime_cost_per_hour: 20000", "downtime_cost_per_hour: 0"))
    methods = json.loads(run("economics", file, "--json"))["methods"].values()
    assert all(method["npv"] < 0 and method["payback_year"] is None for method in methods)
    assert "never" in run("economics", file)
    file.write_text(text.replace("leak: 0.8, ", ""))
    with pytest.raises(InputError, match=r"study.yaml:\d+: methods.eddy-current.detection: 'leak' is missing"):
        run("economics", file)
