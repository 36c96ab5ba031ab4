"""Follows the signal of `life.limit`, and keeps the survival curve that its course gives."""

from collections.abc import Collection, Sequence
from datetime import tzinfo
from functools import lru_cache
from math import inf

import numpy as np
from msgspec import Struct, field

from hazardline.models.degradation import LOAD_CYCLE_H, PastLife, PathRecord, forecast_to_limit, past_life
from hazardline.models.degradation.path import Path
from hazardline.models.life import Survival

from ...plant import Asset
from ..step import Applied, Step, work_ended

_RENEWALS = ("cleaning", "replacement")
_MOST_LIVES = 6
_PASSED = Survival(np.array([0.0, 1e-12]), np.array([1.0, 1e-200]))


class LimitState(Struct, omit_defaults=True):
    """Its ages are operating hours since the signal was last renewed."""

    signal: str = ""  # with its unit: what the paths are of
    level: float = 0.0  # that the forecast was made for; negated if the signal falls to it
    since: float = -inf  # the time of the last renewal
    not_before: float = -inf  # earlier readings may be from before the work
    age: float = 0.0
    record: PathRecord = field(default_factory=PathRecord)
    lives: list[bytes] = []  # the paths before the last renewals: ages, values and counts, as doubles
    made: float = 0.0  # the age at which the forecast was made
    due: float = 0.0  # and from which the next reading has it made again
    gap: float = 0.0  # from the signal to its limit when the forecast was made
    curve: bytes = b""  # `Survival.packed`
    assumption: str | None = None
    reason: str | None = "too-little-data"


class LimitPart:
    """Changes `state` in place."""

    __slots__ = ("_below", "_held", "_level", "_roots", "_signal", "_zone", "state")

    def __init__(self, asset: Asset, state: LimitState, zone: tzinfo) -> None:
        section = asset.life.limit if asset.life else None
        assert section
        self.state, self._signal, self._below = state, section.signal, section.above is None
        self._level, self._roots = asset.limit(section.signal, section.level), asset.roots(section.signal, None)
        self._zone = zone
        self._held = all(asset.inputs[root].change_only for root in self._roots)
        if state.signal != (signal := f"{section.signal} [{asset.unit(section.signal)}]"):
            state.signal, state.lives = signal, []
            self._restart()
        if state.level != (level := -self._level if self._below else self._level):
            state.level, state.due = level, 0.0

    def step(self, step: Step, read: Collection[str]) -> bool:
        """`read` names the inputs that have just been read. Returns whether there is a new forecast."""
        state, record = self.state, self.state.record
        if record.readings or state.since > -inf:
            state.age += min(step.operated_s, step.time - state.since) / 3600
        if not (read and step.running and (self._held or not self._roots.isdisjoint(read))):
            return False
        if step.time < state.not_before:
            return False
        value, waited = step.value(self._signal), record.waiting
        if value is None or abs(value) > 1e100:
            return False
        urgent = abs(self._level - value) < 0.9 * state.gap
        jumped = record.add(state.age, value, urgent=urgent) and (urgent or waited is not None)
        passed = record.last <= self._level if self._below else record.last >= self._level
        if passed:
            news, state.curve, state.assumption, state.reason = not self.passed, b"", None, "limit-passed"
            state.gap = 0.0
            return news
        if jumped or self.passed or state.age >= state.due:
            self._forecast(jumped)
            return True
        return False

    @property
    def passed(self) -> bool:
        return self.state.reason == "limit-passed"

    def survival(self) -> Survival | None:
        """In hours from now."""
        state = self.state
        if not state.curve:
            return _PASSED if self.passed else None
        return Survival.unpacked(state.curve).after(state.age - state.made)

    def events_changed(self, events: Sequence[Applied]) -> bool:
        """Take the whole list of events in force. Returns whether the signal was renewed."""
        state = self.state
        before, state.since = state.since, max((e.time for e, _ in events if e.kind in _RENEWALS), default=-inf)
        if state.since <= before:
            return False
        state.not_before = work_ended(state.since, self._zone)
        if past_life(path := state.record.path(), self._level, below=self._below):
            state.lives = [*state.lives, np.array(path).tobytes()][-_MOST_LIVES:]
        self._restart()
        return True

    def _restart(self) -> None:
        state = self.state
        state.record, state.age, state.due, state.gap = PathRecord(), 0.0, 0.0, 0.0
        state.curve, state.assumption, state.reason = b"", None, "too-little-data"

    def _forecast(self, jumped: bool) -> None:
        """It is made again after a tenth of the time or the way that is left, or a twentieth of the time seen."""
        state = self.state
        past = [life for packed in state.lives if (life := _past_life(packed, self._level, self._below))]
        path = state.record.path()
        if (path.values[-1] <= self._level) if self._below else (path.values[-1] >= self._level):
            path = path._replace(values=np.append(path.values[:-1], state.record.last))  # it has since come back
        curve, state.assumption, state.reason = forecast_to_limit(
            path, self._level, below=self._below, age=state.age, past=past, cycle=LOAD_CYCLE_H
        )
        wait = min(curve.percentiles().p50 / 10, state.age / 20) if curve else state.age / 30
        if jumped or state.reason == "stepped":
            wait = min(wait, state.age / 100)  # the next readings tell a step from a runaway
        state.curve, state.made = curve.packed() if curve else b"", state.age
        state.due, state.gap = state.age + max(wait, state.age / 500), abs(self._level - state.record.last)


@lru_cache(maxsize=4096)
def _past_life(packed: bytes, level: float, below: bool) -> PastLife | None:
    return past_life(Path(*np.frombuffer(packed).reshape(3, -1)), level, below=below)
