"""How the load moves, which says how far a block is from steady state."""

from math import exp, log, sqrt

from msgspec import Struct, field

from ..performance import Rating
from .averaging import Block
from .load_model import LOAD_STEP, Movement

_FIRST_INERTIA_S = 60.0
_FIRST_EVIDENCE = (0.02 / 180) ** 2  # for that: as much as one block in which the outlets move by 2%
_NOISE = 0.01  # a smaller move of an inlet is taken for its meter's noise
_STORED_ERROR = 0.3  # of the correction for stored heat


class Dynamics(Struct, array_like=True):
    """The inlets are ln(hot load), ln(cold load), hot in and cold in."""

    last: list[float] = []  # the inlets, and then the two outlets
    change: list[float] = []
    lagged: list[float] = []
    counted: tuple[float, float] = (0.0, 0.0)
    jolt: float = 0.0
    warming: float = 0.0  # how fast the outlets rise, as fractions of the temperature changes each second
    inertia: float = _FIRST_INERTIA_S
    evidence: float = _FIRST_EVIDENCE
    bend: list[float] = field(default_factory=lambda: [0.0] * 4)  # the change of `change`
    declared: float | None = None  # the sum of the sides' `SideReader.declared`, when it last moved

    @property
    def stored(self) -> float:
        """The part of the duty that is going into the metal, and so is missing from the heat balance."""
        return self.inertia * self.warming

    def follow(self, block: Block, rating: Rating, settling_time: float, declared: float) -> Movement:
        hot, cold = log(block.hot_load or 1.0), log(block.cold_load or 1.0)
        now = [hot, cold, block.hot_in or 0.0, block.cold_in or 0.0, block.hot_out or 0.0, block.cold_out or 0.0]
        if not self.last:
            self.last, self.change, self.lagged, self.counted = now, [0.0] * 4, now[:4], (hot, cold)
        last, changes, bends, lagged = self.last, self.change, self.bend, self.lagged
        left = exp(-3 * block.seconds / settling_time)
        least = rating.span / 20
        fall, rise = rating.fall if rating.fall > least else least, rating.rise if rating.rise > least else least
        motion, jolt = _NOISE, 0.0
        for index, scale in ((0, 1.0), (1, 1.0), (2, fall), (3, rise)):
            value, before = now[index], changes[index]
            change, behind = value - last[index], lagged[index] - value
            if not -motion <= behind / scale <= motion:
                motion = abs(behind) / scale
            bend = change - before
            if not -LOAD_STEP <= bend / scale <= LOAD_STEP and abs(change) > abs(before):
                jolt = max(jolt, min(abs(bend), abs(bend - bends[index])) / scale)  # a wave bends steadily
            bends[index] = bend
            changes[index], lagged[index] = change, value + behind * left
        self.warming = ((now[4] - last[4]) / fall + (now[5] - last[5]) / rise) / block.seconds
        self.last, self.jolt = now, jolt if jolt > LOAD_STEP and jolt > self.jolt * left else self.jolt * left
        travel = abs(hot - self.counted[0]) + abs(cold - self.counted[1])
        if travel > LOAD_STEP:
            self.counted = hot, cold
        fresh = sqrt(left)
        jolt = max(self.jolt * fresh, 2 * _STORED_ERROR * abs(self.stored))
        announced = 0.0 if self.declared is None else abs(declared - self.declared)
        if announced > _NOISE or self.declared is None:
            self.declared = declared
        motion, travel = motion * fresh if motion > _NOISE else 0.0, travel if travel > LOAD_STEP else 0.0
        return Movement(motion, jolt, travel, announced if announced > _NOISE else 0.0)

    def learn(self, balance_error: float, settling_time: float) -> None:
        """Fit the inertia, by least squares that slowly forget."""
        if (square := self.warming * self.warming) > _FIRST_EVIDENCE / 16:  # less is the thermometers' noise
            self.evidence = 0.99 * self.evidence + square
            self.inertia = min(max(self.inertia + balance_error * self.warming / self.evidence, 0.0), settling_time)
