"""The monitors of one feed partition. It does no I/O, and its state follows from the partition's records alone.

That is what makes recovery safe. Any snapshot, whoever wrote it and however late, is the state after some prefix of
the partition, and going on from there gives the same outputs again.
"""

from bisect import bisect_left, insort
from hashlib import blake2b
from math import inf, nextafter
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from ...batch import Rejected
from ...monitor import Fleet
from ...monitor.archive import Archive
from ...monitor.records import SYSTEM, Action, ModelChange, Notice, Output, raised_and_cleared
from ...monitor.state import encode, retire
from ...plant import Plant
from .formats import FeedRecord, Fragment, InputPosition, InputRange, Snapshot, pack, unpack
from .plant_changes import Editions
from .router import MAX_FOREIGN_TAGS, UNKNOWN_TAG
from .topics import changed_partitions, partition_of, topics_of

Rejection: TypeAlias = tuple[int, Rejected]
"""With its number in the shard, by which a repeat is known."""

_RESTATEMENT_GAP_S = 0.02  # between assets that take up a new model, so that readings get through meanwhile
_MOST_AT_ONE_WATERMARK = 25_000  # readings
_LONGEST_GAP_S = 1.0  # a longer gap between feed records is an outage, in which no partition is to blame
_MISSING_S = 2.0  # a topic that is said to be missing is given up after this silence, since the sender may be behind
_FRAGMENTS_KEPT_S = 3600.0  # after this, the sender of an unfinished record has died, and another has sent it again


class Outcome(NamedTuple):
    out: Output
    rejected: list[Rejection]
    advanced: list[str]  # the assets whose status may have changed


class Shard:
    """Takes over `state`, and changes it in place."""

    def __init__(
        self,
        plant: Plant,
        fingerprint: str,
        number: int,
        state: Snapshot,
        archive: Archive,
        editions: Editions | None = None,
    ) -> None:
        """`editions` must have learned each change of plant file before the shard is given it."""
        if state.partitions != plant.kafka.partitions:
            raise changed_partitions("the saved state was made for", state.partitions, plant.kafka)
        self.number, self.state, self._archive = number, state, archive
        self._editions = editions or Editions(plant, fingerprint)
        self._submitted = topics_of(plant.kafka).submitted
        self._rejected: list[Rejection] = []
        self._on_removed: list[Action] = []  # operators' actions on assets that have left the plant file
        self._dues: list[float] = []  # the times at which input, in any shard, ends its wait, in order
        self._late_reader = False  # it has been reported since the last change of plant file
        if state.plant != fingerprint:
            state.changed = None  # it was stopped, and started with another file
        self._take_up(plant, fingerprint)

    def _take_up(self, plant: Plant, fingerprint: str, earlier: Fleet | None = None) -> None:
        """Make the monitors from their saved states, but for those of an `earlier` fleet that stay as they are."""
        state, self.plant = self.state, plant
        assets = [asset for asset in (*plant.assets, SYSTEM) if partition_of(asset, state.partitions) == self.number]
        self.fleet = Fleet(plant, self._archive, state.monitors, assets, earlier)
        self._removed = {name: saved for name, saved in state.monitors.items() if name not in self.fleet.monitors}
        state.monitors = dict(self._removed)  # the others are saved from the fleet
        if state.plant != fingerprint:
            state.plant = fingerprint
            for position in (position for positions in state.inputs.values() for position in positions.values()):
                position.heard = state.uptime  # for topics that are back in the list
            for change in state.promoted.values():  # for assets that have been added
                self._promote(state.clock, change)

    def apply(self, record: FeedRecord, now: float | None) -> Outcome:
        """Take the feed record at `state.offset`."""
        state = self.state
        state.offset += 1
        state.sequence += 1
        if record.fragment and (whole := self._reassembled(record.fragment)):
            record = whole
        state.uptime += min(max(record.sent - state.sent, 0.0), _LONGEST_GAP_S)
        state.sent = max(state.sent, record.sent)
        for topic, count in record.inputs.items():
            positions = state.inputs.setdefault(topic, {})
            for number in range(len(positions), count or 1):
                positions[number] = InputPosition(heard=state.uptime)
            for position in () if count else positions.values():
                if position.heard < state.uptime - _MISSING_S:
                    position.heard = -inf
        for change in record.changes:
            if change not in state.changes and change.time > (state.changed.time if state.changed else -inf):
                insort(state.changes, change, key=attrgetter("time"))
        for part in record.ranges:
            self._check_reader(record.plant, part)
            self._take(part, outdated=record.plant != state.plant)
        before = state.clock
        if record.inputs:
            self._move_clock(record.inputs)
        elif self.fleet.next_wake() == state.clock:
            state.clock = nextafter(state.clock, inf)  # a monitor is due only once the clock has passed its wake
        if state.changes:  # the clock stops there, until the monitors have changed
            state.clock = min(state.clock, max(before, state.changes[0].time))
        clock, rejected, self._rejected = state.clock, self._rejected, []
        del self._dues[: bisect_left(self._dues, clock)]
        advanced = self.fleet.due(clock) if clock else []
        out = self.fleet.advance(clock, now) if advanced else Output()
        if self._removed or self._on_removed:
            removed = self._removed | {action.asset: state.monitors[action.asset] for action in self._on_removed}
            cleared, states = retire(removed, clock, self._on_removed)
            out.alarms += cleared
            state.monitors |= states
            self._removed, self._on_removed = {}, []
        if state.changes and clock >= state.changes[0].time:
            self._change_plant()
        return Outcome(out, rejected, advanced)

    def _change_plant(self) -> None:
        state, edition = self.state, self._editions.at(self.state.clock)
        state.changed, self._late_reader = state.changes.pop(0), False
        if edition.fingerprint != state.plant:
            state.monitors |= {name: encode(monitor.state) for name, monitor in self.fleet.monitors.items()}
            self._take_up(edition.plant, edition.fingerprint, self.fleet)
        held, state.held = state.held, []
        for part in held:
            self._accept(part, 0, state.clock, outdated=True)

    def _check_reader(self, fingerprint: str, part: InputRange) -> None:
        """A worker that was frozen or cut off may go on for a moment under the file before."""
        last = self.state.changes[-1] if self.state.changes else self.state.changed
        if (
            last
            and last.replaces == fingerprint
            and part.first_stamp
            and part.watermark >= last.time
            and not self._late_reader
        ):
            self._late_reader = True
            cause = f"A worker read some of {part.topic}[{part.partition}] under the plant file before the reload"
            action = "If tags were added or changed, send their readings since the reload again"
            for notice in raised_and_cleared("kafka-reload-late", "high", cause, action):
                self.fleet.command(self.state.clock, notice)

    def skip(self, rejected: Rejected) -> None:
        """Pass over a record that is not a feed record."""
        self.state.offset += 1
        self._reject(rejected)

    def resume_at(self, offset: int, topic: str) -> None:
        """The feed no longer has the feed record that is next, so any of these assets may have missed input."""
        self.state.offset = offset
        for asset in self.fleet.monitors:
            self._report_loss(f"{topic}[{self.number}]", asset)

    def ends_wait(self, since: float, until: float) -> bool:
        """Whether some input, in any shard, ends its wait in this span. Every shard hears of all input."""
        return bisect_left(self._dues, since) < bisect_left(self._dues, until)

    def is_busy(self) -> bool:
        """Whether a monitor has more slices of long work to do, one for each feed record."""
        return bool(self.state.clock) and self.fleet.next_wake() <= self.state.clock

    def snapshot(self) -> Snapshot:
        """A copy, which later records leave as it is."""
        state = self.state
        monitors = state.monitors | {name: encode(monitor.state) for name, monitor in self.fleet.monitors.items()}
        since = state.uptime - _FRAGMENTS_KEPT_S
        state.fragments = {whole: entry for whole, entry in state.fragments.items() if entry[0] > since}
        return replace(unpack(pack(replace(state, monitors={})), Snapshot), monitors=monitors)

    def _reassembled(self, fragment: Fragment) -> FeedRecord | None:
        _, parts = self.state.fragments.setdefault(fragment.whole, (self.state.uptime, {}))
        parts[fragment.index] = fragment.data
        if len(parts) < fragment.count:
            return None
        del self.state.fragments[fragment.whole]
        return unpack(b"".join(data for _, data in sorted(parts.items())), FeedRecord)

    def _take(self, part: InputRange, outdated: bool) -> None:
        state = self.state
        position = state.inputs[part.topic][part.partition]
        if part.rewound or (position.watermark and part.start > position.stop):
            self._report_loss(f"{part.topic}[{part.partition}]", SYSTEM)
        if part.first_stamp:
            if part.first_stamp > position.stamp:
                position.stop = 0  # later than all we have had, so new even if the topic was made again
            self._force_watermark(position, part)
            self._accept(part, position.stop, max(position.watermark, state.clock), outdated)
            position.stamp = max(position.stamp, part.last_stamp)
            arrival = max(part.watermark, state.clock)
            insort(self._dues, arrival + self.plant.reorder_wait)
            if part.topic == self._submitted:
                insort(self._dues, arrival)  # an operator's action does not wait
        position.stop = max(position.stop, part.stop)
        position.watermark, position.heard = max(position.watermark, part.watermark), state.uptime

    def _force_watermark(self, position: InputPosition, part: InputRange) -> None:
        """A backlog that its producer stamped in the past does not move the watermark, and would all wait in memory."""
        if part.watermark > position.watermark:
            position.unmoved = 0
        elif part.stop > position.stop:
            if position.unmoved > _MOST_AT_ONE_WATERMARK:
                step = self.plant.reorder_wait / 2 + 0.001  # so a step that it splits is still joined
                position.watermark, position.unmoved = max(position.watermark, self.state.clock) + step, 0
            position.unmoved += len(part.readings)

    def _accept(self, part: InputRange, start: int, earliest: float, outdated: bool) -> None:
        """Take what lies at the offset `start` or after. Nothing arrives before `earliest`."""
        accept, monitors, state = self.fleet.accept, self.fleet.monitors, self.state
        if state.changes and part.watermark >= (time := state.changes[0].time):
            part, later = _split(part, start, time)
            state.held += [later] if later.readings or later.commands else []
        outdated |= bool(state.changed and part.readings and part.readings[0][1] < state.changed.time)
        for offset, arrival, asset, time, values in part.readings:
            if outdated:  # packed under an earlier plant file
                inputs = monitors[asset].asset.inputs if asset in monitors else {}
                values = {name: value for name, value in values.items() if name in inputs}
            if offset >= start and values:
                accept(asset, arrival if arrival > earliest else earliest, time, values)
        for offset, arrival, command in part.commands:
            if offset < start:
                continue
            if isinstance(command, ModelChange) and not command.asset:
                self.state.promoted[command.name] = command
                self._promote(max(arrival, earliest), command)
            elif isinstance(command, Action) and command.asset not in monitors:
                self._on_removed += [command] if command.asset in state.monitors else []
            else:
                self.fleet.command(max(arrival, earliest), command)
        for offset, rejected in part.rejected:
            if offset >= start:
                self._reject(rejected, once=part.topic != self._submitted)
        if part.foreign and part.stop > start:  # of a range that is partly a repeat, the share that is new
            self._count(UNKNOWN_TAG, round(part.foreign * min((part.stop - start) / (part.stop - part.start), 1)))

    def _reject(self, rejected: Rejected, once: bool = False) -> None:
        """With `once`, a tag that is not the plant's is reported only the first time."""
        self._count(rejected.code, 1)
        if once and rejected.code == UNKNOWN_TAG and rejected.tag:
            digest = int.from_bytes(blake2b(rejected.tag.encode(), digest_size=6).digest())
            if digest in self.state.foreign_tags or len(self.state.foreign_tags) >= MAX_FOREIGN_TAGS:
                return
            self.state.foreign_tags.add(digest)
        self._rejected.append((sum(self.state.rejected.values()), rejected))

    def _count(self, code: str, count: int) -> None:
        self.state.rejected[code] = self.state.rejected.get(code, 0) + count

    def _promote(self, arrival: float, change: ModelChange) -> None:
        for place, (asset, monitor) in enumerate(self.fleet.monitors.items()):
            if monitor.asset.life and monitor.asset.life.model == change.name:
                self.fleet.command(arrival + place * _RESTATEMENT_GAP_S, replace(change, asset=asset))

    def _move_clock(self, inputs: dict[str, int]) -> None:
        """To the least watermark of the partitions that are being read."""
        state = self.state
        least, unreadable, since = state.sent, [], state.uptime - self.plant.kafka.unreadable_after
        for topic, count in inputs.items():
            for number in range(count or len(state.inputs[topic])):
                position = state.inputs[topic][number]
                if position.heard < since:
                    unreadable.append(f"{topic}[{number}]")
                elif position.watermark < least:
                    least = position.watermark
        state.clock = max(state.clock, least)
        if unreadable != state.unreadable and state.clock:
            state.unreadable = unreadable
            cause = (
                f"{len(unreadable)} Kafka partitions cannot be read: {', '.join(unreadable):.300}"
                if unreadable
                else None
            )
            action = (
                "Check that the topics exist, their Read ACLs, any producer's open transaction, and the workers' logs"
            )
            self.fleet.command(state.clock, Notice("kafka-unreadable", bool(unreadable), "critical", cause, action))

    def _report_loss(self, partition: str, asset: str) -> None:
        cause = f"Records of {partition} were deleted, and may not have been read"
        action = "Keep the topics' retention longer than any outage. Replay the gap from the historian"
        when = self.state.clock or self.state.sent
        for notice in raised_and_cleared("kafka-input-lost", "high", cause, action, asset):
            self.fleet.command(when, notice)


def _split(part: InputRange, start: int, time: float) -> tuple[InputRange, InputRange]:
    """What arrived before `time`, with all rejections; and what arrived later, from the offset `start` on."""
    early = replace(
        part, readings=[r for r in part.readings if r[1] < time], commands=[c for c in part.commands if c[1] < time]
    )
    readings = [reading for reading in part.readings if reading[1] >= time and reading[0] >= start]
    commands = [command for command in part.commands if command[1] >= time and command[0] >= start]
    return early, replace(part, readings=readings, commands=commands, rejected=[], foreign=0)
