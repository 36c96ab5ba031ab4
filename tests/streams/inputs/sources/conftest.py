from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest

from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.inputs.sources import run_sources
from hazardline.streams.plant import parse_plant
from tests.live import eventually, running
from tests.streams.inputs.sources.peers import Mosquitto

PLANT = """
version: 1
reorder_wait: 0.1 s
assets:
  cooler:
    inputs:
      temperature: {tag: T}
      flow: {tag: F, change_only: true, stale_after: 4 s}
    alarms:
      flooding: {signal: flow, above: 100, trip: true}
sources:
  plc: {alarm_after: 0 s, %s}
"""


def many_inputs(count):
    """A plant with the change-only tags N0, N1..., fifty to an asset."""
    inputs = [f"n{number}: {{tag: N{number}, change_only: true}}" for number in range(count)]
    assets = "".join(f"  a{at}: {{inputs: {{{', '.join(inputs[at : at + 50])}}}}}\n" for at in range(0, count, 50))
    return PLANT.partition("  cooler")[0] + assets + PLANT[PLANT.index("sources:") :]


class Site(Embedded):
    """A service with one live source."""

    def input(self, name):
        return self.statuses()["cooler"].inputs[name]

    def metric(self, name):
        samples = (self.store.note("metrics.sources") or {}).get(name, {}).get("samples")
        return samples[0][1] if samples else None

    def alarm(self, name):
        """The latest message of an alarm, if it is active."""
        entries = [entry for _, entry in self.store.journal() if entry.alarm == name]
        return entries[-1] if entries and entries[-1].active else None

    def values(self, tag):
        """The tag's logged numbers, each with its time."""
        rows = (row for turn in self.store.log.turns() for arrival in turn.arrivals for row in arrival.rows)
        return sorted({(time, values[tag]) for time, values in rows if isinstance(values.get(tag), float)})

    async def confirmed(self, name, seconds):
        """Wait until the input has been confirmed for this long."""
        first = self.input(name).time
        await eventually(lambda: self.input(name).time > first + seconds)

    def held_values(self):
        return [each.value for status in self.statuses().values() for each in status.inputs.values()]

    async def all_hold(self, value):
        await eventually(lambda: {*self.held_values()} == {value})

    async def edit(self, old, new):
        """Reload the plant file, with this change."""
        assert old in self.text
        self.text = self.text.replace(old, new)
        await self.reload(parse_plant(self.text, self.plant.origin.path))

    async def up(self):
        await eventually(lambda: self.metric("source_connected") == 1)

    async def holds(self, name, value, quality="good"):
        await eventually(lambda: (self.input(name).value, self.input(name).quality) == (value, quality))


@pytest.fixture
def site(tmp_path):
    """`async with site(keys)` runs the plant with a source that has these keys."""

    @asynccontextmanager
    async def run(keys, *, connected=True, plant=PLANT):
        plant = parse_plant(text := plant % keys, tmp_path / "plant.yaml")
        async with Site(plant, tmp_path / "data") as service, running(run_sources(service)) as service.job:
            service.text = text
            if connected:
                await service.up()
            yield service

    return run


@pytest.fixture
async def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    await broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def certificate(tmp_path):
    """Writes the self-signed NAME.pem and NAME.key beside the plant file."""
    x509 = pytest.importorskip("cryptography.x509")
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import rsa

    def write(name):
        key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        names = [x509.UniformResourceIdentifier(f"urn:test:{name}"), x509.IPAddress(ip_address("127.0.0.1"))]
        builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        signed = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        (tmp_path / f"{name}.pem").write_bytes(signed.public_bytes(pem))
        private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (tmp_path / f"{name}.key").write_bytes(private)

    return write
