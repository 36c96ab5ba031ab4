"""Reloading the plant file on the embedded engine. engines/kafka/test_reload.py has it on Kafka."""

import asyncio
import json
import signal
import time
from contextlib import closing

import pytest

from benchmarks.faults.process import Running, until
from hazardline.models.errors import InputError
from hazardline.models.times import iso
from hazardline.streams.cli import serving
from hazardline.streams.monitor import Fleet
from hazardline.streams.plant import load_plant, parse_plant
from hazardline.streams.reloading import publish_key
from hazardline.streams.store import Store
from tests.live import changes, eventually, running
from tests.streams.web.helpers import CALM, PLANT, bearer, embedded, secret, with_tokens
from tests.streams.web.helpers import until as asked_until

FAN = "  fan: {inputs: {speed: {tag: N}}}\n"


async def test_a_preview_changes_nothing_and_a_reload_keeps_readings_in_flight_and_a_trip_half_confirmed(tmp_path):
    async with embedded(tmp_path) as site:
        await site.read(CALM, {"V": 70})
        (tmp_path / "plant.yaml").write_text(PLANT.replace("above: 80", "above: 60") + FAN)
        preview = await site.get("plant/changes")
        assert preview["keys"] == ["assets.pump.alarms.shaking.above: 80 → 60", "assets.fan.inputs.speed.tag: added, N"]
        assert (preview["added"], preview["removed"], preview["changed"]) == (["fan"], [], ["pump"])
        await site.read(V=70, M=5)
        assert await site.get("journal") == []

        await site.post("readings", {"time": iso(site.clock()), "values": {"V": 71, "M": 5}})  # still in its wait
        assert (await site.post("plant/reload", {"by": "engineer", "digest": preview["digest"]})).answer["applied"]
        await site.wait(10)
        await site.read(N=3)
        assert {(alarm["alarm"], alarm["limit"]) for alarm in await site.get("alarms")} == {
            ("water-leak", 2),
            ("shaking", 60),
        }
        assert (await site.get("assets/pump/signals"))["series"]["shake"]["value"] == [50, 70, 70, 71]
        assert (await site.get("assets/fan/signals"))["series"]["speed"]["value"] == [3]
        (entry,) = (await site.get("journal/search?kind=plant-file"))["entries"]
        assert (entry["by"], entry["note"].splitlines()) == ("engineer", preview["keys"])
        assert not (await site.post("plant/reload")).answer["applied"]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("above: 80", "abve: 80", "plant.yaml:18: assets.pump.alarms.shaking.abve: unknown key"),
        ("version: 1", "version: [1", "not valid YAML"),
        ("unit: mm/s", "unit: m/s", "would corrupt its history"),
        ("version: 1", "version: 1\nkafka: {prefix: other}", "takes a restart"),
        ("version: 1", "version: 1\naccess: {tokens: {a: {secret: {file: absent}, roles: [view]}}}", "absent"),
        (
            "version: 1",
            "version: 1\ndeliveries: {webhooks: {a: {url: 'http://127.0.0.1:1', secret: {file: absent}}}}",
            "absent",
        ),
    ],
)
async def test_a_file_with_an_error_changes_nothing(tmp_path, old, new, said):
    async with embedded(tmp_path) as site:
        await site.read(CALM)
        plant = site.service.plant
        (tmp_path / "plant.yaml").write_text(PLANT.replace(old, new) + FAN)
        for response in (await site.ask("GET", "plant/changes"), await site.post("plant/reload")):
            assert response.status == 400 and said in response.answer["error"]
        await site.read(V=90)
        assert site.service.plant is plant and changes(site.service, "shaking") == ["raised"]


async def test_only_the_change_that_was_seen_is_applied_and_a_removed_trip_is_warned_of_and_stays(tmp_path):
    async with embedded(tmp_path) as site:
        await site.read({"M": 5}, {"M": 5})
        (tmp_path / "plant.yaml").write_text(PLANT + FAN)
        seen = await site.get("plant/changes")
        (tmp_path / "plant.yaml").write_text(PLANT.replace("trip: true", "trip: false"))
        assert (await site.post("plant/reload", {"digest": seen["digest"]})).status == 409
        done = (await site.post("plant/reload")).answer
        await site.wait(2)
        assert done["effects"] == ["The trip water-leak is no longer watched, and stays latched: hood"]
        assert "cleared" not in changes(site.service, "water-leak")


@pytest.mark.parametrize(
    ("old", "new", "effects"),
    [
        ('unit: "%"', 'unit: "%", scale: 10', ["The trip water-leak changes: hood"]),
        ("Shut the water feed", "Shut both water feeds", []),
    ],
)
async def test_a_trip_changes_with_its_signal_and_not_with_its_wording(tmp_path, old, new, effects):
    async with embedded(tmp_path) as site:
        (tmp_path / "plant.yaml").write_text(PLANT.replace(old, new))
        assert (await site.get("plant/changes"))["effects"] == effects


async def test_a_token_that_is_taken_out_stops_working_and_an_address_is_not_journalled(tmp_path):
    async with embedded(tmp_path, text := with_tokens(tmp_path)) as site:
        (tmp_path / "hook").write_text("whsec_" + "A" * 32)
        hook = "deliveries: {webhooks: {a: {url: 'http://127.0.0.1:1/private', secret: {file: hook}}}}"
        (tmp_path / "plant.yaml").write_text(text.replace("wall: {secret: {file: wall}, roles: [view]}, ", "") + hook)
        async with site.http.ws_connect(site.address("live"), headers=bearer("wall")) as socket:
            assert (await site.post("plant/reload", headers=bearer("desk"))).status == 200
            async with asyncio.timeout(30):
                [_ async for _ in socket]
        await site.wait(1)
        assert (await site.ask("GET", "assets", headers=bearer("wall"))).status == 401
        journal = json.dumps(await site.get("journal/search", headers=bearer("desk")))
        assert "webhooks.a.url: added" in journal and "private" not in journal and secret("wall") not in journal


def test_only_the_monitors_that_a_change_bears_on_are_made_again_and_at_most_two_plants_stay_in_memory():
    def kept(text):
        earlier = fleets[-1]
        fleets.append(Fleet(parse_plant(text), None, earlier=earlier))
        return {name for name, monitor in fleets[-1].monitors.items() if monitor is earlier.monitors.get(name)}

    fleets = [Fleet(parse_plant(PLANT), None)]
    assert kept(text := PLANT.replace("above: 80", "above: 60")) == {"hood", "cooler"}
    assert kept(text) == {"hood", "cooler"}  # the pump is of a later plant than they are
    assert kept(text.replace("eta: 1000 h", "eta: 900 h")) == set()


def test_a_new_limit_breaks_no_connection_to_the_control_system():
    text = PLANT + "publish: {modbus: {listen: '127.0.0.1:5020'}}\n"
    plant, retuned, grown = map(
        parse_plant, (text, text.replace("above: 80", "above: 60"), text.replace("  hood:", FAN + "  hood:"))
    )
    assert publish_key(plant) == publish_key(retuned) != publish_key(grown)


def test_sighup_and_the_command_reload_a_running_process_and_a_restart_is_journalled(tmp_path, hazardline):
    (file := tmp_path / "plant.yaml").write_text(PLANT)

    def audit():
        with closing(Store(tmp_path / "data", read_only=True)) as store:
            return [(entry.change, entry.by) for entry in store.audit("hazardline")]

    def raised():
        with closing(Store(tmp_path / "data", read_only=True)) as store:
            return [alarm.alarm for _, alarm in store.journal() if alarm.change == "raised"]

    with Running(tmp_path) as service:
        to = "--to", f"http://127.0.0.1:{service.port}"
        file.write_text(PLANT + "  broken")
        service.process.send_signal(signal.SIGHUP)
        until(lambda: raised() == ["plant-file-refused"], "the refusal")
        file.write_text(PLANT.replace("above: 80", "above: 60"))
        service.process.send_signal(signal.SIGHUP)
        until(audit, "the reload")
        assert service.send(json.dumps({"tag": "V", "time": time.time(), "value": 70}).encode())
        until(lambda: "shaking" in raised(), "the alarm")
        file.write_text(PLANT + FAN)
        asked = hazardline("reload", *to, input="")
        assert asked.returncode == 2 and "Assets added: fan" in asked.stdout and len(audit()) == 1
        assert hazardline("reload", "--yes", "--by", "engineer", *to).returncode == 0
        assert service.stop()[0] == 0
    file.write_text(PLANT)
    with Running(tmp_path):
        until(lambda: len(audit()) == 3, "the entry")
    assert audit() == [("reloaded", "SIGHUP"), ("reloaded", "engineer"), ("changed-at-restart", None)]


async def test_a_job_starts_again_under_the_new_plant_and_its_refusal_is_an_alarm_and_no_exit(tmp_path):
    seen = []

    async def job(service):
        seen.append(service.plant.name)
        if service.plant.name == "Renamed":
            raise InputError("the port is in use")
        await asyncio.Event().wait()

    async with embedded(tmp_path) as site, running(serving._kept(job)(site.service)) as task:
        await eventually(lambda: seen)
        (tmp_path / "plant.yaml").write_text(PLANT.replace("Test works", "Renamed"))
        await site.post("plant/reload")

        async def is_raised():
            await site.wait(1)
            return "raised" in changes(site.service, "plant-file-unusable")

        await asked_until(is_raised)
        assert seen[:2] == ["Test works", "Renamed"] and not task.done()


def test_a_plant_file_named_by_a_relative_path_has_the_same_outputs_when_read_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.yaml").write_text(
        "{version: 1, publish: {modbus: {listen: '127.0.0.1:5020'}}, assets: {P: {inputs: {x: {tag: X}}}}}"
    )
    started = load_plant("plant.yaml")
    assert publish_key(load_plant(started.origin.path)) == publish_key(started)
