"""Lives that come twice, from replays or a service's own record that cover the same time.

A histories file has no dates, and each replay numbers an asset's lives from 1. So two records of one asset are slid
along each other until their lives agree. A record's first life may lack its start, and its last its end.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product, starmap
from typing import Any, NamedTuple

from .rows import Rows

_NUMBERED = re.compile(r"(.+)#(\d+)")
_TELLING_ROWS = 8  # so many rows with the same lengths and values are no coincidence
_SAME_AGE_H = 1e-3


class Source(NamedTuple):
    name: str  # for people
    prefix: str  # makes its ids unique in the pool
    lives: dict[str, Rows]  # by id


class _Life(NamedTuple):
    source: int
    label: str
    rows: Rows
    is_first: bool
    is_open: bool  # it was still running when its record ended
    marks: frozenset[tuple[Any, ...]]  # its first and its last rows, where they tell it from other lives


def distinct(sources: Sequence[Source]) -> tuple[dict[str, Rows], list[str]]:
    """Each life once, under the id that it first had, with notes on what was merged and what could not be."""
    records: dict[str, list[list[_Life]]] = {}
    for at, source in enumerate(sources):
        for asset, record in _records(at, source).items():
            records.setdefault(asset, []).append(record)
    earlier: dict[tuple[int, str], tuple[int, str]] = {}  # a life that came before, by source and id

    def first_of(key: tuple[int, str]) -> tuple[int, str]:
        while key in earlier:
            key = earlier[key]
        return key

    def join(one: tuple[int, str], other: tuple[int, str]) -> None:
        low, high = sorted((first_of(one), first_of(other)))
        if low != high:
            earlier[high] = low

    cut: set[tuple[int, str]] = set()  # copies that hold less of their life than another does
    for own in records.values():
        for one, other in combinations(own, 2):
            for pair in _repeats(one, other):
                join(pair[0][:2], pair[1][:2])
                cut |= {life[:2] for life in pair if _extent(life) < max(map(_extent, pair))}
    openings: dict[tuple[Any, ...], tuple[int, str]] = {}
    for at, source in enumerate(sources):
        for label, rows in source.lives.items():
            join(openings.setdefault(_opening(label, rows), (at, label)), (at, label))
    kept: dict[str, Rows] = {}
    for at, source in enumerate(sources):
        for label, rows in source.lives.items():
            origin, first_label = first_of((at, label))
            if (name := sources[origin].prefix + first_label) not in kept or (at, label) not in cut:
                kept[name] = rows

    notes = []
    if earlier:
        failures = sum(rows.event[-1] for source in sources for rows in source.lives.values())
        repeated = failures - sum(rows.event[-1] for rows in kept.values())
        notes.append(f"{len(earlier)} repeated lives, with {repeated} failures, are left out")
    if doubts := [(asset, own) for asset, own in records.items() if _are_apart(own, first_of)]:
        assets = ", ".join(asset for asset, _ in doubts)
        names = ", ".join(dict.fromkeys(sources[record[0].source].name for _, own in doubts for record in own))
        notes.append(
            f"lives of {assets:.100} come from several sources ({names:.200}) that could not be lined up; "
            "if they cover the same time, failures count twice, so withdraw one"
        )
    return kept, notes


def _are_apart(records: list[list[_Life]], first_of: Callable[[tuple[int, str]], tuple[int, str]]) -> bool:
    """Whether some record shares no life with the others, or two that share one disagree about the next."""
    known = [[first_of(life[:2]) for life in record] for record in records]
    linked: set[int] = set()
    for (at, one), (other_at, other) in combinations(enumerate(known), 2):
        for key in set(one) & set(other):
            linked |= {at, other_at}
            here, there = one.index(key), other.index(key)
            if any(a != b for a, b in zip(one[here::-1], other[there::-1], strict=False)):
                return True
            if any(a != b for a, b in zip(one[here:], other[there:], strict=False)):
                return True
            break
    return 1 < len(records) != len(linked)


def _records(at: int, source: Source) -> dict[str, list[_Life]]:
    """Each asset's lives in order, for ids like `ASSET#N`."""
    labels: dict[str, list[str]] = {}
    for found in sorted(filter(None, map(_NUMBERED.fullmatch, source.lives)), key=lambda found: int(found[2])):
        labels.setdefault(found[1], []).append(found[0])
    return {
        asset: [
            _Life(at, label, rows, label == own[0], label == own[-1] and not rows.event[-1], frozenset(_marks(rows)))
            for label in own
            for rows in [source.lives[label]]
        ]
        for asset, own in labels.items()
    }


def _row(rows: Rows, at: int) -> tuple[str, ...]:
    """Its length and its values."""
    return f"{rows.stop[at] - rows.start[at]:.3f}", *(f"{values[at]:.9g}" for values in rows.covariates.values())


def _opening(label: str, rows: Rows) -> tuple[Any, ...]:
    """The same for a life that comes again under its id. `ASSET#N` is used again for other lives, so it needs more."""
    count = 1 if not _NUMBERED.fullmatch(label) else 3 if rows.covariates else len(rows.ids)
    return label, f"{rows.start[0]:.9g}", *(_row(rows, at) for at in range(min(count, len(rows.ids))))


def _marks(rows: Rows) -> Iterator[tuple[Any, ...]]:
    for places in (range(_TELLING_ROWS), range(-_TELLING_ROWS, 0)) if len(rows.ids) >= _TELLING_ROWS else ():
        mark = [_row(rows, at) for at in places]
        if len({row[1:] for row in mark}) > 2:  # a covariate that is only on or off repeats itself
            yield places.start, *mark


def _extent(life: _Life) -> tuple[bool, bool, float]:
    """Greater for the copy that holds more of the life."""
    seen_h = life.rows.stop[-1] - life.rows.start[0]
    return not life.is_open, not life.is_first, round(seen_h, 3) if life.is_open or life.is_first else 0.0


def _end_alike(one: _Life, other: _Life) -> bool:
    return one.rows.event[-1] == other.rows.event[-1] and abs(one.rows.stop[-1] - other.rows.stop[-1]) < _SAME_AGE_H


def _may_be_one(one: _Life, other: _Life) -> bool:
    is_cut = one.is_first or other.is_first
    if one.is_open or other.is_open:
        running, ended = (one, other) if one.is_open else (other, one)
        return is_cut or ended.is_open or running.rows.stop[-1] < ended.rows.stop[-1] + _SAME_AGE_H
    return _end_alike(one, other) or (is_cut and one.rows.event[-1] == other.rows.event[-1])


def _evidence(one: _Life, other: _Life) -> int:
    """2 is enough. Whole hours at failure can agree by chance, and ages at planned replacement by design."""
    if one.marks & other.marks:
        return 2
    if not (one.rows.event[-1] and _end_alike(one, other)):
        return 0
    return 1 if abs(one.rows.stop[-1] - round(one.rows.stop[-1])) < _SAME_AGE_H else 2


def _repeats(one: list[_Life], other: list[_Life]) -> list[tuple[_Life, _Life]]:
    """The pairs that are one life. If the records agree at no shift, as after a corrected event, only the sure ones."""
    best: list[tuple[_Life, _Life]] = []
    most = 1
    for shift in range(1 - len(other), len(one)):
        pairs = list(zip(one[max(shift, 0) :], other[max(-shift, 0) :], strict=False))
        if all(starmap(_may_be_one, pairs)) and (evidence := sum(starmap(_evidence, pairs))) > most:
            best, most = pairs, evidence
    return best or [(a, b) for a, b in product(one, other) if a.marks & b.marks and _may_be_one(a, b)]
