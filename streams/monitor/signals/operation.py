"""An asset's one operating state, which counts its age and arms its alarms."""

from math import inf
from typing import Literal, TypeAlias

from msgspec import Struct, field

from ...plant import Asset
from ...plant.fields import EXCHANGER_FIELDS
from ...plant.life import Model
from ..life.ageing import AgeingState
from ..step import Step
from .unseen_start import UnseenStart, UnseenStartState
from .values import Signals

OperatingState: TypeAlias = Literal["stopped", "starting", "running", "unknown", "failed", "retired"]

RUN_DOWN_S = 60.0  # for how long signs of running may outlast a stop, a failure or a retirement
_STILL_RUNNING, _FALLING, AT_REST = 0.7, 0.9, 0.5  # shares: of the running level, of the last level, of the first
_LEARN_AT_ONCE, _LEARN_EVERY = 32, 16  # steps of running


class Witness(Struct, array_like=True):
    """An input that shows motion, and so can contradict a stop."""

    level: float = 0.0  # its usual size in running
    samples: int = 0
    since: float | None = None  # from when, in this stop, it has stayed up
    first: float = 0.0  # its size then
    disagrees: bool = False


class OperationState(Struct, omit_defaults=True):
    last: bool | None = None  # what the run signal last said, if it ever has
    known: bool = False  # it says so now
    started: float | None = None  # when it was last seen to start
    heard_since: float | None = None  # when readings last returned after all its inputs had gone stale
    unseen: UnseenStartState = field(default_factory=UnseenStartState)
    marked: float | None = None  # when it was last marked failed or retired
    runs_though_marked: bool = False
    steps: int = 0  # of running
    witnesses: dict[str, Witness] = {}
    contradicting: tuple[str, ...] = ()


class Operation:
    """Changes `state` in place."""

    __slots__ = (
        *("_ageing", "_alarm_limits", "_runs", "_signals", "_starting_s", "_unseen"),
        *("asset", "is_faulty", "roots", "rule", "running", "state", "steady", "suppressing"),
    )

    def __init__(
        self, asset: Asset, model: Model | None, state: OperationState, signals: Signals, ageing: AgeingState
    ) -> None:
        self.asset, self.rule, self.state, self._signals, self._ageing = asset, asset.running, state, signals, ageing
        self.roots = tuple(sorted(asset.roots(self.rule.signal, model))) if self.rule else ()
        self._runs = asset.threshold(self.rule) if self.rule else bool
        self._starting_s = max((rule.start_delay for rule in asset.rules.values()), default=0.0)
        self._unseen = UnseenStart(asset, self._starting_s, state.unseen)
        state.witnesses = {name: state.witnesses.get(name) or Witness() for name in asset.witnesses}
        self._alarm_limits = {
            name: min(
                (
                    asset.limit(name, rule.above)
                    for rule in asset.rules.values()
                    if name in rule.watched and rule.above is not None and not rule.rate_per and not rule.while_stopped
                ),
                default=inf,
            )
            for name in state.witnesses
        }
        if not self.rule:
            state.last, state.known, state.started, state.contradicting = True, True, None, ()
        if ageing.idle and state.marked is None:  # by a restatement, or by the first release
            state.marked = max(signals.state.seen.values(), default=0.0)
        self.running = True  # it ages: as far as is known it runs, and it is neither failed nor retired
        self.suppressing = False  # it is surely at rest, so ordinary alarms are suppressed
        self.steady = False  # it is simply running, so a step has only to see that it still does
        self._conclude()

    @property
    def in_doubt(self) -> bool:
        return not self.state.known or bool(self.state.contradicting)

    def word(self, time: float) -> OperatingState:
        state, ageing = self.state, self._ageing
        if ageing.retired or ageing.failed:
            return "retired" if ageing.retired else "failed"
        if not state.known or state.contradicting:
            return "unknown"
        if not state.last:
            return "stopped"
        return "starting" if state.started is not None and time < state.started + self._starting_s else "running"

    def resumes(self, start: float, stop: float) -> float:
        """From when in a span with no readings the run signal counts as running."""
        state, rule = self.state, self.rule
        if not rule or state.last is not False:
            return start
        if rule.when_unknown == "last":
            return stop
        trusted = min(map(self._signals.expiry, self.roots), default=inf) if state.known else start
        return max(start, min(stop, trusted))

    def readings_return(self, last: float, time: float) -> None:
        """All inputs have gone stale since `last`. That is no outage if it happens between any two polls."""
        state = self.state
        since, state.heard_since = state.heard_since or self._signals.state.began or last, time
        if self.rule and state.last and last - since >= self._starting_s > 0:
            self._unseen.readings_return(last, time, self._signals.state.held)
            self.steady = False

    def mark(self, time: float) -> None:
        """It has been marked failed or retired."""
        self.state.marked, self.state.runs_though_marked, self.steady = time, False, False

    def step(self, step: Step) -> None:
        """Write `operating_state`, which starts as `running`."""
        state, rule = self.state, self.rule
        if self.steady:
            if not rule:
                return
            value = step.signals.get(rule.signal)
            if value is not None and self._runs(value) and (state.steps + 1) % _LEARN_EVERY:
                state.steps += 1
                return
        time = step.time
        if rule:
            value = self._value(rule.signal, step)
            state.known = value is not None
            if value is not None:
                runs = self._runs(value)
                if runs and state.last is False:
                    state.started = time
                elif runs and state.last is None:
                    self._unseen.first_seen_running(time)
                state.last = runs
            elif state.last:
                self._unseen.lose(time, self._signals.state.held)
            self._hear_witnesses(step)
            if self._unseen.is_watching:
                self._unseen.step(step, state.known)
        if state.marked is not None:
            self._check_mark(state.marked, time)
        self._conclude()
        word = step.result["operating_state"] = self.word(time)
        self.steady = word == "running" and not self._unseen.is_watching and (not rule or state.steps >= _LEARN_AT_ONCE)
        step.running, signals = self.running, self._signals.state
        if not (self.running or state.runs_though_marked or state.contradicting):
            signals.running_since = None
        elif signals.running_since is None:
            signals.running_since = time

    def _conclude(self) -> None:
        state, idle = self.state, self._ageing.idle
        self.is_faulty = bool(state.contradicting) or state.marked is not None  # `run-state` may have something to say
        if state.last and not idle:
            self.running, self.suppressing = True, False
        elif not self.rule:
            self.running, self.suppressing = False, True
        else:
            assumed = state.last is None or (not state.known and self.rule.when_unknown == "running")
            self.running, self.suppressing = assumed and not idle, not (state.last or self.in_doubt)

    def _value(self, name: str, step: Step) -> float | None:
        if name in step.signals:
            return step.signals[name]
        if name in EXCHANGER_FIELDS and name not in self.asset.derived:
            value: float | None = step.result[name]
            return value
        if all(step.signals[root] is not None for root in self.roots):
            return self._signals.state.held.get(name)  # computed later in a step, so the last step's value serves
        return None

    def _check_mark(self, marked: float, time: float) -> None:
        state, seen = self.state, self._signals.state.seen
        if not self._ageing.idle:
            state.marked, state.runs_though_marked = None, False
        elif state.known and self.rule:
            read = min((seen[root] for root in self.roots if not self.asset.inputs[root].change_only), default=time)
            restarted = state.started is not None and state.started > marked
            state.runs_though_marked = bool(state.last) and (restarted or read >= marked + RUN_DOWN_S)

    def _hear_witnesses(self, step: Step) -> None:
        state = self.state
        if state.last:
            if not state.steps or state.started == step.time:
                state.contradicting = ()
                for witness in state.witnesses.values():
                    witness.since, witness.disagrees = None, False
            state.steps += 1
            if state.known and (state.steps <= _LEARN_AT_ONCE or not state.steps % _LEARN_EVERY):
                for name, witness in state.witnesses.items():
                    if (value := step.signals[name]) is not None:
                        witness.samples += witness.samples < _LEARN_AT_ONCE
                        witness.level += (abs(value) - witness.level) / witness.samples
        elif state.last is False and state.witnesses:
            heard = {name: value for name in state.witnesses if (value := step.signals[name]) is not None}
            against = [name for name in state.witnesses if self._disagrees(name, heard.get(name))]
            alarming = any(heard[name] > self._alarm_limits[name] for name in against)
            state.contradicting = tuple(against) if alarming or 2 * len(against) >= len(heard) else ()

    def _disagrees(self, name: str, value: float | None) -> bool:
        """It must stay up without falling, as it would in a run-down, and must be alive or past an alarm's limit."""
        witness, time = self.state.witnesses[name], self._signals.state.seen.get(name, 0.0)
        size, alarming = abs(value or 0.0), value is not None and value > self._alarm_limits[name]
        if not alarming and not size > (AT_REST if witness.disagrees else _STILL_RUNNING) * (witness.level or inf):
            witness.since, witness.disagrees = None, False
        elif not witness.disagrees:
            if witness.since is None or size < _FALLING * witness.first:
                witness.since, witness.first = time, size
            witness.disagrees = time - witness.since >= RUN_DOWN_S and (alarming or size != witness.first)
        return witness.disagrees
