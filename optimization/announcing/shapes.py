"""A shape for each trip that takes another road, spliced from the feed's own shapes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optimization.announcing.trips import ChangedTrip
from optimization.duties.operations import Operations
from optimization.gtfs.feed import Feed, Row
from optimization.model.geometry import metres

_DISTANCE = "shape_dist_traveled"


class Stretch(NamedTuple):
    """Part of a shape: from one to another of the stops of a trip that has it, by their places."""

    shape_id: str
    stops: tuple[str, ...]
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Shape:
    """Points as (longitude, latitude), and the feed's units of distance to a metre, if it has
    any."""

    points: np.ndarray
    units_a_metre: float | None

    @classmethod
    def read(cls, rows: list[Row]) -> "Shape | None":
        """None unless the rows give a line."""
        try:
            rows = sorted(rows, key=lambda row: float(row["shape_pt_sequence"]))
            points = np.array([(float(r["shape_pt_lon"]), float(r["shape_pt_lat"])) for r in rows])
            ends = [float(row.get(_DISTANCE) or "nan") for row in rows[:1] + rows[-1:]]
        except (KeyError, ValueError):
            return None
        if len(points) < 2 or not np.isfinite(points).all():
            return None
        length, stated = _along(points)[-1], ends[1] - ends[0]
        return cls(points, stated / length if length > 0 and stated > 0 else None)

    def locate(self, stops: np.ndarray) -> np.ndarray:
        """Where each stop lies, as a fractional index of the points.

        Of all the ways to place the stops in their order, it is the one with the least distance
        from them, so that a shape may pass a stop more than once.
        """
        flatten = np.array([np.cos(np.radians(self.points[0, 1])), 1])
        steps = np.diff(self.points, axis=0) * flatten
        offsets = np.nan_to_num((stops[:, None] - self.points[:-1]) * flatten)
        squares = np.maximum((steps**2).sum(axis=1), 1e-18)
        shares = np.clip((offsets * steps).sum(axis=2) / squares, 0, 1)
        costs = np.linalg.norm(offsets - shares[..., None] * steps, axis=2)
        for stop in range(1, len(stops)):
            costs[stop] += np.minimum.accumulate(costs[stop - 1])
        places, segment = np.empty(len(stops)), len(steps) - 1
        for stop in reversed(range(len(stops))):
            segment = int(costs[stop, : segment + 1].argmin())
            places[stop] = segment + shares[stop, segment]
        return np.maximum.accumulate(places)

    def between(self, start: float, end: float) -> np.ndarray:
        """The points from one place to another."""
        places = [start, *range(int(start) + 1, int(np.ceil(end))), end]
        indices = np.arange(len(self.points))
        return np.column_stack([np.interp(places, indices, axis) for axis in self.points.T])


def splice_shapes(operations: Operations, feed: Feed, trips: Sequence[ChangedTrip]) -> None:
    """Give each rerouted trip a new shape in the feed, and distances along it, if it had them."""
    rerouted = [trip for trip in trips if trip.is_rerouted]
    for trip in rerouted:
        for stop_time in trip.stop_times:
            stop_time.row[_DISTANCE] = ""
    shaped = [trip for trip in rerouted if trip.row.get("shape_id")]
    if not shaped:
        return
    atlas, new_shapes = _Atlas(operations, shaped), {}
    for trip in shaped:
        own = atlas.shapes[trip.row["shape_id"]]
        hops = atlas.hops(trip)
        points = np.concatenate(hops).round(6)
        distances = _along(points)
        moves_on = np.concatenate([[True], np.diff(distances) > 0])
        if own is None or moves_on.sum() < 2:
            trip.row["shape_id"] = ""
            continue
        scale = own.units_a_metre
        digest = hashlib.sha256(points.tobytes() + str(scale).encode()).hexdigest()[:10]
        shape_id = trip.row["shape_id"] = f"{trip.row['shape_id']}-detour-{digest}"
        new_shapes[shape_id] = _rows(shape_id, points[moves_on], distances[moves_on], scale)
        if scale and any(row.get(_DISTANCE) for row in trip.source.stop_times.values()):
            last_points = np.cumsum([len(hop) for hop in hops]) - 1
            _measure(trip, distances[[0, *last_points]] * scale)
    present = operations.feed.rows_by("shapes.txt", "shape_id", new_shapes)
    rows = [row for key, shape in new_shapes.items() if not present[key] for row in shape]
    feed.append("shapes.txt", rows)


class _Atlas:
    """The road that each hop of some trips takes, as far as any shape of the feed shows it."""

    def __init__(self, operations: Operations, trips: Sequence[ChangedTrip]) -> None:
        self._platforms = operations.platforms
        self._driven = self._driven_hops(operations)
        self._stretches = {trip: self._stretches_of(trip) for trip in trips}
        ids = {each.shape_id for these in self._stretches.values() for each in these if each}
        ids.update(trip.row["shape_id"] for trip in trips)
        rows = operations.feed.rows_by("shapes.txt", "shape_id", ids)
        self.shapes = {shape_id: Shape.read(points) for shape_id, points in rows.items()}
        self._places: dict[tuple[str, tuple[str, ...]], np.ndarray] = {}

    def hops(self, trip: ChangedTrip) -> list[np.ndarray]:
        """The points of each hop. One that no shape shows is a straight line."""
        hops = []
        for (start, end), stretch in zip(pairwise(trip.calls), self._stretches[trip], strict=True):
            shape = self.shapes[stretch.shape_id] if stretch else None
            if stretch and shape:
                key = stretch.shape_id, stretch.stops
                if key not in self._places:
                    self._places[key] = shape.locate(self._points(stretch.stops))
                hops.append(shape.between(*self._places[key][[stretch.start, stretch.end]]))
            else:
                ends = self._points([start.stop_id, end.stop_id])
                hops.append(ends[np.isfinite(ends).all(axis=1)])
        return hops

    def _points(self, stops: Sequence[str]) -> np.ndarray:
        return self._platforms.points[[self._platforms.index[stop] for stop in stops]]

    def _link(self, start: str, end: str) -> tuple[int, int]:
        """The network's stops that two platforms belong to."""
        stop, index = self._platforms.stop, self._platforms.index
        return int(stop[index[start]]), int(stop[index[end]])

    def _driven_hops(self, operations: Operations) -> dict[object, Stretch]:
        """A stretch for each pair of platforms, and each link, that a trip with a shape drives."""
        rows = operations.feed.rows("trips.txt")
        shape_of = {row["trip_id"]: row.get("shape_id", "") for row in rows}
        patterns = {
            trip.platforms: shape_of[trip.id]
            for trip in operations.timetable.trips
            if shape_of[trip.id]
        }
        driven: dict[object, Stretch] = {}
        for stops, shape_id in patterns.items():
            for place, hop in enumerate(pairwise(stops)):
                if hop not in driven:
                    driven[hop] = Stretch(shape_id, stops, place, place + 1)
                    driven.setdefault(self._link(*hop), driven[hop])
        return driven

    def _stretches_of(self, trip: ChangedTrip) -> list[Stretch | None]:
        published = trip.order.published
        stops = tuple(call.stop_id for call in published)
        place_of = {call.sequence: place for place, call in enumerate(published)}
        stretches = []
        for start, end in pairwise(trip.calls):
            if trip.leaves_course(start, end):
                hop = start.stop_id, end.stop_id
                stretches.append(self._driven.get(hop) or self._driven.get(self._link(*hop)))
            else:
                places = place_of[start.sequence], place_of[end.sequence]
                stretches.append(Stretch(trip.row["shape_id"], stops, *places))
        return stretches


def _along(points: np.ndarray) -> np.ndarray:
    """The metres from the first point to each."""
    return np.concatenate([[0], np.cumsum(metres(points[:-1], points[1:]))])[: len(points)]


def _rows(shape_id: str, points: np.ndarray, along: np.ndarray, scale: float | None) -> list[Row]:
    return [
        {
            "shape_id": shape_id,
            "shape_pt_lat": f"{lat:.6f}",
            "shape_pt_lon": f"{lon:.6f}",
            "shape_pt_sequence": str(place + 1),
            _DISTANCE: f"{along[place] * scale:.6f}" if scale else "",
        }
        for place, (lon, lat) in enumerate(points.tolist())
    ]


def _measure(trip: ChangedTrip, distances: np.ndarray) -> None:
    """Distances must increase, so a call that is no further along than the last has none."""
    rows = [stop_time.row for stop_time in trip.stop_times if stop_time.call]
    for row, distance, before in zip(rows, distances, [-1, *distances], strict=False):
        if distance > before:
            row[_DISTANCE] = f"{distance:.6f}"
