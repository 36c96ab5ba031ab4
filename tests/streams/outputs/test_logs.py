import json
import logging

from hazardline.streams.outputs.logs import JsonLines, OnceAMinute


def record(text, created=1767225600.0):
    return logging.makeLogRecord({"name": "hazardline.test", "levelname": "WARNING", "msg": text, "created": created})


def test_a_message_cannot_break_its_line():
    text = 'tag "a"\n{"level": "error"}'
    line = JsonLines().format(record(text))
    wanted = {"time": "2026-01-01T00:00:00Z", "level": "warning", "logger": "hazardline.test", "message": text}
    assert "\n" not in line and json.loads(line) == wanted


def test_a_lasting_fault_is_logged_once_a_minute():
    passes = OnceAMinute().filter
    assert [second for second in range(130) if passes(record("down", 1e9 + second))] == [0, 60, 120]
    assert passes(record("another", 1e9 + 130))


def test_an_event_is_logged_each_time_so_that_the_last_line_is_true():
    passes, changes = OnceAMinute().filter, [record(text) for text in ("stands by", "delivers", "stands by")]
    for change in changes:
        change.levelno = logging.INFO
    assert all(map(passes, changes))
