"""Made-up buses for a trial. They drive the timetable, and any orders, through a file's jam."""

import datetime
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling.live.record import Record
from lineshift.transit.avl.collecting import Archive
from lineshift.transit.export.updates import new_message
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.network.link_table import timed_link_times
from lineshift.transit.network.loading import network_folder
from lineshift.transit.schedule.blocks import runs_on
from lineshift.transit.schedule.courses import Trip, trip_of_order
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Departure, Order
from optimization.closures.rerouting import as_published

NOTE = "This is a trial: the buses and their traffic are made up."
STEP = pd.Timedelta(seconds=20)  # between two positions
_HEAD_START = pd.Timedelta(minutes=40)  # of positions, so that there is lateness to show at once
_LONGEST_TRIP = 3 * 3600  # seconds
_JAM = "jam.csv"


class MadeUpBuses:
    """Writes their positions into a folder, as a collector would.

    Their traffic is that of `times`, or else of a jam.csv in the network's folder, or else normal.
    """

    def __init__(self, record: Record, folder: Path, times: str | None) -> None:
        self._archive, self._folder = Archive(folder, "made-up"), record.folder
        found = (Path(times or _JAM), network_folder(record.setup.network) / (times or _JAM))
        self._jam = next((path for path in found[not times :] if path.is_file()), None)
        self._last: pd.Timestamp | None = None

    def times_file(self) -> str | None:
        """A fresh copy of the jam, as another forecaster would write one each hour."""
        copy = self._folder / "made-up-times.csv"
        return str(shutil.copyfile(self._jam, copy)) if self._jam else None

    def drive(self, record: Record, now: pd.Timestamp, orders: Sequence[Order]) -> FeedMessage:
        """Store the positions up to now, and return the last."""
        network, hour = record.network, now - pd.Timedelta(minutes=now.minute)
        jam = timed_link_times(network, self._jam, hour)
        edges = [hour + pd.Timedelta(minutes=15 * step) for step in range(-12, 6)]
        slowdowns = [
            jam.mean(network, *span) / network.nominal
            for span in zip(edges, edges[1:], strict=False)
        ]
        drives = [
            (trip, _driven(trip, zero, edges[0].timestamp(), slowdowns))
            for trip, zero in _trips(record.operations, now, orders)
        ]
        for moment in pd.date_range(
            end=now, periods=1 if self._last else _HEAD_START // STEP, freq=STEP
        ):
            message = _positions(record.operations, drives, int(moment.timestamp()))
            if message.entity:
                self._archive.add(message.SerializeToString(), moment.timestamp())
        self._last = now
        return message


def _trips(
    operations: Operations, now: pd.Timestamp, orders: Sequence[Order]
) -> Iterator[tuple[Trip, float]]:
    """Those that may be out, each with the POSIX time from which its service day counts."""
    ordered = {order.source: order for order in orders if order.action is not Action.ADD}
    for day in (now.date() - datetime.timedelta(1), now.date()):
        zero = day_start(day, operations.zone).timestamp()
        for timetabled, start in runs_on(operations.timetable, day):
            if 0 <= now.timestamp() - zero - start < _LONGEST_TRIP:
                departure = Departure(timetabled.id, f"{day:%Y%m%d}", start)
                trip, order = (
                    as_published(operations, timetabled, departure),
                    ordered.get(departure),
                )
                if order is None or order.calls:
                    yield trip_of_order(operations, trip.source, order) if order else trip, zero


def _driven(trip: Trip, zero: float, first: float, slowdowns: Sequence[np.ndarray]) -> np.ndarray:
    """When it leaves each call. `slowdowns` are by link, for each 15 minutes from `first`."""
    times = [zero + trip.leaves]
    for call in trip.calls[1:]:
        quarter = min(max(int(times[-1] - first) // 900, 0), len(slowdowns) - 1)
        slowdown = slowdowns[quarter][call["link"]] if call["link"] >= 0 else 1
        arrives = times[-1] + max(float(call["hop"] * slowdown), 1)
        times.append(max(arrives + int(call["dwell"]), zero + int(call["published"])))
    return np.array(times)


def _positions(
    operations: Operations, drives: Sequence[tuple[Trip, np.ndarray]], moment: int
) -> FeedMessage:
    message, platforms = new_message(moment), operations.platforms
    streets = operations.network.streets
    for trip, times in (drive for drive in drives if drive[1][0] <= moment < drive[1][-1]):
        at = int(times.searchsorted(moment, "right")) - 1
        ends = trip.calls["platform"][at : at + 2]
        road = streets and streets.path_between.get(
            (platforms.ids[ends[0]], platforms.ids[ends[1]])
        )
        points = road.points if road and len(road.points) > 1 else platforms.points[ends]
        along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        done = along[-1] * (moment - times[at]) / (times[at + 1] - times[at])
        trip_id, date, start = trip.source.departure
        vehicle = message.entity.add(id=f"{trip_id}-{start}").vehicle
        vehicle.trip.trip_id, vehicle.trip.start_date = trip_id, date
        vehicle.trip.route_id = trip.source.timetabled.route
        vehicle.vehicle.id, vehicle.timestamp = f"{trip_id}-{start}", moment
        vehicle.vehicle.label = trip.source.timetabled.block
        vehicle.position.longitude, vehicle.position.latitude = (
            float(np.interp(done, along, column)) for column in points.T
        )
    return message
