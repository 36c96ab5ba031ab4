"""A simulated exchanger. It uses none of the product's formulas: no LMTD, no F and no effectiveness.

Each stream is cut into segments, and the energy balances of all segments are solved together at every instant.
Film coefficients vary with the local flow and temperature. The metal's inertia is a lag on the outlets.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

Series = NDArray[np.float64]

SEGMENTS = 8
_AMBIENT_C = 20.0
_CHUNK = 4096


@dataclass(frozen=True)
class Stream:
    """A side at design. Temperatures are in degC."""

    flow: float
    cp: float
    inlet: float
    film_share: float  # of the clean resistance
    film_power: float
    film_per_kelvin: float  # a warmer liquid is thinner, and its film is better
    pressure_drop: float
    friction_power: float


@dataclass(frozen=True)
class Design:
    """The cold side is in the tubes."""

    arrangement: str
    ua: float
    hot: Stream
    cold: Stream
    heat_loss: float  # the conductance from the hot side to the air, over UA
    inertia_s: float


@dataclass
class Course:
    """What happens to it: a value for each instant."""

    flows: tuple[Series, Series]
    inlets: tuple[Series, Series]
    fouling: Series  # over the clean resistance; it settles most where the tubes are warmest
    blocked: Series  # the part of the tubes
    leak: Series  # the part of a side's flow
    leak_side: int = 0  # 0 is hot
    leak_place: int = 0  # the segment of that side after which it leaves
    leak_crosses: bool = False  # into the other side, and not to the outside


def _neighbours(arrangement: str) -> list[int]:
    """For each segment of the tubes, the hot side's segment that it touches."""
    forward = list(range(SEGMENTS))
    return {"parallel": forward, "counterflow": forward[::-1], "shell-and-tube": forward[::-1] + forward}[arrangement]


def outlets(design: Design, course: Course) -> tuple[Series, Series]:
    """The hot and the cold outlet temperature in steady state."""
    count = len(course.fouling)
    usual = _solve(design, at_design(design, 1), slice(1), None)[0]
    parts = [_solve(design, course, slice(start, start + _CHUNK), usual) for start in range(0, count, _CHUNK)]
    field = np.concatenate(parts)
    return field[:, SEGMENTS], field[:, -1]


def at_design(design: Design, count: int) -> Course:
    """Clean and sound, at the design's flows and inlets."""
    hot, cold, same = design.hot, design.cold, np.ones(count)
    return Course((hot.flow * same, cold.flow * same), (hot.inlet * same, cold.inlet * same), *np.zeros((3, count)))


def _solve(design: Design, course: Course, when: slice, usual: Series | None) -> Series:
    """The temperature at every node. `usual` has those at design, where the films are as the design says."""
    touches = _neighbours(design.arrangement)
    streams, lengths, first = (design.hot, design.cold), (SEGMENTS, len(touches)), (0, SEGMENTS + 1)
    nodes, count = sum(lengths) + 2, len(course.fouling[when])  # a node at each end of each segment
    donor, place = course.leak_side, min(course.leak_place, lengths[course.leak_side] - 1)
    joins = touches.index(place) if donor == 0 else touches[place]  # the other side's segment, which it enters
    leaked = course.leak[when] * course.flows[donor][when] * streams[donor].cp

    advection, given = np.zeros((count, nodes, nodes)), np.zeros((count, nodes))
    rates = [[], []]
    for side, stream in enumerate(streams):
        rate = course.flows[side][when] * stream.cp
        advection[:, first[side], first[side]], given[:, first[side]] = 1, course.inlets[side][when]
        for segment in range(lengths[side]):
            row = first[side] + segment + 1
            advection[:, row, row - 1] -= rate
            if course.leak_crosses and side != donor and segment == joins:
                advection[:, row, first[donor] + place + 1] -= leaked
                rate = rate + leaked
            advection[:, row, row] += rate
            rates[side].append(rate)
            if side == donor and segment == place:
                rate = rate - leaked
    lost = design.heat_loss * design.ua / SEGMENTS
    for row in range(1, SEGMENTS + 1):
        advection[:, row, row - 1 : row + 1] += lost / 2
        given[:, row] += lost * _AMBIENT_C

    warmer = np.zeros((count, nodes))
    open_tubes = 1 - course.blocked[when]
    for _ in range(1 if usual is None else 2):  # the films depend on the temperatures
        matrix = advection.copy()
        for tube, shell in enumerate(touches):
            resistance = 1 - design.hot.film_share - design.cold.film_share
            resistance = resistance + course.fouling[when] * (0.5 + (tube + 0.5) / len(touches))
            rows = shell + 1, first[1] + tube + 1
            for side, segment in ((0, shell), (1, tube)):
                stream = streams[side]
                speed = rates[side][segment] / (stream.flow * stream.cp) / (open_tubes if side else 1)
                thinner = np.exp(stream.film_per_kelvin * warmer[:, rows[side]])
                resistance = resistance + stream.film_share / (speed**stream.film_power * thinner)
            half = (design.ua / len(touches) * open_tubes / resistance / 2)[:, None]
            for own, other in (rows, rows[::-1]):
                matrix[:, own, own - 1 : own + 1] += half
                matrix[:, own, other - 1 : other + 1] -= half
        field = np.linalg.solve(matrix, given[:, :, None])[:, :, 0]
        warmer = field - (0 if usual is None else usual)
    return field


def lagged(values: Series, time_constant: float, interval: float) -> Series:
    """A first-order lag that starts settled."""
    keep = np.exp(-interval / time_constant)
    return lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]


def true_values(design: Design, course: Course, interval: float) -> dict[str, Series]:
    """What perfect instruments would read: degC, kg/s and kPa."""
    values = {}
    leaked = course.leak * course.flows[course.leak_side]
    sides = zip(("hot", "cold"), (design.hot, design.cold), outlets(design, course), strict=True)
    for side, (name, stream, outlet) in enumerate(sides):
        flow, inlet = course.flows[side], course.inlets[side]
        leaving = flow - leaked if side == course.leak_side else flow + leaked * course.leak_crosses
        bore = (1 - course.blocked) * (1 - 0.15 * course.fouling) if side else 1.0
        drop = stream.pressure_drop * ((flow + leaving) / 2 / stream.flow / bore) ** stream.friction_power
        drop = drop * np.exp(-stream.film_per_kelvin * (inlet - stream.inlet))
        values |= {
            f"{name}_in": inlet,
            f"{name}_out": lagged(outlet, design.inertia_s, interval),
            f"{name}_flow": flow,
            f"{name}_flow_out": leaving,
            f"{name}_pressure_in": 400 + drop,
            f"{name}_pressure_out": np.full(len(flow), 400.0),
        }
    return values
