"""The files of an announcement, written together."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from lineshift.errors import InputError, require, some
from lineshift.transit.export.alerts import alerts, notices_of
from lineshift.transit.export.block_table import write_blocks
from lineshift.transit.export.changed_trips import ChangedTrip, changed_trips
from lineshift.transit.export.closure_alerts import closure_notices
from lineshift.transit.export.fares import fare_warnings
from lineshift.transit.export.geojson import write_trips_map
from lineshift.transit.export.modifications import trip_modifications
from lineshift.transit.export.new_feed import NewFeed, new_feed
from lineshift.transit.export.new_shapes import splice_shapes
from lineshift.transit.export.updates import DetourForm, trip_updates
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Order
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
    earlier = sorted((each for each in earlier if each.slot < dispatch.slot), key=lambda d: d.slot)
    announcement = Announcement(operations, [*earlier, dispatch], int(moment.timestamp()), form)
    # A slot without changes names no bus, so its blocks are those of the last one that does.
    last = next((each for each in [dispatch, *reversed(earlier)] if each.changes), dispatch)
    schedule = SlotSchedule(operations, dispatch.slot, earlier, operations.layover_for(last))
    new = announcement.write_feeds(folder)
    write_blocks(folder / "duties.csv", schedule, dispatch, new.unchanged_runs)
    write_trips_map(folder / "trips.geojson", operations, announcement.current)
    own, warnings = announcement.trips[-1], announcement.warnings
    if lost := [trip.order.source.trip_id for trip in own if trip.loses_zones]:
        warnings.append(f"On-demand zones lose these trips, and no alert says so: {some(lost)}.")
    return [*warnings, *new.warnings, *fare_warnings(operations, own)]


class Announcement:
    """What riders are told at one moment, `stamp`, in POSIX seconds.

    Args:
        operations: The network and its feed.
        dispatches: In order. The last is announced whole, and the others until their trips end.
        stamp: For the headers, and the moment from which alerts show.
        form: How trip updates tell of a detour.
        closures: Those that get alerts.
        diverted: The orders that closures give to trips that no dispatch has changed.

    Attributes:
        trips: Those of each dispatch.
        current: All that the realtime files hold.
        warnings: For the operator.
    """

    def __init__(
        self,
        operations: Operations,
        dispatches: Sequence[Dispatch],
        stamp: int,
        form: DetourForm,
        closures: Sequence[Closure] = (),
        diverted: Sequence[Order] = (),
    ) -> None:
        self._operations, self._dispatches, self._closures = operations, dispatches, closures
        self._stamp, self._form = stamp, form
        self.trips, self.warnings = _trips_of(operations, dispatches)
        self._diverted = changed_trips(operations, diverted)
        past = (trip for trips in self.trips[:-1] for trip in trips)
        lingering = [trip for trip in past if trip.ends + _LINGERS > stamp]
        self.current = [*lingering, *self.trips[-1], *self._diverted]

    def trip_updates(self) -> bytes:
        """The content of trip_updates.pb."""
        message = trip_updates(self._operations, self.current, self._stamp, self._form)
        return message.SerializeToString()

    def alerts(self) -> bytes:
        """The content of alerts.pb."""
        operations, pairs = self._operations, zip(self._dispatches, self.trips, strict=True)
        *earlier, own = (notices_of(operations, *pair) for pair in pairs)
        earlier += [list(closure_notices(operations, closure)) for closure in self._closures]
        lasting = [each for these in earlier for each in these if each.lasts_beyond(self._stamp)]
        return alerts([*lasting, *own], self._stamp).SerializeToString()

    def trip_modifications(self) -> bytes:
        """The content of trip_modifications.pb, without the work of a whole new feed."""
        with suppress(InputError):  # the feed's shapes are damaged, so the detours go without
            splice_shapes(self._operations, None, self.current)
        return trip_modifications(self.current, self._stamp).SerializeToString()

    def write_feeds(self, folder: Path) -> NewFeed:
        """Write gtfs.zip and the three realtime files."""
        changed = [trip for trips in self.trips for trip in trips]
        new = new_feed(self._operations, [*changed, *self._diverted])
        new.feed.save(folder / "gtfs.zip", _COMPRESSION)
        (folder / "trip_updates.pb").write_bytes(self.trip_updates())
        detours = trip_modifications(self.current, self._stamp)
        (folder / "trip_modifications.pb").write_bytes(detours.SerializeToString())
        (folder / "alerts.pb").write_bytes(self.alerts())
        return new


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
