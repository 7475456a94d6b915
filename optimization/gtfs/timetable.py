"""A feed's bus routes and trips, and which of the trips leave within some stretch of time."""

import datetime
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require
from lineshift.tables import plain_id
from lineshift.tables.timestamps import time_zone
from optimization.gtfs.feed import Feed, clock_column, exact
from optimization.gtfs.service_days import Calendar, day_start

log = logging.getLogger(__name__)

_WINDOW = "start_pickup_drop_off_window"


def is_bus(route_type: float) -> bool:
    """Bus and trolleybus, and the extended types: coach (200s), bus (700s), trolleybus (800)."""
    return route_type in (3, 11, 800) or 200 <= route_type < 300 or 700 <= route_type < 800


class Frequency(NamedTuple):
    """A row of frequencies.txt, in seconds: a trip repeats from `start` until `end`."""

    start: float
    end: float
    headway: float


class StopTimes(NamedTuple):
    """A trip's rows that name a stop, from the first that has a time.

    Depots and timing points, where nobody gets on or off, are among them.
    """

    platforms: tuple[str, ...]
    sequences: np.ndarray
    arrivals: np.ndarray
    departures: np.ndarray
    boards: np.ndarray
    alights: np.ndarray


@dataclass(eq=False)
class TimetabledTrip:
    """A bus trip's public calls. Times are seconds of the service day, NaN where blank."""

    id: str
    route: str
    service: str
    direction: str
    platforms: tuple[str, ...]
    arrivals: np.ndarray
    departures: np.ndarray
    rows: StopTimes
    block: str
    on_demand: bool  # it also serves a zone, or has a window in the place of a time
    runs: list[Frequency] = field(default_factory=list)

    def starts(self) -> list[int]:
        """When each of its departures leaves its first row."""
        if not self.runs:
            return [int(self.rows.departures[0])]
        spans = (range(int(run.start), int(run.end), round(run.headway)) for run in self.runs)
        return sorted({start for span in spans for start in span})

    def count(self, start: float = 0, end: float = np.inf) -> float:
        """Its departures in [start, end). A frequency counts by its rate, so not always whole."""
        if self.runs:
            return sum(
                max(min(run.end, end) - max(run.start, start), 0) / run.headway for run in self.runs
            )
        return float(start <= self.departures[0] < end)


class Leaving(NamedTuple):
    """A trip's departures within [start, end), in seconds of its service day."""

    trip: TimetabledTrip
    date: datetime.date
    start: float
    end: float
    departures: float


@dataclass(frozen=True, eq=False)
class Timetable:
    """The bus service of a feed on all its days, with counts of what was left out."""

    routes: dict[str, str]  # the bus routes' names, by id
    trips: list[TimetabledTrip]
    calendar: Calendar
    zone: datetime.tzinfo
    other_routes: int  # those that are not buses
    unusable_trips: int  # those without two stops and a first time, such as on-demand trips

    @classmethod
    def read(cls, feed: Feed, timezone: str | None = None) -> "Timetable":
        """Raises `InputError` if no route is a bus route. `timezone` overrides the agency's."""
        table = feed.table(
            "routes.txt", ["route_id", "route_type"], ["route_short_name", "route_long_name"]
        )
        columns = (
            exact(table, name) for name in ("route_id", "route_short_name", "route_long_name")
        )
        rows = zip(*columns, table.numbers("route_type"), strict=True)
        routes = {
            route: short or long or route for route, short, long, kind in rows if is_bus(kind)
        }
        require(
            routes,
            f"{table.source}: it has no bus routes (route_type 3, 11, 200 to 299 or 700 to 800)",
        )
        trips, unusable = _read_trips(feed, routes)
        return cls(
            routes,
            trips,
            Calendar.read(feed),
            _zone(feed, timezone),
            len(table) - len(routes),
            unusable,
        )

    @property
    def platforms(self) -> set[str]:
        """The feed's ids of the stops that a bus calls at on any day."""
        return {platform for trip in self.trips for platform in trip.platforms}

    def busiest_day(self) -> datetime.date | None:
        """The first day with the most bus departures, or None if no day has any."""
        counts: dict[str, float] = defaultdict(float)
        for trip in self.trips:
            counts[trip.service] += trip.count()
        return self.calendar.busiest(counts)

    def leaving(self, start: pd.Timestamp, end: pd.Timestamp) -> Iterator[Leaving]:
        """Trips of the days before count too, since their times may run past 24:00."""
        for shift in (-2, -1, 0, 1):
            date = start.tz_convert(self.zone).date() + datetime.timedelta(shift)
            first, last = (
                (moment - day_start(date, self.zone)).total_seconds() for moment in (start, end)
            )
            services = self.calendar.services(date)
            for trip in self.trips:
                if trip.service in services and (count := trip.count(first, last)):
                    yield Leaving(trip, date, first, last, count)


def _zone(feed: Feed, chosen: str | None) -> datetime.tzinfo:
    if chosen is None and feed.has("agency.txt"):
        stated = next(
            iter(feed.table("agency.txt", ["agency_timezone"]).text("agency_timezone")), ""
        )
        try:
            return time_zone(stated) or datetime.UTC
        except InputError:
            log.warning(
                "%s: the time zone %r is not known, so UTC is used; the timezone option sets it",
                feed.source,
                stated,
            )
    return time_zone(chosen) or datetime.UTC


def _read_trips(feed: Feed, routes: dict[str, str]) -> tuple[list[TimetabledTrip], int]:
    table = feed.table(
        "trips.txt", ["trip_id", "route_id", "service_id"], ["direction_id", "block_id"]
    )
    ids, route_ids, services = (
        exact(table, name) for name in ("trip_id", "route_id", "service_id")
    )
    table.check(~pd.Index(ids).duplicated(), "trip_id", "that trip is listed before")
    optional = ["arrival_time", "departure_time", "pickup_type", "drop_off_type", _WINDOW]
    calls = feed.table("stop_times.txt", ["trip_id", "stop_id", "stop_sequence"], optional)
    owners = pd.Index(ids).get_indexer(exact(calls, "trip_id"))
    platforms = np.array(exact(calls, "stop_id"), dtype=object)
    arrivals = clock_column(calls, "arrival_time")
    departures = clock_column(calls, "departure_time")
    arrivals = np.where(np.isnan(arrivals), departures, arrivals)
    departures = np.where(np.isnan(departures), arrivals, departures)
    boards = calls.numbers("pickup_type", blank=0) != 1
    alights = calls.numbers("drop_off_type", blank=0) != 1
    placed = platforms != ""
    on_demand = (
        ~placed | np.array(exact(calls, _WINDOW), dtype=bool) if _WINDOW in calls else ~placed
    )
    sequences, blocks = calls.numbers("stop_sequence"), exact(table, "block_id")
    order = np.lexsort((sequences, owners))
    bounds = np.searchsorted(owners[order], np.arange(len(ids) + 1))
    trips, unusable = {}, 0
    for index, direction in enumerate(map(plain_id, exact(table, "direction_id"))):
        if route_ids[index] not in routes:
            continue
        rows = order[bounds[index] : bounds[index + 1]]
        flexible = bool(on_demand[rows].any())
        rows = rows[placed[rows]]
        public = rows[boards[rows] | alights[rows]]
        if len(public) < 2 or np.isnan(departures[public[0]]):
            unusable += 1
            continue
        rows = rows[np.isfinite(departures[rows]).argmax() :]
        stops = tuple(platforms[public])
        all_rows = StopTimes(
            stops if len(rows) == len(public) else tuple(platforms[rows]),
            *(column[rows] for column in (sequences, arrivals, departures, boards, alights)),
        )
        trips[ids[index]] = TimetabledTrip(
            ids[index],
            route_ids[index],
            services[index],
            direction,
            stops,
            arrivals[public],
            departures[public],
            all_rows,
            blocks[index],
            flexible,
        )
    if feed.has("frequencies.txt"):
        table = feed.table("frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"])
        starts = clock_column(table, "start_time")
        ends = clock_column(table, "end_time")
        headways = table.numbers("headway_secs")
        table.check(headways >= 1, "headway_secs", "it must be positive")
        table.check(ends >= starts, "end_time", "it must be a time after start_time")
        for trip, start, end, headway in zip(
            exact(table, "trip_id"), starts.tolist(), ends.tolist(), headways.tolist(), strict=True
        ):
            if trip in trips:
                trips[trip].runs.append(Frequency(start, end, headway))
    return list(trips.values()), unusable
