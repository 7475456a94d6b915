"""A folder of GTFS-Realtime files, read a day at a time in the order of their reports."""

import datetime
import logging
import os
from collections import Counter, defaultdict
from functools import lru_cache
from pathlib import Path

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate, VehiclePosition

from lineshift.errors import some
from lineshift.transit.avl.causes import AHEAD, STALE, UNREADABLE
from lineshift.transit.avl.in_service import FeedIds
from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.pings import PING, SignOn, SignOns, TimeSpan, is_time, tally
from lineshift.transit.avl.positions.updates import TripUpdates
from lineshift.transit.avl.positions.vehicle_clocks import CLOCK_SKEW, set_clocks
from lineshift.transit.avl.realtime_files import read_message, report_time, unix_seconds
from lineshift.transit.gtfs.own_entities import is_own

log = logging.getLogger(__name__)

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".pq")
_NOT_MESSAGES = (*_TABLES, ".json", ".yaml", ".md", ".zip", ".log")
_OLDEST = 3600  # seconds by which a position may be older than its message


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
        self._warnings: set[str] = set()
        for path in files:
            time = report_time(path)
            if time is None:
                self._pass_over(path)
            elif not time:
                account["a file without a time"] += 1
            elif span.start <= time <= span.end:
                self.days[span.day(time)].append((time, path))

    def read(
        self, day: datetime.date, sign_ons: SignOns, updates: TripUpdates, courses: Courses
    ) -> np.ndarray:
        """The day's positions. Its trip updates go to `updates`."""
        account, batches, reports = self._account, [np.zeros(0, PING)], [0.0]
        for reported, path in sorted(self.days.get(day, [])):
            if (message := read_message(path)) is None:
                self._pass_over(path)
                continue
            rows = []
            for entity in message.entity:
                if entity.is_deleted:
                    account["a deleted entity"] += 1
                    continue
                if is_own(str(entity.id)):
                    account["a forecast of lineshift's own"] += 1
                    continue
                if entity.HasField("trip_update"):
                    update = entity.trip_update
                    updates.add(update, _sign_on(update, ""), reported)
                if entity.HasField("vehicle"):
                    bus = entity.vehicle
                    time = unix_seconds(bus.timestamp) if bus.timestamp else reported
                    numbers = sign_ons.numbers(_sign_on(bus, entity.id))
                    rows.append((time, bus.position.longitude, bus.position.latitude, *numbers))
            batches.append(np.array(rows, PING))
            reports.append(reported)
        pings, sent = np.concatenate(batches), np.repeat(reports, [len(each) for each in batches])
        self._warnings |= set_clocks(pings, sent, sign_ons, courses)
        old = is_time(pings["time"]) & (pings["time"] < sent - _OLDEST)
        ahead = pings["time"] > sent + CLOCK_SKEW
        tally(account, STALE, old.sum())
        tally(account, AHEAD, ahead.sum())
        return self._span.sound(pings[~old & ~ahead], account)

    def warn(self) -> None:
        """Name the wrong clocks, and the files that were passed over."""
        for warning in sorted(self._warnings):
            log.warning("%s", warning)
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


def _sign_on(report: VehiclePosition | TripUpdate, entity: str) -> SignOn:
    """An entity's id may be a mere counter, so it names the bus only if nothing else does."""
    trip, vehicle, performed, occupancy = report.trip, report.vehicle, "", 0
    ids = trip.trip_id, trip.start_date, trip.start_time
    if trip.HasField("modified_trip"):
        modified = trip.modified_trip
        ids = modified.affected_trip_id, modified.start_date, modified.start_time
    if isinstance(report, VehiclePosition):
        occupancy = report.occupancy_status
    elif trip.schedule_relationship == TripDescriptor.DUPLICATED:
        copy = report.trip_properties
        performed, ids = copy.trip_id, (ids[0], copy.start_date or ids[1], copy.start_time)
    name = vehicle.id or vehicle.label or vehicle.license_plate or ("" if ids[0] else entity)
    direction = str(trip.direction_id) if trip.HasField("direction_id") else ""
    texts = name, performed, trip.route_id, direction, vehicle.label, *ids
    return _decoded(texts, trip.schedule_relationship, occupancy)


@lru_cache(maxsize=2**16)
def _decoded(texts: tuple[str | bytes, ...], relationship: int, occupancy: int) -> SignOn:
    """Protobuf gives text that is not UTF-8 as bytes."""
    vehicle, performed, route, direction, label, trip, day, start = (
        (part if isinstance(part, str) else part.decode(errors="replace")).strip() for part in texts
    )
    try:
        date = datetime.date.fromisoformat(day)
    except ValueError:
        date = None
    said = FeedIds().marks
    marks = said("label", label) | said("relationship", str(relationship))
    marks |= said("occupancy", str(occupancy))
    return SignOn(vehicle, performed, trip, route, direction, date, start, marks)
