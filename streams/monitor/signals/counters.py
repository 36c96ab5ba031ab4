"""Totalisers and hour meters, which wrap, are reset and glitch."""

from math import inf

from msgspec import Struct

_JITTER = 0.1  # a fall by less than this share of the reading is no reset, if it can soon be made up
_OUTAGE = 3.0  # times the interval before
_SURGE = 50.0  # a rise this many times faster than any before counts only once the next reading bears it out
_LEAP = 10.0  # a rise this many times faster than any before is a leap, if the next is as usual
_ALIKE = 3.0  # a leap within this factor of an earlier one is no preset: that is how this counter counts
_HOUR_METER_SLACK_S = 3600.0  # a meter may tick in whole hours


class Count(Struct, array_like=True):
    """A totaliser, in raw counts."""

    raw: float  # the last reading that was counted
    time: float
    carried: float = 0.0  # what was counted before wraps and resets
    total: float = 0.0  # the greatest that `carried + raw` has been
    fastest: float = 0.0  # counts a second
    surge: float | None = None  # a reading that waits for the next
    before_reset: float | None = None  # the reading before a reset, until it counts again
    preset: float = 0.0  # what that reset set it to
    interval: float = 0.0  # between the last two readings that were counted
    lost: float | None = None  # the end of the last outage that may have hidden a reset or a whole turn
    resumed: float | None = None  # when it last came back from a drop-out, with all that it had counted meanwhile
    before_spurt: tuple[float, float, float] | None = None  # `raw`, `time` and `fastest`, if it then rose unusually
    surge_time: float = 0.0
    sudden: tuple[float, float] | None = None  # if the last rise may have been a preset: its rate, and `fastest` before
    leapt: float | None = None  # when the reading after such a rise showed that it stood alone
    leap_rate: float = 0.0  # of that rise
    rose: float | None = None  # when it last counted
    zeroed: float | None = None  # since when it has shown the zero to which it fell

    def add(self, time: float, raw: float, wraps_at: float | None) -> float:
        """Take a reading, and give the total."""
        if self.surge is not None and raw > (self.raw + self.surge) / 2:
            self._count(self.surge_time or time, self.surge, wraps_at)
        self.surge = None
        if self.sudden:
            self._judge_leap(time, (raw - self.raw) % wraps_at if wraps_at else raw - self.raw, *self.sudden)
        self._count(time, raw, wraps_at)
        return self.total

    @property
    def unproved(self) -> float | None:
        """The last reading, if what it means depends on the next."""
        return self.raw if self.sudden else self.surge

    def _judge_leap(self, time: float, next_rise: float, rate: float, fastest: float) -> None:
        """A real rush goes on. After a preset, or a reset that was taken for a wrap, it counts as it did before."""
        alone = next_rise / max(time - self.time, 1e-3) < min(max(2 * fastest, rate / _SURGE), rate / 2)
        if alone and not self.leap_rate / _ALIKE < rate < self.leap_rate * _ALIKE:
            self.leapt, self.leap_rate, self.fastest = time, rate, fastest
        self.sudden = None

    def _count(self, time: float, raw: float, wraps_at: float | None) -> None:
        before, self.before_reset = self.before_reset, None
        spurt, self.before_spurt = self.before_spurt, None
        if spurt and spurt[0] <= raw < (spurt[0] + self.raw) / 2:  # the last reading was a glitch
            (self.raw, self.time, self.fastest), self.total = spurt, self.carried + raw
        seconds = max(time - self.time, 1e-3)
        if before is not None and raw >= before and raw - self.raw > 2 * self.fastest * seconds:
            self.carried, self.raw = self.carried - before + self.preset, before  # it dropped out, and was not reset
            self.resumed = time
        elif raw == self.raw:
            self.before_reset = before
        rise, carry = raw - self.raw, 0.0
        usual, possible = 2 * self.fastest * seconds, _SURGE * self.fastest * seconds or inf
        if rise < 0:
            wrapped = rise + (wraps_at or 0.0)
            expected = wrapped <= possible and wrapped < -rise and (raw != 0 or not usual)  # a wrap seldom lands on 0
            if wraps_at and wrapped >= 0 and (wrapped <= usual or expected):
                rise, carry = wrapped, wraps_at
            elif -rise < min(_JITTER * self.raw, possible):
                return
            else:
                self.preset = 0.0 if 0 <= raw <= possible else raw  # it cannot have counted that from zero
                rise, carry, self.before_reset = 0.0, self.raw - self.preset, self.raw
        if rise > possible and self.surge is None and self.resumed != time:
            self.surge, self.surge_time = raw, time
            return
        may_be_preset = rise > (_LEAP * self.fastest * seconds or _SURGE)
        may_be_reset = carry and raw <= usual < rise
        if (may_be_preset or may_be_reset) and self.resumed != time:
            self.sudden = rise / seconds, self.fastest
        self.rose = time if rise > 0 else self.rose
        self.zeroed = None if raw else time if self.before_reset and self.raw else self.zeroed
        may_have_turned = wraps_at and rise + wraps_at <= usual
        if seconds > _OUTAGE * self.interval and (may_have_turned or carry not in (0.0, wraps_at)):
            self.lost = time
        if not carry and 0 < usual < rise:
            self.before_spurt = self.raw, self.time, self.fastest
        self.interval = seconds
        self.raw, self.time, self.carried = raw, time, self.carried + carry
        if self.resumed != time:
            self.fastest = max(self.fastest, rise / seconds)
        self.total = max(self.total, self.carried + raw)


class HourMeter(Struct, array_like=True):
    """A meter of running time, in seconds."""

    shown: float
    time: float  # when it first showed that
    doubted: tuple[float, float] | None = None  # a reading that cannot follow from `shown`, and its time

    def advance(self, time: float, shown: float) -> float:
        """Take a reading, and give the seconds run. A fall or a leap is a new meter if the next reading agrees."""
        doubted, self.doubted = self.doubted, None
        if _follows(shown - self.shown, time - self.time):
            run = shown - self.shown
        elif doubted and _follows(shown - doubted[0], time - doubted[1]):
            was_reset = shown < self.shown and _follows(shown, time - self.time)
            run = shown if was_reset else shown - doubted[0]
        else:
            self.doubted = shown, time
            return 0.0
        if shown != self.shown:
            self.shown, self.time = shown, time
        return run


def _follows(run: float, elapsed: float) -> bool:
    return 0 <= run <= 1.1 * elapsed + _HOUR_METER_SLACK_S
