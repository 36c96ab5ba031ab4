"""Against the real Alertmanager, whose notifications come to an inbox."""

import json
import time

import pytest

from hazardline.models.times import seconds
from hazardline.streams.batch import Batch
from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.monitor.records import Action
from hazardline.streams.outputs.deliveries import link_to
from hazardline.streams.outputs.deliveries.alertmanager import AlertmanagerLink
from hazardline.streams.plant import parse_plant
from tests.deploy.servers import alertmanager, get, until
from tests.programs import free_port
from tests.streams.monitor.helpers import Harness
from tests.streams.outputs.deliveries.helpers import alarm_of, delivering, feed, metric, plant_text, running


@pytest.fixture
def config(tmp_path, inbox):
    route = {"receiver": "pager", "group_by": ["asset", "alertname"], "group_wait": "1s", "group_interval": "1s"}
    receivers = [{"name": "pager", "webhook_configs": [{"url": inbox.url}]}]
    (path := tmp_path / "alertmanager.yml").write_text(json.dumps({"route": route, "receivers": receivers}))
    return path


@pytest.fixture
async def url(config, tmp_path):
    async with alertmanager(config, tmp_path / "alertmanager") as address:
        yield address


def notified(inbox, name):
    return [message["status"] for message in inbox.taken if message["groupLabels"]["alertname"] == name]


async def test_a_trip_pages_stays_firing_while_latched_and_resolves_on_reset(tmp_path, inbox, url):
    async with running(tmp_path, alertmanagers={"am": {"url": url, "hold": "0.01 s"}}) as service:
        await feed(service, "M", 3, 4, 0)
        await until(lambda: inbox.taken and metric(service, "deliveries_sent_total", "am") == 2)
        (alert,) = await get(f"{url}/api/v2/alerts")
        await service.submit(Batch(commands=[Action("hood", "water-leak", "reset", "control-room")]))
        await until(lambda: notified(inbox, "water-leak") == ["firing", "resolved"])
    labels = {"alertname": "water-leak", "asset": "hood", "priority": "critical", "severity": "critical"}
    assert alert["labels"] == labels | {"trip": "true", "alarm": "water-leak", "plant": "Test plant"}
    assert {"action": "Shut the water feed", "value": "4 %", "limit": "2 %"}.items() <= alert["annotations"].items()
    assert alert["annotations"]["holds"] == "false"
    assert seconds(alert["endsAt"]) > time.time() + 23 * 3600  # the service's death is no all-clear


async def test_a_latched_trip_of_a_removed_asset_is_repeated_until_it_is_reset(tmp_path, inbox, url):
    async with running(tmp_path) as service:
        await feed(service, "M", 3, 4)
        await until(lambda: alarm_of(service, "hood", "water-leak").active)
    text = plant_text(alertmanagers={"am": {"url": url, "hold": "0.01 s"}}).replace("  hood:", "  canopy:")
    async with Embedded(parse_plant(text), tmp_path) as service, delivering(service):
        await until(lambda: notified(inbox, "water-leak") == ["firing"])
        await service.submit(Batch(commands=[Action("hood", "water-leak", "reset", "control-room")]))
        await until(lambda: notified(inbox, "water-leak") == ["firing", "resolved"])


async def test_an_alarm_that_is_shorter_than_group_wait_still_pages(tmp_path, inbox, url):
    async with running(tmp_path, alertmanagers={"am": {"url": url + "/", "hold": "5 s"}}) as service:
        await feed(service, "A", 9, 1)
        await until(lambda: notified(inbox, "shaking")[-2:] == ["firing", "resolved"])


async def test_shelving_silences_an_alert_and_its_end_brings_it_back(tmp_path, inbox, url):
    async with running(tmp_path, alertmanagers={"am": {"url": url, "hold": "0.01 s"}}) as service:
        await feed(service, "A", 9)
        for kind, count in (("shelve", 1), ("unshelve", 2)):
            await until(lambda count=count: len(inbox.taken) == count)
            await service.submit(Batch(commands=[Action("pump-a", "shaking", kind, "control-room")]))
        await until(lambda: notified(inbox, "shaking") == ["firing", "resolved", "firing"])


async def test_an_alert_ends_under_its_old_priority_even_if_a_refresh_comes_first(url):
    plant = parse_plant(plant_text(alertmanagers={"am": {"url": url, "hold": "0.01 s"}}))
    harness = Harness("assets: {A: {inputs: {x: {tag: x}}, alarms: {up: {signal: x, above: 5, priority: low}}}}")
    harness.read(0, x=9)
    harness.restart("assets: {A: {inputs: {x: {tag: x}}, alarms: {up: {signal: x, above: 5, priority: high}}}}")
    harness.until(5)
    async with link_to(plant, "am") as link:
        await link.alarm(harness.alarms[0])
    async with link_to(plant, "am") as link:
        await link.refresh(harness.fleet.statuses())
        for alarm in harness.alarms[1:]:
            await link.alarm(alarm)
    assert [alert["labels"]["priority"] for alert in await get(f"{url}/api/v2/alerts")] == ["high"]


async def test_a_restarted_alertmanager_is_told_again_what_stands(tmp_path, config, monkeypatch):
    monkeypatch.setattr(AlertmanagerLink, "refresh_every", 0.2)
    port = free_port()
    async with running(tmp_path, alertmanagers={"am": {"url": f"http://127.0.0.1:{port}"}}) as service:
        await feed(service, "A", 9)
        for start in ("first", "second"):
            async with alertmanager(config, tmp_path / start, port) as url:
                (alert,) = await until(lambda: get(f"{url}/api/v2/alerts"))
                await until(lambda: metric(service, "deliveries_sent_total", "am") == 1)
            assert alert["labels"]["asset"] == "pump-a"


async def test_the_heartbeat_runs_out_when_the_service_stops(tmp_path, inbox, url):
    async with running(tmp_path, alertmanagers={"am": {"url": url, "heartbeat_every": "0.5 s"}}):
        await until(lambda: notified(inbox, "heartbeat"))
    await until(lambda: notified(inbox, "heartbeat")[-1] == "resolved")


async def test_a_test_message_is_notified_and_is_no_trip(inbox, url):
    async with link_to(parse_plant(plant_text(alertmanagers={"am": {"url": url}})), "am") as link:
        await link.test("critical")
    (message,) = await until(lambda: inbox.taken)
    assert {"alertname": "test", "severity": "critical", "trip": "false"}.items() <= message["commonLabels"].items()


async def test_a_trip_does_not_wait_for_a_low_alarm_that_hangs(tmp_path, inbox):
    def sent(asset):
        return any(asset.encode() in attempt["body"] for attempt in inbox.attempts)

    inbox.answer = lambda alerts: "hang" if any(alert["labels"]["asset"] == "pump-b" for alert in alerts) else 204
    async with running(tmp_path, alertmanagers={"am": {"url": inbox.url, "timeout": "1 h"}}) as service:
        await feed(service, "B", 9)
        await until(lambda: sent("pump-b"))
        await feed(service, "M", 3, 4)
        await until(lambda: sent("hood"))
