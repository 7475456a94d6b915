"""An order as the rows of a feed. Every file of an announcement is written from these."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.errors import require, some
from lineshift.transit.gtfs.feed import Row, clock_seconds, clock_text
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call, Order

_WINDOW = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")
_CONTINUOUS = ("continuous_pickup", "continuous_drop_off")
_NOT_OFFERED = "1"


class PublishedRows(NamedTuple):
    """The source feed's rows for one trip. Its stop times are in order, under their sequence."""

    trip: Row
    route: Row
    stop_times: dict[int, Row]
    frequencies: list[Row]


class StopTime(NamedTuple):
    """A new row of stop_times.txt."""

    row: Row
    sequence: int | None  # that of the source's row, and None on a detour
    place: int | None  # among the trip's calls, and None for an on-demand zone


@dataclass(eq=False)
class ChangedTrip:
    """An order with the feed's rows for its trip. A cancelled trip has no calls and no new rows.

    Attributes:
        order: What its bus is told.
        source: The published trip that it stands for, or follows.
        day_start: The POSIX time from which its service day's clock counts.
        calls: At the times expected, and at least a second apart, as GTFS-Realtime wants them.
        scheduled: The same calls at their times in gtfs.zip.
        row: Its row of trips.txt.
        stop_times: Its rows of stop_times.txt.
        points: Where it drives, as rows of (longitude, latitude), once its shape is spliced.
    """

    order: Order
    source: PublishedRows
    day_start: int
    calls: list[Call]
    scheduled: list[Call]
    row: Row = field(default_factory=dict)
    stop_times: list[StopTime] = field(default_factory=list)
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def keeps_start(self) -> bool:
        """Whether it calls at the source's first public stop."""
        return self._makes(public_calls(self.order.published)[0])

    @property
    def keeps_end(self) -> bool:
        """Whether it reaches the source's terminus."""
        return self._makes(public_calls(self.order.published)[-1])

    @property
    def ends(self) -> int:
        """The POSIX time after which nobody waits for it or rides it, as published or as it is."""
        order = self.order
        expected = () if order.action is Action.ADD else (*order.published, *order.usual)
        return self.day_start + max(call.arrival for call in (*self.calls, *expected))

    def leaves_course(self, start: Call, end: Call) -> bool:
        """Whether the hop between two calls in a row is not the source's own."""
        if start.sequence is None or end.sequence is None:
            return True
        between = range(start.sequence + 1, end.sequence)
        return bool(between) and any(
            call.public and call.sequence in between for call in self.order.published
        )

    @property
    def is_rerouted(self) -> bool:
        """Whether it takes any other road than the source's."""
        return any(self.leaves_course(*hop) for hop in pairwise(self.calls))

    @property
    def kept_rows(self) -> dict[int, Row]:
        """Its rows of stop_times.txt that stand for one of the source's, by that one's sequence."""
        return {sequence: row for row, sequence, _ in self.stop_times if sequence is not None}

    @property
    def loses_zones(self) -> bool:
        """Whether it misses an on-demand zone that its source serves."""
        kept = self.kept_rows
        missed = (row for number, row in self.source.stop_times.items() if number not in kept)
        return self.order.action is not Action.ADD and any(not row["stop_id"] for row in missed)

    def _makes(self, published: Call) -> bool:
        return any(call.sequence == published.sequence for call in self.calls)


def public_calls(calls: Sequence[Call]) -> list[Call]:
    """Those at which riders get on or off."""
    return [call for call in calls if call.public]


def stop_name(operations: Operations, stop_id: str) -> str:
    """The feed's name for one of its stops."""
    return operations.platforms.names[operations.platforms.index[stop_id]]


def changed_trips(operations: Operations, orders: Sequence[Order]) -> list[ChangedTrip]:
    """Each order's rows, as yet on its source's service, block and shape."""
    feed, ids = operations.feed, {order.source.trip_id for order in orders}
    new_ids = {order.trip_id for order in orders if order.calls}
    rows = feed.rows_by("trips.txt", "trip_id", ids | new_ids)
    taken = sorted(trip_id for trip_id in new_ids if rows[trip_id])
    require(
        not taken,
        f"the feed has a trip {some(taken)} already, so it seems to be an announcement itself; "
        "import the agency's own feed",
    )
    routes = feed.rows_by("routes.txt", "route_id", {order.route_id for order in orders})
    stop_times = feed.rows_by("stop_times.txt", "trip_id", ids)
    frequencies = feed.rows_by("frequencies.txt", "trip_id", ids)
    trips = []
    for order in orders:
        trip_id, date = order.source.trip_id, datetime.date.fromisoformat(order.source.date)
        by_sequence = {int(float(row["stop_sequence"])): row for row in stop_times[trip_id]}
        source = PublishedRows(
            rows[trip_id][0],
            routes[order.route_id][0],
            dict(sorted(by_sequence.items())),
            frequencies[trip_id],
        )
        begins = int(day_start(date, operations.zone).timestamp())
        expected = _seconds_apart(order.calls, order.late)
        trip = ChangedTrip(
            order, source, begins, expected, _seconds_apart(order.scheduled or order.calls)
        )
        if trip.calls:
            trip.row = source.trip | {"trip_id": order.trip_id}
            trip.stop_times = _stop_times(trip)
            _rename(trip, stop_name(operations, public_calls(trip.calls)[-1].stop_id))
        trips.append(trip)
    return trips


def _seconds_apart(calls: Sequence[Call], late: int = 0) -> list[Call]:
    """A timetable in whole minutes has hops that take no time, which realtime feeds may not."""
    spaced: list[Call] = []
    for call in calls:
        arrival = max(call.arrival + late, spaced[-1].departure + 1 if spaced else 0)
        departure = max(call.departure + late, arrival)
        is_same = arrival == call.arrival and departure == call.departure
        spaced.append(call if is_same else call._replace(arrival=arrival, departure=departure))
    return spaced


def _stop_times(trip: ChangedTrip) -> list[StopTime]:
    """A row for each call, and for each on-demand zone that the trip still passes."""
    calls = trip.scheduled
    has_zones = any(row.get(_WINDOW[0]) for row in trip.source.stop_times.values())
    stop_times = _zones(trip, None, calls[0]) if has_zones and trip.keeps_start else []
    for place, (call, following) in enumerate(zip(calls, [*calls[1:], None], strict=True)):
        if call.sequence is None:
            row = _detour_row(call, stop_times[-1].row if stop_times else {})
        else:
            row = _own_row(trip, call, call.sequence)
        stop_times.append(StopTime(row, call.sequence, place))
        if following is not None and trip.leaves_course(call, following):
            # Nobody has said that a bus may be hailed along the other road.
            for column in _CONTINUOUS:
                if row.get(column) or trip.source.route.get(column, "") not in ("", _NOT_OFFERED):
                    row[column] = _NOT_OFFERED
        elif has_zones and (following is not None or trip.keeps_end):
            stop_times += _zones(trip, call, following)
    renumber = bool(trip.order.calls_added)
    for number, stop_time in enumerate(stop_times, start=1):
        sequence = number if renumber else stop_time.sequence
        stop_time.row.update(trip_id=trip.order.trip_id, stop_sequence=str(sequence))
    return stop_times


def _times(call: Call) -> Row:
    return {"arrival_time": clock_text(call.arrival), "departure_time": clock_text(call.departure)}


def _own_row(trip: ChangedTrip, call: Call, sequence: int) -> Row:
    """The source's row for a call, at its new times."""
    row = trip.source.stop_times[sequence]
    if row.get(_WINDOW[0]):
        return _window_moved(trip, row, call, call)
    was_untimed = not (row.get("arrival_time") or row.get("departure_time"))
    estimated = {"timepoint": "0"} if was_untimed and "timepoint" in row else {}
    return row | _times(call) | estimated


def _detour_row(call: Call, before: Row) -> Row:
    """Anyone may get on or off, at a time that is an estimate. The sign stays as it was."""
    row = {"stop_id": call.stop_id, "stop_headsign": before.get("stop_headsign", "")}
    zeros = {name: "0" for name in ("pickup_type", "drop_off_type", "timepoint") if name in before}
    return row | _times(call) | zeros


def _zones(trip: ChangedTrip, start: Call | None, end: Call | None) -> list[StopTime]:
    """The source's on-demand rows between two of its calls, or beyond the first or the last."""
    first, last = start or end, end or start
    assert first is not None and last is not None
    if first.sequence is None or last.sequence is None:
        return []
    return [
        StopTime(_window_moved(trip, row, first, last), sequence, None)
        for sequence, row in trip.source.stop_times.items()
        if row.get(_WINDOW[0])
        and (start is None or sequence > first.sequence)
        and (end is None or sequence < last.sequence)
    ]


def _window_moved(trip: ChangedTrip, row: Row, start: Call, end: Call) -> Row:
    """The window opens later by the delay at one call, and closes later by that at another."""
    published = {call.sequence: call.departure for call in trip.order.published}
    moved, time = dict(row), 0.0
    for column, call in zip(_WINDOW, (start, end), strict=True):
        if (seconds := clock_seconds(row.get(column, ""))) >= 0:
            time = max(seconds + call.departure - published[call.sequence], time + 1)
            moved[column] = clock_text(time)
    return moved


def _rename(trip: ChangedTrip, last_stop: str) -> None:
    """No sign claims a terminus that the bus does not reach, nor another trip's number."""
    if trip.order.action is Action.ADD:
        trip.row["trip_short_name"] = ""
    if not trip.keeps_end:
        if "trip_headsign" in trip.row:
            trip.row["trip_headsign"] = last_stop
        for stop_time in trip.stop_times:
            stop_time.row["stop_headsign"] = ""
