"""Learns an asset's signals, and then scores each reading against what was learned."""

from collections.abc import Container, Iterable, Mapping, Sequence
from math import inf
from operator import mul
from typing import NamedTuple

from msgspec import Struct, field

from .departure import LARGEST, Departure
from .loads import Coverage, Terms
from .normal import FEWEST_SAMPLES, SAMPLES, Allowance, Learner, Moment, Normal

REASONS = {
    "learning": "It is still learning what is normal",
    "too-little-data": "Too few readings came while it learned",
    "constant": "It did not change while it was learned, so there is no telling what a large change is",
    "unseen-load": "The load is unlike any that was learned",
    "no-load": "A load signal is stale or bad",
    "no-reading": "It is stale or bad",
    "stopped": "The asset is not running",
    "trending": "It moved one way throughout the learning, so its band is wide; check that this was no fault",
}
"""Why a signal has no score, or, for the last, why its score is in doubt."""

_LONGEST_SMOOTHING_S, _SMOOTHINGS_IN_SPAN = 900.0, 50
_MOST_SHARE = 0.2  # of the smoothed value that one reading may make up
_READINGS_IN_SPAN = 25  # at least, so that a gap in the data does not count as learning
_MOST_REGIONS, _FURTHER_SPAN = 3, 0.25  # further loads are learned for this share of the span
_LONGEST_SETTLING_S = 7200.0
_COLD = 0.02  # of the quick term: within 40 minutes of a start


class Settings(NamedTuple):
    """`span_s` is the running time to learn for. With `period`, the first learning is between those times instead."""

    signals: Mapping[str, Allowance]
    given: Sequence[str] = ()
    span_s: float = 7 * 86400.0
    period: tuple[float, float] | None = None


class Verdict(NamedTuple):
    """`score` is 1 at the edge of a signal's band. `bands` has each signal's expected, low, high and smoothed value."""

    score: float | None
    signal: str | None
    bands: dict[str, tuple[float, float, float, float]]
    reasons: dict[str, str]  # by signal, from REASONS

    def score_of(self, signal: str) -> float | None:
        if signal not in self.bands:
            return None
        expected, low, high, smoothed = self.bands[signal]
        return abs(smoothed - expected) / (high - expected if smoothed > expected else expected - low)


class Region(Struct, array_like=True):
    """What is normal over one range of loads."""

    span_s: float
    clock_s: float = 0.0  # running time spent at these loads
    due_s: float = 0.0  # when the loads are next sampled
    closed: bool = False
    coverage: Coverage = field(default_factory=Coverage)
    normals: dict[str, Normal] = {}
    learners: dict[str, Learner] = {}
    left_out: dict[str, str] = {}


class BaselineState(Struct):
    time: float | None = None
    renewed: bool = False  # it was told to learn again, so a dated period no longer applies
    running: bool = True
    stopped_at: float = -inf
    score: float = 0.0  # the last one given
    terms: Terms = field(default_factory=Terms)
    regions: list[Region] = []
    departures: dict[str, Departure] = {}
    not_before: float = -inf  # earlier readings may be from before the work, so they are not learned


Values = Mapping[str, float | None]
_Watched = tuple[str, Normal, Departure, float, float, list[float], float, float]


class Baseline:
    """Changes `state` in place.

    >>> baseline = Baseline(Settings({"vib": Allowance()}, ["speed"], span_s=3600))
    >>> for minute in range(100):
    ...     speed = 1000.0 + 100 * (minute % 7)
    ...     vib = speed / 500 + (1.0 if minute >= 90 else 0.0)
    ...     verdict = baseline.step(60.0 * minute, {"vib": vib, "speed": speed})
    >>> verdict.signal, verdict.score > 1, round(verdict.bands["vib"][0], 2)
    ('vib', True, 2.2)
    """

    __slots__ = ("_settling_s", "_smoothing_s", "_trending", "_watched", "settings", "state")

    def __init__(self, settings: Settings, state: BaselineState | None = None) -> None:
        self.settings, self.state = settings, state or BaselineState()
        self._smoothing_s = min(settings.span_s / _SMOOTHINGS_IN_SPAN, _LONGEST_SMOOTHING_S)
        self._settling_s = min(settings.span_s / 4, _LONGEST_SETTLING_S)
        self._watched: tuple[Region | None, list[_Watched], list[str]] = None, [], []
        self._trending: list[str] = []

    def relearn(self, time: float, not_before: float = -inf) -> None:
        """Forget what is normal, and learn it from this time on, or from `not_before` if that is later."""
        state, period = self.state, self.settings.period
        state.regions, state.departures, state.terms = [], {}, Terms(cold=state.terms.cold)
        state.score, state.renewed = 0.0, not period or time > period[0]
        state.not_before = not_before

    def forget(self, signal: str) -> None:
        self.state.departures.pop(signal, None)
        for region in self.state.regions:
            for table in (region.normals, region.learners, region.left_out):
                table.pop(signal, None)

    def progress(self) -> float:
        """The share of the first learning that is done."""
        regions = self.state.regions
        return 0.0 if not regions else 1.0 if regions[0].closed else regions[0].clock_s / regions[0].span_s

    def step(self, time: float, values: Values, running: bool = True, read: Container[str] | None = None) -> Verdict:
        """Take the values that hold at `time`, None where unknown. `read` names those that are new; by default all."""
        state, settings = self.state, self.settings
        elapsed = 0.0 if state.time is None else time - state.time
        ran = elapsed if state.running else 0.0
        state.terms.elapse(ran, elapsed - ran)
        state.time, state.running = time, running
        if not running:
            state.stopped_at = time
            return self._nothing("stopped")
        loads = []
        for name in settings.given:
            if (load := values[name]) is None or not -LARGEST < load < LARGEST:
                return self._nothing("no-load")
            loads.append(load)
        period = None if state.renewed else settings.period
        if time < state.not_before or (period and time < period[0]):
            return self._nothing("learning")
        static, terms = state.terms.of(loads)
        if not state.regions:
            state.regions.append(Region(settings.span_s))
        first = state.regions[0]
        if period and not first.closed:
            first.clock_s, ran = time - period[0], 0.0
            if time >= period[1]:
                self._close(first, for_good=True)
        for region in state.regions:
            if not region.closed or region.coverage.covers(loads, static):
                break
        else:
            region = Region(_FURTHER_SPAN * settings.span_s)
            state.regions.append(region)
        if region is not first:  # so short a span does not show the lags
            terms = terms[: len(static) + len(state.terms.cold)]
        if read is None:
            read = values
        if not region.closed:
            # A new load is not learned from a machine that was last seen departing, or was never learned at all.
            if region is not first and (not first.normals or state.score > 1):
                return self._nothing(
                    "unseen-load" if first.normals else next(iter(first.left_out.values()), "learning")
                )
            if not read:
                return self._nothing("learning" if region is first else "unseen-load")
            self._extend(region, loads, static, ran)
            if not region.closed:
                self._learn(region, settings.signals, time, values, read, terms)
                return self._nothing("learning" if region is first else "unseen-load")
        elif len(region.normals) + len(region.left_out) < len(settings.signals):
            region.clock_s += min(ran, region.span_s / _READINGS_IN_SPAN)
        return self._score(region, time, values, read, terms)

    def _nothing(self, reason: str) -> Verdict:
        return Verdict(None, None, {}, dict.fromkeys(self.settings.signals, reason))

    # Learning

    def _extend(self, region: Region, loads: list[float], static: list[float], ran_s: float) -> None:
        region.clock_s += min(ran_s, region.span_s / _READINGS_IN_SPAN)
        if region.clock_s >= region.span_s * (1 - 1e-9):
            self._close(region)
        elif loads:
            region.coverage.widen(loads)
            if region.clock_s >= region.due_s:
                region.due_s = max(region.due_s + region.span_s / SAMPLES, region.clock_s)
                region.coverage.sample(static)

    def _close(self, region: Region, for_good: bool = False) -> None:
        """A signal that has missed much of the learning goes on by itself, unless the period was dated."""
        region.closed = True
        region.coverage.close()
        for name in self.settings.signals:
            learner = region.learners.get(name)
            if (
                learner
                and learner.moments.count >= FEWEST_SAMPLES
                and (for_good or learner.began_s < region.span_s / 4)
            ):
                self._fit(region, name)
            elif for_good:
                region.learners.pop(name, None)
                region.left_out[name] = "too-little-data"
        if len(self.state.regions) > _MOST_REGIONS:
            del self.state.regions[1]

    def _fit(self, region: Region, name: str) -> None:
        if normal := region.learners.pop(name).normal(region.clock_s):
            region.normals[name] = normal
        else:
            region.left_out[name] = "constant"

    def _learn(
        self,
        region: Region,
        names: Iterable[str],
        time: float,
        values: Values,
        read: Container[str],
        terms: list[float],
    ) -> None:
        learners, departures, smoothing_s = region.learners, self.state.departures, self._smoothing_s
        moment = Moment(terms, region.clock_s, region.span_s, self.state.terms.cold[0] > _COLD)
        for name in names:
            value = values[name]
            if value is None or name not in read or abs(value) > LARGEST:
                continue
            if name not in learners:
                learners[name] = Learner(region.clock_s)
                departures.setdefault(name, Departure(time)).expected = None
            departure = departures[name]
            share = (time - departure.time) / smoothing_s
            departure.time = time
            learners[name].take(value, share if share < _MOST_SHARE else _MOST_SHARE, moment)

    def _unlearned(
        self, region: Region, name: str, time: float, values: Values, read: Container[str], terms: list[float]
    ) -> str:
        """Why a signal has no score in a region that is otherwise learned."""
        if name in region.left_out:
            return region.left_out[name]
        self._learn(region, [name], time, values, read, terms)
        learner = region.learners.get(name)
        if learner and region.clock_s - learner.began_s < region.span_s:
            return "learning"
        if learner and learner.moments.count >= FEWEST_SAMPLES:
            self._fit(region, name)
            return "learning"
        return "too-little-data"

    # Scoring

    def _score(self, region: Region, time: float, values: Values, read: Container[str], terms: list[float]) -> Verdict:
        """One loop that seldom calls out, since it is the whole cost of a step."""
        state, settings, smoothing_s = self.state, self.settings, self._smoothing_s
        cached, watched, unlearned = self._watched
        if cached is not region or len(watched) != len(region.normals):
            _, watched, unlearned = self._watched = self._watch(region)
        reasons = dict.fromkeys(self._trending, "trending") if self._trending else {}
        for name in unlearned:
            reasons[name] = self._unlearned(region, name, time, values, read, terms)
        stopped_at, following = state.stopped_at, 2.0 / settings.span_s
        worst, culprit, bands = -1.0, None, {}
        for name, normal, departure, band, most_drift, weights, intercept, level in watched:
            value, residual = values[name], departure.residual
            if value is not None and name in read:
                expected = intercept + normal.drift
                if weights:
                    expected = sum(map(mul, weights, terms), expected)
                surprise, gap_s = value - expected - residual, time - departure.time
                share = gap_s / smoothing_s
                if share > _MOST_SHARE:
                    share = _MOST_SHARE
                size, noise = surprise if surprise > 0.0 else -surprise, normal.noise
                if size > band + 3.0 * noise or departure.unusual or departure.time <= stopped_at:
                    stopped = departure.time <= stopped_at
                    residual = departure.after(surprise, normal, band, share, gap_s, stopped, self._settling_s)
                else:
                    residual += share * surprise
                    normal.noise = noise + (size - noise) / 64.0
                    if -band < residual < band:
                        follow = gap_s * following
                        drift = normal.drift + residual * (follow if follow < 0.1 else 0.1)
                        if -most_drift < drift < most_drift:
                            normal.drift = drift
                departure.time, departure.residual, departure.expected = time, residual, expected
            elif value is None or departure.expected is None or departure.time <= stopped_at:
                reasons[name] = "no-reading"
                continue
            else:
                expected = departure.expected
            if expected > level:  # noise grows with a signal's size
                band *= expected / level if expected < 2.0 * level else 2.0
            below = above = band
            if departure.unusual:
                below, above = band - min(departure.leeway, 0.0), band + max(departure.leeway, 0.0)
            score = residual / above if residual >= 0.0 else -residual / below
            bands[name] = (expected, expected - below, expected + above, expected + residual)
            if score > worst:
                worst, culprit = score, name
        if culprit is None:
            return Verdict(None, None, bands, reasons)
        state.score = worst
        return Verdict(worst, culprit, bands, reasons)

    def _watch(self, region: Region) -> tuple[Region, list[_Watched], list[str]]:
        """What the loop needs of each signal that is learned, and the names of the rest."""
        signals, normals, departures = self.settings.signals, region.normals, self.state.departures
        watched = [
            (name, each, departures[name], *each.limits(allowance), each.weights, each.intercept, each.level)
            for name, allowance in signals.items()
            if (each := normals.get(name))
        ]
        self._trending = [name for name in signals if name in normals and normals[name].trending]
        return region, watched, [name for name in signals if name not in normals]
