"""In real Chromium, on both engines: finding out why, and mending."""

import asyncio
import re
import shutil
import time
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from playwright.async_api import expect

from benchmarks.web import works
from benchmarks.web.screenshots import FAULTS
from hazardline.streams.engines.kafka import KafkaService
from hazardline.streams.outputs.alarm_groups import keep_groups
from tests.live import Clock, changes, eventually, running
from tests.streams.engines.kafka.helpers import Site as Topics
from tests.streams.web.browser import button, dialog, name_operator, region
from tests.streams.web.helpers import CALM, embedded, served, until

WORN, WARM, SPIKED = map(works.name, range(3))


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A data folder at 08:00, after a night with a trip and a flood."""
    asyncio.run(works.fill(folder := tmp_path_factory.mktemp("night"), 40))
    return folder


@asynccontextmanager
async def night_on_kafka(broker, folder):
    """The same readings go through the topics, on a clock that runs on from 08:00."""
    (topics := Topics(broker, folder)).use(works.plant_text(40))
    behind = time.time() - works.NOW
    engine = KafkaService(topics.plant, folder / "data", broker, lambda: time.time() - behind, view=True)
    async with engine as service, served(service) as site:

        async def wait(_):
            await topics.settled(service)
            await eventually(lambda: not any(status.recalculating for status in service.statuses().values()), 300)

        await eventually(lambda: service.health().ready, 300)
        await service.submit(works.history(40, works.NOW))
        await eventually(lambda: "raised" in changes(service, "bad-data"), 300)
        site.wait = wait
        await site.wait(0)
        yield site


@pytest.fixture(params=["embedded", "kafka"])
def engine(request, tmp_path):
    if request.param == "kafka":
        return night_on_kafka(request.getfixturevalue("broker"), tmp_path)
    shutil.copytree(request.getfixturevalue("night"), tmp_path / "data")
    return embedded(tmp_path, works.plant_text(40), Clock(works.NOW + 41))


@pytest.fixture
async def site(engine, page):
    await name_operator(page)
    async with engine as site:
        await page.goto(site.url)
        yield site


async def drag(page, signal, start, stop):
    chart = page.get_by_role("img", name=f"Trend of {signal}").locator(".u-over")
    await chart.scroll_into_view_if_needed()
    width = (await chart.bounding_box())["width"]
    await chart.drag_to(
        chart, source_position={"x": start * width, "y": 50}, target_position={"x": stop * width, "y": 50}
    )


async def download(page, within):
    async with page.expect_download() as saved:
        await button(within, "Export CSV").click()
    return Path(await (await saved.value).path()).read_text(encoding="utf-8-sig").splitlines()


async def test_a_new_operator_learns_whom_to_visit_why_the_trip_came_and_what_happened_last_night(site, page):
    first, ranked = region(page, "Visit first").get_by_role("listitem"), region(page, "Assets by risk")
    await expect(first.first).to_contain_text(
        re.compile(r"F-1.*Reaches its limit in about (4\.[5-9]|5(\.[0-5])?)\sdays")
    )  # 180 Pa at 36 a day
    await expect(first.last).to_contain_text(re.compile(rf"{WARM}.*temperature is 6\d\.\d, expected 5"))
    flood = region(page, "Active alarms").get_by_role("row", name="Flood: 13 alarms")
    await expect(flood).to_contain_text(f"Among the first: {WORN}")
    assert await page.evaluate(FAULTS) == []
    await ranked.get_by_role("button", name="Anomaly").click()
    await expect(ranked.get_by_role("link").first).to_have_text(WORN)
    await page.get_by_role("button", name="Utilities").click()
    await expect(ranked.get_by_role("link")).to_have_count(7)
    risks = [a["risk_forecast"] or 0 for a in await site.get("assets") if a["area"] == "Utilities/Cooling water"]
    await expect(page.get_by_role("button", name="Cooling water")).to_contain_text(f"{sum(risks):,.0f}")

    await page.get_by_role("link", name="What came first").click()
    steps = region(page, "Why bearing-hot came").locator("tbody tr")
    await expect(steps).to_contain_text(
        [re.compile("anomaly.*First"), "drive-end-vibration", "went above 80", "bearing-hot at"]
    )
    await expect(page.locator(".signals figure").first).to_contain_text("temperature, °C")
    assert await page.evaluate(FAULTS) == []

    await page.get_by_role("link", name="Journal").click()
    await button(page, "Last night").click()
    await expect(page.get_by_label("From")).to_have_value("2026-03-01T18:00")
    await expect(region(page, "Journal")).to_contain_text("1 trip, 17 other alarms raised")
    await page.get_by_label("Asset").fill(SPIKED)
    await expect(region(page, "Journal")).to_contain_text("0 trips, 2 other alarms raised")
    assert len(await download(page, page)) == 1 + await page.locator("tbody tr").count()


async def test_a_flood_is_acknowledged_at_once_and_its_trip_is_not(site, page):
    alarms = region(page, "Active alarms")
    await button(alarms, "Acknowledge all").click()
    await expect(alarms.get_by_role("row", name="Flood: 13 alarms")).to_contain_text("Acknowledged")
    await expect(alarms.get_by_role("row", name="bearing-hot")).to_contain_text("Unacknowledged")
    await page.get_by_role("link", name="Journal").click()
    await page.get_by_label("Person").fill("shift A")
    await expect(region(page, "Journal")).to_contain_text("0 other alarms raised, 13 actions by operators")


async def test_charts_share_a_zoom_and_a_cursor_and_a_link_opens_the_same_view(site, page):
    await page.goto(f"{site.url}#/assets/{SPIKED}")
    await drag(page, "speed", 0.85, 0.88)
    await expect(page).to_have_url(re.compile("since=2026-03-01T.*until=2026-03-01T"))
    await page.get_by_role("img", name="Trend of speed").hover()
    readouts = page.locator(".signals output")
    await expect(readouts.first).to_contain_text("Bad")
    assert len({text[:19] for text in await readouts.all_inner_texts()}) == 1
    await button(page, "header").click()
    await expect(page.locator(".signals figure")).to_have_count(3)
    shown = await page.locator(".chooser .soft").inner_text()
    await page.reload()
    await expect(page.locator(".chooser .soft")).to_have_text(shown)
    await expect(page.locator(".signals figure")).to_have_count(3)
    assert {line.split(",")[5] for line in await download(page, page)} == {"quality", "good", "bad"}


async def test_a_spike_is_excluded_after_a_preview_and_a_limit_is_tried(site, page):
    async def pof():
        await site.wait(2)
        return (await site.get(f"assets/{SPIKED}"))["pof"]

    before = await pof()
    await page.goto(f"{site.url}#/assets/{SPIKED}")
    await button(page, "Try a limit").click()
    await page.get_by_role("combobox", name="Alarm").select_option("drive-end-vibration-above-the-maker's-limit")
    await page.get_by_label("On delay").fill("1 h")
    await button(page, "Try on the span shown").click()
    await expect(page.locator(".outcome")).to_contain_text(
        re.compile(r"In force.*s130\smin.*not have been.*on_delay: 1 h", re.S)
    )
    await button(page, "Exclude data").click()
    await expect(page.locator(".hint")).to_be_visible()
    await drag(page, "drive_end", 0.93, 0.96)
    async with dialog(page, "Exclude") as form:
        await expect(form.get_by_role("row", name="POF of this life")).to_contain_text(f"{100 * before:.1f}")
        previewed = await form.get_by_role("row", name="POF of this life").locator("td").last.inner_text()
        assert await pof() == before
    await expect(form).to_have_count(0)
    assert f"{100 * await pof():.1f}\xa0%" == previewed != f"{100 * before:.1f}\xa0%"
    await button(region(page, "Maintenance events").get_by_role("row", name="Exclusion"), "Void").click()
    async with dialog(page, "Void") as form:
        pass
    await expect(form).to_have_count(0)
    assert await pof() == before


async def test_an_asset_learns_again_is_retired_and_reinstated_and_the_plant_is_reloaded(site, page, tmp_path):
    await page.goto(f"{site.url}#/assets/{WARM}")
    for action, field, word in [
        ("Learn again", "baseline_status", "learning"),
        ("Retire", "operating_state", "retired"),
        ("Reinstate", "operating_state", "running"),
    ]:
        await button(page, action).click()
        async with dialog(page, action):
            pass

        async def is_done(field=field, word=word):
            await site.wait(2)
            return (await site.get(f"assets/{WARM}"))[field] == word

        await until(is_done)
    text = (tmp_path / "plant.yaml").read_text().replace(works.plant_text(40), works.plant_text(41))
    (tmp_path / "plant.yaml").write_text(text.replace("Simulated refinery", "<b>Renamed</b>"))
    await page.get_by_role("link", name="Service").click()
    await button(page, "Reload the plant file").click()
    async with dialog(page, "Reload") as form:
        await expect(form).to_contain_text(f"1 asset added: {works.name(39)}")
    await expect(page.get_by_role("heading", level=1)).to_contain_text("<b>Renamed</b>")
    await site.wait(2)
    entries = (await site.get("journal/search?by=shift A"))["entries"]
    done = [entry["name"] for entry in entries if entry["change"] != "entered"]  # Kafka's clock is not set back
    assert done == ["plant.yaml", "reinstatement", "retirement", "relearn"]


async def test_a_common_loss_of_data_is_one_row_that_opens(tmp_path, page):
    await name_operator(page)
    async with embedded(tmp_path) as site, running(keep_groups(site.service)):
        await site.read(CALM)
        await site.wait(1200)

        async def is_grouped():
            await site.wait(0.5)
            return sum(bool(alarm["group"]) for alarm in await site.get("alarms")) == 4

        await until(is_grouped)
        await page.goto(site.url)
        rows = region(page, "Active alarms").locator("tbody tr")
        await expect(rows).to_have_count(1)
        await rows.get_by_role("button", name="Data loss: 4 alarms").click()
        await expect(rows.filter(has_text="under data-loss")).to_have_count(4)
        await button(page, "Acknowledge all").click()
        await expect(rows.first).to_contain_text("Acknowledged")
