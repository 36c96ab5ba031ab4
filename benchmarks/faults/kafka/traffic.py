"""The live plant, a reader of its results and a receiver of its alarms: all that the campaign knows of the workers."""

import json
import math
import random
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from benchmarks.faults.messy import Item, messy
from benchmarks.faults.stream import START, STEP_S, Stream
from hazardline.models.times import iso, seconds
from hazardline.streams.engines.kafka.topics import partition_of

from .cluster import Cluster, wait_for

STEPS_PER_S = 1.5
_MOST_AHEAD = 20  # steps that may be sent beyond the results
_CLIENT = {"reconnect_backoff_max_ms": 300, "request_timeout_ms": 10_000, "metadata_max_age_ms": 3000}
_SWITCH = """\
  T-{n}: {{inputs: {{x: {{tag: T-{n}, stale_after: 9 day}}}}, alarms: {{shut: {{signal: x, above: 1, trip: true}}}}}}
"""


def switches(count: int) -> str:
    """Further assets for the plant file. A trip latches, so each fault has an asset of its own to trip."""
    return "".join(_SWITCH.format(n=n) for n in range(count))


def one_of_each_shard(assets: Iterable[str], shards: int) -> set[str]:
    return set({partition_of(asset, shards): asset for asset in assets}.values())


def messy_but_for(stream: Stream, punctual: set[str], seed: int) -> Stream:
    """The `punctual` assets' results show when a shard is at work again, which a gateway's outage would hide."""

    def part(step: list[Item], wanted: bool) -> list[Item]:
        assets = (item.get("asset") or stream.plant.routes[next(iter(item["values"]))][0].asset for item in step)
        return [item for item, asset in zip(step, assets, strict=True) if (asset in punctual) == wanted]

    arrivals = messy(stream.plant, [part(step, False) for step in stream.steps], random.Random(seed))
    return replace(stream, steps=[part(step, True) + late for step, late in zip(stream.steps, arrivals, strict=False)])


class Watcher(threading.Thread):
    """Follows the results of `assets` on the risk topic while it is entered."""

    def __init__(self, cluster: Cluster, assets: set[str]) -> None:
        super().__init__(daemon=True)
        self.cluster, self.ended = cluster, threading.Event()
        self.reached = dict.fromkeys(assets, -math.inf)
        self.heard = time.monotonic()  # when the last result of any asset came

    def __enter__(self) -> "Watcher":
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.ended.set()
        self.join()

    def run(self) -> None:
        cluster, keys = self.cluster, {asset.encode() for asset in self.reached}
        options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 250, "fetch_min_bytes": 1 << 16, **_CLIENT}
        with closing(KafkaConsumer(bootstrap_servers=cluster.servers, check_crcs=False, **options)) as consumer:
            consumer.assign([TopicPartition(cluster.topics.risk, n) for n in range(cluster.plant.kafka.partitions)])
            while not self.ended.is_set():
                for records in consumer.poll(timeout_ms=200).values():
                    self.heard = time.monotonic()
                    for result in (json.loads(record.value) for record in records if record.key in keys):
                        if not result["projected"]:
                            self.reached[result["asset"]] = max(self.reached[result["asset"]], seconds(result["time"]))

    def has(self, step: int) -> bool:
        """Whether each of its assets has a result for this step, or a later one."""
        for worker in self.cluster.workers:
            worker.ready()  # raises if it has ended
        return min(self.reached.values()) >= START + step * STEP_S

    def wait_for_the_end(self, step: int) -> None:
        wait_for("the last results", lambda: self.has(step) and time.monotonic() - self.heard > 5)


class Feeder(threading.Thread):
    """Sends the stream while it is entered: each item without a key, to any partition of any sensor topic.

    It does not wait for the brokers, so what goes to a partition whose leader has failed comes late.
    """

    def __init__(self, cluster: Cluster, stream: Stream, watcher: Watcher, seed: int) -> None:
        super().__init__(daemon=True)
        self.watcher = watcher
        self.cluster, self.stream, self.ended, self.chance = cluster, stream, threading.Event(), random.Random(seed)
        options = {
            "delivery_timeout_ms": 600_000,
            "linger_ms": 30,
            "max_in_flight_requests_per_connection": 1,
            **_CLIENT,
        }
        self.producer = KafkaProducer(bootstrap_servers=cluster.servers, **options)
        self.sent: list[bytes] = []
        self.steps = 0
        self._writes: list = []

    def __enter__(self) -> "Feeder":
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.ended.set()
        self.join()
        with closing(self.producer):
            for write in () if error[0] else self._writes:
                write.get(600)

    def run(self) -> None:
        for step in self.stream.steps:
            self.steps += 1
            for item in step:
                self.send(item)
            while not self.ended.wait(1 / STEPS_PER_S) and not self._is_keeping_up():
                pass
            if self.ended.is_set():
                return

    def _is_keeping_up(self) -> bool:
        """On a busy machine, a backlog that grew without limit would never be cleared."""
        return max(min(self.watcher.reached.values()), START) > START + (self.steps - _MOST_AHEAD) * STEP_S

    def send(self, item: Item) -> None:
        settings, message = self.cluster.plant.kafka, json.dumps([item]).encode()
        topic, partition = self.chance.choice(settings.sensor_topics), self.chance.randrange(settings.partitions)
        self.sent.append(message)
        self._writes.append(self.producer.send(topic, message, partition=partition))

    def trip(self, number: int) -> None:
        for second in (0, 1):
            self.send({"time": iso(START + self.steps * STEP_S + second), "values": {f"T-{number}": 2.0}})


class Receiver(ThreadingHTTPServer):
    """A webhook, which listens while it is entered."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.taken: Counter[str] = Counter()  # by id
        self.tripped: dict[str, float] = {}  # by asset, when its first trip came

    def __enter__(self) -> "Receiver":
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """Senders are killed in mid-request."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self) -> None:
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.taken[message["id"]] += 1
        if message.get("trip"):
            self.server.tripped.setdefault(message["asset"], time.monotonic())
        self.send_response_only(204)
        self.end_headers()


def time_to_results(feeder: Feeder, watcher: Watcher) -> float:
    """Wait until every shard has a result for a reading that is sent from now on."""
    began, step = time.monotonic(), min(feeder.steps, len(feeder.stream.steps) - 1)
    wait_for("results from every shard", lambda: watcher.has(step))
    return time.monotonic() - began
