"""Make the bundled town, data/town: a made-up feed, streets and demand, and a jam in the centre.

    python -m benchmarks.make_town [FOLDER]

The stops stand on the corners of a street grid, given here in blocks east and north of Market
Square. Five routes cross the centre, and a sixth follows the ring road, which gives ways round it.
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, permutations
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.town_streets import Corner, write_streets
from lineshift.resources import bundled
from lineshift.transit.gtfs.feed import clock_text
from optimization import ImportSettings, import_feed, load_network

NOTE = "This town is made up: its stops, timetable and demand are generated, not measured."
STREETS_NOTE = "The streets are made up too."
AGENCY = "Lineshift Town Buses (made up)"
BLOCK_METRES = 550
CENTRE_LAT, CENTRE_LON = 54.6, 2.0  # in the North Sea, so that it is nobody's real town
KERB_METRES = 12  # from the middle of the street to a platform
FIRST_DEPARTURE, LAST_DEPARTURE = 5 * 60 + 30, 23 * 60  # minutes
SHORTEST_LAYOVER = 5  # minutes
TRIPS_AN_HOUR = 1800
BLOCKED = ({"theatre", "east-gate"}, {"town-hall", "north-gate"})  # in the jam

# fmt: off
NAMES: dict[Corner, str] = {
    (0, 4): "Northfield",
    (0, 3): "Beacon Hill", (1, 3): "Orchard Way", (2, 3): "Science Park", (3, 3): "University",
    (-4, 2): "Highwood", (-3, 2): "Quarry Lane", (-2, 2): "Windmill Corner", (-1, 2): "Elm Avenue",
    (0, 2): "North Gate", (1, 2): "Grammar School", (2, 2): "Observatory",
    (-4, 1): "Heath End", (-3, 1): "Birch Close", (-2, 1): "Fire Station", (-1, 1): "Library",
    (0, 1): "Town Hall", (1, 1): "Museum", (2, 1): "Botanic Garden",
    (-4, 0): "Westbrook", (-3, 0): "Mill Pond", (-2, 0): "West Gate", (-1, 0): "Corn Exchange",
    (0, 0): "Market Square", (1, 0): "Theatre", (2, 0): "East Gate", (3, 0): "Infirmary Road",
    (4, 0): "Hospital",
    (-2, -1): "Brewery", (-1, -1): "Weavers Row", (0, -1): "Old Bridge", (1, -1): "Fish Quay",
    (2, -1): "Gasworks", (3, -1): "Rope Walk",
    (-2, -2): "Stadium", (-1, -2): "Swimming Baths", (0, -2): "Railway Station",
    (1, -2): "Goods Yard", (2, -2): "Foundry", (3, -2): "Dock Road",
    (-3, -3): "Willow Green", (-2, -3): "Allotments", (0, -3): "Chapel Street",
    (1, -3): "Retail Park", (2, -3): "Salt Meadows", (3, -3): "Harbour",
    (0, -4): "Southmoor",
}
# fmt: on
# How many riders head for a stop, against 1 for any other.
ATTRACTION = {"Market Square": 6, "Railway Station": 6, "Hospital": 6, "University": 6}
ATTRACTION |= {"Harbour": 3, "Retail Park": 3, "Science Park": 3, "Town Hall": 2}


class Route(NamedTuple):
    """A route, by the corners where it starts, turns and ends. Times are in minutes."""

    name: str
    headway: int
    offset: int
    turns: list[Corner]


ROUTES = [
    Route("1", 12, 0, [(-4, 0), (4, 0)]),
    Route("2", 15, 4, [(0, 4), (0, -4)]),
    Route("3", 20, 7, [(-4, 2), (-1, 2), (-1, 1), (0, 1), (0, 0), (1, 0), (1, -1), (3, -1),
                       (3, -3)]),
    Route("4", 15, 2, [(-3, -3), (-2, -3), (-2, -1), (-1, -1), (-1, 0), (0, 0), (0, 1),
                       (1, 1), (1, 3), (3, 3)]),
    Route("5", 30, 10, [(-4, 1), (-1, 1), (-1, 0), (0, 0), (0, -1), (1, -1), (1, -3), (2, -3)]),
    Route("6", 30, 5, [(0, -2), (-2, -2), (-2, 2), (2, 2), (2, -2), (0, -2)]),
]  # fmt: skip


def corners(route: Route, direction: int) -> list[Corner]:
    """Every corner along the route. Direction 1 is the way back."""
    passed = [route.turns[0]]
    for turn in route.turns[1:]:
        while passed[-1] != turn:
            x, y = passed[-1]
            passed.append((x + _sign(turn[0] - x), y + _sign(turn[1] - y)))
    return passed[::-1] if direction else passed


def _sign(number: int) -> int:
    return (number > 0) - (number < 0)


def _stop_id(corner: Corner) -> str:
    return NAMES[corner].lower().replace(" ", "-")


def _platforms(passed: list[Corner]) -> list[str]:
    """Buses that leave northward or eastward use a stop's platform a, and the others b."""
    sides = ["a" if here < there else "b" for here, there in pairwise(passed)]
    sides.append(sides[-1])
    return [f"{_stop_id(corner)}-{side}" for corner, side in zip(passed, sides, strict=True)]


def _position(corner: Corner, shift: float = 0) -> tuple[float, float]:
    """The latitude and longitude of a point so many metres north and west of the corner."""
    north, east = corner[1] * BLOCK_METRES + shift, corner[0] * BLOCK_METRES - shift
    degree = 111_195  # metres
    lon = CENTRE_LON + east / (degree * math.cos(math.radians(CENTRE_LAT)))
    return round(CENTRE_LAT + north / degree, 6), round(lon, 6)


def _hop_seconds(here: Corner, there: Corner) -> int:
    """The ring road is quick, and the streets inside it are slow."""
    rings = {max(abs(x), abs(y)) for x, y in (here, there)}
    if rings == {2}:
        return 75
    return 120 if min(rings) < 2 else 90


def _stops() -> Iterator[dict]:
    for corner, name in NAMES.items():
        station = _stop_id(corner)
        for side, shift in (("", 0), ("-a", KERB_METRES), ("-b", -KERB_METRES)):
            lat, lon = _position(corner, shift)
            yield {
                "stop_id": station + side,
                "stop_name": name,
                "stop_lat": lat,
                "stop_lon": lon,
                "location_type": 0 if side else 1,
                "parent_station": station if side else "",
            }


def _departures(route: Route) -> list[tuple[int, int]]:
    """The minute and direction of each, in order."""
    minutes = range(FIRST_DEPARTURE + route.offset, LAST_DEPARTURE + 1, route.headway)
    return [(minute, direction) for minute in minutes for direction in (0, 1)]


def _timetable(route: Route) -> tuple[list[dict], list[dict]]:
    """The route's trips and stop times. A trip takes the bus that has waited there longest."""
    trips, stop_times = [], []
    buses: dict[str, tuple[float, Corner]] = {}  # when and where each is free
    for minute, direction in _departures(route):
        passed, second = corners(route, direction), 60 * minute
        trip_id = f"{route.name}-{direction}-{minute // 60:02}{minute % 60:02}"
        for number, platform in enumerate(_platforms(passed)):
            second += _hop_seconds(passed[number - 1], passed[number]) if number else 0
            stop_times.append(
                {
                    "trip_id": trip_id,
                    "arrival_time": clock_text(second),
                    "departure_time": clock_text(second),
                    "stop_id": platform,
                    "stop_sequence": number + 1,
                }
            )
        waiting = [bus for bus, (free, at) in buses.items() if at == passed[0] and free <= minute]
        bus = min(waiting, key=buses.__getitem__, default=f"{route.name}{len(buses) + 1:02}")
        buses[bus] = second / 60 + SHORTEST_LAYOVER, passed[-1]
        round_the_ring = ("Ring clockwise", "Ring anticlockwise")[direction]
        trips.append(
            {
                "route_id": route.name,
                "service_id": "daily",
                "trip_id": trip_id,
                "trip_headsign": round_the_ring if passed[0] == passed[-1] else NAMES[passed[-1]],
                "direction_id": direction,
                "block_id": bus,
                "shape_id": f"{route.name}-{direction}",
                "wheelchair_accessible": 1,
            }
        )
    return trips, stop_times


def _shapes() -> Iterator[dict]:
    for route in ROUTES:
        for direction in (0, 1):
            for number, corner in enumerate(corners(route, direction), 1):
                lat, lon = _position(corner)
                yield {
                    "shape_id": f"{route.name}-{direction}",
                    "shape_pt_lat": lat,
                    "shape_pt_lon": lon,
                    "shape_pt_sequence": number,
                }


def _route_row(route: Route) -> dict:
    first, last = NAMES[route.turns[0]], NAMES[route.turns[-1]]
    return {
        "route_id": route.name,
        "agency_id": "town",
        "route_short_name": route.name,
        "route_long_name": "Ring Road" if first == last else f"{first} - {last}",
        "route_type": 3,
    }


def feed_tables() -> dict[str, pd.DataFrame]:
    """The feed's files, by name."""
    timetables = [_timetable(route) for route in ROUTES]
    days = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    url, first_day, last_day = "https://example.org/town", "20260101", "20351231"
    agency = {"agency_id": "town", "agency_name": AGENCY, "agency_url": url}
    about = {"feed_publisher_name": AGENCY, "feed_publisher_url": url, "feed_lang": "en"}
    about |= {"feed_start_date": first_day, "feed_end_date": last_day, "feed_version": "1"}
    service = {"service_id": "daily"} | dict.fromkeys(days, 1)
    rows = {
        "agency.txt": [agency | {"agency_timezone": "Europe/London", "agency_lang": "en"}],
        "feed_info.txt": [about | {"feed_contact_url": url}],
        "calendar.txt": [service | {"start_date": first_day, "end_date": last_day}],
        "stops.txt": list(_stops()),
        "routes.txt": [_route_row(route) for route in ROUTES],
        "shapes.txt": list(_shapes()),
        "trips.txt": [trip for trips, _ in timetables for trip in trips],
        "stop_times.txt": [call for _, calls in timetables for call in calls],
    }
    return {name: pd.DataFrame(content) for name, content in rows.items()}


def demand_table() -> pd.DataFrame:
    """A morning's trips an hour: from the outskirts most, to stops at least three blocks away."""
    rows = []
    for home, work in permutations(NAMES, 2):
        if abs(home[0] - work[0]) + abs(home[1] - work[1]) >= 3:
            residents = 1 + max(abs(home[0]), abs(home[1]))
            rows.append(
                (_stop_id(home), _stop_id(work), residents * ATTRACTION.get(NAMES[work], 1))
            )
    table = pd.DataFrame(rows, columns=["from", "to", "demand"])
    return table.assign(demand=(table["demand"] * TRIPS_AN_HOUR / table["demand"].sum()).round(2))


def jam_table(folder: Path) -> pd.DataFrame:
    """A morning that is slow round Market Square, with two streets all but blocked."""
    network, rows = load_network(folder), []
    corner_of = {_stop_id(corner): corner for corner in NAMES}
    for (tail, head), link in network.link_index.items():
        (x1, y1), (x2, y2) = corner_of[tail], corner_of[head]
        blocks = math.hypot(x1 + x2, y1 + y2) / 2
        factor = 1.1 + 0.5 * math.exp(-(blocks**2) / (2 * 0.9**2))
        if {tail, head} in BLOCKED:
            factor = 6
        if not network.unscheduled[link]:
            rows.append((tail, head, round(network.nominal[link] * factor, 2)))
    table = pd.DataFrame(sorted(rows), columns=["from", "to", "travel_time"])
    return table.assign(start="07:30", end="10:00")


def make_town(folder: Path) -> None:
    """Generate the feed and the streets, import its morning peak into `folder`, and add jam.csv."""
    folder.mkdir(parents=True, exist_ok=True)
    write_streets(folder / "roads.osm", NAMES, _position)
    with tempfile.TemporaryDirectory() as scratch:
        feed, demand = Path(scratch) / "feed", Path(scratch) / "demand.csv"
        feed.mkdir()
        for name, table in feed_tables().items():
            table.to_csv(feed / name, index=False, lineterminator="\n")
        demand_table().to_csv(demand, index=False)
        settings = ImportSettings(
            date="2027-03-01",
            window="07:00-09:00",
            demand=str(demand),
            dwell=0.25,
            roads=str(folder / "roads.osm"),
        )
        imported = import_feed(feed, settings)
        streets = replace(imported.roads.streets, credit=STREETS_NOTE)
        roads = imported.roads._replace(streets=streets)
        replace(imported, notes=[NOTE, *imported.notes], roads=roads).save(folder)
    jam_table(folder).to_csv(folder / "jam.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    make_town(Path(sys.argv[1]) if sys.argv[1:] else bundled("data") / "town")
