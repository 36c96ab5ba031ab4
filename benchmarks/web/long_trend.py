"""How soon 90 days of one-second readings open as a chart, and whether charts, a trial or a reload hold a trip up.

python -m benchmarks.web.long_trend FOLDER

Filling FOLDER with the simulated readings takes a minute, and is done once.
"""

import asyncio
import gc
import shutil
import sys
import time
from contextlib import closing
from math import sin
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import aiohttp
from msgspec import msgpack
from playwright.async_api import async_playwright

from benchmarks.web.works import history, plant_text
from hazardline.models.times import iso, seconds
from hazardline.streams.batch import Batch
from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.engines.replay import replay_on
from hazardline.streams.monitor import Fleet
from hazardline.streams.monitor.records import Block, Output
from hazardline.streams.monitor.timeline.peaks import Peaks
from hazardline.streams.plant import load_plant, parse_plant
from hazardline.streams.reloading import Reloader
from hazardline.streams.store import Store
from hazardline.streams.web import serving

DAY, END, TRIPS = 86400, 1772434800, 60
PLANT = """
version: 1
reorder_wait: 0 s
assets:
  pump:
    inputs: {vibration: {tag: V, unit: mm/s}, temperature: {tag: T, unit: degC}, speed: {tag: S, unit: rpm}}
    alarms: {shaking: {signal: vibration, above: 8}}
"""
HOODS = "".join(
    f"  hood-{n}: {{inputs: {{m: {{tag: M{n}}}}}, alarms: {{leak: {{signal: m, above: 2, trip: true}}}}}}\n"
    for n in range(TRIPS)
)
WEEK = 7 * DAY
SPIKE = END - WEEK + 5000  # one reading


def fill(folder):
    """The monitor runs the last week. Of the weeks before it a chart reads only the peaks and one result an hour,
    which are copied from that week.
    """

    def rows():
        for t in range(END - WEEK, END + 1):
            load = sin(t / 9000) + (t * 7919 % 101) / 500
            yield (
                float(t),
                {"V": 12.0 if t == SPIKE else round(3 + load, 2), "T": round(60 + 5 * load, 1), "S": 2950.0 + t % 7},
            )

    with closing(Store(folder)) as store, store.transaction():
        fleet, hourly = Fleet(parse_plant(PLANT), store, assets=["pump"]), []
        for out in replay_on(fleet, rows(), ()):
            store.write(out)
            hourly += [
                (result, out.annexes[result["id"]]) for result in out.results if result["time"].endswith("59:59Z")
            ]
        store.log.save(0, fleet.checkpoint())
        week = [store.block("pump", "peaks", number) for number, _, _ in store.spans("pump", "peaks", 0, END)]
        out = Output()
        for back in range(WEEK, 90 * DAY, WEEK):
            for peaks in (msgpack.decode(body, type=Peaks) for body in week):
                peaks.number, peaks.first, peaks.last = -1 - len(out.blocks), peaks.first - back, peaks.last - back
                peaks.extremes = {name: [a, at - back, b, bt - back] for name, (a, at, b, bt) in peaks.extremes.items()}
                out.blocks.append(Block("pump", "peaks", peaks.number, peaks.first, peaks.last, msgpack.encode(peaks)))
            for result, annex in hourly:
                when = iso(seconds(result["time"]) - back)
                out.results.append(result | {"time": when, "id": f"pump@{when}#0"})
                out.annexes[out.results[-1]["id"]] = annex
        store.write(out)


async def ready(service):
    while not service.health().ready:
        await asyncio.sleep(0.05)


async def charts(url, http):
    for label, since, until in [
        ("90 days", END - 90 * DAY, END),
        ("7 days", END - 7 * DAY, END),
        ("2 h of today", END - 7200, END),
    ]:
        costs, span = [], {"since": iso(since), "until": iso(until)}
        for _ in range(5):
            began = time.process_time()
            async with http.get(f"{url}api/v1/assets/pump/signals", params=span) as answer:
                series = (await answer.json())["series"]["vibration"]
            costs.append(time.process_time() - began)
        assert (12.0 in series["value"]) == (since < SPIKE < until)
        print(f"{label}: {median(costs):.2f} s of the service's CPU, {len(series['time'])} points a signal")


async def in_browser(url):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = await browser.new_page(viewport={"width": 1920, "height": 1080})
        tools = await tab.context.new_cdp_session(tab)
        await tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        await tab.goto(f"{url}#/assets/pump?range=1 h")

        async def clocks():
            counters = {each["name"]: each["value"] for each in (await tools.send("Performance.getMetrics"))["metrics"]}
            return time.monotonic(), time.process_time(), counters["TaskDuration"]

        async def show(button, caption):
            await tab.get_by_role("button", name=button, exact=True).dispatch_event("click")
            await tab.wait_for_function(
                "(text) => document.querySelector('.chooser')?.textContent.includes(text)", arg=caption
            )

        spent = []
        for _ in range(5):
            await show("1 h", "min)")
            before = await clocks()
            await show("90 days", "days)")
            spent.append([after - first for after, first in zip(await clocks(), before, strict=True)])
        wall, own, drawing = map(median, zip(*spent, strict=True))
        print(f"from the click to 90 days drawn: {wall:.2f} s; CPU: service {own:.2f} s, browser {drawing:.2f} s")


async def trips(service, url, http):
    async def chart():
        await (await http.get(f"{url}api/v1/assets/pump/signals?since={iso(END - 90 * DAY)}")).read()

    async def trial():
        keys = {"alarm": "shaking", "above": 4, "since": iso(END - 7 * DAY)}
        await (await http.post(f"{url}api/v1/assets/pump/trials/alarm", json=keys)).read()

    async def again(work):
        while True:
            await work()

    hoods = iter(range(TRIPS))
    for label, loads in (("idle", []), ("four screens asking for 90 days", [chart] * 4), ("two trials", [trial] * 2)):
        tasks, waits = [asyncio.create_task(again(load)) for load in loads], []
        for _ in range(TRIPS // 3):
            await asyncio.sleep(0.2)
            hood, began = next(hoods), time.monotonic()
            await service.submit(Batch([(service.clock() - ago, {f"M{hood}": 5.0}) for ago in (0.2, 0.1)]))
            while not service.store.journal(asset=f"hood-{hood}"):
                await asyncio.sleep(0.002)
            waits.append(time.monotonic() - began)
        for task in tasks:
            task.cancel()
        print(f"a trip, {label}: median {1000 * median(waits):.0f} ms, longest {1000 * max(waits):.0f} ms")


async def reloading(work, assets):
    (file := work / "plant.yaml").write_text(plant_text(assets))
    async with Embedded(load_plant(file), work / "reload", lambda: END + time.monotonic() - start) as service:
        await ready(service)
        await service.submit(history(assets, END))
        await asyncio.sleep(1)
        while service.health().lag_s > 0.5 or any(each.recalculating for each in service.statuses().values()):
            await asyncio.sleep(0.5)
        for how_many, old, new in (("one", "600 Pa", "650 Pa"), ("all", "above: 80", "above: 85")):
            file.write_text(plant_text(assets).replace(old, new))
            task, longest = asyncio.create_task(Reloader(service).reload("benchmark")), 0.0
            while not task.done():
                before = time.thread_time()
                await asyncio.sleep(0.001)
                longest = max(longest, time.thread_time() - before)
            assert task.result().applied
            print(f"a reload that changes {how_many} of {assets} assets: a trip waits for {longest:.2f} s of CPU")


async def main(folder, work):
    shutil.copytree(folder, work / "data")
    async with (
        Embedded(parse_plant(PLANT + HOODS), work / "data", lambda: END + time.monotonic() - start) as service,
        serving(service, "127.0.0.1", 0) as url,
        aiohttp.ClientSession() as http,
    ):
        await ready(service)
        await charts(url, http)
        await in_browser(url)
        await trips(service, url, http)
    await reloading(work, 1000)


if __name__ == "__main__":
    gc.set_threshold(100_000, 20, 20)  # both as the command has them
    sys.setswitchinterval(0.0005)
    if not Path(sys.argv[1]).exists():
        fill(Path(sys.argv[1]))
    start = time.monotonic()
    with TemporaryDirectory() as temporary:
        asyncio.run(main(Path(sys.argv[1]), Path(temporary)))
