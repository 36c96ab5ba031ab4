"""In real Chromium, on `run --kafka` and a second worker."""

import re
import time
from contextlib import ExitStack

import aiohttp
import pytest
from playwright.async_api import expect

from hazardline.models.times import iso
from hazardline.streams.engines.kafka.topics import partition_of
from tests.deploy.servers import HAZARDLINE, process
from tests.live import eventually
from tests.programs import free_port
from tests.streams.engines.kafka.helpers import Site as Topics
from tests.streams.web.browser import button, dialog, name_operator, region
from tests.streams.web.helpers import Site, until

pytestmark = pytest.mark.slow

PUMPS = ("P-1", "P-4")  # one for each worker
PLANT = """
version: 1
reorder_wait: 0.1 s
models: {wear: {beta: 2, eta: 100 h, covariates: {shake: {weight: 0.5, centre: 3}}}}
templates:
  pump:
    inputs: {shake: {tag: V, stale_after: 1 day}}
    life: {model: wear}
    alarms: {shaking: {signal: shake, above: 80}}
assets: {%s: {template: pump}, %s: {template: pump}}
"""


async def test_each_workers_pump_has_a_spike_excluded_as_previewed_and_a_limit_tried_and_reloaded(
    broker, tmp_path, page
):
    assert {partition_of(pump, 2) for pump in PUMPS} == {0, 1}
    (topics := Topics(broker, tmp_path)).use(PLANT % PUMPS)
    address, start = f"127.0.0.1:{free_port()}", int(time.time()) - 100 * 600
    await name_operator(page)
    with ExitStack() as stack:
        for role, *more in (
            (
                "run",
                "--listen",
                address,
            ),
            ("worker",),
        ):
            stack.enter_context(
                process(*HAZARDLINE, role, topics.file, "--kafka", broker, "--data", tmp_path / role, *more)
            )
        async with aiohttp.ClientSession() as http:
            site = Site(None, f"http://{address}/", http)

            async def is_taken(readings):
                return (await site.post("readings", readings)).status == 200

            await eventually(lambda: all((tmp_path / role / "ready").exists() for role in ("run", "worker")), 120)
            spiked = [{"tag": "V", "time": iso(start + 600 * n), "value": 9 if n == 50 else 3} for n in range(100)]
            await until(lambda: is_taken(spiked))
            for pump in PUMPS:
                await page.goto(f"{site.url}#/assets/{pump}")
                await expect(page.locator(".asset-head")).to_contain_text(re.compile(rf"{pump}.*Result of"))
                await button(page, "Exclude data").click()
                await button(page, "Type the times").click()
                async with dialog(page, "Exclude") as form:
                    for label in ("From", "Until"):
                        await form.get_by_label(label).fill(iso(start + 600 * 50))
                    await form.get_by_label("shake").check()

                    async def is_previewed(form=form):
                        await button(form, "Show the effect").click()
                        await expect(form.locator("button.primary")).to_be_enabled()
                        return await button(form, "Exclude").count()

                    await until(is_previewed)
                    cells = form.get_by_role("row", name="POF of this life").locator("td.number")
                    before, after = await cells.all_inner_texts()
                assert before != after == "2.69\xa0%"  # 1 - exp(-(16.5 h / 100 h)^2)
                await expect(page.locator(".tile", has_text="POF of this life").locator("b")).to_have_text(after)

            await button(page, "Try a limit").click()
            await page.get_by_label("Limit", exact=True).fill("2")
            await button(page, "Try on the span shown").click()
            await expect(region(page, "Latest journal entries")).to_contain_text("raised 1 time (in force: 0)")
            topics.use(PLANT.replace("above: 80", "above: 2") % PUMPS)
            await page.get_by_role("link", name="Service").first.click()
            await button(page, "Reload the plant file").click()
            async with dialog(page, "Reload"):
                pass
            await expect(page.get_by_role("dialog")).to_have_count(0)
            assert await is_taken({"tag": "V", "time": time.time(), "value": 3})
            await page.get_by_role("link", name="Overview").click()
            await expect(region(page, "Active alarms").get_by_role("link", name="shaking")).to_have_count(2)
