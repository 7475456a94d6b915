"""Roads as *arcs*: the straight piece between two nodes of a way, in one direction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from lineshift.transit.geometry import Projection
from lineshift.transit.roads.extract import RoadWay
from lineshift.transit.roads.tags import ROAD_CLASSES, Access


class Kerb(NamedTuple):
    """Where a bus stands for a platform: so many metres along an arc."""

    platform: str
    arc: int
    along: float


class Drive(NamedTuple):
    """A path from one kerb to another. The first and the last arc are driven in part."""

    start: Kerb
    end: Kerb
    arcs: np.ndarray


class RoadGraph:
    """The roads, as arrays with a row for each arc. Positions are in metres, unless in degrees.

    Attributes:
        way: Its place in `ways`.
        tail: The id of the node where it starts, as `head` is of the one where it ends.
        opposite: The arc that runs the other way.
        access: What its tags allow. Barred arcs are here too, since the feed may drive them.
        wrong_way: Whether it runs against a one-way street.
        car_free: Whether only a ban on traffic in general is against it.
        leaves_junction: Whether three roads or more meet at its tail.
        heading: A vector of length 1.
        cost: Its metres, with more for a road that buses avoid.
    """

    def __init__(self, ways: Sequence[RoadWay]) -> None:
        self.ways = ways
        nodes = np.concatenate([way.nodes for way in ways])
        degrees = np.concatenate([way.points for way in ways])
        way_of = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways])
        located = np.isfinite(degrees[:, 0])
        self.projection = Projection(np.median(degrees[located], axis=0))
        joined = (way_of[:-1] == way_of[1:]) & located[:-1] & located[1:]
        pieces = np.flatnonzero(joined & (nodes[:-1] != nodes[1:]))

        # Forward arcs come first, and then the backward ones of the same pieces.
        tails, heads = np.concatenate([pieces, pieces + 1]), np.concatenate([pieces + 1, pieces])
        self.way = way_of[tails]
        self.opposite = np.roll(np.arange(len(tails)), len(pieces))
        self.access = np.array([way.access for way in ways], np.int8)[way_of[pieces]].T.ravel()
        self.wrong_way = np.array([way.wrong_way for way in ways])[way_of[pieces]].T.ravel()
        self.car_free = np.array([way.car_free for way in ways])[self.way]
        self.tail, self.head = nodes[tails], nodes[heads]
        is_road = np.maximum(self.access, self.access[self.opposite]) > Access.BARRED
        ends, counts = np.unique(self.tail[is_road], return_counts=True)
        self.leaves_junction = np.isin(self.tail, ends[counts > 2])
        self.tail_degrees, self.head_degrees = degrees[tails], degrees[heads]

        self.start, end = self.projection(self.tail_degrees), self.projection(self.head_degrees)
        self.metres = np.maximum(np.linalg.norm(end - self.start, axis=1), 0.01)
        self.heading = (end - self.start) / self.metres[:, None]
        self.middle = (self.start + end) / 2
        self.road_class = np.array([way.road_class for way in ways])[self.way]
        reluctance = np.array([road_class.reluctance for road_class in ROAD_CLASSES])
        self.cost = self.metres * reluctance[self.road_class]
        self._tree = shapely.STRtree(shapely.linestrings(np.stack([self.start, end], axis=1)))
        is_open = self.access == Access.OPEN
        self._open_tree = shapely.STRtree(np.where(is_open, self._tree.geometries, None))

    def __len__(self) -> int:
        return len(self.way)

    def around(self, points: np.ndarray, margin: float, only_open: bool = False) -> np.ndarray:
        """The arcs that touch the box round the points."""
        box = shapely.box(*(points.min(axis=0) - margin), *(points.max(axis=0) + margin))
        return (self._open_tree if only_open else self._tree).query(box)

    def beside(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The arcs within reach of the line through the points."""
        return self._tree.query(shapely.linestrings(points), "dwithin", reach)

    def project(self, point: np.ndarray, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far along each arc it comes nearest to the point, and how near."""
        offsets = point - self.start[arcs]
        along = np.clip((offsets * self.heading[arcs]).sum(axis=1), 0, self.metres[arcs])
        return along, np.linalg.norm(offsets - along[:, None] * self.heading[arcs], axis=1)

    def position(self, kerb: Kerb) -> np.ndarray:
        """Where the kerb is."""
        return self.start[kerb.arc] + kerb.along * self.heading[kerb.arc]

    def metres_driven(self, drive: Drive) -> np.ndarray:
        """On each of its arcs."""
        metres = self.metres[drive.arcs]
        metres[-1] = drive.end.along
        metres[0] -= drive.start.along
        return metres

    def middle_arc(self, drive: Drive) -> int:
        """The arc that the bus is on when it is half way."""
        passed = self.metres_driven(drive).cumsum()
        return int(drive.arcs[min(passed.searchsorted(passed[-1] / 2), len(passed) - 1)])

    def degrees(self, drive: Drive) -> np.ndarray:
        """Its points: a kerb at each end, and the nodes between."""
        ends = []
        for _, arc, along in (drive.start, drive.end):
            tail, head = self.tail_degrees[arc], self.head_degrees[arc]
            ends.append(tail + (head - tail) * along / self.metres[arc])
        return np.vstack([ends[0], self.head_degrees[drive.arcs[:-1]], ends[1]])
