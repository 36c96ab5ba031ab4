"""Why an exchanger's channels have changed.

The candidates in `signatures` are weighed by how likely each makes what was seen (Bayes' rule). Beyond its marks on
the channels, a faulty inlet instrument makes its own reading jump.
"""

from math import expm1, inf, pi, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..life.arrays import Floats
from .arrangement import Arrangement
from .signatures import THERMOMETERS, BalanceChange, Candidate, Estimate, candidates

__all__ = ["THERMOMETERS", "BalanceChange", "Cause", "Estimate", "Verdict", "explain_imbalance", "find_jump"]

Cause = Literal["normal", "fouling", "leak", "blockage", "instrument", "unclear"]

_SCORES = np.linspace(-3.5, 3.5, 85)  # the sizes that are tried, in standard deviations of ln(size)
_WEIGHTS = (1 + _SCORES**2 / 12) ** -6.5 / ((1 + _SCORES**2 / 12) ** -6.5).sum()
_BLUR = 0.04  # of a mark, which covers the gaps between those sizes
_LEAST_ERRORS = {"balance": 0.002, "resistance": 0.003, "drop": 0.008, "loss": 0.001}
_LOAD_STEP_CHANCE = 0.03  # that an inlet really stepped at about the same time
_SURE_ENOUGH = {"leak": 0.8, "instrument": 0.9, "blockage": 0.7}
_WORTH_NAMING = 0.03
_LEAK_TO_RULE_OUT = 0.15  # with this chance of a leak, a change is not passed as harmless


class Verdict(NamedTuple):
    """A diagnosis, and what it rests on."""

    cause: Cause
    evidence: str


class _Weighed(NamedTuple):
    chance: float
    candidate: Candidate
    size: float  # the likeliest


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
    """The cause if one is much the likeliest, `normal` if no fault is needed, and else `unclear` with the candidates.

    `leak` also needs a change of product or of a bypass to be ruled out, since its alarm may stop a plant.

    >>> still = {name: Estimate(0.0, 0.002) for name in ("hot_in", "cold_in", "hot_flow", "cold_flow")}
    >>> change = BalanceChange(Estimate(0.05, 0.003), Estimate(-0.01, 0.003), still, (150, 88, 30, 59.5))
    >>> explain_imbalance(change, Arrangement()).cause
    'leak'
    """
    ranked = _weigh(change, candidates(change, arrangement))
    kinds = dict.fromkeys(("normal", "process", *_SURE_ENOUGH), 0.0)
    for each in ranked:
        kinds[each.candidate.kind] += each.chance
    if kinds["normal"] >= 0.5 and kinds["leak"] < _LEAK_TO_RULE_OUT:
        return Verdict("normal", "No fault is needed to account for it.")
    opening = _marks_in_words(change)
    for cause in ("leak", "instrument", "blockage"):
        if kinds[cause] > _SURE_ENOUGH[cause] and (cause != "leak" or kinds["process"] < _WORTH_NAMING):
            named = _named([each for each in ranked if each.candidate.kind == cause])
            said = " or ".join(_words(each, change) for each in named)
            check = f" Check {' and '.join(each.candidate.name for each in named)}." * (cause == "instrument")
            return Verdict(cause, f"{opening}. {said[0].upper()}{said[1:]} accounts for that.{check}")
    named = _named([each for each in ranked if each.candidate.name != "noise"])
    return Verdict("unclear", f"{opening}. It may be {', or '.join(_words(each, change) for each in named)}.")


def _weigh(change: BalanceChange, causes: list[Candidate]) -> list[_Weighed]:
    """Each cause with its probability, the likeliest first."""
    seen = change.seen
    values = np.array([each.value for each in seen.values()])
    errors = np.array([each.error**2 + _LEAST_ERRORS[name.rpartition("_")[2]] ** 2 for name, each in seen.items()])
    marks = np.array([[cause.marks.get(name, (0.0, 0.0)) for name in seen] for cause in causes]).reshape(
        -1, len(seen), 2
    )
    usual, width, largest, up, down = np.array([(*cause[4:], *cause.odds) for cause in causes]).T[:, :, None]
    sizes = usual * np.exp(width * _SCORES)
    odds = np.hstack((up * _WEIGHTS * (sizes <= largest), down * _WEIGHTS * (sizes <= largest)))
    sizes = np.hstack((sizes, -sizes))
    for index, (value, error) in enumerate(zip(values, errors, strict=True)):
        mean, spread = marks[:, index, :1], marks[:, index, 1:]
        odds *= _density(value - mean * sizes, error + (spread**2 + (_BLUR * mean) ** 2) * sizes**2)
    for row, cause in enumerate(causes):
        if (jump := change.jumps.get(cause.name)) and jump.error < inf:
            by_load = _LOAD_STEP_CHANCE / (2 * pi * cause.usual * (1 + (jump.value / (2 * cause.usual)) ** 2))
            jumped = _density(jump.value - sizes[row], jump.error**2 + (0.15 * sizes[row]) ** 2)
            odds[row] *= (jumped + by_load / 4) / (_density(np.array(jump.value), jump.error**2 + 1e-8) + by_load)
    chances, likeliest = odds.sum(axis=1) / (odds.sum() or 1.0), sizes[range(len(causes)), odds.argmax(axis=1)]
    return sorted(map(_Weighed, chances.tolist(), causes, likeliest.tolist()), key=lambda each: -each.chance)


def _density(miss: Floats, variance: Floats | float) -> Floats:
    """Student's t with 5 degrees of freedom, so that one wild mark rules nothing out."""
    base = 1 + miss * miss / (5 * variance)
    return np.asarray(0.3796 / (np.sqrt(variance) * base * base * base))


def _named(ranked: list[_Weighed]) -> list[_Weighed]:
    """The likeliest, and any other that is worth naming. Candidates of one name count together."""
    merged: dict[str, _Weighed] = {}
    for each in ranked:
        first = merged.get(each.candidate.name)
        merged[each.candidate.name] = first._replace(chance=first.chance + each.chance) if first else each
    best, *others = sorted(merged.values(), key=lambda each: -each.chance)
    least = {"leak": _WORTH_NAMING / 3}
    return [best, *(each for each in others if each.chance > least.get(each.candidate.kind, _WORTH_NAMING))]


def _marks_in_words(change: BalanceChange) -> str:
    seen = change.seen
    said = []
    for name in [name for name, each in seen.items() if each.real and abs(each.value) > 0.003] or list(seen)[:1]:
        side, value = name.partition("_")[0], seen[name].value
        if name == "balance":
            said.append(f"the heat balance (hot duty over cold) by {expm1(value):+.1%}")
        elif name == "resistance":
            said.append(f"UA by {expm1(-value):+.1%}")
        elif name.endswith("drop"):
            said.append(f"the {side} pressure drop by {expm1(value):+.0%}")
        else:
            said.append(f"{side}_flow_out by {-value:+.1%} of {side}_flow")
    return f"{'Suddenly' if change.sudden else 'Slowly'} changed, for the load: {', '.join(said)}"


def _words(weighed: _Weighed, change: BalanceChange) -> str:
    _, cause, size = weighed
    if cause.kind != "instrument":
        return cause.name
    amount = f"{size:+.1f} K" if cause.name in THERMOMETERS else f"{size:+.0%}"
    return f"a {'step' if change.sudden else 'drift'} in {'the ' * (' ' in cause.name)}{cause.name} ({amount})"
