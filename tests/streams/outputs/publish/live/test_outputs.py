"""The three outputs, read by their real peers."""

import asyncio
import signal
import subprocess
from contextlib import suppress
from math import expm1, isnan

import pytest

from benchmarks.faults.process import Running
from hazardline.models.errors import InputError
from hazardline.models.times import seconds
from hazardline.streams.batch import Batch
from hazardline.streams.monitor.records import Action
from hazardline.streams.outputs.publish import dispatch
from hazardline.streams.outputs.publish.dispatch import publish
from tests.deploy.servers import HAZARDLINE, process, until
from tests.live import changes, eventually, running
from tests.programs import free_port
from tests.streams.outputs.publish.live.peers import dcs, listening, mosquitto, subscriber

PUMP, TRIP, TOPIC = "P-101A/B", "alarms.shaking", "hazardline/P-101A%2FB"


async def test_a_trip_its_return_and_its_reset_reach_all_three_and_a_restart_never_shows_it_clear(site, brokers):
    plant, plc = site.write(opcua="", modbus="", mqtt=""), site.plc

    async def shows(part, value):
        """All three agree. None is bad."""

        async def agreed():
            message = heard.get(f"{TOPIC}/alarms/shaking", [{}])[-1]
            node = await ask("read", f"{PUMP}.{TRIP}.{part}")
            register = await plc.read(PUMP, f"{TRIP}.{part}")
            expected = (value, value is not None, value, 65535 if value is None else value)
            return (node["value"], node["status"] == "Good", message.get(part, "absent"), register) == expected

        await until(agreed)

    async with mosquitto(site.folder, port := site.ports["mqtt"]), subscriber(port) as heard, dcs(site.folder) as ask:
        async with site.engine(plant, brokers) as service, running(publish(service)):
            await until(lambda: heard.get("hazardline/status", [""])[-1] == "online" and listening(site.ports["opcua"]))
            assert await ask("connect", site.url) == 2
            await ask("subscribe", f"{PUMP}.{TRIP}.active")
            await ask("subscribe", f"{PUMP}.pof", 0.5)
            await shows("active", None)  # no reading yet
            assert isnan(await plc.read(PUMP, "pof"))

            when = await site.feed(service, 1.0)
            await shows("active", False)
            age_h = (when - seconds("2026-01-01T00:00:00Z")) / 3600
            node = await ask("read", f"{PUMP}.age_h")
            assert (node["value"], seconds(node["time"])) == (pytest.approx(age_h), pytest.approx(when, abs=0.002))
            assert await plc.read(PUMP, "pof") == pytest.approx(-expm1(-((age_h / 1000) ** 2)), abs=1e-5)
            assert await plc.read(PUMP, "time") == int(when)
            assert heard[f"{TOPIC}/result"][-1]["age_h"] == node["value"]
            unit = (await ask("read", f"{PUMP}.age_h.EngineeringUnits"))["value"]
            assert (unit["unitId"], unit["displayName"]["text"]) == (4740434, "h")  # the OPC Foundation's UNECE table
            tree = await ask("tree")
            assert tree[f"/Works/Utilities/Cooling water/{PUMP}/alarms/shaking/holds"] == f"{PUMP}.{TRIP}.holds"
            assert tree["/hazardline/watchdog"] == "hazardline.watchdog"

            await site.feed(service, 9.0, 9.5)
            await shows("active", True)
            await shows("holds", True)
            await shows("delayed", False)
            assert await ask("write", f"{PUMP}.{TRIP}.active") == "BadUserAccessDenied"
            assert "Illegal function" in await plc.poll("-r", 10, "-t", "4", write=[0])
            await site.feed(service, None)
            await shows("holds", None)
            await site.feed(service, 1.0, 1.1, 1.2)
            await shows("holds", False)
            assert await plc.read(PUMP, "tripped") == 1
            first = await plc.read("hazardline", "watchdog")

            async def counted_on():
                counts = await ask("read", "hazardline.watchdog"), await plc.read("hazardline", "watchdog")
                return min(counts[0]["value"], counts[1], int(heard["hazardline/watchdog"][-1])) > first

            await until(counted_on)
        told = [(each["value"], each["status"]) for each in await ask("heard", f"{PUMP}.{TRIP}.active")]
        assert told[-3:] == [(False, "Good"), (True, "Good"), (True, "UncertainLastUsableValue")]
        assert (await ask("heard", f"{PUMP}.pof"))[-1]["status"] == "BadOutOfService"  # in spite of its deadband
        await eventually(lambda: heard["hazardline/status"][-1] == "offline")
        assert heard[f"{TOPIC}/result"][-1]["pof"] is None

        heard[f"{TOPIC}/alarms/shaking"].clear()
        async with site.engine(plant, brokers) as service, running(publish(service)):

            async def latched():
                register = await plc.read(PUMP, f"{TRIP}.active")
                assert register != 0
                return register == 1 and heard["hazardline/status"][-1] == "online" and listening(site.ports["opcua"])

            await until(latched)
            await ask("connect", site.url)
            await shows("active", True)
            assert False not in [message["active"] for message in heard[f"{TOPIC}/alarms/shaking"]]
            await service.submit(Batch(commands=[Action(PUMP, "shaking", "reset", "control-room")]))
            await shows("active", False)


async def test_the_service_is_not_ready_until_its_servers_listen(site):
    site.write(modbus="", opcua="")
    with Running(site.folder) as service:
        await eventually(lambda: service.request("/readyz")[0] == 200)
        assert listening(site.ports["modbus"]) and listening(site.ports["opcua"])


async def test_a_service_that_hangs_is_marked_bad_and_one_that_is_killed_takes_its_outputs_with_it(site):
    site.write(modbus="", mqtt="", more="max_lag: 1 s")
    command = (*HAZARDLINE, "run", site.file, "--data", site.folder / "data", "--listen", f"127.0.0.1:{free_port()}")

    async def shows(status, current):
        register = await site.plc.read("hazardline", "current")
        return (heard["hazardline/status"][-1], register) == (status, current)

    async with mosquitto(site.folder, port := site.ports["mqtt"]), subscriber(port) as heard:
        with process(*command, stdout=subprocess.DEVNULL) as service:
            await until(lambda: "hazardline/watchdog" in heard)
            service.send_signal(signal.SIGSTOP)
            try:
                await until(lambda: shows("not-current", 0))
                assert await site.plc.read("hazardline", "watchdog") == 65535
            finally:
                service.send_signal(signal.SIGCONT)
            await until(lambda: shows("online", 1))
            service.kill()
            await until(lambda: heard["hazardline/status"][-1] == "offline" and not listening(site.ports["modbus"]))


async def test_mqtt_alarms_while_its_broker_is_down_leaves_a_will_and_marks_what_was_removed(site, monkeypatch):
    children, follow = [], dispatch.OutputProcess._follow
    monkeypatch.setattr(dispatch.OutputProcess, "_follow", lambda *given: children.append(given[1]) or follow(*given))
    plant, port = site.write(mqtt="", more="alarm_after: 0.1 s"), site.ports["mqtt"]
    async with site.engine(plant) as service, running(publish(service)):
        await until(lambda: changes(service, "publish-mqtt") == ["raised"])
        async with mosquitto(site.folder, port), subscriber(port) as heard:
            await until(lambda: "hazardline/watchdog" in heard and changes(service, "publish-mqtt")[-1] == "cleared")
            from paho.mqtt.publish import single

            single("hazardline/old/alarms/hot", '{"active": false, "quality": "good"}', 1, True, "127.0.0.1", port)
            children[0].kill()
            await until(lambda: "offline" in heard["hazardline/status"])
            await until(lambda: heard["hazardline/status"][-1] == "online")
            await until(lambda: heard["hazardline/old/alarms/hot"][-1] == {"quality": "removed"})


async def test_with_a_certificate_only_listed_clients_with_encryption_can_read(site, certificate):
    for name in ("server", "dcs", "other"):
        certificate(name)
    plant = site.write(opcua="certificate: server.pem, key: server.key, clients: [dcs.pem]")

    def security(name, mode="SignAndEncrypt"):
        files = {"certificateFile": f"{site.folder}/{name}.pem", "privateKeyFile": f"{site.folder}/{name}.key"}
        return {"securityMode": mode, "securityPolicy": "Basic256Sha256", "applicationUri": f"urn:test:{name}", **files}

    async with site.engine(plant) as service, running(publish(service)), dcs(site.folder) as ask:
        await until(lambda: listening(site.ports["opcua"]))
        assert await ask("connect", site.url, security("dcs")) == 2
        assert (await ask("read", "hazardline.current"))["status"] == "Good"
        assert "BadUserAccessDenied" in (await ask("connect", site.url, security("other")))["error"]
        assert "error" in await ask("connect", site.url, security("dcs", "Sign"))
        assert "error" in await ask("connect", site.url)


async def test_modbus_answers_only_its_listed_clients_and_is_not_held_up_by_one_that_does_not_read(site):
    plant, port = site.write(modbus="clients: [127.0.0.1], word_order: low-first"), site.ports["modbus"]

    async def answer(pdu, unit=1, source="127.0.0.1"):
        reader, writer = await asyncio.open_connection("127.0.0.1", port, local_addr=(source, 0))
        writer.write(bytes([0, 7, 0, 0, 0, len(pdu) + 1, unit, *pdu]))
        with suppress(ConnectionError):
            return list((await reader.read(300))[7:])

    async with site.engine(plant) as service, running(publish(service)):
        when = await site.feed(service, 1.0)
        await until(lambda: listening(port))
        _, stuck = await asyncio.open_connection("127.0.0.1", port)
        stuck.transport.pause_reading()
        stuck.write(bytes([0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 125]) * 20_000)

        async def dated():
            return str(int(when)) in await site.plc.poll("-r", 11, "-t", "4:int")  # mbpoll's default is low first

        await until(dated)
        assert not await answer([3, 0, 0, 0, 1], source="127.0.0.2")
        assert await answer([4, 0, 1, 0, 1], unit=255) == [4, 2, 0, 1]
        assert await answer([3, 0, 0, 0, 1], unit=2) == [0x83, 0x0A]
        assert await answer([3, 0x40, 0, 0, 1]) == [0x83, 2]
        assert await answer([3, 0, 0, 0, 126]) == await answer([3, 0]) == [0x83, 3]
        assert await answer([16, 0, 10, 0, 1, 2, 0, 0]) == [0x90, 1]
        stuck.transport.abort()


async def test_a_port_that_is_taken_stops_the_start_with_the_mend(site):
    taken = await asyncio.start_server(lambda *_: None, "127.0.0.1", site.ports["modbus"])
    async with taken, site.engine(site.write(modbus="")) as service:
        with pytest.raises(InputError, match=r"publish.modbus: cannot listen on 127.0.0.1:\d+: Address already in use"):
            await publish(service)
