"""Why a heat balance has suddenly changed: a leak, or one instrument.

An instrument that steps moves its own reading and no other, and correcting that one reading restores both the heat
balance and UA. A leak leaves the four inlet readings alone and moves both outlets. Each instrument is tried in turn.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, expm1, hypot, inf, log, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrangement import Arrangement, NotComputableError
from .rating import Temperatures

Cause = Literal["normal", "fouling", "leak", "blockage", "instrument", "unclear"]

THERMOMETERS = ("hot_in", "hot_out", "cold_in", "cold_out")
_INLETS = ("hot_in", "cold_in", "hot_flow", "cold_flow")
_OUTLETS = ("hot_out", "cold_out")
_SURE = 3.0  # standard errors
_SMALL_LEAK = 0.06  # of a side's flow: a step that so small a leak between the sides could mimic is left unclear


class Verdict(NamedTuple):
    """A diagnosis, and what it rests on."""

    cause: Cause
    evidence: str


class Estimate(NamedTuple):
    """A value with its standard error."""

    value: float
    error: float

    @property
    def real(self) -> bool:
        """Whether it is too large to be noise."""
        return abs(self.value) > _SURE * self.error

    def matches(self, size: float) -> bool:
        """Whether it is real, and about this size."""
        return self.real and abs(self.value - size) < min(2 * self.error + 0.3 * abs(size), 0.6 * abs(size))


@dataclass(frozen=True)
class BalanceChange:
    """A sudden change, against what the exchanger did before at the same load."""

    balance: Estimate
    """Of ln(hot duty / cold duty)."""
    resistance: Estimate
    """Of ln(1 / UA)."""
    jumps: Mapping[str, Estimate]
    """Of each reading at that moment: in K for the four thermometers, and of ln(flow) for hot_flow and cold_flow."""
    temperatures: Temperatures
    """As read after the change."""
    hot_weight: float = 0.5
    """Of the hot side, in the duty from which UA comes."""
    flow_powers: tuple[float, float] = (0.36, 0.36)
    """UA goes as the hot and the cold flow to these powers."""


def find_jump(times: ArrayLike, values: ArrayLike, before: int) -> Estimate:
    """The step in a series between its first `before` values and the rest, allowing for a smooth change of load.

    It is the most precise of the fits with a level, a line or a parabola beside the step.

    >>> jump = find_jump(range(9), [0.0, 1.1, 1.9, 3.0, 4.1, 5.0, 9.0, 9.9, 11.1], before=6)
    >>> round(jump.value), jump.real
    (3, True)
    """
    t, y = np.asarray(times, float), np.asarray(values, float)
    best = Estimate(0.0, inf)
    if not 3 <= before < len(y):
        return best
    t = (t - t[before]) / (t[-1] - t[0])
    bends = np.concatenate((np.diff(y[:before], 2), np.diff(y[before:], 2)))
    noise = max(sqrt(float(np.mean(bends * bends)) / 6), 1e-9)
    for terms in range(1, min(3, len(y) - 4) + 1):
        design = np.column_stack([t >= 0, *(t**power for power in range(terms))])
        solver = np.linalg.pinv(design)
        errors = y - design @ (solver @ y)
        spare = len(y) - terms - 1
        scatter = max(noise, sqrt(float(errors @ errors) / spare)) * (1 + 1 / spare)
        if (error := scatter * sqrt(float(solver[0] @ solver[0]))) < best.error:
            best = Estimate(float(solver[0] @ y), error)
    return best


def explain_imbalance(change: BalanceChange, arrangement: Arrangement) -> Verdict:
    """`instrument` if one instrument alone accounts for the change, `leak` if none can, and otherwise `unclear`.

    >>> still = {name: Estimate(0.0, 0.002) for name in ("hot_in", "cold_in", "hot_flow", "cold_flow")}
    >>> moved = {"hot_out": Estimate(-2.0, 0.05), "cold_out": Estimate(-0.5, 0.05)}
    >>> change = BalanceChange(Estimate(0.05, 0.003), Estimate(-0.01, 0.003), still | moved, (150, 88, 30, 59.5))
    >>> explain_imbalance(change, Arrangement()).cause
    'leak'
    """
    jumps, size = change.jumps, change.balance.value
    opening = f"The heat balance changed suddenly by {expm1(size):+.1%} (hot duty over cold)"
    steps = {name: step for name in (*_INLETS, *_OUTLETS) if (step := _step_that_fits(name, change, arrangement))}
    for name in _INLETS:
        if name in steps and jumps[name].matches(steps[name]):
            moved = f"{name} jumped by {_words(name, jumps[name].value)}"
            return Verdict("instrument", f"{opening}: {moved} and the outlets did not follow. Check {name}.")

    undisturbed = not any(jumps[name].real for name in _INLETS)
    outlets_moved = [name for name in _OUTLETS if jumps[name].real]
    possible = [
        name
        for name in _INLETS
        if name in steps
        and not (undisturbed and outlets_moved)
        and not (abs(jumps[name].value - steps[name]) > _SURE * jumps[name].error + 0.2 * abs(steps[name]))
    ]
    for name, other in (_OUTLETS, _OUTLETS[::-1]):
        if name not in steps or (undisturbed and other in outlets_moved and not _slight(other, change)):
            continue
        # A stream that leaks to the outside near its inlet acts as its flowmeter would, but for the jump.
        like_a_loss = ("hot_flow" in steps or "cold_flow" in steps) and not _held(other, change)
        if not (possible or like_a_loss or _small_leak_could(name, steps[name], change.temperatures)):
            moved = f"{name} moved by {_words(name, steps[name])}"
            return Verdict("instrument", f"{opening}: {moved} while {other} stayed as expected. Check {name}.")
        possible.append(name)
    if possible:
        suspects = " or ".join(f"{name} ({_words(name, steps[name])})" for name in possible)
        return Verdict("unclear", f"{opening}. A leak would do that, and so would a step in {suspects}.")
    return Verdict("leak", f"{opening}, and a step in no single instrument accounts for it.")


def _step_that_fits(name: str, change: BalanceChange, arrangement: Arrangement) -> float | None:
    """The error in one reading that would account for the balance, if it also accounts for UA."""
    size, weight = change.balance.value, change.hot_weight
    hot = name.startswith("hot")
    excess = size if hot else -size  # of the ln(duty) of this instrument's side
    effect = -(weight if hot else 1 - weight) * excess  # on the resistance
    if name.endswith("flow"):
        step = excess
        effect += change.flow_powers[0 if hot else 1] * excess
    else:
        read = change.temperatures
        difference = read[0] - read[1] if hot else read[3] - read[2]
        if difference <= 0:
            return None
        step = difference * (1 - exp(-excess)) * (1 if name in ("hot_in", "cold_out") else -1)
        true = [value - step * (name == each) for each, value in zip(THERMOMETERS, read, strict=True)]
        try:
            (mean, f), (true_mean, true_f) = arrangement.mean_difference(*read), arrangement.mean_difference(*true)
        except NotComputableError:
            return None
        effect += log(mean * f / (true_mean * true_f))
    doubt = hypot(change.resistance.error, effect / size * change.balance.error, 0.05 * effect, 0.04 * size)
    return step if abs(change.resistance.value - effect) < _SURE * doubt else None


def _share(outlet: str, kelvins: float, change: BalanceChange) -> float:
    """A move of an outlet, as a part of the change in the balance."""
    hot_in, hot_out, cold_in, cold_out = change.temperatures
    difference = hot_in - hot_out if outlet == "hot_out" else cold_out - cold_in
    return abs(kelvins / difference / change.balance.value) if difference > 0 else 0.0


def _slight(outlet: str, change: BalanceChange) -> bool:
    return _share(outlet, change.jumps[outlet].value, change) < 0.04


def _held(outlet: str, change: BalanceChange) -> bool:
    """Whether an outlet is known to have moved less than a loss of flow would have moved it."""
    jump = change.jumps[outlet]
    return _share(outlet, abs(jump.value) + 2 * jump.error, change) < 0.2


def _small_leak_could(outlet: str, step: float, temperatures: Temperatures) -> bool:
    """A leak into a stream, at one place along it, draws its outlet towards the other's and leaves the other alone."""
    hot_in, hot_out, cold_in, cold_out = temperatures
    fall, rise = hot_in - hot_out, cold_out - cold_in
    own, other, gap = (fall, rise, cold_out - hot_out) if outlet == "hot_out" else (rise, fall, hot_out - cold_out)
    return step * gap > 0 and abs(step) * other < _SMALL_LEAK * abs(gap) * own


def _words(name: str, step: float) -> str:
    return f"{expm1(step):+.1%}" if name.endswith("flow") else f"{step:+.1f} K"
