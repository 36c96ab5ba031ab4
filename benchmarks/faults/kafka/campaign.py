"""Feeds a known stream to real workers, injects seeded faults, and compares all that they publish with replay."""

import json
import random
import shutil
import signal
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from benchmarks.faults.stream import known_stream
from hazardline.streams.engines.kafka import client
from tests.broker import Broker

from .backlog import drain_backlog
from .cluster import Cluster, wait_for
from .traffic import STEPS_PER_S, Feeder, Watcher, time_to_results

WEIGHTS = {
    "kill": 10,
    "join_or_leave": 10,
    "freeze": 5,
    "restart_broker": 1.5,
    "delete_folders": 3,
    "refuse_output": 6,
    "poison": 3,
    "backlog": 0.4,
}
_POISON = [b"", b"\xff\xfe\x00", b"{", b"[" * 100_000, b"null", b'{"tag": "VI-0", "time": "never", "value": 1}']


@dataclass
class Findings:
    faults: Counter[str] = field(default_factory=Counter)
    takeovers_s: list[float] = field(default_factory=list)  # from kill -9 until every asset has new results
    steps: int = 0
    differences: list[str] = field(default_factory=list)


def schedule(seed: int, faults: int) -> list[str]:
    """Each kind at least once."""
    chance = random.Random(seed)
    kinds = [*WEIGHTS, *chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=max(faults - len(WEIGHTS), 0))]
    chance.shuffle(kinds)
    return kinds


def run(
    broker: Broker,
    folder: Path,
    kinds: Sequence[str],
    seed: int = 1,
    assets: int = 12,
    without: str | None = None,
    say: Callable[[str], None] = lambda _: None,
    **kafka: object,
) -> Findings:
    """`without` names a safeguard to switch off; `kafka` goes into the plant file's section."""
    stream = known_stream(seed, assets, STEPS_PER_S * (300 + 25 * len(kinds)))
    with Cluster(stream.text, broker.address, folder, without, **kafka) as cluster:
        client.ensure_topics(cluster.plant, broker.address)
        cluster.start(), cluster.start()
        with Watcher(cluster) as watcher:
            with Feeder(cluster, stream) as feeder:
                faults = _Faults(broker, cluster, feeder, watcher, random.Random(seed))
                cluster.wait_until_ready()
                for number, kind in enumerate(kinds, 1):
                    time.sleep(faults.chance.uniform(0, 1))
                    began = time.monotonic()
                    getattr(faults, kind)()
                    time_to_results(feeder, watcher)
                    faults.findings.faults[kind] += 1
                    say(f"{number} {kind} {time.monotonic() - began:.1f} s")
            wait_for("the last results", lambda: watcher.has(feeder.steps - 1))
        findings, findings.steps = faults.findings, feeder.steps
        findings.differences += cluster.faults_found(feeder.sent)
        reported = {json.loads(record.value)["origin"] for record in cluster.published(cluster.topics.rejected)}
        findings.differences += [f"the poison at {origin} was not reported" for origin in faults.poisoned - reported]
        if feeder.steps == len(stream.steps):
            findings.differences.append("the stream ended before the faults did")
        return findings


@dataclass
class _Faults:
    """Each fault begins and ends with two or three workers."""

    broker: Broker
    cluster: Cluster
    feeder: Feeder
    watcher: Watcher
    chance: random.Random
    findings: Findings = field(default_factory=Findings)
    poisoned: set[str] = field(default_factory=set)

    def kill(self) -> None:
        self.cluster.wait_until_ready()
        worker = self.chance.choice(self.cluster.workers)
        self.cluster.end(worker, signal.SIGKILL)
        self.findings.takeovers_s.append(time_to_results(self.feeder, self.watcher))
        self.cluster.start(worker.folder)

    def join_or_leave(self) -> None:
        cluster = self.cluster
        cluster.wait_until_ready()
        if len(cluster.workers) == 2:
            cluster.start()
            cluster.wait_until_ready()
        elif code := cluster.end(self.chance.choice(cluster.workers), signal.SIGTERM):
            self.findings.differences.append(f"a worker exited with {code} on SIGTERM")

    def freeze(self) -> None:
        """Until the others have taken over. It wakes with fetched records, and believing that it has its shards."""
        self.cluster.wait_until_ready()
        worker = self.chance.choice(self.cluster.workers)
        worker.send(signal.SIGSTOP)
        time_to_results(self.feeder, self.watcher)
        time.sleep(self.chance.uniform(0, 4))
        worker.send(signal.SIGCONT)

    def restart_broker(self) -> None:
        self.broker.stop(kill=self.chance.random() < 0.5)
        time.sleep(self.chance.choice([0, 0, 12]))
        self.broker.start()

    def delete_folders(self) -> None:
        """Of every worker at once, so that Kafka has the only copy."""
        for worker in list(self.cluster.workers):
            self.cluster.end(worker, signal.SIGKILL)
            shutil.rmtree(worker.folder, ignore_errors=True)
            self.cluster.start(worker.folder)

    def refuse_output(self) -> None:
        """The broker refuses every write to one topic. Half the time a worker dies meanwhile."""
        topics, turn = self.cluster.topics, self.findings.faults["refuse_output"]
        topic = (topics.risk, topics.alarms, topics.history, topics.feed, topics.state)[turn % 5]
        self.cluster.wait_until_ready()
        self._limit(topic, 10)
        time.sleep(12 if topic == topics.state else 3)
        if self.chance.random() < 0.5:
            worker = self.chance.choice(self.cluster.workers)
            self.cluster.end(worker, signal.SIGKILL)
            self.cluster.start(worker.folder)
        self._limit(topic, 1 << 26)

    def poison(self) -> None:
        settings, topics = self.cluster.plant.kafka, self.cluster.topics
        for topic in (self.chance.choice(settings.sensor_topics), topics.events, topics.submitted, topics.feed):
            written = self.feeder.producer.send(topic, self.chance.choice(_POISON), key=self.chance.randbytes(4)).get()
            self.poisoned.add(f"{topic}[{written.partition}]@{written.offset}")

    def backlog(self) -> None:
        cluster, seed = self.cluster, self.chance.randrange(1 << 30)
        assets = len(cluster.plant.assets)
        self.findings.differences += drain_backlog(seed, assets, cluster.brokers, cluster.folder, cluster.without)

    def _limit(self, topic: str, size: int) -> None:
        with closing(KafkaAdminClient(bootstrap_servers=self.cluster.brokers)) as admin:
            admin.alter_configs([ConfigResource("TOPIC", topic, {"max.message.bytes": str(size)})])
