"""What each input of the plant file got from a dataset: exactly, for `check`, and as a quick sample, for warnings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from heapq import merge
from operator import itemgetter
from random import Random

from ...batch import Row
from ...monitor.records import Command, Correction, Event, Void
from ...monitor.signals.counters import Count
from ...monitor.signals.sample import UNCHANGED, Sample
from ...plant import Plant
from ...plant.inputs import Input
from .dataset import Dataset
from .profile import Profile, usual_interval

_MOST_MOMENTS, _FEWEST_MOMENTS, _MOST_STEPS = 300, 20, 3000  # a step is one asset at one moment
_TIMES_KEPT = 100


def scaled(sensor: Input, raw: Sample) -> float | None:
    """A raw value in the input's unit."""
    return sensor.converted(raw) if isinstance(raw, float) else None


def _good_value(sensor: Input) -> Callable[[float, Sample], float | None]:
    """From each time and raw value in turn, the conditioned value. None unless it is good."""
    low, high = sensor.bounds.low, sensor.bounds.high
    count: Count | None = None

    def good(time: float, raw: Sample) -> float | None:
        nonlocal count
        if (value := scaled(sensor, raw)) is None or not low <= value <= high:
            return None
        if not sensor.counter or not isinstance(raw, float):
            return value
        count = count or Count(raw, time, total=raw)
        return sensor.scaled(count.add(time, raw, sensor.counter.wraps_at))

    return good


def input_profiles(plant: Plant, dataset: Dataset) -> dict[tuple[str, str], Profile]:
    """By asset and input, after corrections and exclusions. A reading that is repeated counts once."""
    found = {(asset_id, name): Profile() for asset_id, asset in plant.assets.items() for name in asset.inputs}
    events: dict[str, list[Command]] = {}
    for command in dataset.commands:
        if isinstance(command, Event | Void):
            events.setdefault(command.asset, []).append(command)
    feeds = {
        tag: [
            (
                found[to.asset, to.input],
                _good_value(plant.assets[to.asset].inputs[to.input]),
                _excluded_spans(events.get(to.asset, []), to.input),
            )
            for to in routes
        ]
        for tag, routes in plant.routes.items()
    }
    latest: dict[str, tuple[float, Sample]] = {}
    for time, values in _corrected(dataset):
        for tag, value in values.items():
            before = latest.get(tag)
            reading = time, before[1] if before and value == UNCHANGED else value
            if reading != before:
                latest[tag] = reading
                for profile, good, spans in feeds[tag]:
                    if not spans or not any(start <= time <= end for start, end in spans):
                        profile.add(good(time, reading[1]), time)
    return found


def _excluded_spans(commands: list[Command], name: str) -> list[tuple[float, float]]:
    voided = {command.id for command in commands if isinstance(command, Void)}
    events = [command for command in commands if isinstance(command, Event) and command.id not in voided]
    return [(event.time, event.until) for event in events if event.until is not None and event.excludes(name)]


def _corrected(dataset: Dataset) -> Iterable[Row]:
    corrections: dict[float, dict[str, Sample]] = {}
    for command in dataset.commands:
        if isinstance(command, Correction):
            corrections.setdefault(command.time, {})[command.tag] = command.value
    rows = ((time, values | corrections[time] if time in corrections else values) for time, values in dataset.rows)
    return merge(rows, sorted(corrections.items()), key=itemgetter(0)) if corrections else dataset.rows


@dataclass
class DataSample:
    """Enough of a dataset to judge it by, whatever its size."""

    moments: list[Row] = field(default_factory=list)  # a fair sample of times, each with the latest value of every tag
    interval_s: dict[str, float | None] = field(default_factory=dict)  # by tag
    without_number: set[str] = field(default_factory=set)  # tags
    extremes: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the tags that say what is running


def sample_of(plant: Plant, dataset: Dataset) -> DataSample:
    """The moments are picked at random, with a fixed seed, so that no daily cycle can hide from them."""
    count = min(max(_MOST_STEPS // len(plant.assets), _FEWEST_MOMENTS), _MOST_MOMENTS, len(dataset.rows))
    picked = set(Random(0).sample(range(len(dataset.rows)), count))
    found, untimed = DataSample(without_number=set(dataset.readings)), set(dataset.readings)
    signals = (asset.inputs.get(asset.running.signal) for asset in plant.assets.values() if asset.running)
    running = {sensor.tag for sensor in signals if sensor}
    times: dict[str, list[float]] = {tag: [] for tag in untimed}
    held: dict[str, Sample] = {}
    due = None  # a picked time, whose rows may not all have come
    for index, (time, values) in enumerate(dataset.rows):
        if due is not None and time != due:
            found.moments.append((due, dict(held)))
            due = None
        held.update(values)
        if index in picked:
            due = time
        for tag in untimed.intersection(values) if untimed else ():
            times[tag].append(time)
            if len(times[tag]) == _TIMES_KEPT:
                untimed.remove(tag)
        if found.without_number:
            found.without_number.difference_update([tag for tag, value in values.items() if type(value) is float])
        for tag in running.intersection(values) if running else ():
            if type(value := values[tag]) is float:
                low, high = found.extremes.get(tag) or found.extremes.setdefault(tag, (value, value))
                if not low <= value <= high:
                    found.extremes[tag] = min(low, value), max(high, value)
    if due is not None:
        found.moments.append((due, held))
    found.interval_s = {tag: usual_interval(own) for tag, own in times.items()}
    return found
