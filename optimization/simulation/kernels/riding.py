"""Riders on one day: the informed take the earliest arrival, and the unaware follow their plan."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import LONGEST_TRIP, Walks
from optimization.simulation.kernels.layout import (
    CHANGE_SECONDS,
    FAR_AHEAD,
    INFORMED,
    LANES,
    MOST_LEGS,
    MOST_RIDES,
    NEVER,
    NO_PLAN,
    Crowd,
    Rides,
    ScanSpace,
    Service,
)
from optimization.simulation.kernels.scan import (
    ON_FOOT,
    first_visit_from,
    scan,
    set_out,
    trace_leg,
    way_to,
)

_EARLY = 120  # seconds before the published time at which an unaware rider is at the first stop
_PATIENCE = 20 * 60  # then they look it up
_LONGEST_WAIT = 40 * 60  # past the published time, in an estimate
# A bus goes the long way round if its ride in normal traffic is over 1.5 x the planned one + 10
# min.
_LONG_WAY_FACTOR, _LONG_WAY_SECONDS = 1.5, 600


@helper
def _arrival_by(visits: np.ndarray, at: int, leg: np.record, walk_from: np.ndarray) -> int:
    """When the bus of this visit brings a rider to the leg's last stop, or else FAR_AHEAD.

    If it does not call there, they walk from a stop that is nearer than where they boarded.
    """
    too_far = visits[at].normal + _LONG_WAY_FACTOR * leg.ride + _LONG_WAY_SECONDS
    best, from_here = as_int(FAR_AHEAD), walk_from[leg.board]
    while not visits[at].is_last and visits[at + 1].normal <= too_far:
        at += 1
        visit = visits[at]
        if visit.alights and walk_from[visit.stop] < from_here:
            if visit.stop == leg.alight:
                return as_int(visit.arrives)
            best = min(best, visit.arrives + walk_from[visit.stop])
    return best


@helper
def _first_bus(service: Service, leg: np.record, walk_from: np.ndarray, ride: np.record) -> int:
    """Board the first bus for the leg from `ride.since` to `ride.departs`. Returns the arrival."""
    running, board, arrival = service.running, as_int(leg.board), as_int(FAR_AHEAD)
    since = as_int(ride.since)
    for place in range(first_visit_from(running, board, since), running.first_at[board + 1]):
        at = as_int(running.by_stop[place])
        visit = running.visits[at]
        if visit.departs > ride.departs:
            break
        if visit.boards and not service.dropped[visit.trip]:
            by_this = _arrival_by(running.visits, at, leg, walk_from)
            if by_this < arrival:  # of two that leave together, the quicker
                arrival, ride.trip, ride.departs = by_this, visit.trip, visit.departs
    at = as_int(service.first_extra[board])
    while at >= 0:
        visit = service.extra_visits[at]
        if since <= visit.departs <= ride.departs:
            by_extra = _arrival_by(service.extra_visits, at, leg, walk_from)
            if by_extra < (arrival if visit.departs == ride.departs else FAR_AHEAD):
                arrival, ride.trip, ride.departs = by_extra, visit.trip, visit.departs
        at = as_int(service.next_extra[at])
    return arrival


@helper
def _ride_leg(
    service: Service, walks: Walks, leg: np.record, walk_from: np.ndarray, ride: np.record
) -> int:
    """`_first_bus`, with the walks to the leg's last stop marked meanwhile."""
    first, end = walks.first[leg.alight], walks.first[leg.alight + 1]
    for walk in range(first, end):
        walk_from[walks.stop[walk]] = walks.seconds[walk]
    ride.trip = -1
    arrival = _first_bus(service, leg, walk_from, ride)
    for walk in range(first, end):
        walk_from[walks.stop[walk]] = NEVER
    return arrival


@helper
def _follow_plan(
    service: Service,
    walks: Walks,
    rider: np.record,
    legs: np.ndarray,
    walk_from: np.ndarray,
    rides: np.ndarray,
) -> tuple[int, int]:
    """An unaware rider's arrival, and how many rides are written.

    The arrival is FAR_AHEAD if they gave up waiting for the last of those.
    """
    clock, count = as_int(rider.start), 0
    for at in range(rider.first_leg, MOST_LEGS):
        leg, ride = legs[at], rides[count]
        rides[count] = leg
        if count:
            ride.since = clock + leg.walk + CHANGE_SECONDS
        else:
            ride.since = max(clock + leg.walk, leg.departs - _EARLY)
        ride.departs = max(ride.since, leg.departs) + _PATIENCE
        clock, count = _ride_leg(service, walks, leg, walk_from, ride), count + 1
        if clock == FAR_AHEAD:
            return clock, count
    return clock + rider.last_walk, count


@kernel
def estimate_journeys(
    service: Service,
    walks: Walks,
    crowd: Crowd,
    journeys: np.ndarray,
    space: ScanSpace,
    arrivals: np.ndarray,
    rides: Rides,
) -> None:
    """Like `play_journeys`, but with no scan: everyone keeps to the legs of their plan.

    The informed go to their first stop at once, and no wait counts as longer than `_LONGEST_WAIT`.
    """
    for place in range(len(journeys)):
        number, group = divmod(journeys[place], 2)
        rider, made = (
            crowd.riders[number],
            rides.legs[place] if len(rides.counts) else space.spare_legs,
        )
        clock, count = as_int(rider.start), 0
        for leg in crowd.legs[number, MOST_LEGS if rider.first_leg < 0 else rider.first_leg :]:
            made[count], ride = leg, made[count]
            ride.since = clock + leg.walk + (CHANGE_SECONDS if count else 0)
            if group != INFORMED and not count:
                ride.since = max(ride.since, leg.departs - _EARLY)
            ride.departs = max(ride.since, leg.departs) + _LONGEST_WAIT
            clock, count = _ride_leg(service, walks, leg, space.walk_from, ride), count + 1
            if clock == FAR_AHEAD:
                clock = as_int(ride.departs + leg.ride)
        deadline = rider.start + LONGEST_TRIP
        arrivals[place] = (
            deadline if rider.first_leg < 0 else min(clock + rider.last_walk, deadline)
        )
        if len(rides.counts):
            rides.counts[place] = count


@helper
def _answer(
    service: Service,
    walks: Walks,
    batch: np.ndarray,
    space: ScanSpace,
    arrivals: np.ndarray,
    rides: Rides,
) -> None:
    """Write the earliest arrival for each query, and the rides if those are recorded."""
    ready, alighted, change = space.ready[0], space.alighted[0], as_int(CHANGE_SECONDS)
    set_out(walks, batch, ready, alighted)
    scan(service, walks, batch, change, ready, ready, alighted, space.aboard)
    for lane in range(len(batch)):
        query = batch[lane]
        goal, place = as_int(query.destination), query.place
        arrival, stop, _ = way_to(walks, query, lane, goal, alighted, as_int(0))
        arrivals[place] = min(arrival, query.deadline)
        if not len(rides.counts) or arrival > query.deadline:
            continue
        while stop != ON_FOOT and rides.counts[place] < MOST_RIDES:
            leg = rides.legs[place, rides.counts[place]]
            arrives = as_int(alighted[stop * LANES + lane])
            if not trace_leg(service.running, lane, stop, arrives, ready, leg):
                break
            rides.counts[place] += 1
            _, stop, leg.walk = way_to(walks, query, lane, as_int(leg.board), alighted, change)


@kernel
def play_journeys(
    service: Service,
    walks: Walks,
    crowd: Crowd,
    journeys: np.ndarray,
    space: ScanSpace,
    arrivals: np.ndarray,
    rides: Rides,
) -> None:
    """Write the arrival of each of these journeys, which should be in order, at its own place.

    Rides can be recorded only on a service without extra trips.
    """
    waiting = 0
    for place in range(len(journeys)):
        number, group = divmod(journeys[place], 2)
        rider, query = crowd.riders[number], space.batch[waiting]
        query.origin, query.start, query.place = rider.origin, rider.start, place
        query.destination, query.deadline = rider.destination, rider.start + LONGEST_TRIP
        if group != INFORMED and rider.first_leg != NO_PLAN:
            made = rides.legs[place] if len(rides.counts) else space.spare_legs
            plan = crowd.legs[number]
            arrival, count = _follow_plan(service, walks, rider, plan, space.walk_from, made)
            if len(rides.counts):
                rides.counts[place] = count
            if arrival < FAR_AHEAD or made[count - 1].departs >= query.deadline:
                arrivals[place] = min(arrival, query.deadline)
                continue
            query.origin, query.start = made[count - 1].board, made[count - 1].departs
        waiting += 1
        if waiting == LANES:
            _answer(service, walks, space.batch[:waiting], space, arrivals, rides)
            waiting = 0
    if waiting:
        _answer(service, walks, space.batch[:waiting], space, arrivals, rides)
