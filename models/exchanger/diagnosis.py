"""Why a heat balance has suddenly changed: a leak, or one instrument.

Each cause leaves its own marks on the heat balance, UA and the pressure drops, and only a faulty inlet instrument
makes its own reading jump. The causes are weighed by how likely each makes the marks that were seen (Bayes' rule).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import exp, expm1, hypot, inf, log, pi, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrangement import Arrangement, NotComputableError
from .rating import Temperatures

Cause = Literal["normal", "fouling", "leak", "blockage", "instrument", "unclear"]

THERMOMETERS = ("hot_in", "hot_out", "cold_in", "cold_out")
_INLETS = ("hot_in", "cold_in", "hot_flow", "cold_flow")
_SURE = 3.0  # standard errors
_FRICTION_POWER = 1.8

# What is believed before the evidence. A stepped thermometer has odds of 1, and sizes are medians.
_LEAK_ODDS, _OTHER_ODDS = 1.5, 3.0  # for each side and way of leaking; for a change that leaves the balance alone
_METER_ODDS = 2.0  # so that a flowmeter is never ruled out by the odds alone
_USUAL_STEP_K, _USUAL_STEP, _USUAL_LEAK = 3.0, 0.08, 0.05
_LEAKS = [_USUAL_LEAK * 1.2**power for power in range(-8, 12)]
_LOAD_STEP_CHANCE = 0.03  # that an inlet really stepped at about the same time
_CALL_LEAK, _CALL_INSTRUMENT, _WORTH_NAMING = 0.8, 0.9, 0.03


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
    """Of the inlets' readings at that moment: in K for hot_in and cold_in, of ln(flow) for hot_flow and cold_flow."""
    temperatures: Temperatures
    """As read after the change."""
    hot_weight: float = 0.5
    """Of the hot side, in the duty from which UA comes."""
    flow_powers: tuple[float, float] = (0.36, 0.36)
    """UA goes as the hot and the cold flow to these powers."""
    drops: Mapping[str, Estimate] = field(default_factory=dict)
    """Of ln(pressure drop), for each of `hot` and `cold` that has one."""


def find_jump(times: ArrayLike, values: ArrayLike, before: int) -> Estimate:
    """The step in a series between its first `before` values and the rest, allowing for a smooth change of load.

    It is the most precise of the fits with a polynomial of up to the fifth degree beside the step.

    >>> jump = find_jump(range(9), [0.0, 1.1, 1.9, 3.0, 4.1, 5.0, 9.0, 9.9, 11.1], before=6)
    >>> round(jump.value), jump.real
    (3, True)
    """
    t, y = np.asarray(times, float), np.asarray(values, float)
    best = Estimate(0.0, inf)
    if not 3 <= before < len(y) or len(y) < 5:
        return best
    t = (t - t[before]) / (t[-1] - t[0])
    noise = inf
    for order, gain in ((2, 6), (4, 70)):  # the higher differences are blind to more of the load's own curve
        bends = np.concatenate((np.diff(y[:before], order), np.diff(y[before:], order)))
        if len(bends) > order - 2:
            noise = min(noise, max(sqrt(float(np.mean(bends * bends)) / gain), 1e-9))
    step = (t >= 0).astype(float)
    curves, _ = np.linalg.qr(np.vander(t, min(6, len(y) - 4), increasing=True))
    for terms, curve in enumerate(curves.T, 1):  # each is at right angles to those before, so it comes out alone
        y, step = y - curve * (curve @ y), step - curve * (curve @ step)
        weight, spare = float(step @ step), len(y) - terms - 1
        size = float(step @ y) / weight
        errors = y - size * step
        scatter = max(noise, sqrt(float(errors @ errors) / spare)) * (1 + 1 / spare)
        if (error := scatter / sqrt(weight)) < best.error:
            best = Estimate(size, error)
    return best


def explain_imbalance(change: BalanceChange, arrangement: Arrangement) -> Verdict:
    """`leak` or `instrument` if that is much the likeliest cause, `normal` if neither is likely, and else `unclear`.

    >>> still = {name: Estimate(0.0, 0.002) for name in ("hot_in", "cold_in", "hot_flow", "cold_flow")}
    >>> change = BalanceChange(Estimate(0.05, 0.003), Estimate(-0.01, 0.003), still, (150, 88, 30, 59.5))
    >>> explain_imbalance(change, Arrangement()).cause
    'leak'
    """
    steps = {name: _stepped(name, change, arrangement) for name in (*_INLETS, "hot_out", "cold_out")}
    leak = _LEAK_ODDS * (_leak_outward(change) + _leak_across("hot", change) + _leak_across("cold", change))
    faulty, other = sum(odds for odds, _ in steps.values()), _OTHER_ODDS * _balance_held(change)
    total, opening = leak + faulty + other, _marks_in_words(change)
    if other >= total / 2:
        return Verdict("normal", "Neither a leak nor an instrument is needed to account for it.")
    if leak > _CALL_LEAK * total:
        return Verdict("leak", f"{opening}. A leak accounts for that, and a step in one instrument hardly does.")
    ranked = sorted(steps, key=lambda name: -steps[name][0])
    named = [name for name in ranked if name == ranked[0] or steps[name][0] > _WORTH_NAMING * total]
    suspects = " or ".join(f"{name} ({_words(name, steps[name][1])})" for name in named)
    if faulty > _CALL_INSTRUMENT * total:
        return Verdict("instrument", f"{opening}. A step in {suspects} accounts for that. Check {' and '.join(named)}.")
    return Verdict("unclear", f"{opening}. A leak would do that, and so would a step in {suspects}.")


def _density(seen: Estimate, expected: float, tolerance: float = 0.0) -> float:
    """Student's t with 5 degrees of freedom, so that one wild mark rules nothing out. 1 if nothing was seen."""
    if seen.error == inf:
        return 1.0
    scale = hypot(seen.error, tolerance, 1e-4)
    return 0.3796 / scale / (1 + ((seen.value - expected) / scale) ** 2 / 5) ** 3


def _broad(size: float, usual: float) -> float:
    """Cauchy's density, for a size of which only the median is known."""
    return 1 / (pi * usual * (1 + (size / usual) ** 2))


def _drops(change: BalanceChange, side: str, own: tuple[float, float], other: tuple[float, float] = (0, 0)) -> float:
    """The density of the pressure drops, given the change expected of each and its tolerance."""
    density = 1.0
    for name, seen in change.drops.items():
        density *= _density(seen, *(own if name == side else other))
    return density


def _stepped(name: str, change: BalanceChange, arrangement: Arrangement) -> tuple[float, float]:
    """The likelihood of the marks if one reading stepped, and the step that the heat balance then calls for."""
    size, weight, side = change.balance.value, change.hot_weight, name.partition("_")[0]
    hot = side == "hot"
    excess = size if hot else -size  # of the ln(duty) of this instrument's side
    effect = -(weight if hot else 1 - weight) * excess  # on the resistance
    if name.endswith("flow"):
        step, usual = excess, _USUAL_STEP
        effect += change.flow_powers[0 if hot else 1] * excess
        odds = _METER_ODDS * _broad(step, usual) * _drops(change, side, (-_FRICTION_POWER * step, 0.3 * step))
    else:
        read, usual = change.temperatures, _USUAL_STEP_K
        difference = read[0] - read[1] if hot else read[3] - read[2]
        step = difference * (1 - exp(-excess)) * (1 if name in ("hot_in", "cold_out") else -1)
        true = [value - step * (name == each) for each, value in zip(THERMOMETERS, read, strict=True)]
        try:
            (mean, f), (true_mean, true_f) = arrangement.mean_difference(*read), arrangement.mean_difference(*true)
        except NotComputableError:
            return 0.0, step
        effect += log(mean * f / (true_mean * true_f))
        odds = _broad(step, usual) * max(difference, 0) * exp(-excess) * _drops(change, side, (0, 0.003 * step))
    blur = change.balance.error / max(abs(size), 1e-9)  # of the step, as a fraction
    odds *= _density(change.resistance, effect, hypot(blur * effect, 0.05 * effect, 0.04 * size))
    if (jump := change.jumps.get(name)) and name in _INLETS:
        by_load = _LOAD_STEP_CHANCE * _broad(jump.value, 2 * usual) if jump.error < inf else 0.0
        odds *= (_density(jump, step, hypot(blur, 0.15) * step) + by_load / 4) / (_density(jump, 0.0) + by_load)
    return odds, step


def _leak_outward(change: BalanceChange) -> float:
    """Fluid lost to the outside acts much as its flowmeter reading high would, but the reading does not jump."""
    hot, lost = change.balance.value > 0, abs(change.balance.value)
    share = change.hot_weight if hot else 1 - change.hot_weight
    effect = (change.flow_powers[0 if hot else 1] - share) * lost
    drops = _drops(change, "hot" if hot else "cold", (-1.4 * lost, 0.5 * lost + 0.005))
    return 2 * _broad(lost, _USUAL_LEAK) * _density(change.resistance, effect, 0.15 * lost) * drops


def _leak_across(side: str, change: BalanceChange) -> float:
    """Fluid that crosses over leaves at the other outlet's temperature, wherever it crosses. Mixing flatters UA."""
    hot_in, hot_out, cold_in, cold_out = change.temperatures
    fall, rise, gap = hot_in - hot_out, cold_out - cold_in, hot_out - cold_out
    if min(fall, rise) <= 0:
        return 0.0
    balance, gained = (-gap / fall, rise / fall) if side == "hot" else (gap / rise, fall / rise)
    total = 0.0
    for part in _LEAKS:
        chance = 0.098 * exp(-(log(part / _USUAL_LEAK) ** 2) / 1.1)  # lognormal
        total += (
            chance
            * _density(change.balance, balance * part, 0.15 * balance * part)
            * _density(change.resistance, -0.4 * part, 0.35 * part)
            * _drops(change, side, (-0.9 * part, 0.4 * part), (0.8 * gained * part, 0.6 * gained * part))
        )
    return total


def _balance_held(change: BalanceChange) -> float:
    """Any change of the surface or of a gauge, such as a blockage or a cleaning; or only noise."""
    resistance = change.resistance
    density = _density(change.balance, 0.0, 0.003 + (0.03 * abs(resistance.value) if resistance.error < inf else 0.0))
    for seen in (resistance, *change.drops.values()):
        if seen.error < inf:
            density *= 0.7 * _density(seen, 0.0) + 0.3 * _broad(seen.value, 0.1)
    return density


def _marks_in_words(change: BalanceChange) -> str:
    marks = [f"The heat balance changed suddenly by {expm1(change.balance.value):+.1%} (hot duty over cold)"]
    if change.resistance.real:
        marks.append(f"UA by {expm1(-change.resistance.value):+.1%}")
    marks += [
        f"the {side} pressure drop by {expm1(seen.value):+.0%}" for side, seen in change.drops.items() if seen.real
    ]
    return ", ".join(marks)


def _words(name: str, step: float) -> str:
    return f"{expm1(step):+.1%}" if name.endswith("flow") else f"{step:+.1f} K"
