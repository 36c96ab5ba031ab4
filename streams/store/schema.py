"""The tables of the SQLite file, and how an older file is brought up to date."""

import re
import sqlite3
from pathlib import Path

from hazardline.models.errors import InputError

FILE = "hazardline.sqlite"
_APPLICATION = int.from_bytes(b"HZLN")

MIGRATIONS = [
    """
    CREATE TABLE shapes (shape INTEGER PRIMARY KEY, names BLOB);
    CREATE TABLE recent (number INTEGER PRIMARY KEY, asset TEXT, time REAL, id TEXT, body BLOB);
    CREATE TABLE blocks (
        number INTEGER PRIMARY KEY, asset TEXT, first REAL, last REAL, stored REAL, tail BLOB, body BLOB);
    CREATE INDEX blocks_by_time ON blocks (asset, last, first);
    CREATE TABLE downsampled (asset TEXT, time REAL, id TEXT, body BLOB, PRIMARY KEY (asset, time)) WITHOUT ROWID;
    CREATE TABLE journal (number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, asset TEXT, time REAL, body BLOB);
    CREATE INDEX journal_by_asset ON journal (asset);
    CREATE TABLE events (asset TEXT, id TEXT, time REAL, body BLOB, PRIMARY KEY (asset, id));
    CREATE TABLE stretches (asset TEXT, number INTEGER, body BLOB, PRIMARY KEY (asset, number)) WITHOUT ROWID;
    CREATE TABLE rejected (number INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB);
    CREATE TABLE notes (key TEXT PRIMARY KEY, body BLOB);
    CREATE TABLE log (number INTEGER PRIMARY KEY, clock REAL, body BLOB);
    CREATE TABLE states (asset TEXT PRIMARY KEY, position INTEGER, body BLOB);
    """,
    """
    CREATE TABLE archive (asset TEXT, kind TEXT, number INTEGER, first REAL, last REAL, body BLOB);
    CREATE UNIQUE INDEX archive_by_number ON archive (asset, kind, number);
    CREATE INDEX archive_by_time ON archive (asset, kind, last, first, number);
    CREATE TABLE revisions (asset TEXT, since REAL, revision INTEGER, PRIMARY KEY (asset, since)) WITHOUT ROWID;
    """,
    """
    CREATE TABLE audit (asset TEXT, id TEXT, time REAL, body BLOB, PRIMARY KEY (asset, id));
    CREATE INDEX audit_by_time ON audit (time);
    CREATE INDEX events_by_time ON events (time);
    CREATE INDEX journal_by_time ON journal (time);
    CREATE INDEX journal_orphans ON journal (asset) WHERE instr(CAST(body AS TEXT), '"change":"orphaned"');
    """,
]
"""Script n takes a file from format n to n + 1. A released script never changes: add another."""


def connect(path: Path, *, read_only: bool) -> sqlite3.Connection:
    """Open the file in the present format, or raise `InputError`."""
    if read_only and not path.is_file():
        raise InputError(f"{path} does not exist; give the data folder of a service that has run")
    try:
        uri = f"{path.resolve().as_uri()}?mode={'ro' if read_only else 'rwc'}"
        db = sqlite3.connect(uri, uri=True, isolation_level=None)
        try:
            _prepare(db, path, read_only)
        except BaseException:
            db.close()
            raise
    except sqlite3.OperationalError as error:
        raise InputError(f"{path} cannot be opened: {error}; check its folder's permissions and free space") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is damaged: {error}; restore a back-up with `hazardline data restore`") from None
    return db


def _prepare(db: sqlite3.Connection, path: Path, read_only: bool) -> None:
    found, application, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if application != _APPLICATION and (tables or read_only):
        raise InputError(f"{path} is not a Hazardline store; choose another")
    if found > len(MIGRATIONS):
        raise InputError(f"{path} has format {found}, and this Hazardline reads up to {len(MIGRATIONS)}; upgrade it")
    if read_only:  # an older file cannot be changed, so the tables that it lacks are made empty, and in memory
        tables_added = re.findall(r"CREATE (TABLE [^;]*;)", "".join(MIGRATIONS[found:]))
        db.executescript("".join(f"CREATE TEMP {table}" for table in tables_added))
        return
    # FULL syncs at each commit. `fullfsync` makes macOS reach the disk too.
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
        "PRAGMA journal_size_limit = 33554432; PRAGMA secure_delete = OFF;"
    )
    for number, script in enumerate(MIGRATIONS[found:], found + 1):
        stamp = f"PRAGMA user_version = {number}; PRAGMA application_id = {_APPLICATION};"
        db.executescript(f"BEGIN IMMEDIATE; {script}; {stamp} COMMIT;")
