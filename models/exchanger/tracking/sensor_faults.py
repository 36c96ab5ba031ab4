"""Faults of instruments that need no history of the exchanger: dead, frozen, or beyond belief."""

from msgspec import Struct

from ..diagnosis import Verdict
from ..performance import CROSS_OF_ERRORS, PerformanceModel
from ..sides import Values
from .averaging import Block

_LIVELY_MEMORY, _WELL_KNOWN = 50, 200  # blocks
_CHANCE = 1e-8  # that a live sensor repeats itself for as long as a frozen one must
_CLEAR_K = 3.0  # a temperature difference that no thermometer's error explains
_NOTHING = 0.1  # of the other side's duty


class Variation(Struct, array_like=True, gc=False):
    """Whether a reading still moves. It is sampled once a block."""

    last: float
    change: float = 0.0
    still: int = 0  # samples for which it has repeated exactly
    count: int = 0
    moves: float = 0.0  # share of the earlier samples in which it changed
    turns: float = 0.0  # share of changes that reversed the one before: noise does, a set point does not
    caught: bool = False  # the other readings have moved on without it
    least: float = 0.0  # its smallest change: the last digit, or a historian's deadband
    noise: float = 0.0  # about its standard deviation
    straight: int = 0  # samples for which it has kept to a straight line, as a historian's interpolation does
    longest: int = 0  # the longest such run, or run of repeats, that ended by itself

    def take(self, value: float) -> None:
        change = value - self.last
        if not change:
            self.still += 1
            return
        self.count = count = self.count + 1
        if count & 3 and count > _WELL_KNOWN and not self.still and abs(change - self.change) > 2 * self.least:
            self.last, self.change = value, change  # it is well known by now, so a quarter of such samples will do
            if self.straight:
                self.longest, self.straight = max(self.longest, self.straight), 0
            return
        gain, size, noise = 1 / count if count < _LIVELY_MEMORY else 1 / _LIVELY_MEMORY, abs(change), self.noise
        if self.still and not self.frozen:
            self.moves *= (1 - min(gain, 0.5)) ** self.still
        if not (self.still and self.frozen):
            slope = 0.0 if self.still else self.change
            self.straight += self.still
            if self.straight > self.longest:
                self.longest = self.straight
            self.straight = self.straight + 1 if abs(change - slope) < 1.01 * self.least else 0
        self.moves += gain * (1 - self.moves)
        self.turns += gain * ((change * self.change < 0) - self.turns)
        if size < self.least or not self.least:
            self.least = size
        bend = abs(change - self.change) / 2
        self.noise = noise + (gain if gain > 0.1 else 0.1) * ((bend if bend < 2 * noise else 2 * noise) - noise) or bend
        self.last, self.change, self.still, self.caught = value, change, 0, False

    @property
    def repeats(self) -> float:
        """The chance that a live sensor gives its last value again. High if its steps are coarse for its noise."""
        return min(max(1.03 - self.moves, self.least / (self.noise or 1.0)), 1.0)

    @property
    def pausing(self) -> bool:
        """It usually moves, and did not this time."""
        return self.still > 0 and self.count >= 5 and self.repeats < 0.4

    def pausing_since(self, samples: int) -> bool:
        """It usually moves, and has not in this many samples."""
        return self.still >= samples and self.count >= _LIVELY_MEMORY and self.repeats**self.still < 0.05

    @property
    def stuck(self) -> bool:
        """It has stood still for longer than it ever did, and for longer than chance allows."""
        unlikely = self.count >= 5 and self.repeats**self.still < 1e-4
        return self.still > 2 * self.longest and (unlikely or (self.count >= _LIVELY_MEMORY and self.still > 3))

    @property
    def frozen(self) -> bool:
        if self.caught or self.still <= 3 * self.longest:
            return self.caught
        compressed = self.longest > 1 or self.straight > 1  # by a historian, whose long runs take time to show
        noisy = self.count >= (_WELL_KNOWN if compressed else 7) and self.turns > 0.2 and self.repeats < 0.5
        swings = self.count >= _LIVELY_MEMORY and self.turns > 0.05  # as a wave does too, but no ramp to a set point
        return (noisy and self.repeats**self.still < _CHANCE) or (swings and self.still > 8 * (self.longest + 2))


def find_frozen(variations: dict[str, Variation], names: tuple[str, ...], values: Values) -> list[str]:
    """Sample the named inputs, and give those that are frozen."""
    frozen = []
    for name in names:
        if (value := values[name]) is not None:
            if variation := variations.get(name):
                variation.take(value)
                if variation.still and variation.frozen:
                    frozen.append(name)
            else:
                variations[name] = Variation(value)
    return frozen


def implausible(model: PerformanceModel, block: Block) -> Verdict | None:
    """Why a block that has flow cannot be rated, if that is a fault and not merely a lack of heat to pass."""
    if not block.temperatures:
        return None
    hot_in, hot_out, cold_in, cold_out = block.temperatures
    fall, rise = hot_in - hot_out, cold_out - cold_in
    for name, flow, dips, change, duty, other in (
        ("hot", block.hot_flow, block.hot_dips, fall, block.hot_duty, block.cold_duty or block.meter),
        ("cold", block.cold_flow, block.cold_dips, rise, block.cold_duty, block.hot_duty or block.meter),
    ):
        working = (fall > _CLEAR_K or model.hot.latent, rise > _CLEAR_K or model.cold.latent)
        if flow is None or duty is None or not other or other < 0 or not working[name == "hot"]:
            continue
        if all(working) and abs(duty) < (0.5 if dips else _NOTHING) * other:
            return Verdict(
                "instrument",
                f"Dead meter: {name}_flow reads next to nothing, yet the other side passes {other / 1e3:,.1f} kW "
                f"and this side's temperature changes by {change:.1f} K.",
            )
        if flow < 0 and all(working):
            return Verdict("unclear", f"{name}_flow is below zero: the flow is reversed, or its meter is.")
        if flow > 0 and abs(duty) < _NOTHING * other and not working[name == "cold"]:
            return Verdict(
                "instrument",
                f"The other side passes {other / 1e3:,.1f} kW, yet {name}_in and {name}_out show none of it. "
                f"Check them, and {name}_flow.",
            )
    flowing = [value for value in (block.hot_flow, block.cold_flow, block.meter) if value is not None]
    if not flowing or min(flowing) <= 0 or max(fall, rise) < _CLEAR_K:
        return None
    crossing = CROSS_OF_ERRORS * (model.accuracy.hot_temperature + model.accuracy.cold_temperature)
    for excess, what in (
        (-fall, "hot_out is above hot_in"),
        (-rise, "cold_out is below cold_in"),
        (cold_out - hot_in, "cold_out is above hot_in"),
        (cold_in - hot_out, "hot_out is below cold_in"),
    ):
        if excess > (min(crossing, _CLEAR_K) if "hot" in what and "cold" in what else _CLEAR_K):
            return Verdict("instrument", f"Impossible temperatures: {what} by {excess:.1f} K. Check both.")
    return None
