"""Signs that times which were read as UTC are local: an hour that comes twice, or is missing, as clocks change."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

_ZONES = (  # one for each rule of summer time that is widely used
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo"),
)
_HOUR = 3600.0


class ClockChanges:
    """Follows the times of each series of a table, in the order of its rows."""

    def __init__(self) -> None:
        self._last: dict[object, tuple[float, float]] = {}  # by series: its last time, and the step that led to it
        self.found: str | None = None
        """The first sign, in words."""

    def add(self, series: object, time: float) -> None:
        last, before = self._last.get(series, (time, 0.0))
        step = time - last
        self._last[series] = time, step
        if self.found or not before:
            return
        if step * before <= 0 and abs(step) < _HOUR:
            self.found = _change(last, time, repeated=True)
        elif abs(abs(step) - abs(before) - _HOUR) <= min(abs(before), _HOUR) / 2:
            self.found = _change(last, time, repeated=False)


def _change(first: float, second: float, repeated: bool) -> str | None:
    """Whether both times lie in the hour that some zone has twice, or on either side of one that it skips."""
    early, late = (datetime.fromtimestamp(time, UTC).replace(tzinfo=None) for time in sorted((first, second)))
    for zone in map(ZoneInfo, _ZONES):
        a, b, c, d = (when.replace(tzinfo=zone, fold=fold).utcoffset() for when in (early, late) for fold in (0, 1))
        assert a is not None and b is not None and c is not None
        if (a > b and c != d) if repeated else (a == b < c == d):
            what = f"has the hour of {early:%Y-%m-%d %H}:00 twice" if repeated else f"skips an hour on {late:%Y-%m-%d}"
            return f"{what}, as the clocks of {zone} did"
    return None
