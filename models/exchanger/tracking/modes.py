"""Product grades. No datasheet says how each shifts the channels, so that is learned at each changeover."""

from msgspec import Struct

from .load_model import Sample, Tracker

_CHANGEOVER_S = 1800.0  # a product does not arrive just when its signal changes
_MEASURING_BLOCKS = 3
_MOST_WAIT_S = 8 * 3600.0  # for the usual load, after the changeover; the new product may always run at another
_GAIN = 0.05  # of each block's error, once a mode has been measured
_MOST_MODES = 32
_PRODUCT_STEP = 0.012  # of `SideReader.product`: a smaller change is the same product


class Modes(Struct, array_like=True):
    """A mode is what flows on both sides. Offsets are measured across a change, so they hold no fouling."""

    settled: str | None = None  # the mode before this changeover, or else the present one
    current: str | None = None
    offsets: dict[str, dict[str, float]] = {}  # by mode and channel; those of the first mode seen start at zero
    settled_at: float = 0.0
    measuring: int = 0  # blocks left in which to measure this mode's offsets
    new: bool = False  # they have not been measured before
    products: tuple[float, float] = (0.0, 0.0)  # each side's `SideReader.product`, when it last moved by a step

    def enter(self, grades: str, products: tuple[float, float], time: float) -> bool:
        """Say whether this is a change of mode."""
        mode = grades
        if any(products):
            if max(abs(now - then) for now, then in zip(products, self.products, strict=True)) > _PRODUCT_STEP:
                self.products = products
            mode += "".join(f"/{round(each / _PRODUCT_STEP)}" for each in self.products)
        if self.current is None:
            self.settled, self.current, self.offsets = mode, mode, {mode: {}}
        if mode == self.current:
            return False
        self.current, self.settled_at, self.measuring = mode, time + _CHANGEOVER_S, _MEASURING_BLOCKS
        self.new = mode not in self.offsets
        return True

    def offset(self, channel: str, mode: str | None = None) -> float:
        """Of the present mode, unless another is named."""
        return self.offsets.get(mode or self.current or "", {}).get(channel, 0.0)

    def measure(self, time: float, samples: dict[str, Sample], trackers: dict[str, Tracker]) -> None:
        """Take a block while `measuring`. The trackers still stand as they did before the change.

        Products are often changed in a stop or a turndown. The error of the correction for such a load would stay in
        the offset for good, so a new mode waits for the usual load, and a known one keeps the offsets that it has.
        """
        tracker = trackers.get("resistance")
        usual = not tracker or ("resistance" in samples and tracker.knows(samples["resistance"].load))
        if time < self.settled_at + _MOST_WAIT_S * (self.new and not usual):
            return
        self.measuring -= 1
        before, now = self.offsets[self.settled or ""], self.offsets.setdefault(self.current or "", {})
        for name, sample in samples.items():
            if not name.endswith("loss") and (tracker := trackers.get(name)) and not tracker.reopened:
                offset = now.get(name, 0.0)
                error = sample.value - tracker.expect(sample.load) - offset
                if self.new:
                    now[name] = offset + error / (_MEASURING_BLOCKS - self.measuring)
                elif usual:  # either may be wrong; moving both keeps their sum, which would else wander like fouling
                    now[name] = offset + _GAIN * error
                    before[name] = before.get(name, 0.0) - _GAIN * error
        if not self.measuring:
            self.settled = self.current
            if len(self.offsets) > _MOST_MODES:
                del self.offsets[next(mode for mode in list(self.offsets)[1:] if mode != self.current)]

    def corrected(self, samples: dict[str, Sample]) -> dict[str, Sample]:
        """As they would be in the first mode."""
        if not (offsets := self.offsets.get(self.current or "")):
            return samples
        moved = {
            name: Sample(each.value - offsets.get(name, 0.0), each.load, each.sensitivity)
            for name, each in samples.items()
        }
        return {name: sample for name, sample in moved.items() if name != "resistance" or sample.value > 0}
