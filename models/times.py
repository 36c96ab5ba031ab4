"""Times as text, and as seconds since 1970."""

from datetime import UTC, datetime, tzinfo
from functools import lru_cache

from msgspec import json

_encode = json.Encoder().encode  # quicker than `isoformat`


@lru_cache(maxsize=256)
def iso(time: float) -> str:
    """Seconds since 1970 as ISO 8601 in UTC, with a fraction only where there is one."""
    return _encode(datetime.fromtimestamp(time, UTC))[1:-1].decode()


def seconds(text: str) -> float:
    """The inverse of `iso`."""
    return datetime.fromisoformat(text).timestamp()


def timestamp(when: datetime, zone: tzinfo) -> float:
    """Seconds since 1970. A time with no offset is in `zone`."""
    return when.replace(tzinfo=when.tzinfo or zone).timestamp()


def duration(seconds: float) -> str:
    """A length of time as the plant file writes it."""
    size, unit = next(pair for pair in ((86400, "day"), (3600, "h"), (60, "min"), (0, "s")) if seconds >= pair[0])
    return f"{float(f'{seconds / (size or 1):.3g}'):g} {unit}"
