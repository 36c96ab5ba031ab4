"""The names that users' programs rely on. `python -m tests.surface` records new ones and rewrites their page."""

import importlib
import inspect
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

from hazardline.streams import replay
from hazardline.streams.batch import Rejected
from hazardline.streams.cli import app
from hazardline.streams.inputs.message_schemas import message_schemas
from hazardline.streams.monitor import Fleet
from hazardline.streams.monitor.records import Alarm, AlarmStatus
from hazardline.streams.outputs import metrics
from hazardline.streams.plant import Plant, parse_plant
from hazardline.streams.plant.fields import FIELDS
from hazardline.streams.plant.kafka import OWN_TOPICS
from hazardline.streams.service import Health
from hazardline.streams.web.routes import ROUTES

PROMISED = Path(__file__).parent / "samples" / "surface.txt"
PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
PACKAGES = ("life", "exchanger", "consequence", "inspection")

_HEAD = """# Reference

This is the public surface. A program written against a release keeps working in every later one: names are added, and
never renamed or removed. Correcting a wrong result is no break. Of `hazardline.streams`, only `replay` is public.

The surface also includes the [plant file](plant-file.md), [messages](messages.md), [routes](routes.md),
[metrics](metrics.md) and [topics](kafka.md#topics). This page is generated from the code.

## Commands

Each has `--help`. The exit code is 0 on success, 2 for input or usage that you must mend, and 1 otherwise.
With `--json`, standard output is one JSON object. Commands that read tables also take the
[flags for ambiguous files](files.md).
"""
_RESULTS = """
## Results

A result is one flat JSON object, and a row of `results.csv`. A field that does not apply or cannot be computed is null.
Times are ISO 8601 in UTC.
"""
_ALARMS = """
## Alarm messages

An alarm message is one transition or operator's action, and a row of `alarms.csv`.

| Field | Meaning |
|---|---|
| `id` | The same whenever this transition is sent again |
| `asset`, `alarm`, `priority`, `trip` | Which [alarm](alarms.md) |
| `time` | When it happened, in event time for a reading |
| `change` | `raised`, `cleared`, `acknowledged`, `shelved`, `unshelved`, `suppressed`, `unsuppressed`, \
`out-of-service` or `in-service`; for a trip also `returned`, `recurred` and `reset`; only in the journal, `began`, \
`ended`, `retired`, `reinstated` and `orphaned` |
| `state`, `active` | Its [state](alarms.md#states) after the change, and whether its condition holds or it is latched |
| `delayed`, `projected` | It was found or delivered late; it was found by a timer while the asset was silent |
| `value`, `limit`, `unit` | The signal when the condition last changed, and its limit |
| `cause`, `action` | Words for the operator |
| `by`, `note` | Who acted, and why |
| `group` | The alarm of the asset `hazardline` under which this one is [grouped](alarms.md), or null |
| `receivers` | On a group's own alarm, the receivers that would take one of its members |

## Python

With the extra `pandas`, `replay` takes paths or DataFrames, wide or long, with the time in a column or the index.

```python
from hazardline.streams import replay

run = replay("plant.yaml", readings, events=None, dates="day-first")  # keywords are the flags for files
run.results, run.alarms, run.rejected  # DataFrames with the columns of the command's files; times are in UTC
run.warnings, run.report  # a notebook shows the report when `run` ends a cell
```

`hazardline.models` holds the engineering. `ExchangerTracker`'s example follows an exchanger from its readings.
Each docstring gives the equation, units, range and source.
Bad input raises `ValueError`.
"""


def commands(command=None, words=()):
    """Each command's words and click object."""
    command = command or typer.main.get_command(app)
    if words and (command.params or not hasattr(command, "commands")):
        yield " ".join(words), command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def flags(command):
    return [flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")]


def plant_keys(annotation=Plant, path=()):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield ".".join(inner := (*path, field.alias or name))
            yield from plant_keys(field.annotation, inner)
    for argument in typing.get_args(annotation):
        yield from plant_keys(argument, path)


def metric_names():
    """Those of sources and deliveries are pinned by their own tests."""
    plant = parse_plant("{version: 1, assets: {A: {inputs: {x: {tag: x}}, alarms: {a: {signal: x, above: 0}}}}}")
    fleet = Fleet(plant, None)
    fleet.accept_row(0.0, 0.0, {"x": 1.0})
    fleet.advance(2.0)
    text = metrics.render(metrics.Snapshot(plant, 2.0, Health(True, None, 0.0), [*fleet.statuses().values()], {}))
    yield from (line.split()[2] for line in text.decode().splitlines() if line.startswith("# TYPE hazardline_"))
    yield from (f"hazardline_{found[0]}" for field in FIELDS.values() if (found := metrics.metric_of(field)))


def api(package):
    module = importlib.import_module(f"hazardline.models.{package}")
    return {name: getattr(module, name) for name in module.__all__}


def _parameters(thing):
    own = callable(thing) and thing.__module__.startswith("hazardline") and not hasattr(thing, "with_traceback")
    return inspect.signature(thing).parameters if own else ()


def surface():
    """A line for each name. A line that only grows at its end, as by a new last parameter, breaks nothing."""
    shapes = {"alarm": Alarm, "alarm-status": AlarmStatus, "rejected": Rejected}
    lines = [
        *(f"command {words} {flag}" for words, command in commands() for flag in ("--help", *flags(command))),
        *(f"plant {key}" for key in plant_keys()),
        *(f"message {kind} {key}" for kind, schema in message_schemas().items() for key in schema["properties"]),
        *(f"result {name}" for name in FIELDS),
        *(f"{kind} {name}" for kind, shape in shapes.items() for name in shape.__struct_fields__),
        *(f"route {route.method} {route.path}" for route in ROUTES),
        *(f"topic {name}" for name in OWN_TOPICS),
        *(f"metric {name}" for name in metric_names()),
    ]
    lines.append(" ".join(("python streams replay", *_parameters(replay))))
    for package in PACKAGES:
        lines += (" ".join(("python", package, name, *_parameters(thing))) for name, thing in api(package).items())
    return sorted(set(lines))


def page():
    shared = set(flags(dict(commands())["fit phm"])) & set(flags(dict(commands())["replay"]))
    shared |= set(flags(dict(commands())["init"])) & set(flags(dict(commands())["send"]))
    lines = [_HEAD, "| Command | Job | Flags |", "|---|---|---|"]
    for words, command in commands():
        own = ", ".join(f"`{flag}`" for flag in flags(command) if flag not in shared)
        lines.append(f"| `{words}` | {' '.join(command.help.split(2 * chr(10))[0].split())} | {own} |")
    lines += [_RESULTS, "| Field | Unit | Meaning |", "|---|---|---|"]
    lines += (
        f"| `{name}` | {f'`{unit}`' if unit else ''} | {meaning} |" for name, unit, meaning, *_ in FIELDS.values()
    )
    lines += [_ALARMS, "| Module | Names |", "|---|---|"]
    lines += (f"| `hazardline.models.{name}` | {', '.join(f'`{each}`' for each in api(name))} |" for name in PACKAGES)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PROMISED.write_text("\n".join(sorted({*PROMISED.read_text().splitlines(), *surface()})) + "\n")
    PAGE.write_text(page())
