"""The announcement of a dispatch, and the folder that always holds the current feeds."""

import hashlib
import json
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.slot_dispatch import REACH, feed_digest
from coupling.live.announcement import LINE_FILES, TEXT, write_line_files, write_words
from coupling.live.dispatches import approved_before, in_force, with_dispatch, write_dispatch
from coupling.live.in_force import InForce, is_still_out
from coupling.live.record import Record, refresh
from lineshift.errors import InputError
from lineshift.files.storage import publish, read_json, write_json
from lineshift.transit.export.announcement import ANNOUNCEMENT_FILES, write_announcement
from lineshift.transit.export.updates import DetourForm
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import DISPATCH_FILE
from lineshift.transit.schedule.sightings import Sightings
from optimization.closures.diverting import Diverter
from optimization.closures.sheet import drivers_sheet

CURRENT = "current"
_ANNOUNCED = ("gtfs.zip", "trip_updates.pb", "alerts.pb", "trip_modifications.pb")
_SOURCE = "source.zip"  # the feed to which the realtime files refer
_CONTENTS = "current.json"  # what the served files were made from
_NOT_THE_CHANGE = "These lines are not the change: no bus is told to run them. See trips.geojson."


def publish_feeds(record: Record, now: pd.Timestamp) -> None:
    """Write what the recent approved slots, the closures and OUT/current lack.

    The caller holds the lock on the files. The record's own is taken only to store a warning.
    """

    def keep_warnings(announced: Decision) -> None:
        with record.locked():
            stored = record.store.decision(announced.slot)
            record.commit([replace(stored, notes=announced.notes)] if stored else [])

    decisions = record.decisions()
    since = min(now, record.store.around or now) - REACH
    for approved in in_force(record, [d for d in decisions if d.slot >= since]):
        if not _is_announced(record, approved):
            announce_trips(record, decisions, approved, now, keep_warnings)
    for closure in record.store.closures():
        if closure.state in ("proposed", "approved"):
            _refresh_sheet(record, closure)
        else:  # so that nobody prints it any more
            shutil.rmtree(sheet_path(record, closure).parent, ignore_errors=True)
    _refresh_current(record, InForce(record, decisions, now))


def announce_trips(
    record: Record,
    decisions: Sequence[Decision],
    decision: Decision,
    now: pd.Timestamp,
    commit: Callable[[Decision], None],
) -> None:
    """Write an approved decision's files, and `commit` it with any warnings among its notes.

    A failure changes nothing.
    """
    dispatch = with_dispatch(record, decision).full_dispatch
    folder, before = (
        record.slot_folder(decision.slot),
        approved_before(record, decisions, decision.slot),
    )
    assert dispatch is not None
    earlier = [
        d.full_dispatch for d in before if d.full_dispatch and is_still_out(d, decision.slot)
    ]
    with publish(folder) as scratch:
        warnings = write_announcement(
            scratch, record.operations, dispatch, earlier, now, record.setup.detours_as
        )
        dispatch = replace(dispatch, notes=tuple(dict.fromkeys([*warnings, *dispatch.notes])))
        notes = tuple(dict.fromkeys([*decision.notes, *warnings]))
        decision = replace(decision, notes=notes, full_dispatch=dispatch)
        write_line_files(scratch, record, decision, [_NOT_THE_CHANGE, *notes])
        write_words(scratch, decision, [replace(dispatch, notes=()).summary()])
        # Before the commit, since it is the one file that cannot be made again from the record.
        write_dispatch(folder / DISPATCH_FILE, dispatch)
        commit(decision)


def sheet_path(record: Record, closure: Closure) -> Path:
    """Where the drivers' sheet is kept."""
    return record.folder / "closures" / closure.id / "drivers.html"


def radio_calls(
    record: Record, closure: Closure, now: pd.Timestamp, seen: Sightings | None = None
) -> list[str]:
    """For the buses that were under way at its approval, or that would be if that came now."""
    told = closure if closure.told else replace(closure, told=now, sightings=seen)
    diverter = Diverter(record.operations, [told], record.setup.rules)
    return diverter.radio_calls(closure.told or now)


def sheet_of(record: Record, closure: Closure) -> str:
    """The page that drivers take along."""
    calls = radio_calls(record, closure, closure.told) if closure.told else ()
    return drivers_sheet(record.operations, closure, calls)


def _refresh_sheet(record: Record, closure: Closure) -> None:
    """A mark at its end spares reading the feed for a sheet that is right."""
    path, mark = sheet_path(record, closure), f"<!-- {_digest([closure])} -->\n"
    if not (path.exists() and path.read_bytes().endswith(mark.encode())):
        refresh(path, sheet_of(record, closure) + mark)


def _digest(closures: Sequence[Closure]) -> str:
    content = json.dumps([closure.to_json() for closure in closures])
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _is_announced(record: Record, decision: Decision) -> bool:
    """Whether the slot's folder has all the files of a dispatch's announcement."""
    folder = record.slot_folder(decision.slot)
    return all((folder / name).exists() for name in (TEXT, *LINE_FILES, *ANNOUNCEMENT_FILES))


def _refresh_current(record: Record, running: InForce) -> None:
    """Make OUT/current hold all that is in force.

    What it holds follows from the record alone, so files that are right are not touched, and any
    command repairs what a kill left.
    """
    folder, last = record.folder / CURRENT, running.decisions[-1:]
    withdrawals = [mark for decision in running.decisions for mark in decision.withdrawals]
    contents = {
        "slot": running.hour.isoformat(),
        "approved": [decision.slot.isoformat() for decision in running.decisions],
        "feed": feed_digest(record.network),
        "detours_as": record.setup.detours_as,
        "withdrawn": withdrawals or None,
        "closures": _digest(running.closures) if running.closures else None,
    }
    with suppress(InputError, OSError):  # a file is missing or damaged
        stored, wanted = read_json(folder / _CONTENTS), contents | {"sha256": _checksums(folder)}
        stored.setdefault("detours_as", DetourForm.NEW)  # a released folder does not say
        if all(stored.get(key) == value for key, value in wanted.items()):
            return
    is_as_announced = not (withdrawals or running.closures or any(d.knew for d in last))
    with publish(folder) as scratch:
        if is_as_announced and any(
            d.slot == running.hour and _is_announced(record, d) for d in last
        ):
            for name in _ANNOUNCED:
                shutil.copyfile(record.slot_folder(running.hour) / name, scratch / name)
        else:
            running.announcement(*running.orders(running.diverter())).write_feeds(scratch)
        shutil.copyfile(record.source_feed, scratch / _SOURCE)
        write_json(scratch / _CONTENTS, contents | {"sha256": _checksums(scratch)})


def _checksums(folder: Path) -> dict[str, str]:
    names = (*_ANNOUNCED, _SOURCE)
    return {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}
