"""How the inlets move, which says how far a block is from steady state."""

from math import exp, log, sqrt

from msgspec import Struct

from .blocks import Block
from .rig import Rating
from .tracker import LOAD_STEP, Movement


class Inlets(Struct, array_like=True):
    """ln(hot load), ln(cold load), hot in and cold in, and where they have lately been."""

    last: list[float] = []
    change: list[float] = []
    lagged: list[float] = []
    counted: tuple[float, float] = (0.0, 0.0)
    jolt: float = 0.0

    def follow(self, block: Block, rating: Rating, settling_time: float) -> Movement:
        hot, cold = log(block.hot_load or 1.0), log(block.cold_load or 1.0)
        now = [hot, cold, block.hot_in or 0.0, block.cold_in or 0.0]
        if not self.last:
            self.last, self.change, self.lagged, self.counted = now, [0.0] * 4, now.copy(), (hot, cold)
        left = exp(-3 * block.seconds / settling_time)
        least, motion, jolt = rating.span / 20, 0.0, 0.0
        for index, scale in enumerate((1.0, 1.0, max(rating.fall, least), max(rating.rise, least))):
            value = now[index]
            change, behind = value - self.last[index], self.lagged[index] - value
            if (size := abs(behind) / scale) > motion:
                motion = size
            if (size := abs(change - self.change[index]) / scale) > jolt and abs(change) > abs(self.change[index]):
                jolt = size
            self.change[index], self.lagged[index] = change, value + behind * left
        self.last, self.jolt = now, max(self.jolt * left, jolt if jolt > LOAD_STEP else 0.0)
        travel = abs(hot - self.counted[0]) + abs(cold - self.counted[1])
        if travel > LOAD_STEP:
            self.counted = hot, cold
        fresh = sqrt(left)
        return Movement(motion * fresh, self.jolt * fresh, travel if travel > LOAD_STEP else 0.0)
