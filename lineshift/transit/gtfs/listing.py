"""A feed's bus routes and their trips, and what keeps any other trip from being one of them."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from lineshift.errors import require
from lineshift.files.tables import plain_id
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.flaws import Findings
from lineshift.transit.gtfs.places import Places
from lineshift.transit.gtfs.stop_times import StopTimesFile, read_frequencies, with_timed_ends
from lineshift.transit.gtfs.timetabled import LostTrip, StopTimes, TimetabledTrip


class Routes(NamedTuple):
    """The rows of routes.txt."""

    buses: dict[str, str]  # names, by id
    others: set[str]
    unreadable: set[str]


class _TripRow(NamedTuple):
    """A row of trips.txt."""

    id: str
    route: str
    service: str
    direction: str
    block: str


def is_bus(route_type: float) -> bool:
    """Bus and trolleybus, and the extended types: coach (200s), bus (700s), trolleybus (800)."""
    return route_type in (3, 11, 800) or 200 <= route_type < 300 or 700 <= route_type < 800


def read_routes(feed: Feed, findings: Findings) -> Routes:
    """Raises `InputError` if no route is a bus route."""
    names = ["route_short_name", "route_long_name"]
    sifted = feed.sifted("routes.txt", ["route_id", "route_type"], names)
    kinds = sifted.numbers("route_type")
    buses, others, flaws = {}, {}, {}
    rows = zip(*map(sifted.text, ["route_id", *names]), strict=True)
    for row, (route, short, long) in enumerate(rows):
        if is_bus(kinds[row]):
            buses[route] = short or long or route
        elif row in sifted.flaws:
            flaws[route] = sifted.flaws[row]
        else:
            others[route] = short or long or route
    require(
        buses,
        next(iter(flaws.values()), None)
        or f"{sifted.table.source}: it has no bus routes "
        "(route_type 3, 11, 200 to 299 or 700 to 800)",
    )
    findings.add("Left out: routes that are not buses", list(others.values()))
    if unreadable := [route for route in flaws if route not in buses]:
        what = f"Left out: routes that cannot be read, as in {flaws[unreadable[0]]}"
        findings.add(what, unreadable, warns=True)
    return Routes(buses, set(others), set(unreadable))


def read_trips(
    feed: Feed, routes: Routes, places: Places, findings: Findings
) -> tuple[list[TimetabledTrip], list[LostTrip]]:
    """The bus trips that can be driven, and those that cannot. Strays leave `places`."""
    listed, flaws, known = _read_list(feed, routes, findings)
    wanted = list(dict.fromkeys(row.id for row in listed if row.route in routes.buses))
    calls = StopTimesFile(feed, wanted, known, findings)
    runs, flawed_runs = read_frequencies(feed, known, findings)
    flaws = calls.flaws | flawed_runs | flaws
    places.forget_strays([(rows.platforms, _seconds(rows)) for rows in calls.rows.values()])
    trips, lost, unusable, estimated = [], [], [], []
    for row in listed:
        rows = calls.rows.get(row.id)
        if rows is None:
            lost.append(LostTrip(row.id, row.service))
        elif row.id in flaws:
            repeats = row.id in runs or row.id in flawed_runs
            earliest = np.nan if repeats else np.fmin.reduce(rows.departures, initial=np.nan)
            lost.append(LostTrip(row.id, row.service, flaws[row.id], earliest))
        elif trip := _trip(row, rows, places, row.id in calls.on_demand):
            trip.runs = runs.get(row.id, [])
            trips.append(trip)
            if np.isnan(rows.departures[(rows.boards | rows.alights).argmax()]):
                estimated.append(row.id)
        else:
            lost.append(LostTrip(row.id, row.service))
            unusable.append(row.id)
    findings.add("Repaired: trips whose first public stop has no time, and gets one", estimated)
    findings.add("Left out: trips without two public stops and a time", unusable)
    if flawed := [trip for trip in wanted if trip in flaws]:
        what = f"Left out: trips that cannot be read, as in {flaws[flawed[0]]}"
        findings.add(what, flawed, warns=True)
    return trips, lost


def unknown_services(trips: list[TimetabledTrip], known: Collection[str]) -> list[str]:
    """The service of each trip that has none in the calendar."""
    return [trip.service or "a blank" for trip in trips if trip.service not in known]


def _read_list(
    feed: Feed, routes: Routes, findings: Findings
) -> tuple[list[_TripRow], dict[str, str], set[str]]:
    """The distinct rows that may be a bus's, messages by trip, and the ids of all trips."""
    required, optional = ["trip_id", "route_id", "service_id"], ["direction_id", "block_id"]
    sifted = feed.sifted("trips.txt", required, optional)
    rows, ids = dict[_TripRow, None](), set[str]()
    flaws, repeated = {}, []
    columns = map(sifted.text, [*required, *optional])
    for index, row in enumerate(map(_TripRow._make, zip(*columns, strict=True))):
        if index in sifted.flaws:
            flaws[row.id] = sifted.flaws[index]
        elif row in rows:
            repeated.append(row.id)
        elif row.id in ids:
            flaws[row.id] = (
                f"{sifted.table.place(index)}: trip {row.id} is listed before, with other values; "
                "keep one of the rows"
            )
        rows[row] = None
        ids.add(row.id)
    listed = [row for row in rows if row.route in routes.buses or row.route not in routes.others]
    strays = [row.route or "a blank" for row in listed if row.route not in routes.buses]
    findings.add("Left out: repeated rows of trips.txt", repeated)
    findings.add(
        "Left out: trips of routes that routes.txt lacks",
        [route for route in strays if route not in routes.unreadable],
        warns=True,
    )
    return listed, flaws, ids


def _seconds(rows: StopTimes) -> float:
    """From its earliest time to its latest, or 0 if it has none."""
    timed = rows.departures[np.isfinite(rows.departures)]
    return float(timed.max() - timed.min()) if len(timed) else 0


def _trip(row: _TripRow, rows: StopTimes, places: Places, on_demand: bool) -> TimetabledTrip | None:
    """None unless it has two public stops, and a time at the first or one to reckon it from."""
    public = (rows.boards | rows.alights).nonzero()[0]
    if len(public) < 2:
        return None
    if math.isnan(rows.departures[0] + rows.departures[public[0]] + rows.departures[public[-1]]):
        if np.isnan(rows.departures[public[0] :]).all():
            return None
        if on_demand and np.isnan(rows.departures[public[0]]):
            return None
        rows = with_timed_ends(rows, places)
        public = np.flatnonzero(rows.boards | rows.alights)
    all_public = len(public) == len(rows.platforms)
    return TimetabledTrip(
        row.id,
        row.route,
        row.service,
        plain_id(row.direction),
        rows.platforms if all_public else tuple(rows.platforms[at] for at in public),
        rows.arrivals[public],
        rows.departures[public],
        rows,
        row.block,
        on_demand,
    )
