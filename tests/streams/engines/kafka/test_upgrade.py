"""Every topic and offset that a release left behind, in each format of Kafka's records.

Each sample is a pump that tripped, was acknowledged and got a promoted model. Its worker then died with five readings
in the feed beyond its snapshot, and five more that it never read.
"""

import gzip
import json
from base64 import b64decode
from contextlib import suppress
from math import exp
from pathlib import Path

import pytest
from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.admin import ConfigResource

from hazardline.models.times import iso
from tests.streams.engines.kafka.helpers import PUMP, T0, reading, until

SAMPLES = Path(__file__).parents[3] / "samples"
LEVELS = [1.0] * 20 + [3.0] * 2 + [2.0] * 19  # hourly


@pytest.fixture
def upgraded(site, number):
    """The records name their topics, so the prefix is the sample's."""

    def raw(text):
        return text and b64decode(text)

    sample = json.loads(gzip.decompress((SAMPLES / f"kafka-{number}/topics.json.gz").read_bytes()))
    prefix, topics = sample["prefix"], sample["topics"]
    site.sensors = f"{prefix}.sensors"
    site.use(PUMP, prefix=prefix)
    loading = {"message.timestamp.type": "CreateTime", "retention.ms": "-1"}  # the old timestamps must last
    with site.admin() as admin, site.producer() as producer:
        layouts = {n: {"num_partitions": t["partitions"], "configs": t["configs"] | loading} for n, t in topics.items()}
        admin.create_topics(layouts, wait_for_metadata=True)
        try:
            for name, topic in topics.items():
                for partition, stamp, key, value, headers in topic["records"]:
                    producer.send(name, raw(value), raw(key), [(k, raw(v)) for k, v in headers], partition, stamp)
            producer.flush()
            stamped = (name for name, topic in topics.items() if "message.timestamp.type" in topic["configs"])
            admin.alter_configs(
                [ConfigResource("TOPIC", n, {"message.timestamp.type": "LogAppendTime"}) for n in stamped]
            )
            offsets = {TopicPartition(t, p): OffsetAndMetadata(offset, "", -1) for t, p, offset in sample["offsets"]}
            admin.alter_group_offsets(f"{prefix}.intake", offsets)
            yield site
        finally:
            with suppress(errors.UnknownTopicOrPartitionError):
                admin.delete_topics([*site.topics, site.sensors])


def pof(start, levels=LEVELS):
    """Of a life from this hour to hour 40 under the promoted model, with each level held for its hour."""
    hazards = (exp(0.5 * level) * ((age + 1) ** 3 - age**3) / 200**3 for age, level in enumerate(levels[start:40]))
    return 1 - exp(-sum(hazards))


@pytest.mark.parametrize("number", [1, 2])
async def test_the_life_the_trip_the_journal_and_the_model_go_on(upgraded, number):
    site = upgraded
    async with site.running() as service:
        await site.send(reading(40, 2))
        await until(lambda: service.statuses()["pump"].result["age_h"] == 40, service)
        status = service.statuses()["pump"]
        assert status.result["model_version"] == "v2" and status.result["pof"] == pytest.approx(pof(0), rel=1e-9)
        assert status.counts == {"accepted": 41, "late": 0, "duplicate": 0, "conflicting": 0}
        assert next(alarm for alarm in status.alarms if alarm.alarm == "high").active
        journal = [
            (a.change, a.by) for _, a in service.store.journal() if a.alarm == "high" or a.alarm.startswith("kafka")
        ]
        assert journal == [("raised", None), ("returned", None), ("acknowledged", "shift A")]
        assert service.health().rejected == {"malformed": 1}
        await until(
            lambda: len({result["time"] for result in service.store.results("pump") if not result["projected"]}) == 41,
            service,
        )
        await site.send(json.dumps({"asset": "pump", "time": iso(T0 + 10 * 3600), "event": "replacement"}).encode())
        await until(lambda: service.statuses()["pump"].result["age_h"] == 30, service)
        assert service.statuses()["pump"].result["pof"] == pytest.approx(pof(10), rel=1e-9)
        if number > 1:  # the first kept no readings
            correction = json.loads(reading(12, 2.0)) | {"correction": True}
            await site.send(json.dumps(correction).encode())
            corrected = pytest.approx(pof(10, [*LEVELS[:12], 2.0, *LEVELS[13:]]), rel=1e-9)
            await until(lambda: service.statuses()["pump"].result["pof"] == corrected, service)
