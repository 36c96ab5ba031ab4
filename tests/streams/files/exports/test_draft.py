"""A draft is useful unedited. The exports are simulated."""

import csv
import math
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from hazardline.streams.cli import app
from hazardline.streams.files.exports.draft import draft_plant
from hazardline.streams.files.tables import FileOptions
from hazardline.streams.plant import parse_plant

START, HOURS, FAULT = datetime(2025, 3, 1), 720, 600


def export(path, columns):
    """`columns` has each heading's value at an hour."""
    noise = random.Random(path.name)
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["Timestamp", *columns])
        for hour in range(HOURS):
            values = (round(value(hour) * noise.gauss(1, 0.004), 3) for value in columns.values())
            writer.writerow([START + timedelta(hours=hour), *values])
    return path


def load(hour):
    """It follows the day, and the machine stands for four hours in every two days."""
    return 0 if hour % 48 > 43 else 0.8 + 0.2 * math.sin(hour * math.tau / 24)


def pump(name, fault=0):
    return {
        f"{name}_Speed (rpm)": lambda hour: 1500 * load(hour),
        f"{name}_Vibration (mm/s)": lambda hour: load(hour) * (2 + fault * (hour >= FAULT)),
        f"{name}_Bearing_Temp (°C)": lambda hour: 30 + 30 * load(hour),
    }


COOLER = {
    "E201.Oil_In_Temp (°C)": lambda hour: 80,
    "E201.Oil_Out_Temp (°C)": lambda hour: 55,
    "E201.Water_Out_Temp (°C)": lambda hour: 32,
    "E201.Water_In_Temp (°C)": lambda hour: 20,
    "E201.Water_Flow (kg/s)": lambda hour: 5,
}


def test_several_files_become_assets_with_marked_guesses(tmp_path):
    files = [export(tmp_path / "pumps.csv", pump("P101") | pump("P102")), export(tmp_path / "cooler.csv", COOLER)]
    text, notes = draft_plant(files, FileOptions())
    assets = parse_plant(text).assets
    assert (list(assets), notes) == (["P101", "P102", "E201"], [])
    first = assets["P101"]
    assert (first.running.signal, first.vibration.signal, list(first.baseline.given)) == (
        "speed",
        "vibration",
        ["speed"],
    )
    roles = {name: sensor.tag.removeprefix("E201.") for name, sensor in assets["E201"].inputs.items()}
    assert roles == {
        "hot_in": "Oil_In_Temp",
        "hot_out": "Oil_Out_Temp",
        "cold_in": "Water_In_Temp",
        "cold_out": "Water_Out_Temp",
        "cold_flow": "Water_Flow",
    }
    guessed = ("running:", "baseline:", "vibration: {signal", "exchanger:")
    assert all("# guess" in line for line in text.splitlines() if line.strip().startswith(guessed))


@pytest.mark.slow
def test_init_and_replay_find_the_one_faulty_pump(tmp_path):
    path, plant = export(tmp_path / "pumps.csv", pump("P101") | pump("P102", fault=0.5)), tmp_path / "plant.yaml"
    for command in (["init", path, "--out", plant], ["replay", plant, path, "--out", tmp_path]):
        assert CliRunner().invoke(app, [*map(str, command)], catch_exceptions=False).exit_code == 0
    with open(tmp_path / "alarms.csv", encoding="utf-8-sig") as file:
        raised = [row for row in csv.DictReader(file) if row["change"] == "raised"]
    assert {(row["asset"], row["alarm"]) for row in raised} == {("P102", "anomaly")}
    assert 0 <= (datetime.fromisoformat(raised[0]["time"][:-1]) - START) / timedelta(hours=1) - FAULT < 12


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("order", [list, reversed, sorted])
@pytest.mark.parametrize(
    ("zone", "day", "sign"),
    [
        ("Europe/Berlin", "2025-10-25", "has the hour of 2025-10-26 02:00 twice, as the clocks of Europe/Berlin"),
        ("Europe/London", "2025-03-29", "skips an hour on 2025-03-30, as the clocks of Europe/London"),
        ("America/Chicago", "2025-11-01", "has the hour of 2025-11-02 01:00 twice, as the clocks of America/"),
        ("UTC", "2025-10-25", None),
    ],
)
def test_a_change_of_the_clocks_shows_that_the_times_are_not_utc(tmp_path, zone, day, sign, order, minutes):
    start = datetime.fromisoformat(f"{day}T20:00Z")
    times = [(start + timedelta(minutes=at)).astimezone(ZoneInfo(zone)) for at in range(0, 900, minutes)]
    rows = [f"{time:%Y-%m-%d %H:%M},{number}.5" for number, time in enumerate(times)]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,level", *order(rows)]))
    assert [sign in note for note in draft_plant([path], FileOptions())[1]] == [True] * bool(sign)
    if sign and order is list:
        assert draft_plant([path], FileOptions(timezone=zone))[1] == []
