"""Kept readings on a real broker."""

import json
import shutil
from contextlib import suppress

from benchmarks.faults.compare import converged, expected
from benchmarks.faults.stream import START, STEP_S, known_stream
from hazardline.models.times import iso
from hazardline.streams.engines.kafka import client
from tests.streams.engines.kafka.helpers import until

STEPS = 3000  # two days, so that blocks are closed and only the archive topic has them


async def test_kept_readings_outlive_every_folder_and_the_input_and_are_recalculated(site):
    stream = known_stream(5, 2, STEPS, events=False)
    site.use(stream.text)
    messages, end = stream.messages(100), iso(START + (STEPS - 1) * STEP_S)

    def finished(revision):
        results = [service.statuses()[asset].result or {} for asset in site.plant.assets]
        return all(result.get("time") == end and result["revision"] >= revision for result in results)

    async with site.running("first") as service, site.running("second", view=False):
        await site.send(*messages)
        await until(lambda: finished(0), service)
    assert {b.asset for b in client.read_kept(site.plant, site.brokers).blocks if b.kind == "readings"} == {
        "P-0",
        "P-1",
    }
    site.expire(site.sensors)
    for folder in ("first", "second"):
        shutil.rmtree(site.folder / folder)
    late = [{"time": iso(START + 110 * STEP_S + second), "values": {"VI-0": 7.0}} for second in (10, 20)]
    span = {"time": iso(START + 200 * STEP_S), "until": iso(START + 260 * STEP_S)}
    messages.append(json.dumps([*late, {"asset": "P-1", "event": "exclusion", "id": "x", **span}]).encode())
    wanted = expected(site.plant, messages)

    def differences():
        stored = (result for asset in site.plant.assets for result in service.store.results(asset, limit=2 * STEPS))
        latest = {asset: status.result for asset, status in service.statuses().items()}
        return converged(wanted, stored, [alarm for _, alarm in service.store.journal(limit=-1)], latest)

    async with site.running("third") as service:
        before = {asset: service.statuses()[asset].result["pof"] for asset in site.plant.assets}
        await site.send(messages[-1])
        await until(lambda: finished(1), service)
        with suppress(TimeoutError):  # the store has the newest result before the revised ones that lead to it
            await until(lambda: not differences(), service)
        assert differences() == []
        assert all(service.statuses()[asset].result["pof"] != pof for asset, pof in before.items())
