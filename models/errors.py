"""The one error that a user can mend, and the mend for a misspelt name."""

from collections.abc import Mapping
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the value and the mend."""


def nearest(name: str, known: Mapping[str, object] | list[str]) -> str:
    """The mend for a name that is not among the known ones."""
    by_case = {candidate.lower(): candidate for candidate in known}
    if close := get_close_matches(name.lower(), by_case, n=1, cutoff=0.5):
        return f"did you mean {by_case[close[0]]!r}?"
    return f"use one of: {', '.join(list(known)[:20])}" if known else "none is defined"
