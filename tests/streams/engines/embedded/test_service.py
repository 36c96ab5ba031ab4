import asyncio
import shutil
from types import SimpleNamespace

import pytest

from hazardline.models.errors import InputError
from hazardline.streams.batch import Batch, Rejected
from hazardline.streams.engines.embedded import Embedded
from hazardline.streams.monitor.records import SYSTEM, Action, Event
from hazardline.streams.service import UnavailableError
from hazardline.streams.store import Store
from tests.live import changes, eventually


def rows(start, count, value=1.0):
    return Batch(rows=[(start + n / 1000, {"L": value}) for n in range(count)])


async def test_batches_that_come_together_share_one_commit(plant, tmp_path, clock):
    async with Embedded(plant, tmp_path, clock) as service:
        await asyncio.gather(*(service.submit(rows(clock.now - n, 1)) for n in range(50)))
        assert [len(turn.arrivals) for turn in service.store.log.turns() if turn.arrivals] == [50]
        await clock.pass_on(service, 2)
        assert service.statuses()["pump"].counts == {"accepted": 50, "late": 0, "duplicate": 0, "conflicting": 0}


async def test_an_idle_service_writes_nothing(plant, tmp_path, clock):
    async with Embedded(plant, tmp_path, clock) as service:
        written = service.store.db.total_changes
        for _ in range(5):
            await clock.pass_on(service, 1)
        assert service.store.db.total_changes == written


async def test_an_action_has_taken_effect_when_it_is_acknowledged(plant, tmp_path, clock):
    async with Embedded(plant, tmp_path, clock) as service:
        await service.submit(rows(clock.now, 2, 3.0))
        await clock.pass_on(service, 2)
        await service.submit(Batch(commands=[Action("pump", "high", "acknowledge", "operator")]))
        assert changes(service, "high") == ["raised", "acknowledged"]


async def test_overload_is_refused_but_events_get_through(plant_with, tmp_path, clock):
    async with Embedded(plant_with("storage: {max_waiting: 100}"), tmp_path, clock) as service:
        await service.submit(rows(clock.now, 150))  # one batch is never too large to be taken
        with pytest.raises(UnavailableError, match="150 readings are waiting") as refusal:
            await service.submit(rows(clock.now + 1, 1))
        assert refusal.value.overloaded and service.health().ready
        await service.submit(Batch(commands=[Event("pump", clock.now, "cleaning", "c")]))
        await clock.pass_on(service, 2)
        await service.submit(rows(clock.now, 100))


@pytest.mark.slow
async def test_a_message_over_the_limit_of_waiting_readings_gets_in_beside_other_senders(plant_with, tmp_path, clock):
    async with Embedded(plant_with("storage: {max_waiting: 24000}"), tmp_path, clock) as service:
        for batch in (rows(clock.now - 100, 1), rows(clock.now - 50, 25_000), rows(clock.now, 1)):
            await service.submit(batch)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rows", "past inspections"])
async def test_one_long_message_is_worked_off_after_another_assets_trip(plant_with, tmp_path, clock, kind):
    fan = "  fan: {inputs: {speed: {tag: N}}, alarms: {fast: {signal: speed, above: 5, trip: true}}}\n"
    async with Embedded(plant_with(fan), tmp_path, clock) as service:
        long = Batch([(clock.now - 5000 + at, {"L": 1.0}) for at in range(5000)])
        if kind != "rows":
            await service.submit(long)
            await clock.pass_on(service, 2)
            long = Batch(commands=[Event("pump", clock.now - 4900 + at, "inspection", f"{at}") for at in range(1000)])
        await asyncio.gather(*map(service.submit, (long, Batch([(clock.now - at, {"N": 9.0}) for at in (1, 0)]))))
        clock.now += 2
        while not changes(service, "fast"):
            await asyncio.sleep(0)
        assert service.statuses()["pump"].recalculating or len(service.store.results("pump", limit=5000)) < 5000
        await clock.pass_on(service, 0)
        assert len(service.store.events("pump")) == len(long.commands)


@pytest.mark.slow
async def test_a_backlog_is_calculated_in_slices_and_shows_as_lag(plant, tmp_path, clock):
    async with Embedded(plant, tmp_path, clock) as service:
        await asyncio.gather(*(service.submit(rows(clock.now - 100 + 3 * n, 2500)) for n in range(4)))
        clock.now += 10
        while not service.store.results("pump", limit=1):
            await asyncio.sleep(0)
        assert len(service.store.results("pump", limit=10_000)) == 2000
        assert service.health().lag_s == pytest.approx(9)
        await clock.pass_on(service, 0)
        assert len(service.store.results("pump", limit=20_000)) == 10_000


async def test_a_wall_clock_set_back_does_not_hold_alarms(plant, tmp_path, clock):
    async with Embedded(plant, tmp_path, clock) as service:
        clock.now -= 3600
        await service.submit(rows(clock.now, 2, 3.0))
        clock.now += 2
        await eventually(lambda: changes(service, "high") == ["raised"])


async def test_rejections_are_kept_and_counted_over_a_restart(plant, tmp_path, clock):
    bad = Rejected("http", "malformed", "not JSON", "{")
    for count in (1, 2):
        async with Embedded(plant, tmp_path, clock) as service:
            await service.submit(Batch(rejected=[bad]))
            assert (service.health().rejected, service.store.rejected()) == ({"malformed": count}, [bad] * count)


@pytest.mark.slow
async def test_low_disk_space_refuses_readings_and_raises_an_alarm(plant, tmp_path, clock, monkeypatch):
    disk = SimpleNamespace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    async with Embedded(plant, tmp_path, clock) as service:
        with pytest.raises(UnavailableError, match="less than 200 MB"):
            await service.submit(rows(clock.now, 1))
        await service.submit(Batch(commands=[Action(SYSTEM, "storage-full", "acknowledge", "operator")]))
        assert not service.health().ready
        disk.free = 10**9
        await eventually(lambda: changes(service, "storage-full") == ["raised", "acknowledged", "cleared"])
        await service.submit(rows(clock.now, 1))


@pytest.mark.slow
async def test_a_full_disk_refuses_input_shows_it_and_resumes(plant, tmp_path, clock):
    async with Embedded(plant, tmp_path, clock) as service:
        db, start = service.store.db, clock.now
        await service.submit(rows(start, 10))
        db.execute("PRAGMA max_page_count = 1")  # SQLite answers as it does on a full disk
        with pytest.raises(UnavailableError, match="disk is full"):
            await service.submit(rows(start + 1, 3000, 2.0))
        assert not service.health().ready
        clock.now += 600
        await eventually(lambda: (service.statuses()["pump"].result or {}).get("status") == "degraded")
        assert [alarm.alarm for alarm in service.statuses()[SYSTEM].alarms if alarm.active] == ["storage-full"]
        assert service.statuses()["pump"].counts["accepted"] == 10

        db.execute("PRAGMA max_page_count = 1000000")
        await eventually(lambda: service.health().ready)
        await service.submit(rows(start + 1, 3000, 2.0))
        await clock.pass_on(service, 2)
        assert service.statuses()["pump"].counts == {"accepted": 3010, "late": 0, "duplicate": 0, "conflicting": 0}
        assert changes(service, "storage-full") == ["raised", "cleared"]
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.slow
async def test_a_folder_has_one_user_at_a_time(plant, tmp_path):
    async with Embedded(plant, tmp_path):
        with pytest.raises(InputError, match="in use by another"):
            await Embedded(plant, tmp_path).__aenter__()
    async with Embedded(plant, tmp_path) as service:
        assert service.health().ready


async def test_the_other_engines_folder_is_refused(plant, tmp_path):
    store = Store(tmp_path)
    store.claim("kafka")
    store.close()
    with pytest.raises(InputError, match="data of the kafka engine"):
        await Embedded(plant, tmp_path).__aenter__()


async def test_retention_trims_the_log_but_not_what_recovery_needs(plant, tmp_path, clock, crashed):
    async with Embedded(plant, tmp_path, clock) as service:
        await service.submit(rows(clock.now, 3))
    async with Embedded(plant, tmp_path, clock) as service:
        await service.submit(rows(clock.now + 1, 2))
        await clock.pass_on(service, 30 * 86400)
        await service.submit(rows(clock.now, 4))
        await clock.pass_on(service, 1.5)
        service.store.expire(plant.storage)
        assert [len(arrival.rows) for turn in service.store.log.turns() for arrival in turn.arrivals] == [2, 4]
        async with Embedded(plant, crashed(service), clock) as twin:
            assert twin.statuses() == service.statuses()
