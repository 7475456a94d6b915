"""Quickest ways over the network's open links, for detours."""

import random
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.courses import Trip, link_seconds, way_over
from lineshift.transit.schedule.kerbs import Kerbs
from lineshift.transit.schedule.operations import Operations
from optimization.simulation.driving import Driven


class Tree(NamedTuple):
    """The quickest ways from one kerb to every other."""

    seconds: np.ndarray
    before: np.ndarray  # the kerb before each on the way


class Ways:
    """Under one set of link times. A bus calls at every stop that it passes on a detour.

    A way is a list of `Kerbs`, so on a network with roads no bus turns round at a stop.
    """

    def __init__(self, operations: Operations, times: np.ndarray, closed: np.ndarray) -> None:
        from scipy.sparse import csr_array

        network = operations.network
        self._operations = operations
        links = np.arange(len(network.links))
        self.seconds = link_seconds(operations, links) * times / network.nominal
        # A stop that a user added to the network has no platform for a trip to call at.
        is_usable = ~closed[links] & (operations.link_platforms >= 0).all(axis=1)
        self.kerbs = Kerbs(operations)
        starts, usable = self.kerbs.joins[is_usable[self.kerbs.joins[:, 1]]].T
        ends, count = np.column_stack([starts, self.kerbs.link_ends[usable, 1]]), self.kerbs.count
        self._link_of = dict(zip(map(tuple, ends.tolist()), usable.tolist(), strict=True))
        self._graph = csr_array((self.seconds[usable], tuple(ends.T)), shape=(count, count))
        self._heads = network.links[:, 1]
        self.tree = lru_cache(maxsize=4096)(self._tree)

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
        while len(links) > 1 and rejoins - 1 > start and links[-1] == trip.course["link"][rejoins]:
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
        return trip.rerouted(start, rejoins, way_over(self._operations, links))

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
        kerbs = self.kerbs.of_course(trip)
        way = [kerbs[start], *self.kerbs.link_ends[links, 1]]
        while way[-1] != kerbs[rejoins]:  # it came by another arm, so it must turn onto its course
            if (rejoins := rejoins + 1) == trip.end:
                return None
            way.append(self.kerbs.link_ends[trip.course["link"][rejoins], 1])
        return self.detour(trip, start, list(map(int, way)), rejoins)

    def some_detour(self, driven: Driven, chance: random.Random) -> Trip | None:
        """The trip by a quicker way from a random call, or by a stop nearby that costs little."""
        trip = driven.trip
        kerbs = self.kerbs.of_course(trip)[trip.first : trip.end]
        for _ in range(4):
            start = chance.randrange(len(kerbs) - 1)
            way = [int(kerbs[start])]
            from_start = self.tree(way[0]).seconds
            seconds = from_start[kerbs[start + 1 :]]
            if chance.random() < 0.3:
                nearby = np.flatnonzero(from_start < chance.choice((120, 300, 600)))
                via = int(nearby[chance.randrange(len(nearby))])
                way = self.between(way[0], via) or way
                from_via = self.tree(via).seconds
                seconds = from_start[via] + from_via[kerbs[start + 1 :]] - chance.choice((120, 400))
            own = driven.arrivals[start + 1 :] - driven.departures[start]
            quicker = np.flatnonzero(seconds < 0.9 * own - 30)
            if not len(quicker):
                continue
            rejoins = start + 1 + int(quicker[chance.randrange(len(quicker))])
            way = way[:-1] + (self.between(way[-1], int(kerbs[rejoins])) or [])
            if len(set(way)) < len(way) or way[-1:] != [kerbs[rejoins]]:
                continue
            if detoured := self.detour(trip, trip.first + start, way, trip.first + rejoins):
                return detoured
        return None
