"""When an MQTT source confirms a change-only tag, on a clock that the test moves."""

import json
from types import SimpleNamespace

import pytest

from hazardline.streams.batch import Batch
from hazardline.streams.inputs.sources.feed import Feed
from hazardline.streams.monitor.signals.sample import UNCHANGED
from hazardline.streams.plant import parse_plant
from tests.live import Clock
from tests.streams.inputs.formats.helpers import metric, sparkplug

Topics = pytest.importorskip("hazardline.streams.inputs.sources.mqtt_messages").Topics
PLANT = """
version: 1
assets:
  cooler:
    inputs:
      inlet: {tag: A, stale_after: 1 min}
      outlet: {tag: B, stale_after: 1 min}
      flow: {tag: F, change_only: true, stale_after: 5 min}
sources:
  plc: {url: "mqtt://127.0.0.1", %s}
"""


class Connection:
    def __init__(self, keys="topics: [json], tags: {A: a, B: b, F: f}", metered=False, plant=PLANT):
        plant, self.clock = parse_plant(plant % keys), Clock()
        self.start, self.batch = self.clock.now, Batch()
        feed = Feed(SimpleNamespace(plant=plant, clock=self.clock, statuses=dict), "plc", plant.sources["plc"])
        self.topics, self.retained = Topics(feed, metered=metered), {}

    def run(self, seconds, *messages):
        """Receive the messages, and let time pass."""
        for topic, body in messages:
            self.topics.take(
                topic, (body if isinstance(body, str) else json.dumps(body)).encode(), False, 0.0, self.batch
            )
        for _ in range(round(seconds * 4)):
            self.clock.now += 0.25
            self.topics.confirm(self.batch, caught_up=True)
            if not self.topics.wants_by_name() and self.topics.wants_retained():
                for topic, payload in self.retained.items():
                    self.topics.take(topic, payload, True, 0.0, self.batch)

    def confirmed(self):
        return [time - self.start for time, values in self.batch.rows if values == {"F": UNCHANGED}]


def test_a_value_is_confirmed_each_second_while_an_alarms_delay_may_be_running():
    alarm = "    alarms: {high: {signal: flow, above: 9, on_delay: 12 s, trip: true}}\nsources:"
    connection = Connection(plant=PLANT.replace("sources:", alarm))
    connection.run(35, ("f", 10))
    assert [int(time) for time in connection.confirmed()] == [*range(13), 20, 30]


def test_a_flow_sent_once_at_birth_holds_while_temperatures_come_and_not_after():
    connection = Connection()
    connection.run(0, ("f", 5))
    for _ in range(360):
        connection.run(10, ("a", 20))
    connection.run(600)
    assert connection.confirmed()[:3] == [0.75, 10.75, 20.75]
    assert 3600 <= connection.confirmed()[-1] <= 3590 + 60


def test_a_backlog_is_not_overtaken_by_a_confirmation():
    connection = Connection()
    for ago in range(3600, 0, -60):
        time = connection.start - ago
        connection.run(0.25, ("json", {"time": time, "values": {"A": 20} | ({"F": 5} if ago == 3600 else {})}))
        assert max(row[0] for row in connection.batch.rows) == time
    assert len(connection.confirmed()) == 59


def test_a_gateway_that_sends_a_batch_every_half_minute_is_not_overtaken():
    connection = Connection()
    for number in range(10):
        rows = [{"time": connection.clock.now - ago, "values": {"A": 20}} for ago in range(29, -1, -1)]
        assert all(connection.start + time < rows[0]["time"] for time in connection.confirmed())
        connection.run(30, ("json", rows), *([("f", 5)] if number == 0 else []))
    assert len(connection.confirmed()) >= 8


def test_a_change_from_a_clock_that_is_behind_supersedes_the_retained_value():
    connection = Connection()
    connection.topics.take("f", b"5", True, 0.0, connection.batch)
    connection.run(2, ("a", 20))
    connection.run(2, ("json", {"tag": "F", "time": connection.start - 20, "value": 9}))
    flows = sorted((time, values["F"]) for time, values in connection.batch.rows if type(values.get("F")) is float)
    assert [value for _, value in flows[-2:]] == [5, 9]


def test_a_tag_whose_change_was_rejected_is_no_longer_confirmed():
    connection = Connection()
    connection.run(5, ("f", 5))
    connection.run(60, ("json", {"tag": "F", "time": "yesterday", "value": 9}))
    assert len(connection.confirmed()) == 1


def test_plain_values_that_come_together_are_one_step_but_two_of_one_tag_are_not():
    connection = Connection()
    for message in [("a", 1), ("b", 2), ("a", 3), ("b", 4)]:
        connection.run(0, message)
        connection.clock.now += 0.01
    assert [round(time - connection.start, 3) for time, _ in connection.batch.rows] == [0, 0, 0.02, 0.02]


@pytest.mark.parametrize(
    "rejected",
    [
        {"time": "yesterday", "values": {"A": 20, "F": 9}},
        {"time": 4e9, "values": {"A": 20, "F": 9}},
        {"time": 1767225605, "values": {"A": 20, "F": 9}, "quality": 3},
        '{"time": 1767225605, "values": {"A": 2',
    ],
    ids=["bad-time", "future", "unknown-quality", "cut-short"],
)
def test_a_row_that_is_rejected_whole_ends_the_confirmations_until_the_tag_is_heard_again(rejected):
    connection = Connection()
    connection.run(5, ("json", {"time": connection.start, "values": {"F": 5}}))
    connection.run(60, ("json", rejected))
    assert len(connection.confirmed()) == 1
    connection.run(2, ("json", {"time": connection.clock.now, "values": {"F": 9}}))
    assert len(connection.confirmed()) == 2


def test_a_retained_value_that_differs_from_the_sessions_last_leaves_the_tag_in_doubt():
    """The broker's queue may have overflowed while the service was down."""
    connection = Connection()
    connection.run(0, ("f", 5))
    connection.topics.take("f", b"9", True, 0.0, connection.batch)
    connection.run(30)
    assert not connection.confirmed() and "dropped a change of F" in connection.topics.feed.cause("gaps")


@pytest.mark.parametrize(
    ("why", "is_doubted"),
    [("backlog", True), ("unread", True), ("metered", True), ("proved", True), ("in-flight", False), ("kept", False)],
)
def test_a_value_that_is_not_retained_is_doubted_if_a_burst_may_have_overflowed_the_queue(why, is_doubted):
    connection = Connection(metered=why in ("metered", "kept"))
    connection.run(0.25 if why == "backlog" else 15, ("f", 5), ("b", 1))
    connection.retained = {"proved": {"b": b"2"}, "kept": {"f": b"5"}}.get(why, {})
    if why == "unread":
        connection.topics.resume()
    connection.run(21, *[("a", 20)] * 1000)
    assert connection.topics.feed.confirms("F") != is_doubted == bool(connection.topics.feed.cause("gaps"))
    connection.run(30, ("f", 6))
    assert connection.topics.feed.confirms("F")


def test_a_later_message_on_its_topic_does_not_vouch_for_another_tag():
    connection = Connection()
    connection.run(0.25)
    rows = [{"time": connection.start, "values": {"F" if number == 0 else "A": number}} for number in range(1000)]
    connection.run(5, *(("json", row) for row in rows))
    connection.retained = {"json": json.dumps(last := {"time": connection.clock.now, "values": {"A": 1}}).encode()}
    connection.run(16, ("json", last))
    assert not connection.topics.feed.confirms("F")


def test_a_steady_heavy_load_is_no_overflow():
    connection = Connection(metered=True)
    connection.run(2, ("f", 5))
    for _ in range(320):
        connection.run(0.25, *[("a", 20)] * 50)
    assert connection.topics.feed.confirms("F")


@pytest.mark.slow
def test_a_sparkplug_node_with_a_slow_clock_holds_back_no_other():
    connection = Connection("topics: ['spBv1.0/#'], format: sparkplug-b")
    births = [
        {"seq": 0, "timestamp": int(1000 * (connection.start - lag)), "metrics": [metric(tag, 5)]}
        for tag, lag in [("F", 0), ("A", 3600)]
    ]
    for node, raw in enumerate(sparkplug(*births)):
        connection.topics.take(f"spBv1.0/g/NBIRTH/{node}", raw, False, 0.0, connection.batch)
    connection.run(2)
    confirmed = [(time - connection.start, *values) for time, values in connection.batch.rows[2:]]
    assert confirmed == [(0.5, "F"), (-3599.5, "A")]


def flow(connection, value, ago):
    return "json", {"tag": "F", "time": connection.clock.now - ago, "value": value}


def flows(connection):
    rows = connection.batch.rows
    return sorted((round(time - connection.start, 3), row["F"]) for time, row in rows if type(row.get("F")) is float)


def test_a_change_that_waited_in_the_broker_shows_no_lag():
    connection = Connection()
    connection.run(60, flow(connection, 5, 100))
    assert connection.confirmed()[-1] >= 50


def test_a_lag_ends_with_a_punctual_change():
    connection = Connection()
    connection.run(5)
    connection.run(60, flow(connection, 5, 15))
    assert connection.confirmed()[-1] == 40
    connection.run(6, flow(connection, 6, 0))
    assert connection.confirmed()[-1] == 70 and flows(connection) == [(-10, 5), (65, 6)]


def test_a_fast_clock_that_is_put_right_does_not_lengthen_an_excursion():
    connection = Connection()
    connection.run(60, flow(connection, 5, -30))
    connection.run(4, flow(connection, 120, 0))
    connection.run(4, flow(connection, 5, 0))
    assert flows(connection) == [(30, 5), (90, 120), (94, 5)]


@pytest.mark.parametrize("ago", [0, 3600], ids=["measured", "assumed"])
def test_a_gateways_buffer_keeps_its_times(ago):
    connection = Connection()
    connection.run(5)
    connection.run(600, flow(connection, 5, ago))
    connection.run(2, flow(connection, 120, 500), flow(connection, 6, 100))
    assert flows(connection)[1:3] == [(105, 120), (505, 6)] and flows(connection)[-1][1] == 6
