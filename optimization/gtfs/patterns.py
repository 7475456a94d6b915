"""From trips to lines: their stops as driven, their times between stops, and their buses."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.tables import plain_id
from optimization.gtfs.stations import Stations, metres
from optimization.gtfs.timetable import Leaving, TimetabledTrip
from optimization.model.plan import Line

_METRES_A_MINUTE = 333  # 20 km/h, where a trip's times do not say
_TURNING_METRES = 500  # how far from one direction's end the other may start
# Earlier releases exported line plans as trips whose id says which line and direction each is; two
# lines of one route could not be told apart otherwise.
_EXPORTED = re.compile(r"lineshift-\w+-(?P<leg>[01])-(?P<line>.+)", re.DOTALL)


class Course(NamedTuple):
    """A trip on the merged stops.

    A hop's minutes run from the middle of one dwell to the middle of the next.
    """

    stops: tuple[str, ...]
    platforms: tuple[str, ...]
    minutes: np.ndarray


def course(trip: TimetabledTrip, stations: Stations) -> Course:
    """The trip on merged stops, with calls in a row at one stop made one and blank times filled."""
    stops = [stations.stop_of[platform] for platform in trip.platforms]
    kept = [at for at, stop in enumerate(stops) if at == 0 or stop != stops[at - 1]]
    clock = (trip.arrivals + trip.departures)[kept] / 120
    clock[0], clock[-1] = trip.departures[0] / 60, trip.arrivals[kept[-1]] / 60
    points = np.array([stations.points[trip.platforms[at]] for at in kept])
    along = np.concatenate([[0], np.cumsum(np.maximum(metres(points[:-1], points[1:]), 10))])
    platforms = tuple(trip.platforms[at] for at in kept)
    return Course(tuple(stops[at] for at in kept), platforms, np.diff(_interpolated(clock, along)))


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

    course: Course
    direction: str
    exported_as: ExportedLeg | None
    departures: float = 0
    minutes: float = 0  # summed over the departures


class FoundLine(NamedTuple):
    """A line with the route and the one or two patterns that it was made from."""

    line: Line
    route: str
    patterns: list[Pattern]
    buses_needed: float  # before rounding


def find_lines(
    leaving: Iterable[Leaving], stations: Stations, routes: dict[str, str], minutes: float
) -> list[FoundLine]:
    """Put every pattern in a line: with the one that leads back, if any, or else on its own.

    `minutes` is the length of the window, which turns departures into buses.
    """
    patterns: dict[str, dict[object, Pattern]] = defaultdict(dict)
    for trip, *_, departures in leaving:
        driven, mark = course(trip, stations), _EXPORTED.fullmatch(trip.id)
        if len(driven.stops) > 1:
            tag = ExportedLeg(mark["line"], int(mark["leg"])) if mark else None
            pattern = patterns[trip.route].setdefault(
                (driven.stops, tag), Pattern(driven, trip.direction, tag)
            )
            pattern.departures += departures
            pattern.minutes += departures * driven.minutes.sum()
    found = []
    taken = {
        pattern.exported_as.line
        for of_route in patterns.values()
        for pattern in of_route.values()
        if pattern.exported_as
    }
    for route, name in routes.items():
        for pair in _pairs(list(patterns[route].values()), stations):
            exported = pair[0].exported_as
            own = exported.line if exported else _unused(plain_id(name) or "line", taken)
            cycle = sum(pattern.minutes / pattern.departures for pattern in pair)
            needed = cycle * sum(pattern.departures for pattern in pair) / len(pair) / minutes
            out = pair[0].course.stops
            back = pair[1].course.stops if len(pair) > 1 else ()
            mirrored = back == out[::-1] and len(set(out)) == len(out)
            found.append(
                FoundLine(
                    Line(own, max(round(needed), 1), out, None if mirrored else back),
                    route,
                    pair,
                    needed,
                )
            )
    return found


def _unused(name: str, taken: set[str]) -> str:
    own, number = name, 1
    while own in taken:
        number += 1
        own = f"{name}/{number}"
    taken.add(own)
    return own


def _pairs(patterns: list[Pattern], stations: Stations) -> list[list[Pattern]]:
    """Each line's patterns, the busiest line first.

    Exact reverses are paired first. Others must meet at both ends, or at one and mostly retrace
    each other.
    """

    def near(one: str, other: str) -> bool:
        a, b = (np.array([stations.stops[stop].x, stations.stops[stop].y]) for stop in (one, other))
        return one == other or bool(metres(a, b) <= _TURNING_METRES)

    def fit(one: Pattern, other: Pattern) -> float:
        out, back = one.course.stops, other.course.stops
        if one.exported_as and other.exported_as:
            return 3 if one.exported_as.line == other.exported_as.line else 0
        if one.exported_as or other.exported_as:
            return 0
        if back == out[::-1]:
            return 2
        if near(out[0], out[-1]):  # a loop needs no way back
            return 0
        meets = near(out[-1], back[0]), near(back[-1], out[0])
        retraced = len({*pairwise(out)} & {*pairwise(back[::-1])}) / max(len(out), len(back))
        if all(meets) or (any(meets) and retraced >= 0.4):
            return 0.01 + retraced
        return 0

    patterns.sort(key=lambda pattern: (-pattern.departures, pattern.course.stops))
    options = [
        (fit(one, other), one, other)
        for index, one in enumerate(patterns)
        for other in patterns[index + 1 :]
    ]
    pairs, paired = [], set[Pattern]()
    for quality, one, other in sorted(options, key=lambda option: -option[0]):
        if quality and not {one, other} & paired:
            paired |= {one, other}
            pairs.append(
                sorted(
                    [one, other],
                    key=lambda pattern: (pattern.exported_as, pattern.direction == "1"),
                )
            )
    pairs += [[pattern] for pattern in patterns if pattern not in paired]
    return sorted(pairs, key=lambda pair: -sum(pattern.departures for pattern in pair))
