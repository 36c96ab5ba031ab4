"""`init`, `check` and `schema`: the commands for writing a plant file."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hazardline.models.errors import InputError

from .file_options import EventFiles, ReadingFiles, read_files, reads_readings
from .options import Json, PlantFile
from .terminal import figure, show, show_table, warn

if TYPE_CHECKING:
    from ..files.exports import Dataset
    from ..files.exports.profile import Profile
    from ..files.tables import FileOptions
    from ..plant import Plant

app = typer.Typer()

_MOST_LISTED = 40


@app.command()
@reads_readings
def init(
    files: ReadingFiles,
    out: Annotated[
        Path | None, typer.Option(metavar="PLANT", help="Write the draft here instead of printing it.")
    ] = None,
    *,
    options: "FileOptions",
) -> None:
    """Draft a commented plant file from exports: assets, inputs, and marked guesses at what to monitor."""
    from ..files.exports.draft import draft_plant

    if out and out.exists():
        raise InputError(f"{out} exists; remove it, or give another --out")
    text, notes = draft_plant(files, options)
    warn(notes)
    if out:
        out.write_bytes(text.encode())
        show(f"Wrote {out}. Edit it, then run: hazardline check {out} {' '.join(map(str, files[:4]))}")
    else:
        sys.stdout.buffer.write(text.encode())


@app.command()
@reads_readings
def check(
    plant_file: PlantFile,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE", help="Readings to try it on.")] = None,
    events: EventFiles = None,
    payload_format: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="Each FILE is one payload in this gateway's format.")
    ] = None,
    topic: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The payloads' MQTT topic, or that of each in turn.")
    ] = None,
    as_json: Json = False,
    *,
    options: "FileOptions",
) -> None:
    """Validate a plant file. Explain its trips. With data, show what matches, what does not, and suspect units."""
    from dataclasses import replace

    from ..plant import load_plant, plant_warnings
    from .check_trips import trip_sentences

    plant = load_plant(plant_file)
    warn(of_plant := plant_warnings(plant))
    alarms = sum(len(asset.rules) for asset in plant.assets.values())
    counts = {"assets": len(plant.assets), "tags": len(plant.routes), "alarms": alarms}
    trips = trip_sentences(plant)
    if not as_json:
        show("{} is valid. Assets: {assets:,}, tags: {tags:,}, alarms: {alarms:,}".format(plant_file, **counts))
        _show_trips(trips)
    described: dict[str, Any] = {"inputs": {}, "files": [], "unused": [], "events": 0, "rejected": 0}
    warnings: list[str] = []
    if payload_format or topic:
        from .check_payload import check_payloads

        if as_json:
            raise InputError("--json describes files of readings, not payloads; leave out --json or --format")
        check_payloads(plant, files or [], payload_format or "hazardline", topic or [], options.quality_codes)
    elif files or events:
        from ..engines.review import review
        from ..files.exports.inputs_seen import input_profiles

        dataset = read_files(plant, files or (), events, replace(options, ignore_units=True))
        dataset.require_data(plant)
        found, warnings = input_profiles(plant, dataset), review(plant, dataset)
        if as_json:
            described = _described(plant, dataset, found)
        else:
            _show_match(plant, dataset, found)
            show("".join(f"\nwarning: {warning}" for warning in warnings) or "\nNothing looks suspect.")
    if as_json:
        described["trips"] = {f"{asset}.{name}": sentence for (asset, name), sentence in trips.items()}
        print(json.dumps({**counts, **described, "warnings": [*of_plant, *warnings]}, indent=2))


def _show_trips(trips: dict[tuple[str, str], str]) -> None:
    """Assets that share a template share a sentence."""
    alike: dict[tuple[str, str], list[str]] = {}
    for (asset, name), sentence in trips.items():
        alike.setdefault((name, sentence), []).append(asset)
    for (name, sentence), (first, *others) in alike.items():
        show(f"Trip {name} of {first}{f' and {len(others):,} more' if others else ''}: {sentence}")


def _described(plant: "Plant", dataset: "Dataset", found: "dict[tuple[str, str], Profile]") -> dict[str, Any]:
    from dataclasses import asdict

    from hazardline.models.times import iso

    inputs = {}
    for (asset, name), seen in found.items():
        tag = plant.assets[asset].inputs[name].tag
        figures = (
            {"first": iso(seen.first), "last": iso(seen.last), "min": seen.low, "max": seen.high} if seen.good else {}
        )
        inputs[f"{asset}.{name}"] = {
            "count": seen.good,
            **(dict.fromkeys(("first", "last", "min", "max")) | figures),
            "mean": seen.mean,
            "bad": seen.bad,
            "interval_s": seen.interval_s,
            "tag": tag,
            "found_as": dataset.sources.get(tag),
        }
    totals = {"events": len(dataset.commands), "rejected": len(dataset.rejected)}
    return {"inputs": inputs, "files": [*map(asdict, dataset.tables)], "unused": [*dataset.unused], **totals}


def _show_match(plant: "Plant", dataset: "Dataset", found: "dict[tuple[str, str], Profile]") -> None:
    from hazardline.models.times import duration, iso

    for read in dataset.tables[:_MOST_LISTED]:
        counts = {"readings": read.readings, "events": read.events, "rejected": read.rejected}
        gave = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "nothing"
        show(f"{read.file} gave {gave}. Read as: {read.layout}")
    if more := dataset.tables[_MOST_LISTED:]:
        show(f"and {len(more):,} more files, which --json lists")
    rows = [["asset", "input", "tag", "found as", "good", "bad", "least", "median", "greatest", "unit", "every"]]
    for (asset, name), seen in found.items():
        sensor = plant.assets[asset].inputs[name]
        amounts = [f"{seen.good:,}", f"{seen.bad:,}" if seen.bad else ""]
        values = [figure(value) if seen.good else "" for value in (seen.low, seen.median, seen.high)]
        every, source = (
            duration(seen.interval_s) if seen.interval_s else "",
            dataset.sources.get(sensor.tag, "NOT FOUND"),
        )
        rows.append([asset, name, sensor.tag, source, *amounts, *values, sensor.unit or "", every])
    if span := dataset.rows.span():
        show(f"The readings run from {iso(span[0])} to {iso(span[1])}.\n")
        show_table(rows)
    if unused := list(dataset.unused):
        more_unused = f" and {len(unused) - _MOST_LISTED:,} more" if unused[_MOST_LISTED:] else ""
        show(f"\nNot used: {', '.join(unused[:_MOST_LISTED])}{more_unused}")
    if dataset.commands:
        show(f"\nEvents: {len(dataset.commands):,}")


@app.command()
def schema(of: Annotated[Literal["plant", "messages"], typer.Argument(help="What it describes.")] = "plant") -> None:
    """Print the JSON Schema of the plant file, for editors, or of the messages."""
    from ..inputs.message_schemas import message_schemas
    from ..plant.schema import plant_schema

    if of == "plant":
        described = plant_schema()
    else:
        one = {"anyOf": [{"$ref": f"#/$defs/{name}"} for name in message_schemas()]}
        described = {"title": "Message", "anyOf": [one, {"type": "array", "items": one}], "$defs": message_schemas()}
    print(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **described}, indent=2))
