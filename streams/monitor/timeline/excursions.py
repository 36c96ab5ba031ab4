"""Which of a calculation's changes of condition are announced, and when.

A calculation may go over the same time again, with other readings. An excursion that overlaps one already announced
is the same one. A change that compares inputs waits until they have all reached its time, as until then it may rest
on a value that was merely held.
"""

from collections.abc import Iterable
from math import inf

from msgspec import Struct

from hazardline.models.times import iso

from ...plant import Asset
from ..alarms.channels import GLITCH_S
from ..alarms.limits import Change
from ..alarms.states import AlarmStates
from ..calculation import Calculation
from .lag import Lags

Key = tuple[str, str]
"""An alarm, and the subject of one of its conditions."""

Found = tuple[float, Change]
"""A change, with the time of the step that found it."""

_MOST = 128  # excursions remembered of one condition; the oldest are then joined


def take_ready(waiting: list[Found], calculation: Calculation, now: float, lags: Lags) -> list[Change]:
    """Remove the changes that need wait no longer. `now` is the event time, by which an input goes stale.

    A beginning has been confirmed on values of one moment already. It waits only for an input that may yet send a
    reading from before it: one that has lately been late, whose next reading was due by then, or whose backlog is
    still coming.
    """
    asset, signals = calculation.asset, calculation.signals
    ready, still, blocked = [], [], set[Key]()
    for found in waiting:
        change = found[1]
        waits = (change.alarm, change.subject) in blocked
        if change.compares and not waits:
            overdue = calculation.conditions.overdue(change.alarm, change.time)
            waits = any(
                signals.state.seen.get(name, inf) < change.time and max(change.time, now) <= signals.expiry(name)
                for name in change.inputs
                if name in asset.inputs and not asset.inputs[name].change_only
                if not change.on or name in lags.late or name in overdue
            )
        if waits or backlog_awaited(change, asset, lags) > now:
            blocked.add((change.alarm, change.subject))
            still.append(found)
        else:
            ready.append(change)
    waiting[:] = still
    return ready


def backlog_awaited(change: Change, asset: Asset, lags: Lags) -> float:
    """Until when a beginning waits, as it rests on a held value whose next change may be the backlog's next message."""
    if not (change.on and lags.backlogs and (rule := asset.rules.get(change.alarm))):
        return -inf
    backlogs, delay = filter(None, map(lags.backlogs.get, change.inputs)), max(rule.on_delay, GLITCH_S)
    return max((until for reached, until in backlogs if reached < change.time <= reached + delay), default=-inf)


class Excursions(Struct):
    """What has been announced."""

    spans: dict[str, dict[str, list[list[float]]]] = {}  # by alarm and subject: starts and ends; infinite while open
    quiet_until: float = -inf  # one that ended by then is not announced: the rules were others, or it was history
    in_force_from: dict[str, float] = {}  # the earlier time that holds for each alarm whose rule has lasted longer
    late: tuple[float, float] = (inf, -inf)  # first and last time of the readings from before then that came after
    check_at: float = inf  # when the settled calculation reaches something that only the provisional one announced

    def rules_changed(self, time: float, unchanged: Iterable[str]) -> None:
        self.in_force_from = {name: self.in_force_from.get(name, self.quiet_until) for name in unchanged}
        self.quiet_until, self.late = time, (inf, -inf)

    def note_late(self, first: float, last: float) -> None:
        """Readings of these times have come, or come back."""
        if first <= self.quiet_until:
            self.late = min(self.late[0], first), max(self.late[1], last)

    def announce(self, changes: Iterable[Change], until: float, alarms: AlarmStates) -> None:
        """Pass on what is new in these changes, which a calculation gave on its way to `until`."""
        listed = list(changes)
        following: dict[Key, Change] = {}
        nexts: list[Change | None] = []
        for change in reversed(listed):
            nexts.append(following.get(key := (change.alarm, change.subject)))
            following[key] = change
        for change, after in zip(listed, reversed(nexts), strict=True):
            spans = self.spans.setdefault(change.alarm, {}).setdefault(change.subject, [])
            if change.on:
                self._begin(change, after if after and not after.on else None, until, spans, alarms)
            elif spans and spans[-1][1] == inf and spans[-1][0] <= change.time and not (after and after.on):
                spans[-1][1] = change.time
                alarms.change(change)

    def agree(self, holding: set[Key], skipped: set[Key], time: float, alarms: AlarmStates | None) -> None:
        """Make what stands announced equal what holds at `time`. Without `alarms`, tell no one.

        What was announced of a later time is left until the settled calculation has reached it.
        """
        last = {(name, each): spans[-1] for name, own in self.spans.items() for each, spans in own.items() if spans}
        standing = {key for key, (_, end) in last.items() if end == inf}
        later = {key: at for key, (start, end) in last.items() if (at := start if end == inf else end) > time}
        self.check_at = min(later.values(), default=inf)
        for name, subject in sorted((holding ^ standing) - skipped - later.keys()):
            spans = self.spans.setdefault(name, {}).setdefault(subject, [])
            if on := (name, subject) in holding:
                spans.append([time, inf])
            else:
                spans[-1][1] = time
            if alarms:
                alarms.change(Change(name, on, time, subject=subject))

    def _begin(
        self, change: Change, end: Change | None, until: float, spans: list[list[float]], alarms: AlarmStates
    ) -> None:
        start, stop = change.time, end.time if end else max(until, change.time)
        for span in reversed(spans):
            if (start < span[1] and (span[0] < stop or (span[0] == stop and not end))) or span == [start, start]:
                span[0] = min(span[0], start)
                return
            if span[1] < start:
                break
        if end and stop <= self.in_force_from.get(change.alarm, self.quiet_until):
            if change.alarm not in alarms.asset.rules or not (self.late[0] < stop and start <= self.late[1]):
                return
            _report_under_earlier_rule(change.alarm, start, stop, until, alarms)
        elif _open(spans):
            alarms.found_earlier(change)
        else:
            alarms.change(change)
            if end:
                alarms.change(end)
        spans.append([start, stop if end or _open(spans) else inf])
        spans.sort()
        if len(spans) > _MOST:
            spans[:2] = [[spans[0][0], spans[1][1]]]


def _report_under_earlier_rule(alarm: str, start: float, stop: float, now: float, alarms: AlarmStates) -> None:
    """The rule of that time is not kept, so the alarm could be a false trip, and silence a missed one."""
    cause = (
        f"Late readings are past the present limit of {alarm} from {iso(start)} to {iso(stop)}. It is not raised, "
        "since that was before it was added or changed"
    )
    for on in (True, False):
        alarms.change(Change(alarms.asset.built_in("late-data"), on, now, None, cause if on else None))


def _open(spans: list[list[float]]) -> bool:
    return bool(spans) and spans[-1][1] == inf
