"""What the messages of one MQTT connection mean: readings, retained values, and whether the gateway is alive."""

import re
from collections.abc import Iterable
from itertools import chain
from math import inf

import msgspec

from hazardline.models.times import iso

from ...batch import Batch, Rejected, Row
from ...monitor.signals.sample import Sample
from ..formats import Decoded, Decoder
from ..messages import MAX_BYTES, MAX_PAYLOAD, check_item
from .feed import Feed
from .mqtt_filters import is_shared, matches
from .mqtt_retained import RetainedValues

_MARGIN_S = 0.5  # a change may be on its way for this long
_SETTLE_S = 1.0  # a backlog has ended when nothing has come for this long
_ONE_UPDATE_S = 0.1  # plain values that come within this time of each other form one step
_PLAIN_KEYS = {"value", "time", "quality"}
_NO_CHANGE_LOST = ("out-of-range", "unknown-tag", "unknown-asset", "bad-event", "sequence-gap", "no-birth")
_QUOTED = re.compile(r'"([^"]{1,256})"(?=\s*[,:}\]]|\Z)')


class Topics:
    def __init__(self, feed: Feed, decoder: Decoder | None = None, *, metered: bool = False) -> None:
        """For `metered`, see `RetainedValues`."""
        self.feed, source = feed, feed.source
        self._decoder = decoder or Decoder(feed.service.plant, source.format, source.quality)
        self._tags = _by_topic(source.tags)  # of plain values
        self._carried: dict[str, set[str]] = {}  # by topic, the change-only tags that it has given
        self._given: dict[str, tuple[float, str, int]] = {}  # the arrival, topic and hash of each one's last message
        self._online = source.status_topic is None
        # Retained values of change-only tags, held until the gateway shows that it is alive.
        self._retained: dict[str, Sample] = {}
        self._newest: dict[str, float] = {}  # time of each tag's newest reading
        self._began = feed.service.clock()
        self._resumed = self._backlog = self._began  # when reading last began, and when its backlog last came
        self._moved: dict[str, list[tuple[float, Row]]] = {}  # each tag's last shifted changes: when and as they came
        self._kept = RetainedValues(source.reread_every, self._began, metered=metered)
        self._live: tuple[float, float] | None = None  # when the last live readings came, and their newest time
        self._patience = 0.0  # how long the polled tags may be silent, s
        self._polled = -inf  # arrival of the last polled reading
        self._delay = 0.0  # how old the oldest polled reading of the last burst was
        self._update: tuple[float, set[str]] = (-inf, set())
        # Change-only tags that a reload has added or changed: those to be asked for, and those that just were.
        self._to_renew: set[str] = set()
        self._renewing: set[str] = set()

    def follow(self, decoder: Decoder, changed: set[str]) -> None:
        """Go on under a reloaded plant file. The engine may lack the present values of the `changed` tags."""
        feed, was_plain, routes = self.feed, self._tags, decoder.plant.routes
        self._decoder, self._tags = decoder, _by_topic(feed.source.tags)
        for topic, tags in self._carried.items():
            if topic in self._tags or topic in was_plain:
                read = tags.intersection(self._tags.get(topic, ()))
            else:
                read = tags if any(matches(wanted, topic) for wanted in feed.source.topics) else set()
            self._carried[topic] = {tag for tag in read if tag in routes and self._change_only(tag)}
            self._forget(tags - self._carried[topic])
        for tag in changed:
            self._retained.pop(tag, None)  # it may be in another unit
        if not decoder.sparkplug:
            self._to_renew.update(filter(self._change_only, changed))
        elif changed:
            decoder.sparkplug.await_births()
        self._patience = max((feed.patience(tag) for tag in self._newest if not self._change_only(tag)), default=0.0)

    def trouble(self) -> str | None:
        source = self.feed.source
        return None if self._online else f"the gateway has not said {source.online!r} on {source.status_topic}"

    def take(
        self, topic: str, payload: bytes, retained: bool, age: float, batch: Batch, stamp: float | None = None
    ) -> float | None:
        """Add a message that came `age` seconds ago to `batch`.

        Returns the time given to readings that had none. That is `stamp`, if the message has come before.
        """
        feed, source = self.feed, self.feed.source
        origin, arrival = f"{feed.name}:{topic}", feed.service.clock() - age
        if topic == source.status_topic:
            feed.messages += 1
            was_online, self._online = self._online, payload.strip().lower() == source.online.lower().encode()
            if not self._online and (was_online or not retained):
                feed.forget()
            return None
        filters = [topic] if topic in self._tags else [wanted for wanted in source.topics if matches(wanted, topic)]
        if not (payload and filters):  # a retained message is deleted, or an earlier plant file subscribed
            return None
        verdict = self._kept.retained(topic, payload, arrival) if retained else None
        if verdict == "known" or (verdict == "latest" and not self._renewing):
            return None
        feed.messages += 1
        is_live = verdict in (None, "missed")
        if topic in self._tags:
            stamp = stamp or self._stamp(topic, arrival)
            read = self._plain(topic, payload, origin, stamp, is_live)
        else:
            stamp = stamp or round(arrival, 6)
            read = self._decoder.read(payload, origin, feed.service.clock(), stamp, topic)
        if carried := {tag for _, values in read.rows for tag in values if self._change_only(tag)}:
            self._carried.setdefault(topic, set()).update(carried)
            if topic in self._tags or not self._decoder.sparkplug:  # whose sequence numbers show each gap
                self._given |= dict.fromkeys(carried, (arrival, topic, hash(payload)))
        if verdict == "latest":
            for _, values in sorted(read.rows, key=lambda row: row[0]):
                self._retained |= {tag: values[tag] for tag in values.keys() & self._renewing}
            return None
        for values in (values for time, values in read.rows if time == stamp):
            for tag in sorted(values.keys() & carried - self._newest.keys()):
                feed.doubt_outage(tag, values[tag], self._began, batch)
        batch.commands += read.commands
        batch.rejected += read.rejected
        if not is_live:
            read.rows = [(-inf if time == stamp else time, values) for time, values in read.rows]
            self._keep_retained(read, origin, batch, doubtful=verdict == "doubtful")
            return None
        if verdict == "missed":
            feed.warn("gaps", f"the broker dropped a message on {topic}, whose retained value has now been read")
        else:
            self._kept.live(topic, payload, arrival)
        self._take_live(read, topic, arrival, batch, prompt=verdict is None)
        if all(map(is_shared, filters)):  # another client of the group may get the next change
            self._forget(carried)
        if read.rejected:
            self._forget(self._lost(topic, payload, read))
        return stamp if any(time == stamp for time, _ in read.rows) else None

    def resume(self) -> None:
        """The connection has been left unread."""
        self._resumed = self._backlog = self.feed.service.clock()
        self._kept.resume(self._resumed)

    def wants_retained(self) -> bool:
        """Whether to ask the broker for its retained values again."""
        now = self.feed.service.clock()
        if ended := self._kept.end_round(now):
            unanswered, overflow = ended
            self._doubt(tag for topic in unanswered for tag in self._carried.get(topic, ()))
            self._doubt(
                tag
                for tag, (came, topic, digest) in self._given.items()
                if came <= overflow and not self._kept.keeps(topic, digest)
            )
        if due := bool(self._carried or self._to_renew) and self._kept.due(now, at_once=bool(self._to_renew)):
            self._renewing, self._to_renew = self._to_renew, set()
        return due

    def wants_by_name(self) -> list[str]:
        """Topics of change-only tags whose retained values may have been cut off the broker's answer."""
        plain = (topic for topic, tags in self._tags.items() if any(map(self._change_only, tags)))
        return self._kept.cut_off(chain(self._carried, plain), self.feed.service.clock())

    def confirm(self, batch: Batch, *, caught_up: bool) -> None:
        """Add what a living gateway's silence says about its change-only tags."""
        now = self.feed.service.clock()
        came, newest = self._live or (self._began, -inf)
        if not (self._online and caught_up):
            return
        sparkplug = self._decoder.sparkplug
        for lag, tags in sparkplug.lags() if sparkplug else ():  # each node has a clock of its own
            self.feed.confirm(now - max(lag, -self.feed.service.plant.max_ahead) - _MARGIN_S, batch, tags)
        if self._patience and now - came > self._patience:
            return
        # While readings are coming, follow their times: they may be a backlog, or from a clock that is behind.
        # Between bursts, stay behind the next one, whose readings would otherwise be late.
        time = min(now, max(newest, now - self._delay) if now - came > _SETTLE_S else newest) - _MARGIN_S
        if self._retained and time > -inf and (self._live or self.feed.source.status_topic):
            for tag, value in self._retained.items():
                told = self.feed.clock(tag, now).told(time, now - _MARGIN_S)
                self._redate(tag, value, max(told, self._newest.get(tag, -inf) + 1e-3), batch)
                self.feed.heard(tag, self.feed.newest[tag], now, _MARGIN_S)
            self._retained = {}
        self.feed.confirm(time, batch, self.feed.source.tags if sparkplug else None, now - _MARGIN_S)

    def _take_live(self, read: Batch, topic: str, arrival: float, batch: Batch, *, prompt: bool) -> None:
        feed, latest, seen, born = self.feed, -inf, arrival, False
        if arrival - self._backlog < _SETTLE_S and any(time < self._resumed for time, _ in read.rows):
            self._backlog, prompt = arrival, False
        if self._decoder.sparkplug and topic not in self._tags:
            seen, born = arrival - self._decoder.sparkplug.lag(topic), "BIRTH/" in topic
            prompt &= "DATA/" in topic
        historical, unsure = (read.historical, read.unsure) if isinstance(read, Decoded) else ((), ())
        self._forget(unsure)
        if any(entry.code == "sequence-gap" for entry in read.rejected):
            feed.warn("gaps", "a Sparkplug message was missed")
        for time, values in read.rows:
            for tag in list(values):
                if (time, tag) in historical:
                    continue
                if not self._change_only(tag):
                    burst = arrival - self._polled <= _SETTLE_S
                    self._polled, self._delay = arrival, max(arrival - time, self._delay if burst else 0.0)
                    self._patience = max(self._patience, feed.patience(tag))
                elif (born or time >= self._newest.get(tag, -inf)) and not (tag in unsure and values[tag] is None):
                    self._take_change(tag, time, values, seen, batch, live=prompt and time != self._newest.get(tag))
                self._newest[tag], latest = max(time, self._newest.get(tag, time)), max(latest, time)
                if born and feed.confirms(tag):  # it may have its node's time, so a change need not be dated after it
                    self._newest[tag], feed.newest[tag] = -inf, max(time, feed.newest.get(tag, time))
        if latest > -inf:
            self._live = arrival, latest
        batch.rows += (row for row in read.rows if row[1])

    def _take_change(
        self, tag: str, stamp: float, row: dict[str, Sample], seen: float, batch: Batch, *, live: bool
    ) -> None:
        """Of a change-only tag. It leaves its `row` if it is given at another time."""
        feed, value = self.feed, row[tag]
        time = feed.date(tag, stamp, seen) if live else stamp
        self._retained.pop(tag, None)
        moved = [(came, given) for came, given in self._moved.pop(tag, ()) if seen - came < _SETTLE_S]
        if time != stamp:
            self._moved[tag] = [*moved, (seen, (stamp, {tag: row.pop(tag)}))]
            self._redate(tag, value, time, batch)
        elif time <= feed.newest.get(tag, -inf):  # a clock that is behind must not lose to a value that was redated
            batch.rows += (given for _, given in moved)  # they were the first of a backlog, and showed no steady lag
            self._redate(tag, value, time, batch)
        feed.heard(tag, max(time, feed.newest.get(tag, time)), seen, _MARGIN_S, live=live)

    def _lost(self, topic: str, payload: bytes, read: Batch) -> set[str]:
        """The tags of which a rejected part may have held a change: if it does not say, all those of its topic."""
        routes, lost, unreadable = self.feed.service.plant.routes, set(), False
        for entry in read.rejected:
            if entry.code not in _NO_CHANGE_LOST and (entry.tag or not entry.asset):
                named = routes.keys() & ({entry.tag} if entry.tag else {*_QUOTED.findall(entry.payload)})
                lost |= named
                unreadable |= not named or not (entry.tag or _is_json(entry.payload))
        if unreadable:
            lost |= routes.keys() & {*_QUOTED.findall(payload[: 2 * MAX_BYTES].decode(errors="replace"))}
            lost |= self._carried.get(topic, set())
        last = {tag: value for _, values in read.rows for tag, value in values.items()}
        return {tag for tag in lost if last.get(tag, 0) is not None}  # one that was made bad may be confirmed as bad

    def _forget(self, tags: Iterable[str]) -> None:
        for tag in tags:
            self.feed.forget(tag)
            self._retained.pop(tag, None)

    def _doubt(self, tags: Iterable[str]) -> None:
        if unsure := [tag for tag in tags if self.feed.confirms(tag)]:
            self._forget(unsure)
            self.feed.warn("gaps", f"the broker may have dropped a change of {unsure[0]}, which is no longer confirmed")

    def _redate(self, tag: str, value: Sample, time: float, batch: Batch) -> None:
        """Give a tag's present value at `time`, or just after the last one that was given in this way."""
        time = self.feed.newest[tag] = round(max(time, self.feed.newest.get(tag, -inf) + 1e-3), 3)
        batch.rows.append((time, {tag: value}))

    def _keep_retained(self, read: Batch, origin: str, batch: Batch, *, doubtful: bool) -> None:
        """The broker kept this from some time ago. It counts only at its own time, and only if that is recent."""
        now = self.feed.service.clock()
        for time, values in sorted(read.rows, key=lambda row: row[0]):
            for tag, value in values.items():
                if tag in self._newest and time <= self._newest[tag]:  # it has come live, or a newer one has
                    self._doubt([tag] if doubtful and time == -inf else [])
                    continue
                if self._change_only(tag) and not self._decoder.sparkplug:
                    self._retained[tag] = value
                if now - time <= self.feed.patience(tag):
                    batch.rows.append((time, {tag: value}))
                elif tag not in self._retained:
                    reason = "the broker kept this value from earlier, so it is not fresh; publish a new one"
                    batch.rejected.append(Rejected(origin, "retained", reason, str(value), tag=tag))

    def _plain(self, topic: str, payload: bytes, origin: str, stamp: float, is_live: bool) -> Batch:
        """A number, a word, or `{"value", "time", "quality"}`. One that cannot be read makes its input bad."""
        service, read = self.feed.service, Batch()
        text = payload[:MAX_PAYLOAD].decode(errors="replace").strip()
        try:
            given = msgspec.json.decode(text.lower() if text in ("True", "False", "TRUE", "FALSE") else text)
        except (ValueError, RecursionError):
            given = text
        known = type(given) is dict and "value" in given and given.keys() <= _PLAIN_KEYS
        fields = given if known else {"value": given}
        for tag in self._tags[topic]:
            rows, item = len(read.rows), {"tag": tag, "time": iso(stamp), **fields}
            check_item(service.plant, item, origin, service.clock(), read, scheme=self.feed.source.quality)
            if len(read.rows) == rows and is_live:
                read.rows.append((stamp, {tag: None}))
        if "time" not in fields:
            read.rows = [(stamp, values) for _, values in read.rows]
        return read

    def _stamp(self, topic: str, arrival: float) -> float:
        """The time of a plain value. Two values of one topic never share one, which would average them."""
        time, topics = self._update
        if topic in topics or arrival - time > min(_ONE_UPDATE_S, self.feed.service.plant.reorder_wait / 2):
            time, topics = self._update = round(max(arrival, time + 1e-5), 6), set()
        topics.add(topic)
        return time

    def _change_only(self, tag: str) -> bool:
        """Sparkplug reports by exception, and tells of each death."""
        if self._decoder.sparkplug and tag not in self.feed.source.tags:
            return True
        return all(sensor.change_only for sensor in self.feed.inputs(tag))


def _by_topic(topics: dict[str, str]) -> dict[str, list[str]]:
    tags: dict[str, list[str]] = {}
    for tag, topic in topics.items():
        tags.setdefault(topic, []).append(tag)
    return tags


def _is_json(text: str) -> bool:
    try:
        msgspec.json.decode(text)
    except (ValueError, RecursionError):
        return False
    return True
