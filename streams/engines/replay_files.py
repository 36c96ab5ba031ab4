"""A replay from a recording to its five files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import inf
from operator import attrgetter
from pathlib import Path
from time import time
from typing import Any

from msgspec.structs import asdict

from ..batch import Rejected
from ..inputs.files import Recording
from ..inputs.files.profile import duration
from ..inputs.files.sorting import Spool
from ..monitor.fleet import Fleet
from ..monitor.records import Alarm, Result, Stretch
from ..outputs.histories import history_columns, history_rows
from ..outputs.report import Digest, report_page
from ..outputs.tables import csv_lines, write_csv
from ..plant import Plant, doubts
from ..plant.fields import FIELDS
from ..plant.times import iso, seconds
from .replay import new_fleet, replay_on

OUTPUTS = ("results.csv", "alarms.csv", "rejected.csv", "histories.csv", "report.html")


@dataclass(frozen=True)
class Summary:
    digest: Digest
    counts: dict[str, int]
    warnings: list[str]


def replay_to_folder(
    plant: Plant, recording: Recording, folder: Path, sources: Sequence[str], progress: Callable[[float], None]
) -> Summary:
    """Write `OUTPUTS`. `sources` are the names of the files, for the report. `progress` goes from 0 to 1."""
    fleet, digest = new_fleet(plant), Digest(plant)
    alarms, stretches = Spool[Alarm](Alarm), Spool[Stretch](Stretch)
    with (folder / "results.csv").open("wb") as results:
        results.write(csv_lines([list(FIELDS)]))
        for output in replay_on(fleet, recording.rows.watched(progress), recording.commands):
            if len(plant.assets) > 1:
                output.results.sort(key=_by_time)
            results.write(csv_lines([[*result.values()] for result in output.results]))
            digest.add(output)
            alarms.add((seconds(alarm.time), alarm) for alarm in output.alarms)
            stretches.add((stretch.asset, stretch) for stretch in output.stretches)
    digest.finish()
    for alarm in alarms:
        digest.add_alarm(alarm)
    write_csv(folder / "alarms.csv", Alarm.__struct_fields__, map(asdict, alarms))
    write_rejected(recording, folder)
    write_csv(folder / "histories.csv", history_columns(plant), _histories(plant, stretches, digest))
    counts = {
        "readings": recording.readings.total(),
        "events": len(recording.commands),
        "rejected": len(recording.rejected),
        "results": digest.results,
        "alarms raised": sum(asset.raised for asset in digest.assets.values()),
    }
    warnings = [*doubts(plant), *recording.warnings(plant), *_warnings(fleet, digest)]
    (folder / "report.html").write_bytes(report_page(plant, digest, sources, counts, warnings).encode(errors="replace"))
    return Summary(digest, counts, warnings)


def write_rejected(recording: Recording, folder: Path) -> None:
    write_csv(folder / "rejected.csv", Rejected.__struct_fields__, map(asdict, recording.rejected))


def _by_time(result: Result) -> str:
    return str(result["time"])[:-1]  # without the Z, a whole second sorts before its fractions


def _histories(plant: Plant, stretches: Iterable[Stretch], digest: Digest) -> Iterator[dict[str, Any]]:
    for asset, own in groupby(stretches, attrgetter("asset")):
        yield from history_rows(plant, asset, own, digest.assets[asset].events.values())


def _warnings(fleet: Fleet, digest: Digest) -> Iterator[str]:
    statuses = fleet.statuses().values()
    if repeats := sum(status.counts["duplicate"] for status in statuses):
        yield f"readings dropped as identical repeats: {repeats:,}"
    if conflicts := sum(status.counts["conflicting"] for status in statuses):
        yield f"readings averaged with another for the same tag and time: {conflicts:,}"
    if digest.last and seconds(digest.last) > time() + fleet.plant.max_ahead:
        yield f"the data runs to {digest.last}, in the future; if that date is mistyped, ages and POF are wrong"
    gaps = [
        (*asset.longest_gap, name)
        for name, asset in digest.assets.items()
        if asset.longest_gap[0]
        > min((sensor.stale_after for sensor in fleet.plant.assets[name].inputs.values()), default=inf)
    ]
    for length, start, name in sorted(gaps, reverse=True)[:5]:
        longest = f"{duration(length)} from {iso(start)}"
        yield f"{name} has gaps in its readings, over which the last values held; the longest is {longest}"
    for name, asset in digest.assets.items():
        if fault := asset.alarms.get("calculation-fault"):
            yield f"the calculation for {name} failed at {fault.first.time}: {fault.first.cause}"
