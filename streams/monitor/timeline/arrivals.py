"""Takes readings as they leave their wait: drops repeats, notes how late they are, and gives them to the timeline."""

from collections.abc import Iterable
from math import inf, nextafter

from hazardline.models.times import iso

from ..alarms.limits import Change
from ..records import Misdated
from ..signals.sample import Corrected, Reports, merge
from .timeline import Timeline

_PAUSE_S = 5.0  # a backlog has ended when no more of it has come for this long


class Arrivals:
    """Changes the timeline's state in place."""

    __slots__ = ("_late", "state", "timeline")

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.state = timeline, timeline.state
        self._late: list[tuple[float, float, Reports, float]] = []  # arrival, time, reports, and the pause before

    def take(self, arrival: float, time: float, reports: Reports) -> None:
        """Call `check_late` afterwards."""
        state = self.state
        if not reports:  # an event's step
            state.offset = max(state.offset, time - arrival)
            self.timeline.reach(time)
            return
        pause, state.last_arrival = arrival - (state.last_arrival or arrival), arrival
        if time <= state.head:
            self._late.append((arrival, time, reports, pause))
            return
        lags = state.lags
        if self._late or lags.late or lags.behind or lags.refused:
            self.check_late(arrival, time)
            for name in reports:
                if name in lags.late or name in lags.behind or name in lags.refused:
                    self._say(lags.reading(name, arrival, time, state.head, pause))
        state.head, state.offset = time, time - arrival
        state.newest.update(dict.fromkeys(reports, time))
        self.timeline.add(time, reports)

    def check_late(self, next_arrival: float = inf, next_time: float = -inf) -> None:
        """Compare the readings that were not the newest with those that are kept, all at once.

        The next step counts towards their lag if it arrived with them.
        """
        if not self._late:
            return
        state, timeline, late, self._late = self.state, self.timeline, self._late, []
        unsure = {time for _, time, reports, _ in late if any(time <= state.newest.get(n, -inf) for n in reports)}
        known = timeline.kept.at(sorted(unsure)) if unsure and timeline.kept else {}
        earliest, missed, longest = self.earliest(), dict[str, list[float]](), max(each[3] for each in late)
        for arrival, time, reports, _ in late:
            before = known.setdefault(time, {})
            conflicts = before.keys() & reports.keys()
            new = {name: reports[name] for name in merge(before, reports)}
            state.reorder.duplicate += len(reports) - len(new)
            if not new:
                continue
            state.late += len(new)
            state.mixed |= not conflicts.isdisjoint(new)
            for name in sorted(conflicts.intersection(new)):
                self._check_conflict(name, time, before[name])
            if time <= earliest:
                for name in new:
                    missed.setdefault(name, []).append(time)
                if timeline.kept:
                    timeline.kept.add(time, new)
                continue
            for name, report in new.items():
                if time > state.newest.get(name, -inf):
                    state.newest[name] = time
                    head = next_time if next_arrival <= arrival else state.head
                    self._say(state.lags.reading(name, arrival, time, head, longest))
                elif type(report) is not Corrected:
                    self._say(state.lags.older(name, arrival, time, state.newest[name]))
                    if (sensor := timeline.asset.inputs.get(name)) and sensor.change_only:
                        released = arrival + timeline.plant.reorder_wait + state.offset
                        state.lags.backlogs[name] = time, released + _PAUSE_S
            timeline.add(time, new)
        if missed:
            self._report(missed, earliest)

    def earliest(self) -> float:
        """The time after which a reading can still be applied."""
        state = self.state
        oldest = state.checkpoints.index[0].time if self.timeline.kept and state.checkpoints.index else state.head
        return max(oldest, nextafter(state.head - self.timeline.plant.recalculate_within, -inf))

    def misdated(self, command: Misdated, arrival: float) -> None:
        """Readings were rejected for their time, so their inputs are blind."""
        refused = self.state.lags.refused
        for name in command.inputs:
            if name not in refused and name in self.timeline.asset.inputs:
                refused.add(name)
                cause = f"Readings of {name} are rejected: {command.reason}"
                self._say([Change("clock-fault", True, arrival, None, cause, name)])

    def _report(self, missed: dict[str, list[float]], earliest: float) -> None:
        times = [time for own in missed.values() for time in own]
        cause = (
            f"{len(times):,} readings of {', '.join(missed):.200} from {iso(min(times))} to {iso(max(times))} were "
            f"kept but not applied: it can recalculate back to {iso(earliest)}. Their clock may have jumped back"
        )
        self.report(cause)

    def _check_conflict(self, name: str, time: float, report: object) -> None:
        """A second value that comes after its step was run is often meant as a correction. One alarm serves for all."""
        numbers = [f"{each:g}" for each in report if isinstance(each, float)] if isinstance(report, list) else []
        listed = self.state.alarms.get("conflicting-data")
        if len(numbers) > 1 and not (listed and listed.unacknowledged):
            cause = f"{name} has the values {', '.join(numbers):.200} for {iso(time)}, and their mean is used"
            self.report(cause, "conflicting-data")

    def report(self, cause: str, alarm: str = "late-data") -> None:
        """Say that something came too late. The alarm clears at once, and stays listed until it is acknowledged."""
        self._say(Change(alarm, on, self.state.head, None, cause if on else None) for on in (True, False))

    def _say(self, changes: Iterable[Change]) -> None:
        for change in changes:
            self.timeline.alarms.change(change._replace(alarm=self.timeline.asset.built_in(change.alarm)))
