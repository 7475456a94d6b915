"""duties.csv: which bus drives each departure, in the source feed and in the new one."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path

from lineshift.files.tables.columns import write_table
from lineshift.transit.export.services import UnchangedRuns
from lineshift.transit.gtfs.feed import clock_text
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.orders import Action, Departure
from lineshift.transit.schedule.slot import SlotSchedule


def _new_blocks(schedule: SlotSchedule, dispatch: Dispatch) -> list[tuple[str, Departure]]:
    """Each departure's bus after the changes, on the service days that have one in the slot.

    In an hour without service that is the slot's day.
    """
    dates = {trip.source.departure.date for trip in schedule.trips} or {f"{schedule.slot:%Y%m%d}"}
    new: dict[tuple[str, str], list[Departure]] = {}
    for order in (order for change in dispatch.changes for order in change.orders):
        date = order.source.date
        new.setdefault((date, order.usual_bus or order.bus), [])
        told = new.setdefault((date, order.bus), [])
        if order.action is Action.KEEP:
            told.append(order.source)
        elif order.action is not Action.CANCEL:
            first = (order.scheduled or order.calls)[0]
            told.append(Departure(order.trip_id, date, first.departure))

    def listed(trips: Sequence[Trip]) -> list[Departure]:
        return [trip.announced_as or trip.source.departure for trip in trips]

    rows = []
    for bus in (bus for bus in schedule.buses if bus.date in dates):
        in_slot = new.get((bus.date, bus.name), listed(bus.usual))
        rows += [(bus.name, each) for each in (*listed(bus.before), *in_slot, *listed(bus.after))]
    return rows


def write_blocks(
    path: Path,
    schedule: SlotSchedule,
    dispatch: Dispatch,
    unchanged: Sequence[UnchangedRuns],
) -> None:
    """The usual plan is the source feed's, whatever earlier dispatches have changed since."""
    blocks, day = _new_blocks(schedule, dispatch), schedule.operations.day
    dates = sorted({departure.date for _, departure in blocks})
    rows = [
        ("usual", bus, run.trip.id, clock_text(run.start), date)
        for date in dates
        for bus, runs in day(datetime.date.fromisoformat(date), schedule.layover).blocks.items()
        for run in runs
    ]
    renamed = {(runs.source.trip["trip_id"], runs.date): runs.row["trip_id"] for runs in unchanged}
    for bus, (trip_id, date, start) in blocks:
        rows.append(("new", bus, renamed.get((trip_id, date), trip_id), clock_text(start), date))
    columns = ["plan", "bus", "trip_id", "start_time"]
    if len(dates) > 1:
        columns.append("service_date")
    write_table(path, columns, ([_cell(text) for text in row[: len(columns)]] for row in rows))


def _cell(text: str) -> str | int:
    """An id such as -12 is no formula, so it needs no apostrophe and joins as it stands."""
    return int(text) if re.fullmatch(r"-[1-9][0-9]{0,14}", text) else text
