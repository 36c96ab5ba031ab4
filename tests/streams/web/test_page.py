"""The page, in real Chromium."""

import asyncio
import re

from aiohttp import web
from aiohttp.test_utils import TestServer as LocalServer
from playwright.async_api import expect

from hazardline.models.times import iso
from hazardline.streams.service import Health
from tests.live import Clock, changes, eventually
from tests.programs import free_port
from tests.streams.web.browser import button, dialog, name_operator, region
from tests.streams.web.helpers import CALM, PLANT, bearer, embedded, secret, until


async def test_the_overview_ranks_assets_and_is_pushed_a_trip_which_an_operator_handles(site, page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    await site.read(CALM)
    await page.goto(site.url)
    ranking, alarms = region(page, "Assets by risk"), region(page, "Active alarms")
    await expect(ranking.get_by_role("link")).to_have_text(["cooler", "pump", "hood"])
    await expect(ranking.get_by_role("row", name="pump")).to_contain_text(
        re.compile(r"USD.*in 7\sdays.*5\.60\s%.*2026-01-25")
    )
    await expect(page.get_by_role("button", name=re.compile("1C.*1 asset"))).to_contain_text("pump")
    await expect(page.locator(".clock")).to_contain_text("2026-01-01 02:00:10")  # the plant's zone, not the browser's
    await expect(alarms).to_contain_text("No active alarms")
    await expect(page.get_by_text("Simulated data")).to_have_count(0)

    await site.read({"M": 5}, {"M": 5})
    await expect(page.locator(".banner.trip")).to_contain_text("Shut the water feed")
    await expect(button(alarms, "Reset")).to_be_disabled()
    await expect(button(alarms, "Shelve")).to_have_count(0)
    await button(alarms, "Acknowledge").click()
    await button(page, "Cancel").click()  # with no name, nothing is done
    await button(alarms, "Acknowledge").click()
    async with dialog(page, "Continue") as form:
        assert changes(site.service, "water-leak") == ["raised"]
        await form.get_by_label("Your name").fill("shift A")
    await expect(alarms).to_contain_text("Acknowledged")
    await site.read(M=0.1)
    await button(alarms, "Reset").click()
    async with dialog(page, "Reset trip") as form:
        await form.get_by_label("Reason").fill("hood patched")
    await expect(page.locator(".banner.trip")).to_have_count(0)
    await page.get_by_role("link", name="Journal").click()
    await expect(page.get_by_role("row", name="Reset")).to_contain_text("shift Ahood patched")
    await page.get_by_role("link", name="Alarm rates").click()
    await expect(region(page, "Most frequent")).to_contain_text("water-leak")
    assert all(url.startswith(site.url) for url in requests)


async def test_a_latched_trip_of_a_removed_asset_is_shown_and_can_be_reset(site, page, tmp_path):
    await site.read(CALM, {"M": 5}, {"M": 5})
    (tmp_path / "plant.yaml").write_text(PLANT.replace("  hood:", "  canopy:"))
    await site.post("plant/reload")
    await name_operator(page)
    await page.goto(site.url)
    await expect(page.locator(".banner.trip")).to_contain_text("hood")
    await expect(region(page, "Assets by risk").get_by_role("link")).to_have_text(["cooler", "pump", "canopy"])
    await button(region(page, "Active alarms"), "Reset").click()
    async with dialog(page, "Reset trip"):
        pass
    await expect(page.locator(".banner.trip")).to_have_count(0)


async def test_annual_risk_is_never_ranked_with_the_risk_within_a_horizon(tmp_path, page):
    pipe = """
  pipe:
    in_service: 2015-01-01
    damage: {component: PIPE-1, cracking: {susceptibility: high}}
    consequence: {cost: 100000}
"""
    async with embedded(tmp_path, PLANT + pipe) as site:
        await site.read(CALM)
        await page.goto(site.url)
        ranking = region(page, "Assets by risk")
        order = ["horizon, in USD", "cooler", "pump", "Annual risk, in USD/year", "pipe", "No risk", "hood"]
        await expect(ranking.locator("tbody tr")).to_contain_text(order)
        await expect(region(page, "Risk matrix").get_by_role("heading", level=3)).to_have_text(["Bundle", "Financial"])
        await button(ranking, "USD/year").click()
        await expect(ranking.get_by_role("link")).to_have_text(["pipe"])


async def test_an_alarm_is_shelved_by_keyboard_and_updates_do_not_take_the_focus(site, page):
    await site.read({**CALM, "V": 90})
    await name_operator(page)
    await page.goto(site.url)
    await expect(page).to_have_title("(1) Test works · Hazardline")
    await page.keyboard.press("2")
    await expect(region(page, "Alarms")).to_be_visible()
    for key in ("/", "p", "u", "ArrowDown", "Tab", "Tab", "Tab"):
        await page.keyboard.press(key)
    await site.read(V=95)
    await expect(page.get_by_role("row", name="shaking")).to_contain_text("95")
    await expect(button(page, "Shelve")).to_be_focused()
    await expect(page.get_by_role("searchbox")).to_have_value("pu")
    for key in ("Enter", "ArrowDown", "Tab", "x", "Enter"):
        await page.keyboard.press(key)
    await expect(button(page, "Shelved 1")).to_be_visible()
    assert (await site.get("alarms"))[0]["shelved_until"].startswith(iso(site.clock() + 4 * 3600)[:-1])


async def test_the_asset_view_explains_the_figures_and_takes_and_voids_events(site, page):
    await site.read(CALM, {**CALM, "V": 60})
    await name_operator(page)
    await page.goto(site.url + "#/assets/cooler")
    await expect(page.get_by_role("img", name="Trend of Effectiveness").locator("canvas")).to_be_visible()
    await expect(region(page, "Exchanger diagnosis")).to_contain_text(re.compile(r"LMTD79\.1\sK"))  # 30 / ln(95 / 65)
    await page.goto(site.url + "#/assets/pump")
    await expect(region(page, "What drives the hazard")).to_contain_text("1.11")  # exp(0.01 x (60 - 50))
    await expect(page.get_by_role("img", name="Trend of Probability of failure").locator("canvas")).to_be_visible()

    await button(page, "Record an event").click()
    async with dialog(page, "Record") as form:
        await form.get_by_label("Effectiveness").select_option("B")
        await form.get_by_label("Cracks found").select_option("no")
        await form.get_by_label("When it happened").fill("2031-01-01 00:00")
    await expect(form.get_by_role("alert")).to_contain_text("ahead of this clock")
    async with dialog(page, "Record") as form:
        await form.get_by_role("combobox", name="Event").select_option("replacement")
        await form.get_by_label("When it happened").fill("2025-12-31 02:00")
    age = page.locator(".tile", has_text="Operating age")
    await expect(age).to_contain_text(re.compile(r"24\sh"))
    await button(region(page, "Maintenance events"), "Void").click()
    async with dialog(page, "Void"):
        pass
    await expect(age).to_contain_text(re.compile(r"10\sdays"))
    await expect(region(page, "Maintenance events")).to_contain_text("Voided by shift A")


async def test_stale_data_a_service_that_is_not_ready_and_a_lost_link_are_unmistakable(tmp_path, page, monkeypatch):
    port, clock, banner = free_port(), Clock(), page.locator(".banner.trouble")
    async with embedded(tmp_path, clock=clock, port=port) as site:
        await site.read(CALM)
        await page.goto(site.url)
        pump = region(page, "Assets by risk").get_by_role("row", name="pump")
        await expect(pump).to_contain_text("Running")
        await site.wait(1200)
        await site.wait(20)  # alarms on data wait to learn whether they belong to a group
        await expect(pump).to_contain_text("StaleProjected")
        await expect(button(page, "3 assets with doubtful data")).to_be_visible()
        for health, said in (
            (Health(False, "the disk is full"), "the disk is full"),
            (Health(True, None, 300), "behind"),
        ):
            monkeypatch.setattr(site.service, "health", lambda health=health: health)
            await expect(banner).to_contain_text(said)
    await expect(banner).to_contain_text("Connection lost")
    await expect(page).to_have_title(re.compile("^NOT LIVE"))
    await expect(button(page, "Acknowledge").first).to_be_disabled()
    async with embedded(tmp_path, clock=clock, port=port):
        await expect(banner).to_have_count(0)
        await expect(button(page, "Acknowledge").first).to_be_enabled()


async def test_a_link_that_falls_silent_without_closing_counts_as_lost(site, page, monkeypatch):
    async def swallowed(*_):
        await asyncio.Event().wait()

    await page.clock.install()
    await page.goto(site.url)
    await expect(page.locator(".clock")).to_contain_text("· live")
    monkeypatch.setattr(web.WebSocketResponse, "send_frame", swallowed)

    async def lost():
        await page.clock.run_for(9000)
        return await page.get_by_text("Connection lost").count()

    await until(lost)


async def test_a_token_signs_in_and_a_viewer_cannot_act(guarded, page):
    await guarded.read(V=90)
    await page.goto(guarded.url)
    for token in ("not the right token", secret("wall")):
        async with page.expect_navigation(), dialog(page, "Sign in") as form:
            await form.get_by_label("Token").fill(token)
    await expect(button(page, "Acknowledge")).to_be_disabled()
    await button(page, "wall").click()
    async with page.expect_navigation():
        await button(page, "Sign out").click()
    async with dialog(page, "Sign in") as form:
        await form.get_by_label("Token").fill(secret("desk"))
    await button(page, "Acknowledge").click()
    async with dialog(page, "Continue") as form:
        await form.get_by_label("Your name").fill("shift A")
    await eventually(lambda: "acknowledged" in changes(guarded.service, "shaking"))
    assert (await guarded.get("journal", headers=bearer("wall")))[-1]["by"] == "desk (shift A)"


async def test_users_text_stays_text_and_a_simulated_plant_says_so(tmp_path, page):
    markup = "<u id=x>a/b%</u>"
    text = re.sub("Test works|Feed pump|Change over|pump(?=:)|shaking", f'"{markup}"', PLANT).replace(
        f'"{markup}": {{s', "a: {s"
    )
    async with embedded(tmp_path, text + "simulated: true") as site:
        await site.read(V=90)
        await site.post("readings", {"tag": markup, "time": site.clock(), "value": 1})
        await site.post("events", {"asset": markup, "time": "2025-12-30", "event": "cleaning", "note": markup})
        await page.goto(site.url)
        await expect(page.get_by_role("heading", level=1)).to_have_text(f"{markup}Simulated data")
        await region(page, "Assets by risk").get_by_role("link", name=markup).click()
        await expect(region(page, "Maintenance events")).to_contain_text(markup)
        assert await page.locator("#x").count() == 0
        await page.keyboard.press("5")
        await expect(region(page, "Rejected input, newest first")).to_contain_text(markup)
        assert await page.locator("#x").count() == 0


async def test_a_form_on_another_local_site_cannot_act(site, page):
    async def form(_):
        target = site.address("alarms/pump/shaking/shelve")
        return web.Response(text=f"<form method=post action={target}><button>Go</button>", content_type="text/html")

    other = web.Application()
    other.router.add_get("/", form)
    async with LocalServer(other, host="127.0.0.1") as server:
        await page.goto(str(server.make_url("/")))
        async with page.expect_response(re.compile("shelve")) as answer:
            await button(page, "Go").click()
        assert (await answer.value).status == 403
    assert await site.get("journal") == []


async def test_a_thousand_assets_in_flood_draw_one_page_and_any_can_be_found(tmp_path, page):
    template = "templates: {p: {life: {model: wear}, in_service: 2025-12-01, alarms: {a: {signal: shake, above: 1}}}}"
    assets = "".join(
        f"  P-{n}: {{template: p, inputs: {{shake: {{tag: V}}}}, consequence: {{cost: {n + 1}000}}}}\n"
        for n in range(1000)
    )
    async with embedded(tmp_path, f"{PLANT.partition('assets:')[0]}{template}\nassets:\n{assets}") as site:
        await site.read(V=50)
        await name_operator(page)
        await page.goto(site.url)
        links = region(page, "Assets by risk").get_by_role("link")
        await expect(links).to_have_text([f"P-{n}" for n in range(999, 949, -1)])
        await expect(region(page, "Active alarms")).to_contain_text("1000 in all")
        assert await page.locator("*").count() < 3000
        await page.get_by_role("button", name=re.compile(r"A, .*: 10 assets")).click()
        await expect(links).to_have_count(10)
        await page.get_by_role("searchbox").fill("p-7")
        await expect(links).to_have_text(["P-7"])
        await page.get_by_role("link", name="Alarms", exact=False).first.click()
        rows = region(page, "Alarms").locator("tbody tr")
        await expect(rows).to_have_count(1)
        await page.get_by_role("button", name="Flood: 1,000 alarms").click()
        await expect(rows).to_have_count(50)
        await button(page, "Acknowledge all").click()
        await expect(page.get_by_text("Acknowledged: 1,000 alarms")).to_be_visible()
        await site.wait(1)
        await expect(button(page, "Unacknowledged 0")).to_be_visible()
