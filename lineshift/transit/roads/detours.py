"""Links that no bus drives today: between nearby stops, and round what may be closed.

Two stops have at most one link in each direction, so the order matters. The scheduled links come
first, then the short ones to neighbours, and the ways round take what is left.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lineshift.transit.network.plan import Hop
from lineshift.transit.roads.drives import Routes
from lineshift.transit.roads.graph import Drive, Kerb, RoadGraph
from lineshift.transit.roads.map_matching import Matched
from lineshift.transit.roads.tags import Access
from lineshift.transit.roads.turns import Turns

# In metres.
_CELL = 600  # kerbs are searched from in squares of this size
_STOP_MISSED = 500  # of extra driving, which are as bad as missing one stop

_AS_GOOD = 1.2  # times a direct drive's cost, within which a chain of links makes it needless
_STOPS_BACK = 4  # before an obstacle at which a way round may leave, and as many after it
# Ever wider searches for a way round: how many open kerbs before and after the obstacle are tried,
# and the metres round them. The last is only for whole streets.
_SEARCHES = ((1, 2, 350), (3, 3, 700), (3, 3, 2500))
# The widest first, since a way round one also passes the smaller ones within it.
_KINDS = ("street", "way", "hop", "middle")


class _Obstacle(NamedTuple):
    """What may be closed, and the hops of a pattern, first to last, that drive it."""

    kind: str
    numbers: tuple[int, ...]  # of a street, of a way, or of arcs
    first: int
    last: int


class NewLinks:
    """The search for links that no bus drives today. `found` grows with each method.

    Args:
        stop_of: Each platform's stop.
        scheduled: The drive of each link that there is, or None if it is off the roads.
        kerbs: All at which buses call.
    """

    def __init__(
        self,
        graph: RoadGraph,
        turns: Turns,
        stop_of: Mapping[str, str],
        scheduled: Mapping[Hop, Drive | None],
        kerbs: Iterable[Kerb],
    ) -> None:
        self._graph, self._turns, self._stop_of = graph, turns, stop_of
        self._scheduled = scheduled
        self._kerbs = [kerb for kerb in sorted(kerbs) if graph.access[kerb.arc] == Access.OPEN]
        self._points = np.array([graph.position(kerb) for kerb in self._kerbs]).reshape(-1, 2)
        self._kerbs_on: dict[int, list[Kerb]] = defaultdict(list)
        for kerb in sorted(self._kerbs, key=lambda kerb: kerb.along):
            self._kerbs_on[kerb.arc].append(kerb)
        _, self._street = np.unique([way.name for way in graph.ways], return_inverse=True)
        self._part_of = {
            "middle": np.arange(len(graph)),
            "hop": np.arange(len(graph)),
            "way": graph.way,
            "street": self._street[graph.way],
        }
        self._ways_round: dict[tuple[Kerb, Kerb], list[np.ndarray]] = defaultdict(list)
        self.found: dict[Hop, Drive] = {}

    def join_neighbours(self, reach: float) -> None:
        """Link kerbs within `reach`, nearest first, unless a chain of links does nearly as well."""
        pairs = [
            (routes.costs[start, end], starts[start], ends[end])
            for starts, ends, routes in self._neighbourhoods(reach)
            for start, end in np.argwhere(np.isfinite(routes.costs)).tolist()
        ]
        links: dict[Kerb, list[tuple[float, Kerb]]] = defaultdict(list)
        for drive in filter(None, self._scheduled.values()):
            links[drive.start].append((self._graph.metres_driven(drive).sum(), drive.end))
        by_chain = {(start, end): cost for start in links for cost, end in links[start]}
        wanted: dict[Hop, tuple[Kerb, Kerb]] = {}
        for cost, start, end in sorted(pairs):
            chains = (first + by_chain.get((via, end), np.inf) for first, via in links[start])
            chained = by_chain[start, end] = min([by_chain.get((start, end), np.inf), *chains])
            hop = self._hop(start, end)
            if chained > _AS_GOOD * cost and self._is_free(hop) and hop not in wanted:
                wanted[hop], by_chain[start, end] = (start, end), cost
                links[start].append((cost, end))
        # Searching again costs less than keeping every search.
        for starts, ends, routes in self._neighbourhoods(reach):
            for row, column in np.argwhere(np.isfinite(routes.costs)).tolist():
                hop = self._hop(starts[row], ends[column])
                if wanted.get(hop) == (starts[row], ends[column]):
                    self.found[hop] = routes.drive(row, column)

    def _neighbourhoods(self, reach: float) -> Iterator[tuple[list[Kerb], list[Kerb], Routes]]:
        """For each square of kerbs: those in it, those within reach, and the routes between."""
        cells = np.floor(self._points / _CELL)
        for cell in np.unique(cells, axis=0):
            inside = np.flatnonzero((cells == cell).all(axis=1))
            offsets = np.abs(self._points - (cell + 0.5) * _CELL)
            near = np.flatnonzero(offsets.max(axis=1) <= _CELL / 2 + reach)
            starts, ends = [self._kerbs[at] for at in inside], [self._kerbs[at] for at in near]
            arcs = self._graph.around(self._points[inside], reach, only_open=True)
            yield starts, ends, self._routes(arcs, starts, ends, reach)

    def go_round(self, patterns: Iterable[Matched]) -> None:
        """Give each pattern a way round each of its hops, each of its ways and each street."""
        found = [
            (each, matched) for matched in patterns for each in self._obstacles(matched.drives)
        ]
        found.sort(key=lambda pair: _KINDS.index(pair[0].kind))
        tried = set()
        for obstacle, (_, kerbs, drives) in found:
            before = self._open(kerbs[: obstacle.first + 1][::-1][:_STOPS_BACK], obstacle)
            after = self._open(kerbs[obstacle.last + 1 :][:_STOPS_BACK], obstacle)
            key = obstacle.kind, obstacle.numbers, *before[:2], *after[:2]
            if before and after and key not in tried:
                tried.add(key)
                blocked = filter(None, drives[obstacle.first : obstacle.last + 1])
                self._go_round(obstacle, [drive.end for drive in blocked], before, after)

    def _open(self, kerbs: Sequence[Kerb | None], obstacle: _Obstacle) -> list[Kerb]:
        """Those that a new link may start or end at, and that the obstacle does not take in."""
        known = [kerb for kerb in kerbs if kerb and kerb in self._kerbs_on.get(kerb.arc, ())]
        blocked = self._blocks(obstacle, np.array([kerb.arc for kerb in known], int))
        return [kerb for kerb, is_blocked in zip(known, blocked, strict=True) if not is_blocked]

    def _obstacles(self, drives: Sequence[Drive | None]) -> Iterator[_Obstacle]:
        """All that could be closed on a pattern's drives."""
        graph = self._graph
        hops_on: dict[tuple[str, int], list[int]] = defaultdict(list)
        for hop, drive in enumerate(drives):
            if drive is None:
                continue
            for kind, arcs in (
                ("middle", np.array([graph.middle_arc(drive)])),
                ("hop", drive.arcs),
            ):
                both_ways = np.union1d(arcs, graph.opposite[arcs])
                yield _Obstacle(kind, tuple(both_ways.tolist()), hop, hop)
            ways = np.unique(graph.way[drive.arcs]).tolist()
            for way in ways:
                hops_on["way", way].append(hop)
            for street in {self._street[way] for way in ways if graph.ways[way].name}:
                hops_on["street", street].append(hop)
        for (kind, number), hops in hops_on.items():
            runs = groupby(enumerate(hops), key=lambda each: each[1] - each[0])
            for run in ([hop for _, hop in each] for _, each in runs):
                # A way within one hop is passed by the way round that hop.
                if kind == "street" or len(run) > 1:
                    yield _Obstacle(kind, (number,), run[0], run[-1])

    def _blocks(self, obstacle: _Obstacle, arcs: np.ndarray) -> np.ndarray:
        """For each arc, whether the obstacle takes it in."""
        parts, numbers = self._part_of[obstacle.kind][arcs], np.array(obstacle.numbers)
        return np.asarray(numbers.take(numbers.searchsorted(parts), mode="clip") == parts)

    def _go_round(
        self, closed: _Obstacle, passed: list[Kerb], before: list[Kerb], after: list[Kerb]
    ) -> None:
        """Leave at one of the kerbs before, the nearest first, and rejoin at one of those after."""
        known = self._ways_round[before[0], after[0]]
        if any(not self._blocks(closed, arcs).any() for arcs in known):
            return
        for back, ahead, margin in _SEARCHES if closed.kind == "street" else _SEARCHES[:-1]:
            starts, ends = before[:back], after[:ahead]
            points = np.array([self._graph.position(kerb) for kerb in (*starts, *passed, *ends)])
            arcs = self._graph.around(points, margin, only_open=True)
            routes = self._routes(arcs[~self._blocks(closed, arcs)], starts, ends)
            costs = routes.costs + _STOP_MISSED * np.add.outer(range(len(starts)), range(len(ends)))
            for choice in np.argsort(costs, axis=None, kind="stable")[: np.isfinite(costs).sum()]:
                if self._lay(routes.drive(*divmod(choice, len(ends))), closed):
                    return

    def _lay(self, drive: Drive, closed: _Obstacle) -> bool:
        """Cut the drive into links, with calls at as many of the stops that it passes as can be."""
        last = len(drive.arcs) - 1
        passed = [
            (at, kerb)
            for at, arc in enumerate(drive.arcs.tolist())
            for kerb in self._kerbs_on.get(arc, ())
            if (0, drive.start.along) < (at, kerb.along) < (last, drive.end.along)
        ]
        calls = [(0, drive.start), *passed, (last, drive.end)]
        chains: dict[int, list[Drive]] = {0: []}  # the longest that reaches each call
        for number, (end_at, end) in enumerate(calls):
            for earlier in sorted(chains, key=lambda earlier: -len(chains[earlier])):
                start_at, start = calls[earlier]
                if self._may_link(start, end, closed):
                    link = Drive(start, end, drive.arcs[start_at : end_at + 1])
                    chains[number] = [*chains[earlier], link]
                    break
        if len(calls) - 1 not in chains:
            return False
        driven = []
        for link in chains[len(calls) - 1]:
            if self._is_free(hop := self._hop(link.start, link.end)):
                self.found[hop] = link
            driven.append((self.found.get(hop) or self._scheduled[hop] or link).arcs)
        self._ways_round[drive.start, drive.end].append(np.concatenate(driven))
        return True

    def _may_link(self, start: Kerb, end: Kerb, closed: _Obstacle) -> bool:
        """Their stops have no link yet, or one between these very kerbs that stays open."""
        hop = self._hop(start, end)
        if self._is_free(hop):
            return True
        link = self.found.get(hop) or self._scheduled.get(hop)
        if link is None or (link.start, link.end) != (start, end):
            return False
        return not self._blocks(closed, link.arcs).any()

    def _routes(
        self, arcs: np.ndarray, starts: list[Kerb], ends: list[Kerb], limit: float = np.inf
    ) -> Routes:
        graph = self._graph
        return Routes(graph, self._turns, arcs, graph.cost[arcs], starts, ends, limit=limit)

    def _hop(self, start: Kerb, end: Kerb) -> Hop:
        return self._stop_of[start.platform], self._stop_of[end.platform]

    def _is_free(self, hop: Hop) -> bool:
        """Whether it joins two stops that have no link in this direction yet."""
        return hop[0] != hop[1] and hop not in self._scheduled and hop not in self.found
