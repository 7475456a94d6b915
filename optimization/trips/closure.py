"""What a closed link forces: its trips go round, or turn short where there is no way round."""

from itertools import pairwise

import numpy as np

from lineshift.errors import InputError
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.driving import VehicleState
from optimization.trips.closed import ClosedLinks
from optimization.trips.limits import Limits
from optimization.trips.ways import Ways

_STOP_MISSED = 180  # seconds of extra driving that are as bad as missing one stop
_LOOK_BACK = 25  # calls before a closed link at which a detour may leave


def forced_orders(limits: Limits, ways: Ways) -> Orders:
    """The least that takes the slot's trips off the closed links. It needs no riders or search.

    The operator's rules still hold: a trip that can neither go round nor turn short within them
    is cancelled.
    """
    driver, closed = limits.driver, limits.closed
    orders: Orders = {}
    for bus, usual in driver.hour.usual.items():
        if not any(map(closed.are_met_by, driver.usual[bus].slot)):
            continue
        trips, free = [], driver.free[bus]
        for trip in usual:
            repaired: Trip | None = trip
            if closed.are_met_by(driver.drive(trip, driver.start_of(trip, free))):
                if (route := trip.source.timetabled.route) in limits.locked:
                    name = driver.hour.operations.timetable.routes[route]
                    raise InputError(f"route {name} is locked, but it drives a closed link")
                repaired = _repaired(trip, limits, ways, free)
            if repaired:
                trips.append(repaired)
                ends = driver.drive(repaired, driver.start_of(repaired, free)).end
                free = VehicleState(ends, repaired.last_platform)
        orders[bus] = tuple(trips)
    return orders


def _gone_round(trip: Trip, ways: Ways, closed: ClosedLinks) -> Trip:
    """Take each closed hop that has a way round by the one that loses least time and stops."""
    passed = 0  # closed hops without a way round
    while len(hops := closed.hops(trip)) > passed:
        if (detoured := _way_round(trip, hops[passed], ways)) is None:
            passed += 1
        else:
            trip = detoured
    return trip


def _way_round(trip: Trip, hop: int, ways: Ways) -> Trip | None:
    """The trip by the cheapest detour that avoids the hop to this call, if there is one."""
    kerbs, along = ways.kerbs.of_course(trip), trip.course["hop"].cumsum()
    ends = np.arange(hop, trip.end)
    options = []
    for start in range(max(hop - _LOOK_BACK, trip.first), hop):
        seconds = ways.tree(int(kerbs[start])).seconds[kerbs[ends]]
        extra = seconds - (along[ends] - along[start])
        costs = np.maximum(extra, 0) + _STOP_MISSED * (ends - start - 1)
        options += [
            (cost, start, end) for cost, end in zip(costs.tolist(), ends.tolist(), strict=True)
        ]
    for cost, start, end in sorted(options):
        if not np.isfinite(cost):
            break
        way = ways.between(int(kerbs[start]), int(kerbs[end]))
        if way and (detoured := ways.detour(trip, start, way, end)):
            return detoured
    return None


def _repaired(trip: Trip, limits: Limits, ways: Ways, free: VehicleState) -> Trip | None:
    """The trip gone round, or else the piece that starts nearest the bus, which cannot cross."""
    driver = limits.driver

    def allowed(option: Trip) -> bool:
        driven = driver.drive(option, driver.start_of(option, free))
        return limits.keeps_rules(driven, fewest_calls=2)

    detoured = _gone_round(trip, ways, limits.closed)
    if allowed(detoured):
        return detoured
    pieces = list(filter(allowed, _pieces(detoured, limits)))
    pieces = pieces or list(filter(allowed, _pieces(trip, limits)))
    deadhead_seconds = driver.hour.operations.platforms.deadhead_seconds
    return min(
        pieces, key=lambda p: deadhead_seconds(free.platform, p.first_platform), default=None
    )


def _pieces(trip: Trip, limits: Limits) -> list[Trip]:
    """The longest stretch between closed links that starts and ends where a trip may."""
    pieces = []
    for first, end in pairwise([trip.first, *limits.closed.hops(trip), trip.end]):
        calls = trip.course[first:end]
        starts = np.flatnonzero(limits.may_start(trip.source, calls))
        ends = np.flatnonzero(limits.may_end(trip.source, calls))
        if len(starts) and len(ends) and starts[0] < ends[-1]:
            pieces.append(trip.recut(first + int(starts[0]), first + int(ends[-1]) + 1))
    return pieces
