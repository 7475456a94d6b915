"""Each stop of a pattern put on a road and a direction, so that the trip as a whole fits best.

A platform has a few possible kerbs. Viterbi's method picks one for each call, by how far the
kerbs are from their platforms and by what it costs to drive from each to the next.
"""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from lineshift.transit.roads.drives import Routes
from lineshift.transit.roads.graph import Drive, Kerb, RoadGraph
from lineshift.transit.roads.tags import Access
from lineshift.transit.roads.turns import Turns

# In metres, as all costs here are.
_KERB_REACH = 60  # from a platform to its road
_CORRIDOR = 80  # from a shape to the road that it stands for
_OFF_THE_SHAPE = 12  # a road this far from the shape costs double
_MARGIN = 600  # round a hop without a shape, in which its road is sought
# A drive with more than so many metres so far from its shape is on another road.
_MOST_ASTRAY, _ASTRAY = 50, 30
# Of a barred turn or barrier, and of a doubtful one. A shape is evidence that buses do pass.
_TOLLS_WITH_SHAPE, _TOLLS_WITHOUT = (200.0, 30.0), (np.inf, 500.0)
_FROM_PLATFORM = 3  # for each metre between a kerb and its platform
# A stop this near a junction is taken to be before it, if that costs no more than this.
_AT_CORNER, _PAST_CORNER = 15, 20
_NO_ROAD = 600
_MOST_KERBS, _MOST_BARRED_KERBS = 12, 4
# What a metre counts as, where the tags are against a bus. With a shape, driving the wrong way is
# as bad as a road that is `_ASTRAY`, so that the right carriageway wins.
_BY_ACCESS_WITH_SHAPE, _WRONG_WAY = np.array([2, 1.5, 1]), 3.5  # barred, doubtful, open
_CAR_FREE, _NOT_OPEN = 2.5, 8  # without a shape


class ShapedPattern(NamedTuple):
    """The trips that make the same calls by the same shape.

    `pieces` has each hop's part of the shape, in degrees, or None where there is none to trust.
    """

    platforms: tuple[str, ...]
    pieces: list[np.ndarray | None]
    trips: float


class Matched(NamedTuple):
    """A pattern's kerb at each call and drive on each hop, where it has one."""

    pattern: ShapedPattern
    kerbs: list[Kerb | None]
    drives: list[Drive | None]


class _Hop(NamedTuple):
    """Two platforms in a row, and the line between them: the shape's, or else a straight one."""

    start: str
    end: str
    line: np.ndarray
    is_shape: bool
    length: float

    @property
    def key(self) -> Hashable:
        """Equal for hops that take the same road. Two shapes seldom agree to the metre."""
        line = self.line
        outline = np.round(np.concatenate([line.min(axis=0), line.max(axis=0)]) / 40).tobytes()
        return self.start, self.end, self.is_shape and (outline, round(self.length / 20))

    @property
    def off_roads(self) -> float:
        """What it costs to leave it without a road path."""
        return _NO_ROAD * (1 if self.is_shape else 2) + 4 * self.length


class Matcher:
    """The map matcher. Patterns share its work on the hops that they have in common."""

    def __init__(self, graph: RoadGraph, turns: Turns, degrees: Mapping[str, np.ndarray]) -> None:
        self._graph, self._turns = graph, turns
        self._points = {platform: graph.projection(point) for platform, point in degrees.items()}
        self._kerbs = {platform: self._possible_kerbs(platform) for platform in degrees}
        self._costs: dict[Hashable, np.ndarray] = {}
        self._drives: dict[Hashable, Drive | None] = {}
        self.beside_a_road = {platform for platform, kerbs in self._kerbs.items() if kerbs}

    def match(self, pattern: ShapedPattern) -> Matched:
        """The kerbs and drives of least cost."""
        platforms = pattern.platforms
        hops = [
            self._hop(start, end, piece)
            for (start, end), piece in zip(pairwise(platforms), pattern.pieces, strict=True)
        ]
        totals, best_before = self._standing_costs(platforms[0]), []
        for hop, platform in zip(hops, platforms[1:], strict=True):
            through = totals[:, None] + self._driving_costs(hop)
            best_before.append(through.argmin(axis=0))
            totals = through.min(axis=0) + self._standing_costs(platform)
        chosen = [int(totals.argmin())]
        for before in reversed(best_before):
            chosen.insert(0, int(before[chosen[0]]))
        drives = [self._drive(hop, *at) for hop, at in zip(hops, pairwise(chosen), strict=True)]
        # A kerb that no drive vouches for may be on any road, as at the edge of the extract.
        kerbs = [
            self._kerbs[platform][at] if arriving or leaving else None
            for platform, at, arriving, leaving in zip(
                platforms, chosen, [None, *drives], [*drives, None], strict=True
            )
        ]
        return Matched(pattern, kerbs, drives)

    def _possible_kerbs(self, platform: str) -> list[Kerb]:
        """The nearest place on each way nearby, in each of its directions."""
        graph, point = self._graph, self._points[platform]
        if not np.isfinite(point).all():
            return []
        arcs = np.sort(graph.around(point[None], _KERB_REACH))
        along, distances = graph.project(point, arcs)
        nearest: dict[tuple[int, bool], Kerb] = {}
        for at in np.argsort(distances.round(3), kind="stable"):
            arc = int(arcs[at])
            if distances[at] <= _KERB_REACH:
                kerb = Kerb(platform, arc, float(along[at]))
                nearest.setdefault((graph.way[arc], graph.opposite[arc] < arc), kerb)
        legal = [kerb for kerb in nearest.values() if graph.access[kerb.arc]]
        barred = [kerb for kerb in nearest.values() if not graph.access[kerb.arc]]
        return legal[:_MOST_KERBS] + barred[:_MOST_BARRED_KERBS]

    def _standing_costs(self, platform: str) -> np.ndarray:
        """A platform with no kerb has one choice, which costs nothing."""
        kerbs, point = self._kerbs[platform], self._points[platform]
        distances = [np.linalg.norm(self._graph.position(kerb) - point) for kerb in kerbs]
        is_past = [self._graph.leaves_junction[k.arc] and k.along < _AT_CORNER for k in kerbs]
        costs = _FROM_PLATFORM * np.array(distances) + _PAST_CORNER * np.array(is_past)
        return costs if kerbs else np.zeros(1)

    def _hop(self, start: str, end: str, piece: np.ndarray | None) -> _Hop:
        line = np.array([self._points[start], self._points[end]])
        if piece is not None:
            line = self._graph.projection(piece)
        length = float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())
        return _Hop(start, end, line, piece is not None, length)

    def _driving_costs(self, hop: _Hop) -> np.ndarray:
        """From each kerb of its start to each of its end."""
        starts, ends = self._kerbs[hop.start], self._kerbs[hop.end]
        if not (starts and ends):
            return np.zeros((max(len(starts), 1), max(len(ends), 1)))
        if (key := hop.key) not in self._costs:
            self._costs[key] = np.minimum(self._routes(hop, starts).costs, hop.off_roads)
        return self._costs[key]

    def _drive(self, hop: _Hop, start: int, end: int) -> Drive | None:
        """Between two of the hop's kerbs, by their places. None if no road fits."""
        if not (self._kerbs[hop.start] and self._kerbs[hop.end]):
            return None
        if (key := (hop.key, start, end)) not in self._drives:
            routes = self._routes(hop, [self._kerbs[hop.start][start]])
            drive = routes.drive(0, end) if routes.costs[0, end] < hop.off_roads else None
            self._drives[key] = None if drive and self._strays(drive, hop) else drive
        return self._drives[key]

    def _strays(self, drive: Drive, hop: _Hop) -> bool:
        """Whether it takes a road that the hop's shape does not follow."""
        if not hop.is_shape:
            return False
        driven = shapely.linestrings(self._graph.projection(self._graph.degrees(drive)))
        near = shapely.buffer(shapely.linestrings(hop.line), _ASTRAY, quad_segs=2)
        return bool(shapely.difference(driven, near).length > _MOST_ASTRAY)

    def _routes(self, hop: _Hop, starts: list[Kerb]) -> Routes:
        """On the roads near the hop. With a shape, a road costs more the further it is from it."""
        graph, line, ends = self._graph, hop.line, self._kerbs[hop.end]
        if hop.is_shape:
            arcs, tolls = graph.beside(line, _CORRIDOR), _TOLLS_WITH_SHAPE
            away = shapely.distance(shapely.points(graph.middle[arcs]), shapely.linestrings(line))
            # A long arc's middle may lie well beyond the hop, however well the arc fits.
            nearest = np.minimum(*(graph.project(point, arcs)[1] for point in line[[0, -1]]))
            holds_a_kerb = np.isin(arcs, [kerb.arc for kerb in (*starts, *ends)])
            away = np.where(holds_a_kerb, np.minimum(away, nearest), away)
            costs = graph.metres[arcs] * (1 + away / _OFF_THE_SHAPE)
            by_access = _BY_ACCESS_WITH_SHAPE[graph.access[arcs]]
            costs *= np.where(graph.wrong_way[arcs], _WRONG_WAY, by_access)
        else:
            arcs, tolls = graph.around(line, max(_MARGIN, hop.length / 2)), _TOLLS_WITHOUT
            arcs = arcs[~graph.wrong_way[arcs]]
            costs = graph.cost[arcs] * np.where(graph.access[arcs] < Access.OPEN, _NOT_OPEN, 1)
            costs = np.where(graph.car_free[arcs], _CAR_FREE * graph.metres[arcs], costs)
        return Routes(graph, self._turns, arcs, costs, starts, ends, tolls)
