"""The files of an announcement, written together."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lineshift.errors import require, some
from lineshift.transit.export.alerts import alerts, notices_of
from lineshift.transit.export.block_table import write_blocks
from lineshift.transit.export.changed_trips import ChangedTrip, changed_trips
from lineshift.transit.export.fares import fare_warnings
from lineshift.transit.export.geojson import write_trips_map
from lineshift.transit.export.modifications import trip_modifications
from lineshift.transit.export.new_feed import new_feed
from lineshift.transit.export.updates import DetourForm, trip_updates
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.slot import SlotSchedule

ANNOUNCEMENT_FILES = (
    "gtfs.zip",
    "duties.csv",
    "trip_updates.pb",
    "alerts.pb",
    "trip_modifications.pb",
    "trips.geojson",
)

_LINGERS = 3600  # seconds for which an update outlasts its trip, whose bus may be later still
_COMPRESSION = 3  # approval waits for it, and the usual level takes three times as long


def write_announcement(
    folder: Path,
    operations: Operations,
    dispatch: Dispatch,
    earlier: Sequence[Dispatch] = (),
    now: pd.Timestamp | None = None,
    detours_as: str = DetourForm.NEW,
) -> list[str]:
    """Write `ANNOUNCEMENT_FILES` into a folder that exists.

    Args:
        folder: Write inside `publish` to have the files together or not at all.
        operations: The network and its feed, which stays as it is.
        dispatch: The changes to announce.
        earlier: The dispatches that it started from. The files hold their changes too.
        now: When alerts begin to show. Default: the present, or the slot's start if that is past.
        detours_as: How trip updates tell of a detour: new, added, replacement or modifications.

    Returns:
        Warnings for the operator, such as of new rides without a fare rule.

    Raises:
        InputError: The feed has changed since a dispatch for the slot's service day was made.
    """
    form = DetourForm.named(detours_as)
    moment = min(pd.Timestamp.now("UTC"), dispatch.slot) if now is None else operations.slot(now)
    stamp = int(moment.timestamp())
    earlier = sorted((each for each in earlier if each.slot < dispatch.slot), key=lambda d: d.slot)
    # A slot without changes names no bus, so its blocks are those of the last one that does.
    last = next((each for each in [dispatch, *reversed(earlier)] if each.changes), dispatch)
    schedule = SlotSchedule(operations, dispatch.slot, earlier, operations.layover_for(last))
    [*before, own], warnings = _trips_of(operations, [*earlier, dispatch])
    past = [trip for trips in before for trip in trips]

    new = new_feed(operations, past + own)
    new.feed.save(folder / "gtfs.zip", _COMPRESSION)
    write_blocks(folder / "duties.csv", schedule, dispatch, new.unchanged_runs)

    current = [trip for trip in past if trip.ends + _LINGERS > stamp] + own
    updates = trip_updates(operations, current, stamp, form)
    (folder / "trip_updates.pb").write_bytes(updates.SerializeToString())
    detours = trip_modifications(current, stamp)
    (folder / "trip_modifications.pb").write_bytes(detours.SerializeToString())
    write_trips_map(folder / "trips.geojson", operations, current)

    notices = []
    for each, trips in zip(earlier, before, strict=True):
        notices += [notice for notice in notices_of(operations, each, trips) if notice.ends > stamp]
    notices += notices_of(operations, dispatch, own)
    (folder / "alerts.pb").write_bytes(alerts(notices, stamp).SerializeToString())
    if lost := [trip.order.source.trip_id for trip in own if trip.loses_zones]:
        warnings.append(f"On-demand zones lose these trips, and no alert says so: {some(lost)}.")
    return [*warnings, *new.warnings, *fare_warnings(operations, own)]


def _trips_of(
    operations: Operations, dispatches: Sequence[Dispatch]
) -> tuple[list[list[ChangedTrip]], list[str]]:
    """Each dispatch's trips, and a warning of earlier ones that a newer feed has dropped."""
    known = {trip.id for trip in operations.timetable.trips}
    strangers = [o.source.trip_id for o in dispatches[-1].orders() if o.source.trip_id not in known]
    require(not strangers, f"the dispatch names trips that the feed lacks: {some(strangers)}")
    named = {order.source.trip_id for each in dispatches for order in each.orders()}
    orders = [[o for o in each.orders() if o.source.trip_id in known] for each in dispatches]
    trips = iter(changed_trips(operations, [order for these in orders for order in these]))
    warnings = []
    if gone := sorted(named - known):
        warnings.append(f"Earlier changes to trips that the feed lacks are left out: {some(gone)}.")
    return [[next(trips) for _ in these] for these in orders], warnings
