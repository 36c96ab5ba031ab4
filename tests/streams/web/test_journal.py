"""Searching the journal."""

import csv
import io

import pytest

from hazardline.streams.batch import Batch
from hazardline.streams.monitor.records import ModelChange
from tests.streams.web.helpers import CALM, PLANT, embedded

AREAS = PLANT.replace("  pump:\n", "  pump:\n    area: Mill/Feed\n").replace(
    "  hood:\n", "  hood:\n    area: Millrace\n"
)


@pytest.fixture
async def site(tmp_path):
    async with embedded(tmp_path, AREAS) as site:
        await site.read({**CALM, "V": 90}, {"M": 5}, {"M": 5})
        await site.post("alarms/pump/shaking/acknowledge", {"by": "Nachtschicht Ü", "note": "=cmd()"})
        await site.post(
            "events", {"asset": "pump", "event": "cleaning", "time": "2025-12-30", "id": "c", "by": "fitter"}
        )
        await site.wait(10)
        await site.post("events", {"asset": "pump", "event": "void", "id": "c", "by": "planner"})
        await site.wait(10)
        change = ModelChange("cooler", "wear", "v2", site.service.plant.models["wear"].model_dump())
        await site.service.submit(Batch(commands=[change, change]))
        await site.wait(10)
        yield site


async def found(site, **query):
    return [
        f"{e['asset']} {e['name']} {e['change']}" for e in (await site.get("journal/search", params=query))["entries"]
    ]


EVERYTHING = [
    "cooler wear version v2 is in force",
    "pump cleaning voided",
    "pump cleaning entered",
    "pump shaking acknowledged",
    "hood water-leak raised",
    "pump shaking raised",
    "pump cleaning void",
]


async def test_it_holds_alarms_actions_events_and_models_and_pages_back_to_its_start(site):
    assert await found(site) == EVERYTHING
    pages = [await site.get("journal/search?limit=2")]
    while cursor := pages[-1]["next"]:
        pages.append(await site.get("journal/search", params={"limit": 2, "before": cursor}))
    assert [entry for page in pages for entry in page["entries"]] == (await site.get("journal/search"))["entries"]
    assert len(await site.get("journal")) == 3  # programs that follow the alarms get nothing new


async def test_each_filter_narrows_it(site):
    for query, places in [
        ({"area": "Mill"}, [1, 2, 3, 5, 6]),
        ({"area": "Mill", "asset": "hood"}, []),
        ({"asset": "hood"}, [4]),
        ({"by": "FITTER"}, [2, 6]),
        ({"by": "schicht ü"}, [3]),
        ({"by": "%"}, []),
        ({"text": "' OR 1=1 --"}, []),
        ({"text": "leak"}, [4]),
        ({"kind": "model"}, [0]),
        ({"kind": "event"}, [1, 2, 6]),
        ({"since": "2026-01-01T02:00:00", "until": "2026-01-01T02:00:20"}, [4, 5]),
    ]:
        assert await found(site, **query) == [EVERYTHING[place] for place in places], query
    for query in ("area=Mil", "before=x", "before=1/2", "kind=other"):
        assert (await site.ask("GET", f"journal/search?{query}")).status == 400


async def test_its_export_is_newest_first_keeps_to_a_limit_and_holds_no_formula(site):
    for query, count in (("&limit=3", 3), ("", None)):
        rows = list(csv.DictReader(io.StringIO((await site.get(f"journal/search?format=csv{query}")).lstrip("\ufeff"))))
        assert [f"{row['asset']} {row['name']} {row['change']}" for row in rows] == EVERYTHING[:count]
    assert (rows[3]["by"], rows[3]["note"]) == ("Nachtschicht Ü", "'=cmd()")


async def test_a_group_is_acknowledged_at_once_but_never_with_a_trip_or_a_newer_excursion(tmp_path):
    async with embedded(tmp_path) as site:
        await site.read({"V": 90, "M": 5}, {"M": 5})
        trip, shaking = ({key: alarm[key] for key in ("asset", "alarm", "since")} for alarm in await site.get("alarms"))
        assert (await site.post("alarms/acknowledge", {"alarms": [shaking, trip]})).status == 409
        await site.read({"V": 50}, {"V": 90})
        assert (await site.post("alarms/acknowledge", {"alarms": [shaking]})).answer["passed_over"] == 1
        assert await found(site, text="acknowledged") == []
        await site.post("alarms/acknowledge", {"alarms": [shaking | {"since": None}], "by": "shift A"})
        await site.wait(1)
        assert await found(site, by="shift A") == ["pump shaking acknowledged"]
