"""What a closed link forces: its trips go round, or turn short where there is no way round."""

from itertools import pairwise

import numpy as np

from lineshift.errors import InputError
from optimization.dispatching.limits import Limits
from optimization.dispatching.ways import Ways
from optimization.duties.hour import Orders
from optimization.duties.trips import Trip
from optimization.kernels.trips.layout import HOUR
from optimization.model.dispatch import ClosureReport
from optimization.rehearsal.driving import Driver, Whereabouts, Working

_STOP_MISSED = 180  # seconds of extra driving that are as bad as missing one stop
_LOOK_ALONG = 25  # calls on either side of a closed link at which a detour may leave and rejoin


def forced_orders(limits: Limits, ways: Ways) -> Orders:
    """The least that takes the slot's trips off the closed links. It needs no riders or search.

    The operator's rules still hold: a trip that can neither go round nor turn short within them
    is cancelled.
    """
    driver, closed = limits.driver, limits.closed
    orders: Orders = {}
    for bus, usual in driver.hour.usual.items():
        if not any(_closed_hops(trip, closed) for trip in usual):
            continue
        trips, free = [], driver.free[bus]
        for trip in usual:
            route = trip.source.timetabled.route
            if route in limits.locked and _closed_hops(trip, closed):
                name = driver.hour.operations.timetable.routes[route]
                raise InputError(f"route {name} is locked, but it drives a closed link")
            if mended := _mended(trip, limits, ways, free):
                trips.append(mended)
                ends = driver.drive(mended, driver.start_of(mended, free)).end
                free = Whereabouts(ends, mended.last_platform)
        orders[bus] = tuple(trips)
    return orders


def _closed_hops(trip: Trip, closed: np.ndarray) -> list[int]:
    """The calls of its course that the trip reaches over a closed link."""
    return (np.flatnonzero(closed[trip.calls["link"][1:]]) + trip.first + 1).tolist()


def _gone_round(trip: Trip, ways: Ways, closed: np.ndarray) -> Trip:
    """Take each closed hop that has a way round by the one that loses least time and stops."""
    passed = 0  # closed hops without a way round
    while len(hops := _closed_hops(trip, closed)) > passed:
        if (detoured := _way_round(trip, hops[passed], ways)) is None:
            passed += 1
        else:
            trip = detoured
    return trip


def _way_round(trip: Trip, hop: int, ways: Ways) -> Trip | None:
    stops, along = trip.course["stop"], trip.course["hop"].cumsum()
    ends = np.arange(hop, min(hop + _LOOK_ALONG, trip.end))
    options = []
    for start in range(max(hop - _LOOK_ALONG, trip.first), hop):
        extra = ways.tree(int(stops[start]))[0][stops[ends]] - (along[ends] - along[start])
        costs = np.maximum(extra, 0) + _STOP_MISSED * (ends - start - 1)
        options += [
            (cost, start, end) for cost, end in zip(costs.tolist(), ends.tolist(), strict=True)
        ]
    for cost, start, end in sorted(options):
        if not np.isfinite(cost):
            break
        way = ways.between(int(stops[start]), int(stops[end]))
        if way and (detoured := ways.detour(trip, start, way, end)):
            return detoured
    return None


def _mended(trip: Trip, limits: Limits, ways: Ways, free: Whereabouts) -> Trip | None:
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
    empty_seconds = driver.hour.operations.platforms.empty_seconds
    return min(pieces, key=lambda p: empty_seconds(free.platform, p.first_platform), default=None)


def _pieces(trip: Trip, limits: Limits) -> list[Trip]:
    """The longest stretch between closed links that starts and ends where a trip may."""
    pieces = []
    for first, end in pairwise([trip.first, *_closed_hops(trip, limits.closed), trip.end]):
        calls = trip.course[first:end]
        starts = np.flatnonzero(limits.may_start(trip.source, calls))
        ends = np.flatnonzero(limits.may_end(trip.source, calls))
        if len(starts) and len(ends) and starts[0] < ends[-1]:
            pieces.append(trip.recut(first + int(starts[0]), first + int(ends[-1]) + 1))
    return pieces


def closure_report(
    driver: Driver, workings: list[Working], closed: np.ndarray, saved: float
) -> ClosureReport:
    """The stops that lose service under these workings, and the trips that are beyond mending."""
    ids = driver.hour.operations.platforms.ids

    def platforms(trip: Trip) -> set[int]:
        return set(trip.calls["platform"][trip.calls["boards"] | trip.calls["alights"]].tolist())

    running = [trip for working in workings for trip in working.trips]
    kept = {trip.source: platforms(trip) for trip in running if not trip.added}
    missed: set[int] = set()
    for trip in driver.hour.trips:
        if _closed_hops(trip, closed):
            missed |= platforms(trip) - kept.get(trip.source, set())
    unserved = missed.difference(*map(platforms, running))
    under_way = [
        driven.trip
        for driven in driver.under_way
        if (closed[driven.trip.calls["link"][1:]] & (driven.arrivals[1:] > 0)).any()
    ]
    later = [trip for bus in driver.hour.buses for trip in bus.after if _closed_hops(trip, closed)]
    later = [
        trip for trip in sorted(later, key=lambda trip: trip.leaves) if trip.leaves < 24 * HOUR
    ]
    return ClosureReport(
        saved,
        stops_unserved=tuple(ids[platform] for platform in sorted(unserved)),
        stops_missed=tuple(ids[platform] for platform in sorted(missed)),
        under_way=tuple(trip.announced_as or trip.source.departure for trip in under_way),
        later=tuple(trip.source.departure for trip in later),
    )
