"""An asset's figures as they would be after an exclusion."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from math import inf, nextafter
from typing import Self

from msgspec import Struct

from hazardline.models.errors import InputError
from hazardline.models.times import iso

from ..monitor.archive import OwnArchive
from ..monitor.monitor import Monitor
from ..monitor.records import Alarm, Block, BlockKind, Event, Output, Result, Stretch
from ..monitor.state import copied, decode
from ..monitor.timeline.kept_readings import KeptReadings
from ..plant import Plant
from ..store import Store
from .subject import Subject, check_kept, check_length, checkpoint_before

_SLICE, _MOST_RAISED = 2000, 5


class ExclusionPreview(Struct):
    """The latest result without the exclusion and with it, and how many kept readings it covers."""

    before: Result | None
    after: Result | None
    readings: int
    warnings: list[str]


@dataclass
class ExclusionTrial:
    subject: Subject
    saved: bytes
    event: Event

    @classmethod
    def prepare(cls, plant: Plant, store: Store, saved: bytes, event: Event) -> Self:
        """Quick, and raises `InputError`."""
        state = decode(event.asset, saved)
        check_kept(store, event.asset, state)
        mend = "the exclusion itself has no such limit, and can be voided"
        check_length(store, event.asset, checkpoint_before(state, event.time), inf, mend)
        return cls(Subject.of(plant, event.asset), saved, event)

    def run(self, store: Store) -> ExclusionPreview:
        plant, event, archive = self.subject.plant(), self.event, _Scratch(store)
        state = decode(event.asset, self.saved)
        monitor = Monitor(plant, event.asset, plant.assets[event.asset], state, archive)
        before, _ = _settled(monitor, archive)
        kept = KeptReadings(state.kept, OwnArchive(archive, event.asset)).after(nextafter(event.time, -inf))
        covered = takewhile(lambda entry: entry[0] <= (event.until or event.time), kept)
        readings = sum(event.excludes(name) for _, reports in covered for name in reports)
        warnings = []
        if event.time <= (oldest := state.checkpoints.index[0].time):
            warnings.append(
                f"Before {iso(oldest)} no readings are kept: there it changes only covariates that are inputs"
            )
        monitor.command(state.last_arrival or 0.0, event)
        after, messages = _settled(monitor, archive)
        if (fault := state.alarms.get("model-fault")) and fault.condition:
            raise InputError(f"{event.asset} cannot be recalculated: {fault.cause}")
        raised = [each for each in messages if each.change in ("raised", "recurred") and each.alarm != "late-data"]
        warnings += [
            f"Without these readings the trip {each.alarm} holds at {each.time}: it would latch, and ask for a shutdown"
            if each.trip
            else f"Without these readings {each.alarm} holds at {each.time}: it would be raised"
            for each in sorted(raised, key=lambda each: not each.trip)[:_MOST_RAISED]
        ]
        return ExclusionPreview(before, after, readings, warnings)


def _settled(monitor: Monitor, archive: "_Scratch") -> tuple[Result | None, list[Alarm]]:
    """Its result at its last step once all its work is done, and its alarm messages. A projection is left aside."""
    last, messages = None, []
    while True:
        monitor.advance(inf, out := Output(), _SLICE)
        archive.add(out)
        messages += out.alarms
        last = out.results[-1] if out.results else last
        if not monitor.state.unfinished:
            break
    latest = monitor.state.latest or last
    if latest and latest["projected"] and (time := monitor.state.calculation.time) is not None:
        latest = monitor.timeline.build(copied(monitor.state.calculation)).step(time, {})
    return latest, messages


class _Scratch:
    """An archive that reads from the store, and keeps what is written to itself."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._blocks: dict[tuple[BlockKind, int], Block] = {}
        self._stretches: list[Stretch] = []

    def add(self, out: Output) -> None:
        self._blocks |= {(block.kind, block.number): block for block in out.blocks if block.kind != "peaks"}
        self._stretches += out.stretches

    def stretches(self, asset: str) -> Iterable[Stretch]:
        found = {each.number: each for each in (*self._store.stretches(asset), *self._stretches)}
        return [found[number] for number in sorted(found)]

    def spans(self, asset: str, kind: BlockKind, since: float, until: float) -> list[tuple[int, float, float]]:
        stored = [span for span in self._store.spans(asset, kind, since, until) if (kind, span[0]) not in self._blocks]
        own = (b for b in self._blocks.values() if b.kind == kind and b.body and b.last >= since and b.first <= until)
        return stored + [(block.number, block.first, block.last) for block in own]

    def block(self, asset: str, kind: BlockKind, number: int) -> bytes | None:
        own = self._blocks.get((kind, number))
        return own.body or None if own else self._store.block(asset, kind, number)
