import pytest

from hazardline.models.errors import InputError
from hazardline.streams.plant import parse_plant

HEAD = "version: 1\nassets: {pump: {inputs: {level: {tag: L}}}}\nkafka: "


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("{sensor_topics: [hazardline.risk]}", "Hazardline's own topics"),
        ("{sensor_topics: [a, a]}", "listed twice"),
        ("{prefix: 'my plant'}", "prefix"),
        ("{session_timeout: 20 s}", "at least 40 s"),
        ("{tls: {key: client.key}}", "add 'certificate'"),
        ("{sasl: {mechanism: PLAIN, username: me, password: hunter2}}", "does not belong in the plant file"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(section, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_plant(HEAD + section)
    assert "hunter2" not in str(refusal.value)
