"""The block_id of each changed trip."""

import datetime
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lineshift.transit.export.changed_trips import ChangedTrip
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Departure

Span = tuple[float, float]  # a trip's first and last time


def assign_blocks(operations: Operations, trips: Sequence[ChangedTrip]) -> None:
    """A trip joins its bus's block, if the feed has that block and the trip overlaps none of it.

    A held or longer trip can overlap its bus's next one, which GTFS forbids. It then has no block.
    """
    withdrawn = {trip.order.source for trip in trips if trip.order.action is not Action.ADD}
    dates = {trip.order.source.date for trip in trips}
    blocks = {date: _spans_by_block(operations, date, withdrawn) for date in dates}
    for trip in trips:
        if not trip.calls:
            continue
        start, end = trip.scheduled[0].arrival, trip.scheduled[-1].departure
        spans = blocks[trip.order.source.date].get(trip.order.bus)
        if spans is None or any(first < end and start < last for first, last in spans):
            trip.row["block_id"] = ""
        else:
            trip.row["block_id"] = trip.order.bus
            spans.append((start, end))


def _spans_by_block(
    operations: Operations, date: str, withdrawn: set[Departure]
) -> dict[str, list[Span]]:
    """When each of the date's blocks is busy with the trips that stay as published."""
    services = operations.timetable.calendar.services(datetime.date.fromisoformat(date))
    blocks: dict[str, list[Span]] = defaultdict(list)
    for trip in operations.timetable.trips:
        if not trip.block or trip.service not in services:
            continue
        first, last = trip.rows.arrivals[0], np.fmax.reduce(trip.rows.departures)
        kept = [
            start for start in trip.starts() if Departure(trip.id, date, start) not in withdrawn
        ]
        shifts = {start - trip.rows.departures[0] for start in kept}
        if kept:
            shifts.add(0)  # validators take a frequency-based trip at its rows' own times
        blocks[trip.block] += [(first + shift, last + shift) for shift in shifts]
    return dict(blocks)
