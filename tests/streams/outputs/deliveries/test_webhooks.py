import base64
import hmac
import re
import ssl
import subprocess
import sys
import time
from itertools import pairwise

import pytest
import yaml
from aiohttp import web
from standardwebhooks import Webhook

from hazardline.streams.batch import Batch
from hazardline.streams.monitor.records import Action
from hazardline.streams.outputs.deliveries import DeliveryError, link_to, new_secret
from hazardline.streams.plant import parse_plant
from tests.deploy.servers import ROOT, process, until
from tests.programs import free_port, require
from tests.streams.outputs.deliveries.helpers import SECRET, Inbox, alarm_of, feed, metric, plant_text, running


async def test_a_trip_arrives_signed_with_the_fields_of_an_alarm_message(tmp_path, inbox):
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "M", 3, 4)
        (message,) = await until(lambda: inbox.taken)
        ((_, journalled),) = service.store.journal()
    expected = {"type": "alarm.raised", "id": journalled.id, "asset": "hood", "alarm": "water-leak", "change": "raised"}
    expected |= {"priority": "critical", "trip": True, "delayed": False, "value": 4, "limit": 2}
    expected |= {"time": journalled.time, "timestamp": journalled.time, "action": "Shut the water feed"}
    assert expected.items() <= message.items()

    headers, body = inbox.attempts[0]["headers"], inbox.attempts[0]["body"]
    signed = f"{journalled.id}.{headers['webhook-timestamp']}.".encode() + body
    digest = hmac.digest(base64.b64decode(SECRET.removeprefix("whsec_")), signed, "sha256")
    assert headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()
    assert (headers["webhook-id"], headers["content-type"]) == (journalled.id, "application/json")


async def test_both_secrets_verify_during_a_changeover_even_on_a_simulated_clock(tmp_path, inbox, monkeypatch):
    monkeypatch.setenv("OLD", old := new_secret())
    monkeypatch.setenv("LOGIN", "Bearer abc")
    hook = inbox.webhook(old_secret={"env": "OLD"}, authorization={"env": "LOGIN"})
    async with running(tmp_path, lambda: time.time() - 1e7, webhooks={"dcs": hook}) as service:
        await feed(service, "A", 9)
        (attempt,) = await until(lambda: inbox.attempts)
    assert attempt["headers"]["Authorization"] == "Bearer abc"
    for secret in (SECRET, old):
        assert Webhook(secret).verify(attempt["body"], dict(attempt["headers"]))["alarm"] == "shaking"


async def test_retries_back_off_keep_the_id_and_keep_the_order(tmp_path, inbox):
    inbox.answer = lambda message: 503 if len(inbox.attempts) <= 3 else 204
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "A", 9, 1, 9, 1)
        await until(lambda: metric(service, "deliveries_sent_total", "dcs") == 4)
        assert [message["id"] for message in inbox.taken] == [alarm.id for _, alarm in service.store.journal()]
        assert metric(service, "deliveries_failed_total", "dcs") == 3
    assert len({attempt["headers"]["webhook-id"] for attempt in inbox.attempts[:4]}) == 1
    gaps = [later["at"] - earlier["at"] for earlier, later in pairwise(inbox.attempts[:4])]
    assert all(gap >= least for gap, least in zip(gaps, (0.5, 1, 2), strict=True))


async def test_retry_after_is_obeyed(tmp_path, inbox):
    busy = web.Response(status=429, headers={"Retry-After": "2"})
    inbox.answer = lambda message: busy if len(inbox.attempts) == 1 else 204
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "A", 9)
        await until(lambda: inbox.taken)
    assert inbox.attempts[1]["at"] - inbox.attempts[0]["at"] >= 2


async def test_a_refused_message_holds_up_only_its_own_alarm(tmp_path, inbox):
    inbox.answer = lambda message: 400 if message["asset"] == "pump-a" else 204
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "A", 9, 1)
        await until(lambda: inbox.attempts)
        await feed(service, "B", 9, 1)
        await until(lambda: len(inbox.taken) == 2)
        await until(lambda: metric(service, "deliveries_pending", "dcs") == 2)
    inbox.answer = lambda message: 204
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await until(lambda: metric(service, "deliveries_pending", "dcs") == 0)
    assert inbox.changes() == [(pump, change) for pump in ("pump-b", "pump-a") for change in ("raised", "cleared")]


@pytest.mark.parametrize(("last", "holds"), [(0, False), (3, True)])
async def test_a_trip_that_returned_within_its_message_does_not_hold(tmp_path, inbox, last, holds):
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "M", 3, 3, last, ago=1)
        await until(lambda: inbox.taken)
    assert (inbox.taken[0]["change"], inbox.taken[0]["holds"]) == ("raised", holds)


async def test_a_trip_passes_a_request_that_hangs(tmp_path, inbox):
    inbox.answer = lambda message: 204 if message["trip"] else "hang"
    async with running(tmp_path, webhooks={"dcs": inbox.webhook(timeout="1 h")}) as service:
        await feed(service, "A", 9)
        await until(lambda: inbox.attempts)
        await feed(service, "M", 3, 3)
        assert await until(inbox.changes) == [("hood", "raised")]


async def test_dead_and_hanging_receivers_delay_no_other(tmp_path, inbox):
    async with Inbox() as hanging:
        hanging.answer = lambda message: "hang"
        hooks = {"dead": Inbox().webhook(), "hanging": hanging.webhook(timeout="1 h"), "well": inbox.webhook()}
        async with running(tmp_path, webhooks=hooks) as service:
            await feed(service, "A", *[9, 1] * 20)
            await until(lambda: len(inbox.taken) == 40)
            await until(lambda: metric(service, "deliveries_pending", "dead") == 40)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"trips_only": True}, [("hood", "raised")]),
        ({"priorities": ["low"]}, [("pump-b", "raised"), ("pump-b", "acknowledged")]),
        ({"assets": ["pump-*"], "changes": ["raised"]}, [("pump-a", "raised"), ("pump-b", "raised")]),
    ],
)
async def test_routing(tmp_path, inbox, keys, expected):
    async with running(tmp_path, webhooks={"dcs": inbox.webhook(**keys)}) as service:
        for tag in "MAB":
            await feed(service, tag, 9, 9)
        await until(lambda: len(service.store.journal()) == 3)
        await service.submit(Batch(commands=[Action("pump-b", "shaking", "acknowledge", "control-room")]))
        await until(lambda: service.store.note("deliveries")["dcs"]["cursor"] == 4)
    assert inbox.changes() == expected


async def test_an_alarm_found_late_goes_out_with_its_own_time_marked_delayed(tmp_path, inbox):
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "M", 3, 3, ago=3600)
        (message,) = await until(lambda: inbox.taken)
        assert (message["delayed"], message["time"]) == (True, alarm_of(service, "hood", "water-leak").since)


async def test_an_alarm_delivered_late_survives_a_restart_and_is_marked_delayed(tmp_path):
    inbox = Inbox()
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "M", 3, 3)
        ((_, journalled),) = await until(service.store.journal)
    async with inbox, running(tmp_path, lambda: time.time() + 600, webhooks={"dcs": inbox.webhook()}):
        (message,) = await until(lambda: inbox.taken)
    assert (journalled.delayed, message["delayed"], message["id"]) == (False, True, journalled.id)


async def test_a_receiver_added_later_gets_what_stands_and_no_old_trip(tmp_path, inbox):
    async with running(tmp_path) as service:
        await feed(service, "A", 9, 1, 9)
        await feed(service, "M", 3, 3, 0)
        await until(lambda: len(service.store.journal()) == 5)
        await service.submit(Batch(commands=[Action("hood", "water-leak", "reset", "control-room")]))
        await until(lambda: len(service.store.journal()) == 7)
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await until(lambda: service.store.note("deliveries").get("dcs", {}).get("cursor") == 7)
    assert inbox.changes() == [("pump-a", "raised")]


async def test_a_widened_filter_brings_what_stands_and_keeps_what_was_owed(tmp_path, inbox):
    inbox.answer = lambda message: 500
    async with running(tmp_path, webhooks={"dcs": inbox.webhook(priorities=["high"])}) as service:
        await feed(service, "B", 9, 1, 9)
        await feed(service, "A", 9, 1)
        await until(lambda: service.store.note("deliveries") and len(service.store.journal()) == 5)
    inbox.answer = lambda message: 204
    for _ in range(2):
        async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
            await until(lambda: service.store.note("deliveries")["dcs"]["cursor"] == 5)
    assert inbox.changes() == [("pump-a", "raised"), ("pump-a", "cleared"), ("pump-b", "raised")]


async def test_a_narrowed_filter_still_brings_the_end_of_what_the_receiver_was_told(tmp_path, inbox):
    async with running(tmp_path, webhooks={"dcs": inbox.webhook()}) as service:
        await feed(service, "B", 9)
        await until(lambda: metric(service, "deliveries_sent_total", "dcs"))
    for values, entries in (((1,), 2), ((9, 1), 4)):
        async with running(tmp_path, webhooks={"dcs": inbox.webhook(assets=["pump-a"])}) as service:
            await feed(service, "B", *values)
            await until(lambda entries=entries: service.store.note("deliveries")["dcs"]["cursor"] == entries)
    assert inbox.changes() == [("pump-b", "raised"), ("pump-b", "cleared")]


async def test_a_redirect_is_a_failure_and_is_not_followed(inbox):
    inbox.answer = lambda message: web.Response(status=307, headers={"Location": "/elsewhere"})
    async with link_to(parse_plant(plant_text(webhooks={"dcs": inbox.webhook()})), "dcs") as link:
        with pytest.raises(DeliveryError, match=f"^127.0.0.1:{inbox.port} answered 307$"):
            await link.test("low")
    assert [attempt["path"] for attempt in inbox.attempts] == ["/hook"]


async def test_a_private_certificate_is_refused_until_ca_names_it(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1".split()  # noqa: SIM905
    subprocess.run([require("openssl"), *make, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate, key)
    async with Inbox(tls) as inbox:
        plant = parse_plant(plant_text(webhooks={"a": inbox.webhook(), "b": inbox.webhook(ca=str(certificate))}))
        async with link_to(plant, "a") as wary, link_to(plant, "b") as trusting:
            with pytest.raises(DeliveryError, match=r"TLS with .* certificate verify failed"):
                await wary.test("low")
            await trusting.test("low")
    assert len(inbox.taken) == 1


async def test_the_receiver_and_the_settings_in_the_docs_work_together(tmp_path, monkeypatch):
    monkeypatch.setenv("SHUTDOWN_SECRET", new_secret())
    page = (ROOT / "docs" / "deliveries.md").read_text().replace("9000", str(free_port()))
    settings, script = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("yaml", "python"))
    with process(sys.executable, "-c", script, stdout=subprocess.PIPE) as receiver:
        async with running(tmp_path, webhooks=yaml.safe_load(settings)["deliveries"]["webhooks"]) as service:
            await feed(service, "M", 3, 3)
            await until(lambda: metric(service, "deliveries_sent_total", "shutdown"))
        assert receiver.stdout.readline().startswith("hood Shut the water feed")
