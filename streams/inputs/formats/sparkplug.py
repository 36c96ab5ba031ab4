"""Sparkplug B's sessions: births name the metrics, data may use their aliases, and deaths make them bad."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from math import inf

from msgspec import Struct

from ...batch import Rejected
from ...plant import Plant
from ..messages import RefusalError, check_row
from .envelope import Decoded, Envelope
from .sparkplug_payload import Metric, Payload, parse_payload, signed
from .tags import TagFinder

_TOPIC = re.compile(r"(?:.*/)?spBv1\.0/([^/]+)/([ND](?:BIRTH|DATA|DEATH|CMD))/([^/]+)(?:/([^/]+))?")
_STATE = re.compile(r"(spBv1\.0/)?STATE/.*")
_OF_THE_PROTOCOL = re.compile(r"bdSeq|(Node Control|Device Control|Node Info|Properties)/.*", re.DOTALL)
_MOST_NODES = _MOST_DEVICES = 10_000
_TICK_S = 1e-3  # Sparkplug's times are in milliseconds

Device = tuple[str, ...]
"""A group and a node, and then a device unless the metrics are the node's own."""


@dataclass
class _Birth:
    """What a node's or a device's birth declared."""

    names: dict[int, str] = field(default_factory=dict)  # by alias
    datatypes: dict[str, int] = field(default_factory=dict)  # by name


class Session(Struct):
    """What outlasts a restart of a node's births, where none can be asked for again."""

    node: Device
    number: int | None = None  # the `bdSeq` of its birth
    lag: float = 0.0
    births: list[tuple[Device, _Birth]] = []


def node_of(topic: str) -> Device | None:
    """The group and name of the node that publishes on this topic."""
    return (found[1], found[3]) if (found := _TOPIC.fullmatch(topic)) else None


@dataclass
class _Node:
    births: dict[Device, _Birth] = field(default_factory=dict)
    tags: dict[Device, set[str]] = field(default_factory=dict)  # those that each device has given
    session: object = None  # the `bdSeq` of its birth
    last: tuple[int, int | None] | None = None  # its last message's sequence number, and hash if that was taken
    resumed: bool = False  # its births are from before a restart, and hold only if no message has been missed
    lag: float = 0.0  # how far its last message's time was behind its arrival, s


class Sparkplug:
    """Reads the messages of any number of nodes, in the order of their publishing."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self._finder = plant, TagFinder(plant.routes)
        self.awaited: set[tuple[str, str]] = set()  # the group and name of nodes whose births are needed again
        self.reborn: set[Device] = set()  # nodes whose `session` has changed; whoever keeps those empties this
        self._nodes: dict[Device, _Node] = {}
        self._owners: dict[str, tuple[Device, str]] = {}  # the living metric that gives each tag
        self._contested: dict[str, set[Device]] = {}  # tags that two living metrics give
        self._newest: dict[str, float] = {}  # the time of each tag's present value
        self._died: dict[str, float] = {}  # when each tag was last made bad by a death

    def inherit(self, earlier: "Sparkplug") -> None:
        """Go on with its nodes' sessions, which a reload of the plant file does not end."""
        vars(self).update({key: value for key, value in vars(earlier).items() if key not in ("plant", "_finder")})

    def forget(self) -> list[tuple[str, str]]:
        """Messages may have been missed, so no alias can be trusted. Returns the nodes that were known."""
        known = [(device[0], device[1]) for device in self._nodes]
        for shared in (self._nodes, self._owners, self._contested, self.reborn):  # with those that `inherit`
            shared.clear()
        return known

    def knows(self, node: Device) -> bool:
        return node in self._nodes

    def session(self, node: Device) -> Session:
        known = self._nodes.get(node, _Node())
        return Session(node, known.session if type(known.session) is int else None, known.lag, [*known.births.items()])

    def sequence(self, node: Device) -> int | None:
        """The number of the node's last message."""
        return last[0] if (last := self._nodes.get(node, _Node()).last) else None

    def resume(self, session: Session, last: int | None = None) -> None:
        """Go on from before a restart. With `last`, only if the node's next message follows that number."""
        node = self._nodes[session.node] = _Node(dict(session.births), session=session.number, lag=session.lag)
        node.last, node.resumed = (None, False) if last is None else ((last, None), True)
        for device, birth in session.births:
            node.tags[device] = {tag for name in birth.datatypes if (tag := self._finder.find(device, name))}

    def distrust(self, node: Device) -> None:
        """A birth of the node may have been missed, so its aliases may mean other metrics."""
        self._nodes.get(node, _Node()).births.clear()
        self.reborn.add(node)

    def expect_again(self, node: Device) -> None:
        """The readings of its last message were refused, so that is no copy when it is sent again."""
        if (known := self._nodes.get(node)) and known.last:
            known.last = known.last[0], None

    def await_births(self) -> None:
        """Only a birth gives the present value of a metric that does not change."""
        self.awaited.update((device[0], device[1]) for device, node in self._nodes.items() if node.births)

    def lag(self, topic: str) -> float:
        """How far the clock of the node that publishes on this topic is behind, s."""
        node = self._nodes.get(node_of(topic) or ())
        return node.lag if node else 0.0

    def lags(self) -> Iterator[tuple[float, Iterable[str]]]:
        """For each living node, how far its clock is behind (s), and its tags."""
        return ((node.lag, chain.from_iterable(node.tags.values())) for node in self._nodes.values())

    def read(self, raw: bytes, envelope: Envelope, batch: Decoded) -> None:
        """Raises `RefusalError`."""
        topic = _TOPIC.fullmatch(envelope.key) or _TOPIC.fullmatch(envelope.topic)
        if not topic:  # then only named metrics can be read, and nothing is known of the session
            if not _STATE.fullmatch(envelope.topic):
                self._take(parse_payload(raw), "DATA", (), _Node(), envelope, batch)
            return
        group, kind, name, inner = topic.groups()
        if kind.endswith("CMD"):
            return
        device = (group, name, inner) if inner else (group, name)
        if (group, name) not in self._nodes and len(self._nodes) >= _MOST_NODES:
            raise RefusalError("too-large", f"over {_MOST_NODES} nodes have published; subscribe to fewer")
        node = self._nodes.setdefault((group, name), _Node())
        payload = parse_payload(raw)  # one that is unreadable shows as a gap at the next
        session = next((metric.value for metric in payload.metrics if metric.name == "bdSeq"), None)
        if kind == "NDEATH":
            if session == node.session or None in (session, node.session):  # else it is the will of an earlier session
                self._bury(node, list(node.tags), envelope.arrival - node.lag, envelope, batch)
                self._nodes[group, name] = _Node(lag=node.lag)
                self.awaited.discard((group, name))
                self.reborn.add((group, name))
            return
        if payload.seq is not None and node.last == (payload.seq, hash(raw)):
            return  # a copy
        if kind == "NBIRTH":
            self._release(node, list(node.tags), batch)
            node = self._nodes[group, name] = _Node(session=session)
            self.awaited.discard((group, name))
        elif node.last and not _follows(payload.seq, *node.last):
            if node.resumed:
                self.distrust((group, name))
            batch.unsure.update(*node.tags.values())
            self.awaited.add((group, name))
            reason = f"message {payload.seq} of {group}/{name} follows {node.last[0]}, so changes may have been missed"
            batch.rejected.append(Rejected(envelope.origin, "sequence-gap", reason, ""))
        node.last, node.resumed = None if payload.seq is None else (payload.seq, hash(raw)), False
        if kind != "NDATA" and kind != "DDATA":
            self.reborn.add((group, name))
        node.lag = envelope.arrival - payload.time if payload.time else node.lag
        if kind == "DDEATH":
            self._bury(node, [device], payload.time or envelope.arrival - node.lag, envelope, batch)
            return
        if kind.endswith("BIRTH"):
            self._release(node, [device], batch)
            if len(node.births) > _MOST_DEVICES:
                raise RefusalError("too-large", f"{group}/{name} has over {_MOST_DEVICES} devices; subscribe to fewer")
            node.births[device] = _Birth()
        self._take(payload, kind[1:], device, node, envelope, batch)
        if device not in node.births or device[:2] not in node.births:
            self.awaited.add((group, name))

    def _take(
        self, payload: Payload, kind: str, device: Device, node: _Node, envelope: Envelope, batch: Decoded
    ) -> None:
        birth, born = node.births.get(device, _Birth()), kind == "BIRTH"
        rows: list[tuple[float, dict[str, object]]] = []
        for name, metric in _flattened(payload.metrics, "", birth, born):
            if name is None or not (tag := self._finder.find(device, name)):
                if name is None:
                    batch.unsure |= node.tags.get(device, set())
                    self._unborn(f"the alias {metric.alias}", None, device, envelope, batch)
                elif (born or device not in node.births) and not _OF_THE_PROTOCOL.fullmatch(name):
                    rows.append((payload.time or envelope.arrival, {name: None}))  # to be rejected, once
                continue
            value, datatype = metric.value, metric.datatype or birth.datatypes.get(name)
            if type(value) is int:
                if not datatype:  # its sign is not known
                    self._unborn(f"the type of {name!r:.100}", tag, device, envelope, batch)
                    continue
                value = signed(value, datatype)
            if device and not self._claim(tag, device, name, node, envelope, batch):
                value = None
            time = metric.time or payload.time or round(envelope.arrival, 3)
            if metric.historical:
                batch.historical.add((time, tag))
            else:
                time = self._present(tag, time, payload.time if born else None, envelope)
            if rows and rows[-1][0] == time and tag not in rows[-1][1]:
                rows[-1][1][tag] = value
            else:
                rows.append((time, {tag: value}))
        for time, values in rows:
            check_row(self.plant, time, values, envelope.origin, envelope.now, batch)

    def _present(self, tag: str, time: float, born: float | None, envelope: Envelope) -> float:
        """A birth gives the present value with the time of its last change, which may be long ago."""
        if born and time < born:
            inputs = (self.plant.assets[route.asset].inputs[route.input] for route in self.plant.routes[tag])
            if time <= self._newest.get(tag, -inf) or born - time > min(sensor.stale_after for sensor in inputs) / 2:
                time = born
        if time <= self._died.get(tag, -inf):  # a death's time is only an estimate
            time = self._died[tag] = round(self._died[tag] + _TICK_S, 3)
        if time <= envelope.now + self.plant.max_ahead:
            self._newest[tag] = max(time, self._newest.get(tag, time))
        return time

    def _claim(self, tag: str, device: Device, name: str, node: _Node, envelope: Envelope, batch: Decoded) -> bool:
        """Whether this is the only living metric that the tag could mean."""
        node.tags.setdefault(device, set()).add(tag)
        if (owner := self._owners.setdefault(tag, (device, name))) != (device, name):
            rivals = self._contested.setdefault(tag, set())
            if device not in rivals:
                one, other = ("/".join((*path, metric)) for path, metric in (owner, (device, name)))
                reason = f"the tag {tag!r} fits both {one:.200} and {other:.200}; write one of them in full as the tag"
                batch.rejected.append(Rejected(envelope.origin, "ambiguous-tag", reason, other[:200], tag=tag))
            rivals |= {owner[0], device}
        return tag not in self._contested

    def _release(self, node: _Node, devices: Iterable[Device], batch: Decoded) -> set[str]:
        """End the births of these devices, and return the tags that they gave."""
        tags: set[str] = set()
        for device in devices:
            node.births.pop(device, None)
            tags |= node.tags.pop(device, set())
        for tag in tags:
            self._owners.pop(tag, None)
            self._contested.pop(tag, None)
        batch.unsure |= tags
        return tags

    def _bury(self, node: _Node, devices: list[Device], time: float, envelope: Envelope, batch: Decoded) -> None:
        """`time` is on the node's clock, as its readings are: a will was written long before it is published."""
        if tags := self._release(node, devices, batch):
            time = round(max(time, *(self._newest.get(tag, -inf) + _TICK_S for tag in tags)), 3)
            self._died |= dict.fromkeys(tags, time)
            self._newest |= dict.fromkeys(tags, time)
            check_row(self.plant, time, dict.fromkeys(sorted(tags)), envelope.origin, envelope.now, batch)

    def _unborn(self, what: str, tag: str | None, device: Device, envelope: Envelope, batch: Decoded) -> None:
        self.awaited.update([(device[0], device[1])] if device else ())
        mend = "have the node publish its birth again" if device else "give the MQTT topic with the payload"
        reason = f"no birth has declared {what}; {mend}"
        batch.rejected.append(Rejected(envelope.origin, "no-birth", reason, "", tag=tag))


def _follows(seq: int | None, last: int, digest: int | None) -> bool:
    """Whether no message lies between. One that was not taken may come again."""
    return seq is None or seq == (last + 1) % 256 or (seq == last and digest is None)


def _flattened(metrics: list[Metric], prefix: str, birth: _Birth, born: bool) -> Iterator[tuple[str | None, Metric]]:
    """Each metric with its full name, or None if that is not known. A template's members stand under its name."""
    for metric in metrics:
        name = prefix + metric.name if metric.name else birth.names.get(-1 if metric.alias is None else metric.alias)
        if born and name:
            birth.datatypes[name] = metric.datatype
            if metric.alias is not None:
                birth.names[metric.alias] = name
        if name and metric.members is not None:
            members = [
                member._replace(time=member.time or metric.time, historical=member.historical or metric.historical)
                for member in metric.members
            ]
            yield from _flattened(members, f"{name}/", birth, born)
        else:
            yield name, metric
