"""A replay of a dataset, written as five files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from math import inf
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import asdict

from hazardline.models.times import duration, iso, seconds

from ..batch import Rejected
from ..files.exports import Dataset
from ..files.exports.sorting import Spool
from ..monitor.records import Alarm, Result, Stretch
from ..outputs.alarm_groups import grouped
from ..outputs.histories import history_columns, history_rows
from ..outputs.model_checks import model_warnings
from ..outputs.report import Digest, report_page
from ..outputs.table_files import FORMATS, Kind, write_table
from ..plant import Plant, plant_warnings
from ..plant.fields import FIELDS
from .replay import in_blocks
from .replay_workers import replay_parts
from .review import review

T = TypeVar("T")

RESULT_COLUMNS: dict[str, Kind] = {name: field.kind for name, field in FIELDS.items()}
ALARM_COLUMNS: dict[str, Kind] = dict.fromkeys(Alarm.__struct_fields__, "text")
ALARM_COLUMNS |= {"time": "time", "value": "number", "limit": "number"}
ALARM_COLUMNS |= dict.fromkeys(("trip", "delayed", "active", "projected"), "flag")


def output_names(form: str) -> list[str]:
    """The files that a replay writes, with tables of one of `FORMATS`."""
    return [*(f"{table}.{form}" for table in ("results", "alarms", "rejected", "histories")), "report.html"]


@dataclass(frozen=True)
class Summary:
    """All that a replay gives but its results."""

    digest: Digest
    counts: dict[str, int]
    warnings: list[str]
    alarms: Spool[Alarm]  # by time
    stretches: Spool[Stretch]  # by asset
    report: str


def replay_dataset(
    plant: Plant,
    dataset: Dataset,
    sources: Sequence[str],
    encode: Callable[[list[Result]], Sequence[T]],
    take: Callable[[list[T]], object],
    progress: Callable[[float], None] = lambda share: None,
    workers: int = 1,
) -> Summary:
    """`take` is given the results, oldest first, as the workers `encode` them.

    `sources` name the files in the report. `progress` goes to 1.
    """
    alarms, stretches = Spool[Alarm](Alarm), Spool[Stretch](Stretch)
    blocks = in_blocks(plant, dataset.rows.watched(progress), dataset.commands)
    with closing(replay_parts(plant, blocks, encode, workers)) as parts:
        for part in parts:
            take([encoded for _, _, encoded in part.results])
            alarms.add((seconds(alarm.time), alarm) for alarm in part.alarms)
            stretches.add((stretch.asset, stretch) for stretch in part.stretches)
    digest = part.digest
    assert digest
    found, alarms = alarms, Spool[Alarm](Alarm)
    for alarm in grouped(plant, found):
        alarms.add([(seconds(alarm.time), alarm)])
        if alarm.asset in digest.assets:
            digest.add_alarm(alarm)
    counts = {
        "readings": dataset.readings.total(),
        "events": len(dataset.commands),
        "rejected": len(dataset.rejected),
        "results": digest.results,
        "alarms raised": sum(asset.raised for asset in digest.assets.values()),
    }
    warnings = [*plant_warnings(plant), *review(plant, dataset), *_warnings(plant, digest, part.repeats)]
    return Summary(digest, counts, warnings, alarms, stretches, report_page(plant, digest, sources, counts, warnings))


def replay_to_folder(
    plant: Plant,
    dataset: Dataset,
    folder: Path,
    sources: Sequence[str],
    progress: Callable[[float], None],
    form: str = "csv",
    workers: int = 1,
) -> Summary:
    """As `replay_dataset`, and write the files of `output_names`."""
    results, alarms, _, histories, report = (folder / name for name in output_names(form))
    with closing(FORMATS[form](results, RESULT_COLUMNS | {"revision": "count"})) as file:

        def encode(results: list[Result]) -> Sequence[Any]:
            return file.encode([[*result.values()] for result in results])

        summary = replay_dataset(plant, dataset, sources, encode, file.write, progress, workers)
    write_table(alarms, ALARM_COLUMNS, map(asdict, summary.alarms))
    write_rejected(dataset, folder, form)
    columns: dict[str, Kind] = dict.fromkeys(history_columns(plant), "number")
    columns |= {"id": "text", "event": "count"}
    write_table(histories, columns, _histories(plant, summary.stretches, summary.digest))
    report.write_bytes(summary.report.encode(errors="replace"))
    return summary


def write_rejected(dataset: Dataset, folder: Path, form: str) -> None:
    columns: dict[str, Kind] = dict.fromkeys(Rejected.__struct_fields__, "text")
    write_table(folder / f"rejected.{form}", columns, map(asdict, dataset.rejected))


def _histories(plant: Plant, stretches: Iterable[Stretch], digest: Digest) -> Iterator[dict[str, Any]]:
    for asset, own in groupby(stretches, attrgetter("asset")):
        yield from history_rows(plant, asset, own, digest.assets[asset].events.values())


def _warnings(plant: Plant, digest: Digest, repeats: int) -> Iterator[str]:
    if repeats:
        yield f"readings dropped as identical repeats: {repeats:,}"
    gaps = [
        (*asset.longest_gap, name)
        for name, asset in digest.assets.items()
        if asset.longest_gap[0]
        > min((sensor.stale_after for sensor in plant.assets[name].inputs.values()), default=inf)
    ]
    for length, start, name in sorted(gaps, reverse=True)[:5]:
        longest = f"{duration(length)} from {iso(start)}"
        yield f"{name} has gaps in its readings, over which the last values held; the longest is {longest}"
    yield from model_warnings(plant, (asset.latest for asset in digest.assets.values()))
    for name, asset in digest.assets.items():
        if fault := asset.alarms.get("calculation-fault"):
            yield f"the calculation for {name} failed at {fault.first.time}: {fault.first.cause}"
        if name in plant.assets and (conflict := asset.alarms.get(plant.assets[name].built_in("age-conflict"))):
            yield f"{name} at {conflict.first.time}: {conflict.first.cause}. {conflict.first.action}"
