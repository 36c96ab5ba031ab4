"""`plan` and `economics`."""

import json
import os
import time
from datetime import datetime
from itertools import takewhile
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hazardline.models.errors import InputError

from .file_options import read_files, reads_readings
from .options import Json, PlantFile
from .terminal import warn

if TYPE_CHECKING:
    from ..files.tables import FileOptions
    from ..monitor.fleet import Fleet
    from ..monitor.records import Command
    from ..plant import Plant

app = typer.Typer()


@app.command()
@reads_readings
def plan(
    plant_file: PlantFile,
    service: Annotated[
        str | None,
        typer.Option("--from", metavar="URL", help="Use a running service's state. A token goes in HAZARDLINE_TOKEN."),
    ] = None,
    events: Annotated[Path | None, typer.Option(metavar="FILE", help="Maintenance events to apply.")] = None,
    readings: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Readings to replay, for each asset's age and condition.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="DATE", help="Plan as of this date. Default: now, or the last reading's.")
    ] = None,
    as_json: Json = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a row for each asset.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report to print.")] = None,
    *,
    options: "FileOptions",
) -> None:
    """Rank the assets by risk, say when and how to inspect each, and which exchangers to clean."""
    from ..outputs.plan import asset_state, text
    from ..outputs.plan.plan import build_plan
    from ..outputs.plan.report import plan_html
    from ..plant import load_plant, plant_warnings

    if service and (events or at):
        raise InputError("a service has its own events and time; leave out --from, or --events and --at")
    if service and readings:
        raise InputError("a service has its own readings; leave out --from or --readings")
    for output in filter(None, (csv, html)):
        if any(output.resolve() == given.resolve() for given in filter(None, (plant_file, events, *(readings or ())))):
            raise InputError(f"{output} is an input, and would be overwritten; choose another name")
    plant = load_plant(plant_file)
    warn(plant_warnings(plant))
    now = float(int(time.time())) if at is None else _time(at, plant)
    if service:
        standings = asset_state.from_service(plant, service, os.environ.get(asset_state.TOKEN_VARIABLE), now, warn)
    else:
        commands = _commands(plant, events, options) if events else []
        if readings:
            fleet, commands, last = _replayed(plant, readings, commands, now if at else inf, options)
            now = now if at or last is None else last
            standings = asset_state.from_replay(fleet, now, commands)
        else:
            standings = asset_state.from_file(plant, now, commands)
    found = build_plan(plant, standings, now, live=bool(service))
    if csv:
        text.write_plan_csv(csv, found)
    if html:
        html.write_text(plan_html(plant, plant_file, standings, found), encoding="utf-8")
    print(json.dumps(found, indent=2, allow_nan=False) if as_json else text.plan_text(found))


@app.command()
def economics(
    study_file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Failures, costs and methods. Default: the example.")
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Print the example's file, to edit.")] = False,
    change: Annotated[
        float, typer.Option(metavar="FRACTION", help="By how much the sensitivity varies each input.")
    ] = 0.5,
    as_json: Json = False,
) -> None:
    """Compare monitoring methods by life-cycle cost, benefit and net present value."""
    from ..outputs.plan.economics import EXAMPLE, appraise_study, economics_text
    from ..plant.loading import load
    from ..plant.risk.study import Study

    if example:
        if study_file or as_json:
            raise InputError("--example prints a YAML file to edit; give it alone")
        print(EXAMPLE.read_text(encoding="utf-8"), end="")
        return
    if not 0 < change < 1:
        raise InputError(f"--change is {change:g}; give a fraction between 0 and 1, like 0.2")
    found = appraise_study(load(study_file or EXAMPLE, Study), change)
    if not study_file:
        warn(["these are an example's invented figures; for your own, edit the file that --example prints"])
    print(json.dumps(found, indent=2, allow_nan=False) if as_json else economics_text(found))


def _time(text: str, plant: "Plant") -> float:
    from hazardline.models.times import timestamp

    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        when = datetime.min
    if not 1900 <= when.year <= 9000:
        raise InputError(f"--at {text!r} is not a date from 1900 on; write it like 2026-01-31 or 2026-01-31T08:00:00Z")
    return timestamp(when, plant.zone)


def _replayed(
    plant: "Plant", files: list[Path], commands: list["Command"], until: float, options: "FileOptions"
) -> tuple["Fleet", list["Command"], float | None]:
    """The monitors after the readings up to `until`, all the commands, and the time of the last result."""
    from hazardline.models.times import seconds

    from ..engines.replay import new_fleet, replay_on

    dataset, fleet = read_files(plant, files, (), options), new_fleet(plant)
    dataset.require_data(plant)
    warn(dataset.warnings(plant))
    commands = [each for each in (*commands, *dataset.commands) if getattr(each, "time", -inf) <= until]
    for _ in replay_on(fleet, takewhile(lambda row: row[0] <= until, dataset.rows), commands):
        pass
    times = [seconds(status.result["time"]) for status in fleet.statuses().values() if status.result]
    return fleet, commands, max(times, default=None)


def _commands(plant: "Plant", events: Path, options: "FileOptions") -> list["Command"]:

    dataset = read_files(plant, (), [events], options)
    warn(dataset.notes)
    for rejected in dataset.rejected:  # a plan that lacks a failure or a repair would be wrong
        raise InputError(f"{rejected.origin}: {rejected.reason}")
    return dataset.commands
