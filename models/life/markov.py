"""A Markov chain on bands of the proportional-hazards score. Makis and Jardine (1992); Lelo (2024), chapter 2."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices
from .histories import Histories
from .phm import Phm
from .survival import Survival
from .uncertainty import Uncertainty

_STATES, _STEPS_IN_A_LIFE, _MOST_CELLS = 12, 100, 2e6


@dataclass(frozen=True)
class Chain:
    """The score holds for a `step` of age, then moves from state i to state j with chance `transitions[i][j]`."""

    step: float
    scores: tuple[float, ...] = (0.0,)
    edges: tuple[float, ...] = ()
    """The scores that part the states."""
    initial: tuple[float, ...] = (1.0,)
    """The chance of each state in a new unit."""
    transitions: tuple[tuple[float, ...], ...] = ((1.0,),)

    @property
    def typical_life(self) -> float:
        return self.step * _STEPS_IN_A_LIFE

    def stages(self, age: float) -> Iterator[tuple[Floats, Floats]]:
        """Runs of ages a step apart, from `age` on, each with its matrix. Far ahead the steps double."""
        matrix, step, count = np.array(self.transitions), self.step, 2 * _STEPS_IN_A_LIFE
        for _ in range(30):
            matrix /= matrix.sum(axis=1, keepdims=True)
            ages = age + step * np.arange(count + 1)
            yield ages, matrix
            age, step, matrix, count = ages[-1], 2 * step, matrix @ matrix, _STEPS_IN_A_LIFE // 2


def fit_chain(model: Phm, lives: Histories) -> Chain:
    """Count the moves between up to twelve bands of the score, a hundredth of a life apart.

    The bands share equally a mix of the time spent and the failures expected, so both the quiet years and the last
    days have some. A state's score is the one that keeps the failures expected in it.

    >>> from .histories import make_histories
    >>> lives = make_histories("a a".split(), [0, 50], [50, 100], [0, 1], {"worn": [0, 1]})
    >>> fit_chain(Phm(1, 100, {"worn": 2.0}), lives).transitions
    ((0.98, 0.02), (0.0, 1.0))
    """
    step = max(lives.typical_life / _STEPS_IN_A_LIFE, float((lives.stop - lives.start).sum()) / _MOST_CELLS)
    life, cell, baseline, gain = _cells(model, lives, step)
    scores = np.log(np.maximum(gain / baseline, 1e-300)).round(9)
    order = np.argsort(scores)
    levels, shares = np.unique(scores), np.cumsum(1 / len(gain) + gain[order] / gain.sum()) / 2
    if len(levels) > _STATES:
        tops = scores[order][np.searchsorted(shares, np.arange(1, _STATES) / _STATES)]
        parted = np.unique(np.searchsorted(levels, tops[tops < levels[-1]]))
    else:
        parted = np.arange(len(levels) - 1)
    edges = (levels[parted] + levels[parted + 1]) / 2
    state, count = np.searchsorted(edges, scores), len(edges) + 1

    follows = (np.diff(life) == 0) & (np.diff(cell) == 1)
    moves = np.bincount((state[:-1] * count + state[1:])[follows], minlength=count**2).reshape(count, count)
    moves += np.diag(moves.sum(axis=1) == 0)
    firsts = np.flatnonzero(np.diff(life, prepend=-1))
    youngest = firsts[cell[firsts] <= np.quantile(cell[firsts], 0.25) + _STEPS_IN_A_LIFE / 20]
    return Chain(
        step,
        tuple(np.log(np.maximum(np.bincount(state, gain) / np.bincount(state, baseline), 1e-300)).tolist()),
        tuple(edges.tolist()),
        tuple((np.bincount(state[youngest], minlength=count) / len(youngest)).tolist()),
        tuple(map(tuple, (moves / moves.sum(axis=1, keepdims=True)).round(6).tolist())),
    )


def _cells(model: Phm, lives: Histories, step: float) -> tuple[Indices, Indices, Floats, Floats]:
    """The life, number, baseline hazard and hazard of each step of age that was in view."""
    first = np.floor(lives.start / step + 1e-9).astype(np.intp)
    pieces = np.maximum(np.ceil(lives.stop / step - 1e-9).astype(np.intp) - first, 1)
    row = np.repeat(np.arange(len(first)), pieces)
    cell = first[row] + np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
    stop = np.minimum(lives.stop[row], (cell + 1) * step)
    start = np.minimum(np.maximum(lives.start[row], cell * step), stop)
    life = lives.life[row]
    begins = np.flatnonzero(np.diff(cell, prepend=-1) | np.diff(life, prepend=-1))
    baseline = np.maximum(np.add.reduceat(model.gains(start, stop), begins), 1e-300)
    return (
        life[begins],
        cell[begins],
        baseline,
        np.add.reduceat(model.gains(start, stop, model.scores(lives)[row]), begins),
    )


def chain_survival(
    model: Phm, chain: Chain, age: float, score: float, uncertainty: Uncertainty | None = None
) -> Survival:
    """From the state that `score` is in. A score beyond the top state's raises that state to it."""
    scores = np.array(chain.scores)
    scores[-1] = max(scores[-1], score)
    shares, factors = uncertainty.survived(age, chain.scores[0]) if uncertainty else (np.ones(1), np.ones(1))
    levels = factors[:, None] * np.array(uncertainty.levels)[:, None] if uncertainty else factors
    gains_in = uncertainty.gains if uncertainty else model.gains

    def kept(start: Floats, stop: Floats) -> Floats:
        """The chance of lasting each span, by model and state."""
        return np.exp(-levels * gains_in(start[:, None, None], stop[:, None, None], scores))

    alive = np.outer(shares, np.eye(len(scores))[bisect_right(chain.edges, score)])
    soon = np.geomspace(1e-6, 1, 40)[:-1] * chain.step  # a unit about to fail does so well inside the first step
    times = [0.0, *soon.tolist()]
    chances = [1.0, *(kept(np.full(len(soon), age), age + soon) * alive).sum(axis=(1, 2)).tolist()]
    for ages, matrix in chain.stages(age):
        for end, lasting in zip(ages[1:].tolist(), kept(ages[:-1], ages[1:]), strict=True):
            alive = (alive * lasting) @ matrix
            times.append(end - age)
            chances.append(float(alive.sum()))
            if chances[-1] < 1e-3:
                return Survival(np.array(times), np.array(chances))
    return Survival(np.array(times), np.array(chances))
