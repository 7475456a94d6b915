"""record.sqlite, the truth of a live folder. A commit writes only the rows that have changed.

decisions.jsonl is a copy of its decisions, for other programs. A released folder has that file
alone, and its rows are taken over as they stand at the first commit.
"""

import json
import os
import sqlite3
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from coupling.decisions.decision import DATABASE, RECORD, Decision, load_decisions
from coupling.live.editions import Edition
from lineshift.errors import InputError
from lineshift.files.database import format_of, select, transaction
from lineshift.files.storage import FORMAT, parse_json, stored_fields
from lineshift.transit.schedule.closures import Closure

_TABLES = (
    "decisions (slot INTEGER PRIMARY KEY, approval TEXT, content TEXT NOT NULL)",
    "closures (id TEXT PRIMARY KEY, state TEXT, content TEXT NOT NULL)",
    "editions (id TEXT PRIMARY KEY, state TEXT, content TEXT NOT NULL)",
    "history (time TEXT, who TEXT, what TEXT, subject TEXT)",
    # decisions.jsonl is right up to the slot `copied_until`, or all through if that is NULL.
    "progress (revision INTEGER, copied_until INTEGER)",
)
_RECENT_SLOTS, _RECENT_CLOSURES, _DAY = 30, 20, 86_400


class Act(NamedTuple):
    """When something is done, and by whom."""

    now: pd.Timestamp
    who: str = "lineshift"


class Event(NamedTuple):
    """A row of the history. `subject` is the id of a proposal."""

    time: str
    who: str
    what: str
    subject: str

    @classmethod
    def of(cls, act: Act, what: str, subject: str) -> "Event":
        """The act, to the second."""
        return cls(act.now.isoformat(timespec="seconds"), act.who, what, subject)


class Store:
    """A live folder's decisions, closures, editions and history. Writers hold the record's lock.

    Attributes:
        around: A slot whose day `decisions` includes, however long ago it was.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / DATABASE
        self.around: pd.Timestamp | None = None

    def decisions(self) -> list[Decision]:
        """The latest, and those that wait for an answer, in order of slot."""
        around = self.around.timestamp() if self.around else 0
        rows = select(
            self._path,
            "SELECT content FROM decisions WHERE approval = 'proposed' OR slot BETWEEN ? AND ? OR "
            "slot IN (SELECT slot FROM decisions ORDER BY slot DESC LIMIT ?) ORDER BY slot",
            *(around - _DAY, around + _DAY, _RECENT_SLOTS),
        )
        if rows is None:
            return load_decisions(self._folder) if (self._folder / RECORD).exists() else []
        return [_decision(self._path, content) for (content,) in rows]

    def decision(self, slot: pd.Timestamp) -> Decision | None:
        """That slot's, however long ago it was."""
        rows = select(self._path, "SELECT content FROM decisions WHERE slot = ?", _key(slot))
        found = self.decisions() if rows is None else [_decision(self._path, *row) for row in rows]
        return next((decision for decision in found if decision.slot == slot), None)

    def closures(self, named: str = "") -> list[Closure]:
        """The latest, those that are not over, and any that is named, as they were made."""
        rows = select(
            self._path,
            "SELECT content FROM closures WHERE state IN ('proposed', 'approved') OR id = ? OR "
            "rowid > (SELECT max(rowid) FROM closures) - ? OR id IN "
            "(SELECT subject FROM history ORDER BY rowid DESC LIMIT 100) ORDER BY rowid",
            *(named, _RECENT_CLOSURES),
        )
        return [_closure(self._path, content) for (content,) in rows or ()]

    def editions(self) -> list[Edition]:
        """The new feeds, in the order in which they were given."""
        rows = select(self._path, "SELECT content FROM editions ORDER BY rowid")
        with stored_fields(self._path):
            return [Edition.from_json(parse_json(self._path, *row)) for row in rows or ()]

    def history(self, most: int = 50) -> list[Event]:
        """The latest first."""
        rows = select(self._path, "SELECT * FROM history ORDER BY rowid DESC LIMIT ?", most)
        return [Event(*row) for row in rows or ()]

    def next_closure(self) -> str:
        """The id that is free."""
        [(count,)] = select(self._path, "SELECT count(*) FROM closures") or [(0,)]
        return f"closure-{count + 1}"

    def revision(self) -> int:
        """It grows with every commit that changes anything."""
        [(number,)] = select(self._path, "SELECT revision FROM progress") or [(0,)]
        return int(number)

    def commit(
        self,
        decisions: Iterable[Decision] = (),
        closures: Iterable[Closure] = (),
        editions: Iterable[Edition] = (),
        events: Sequence[Event] = (),
    ) -> None:
        """Store all of these, or none. Rows that are not among them stay."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with transaction(self._path, writes=True) as database:
            if not format_of(database):
                self._create(database)
            before = database.total_changes
            for decision in decisions:
                self._put_decision(database, decision)
            for table, entries in (("closures", closures), ("editions", editions)):
                database.executemany(
                    f"INSERT INTO {table} VALUES (?1, ?2, ?3) "
                    "ON CONFLICT (id) DO UPDATE SET state = ?2, content = ?3 WHERE content != ?3",
                    [
                        (each.id, each.state, json.dumps({"format": FORMAT, **each.to_json()}))
                        for each in entries
                    ],
                )
            database.executemany("INSERT INTO history VALUES (?, ?, ?, ?)", events)
            if database.total_changes > before:
                database.execute("UPDATE progress SET revision = revision + 1")

    def copy_decisions(self) -> None:
        """Bring decisions.jsonl up to date, from its first row that has changed."""
        path = self._folder / RECORD
        [(until,)] = select(self._path, "SELECT copied_until FROM progress") or [(None,)]
        if not self.revision() or (until is None and path.exists()):
            return
        sizes = "SELECT total(length(CAST(content AS BLOB)) + 1) FROM decisions WHERE slot < ?"
        with transaction(self._path, writes=True) as database:
            kept = int(database.execute(sizes, [until]).fetchone()[0])
            if not path.exists() or path.stat().st_size < kept or not kept:
                kept, until = 0, -(2**62)
            rows = "SELECT content FROM decisions WHERE slot >= ? ORDER BY slot"
            try:
                with path.open("r+b" if path.exists() else "wb") as stream:
                    stream.seek(kept)
                    stream.writelines(
                        f"{row}\n".encode() for (row,) in database.execute(rows, [until])
                    )
                    stream.truncate()
                    stream.flush()
                    os.fsync(stream.fileno())
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror or error}") from error
            database.execute("UPDATE progress SET copied_until = NULL")

    def _create(self, database: sqlite3.Connection) -> None:
        """The tables, with the rows of a released folder's decisions.jsonl."""
        path = self._folder / RECORD
        released = load_decisions(path) if path.exists() else []
        texts = path.read_text(encoding="utf-8-sig").split("\n") if released else []
        for table in _TABLES:
            database.execute(f"CREATE TABLE {table}")
        database.execute("CREATE INDEX waiting ON decisions (approval)")
        rows = zip(released, filter(None, map(str.strip, texts)), strict=True)
        database.executemany(
            "INSERT INTO decisions VALUES (?, ?, ?)",
            [(_key(decision.slot), decision.approval, text) for decision, text in rows],
        )
        database.execute("INSERT INTO progress VALUES (1, ?)", [-(2**62)])
        database.execute(f"PRAGMA user_version = {FORMAT}")

    def _put_decision(self, database: sqlite3.Connection, decision: Decision) -> None:
        """A row that means the same stays as it was written."""
        slot, content = _key(decision.slot), json.dumps(decision.to_json())
        stored = database.execute("SELECT content FROM decisions WHERE slot = ?", [slot]).fetchone()
        if stored and (stored[0] == content or _decision(self._path, stored[0]) == decision):
            return
        row = slot, decision.approval, content
        database.execute("INSERT OR REPLACE INTO decisions VALUES (?, ?, ?)", row)
        database.execute(
            "UPDATE progress SET copied_until = min(ifnull(copied_until, ?1), ?1)", [slot]
        )


def _key(slot: pd.Timestamp) -> int:
    return int(slot.timestamp())


@lru_cache(maxsize=2 * _RECENT_SLOTS)
def _decision(source: Path, content: str) -> Decision:
    with stored_fields(source):
        return Decision.from_json(parse_json(source, content))


@lru_cache(maxsize=2 * _RECENT_CLOSURES)
def _closure(source: Path, content: str) -> Closure:
    with stored_fields(source):
        return Closure.from_json(parse_json(source, content))
