"""SQLite files, with errors that a user can act on. The format number is the `user_version`."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from lineshift.errors import InputError
from lineshift.files.formats import check_format

_WAIT_SECONDS = 60


@contextmanager
def transaction(path: Path, writes: bool = False) -> Iterator[sqlite3.Connection]:
    """All that the block does happens at once, and is on the disk when it ends, or not at all."""
    try:
        with closing(sqlite3.connect(path, _WAIT_SECONDS, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            if number := format_of(database):
                check_format(path, number)
            yield database
            database.execute("COMMIT")
    except sqlite3.Error as error:
        cause = "cannot write" if writes else "cannot read"
        raise InputError(f"{cause} {path}: {error}") from error


def format_of(database: sqlite3.Connection) -> int:
    """0 if nothing was ever committed to it."""
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def select(path: Path, query: str, *values: object) -> list[tuple] | None:
    """The rows, or None if there is no database yet."""
    if not path.exists():
        return None
    with transaction(path) as database:
        return database.execute(query, values).fetchall() if format_of(database) else None
