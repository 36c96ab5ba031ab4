"""Saved states of a calculation, from which it can be run again. They grow sparser with age, so there are few."""

from math import inf

from isal import isal_zlib as zlib
from msgspec import Struct, msgpack

from ..archive import OwnArchive
from ..calculation import CalculationState
from ..records import plain
from .peaks import Peaks

EVERY = 512  # steps
_encode = msgpack.Encoder(enc_hook=plain).encode


class Checkpoint(Struct, array_like=True):
    """An entry of the index. The default stands for the empty state before the first step."""

    time: float = -inf  # of its last step
    steps: int = 0  # count of steps up to then
    number: int = -1  # of its block
    basis: str = ""  # the model and dates that its life was counted under


class Saved(Struct, array_like=True):
    """The stored format of a `checkpoint` block."""

    format: int
    calculation: CalculationState
    peaks: Peaks


class Checkpoints(Struct):
    index: list[Checkpoint] = []  # oldest first
    written: int = 0  # count of blocks; a number is never used again

    def save(self, saved: Saved, steps: int, basis: str, archive: OwnArchive) -> None:
        time = -inf if saved.calculation.time is None else saved.calculation.time
        archive.write("checkpoint", self.written, time, time, zlib.compress(_encode(saved), 1))
        self.index.append(Checkpoint(time, steps, self.written, basis))
        self.written += 1

    def thin(self, keep_s: float, archive: OwnArchive) -> bool:
        """Leave enough that a rerun is at most half as long again as it must be. Says whether the oldest went."""
        index, newest, oldest = self.index, self.index[-1], self.index[0]
        for place in range(len(index) - 2, 0, -1):
            before, after = index[place - 1], index[place + 1]
            near = after.time - index[max(place - 1, 1)].time <= keep_s / 8  # so that readings expire in time
            if near and after.steps - before.steps <= max((newest.steps - after.steps) / 2, EVERY / 4):
                self.drop(place, archive)
        while len(index) > 1 and index[1].time < newest.time - keep_s:
            self.drop(0, archive)
        return index[0] is not oldest

    def rewind(self, time: float, archive: OwnArchive) -> Saved | None:
        """Drop those from `time` on, but never the oldest, and load the last. None if the archive has lost them all."""
        index = self.index
        while len(index) > 1 and index[-1].time >= time:
            self.drop(-1, archive)
        while index:
            if index[-1].number < 0:
                return Saved(1, CalculationState(), Peaks())
            if body := archive.read("checkpoint", index[-1].number):
                return msgpack.decode(zlib.decompress(body), type=Saved)
            index.pop()
        return None

    def drop(self, place: int, archive: OwnArchive) -> None:
        if (number := self.index.pop(place).number) >= 0:
            archive.delete("checkpoint", number)
