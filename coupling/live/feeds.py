"""The announcement of a dispatch, and the folder that always holds the current feeds."""

import datetime
import hashlib
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.slot_dispatch import REACH, feed_digest
from coupling.live.announcement import LINE_FILES, TEXT, write_line_files, write_words
from coupling.live.dispatches import approved_before, in_force, with_dispatch, write_dispatch
from coupling.live.record import Record
from coupling.traffic.source import NOTICE, SLOT
from lineshift.errors import InputError
from lineshift.files.storage import publish, read_json, write_json
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.export.announcement import ANNOUNCEMENT_FILES, write_announcement
from lineshift.transit.export.updates import DetourForm
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.dispatch import DISPATCH_FILE, Dispatch

CURRENT = "current"
_SERVED = ("gtfs.zip", "trip_updates.pb", "alerts.pb", "trip_modifications.pb")
_CONTENTS = "current.json"  # what the served files were made from
_LATENESS = pd.Timedelta(hours=1)  # a trip may still be running this long after its forecast end
_NOT_THE_CHANGE = "These lines are not the change: no bus is told to run them. See trips.geojson."


def publish_feeds(
    record: Record, decisions: list[Decision], slot: pd.Timestamp, now: pd.Timestamp
) -> list[Decision]:
    """Write what the recent approved slots and OUT/current lack. The caller holds the lock."""
    for approved in in_force(record, [d for d in decisions if d.slot >= slot - REACH]):
        if not _is_announced(record, approved):
            decisions = announce_trips(record, decisions, approved, now)
    _refresh_current(record, decisions, now)
    return decisions


def announce_trips(
    record: Record, decisions: Sequence[Decision], decision: Decision, now: pd.Timestamp
) -> list[Decision]:
    """Commit the decisions with this approved one, and write its files.

    A failure changes nothing. Returns the decisions, with any warnings among this one's notes.
    """
    dispatch = with_dispatch(record, decision).full_dispatch
    folder = record.slot_folder(decision.slot)
    assert dispatch is not None
    earlier = _still_running(record, decisions, decision.slot)
    with publish(folder) as scratch:
        operations = operations_of(record.network)
        warnings = write_announcement(
            scratch, operations, dispatch, earlier, now, record.setup.detours_as
        )
        dispatch = replace(dispatch, notes=tuple(dict.fromkeys([*warnings, *dispatch.notes])))
        notes = tuple(dict.fromkeys([*decision.notes, *warnings]))
        decision = replace(decision, notes=notes, full_dispatch=dispatch)
        write_line_files(scratch, record, decision, [_NOT_THE_CHANGE, *notes])
        write_words(scratch, decision, [replace(dispatch, notes=()).summary()])
        # Before the commit, since it is the one file that cannot be made again from the record.
        write_dispatch(folder / DISPATCH_FILE, dispatch)
        decisions = [decision if other.slot == decision.slot else other for other in decisions]
        record.commit(decisions)
    return decisions


def _is_announced(record: Record, decision: Decision) -> bool:
    """Whether the slot's folder has all the files of a dispatch's announcement."""
    folder = record.slot_folder(decision.slot)
    return all((folder / name).exists() for name in (TEXT, *LINE_FILES, *ANNOUNCEMENT_FILES))


def _refresh_current(record: Record, decisions: Sequence[Decision], now: pd.Timestamp) -> None:
    """Make OUT/current hold the last slot, if approved, and the earlier ones that may still run.

    What it holds follows from the record alone, so files that are right are not touched, and any
    command repairs what a kill left.
    """
    last, folder = max(decisions, key=lambda decision: decision.slot), record.folder / CURRENT
    approved = bool(in_force(record, [last]))
    earlier = _still_running(record, decisions, last.slot)
    held = [dispatch.slot for dispatch in earlier] + ([last.slot] if approved else [])
    contents = {
        "slot": last.slot.isoformat(),
        "approved": [slot.isoformat() for slot in held],
        "feed": feed_digest(record.network),
        "detours_as": record.setup.detours_as,
    }
    with suppress(InputError, OSError):  # a file is missing or damaged
        stored, wanted = read_json(folder / _CONTENTS), contents | {"sha256": _checksums(folder)}
        stored.setdefault("detours_as", DetourForm.NEW)  # a released folder does not say
        if all(stored.get(key) == value for key, value in wanted.items()):
            return
    with publish(folder) as scratch:
        if approved and _is_announced(record, last):
            for name in _SERVED:
                shutil.copyfile(record.slot_folder(last.slot) / name, scratch / name)
        else:
            operations = operations_of(record.network)
            own = with_dispatch(record, last).full_dispatch if approved else None
            dispatch = own or Dispatch(operations.slot(last.slot))
            write_announcement(scratch, operations, dispatch, earlier, now, record.setup.detours_as)
            for name in set(ANNOUNCEMENT_FILES) - set(_SERVED):
                (scratch / name).unlink()
        write_json(scratch / _CONTENTS, contents | {"sha256": _checksums(scratch)})


def _checksums(folder: Path) -> dict[str, str]:
    return {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in _SERVED}


def _still_running(
    record: Record, decisions: Sequence[Decision], slot: pd.Timestamp
) -> list[Dispatch]:
    """The approved dispatches before the slot that may have a trip out when it is decided."""
    dispatches = [decision.full_dispatch for decision in approved_before(record, decisions, slot)]
    return [each for each in dispatches if each and _ends(each) + _LATENESS > slot - NOTICE]


def _ends(dispatch: Dispatch) -> pd.Timestamp:
    """When its last trip arrives, as changed or as it would have run."""
    ends = [dispatch.slot + SLOT]
    for order in dispatch.orders():
        begins = day_start(datetime.date.fromisoformat(order.source.date), dispatch.slot.tz)
        last_call = max(call.arrival for call in (*order.calls, *order.usual, *order.published))
        ends.append(begins + pd.Timedelta(seconds=last_call + order.late))
    return max(ends)
