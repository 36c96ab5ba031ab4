"""When an alarm's condition holds: arming, votes, and the wait for values of one moment, all in event time."""

from collections.abc import Iterable
from math import inf
from typing import Final, Literal, NamedTuple, TypeAlias

from msgspec import Struct

from ...plant import Asset
from ...plant.alarms import AlarmRule, Threshold
from ...plant.life import Model
from ..signals.operation import Operation
from ..signals.values import Signals
from ..step import Step
from .channels import Channel, ChannelState
from .failure_to_zero import FailureToZero, ZeroState

SUPPRESSED: Final = "while suppressed"
"""The subject of an excursion on a stopped asset, which is journalled and not announced."""
IN_DOUBT: Final = "run state"
"""The subject of `NAME-unconfirmed` for a passed limit, when the trip's arming or a counter is in doubt."""

Arming: TypeAlias = Literal["armed", "suppressed", "doubted", "disarmed"]


class Change(NamedTuple):
    """A condition began or ended. Those of one `alarm` and `subject` alternate, and their times never fall."""

    alarm: str
    on: bool
    time: float
    value: float | None = None
    cause: str | None = None
    subject: str = ""  # tells apart the conditions of one alarm, such as each stale input
    inputs: tuple[str, ...] = ()  # those whose readings decide it
    compares: bool = False  # it compares inputs, so it is announced only once the polled `inputs` have reached `time`


class DetectorState(Struct, array_like=True):
    trip: bool = False
    on: bool = False
    channels: dict[str, ChannelState] = {}
    unused: tuple[float, ...] = ()  # keeps the later fields in their places in saved states
    arming: Arming = "armed"
    withheld: bool = False  # it would be on, but is suppressed or doubted
    waiting: float | None = None  # since when it would be on, but for inputs that have yet to be read again
    when: bool | None = None  # whether its `when` signal was last known to arm it
    when_known: bool = False
    when_since: float | None = None
    zero: ZeroState | None = None  # for a trip: whether that signal may have failed to zero


class Detector:
    """One alarm of the plant file. Changes `state` in place, and appends to `changes`."""

    __slots__ = (
        *(
            "_arming_roots",
            "_operation",
            "_signals",
            "_when",
            "_zero",
            "changes",
            "channels",
            "compares",
            "conditional",
        ),
        *("counted", "name", "plain", "rule", "state", "unconfirmed", "votes"),
    )

    def __init__(
        self,
        model: Model | None,
        name: str,
        state: DetectorState,
        signals: Signals,
        operation: Operation,
        changes: list[Change],
    ) -> None:
        asset: Asset = signals.asset
        rule: AlarmRule = asset.rules[name]
        self.name, self.rule, self.state, self.changes, self.votes = name, rule, state, changes, rule.quorum
        self._signals, self._operation, self.unconfirmed = signals, operation, asset.built_in(f"{name}-unconfirmed")
        state.channels = {signal: state.channels.get(signal) or ChannelState() for signal in rule.watched}
        state.unused = ()
        self.channels = [Channel(asset, model, rule, signal, each) for signal, each in state.channels.items()]
        self._when = (rule.when.signal, asset.threshold(rule.when)) if isinstance(rule.when, Threshold) else None
        can_fail = rule.trip and isinstance(rule.when, Threshold) and rule.when.above is not None
        state.zero = (state.zero or ZeroState()) if can_fail else None
        self._zero = state.zero and FailureToZero(asset, model, rule, state.zero, operation)
        self.counted = [
            each for each in self.channels if rule.trip and any(asset.inputs[n].counter for n in each.roots)
        ]
        by_state = operation.roots if rule.needs_running or rule.start_delay else ()
        self._arming_roots = tuple(sorted({*by_state, *(asset.roots(self._when[0], model) if self._when else ())}))
        self.conditional = bool(self._when or by_state)  # other signals arm it
        self.compares = self.conditional or len(self.channels) > 1 or self.channels[0].compares
        first, *others = self.channels
        special = others or rule.rate_per or (first.timed and not first.direct)
        self.plain = None if special else first  # the channel of an alarm that may take `stays_inside`

    @property
    def raised(self) -> bool:
        return self.state.on or self.state.withheld

    def holding(self) -> Iterable[tuple[str, str]]:
        if self.state.on:
            yield self.name, ""
        if self.state.withheld:
            yield self._withheld_as()

    def follow(self, step: Step) -> None:
        """Follow what its arming rests on, but for the operating state: its `when` signal, and its counters."""
        for channel in self.counted:
            channel.mind_counters(step.time, self._signals)
        if self._when:
            state, (signal, arms) = self.state, self._when
            value = step.value(signal)
            state.when_known = value is not None
            if value is not None:
                holds = arms(value)
                if holds and state.when is False:
                    state.when_since = step.time
                state.when = holds
                if self._zero:
                    self._zero.step(step, value, holds, any(channel.past for channel in self.channels))

    def arms_at(self) -> float:
        """When the start delay ends."""
        started = self._operation.state.started if self._operation.rule else self.state.when_since
        return -inf if started is None or not self.rule.start_delay else started + self.rule.start_delay

    def arm(self, time: float, retired: bool) -> None:
        """Follow the operating state. A run towards the limit starts afresh whenever the arming changes."""
        state, arming = self.state, "disarmed" if retired else self._arming(time)
        if arming == state.arming:
            return
        if state.withheld or (state.on and arming in ("disarmed", "doubted")):
            self._turn(False, time, None, ())
        for channel in self.channels:
            if state.arming == "disarmed":
                channel.state.samples = ()  # a rate must not reach back into a stop
                channel.state.value = None if self.rule.rate_per else channel.state.value
            if not state.on:
                channel.restart()
                if channel.stepwise and channel.past and arming != "disarmed":
                    channel.state.since = time
        state.arming, state.waiting = arming, None

    def decide(self, time: float, cause: str | None = None) -> None:
        """Count the channels. One that has gone bad keeps an alarm up, but cannot raise it.

        `cause` stands in for the rule's, if it is raised now.
        """
        state = self.state
        if state.on or state.withheld:
            if sum(channel.state.on for channel in self.channels) < self.votes:
                back = [each for each in self.channels if not each.state.on and each.state.usable]
                newest = max(back, key=lambda each: self._reached(each.polled, time), default=self.channels[0])
                self._turn(False, time, newest.state.value, newest.roots)
            return
        ready = [each for each in self.channels if each.state.on and each.state.usable and not each.state.unread_inside]
        if len(ready) < self.votes:
            state.waiting = None
        elif deciding := self._of_one_moment(ready, time) if self.compares else ready:
            if misled := [channel for channel in deciding if channel.compares and channel.state.lingers]:
                for channel in misled:  # it was smoothed from values of different moments, and they agree now
                    channel.restart()
                state.waiting = None
                return
            last = max(deciding, key=lambda channel: channel.state.crossed)
            self._turn(True, time, last.state.value, {root for channel in deciding for root in channel.roots}, cause)
        elif state.waiting is None:
            state.waiting = time

    def would_raise(self, time: float) -> bool:
        """Whether it is off, and enough delays will have run out by `time` if the change-only values hold."""
        ripe = [each for each in self.channels if each.state.on or (each.held and each.matures() <= time)]
        return not self.raised and sum(each.state.usable for each in ripe) >= self.votes

    def is_surely_disarmed(self, time: float) -> bool:
        """Whether it is disarmed at `time`, which may be after the last step, by signals that are not stale."""
        fresh = all(self._signals.expiry(root) >= time for root in self._arming_roots)
        return fresh and self.state.arming == "disarmed" == self._arming(time)

    def _arming(self, time: float) -> Arming:
        rule, state, operation = self.rule, self.state, self._operation
        doubted = False
        if rule.needs_running and not operation.state.last:
            if not operation.in_doubt:
                return "disarmed"
            doubted = True
        if self._when and not state.when:
            if state.when_known and not (self._zero and self._zero.is_suspected):
                return "disarmed"
            doubted = True
        if time < self.arms_at():
            return "disarmed"
        if rule.trip:
            unseen_start = time < operation.state.unseen.suspected + rule.start_delay
            doubted |= not state.on and (unseen_start or bool(self.counted and self._counter_in_doubt()))
            return "doubted" if doubted else "armed"
        if self._when and not state.when:
            return "disarmed"
        return "suppressed" if operation.suppressing and not rule.while_stopped else "armed"

    def _counter_in_doubt(self) -> str | None:
        """The cause of `NAME-unconfirmed`, if the trip cannot fire without a counter that is in doubt."""
        doubted = [each for each in self.counted if each.state.stuck or each.state.leapt is not None]
        if not doubted or len(self.channels) - len(doubted) >= self.votes:
            return None
        fault = "fell to zero and has not counted since" if doubted[0].state.stuck else "leapt, as it would at a preset"
        return f"Past the limit of a trip, but a counter {fault}: {doubted[0].signal}"

    def _doubt(self) -> str:
        """Why a trip that is past its limit does not fire."""
        if self._when and self._zero and self._zero.is_suspected:
            return f"Past the limit of a trip that is disarmed by a signal which may have failed: {self._when[0]}"
        return self._counter_in_doubt() or "Past the limit of a trip, and it is not known whether it should be armed"

    def _reached(self, roots: Iterable[str], time: float) -> float:
        """The time up to which the polled ones of these inputs are known. One that is stale is not waited for."""
        signals, inputs = self._signals, self._signals.asset.inputs
        seen = signals.state.seen
        live = (root for root in roots if root in seen and not inputs[root].change_only)
        return min((seen[root] for root in live if signals.expiry(root) >= time), default=time)

    def _of_one_moment(self, ready: list[Channel], time: float) -> list[Channel]:
        """Enough channels that are known to have been past the limit together, and armed, for the whole delay."""

        def confirms(reached: float, crossed: float) -> bool:
            return reached - crossed >= self.rule.on_delay and (reached > crossed or not self.rule.trip)

        arming = self._reached(self._arming_roots if self.state.arming == "armed" else (), time)
        reached = {each: self._reached(each.polled if each.direct or each.compares else (), time) for each in ready}
        due = self._operation.state.unseen.due if self.rule.trip and self.rule.start_delay else -inf
        ready = [each for each in ready if not each.state.unread_past and reached[each] >= due]
        ready = sorted((each for each in ready if confirms(reached[each], each.state.crossed)), key=reached.__getitem__)
        for moment in sorted(each.state.crossed for each in ready):
            together = [each for each in ready if each.state.crossed <= moment <= reached[each]]
            if len(together) >= self.votes and confirms(arming, moment):
                return together[-self.votes :]
        return []

    def _withheld_as(self) -> tuple[str, str]:
        return (self.unconfirmed, IN_DOUBT) if self.rule.trip else (self.name, SUPPRESSED)

    def _turn(
        self, on: bool, time: float, value: float | None, deciding: Iterable[str], cause: str | None = None
    ) -> None:
        state, rule = self.state, self.rule
        name, subject = self.name, ""
        if state.withheld or (on and state.arming != "armed"):
            (name, subject), state.withheld = self._withheld_as(), on
            cause = self._doubt() if rule.trip else None
        else:
            state.on = on
        state.waiting = None
        if value is None:
            value = max(self.channels, key=lambda each: (each.state.usable, each.state.on)).state.value
        suppressing = () if rule.trip or rule.while_stopped else self._operation.roots
        inputs = tuple(sorted({*deciding, *self._arming_roots, *suppressing}))
        compares = self.compares and name == self.name
        self.changes.append(Change(name, on, time, value, cause if on else None, subject, inputs, compares))
