"""Seeded scenarios: a random exchanger, its load, its imperfect instruments, and one fault or none."""

from dataclasses import dataclass, replace

import numpy as np

from .physics import SEGMENTS, Course, Design, Series, Stream, lagged, outlets, true_values

CAUSES = ("normal", "fouling", "leak", "blockage", "instrument")
INTERVAL_S = 60.0
START = 1_767_225_600.0

_BASIC = ("hot_in", "hot_out", "cold_in", "cold_out", "cold_flow", "hot_flow")
_PRESSURES = ("hot_pressure_in", "hot_pressure_out", "cold_pressure_in", "cold_pressure_out")
SENSORS = {
    "outlet flows": (*_BASIC, *_PRESSURES, "hot_flow_out", "cold_flow_out"),
    "pressures": (*_BASIC, *_PRESSURES),
    "two flows": _BASIC,
    "one flow": _BASIC[:-1],
}
_SENSOR_ODDS = (0.4, 0.3, 0.2, 0.1)
_DAY = round(86400 / INTERVAL_S)
_AFTER = round(3 * 3600 / INTERVAL_S)  # a sudden fault is judged this long after it began
_HIDDEN_BALANCE, _HIDDEN_UA = 0.015, 0.08


@dataclass(frozen=True)
class Scenario:
    seed: int
    cause: str
    detail: str
    sensors: str
    plant: str
    cleaned: bool  # it has no datasheet, and a cleaning is recorded at the start
    readings: dict[str, Series]  # NaN is bad quality
    onset: int  # the first reading with the fault
    ambiguous: bool  # its sensors cannot tell the cause from another, so `unclear` is right too
    hidden: bool  # the fault leaves next to no mark on any of its sensors


def scenario(seed: int, cause: str, days: float = 2.0) -> Scenario:
    """`days` is the length of a scenario with no fault."""
    rng = np.random.default_rng([seed, CAUSES.index(cause)])
    design, sensors = _design(rng), str(rng.choice(list(SENSORS), p=_SENSOR_ODDS))
    onset = round(days * _DAY) if cause == "normal" else int(rng.integers(_DAY, 3 * _DAY // 2))
    count = onset + {"normal": 0, "fouling": int(rng.integers(3 * _DAY, 6 * _DAY))}.get(cause, _AFTER)
    healthy = _course(rng, design, count)
    course, detail, ambiguous = _with_fault(rng, healthy, cause, onset, sensors)
    truth = true_values(design, course, INTERVAL_S)
    readings = {name: _measured(rng, name, truth[name]) for name in SENSORS[sensors]}
    if cause == "instrument":
        detail = _break_instrument(rng, readings, onset)
        ambiguous = sensors == "one flow" and detail.startswith("stepped")
    hidden = sensors == "one flow" and detail == "stepped cold_flow"  # it looks like a change of load on both sides
    if (cause == "leak" and sensors != "outlet flows") or (cause == "blockage" and ambiguous):
        balance, ua = _marks(design, healthy, course, onset)
        hidden = ua < _HIDDEN_UA and (balance < _HIDDEN_BALANCE or sensors == "one flow")
    cleaned = bool(rng.random() < 0.5)
    plant = _plant(design, SENSORS[sensors], datasheet=not cleaned)
    return Scenario(seed, cause, detail, sensors, plant, cleaned, readings, onset, ambiguous, hidden)


def _design(rng: np.random.Generator) -> Design:
    arrangement = str(rng.choice(["counterflow", "shell-and-tube", "parallel"], p=[0.45, 0.4, 0.15]))
    cp, flow, films = float(rng.choice([2100, 4180])), rng.uniform(5, 40), rng.uniform(0.8, 0.95)
    hot_share = films * rng.uniform(0.25, 0.8)
    hot = Stream(flow, cp, rng.uniform(80, 180), hot_share, rng.uniform(0.55, 0.8), rng.uniform(0, 0.006), 60, 1.8)
    cold_flow = flow * cp / 4180 * rng.uniform(0.7, 2.5)
    cold = Stream(cold_flow, 4180, rng.uniform(10, 35), films - hot_share, 0.8, 0.004, 60, rng.uniform(1.7, 2))
    ntu = rng.uniform(0.6, 2.2) if arrangement == "counterflow" else rng.uniform(0.5, 1.2)
    ua = ntu * min(flow * cp, cold_flow * 4180)
    return Design(arrangement, ua, hot, cold, rng.uniform(0, 0.02), rng.uniform(20, 150))


def _swing(rng: np.random.Generator, count: int) -> Series:
    """From -1 to 1: a wave of 4 to 24 hours, with set-point steps about every 8."""
    time = np.arange(count) * INTERVAL_S
    wave = np.sin(2 * np.pi * time / rng.uniform(4 * 3600, 24 * 3600) + rng.uniform(0, 2 * np.pi))
    steps = np.cumsum(rng.random(count) < INTERVAL_S / (8 * 3600))
    return np.clip(0.75 * wave + rng.uniform(-0.5, 0.5, steps[-1] + 1)[steps], -1, 1)


def _course(rng: np.random.Generator, design: Design, count: int) -> Course:
    def flow(stream: Stream) -> Series:
        unrest = lagged(rng.normal(0, 0.01, count), 600, INTERVAL_S)
        return stream.flow * (1 + 0.5 * _swing(rng, count)) * (1 + unrest)

    inlets = design.hot.inlet + 8 * _swing(rng, count), design.cold.inlet + 3 * _swing(rng, count)
    return Course((flow(design.hot), flow(design.cold)), inlets, *np.zeros((3, count)))


def _with_fault(
    rng: np.random.Generator, course: Course, cause: str, onset: int, sensors: str
) -> tuple[Course, str, bool]:
    """The course with its fault, the fault in words, and whether these sensors leave its cause ambiguous."""
    since = np.maximum(np.arange(len(course.leak)) - onset + 1, 0)
    if cause == "fouling":
        size, curved = rng.uniform(0.3, 0.7), rng.random() < 0.5
        growth = -np.expm1(-3 * since / since[-1]) if curved else since / since[-1]
        return replace(course, fouling=size * growth), f"{size:.0%} more resistance", False
    if cause == "blockage":
        size = rng.uniform(0.15, 0.5)
        blocked = size * np.minimum(since / rng.integers(1, 20), 1)
        return replace(course, blocked=blocked), f"{size:.0%} of the tubes", sensors in ("two flows", "one flow")
    if cause == "leak":
        side, place, crosses = int(rng.integers(2)), int(rng.integers(SEGMENTS)), bool(rng.random() < 0.5)
        leaking = replace(course, leak=0.05 * (since > 0), leak_side=side, leak_place=place, leak_crosses=crosses)
        detail = f"{('hot', 'cold')[side]} to the {'other side' if crosses else 'outside'} after segment {place + 1}"
        # Between the sides, a leak can do just what a step in an outlet thermometer does.
        return leaking, detail, sensors == "one flow" or (crosses and sensors != "outlet flows")
    return course, "", False


def _marks(design: Design, healthy: Course, course: Course, onset: int) -> tuple[float, float]:
    """How far a fault moves the heat balance; and the loss of conductance that would move an outlet as far."""
    clean, faulty = (np.array(outlets(design, each))[:, onset:] for each in (healthy, course))
    fouled = np.array(outlets(design, replace(healthy, fouling=healthy.fouling + 0.1)))[:, onset:]
    changes = np.abs(np.array(healthy.inlets)[:, onset:] - clean)
    moved = (faulty - clean) / changes
    return float(np.abs(moved.sum(axis=0)).mean()), float(0.1 * np.abs(moved / ((fouled - clean) / changes)).mean())


def _measured(rng: np.random.Generator, name: str, true: Series) -> Series:
    """With a standing error, noise and rounding, and for a thermometer the lag of its well."""
    noise = rng.normal(0, 1, len(true))
    if "flow" in name:
        return np.round(true * rng.uniform(0.96, 1.04) * (1 + rng.uniform(0.002, 0.01) * noise), 3)
    if "pressure" in name:
        return np.round(true + rng.uniform(-0.5, 0.5) + 0.3 * noise, 2)
    slowed = lagged(true, rng.uniform(5, 40), INTERVAL_S)
    return np.round(slowed + rng.uniform(-0.3, 0.3) + rng.uniform(0.03, 0.15) * noise, 2)


def _break_instrument(rng: np.random.Generator, readings: dict[str, Series], onset: int) -> str:
    name = str(rng.choice([name for name in _BASIC if name in readings]))
    how, values, sign = str(rng.choice(["dead", "frozen", "stepped"])), readings[name], rng.choice([-1, 1])
    if how == "frozen":
        values[onset:] = values[onset - 1]
    elif how == "dead":
        values[onset:] = rng.choice([np.nan, 0.0 if "flow" in name else -50.0])
    elif "flow" in name:
        values[onset:] *= 1 + sign * rng.uniform(0.05, 0.15)
    else:
        values[onset:] += sign * rng.uniform(2, 6)
    return f"{how} {name}"


def _plant(design: Design, sensors: tuple[str, ...], datasheet: bool) -> str:
    """The monitor is told the arrangement, cp and at most the datasheet: nothing of films, lags or errors."""
    units = {name: "kg/s" if "flow" in name else "kPa" if "pressure" in name else "degC" for name in sensors}
    inputs = ", ".join(f"{name}: {{tag: {name}, unit: {unit}}}" for name, unit in units.items())
    keys = [f"arrangement: {design.arrangement}", "area: 100 m^2"]
    for name, stream in (("hot", design.hot), ("cold", design.cold)):
        flow = f", design_flow: {stream.flow:.3f} kg/s" if datasheet else ""
        keys.append(f"{name}: {{cp: {stream.cp:g} J/(kg*K){flow}}}")
    if datasheet:
        keys.append(f"u_clean: {design.ua / 100:.2f} W/(m^2*K)")
    return f"version: 1\nassets:\n  E:\n    inputs: {{{inputs}}}\n    exchanger: {{{', '.join(keys)}}}\n"
