"""Covariate histories: lives as (start, stop] intervals of age, checked and in order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .arrays import Flags, Floats, Indices
from .problems import Caution, FitError

_ROUNDING = 1e-9  # an overlap of this share of the age is rounding


@dataclass(frozen=True, eq=False)
class Histories:
    """Rows in the order of life and age. Build it with `make_histories`."""

    ids: tuple[str, ...]
    life: Indices
    """Each row's place in `ids`."""
    start: Floats
    stop: Floats
    event: Flags
    names: tuple[str, ...]
    values: Floats
    """A column for each of `names`."""
    cautions: tuple[Caution, ...] = ()

    @cached_property
    def first(self) -> Indices:
        """Each life's first row."""
        return np.flatnonzero(~_follows(self.life))

    @cached_property
    def last(self) -> Indices:
        """Each life's last row."""
        return np.flatnonzero(np.roll(~_follows(self.life), -1))

    @property
    def failures(self) -> int:
        return int(np.count_nonzero(self.event))

    @property
    def typical_life(self) -> float:
        """The median age at failure, as a scale for grids and windows."""
        return float(np.median(self.stop[self.event] if self.failures else self.stop[self.last]))

    def each(self) -> Iterator[slice]:
        """The rows of each life."""
        return map(slice, self.first, self.last + 1)

    def rows(self, keep: Flags) -> Self:
        """Only these rows, and the lives that have any."""
        kept = np.flatnonzero(keep)
        lives, life = np.unique(self.life[kept], return_inverse=True)
        parts = self.start[kept], self.stop[kept], self.event[kept], self.names, self.values[kept]
        return type(self)(tuple(self.ids[number] for number in lives.tolist()), life, *parts, self.cautions)

    def columns(self, names: Sequence[str]) -> Self:
        """Only these covariates."""
        if tuple(names) == self.names:
            return self
        for name in names:
            if name not in self.names:
                raise InputError(f"there is no covariate {name!r}; there are: {', '.join(self.names) or 'none'}")
        return replace(self, names=tuple(names), values=self.values[:, [self.names.index(name) for name in names]])

    def ages_only(self) -> Self:
        """With no covariates, and so a row for each unbroken span in view."""
        opens = np.flatnonzero(~_follows(self.life) | (self.start != np.roll(self.stop, 1)))
        closes = np.append(opens[1:], len(self.life)) - 1
        spans = self.life[opens], self.start[opens], self.stop[closes], self.event[closes]
        return type(self)(self.ids, *spans, (), np.empty((len(opens), 0)), self.cautions)

    def until(self, ages: Floats) -> Self:
        """Each life as it was known at its own one of `ages`."""
        limit = ages[self.life]
        cut = replace(self, stop=np.minimum(self.stop, limit), event=self.event & (self.stop <= limit))
        return cut.rows(self.start < limit)

    def folds(self, count: int) -> Iterator[tuple[Self, Self]]:
        """The lives to fit and the lives held out, `count` times. Short, long and suspended lives are dealt evenly."""
        count = min(count, len(self.ids))
        fold = np.empty(len(self.ids), np.intp)
        fold[np.lexsort((self.stop[self.last], self.event[self.last]))] = np.arange(len(fold)) % count
        for number in range(count):
            held = fold[self.life] == number
            yield self.rows(~held), self.rows(held)

    def smoothed(self, over: float) -> Self:
        """Each covariate's exponential average with this time constant. No row sees a later one."""
        if not over:
            return self
        kept = np.exp(-np.abs(np.diff(self.start, prepend=0.0)) / over)
        kept[self.first] = 0.0
        values, reach = self.values * (1 - kept)[:, None], 1
        while reach < len(kept) and kept.max() > 1e-12:  # the recursion, unrolled by doubling
            values[reach:] += kept[reach:, None] * values[:-reach]
            kept[reach:] *= kept[:-reach].copy()
            reach *= 2
        return replace(self, values=values)


def make_histories(
    ids: ArrayLike,
    start: ArrayLike,
    stop: ArrayLike,
    event: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None = None,
    lines: Sequence[int] | None = None,
) -> Histories:
    """Check rows that come in any order. `lines` are their numbers in a file, for messages.

    Covariates hold over (start, stop], and `event` is true if the life failed at `stop`. A life whose first `start`
    is above 0 enters late, and a gap is time out of view. A NaN takes the life's last value. Rows before a life's
    first complete set of values are left out, so that it enters late; nothing unmeasured is taken to be zero.

    >>> lives = make_histories(["a", "a", "b"], [0, 4, 2], [4, 10, 7], [0, 1, 0], {"load": [1.0, 1.5, 0.8]})
    >>> lives.ids, lives.failures
    (('a', 'b'), 1)
    """
    covariates = covariates or {}
    labels = np.asarray(ids)
    columns = [np.asarray(column, float) for column in (start, stop, event, *covariates.values())]
    if labels.ndim != 1 or any(column.shape != labels.shape for column in columns):
        raise InputError("the columns of the histories differ in length; give each row a value in every column")
    if not len(labels):
        raise FitError("too-few-failures", "the histories have no rows; give id, start, stop and event for each life")
    names, life = _numbered(labels)
    order: Sequence[int] = range(len(life))
    follows = _follows(life)
    if (life[1:] < life[:-1]).any() or (follows[1:] & (columns[0][1:] <= columns[0][:-1])).any():
        ranked = np.lexsort((columns[1], columns[0], life))
        order, life, columns = ranked.tolist(), life[ranked], [column[ranked] for column in columns]
        follows = _follows(life)
    begins, ends, flags = columns[:3]
    values = np.array(columns[3:]).reshape(len(covariates), len(order)).T

    def refuse(wrong: Flags, code: str, problem: str) -> None:
        for row in np.flatnonzero(wrong)[:1]:
            place = f"row {order[row] + 1}" if lines is None else f"line {lines[order[row]]}"
            raise FitError(code, f"{place}: ({begins[row]:.10g}, {ends[row]:.10g}] of {names[life[row]]!r} {problem}")

    finite = np.isfinite(begins) & np.isfinite(ends)
    refuse(~finite | (begins < 0) | (ends < begins), "bad-time", "is not a span of age; write 0 <= start < stop")
    refuse((flags != 0) & (flags != 1), "bad-event", "has an event that is neither 1 (failed) nor 0; write one of them")
    refuse((ends == begins) & (flags == 1), "bad-time", "fails in no time; put the event on the row before it")
    refuse(np.isinf(values).any(axis=1), "bad-value", "has an infinite covariate; leave the cell empty")
    overlaps = follows & np.concatenate([[False], begins[1:] < ends[:-1] * (1 - _ROUNDING)])
    refuse(overlaps, "overlap", "overlaps the interval before it; remove one, or give each life its own id")
    after = follows & (np.roll(flags == 1, 1))
    refuse(after, "after-failure", "follows its failure; mark only a life's last row, and give each life its own id")
    return _measured(Histories(names, life, begins, ends, flags == 1, tuple(covariates), values))


def _follows(labels: NDArray[Any]) -> Flags:
    """Whether each is the same as the one before."""
    return np.concatenate([[False], labels[1:] == labels[:-1]])


def _numbered(labels: NDArray[Any]) -> tuple[tuple[str, ...], Indices]:
    """The ids in order of appearance, and each row's place among them."""
    runs, numbers = np.flatnonzero(~_follows(labels)), dict[str, int]()
    places = [numbers.setdefault(str(label), len(numbers)) for label in labels[runs].tolist()]
    return tuple(numbers), np.repeat(places, np.diff(runs, append=len(labels)))


def _measured(lives: Histories) -> Histories:
    """Apply the rule for missing values, and drop rows of no length."""
    missing, keep, cautions = np.isnan(lives.values), lives.stop > lives.start, []
    if missing.any():
        source = np.maximum.accumulate(np.where(missing, -1, np.arange(len(keep))[:, None]), axis=0)
        unseen = source < lives.first[lives.life][:, None]
        lives = replace(lives, values=np.take_along_axis(lives.values, source, axis=0))
        lost = unseen.any(axis=1)
        names = tuple(name for name, column in zip(lives.names, unseen.T, strict=True) if column.any())
        if lost.all():
            message = f"no life has values for all of {', '.join(names)}; choose covariates that the lives share"
            raise FitError("unmeasured", message, names)
        if lost.any():
            message = (
                f"{lost.sum()} rows, with {lives.event[lost].sum()} failures, come before a first value of "
                f"{', '.join(names)} and are left out: those lives enter late"
            )
            cautions.append(Caution("unmeasured-start", message))
        if held := int(missing[~lost].sum()):
            cautions.append(Caution("held-values", f"{held} empty cells take the life's last value"))
        keep &= ~lost
    if not keep.any():
        raise FitError("bad-time", "every interval has no length; write 0 <= start < stop")
    return replace(lives if keep.all() else lives.rows(keep), cautions=tuple(cautions))
