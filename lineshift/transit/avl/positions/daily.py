"""From a file or a folder of positions to stop visits, with one day in memory at a time."""

import datetime
import logging
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.transit.avl.in_service import FeedIds
from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.driven import (
    SILENCE,
    DrivenTrip,
    day_zero,
    driven_trips,
    sign_on_edges,
)
from lineshift.transit.avl.positions.locations import Locations, location_files
from lineshift.transit.avl.positions.messages import Messages, message_files
from lineshift.transit.avl.positions.pings import PING, SignOns, TimeSpan
from lineshift.transit.avl.positions.screening import screened
from lineshift.transit.avl.positions.tracks import tracks
from lineshift.transit.avl.positions.updates import TripUpdates
from lineshift.transit.avl.settings import ObserveSettings
from lineshift.transit.schedule.operations import Operations

log = logging.getLogger(__name__)

_SERVICE_DAY = -3 * 3600, 30 * 3600  # seconds from its start within which its trips begin
_LEAD = 3600  # seconds before `since` that are read, for the trips that are then under way
_LONGEST_CARRY = 4 * 3600  # seconds of a sign-on that wait for the next day


class DrivenDay(NamedTuple):
    """A day's trips, with the positions that they were made from, by vehicle and time."""

    trips: list[DrivenTrip]
    pings: np.ndarray
    sign_ons: SignOns
    span: TimeSpan


def position_visits(
    operations: Operations,
    path: Path,
    account: Counter[str],
    since: pd.Timestamp | None = None,
    until: pd.Timestamp | None = None,
    settings: ObserveSettings | None = None,
) -> Iterator[pd.DataFrame]:
    """Batches of whole trips as TIDES stop visits, a batch for each day.

    A stop that was not seen leaves a gap in `trip_stop_sequence`. They also have `vehicle_id`,
    `trip_id_scheduled`, and in `timed_by` what kind of record gave their times.

    Args:
        operations: The network with its feed.
        path: TIDES vehicle locations, or GTFS-Realtime positions and trip updates: a file or a
            folder.
        account: Gets each record that is read, under "used" or the reason why it was not. A record
            is a position, or one stop of a trip update.
        since: Records from an hour before it are read, so visits may begin as early.
        until: Nothing that was reported later is used.
        settings: For the headings and the clock of a table.

    Raises:
        InputError: There is no such file, or a table cannot be read or lacks a column.
    """
    names = Counter[tuple[datetime.date, str]]()
    for day in driven_days(operations, path, account, since, until, settings):
        if day.trips:
            yield _visits(day.trips, names, day.span)


def driven_days(
    operations: Operations,
    path: Path,
    account: Counter[str],
    since: pd.Timestamp | None = None,
    until: pd.Timestamp | None = None,
    settings: ObserveSettings | None = None,
) -> Iterator[DrivenDay]:
    """Each day's trips, before they are made into visits. See `position_visits`."""
    path, settings = Path(path), settings or ObserveSettings()
    require(path.exists(), f"{path}: no such file or folder")
    start = -np.inf if since is None else operations.slot(since).timestamp() - _LEAD
    end = np.inf if until is None else operations.slot(until).timestamp()
    span, sign_ons = TimeSpan(start, end, operations.zone), SignOns(FeedIds.read(operations.feed))
    files, courses = message_files(path), Courses(operations)
    messages, updates = (
        Messages(files, span, account),
        TripUpdates(courses, sign_ons, span, account),
    )
    tables = location_files(path, len(messages.unreadable) == len(files), settings.columns)
    require(
        files or tables,
        f"{path}: it holds no GTFS-Realtime file (.pb), and no CSV or Parquet file of vehicle "
        "locations; .json and .zip files are not read. Fill it with lineshift collect, or give "
        "stop visits as visits=",
    )
    with tempfile.TemporaryDirectory(prefix="lineshift-positions-") as folder:
        locations = Locations(Path(folder), sign_ons, span, settings, account)
        locations.add(path, tables)
        days = sorted(locations.days | set(messages.days))
        carried, earlier = np.zeros(0, PING), list[DrivenTrip]()
        for day in days:
            read = np.concatenate(
                [locations.read(day), messages.read(day, sign_ons, updates, courses)]
            )
            read = np.concatenate([carried, screened(read, sign_ons, courses, account)])
            pings = tracks(read, sign_ons, courses, account)
            del read
            cut = np.inf if day == days[-1] else span.day_end(day)
            waits = _unfinished(pings, cut)
            carried, pings = pings[waits], pings[~waits]
            trips = list(
                driven_trips(pings, sign_ons, courses, span, 60 * settings.layover_minutes, account)
            )
            tracked, earlier = _Tracked([*earlier, *trips]), trips
            trips = [*trips, *updates.finished(cut - SILENCE, tracked)]
            yield DrivenDay(_dated(trips, span), pings, sign_ons, span)
    messages.warn()


def _unfinished(pings: np.ndarray, cut: float) -> np.ndarray:
    """The positions of the sign-ons that may go on after the day's end."""
    edges = sign_on_edges(pings)
    going = np.repeat(pings["time"][edges[1:] - 1] > cut - SILENCE, np.diff(edges))
    return going & (pings["time"] > cut - _LONGEST_CARRY)


class _Tracked:
    """The spans in which positions timed each trip and bus, which trip updates must not count."""

    def __init__(self, trips: list[DrivenTrip]) -> None:
        self._spans = defaultdict(list)
        for trip in trips:
            span = trip.passage.arrivals[0], trip.passage.departures[-1]
            if trip.vehicle:
                self._spans["bus", trip.vehicle].append(span)
            if trip.scheduled:
                self._spans["trip", trip.scheduled].append(span)

    def __call__(self, trip: DrivenTrip) -> np.ndarray:
        times = np.fmax(trip.passage.arrivals, trip.passage.departures)[:, None]
        spans = self._spans["bus", trip.vehicle] + self._spans["trip", trip.scheduled]
        firsts, lasts = np.reshape(spans, (-1, 2)).T
        return ((times >= firsts) & (times <= lasts)).any(axis=1)


def _dated(trips: list[DrivenTrip], span: TimeSpan) -> list[DrivenTrip]:
    """A trip whose times are not on its service date goes to the day on which it ran."""
    dated, wrong = [], []
    for trip in trips:
        began = float(np.fmin(trip.passage.arrivals[0], trip.passage.departures[0]))
        if not _SERVICE_DAY[0] <= began - day_zero(trip.date, span.zone) <= _SERVICE_DAY[1]:
            wrong.append((trip.date, span.day(began)))
            trip = trip._replace(date=span.day(began))
        dated.append(trip)
    if wrong:
        log.warning(
            "trips with the wrong service date are filed by their times: %d, such as one of %s "
            "that ran on %s",
            *(len(wrong), *wrong[0]),
        )
    return dated


def _visits(
    trips: list[DrivenTrip], names: Counter[tuple[datetime.date, str]], span: TimeSpan
) -> pd.DataFrame:
    """`names` counts the trips so far under each, since a bus may drive on under an old one."""
    ids = []
    for trip in trips:
        names[trip.date, trip.name] += 1
        count = names[trip.date, trip.name]
        ids.append(trip.name if count == 1 else f"{trip.name}#{count}")
    passages = [trip.passage for trip in trips]
    sizes = [len(passed.stops) for passed in passages]

    def each(values: list[str]) -> np.ndarray:
        return np.repeat(np.array(values, object), sizes)

    def moments(parts: list[np.ndarray]) -> pd.DatetimeIndex:
        milliseconds = np.round(1000 * np.concatenate(parts))
        return pd.to_datetime(milliseconds, unit="ms", utc=True).tz_convert(span.zone)

    visits = pd.DataFrame(
        {
            "service_date": each([trip.date.isoformat() for trip in trips]),
            "trip_id_performed": each(ids),
            "trip_stop_sequence": np.concatenate([passed.sequence for passed in passages]),
            "stop_id": [stop for passed in passages for stop in passed.stops],
            "actual_arrival_time": moments([passed.arrivals for passed in passages]),
            "actual_departure_time": moments([passed.departures for passed in passages]),
            "vehicle_id": each([trip.vehicle for trip in trips]),
            "trip_id_scheduled": each([trip.scheduled for trip in trips]),
            "timed_by": each([trip.timed_by for trip in trips]),
        }
    )
    # A bus just short of its last stop is timed there a little after its position.
    reached = np.concatenate([np.fmin(each.arrivals, each.departures) for each in passages])
    return visits[reached <= span.end].reset_index(drop=True)
