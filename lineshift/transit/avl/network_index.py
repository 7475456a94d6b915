"""A network's stops and links, under the ids that records use."""

import datetime
import hashlib
import json
import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.files.tables import plain_id
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.avl.cells import DAY
from lineshift.transit.avl.in_service import FeedIds
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.geometry import METRES_A_DEGREE, metres
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.provenance import FEED_FILE, FeedProvenance
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.operations import Operations


class NetworkIndex:
    """An index from the records' stop ids to a network's stops, links and sensors.

    Links that come from the roads alone are left out. A bus that passes a stop unrecorded would
    otherwise seem to have driven the way round it, and quickly.
    """

    def __init__(self, network: Network, timezone: str | None = None) -> None:
        self._whole = network
        self.network = network = _scheduled_part(network)
        self._provenance = FeedProvenance.load(network.folder) if network.folder else None
        name = self._provenance.timezone if self._provenance else timezone
        self.knows_zone = name is not None
        self.zone: datetime.tzinfo = time_zone(name) or datetime.UTC
        self.record_zone = time_zone(timezone) or self.zone  # of times that name none
        self.stop_ids = np.array([stop.id for stop in network.stops], dtype=object)
        self.terminal = np.array([stop.terminal for stop in network.stops])
        # No stop id holds a |, so no two links share a name.
        self.sensors = [f"{start}|{end}" for start, end in network.link_index]
        starts, ends = network.links.astype(np.int64).T
        self._links = pd.Index(starts * len(network.stops) + ends)

    @cached_property
    def operations(self) -> Operations:
        """The feed, which takes a while to read."""
        return operations_of(self._whole)

    @cached_property
    def feed_ids(self) -> FeedIds:
        """The feed's routes and trips. Empty for a network without a feed."""
        folder = self._whole.folder
        if self._provenance is None or folder is None or not (folder / FEED_FILE).exists():
            return FeedIds()
        read_already = "operations" in vars(self)
        return FeedIds.read(self.operations.feed if read_already else Feed.open(folder / FEED_FILE))

    @cached_property
    def _trip_numbers(self) -> dict[str, int]:
        return {trip: number for number, trip in enumerate(self.feed_ids.bus_trips)}

    @cached_property
    def _timetabled(self) -> dict[int, TimetabledTrip]:
        return {self.trip_number(trip.id): trip for trip in self.operations.timetable.trips}

    def trip_number(self, text: str) -> int:
        """The place in `feed_ids.bus_trips` of the trip with an id of the records, or -1."""
        numbers = self._trip_numbers
        return numbers.get(text if text in numbers else text.removesuffix(".0"), -1)

    def due(self, trip: int, stop: int, near: float) -> float:
        """When the timetable has a trip leave a stop, on the day that is nearest to a Unix time.

        NaN if it does not say: the trip is not the feed's, runs by frequency or lacks the stop.
        """
        timetabled = self._timetabled.get(trip) if trip >= 0 else None
        if timetabled is None or timetabled.runs or stop < 0 or math.isnan(near):
            return math.nan
        calls = zip(timetabled.platforms, timetabled.departures.tolist(), strict=True)
        seconds = next((time for at, time in calls if self._stop_of.get(at) == stop), math.nan)
        if math.isnan(seconds):
            return math.nan
        noon = datetime.datetime.fromtimestamp(near - seconds + DAY / 2, self.zone)
        return day_start(noon.date(), self.zone).timestamp() + seconds

    @cached_property
    def _stop_of(self) -> dict[str, int]:
        """The network's stop for each id that records may use, or -1."""
        index, provenance = self.network.index, self._provenance
        if provenance is None:
            return dict(index)
        if provenance.stop_of is not None:
            return index | {key: index.get(stop, -1) for key, stop in provenance.stop_of.items()}
        platforms = self.operations.platforms
        stops = np.where(platforms.stop < len(index), platforms.stop, -1)
        return index | dict(zip(platforms.ids, stops.tolist(), strict=True))

    @cached_property
    def _stop_of_number(self) -> dict[str, int]:
        """By the id without its leading zeros, where that leaves no doubt."""
        found: dict[str, int] = {}
        for key, stop in self._stop_of.items():
            if key.isdigit() and found.setdefault(key.lstrip("0"), stop) != stop:
                found[key.lstrip("0")] = -1
        return found

    def stop_number(self, text: str) -> int:
        """The network's stop for an id of the records, or -1.

        A column of numbers has lost its leading zeros, so 7 finds 007 if there is no stop 7.
        """
        for key in (text, plain_id(text)):
            if key in self._stop_of:
                return self._stop_of[key]
        return self._stop_of_number.get(key.lstrip("0"), -1) if key.isdigit() else -1

    def link_between(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The link from each stop to each other, or -1."""
        links = self._links.get_indexer(starts.astype(np.int64) * len(self.stop_ids) + ends)
        return np.where((starts >= 0) & (ends >= 0), links, -1)

    def metres_between(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """From each stop to each other, in a straight line. Infinite where that is not known."""
        found = np.full(len(starts), np.inf)
        if self.network.geographic:
            points = np.array([(stop.x, stop.y) for stop in self.network.stops], dtype=np.float64)
            found = metres(points[starts], points[ends])
        return np.where((starts < 0) | (ends < 0), np.inf, np.where(starts == ends, 0, found))

    @cached_property
    def least_metres(self) -> np.ndarray:
        """How far a bus drives on each link at least. 0 where positions do not tell."""
        network = self.network
        if not network.geographic:
            return np.zeros(len(network.links))
        points = np.array([(stop.x, stop.y) for stop in network.stops], dtype=np.float64)
        starts, ends = points[network.links[:, 0]], points[network.links[:, 1]]
        east, north = ((ends - starts + 180) % 360 - 180).T
        straight = METRES_A_DEGREE * np.hypot(east * np.cos(np.radians(starts[:, 1])), north)
        # A merged stop lies amid its platforms, which may be nearer to each other.
        width = self._provenance.merge_metres if self._provenance else 0
        return np.maximum(np.nan_to_num(straight) - width, 0)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for networks whose observations mean the same, whatever their lines or demand."""
        meaning = [self.stop_ids.tolist(), self.sensors, float(self.network.dwell), str(self.zone)]
        return hashlib.sha256(json.dumps(meaning).encode()).hexdigest()


def _scheduled_part(network: Network) -> Network:
    kept = ~network.unscheduled
    if kept.all():
        return network
    links = {name: getattr(network, name)[kept] for name in ("links", "nominal", "unverified")}
    return replace(network, streets=None, **links)
