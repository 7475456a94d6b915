"""How long it takes to lay changes over a large agency's trip updates, beside merely copying them.

The updates are made up: one for each of Salvador's departures in three hours, with a time at every
stop. One departure in ten is changed.
"""

import datetime
from collections.abc import Sequence

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedMessage

from benchmarks.jams import CASES, imported
from benchmarks.measuring import header, row, side_by_side, spread
from lineshift.transit.export.overlay import overlay
from lineshift.transit.export.updates import new_message
from lineshift.transit.gtfs.feed import clock_text
from lineshift.transit.gtfs.own_entities import OWN_PREFIX
from lineshift.transit.schedule.blocks import TripStart, runs_on
from optimization import Operations, load_network

DATE = datetime.date.fromisoformat(CASES["salvador"].date)


def updates(runs: Sequence[TripStart], now: int, prefix: str = "") -> bytes:
    """A feed with an update for each departure."""
    message = new_message(now)
    for number, (trip, start) in enumerate(runs):
        update = message.entity.add(id=f"{prefix}{number}").trip_update
        update.trip.trip_id, update.trip.start_date = trip.id, f"{DATE:%Y%m%d}"
        update.trip.start_time = clock_text(start)
        for place, stop in enumerate(trip.platforms):
            call = update.stop_time_update.add(stop_sequence=place, stop_id=stop)
            call.arrival.time = call.departure.time = now + 60 * place
    return message.SerializeToString()


def report(operations: Operations) -> None:
    """The table, of one row."""
    now = int(operations.slot(CASES["salvador"].slot).timestamp())
    runs = [run for run in runs_on(operations.timetable, DATE) if 6 <= run.start / 3600 < 9]
    theirs, ours = updates(runs, now), updates(runs[::10], now, OWN_PREFIX)
    seconds = side_by_side(
        {
            "copy": lambda: FeedMessage.FromString(theirs).SerializeToString(),
            "overlay": lambda: overlay(operations, ours, theirs, now),
        }
    )
    copying, merging = (1000 * np.array(seconds[name]) for name in ("copy", "overlay"))
    header("Updates", "MB", "Parse and write, ms", "Overlay, ms", "Times as long")
    size = f"{len(theirs) / 1e6:.1f}"
    row(len(runs), size, spread(copying, 0), spread(merging, 0), spread(merging / copying))


if __name__ == "__main__":
    with imported("salvador") as folder:
        report(Operations(load_network(folder)))
