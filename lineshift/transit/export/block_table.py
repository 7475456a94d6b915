"""duties.csv: which bus drives each departure, in the source feed and in the new one."""

import csv
import datetime
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from lineshift.transit.export.services import Twin
from lineshift.transit.gtfs.feed import clock_text
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Departure
from lineshift.transit.schedule.slot import SlotSchedule


class BlockRow(NamedTuple):
    """A row of duties.csv. `plan` is usual or new."""

    plan: str
    bus: str
    departure: Departure


def block_rows(hour: SlotSchedule, dispatch: Dispatch) -> Iterator[BlockRow]:
    """Each departure under both plans, on the service days that have one in the slot.

    The usual plan is what earlier dispatches left. In an hour without service it is the slot's day.
    """
    dates = {trip.source.departure.date for trip in hour.trips} or {f"{hour.slot:%Y%m%d}"}
    new: dict[tuple[str, str], list[Departure]] = {}
    for order in (order for change in dispatch.changes for order in change.orders):
        date = order.source.date
        new.setdefault((date, order.usual_bus or order.bus), [])
        told = new.setdefault((date, order.bus), [])
        if order.action is Action.KEEP:
            told.append(order.source)
        elif order.action is not Action.CANCEL:
            told.append(Departure(order.trip_id, date, order.calls[0].departure))

    def listed(trips: Sequence[Trip]) -> list[Departure]:
        return [trip.announced_as or trip.source.departure for trip in trips]

    for plan in ("usual", "new"):
        for bus in (bus for bus in hour.buses if bus.date in dates):
            slot = listed(bus.usual)
            if plan == "new":
                slot = new.get((bus.date, bus.name), slot)
            for departure in (*listed(bus.before), *slot, *listed(bus.after)):
                yield BlockRow(plan, bus.name, departure)


def write_blocks(
    path: Path, operations: Operations, blocks: Sequence[BlockRow], twins: Sequence[Twin]
) -> None:
    """The usual plan is the source feed's, whatever earlier dispatches have changed since.

    Ids are written as the feeds have them, so that the files can be joined.
    """
    dates = sorted({row.departure.date for row in blocks})
    rows = [
        BlockRow("usual", bus, Departure(run.trip.id, date, run.start))
        for date in dates
        for bus, runs in operations.day(datetime.date.fromisoformat(date)).blocks.items()
        for run in runs
    ]
    twin_ids = {(twin.source.trip["trip_id"], twin.date): twin.trip_id for twin in twins}
    for plan, bus, (trip_id, date, start) in blocks:
        if plan == "new":
            trip_id = twin_ids.get((trip_id, date), trip_id)
            rows.append(BlockRow(plan, bus, Departure(trip_id, date, start)))
    columns = ["plan", "bus", "trip_id", "start_time"]
    if len(dates) > 1:
        columns.append("service_date")
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        for plan, bus, (trip_id, date, start) in rows:
            writer.writerow([plan, bus, trip_id, clock_text(start), date][: len(columns)])
