"""Quickest ways over the network's open links, for detours."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.courses import Trip, link_seconds, way_over
from lineshift.transit.schedule.kerbs import Kerbs
from lineshift.transit.schedule.operations import Operations


class Tree(NamedTuple):
    """The quickest ways from one kerb to every other."""

    seconds: np.ndarray
    before: np.ndarray  # the kerb before each on the way


_kerbs_of = lru_cache(maxsize=1)(Kerbs)


class Ways:
    """The quickest ways under one set of link times. A bus calls at every stop that it passes.

    A way is a list of `Kerbs`, so no bus turns round at a stop, or crosses to another platform.
    """

    def __init__(self, operations: Operations, times: np.ndarray, closed: np.ndarray) -> None:
        from scipy.sparse import csr_array

        network = operations.network
        self._operations, self._times, self._closed = operations, times, closed
        links = np.arange(len(network.links))
        self.normal_seconds = link_seconds(operations, links)
        self.seconds = self.normal_seconds * times / network.nominal
        # A stop that a user added to the network has no platform for a trip to call at.
        is_usable = ~closed[links] & (operations.link_platforms >= 0).all(axis=1)
        self.kerbs = _kerbs_of(operations)
        starts, usable, ends = self.kerbs.joins[is_usable[self.kerbs.joins[:, 1]]].T
        hops, count = zip(starts.tolist(), ends.tolist(), strict=True), self.kerbs.count
        self._link_of = dict(zip(hops, usable.tolist(), strict=True))
        self._graph = csr_array((self.seconds[usable], (starts, ends)), shape=(count, count))
        self._heads = network.links[:, 1]
        self.tree = lru_cache(maxsize=1024)(self._tree)

    def without(self, links: np.ndarray) -> "Ways":
        """The same with a mask of more links closed."""
        return Ways(self._operations, self._times, self._closed | links)

    def _tree(self, kerb: int) -> Tree:
        from scipy.sparse.csgraph import dijkstra

        return Tree(*dijkstra(self._graph, indices=kerb, return_predecessors=True))

    def between(self, start: int, end: int) -> list[int] | None:
        """The kerbs of the quickest way, both ends included."""
        seconds, before = self.tree(start)
        if not np.isfinite(seconds[end]):
            return None
        way = [end]
        while way[-1] != start:
            way.append(int(before[way[-1]]))
        return way[::-1]

    def detour(self, trip: Trip, start: int, way: Sequence[int], rejoins: int) -> Trip | None:
        """The trip by another way between two calls of its course, which the way includes.

        Stretches at either end that follow the course stay as scheduled. None if nothing differs,
        a link is not open, or the bus would have to turn round in the street.
        """
        own, stops = self.kerbs.of_course(trip).tolist(), trip.course["stop"].tolist()
        while len(way) > 2 and start + 1 < rejoins and way[1] == own[start + 1]:
            start, way = start + 1, way[1:]
        while len(way) > 2 and rejoins - 1 > start and way[-2] == own[rejoins - 1]:
            rejoins, way = rejoins - 1, way[:-1]
        links = [self._link_of.get(hop, -1) for hop in pairwise(way)]
        if not links or min(links) < 0:
            return None
        # A bus that comes to one of its own stops by another arm joins its course from there.
        while (
            self.kerbs.on_roads
            and len(links) > 1
            and rejoins - 1 > start
            and links[-1] == trip.course["link"][rejoins]
        ):
            rejoins, links = rejoins - 1, links[:-1]
        ends, called = trip.course[[start, rejoins]], self._heads[links].tolist()
        if called == stops[start + 1 : rejoins + 1] or called[-1] != stops[rejoins]:
            return None
        if not (ends["boards"] | ends["alights"]).all():
            return None
        around = stops[max(start - 1, trip.first) : start + 1] + called
        around += stops[rejoins + 1 : trip.end][:1]
        if any(a == b for a, b in zip(around, around[2:], strict=False)):
            return None
        calls = way_over(self._operations, links)
        if (platforms := self.kerbs.platforms_of(way[1 : len(links) + 1])) is not None:
            calls["platform"] = platforms
        return trip.rerouted(start, rejoins, calls)

    def by_way_of(self, trip: Trip, stops: list[int]) -> Trip | None:
        """The trip by these stops, if it calls at the first and later at the last."""
        own = trip.calls["stop"].tolist()
        if stops[0] not in own or stops[-1] not in own[own.index(stops[0]) + 1 :]:
            return None
        start = trip.first + own.index(stops[0])
        rejoins = trip.first + own.index(stops[-1], start - trip.first + 1)
        links = [self._operations.patterns.link_of.get(hop, -1) for hop in pairwise(stops)]
        if min(links) < 0:
            return None
        kerbs = self.kerbs.of_course(trip).tolist()
        ways = {kerbs[start]: [kerbs[start]]}  # by the kerb at which each has arrived
        for link in links:
            ways = self._on_by(ways, link)
        # A bus that came by another arm must turn onto its course.
        while ways and kerbs[rejoins] not in ways and (rejoins := rejoins + 1) < trip.end:
            ways = self._on_by(ways, int(trip.course["link"][rejoins]))
        way = ways.get(kerbs[rejoins]) if rejoins < trip.end else None
        return self.detour(trip, start, way, rejoins) if way else None

    def _on_by(self, ways: dict[int, list[int]], link: int) -> dict[int, list[int]]:
        """The ways that can go on by this link."""
        joins = self.kerbs.joins[self.kerbs.joins[:, 1] == link].tolist()
        return {end: [*ways[start], end] for start, _, end in joins if start in ways}
