"""Writes an asset's covariate history as stretches.

A stretch keeps the means, covariances and higher moments of its values, which give the mean of exp(score) under any
weights as a series. That converges only if it holds noise alone. So it ends when a value leaves the noise (a spike, a
step, a trend), and before the baseline hazard has moved much.
"""

from collections.abc import Mapping
from itertools import accumulate, combinations
from math import comb, inf
from operator import mul

from msgspec import Struct

from ..records import Stretch
from .ageing import Ageing

_NOISE_WIDTHS = 4.0  # a value this many mean successive differences from the stretch's first is not noise
_RANGE_SHARE = 0.01  # nor need a drift smaller than this share of the range seen be kept apart
_SCORE_WIDTH = 0.25  # the most by which one covariate may move the present model's score within a stretch
_MOMENTS = 8
_POWERS = range(_MOMENTS)
_BINOMIALS = [[comb(n, k) for k in range(n + 1)] for n in range(2, _MOMENTS + 1)]
_AGE_SHARE, _LONGEST_VARYING_S, _LONGEST_S = 0.01, 3600.0, 86400.0


class Track(Struct, array_like=True):
    """One signal: what it usually does, and what it has done in the open stretch."""

    last: float
    low: float
    high: float
    noise: float = 0.0
    first: float = 0.0
    width: float = 0.0
    areas: list[float] = []  # time integral of (value - `first`)^n, for n from 1

    def moments(self, seconds: float) -> list[float]:
        """About the mean, from the second up."""
        raw = [1.0, *(area / seconds for area in self.areas)]
        back = [1.0, *accumulate([-raw[1]] * _MOMENTS, mul)]
        return [sum(map(mul, map(mul, ways, raw), back[len(ways) - 1 :: -1])) for ways in _BINOMIALS]


class HistoryState(Struct):
    count: int = 0  # count of stretches written
    start: float | None = None  # start time of the open stretch
    stop: float = 0.0
    running: bool = True
    tracks: dict[str, Track] = {}
    varied: bool = False
    products: list[float] = []  # time integral of the product of each pair of signals' distances from `first`
    totals: dict[str, float] = {}  # each integral's value at `start`
    metered_s: float | None = None  # see `Stretch`; while none is open, these wait for the next
    age_given_s: float | None = None


class HistoryWriter:
    """Changes `state` in place. Finished stretches collect in `written`."""

    __slots__ = ("asset_id", "life", "names", "state", "written")

    def __init__(self, asset_id: str, names: list[str], state: HistoryState, life: Ageing) -> None:
        self.asset_id, self.names, self.state, self.life = asset_id, names, state, life
        self.written: list[Stretch] = []

    def add(
        self, start: float, stop: float, running: bool, held: Mapping[str, float], totals: Mapping[str, float]
    ) -> None:
        """Record a span over which the values held. `totals` are the integrals at its start."""
        state, tracks = self.state, self.state.tracks
        fits = state.start is not None and running == state.running and len(totals) == len(state.totals)
        moves = []
        for name in self.names:
            value = totals[name] if name in totals else held.get(name)
            if value is None:
                continue
            track = tracks.get(name)
            if track is None:
                self.close(totals)
                track = tracks[name] = Track(value, value, value)
                fits = False
            track.noise += (abs(value - track.last) - track.noise) / 32
            track.last = value
            move = value - track.first
            fits = fits and abs(move) <= track.width
            moves.append(move)
        varied = any(moves)
        if fits and state.start is not None:
            longest = _LONGEST_S
            if varied or state.varied:
                longest = min(_LONGEST_VARYING_S, _AGE_SHARE * self.life.state.age_s)
            fits = stop - state.start <= longest and len(moves) == len(tracks)
        if not fits:
            self.close(totals)
            self._open(start, running, held, totals)
        elif varied:
            self._accumulate(moves, stop - start)
        state.stop = stop

    def _accumulate(self, moves: list[float], seconds: float) -> None:
        state = self.state
        if not state.varied:
            state.varied, state.products = True, [0.0] * comb(len(moves), 2)
            for track in state.tracks.values():
                track.areas = [0.0] * _MOMENTS
        products, at = state.products, 0
        for row, track in enumerate(state.tracks.values()):
            move, area = moves[row], seconds
            areas = track.areas
            for power in _POWERS:
                area *= move
                areas[power] += area
            for other in moves[row + 1 :]:
                products[at] += seconds * move * other
                at += 1

    def _open(self, start: float, running: bool, held: Mapping[str, float], totals: Mapping[str, float]) -> None:
        state = self.state
        slopes = {name: abs(slope) for name, slope, _ in self.life.terms}
        state.start, state.running, state.totals, state.varied = start, running, dict(totals), False
        state.tracks = {name: state.tracks[name] for name in self.names if name in totals or name in held}
        for name, track in state.tracks.items():
            value = track.first = track.last
            track.low, track.high = min(track.low, value), max(track.high, value)
            quiet = max(_NOISE_WIDTHS * track.noise, _RANGE_SHARE * min(track.high - track.low, abs(value)))
            track.width = min(quiet, _SCORE_WIDTH / slopes[name] if slopes.get(name) else inf)

    def close(self, totals: Mapping[str, float]) -> None:
        """End the open stretch. `totals` are the integrals at its end."""
        state = self.state
        if state.start is None:
            return
        means = {name: track.first for name, track in state.tracks.items()}
        ends = {name: (first, totals.get(name, first)) for name, first in state.totals.items()}
        stretch = Stretch(self.asset_id, state.count, state.start, state.stop, state.running, means, ends)
        if state.varied:
            seconds = state.stop - state.start
            shifts = {name: track.areas[0] / seconds for name, track in state.tracks.items()}
            stretch.means = {name: means[name] + shift for name, shift in shifts.items()}
            stretch.moments = [track.moments(seconds) for track in state.tracks.values()]
            pairs = zip(state.products, combinations(shifts.values(), 2), strict=True)
            stretch.covariances = [product / seconds - one * other for product, (one, other) in pairs]
        stretch.metered_s, stretch.age_given_s = state.metered_s, state.age_given_s
        state.metered_s, state.age_given_s = state.metered_s and 0.0, None
        self.written.append(stretch)
        state.count += 1
        state.start = None
