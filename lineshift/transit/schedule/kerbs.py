"""Where a bus stands at each call, and so by which links it can go on without turning round."""

from itertools import groupby

import numpy as np

from lineshift.transit.network.streets import NO_KERB
from lineshift.transit.schedule.courses import Published, Trip
from lineshift.transit.schedule.operations import Operations


class Kerbs:
    """A kerb is a platform's place on a road, facing one way. They are numbered after the stops.

    Off the roads a whole stop counts as one kerb, under the stop's own number.

    Attributes:
        count: Of both kinds.
        link_ends: Each link's kerb at its start and at its end.
        joins: Rows of a kerb and a link that a bus can take from it, round a corner or not.
    """

    def __init__(self, operations: Operations) -> None:
        network = operations.network
        self._streets, self._ids = network.streets, operations.platforms.ids
        self._stops = self.count = len(operations.platforms.stop_points)
        self.link_ends = network.links.astype(np.int64)
        self._of_pattern: dict[bytes, np.ndarray] = {}
        corners = []
        if self._streets:
            paths = [self._streets.path_of.get(hop) for hop in network.link_index]
            corners = [
                (self._stops + kerb, link)
                for link, path in enumerate(paths)
                for kerb in (path.also_from if path else ())
            ]
            kerbs = np.array([path.kerbs if path else (NO_KERB, NO_KERB) for path in paths])
            self.link_ends = np.where(kerbs == NO_KERB, self.link_ends, self._stops + kerbs)
            self.count += 1 + max(max(path.kerbs) for path in self._streets.paths)
        own = np.column_stack([self.link_ends[:, 0], np.arange(len(self.link_ends))])
        self.joins = np.vstack([own, np.array(corners, np.int64).reshape(-1, 2)])

    def of_course(self, trip: Trip) -> np.ndarray:
        """For each call of the trip's course."""
        course = trip.course
        if self._streets is None:
            return course["stop"]
        own = self._of_source(trip.source)[course["index"]]
        return np.where(course["index"] >= 0, own, self.link_ends[course["link"], 1])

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
