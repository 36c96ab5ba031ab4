"""Charts of an asset's signals and results."""

from collections.abc import Iterator, Sequence
from math import inf
from operator import itemgetter
from typing import Annotated, Literal

from aiohttp import web
from msgspec import Meta
from msgspec.structs import asdict

from hazardline.models.errors import nearest
from hazardline.models.times import iso, seconds

from ...monitor.records import Result
from ...outputs.trends import Series, Trends, moment_span, trends
from ...plant.fields import FIELDS
from ...store import Store
from ..errors import RequestError, answer, csv_answer
from ..routing import Call, Routes, Time

routes = Routes()

MOST_NAMES = 64
Names = Annotated[
    str, Meta(max_length=4000, description="Inputs, derived signals and result fields, with commas between")
]
Points = Annotated[int, Meta(ge=2, le=5000, description="About how many")]
_EVERY_POINT = 20_000


class Charted(Trends):
    """`since` and `until` are the span that was read, or null for an open end."""

    since: float | None
    until: float | None


@routes.add("GET /api/v1/assets/{asset}/trend", "view")
async def get_trend(
    call: Call,
    asset: str,
    fields: Names = "pof,pof_age_only",
    since: Time | None = None,
    until: Time | None = None,
    points: Points = 600,
) -> dict[str, list[float | str | bool | None]]:
    """Results and signals spread over a span, for a chart: a column for `time` and one for each field.

    An input or a derived signal keeps its peaks, and is null where it was bad or stale.
    """
    plant, names = call.service.plant, _known(call, asset, "fields", ["time", *fields.split(",")], len(FIELDS))
    span = call.time("since", since, -inf), call.time("until", until, inf)
    signals = [name for name in names if name in plant.assets[asset].own_signals]

    def read(store: Store) -> list[Result]:
        results = store.trend(asset, *span, points) if not signals or len(signals) + 1 < len(names) else []
        if not signals:
            return results
        return _held(trends(plant, store, asset, signals, *span, max(points // len(signals), 2), False).series, results)

    rows = await call.read(read)
    return {name: [row.get(name) for row in rows] for name in names}


@routes.add("GET /api/v1/assets/{asset}/signals", "view", gives=Charted)
async def get_signals(
    call: Call,
    asset: str,
    names: Names | None = None,
    since: Time | None = None,
    until: Time | None = None,
    around: Annotated[Time, Meta(description="A moment: the span is then chosen to show what led up to it")]
    | None = None,
    points: Points = 1000,
    format: Literal["json", "csv"] = "json",
) -> web.Response:
    """Each signal on its own times, with its quality and expected band, and the asset's operating state and alarms.

    The default is every input and derived signal. As CSV, it gives a row for each value, and `points` does not apply.
    """
    plant, declared = call.service.plant, call.service.plant.assets[call.known(asset)]
    chosen = _known(call, asset, "names", names.split(",") if names else [*declared.own_signals][:MOST_NAMES])
    for name in chosen:
        if name not in declared.own_signals and FIELDS[name].kind != "number":
            raise RequestError(400, f"names: {name} is not a number; ask the route `trend` for it")
    start, stop, moment = (
        call.time("since", since, -inf),
        call.time("until", until, inf),
        call.time("around", around, 0),
    )
    if start > stop:
        raise RequestError(400, f"since ({since}) is after until ({until}); swap them")
    if around and (since or until):
        raise RequestError(400, "around chooses the span; leave out since and until")

    def read(store: Store) -> web.Response:
        reach = moment_span(store, asset, moment) if around else 0.0
        span = (moment - reach, moment + reach / 2) if around else (start, stop)
        found = trends(plant, store, asset, chosen, *span, _EVERY_POINT if format == "csv" else points)
        if format == "csv":
            return csv_answer(("time", "asset", "signal", "value", "unit", "quality", "thinned"), _rows(asset, found))
        return answer(Charted(**asdict(found), since=span[0], until=span[1]))

    return await call.read(read)


def _known(call: Call, asset: str, key: str, names: Sequence[str], more: int = 0) -> list[str]:
    own, distinct = call.service.plant.assets[call.known(asset)].own_signals, list(dict.fromkeys(names))
    for name in distinct:
        if name not in FIELDS and name not in own:
            mend = nearest(name[:60], [*own, *FIELDS])
            raise RequestError(400, f"{key}: {name!r:.60} is not a result field or a signal of {asset}; {mend}")
    if len(distinct) > MOST_NAMES + more:
        raise RequestError(400, f"{key}: {len(distinct)} are too many; ask for up to {MOST_NAMES} at a time")
    return distinct


def _held(series: dict[str, Series], results: list[Result]) -> list[Result]:
    """A row for the time of each value and each result, in which the others hold their last."""
    parts = [(seconds(r["time"]), {key: r[key] for key in r.keys() - series.keys()}) for r in results]
    parts += [(time, {name: v}) for name, each in series.items() for time, v in zip(each.time, each.value, strict=True)]
    held: Result = {}
    rows = {time: (held := held | part | {"time": iso(time)}) for time, part in sorted(parts, key=itemgetter(0))}
    return list(rows.values())


def _rows(asset: str, found: Trends) -> Iterator[list[object]]:
    for name, series in found.series.items():
        doubts = series.doubts[::-1]
        for time, value in zip(series.time, series.value, strict=True):
            while doubts and (
                doubts[-1][1] < time or (doubts[-1][1] == time and value is not None and doubts[-1][0] < time)
            ):
                doubts.pop()
            quality = doubts[-1][2] if doubts and doubts[-1][0] <= time else None
            if value is not None and quality in (None, "bad", "stale", "unseen"):
                quality = "good"
            yield [iso(time), asset, name, value, series.unit, quality, not series.complete]
