"""How one plant file differs from another: key by key as it is written, and in what decides each alarm."""

import json
from collections.abc import Iterator, Mapping
from hashlib import sha256
from typing import Any
from zlib import crc32

from .alarms import Threshold
from .asset import Asset
from .plant import Plant
from .section import Section

_PRIVATE = ("access", "deliveries", "kafka", "publish", "sources")  # an address there may hold a secret
_HIDDEN = "hidden:"


def alarm_checksums(asset: Asset) -> dict[str, int]:
    """For each alarm, of the keys that decide when it holds: its own but for the wording, and those of its signals.

    A result field, and the built-in alarms under the name `""`, depend on the whole asset.
    """

    def keys(section: Section, *leaving_out: str) -> dict[str, Any]:
        return section.model_dump(exclude=set(leaving_out), exclude_defaults=True)

    def behind(signal: str) -> object:
        if signal in asset.derived:
            return keys(asset.derived[signal]), *map(behind, asset.derived[signal].sources)
        return keys(asset.inputs[signal]) if signal in asset.inputs else whole

    whole = crc32(repr(keys(asset, "template", "description", "area", "alarms")).encode())
    found = {"": whole}
    for name, rule in asset.rules.items():
        arming = [rule.when] if isinstance(rule.when, Threshold) else []
        arming += [asset.running] if asset.running and (rule.needs_running or rule.start_delay or not rule.trip) else []
        signals = [*rule.watched, *(each.signal for each in arming)]
        own = keys(rule, "cause", "action", "priority"), rule.needs_running, *map(keys, arming)
        found[name] = crc32(repr((own, *map(behind, signals))).encode())
    return found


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
