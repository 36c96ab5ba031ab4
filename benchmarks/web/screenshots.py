"""Every view of the page, with few assets and with many, on three screens. Says what is clipped or overlaps.

python -m benchmarks.web.screenshots FOLDER [ASSETS...]
"""

import asyncio
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.async_api import async_playwright

from benchmarks.web.works import NOW, fill, name, plant_text, settled
from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.plant import load_plant
from hazardline.streams.web import serving

SCREENS = {"desk": (1920, 1080), "laptop": (1366, 768), "tablet": (820, 1180)}
FAULTS = """() => {
  const found = new Set(), root = document.querySelector("dialog") ?? document.body;
  const said = (element) => `${element.tagName}.${element.className} "${element.textContent.slice(0, 40)}"`;
  const texts = [];
  const judged = "*:not(.plot *, option, datalist, .mark, .mark *, input, select)";
  for (const element of [root, ...root.querySelectorAll(judged)]) {
    if (element.clientWidth && element.scrollWidth > element.clientWidth + 2) found.add(`too wide: ${said(element)}`);
    if (getComputedStyle(element).overflowY === "hidden" && element.scrollHeight > element.clientHeight + 2)
      found.add(`cut off: ${said(element)}`);
    for (const node of element.childNodes) {
      if (!(node instanceof Text) || !node.data.trim()) continue;
      const range = new Range();
      range.selectNode(node);
      const scroller = element.closest("thead, .panel-body, .areas, pre, .side, main, header");
      for (const box of range.getClientRects()) texts.push({ box, element, scroller });
    }
  }
  const shared = (a, b, from, to) => Math.min(a.box[to], b.box[to]) - Math.max(a.box[from], b.box[from]);
  for (const own of Map.groupBy(texts, ({ scroller }) => scroller).values())
    own.forEach((a, place) => own.slice(place + 1).forEach((b) => {
      if (shared(a, b, "left", "right") > 2 && shared(a, b, "top", "bottom") > 4)
        found.add(`overlap: ${said(a.element)} and ${said(b.element)}`);
    }));
  return [...found];
}"""


async def views(tab, url, plant_file):
    """Opens each view in turn, and gives its name."""

    async def visit(address, awaited):
        await tab.goto(url + address)
        await tab.locator(awaited).first.wait_for()

    def button(label):
        return tab.get_by_role("button", name=label, exact=True)

    await visit("#/", ".attention li")
    yield "overview"
    await tab.get_by_role("link", name="What came first").click()
    await tab.locator(".sequence .tag").wait_for()
    yield "trip"
    await button("Try a limit").click()
    await tab.get_by_label("Limit, °C").fill("70")
    await button("Try on the span shown").click()
    await tab.locator(".outcome").wait_for()
    await tab.locator(".signals").evaluate("(panel) => panel.scrollIntoView()")
    yield "trial"
    await visit("#/assets/F-1", ".life canvas")
    yield "filter"
    await visit(f"#/assets/{name(2)}", ".life canvas")
    yield "asset"
    await button("Record an event").click()
    await tab.locator("[name=remaining_life]").wait_for()
    yield "inspection"
    await button("Cancel").click()
    await button("Exclude data").click()
    await tab.locator(".hint").wait_for()
    await (chart := tab.locator(".signals .u-over").first).scroll_into_view_if_needed()
    box = await chart.bounding_box()
    await chart.drag_to(
        chart, source_position={"x": 0.93 * box["width"], "y": 50}, target_position={"x": 0.96 * box["width"], "y": 50}
    )
    await button("Exclude").wait_for()
    yield "exclusion"
    await button("Cancel").click()
    await visit("#/alarms?area=", "tbody tr")
    yield "alarms"
    await visit("#/journal", "tbody tr")
    yield "journal"
    await visit("#/alarm-rates", ".load")
    yield "rates"
    await visit("#/service", ".tile")
    yield "service"
    plant_file.write_text(plant_file.read_text().replace("above: 80", "above: 85"))
    await button("Reload the plant file").click()
    await button("Reload").wait_for()
    yield "reload"


async def photograph(browser, work, assets, screens=SCREENS, folder=None):
    """Gives the faults of layout."""
    (plant_file := work / "plant.yaml").write_text(plant_text(assets))
    await fill(work / "data", assets)
    faults = []
    async with Embedded(load_plant(plant_file), work / "data", lambda: NOW + 41) as service:
        await settled(service)
        async with serving(service, "127.0.0.1", 0) as url:
            for screen, (width, height) in screens.items():
                tab = await browser.new_page(viewport={"width": width, "height": height}, has_touch=screen == "tablet")
                tab.set_default_timeout(300_000)
                tab.on("pageerror", lambda error: faults.append(error.stack))
                await tab.add_init_script("sessionStorage.operator = 'day shift'")
                async for view in views(tab, url, plant_file):
                    if folder:
                        await asyncio.sleep(1)
                        await tab.screenshot(path=folder / f"{assets}-{screen}-{view}.png")
                    faults.extend(
                        [f"{assets} assets, {screen}, {view}: {fault}" for fault in await tab.evaluate(FAULTS)]
                    )
                await tab.close()
    return faults


async def main(folder, sizes):
    folder.mkdir(parents=True, exist_ok=True)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for assets in sizes:
            with TemporaryDirectory() as work:
                print(
                    "\n".join(await photograph(browser, Path(work), assets, folder=folder))
                    or f"{assets} assets: no fault"
                )


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), [int(size) for size in sys.argv[2:]] or [7, 1000]))
