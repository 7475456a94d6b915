"""Which arc may follow which.

A restriction may span several arcs, so a search runs on *states*. The first states are the arcs
themselves. Each further one is an arc that was reached by the beginning of a restricted sequence.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lineshift.transit.roads.extract import Extract, Restriction
from lineshift.transit.roads.graph import RoadGraph
from lineshift.transit.roads.tags import Access

Arcs = tuple[int, ...]

_TURNING_BACK = -0.9  # the cosine of a turn by over 154 degrees
_TURNING_ROOM = 18  # metres; a bus cannot turn back through a narrower gap between carriageways
_RIGHT_ANGLE = 40  # metres that a bus would rather drive than make such a turn


class Turns:
    """The turns that a bus may make. Those out of state s are first[s] to first[s + 1].

    Attributes:
        arc: Each state's.
        following: The state that each turn leads to.
        access: Each turn's. One onto a barred arc has its own, which may be open.
        cost: Each turn's, in metres.
    """

    def __init__(self, graph: RoadGraph, extract: Extract) -> None:
        before, after, access = _plain_turns(graph, extract)
        self._graph = graph
        self._first, self._after = before.searchsorted(np.arange(len(graph) + 1)), after
        self._arcs_of = _arcs_by_way(graph, extract.restrictions)
        rules = dict.fromkeys(self._tight_turns(before, after), Access.DOUBTFUL)
        for restriction in extract.restrictions:
            rules |= dict.fromkeys(self._forbidden_by(restriction), Access.BARRED)

        histories = sorted({arcs[:count] for arcs in rules for count in range(2, len(arcs))})
        state_of = {history: len(graph) + number for number, history in enumerate(histories)}
        starts = sorted({arcs[0] for arcs in rules})
        ruled = []
        for history in [*((arc,) for arc in starts), *histories]:
            for turn in range(self._first[history[-1]], self._first[history[-1] + 1]):
                driven = (*history, int(after[turn]))
                endings = [driven[at:] for at in range(len(history))]
                allowed = min(access[turn], *(rules.get(each, Access.OPEN) for each in endings))
                state = next((state_of[each] for each in endings if each in state_of), driven[-1])
                ruled.append((state_of.get(history, history[0]), state, allowed))
        plain = np.column_stack([before, after, access])[~np.isin(before, starts)]
        turns = np.vstack([plain, np.array(ruled, int).reshape(-1, 3)])
        leaving, self.following, self.access = turns[turns[:, 0].argsort(kind="stable")].T

        self.arc = np.array([*range(len(graph)), *(history[-1] for history in histories)])
        self.first = leaving.searchsorted(np.arange(len(self.arc) + 1))
        straightness = _cosines(graph, self.arc[leaving], self.arc[self.following])
        self.cost = _RIGHT_ANGLE * np.maximum(1 - straightness, 0)

    def _onward(self, arc: int) -> list[int]:
        return self._after[self._first[arc] : self._first[arc + 1]].tolist()

    def _tight_turns(self, before: np.ndarray, after: np.ndarray) -> Iterator[Arcs]:
        """Back the way that the bus came, at once or over one short arc."""
        graph, legal = self._graph, ~self._graph.wrong_way
        before, after = before[legal[before] & legal[after]], after[legal[before] & legal[after]]
        sharp = _cosines(graph, before, after) < _TURNING_BACK
        yield from zip(before[sharp].tolist(), after[sharp].tolist(), strict=True)
        short = graph.metres[after] < _TURNING_ROOM
        turn, onward = spans(self._first, after[short])
        triples = np.column_stack([before[short][turn], after[short][turn], self._after[onward]])
        sharp = _cosines(graph, triples[:, 0], triples[:, 2]) < _TURNING_BACK
        # A road may wind as it likes.
        sharp &= (graph.way[triples[:, 0]] != graph.way[triples[:, 2]]) & legal[triples[:, 2]]
        yield from map(tuple, triples[sharp].tolist())

    def _forbidden_by(self, restriction: Restriction) -> Iterator[Arcs]:
        """The sequences of arcs that the restriction rules out."""
        graph, kind = self._graph, restriction.kind
        turns_on_the_spot = (
            restriction.from_ways == restriction.to_ways and not restriction.via_ways
        )
        if turns_on_the_spot and kind == "no_u_turn":
            return  # that is forbidden everywhere
        for approach in self._approaches(restriction):
            onward = self._onward(approach[-1])
            named = [arc for arc in onward if graph.ways[graph.way[arc]].id in restriction.to_ways]
            if kind.startswith("no_"):
                yield from ((*approach, arc) for arc in named)
            elif named or not restriction.via_ways:
                yield from ((*approach, arc) for arc in onward if arc not in named)
                for count in range(1, len(approach)):
                    others = set(self._onward(approach[count - 1])) - {approach[count]}
                    yield from ((*approach[:count], arc) for arc in others)

    def _approaches(self, restriction: Restriction) -> Iterator[Arcs]:
        """The last arc of a `from` way, and then the arcs of all the `via` ways."""
        graph = self._graph
        starts = [arc for way in restriction.from_ways for arc in self._arcs_of[way]]
        if not restriction.via_ways:
            yield from ((arc,) for arc in starts if graph.head[arc] == restriction.via_node)
            return
        via = {arc: way for way in restriction.via_ways for arc in self._arcs_of[way]}
        growing: list[Arcs] = [(arc,) for arc in starts]
        while growing:
            approach = growing.pop()
            if {via[arc] for arc in approach[1:]} == set(restriction.via_ways):
                yield approach
            passed = set(graph.head[list(approach)].tolist())
            onward = (arc for arc in self._onward(approach[-1]) if graph.head[arc] not in passed)
            growing += [(*approach, arc) for arc in onward if arc in via]


def spans(first: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every index from first[row] to first[row + 1], each after its row's place among `rows`."""
    counts = first[rows + 1] - first[rows]
    places = np.repeat(np.arange(len(rows)), counts)
    return places, (first[rows] - counts.cumsum() + counts)[places] + np.arange(len(places))


def _plain_turns(graph: RoadGraph, extract: Extract) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of arcs that meet, and the access at their node."""
    by_tail = graph.tail.argsort(kind="stable")
    nodes = np.union1d(graph.tail, graph.head)
    first = np.append(graph.tail[by_tail].searchsorted(nodes), len(graph))
    before, onward = spans(first, nodes.searchsorted(graph.head))
    after = by_tail[onward]
    goes_on = graph.head[after] != graph.tail[before]
    before, after = before[goes_on], after[goes_on]
    access = np.full(len(before), Access.OPEN)
    for turn in np.flatnonzero(np.isin(graph.head[before], list(extract.barriers))):
        access[turn] = extract.barriers[graph.head[before[turn]]]
    return before, after, access


def _arcs_by_way(graph: RoadGraph, restrictions: list[Restriction]) -> dict[int, list[int]]:
    named = [way for each in restrictions for way in (*each.from_ways, *each.via_ways)]
    ids = np.array([way.id for way in graph.ways])[graph.way]
    arcs_of = defaultdict(list)
    for arc in np.flatnonzero(np.isin(ids, named)).tolist():
        arcs_of[int(ids[arc])].append(arc)
    return arcs_of


def _cosines(graph: RoadGraph, arcs: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.asarray((graph.heading[arcs] * graph.heading[others]).sum(axis=1))
