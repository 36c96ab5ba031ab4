"""How the two streams meet: mean temperature difference, F, and effectiveness against NTU.

The relations are the textbook ones (Incropera and DeWitt, Fundamentals of Heat and Mass Transfer, chapter 11),
rewritten with log1p and expm1 so that they keep their digits at and near equal heat capacity rates.
"""

from dataclasses import dataclass
from math import exp, expm1, hypot, inf, log1p, tanh
from typing import Literal

from ..errors import InputError

_MOST_NTU = 50.0  # of one crossflow pass


class NotComputableError(InputError):
    """The readings describe no working exchanger. The message is the reason, fit to show to an operator."""


class UnreachableError(NotComputableError):
    """The temperatures call for more effectiveness than this arrangement can reach."""


def lmtd(one_end: float, other_end: float) -> float:
    """The log-mean of the two end differences, (a - b) / ln(a / b), in K. Both must be positive.

    >>> round(lmtd(150 - 60, 90 - 30), 4)
    73.9891
    >>> round(lmtd(90.1 - 70.0, 50.3 - 30.2), 9)
    20.1
    """
    if not (one_end > 0 and other_end > 0):
        if one_end < 0 or other_end < 0:
            raise NotComputableError("crossed temperatures: at one end the cold side is hotter than the hot side")
        raise NotComputableError("pinch: there is no temperature difference at one end")
    if one_end < other_end:
        one_end, other_end = other_end, one_end
    gap = one_end - other_end
    return gap / log1p(gap / other_end) if gap else one_end


@dataclass(frozen=True, slots=True)
class Arrangement:
    """A flow arrangement. `stages` is the number of shells, or of crossflow passes, in overall counterflow.

    A shell has an even number of tube passes. In crossflow, `mixed` names the side, if any, that mixes across its
    own flow. `ratio` is always Cmin / Cmax, from 0 (a side that condenses or boils) to 1.
    """

    kind: Literal["counterflow", "parallel", "shell-and-tube", "crossflow"] = "counterflow"
    stages: int = 1
    mixed: Literal["hot", "cold"] | None = None

    def effectiveness(self, ntu: float, ratio: float, hot_is_min: bool = True) -> float:
        """Duty over the most that any exchanger could pass, Cmin (hot in - cold in), for NTU = UA / Cmin.

        >>> round(Arrangement("shell-and-tube").effectiveness(0.860818, 0.5), 5)
        0.5
        """
        kind, stages = self.kind, self.stages
        if kind == "counterflow" or ratio == 0 or ntu == 0:
            return _counterflow(ntu, ratio)
        if kind == "parallel":
            return -expm1(-ntu * (1 + ratio)) / (1 + ratio)
        ntu /= stages
        if kind == "shell-and-tube":
            root = hypot(1, ratio)
            one = 2 / (1 + ratio + root / tanh(ntu * root / 2))
        elif self.mixed is None:
            one = _unmixed(min(ntu, _MOST_NTU), ratio)
        elif (self.mixed == "hot") == hot_is_min:
            one = -expm1(expm1(-ratio * ntu) / ratio)
        else:
            one = -expm1(ratio * expm1(-ntu)) / ratio
        return one if stages == 1 or one >= 1 else _counterflow(stages * _counterflow_ntu(one, ratio), ratio)

    def mean_difference(self, hot_in: float, hot_out: float, cold_in: float, cold_out: float) -> tuple[float, float]:
        """`(LMTD, F)`, so that duty = UA x F x LMTD. F is the NTU of counterflow over the NTU of this arrangement.

        Raises `NotComputableError` for temperatures that the arrangement cannot give.

        >>> [round(value, 5) for value in Arrangement("shell-and-tube").mean_difference(120, 80, 20, 60)]
        [60, 0.92094]
        """
        kind = self.kind
        if kind == "parallel":
            return lmtd(hot_in - cold_in, hot_out - cold_out), 1.0
        near, far, fall, rise = hot_in - cold_out, hot_out - cold_in, hot_in - hot_out, cold_out - cold_in
        mean, stages = lmtd(near, far), self.stages
        if kind == "counterflow" or fall <= 0 or rise <= 0:
            return mean, 1.0
        if kind == "shell-and-tube":  # Underwood's mean difference for the first shell; every shell has the same F
            first, diagonal = mean, hypot(fall, rise)
            if stages > 1:
                far = near * (far / near) ** (1 / stages)
                first = lmtd(near, far)
                diagonal *= first / (stages * mean)
            room = near + far - diagonal
            f = diagonal / (first * log1p(2 * diagonal / room)) if room > 0 else 0.0
        else:
            ideal = max(fall, rise) / mean / stages  # the NTU that one pass would need in counterflow
            f = ideal / self._pass_ntu(ideal, min(fall, rise) / max(fall, rise), fall > rise)
        if not f:
            larger = max(fall, rise)
            most = self.effectiveness(_MOST_NTU * stages, min(fall, rise) / larger, fall > rise)
            raise UnreachableError(
                f"impossible F: the effectiveness is {larger / (hot_in - cold_in):.2f}, "
                f"and this arrangement can reach {most:.2f}"
            )
        return mean, f if f < 1 else 1.0

    def _pass_ntu(self, ideal: float, ratio: float, hot_is_min: bool) -> float:
        """The NTU with which a crossflow pass does what counterflow does with `ideal`; infinite if none is enough."""
        effectiveness = _counterflow(ideal, ratio)
        if effectiveness >= 1:
            return inf
        if self.mixed is None:
            return _unmixed_ntu(ratio, ideal)
        if (self.mixed == "hot") == hot_is_min:
            inner = ratio * log1p(-effectiveness)
            return -log1p(inner) / ratio if inner > -1 else inf
        inner = log1p(-effectiveness * ratio) / ratio
        return -log1p(inner) if inner > -1 else inf


def _counterflow(ntu: float, ratio: float) -> float:
    gain = -expm1(-ntu * (1 - ratio)) / (1 - ratio) if ratio < 1 else ntu
    return gain / (1 + ratio * gain)


def _counterflow_ntu(effectiveness: float, ratio: float) -> float:
    odds = effectiveness / (1 - effectiveness)
    return log1p(odds * (1 - ratio)) / (1 - ratio) if ratio < 1 else odds


def _unmixed(ntu: float, ratio: float) -> float:
    """Mason's exact series for one pass with neither side mixed: a sum of products of two Poisson tails."""
    other = ntu * ratio
    term, other_term, tail, other_tail = exp(-ntu), exp(-other), -expm1(-ntu), -expm1(-other)
    total, count = 0.0, 0
    while (product := tail * other_tail) > 1e-13 * total and count < 4 * _MOST_NTU:
        total += product
        count += 1
        term *= ntu / count
        other_term *= other / count
        tail -= term
        other_tail -= other_term
    return min(total / other, 1.0)


def _unmixed_ntu(ratio: float, ideal: float) -> float:
    """Secant steps on the equivalent counterflow NTU, which is nearly straight, so that a few suffice."""
    last, last_gives, ntu = 0.0, 0.0, ideal
    while ntu < _MOST_NTU and (reached := _unmixed(ntu, ratio)) < 1:
        gives = _counterflow_ntu(reached, ratio)
        if ideal - gives < 1e-9 * ideal or gives <= last_gives:
            return ntu
        last, last_gives, ntu = ntu, gives, ntu + (ideal - gives) * (ntu - last) / (gives - last_gives)
    return inf
