import pytest

from hazardline.models.errors import InputError
from hazardline.streams.plant import parse_plant

PLANT = "version: 1\nassets:\n  pump: {inputs: {level: {tag: LI-1}}}\nsources:\n  plc: {%s}\n"
MQTT, OPC_UA = "url: mqtt://127.0.0.1, ", "url: opc.tcp://127.0.0.1, "


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("url: http://127.0.0.1, topics: [a]", "is not a source"),
        ("url: 'mqtt://127.0.0.1:99999', topics: [a]", "out of range"),
        ("url: 'mqtt://user:hunter2@127.0.0.1', topics: [a]", "use the keys username and password"),
        (MQTT + "topics: [a], username: u, password: hunter2", "does not belong in the plant file"),
        (MQTT + "topics: [a], password: {env: P}", "needs 'username'"),
        (MQTT + "topics: [a], ca: ca.pem", "does not apply to mqtt://"),
        (MQTT + "topics: ['a/#/b']", "is not a filter"),
        (MQTT + "tags: {LI-1: a/+}", "is not one topic"),
        (MQTT + "tags: {LI-2: a}", "did you mean 'LI-1'"),
        (MQTT + "client_id: c", "nothing would be read"),
        (OPC_UA + "tags: {LI-1: Level}", "is not a node id"),
        (OPC_UA + "tags: {LI-1: i=7}, quality: opc-da", "does not apply to opc.tcp://"),
        (OPC_UA + "tags: {LI-1: i=7}, security: sign", "needs 'certificate'"),
        (OPC_UA + "tags: {LI-1: i=7}, certificate: c.pem, key: c.key", "needs 'server_certificate'"),
    ],
)
def test_a_wrong_source_gives_its_line_and_the_mend_but_no_secret(keys, message):
    with pytest.raises(InputError, match=f"plant.yaml:5: .*{message}") as error:
        parse_plant(PLANT % keys)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(("scheme", "port"), [("mqtt", 1883), ("mqtts", 8883), ("opc.tcp", 4840)])
def test_the_port_defaults_to_the_registered_one(scheme, port):
    plant = parse_plant(PLANT % f"url: {scheme}://127.0.0.1, tags: {{LI-1: i=7}}")
    assert plant.sources["plc"].address == ("127.0.0.1", port)
