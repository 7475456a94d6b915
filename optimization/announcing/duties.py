"""duties.csv: which bus drives each departure, in the source feed and in the new one."""

import csv
import datetime
from collections.abc import Sequence
from pathlib import Path

from optimization.announcing.services import Twin
from optimization.dispatching.orders import DutyRow
from optimization.duties.operations import Operations
from optimization.gtfs.feed import clock_text
from optimization.model.orders import Departure


def write_duties(
    path: Path, operations: Operations, duties: Sequence[DutyRow], twins: Sequence[Twin]
) -> None:
    """The usual plan is the source feed's, whatever earlier dispatches have changed since.

    Ids are written as the feeds have them, so that the files can be joined.
    """
    dates = sorted({row.departure.date for row in duties})
    rows = [
        DutyRow("usual", bus, Departure(run.trip.id, date, run.start))
        for date in dates
        for bus, runs in operations.day(datetime.date.fromisoformat(date)).duties.items()
        for run in runs
    ]
    twin_ids = {(twin.source.trip["trip_id"], twin.date): twin.trip_id for twin in twins}
    for plan, bus, (trip_id, date, start) in duties:
        if plan == "new":
            trip_id = twin_ids.get((trip_id, date), trip_id)
            rows.append(DutyRow(plan, bus, Departure(trip_id, date, start)))
    columns = ["plan", "bus", "trip_id", "start_time"]
    if len(dates) > 1:
        columns.append("service_date")
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        for plan, bus, (trip_id, date, start) in rows:
            writer.writerow([plan, bus, trip_id, clock_text(start), date][: len(columns)])
