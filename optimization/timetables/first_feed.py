"""A GTFS feed for the line plan of a network that has none."""

import datetime
import tempfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from lineshift.files.storage import write_json
from lineshift.transit.geometry import METRES_A_DEGREE
from lineshift.transit.gtfs.feed import Feed, Row, clock_text
from lineshift.transit.gtfs.provenance import FEED_FILE, FeedProvenance
from lineshift.transit.gtfs.service_days import WEEKDAYS
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Line, Plan
from lineshift.transit.network.positions import coordinates, stop_positions
from lineshift.transit.schedule.operations import Operations

_AT_SEA = -40.0, 30.0  # where a network without real positions is put, so that nobody is misled
_METRES_A_MINUTE = 320  # and how far apart its stops then are
_DAYS = 365


def first_operations(
    network: Network, plan: Plan, hours: tuple[float, float], first_day: datetime.date
) -> Operations:
    """The network with a feed of the plan, which runs every day for a year.

    Each line's buses go round and round at an even headway, with the network's layover.
    """
    stops = {stop.id: stop.id for stop in network.stops}
    window = "-".join(clock_text(edge)[:5] for edge in hours)
    provenance = FeedProvenance("UTC", first_day.isoformat(), window, 0, {}, [], stops, stops)
    with tempfile.TemporaryDirectory(prefix="lineshift-feed-") as folder:
        _feed(network, plan, hours, first_day).save(Path(folder) / FEED_FILE, level=1)
        write_json(Path(folder) / "network.json", {"gtfs": provenance.to_json()})
        return Operations(replace(on_the_globe(network), folder=Path(folder)))


def on_the_globe(network: Network) -> Network:
    """With a longitude and a latitude for every stop. Schematic positions keep their shape."""
    points = coordinates(network) if network.geographic else None
    if points is None:
        points = stop_positions(network)
        lengths = np.hypot(*(points[network.links[:, 0]] - points[network.links[:, 1]]).T)
        scale = _METRES_A_MINUTE * network.nominal.sum() / max(lengths.sum(), 1e-9)
        degrees = (points - points.mean(axis=0)) * scale / METRES_A_DEGREE
        points = _AT_SEA + degrees / (np.cos(np.radians(_AT_SEA[1])), 1)
    pairs = zip(network.stops, points.round(6).tolist(), strict=True)
    stops = tuple(replace(stop, x=x, y=y) for stop, (x, y) in pairs)
    return replace(network, stops=stops, geographic=True)


def _feed(
    network: Network, plan: Plan, hours: tuple[float, float], first_day: datetime.date
) -> Feed:
    feed, last_day = Feed(network.name, {}), first_day + datetime.timedelta(_DAYS)
    agency = {"agency_id": "1", "agency_name": network.name, "agency_timezone": "UTC"}
    feed.write("agency.txt", [agency | {"agency_url": "https://example.org"}])
    dates = {"start_date": f"{first_day:%Y%m%d}", "end_date": f"{last_day:%Y%m%d}"}
    feed.write("calendar.txt", [{"service_id": "daily", **dict.fromkeys(WEEKDAYS, "1"), **dates}])
    stops = [
        {"stop_id": stop.id, "stop_name": network.label(stop.id)}
        | {"stop_lat": f"{stop.y:.6f}", "stop_lon": f"{stop.x:.6f}"}
        for stop in on_the_globe(network).stops
    ]
    feed.write("stops.txt", stops)
    feed.write("routes.txt", [route_row(line.name, line.name, "1") for line in plan])
    made = [each for line in plan for each in _line_trips(network, line, hours)]
    feed.write("trips.txt", [trip for trip, _ in made])
    feed.write("stop_times.txt", [row for _, rows in made for row in rows])
    return feed


def route_row(route: str, name: str, agency: str) -> Row:
    """A bus route's row of routes.txt."""
    return {"route_id": route, "agency_id": agency, "route_short_name": name, "route_type": "3"}


def _line_trips(
    network: Network, line: Line, hours: tuple[float, float]
) -> list[tuple[Row, list[Row]]]:
    """Each trip's row and its stop times. All the buses are on the road when service begins."""
    cycle = 60 * network.cycle_time(line, network.nominal, network.dwell) * (1 + network.layover)
    headway, buses = cycle / line.vehicles, int(np.ceil(line.vehicles))
    in_step = line.return_share == 1  # otherwise the blocks are left to be inferred
    made, turned = [], 0.0
    for direction, leg in enumerate(line.legs):
        hops = network.nominal[[network.link_index[hop] for hop in pairwise(leg)]]
        departures = 60 * np.concatenate([[0], (hops + network.dwell).cumsum()])
        arrivals = np.maximum(departures - 60 * network.dwell, 0)
        departures[-1] = arrivals[-1]
        every = headway / line.return_share if direction else headway
        rounds = range(-int(turned // every), int((hours[1] - hours[0] - turned) // every) + 1)
        for number, turn in enumerate(rounds, start=1):
            start, name = hours[0] + turned + turn * every, f"{line.name}-{direction}-{number}"
            trip = {"route_id": line.name, "service_id": "daily", "trip_id": name}
            trip |= {"trip_headsign": network.label(leg[-1]), "direction_id": str(direction)}
            trip["block_id"] = f"{line.name}-{turn % buses + 1}" if in_step else ""
            # Rounded down, after a nudge, so that an arrival and a departure at one moment agree.
            times = np.floor(start + np.column_stack([arrivals, departures]) + 1e-6).tolist()
            rows = [
                {"trip_id": name, "arrival_time": clock_text(arrives)}
                | {"departure_time": clock_text(leaves), "stop_id": stop, "stop_sequence": str(at)}
                for at, (stop, (arrives, leaves)) in enumerate(zip(leg, times, strict=True), 1)
            ]
            made.append((trip, rows))
        turned = arrivals[-1] * (1 + network.layover)
    return made
