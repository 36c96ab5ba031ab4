"""Feeds a known stream messily to real workers, injects seeded faults, and compares all that they publish with replay.

Two `run` processes deliver to a webhook, and a trip is sent in the course of each fault.
"""

import json
import math
import os
import random
import shutil
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from kafka import KafkaProducer
from kafka.admin import ConfigResource

from benchmarks.faults.stream import START, STEP_S, known_stream
from hazardline.models.times import iso, seconds
from hazardline.streams.engines.kafka import client
from hazardline.streams.monitor.records import JOURNAL_ONLY
from tests.broker import Broker, Brokers

from .backlog import drain_backlog
from .cluster import Cluster, WorkerProcess, wait_for
from .traffic import STEPS_PER_S, Feeder, Receiver, Watcher, messy_but_for, one_of_each_shard, switches, time_to_results
from .verdict import faults_found, published_alarms

WEIGHTS = {
    "kill": 6,
    "kill_deliverer": 5,
    "join_or_leave": 8,
    "freeze": 3,
    "kill_leader": 2,
    "freeze_leader": 3,
    "restart_brokers": 0.1,
    "open_transaction": 6,
    "delete_folders": 1.5,
    "refuse_output": 5,
    "poison": 5,
    "backlog": 0.1,
}
_POISON = [b"", b"\xff\xfe\x00", b"{", b"[" * 100_000, b"null", b'{"tag": "VI-0", "time": "never", "value": 1}']


@dataclass
class Findings:
    faults: Counter[str] = field(default_factory=Counter)
    recoveries_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    messages: int = 0
    alarms: int = 0
    trips: int = 0
    repeats: int = 0
    differences: list[str] = field(default_factory=list)


def schedule(seed: int, faults: int) -> list[str]:
    """Each kind at least once."""
    chance = random.Random(seed)
    kinds = [*WEIGHTS, *chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=max(faults - len(WEIGHTS), 0))]
    chance.shuffle(kinds)
    return kinds


def run(
    brokers: Brokers,
    folder: Path,
    kinds: Sequence[str],
    seed: int = 1,
    assets: int = 12,
    without: str | None = None,
    say: Callable[[str], None] = lambda _: None,
    until: float = math.inf,
    **kafka: object,
) -> Findings:
    """No fault begins after the time `until`. `without` names a safeguard to switch off.

    `kafka` goes into the plant file's section.
    """
    stream = known_stream(seed, assets, round(STEPS_PER_S * (600 + 60 * len(kinds))))
    punctual = one_of_each_shard(stream.plant.assets, kafka.get("partitions", stream.plant.kafka.partitions))
    stream = messy_but_for(stream, punctual, seed)
    with Receiver() as receiver:
        text = stream.text + switches(len(kinds)) + _deliveries(receiver, folder)
        with Cluster(text, brokers.address, folder, without, **kafka) as cluster:
            cluster.start("run"), cluster.start("run")  # together, on new topics
            cluster.wait_until_ready()
            with Watcher(cluster, punctual) as watcher:
                with Feeder(cluster, stream, watcher, seed) as feeder:
                    faults = _Faults(brokers, cluster, feeder, watcher, receiver, random.Random(seed))
                    for number, kind in enumerate(kinds, 1):
                        if time.time() < until:
                            say(f"{number} {kind} {faults.inject(kind):.1f} s")
                cluster.wait_until_ready()
                watcher.wait_for_the_end(feeder.steps - 1)
                _wait_for_held_steps(cluster)
            return faults.conclude()


def _wait_for_held_steps(cluster: Cluster) -> None:
    """After a long pause in arrivals, an asset waits as long again for its late inputs: two minutes at most."""

    def all_have_run() -> bool:
        statuses = client.read_statuses(cluster.plant, cluster.brokers).values()
        read = (each for each in statuses if each.last_reading and each.result)
        return all(seconds(each.result["time"]) >= each.last_reading for each in read)

    with suppress(TimeoutError):  # the last readings may be excluded
        wait_for("the steps that wait for late inputs", all_have_run, 130)


def _deliveries(receiver: Receiver, folder: Path) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "secret").write_text(f"whsec_{os.urandom(24).hex()}")
    webhook = {"url": receiver.url, "secret": {"file": str(folder / "secret")}}
    return f"deliveries: {json.dumps({'webhooks': {'dcs': webhook}})}\n"


@dataclass
class _Faults:
    """Each fault begins and ends with three brokers, two `run` processes, and perhaps a `worker`."""

    brokers: Brokers
    cluster: Cluster
    feeder: Feeder
    watcher: Watcher
    receiver: Receiver
    chance: random.Random
    findings: Findings = field(default_factory=Findings)
    poisoned: set[str] = field(default_factory=set)
    trips: int = 0

    def inject(self, kind: str) -> float:
        """Returns how long it took until all was at work again."""
        self.cluster.wait_until_ready()
        time.sleep(self.chance.uniform(0, 1))
        began = time.monotonic()
        getattr(self, kind)()
        time_to_results(self.feeder, self.watcher)
        self.findings.faults[kind] += 1
        return time.monotonic() - began

    def conclude(self) -> Findings:
        cluster, findings, taken = self.cluster, self.findings, self.receiver.taken
        alarms = {alarm.id: alarm for alarm in published_alarms(cluster) if alarm.change not in JOURNAL_ONLY}
        with suppress(TimeoutError):
            wait_for("the last deliveries", lambda: all(key in taken for key in alarms), 30)
        found = findings.differences
        found += [f"never delivered: {alarm}" for key, alarm in alarms.items() if key not in taken]
        found += [f"T-{n} never tripped" for n in range(self.trips) if f"T-{n}" not in self.receiver.tripped]
        found += cluster.stop() + faults_found(cluster, self.feeder.sent)
        reported = {json.loads(record.value)["origin"] for record in cluster.published(cluster.topics.rejected)}
        found += [f"the poison at {origin} was not reported" for origin in self.poisoned - reported]
        if self.feeder.steps == len(self.feeder.stream.steps):
            found.append("the stream ended before the faults did")
        findings.messages, findings.alarms, findings.repeats = (
            len(self.feeder.sent),
            len(alarms),
            taken.total() - len(taken),
        )
        findings.trips = sum(alarm.trip and alarm.change == "raised" for alarm in alarms.values())
        return findings

    def kill(self) -> None:
        worker = self.chance.choice(self.cluster.workers)
        self.cluster.end(worker, signal.SIGKILL)
        self._recover("a worker is killed, until every shard has new results")
        self.cluster.replace(worker)

    def kill_deliverer(self) -> None:
        def deliverers() -> list[WorkerProcess]:
            return [worker for worker in self.cluster.workers if worker.delivers()]

        wait_for("one process to deliver", lambda: len(deliverers()) == 1)
        worker, began = deliverers()[0], time.monotonic()
        self.cluster.end(worker, signal.SIGKILL)
        asset = self._trip()
        wait_for("the trip to be delivered", lambda: asset in self.receiver.tripped)
        waited = self.receiver.tripped[asset] - began
        self.findings.recoveries_s["the delivering process is killed, until a new trip is delivered"].append(waited)
        self.cluster.replace(worker)

    def join_or_leave(self) -> None:
        """A `run` that leaves is started again."""
        cluster = self.cluster
        self._trip()
        if len(cluster.workers) == 2:
            cluster.start()
            cluster.wait_until_ready()
            return
        worker = self.chance.choice(cluster.workers)
        if code := cluster.end(worker, signal.SIGTERM):
            self.findings.differences.append(f"a worker exited with {code} on SIGTERM")
        if worker.command == "run":
            cluster.replace(worker)

    def freeze(self) -> None:
        """Until the others have taken over. It wakes with fetched records, and believing that it has its shards."""
        worker = self.chance.choice(self.cluster.workers)
        worker.send(signal.SIGSTOP)
        self._recover("a worker is frozen, until every shard has new results")
        time.sleep(self.chance.uniform(0, 4))
        worker.send(signal.SIGCONT)

    def kill_leader(self) -> None:
        leader = self._leader()
        leader.stop(kill=True)
        self._recover("a leader is killed, until every shard has new results")
        leader.start()
        self.brokers.wait_until_whole()

    def freeze_leader(self) -> None:
        """Its connections stay open, and it wakes believing that it still leads."""
        leader = self._leader()
        leader.process.send_signal(signal.SIGSTOP)
        try:
            self._recover("a leader is frozen, until every shard has new results")
        finally:
            leader.process.send_signal(signal.SIGCONT)
        self.brokers.wait_until_whole()

    def restart_brokers(self) -> None:
        self.brokers.each(lambda node: node.stop(kill=True))
        self._trip()
        self.brokers.each(Broker.start)
        self.brokers.wait_until_whole()

    def open_transaction(self) -> None:
        """Another producer's reading holds a partition up, and is then committed or aborted."""
        settings, moment = self.cluster.plant.kafka, iso(START + (self.feeder.steps + 0.5) * STEP_S)
        message = json.dumps([{"time": moment, "values": {"VI-0": 4.0}}]).encode()
        with closing(KafkaProducer(bootstrap_servers=self.cluster.servers, transactional_id=settings.prefix)) as other:
            other.init_transactions()
            other.begin_transaction()
            other.send(self.chance.choice(settings.sensor_topics), message).get()
            self._trip()
            long = self.findings.faults["open_transaction"] % 10 == 9
            time.sleep(settings.unreadable_after + 6 if long else self.chance.uniform(0.5, 3))
            if self.chance.random() < 0.5:
                other.abort_transaction()
            else:
                other.commit_transaction()
                self.feeder.sent.append(message)

    def delete_folders(self) -> None:
        """Of every worker at once, so that Kafka has the only copy."""
        self._trip()
        workers = list(self.cluster.workers)
        for worker in workers:
            self.cluster.end(worker, signal.SIGKILL)
            shutil.rmtree(worker.folder, ignore_errors=True)
        for worker in workers:
            self.cluster.replace(worker)

    def refuse_output(self) -> None:
        """The brokers refuse every write to one topic. Half the time a worker dies meanwhile."""
        topics, turn = self.cluster.topics, self.findings.faults["refuse_output"]
        outputs = (
            topics.risk,
            topics.alarms,
            topics.archive,
            topics.history,
            topics.feed,
            topics.deliveries,
            topics.state,
        )
        topic = outputs[turn % len(outputs)]
        self._limit(topic, 10)
        self._trip()
        time.sleep(12 if topic == topics.state else 3)
        if self.chance.random() < 0.5:
            worker = self.chance.choice(self.cluster.workers)
            self.cluster.end(worker, signal.SIGKILL)
            self.cluster.replace(worker)
        self._limit(topic, 1_000_000)

    def poison(self) -> None:
        settings, topics = self.cluster.plant.kafka, self.cluster.topics
        for topic in (self.chance.choice(settings.sensor_topics), topics.events, topics.submitted, topics.feed):
            written = self.feeder.producer.send(topic, self.chance.choice(_POISON), key=self.chance.randbytes(4)).get()
            self.poisoned.add(f"{topic}[{written.partition}]@{written.offset}")
        self._trip()

    def backlog(self) -> None:
        self._trip()
        self.findings.differences += drain_backlog(self.chance.randrange(1 << 30), 4, self.cluster)

    def _trip(self) -> str:
        self.feeder.trip(self.trips)
        self.trips += 1
        return f"T-{self.trips - 1}"

    def _recover(self, what: str) -> None:
        self._trip()
        self.findings.recoveries_s[what].append(time_to_results(self.feeder, self.watcher))

    def _leader(self) -> Broker:
        settings, topics = self.cluster.plant.kafka, self.cluster.topics
        topic = self.chance.choice([*settings.sensor_topics, topics.feed, topics.state, topics.alarms])
        return self.brokers.leader(topic, self.chance.randrange(settings.partitions))

    def _limit(self, topic: str, size: int) -> None:
        with self.brokers.admin() as admin:
            admin.alter_configs([ConfigResource("TOPIC", topic, {"max.message.bytes": str(size)})])
