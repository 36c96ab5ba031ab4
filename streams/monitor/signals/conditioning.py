"""From raw readings to values with a quality: bad values, bit, scale, range, counter and frozen, once for each."""

from math import inf

from msgspec import Struct

from ...plant import Asset
from ...plant.inputs import Input
from .counters import Count
from .sample import UNCHANGED, Quality, Sample, Samples

# Without `frozen_after`, an input has plainly frozen if it used to go up and down, and has now repeated itself
# many times, for many times longer than it ever did, and for some minutes of running.
_TURNS, _REPEATS, _TIMES_LONGEST, _STILL_S = 8, 20, 10, 600.0
_RECOVERY, _RELAPSE, _RECOVERY_S = 3, 20, 600.0  # good readings; see `Recovery`


class Stillness(Struct, array_like=True):
    """How an input usually moves, and for how long it has not. Only running time counts."""

    turns: int = 0  # reversals of direction, up to `_TURNS`
    rising: bool = False
    repeats: int = 0
    seconds: float = 0.0
    longest: int = 0  # repeats, in a run that ended of itself
    saturated_at: float = 0.0  # when it took its present value, if that is saturated


class Recovery(Struct, array_like=True):
    """An input that was lately bad. One that flickers stays in the alarms until it has been good for a while."""

    needs: int  # good readings in a row
    good: int = 0
    since: float = 0.0  # the first of them
    flickers: bool = False


class SignalState(Struct, omit_defaults=True):
    held: dict[str, float] = {}  # the last usable value of each input, derived value and remembered result field
    newest: dict[str, float] = {}  # the time of each input's newest reading
    seen: dict[str, float] = {}  # that, or when its source last said that it is unchanged
    bad: set[str] = set()
    totals: dict[str, float] = {}  # each integral since it began, never reset
    began: float | None = None  # an input that never reports goes stale counting from here
    added: dict[str, float] = {}  # or from here, if the plant file added it or changed its tag later
    saturated: dict[str, int] = {}  # 1 if the process is at least as high as the value, -1 if at least as low
    frozen: set[str] = set()
    stillness: dict[str, Stillness] = {}
    recovering: dict[str, Recovery] = {}
    counts: dict[str, Count] = {}
    gaps: dict[str, tuple[float, float]] = {}  # by integral under a trip: seconds unmeasured, and the value held
    intervals: dict[str, float] = {}  # the usual time between the readings of each input that a trip adds up, s
    overcounts: dict[str, float] = {}  # what it counted in gaps, beyond what the next readings would have given
    undefined: set[str] = set()  # the formulas that have no value for their present inputs
    lapses: dict[str, tuple[float, float]] = {}  # by formula: when it last had no value, and how long that stays told
    running_since: float | None = None  # None while the asset is stopped
    replaced: float | None = None  # when smoothed values last restarted


def _is_at_a_stop(sensor: Input, value: float) -> bool:
    """Whether it is as far out as transmitters are clamped: 3.9 or 20.25 mA, half way to the limits of NE 43."""
    lowest, low, high, highest = sensor.bounds
    return not (lowest + low) / 2 < value < (high + highest) / 2


def _is_a_position(sensor: Input, value: float) -> bool:
    """A contact, a state word or an open valve rests for as long as it likes."""
    return value.is_integer() if sensor.unit is None else value == 100 and sensor.unit in ("%", "percent")


class Inputs:
    """Changes `state` in place."""

    __slots__ = (
        "_checked",
        "_limits",
        "_plain",
        "_same_limit",
        "asset",
        "degraded",
        "stale",
        "state",
        "trusted_until",
        "unusable",
    )

    def __init__(self, asset: Asset, state: SignalState) -> None:
        self.asset, self.state = asset, state
        self._limits = {name: sensor.stale_after for name, sensor in asset.inputs.items()}
        self._plain = {
            name: (sensor.bounds.low, sensor.bounds.high)
            for name, sensor in asset.inputs.items()
            if not (sensor.transformed or sensor.bad_values or sensor.frozen_after)
        }
        self._same_limit = min(self._limits.values()) if len({*self._limits.values()}) == 1 else None
        # Those of `_plain` that now need only their range checked.
        self._checked: dict[str, tuple[float, float, Stillness]] = {}
        self.stale: list[str] = []
        self.unusable = False  # some input has no value that may be used
        self.degraded = False  # that, or one is saturated or frozen
        self.trusted_until = inf  # when the next input goes stale

    def expiry(self, name: str) -> float:
        """When an input goes stale, unless it reports before."""
        state = self.state
        since = state.seen.get(name)
        if since is None:
            since = state.added.get(name, state.began)
        return inf if since is None else since + self._limits[name]

    def quality(self, name: str, time: float | None) -> Quality:
        state = self.state
        if name not in state.seen:
            return "unseen"
        if time is not None and self.expiry(name) < time:
            return "stale"
        if name in state.bad:
            return "bad"
        return "frozen" if name in state.frozen else "saturated" if name in state.saturated else "good"

    def refused(self, name: str) -> bool:
        """Whether an input's newest reading may not be used."""
        return name in self.state.bad or (name in self.state.frozen and bool(self.asset.inputs[name].frozen_after))

    def faulty(self) -> list[str]:
        """The inputs that are bad, or flicker between good and bad."""
        state = self.state
        return sorted({*state.bad, *(name for name, each in state.recovering.items() if each.flickers)})

    def leapt(self) -> list[str]:
        """The counters whose newest reading showed that they had leapt. One that had never counted is left out."""
        newest = self.state.newest
        return [name for name, count in self.state.counts.items() if count.leapt == newest[name] and count.fastest]

    def take(self, time: float, values: Samples) -> None:
        """Condition new readings, and hold them."""
        state, checked = self.state, self._checked
        held, newest, seen = state.held, state.newest, state.seen
        for name, value in values.items():
            if name in checked:
                low, high, stillness = checked[name]
                if type(value) is float and low <= value <= high:
                    if value == held[name]:
                        self._repeated(name, time, value)
                    elif stillness.repeats or stillness.turns < _TURNS:
                        self._moved(name, value > held[name])
                    held[name] = value
                    newest[name] = seen[name] = time
                    continue
            if name in self._limits:
                self._take(name, time, value)

    def usable(self, time: float) -> dict[str, float | None]:
        """Each input's value at `time`: None if it is stale, bad, frozen past `frozen_after` or not yet seen."""
        state = self.state
        held, seen = state.held, state.seen
        if self._same_limit and len(seen) == len(self._limits) and not (state.bad or state.frozen):
            soonest = min(seen.values()) + self._same_limit
            if soonest >= time:  # the usual step, taken quickly
                self.stale, self.trusted_until, self.unusable, self.degraded = [], soonest, False, bool(state.saturated)
                return {**held} if len(held) == len(seen) else {name: held[name] for name in self._limits}
        values: dict[str, float | None] = {}
        stale, soonest = [], inf
        for name, limit in self._limits.items():
            expiry = seen[name] + limit if name in seen else self.expiry(name)
            if expiry < time:
                stale.append(name)
                values[name] = None
            else:
                values[name] = held.get(name)
                if expiry < soonest:
                    soonest = expiry
        if state.bad or state.frozen:
            values.update(dict.fromkeys(filter(self.refused, (*state.bad, *state.frozen))))
        self.stale, self.trusted_until, self.unusable = stale, soonest, None in values.values()
        self.degraded = self.unusable or bool(state.saturated or state.frozen)
        return values

    def _take(self, name: str, time: float, sample: Sample) -> None:
        state, sensor = self.state, self.asset.inputs[name]
        if sample == UNCHANGED and name in state.counts and name not in state.bad:
            sample = state.counts[name].unproved or UNCHANGED
        if sample == UNCHANGED:
            if name not in state.seen:
                return
            if name not in state.bad:
                self._recover(name, time)
                self._repeated(name, time, state.held[name])
            state.seen[name] = time
            return
        value = None if sample is None else self._value(name, sensor, time, float(sample))
        if value is None:
            self._fail(name)
        else:
            state.bad.discard(name)
            self._recover(name, time)
            if name not in state.stillness:
                state.stillness[name] = Stillness()
            if (before := state.held.get(name)) == value:
                self._repeated(name, time, value)
            elif before is not None:
                self._moved(name, value > before)
            if name in state.saturated and before != value:
                state.stillness[name].saturated_at = time
            state.held[name] = value
        state.newest[name] = state.seen[name] = time
        if name in self._plain and value is not None and name not in state.saturated and name not in state.recovering:
            self._checked[name] = *self._plain[name], state.stillness[name]
        else:
            self._checked.pop(name, None)

    def _value(self, name: str, sensor: Input, time: float, raw: float) -> float | None:
        state = self.state
        state.saturated.pop(name, None)
        value, bounds = sensor.converted(raw), sensor.bounds
        if value is None or not (bounds.lowest <= value <= bounds.highest and -inf < value < inf):
            return None
        if sensor.counter:
            if name not in state.counts:
                state.counts[name] = Count(raw, time, total=raw)
            return sensor.scaled(state.counts[name].add(time, raw, sensor.counter.wraps_at))
        if not bounds.low <= value <= bounds.high:
            state.saturated[name] = 1 if value > bounds.high else -1
        return value

    def _fail(self, name: str) -> None:
        """A fault that lasts ends at the first good reading. A lone bad reading, or a relapse, may be a flicker."""
        state = self.state
        recovery = state.recovering.get(name)
        if name not in state.bad:
            needs = max(_RECOVERY * recovery.good, recovery.needs) if recovery else 0
            state.recovering[name] = Recovery(needs, flickers=True)
        elif recovery and not recovery.needs:
            recovery.flickers = False
        state.bad.add(name)

    def _recover(self, name: str, time: float) -> None:
        if recovery := self.state.recovering.get(name):
            recovery.good += 1
            if recovery.good == 1:
                recovery.since = time
            if recovery.good >= (recovery.needs or _RECOVERY) or time - recovery.since >= _RECOVERY_S:
                recovery.flickers = False
            if not recovery.flickers and recovery.good >= _RELAPSE:
                del self.state.recovering[name]

    def _moved(self, name: str, rising: bool) -> None:
        stillness = self.state.stillness[name]
        if rising != stillness.rising and stillness.turns < _TURNS:
            stillness.turns, stillness.rising = stillness.turns + 1, rising
        if stillness.repeats:
            if name in self.state.frozen:
                self.state.frozen.remove(name)
            elif stillness.repeats > stillness.longest:
                stillness.longest = stillness.repeats
            stillness.repeats, stillness.seconds = 0, 0.0

    def _repeated(self, name: str, time: float, value: float) -> None:
        state = self.state
        stillness, since = state.stillness.get(name), state.running_since
        if stillness is None or since is None:
            return
        if name in state.saturated and (
            stillness.saturated_at >= since or _is_at_a_stop(self.asset.inputs[name], value)
        ):
            return
        stillness.repeats += 1
        stillness.seconds += time - (last if (last := state.seen.get(name, time)) > since else since)
        if name in self._plain and stillness.turns < _TURNS:
            return
        sensor = self.asset.inputs[name]
        if sensor.frozen_after:
            frozen = stillness.seconds >= sensor.frozen_after and stillness.repeats > 1
        else:
            frozen = (
                stillness.repeats >= max(_REPEATS, _TIMES_LONGEST * stillness.longest)
                and stillness.seconds >= _STILL_S
                and stillness.turns >= _TURNS
                and not (sensor.change_only or value in (0.0, *sensor.bounds) or _is_a_position(sensor, value))
            )
        if frozen:
            state.frozen.add(name)
