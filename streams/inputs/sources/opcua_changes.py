"""Turns the messages of a session's subscriptions into batches."""

import logging
from datetime import UTC, datetime
from math import inf
from typing import Any

from asyncua import ua

from hazardline.models.times import timestamp

from ...batch import Batch, Rejected
from ..messages import check_row
from ..quality import is_good
from .feed import FIRST_CONFIRMATION_S, Feed
from .opcua_clock import TOLERANCE_S, ServerClock
from .opcua_subscriptions import Monitored

log = logging.getLogger(__name__)

_CATCH_UP_S = 5.0
_OVERFLOW = 0x0480  # the status code's InfoType DataValue and Overflow bits


class Changes:
    def __init__(self, feed: Feed, clock: ServerClock, monitored: Monitored) -> None:
        self._feed, self._clock, self._tags = feed, clock, list(feed.source.tags)
        self._margin, self._refused = monitored.margin, monitored.refused
        self._stamps: dict[str, float] = {}  # each tag's last, corrected
        self._values: dict[str, object] = {}  # each tag's last, as the server gave it
        self._to_renew: set[str] = set()
        self._sequences = dict.fromkeys(monitored.subscriptions, 1)
        self._told = dict.fromkeys(monitored.subscriptions, -inf)  # up to when each has told of every change

    def read(self, result: Any) -> Batch:
        feed, batch, message, number = self._feed, Batch(), result.NotificationMessage, result.SubscriptionId
        now, sent = feed.service.clock(), seconds(message.PublishTime)
        published = sent + self._clock.correction if sent else now
        if published > now + feed.service.plant.max_ahead:  # it was sent before the clock was set back
            published = now
        prompt = published - self._told[number] < self._margin + _CATCH_UP_S  # else its changes waited in a queue
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError(f"the subscription ended ({notification.Status.name})")
            if message.SequenceNumber > self._sequences[number]:  # subscribing again brings every present value
                raise ConnectionError("a message from the server was lost")
            for item in notification.MonitoredItems:
                self._take(self._tags[item.ClientHandle], item.Value, published, batch, prompt=prompt)
        if message.NotificationData:
            self._sequences[number] = message.SequenceNumber + 1
        for tag, reason in self._refused.items():
            log.warning("source %s: %s", feed.name, reason)
            batch.rejected.append(Rejected(feed.name, "unknown-node", reason, feed.source.tags[tag], tag=tag))
            self._add(tag, published, None, published, batch)
        self._refused = {}
        if not result.MoreNotifications:
            self._told[number] = published
            told = min(self._told.values()) - self._margin
            for tag in list(self._to_renew):
                if feed.newest[tag] + FIRST_CONFIRMATION_S <= (time := feed.clock(tag, published).told(told, told)):
                    self._add(tag, time, self._values[tag], published, batch)
            feed.confirm(told, batch)
        return batch

    def renew(self, tags: set[str]) -> None:
        """Give their present values again: the server tells only of changes, and a reload may have added an input."""
        self._to_renew |= tags & self._values.keys()

    def _take(self, tag: str, data: Any, published: float, batch: Batch, *, prompt: bool) -> None:
        feed = self._feed
        feed.messages += 1
        if data.StatusCode and data.StatusCode.value & _OVERFLOW == _OVERFLOW:
            feed.warn("gaps", "the server's queue overflowed, so some changes were skipped")
        stamp, value = stamp_of(data, feed.source.timestamps), value_of(data)
        stamp = published if stamp is None else stamp + self._clock.correction
        if (ahead := stamp - feed.service.clock()) > feed.service.plant.max_ahead:
            self._distrust(f"{tag} has a time {ahead:.0f} s ahead")
            stamp = published
        elif value is not None and (back := self._stamps.get(tag, stamp) - stamp) > TOLERANCE_S + _CATCH_UP_S:
            self._distrust(f"the time of {tag} went back by {back:.0f} s")
            feed.clock(tag, published).measured = False
        live = prompt and stamp > self._stamps.get(tag, inf)
        time = self._time(tag, feed.date(tag, stamp, published) if live else stamp, published)
        self._stamps[tag] = stamp
        self._add(tag, time, value, published, batch, live=live)

    def _distrust(self, what: str) -> None:
        if not self._clock.fault():
            self._feed.warn("clock", f"{what}; it is dated by the server's clock instead")

    def _time(self, tag: str, stamp: float, published: float) -> float:
        """The present value must be its tag's newest reading, or the engine would pass over it.

        A timestamp is that of the last change of value. So it can be days old on the first notification, and stand
        still when only the status changes.
        """
        newest, earlier = self._feed.newest.get(tag, -inf), self._stamps.get(tag)
        if stamp > newest and (earlier or published - stamp < self._feed.patience(tag) / 2):
            return stamp
        catching_up = earlier and stamp > max(earlier, newest - _CATCH_UP_S)
        clock = self._feed.clock(tag, published)
        return max(newest + 1e-5, -inf if catching_up else max(published - clock.lag, clock.reached + 1e-3))

    def _add(self, tag: str, time: float, value: object, published: float, batch: Batch, *, live: bool = False) -> None:
        feed, rows = self._feed, len(batch.rows)
        self._to_renew.discard(tag)
        check_row(feed.service.plant, round(time, 6), {tag: value}, feed.name, feed.service.clock(), batch)
        if len(batch.rows) > rows:
            feed.newest[tag], self._values[tag] = time, value
            feed.heard(tag, time, published, self._margin, live=live)
        elif batch.rejected[-1].code == "not-a-number":
            self._add(tag, time, None, published, batch, live=live)
        else:
            feed.forget(tag)
            self._values.pop(tag, None)


def value_of(data: Any) -> object:
    return (
        data.Value.Value if data.Value and is_good(data.StatusCode.value if data.StatusCode else 0, "opc-ua") else None
    )


def stamp_of(data: Any, timestamps: str) -> float | None:
    return (seconds(data.SourceTimestamp) if timestamps == "source" else None) or seconds(data.ServerTimestamp)


def seconds(when: datetime | None) -> float | None:
    """A timestamp that is not set is encoded as the year 1601."""
    return timestamp(when, UTC) if when and when.year > 1601 else None
