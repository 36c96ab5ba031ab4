"""The lowest and highest value of each signal over short spans: for long charts, and for after the readings expire."""

from collections.abc import Iterator, Mapping

from msgspec import Struct, msgpack

from ..archive import OwnArchive
from ..records import Result, plain
from ..signals.sample import qualities_in

_SPAN_S, _LEAST_STEPS, _LONGEST_S = 600.0, 60, 86400.0  # a span of few readings would cost more than they do


class Peaks(Struct, array_like=True):
    """The open span. Once it is closed, it is the stored format of a `peaks` block."""

    format: int = 1
    number: int = 0
    first: float = 0.0
    last: float = 0.0
    steps: int = 0
    extremes: dict[str, list[float]] = {}  # the lowest value, its time, the highest value and its time
    doubts: dict[str, tuple[str, float, float]] = {}  # a signal's last quality but good, and from when to when
    states: list[tuple[float, str]] = []  # the operating state at `first`, and each change of it

    def add(self, time: float, values: Mapping[str, float | None], result: Result, archive: OwnArchive) -> None:
        if not self.steps:
            self.first = time
        elif time - self.first >= (_SPAN_S if self.steps >= _LEAST_STEPS else _LONGEST_S):
            archive.write("peaks", self.number, self.first, self.last, msgpack.encode(self, enc_hook=plain))
            self.number, self.first, self.steps, self.extremes, self.doubts = self.number + 1, time, 0, {}, {}
            self.states = []
        self.last, self.steps, extremes = time, self.steps + 1, self.extremes
        for name, value in values.items():
            if value is not None:
                if (known := extremes.get(name)) is None:
                    extremes[name] = [value, time, value, time]
                elif value < known[0]:
                    known[:2] = value, time
                elif value > known[2]:
                    known[2:] = value, time
        if not self.states or self.states[-1][1] != result["operating_state"]:
            self.states.append((time, result["operating_state"]))
        for name, quality in qualities_in(text).items() if (text := result["signal_quality"]) else ():
            self.doubts[name] = quality, self.doubts[name][1] if name in self.doubts else time, time

    def samples(self, name: str) -> Iterator[tuple[float, float]]:
        """The time and value of a signal's two extremes."""
        if known := self.extremes.get(name):
            yield from ((known[1], known[0]), (known[3], known[2]))
