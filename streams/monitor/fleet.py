"""A set of monitors: all that an engine needs from this package."""

from collections.abc import Container, Iterable, Mapping
from math import inf
from statistics import mode

import numpy as np

from ..plant import Asset, Plant
from ..plant.plant import BESIDE_THE_MONITORS
from .alarms.groups import can_flood
from .archive import Archive
from .monitor import Monitor
from .records import SYSTEM, Command, Output, Status
from .signals.sample import Sample, Samples
from .state import MonitorState, decode, encode
from .status import Statuses

_SLICE, _LEAST_SLICE, _LONG_QUEUE = 2000, 16, 20_000  # steps: for all assets in one `advance`, and for each


def route(plant: Plant, values: Mapping[str, Sample]) -> dict[str, dict[str, Sample]]:
    """Values by tag, as values by asset and input. They stay raw, as they are kept."""
    routes = plant.routes
    routed: dict[str, dict[str, Sample]] = {}
    for tag, value in values.items():
        for asset, name, _, _ in routes.get(tag, ()):
            if asset in routed:
                routed[asset][name] = value
            else:
                routed[asset] = {name: value}
    return routed


class Fleet:
    """The monitors of `assets` (default: the whole plant, and `SYSTEM`), each resumed from `saved` if it is there.

    Give it each record once, with its arrival time, then `advance` it. The same records with the same arrivals
    give the same settled results and alarms, whatever the order of the calls and however often it is advanced.
    Without an `archive` nothing is kept, so records must come in the order of their times.
    After a reload, it takes over from the `earlier` fleet the monitors that would be made just as they are.
    Raises `InputError` if saved state cannot be used with this plant file.
    """

    def __init__(
        self,
        plant: Plant,
        archive: Archive | None,
        saved: Mapping[str, bytes] | None = None,
        assets: Iterable[str] | None = None,
        earlier: "Fleet | None" = None,
    ) -> None:
        self.plant = plant
        self.monitors: dict[str, Monitor] = {}
        kept = earlier.unchanged_by(plant) if earlier else {}
        for name in (*plant.assets, SYSTEM) if assets is None else assets:
            if name in kept:
                self.monitors[name] = kept[name]
                continue
            state = decode(name, saved[name]) if saved and name in saved else MonitorState()
            asset = plant.assets.get(name) or Asset.model_construct()  # `Asset()` would first build a validator
            self.monitors[name] = Monitor(plant, name, asset, state, archive)
        self._names = list(self.monitors)
        self._places = {name: place for place, name in enumerate(self._names)}
        self._wakes = np.array(
            [each.wake for each in self.monitors.values()]
        )  # since asking each on every tick is slow
        self._unsaved: set[str] = set()
        self.recalculated: set[str] = set()  # those that read the archive, or worked in slices, in the last `advance`
        self._busy = {name for name, monitor in self.monitors.items() if monitor.state.unfinished}
        self._statuses = Statuses(self.monitors)

    def unchanged_by(self, plant: Plant) -> dict[str, Monitor]:
        """The monitors on which a change to `plant` has no bearing.

        A monitor holds on to the plant that it was made under, so only those of the commonest one are given.
        """
        shared = Plant.model_fields.keys() - (BESIDE_THE_MONITORS - {"storage"}) - {"assets"}
        if can_flood(plant) != can_flood(self.plant) or any(
            getattr(plant, k) != getattr(self.plant, k) for k in shared
        ):
            return {}
        same = {name: each for name, each in self.monitors.items() if each.asset == plant.assets.get(name)}
        commonest = same and mode(id(each.plant) for each in same.values())
        return {name: each for name, each in same.items() if id(each.plant) == commonest}

    def accept_row(self, arrival: float, time: float, values: Mapping[str, Sample]) -> None:
        """Take readings by tag."""
        for asset, inputs in route(self.plant, values).items():
            self.accept(asset, arrival, time, inputs)

    def accept(self, asset: str, arrival: float, time: float, values: Samples) -> None:
        """Take readings that `route` has given to an asset, if it is one of these. The fleet keeps `values`."""
        if monitor := self.monitors.get(asset):
            monitor.accept(arrival, time, values)
            self._wakes[self._places[asset]] = monitor.wake
            self._unsaved.add(asset)

    def command(self, arrival: float, command: Command) -> None:
        """Take a command. One for an asset that the plant file no longer has is dropped."""
        if monitor := self.monitors.get(command.asset):
            monitor.command(arrival, command)
            self._wakes[self._places[command.asset]] = monitor.wake
            self._unsaved.add(command.asset)

    def due(self, clock: float) -> list[str]:
        """The assets that have something to do before `clock`."""
        return [self._names[place] for place in np.flatnonzero(self._wakes < clock).tolist()]

    def advance(
        self, clock: float, now: float | None = None, *, whole: bool = False, skip: Container[str] = ()
    ) -> Output:
        """Move the arrival clock on: every record that arrived before `clock` has been given.

        `now` is the wall clock, by which alarms are marked `delayed`. Replay gives an infinite clock and no `now`.
        Long work is done a slice at a time, unless it is to be done `whole`: `next_wake` then says that more is due.
        The assets to `skip` are left as they are.
        """
        out, self.recalculated = Output(), set()
        budget, share = _SLICE if clock < inf else inf, _SLICE / max(len(self._busy), 1) if clock < inf else inf
        for asset in self.due(clock):
            if asset in skip:
                continue
            monitor = self.monitors[asset]
            # A long queue earns more, so that it cannot grow without bound when input comes faster than slices.
            steps = max(_LEAST_SLICE, min(budget, share)) + max(len(monitor.state.queue) - _LONG_QUEUE, 0) // 8
            self._advance(monitor, clock, out, inf if whole else steps, now)
            if clock < inf and not whole:
                budget -= max(steps - monitor.timeline.allowance - _LEAST_SLICE, 0)
            if monitor.state.unfinished or asset in self._busy or monitor.archive.was_read:
                (self._busy.add if monitor.state.unfinished else self._busy.discard)(asset)
                self.recalculated.add(asset)
                monitor.archive.was_read = False
            self._wakes[self._places[asset]] = monitor.wake
            self._unsaved.add(asset)
            self._statuses.forget(asset)
        return out

    def queued(self) -> int:
        """How many steps are left over from the last `advance`."""
        return sum(len(self.monitors[asset].state.queue) for asset in self._busy)

    def next_wake(self) -> float:
        """The clock time after which `advance` next has something to do."""
        return float(self._wakes.min(initial=inf))

    def finish(self) -> Output:
        """At the end of a replay: the stretches of history that are still open."""
        out = Output()
        for monitor in self.monitors.values():
            monitor.finish(out)
        return out

    def checkpoint(self, among: Iterable[str] | None = None) -> dict[str, bytes]:
        """The state of each monitor (`among` these) that has changed since its last, waiting records included."""
        names = self._unsaved.copy() if among is None else self._unsaved.intersection(among)
        self._unsaved -= names
        return {name: encode(self.monitors[name].state) for name in names}

    def statuses(self) -> Mapping[str, Status]:
        """An entry stays the same object until its monitor is next advanced."""
        return self._statuses

    def _advance(self, monitor: Monitor, clock: float, out: Output, steps: float, now: float | None) -> None:
        """A fault costs one asset one step: it is marked, and the rest of its records go on."""
        while True:
            backlog = monitor.backlog()
            try:
                monitor.advance(clock, out, steps, now)
                return
            except OSError:
                raise  # the history cannot be read: the engine's fault, not the asset's
            except Exception as error:
                monitor.fail(error, clock, out)
                if monitor.backlog() == backlog:
                    return
