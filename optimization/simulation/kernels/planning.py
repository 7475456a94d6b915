"""The journeys that riders plan on the published timetable."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import LONGEST_TRIP, Walks
from optimization.simulation.kernels.lanes import load, store
from optimization.simulation.kernels.layout import (
    CHANGE_SECONDS,
    LANES,
    MOST_LEGS,
    NEVER,
    NO_PLAN,
    Crowd,
    ScanSpace,
    Service,
)
from optimization.simulation.kernels.scan import ON_FOOT, scan, set_out, trace_leg, way_to

_CHANGE_PENALTY = 300  # seconds that a planner counts for each change of bus


@helper
def _arrival(walks: Walks, batch: np.ndarray, lane: int, alighted: np.ndarray) -> int:
    query = batch[lane]
    return way_to(walks, query, lane, as_int(query.destination), alighted, as_int(0))[0]


@helper
def _scan_freely(
    service: Service, walks: Walks, batch: np.ndarray, change: int, space: ScanSpace
) -> None:
    """Fill the first round's labels, for any number of buses."""
    ready, alighted = space.ready[0], space.alighted[0]
    set_out(walks, batch, ready, alighted)
    scan(service, walks, batch, change, ready, ready, alighted, space.aboard)


@kernel
def can_arrive(
    service: Service,
    walks: Walks,
    queries: np.ndarray,
    change: int,
    space: ScanSpace,
    arrives: np.ndarray,
) -> None:
    """Write whether each of the queries has a journey by its deadline."""
    for first in range(0, len(queries), LANES):
        batch = queries[first : first + LANES]
        _scan_freely(service, walks, batch, change, space)
        for lane in range(len(batch)):
            arrival = _arrival(walks, batch, lane, space.alighted[0])
            arrives[first + lane] = arrival <= batch[lane].deadline


@helper
def _trace_plan(
    service: Service,
    walks: Walks,
    lane: int,
    buses: int,
    space: ScanSpace,
    rider: np.record,
    legs: np.ndarray,
) -> None:
    """Write the rider's journey on at most so many buses, from its end backwards."""
    query, goal, change = space.batch[lane], as_int(rider.destination), as_int(CHANGE_SECONDS)
    _, stop, rider.last_walk = way_to(walks, query, lane, goal, space.alighted[buses], as_int(0))
    rider.first_leg = MOST_LEGS
    while stop != ON_FOOT:
        rider.first_leg -= 1
        leg, arrives = legs[rider.first_leg], as_int(space.alighted[buses, stop * LANES + lane])
        buses -= 1
        if not trace_leg(service.running, lane, stop, arrives, space.ready[buses], leg):
            rider.first_leg = NO_PLAN
            return
        board = as_int(leg.board)
        _, stop, leg.walk = way_to(walks, query, lane, board, space.alighted[buses], change)


@kernel
def plan_journeys(service: Service, walks: Walks, crowd: Crowd, space: ScanSpace) -> None:
    """Give each rider the journey with the earliest arrival, after a penalty for each change.

    Round k finds the best journeys on k buses. A free scan first tells when no more can help.
    """
    soonest, best, change = space.bounds[0], space.bounds[1], as_int(CHANGE_SECONDS)
    for first in range(0, len(crowd.riders), LANES):
        riders = crowd.riders[first : first + LANES]
        batch = space.batch[: len(riders)]
        for lane in range(len(riders)):
            rider, query = riders[lane], batch[lane]
            query.origin, query.destination = rider.origin, rider.destination
            query.start, query.deadline = rider.start, rider.start + LONGEST_TRIP
            rider.first_leg, best[lane] = NO_PLAN, NEVER
        _scan_freely(service, walks, batch, change, space)
        for lane in range(len(batch)):
            soonest[lane] = _arrival(walks, batch, lane, space.alighted[0])
        set_out(walks, batch, space.ready[0], space.alighted[0])
        for buses in range(1, MOST_LEGS + 1):
            penalty, open_lanes = _CHANGE_PENALTY * (buses - 1), 0
            for lane in range(len(batch)):
                query = batch[lane]
                query.deadline = min(
                    query.start + LONGEST_TRIP,
                    best[lane] - penalty - 1,
                    soonest[lane] + _CHANGE_PENALTY * (MOST_LEGS - buses),
                )
                if query.deadline < soonest[lane]:
                    query.deadline = query.start - 1
                else:
                    open_lanes += 1
            if not open_lanes:
                break
            boarding, ready = space.ready[buses - 1], space.ready[buses]
            alighted = space.alighted[buses]
            for stop in range(walks.nowhere + 1):
                store(ready, stop, load(boarding, stop))
                store(alighted, stop, load(space.alighted[buses - 1], stop))
            scan(service, walks, batch, change, boarding, ready, alighted, space.aboard)
            for lane in range(len(batch)):
                arrival = _arrival(walks, batch, lane, alighted)
                if arrival <= batch[lane].deadline:
                    best[lane], legs = arrival + penalty, crowd.legs[first + lane]
                    _trace_plan(service, walks, lane, buses, space, riders[lane], legs)
