"""A folder of GTFS-Realtime files, read a day at a time in the order of their reports."""

import datetime
import logging
import os
from collections import Counter, defaultdict
from functools import lru_cache
from pathlib import Path

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor, VehicleDescriptor

from lineshift.errors import some
from lineshift.transit.avl.positions.pings import (
    NO_TIME,
    PING,
    REPEATED,
    SignOn,
    SignOns,
    TimeSpan,
    tally,
)
from lineshift.transit.avl.positions.updates import TripUpdates
from lineshift.transit.avl.realtime_files import read_message, report_time, unix_seconds

log = logging.getLogger(__name__)

UNREADABLE = "a file that is cut short or not GTFS-Realtime"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".pq")
_NOT_MESSAGES = (*_TABLES, ".json", ".yaml", ".md", ".zip", ".log")
_OLDEST = 3600  # seconds by which a position may be older than its message
_CLOCK_SKEW = 300  # and newer


def message_files(path: Path) -> list[Path]:
    """The files in and below a folder that may hold a message, or the file itself if it may."""
    if not path.is_dir():
        return [path] if _may_be_message(path.name) else []
    files: list[Path] = []
    for folder, folders, names in os.walk(path, followlinks=True):
        ours = "observed.json" in names or "network.json" in names
        folders[:] = [] if ours else sorted(name for name in folders if name[0] not in "._")
        if not ours:
            shown = (name for name in sorted(names) if name[0] not in "._~")
            files += (Path(folder, name) for name in shown if _may_be_message(name))
    return files


def _may_be_message(name: str) -> bool:
    return not name.lower().removesuffix(".gz").endswith(_NOT_MESSAGES)


class Messages:
    """The files whose reports fall within a span. The others are not read.

    Attributes:
        days: Each day's files, with the Unix times of their reports.
        unreadable: The files that have turned out to hold no message.
    """

    def __init__(self, files: list[Path], span: TimeSpan, account: Counter[str]) -> None:
        self._span, self._account = span, account
        self.days: dict[datetime.date, list[tuple[float, Path]]] = defaultdict(list)
        self.unreadable: list[Path] = []
        for path in files:
            time = report_time(path)
            if time is None:
                self._pass_over(path)
            elif not time:
                account["a file without a time"] += 1
            elif span.start <= time <= span.end:
                self.days[span.day(time)].append((time, path))

    def read(self, day: datetime.date, sign_ons: SignOns, updates: TripUpdates) -> np.ndarray:
        """The day's positions. Its trip updates go to `updates`."""
        account, batches = self._account, [np.zeros(0, PING)]
        for reported, path in sorted(self.days.get(day, [])):
            if (message := read_message(path)) is None:
                self._pass_over(path)
                continue
            rows = []
            for entity in message.entity:
                if entity.is_deleted:
                    account["a deleted entity"] += 1
                    continue
                if entity.HasField("trip_update"):
                    update = entity.trip_update
                    updates.add(update, _sign_on(update.trip, update.vehicle, ""), reported)
                if entity.HasField("vehicle"):
                    bus = entity.vehicle
                    time = unix_seconds(bus.timestamp) if bus.timestamp else reported
                    numbers = sign_ons.numbers(_sign_on(bus.trip, bus.vehicle, entity.id))
                    rows.append((time, bus.position.longitude, bus.position.latitude, *numbers))
            pings = self._span.sound(np.array(rows, PING), account)
            old, early = pings["time"] < reported - _OLDEST, pings["time"] > reported + _CLOCK_SKEW
            tally(account, REPEATED, old.sum())
            tally(account, NO_TIME, early.sum())
            batches.append(pings[~old & ~early])
        return np.concatenate(batches)

    def warn(self) -> None:
        """Name the files that were passed over."""
        if self.unreadable:
            log.warning(
                "%d files are cut short or are not GTFS-Realtime, and were passed over: %s in %s",
                len(self.unreadable),
                some(path.name for path in self.unreadable),
                os.path.commonpath([path.parent for path in self.unreadable]) or ".",
            )

    def _pass_over(self, path: Path) -> None:
        self.unreadable.append(path)
        self._account[UNREADABLE] += 1


def _sign_on(trip: TripDescriptor, vehicle: VehicleDescriptor, entity: str) -> SignOn:
    """An entity's id may be a mere counter, so it names the bus only if nothing else does."""
    name = vehicle.id or vehicle.label or vehicle.license_plate or ("" if trip.trip_id else entity)
    direction = str(trip.direction_id) if trip.HasField("direction_id") else ""
    texts = name, trip.trip_id, trip.route_id, trip.start_date, trip.start_time
    return _decoded(*texts, direction)


@lru_cache(maxsize=2**16)
def _decoded(*parts: str | bytes) -> SignOn:
    """Protobuf gives text that is not UTF-8 as bytes."""
    vehicle, trip, route, day, start, direction = (
        (part if isinstance(part, str) else part.decode(errors="replace")).strip() for part in parts
    )
    try:
        date = datetime.date.fromisoformat(day)
    except ValueError:
        date = None
    return SignOn(vehicle, "", trip, route, direction, date, start)
