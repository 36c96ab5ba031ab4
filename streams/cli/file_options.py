"""The flags that settle what a file leaves open, for every command that reads one."""

import functools
import inspect
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from hazardline.models.errors import InputError

from .terminal import progress_bar

if TYPE_CHECKING:
    from ..files.exports import Dataset
    from ..files.tables import FileOptions
    from ..plant import Plant

ReadingFiles = Annotated[list[Path], typer.Argument(metavar="FILE", help="Files or folders of readings, in any order.")]
EventFiles = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Events (asset,time,event) or work orders.")
]

_Flag = tuple[Any, str | None, str]  # its type, what stands for its value in the help, and the help

_ANY_FILE: dict[str, _Flag] = {
    "column": (list[str], "NAME=HEADING", "Call a column, given by heading or number, by this name. Repeatable."),
    "decimal": (Literal["point", "comma"], None, "The decimal mark, for numbers like 1,234."),
    "separator": (str, "CHARACTER", "What separates the cells: a character, tab or space."),
    "encoding": (str, "NAME", "The encoding of a text file, like cp1251."),
    "sheet": (list[str], "NAME", "A sheet of a workbook. Repeatable."),
    "header_line": (int, "LINE", "The line that names the columns; 0 for none."),
    "where": (list[str], "COLUMN=TEXT", "Read only the rows in which a column holds this. Repeatable."),
}
_DATED_FILE: dict[str, _Flag] = {
    "dates": (Literal["day-first", "month-first", "year-first"], None, "How to read dates like 6/11/2018."),
    "swap_dates": (bool, None, "Swap back the day and month of the cells that a spreadsheet took for dates."),
    "event_type": (list[str], "TYPE=EVENT", "The event that a type of work order stands for, or ignore. Repeatable."),
}
_ORDERS: dict[str, _Flag] = {"until": (str, "DATE", "The date up to which a list of work orders is complete.")}
_TIMED_FILE: dict[str, _Flag] = {
    "timezone": (str, "ZONE", "The zone of times with no offset, if not the plant file's."),
    "start": (str, "TIME", "The time from which a column of elapsed time counts."),
    "elapsed": (str, "UNIT", "The unit of a column of elapsed time, like s or '10 s'."),
    "quality_codes": (Literal["opc-da", "opc-ua", "one-is-good", "zero-is-good"], None, "What numeric qualities mean."),
    "ignore_units": (bool, None, "Trust the plant file's units over those that the file states."),
    "good_quality": (list[str], "WORD,...", "The words or codes of a quality column that mean good."),
    "series": (list[str], "COLUMN,...", "The columns that tell series apart, or none."),
    "for": (list[str], "'FILE FLAGS'", "Flags for one file or pattern, like 'a.csv --dates day-first'. Repeatable."),
}
_READINGS = _ANY_FILE | _DATED_FILE | _TIMED_FILE
_PAIRS = {  # flags that give pairs: the option that they fill, and how they are written
    "column": ("columns", "NAME=HEADING; write it like --column time=Zeit or time=2"),
    "where": ("where", "COLUMN=TEXT; write it like --where machine=2"),
    "event_type": ("event_types", "TYPE=EVENT; write it like --event-type PM01=failure"),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for any table. They reach it as its parameter `options: "FileOptions"`."""
    return _with_flags(command, _ANY_FILE)


def reads_readings(command: Callable[..., None]) -> Callable[..., None]:
    """As `reads_tables`, with the flags for times, qualities and units too."""
    return _with_flags(command, _READINGS)


def reads_lives(command: Callable[..., None]) -> Callable[..., None]:
    """As `reads_tables`, with the flags that turn work orders into lives."""
    return _with_flags(command, _ANY_FILE | _DATED_FILE | _ORDERS)


def read_files(
    plant: "Plant", files: Sequence[Path], events: Sequence[Path] | None, options: "FileOptions"
) -> "Dataset":
    """With a progress bar."""
    from ..files.exports import read_dataset

    with progress_bar("Reading") as progress:
        return read_dataset(plant, files, events or (), options, progress)


def _with_flags(command: Callable[..., None], flags: dict[str, _Flag]) -> Callable[..., None]:
    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        options = _options({name: arguments.pop(f"flag_{name}") for name in flags})
        command(**arguments, options=options)

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
    for name, (kind, metavar, text) in flags.items():
        option = typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=text)
        annotation, default = (
            (Annotated[bool, option], False) if kind is bool else (Annotated[kind | None, option], None)
        )
        parameters.append(
            inspect.Parameter(f"flag_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def _options(given: dict[str, Any]) -> "FileOptions":
    from ..files.tables import FileOptions

    for flag, (option, form) in _PAIRS.items():
        pairs = {}
        for pair in given.pop(flag, None) or ():
            name, _, value = (part.strip() for part in pair.partition("="))
            if not name or not value:
                raise InputError(f"--{flag.replace('_', '-')} {pair!r} is not {form}")
            pairs[name] = value
        given[option] = pairs
    files: dict[str, dict[str, Any]] = {}
    for text in given.pop("for", None) or ():
        pattern, flags = _for_one_file(text)
        files[pattern] = FileOptions(**files.get(pattern, {})).overlaid(_options(flags).given()).given()
    return FileOptions(**given, files=files)


def _for_one_file(text: str) -> tuple[str, dict[str, Any]]:
    """The file and the flags of `--for`."""
    example = "write it like --for 'a.csv --dates day-first'"
    try:
        words = iter(shlex.split(text.replace("\\", "\\\\")))
    except ValueError as error:
        raise InputError(f"--for {text!r}: {error}; {example}") from None
    pattern, given = next(words, ""), dict[str, Any]()
    for word in words:
        flag, _, attached = word.partition("=")
        if not flag.startswith("--") or (name := flag[2:].replace("-", "_")) not in _READINGS.keys() - {"for"}:
            raise InputError(f"--for {text!r}: {word!r} is not a flag for files; {example}")
        kind = _READINGS[name][0]
        value: Any = True if kind is bool else attached or next(words, "")
        choices = [choice for choice in get_args(kind) if isinstance(choice, str)]
        if not value or (choices and value not in choices) or (kind is int and not value.isdecimal()):
            raise InputError(f"--for {text!r}: {flag} needs {' or '.join(choices) or _READINGS[name][1]}; {example}")
        given[name] = [*given.get(name, ()), value] if kind == list[str] else int(value) if kind is int else value
    if not given:
        raise InputError(f"--for {text!r} has no flags; put the file and its flags in one pair of quotes: {example}")
    return pattern, given
