"""What is kept of a replay's output for the summary and the report. Its size does not depend on the replay's length."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain, groupby
from operator import itemgetter
from typing import get_args

import numpy as np

from hazardline.models.times import seconds

from ...monitor.records import Alarm, Annex, LoggedEvent, Output, Result
from ...plant import Plant
from ...plant.alarms import Priority
from .signals import SignalDigest
from .trend import Trend

TRENDED = (
    *("pof", "pof_age_only", "pof_horizon", "hazard_per_h", "risk", "risk_horizon"),
    *("pof_forecast", "risk_forecast", "remaining_p10_h", "remaining_p50_h", "anomaly_score"),
    *("ua_w_k", "ua_trend_w_k", "duty_w", "effectiveness", "cleanliness", "fouling_m2k_w"),
)
_PRIORITIES = get_args(Priority)
_MOST_CHANGES = 500  # of alarms, for the journal
_MOST_MARKS = 300  # for each asset
_trended, _asset, _time = itemgetter(*TRENDED), itemgetter("asset"), itemgetter("time")


@dataclass
class AlarmTally:
    first: Alarm
    last_raised: str
    raised: int = 0
    active: bool = False


@dataclass
class AssetDigest:
    trend: Trend
    signals: SignalDigest
    latest: Result | None = None
    statuses: Counter[str] = field(default_factory=Counter)  # of its results
    reasons: Counter[str | None] = field(default_factory=Counter)  # why exchanger fields were null
    alarms: dict[str, AlarmTally] = field(default_factory=dict)
    events: dict[str, LoggedEvent] = field(default_factory=dict)
    marks: list[tuple[float, str]] = field(default_factory=list)  # when alarms were raised, and their priorities
    longest_gap: tuple[float, float] = (0.0, 0.0)  # between two results: its seconds, and its start
    newest: float | None = None  # the time of the last result in the trend
    waiting: list[Result] = field(default_factory=list)  # not yet in the trend
    annexes: list[Annex] = field(default_factory=list)  # of those

    @property
    def raised(self) -> int:
        return sum(tally.raised for tally in self.alarms.values())

    @property
    def active(self) -> list[Alarm]:
        return [tally.first for tally in self.alarms.values() if tally.active]

    @property
    def first_alarm(self) -> Alarm | None:
        """The first to be raised, of those of the highest priority."""
        firsts = (tally.first for tally in self.alarms.values())
        return max(firsts, key=lambda alarm: _PRIORITIES.index(alarm.priority), default=None)

    def mean(self, field: str) -> float | None:
        """Of all its results that have this field of `TRENDED`."""
        return self.trend.overall_mean(TRENDED.index(field))

    def flush(self) -> None:
        if results := self.waiting:
            self.statuses.update(map(itemgetter("status"), results))
            self.reasons.update(map(itemgetter("exchanger_reason"), results))
            values = np.fromiter(chain.from_iterable(map(_trended, results)), float).reshape(len(results), -1)
            times = np.fromiter(map(seconds, map(_time, results)), float)
            self.trend.add(times, values)
            self.signals.add(times, results, self.annexes)
            gaps = np.diff(times, prepend=times[0] if self.newest is None else self.newest)
            self.longest_gap = max(self.longest_gap, (float(gaps.max()), float((times - gaps)[gaps.argmax()])))
            self.newest = float(times[-1])
            self.waiting, self.annexes = [], []


class Digest:
    """Give it each output, oldest first, and then `finish` it."""

    def __init__(self, plant: Plant) -> None:
        points = min(1000, max(100, 40_000 // len(plant.assets)))
        self._enough = max(10, 2000 // len(plant.assets))
        self.assets = {
            name: AssetDigest(Trend(len(TRENDED), points), SignalDigest(asset, points // 2))
            for name, asset in plant.assets.items()
        }
        self.first: str | None = None
        self.last: str | None = None
        self.results = self.changes = 0
        self.journal: list[Alarm] = []

    def add(self, output: Output) -> None:
        """`output.results` are oldest first."""
        if output.results:
            self.first, self.last = self.first or output.results[0]["time"], output.results[-1]["time"]
            self.results += len(output.results)
        for name, results in groupby(sorted(output.results, key=_asset), _asset):
            asset = self.assets[name]
            asset.waiting += (own := list(results))
            asset.annexes += map(output.annexes.__getitem__, map(itemgetter("id"), own))
            asset.latest = asset.waiting[-1]
            if len(asset.waiting) >= self._enough:
                asset.flush()
        for entry in output.events:
            self.assets[entry.event.asset].events[entry.event.id] = entry

    def add_alarm(self, alarm: Alarm) -> None:
        """Take alarm changes, oldest first."""
        self.changes += 1
        if len(self.journal) < _MOST_CHANGES:
            self.journal.append(alarm)
        asset = self.assets[alarm.asset]
        if alarm.change == "raised":
            tally = asset.alarms.setdefault(alarm.alarm, AlarmTally(alarm, alarm.time))
            tally.raised, tally.last_raised = tally.raised + 1, alarm.time
            mark, (began, ended) = (seconds(alarm.time), alarm.priority), self._span()
            recent = (time for time, priority in reversed(asset.marks) if priority == alarm.priority)
            if mark[0] - next(recent, -np.inf) >= (ended - began) / _MOST_MARKS:
                asset.marks.append(mark)
        if alarm.alarm in asset.alarms:
            asset.alarms[alarm.alarm].active = alarm.active

    def finish(self) -> None:
        for asset in self.assets.values():
            asset.flush()

    def join(self, other: "Digest") -> None:
        """Take in the digest of other assets of the plant, before any alarm is added."""
        self.assets |= {name: asset for name, asset in other.assets.items() if asset.latest or asset.events}
        self.first = min(filter(None, (self.first, other.first)), key=seconds, default=None)
        self.last = max(filter(None, (self.last, other.last)), key=seconds, default=None)
        self.results += other.results

    def by_urgency(self) -> list[tuple[str, AssetDigest]]:
        """By the worst active alarm; then forecast risk, chance of failure, risk and POF; then who alarmed first."""
        return sorted(self.assets.items(), key=lambda item: _urgency(item[1]), reverse=True)

    def by_first_raising(self) -> list[AlarmTally]:
        tallies = (tally for asset in self.assets.values() for tally in asset.alarms.values())
        return sorted(tallies, key=lambda tally: seconds(tally.first.time))

    def _span(self) -> tuple[float, float]:
        return (seconds(self.first), seconds(self.last)) if self.first and self.last else (0.0, 0.0)


def _urgency(asset: AssetDigest) -> tuple[float, ...]:
    latest = asset.latest or {}
    worst = max((_PRIORITIES.index(alarm.priority) for alarm in asset.active), default=-1)
    figures = (latest.get(key) or 0.0 for key in ("risk_forecast", "pof_forecast", "risk", "pof"))
    earliest = (_PRIORITIES.index(first.priority), -seconds(first.time)) if (first := asset.first_alarm) else (-1, 0.0)
    return worst, latest.get("status") == "failed", *figures, *earliest
