"""From trips to patterns: their stops as driven, and their times between stops."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift.transit.geometry import metres_along
from lineshift.transit.gtfs.clocks import METRES_A_SECOND
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.importing.window import Departures

_METRES_A_MINUTE = 60 * METRES_A_SECOND
# Earlier releases exported line plans as trips whose id says which line and direction each is; two
# lines of one route could not be told apart otherwise.
_EXPORTED = re.compile(r"lineshift-\w+-(?P<leg>[01])-(?P<line>.+)", re.DOTALL)


class TripOnStops(NamedTuple):
    """A trip on the merged stops.

    A hop's minutes run from the middle of one dwell to the middle of the next.
    """

    stops: tuple[str, ...]
    platforms: tuple[str, ...]
    minutes: np.ndarray


def on_stops(trip: TimetabledTrip, stations: Stations) -> TripOnStops:
    """The trip on merged stops, with calls in a row at one stop made one and blank times filled."""
    stops = [stations.stop_of[platform] for platform in trip.platforms]
    kept = [at for at, stop in enumerate(stops) if at == 0 or stop != stops[at - 1]]
    clock = (trip.arrivals + trip.departures)[kept] / 120
    clock[0], clock[-1] = trip.departures[0] / 60, trip.arrivals[kept[-1]] / 60
    points = np.array([stations.points[trip.platforms[at]] for at in kept])
    along = metres_along(points)
    platforms = tuple(trip.platforms[at] for at in kept)
    return TripOnStops(
        tuple(stops[at] for at in kept), platforms, np.diff(_interpolated(clock, along))
    )


def _interpolated(clock: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Blank times, and times that do not advance, are spread by distance between those that do."""
    anchors = np.flatnonzero(clock > np.fmax.accumulate(np.concatenate([[-np.inf], clock[:-1]])))
    if len(anchors) < 2:
        return along / _METRES_A_MINUTE
    places, last = along[anchors], np.flatnonzero(np.isfinite(clock))[-1]
    places[-1] = along[last]  # equal times at the end belong to the last stop
    return (
        np.interp(along, places, clock[anchors])
        + np.maximum(along - along[last], 0) / _METRES_A_MINUTE
    )


class ExportedLeg(NamedTuple):
    """What the id of an exported trip says of it."""

    line: str
    leg: int  # 0 out, 1 back


@dataclass(eq=False)
class Pattern:
    """The trips of one route that call at the same stops."""

    route: str
    trip: TripOnStops
    direction: str
    exported_as: ExportedLeg | None
    departures: float = 0


def find_patterns(leaving: Departures, stations: Stations) -> list[Pattern]:
    """The patterns of the trips that leave, each with its departures."""
    patterns: dict[object, Pattern] = {}
    for trip, departures in leaving:
        driven, mark = on_stops(trip, stations), _EXPORTED.fullmatch(trip.id)
        if len(driven.stops) > 1:
            tag = ExportedLeg(mark["line"], int(mark["leg"])) if mark else None
            pattern = patterns.setdefault(
                (trip.route, driven.stops, tag), Pattern(trip.route, driven, trip.direction, tag)
            )
            pattern.departures += departures
    return list(patterns.values())
