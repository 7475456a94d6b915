"""What a closed link forces: its trips go round, or turn short where there is no way round."""

from lineshift.errors import InputError
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.driving import BusSimulation, VehicleState
from optimization.trips.bypasses import Bypasses
from optimization.trips.closed import ClosedLinks
from optimization.trips.operator_rules import OperatorRules


class Diversions:
    """The orders that take a slot's buses round what is closed."""

    def __init__(self, buses: BusSimulation, closed: ClosedLinks, rules: OperatorRules) -> None:
        self._buses, self._closed, self._rules = buses, closed, rules
        self._bypasses = Bypasses(buses.schedule.operations, closed.links)
        self._bypasses.follow(buses.schedule.closures, buses.schedule.slot.timestamp())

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
        buses, turns, route = self._buses, self._rules.closure_turns, trip.source.timetabled.route
        if route in self._rules.locked and not buses.schedule.closures:
            name = buses.schedule.operations.timetable.routes[route]
            raise InputError(f"route {name} is locked, but it drives a closed link")

        def allowed(option: Trip) -> bool:
            driven = buses.drive(option, free)
            return self._rules.allow_length(driven) and not self._closed.are_met_by(driven)

        diverted = self._bypasses.gone_round(trip)
        if allowed(diverted):
            return diverted
        pieces = list(filter(allowed, self._bypasses.pieces(diverted, turns)))
        pieces = pieces or list(filter(allowed, self._bypasses.pieces(trip, turns)))
        return min(
            pieces,
            key=lambda piece: buses.deadhead_seconds(free.platform, piece.first_platform),
            default=None,
        )
