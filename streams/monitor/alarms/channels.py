"""One signal against one alarm's limit: deadband, delays, saturation, and what rules out a glitch."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from math import inf
from typing import Any

from msgspec import Struct

from ...plant import Asset
from ...plant.alarms import AlarmRule
from ...plant.inputs import Input
from ...plant.life import Model
from ..signals.values import Signals
from ..step import Step
from .rates import History, bridged, held_rate, polled_rate

GLITCH_S = 5.0  # a change-only value that holds for this long is no glitch
_ROUNDING = 1e-10  # of a limit: a derived value that is past it by less is at it, but for its unit's conversion
_MISSED_READINGS = 3  # a longer gap than this many usual intervals, and than `stale_after`, breaks a run


class ChannelState(Struct, array_like=True):
    on: bool = False
    since: float | None = None  # when it crossed towards the other state, if it is waiting out a delay
    value: float | None = None  # the last one judged
    usable: bool = True
    samples: History = ()  # for a rate
    odd_gaps: tuple[float, ...] = ()  # the latest intervals, while they are unlike the usual one
    read: float = 0.0  # when it was last judged on a new, usable value
    doubted: tuple[str, ...] = ()  # for a trip on a computed signal: what must be read again to rule out a glitch
    interval: float = 0.0  # the usual time between readings
    crossed: float = 0.0  # while on: when it crossed the limit
    reference: float = 0.0  # for a rate: the time of the value from which it was measured when it crossed
    pegged: bool = False  # saturated, so that it cannot tell on which side of the limit the truth lies
    lingers: bool = False  # for a trip on a smoothed signal: the unsmoothed one is inside the limit
    known: float | None = None  # for a change-only tag's rate: when its value was last known to hold
    unread: tuple[str, ...] = ()  # the counters that have not been read since the newest of `samples`
    unsmoothed: History = ()  # for a trip on the rate of a smoothed signal
    # For a run of a signal that compares inputs: those that have not been read since it
    unread_past: tuple[str, ...] = ()  # last came past the limit
    unread_inside: tuple[str, ...] = ()  # fell back inside
    leapt: float | None = None  # for a trip: when a counter was found to have leapt, while the value rests on that
    stuck: bool = False  # for a trip: a counter that was counting has shown zero ever since it fell there
    polls: dict[str, tuple[float, ...]] = {}  # for a signal that compares inputs: when each last gave good readings


def limit_of(asset: Asset, rule: AlarmRule) -> float | None:
    """The rule's limit in its signal's unit."""
    limit = rule.below if rule.above is None else rule.above
    return None if limit is None else asset.limit(rule.watched[0], limit, difference=bool(rule.rate_per))


class Channel:
    """Changes `state` in place."""

    __slots__ = (
        *(
            "clear_at",
            "compares",
            "counters",
            "delay",
            "direct",
            "held",
            "patience",
            "polled",
            "raise_at",
            "roots",
            "rule",
        ),
        *("sign", "signal", "staggered", "state", "stepwise", "timed", "unsmoothed", "words"),
    )

    def __init__(self, asset: Asset, model: Model | None, rule: AlarmRule, signal: str, state: ChannelState) -> None:
        self.rule, self.signal, self.state, self.words, self.delay = rule, signal, state, rule.words, rule.on_delay
        self.sign = 1.0 if rule.below is None else -1.0
        self.raise_at = self.sign * (limit_of(asset, rule) or 0.0)
        if signal in asset.derived:
            self.raise_at += _ROUNDING * abs(self.raise_at)
        self.clear_at = self.raise_at - asset.limit(signal, rule.deadband, difference=True)
        self.roots = tuple(sorted(asset.roots(signal, model)))
        self.polled = tuple(root for root in self.roots if not asset.inputs[root].change_only)
        self.counters = tuple(root for root in self.polled if asset.inputs[root].counter)
        self.direct, self.unsmoothed = signal in asset.inputs, asset.unsmoothed(signal)
        self.compares = len(self.roots) > 1 and asset.compares(signal)
        self.staggered = self.compares and signal in asset.derived and len(self.polled) > 1
        self.held = bool(self.roots) and not self.polled  # all its inputs are change-only
        self.stepwise = self.held and not rule.rate_per and asset.is_instantaneous(signal, counters=True)
        self.patience = max((asset.inputs[root].stale_after for root in self.roots), default=inf)
        # Whether a gap in its readings breaks a run, and a bad reading does not. A null result field always does.
        self.timed = rule.trip or (bool(rule.on_delay or rule.off_delay) and signal in asset.own_signals)

    @property
    def past(self) -> bool:
        """Whether the last usable value was past the limit."""
        return self.exceeds(self.state.value)

    @property
    def shortest_run(self) -> float:
        """For how long a change-only value must hold to raise the alarm."""
        return max(self.delay, GLITCH_S if self.rule.trip else 0.0)

    def exceeds(self, value: float | None) -> bool:
        return value is not None and (value in self.words if self.words else self.sign * value > self.raise_at)

    def stays_inside(self, step: Step, fresh: Collection[str]) -> bool:
        """Take the usual step quickly: a value inside the limit, on time, or still none. False for any other."""
        state, name = self.state, self.signal
        value = step.signals[name] if name in step.signals else step.result[name]
        if state.on or state.since is not None or state.pegged or state.usable == (value is None):
            return False
        if value is None or (self.direct and name not in fresh):
            return True
        if value in self.words if self.words else self.sign * value > self.raise_at:
            return False
        if self.timed:
            if state.odd_gaps or not 0.5 * state.interval < step.time - state.read < 2 * state.interval:
                return False
            state.read = step.time
        if type(value) is not str:
            state.value = value
        return True

    def judge(
        self,
        time: float,
        value: Any,
        side: int,
        raised: bool,
        armed: bool,
        confirmed: bool = True,
        read: Collection[str] = (),
    ) -> None:
        """Take a value, or None if there is no usable one. `side` is as `Signals.side` gives it, and `read` names
        the inputs of a computed signal that have a new reading.

        The deadband and the off delay apply only once the alarm is `raised`.
        """
        state, rule = self.state, self.rule
        if value is None:
            state.usable = state.pegged = False
            if not self.timed:
                state.since = None
            return
        if self.timed:
            gap, state.read = time - state.read, time
            if not 0.5 * state.interval < gap < 2 * state.interval or state.odd_gaps:
                self._unusual_gap(gap, time, raised)
        if rule.rate_per:
            value, confirmed = self._rate(time, value, side, confirmed)
            if value is None:
                state.usable, state.value, state.since, state.on = True, None, None, state.on and raised
                return
        if self.words:
            beyond = value in self.words
        else:
            beyond = self.sign * value > (self.clear_at if state.on and raised else self.raise_at)
        state.pegged = bool(side) and (bool(self.words) or side != (self.sign if beyond else -self.sign))
        state.usable = not state.pegged
        if state.pegged:
            return
        if type(value) is not str:
            state.value = value
        if self.staggered and self._may_be_lag(beyond, read, raised):
            return
        if beyond == state.on or (beyond and not armed):
            state.since = None
            return
        since = state.since = time if state.since is None else state.since
        if not beyond:
            if not raised or time - since >= rule.off_delay:
                state.on, state.since = False, None
        elif time - since >= self.delay and (not rule.trip or (confirmed and time > since)):
            state.on, state.since, state.crossed = True, None, since

    def _may_be_lag(self, beyond: bool, read: Collection[str], raised: bool) -> bool:
        """Whether a run goes on although this value is inside the limit.

        When a flow steps, a difference dips until its other meter is read. That is forgiven if every input had borne
        the run out, and they must then do so again: so the saw-tooth of a ramp, which is all lag, makes no run.
        """
        state = self.state
        behind, state.unread_inside = state.unread_inside, ()
        if behind and beyond and not raised and not any(root in read for root in behind):
            self.restart()  # the input that took it inside has brought it back, so the dip was real
        in_a_run = not raised and (state.on or state.since is not None)
        if beyond:
            waited_for = state.unread_past if in_a_run and not behind else self.polled
            state.unread_past = tuple(root for root in waited_for if root not in read)
        elif in_a_run and not state.unread_past:
            state.unread_inside = tuple(root for root in behind or self.polled if root not in read)
        return bool(state.unread_inside)

    def mind_polls(self, step: Step, fresh: Collection[str], raised: bool, inputs: Mapping[str, Input]) -> None:
        """Follow each input of a comparison by itself, as the others' readings hide a gap in it."""
        state, time = self.state, step.time
        read = [root for root in self.polled if root in fresh and step.signals[root] is not None]
        for root in read:
            times = state.polls[root] = (*state.polls.get(root, ())[-3:], time)
            *before, gap = [later - earlier for earlier, later in pairwise(times)] or [0.0]
            if gap > max(inputs[root].stale_after, _MISSED_READINGS * min(before, default=0.0)) and not raised:
                self.restart()
        if step.signals[self.signal] is None:  # these count as read, once the others give it a value again
            state.unread_past = tuple(root for root in state.unread_past if root not in read)
            state.doubted = tuple(root for root in state.doubted if root not in read)

    def second_reading(self, time: float, read: Collection[str], unsmoothed: Any) -> bool:
        """For a trip on a computed signal: whether the inputs that took it past the limit have been read again.

        A glitch lingers in a smoothed signal, so there a later unsmoothed value must be past the limit too.
        """
        state, name = self.state, self.signal
        smoothed = self.unsmoothed != name
        state.lingers = smoothed and not self._unsmoothed_agrees(time, unsmoothed)
        if state.since is None or time - state.read > max(self.patience, _MISSED_READINGS * state.interval):
            state.doubted = (*(root for root in self.roots if root in read), *([name] if smoothed else []))
        else:
            outlasted = {*self.roots} - {*self.polled} if self.outlasts_glitch(time) else ()
            settled = {*read, *outlasted, *([] if state.lingers else [name])}
            state.doubted = tuple(each for each in state.doubted if each not in settled)
        return not state.doubted and (not self.held or self.outlasts_glitch(time))

    def mind_gaps(self, step: Step, fresh: Collection[str], signals: Signals) -> None:
        """Before a rate is judged, see that it is measured from a value that really held."""
        state, time = self.state, step.time
        state.unread = tuple(root for root in state.unread if root not in fresh)
        loss_matters = not self.direct or self.sign < 0  # lost counts cannot raise a counter's own high rate
        for count in filter(None, map(signals.state.counts.get, self.counters)):
            if count.resumed == time or (count.lost == time and loss_matters):
                state.samples = ()
        if not self.direct:
            if any(root in signals.stale for root in self.roots if root not in self.polled):
                state.samples = ()
        elif self.held and self.signal in fresh:
            self._bridge_outage(time, step.signals[self.signal])

    def mind_counters(self, time: float, signals: Signals) -> None:
        """For a trip: note whether the value may come of a counter's preset or failure, and not of the process."""
        state, per = self.state, self.rule.rate_per
        counts = [signals.state.counts[root] for root in self.roots if root in signals.state.counts]
        # A change-only counter's next reading may be long in coming, and the trip would not wait for it.
        if any(count.leapt == time or (self.held and count.sudden) for count in counts):
            state.leapt = time
        elif state.leapt is not None:
            rests_on_it = bool(state.samples and state.samples[0][0] < state.leapt) if per else self.past
            if not (rests_on_it and any(count.leapt == state.leapt for count in counts)):
                state.leapt = None
        was_stuck, started = state.stuck, signals.state.running_since or -inf
        state.stuck = (not self.direct or self.sign < 0) and any(
            started <= count.zeroed <= count.rose + max(per or 0.0, _MISSED_READINGS * count.interval)
            for count in counts
            if count.zeroed is not None and count.rose is not None
        )
        if was_stuck and not state.stuck and self.past:
            state.samples = ()

    def _bridge_outage(self, time: float, value: float | None) -> None:
        """Take a reading of a change-only tag. Its old value did not hold while it was bad or stale."""
        state = self.state
        lost = state.known is not None and (not state.usable or time - state.known > self.patience)
        if lost and value is not None:
            state.samples = bridged(state.samples, state.known or time, time, value, self.rule.rate_per or 0.0)
        if not lost or value is not None:
            state.known = time

    def outlasts_glitch(self, time: float) -> bool:
        return self.state.since is not None and time - self.state.since >= GLITCH_S

    def matures(self) -> float:
        """When a delay runs out if the value holds, as a change-only tag's does."""
        state = self.state
        delay = self.rule.off_delay if state.on else self.shortest_run
        return inf if state.since is None or not state.usable else state.since + delay

    def restart(self) -> None:
        """Begin a new run."""
        self.state.on, self.state.since = False, None

    def _unsmoothed_agrees(self, time: float, value: float | None) -> bool:
        if not self.rule.rate_per or value is None:
            return self.exceeds(value)
        self.state.unsmoothed, rate = polled_rate(self.state.unsmoothed, time, value, self.rule.rate_per, True)
        return rate is not None and self.exceeds(rate.change) and self.exceeds(rate.earlier)

    def _unusual_gap(self, gap: float, time: float, raised: bool) -> None:
        state = self.state
        if gap == time or not gap:  # its first reading, or the same step again
            return
        if gap > max(self.patience, _MISSED_READINGS * state.interval) and (state.interval or self.rule.trip):
            state.on, state.since = state.on and raised, None
        if 0.5 * state.interval < gap < 2 * state.interval:
            state.odd_gaps = ()
        elif not state.interval or len(state.odd_gaps) >= 2:
            state.interval, state.odd_gaps = min((gap, *state.odd_gaps)), ()
        else:
            state.odd_gaps += (gap,)

    def _rate(self, time: float, value: float, side: int, confirmed: bool) -> tuple[float | None, bool]:
        """The change, and whether it rests on more than one old value, as that one may have been a glitch."""
        state, per = self.state, self.rule.rate_per or 0.0
        if self.held and self.direct:
            state.samples, rate = held_rate(state.samples, time, value, per)
            return rate and rate.change, confirmed and self.outlasts_glitch(time)
        state.samples, rate = polled_rate(state.samples, time, value, per, not (side or state.unread))
        if state.samples and state.samples[-1][0] == time:
            state.unread = self.counters
        if rate is None:
            return None, False
        if state.since is None:
            state.reference = rate.reference
        if abs(rate.outlier) > abs(self.raise_at):
            return rate.change - rate.outlier, confirmed
        return rate.change, confirmed and (rate.reference != state.reference or self.exceeds(rate.earlier))
