"""Quickest ways over the network's open links, for detours."""

import random
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from optimization.duties.operations import Operations
from optimization.duties.trips import Trip, link_seconds, way_over
from optimization.rehearsal.driving import Driven


class Ways:
    """Under one set of link times. A bus calls at every stop that it passes on a detour."""

    def __init__(self, operations: Operations, times: np.ndarray, closed: np.ndarray) -> None:
        from scipy.sparse import csr_array

        network = operations.network
        self._operations = operations
        links = np.arange(len(network.links))
        self.seconds = link_seconds(operations, links) * times / network.nominal
        # A stop that a user added to the network has no platform for a trip to call at.
        self._usable = ~closed[links] & (operations.link_platforms >= 0).all(axis=1)
        count = len(operations.platforms.stop_points)
        ends = tuple(network.links[self._usable].T)
        self._graph = csr_array((self.seconds[self._usable], ends), shape=(count, count))
        self.tree = lru_cache(maxsize=4096)(self._tree)

    def _tree(self, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The seconds from the stop to every other, and the stop before each on the way."""
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self._graph, indices=stop, return_predecessors=True)

    def between(self, start: int, end: int) -> list[int] | None:
        """The stops of the quickest way, both ends included."""
        seconds, before = self.tree(start)
        if not np.isfinite(seconds[end]):
            return None
        stops = [end]
        while stops[-1] != start:
            stops.append(int(before[stops[-1]]))
        return stops[::-1]

    def detour(self, trip: Trip, start: int, stops: Sequence[int], rejoins: int) -> Trip | None:
        """The trip by other `stops` between two calls of its course, which they include.

        Stretches at either end that follow the course stay as scheduled. None if nothing differs,
        a link is not open, or the bus would have to turn round in the street.
        """
        own, stops = trip.course["stop"].tolist(), list(stops)
        while len(stops) > 2 and start + 1 < rejoins and stops[1] == own[start + 1]:
            start, stops = start + 1, stops[1:]
        while len(stops) > 2 and rejoins - 1 > start and stops[-2] == own[rejoins - 1]:
            rejoins, stops = rejoins - 1, stops[:-1]
        if len(stops) < 2 or stops == own[start : rejoins + 1]:
            return None
        around = own[max(start - 1, trip.first) : start] + stops + own[rejoins + 1 : trip.end][:1]
        if any(a == b for a, b in zip(around, around[2:], strict=False)):
            return None
        ends = trip.course[[start, rejoins]]
        links = [self._operations.patterns.link_of.get(hop, -1) for hop in pairwise(stops)]
        if not (ends["boards"] | ends["alights"]).all() or min(links) < 0:
            return None
        if not self._usable[links].all():
            return None
        return trip.rerouted(start, rejoins, way_over(self._operations, links))

    def by_way_of(self, trip: Trip, stops: list[int]) -> Trip | None:
        """The trip by these stops, if it calls at the first and later at the last."""
        own = trip.calls["stop"].tolist()
        if stops[0] not in own or stops[-1] not in own[own.index(stops[0]) + 1 :]:
            return None
        start = own.index(stops[0])
        rejoins = own.index(stops[-1], start + 1)
        return self.detour(trip, trip.first + start, stops, trip.first + rejoins)

    def some_detour(self, driven: Driven, chance: random.Random) -> Trip | None:
        """The trip by a quicker way from a random call, or by a stop nearby that costs little."""
        trip, stops = driven.trip, driven.trip.calls["stop"]
        for _ in range(4):
            start = chance.randrange(len(stops) - 1)
            way = [int(stops[start])]
            seconds, _ = self.tree(way[0])
            seconds = seconds[stops[start + 1 :]]
            if chance.random() < 0.3:
                from_start, _ = self.tree(way[0])
                nearby = np.flatnonzero(from_start < chance.choice((120, 300, 600)))
                via = int(nearby[chance.randrange(len(nearby))])
                way = self.between(way[0], via) or way
                from_via, _ = self.tree(via)
                seconds = from_start[via] + from_via[stops[start + 1 :]] - chance.choice((120, 400))
            own = driven.arrivals[start + 1 :] - driven.departures[start]
            quicker = np.flatnonzero(seconds < 0.9 * own - 30)
            if not len(quicker):
                continue
            rejoins = start + 1 + int(quicker[chance.randrange(len(quicker))])
            way = way[:-1] + (self.between(way[-1], int(stops[rejoins])) or [])
            if len(set(way)) < len(way) or way[-1:] != [stops[rejoins]]:
                continue
            if detoured := self.detour(trip, trip.first + start, way, trip.first + rejoins):
                return detoured
        return None
