"""One process for each data folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from hazardline.models.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, or raise `InputError`. The system lets go when the process ends, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:  # SQLite's file lock works on every system, and between two users in one process
        db = sqlite3.connect(folder / "lock", timeout=1.0, isolation_level=None)
        db.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder} is in use by another Hazardline process; stop it, or change --data") from None
        raise InputError(f"{folder} cannot be written: {error}; check its permissions, or change --data") from None
    with closing(db):
        yield
