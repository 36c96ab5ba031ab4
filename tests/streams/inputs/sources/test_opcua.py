"""Against an asyncua server."""

from datetime import UTC, datetime, timedelta

import pytest

from hazardline.models.errors import InputError
from hazardline.streams.service import UnavailableError
from tests.live import changes, eventually
from tests.programs import free_port

asyncua = pytest.importorskip("asyncua")
ua = asyncua.ua


class Plc:
    def __init__(self):
        self.url = f"opc.tcp://127.0.0.1:{free_port()}/plc"
        self.keys = f'url: "{self.url}", interval: 0.1 s, tags: {{T: "ns=2;s=T", F: "nsu=urn:test:plant;s=F"}}'

    async def build(self):
        self.server = server = asyncua.Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        namespace = await server.register_namespace("urn:test:plant")
        for name, value in {"T": 20.0, "F": 5.0}.items():
            await server.nodes.objects.add_variable(ua.NodeId(name, namespace), name, value)

    async def set(self, name, value, when=None, status=0):
        data = ua.DataValue(ua.Variant(float(value)), ua.StatusCode(status), when or datetime.now(UTC))
        await self.server.write_attribute_value(ua.NodeId(name, 2), data)


@pytest.fixture
async def plc():
    plc = Plc()
    await plc.build()
    return plc


async def test_values_come_with_their_source_timestamps_and_status_codes(site, plc):
    async with plc.server, site(plc.keys) as service:
        await service.holds("flow", 5)
        when = datetime.now(UTC) + timedelta(seconds=20)
        await plc.set("T", 21, when, status=0x00300000)  # good, clamped
        await service.holds("temperature", 21)
        assert service.input("temperature").time == pytest.approx(when.timestamp(), abs=1e-5)
        for status, quality in [(0x80000000, "bad"), (0, "good"), (0x40000000, "bad")]:  # the last is uncertain
            await plc.set("T", 85 if status else 21, when, status)
            await eventually(lambda quality=quality: service.input("temperature").quality == quality)
            assert service.input("temperature").value == 21
        await plc.set("F", 6, when + timedelta(seconds=20))
        await service.holds("flow", 6)


async def test_a_steady_value_is_fresh_while_the_server_lives_and_again_when_it_returns(site, plc):
    await plc.set("F", 7, datetime.now(UTC) - timedelta(days=3))
    await plc.server.start()
    async with site(plc.keys) as service:
        await service.holds("flow", 7)
        first = service.input("flow").time
        assert service.clock() - first < 60
        await eventually(lambda: service.input("flow").time > first + 4.5)
        assert not changes(service, "stale-data")
        await plc.server.stop()
        await service.holds("flow", 7, "stale")
        await eventually(lambda: service.alarm("source-down-plc") and service.metric("source_connected") == 0)
        await plc.set("F", 8)
        async with plc.server:
            await service.holds("flow", 8)
            await eventually(lambda: changes(service, "source-down-plc") == ["raised", "cleared"])


async def test_changes_wait_in_the_server_while_the_engine_refuses_them(site, plc):
    async def refuse(batch):
        refused.append(batch)
        raise UnavailableError("overloaded", overloaded=True)

    async with plc.server, site(plc.keys) as service:
        await service.holds("temperature", 20)
        refused, service.submit = [], refuse
        for value in range(30, 60):
            await plc.set("T", value)
            refused.clear()
            await eventually(lambda: refused)
        del service.submit
        await service.holds("temperature", 59)
        logged = [row.get("T") for turn in service.store.log.turns() for a in turn.arrivals for _, row in a.rows]
        assert [value for value in logged if isinstance(value, float)] == [20, *range(30, 60)]


async def test_an_unknown_node_or_one_that_holds_text_is_bad_and_costs_no_other(site, plc):
    async with plc.server, site(plc.keys.replace("s=T", "s=absent")) as service:
        await service.holds("flow", 5)
        await service.holds("temperature", None, "bad")
        assert "ns=2;s=absent (BadNodeIdUnknown)" in service.store.rejected()[0].reason
    await plc.server.nodes.objects.add_variable(ua.NodeId("mode", 2), "mode", "manual")
    async with plc.server, site(plc.keys.replace("s=F", "s=mode")) as service:
        await service.holds("temperature", 20)
        await service.holds("flow", 5, "bad")


async def test_certificates_secure_the_session_and_another_server_is_refused(site, plc, certificate, tmp_path):
    for name in ("server", "client", "stranger"):
        certificate(name)
    await plc.server.set_application_uri("urn:test:server")
    await plc.server.load_certificate(tmp_path / "server.pem")
    await plc.server.load_private_key(tmp_path / "server.key", format="pem")
    plc.server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    presented = []

    async def note(certificate, application):
        presented.append(application.ApplicationUri)

    plc.server.set_certificate_validator(note)
    secured = f"{plc.keys}, certificate: client.pem, key: client.key, server_certificate: "
    async with plc.server:
        for keys in (plc.keys, secured + "stranger.pem"):
            async with site(keys, connected=False) as service:
                await eventually(lambda: service.alarm("source-down-plc") and service.metric("source_connected") == 0)
                assert service.input("flow").quality == "unseen"
        async with site(secured + "server.pem") as service:
            await service.holds("flow", 5)
    assert presented[-1] == "urn:test:client"


async def test_a_missing_certificate_is_the_users_to_mend(site):
    keys = f"{Plc().keys}, certificate: absent.pem, key: absent.key, server_certificate: server.pem"
    with pytest.raises(InputError, match=r"sources\.plc: .*absent\.pem"):
        async with site(keys, connected=False) as service:
            await eventually(service.job.done)
