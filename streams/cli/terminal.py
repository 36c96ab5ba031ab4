"""What the commands print: progress bars, warnings, tables and JSON."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. The bar shows only on a terminal, and goes when it is done."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, refresh_per_second=4)
    task = bar.add_task(label, total=1.0)

    def update(share: float) -> None:
        bar.start()  # not sooner: it has a thread, and a replay first forks its processes
        bar.update(task, completed=share)

    try:
        yield update
    finally:
        bar.stop()


def show(text: str = "") -> None:
    """Print text that may come from a file: its control characters cannot act, and no locale can refuse it."""
    text = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def warn(notes: Iterable[str]) -> None:
    """Tell the user, on standard error, what was assumed or passed over."""
    for note in notes:
        print("warning:", "".join(letter if letter.isprintable() else " " for letter in note), file=sys.stderr)


def show_json(fields: Mapping[str, Any]) -> None:
    """NaN and infinity are null."""
    import json

    import msgspec

    print(json.dumps(msgspec.json.decode(msgspec.json.encode(fields)), indent=2))


def show_table(rows: Sequence[Sequence[str]]) -> None:
    """The first row is the header. A column with nothing under its heading is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    for row in zip(*padded, strict=True):
        show("  ".join(row).rstrip())


def figure(number: float | None) -> str:
    """A number in four digits or so; nothing if it is unknown."""
    return "" if number is None else f"{number:,.0f}" if 1000 <= abs(number) < 1e12 else f"{number:.4g}"
