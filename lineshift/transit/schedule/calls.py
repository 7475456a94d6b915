"""A timetabled trip's calls in the kernels' layout."""

from itertools import pairwise

import numpy as np

from lineshift.transit.geometry import metres_along
from lineshift.transit.gtfs.clocks import METRES_A_SECOND
from lineshift.transit.gtfs.timetabled import StopTimes, TimetabledTrip
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.arrays import CALL
from lineshift.transit.schedule.platforms import Platforms


class Patterns:
    """Lays trips out once each. Trips with the same stops and boarding rules share the work."""

    def __init__(self, network: Network, platforms: Platforms) -> None:
        self.platforms = platforms
        self.link_of = {(a, b): link for link, (a, b) in enumerate(network.links.tolist())}
        self._untimed: dict[object, tuple[np.ndarray, np.ndarray]] = {}
        self._timed: dict[str, np.ndarray] = {}

    def calls(self, trip: TimetabledTrip) -> np.ndarray:
        """The trip's calls, with `published` counted from its own start. Do not change them."""
        if trip.id not in self._timed:
            rows = trip.rows
            key = (rows.platforms, rows.boards.tobytes(), rows.alights.tobytes())
            if key not in self._untimed:
                self._untimed[key] = self._lay_out(rows)
            untimed, along = self._untimed[key]
            arrivals, departures = _filled(rows, along)
            calls = untimed.copy()
            calls["hop"][1:] = arrivals[1:] - departures[:-1]
            calls["dwell"] = departures - arrivals
            calls["published"] = departures - departures[0]
            self._timed[trip.id] = calls
        return self._timed[trip.id]

    def _lay_out(self, rows: StopTimes) -> tuple[np.ndarray, np.ndarray]:
        """The calls without their times, and the metres along the trip to each."""
        calls = np.zeros(len(rows.platforms), CALL)
        calls["platform"] = [self.platforms.index[platform] for platform in rows.platforms]
        calls["stop"] = self.platforms.stop[calls["platform"]]
        calls["boards"], calls["alights"] = rows.boards, rows.alights
        calls["index"] = np.arange(len(calls))
        links, stops = np.full(len(calls), -1), calls["stop"].tolist()
        # A timing point between two stops lies on the link that joins them.
        for start, end in pairwise(np.flatnonzero(rows.boards | rows.alights).tolist()):
            links[start + 1 : end + 1] = self.link_of.get((stops[start], stops[end]), -1)
        calls["link"] = links
        return calls, metres_along(self.platforms.points[calls["platform"]])


def _filled(rows: StopTimes, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Arrivals and departures that never step back, with blank ones spread by distance."""
    arrivals, departures = rows.arrivals, rows.departures
    if (blank := np.isnan(departures)).any():
        places = np.column_stack([along[~blank], along[~blank] + 1e-6]).ravel()
        clock = np.column_stack([arrivals[~blank], departures[~blank]]).ravel()
        beyond = np.maximum(along - places[-1], 0) / METRES_A_SECOND
        guessed = np.round(np.interp(along, places, clock) + beyond)
        arrivals, departures = (np.where(blank, guessed, each) for each in (arrivals, departures))
    clock = np.column_stack([arrivals, departures])
    clock[0, 0] = clock[0, 1]
    clock[-1, 1] = clock[-1, 0]
    clock = np.maximum.accumulate(clock.ravel())
    return clock[::2], clock[1::2]
