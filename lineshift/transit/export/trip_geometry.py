"""Where a changed trip drives: along the feed's own shapes, and along roads on a detour."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.export.changed_trips import ChangedTrip
from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.shapes import read_shapes
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.streets import CORNER
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Call


class ShapePart(NamedTuple):
    """Part of a shape: from one to another of the stops of a trip that has it, by their places."""

    shape_id: str
    stops: tuple[str, ...]
    start: int
    end: int


def link_between(operations: Operations, start: Call, end: Call) -> Hop:
    """The network's stops that two calls are at."""
    platforms = operations.platforms
    tail, head = (platforms.describe(platforms.index[call.stop_id]).stop for call in (start, end))
    return tail, head


class TripGeometry:
    """The points along each hop of some trips, as far as a shape or a road shows them."""

    def __init__(self, operations: Operations, trips: Sequence[ChangedTrip]) -> None:
        self._operations, self._platforms = operations, operations.platforms
        self._streets = operations.network.streets
        is_needed = any(trip.is_rerouted for trip in trips)
        self._driven = self._driven_hops(operations) if is_needed else {}
        self._parts = {trip: self._parts_of(trip) for trip in trips}
        ids = {each.shape_id for these in self._parts.values() for each in these if each}
        ids.update(trip.row.get("shape_id", "") for trip in trips)
        self.shapes = read_shapes(operations.feed, ids)
        self._places: dict[tuple[str, tuple[str, ...]], np.ndarray] = {}

    def hops(self, trip: ChangedTrip) -> list[np.ndarray]:
        """The points of each hop. One that nothing shows is a straight line."""
        hops = []
        for (start, end), part in zip(pairwise(trip.calls), self._parts[trip], strict=True):
            shape = self.shapes.get(part.shape_id) if part else None
            is_own = shape is not None and not trip.leaves_course(start, end)
            if not is_own and len(road := self._road(trip, start, end)):
                hops.append(road)
            elif part and shape:
                key = part.shape_id, part.stops
                if key not in self._places:
                    self._places[key] = shape.locate(self._points(part.stops))
                hops.append(shape.between(*self._places[key][[part.start, part.end]]))
            else:
                ends = self._points([start.stop_id, end.stop_id])
                hops.append(ends[np.isfinite(ends).all(axis=1)])
        for at, (before, hop) in enumerate(pairwise(hops), 1):
            # A bus that turns onto a link at a corner does not go to that link's own kerb first.
            if len(before) and len(hop) > 2:
                gap, to_corner = metres(before[-1], hop[:2])
                hops[at] = hop[1:] if gap > 1 and to_corner <= CORNER else hop
        return hops

    def _road(self, trip: ChangedTrip, start: Call, end: Call) -> np.ndarray:
        """A detour takes the link's first path, by which it was planned."""
        if self._streets is None:
            return np.empty((0, 2))
        path = self._streets.path_between.get((start.stop_id, end.stop_id))
        if trip.leaves_course(start, end):
            path = self._streets.path_of.get(link_between(self._operations, start, end))
        return path.points if path else np.empty((0, 2))

    def _points(self, stops: Sequence[str]) -> np.ndarray:
        return self._platforms.points[[self._platforms.index[stop] for stop in stops]]

    def _link(self, start: str, end: str) -> tuple[int, int]:
        """The network's stops that two platforms belong to."""
        stop, index = self._platforms.stop, self._platforms.index
        return int(stop[index[start]]), int(stop[index[end]])

    def _driven_hops(self, operations: Operations) -> dict[object, ShapePart]:
        """A part for each pair of platforms, and each link, that a trip with a shape drives."""
        rows = operations.feed.rows("trips.txt")
        shape_of = {row["trip_id"]: row.get("shape_id", "") for row in rows}
        patterns = {
            trip.platforms: shape_of[trip.id]
            for trip in operations.timetable.trips
            if shape_of[trip.id]
        }
        driven: dict[object, ShapePart] = {}
        for stops, shape_id in patterns.items():
            for place, hop in enumerate(pairwise(stops)):
                if hop not in driven:
                    driven[hop] = ShapePart(shape_id, stops, place, place + 1)
                    driven.setdefault(self._link(*hop), driven[hop])
        return driven

    def _parts_of(self, trip: ChangedTrip) -> list[ShapePart | None]:
        """For each hop of the trip, the part of a shape that shows it, if any does."""
        published = trip.order.published
        stops = tuple(call.stop_id for call in published)
        place_of = {call.sequence: place for place, call in enumerate(published)}
        parts = []
        for start, end in pairwise(trip.calls):
            if trip.leaves_course(start, end):
                hop = start.stop_id, end.stop_id
                parts.append(self._driven.get(hop) or self._driven.get(self._link(*hop)))
            else:
                places = place_of[start.sequence], place_of[end.sequence]
                parts.append(ShapePart(trip.row.get("shape_id", ""), stops, *places))
        return parts
