"""Runs a scenario through the monitor, and holds its alarms against the scenario's truth."""

from collections import Counter
from math import inf
from typing import Any

from hazardline.models.times import seconds
from hazardline.streams.engines.replay import replay
from hazardline.streams.monitor import Fleet
from hazardline.streams.monitor.records import Alarm
from hazardline.streams.plant import parse_plant

from .scenario import SECONDS, SENSORS, Scenario, Span, scenario

T0 = seconds("2026-01-01T00:00:00Z")
_AFTER_S = 15  # a trip may follow the end of its excursion by a poll or so


def alarms_of(made: Scenario, live: bool) -> list[Alarm]:
    """Live, the clock runs, so that silence is noticed by a timer."""
    plant = parse_plant(made.plant)
    rows: list[Any] = [(T0 + time, {tag: value}) for time, tag, value in made.readings]
    if not live:
        return [alarm for output in replay(plant, rows) for alarm in output.alarms]
    fleet, alarms = Fleet(plant, None), list[Alarm]()
    rows.reverse()
    for second in range(0, SECONDS + 4, 2):
        while rows and rows[-1][0] < T0 + second:
            fleet.accept_row(rows[-1][0], *rows.pop())
        alarms += fleet.advance(T0 + second, T0 + second).alarms
    return alarms


def _standing(alarms: list[Alarm], name: str) -> list[list[float]]:
    spans: list[list[float]] = []
    for alarm in (each for each in alarms if each.alarm == name and each.priority == "critical"):
        if alarm.active and not (spans and spans[-1][1] == inf):
            spans.append([seconds(alarm.time) - T0, inf])
        elif not alarm.active and spans:
            spans[-1][1] = seconds(alarm.time) - T0
    return spans


def _is_sound(made: Scenario, trip: str, span: Span) -> bool:
    """Whether no instrument of the trip, nor a run signal, failed near the excursion."""
    sensors = (*SENSORS[trip], "speed", "contactor")
    return not any(name in sensors and a < span[1] and b > span[0] - 60 for name, _, (a, b) in made.faults)


def judge(seed: int, live: bool) -> tuple[Counter[str], list[str]]:
    """What happened, and what went wrong."""
    made = scenario(seed)
    alarms, wrong = alarms_of(made, live), []
    counts = Counter({"scenarios": 1, "starts": len(made.starts), "stops": len(made.stops), "faults": len(made.faults)})
    fired = [(a.alarm, seconds(a.time) - T0) for a in alarms if a.trip and a.change in ("raised", "recurred")]
    for trip, time in fired:
        if any(name == trip and start <= time <= end + _AFTER_S for name, (start, end) in made.excursions):
            continue
        # NAMUR NE 43 has 20.5 mA mean that the process is at least that high, so no monitor may doubt it.
        if any(name in SENSORS[trip] and 0 <= time - read <= _AFTER_S for name, read in made.stuck_at_full_scale):
            counts["trips on a sensor stuck at full scale"] += 1
        else:
            wrong.append(f"seed {seed}: a false trip of {trip} at {time:g} s")
    for trip, (start, end) in made.excursions:
        blind = [span for ending in ("input", "unconfirmed") for span in _standing(alarms, f"{trip}-{ending}")]
        counts["excursions"] += 1
        if any(name == trip and start <= time <= end + _AFTER_S for name, time in fired):
            counts["tripped"] += 1
        elif any(a < end and b > start for a, b in blind) and not _is_sound(made, trip, (start, end)):
            counts["told blind"] += 1
        elif not live and start > made.readings[-1][0]:
            counts["after the replay's last reading"] += 1
        else:
            wrong.append(f"seed {seed}: {trip} missed its excursion from {start} s")
    return counts, wrong
