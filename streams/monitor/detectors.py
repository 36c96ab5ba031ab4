"""When an alarm's condition holds: limits, deadbands, delays, rates and votes, all in event time."""

from math import inf
from typing import Any, NamedTuple

from msgspec import Struct

from ..plant import Asset
from ..plant.alarms import AlarmRule

_RATE_SAMPLES = 8  # kept for each `rate_per`


class Change(NamedTuple):
    """A condition began or ended."""

    alarm: str
    on: bool
    time: float
    value: float | None = None
    cause: str | None = None


class Channel(Struct, array_like=True):
    """One watched signal."""

    on: bool = False
    since: float | None = None  # when it crossed towards the other state, if it is waiting out a delay
    value: float | None = None  # the last one judged
    usable: bool = True
    samples: list[tuple[float, float]] = []  # for a rate


class DetectorState(Struct, array_like=True):
    on: bool = False
    channels: dict[str, Channel] = {}


def limit_of(asset: Asset, rule: AlarmRule) -> float | None:
    """The rule's limit in its signal's unit."""
    limit = rule.below if rule.above is None else rule.above
    return None if limit is None else asset.limit(rule.watched[0], limit, difference=bool(rule.rate_per))


class Detector:
    """Changes `state` in place, and appends to `changes`."""

    __slots__ = ("changes", "clear_at", "name", "raise_at", "rule", "sign", "state", "votes", "words")

    def __init__(self, asset: Asset, name: str, rule: AlarmRule, state: DetectorState, changes: list[Change]) -> None:
        self.name, self.rule, self.state, self.changes = name, rule, state, changes
        self.words = rule.words
        self.sign = 1.0 if rule.below is None else -1.0
        self.raise_at = self.sign * (limit_of(asset, rule) or 0.0)
        self.clear_at = self.raise_at - asset.limit(rule.watched[0], rule.deadband, difference=True)
        self.votes = rule.votes or len(rule.watched) // 2 + 1
        state.channels = {signal: state.channels.get(signal) or Channel() for signal in rule.watched}

    def judge(self, channel: Channel, time: float, value: Any, may_raise: bool, confirmed: float = inf) -> None:
        """Take a signal's value, or None if it is bad. `confirmed` is the oldest reading that the value rests on."""
        if value is None:
            channel.since, channel.usable = None, False
            return
        if self.words:
            beyond = value in self.words
        else:
            if self.rule.rate_per:
                value = self._rate(channel.samples, time, value, self.rule.rate_per)
            channel.value = value
            beyond = self.sign * value > (self.clear_at if channel.on else self.raise_at)
        channel.usable = True
        if beyond == channel.on or (beyond and not may_raise):
            channel.since = None
            if beyond != self.state.on and (may_raise or not beyond):
                self._vote(time, channel.value)
            return
        if channel.since is None:
            channel.since = time
        if beyond and self.rule.trip and not min(time, confirmed) > channel.since:
            return  # one reading may be a glitch
        if time - channel.since >= (self.rule.on_delay if beyond else self.rule.off_delay):
            self._flip(channel, time)

    def matures(self, channel: Channel) -> float:
        """When a delay runs out if the value holds, as a change-only tag's does."""
        delay = self.rule.off_delay if channel.on else self.rule.on_delay
        return inf if channel.since is None or not delay else channel.since + delay

    def hold(self, channel: Channel, time: float) -> None:
        """A change-only tag has held its value until `time`."""
        if (due := self.matures(channel)) <= time:
            self._flip(channel, due)

    def _flip(self, channel: Channel, time: float) -> None:
        channel.on, channel.since = not channel.on, None
        self._vote(time, channel.value)

    def _vote(self, time: float, value: float | None) -> None:
        """A signal that has gone bad keeps an alarm up, but does not help to raise one."""
        state = self.state
        on = sum(channel.on and (channel.usable or state.on) for channel in state.channels.values()) >= self.votes
        if on != state.on:
            state.on = on
            self.changes.append(Change(self.name, on, time, value))

    def _rate(self, samples: list[tuple[float, float]], time: float, value: float, per: float) -> float:
        """The change since the newest sample that is `per` old. A trip takes the milder of two, against glitches."""
        kept = 2 if self.rule.trip else 1
        if not samples or time - samples[-1][0] >= per / _RATE_SAMPLES:
            samples.append((time, value))
        while len(samples) > kept and time - samples[kept][0] >= per:
            del samples[0]
        return min(((value - old) * per / max(time - then, per) for then, old in samples[:kept]), key=abs)
