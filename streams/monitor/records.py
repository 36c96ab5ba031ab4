"""What goes into a monitor and what comes out. Times are seconds since 1970, UTC, unless typed as text."""

from typing import Any, Final, Literal, TypeAlias

from msgspec import Struct

from ..plant.alarms import Priority as Priority
from .signals.sample import Quality

SYSTEM: Final = "hazardline"
"""The pseudo-asset that carries the service's own alarms. It has no inputs and no results."""

Result: TypeAlias = dict[str, Any]
"""One flat result, with every name of `plant.fields.FIELDS` in that order."""

EventKind: TypeAlias = Literal[
    "failure", "replacement", "repair", "cleaning", "inspection", "exclusion", "relearn", "retirement", "reinstatement"
]
ActionKind: TypeAlias = Literal["acknowledge", "shelve", "unshelve", "reset", "out-of-service", "in-service"]
JOURNAL_ONLY: Final = ("began", "ended", "retired", "reinstated", "orphaned")
"""The changes that are recorded and not announced. A receiver gets them only if it asks for them."""

StateName: TypeAlias = Literal[
    "normal", "unacknowledged", "acknowledged", "returned", "shelved", "suppressed", "out-of-service"
]


def plain(value: Any) -> Any:
    """The encoders' hook, so that a NumPy number in one asset's result or state cannot stop a whole engine."""
    return value.item()


class Event(Struct, frozen=True, tag="event", omit_defaults=True):
    """A maintenance event. An `id` is applied once, and can be voided."""

    asset: str
    time: float
    kind: EventKind
    id: str
    details: dict[str, float | str] = {}  # checked by `plant.risk.event_details`; quantities are in SI
    by: str | None = None
    note: str | None = None
    until: float | None = None  # the last time that an exclusion covers
    inputs: tuple[str, ...] = ()  # those that an exclusion covers; empty for all

    def excludes(self, name: str) -> bool:
        return not self.inputs or name in self.inputs


class Correction(Struct, frozen=True, tag="correction"):
    """Replaces what an input read at a time. `tag` is the input's, so that the message can be written again."""

    asset: str
    input: str
    tag: str
    time: float
    value: float | None


class Misdated(Struct, frozen=True, tag="misdated"):
    """Readings of these inputs were rejected for their time."""

    asset: str
    inputs: tuple[str, ...]
    reason: str


class Void(Struct, frozen=True, tag="void", omit_defaults=True):
    """Withdraws the event with this `id`."""

    asset: str
    id: str
    by: str | None = None
    note: str | None = None


class Action(Struct, frozen=True, tag="action", omit_defaults=True):
    """An operator's action on an alarm. It takes effect at its arrival."""

    asset: str
    alarm: str
    kind: ActionKind
    by: str
    note: str | None = None
    duration_s: float | None = None  # how long an alarm is shelved for
    force: bool = False  # resets a trip although an input is bad or stale


class Notice(Struct, frozen=True, tag="notice", omit_defaults=True):
    """Raises or clears one of the service's own alarms. Repeating it changes nothing."""

    alarm: str
    active: bool
    priority: Priority = "high"
    cause: str | None = None
    action: str | None = None
    asset: str = SYSTEM
    onset: float | None = None  # for a group: when its cause began. A later one is announced again
    receivers: str = ""  # for a group: as in `Alarm`


def raised_and_cleared(alarm: str, priority: Priority, cause: str, action: str, asset: str = SYSTEM) -> list[Notice]:
    """For something that happened once. Its alarm clears at once, and stays listed until it is acknowledged."""
    return [Notice(alarm, active, priority, cause, action, asset) for active in (True, False)]


class Grouped(Struct, frozen=True, tag="grouped", omit_defaults=True):
    """Puts an alarm on data under an alarm of `SYSTEM`. With no `group`, it stands on its own."""

    asset: str
    alarm: str
    group: str | None = None
    onset: float = 0.0


class ModelChange(Struct, frozen=True, tag="model", omit_defaults=True):
    """Puts a model version in force for one asset. Repeating the version in force changes nothing."""

    asset: str
    name: str  # the model's name in the plant file
    version: str
    model: dict[str, Any] | None  # `plant.life.Model.model_dump()`; None returns to the plant file's model


class AuditEntry(Struct, frozen=True, tag="audit", omit_defaults=True):
    """A line of the journal that is no alarm. It is dated by its arrival. Writing an `id` again changes nothing."""

    asset: str
    id: str
    time: float
    kind: Literal["event", "model", "plant-file", "trial"]
    name: str  # the kind of event, or the name of the model, the file or the alarm
    change: str
    by: str | None = None
    note: str | None = None
    of: float | None = None  # the event's own time


Command: TypeAlias = Event | Void | Correction | Misdated | Action | Notice | Grouped | ModelChange | AuditEntry


class Alarm(Struct):
    """One alarm transition or operator action: a message, a journal entry and a row of `alarms.csv`."""

    id: str
    asset: str
    alarm: str
    time: str
    change: str
    priority: Priority
    trip: bool
    delayed: bool
    value: float | None
    limit: float | None
    unit: str | None
    state: StateName  # after the change
    active: bool  # after the change: the condition holds, or a trip is still latched
    projected: bool  # found by a timer while the asset was silent
    cause: str | None = None
    action: str | None = None
    by: str | None = None
    note: str | None = None
    group: str | None = None  # the alarm of `SYSTEM` that stands for this one and others of the same cause
    receivers: str | None = None  # on a group's own alarm: those that would take a member, with spaces between


class Stretch(Struct, array_like=True):
    """A span of covariate history. It depends on no model and no event, so any life can be recomputed from it.

    `(asset, number)` is its key: a stretch written again replaces the earlier one.
    """

    asset: str
    number: int
    start: float
    stop: float
    running: bool
    means: dict[str, float]  # time-weighted mean of each recorded signal; integrals never reset here
    totals: dict[str, tuple[float, float]]  # each integral at `start` and at `stop`
    moments: list[list[float]] = []  # 2nd and higher central moments of each signal; empty if none varied
    covariances: list[float] = []  # covariance of each pair of signals
    metered_s: float | None = None  # the operating time that an hour meter counted in it
    age_given_s: float | None = None  # the age that an hour meter or `age_at_start` first gave, at `start`


class LoggedEvent(Struct):
    """An event as the asset's log now has it. `(event.asset, event.id)` is its key."""

    event: Event
    voided: Void | None = None


BlockKind: TypeAlias = Literal["readings", "checkpoint", "peaks"]


class Block(Struct, array_like=True):
    """A piece of an asset's archive, which engines keep without looking inside. `(asset, kind, number)` is its key."""

    asset: str
    kind: BlockKind
    number: int
    first: float = 0.0  # the earliest and the latest event time in it
    last: float = 0.0
    body: bytes = b""  # empty: delete the block


class Annex(Struct, array_like=True, gc=False):
    """What the store keeps with a result, and the public message leaves out."""

    signals: dict[str, float | None]  # each input and derived value at the result's time; None where it is unusable
    # Revisions that are now complete, each with the time from which it replaces all results of lower revisions.
    supersedes: tuple[tuple[int, float], ...] = ()


class Output(Struct):
    """All that a fleet produced since it was last advanced, in order for each asset."""

    results: list[Result] = []
    alarms: list[Alarm] = []
    stretches: list[Stretch] = []
    events: list[LoggedEvent] = []
    blocks: list[Block] = []
    annexes: dict[str, Annex] = {}  # by the id of their result
    audit: list[AuditEntry] = []


class AlarmStatus(Struct):
    """Where one alarm stands now."""

    alarm: str
    state: StateName
    active: bool
    condition: bool  # the cause is present; a trip cannot be reset while it is
    priority: Priority
    trip: bool
    since: str | None  # when it was last raised
    value: float | None
    limit: float | None
    unit: str | None
    shelved_until: str | None
    cause: str | None
    action: str | None
    delayed: bool = False  # it was last raised late: by a recalculation, or after an outage
    needs_force: bool = False  # a latched trip with a bad or stale input: its reset needs `force` and a note
    group: str | None = None  # the alarm of `SYSTEM` under which operators see it
    receivers: str | None = None  # as in `Alarm`


class DataLoss(Struct, array_like=True):
    """An alarm on data, with the span of the arrival clock in which its cause began."""

    alarm: str
    priority: Priority
    since: float
    until: float
    new: bool = True  # the alarm did not stand before
    held: bool = False  # it is not announced until it is known whether it belongs to a group
    group: str | None = None


class InputStatus(Struct):
    """Where one input or derived value stands now."""

    value: float | None  # the last good one, in the declared unit
    time: float | None
    quality: Quality
    misdated: bool = False  # its clock is wrong, so newer readings than this one are rejected or taken as past


class Status(Struct, weakref=True):
    """One asset as the routes, the page and the metrics show it."""

    asset: str
    result: Result | None  # the latest, settled or projected
    alarms: list[AlarmStatus]
    inputs: dict[str, InputStatus]
    last_reading: float | None  # event time
    last_arrival: float | None
    counts: dict[str, int]  # readings since the state began: accepted, late, duplicate, conflicting
    detail: dict[str, Any]  # for the page: `life`, `exchanger` and `risk`, from each part's `detail()`
    fault: str | None = None  # why the calculation is failing
    recalculable_after: float | None = None  # a reading from this time or before is kept, but not applied
    recalculating: bool = False  # it is working through its past or a large message, so the result is provisional
    derived: dict[str, InputStatus] = {}  # derived values and constants
    losses: list[DataLoss] = []
