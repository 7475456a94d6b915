"""Where each bus was last seen at some moment, from the records that existed by then."""

import datetime
from collections import Counter
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.files.tables import plain_id
from lineshift.transit.avl.performed_trips import opens_trip
from lineshift.transit.avl.positions.daily import driven_days
from lineshift.transit.avl.reader import AvlReader
from lineshift.transit.avl.seen_trips import DueTrip, DueTrips, Placing, SeenTrip
from lineshift.transit.avl.settings import ObserveSettings
from lineshift.transit.geometry import metres
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Departure
from lineshift.transit.schedule.sightings import Sighting, Sightings

_MEMORY = 3600  # seconds; a bus that was last seen longer ago is left to the timetable
_LONGEST_WAIT = 30 * 60  # seconds past its time, after which a sign-on is taken to be forgotten
_TERMINAL_METRES = 400  # from a trip's first stop, within which its bus may be laying over
_ASIDE_METRES = 100  # by which a bus on a hop may be farther from one end than the other end is
# A bus that passes no more than a trip's first calls, so many seconds early, is going to its stand.
_FIRST_CALLS, _TOO_EARLY = 3, 5 * 60


class _LastPosition(NamedTuple):
    """A bus's latest position, and the id of the trip that it was signed on to."""

    trip_id: str
    time: float
    point: np.ndarray  # longitude and latitude


def last_sightings(
    operations: Operations,
    now: str | pd.Timestamp,
    *,
    positions: str | Path | None = None,
    visits: str | Path | pd.DataFrame | None = None,
    settings: ObserveSettings | None = None,
) -> Sightings:
    """How far the bus on each departure had got, by the records of the hour up to `now`.

    A bus that names no trip of the feed is put on the departure whose stops and times fit it best,
    and is left out if none does. Only positions can show that a bus is held up between two stops,
    or is still waiting to set out.

    Args:
        operations: The network with its feed.
        now: Nothing recorded later is used. Without an offset it is on the feed's clock.
        positions: Vehicle locations or GTFS-Realtime files: a file or a folder.
        visits: Stop visits instead: a file, a folder or a DataFrame.
        settings: For the headings and the clock of a table.

    Raises:
        InputError: There is not exactly one kind of records, or they cannot be read.
    """
    require((visits is None) != (positions is None), "give either visits=PATH or positions=PATH")
    now, settings = operations.slot(now), settings or ObserveSettings()
    last: dict[Hashable, _LastPosition] = {}
    if positions is None:
        seen = list(_visited_trips(operations, now, visits, settings))
    else:
        seen, last = _tracked_trips(operations, now, Path(positions), settings)
    due = DueTrips(operations, now)
    recent = [trip for trip in seen if trip.stops and trip.times[-1] >= now.timestamp() - _MEMORY]
    placings = sorted(filter(_has_set_out, due.place(recent)), key=_left)
    begun = {placing.trip.departure for placing in placings}
    found: dict[Departure, Sighting] = {}
    moved_on: dict[Hashable, float] = {}  # when each bus was first seen on a later trip
    for vehicle, position in last.items():
        trip = _awaited(operations, due, position)
        if trip and trip.departure not in begun:
            found[trip.departure] = Sighting(trip.departure, None, position.time, position.time)
            moved_on[vehicle] = position.time
    for placing in reversed(placings):
        vehicle = placing.seen.vehicle
        if vehicle in moved_on:
            sighting = _finished(placing, moved_on[vehicle])
        else:
            sighting = _under_way(operations, placing, last.get(vehicle))
        found.setdefault(sighting.departure, sighting)
        if vehicle:
            moved_on[vehicle] = placing.seen.times[0]
    return Sightings(now, tuple(found[departure] for departure in sorted(found)))


def _visited_trips(
    operations: Operations,
    now: pd.Timestamp,
    visits: str | Path | pd.DataFrame | None,
    settings: ObserveSettings,
) -> Iterator[SeenTrip]:
    yesterday, tomorrow = (now.date() + datetime.timedelta(days) for days in (-1, 1))
    reader = AvlReader(operations.network, visits, None, settings, yesterday, tomorrow)
    for _, day in reader.visits_by_day(known_at=now):
        times = np.fmax(day["arrival"], day["departure"])
        # To have reached a trip's first stop, where a bus lays over, is not to have set out.
        laying_over = opens_trip(day) & np.isnan(day["departure"])
        usable = (day["stop"] >= 0) & (times <= now.timestamp()) & ~laying_over
        for rows in np.split(np.arange(len(day)), np.flatnonzero(opens_trip(day))[1:]):
            if len(own := rows[usable[rows]]):
                vehicle, number = int(day["vehicle"][own[-1]]), day["scheduled"][own[-1]]
                scheduled = reader.index.feed_ids.bus_trips[number] if number >= 0 else ""
                yield SeenTrip(vehicle, scheduled, tuple(day["stop"][own].tolist()), times[own])


def _tracked_trips(
    operations: Operations, now: pd.Timestamp, path: Path, settings: ObserveSettings
) -> tuple[list[SeenTrip], dict[Hashable, _LastPosition]]:
    """The trips that positions and trip updates show, and each bus's last position."""
    platforms, seen = operations.platforms, []
    last: dict[Hashable, _LastPosition] = {}
    for day in driven_days(operations, path, Counter(), now, now, settings):
        for trip in day.trips:
            passed = trip.passage
            # A bus just short of its last stop is timed there a little after its position.
            times = np.fmax(passed.arrivals, passed.departures).clip(max=now.timestamp())
            known = [at for at, stop in enumerate(passed.stops) if stop in platforms.index]
            stops = tuple(int(platforms.stop[platforms.index[passed.stops[at]]]) for at in known)
            seen.append(SeenTrip(trip.vehicle or trip.name, trip.scheduled, stops, times[known]))
        for ping in day.pings[np.diff(day.pings["vehicle"], append=-1) != 0]:
            sign_on = day.sign_ons.all[ping["sign_on"]]
            point = np.array([ping["longitude"], ping["latitude"]])
            last[sign_on.vehicle or sign_on.trip or sign_on.scheduled] = _LastPosition(
                sign_on.scheduled or sign_on.trip, float(ping["time"]), point
            )
    return seen, last


def _left(placing: Placing) -> float:
    return float(placing.seen.times[placing.visit])


def _has_set_out(placing: Placing) -> bool:
    early = placing.trip.due[placing.call] - _left(placing)
    return placing.call >= _FIRST_CALLS or early <= _TOO_EARLY


def _points(operations: Operations, trip: DueTrip) -> np.ndarray:
    return operations.platforms.points[operations.patterns.calls(trip.timetabled)["platform"]]


def _awaited(operations: Operations, due: DueTrips, position: _LastPosition) -> DueTrip | None:
    """The departure that the bus is signed on to, if it is at that one's first stop."""
    names = position.trip_id, plain_id(position.trip_id)
    trip = next(filter(None, (due.named(name, position.time) for name in names)), None)
    if trip is None or position.time > trip.due[0] + _LONGEST_WAIT:
        return None
    is_there = metres(position.point, _points(operations, trip)[0]) <= _TERMINAL_METRES
    return trip if is_there else None


def _under_way(
    operations: Operations, placing: Placing, position: _LastPosition | None
) -> Sighting:
    """A later position counts only on the next hop. Off it, stops may have gone unseen."""
    trip, call, left = placing.trip, placing.call, _left(placing)
    seen, hop = left, _points(operations, trip)[call : call + 2]
    if position and len(hop) == 2:
        reach = metres(hop[0], hop[1]) + _ASIDE_METRES
        if (metres(hop, position.point) <= reach).all():
            seen = max(left, position.time)
    return Sighting(trip.departure, int(trip.timetabled.rows.sequences[call]), left, seen)


def _finished(placing: Placing, moved_on: float) -> Sighting:
    """A trip whose bus has moved on. If its end was not seen, the rest took the scheduled time."""
    trip, left = placing.trip, _left(placing)
    arrived = float(max(left, min(left + trip.due[-1] - trip.due[placing.call], moved_on)))
    return Sighting(trip.departure, int(trip.timetabled.rows.sequences[-1]), arrived, arrived)
