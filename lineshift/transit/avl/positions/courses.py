"""The paths that a feed's trips follow, in metres, with the place of each stop along them."""

import datetime
import logging
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from lineshift.errors import InputError
from lineshift.files.tables import plain_id
from lineshift.transit.avl.cells import DAY
from lineshift.transit.avl.positions.kernels import BLOCK
from lineshift.transit.geometry import METRES_A_DEGREE
from lineshift.transit.gtfs.shapes import read_shapes
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.schedule.operations import Operations

log = logging.getLogger(__name__)

_SHAPE_REACH = 80  # metres from a shape within which a bus is on it
_CHORD_SHARE = 0.4  # without a shape, the road may stray by this share of the way between stops
_CHORD_REACH = 100, 1500  # metres, at least and at most
_STOP_REACH = 200  # metres; a shape that passes a stop farther off is not the trip's
_AROUND = 30_000  # metres beyond the outermost stops
_CELL = 250  # metres
_STRETCH = 40  # positions that vote together for the courses near them


@dataclass(frozen=True, eq=False)
class Course:
    """A path from a first stop to a last, which trips with the same stops and shape share."""

    stops: tuple[str, ...]  # the feed's ids
    stop_along: np.ndarray  # metres from the start; NaN for a stop without a position
    path: np.ndarray  # [point, (east, north)]
    along: np.ndarray  # of each point
    reach: np.ndarray  # of each segment

    @cached_property
    def length(self) -> float:
        """In metres."""
        return float(self.along[-1])

    @cached_property
    def boxes(self) -> np.ndarray:
        """West, south, east and north of all that is within reach of each block of segments."""
        starts, reach = np.arange(0, len(self.reach), BLOCK), self.reach[:, None]
        low = np.minimum(self.path[:-1], self.path[1:]) - reach
        high = np.maximum(self.path[:-1], self.path[1:]) + reach
        return np.hstack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)])

    @cached_property
    def hops(self) -> set[tuple[str, str]]:
        """Each stop with the next."""
        return set(pairwise(self.stops))


class Courses:
    """A feed's courses, each laid out when it is first needed."""

    def __init__(self, operations: Operations) -> None:
        self._feed, self._timetable = operations.feed, operations.timetable
        self.trips = {trip.id: trip for trip in self._timetable.trips}
        known = np.array([*self._timetable.places.points.values()] or [(0.0, 0.0)])
        self._origin = np.quantile(known, 0.5, axis=0, method="lower")
        self._laid: dict[tuple[tuple[str, ...], str], Course | None] = {}
        self._of_route: dict[tuple[str, str], list[Course]] = {}
        self._starts: dict[Course, np.ndarray] = {}
        self._corners = self.metres(known).min(axis=0), self.metres(known).max(axis=0)

    def metres(self, degrees: np.ndarray) -> np.ndarray:
        """[point, (longitude, latitude)] as metres east and north of the city's middle."""
        scale = METRES_A_DEGREE * np.array([np.cos(np.radians(self._origin[1])), 1])
        return np.ascontiguousarray(((degrees - self._origin + 180) % 360 - 180) * scale)

    def points(self, pings: np.ndarray) -> np.ndarray:
        """The same for positions."""
        return self.metres(np.column_stack([pings["longitude"], pings["latitude"]]))

    def around(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Whether each longitude and latitude lies in the region of the feed's stops."""
        points, (low, high) = self.metres(np.column_stack([east, north])), self._corners
        inside = (points >= low - _AROUND) & (points <= high + _AROUND)
        return inside[:, 0] & inside[:, 1] & (np.abs(east) <= 360) & (np.abs(north) <= 90)

    def has_stop(self, stop: str) -> bool:
        """Whether the feed has a stop with this id."""
        return stop in self._timetable.places.points

    def has_route(self, route: str) -> bool:
        """Whether a bus route with trips has this id or name."""
        return bool(self._route_trips(route))

    def is_of(self, trip: TimetabledTrip, route: str) -> bool:
        """Whether the trip is of the route with this id or name."""
        return any(other.route == trip.route for other in self._route_trips(route))

    def trip(self, name: str) -> TimetabledTrip | None:
        """The timetable's trip. A column of numbers may have made 7.0 of 7."""
        return self.trips.get(name) or self.trips.get(plain_id(name))

    def of_trip(self, trip: TimetabledTrip) -> Course | None:
        """None if its stops have fewer than two positions."""
        key = trip.platforms, self._shape_of.get(trip.id, "")
        if key not in self._laid:
            points = self.metres(self._timetable.places.locate(trip.platforms))
            self._laid[key] = lay_out(trip.platforms, points, self._shapes.get(key[1]))
        return self._laid[key]

    def of_route(self, route: str, direction: str) -> list[Course]:
        """Those of a route, by its id or its name, in the direction if it has any such."""
        if (route, direction) not in self._of_route:
            trips = self._route_trips(route)
            trips = [trip for trip in trips if trip.direction == plain_id(direction)] or trips
            courses = dict.fromkeys(filter(None, map(self.of_trip, trips)))
            self._of_route[route, direction] = list(courses)
        return self._of_route[route, direction]

    def scheduled_seconds(self, course: Course, along: np.ndarray) -> np.ndarray:
        """How long the quickest trip on a course takes from its start to some places on it."""
        times = min(
            (trip.departures - trip.departures[0] for trip in self._by_stops[course.stops]),
            key=np.nanmax,
        )
        known = np.isfinite(times + course.stop_along)
        return (
            np.interp(along, course.stop_along[known], times[known]) if known.any() else 0 * along
        )

    def seconds_from_a_trip(self, course: Course, time: float) -> float:
        """From a Unix time to the nearest start of a trip on a course, on any day's timetable."""
        if course not in self._starts:
            trips = self._by_stops[course.stops]
            self._starts[course] = np.array([start for trip in trips for start in trip.starts()])
        return self.clock_distance(time, self._starts[course])

    def clock_distance(self, time: float, seconds: np.ndarray) -> float:
        """From a Unix time to the nearest of some times of day, whatever the date."""
        clock = datetime.datetime.fromtimestamp(time, self._timetable.zone)
        apart = seconds - (3600 * clock.hour + 60 * clock.minute + clock.second)
        return float(np.abs((apart + DAY / 2) % DAY - DAY / 2).min(initial=DAY))

    def near(self, points: np.ndarray) -> list[Course]:
        """The courses that lie as near as any to some stretch of a track."""
        courses, cells, passes = self._grid
        if not courses:
            return []
        keys = _cell_keys(points)
        at = np.searchsorted(cells, keys).clip(max=len(cells) - 1)
        found = np.flatnonzero(cells[at] == keys)
        shape = len(points) // _STRETCH + 1, len(cells)
        stretches = csr_array((np.ones(len(found)), (found // _STRETCH, at[found])), shape)
        votes = (stretches @ passes).toarray()
        liked = votes >= np.maximum(0.85 * votes.max(axis=1, keepdims=True), 1)
        return [courses[number] for number in np.flatnonzero(liked.any(axis=0))]

    def _route_trips(self, route: str) -> list[TimetabledTrip]:
        return self._by_route.get(route) or self._by_route.get(plain_id(route), []) if route else []

    @cached_property
    def _by_stops(self) -> dict[tuple[str, ...], list[TimetabledTrip]]:
        trips = defaultdict(list)
        for trip in self.trips.values():
            trips[trip.platforms].append(trip)
        return trips

    @cached_property
    def _by_route(self) -> dict[str, list[TimetabledTrip]]:
        """One trip for each course of each route."""
        by_id, by_name = defaultdict(list), defaultdict(list)
        kinds = {
            (trip.route, trip.direction, trip.platforms, self._shape_of.get(trip.id)): trip
            for trip in self.trips.values()
        }
        for trip in kinds.values():
            by_id[trip.route].append(trip)
            by_name[self._timetable.routes.get(trip.route) or trip.route].append(trip)
        return {**by_name, **by_id}

    @cached_property
    def _grid(self) -> tuple[list[Course], np.ndarray, csr_array]:
        """All courses, the cells near any, and which course is near which cell."""
        courses = list(dict.fromkeys(filter(None, map(self.of_trip, self.trips.values()))))
        around = _CELL * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
        keys = [np.zeros(0, np.int64)]
        for course in courses:
            marks = np.append(np.arange(0, course.along[-1], _CELL / 2), course.along[-1])
            points = _points_at(marks, course.along, course.path)
            keys.append(np.unique(_cell_keys((points[:, None] + around).reshape(-1, 2))))
        cells, rows = np.unique(np.concatenate(keys), return_inverse=True)
        columns = np.repeat(np.arange(len(courses)), [len(each) for each in keys[1:]])
        passes = csr_array((np.ones(len(rows)), (rows, columns)), (len(cells), len(courses)))
        return courses, cells, passes

    @cached_property
    def _shape_of(self) -> dict[str, str]:
        rows = self._feed.sifted("trips.txt", ["trip_id"], ["shape_id"])
        return dict(zip(rows.text("trip_id"), rows.text("shape_id"), strict=True))

    @cached_property
    def _shapes(self) -> dict[str, np.ndarray]:
        """Each shape's points in metres."""
        try:
            shapes = read_shapes(self._feed)
        except InputError as error:
            log.warning("positions are matched along stops, since shapes cannot be read: %s", error)
            return {}
        return {name: self.metres(shape.points) for name, shape in shapes.items()}


def lay_out(stops: tuple[str, ...], points: np.ndarray, shape: np.ndarray | None) -> Course | None:
    """Along the shape if it passes the stops in their order, and else from stop to stop."""
    placed = np.isfinite(points).all(axis=1)
    stop_along, path = np.full(len(stops), np.nan), points[placed]
    if len(path) < 2:
        return None
    places = None
    if shape is not None and len(shape := _without_repeats(shape)) > 1:
        places = _stops_on_shape(path, shape)
    if shape is None or places is None:
        stop_along[placed] = _along(path)
    else:
        stop_along[placed], along = places - places[0], _along(shape)
        inner = along[(along > places[0]) & (along < places[-1])]
        path = _points_at(np.r_[places[0], inner, places[-1]], along, shape)
    if len(path := _without_repeats(path)) < 2:
        return None
    along = _along(path)
    reach = np.clip(_CHORD_SHARE * np.diff(along), *_CHORD_REACH)
    if places is not None:
        reach[:] = _SHAPE_REACH
    return Course(stops, np.minimum(stop_along, along[-1]), path, along, reach)


def _stops_on_shape(points: np.ndarray, shape: np.ndarray) -> np.ndarray | None:
    """The metres along the shape, never falling, that leave the stops least far from it."""
    along = _along(shape)
    # Short segments, so that two stops on one are seldom out of order.
    along, corners = np.union1d(along, np.arange(0.5, along[-1], 100)), along
    shape = _points_at(along, corners, shape)
    steps, offsets = np.diff(shape, axis=0), points[:, None] - shape[:-1]
    shares = np.clip((offsets * steps).sum(axis=2) / ((steps**2).sum(axis=1) + 1e-9), 0, 1)
    away = np.linalg.norm(offsets - shares[..., None] * steps, axis=2)
    costs = away.copy()
    for stop in range(1, len(points)):
        costs[stop] += np.minimum.accumulate(costs[stop - 1])
    chosen, limit = np.zeros(len(points), int), len(steps)
    for stop in reversed(range(len(points))):
        chosen[stop] = costs[stop, :limit].argmin()
        limit = chosen[stop] + 1
    stops = np.arange(len(points))
    if away[stops, chosen].max() > _STOP_REACH:
        return None
    return np.maximum.accumulate(along[chosen] + shares[stops, chosen] * np.diff(along)[chosen])


def _along(path: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]


def _without_repeats(path: np.ndarray) -> np.ndarray:
    return path[np.diff(_along(path), prepend=-1) > 1e-3]


def _points_at(marks: np.ndarray, along: np.ndarray, path: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(marks, along, axis) for axis in path.T])


def _cell_keys(points: np.ndarray) -> np.ndarray:
    east, north = (points // _CELL).astype(np.int64).T
    return east * 2**24 + north
