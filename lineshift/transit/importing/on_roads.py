"""The part of an import that puts the feed on the roads, and pairs sensors with its links."""

import logging
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import InputError, some
from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.shapes import Shape, read_shapes
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.importing.patterns import on_stops
from lineshift.transit.importing.settings import ImportSettings
from lineshift.transit.network.plan import Hop
from lineshift.transit.roads.conditions import Bus
from lineshift.transit.roads.map_matching import ShapedPattern
from lineshift.transit.roads.sensors import Sensors, pair_sensors, read_sensors
from lineshift.transit.roads.survey import Survey, survey_roads

log = logging.getLogger(__name__)

# Minutes. A network's dwell is only what its timetable has room for, so a link that passes stops by
# would look quick if each saved it that much.
_TRUE_DWELL = 0.25
_OFF_ITS_SHAPE = 100  # metres; a shape that is further from a stop says nothing of its hops


class OnTheRoads(NamedTuple):
    """What `roads=` and `sensors=` add to an import, with lines for its account."""

    survey: Survey | None
    sensors: pd.DataFrame | None
    account: list[str]


def on_the_roads(
    feed: Feed,
    timetable: Timetable,
    stations: Stations,
    links: Mapping[Hop, float],
    dwell: float,
    settings: ImportSettings,
) -> OnTheRoads:
    """`links` are the scheduled ones, with their minutes less the `dwell`."""
    sensors = read_sensors(settings.sensors) if settings.sensors else None
    degrees = {platform: np.array(stations.points[platform]) for platform in timetable.platforms}
    patterns = _patterns(feed, timetable, stations, degrees)
    survey, pairing, account = None, None, []
    if settings.roads:
        bus = Bus(settings.bus_height, settings.bus_weight)
        surplus = max(dwell - _TRUE_DWELL, 0)
        driving = {hop: minutes + surplus for hop, minutes in links.items()}
        survey = survey_roads(
            settings.roads, patterns, stations.stop_of, degrees, driving, bus, settings.road_metres
        )
        survey = survey._replace(minutes={hop: t - surplus for hop, t in survey.minutes.items()})
        account += _about_roads(survey, stations, links)
    if sensors:
        if survey:
            sensed = (*links, *survey.on_own_road)
            lines = {hop: survey.lines[hop] for hop in sorted(sensed)}
        else:
            lines = _lines_without_roads(patterns, stations, degrees, links)
        roads = (way.points for way in survey.streets.ways) if survey else ()
        pairing = pair_sensors(sensors, lines, roads)
        account.append(_about_sensors(sensors, pairing))
    return OnTheRoads(survey, pairing, account)


def _patterns(
    feed: Feed, timetable: Timetable, stations: Stations, degrees: Mapping[str, np.ndarray]
) -> list[ShapedPattern]:
    """The timetable's trips, grouped by their platforms and their shape."""
    shape_of = {row.get("trip_id"): row.get("shape_id", "") for row in feed.rows("trips.txt")}
    trips = Counter[tuple[tuple[str, ...], str]]()
    calls: dict[tuple[str, ...], tuple[str, ...]] = {}
    for trip in timetable.trips:
        if trip.platforms not in calls:
            calls[trip.platforms] = on_stops(trip, stations).platforms
        trips[calls[trip.platforms], shape_of.get(trip.id, "")] += len(trip.starts())
    try:
        shapes = read_shapes(feed, {shape_id for _, shape_id in trips})
    except InputError as error:
        log.warning("The stops are put on the roads without the shapes: %s", error)
        shapes = {}
    return [
        ShapedPattern(
            platforms, _pieces(shapes.get(shape_id), [degrees[p] for p in platforms]), count
        )
        for (platforms, shape_id), count in sorted(trips.items())
        if len(platforms) > 1
    ]


def _pieces(shape: Shape | None, stops: list[np.ndarray]) -> list[np.ndarray | None]:
    """A shape that only joins the stops with straight lines shows no road."""
    if shape is None or _joins_the_dots(shape, np.array(stops)):
        return [None] * (len(stops) - 1)
    places, pieces = shape.locate(np.array(stops)), list[np.ndarray | None]()
    for at in range(len(stops) - 1):
        piece = shape.between(places[at], places[at + 1])
        is_near = metres(piece[[0, -1]], np.array(stops[at : at + 2])).max() <= _OFF_ITS_SHAPE
        pieces.append(piece if is_near else None)
    return pieces


def _joins_the_dots(shape: Shape, stops: np.ndarray) -> bool:
    return len(shape.points) == len(stops) and bool((metres(shape.points, stops) < 1).all())


def _lines_without_roads(
    patterns: list[ShapedPattern],
    stations: Stations,
    degrees: Mapping[str, np.ndarray],
    links: Mapping[Hop, float],
) -> dict[Hop, np.ndarray]:
    """Each link's shape in its busiest pattern, or else a straight line."""
    lines = {}
    for platforms, pieces, _ in sorted(patterns, key=lambda pattern: pattern.trips):
        for at, piece in enumerate(pieces):
            start, end = platforms[at : at + 2]
            line = np.array([degrees[start], degrees[end]]) if piece is None else piece
            if (hop := (stations.stop_of[start], stations.stop_of[end])) in links:
                lines[hop] = line if np.isfinite(line).all() else line[:0]
    return lines


def _about_roads(survey: Survey, stations: Stations, links: Mapping[Hop, float]) -> list[str]:
    """The account's lines on what the roads added, and on how well they fit."""
    stops = {stop for hop in links for stop in hop}
    outside = stops - {stations.stop_of[platform] for platform in survey.placed}
    speeds = ", ".join(f"{name} {speed:.0f}" for name, speed in survey.speeds.items())
    account = [
        f"{len(stops) - len(outside)} of {len(stops)} stops are on the roads. The other "
        f"{len(outside)} are outside the extract or far from its roads, and keep their scheduled "
        f"hops. {survey.on_roads} of the {len(links)} scheduled links follow roads.",
        f"Added {len(survey.minutes)} links over roads, which are unverified. They are timed at "
        f"the timetable's speeds, in km/h: {speeds}.",
    ]
    if survey.fit.hops:
        account.insert(
            1,
            f"On routes within the extract, {survey.fit.fitting / survey.fit.hops:.1%} of "
            f"{survey.fit.hops} hops have a road path within 10% of their shape's length.",
        )
    if barred := survey.against_tags:
        account.append(
            "Driven by the timetable's buses, though the tags bar them in that direction: "
            f"{len(barred)} ({some(barred)}). No new link goes that way."
        )
    if error := survey.error:
        account.append(
            f"Timed that way, {error.links} scheduled links that were left out of the fit are off "
            f"by {error.seconds:.0f} s on average, by {error.median_share:.0%} at the median, and "
            f"by {error.bias:+.0%} in sum."
        )
    else:
        account.append("Too few scheduled links follow roads to tell the error of those times.")
    return [*account, survey.streets.credit]


def _about_sensors(sensors: Sensors, pairing: pd.DataFrame) -> str:
    paired = set(pairing["sensor"])
    unpaired = [sensor for sensor in sensors.ids if sensor not in paired]
    links = len(pairing.drop_duplicates(["from", "to"]))
    rest = f" On no link: {some(unpaired)}." if unpaired else ""
    return f"sensors.csv pairs {len(paired)} sensors with {links} directed links.{rest}"
