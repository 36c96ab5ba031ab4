"""Worker processes on one plant, and what they have published."""

import json
import os
import signal
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from pathlib import Path

import msgspec

from benchmarks.faults.compare import differences, expected
from hazardline.streams.engines.kafka import client
from hazardline.streams.engines.kafka.topics import topics_of
from hazardline.streams.engines.replay import replay
from hazardline.streams.inputs.messages import parse_message
from hazardline.streams.monitor.records import Alarm, Stretch
from hazardline.streams.plant import Plant, load_plant

from .launch import launch

PATIENCE_S = 180


@dataclass
class WorkerProcess:
    process: BaseProcess
    folder: Path

    def send(self, number: signal.Signals) -> None:
        if self.process.is_alive():
            os.kill(self.process.pid, number)

    def ready(self) -> bool:
        if not self.process.is_alive():
            raise RuntimeError(f"a worker ended by itself: {self.folder.with_suffix('.log').read_text()[-2000:]}")
        return (self.folder / "ready").exists()


class Cluster:
    """A plant with four sensor topics of its own. Its workers are killed when the `with` block ends."""

    def __init__(self, text: str, brokers: str, folder: Path, without: str | None = None, **kafka: object) -> None:
        prefix = f"faults-{uuid.uuid4().hex[:8]}"
        self.brokers, self.folder, self.without = brokers, folder / prefix, without
        self.folder.mkdir(parents=True)
        settings = {"prefix": prefix, "sensor_topics": [f"{prefix}.sensors-{n}" for n in range(4)], **kafka}
        (self.folder / "plant.yaml").write_text(f"{text}kafka: {json.dumps(settings)}\n")
        self.plant = load_plant(self.folder / "plant.yaml")
        self.topics = topics_of(self.plant.kafka)
        self.workers: list[WorkerProcess] = []

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *error: object) -> None:
        for worker in list(self.workers):
            self.end(worker, signal.SIGKILL)

    def start(self, folder: Path | None = None) -> WorkerProcess:
        folder = folder or self.folder / uuid.uuid4().hex[:8]
        (folder / "ready").unlink(missing_ok=True)
        arguments = ["worker", self.folder / "plant.yaml", "--kafka", self.brokers, "--data", folder]
        self.workers.append(WorkerProcess(launch(arguments, folder.with_suffix(".log"), self.without), folder))
        return self.workers[-1]

    def end(self, worker: WorkerProcess, how: signal.Signals) -> int:
        worker.send(how)
        wait_for("a worker to end", lambda: not worker.process.is_alive())
        self.workers.remove(worker)
        return worker.process.exitcode

    def wait_until_ready(self) -> None:
        wait_for("the workers to be ready", lambda: all(worker.ready() for worker in self.workers))

    def published(self, topic: str) -> list:
        return list(client.read_topic(self.plant, self.brokers, topic))

    def faults_found(self, messages: list[bytes]) -> list[str]:
        """Stop the workers, and compare all that they published with a replay of `messages`."""
        codes = [self.end(worker, signal.SIGTERM) for worker in list(self.workers)]
        found = [f"a worker exited with {code} on SIGTERM" for code in codes if code]
        wanted, statuses = expected(self.plant, messages), client.read_statuses(self.plant, self.brokers)
        results = (json.loads(record.value) for record in self.published(self.topics.risk))
        alarms = [msgspec.json.decode(record.value, type=Alarm) for record in self.published(self.topics.alarms)]
        found += differences(wanted, results, alarms, {asset: status.result for asset, status in statuses.items()})
        found += [f"the service's own alarm: {alarm}" for alarm in alarms if alarm.alarm.startswith("kafka-")]
        recorded = _closed_stretches(self.plant, messages)
        histories = client.read_histories(self.plant, self.brokers)
        sent = Counter(tag for message in messages for item in json.loads(message) for tag in item.get("values", ()))
        for name, asset in self.plant.assets.items():
            readings = sum(sent[sensor.tag] for sensor in asset.inputs.values())
            counts = statuses[name].counts if name in statuses else None
            if counts != {"accepted": readings, "late": 0, "duplicate": 0, "conflicting": 0}:
                found.append(f"{name} was sent {readings} readings, and counted {counts}")
            stretches = histories[name].stretches if name in histories else []
            if stretches != [stretch for stretch in recorded if stretch.asset == name]:
                found.append(f"the covariate history of {name} differs")
        return found


def _closed_stretches(plant: Plant, messages: list[bytes]) -> list[Stretch]:
    batches = [parse_message(plant, message, "known", None) for message in messages]
    rows, commands = (row for b in batches for row in b.rows), (command for b in batches for command in b.commands)
    *closed, _still_open = replay(plant, rows, commands)
    return [stretch for out in closed for stretch in out.stretches]


def wait_for(what: str, condition, patience_s: float = PATIENCE_S) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {patience_s:g} s for {what}")
        time.sleep(0.05)
