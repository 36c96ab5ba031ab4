import json

import jsonschema
import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hazardline.streams.batch import Batch
from hazardline.streams.inputs.message_schemas import message_schemas
from hazardline.streams.inputs.messages import (
    MAX_BYTES,
    MAX_ITEMS,
    check_row,
    encode_command,
    encode_rows,
    parse_message,
)
from hazardline.streams.inputs.quality import is_good
from hazardline.streams.monitor.signals.sample import UNCHANGED
from hazardline.streams.plant import parse_plant

PLANT = parse_plant("""
    version: 1
    timezone: Europe/Berlin
    assets:
      E-1:
        inputs:
          hot: {tag: TI-1, unit: degC, range: [0, 200]}
          flow: {tag: FI-1}
        bundle: {mttf: 9 year, thickness: 2 mm}
""")
TIME, NOW = "2027-01-01T08:00:00Z", 1798790400.0
READING = {"tag": "TI-1", "time": TIME, "value": 150}
EVENT = {"asset": "E-1", "time": TIME, "event": "replacement"}


def parse(message, **options):
    return parse_message(
        PLANT, message if isinstance(message, bytes) else json.dumps(message).encode(), "in", NOW, **options
    )


@pytest.mark.parametrize(
    "message",
    [
        READING,
        READING | {"quality": "Good", "gateway": {"id": 7}, "unit": "°C"},
        READING | {"value": "150.0", "time": "2027-01-01 09:00"},
        READING | {"time": NOW},
        READING | {"time": int(NOW) * 1000},
        [{"time": TIME, "values": {"TI-1": 150.0}}],
        json.dumps(READING).encode("utf-16"),
    ],
)
def test_the_forms_of_a_reading_agree(message):
    batch = parse(message)
    assert (batch.rows, batch.rejected) == ([(NOW, {"TI-1": 150.0})], [])
    assert type(batch.rows[0][1]["TI-1"]) is float


@pytest.mark.parametrize(
    "change", [{"quality": "bad"}, {"quality": "Uncertain"}, {"value": None}, {"value": "I/O Timeout"}]
)
def test_bad_quality_leaves_the_value_unused(change):
    batch = parse(READING | change)
    assert (batch.rows, batch.rejected) == ([(NOW, {"TI-1": None})], [])


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (7, "malformed"),
        ({"tag": "TI-1", "value": 1}, "malformed"),
        (READING | {"Quality": 0}, "malformed"),
        (READING | {"quality": 0}, "malformed"),
        (READING | {"unit": "degF"}, "wrong-unit"),
        (READING | {"unit": "bar"}, "wrong-unit"),
        (READING | {"tag": "TI-9"}, "unknown-tag"),
        (READING | {"value": "hot"}, "not-a-number"),
        (READING | {"value": [1]}, "not-a-number"),
        (READING | {"time": "2026-02-30T00:00:00Z"}, "bad-time"),
        (READING | {"time": "2026-10-25T02:30"}, "bad-time"),
        (READING | {"time": "1970-01-01T00:00:09Z"}, "bad-time"),
        (READING | {"time": NOW + 61}, "future-time"),
        (EVENT | {"time": NOW + 61}, "future-time"),
        (EVENT | {"asset": "E-2"}, "unknown-asset"),
        (EVENT | {"event": "painted"}, "bad-event"),
        (EVENT | {"event": "void"}, "bad-event"),
        (EVENT | {"event": "inspection", "thickness": "16 mm"}, "bad-event"),
        (EVENT | {"note": "x" * 5000}, "too-large"),
        (READING | {"more": json.loads("[" * 20 + "]" * 20)}, "too-large"),
    ],
)
def test_good_bad_good_gives_two_rows_and_one_rejection_with_its_origin(bad, code):
    batch = parse([READING, bad, READING])
    assert len(batch.rows) == 2 and [type(c).__name__ for c in batch.commands] in ([], ["Misdated"])
    assert [(rejected.origin, rejected.code) for rejected in batch.rejected] == [("in[1]", code)]


@pytest.mark.parametrize(
    ("value", "code", "kept"),
    [(float("nan"), "not-finite", None), (10**400, "not-finite", None), (250, "out-of-range", 250)],
)
def test_an_impossible_value_is_rejected_and_still_reaches_its_input(value, code, kept):
    batch = parse({"time": TIME, "values": {"TI-1": value, "FI-1": 0}})
    assert batch.rows == [(NOW, {"TI-1": kept, "FI-1": 0.0})]
    assert [(rejected.code, rejected.asset) for rejected in batch.rejected] == [(code, "E-1")]


@pytest.mark.parametrize(
    "raw", [b" " * (MAX_BYTES + 1), b"[" * 200_000, b"[" + b"1," * MAX_ITEMS + b"1]"], ids=["bytes", "depth", "items"]
)
def test_a_message_past_a_limit_is_one_short_rejection(raw):
    (rejected,) = parse(raw).rejected
    assert rejected.code == "too-large" and len(rejected.payload) <= 2000


def test_quality_codes_follow_the_declared_scheme():
    codes = [(192, "opc-da"), (0, "opc-da"), (0, "opc-ua"), (0x00300000, "opc-ua"), ("0x80000000", "opc-ua")]
    assert [is_good(*pair) for pair in codes] == [True, False, True, True, False]
    assert parse(READING | {"quality": 0}, scheme="opc-da").rows == [(NOW, {"TI-1": None})]


def test_an_event_without_an_id_gets_the_same_one_however_it_is_written():
    ids = [parse(EVENT | {"time": time}).commands[0].id for time in (TIME, "2027-01-01T09:00+01:00")]
    assert ids == ["replacement@2027-01-01T08:00:00Z"] * 2


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("event", EVENT | {"by": "ops", "note": "new"}),
        ("event", EVENT | {"event": "inspection", "effectiveness": "B", "thickness": "1.6 mm"}),
        ("event", EVENT | {"event": "repair", "life_extension": 0.5}),
        ("void", {"asset": "E-1", "event": "void", "id": "wo-7"}),
    ],
)
def test_commands_survive_encoding_and_match_their_schema(shape, message):
    (command,) = parse(message).commands
    assert parse(encode_command(command)).commands == [command]
    jsonschema.validate(json.loads(encode_command(command)), message_schemas()[shape])


def test_rows_survive_encoding():
    rows = [(NOW - 0.009, {"TI-1": 0.1 + 0.2, "FI-1": None}), (NOW, {"FI-1": UNCHANGED})]
    assert parse(encode_rows(rows)).rows == rows


WORDS = st.sampled_from(
    [TIME, "TI-1", "E-1", "void", "repair", "inspection", "bad", "\ud800", "1e999", "0001-01-01", "9999-12-31T23:59"]
)
KEYS = st.sampled_from(
    ["tag", "time", "value", "values", "quality", "unit", "asset", "event", "id", "thickness", "TI-1", "\ud800"]
)
ANY = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)


@given(
    st.sampled_from([{}, READING, EVENT | {"event": "inspection"}, {"time": TIME}]),
    st.dictionaries(KEYS, ANY, max_size=3),
    st.binary(),
)
def test_any_message_gives_a_batch_that_can_be_stored(base, changes, noise):
    for batch in (parse(base | changes), parse(noise)):
        assert msgspec.json.encode(batch)


def test_a_declared_fault_code_is_bad_quality_and_no_rejection():
    plant = parse_plant("version: 1\nassets: {A: {inputs: {x: {tag: x, range: [0, 6], bad_values: [32767]}}}}")
    batch = Batch()
    for value in (32767.0, 32766.0):
        check_row(plant, 1.7e9 + value, {"x": value}, "test", None, batch)
    assert len(batch.rows) == 2
    assert [each.reason.split()[0] for each in batch.rejected] == ["32766"]
