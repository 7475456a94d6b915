"""trips.geojson: the changed trips, for a map."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from lineshift.files.storage import FORMAT
from lineshift.transit.export.changed_trips import ChangedTrip, public_calls
from lineshift.transit.export.trip_geometry import link_between
from lineshift.transit.gtfs.feed import clock_text
from lineshift.transit.schedule.operations import Operations


def write_trips_map(path: Path, operations: Operations, trips: Sequence[ChangedTrip]) -> None:
    """A feature for each trip that runs. One whose stops have no positions has no geometry."""
    content: dict[str, Any] = {"type": "FeatureCollection", "format": FORMAT}
    if streets := operations.network.streets:
        content["attribution"] = streets.credit
    content["features"] = [_feature(operations, trip) for trip in trips if trip.calls]
    path.write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")


def _feature(operations: Operations, trip: ChangedTrip) -> dict[str, Any]:
    order, network, calls = trip.order, operations.network, public_calls(trip.scheduled)
    hops = [link_between(operations, *pair) for pair in pairwise(calls)]
    unverified, link_of = network.unverified, network.link_index
    properties = {
        "trip_id": order.trip_id,
        "source_trip_id": order.source.trip_id,
        "action": order.action,
        "route": order.route,
        "bus": order.bus,
        "date": order.source.date,
        "start_time": clock_text(calls[0].departure),
        "stops": [call.stop_id for call in calls],
        "stops_missed": [call.stop_id for call in order.calls_dropped],
        "unverified_links": [hop for hop in hops if hop in link_of and unverified[link_of[hop]]],
    }
    line = {"type": "LineString", "coordinates": trip.points.tolist()}
    geometry = line if len(trip.points) > 1 else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}
