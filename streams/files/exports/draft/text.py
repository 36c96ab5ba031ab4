"""The text of a drafted plant file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hazardline.models.errors import InputError
from hazardline.models.times import duration

from ....inputs.units import known_unit
from ....plant import parse_plant
from ....plant.files import FileKeys
from ...tables import FileOptions
from ..sources import EVERY_FILE
from .assets import grouped
from .exchanger_roles import TEMPERATURES, exchanger_roles
from .guesses import Guesses
from .kinds import kind_of
from .survey import Signal, survey

_STALE_AFTER = (900, 1800, 3600, 7200, 6 * 3600, 86400, 7 * 86400, 90 * 86400)
_SUGGESTIONS = """
    # alarms:
    #   {alarm}-high: {{signal: {name}, above: {high}, on_delay: 5 min, priority: high}}

    # For a probability of failure and a risk, remove the marks here and under `models`.
    # in_service: 2020-01-01              # when this life began; default: the first reading
    # life: {{model: wear, horizon: 30 day}}
    # consequence: {{cost: 50000}}

# models:
#   wear:                                 # placeholders: `hazardline fit` gives yours
#     beta: 2.5
#     eta: 10 year
#     covariates:
#       {name}: {{weight: 0, centre: {usual}}}
"""


def draft_plant(paths: Sequence[Path], options: FileOptions) -> tuple[str, list[str]]:
    """The text of a valid plant file with an input for each series, and what the user should know."""
    signals, notes = survey(paths, options)
    names = ", ".join(_quoted(path.name) for path in paths[:3]) + " and others" * (len(paths) > 3)
    lines = [
        f"# A draft from {names}. The assets are guessed from the tags' names, and every",
        "# other guess is marked. Check them, and then run `hazardline check` with this file and the data.",
        "version: 1",
        f"timezone: {_quoted(options.timezone or 'UTC')}   # of times with no offset, like Europe/Oslo",
        *_files_lines(options),
        "",
        "assets:",
    ]
    for asset, inputs in grouped(signals).items():
        own, named = _asset_lines(asset, inputs)
        lines += [*own, ""]
    name, profile = next((name, signal.profile) for name, signal in named.items())
    numbers = {"high": f"{profile.high:.4g}", "usual": f"{profile.median:.4g}"}
    text = "\n".join(lines) + _SUGGESTIONS.format(name=name, alarm=name.replace("_", "-"), **numbers)
    parse_plant(text)
    return text, notes


def _asset_lines(asset: str, inputs: dict[str, Signal]) -> tuple[list[str], dict[str, Signal]]:
    """With every guess that the plant file's rules allow. The inputs come back under the names that they were given."""
    kinds = {name: kind_of(signal) for name, signal in inputs.items()}
    found = exchanger_roles(inputs, kinds)
    head = [f"  {_quoted(asset)}:", "    inputs:"]
    for roles in (found, {}) if found else (found,):
        named = {roles.get(name, name): signal for name, signal in inputs.items()}
        guesses = Guesses(named, {roles.get(name, name): kind for name, kind in kinds.items()})
        lines = [*head, *_input_lines(named, bool(roles)), *guesses.lines(bool(roles))]
        try:
            parse_plant("\n".join(["version: 1", "assets:", *lines]))
        except InputError:
            continue
        if len(named) == len(inputs):
            return lines, named
    return [*head, *_input_lines(inputs, False)], inputs


def _input_lines(inputs: dict[str, Signal], is_exchanger: bool) -> Iterator[str]:
    lines = {}
    for name, signal in inputs.items():
        profile, guessed = signal.profile, ""
        keys, remark = [f"tag: {_quoted(signal.tag)}"], f"{profile.low:.5g} to {profile.high:.5g}"
        if unit := known_unit(signal.unit):
            keys.append(f"unit: {_quoted(unit)}")
        elif is_exchanger and name in TEMPERATURES:
            keys.append("unit: degC")
            guessed = "; guess: the unit"
        elif (signal.unit or "").strip("-"):
            remark += f", in {_quoted(signal.unit or '')}"
        if interval := profile.interval_s:
            remark += f", every {duration(interval)}"
            limit = next((limit for limit in _STALE_AFTER if limit >= 3 * interval), _STALE_AFTER[-1])
            keys += [f"stale_after: {duration(limit)}"] if limit > _STALE_AFTER[0] else []
        lines[f"      {name}: {{{', '.join(keys)}}}"] = remark + guessed
    width = min(max(map(len, lines)), 76)
    return (f"{line:{width}}  # {remark}" for line, remark in lines.items())


def _files_lines(options: FileOptions) -> Iterator[str]:
    """The flags that were given, so that the next export needs none. A date in a file's name may change."""
    by_pattern = {EVERY_FILE: replace(options, timezone=None).given()}
    by_pattern |= {re.sub(r"(?:19|20)\d\d[-_\d]*\d", "*", name): dict(own) for name, own in options.files.items()}
    saved = {name: {key: own[key] for key in own if key in FileKeys.model_fields} for name, own in by_pattern.items()}
    if any(saved.values()):
        yield "files:"
        yield from (f"  {_quoted(name)}: {_flow(own)}" for name, own in saved.items() if own)


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_quoted(key)}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return _quoted(value) if isinstance(value, str) else json.dumps(value)


def _quoted(text: str) -> str:
    """Text as YAML, which reads JSON's strings."""
    if re.fullmatch(r"[A-Za-z][\w./-]*", text, re.ASCII) and text.lower() not in ("null", "true", "false"):
        return text
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(text, ensure_ascii=False))
