"""A fleet that survives a crash.

Each turn is one transaction: its input and clock, all that the monitors produced, and some of their states. So the
file always holds a whole number of turns, and recovery repeats those that a saved state does not include.
"""

from collections.abc import Iterator, Sequence
from math import inf

from ...batch import Rejected
from ...monitor.fleet import Fleet, route
from ...monitor.records import Action, Output
from ...monitor.state import retire
from ...plant import Plant
from ...store import Store
from ...store.input_log import Arrival, Turn

_ROUND_READINGS = 40  # for each monitor, between checkpoints; with the next two, this bounds the time to recover
_ROUND_LEAST_READINGS, _ROUND_TURNS = 20_000, 2_000
_SAVED_A_TURN = 32


def size(arrival: Arrival) -> int:
    """How many readings and commands arrived."""
    return sum([len(values) for _, values in arrival.rows]) + len(arrival.commands)


class DurableFleet:
    """Exhaust `recover` before the first `commit`. After a commit fails, memory is ahead of the file: make another."""

    def __init__(self, plant: Plant, store: Store, earlier: Fleet | None = None) -> None:
        """After a reload, `earlier` is the fleet until then, of which every state has been saved."""
        self.plant, self.store = plant, store
        saved, last = store.log.states(), store.log.last()
        self.fleet = Fleet(plant, store, saved, earlier=earlier)
        self.position, self.clock = (last.number, last.clock) if last else (0, -inf)
        self.newest_arrival = self.clock
        self._removed = {name: body for name, body in saved.items() if name not in self.fleet.monitors}
        self._recovered: Output | None = Output()  # not yet known to be in the file
        self._round: list[str] = []  # monitors still to be saved, so that the log is covered up to `_round_start`
        self._round_start, self._round_readings = self.position, 0

    def recover(self) -> Iterator[int]:
        """Repeat the logged turns, without writing. Yields the size of each."""
        fleet, log, kept = self.fleet, self.store.log, Output()
        positions = dict.fromkeys(fleet.monitors, self.position) | log.positions()  # a new asset starts now
        for turn in log.turns(log.covered()):
            for arrival in turn.arrivals:
                self.newest_arrival = max(self.newest_arrival, arrival.time)
                for time, values in arrival.rows:
                    for asset, inputs in route(self.plant, values).items():
                        if positions[asset] < turn.number:
                            fleet.accept(asset, arrival.time, time, inputs)
                for command in arrival.commands:
                    if positions.get(command.asset, inf) < turn.number:
                        fleet.command(arrival.time, command)
            # The file has this output already, unless the plant file has changed since.
            # A monitor that worked in slices was saved in that turn, so those that repeat it had finished it.
            ahead = {asset for asset in fleet.due(turn.clock) if positions[asset] >= turn.number}
            _extend(kept, fleet.advance(turn.clock, self.store.clock(), whole=True, skip=ahead))
            yield 1 + sum(map(size, turn.arrivals))
        self._recovered = kept

    def commit(
        self,
        arrivals: list[Arrival],
        clock: float,
        now: float | None,
        rejected: Sequence[Rejected] = (),
        *,
        save_all: bool = False,
    ) -> None:
        """Give the monitors `arrivals`, advance them to `clock`, and return once all of that is on disk."""
        fleet, store = self.fleet, self.store
        self.position, self.clock = self.position + 1, clock
        with store.transaction():
            store.log.append(Turn(self.position, clock, arrivals))
            if self._recovered is not None:
                store.write(self._recovered)
                self._retire(self._removed)
                self._recovered, self._removed, save_all = None, {}, True
            for arrival in arrivals:
                for time, values in arrival.rows:
                    fleet.accept_row(arrival.time, time, values)
                for command in arrival.commands:
                    if isinstance(command, Action) and command.asset not in fleet.monitors:
                        saved = store.log.states().get(command.asset)
                        self._retire({command.asset: saved} if saved else {}, [command])
                    fleet.command(arrival.time, command)
            out = fleet.advance(clock, now)
            store.write(out, rejected)
            self._checkpoint(out, sum(map(size, arrivals)), save_all)

    def _retire(self, removed: dict[str, bytes], actions: Sequence[Action] = ()) -> None:
        messages, states = retire(removed, self.clock, actions)
        self.store.write(Output(alarms=messages))
        self.store.log.save(self.position, states)

    def _checkpoint(self, out: Output, readings: int, save_all: bool) -> None:
        """Save a few monitors a turn, so that no pause grows with the plant.

        A monitor that announced an alarm or recalculated is saved at once. Repeating that turn could end
        otherwise, under a changed plant file or a rewritten history, and a latched trip would be forgotten.
        """
        monitors, log = self.fleet.monitors, self.store.log
        self._round_readings += readings
        due = (
            self._round_readings > max(_ROUND_LEAST_READINGS, _ROUND_READINGS * len(monitors))
            or self.position - self._round_start > _ROUND_TURNS
        )
        if save_all or (due and not self._round):
            self._round, self._round_start, self._round_readings = list(monitors), self.position, 0
        count = len(monitors) if save_all else _SAVED_A_TURN + readings // 16
        some, self._round = self._round[:count], self._round[count:]
        names = {*some, *self.fleet.recalculated, *(alarm.asset for alarm in out.alarms)}
        log.save(self.position, self.fleet.checkpoint(names))
        if some and not self._round:
            log.cover(self._round_start)


def _extend(kept: Output, out: Output) -> None:
    kept.alarms += out.alarms
    kept.stretches += out.stretches
    kept.events += out.events
    kept.blocks += out.blocks
    kept.audit += out.audit
