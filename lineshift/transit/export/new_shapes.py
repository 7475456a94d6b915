"""A shape for each trip that takes another road, spliced from the feed's shapes and the roads."""

import hashlib
from collections.abc import Sequence

import numpy as np

from lineshift.transit.export.changed_trips import ChangedTrip
from lineshift.transit.export.trip_geometry import TripGeometry
from lineshift.transit.gtfs.feed import Feed, Row
from lineshift.transit.gtfs.shapes import DISTANCE, metres_to_each
from lineshift.transit.schedule.operations import Operations


def splice_shapes(operations: Operations, feed: Feed | None, trips: Sequence[ChangedTrip]) -> None:
    """Give each trip its `points`, and a new shape in any `feed` unless its own still holds.

    Without roads, a trip that had no shape gets none. New distances along a shape replace old ones.
    """
    running = [trip for trip in trips if trip.calls]
    for trip in running:
        for stop_time in trip.stop_times if trip.is_rerouted else ():
            stop_time.row[DISTANCE] = ""
    geometry, new_shapes = TripGeometry(operations, running), {}
    for trip in running:
        own_id, hops = trip.row.get("shape_id", ""), geometry.hops(trip)
        own, points = geometry.shapes.get(own_id), np.concatenate(hops).round(6)
        distances = metres_to_each(points)
        moves_on = np.diff(distances, prepend=-1) > 0
        trip.points = points[moves_on]
        has_roads = operations.network.streets is not None
        if feed is None or not (trip.is_rerouted if own_id else has_roads):
            continue
        if (own is None and not has_roads) or len(trip.points) < 2:
            trip.row["shape_id"] = ""
            continue
        scale = own.units_a_metre if own else None
        digest = hashlib.sha256(points.tobytes() + str(scale).encode()).hexdigest()[:10]
        shape_id = trip.row["shape_id"] = (
            f"{own_id}-detour-{digest}" if own_id else f"road-{digest}"
        )
        new_shapes[shape_id] = _rows(shape_id, points[moves_on], distances[moves_on], scale)
        if scale and any(row.get(DISTANCE) for row in trip.source.stop_times.values()):
            last_points = np.cumsum([len(hop) for hop in hops]) - 1
            _measure(trip, distances[[0, *last_points]] * scale)
    if feed is None:
        return
    present = operations.feed.rows_by("shapes.txt", "shape_id", new_shapes)
    rows = [row for key, shape in new_shapes.items() if not present[key] for row in shape]
    feed.append("shapes.txt", rows)


def _rows(shape_id: str, points: np.ndarray, along: np.ndarray, scale: float | None) -> list[Row]:
    """Rows of shapes.txt. `along` is in metres, and `scale` is the feed's units a metre."""
    return [
        {
            "shape_id": shape_id,
            "shape_pt_lat": f"{lat:.6f}",
            "shape_pt_lon": f"{lon:.6f}",
            "shape_pt_sequence": str(place + 1),
            DISTANCE: f"{along[place] * scale:.6f}" if scale else "",
        }
        for place, (lon, lat) in enumerate(points.tolist())
    ]


def _measure(trip: ChangedTrip, distances: np.ndarray) -> None:
    """Distances must increase, so a call that is no further along than the last has none."""
    rows = [stop_time.row for stop_time in trip.stop_times if stop_time.place is not None]
    for row, distance, before in zip(rows, distances, [-1, *distances], strict=False):
        if distance > before:
            row[DISTANCE] = f"{distance:.6f}"
