"""The ways round closed links. They need no riders and no search.

They are chosen on normal link times, so a route's direction has the same one in every hour.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.operations import Operations
from optimization.trips.ways import Ways

_STOP_MISSED = 180  # seconds of extra driving that are as bad as missing one stop
_LOOK_BACK = 25  # calls before a closed link at which a detour may leave

Direction = tuple[str, str]


class Bypasses:
    """Takes trips off the `closed` links, a mask with one more place so that link -1 is open.

    Attributes:
        ways: Over the open links.
        chosen: By route and direction, the kerbs of the detours that are tried first.
        turning: The directions that the dispatcher has told to turn short.
    """

    def __init__(self, operations: Operations, closed: np.ndarray) -> None:
        self.closed = closed
        self.ways = Ways(operations, operations.network.nominal, closed)
        self.chosen: dict[Direction, list[Sequence[int]]] = defaultdict(list)
        self.turning: set[Direction] = set()
        self._impassable: set[tuple[bytes, int, int]] = set()  # platforms, first call and hop

    def follow(self, closures: Sequence[Closure], leaves: float) -> None:
        """Take up what the closures have for trips that leave then. The latest one prevails."""
        self.chosen, self.turning = defaultdict(list), set()
        for closure in reversed(closures):
            for diversion in closure.diversions:
                way = diversion.way_at(leaves)
                self.chosen[diversion.direction] += way.detours
                if not way.detours and len(diversion.options) > 1:
                    self.turning.add(diversion.direction)

    def hops(self, trip: Trip) -> list[int]:
        """The calls of its course that the trip reaches over a closed link."""
        return (np.flatnonzero(self.closed[trip.calls["link"][1:]]) + trip.first + 1).tolist()

    def gone_round(self, trip: Trip) -> Trip:
        """The trip with a detour for each closed hop that has one."""
        passed = 0  # closed hops without a way round
        while trip.source.direction not in self.turning and len(hops := self.hops(trip)) > passed:
            hop, diverted = hops[passed], None
            key = trip.course["platform"].tobytes(), trip.first, hop
            if key not in self._impassable:
                diverted = self._as_before(trip, hop) or self._cheapest(trip, hop)
            if diverted and len(self.hops(diverted)) < len(hops):
                trip = diverted
            else:
                self._impassable.add(key)
                passed += 1
        return trip

    def detours(self, trip: Trip, hop: int) -> Iterator[tuple[list[int], Trip]]:
        """Each way round this hop, from the one that loses least time and fewest stops."""
        ways, links = self.ways, trip.course["link"]
        kerbs, ends = ways.kerbs.of_course(trip), np.arange(hop, trip.end)
        along = np.where(links >= 0, ways.seconds[links], trip.course["hop"]).cumsum()
        options = []
        for start in range(max(hop - _LOOK_BACK, trip.first), hop):
            extra = ways.tree(int(kerbs[start])).seconds[kerbs[ends]] - (along[ends] - along[start])
            costs = np.maximum(extra, 0) + _STOP_MISSED * (ends - start - 1)
            pairs = zip(costs.round().tolist(), ends.tolist(), strict=True)
            options += [(cost, start, end) for cost, end in pairs if np.isfinite(cost)]
        for _, start, end in sorted(options):
            way = ways.between(int(kerbs[start]), int(kerbs[end]))
            if way and (diverted := ways.detour(trip, start, way, end)):
                yield way, diverted

    def pieces(self, trip: Trip, turns: np.ndarray) -> list[Trip]:
        """The longest stretches between closed links that start and end at one of the `turns`."""
        pieces, last = [], len(trip.source.calls) - 1
        for first, end in pairwise([trip.first, *self.hops(trip), trip.end]):
            calls = trip.course[first:end]
            may_turn = turns[calls["platform"]]
            starts = np.flatnonzero((calls["boards"] & may_turn) | (calls["index"] == 0))
            ends = np.flatnonzero((calls["alights"] & may_turn) | (calls["index"] == last))
            if len(starts) and len(ends) and starts[0] < ends[-1]:
                pieces.append(trip.recut(first + int(starts[0]), first + int(ends[-1]) + 1))
        return pieces

    def _as_before(self, trip: Trip, hop: int) -> Trip | None:
        """The trip by a way that is chosen for its direction round this hop."""
        kerbs = self.ways.kerbs.of_course(trip).tolist()
        for way in self.chosen[trip.source.direction]:
            starts = [at for at in range(trip.first, hop) if kerbs[at] == way[0]]
            ends = [at for at in range(hop, trip.end) if kerbs[at] == way[-1]]
            if starts and ends and (diverted := self.ways.detour(trip, starts[-1], way, ends[0])):
                return diverted
        return None

    def _cheapest(self, trip: Trip, hop: int) -> Trip | None:
        for way, diverted in self.detours(trip, hop):
            self.chosen[trip.source.direction].append(way)
            return diverted
        return None
