"""What keeping readings and recalculating cost on the embedded engine, beside an earlier version.

    python -m benchmarks.late_data [--beside 4c96c3f] [--scale 1]

Each figure is CPU time in a process of its own, from parsing the messages to committing the results, on the simulated
fleet of `benchmarks.speed`. The two sides of a ratio run at once on one core, since a shared host's speed varies by
core and by the minute. The other version is taken from git.
"""

import argparse
import json
import os
import pickle
import random
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from hazardline.models.times import iso

from .speed import fleet
from .speed.measure import RELEASE, checked_out

START, DAY = 1735689600.0, 86400
_LATE = ("hot_out", "cold_out")

# It uses only what both versions have. A turn is an arrival time and a message; those before `first` are not timed.
_ENGINE = """
import gc, json, pathlib, pickle, psutil, sys, time
from hazardline.streams.engines.embedded.durable import Arrival, DurableFleet
from hazardline.streams.inputs.messages import parse_message
from hazardline.streams.monitor.state import encode
from hazardline.streams.plant import load_plant
from hazardline.streams.store import Store
gc.set_threshold(100_000, 20, 20)
folder, first = pathlib.Path(sys.argv[1]), int(sys.argv[3])
plant, store = load_plant(folder / "plant.yaml"), Store(pathlib.Path(sys.argv[2]))
store.db.execute("PRAGMA synchronous = OFF")
engine, sizes, resident = DurableFleet(plant, store), [], []
for number, (arrival, message) in enumerate(pickle.load(sys.stdin.buffer)):
    if number == first:
        began = time.process_time()
    batch = parse_message(plant, message, "", None)
    engine.commit([Arrival(arrival, batch.rows, batch.commands)], arrival + 0.5, None)
    while engine.fleet.next_wake() < arrival:
        engine.commit([], arrival + 0.5, None)
    if message == b"[]":
        sizes.append(len(encode(engine.fleet.monitors["E0"].state)))
        resident.append(psutil.Process().memory_info().rss >> 20)
found = {"cpu_s": time.process_time() - began, "states": sizes, "resident": resident}
if store.db.execute("SELECT 1 FROM sqlite_schema WHERE name = 'archive'").fetchone():
    store.db.executescript("DELETE FROM archive WHERE kind != 'readings'; VACUUM")
    query = "SELECT sum(pgsize) FROM dbstat WHERE name LIKE 'archive%'"
    found["bytes"] = store.db.execute(query).fetchone()[0]
print(json.dumps(found))
"""


def _run(folder: Path, turns: list[tuple[float, list[dict]]], first: int = 2, path: Path | None = None) -> dict:
    given = pickle.dumps([(arrival, json.dumps(items).encode()) for arrival, items in turns])
    with TemporaryDirectory() as data:
        environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        command = [sys.executable, "-c", _ENGINE, folder, data, str(first)]
        done = subprocess.run(command, input=given, env=environment, stdout=subprocess.PIPE, check=True)
        return json.loads(done.stdout)


def _ratios(one: Callable[[], dict], other: Callable[[], dict]) -> str:
    """Of the first's CPU time to the second's, three times."""
    with ThreadPoolExecutor(2) as pool:
        pairs = [list(pool.map(lambda run: run()["cpu_s"], (one, other))) for _ in range(3)]
    return ", ".join(f"{first / second:.2f}" for first, second in pairs)


def _steps(assets: int, count: int, every: float) -> list[tuple[float, dict[str, float]]]:
    noise, times = random.Random(1), (START + step * every for step in range(count))
    return [
        (time, {k: v for asset in range(assets) for k, v in fleet.row(asset, time, noise).items()}) for time in times
    ]


def _item(time: float, values: dict[str, float], outlets: bool | None = None) -> dict:
    chosen = {tag: value for tag, value in values.items() if outlets in (None, tag.endswith(_LATE))}
    return {"time": iso(time), "values": chosen}


def _lagged(steps: list[tuple[float, dict[str, float]]], lag: int) -> list[tuple[float, list[dict]]]:
    """The outlet temperatures come from a source of their own, `lag` steps late."""
    return [
        (time, [_item(time, values, False), *([_item(*steps[at - lag], True)] if at >= lag else [])])
        for at, (time, values) in enumerate(steps)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--beside", default=RELEASE, help="the commit to compare with")
    parser.add_argument("--scale", type=float, default=1.0)
    options = parser.parse_args()
    if sys.platform == "linux":
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with TemporaryDirectory() as name:
        folder = Path(name)
        other = checked_out(options.beside, folder / "other")
        fleet.write_plant(folder, 40)
        steps = _steps(40, int(1200 * options.scale), 1)
        tidy, punctual, late = (
            [(time, [_item(time, values)]) for time, values in steps],
            *(_lagged(steps, n) for n in (0, 30)),
        )
        ratios = _ratios(partial(_run, folder, tidy, path=other), partial(_run, folder, tidy))
        print(f"Throughput on tidy data, beside {options.beside}: {ratios} times (target 0.85)")
        ratios = _ratios(partial(_run, folder, late, 100), partial(_run, folder, punctual, 100))
        print(f"A source that is always 30 s late: {ratios} times the cost of a punctual one (target 1.5)")

        plant = fleet.write_plant(folder, 1)
        steps = _steps(1, int(2 * DAY * options.scale) // 5, 5)
        half, end = len(steps) // 2, steps[-1][0]
        parts = [steps[at : at + 1000] for at in range(0, len(steps), 1000)]
        live = [
            (part[-1][0], [_item(*step, None if step[0] < steps[half][0] else False) for step in part])
            for part in parts
        ]
        backlog = [(end + 5, []), (end + 6, [_item(*step, True) for step in steps[half:]]), (end + 9, [])]
        cost = _run(folder, live + backlog, len(live) + 1)["cpu_s"]
        replays = [_replay(plant, folder, some) for some in (steps[half:], steps[:2])]
        print(f"A day's backlog: {cost / (replays[0] - replays[1]):.2f} times the replay of that day (target 2)")

        steps = _steps(1, int(20 * DAY * options.scale) // 30, 30)
        parts = [steps[at : at + 2880] for at in range(0, len(steps), 2880)]
        turns = [turn for part in parts for turn in ((part[-1][0], [_item(*s) for s in part]), (part[-1][0] + 3, []))]
        found = _run(folder, turns)
        print(f"A kept reading: {found['bytes'] / len(steps) / len(fleet.INPUTS):.1f} bytes of the file (target 6)")
        print("An asset's state, in bytes, after each day:", *found["states"])
        print("The process's memory, in MB, after each day:", *found["resident"])


def _replay(plant: Path, folder: Path, steps: list[tuple[float, dict[str, float]]]) -> float:
    lines = [",".join(["time", *steps[0][1]]), *(",".join([iso(t), *map(str, row.values())]) for t, row in steps)]
    (folder / "day.csv").write_text("\n".join(lines))
    command = [sys.executable, "-m", "hazardline.streams", "replay", plant, folder / "day.csv", "--out", folder / "out"]
    before = sum(os.times()[2:4])
    subprocess.run(command, capture_output=True, check=True)
    return sum(os.times()[2:4]) - before


if __name__ == "__main__":
    main()
