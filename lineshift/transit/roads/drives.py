"""Cheapest drives from some kerbs to others, on a small part of the roads."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lineshift.transit.roads.graph import Drive, Kerb, RoadGraph
from lineshift.transit.roads.turns import Turns, spans


class Routes:
    """The cheapest drives from each of the `starts` to each of the `ends`, by one search.

    Args:
        arcs: Those that may be driven. A kerb on any other is out of reach.
        costs: Of driving each.
        tolls: The costs of a barred turn and of a doubtful one. By default neither is taken.
        limit: The search goes no further.

    Attributes:
        costs: As [start, end]; infinite where there is no way.
    """

    def __init__(
        self,
        graph: RoadGraph,
        turns: Turns,
        arcs: np.ndarray,
        costs: np.ndarray,
        starts: Sequence[Kerb],
        ends: Sequence[Kerb],
        tolls: tuple[float, float] = (np.inf, np.inf),
        limit: float = np.inf,
    ) -> None:
        self._starts, self._ends = starts, ends
        place = np.full(len(turns.arc), -1, np.int32)  # of each state, in this search
        place[arcs] = np.arange(len(arcs))
        extra = len(graph) + np.flatnonzero(place[turns.arc[len(graph) :]] >= 0)
        place[extra] = len(arcs) + np.arange(len(extra))
        states = np.concatenate([arcs, extra])
        self._arc_of = turns.arc[states]
        own = place[self._arc_of]
        self.costs = np.full((len(starts), len(ends)), np.inf)
        origins, targets = (place[[kerb.arc for kerb in kerbs]] for kerbs in (starts, ends))
        if origins.max() < 0 or targets.max() < 0:
            return

        # A state's distance is that to the beginning of its arc.
        leaving, taken = spans(turns.first, states)
        entering = place[turns.following[taken]]
        weights = costs[own[leaving]] + turns.cost[taken]
        weights += np.array([*tolls, 0])[turns.access[taken]]
        kept = (entering >= 0) & np.isfinite(weights)
        first = np.append(0, np.bincount(leaving[kept], minlength=len(states)).cumsum())
        matrix = csr_array(
            (weights[kept], entering[kept], first.astype(np.int32)), shape=(len(states),) * 2
        )
        reach = limit + costs[origins].max()
        distances, self._before = dijkstra(
            matrix, indices=np.maximum(origins, 0), return_predecessors=True, limit=reach
        )

        self._last_state = np.tile(targets, (len(starts), 1))
        reached = distances[:, targets]
        for state, end in np.argwhere(own[len(arcs) :, None] == targets) + (len(arcs), 0):
            sooner = distances[:, state] < reached[:, end]
            reached[sooner, end], self._last_state[sooner, end] = distances[sooner, state], state
        a_metre = costs / graph.metres[arcs]
        passed = a_metre[origins] * [kerb.along for kerb in starts]
        total = reached - passed[:, None] + a_metre[targets] * [kerb.along for kerb in ends]
        # Below 0, the end lies behind the start on the same arc.
        found = (origins >= 0)[:, None] & (targets >= 0) & (total >= 0) & (total <= limit)
        self.costs[found] = total[found]

    def drive(self, start: int, end: int) -> Drive:
        """Between two kerbs, by their places, whose cost is finite."""
        before, states = self._before[start], [self._last_state[start, end]]
        while (state := before[states[-1]]) >= 0:
            states.append(state)
        return Drive(self._starts[start], self._ends[end], self._arc_of[states[::-1]])
