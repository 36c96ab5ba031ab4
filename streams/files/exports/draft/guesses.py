"""Guesses at when an asset runs and at what to monitor. Each is some lines of its part of the plant file."""

from collections.abc import Iterator
from statistics import median

from hazardline.models.times import duration

from ....inputs.units import known_unit
from .kinds import Kind, words_of
from .survey import Signal

_RUN_WORDS = {"run", "running", "on", "status", "state", "enabled"}
_LOADS: tuple[Kind, ...] = ("speed", "load", "power", "current", "flow")  # the likeliest first
_NOT_WATCHED: tuple[Kind, ...] = ("state", "label", "setpoint", "counter", "ambient")
_LEARN_S = (
    *(10, 20, 30),
    *(60 * minutes for minutes in (1, 2, 3, 5, 7, 10, 15, 20, 30, 45)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12)),
    *(86400 * days for days in (1, 2, 3, 5, 7, 14, 30, 90)),
)
_READINGS_TO_LEARN, _FEWEST_READINGS = 300, 30
_MOST_WATCHED = 24


def guess(text: str, reason: str) -> str:
    return f"    {text}  # guess: {reason}"


class Guesses:
    """For one asset. `inputs` and `kinds` are by the input's name."""

    def __init__(self, inputs: dict[str, Signal], kinds: dict[str, Kind]) -> None:
        self._inputs, self._kinds = inputs, kinds
        self.running = self._find_running()
        """The input that says so, and the limit above which the asset runs."""

    def lines(self, is_exchanger: bool) -> Iterator[str]:
        if self.running:
            name, limit = self.running
            stops = "it is near zero at times" if self._inputs[name].profile.low <= limit else "no stop was seen"
            yield guess(f"running: {{signal: {name}, above: {limit:g}}}", stops)
        if is_exchanger:
            yield guess("exchanger:", "check each input's role, and add the area and u_clean for fouling")
            yield guess("  arrangement: counterflow", "or parallel, shell-and-tube, crossflow")
            for side in (side for side in ("hot", "cold") if f"{side}_flow" in self._inputs):
                yield guess(f"  {side}: {{fluid: Water}}", "or like {cp: 2.1 kJ/(kg*K)}")
            if "hot_flow" not in self._inputs and (spare := [n for n in self._of_kind("flow") if n != "cold_flow"]):
                yield guess(
                    "  # hot: {cp: 2.1 kJ/(kg*K)}",
                    f"if {spare[0]} is the hot stream, rename it hot_flow and give its cp",
                )
        yield from self._vibration()
        yield from self._baseline(is_exchanger)

    def _of_kind(self, *kinds: Kind) -> list[str]:
        return [name for kind in kinds for name in self._inputs if self._kinds[name] == kind]

    def _varies(self, name: str) -> bool:
        return self._inputs[name].profile.low < self._inputs[name].profile.high

    def _find_running(self) -> tuple[str, float] | None:
        for name in self._of_kind("state"):
            signal = self._inputs[name]
            if signal.profile.high and {"run", "running"} & (words := {*words_of(signal)}):
                return name, 0.5
            if self._varies(name) and _RUN_WORDS & words and not words & {"valve", "door", "trip", "filter", "auto"}:
                return name, 0.5
        found = []
        for name in self._of_kind(*_LOADS):
            profile = self._inputs[name].profile
            values = sorted(profile.values)
            top = values[len(values) * 99 // 100] if values[len(values) * 99 // 100] > 0 else profile.high
            if top > 0 and values[len(values) // 20] > -top / 20:
                limit = float(f"{median([value for value in (*values, top) if value > top / 5]) / 10:.2g}")
                if 50 * sum(limit / 2 < value < 2 * limit for value in values) <= len(values):  # a clear gap
                    found.append((name, limit))
        return min(found, key=lambda each: self._inputs[each[0]].profile.low > each[1], default=None)

    def _vibration(self) -> Iterator[str]:
        names = self._of_kind("vibration")
        units = {name: known_unit(self._inputs[name].unit) for name in names}
        in_mm_s = {
            name: (self._inputs[name].profile.mean or 0) * (25.4 if unit == "in/s" else 1)
            for name, unit in units.items()
            if unit in ("mm/s", "in/s") and not {"peak", "pk"} & {*words_of(self._inputs[name])}
        }
        keys = "vibration: {{signal: {}, group: 2, support: rigid}}"
        if in_mm_s:
            reason = "RMS velocity, on a rigidly mounted machine of 15 to 300 kW"
            yield guess(keys.format(max(in_mm_s, key=in_mm_s.__getitem__)), reason)
        elif unknown := [name for name in names if not self._inputs[name].unit]:
            yield guess("# " + keys.format(unknown[0]), "only if it is RMS velocity in mm/s")

    def _baseline(self, is_exchanger: bool) -> Iterator[str]:
        loads = [name for name in self._of_kind(*_LOADS) if self._varies(name)]
        loads.sort(key=lambda name: not self.running or name != self.running[0])
        given = [*loads[:1], *filter(self._varies, self._of_kind("ambient")[:1])]
        if is_exchanger:  # what leaves it follows from what enters
            given = [
                name for name in self._inputs if name.endswith(("_in", "_flow")) and name.startswith(("hot_", "cold_"))
            ]
            given += [name for name in self._of_kind("flow") if name not in given][:1]
        varying = [name for name in self._inputs if self._kinds[name] not in _NOT_WATCHED and self._varies(name)]
        if not (watched := [name for name in varying if name not in given]):
            watched, given = varying, [name for name in given if name not in varying]
        if watched:
            keys = [f"signals: [{', '.join(watched[:_MOST_WATCHED])}]", *[f"given: [{', '.join(given)}]"] * bool(given)]
            learn = duration(self._learning_s(self._inputs[watched[0]]))
            yield guess(f"baseline: {{{', '.join(keys)}, learn: {learn}}}", f"it was healthy for its first {learn}")

    def _learning_s(self, signal: Signal) -> float:
        """A week, or longer for slow readings. At most a third of the files' running, or half if readings are few."""
        profile, week = signal.profile, 7 * 86400
        if not (interval := profile.interval_s) or profile.good < _FEWEST_READINGS:
            return week
        running_s = min(profile.last - profile.first, profile.good * interval * 3)
        if self.running:
            values = self._inputs[self.running[0]].profile.values
            running_s *= sum(value > self.running[1] for value in values) / len(values)
        most = max(min(week, running_s / 3), min(_READINGS_TO_LEARN * interval, running_s / 2))
        return max((span for span in _LEARN_S if span <= most), default=_LEARN_S[0])
