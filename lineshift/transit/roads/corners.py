"""A stop at a corner has kerbs on several arms. A bus at one may turn onto a link from another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from lineshift.transit.network.streets import CORNER
from lineshift.transit.roads.graph import Drive, Kerb, RoadGraph
from lineshift.transit.roads.tags import Access
from lineshift.transit.roads.turns import Turns

_CHECKED = 12  # arcs of the link, along which a restriction may still bind the bus


class Corners:
    """The turns between the kerbs of one stop. `stop_of` gives each platform's stop."""

    def __init__(
        self, graph: RoadGraph, turns: Turns, stop_of: Mapping[str, str], kerbs: Iterable[Kerb]
    ) -> None:
        self._graph, self._turns, self._stop_of = graph, turns, stop_of
        self._kerbs_of: dict[str, list[Kerb]] = defaultdict(list)
        for kerb in kerbs:
            self._kerbs_of[stop_of[kerb.platform]].append(kerb)

    def joining(self, drive: Drive) -> list[Kerb]:
        """The other kerbs of its first stop from which a bus can get onto the drive at once."""
        others = self._kerbs_of[self._stop_of[drive.start.platform]]
        if len(others) < 2:
            return []
        arcs, driven = drive.arcs.tolist(), self._graph.metres_driven(drive)
        early = arcs[: 1 + int((driven.cumsum()[:-1] <= CORNER).sum())]

        def joins(kerb: Kerb) -> bool:
            if kerb.arc == drive.end.arc and kerb.along > drive.end.along:
                return False
            return any(
                self._is_open([*approach, *arcs[early.index(approach[-1]) + 1 :][:_CHECKED]])
                for approach in self._approaches(kerb)
                if approach[-1] in early
            )

        return [kerb for kerb in others if kerb != drive.start and joins(kerb)]

    def _approaches(self, kerb: Kerb) -> Iterator[list[int]]:
        """A little way on along the kerb's own way, and then by one arc of any."""
        graph, turns = self._graph, self._turns
        growing = [([kerb.arc], -kerb.along)]
        while growing:
            arcs, metres = growing.pop()
            yield arcs
            metres += graph.metres[arcs[-1]]
            if metres <= CORNER and graph.way[arcs[-1]] == graph.way[kerb.arc]:
                onward = turns.following[turns.first[arcs[-1]] : turns.first[arcs[-1] + 1]]
                growing += [
                    ([*arcs, arc], metres) for arc in turns.arc[onward].tolist() if arc not in arcs
                ]

    def _is_open(self, arcs: list[int]) -> bool:
        """Whether a bus may make every turn from one of these arcs to the next."""
        turns, state = self._turns, arcs[0]
        for arc in arcs[1:]:
            options = range(turns.first[state], turns.first[state + 1])
            turn = next((turn for turn in options if turns.arc[turns.following[turn]] == arc), None)
            if turn is None or turns.access[turn] < Access.OPEN or self._graph.wrong_way[arc]:
                return False
            state = turns.following[turn]
        return True
