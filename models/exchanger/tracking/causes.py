"""From a change in the channels, sudden or slow, to its cause."""

from collections.abc import Mapping
from math import inf, log

from msgspec import Struct

from ..diagnosis import Verdict, explain_imbalance, find_jump
from ..performance import PerformanceModel, Rating, Reading
from ..signatures import SIDES, UNSEEN, BalanceChange, Estimate
from .averaging import Block

Trace = tuple[float, ...]
"""A block's time, and then its readings in the order of `_TRACED`."""

_TRACED = ("hot_in", "cold_in", "hot_flow", "cold_flow")
# The blocks between which a jump is sought: a slice of those before the episode, and a slice of its own.
_WINDOWS = ((0, -1, 0, 8), (0, None, 1, 8), (0, -3, 0, 8), (-7, -1, 0, 4), (-8, None, 1, 4), (-7, -1, 1, 2))
# The least sudden change of each kind of channel that is reported by itself.
_NOTICEABLE = {"balance": 0.018, "resistance": 0.04, "drop": 0.15, "loss": 0.018}
_SLIGHT = 0.006  # the least that counts beside another channel's


class Situation(Struct):
    """The exchanger at the block in which a change is explained."""

    model: PerformanceModel
    block: Block
    reading: Reading
    rating: Rating | None
    fouling: float = 0.0  # see `BalanceChange`
    clean_known: bool = False

    def explain(
        self,
        shifts: Mapping[str, Estimate],
        jumps: Mapping[str, Estimate] | None = None,
        flow_powers: tuple[float, float] = (0.0, 0.0),
    ) -> Verdict:
        """`jumps` are the inlets' own, for a sudden change; None for a slow one."""
        model, block, reading, rating = self.model, self.block, self.reading, self.rating
        duties = {"hot": block.hot_duty, "cold": block.cold_duty, "meter": block.meter}
        sides = (model.hot, reading.hot), (model.cold, reading.cold)
        # A boiling point moves with the heat transfer, by itself or through its control, so its jump proves nothing.
        moved_by_duty = [f"{reader.name}_in" for reader, _ in sides if reader.latent]
        change = BalanceChange(
            shifts.get("balance", UNSEEN),
            shifts.get("resistance", UNSEEN),
            {name: jump for name, jump in (jumps or {}).items() if name not in moved_by_duty},
            block.temperatures or (0.0, 0.0, 0.0, 0.0),
            rating.hot_weight if rating else 0.5,
            flow_powers,
            drops={side: shifts[f"{side}_drop"] for side in SIDES if f"{side}_drop" in shifts},
            losses={side: shifts[f"{side}_loss"] for side in SIDES if f"{side}_loss" in shifts},
            duties=tuple(name for name, duty in duties.items() if duty is not None),
            flow_ratio=abs(block.hot_flow / block.cold_flow) if block.hot_flow and block.cold_flow else 1.0,
            changeable=tuple(reader.name for reader, now in sides if reader.may_change(now)),
            fouling=self.fouling,
            clean_known=self.clean_known,
            sudden=jumps is not None,
        )
        return explain_imbalance(change, model.arrangement)


def trace(block: Block) -> Trace:
    return block.time, block.hot_in or 0.0, block.cold_in or 0.0, block.hot_flow or 0.0, block.cold_flow or 0.0


def inlet_jumps(before: list[Trace], after: list[Trace]) -> dict[str, Estimate]:
    """Each inlet's own step. The change may have begun in the last blocks before, and the load may have moved."""
    jumps = {}
    for column, reading in enumerate(_TRACED, 1):
        best = Estimate(0.0, inf)
        for start, stop, first, last in _WINDOWS if after[1][column] else ():
            rows = [*before[start:stop], *after[first:last]]
            found = find_jump([row[0] for row in rows], [row[column] for row in rows], len(before[start:stop]))
            best = min(best, found, key=lambda estimate: estimate.error)
        if not reading.endswith("flow"):
            jumps[reading] = best
        elif min(flow := after[1][column], flow - best.value) > 0:
            jumps[reading] = Estimate(log(flow / (flow - best.value)), best.error / flow)
    return jumps


def telling_channel(shifts: Mapping[str, Estimate], called: list[str]) -> tuple[str, bool] | None:
    """The channel by which a sudden change is followed, and whether its shift is noticeable by itself.

    `called` are those whose change is beyond doubt. None if the shifts are too slight even together.
    """
    moved = {
        name: abs(shift.value) / _NOTICEABLE[name.rpartition("_")[2]] / (1 if name in called else 2)
        for name, shift in shifts.items()
        if abs(shift.value) > _SLIGHT and (shift.real or name in called)
    }
    if not moved or (len(moved) == 1 and max(moved.values()) < 1):
        return None
    # A balance is preferred, since fouling does not move it.
    channel = max(moved, key=lambda name: (moved[name] >= 1 and name.endswith(("balance", "loss")), moved[name]))
    return channel, moved[channel] >= 1
