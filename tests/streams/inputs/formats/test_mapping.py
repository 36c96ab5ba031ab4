"""The payloads follow each maker's documentation."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hazardline.models.errors import InputError
from hazardline.streams.inputs.messages import MAX_BYTES, MAX_ITEMS
from hazardline.streams.plant import parse_plant
from hazardline.streams.plant.formats import PRESETS
from tests.streams.inputs.formats.helpers import MS, NOW, PLANT, codes, in_node, reader, readings

DECIMAL = {"field": "temp", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "1"}}
TELEGRAF = {"name": "pump-1", "tags": {"host": "a"}, "fields": {"temp": 61.5}, "timestamp": int(NOW)}
SAMPLES = [
    ("kepware", {"timestamp": MS + 900, "values": [{"id": "temp", "v": 61.5, "q": True, "t": MS}]}),
    ("kepware", [{"timestamp": MS, "values": [{"id": "temp", "v": "61.5", "q": True}]}]),
    ("telegraf", TELEGRAF),
    ("telegraf", {"metrics": [TELEGRAF | {"fields": {"temp": 61.5, "Quality": "OK (0x0)"}}]}),
    ("line-protocol", b"pump-1,host=a temp=61.5 %d" % (MS * 10**6)),
    ("line-protocol", b"# a remark\r\n\r\ntemp value=6.15e1 %d\r\n" % NOW),
    ("thingsboard", {"ts": MS, "values": {"temp": 61.5}}),
    ("thingsboard", {"Pump 1": [{"ts": MS, "values": {"temp": 61.5}}]}),
    ("umh", {"timestamp_ms": MS, "temp": 61.5}),
    ("connect-json", {"schema": {"type": "struct"}, "payload": {"tag": "temp", "time": MS, "value": 61.5}}),
    ("connect-json", {"schema": {"fields": [DECIMAL]}, "payload": {"timestamp": MS, "temp": "Amc="}}),
    ("hazardline", {"time": NOW, "values": {"temp": 61.5}}),
]


@pytest.mark.parametrize(("name", "payload"), SAMPLES)
def test_each_format_gives_the_value_at_its_own_time(name, payload):
    batch = reader(name)(payload)
    assert (readings(batch), batch.rejected, batch.warnings) == ([(0, "temp", 61.5)], [], [])


@pytest.mark.parametrize(("name", "payload"), SAMPLES)
def test_another_format_reads_it_rightly_or_names_one_that_does(name, payload):
    for other in ("hazardline", *PRESETS):
        batch = reader(other)(payload)
        if batch.rows:
            assert readings(batch) == [(0, "temp", 61.5)], other
        else:
            fitting = batch.rejected[0].reason.partition("fits the format ")[2].strip("'")
            assert fitting and readings(reader(fitting)(payload)) == [(0, "temp", 61.5)], other


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("kepware", {"values": [{"id": "temp", "v": 850, "q": False, "t": MS}]}),
        ("kepware", {"values": [{"id": "temp", "q": False, "t": MS}]}),
        ("telegraf", TELEGRAF | {"fields": {"temp": 850, "Quality": "It failed. StatusBadSensorFailure (0x808C0000)"}}),
        ("telegraf", TELEGRAF | {"tags": {"quality": "bad"}}),
        ("line-protocol", b'p temp=850,quality="Uncertain" %d' % MS),
        ("thingsboard", {"ts": MS, "values": {"temp": 850, "temp_quality": "bad"}}),
        ("umh", {"timestamp_ms": MS, "temp": {"value": 850, "statusCode": "Bad"}}),
        ("connect-json", {"tag": "temp", "time": MS, "value": 850, "quality": "BAD"}),
        ("connect-json", {"time": MS, "temp": None}),
    ],
)
def test_each_formats_bad_quality(name, payload):
    batch = reader(name)(payload)
    assert (readings(batch), batch.rejected) == ([(0, "temp", None)], [])


@pytest.mark.slow
def test_lines_from_influxdatas_own_client():
    script = """const { Point } = require("@influxdata/influxdb-client");
    const point = new Point("feed, pump").tag("site =", "a,b c").stringField("note", 'a "b"\\\\ c=1,d')
      .floatField("temp", -6.15e-7).intField("flow", -3).booleanField("motor/amps", true).timestamp(new Date(input));
    console.log(JSON.stringify(point.toLineProtocol()));"""
    batch = reader("line-protocol")(in_node("@influxdata/influxdb-client", "1.35.0", script, MS + 250).encode())
    assert readings(batch) == [(0.25, "flow", -3), (0.25, "motor/amps", 1), (0.25, "temp", -6.15e-7)]
    assert codes(batch) == ["unknown-tag"]


def test_telegraf_sends_only_the_quality_of_a_bad_node():
    read = reader("telegraf")
    read({"metrics": [TELEGRAF, TELEGRAF | {"tags": {"id": "2"}, "fields": {"flow": 5}}]})
    assert readings(read(TELEGRAF | {"fields": {"Quality": "Bad (0x80000000)"}})) == [(0, "temp", None)]


def test_a_device_stands_before_the_name_where_the_plant_has_such_a_tag():
    by_device = {name: [{"ts": MS, "values": {"temp": value}}] for name, value in [("pump-1", 1), ("pump-2", 2)]}
    assert readings(reader("thingsboard")(by_device)) == [(0, "temp", 1), (0, "pump-2.temp", 2)]
    read, payload = reader("umh"), {"timestamp_ms": MS, "value": 3}
    assert readings(read(payload, "umh/v1/acme/_raw/pump-2/temp")) == [(0, "pump-2.temp", 3)]
    assert readings(read(payload, "umh.messages", b"umh.v1.acme._raw.flow")) == [(0, "flow", 3)]


def test_two_senders_of_one_tag_do_not_pass_for_one():
    read, second = reader("telegraf"), TELEGRAF | {"tags": {"host": "b"}, "fields": {"temp": 99}}
    batch = read({"metrics": [TELEGRAF, second]})
    assert (readings(batch), codes(batch)) == ([(0, "temp", None)] * 2, ["ambiguous-tag"])
    assert readings(read(second | {"timestamp": NOW + 10}, arrival=NOW + 40)) == [(10, "temp", None)]
    assert "more than one sender" in read(TELEGRAF, arrival=NOW + 900).warnings[0]
    read = reader("umh")
    batches = [read({"timestamp_ms": MS + n, "value": 1}, f"a/{name}/temp") for n, name in enumerate("xyxy")]
    assert [readings(batch)[0][2] for batch in batches] == [1, 1, None, None]


def test_an_inner_objects_value_is_not_the_tag_of_that_name():
    batch = reader("thingsboard")({"temp": 61, "limits": {"temp": 80}, "pump-2": {"temp": 7}})
    assert (readings(batch), codes(batch)) == ([(30, "temp", 61), (30, "pump-2.temp", 7)], ["unknown-tag"])


def test_only_a_format_that_allows_it_dates_a_reading_at_its_arrival():
    assert readings(reader("thingsboard")({"temp": 1})) == readings(reader("line-protocol")(b"p temp=1i"))
    assert readings(reader("thingsboard")({"temp": 1})) == [(30, "temp", 1)]
    assert "no time at 'timestamp_ms'" in reader("umh")({"temp": 1}).rejected[0].reason


def test_a_users_own_mapping():
    formats = """{mine: {each: "points[?kind == 'analog']", tag: "join('.', [unit_id, point])", value: data.pv,
      time: _message.sent, quality: data.code, quality_codes: opc-da, unit: data.eu}}"""
    point = {"kind": "analog", "unit_id": "pump-2", "point": "temp"}
    points = [point | {"data": {"pv": 0, "code": 192}}, point | {"data": {"pv": 9, "code": 0}}, {"kind": "text"}]
    batch = reader("mine", formats)({"sent": str(MS), "points": [*points, point | {"data": {}}]})
    assert readings(batch) == [(0, "pump-2.temp", 0), (0, "pump-2.temp", None)]
    assert [(each.origin, each.reason) for each in batch.rejected] == [("in[2]", "no value at 'data.pv'")]


def test_a_preset_can_be_changed_and_a_forgotten_quality_still_counts():
    read = reader("telegraf", "{telegraf: {tag: tags.id, value: fields.pv}}")
    payload = TELEGRAF | {"tags": {"id": "flow"}, "fields": {"pv": 4}}
    assert readings(read(payload)) == [(0, "flow", 4)]
    assert readings(read(payload | {"fields": {"pv": 4, "status": "Bad"}})) == [(0, "flow", None)]


def test_a_bad_line_or_record_costs_no_other():
    batch = reader("line-protocol")(b'p flow=1u 1798790400\np flow=\np,a=b\\ c note="x \\" y\nz",flow=t 1798790401')
    assert (readings(batch), codes(batch)) == ([(0, "flow", 1), (1, "flow", 1)], ["malformed", "unknown-tag"])
    assert (batch.rejected[0].origin, batch.rejected[0].payload) == ("in[1]", '"p flow="')


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        *((name, b" " * (MAX_BYTES + 1)) for name in PRESETS),
        ("kepware", b'{"values": [' + b"1," * MAX_ITEMS + b"1]}"),
        ("umh", b'{"a":' * 20 + b"1" + b"}" * 20),
        ("line-protocol", b"x\n" * (MAX_ITEMS + 1)),
        ("sparkplug-b", b"\x12\x00" * (MAX_ITEMS + 1)),
    ],
    ids=lambda given: given if isinstance(given, str) else len(given),
)
@pytest.mark.slow
def test_the_limits_hold_in_every_format(name, raw):
    assert codes(reader(name)(raw)) == ["too-large"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("formats: {a: {like: kepwear}}", "kepware"),
        ("formats: {a: {values: 'a[', time: t}}", "is not JMESPath"),
        ("formats: {a: {values: 'joim(a)', time: t}}", "no function 'joim'"),
        ("formats: {a: {tag: id, time: t}}", "'tag' and 'value'"),
        ("formats: {a: {values: v}}", "where the time is"),
        ("formats: {umh: {schema_file: a.avsc}}", "only to Avro"),
        ("sources: {a: {url: 'mqtt://127.0.0.1', topics: [a], format: ignition}}", "no format 'ignition'"),
        ("kafka: {format: {sensors.feed: b}}", "no format 'b'"),
    ],
)
def test_a_wrong_format_is_refused_with_the_plant_file(text, words):
    with pytest.raises(InputError, match=words):
        parse_plant(PLANT + text)


KEYS = "temp values id v q t ts metrics fields name tags timestamp schema payload value event asset \ud800"
WORDS = st.sampled_from(KEYS.split())
ANY = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS | st.just(MS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)
READERS = [reader(name) for name in PRESETS]


@given(st.sampled_from(SAMPLES), st.dictionaries(WORDS, ANY, max_size=2), st.binary())
@pytest.mark.slow
def test_any_payload_gives_a_batch_that_can_be_stored(sample, changes, noise):
    payload = sample[1] + noise if isinstance(sample[1], bytes) else sample[1]
    changed = payload | changes if isinstance(payload, dict) else payload
    for read in READERS:
        for raw in (changed, json.dumps(changes).encode(), noise):
            batch = read(raw, "spBv1.0/g/NDATA/n")
            assert msgspec.json.encode([batch.rows, batch.rejected, batch.warnings])


def test_a_quality_that_is_not_where_the_format_looks_is_told():
    read = reader("own", "{own: {tag: n, value: d.v, time: t, quality: d.code, quality_codes: opc-da}}")
    assert read({"n": "temp", "t": NOW, "d": {"v": 61.5, "code": 192}}).warnings == []
    batch = read({"n": "temp", "t": NOW, "d": {"v": 61.5, "cod": 0}})
    assert readings(batch) == [(0, "temp", 61.5)]
    assert "no quality at 'd.code'" in batch.warnings[0]


def test_the_words_and_escapes_of_telegrafs_opc_ua_input():
    """As Telegraf 1.37.2 wrote them, but for the field's name and the time."""
    fields = f'temp=61.5,Quality="The operation succeeded. StatusGood (0x0)" {MS * 10**6}\n'
    batch = reader("line-protocol")(rb"opcua,host=h,id=ns\=2;s\=t " + fields.encode())
    assert (readings(batch), batch.rejected) == ([(0, "temp", 61.5)], [])


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("line-protocol", b"kiln,unit=%%s temp=212 %d" % MS),
        ("line-protocol", b'kiln temp=212,unit="%%s" %d' % MS),
        ("telegraf", b'{"name": "kiln", "tags": {"unit": "%%s"}, "fields": {"temp": 212}, "timestamp": %d}' % MS),
        ("thingsboard", b'{"ts": %d, "values": {"temp": 212, "unit": "%%s"}}' % MS),
        ("thingsboard", b'{"ts": %d, "values": {"temp": 212}, "unit": "%%s"}' % MS),
        ("umh", b'{"timestamp_ms": %d, "temp": 212, "unit": "%%s"}' % MS),
        ("kepware", b'{"values": [{"id": "temp", "v": 212, "q": true, "t": %d, "unit": "%%s"}]}' % MS),
    ],
)
def test_a_unit_that_contradicts_the_plant_file_rejects_the_reading(name, payload):
    wrong = reader(name)(payload % b"degF")
    assert "wrong-unit" in codes(wrong) and not wrong.rows
    for unit in (b"degC", b"north", b"2"):  # a plant's units are also parts of it
        assert readings(reader(name)(payload % unit)) == [(0, "temp", 212)]


def test_a_unit_that_names_a_part_of_the_plant_can_be_left_unread():
    read = reader("line-protocol", "{line-protocol: {unit: null}}")
    assert readings(read(b"kiln,unit=A temp=212 %d" % MS)) == [(0, "temp", 212)]
