"""Input records through the router into a shard, with no broker. Times are seconds after `T0`."""

import json
from time import time as wall_clock
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.faults.compare import differences, expected
from benchmarks.faults.stream import START, STEP_S, known_stream
from hazardline.models.errors import InputError
from hazardline.models.times import iso
from hazardline.streams.engines.kafka import shard
from hazardline.streams.engines.kafka.formats import FeedRecord, Snapshot, pack, unpack
from hazardline.streams.engines.kafka.membership import fingerprint_of
from hazardline.streams.engines.kafka.router import MAX_REJECTIONS, Router
from hazardline.streams.engines.kafka.shard import Shard
from hazardline.streams.monitor.records import Action
from hazardline.streams.plant import parse_plant
from hazardline.streams.plant.life import Model
from tests.streams.engines.kafka.helpers import PUMP
from tests.streams.monitor.helpers import MemoryArchive

T0 = START
INPUTS = {"a": 1, "b": 1, "hazardline.models": 1}


def record(topic, offset, arrival, value, key=None):
    stamp = round(1000 * (T0 + arrival))
    return SimpleNamespace(topic=topic, offset=offset, timestamp=stamp, timestamp_type=1, key=key, value=value)


def level(time, value, tag="L"):
    return json.dumps({"tag": tag, "time": iso(T0 + time), "value": value}).encode()


class Bench:
    def __init__(self, text=PUMP):
        self.results, self.alarms, self.rejected, self.archive = [], [], [], MemoryArchive()
        self.open(text, Snapshot(1))

    def open(self, text, state):
        self.text, self.plant = text, parse_plant(text.replace("2026-01-01", "2025-01-01") + "kafka: {partitions: 1}")
        self.router, self.fingerprint = Router(self.plant, wall_clock), fingerprint_of(self.plant)
        self.shard = Shard(self.plant, self.fingerprint, 0, state, self.archive)

    def reopen(self, text=None):
        self.open(text or self.text, unpack(pack(self.shard.snapshot()), Snapshot))

    def input_range(self, topic, records=(), watermark=None):
        """With no `watermark`, the partition has more to come."""
        (part,) = self.router.split(topic, 0, 0, 0.0, records, 10**6)
        part.watermark = part.watermark if watermark is None else T0 + watermark
        return part

    def give(self, sent, *ranges, plant=None):
        fed = FeedRecord(plant or self.fingerprint, T0 + sent, INPUTS, list(ranges))
        out, rejected, _ = self.shard.apply(unpack(pack(fed), FeedRecord), None)
        self.results += out.results
        self.alarms += out.alarms
        self.archive.write(out)
        self.rejected += [item for _, item in rejected]

    def idle(self, time, topics=INPUTS):
        self.give(time, *(self.input_range(topic, watermark=time) for topic in topics))

    def counts(self):
        return self.shard.fleet.statuses()["pump"].counts


STREAM = known_stream(7, 2, 40)


@settings(max_examples=25)
@given(st.randoms(use_true_random=False))
@pytest.mark.slow
def test_any_split_draining_order_rereading_and_restart_equals_replay(chance):
    logs = {"a": [], "b": []}
    for number, step in enumerate(STREAM.steps):
        for item in step:
            parts = [item | {"values": {tag: value}} for tag, value in item.get("values", {}).items()] or [item]
            for part in parts:
                topic = chance.choice("ab")
                logs[topic].append(record(topic, len(logs[topic]), number * STEP_S, json.dumps(part).encode()))
    bench, read, end = Bench(STREAM.text), {"a": 0, "b": 0}, 39 * STEP_S + 1
    bench.idle(end, ["hazardline.models"])
    while unread := [topic for topic, log in logs.items() if read[topic] < len(log)]:
        topic = chance.choice(unread)
        start = max(0, read[topic] - chance.choice([0, 0, 7]))
        stop = start + chance.randint(8, 30)
        bench.give(end, bench.input_range(topic, logs[topic][start:stop], end if stop >= len(logs[topic]) else None))
        read[topic] = max(read[topic], stop)
        if chance.random() < 0.3:
            bench.reopen()
    bench.idle(end)
    statuses = bench.shard.fleet.statuses()
    latest = {asset: status.result for asset, status in statuses.items()}
    assert differences(expected(STREAM.plant, STREAM.messages()), bench.results, bench.alarms, latest) == []
    assert statuses["P-0"].counts == {"accepted": 80, "late": 0, "duplicate": 0, "conflicting": 0}


def test_nothing_is_released_until_every_partition_has_been_read_past_its_wait():
    bench = Bench()
    bench.give(5, bench.input_range("a", [record("a", 0, 1, level(0, 1))], watermark=5))
    bench.idle(5, ["hazardline.models"])
    bench.idle(1.1, ["b"])
    assert bench.results == [] and bench.shard.ends_wait(T0, T0 + 5.3) and not bench.shard.ends_wait(T0, T0 + 1)
    bench.idle(6)
    assert len(bench.results) == 1 and not bench.shard.ends_wait(T0, T0 + 7)


def test_a_partition_is_given_up_after_thirty_seconds_in_which_the_others_flowed():
    bench = Bench()
    bench.idle(0)
    for time in range(1, 31):
        bench.idle(time, ["a", "hazardline.models"])
    assert (bench.shard.state.clock, bench.alarms) == (T0, [])
    for time in (31, 32):
        bench.idle(time, ["a", "hazardline.models"])
    assert bench.shard.state.clock == T0 + 32
    assert [(alarm.alarm, alarm.priority) for alarm in bench.alarms] == [("kafka-unreadable", "critical")]
    bench.give(33, bench.input_range("b", [record("b", 0, 2, level(2, 1))]))
    bench.idle(34)
    assert bench.alarms[-1].change == "cleared" and len(bench.results) == 1


def test_an_outage_of_everything_blames_no_partition():
    bench = Bench()
    bench.idle(0)
    bench.idle(86400, ["a", "hazardline.models"])
    bench.idle(86401, ["a", "hazardline.models"])
    assert (bench.shard.state.clock, bench.alarms) == (T0, [])


def test_a_topic_that_was_made_again_is_not_taken_for_repeats():
    bench = Bench()
    bench.give(1, bench.input_range("a", [record("a", offset, 1, level(offset, 1)) for offset in range(5)]))
    bench.give(9, bench.input_range("a", [record("a", 0, 9, level(9, 1))]))
    bench.give(9, bench.input_range("a", [record("a", 0, 9, level(9, 1)), record("a", 1, 9, level(10, 1))]))
    bench.idle(20)
    assert bench.counts() == {"accepted": 7, "late": 0, "duplicate": 0, "conflicting": 0}


def test_offsets_that_were_never_read_raise_an_alarm_but_not_at_the_first_start():
    bench = Bench()
    for start, alarms in ((70, []), (71, []), (80, ["raised", "cleared"])):
        part = bench.input_range("a", [record("a", start, start, level(start, 1))])
        part.start = start
        bench.give(start, part)
        bench.idle(start + 0.5)
        assert [alarm.change for alarm in bench.alarms if alarm.alarm == "kafka-input-lost"] == alarms


def test_a_long_backlog_stamped_in_the_past_does_not_all_wait_in_memory(monkeypatch):
    monkeypatch.setattr(shard, "_MOST_AT_ONE_WATERMARK", 50)
    bench = Bench()
    bench.idle(1000)
    bench.idle(2000, ["b", "hazardline.models"])
    for start in range(0, 900, 30):
        bench.give(2000, bench.input_range("a", [record("a", n, n, level(n, 1)) for n in range(start, start + 30)]))
        assert start + 30 - len(bench.results) <= 4 * 60
    bench.idle(2001)
    assert bench.counts() == {"accepted": 900, "late": 0, "duplicate": 0, "conflicting": 0}


def test_a_reading_that_was_from_the_future_when_it_came_is_rejected_in_a_backlog_too():
    bench = Bench()
    bench.give(1, bench.input_range("a", [record("a", 0, 0, level(3600, 1)), record("a", 1, 0, level(30, 1))]))
    bench.idle(5)
    assert [rejected.origin for rejected in bench.rejected] == ["a[0]@0"] and len(bench.results) == 1


@pytest.mark.slow
def test_a_message_with_too_many_faults_for_one_record_says_how_many_more():
    bench = Bench()
    bench.give(1, bench.input_range("a", [record("a", 0, 0, json.dumps([0] * (MAX_REJECTIONS + 500)).encode())]))
    assert len(bench.rejected) == MAX_REJECTIONS + 1 and bench.rejected[-1].reason.startswith("500 more")


def test_an_added_asset_takes_the_promoted_model_and_a_removed_one_keeps_its_state():
    fan = "  fan: {inputs: {level: {tag: F}}, life: {model: wear}}\n"
    bench, model = Bench(), Model.model_validate({"beta": 3, "eta": "200 h"}).model_dump()
    promotion = json.dumps({"format": 1, "name": "wear", "version": "v2", "model": model}).encode()
    bench.give(
        1, bench.input_range("hazardline.models", [record("hazardline.models", 0, 0, promotion, b"in-force/wear")])
    )
    bench.give(1, bench.input_range("a", [record("a", 0, 1, level(0, 1))]))
    bench.idle(5)
    in_the_feed, earlier = bench.input_range("a", [record("a", 1, 6, level(6, 1))]), bench.fingerprint
    bench.reopen(PUMP[: PUMP.index("  pump:")] + fan)
    bench.give(6, in_the_feed, plant=earlier)
    bench.give(7, bench.input_range("a", [record("a", 2, 7, level(7, 1, "F"))]))
    bench.idle(9)
    assert (bench.results[-1]["asset"], bench.results[-1]["model_version"]) == ("fan", "v2")
    bench.reopen(PUMP)
    assert bench.counts()["accepted"] == 1


def test_a_removed_asset_has_its_latched_trip_orphaned_once_and_cleared_only_by_a_reset():
    bench = Bench()
    bench.give(2, bench.input_range("a", [record("a", n, n, level(n, 3)) for n in range(2)]))
    for time in (5, 6, 7):
        bench.idle(time)
        bench.reopen(PUMP.replace("  pump:", "  fan:"))
    assert [(alarm.asset, alarm.change, alarm.trip, alarm.priority) for alarm in bench.alarms] == [
        ("pump", change, True, "critical") for change in ("raised", "orphaned")
    ]
    for offset in (1, 2):
        part = bench.input_range("a", [record("a", offset + 1, 8, b"[]")])
        part.commands.append((offset + 1, T0 + 8, Action("pump", bench.alarms[0].alarm, "reset", "operator")))
        bench.give(8, part)
        bench.reopen()
    assert [alarm.change for alarm in bench.alarms[2:]] == ["reset", "cleared"]


def test_a_promotion_in_a_newer_format_raises_an_alarm_and_monitoring_goes_on():
    bench, promotion = Bench(), b'{"format": 2, "name": "wear", "version": "v2", "model": null}'
    bench.give(
        1, bench.input_range("hazardline.models", [record("hazardline.models", 0, 0, promotion, b"in-force/wear")])
    )
    bench.give(1, bench.input_range("a", [record("a", 0, 1, level(0, 1))]))
    bench.idle(5)
    assert bench.alarms[0].alarm == "kafka-model-refused" and "upgrade" in bench.alarms[0].cause
    assert bench.results[0]["model_version"].startswith("plant-")


def test_a_snapshot_for_another_partition_count_is_refused():
    with pytest.raises(InputError, match="set it back to 8"):
        Bench().open(PUMP, Snapshot(8))


def test_the_fingerprint_follows_what_bears_on_results_and_nothing_else():
    same = PUMP + "# a comment\nkafka: {tls: {}, session_timeout: 9 s}\nstorage: {keep_rejected: 5}"
    assert fingerprint_of(parse_plant(same)) == fingerprint_of(parse_plant(PUMP))
    for changed in (PUMP.replace("2.5", "2.6"), PUMP + "kafka: {sensor_topics: [x]}", PUMP.replace("1000 h", "999 h")):
        assert fingerprint_of(parse_plant(changed)) != fingerprint_of(parse_plant(PUMP))


def test_another_teams_tag_with_a_wrong_clock_is_reported_once_but_ours_each_time():
    bench, future = Bench(), 100 * 365 * 86400
    messages = [level(future, 1, tag) for tag in ("theirs", "theirs", "L", "L")]
    part = bench.input_range("a", [record("a", offset, 0, message) for offset, message in enumerate(messages)])
    assert [offset for offset, _ in part.rejected] == [0, 2, 3] and part.foreign == 1
