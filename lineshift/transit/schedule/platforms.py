"""The feed's own stops: where they are, the stop that each belongs to, and the walks between."""

import math
from functools import cached_property

import numpy as np

from lineshift import limits
from lineshift.transit.geometry import METRES_A_DEGREE, metres, near_pairs
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.arrays import DEADHEAD_METRES_A_SECOND, UNKNOWN_METRES, Walks
from lineshift.transit.schedule.orders import Platform

WALK_METRES = 400
_WALKING_METRES_A_SECOND = 80 / 60


class Platforms:
    """Platforms are numbered in the order of `ids`.

    `stop` holds each one's stop: a number of the network's, or a higher one for a stop that the
    network lacks because no bus called there on the imported day.
    """

    def __init__(self, network: Network, stations: Stations, called: set[str]) -> None:
        self.ids = sorted(called | set(stations.points))
        self.index = {platform: number for number, platform in enumerate(self.ids)}
        self.names = [stations.names.get(platform) or platform for platform in self.ids]
        self.points = np.array([stations.points.get(key, (np.nan, np.nan)) for key in self.ids])
        self._stop_ids = [stations.stop_of.get(platform, platform) for platform in self.ids]
        stop_index = dict(network.index)
        stop_points = [(stop.x, stop.y) for stop in network.stops]
        for platform, stop in zip(self.ids, self._stop_ids, strict=True):
            if platform in called and stop not in stop_index:
                stop_index[stop] = len(stop_points)
                known = stations.stops.get(stop)
                stop_points.append((known.x, known.y) if known else (None, None))
        limits.within(network.name, len(stop_points), 2 * limits.STOPS, "stops in its timetable")
        self.stop = np.array([stop_index.get(stop, -1) for stop in self._stop_ids], np.int32)
        self.stop_points = np.array(stop_points, dtype=np.float64)
        self._plain_points = self.points.tolist()

    def describe(self, platform: int) -> Platform:
        """The platform as a result names it."""
        lon, lat = self._plain_points[platform]
        if math.isnan(lon + lat):
            lon = lat = None
        return Platform(self.names[platform], lon, lat, self._stop_ids[platform])

    def deadhead_seconds(self, start: int, end: int) -> int:
        """How long a deadhead takes from one platform to another."""
        if start == end:
            return 0
        (lon, lat), (other_lon, other_lat) = self._plain_points[start], self._plain_points[end]
        east = (other_lon - lon + 180) % 360 - 180
        east *= math.cos(math.radians((lat + other_lat) / 2))
        distance = METRES_A_DEGREE * math.hypot(east, other_lat - lat)
        if math.isnan(distance):
            distance = UNKNOWN_METRES
        return math.ceil(distance / DEADHEAD_METRES_A_SECOND)

    def deadhead_seconds_between(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """`deadhead_seconds` for arrays of platforms, which broadcast."""
        seconds = np.ceil(metres(self.points[starts], self.points[ends]) / DEADHEAD_METRES_A_SECOND)
        return np.where(starts == ends, 0, seconds).astype(np.int32)

    @cached_property
    def walks(self) -> Walks:
        """Between stops that are close enough, in a straight line."""
        count = len(self.stop_points)
        pairs = near_pairs(self.stop_points, WALK_METRES)
        stays = np.repeat(np.arange(count), 2).reshape(-1, 2)
        starts, ends = np.concatenate([stays, pairs, pairs[:, ::-1]]).T
        distances = np.minimum(
            metres(self.stop_points[starts], self.stop_points[ends]), WALK_METRES
        )
        seconds = np.where(starts == ends, 0, np.round(distances / _WALKING_METRES_A_SECOND))
        order = np.lexsort((ends, starts))
        first = np.searchsorted(starts[order], np.arange(count + 2)).astype(np.int32)
        return Walks(first, ends[order].astype(np.int32), seconds[order].astype(np.int16), count)
