"""Puts results, peaks and kept readings together as one line for each signal, with what is drawn behind it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import inf, nan

import numpy as np
from msgspec import Struct, json

from hazardline.models.times import seconds

from ...monitor.records import Alarm, Priority
from ...monitor.signals.sample import qualities_in
from ...plant import Plant
from ...store import Store
from ...store.journal import alarms_within
from ...store.results import SIGNALS
from ...store.signals import Recorded, peaks_before
from .kept_values import Moment, kept_values
from .thinning import Array, Span, joined, thinned

_MOST_ALARM_ENTRIES = 2000
_STEPS_AROUND, _LEAST_AROUND_S = 100, 60.0


class Series(Struct):
    """One signal or result field. A null value is a gap. Unless it is `complete`, values are left out.

    A signal then keeps its peaks. `doubts` are the spans of any quality but good. `band` has rows of the time and the
    baseline's expected, low and high value.
    """

    unit: str | None
    time: list[float]
    value: list[float | None]
    complete: bool
    doubts: list[Span] = []
    band: list[list[float | None]] = []


class Excursion(Struct):
    """The time for which an alarm was active. `stop` is null if it still was at the end of the span."""

    alarm: str
    priority: Priority
    trip: bool
    start: float
    stop: float | None = None


class Trends(Struct):
    """Times are seconds since 1970. `states` are the spans of each operating state but running."""

    series: dict[str, Series]
    states: list[Span]
    projected: list[Span]
    alarms: list[Excursion]


def trends(
    plant: Plant,
    store: Store,
    asset_id: str,
    names: Sequence[str],
    since: float,
    until: float,
    points: int,
    silences: bool = True,
) -> Trends:
    """About `points` values of each name. Raises `InputError` if the span is too long.

    With `silences`, a null is added where a signal went stale between two steps.
    """
    found = _Found(
        plant, store, asset_id, store.signals(asset_id, since, until, min(points, 600)), since, until, points
    )
    results = found.results
    return Trends(
        {name: found.signal(name, silences) if name in found.own else found.field(name) for name in names},
        found.states(),
        found.spans("projected" if result["projected"] else None for result in results),
        _excursions(alarms_within(store.db, asset_id, since, until, _MOST_ALARM_ENTRIES)),
    )


def moment_span(store: Store, asset_id: str, time: float) -> float:
    """How far to either side of a time a chart must reach to show what led up to it, in seconds."""
    if (peaks := peaks_before(store.db, asset_id, time)).steps > 1:
        interval = (peaks.last - peaks.first) / (peaks.steps - 1)
    else:
        times = [seconds(r["time"]) for r in store.results(asset_id, time - 86400, inf, 200) if not r["projected"]]
        interval = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    return max(_LEAST_AROUND_S, _STEPS_AROUND * interval)


class _Found:
    """All that was read for one request."""

    def __init__(
        self, plant: Plant, store: Store, asset_id: str, recorded: Recorded, since: float, until: float, points: int
    ) -> None:
        self.plant, self.asset, self.since, self.until, self.points = (
            plant,
            plant.assets[asset_id],
            since,
            until,
            points,
        )
        self.own = {*self.asset.inputs, *self.asset.derived}
        self.results, self.complete = recorded.results, recorded.complete_from <= since
        self.times = [seconds(result["time"]) for result in self.results]
        self.peaks = [each for each in recorded.peaks if each.first <= recorded.complete_from and not self.complete]
        self.moments = [
            Moment(time, result[SIGNALS], qualities_in(result.get("signal_quality")))
            for time, result in zip(self.times, self.results, strict=True)
            if result.get(SIGNALS)
        ]
        self.again, self.right = kept_values(plant, store, asset_id, self.peaks)
        ends = [
            *self.times[:1],
            *self.times[-1:],
            *(t for p in (*self.peaks[:1], *self.peaks[-1:]) for t in (p.first, p.last)),
        ]
        self.slot = (min(max(ends), until) - max(min(ends), since)) / points if ends else 0.0
        self.bands = [
            (time, json.decode(text) if (text := result.get("baseline_bands")) else {})
            for time, result in list(zip(self.times, self.results, strict=True))[:: len(self.times) // 1500 + 1]
            if self.asset.baseline
        ]

    def field(self, name: str) -> Series:
        values = np.array([result.get(name) for result in self.results], float)
        series = self._series(name, np.array(self.times), values, self.complete)
        series.band = self._band(name)
        return series

    def signal(self, name: str, silences: bool) -> Series:
        roots = self.asset.roots(name, self.plant.model_of(self.asset))
        moments, peaks = self.moments, self.peaks
        rows = [row for each in peaks for row in each.samples(name)]
        dense = [m for m in moments if not peaks or m.time > peaks[-1].last]
        if name in self.right:  # until an input's first reading there, the rerun does not know what it held
            again = [m for m in self.again if not any(m.qualities.get(root) == "unseen" for root in roots)]
            moments, dense, rerun = again + moments, again + dense, {m.time for m in self.again}
            peaks = [each for each in peaks if not rerun >= {each.first, each.last}]
        rows += [(each.first, nan) for each in peaks if name not in each.extremes]
        rows += [(m.time, nan if (value := m.values.get(name)) is None else value) for m in moments]
        doubts = list(_runs([m.time for m in dense], (m.qualities.get(name) for m in dense)))
        doubts += [(d[1], d[2], d[0]) for each in peaks if (d := each.doubts.get(name))]
        patience = min((self.asset.inputs[root].stale_after for root in roots), default=inf)
        covered = [(m.time, m.time) for m in moments] + [(each.first, each.last) for each in peaks]
        for start, stop in _gaps(covered, patience):
            rows += [(start, nan)] * silences
            doubts.append((start, stop, "stale"))
        table = np.array(rows, float).reshape(-1, 2)
        series = self._series(name, table[:, 0], table[:, 1], self.complete or (bool(self.peaks) and not peaks))
        series.doubts = joined((d for d in doubts if d[1] >= self.since and d[0] <= self.until), self.slot)
        series.band = self._band(name)
        return series

    def states(self) -> list[Span]:
        """The results may be only a sample, but the peaks have every change."""
        known = {time: word for each in self.peaks for time, word in each.states}
        known |= {
            time: word for time, r in zip(self.times, self.results, strict=True) if (word := r.get("operating_state"))
        }
        times = sorted(known)
        runs = _runs(times, (None if known[time] == "running" else known[time] for time in times))
        inside = ((max(start, self.since), min(stop, self.until), word) for start, stop, word in runs)
        return joined((span for span in inside if span[0] <= span[1]), self.slot)

    def spans(self, words: Iterable[str | None]) -> list[Span]:
        """From one word, or None, for each result."""
        return joined(_runs(self.times, words), self.slot)

    def _series(self, name: str, times: Array, values: Array, complete: bool) -> Series:
        times, first = np.unique(times, return_index=True)
        inside = (times >= self.since) & (times <= self.until)
        times, values = times[inside], values[first][inside]
        kept = thinned(times, values, self.points)
        shown = [value if value == value else None for value in values[kept].tolist()]
        return Series(self.asset.unit(name), times[kept].tolist(), shown, complete and len(kept) == len(times))

    def _band(self, name: str) -> list[list[float | None]]:
        if not any(name in bands for _, bands in self.bands):
            return []
        return [[time, *bands.get(name, (None, None, None))[:3]] for time, bands in self.bands]


def _runs(times: Sequence[float], words: Iterable[str | None]) -> Iterator[Span]:
    """A word holds until the next time."""
    place = 0
    for word, run in groupby(words):
        start, place = place, place + len(list(run))
        if word:
            yield times[start], times[min(place, len(times) - 1)], word


def _gaps(covered: list[tuple[float, float]], patience: float) -> list[tuple[float, float]]:
    """From when to when nothing is known, as the last step was longer ago than `patience`."""
    table = np.array(covered, float).reshape(-1, 2)
    table = table[table[:, 0].argsort()]
    stale, following = np.maximum.accumulate(table[:, 1])[:-1] + patience, table[1:, 0]
    return list(zip(stale[stale < following].tolist(), following[stale < following].tolist(), strict=True))


def _excursions(entries: list[Alarm]) -> list[Excursion]:
    found, standing = [], dict[str, Excursion]()
    for entry in entries:
        if entry.active and entry.alarm not in standing:
            standing[entry.alarm] = Excursion(entry.alarm, entry.priority, entry.trip, seconds(entry.time))
            found.append(standing[entry.alarm])
        elif not entry.active and (ended := standing.pop(entry.alarm, None)):
            ended.stop = seconds(entry.time)
    return found
