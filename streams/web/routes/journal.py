"""The whole journal, for people."""

from math import inf
from typing import Annotated, Literal

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.structs import astuple

from hazardline.models.errors import nearest

from ...store import Store
from ...store.journal import Entry, Kind, Place, Search, search
from ..errors import RequestError, answer, csv_answer
from ..routing import Call, Limit, Routes, Time

routes = Routes()

USUAL_LIMIT, MOST_EXPORTED = 100, 100_000
Words = Annotated[str, Meta(max_length=200)]


class JournalPage(Struct):
    """The newest first. If there are older entries, ask again with `next` as `before`."""

    entries: list[Entry]
    next: str | None


@routes.add("GET /api/v1/journal/search", "view", gives=JournalPage)
async def search_journal(
    call: Call,
    since: Time | None = None,
    until: Time | None = None,
    asset: str | None = None,
    area: Annotated[str, Meta(description="With the areas inside it")] | None = None,
    by: Annotated[Words, Meta(description="A part of the person's name")] | None = None,
    kind: Kind | None = None,
    text: Annotated[Words, Meta(description="A part of an entry's words")] | None = None,
    before: Words | None = None,
    limit: Limit | None = None,
    format: Literal["json", "csv"] = "json",
) -> web.Response:
    """Alarms, operators' actions and trials, events, and changes of model and plant file, newest first.

    Without a `limit`, JSON has 100 entries, and CSV has all that match.
    """
    assets = None if area is None else _in_area(call, area)
    if asset is not None:
        assets = [asset] if assets is None or asset in assets else []
    span = call.time("since", since, -inf), call.time("until", until, inf)
    wanted = Search(*span, assets, kind, by, text, _place(before))

    def read(store: Store) -> web.Response:
        most = limit or (MOST_EXPORTED if format == "csv" else USUAL_LIMIT)
        found = search(store.db, wanted, most + 1)
        if format == "json":
            following = "/".join(map(repr, found[most - 1][0])) if len(found) > most else None
            return answer(JournalPage([entry for _, entry in found[:most]], following))
        if len(found) > most and not limit:
            raise RequestError(400, f"over {most:,} entries match; export a shorter span at a time")
        return csv_answer(Entry.__struct_fields__, (astuple(entry) for _, entry in found[:most]))

    return await call.read(read)


def _in_area(call: Call, area: str) -> list[str]:
    areas = {name: asset.area for name, asset in call.service.plant.assets.items() if asset.area}
    if found := [name for name, own in areas.items() if f"{own}/".startswith(f"{area}/")]:
        return found
    raise RequestError(400, f"area: there is no area {area!r:.100}; {nearest(area[:100], sorted({*areas.values()}))}")


def _place(text: str | None) -> Place:
    try:
        time, table, row = (text or "inf/0/0").split("/")
        return float(time), int(table[:1]), int(row[:18])
    except ValueError:
        raise RequestError(400, f"before: {text!r} is not the `next` of an earlier answer") from None
