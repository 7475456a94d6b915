"""What a closed link forces: its trips go round, or turn short where there is no way round."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from lineshift.errors import InputError
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.driving import BusSimulation, VehicleState
from optimization.trips.closed import ClosedLinks
from optimization.trips.operator_rules import OperatorRules
from optimization.trips.ways import Ways

_STOP_MISSED = 180  # seconds of extra driving that are as bad as missing one stop
_LOOK_BACK = 25  # calls before a closed link at which a detour may leave


class Diversions:
    """The ways round a closure. They need no riders and no search.

    They are chosen on normal link times, so a route's direction has the same one in every hour.
    """

    def __init__(self, buses: BusSimulation, closed: ClosedLinks, rules: OperatorRules) -> None:
        self._buses, self._closed, self._rules = buses, closed, rules
        operations = buses.schedule.operations
        self._ways = Ways(operations, operations.network.nominal, closed.links)
        self._chosen: dict[tuple[str, str], list[list[int]]] = defaultdict(list)
        self._impassable: set[tuple[bytes, int]] = set()  # platforms, and a hop with no way round

    def orders(self) -> Orders:
        """The least that takes the slot's trips off the closed links.

        The operator's rules still hold: a trip that can neither go round nor turn short within them
        is cancelled.
        """
        buses, orders = self._buses, {}
        for bus, usual in enumerate(buses.usual):
            if not any(map(self._closed.are_met_by, usual.slot)):
                continue
            trips, free = [], buses.free[bus]
            for trip in usual.trips:
                is_closed = self._closed.are_met_by(buses.drive(trip, free))
                if repaired := self._repaired(trip, free) if is_closed else trip:
                    trips.append(repaired)
                    free = VehicleState(buses.drive(repaired, free).end, repaired.last_platform)
            orders[bus] = tuple(trips)
        return orders

    def _repaired(self, trip: Trip, free: VehicleState) -> Trip | None:
        """The trip gone round, or else the piece that starts nearest the bus."""
        buses = self._buses
        if (route := trip.source.timetabled.route) in self._rules.locked:
            name = buses.schedule.operations.timetable.routes[route]
            raise InputError(f"route {name} is locked, but it drives a closed link")

        def allowed(option: Trip) -> bool:
            driven = buses.drive(option, free)
            return self._rules.allow_length(driven) and not self._closed.are_met_by(driven)

        diverted = self._gone_round(trip)
        if allowed(diverted):
            return diverted
        pieces = list(filter(allowed, self._pieces(diverted)))
        pieces = pieces or list(filter(allowed, self._pieces(trip)))
        return min(
            pieces,
            key=lambda piece: buses.deadhead_seconds(free.platform, piece.first_platform),
            default=None,
        )

    def _gone_round(self, trip: Trip) -> Trip:
        """The trip with a detour for each closed hop that has one."""
        passed = 0  # closed hops without a way round
        while len(hops := self._closed.hops(trip)) > passed:
            hop, diverted = hops[passed], None
            if (key := (trip.course["platform"].tobytes(), hop)) not in self._impassable:
                diverted = self._as_before(trip, hop) or self._cheapest(trip, hop)
            if diverted and len(self._closed.hops(diverted)) < len(hops):
                trip = diverted
            else:
                self._impassable.add(key)
                passed += 1
        return trip

    def _as_before(self, trip: Trip, hop: int) -> Trip | None:
        """The trip by a way that an earlier one of its direction takes round this hop."""
        kerbs = self._ways.kerbs.of_course(trip).tolist()
        for way in self._chosen[trip.source.direction]:
            starts = [at for at in range(trip.first, hop) if kerbs[at] == way[0]]
            ends = [at for at in range(hop, trip.end) if kerbs[at] == way[-1]]
            if starts and ends and (diverted := self._ways.detour(trip, starts[-1], way, ends[0])):
                return diverted
        return None

    def _cheapest(self, trip: Trip, hop: int) -> Trip | None:
        """The trip by the detour round this hop that loses least time and fewest stops."""
        ways, links = self._ways, trip.course["link"]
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
                self._chosen[trip.source.direction].append(way)
                return diverted
        return None

    def _pieces(self, trip: Trip) -> list[Trip]:
        """The longest stretch between closed links that starts and ends where a trip may."""
        pieces, last = [], len(trip.source.calls) - 1
        for first, end in pairwise([trip.first, *self._closed.hops(trip), trip.end]):
            calls = trip.course[first:end]
            turns = self._rules.closure_turns[calls["platform"]]
            starts = np.flatnonzero((calls["boards"] & turns) | (calls["index"] == 0))
            ends = np.flatnonzero((calls["alights"] & turns) | (calls["index"] == last))
            if len(starts) and len(ends) and starts[0] < ends[-1]:
                pieces.append(trip.recut(first + int(starts[0]), first + int(ends[-1]) + 1))
        return pieces
