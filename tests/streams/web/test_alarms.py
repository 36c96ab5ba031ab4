import time
import uuid

import pytest

from hazardline.streams.engines.kafka import KafkaService
from hazardline.streams.plant import parse_plant
from hazardline.streams.web.routes import alarms
from tests.live import Clock, eventually
from tests.streams.web.helpers import CALM, PLANT, embedded, served, until


async def act(site, path, **body):
    response = await site.post(f"alarms/{path}", body or None)
    return response.status, response.answer.get("state") or response.answer["error"]


async def journal(site, alarm):
    return [(one["change"], one["by"], one["note"]) for one in await site.get("journal") if one["alarm"] == alarm]


async def test_acknowledging_does_not_clear_and_a_shelf_outlives_a_restart(tmp_path):
    clock = Clock()
    async with embedded(tmp_path, clock=clock) as site:
        await site.read({**CALM, "V": 85})
        assert await act(site, "pump/shaking/acknowledge", by="shift A") == (200, "acknowledged")
        assert [(one["asset"], one["active"], one["value"]) for one in await site.get("alarms")] == [("pump", True, 85)]
        assert await act(site, "pump/shaking/shelve", duration="10 min", note="known") == (200, "shelved")
        await site.wait(300)
    async with embedded(tmp_path, clock=clock) as site:
        await site.wait(299)
        assert (await site.get("alarms"))[0]["state"] == "shelved"
        await site.wait(2)
        assert (await site.get("alarms"))[0]["state"] == "unacknowledged"
        assert (await journal(site, "shaking"))[:3] == [
            ("raised", None, None),
            ("acknowledged", "shift A", None),
            ("shelved", "local", "known"),
        ]


async def test_a_trip_cannot_be_silenced_and_is_reset_only_once_its_cause_is_gone(site):
    await site.read({"M": 5, "V": 90}, {"M": 5})
    assert [one["alarm"] for one in await site.get("alarms")] == ["water-leak", "shaking"]
    for action, said in (("shelve", "cannot be"), ("out-of-service", "cannot be"), ("reset", "still holds")):
        status, error = await act(site, f"hood/water-leak/{action}")
        assert status == 409 and said in error
    await site.read(M=0.1)
    assert (await site.get("alarms?asset=hood"))[0]["active"]
    assert await act(site, "hood/water-leak/reset") == (200, "normal")
    assert await site.get("alarms?asset=hood") == []


async def test_a_latched_trip_of_a_removed_asset_is_listed_until_it_is_reset(tmp_path):
    async with embedded(tmp_path) as site:
        await site.read({"M": 5}, {"M": 5})
        (before,) = await site.get("alarms")
        (tmp_path / "plant.yaml").write_text(PLANT.replace("  hood:", "  canopy:"))
        await site.post("plant/reload")
        (orphan,) = await site.get("alarms")
        assert (orphan["asset"], orphan["since"], orphan["active"]) == ("hood", before["since"], True)
        assert await act(site, "hood/water-leak/acknowledge") == (200, "acknowledged")
        assert await act(site, "hood/water-leak/reset") == (200, "normal")
        assert await site.get("alarms") == []
        changes = [change for change, _, _ in await journal(site, "water-leak")]
        assert changes == ["raised", "orphaned", "acknowledged", "reset", "cleared"]


async def test_out_of_service_and_back(site):
    assert await act(site, "pump/shaking/out-of-service") == (200, "out-of-service")
    await site.read(V=90)
    assert await act(site, "pump/shaking/in-service") == (200, "unacknowledged")
    assert await act(site, "pump/shaking/shelve") == (200, "shelved")
    assert await act(site, "pump/shaking/unshelve") == (200, "acknowledged")


@pytest.mark.parametrize(
    ("path", "body", "status", "said"),
    [
        ("pump/shakin/shelve", {}, 404, "did you mean 'shaking'"),
        ("pomp/shaking/shelve", {}, 404, "did you mean 'pump'"),
        ("pump/shaking/ack", {}, 400, "acknowledge, shelve"),
        ("pump/shaking/acknowledge", {}, 409, "is normal"),
        ("pump/shaking/shelve", {"for": "1 h"}, 400, "by, note, duration"),
        ("pump/shaking/shelve", {"duration": 600}, 400, "10 min"),
        ("pump/shaking/shelve", {"duration": ""}, 400, "10 min"),
        ("pump/shaking/shelve", {"duration": "0 s"}, 400, "10 min"),
        ("pump/shaking/shelve", {"duration": "1 year"}, 400, "up to 7 day"),
        ("pump/shaking/shelve", {"note": "x" * 4001}, 400, "4000"),
        ("pump/shaking/shelve", {"note": "\ud800"}, 400, "body"),
        ("pump/shaking/out-of-service", {"duration": "1 h"}, 400, "only a shelf"),
    ],
)
async def test_an_action_that_cannot_be_done_says_why_and_does_nothing(site, path, body, status, said):
    given, error = await act(site, path, **body)
    assert given == status and said in error
    assert await site.get("journal") == []


async def test_an_action_that_the_engine_has_not_reached_is_not_reported_as_done(site, monkeypatch):
    async def behind(_):
        pass

    await site.read(V=90)
    monkeypatch.setattr(site.service, "submit", behind)
    monkeypatch.setattr(alarms, "EFFECT_WAIT_S", 0.05)
    assert await act(site, "pump/shaking/acknowledge") == (202, "unacknowledged")


async def test_the_journal_is_followed_by_number(site):
    await site.read(*({"V": value} for value in (80.1, 79.9, 80.2, 79.5, 77.9)))
    first, second = await site.get("journal?asset=pump")
    assert [(one["change"], one["value"]) for one in (first, second)] == [("raised", 80.1), ("cleared", 77.9)]
    assert (
        await site.get(f"journal?after={first['number']}") == await site.get("journal?order=newest&limit=1") == [second]
    )


async def test_a_chattering_alarm_shows_in_the_rates_of_the_time_that_the_journal_covers(site):
    await site.read(*({"V": value} for value in (90, 50) * 3))
    rates = await site.get("alarm-rates")
    assert rates["measures"]["mean_per_10_min"] == {"value": 3, "target": 1, "met": False}
    assert rates["chattering"] == [{"asset": "pump", "alarm": "shaking", "count": 3}]
    assert (await site.get("alarm-rates?chatter_window=30 s"))["chattering"] == []


async def test_the_same_routes_work_on_kafka(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(alarms, "EFFECT_WAIT_S", 120)  # for a busy machine
    prefix = f"web-{uuid.uuid4().hex[:8]}"
    plant = parse_plant(f"{PLANT}kafka: {{prefix: {prefix}, sensor_topics: [{prefix}.sensors], partitions: 2}}")
    async with KafkaService(plant, tmp_path, broker, view=True) as service, served(service) as site:
        await eventually(lambda: service.health().ready, 240)
        assert (await site.post("readings", {"time": time.time(), "values": {**CALM, "V": 90}})).status == 200
        await until(lambda: site.get("alarms"))
        assert await act(site, "pump/shaking/shelve", duration="1 h", by="shift A") == (200, "shelved")
        assert (await journal(site, "shaking"))[1] == ("shelved", "shift A", None)
        await until(lambda: site.get("assets/pump/results"))
        assert (await site.get("assets/pump/detail"))["inputs"][0]["value"] == 90
        assert (await site.get("/metrics")).count('hazardline_readings_accepted_total{asset="pump"} 1\n') == 1
