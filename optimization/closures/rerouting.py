"""What planning a closure and running it share: the trips that it meets, and where they go."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.network.network import Network
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.courses import Published, Trip
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Departure
from optimization.trips.bypasses import Bypasses
from optimization.trips.closed import mask_of
from optimization.trips.operator_rules import turning_platforms


@lru_cache(maxsize=1)
def by_pattern(operations: Operations) -> list[list[TimetabledTrip]]:
    """The timetable's trips, grouped by route, direction and stops. The largest group is first."""
    groups = defaultdict(list)
    for trip in operations.timetable.trips:
        groups[trip.route, trip.direction, trip.rows.platforms, trip.platforms].append(trip)
    return sorted(groups.values(), key=lambda trips: -sum(trip.count() for trip in trips))


def as_published(operations: Operations, trip: TimetabledTrip, departure: Departure) -> Trip:
    """One departure, with its times on the service day's clock."""
    calls = operations.patterns.calls(trip).copy()
    calls["published"] += departure.start
    return Published(0, departure, trip, 0, 0, calls, is_last=False).trip


def normal_times(trip: Trip) -> tuple[np.ndarray, np.ndarray]:
    """Its arrivals and departures in normal traffic, never before the published times."""
    calls = trip.calls
    dwells = np.append(0, calls["dwell"][1:])
    driven = np.append(0, np.round(calls["hop"][1:])).cumsum().astype(np.int64) + dwells.cumsum()
    due = np.append(max(trip.leaves, calls["published"][0]), calls["published"][1:])
    departures = driven + np.maximum.accumulate(due - driven)
    arrivals = np.append(departures[0], departures[:-1] + np.diff(driven) - dwells[1:])
    departures[-1] = arrivals[-1]
    return arrivals, departures


class Rerouter:
    """Takes trips off the links of some closures that hold together."""

    def __init__(self, operations: Operations, closures: Sequence[Closure], rules: Rules) -> None:
        network = operations.network
        self.bypasses = Bypasses(operations, closed_by(network, closures))
        if rules.verified_only:
            self.bypasses.ways = self.bypasses.ways.without(np.append(network.unverified, False))
        self._turns = turning_platforms(operations, rules)
        self._anchors = _anchors(operations)

    def rerouted(self, trip: Trip, told_at: int = 0) -> Trip | None:
        """The trip gone round, or else turned short, or None if nothing of it can run.

        `told_at` is the first of its calls at which the bus can still turn off.
        """
        ahead = self.bypasses.gone_round(replace(trip, first=trip.first + told_at))
        whole = replace(ahead, first=trip.first)
        if not (hops := self.bypasses.hops(ahead)):
            return whole
        if told_at:
            return replace(whole, end=hops[0])
        return self.turned_short(whole)

    def turned_short(self, trip: Trip) -> Trip | None:
        """The piece on its route's longer side of the closure, so that both directions meet."""
        pieces = self.bypasses.pieces(trip, self._turns)
        main = self._anchors[trip.source.timetabled.route]
        cuts = np.flatnonzero(self.bypasses.closed[main["link"][1:]]) + 1
        side = max(np.split(main["stop"], cuts), key=len)
        return max(
            pieces,
            key=lambda piece: (int(np.isin(piece.calls["stop"], side).sum()), len(piece.calls)),
            default=None,
        )


def closed_by(network: Network, closures: Iterable[Closure]) -> np.ndarray:
    """A mask of their links, with one more place so that link -1 is open."""
    return mask_of(network, (hop for closure in closures for hop in closure.hops))


@lru_cache(maxsize=1)
def _anchors(operations: Operations) -> dict[str, np.ndarray]:
    """The calls of each route's commonest pattern."""
    groups = reversed(by_pattern(operations))
    return {trips[0].route: operations.patterns.calls(trips[0]) for trips in groups}
