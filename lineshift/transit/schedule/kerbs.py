"""Where a bus stands at each call, and so by which links it can go on without turning round."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise, product

import numpy as np

from lineshift.transit.network.streets import NO_KERB
from lineshift.transit.schedule.courses import Published, Trip
from lineshift.transit.schedule.operations import Operations


class Kerbs:
    """The places at which a bus can stand, and the links between them.

    On a network with roads a kerb is a platform's place on a road, facing one way, and a stop off
    the roads counts as one kerb, under its own number. Without roads each platform is a kerb, and
    a link joins those between which buses drive it, or all of its stops' if none does.

    Attributes:
        on_roads: Whether the network has roads.
        count: Of the kerbs.
        joins: Rows of a kerb, a link that a bus can take from it, and the kerb that it comes to.
    """

    def __init__(self, operations: Operations) -> None:
        network = operations.network
        self._streets, self._ids = network.streets, operations.platforms.ids
        self._stops = len(operations.platforms.stop_points)
        self._of_pattern: dict[bytes, np.ndarray] = {}
        self.on_roads = self._streets is not None
        if self._streets is None:
            self.count, self.joins = len(self._ids), _between_platforms(operations)
            return
        paths = [self._streets.path_of.get(hop) for hop in network.link_index]
        kerbs = np.array([path.kerbs if path else (NO_KERB, NO_KERB) for path in paths])
        self._link_ends = np.where(kerbs == NO_KERB, network.links, self._stops + kerbs)
        self.count = self._stops + 1 + max(max(path.kerbs) for path in self._streets.paths)
        rows = [(start, link, end) for link, (start, end) in enumerate(self._link_ends.tolist())]
        rows += [
            (self._stops + kerb, link, rows[link][2])
            for link, path in enumerate(paths)
            for kerb in (path.also_from if path else ())
        ]
        self.joins = np.array(rows, np.int64)

    def platforms_of(self, kerbs: Sequence[int]) -> Sequence[int] | None:
        """None on roads, where each link says which platform it leaves from."""
        return None if self.on_roads else kerbs

    def of_course(self, trip: Trip) -> np.ndarray:
        """For each call of the trip's course."""
        course = trip.course
        if self._streets is None:
            return course["platform"]
        own = self._of_source(trip.source)[course["index"]]
        return np.where(course["index"] >= 0, own, self._link_ends[course["link"], 1])

    def _of_source(self, source: Published) -> np.ndarray:
        """The kerb at each call of a published trip, known by the platforms on either side."""
        calls = source.calls
        public = np.flatnonzero(calls["boards"] | calls["alights"])
        key = calls["platform"].tobytes() + public.tobytes()
        if key not in self._of_pattern and self._streets:
            kerbs = self._of_pattern[key] = calls["stop"].astype(np.int64)
            by_platform = groupby(public, key=lambda at: self._ids[calls["platform"][at]])
            visits = [("", []), *((name, list(places)) for name, places in by_platform), ("", [])]
            for at in range(1, len(visits) - 1):
                passing = visits[at - 1][0], visits[at][0], visits[at + 1][0]
                if passing in self._streets.kerbs:
                    kerbs[visits[at][1]] = self._stops + self._streets.kerbs[passing]
        return self._of_pattern[key]


def _between_platforms(operations: Operations) -> np.ndarray:
    """The joins of a network without roads."""
    platforms, link_of = operations.platforms, operations.patterns.link_of
    stop_of, joins = platforms.stop.tolist(), set()
    for pattern in {trip.platforms for trip in operations.timetable.trips}:
        for start, end in pairwise(platforms.index[platform] for platform in pattern):
            if (link := link_of.get((stop_of[start], stop_of[end]))) is not None:
                joins.add((start, link, end))
    driven, of_stop = {link for _, link, _ in joins}, defaultdict(list)
    for platform, stop in enumerate(stop_of):
        of_stop[stop].append(platform)
    for (tail, head), link in link_of.items():
        if link not in driven:
            joins |= {(start, link, end) for start, end in product(of_stop[tail], of_stop[head])}
    return np.array(sorted(joins), np.int64).reshape(-1, 3)
