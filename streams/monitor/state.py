"""A monitor's saved state, and how it is fitted to a plant file that may have changed."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import TypeVar

import msgspec
from msgspec import Struct, field

from hazardline.models.errors import InputError

from ..plant import Asset, Plant
from .alarms.conditions import ConditionsState
from .alarms.states import AlarmState, AlarmStates, MessageIds
from .calculation import CalculationState
from .records import Action, Alarm, Command, LoggedEvent, ModelChange, Result, Void, plain
from .signals.meanings import forget_changed, meanings_of
from .signals.sample import Reports
from .timeline.checkpoints import Checkpoints
from .timeline.excursions import Excursions, Found
from .timeline.kept_readings import KeptState
from .timeline.lag import Lags
from .timeline.peaks import Peaks
from .timeline.reorder import Reorder

FORMAT = 2
StateT = TypeVar("StateT")


class Recalculation(Struct):
    """One that is under way."""

    since: float  # time from which its results are published
    until: float  # time that it has to reach
    supersedes: list[tuple[int, float]] = []  # see `Annex`
    stretches: int = 0  # count of stretches, and of blocks of peaks, written before it began
    peaks: int = 0


class Provisional(Struct):
    """A calculation that runs ahead of the settled one."""

    calculation: CalculationState
    revision: int  # of its results
    missed: set[str] = set()  # inputs whose newest readings came after it had passed their time
    restated: bool = False  # its life has been restated, and that is yet to be published
    waiting: list[Found] = []
    signals_only: bool = False  # it runs no model, as every alarm on a model's result waits for the late inputs
    gaps: set[str] = set()  # inputs of which it lacks some readings, though it may have had later ones


class MonitorState(Struct, rename={"alarms": "lamps", "message_ids": "spoken"}):
    """Times are event times unless said otherwise. `rename` gives the names under which fields are stored."""

    format: int = FORMAT
    # Readings on their way in
    reorder: Reorder = field(default_factory=Reorder)
    commands: list[tuple[float, Command]] = []  # with their arrival times, ahead of the clock
    head: float = -inf  # time of the asset's newest reading
    horizon: float = -inf  # that, or of a later event that has ended its wait
    newest: dict[str, float] = {}  # time of each input's newest reading
    lags: Lags = field(default_factory=Lags)
    late: int = 0  # count of readings that came after a later one had ended its wait
    mixed: bool = False  # some report has been a conflict or a correction, so steps must look for those
    kept: KeptState = field(default_factory=KeptState)
    queue: list[tuple[float, Reports]] = []  # steps not yet run, oldest first
    # What they are calculated under
    events: dict[str, LoggedEvent] = {}
    early_voids: dict[str, Void] = {}  # voids that came before their events
    promoted: ModelChange | None = None  # the last promotion
    model: ModelChange | None = None  # the last one that could be used
    counted_from: str = ""  # the model's version and the date in service, as `restatement.basis` gives them
    meanings: dict[str, str] = {}  # what each signal's numbers stand for
    tags: dict[str, tuple[str, float]] = {}  # each input's tag and clock offset, for the export of kept readings
    checksums: dict[str, int] = {}  # of the keys that decide each alarm
    # Calculations
    calculation: CalculationState = field(default_factory=CalculationState)  # the settled one
    steps: int = 0  # count of its steps
    peaks: Peaks = field(default_factory=Peaks)
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    afresh: bool = False  # the checkpoints can no longer be used
    before_events: CalculationState | None = None  # only in format 1: the state at the last reading
    changed: float = inf  # earliest time at which something has changed since it was calculated
    changed_inputs: set[str] = set()  # those whose late readings have changed it
    restate: bool = False  # that was an event or a model
    recalculation: Recalculation | None = None
    unfinished: bool = False  # the last slice ended with steps still to run
    provisional: Provisional | None = None
    projection: CalculationState | None = None
    revision: int = 0
    latest: Result | None = None
    # Alarms
    waiting: list[Found] = []  # changes of condition that are not yet announced
    unconfirmed: set[str] = set()  # trips that have waited too long there
    excursions: Excursions = field(default_factory=Excursions)
    alarms: dict[str, AlarmState] = {}
    delayed: set[str] = set()  # alarms that were last raised late
    message_ids: MessageIds = field(default_factory=MessageIds)
    # The arrival clock
    started: float | None = None  # when the monitor first ran
    last_arrival: float | None = None
    projected_at: float | None = None
    offset: float = 0.0  # event time less arrival time, s, by which a projection is dated


class _Header(Struct):
    format: int


_decode = msgspec.msgpack.Decoder(MonitorState).decode
encode = msgspec.msgpack.Encoder(enc_hook=plain).encode


def copied(state: StateT) -> StateT:
    return msgspec.msgpack.decode(encode(state), type=type(state))


def decode(asset_id: str, saved: bytes) -> MonitorState:
    found = msgspec.msgpack.decode(saved, type=_Header).format
    if found > FORMAT:
        raise InputError(
            f"the state of {asset_id} has format {found}, and this Hazardline reads up to {FORMAT}; upgrade Hazardline"
        )
    state = _decode(saved)
    if found == 1:  # it kept no readings, so it can go back no further than where it stands
        calculation = state.calculation
        state.format, state.model, state.newest = FORMAT, calculation.model, dict(calculation.signals.seen)
        state.head = -inf if calculation.read_time is None else calculation.read_time
        state.horizon = -inf if calculation.time is None else calculation.time
        state.mixed = state.reorder.conflicting > 0
    return state


def forget_conditions(state: MonitorState) -> None:
    """Have every alarm judged afresh by the next readings."""
    state.projection, state.waiting, state.excursions = None, [], Excursions(quiet_until=state.head)
    for calculation in (state.calculation, *([state.provisional.calculation] if state.provisional else [])):
        calculation.conditions = ConditionsState()


def retire(
    removed: Mapping[str, bytes], time: float, actions: Sequence[Action] = ()
) -> tuple[list[Alarm], dict[str, bytes]]:
    """Clear the alarms of assets that left the plant file. Their lives stay, in case they return.

    So do their latched trips, until one of the operators' `actions` resets them. Gives the messages, and the states
    that changed.
    """
    messages, changed = [], {}
    for asset_id, saved in removed.items():
        state = decode(asset_id, saved)
        if state.alarms:
            alarms = AlarmStates(asset_id, Asset(), state.alarms, state.message_ids)
            for name in list(state.alarms):
                alarms.retire(name, time)
            for action in (each for each in actions if each.asset == asset_id):
                alarms.act(action, time, False)
            forget_conditions(state)
            messages += alarms.messages
            changed[asset_id] = encode(state)
    return messages, changed


def fit_to_plant(state: MonitorState, plant: Plant, asset_id: str, asset: Asset) -> None:
    """Forget the values of signals that are gone or have changed. Refuse a change that would corrupt a history."""
    changed = forget_changed(plant, asset_id, asset, state.calculation, state.meanings)
    saved, state.meanings = state.meanings, meanings_of(asset)
    state.tags = {name: (each.tag, each.clock_offset) for name, each in asset.inputs.items() if each.tag}
    if not changed:
        return
    # The kept readings of such a signal no longer mean what the plant file says, so none is run again.
    state.projection = state.before_events = None
    if state.recalculation and state.provisional:
        forget_changed(plant, asset_id, asset, state.provisional.calculation, saved)
        state.calculation, state.recalculation = state.provisional.calculation, None
    state.provisional, state.afresh = None, True
    for name in changed:
        for table in (state.newest, state.lags.late, state.lags.behind):
            table.pop(name, None)
    waiting = [*state.reorder.steps.values(), *(entry[2] for entry in state.reorder.inbox)]
    waiting += [reports for _, reports in state.queue]
    for reports in waiting:
        for name in changed - asset.inputs.keys():
            reports.pop(name, None)
