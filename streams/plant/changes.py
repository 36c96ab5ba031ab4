"""How one plant file differs from another: key by key as it is written, and in what decides each alarm."""

import json
from collections.abc import Iterator, Mapping
from hashlib import sha256
from typing import Any

from .plant import Plant

_PRIVATE = ("access", "deliveries", "kafka", "publish", "sources")  # an address there may hold a secret
_HIDDEN = "hidden:"


def written_keys(plant: Plant) -> dict[str, str]:
    """Each value by its dotted path. One that may be secret is given as a digest."""

    def leaves(path: str, value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict) and value:
            for key, inner in value.items():
                yield from leaves(f"{path}.{key}" if path else key, inner)
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            private = path.partition(".")[0] in _PRIVATE and ("://" in text or ".headers." in path)
            yield path, _HIDDEN + sha256(text.encode()).hexdigest() if private else text

    return dict(leaves("", plant.origin.data))


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """A line for each of the `written_keys` that differs.

    >>> differences({"a.above": "90", "b": "1"}, {"a.above": "95", "c": "x"})
    ['a.above: 90 → 95', 'c: added, x', 'b: removed, was 1']
    """

    def shown(text: str) -> str:
        return "(not shown)" if text.startswith(_HIDDEN) else text[:200]

    lines = [
        f"{key}: {shown(old[key])} → {shown(text)}" if key in old else f"{key}: added, {shown(text)}"
        for key, text in new.items()
        if old.get(key) != text
    ]
    return lines + [f"{key}: removed, was {shown(text)}" for key, text in old.items() if key not in new]
