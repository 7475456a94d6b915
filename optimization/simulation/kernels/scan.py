"""Earliest arrivals by a connection scan, for 64 riders at once."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import Walks
from optimization.simulation.kernels.lanes import (
    at_most,
    earlier,
    first_lane,
    load,
    plus,
    splat,
    store,
    where,
)
from optimization.simulation.kernels.layout import LANES, LONGEST_WALK, NEVER, ScanSpace, Service

_BETWEEN_CHECKS = 256  # connections between two looks at who is still travelling


@helper
def _first_from(connections: np.ndarray, time: int) -> int:
    """The place of the first connection that departs at `time` or later."""
    low, high = 0, len(connections)
    while low < high:
        middle = (low + high) // 2
        if connections[middle].departs < time:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _set_out(walks: Walks, block: np.ndarray, ready: np.ndarray, space: ScanSpace) -> int:
    """Clear the labels and let each rider walk from their origin. Returns the first start."""
    for stop in range(walks.nowhere + 1):
        store(ready, stop, splat(NEVER))
        store(space.alighted, stop, splat(NEVER))
    space.aboard[:] = 0
    earliest = NEVER
    for lane in range(len(block)):
        rider = block[lane]
        earliest = min(earliest, rider.start)
        space.changes[lane] = rider.change
        for walk in range(walks.first[rider.origin], walks.first[rider.origin + 1]):
            ready[walks.stop[walk] * LANES + lane] = rider.start + walks.seconds[walk]
    return earliest


@helper
def _still_travelling(block: np.ndarray, ready: np.ndarray, lanes: int, now: int) -> int:
    """Those of the lanes whose rider has neither arrived nor given up by `now`."""
    rest = lanes
    while rest:
        lane = first_lane(rest)
        rest &= rest - 1
        if now > min(block[lane].deadline, ready[block[lane].destination * LANES + lane]):
            lanes &= ~(1 << lane)
    return lanes


@helper
def scan(
    service: Service, walks: Walks, block: np.ndarray, ready: np.ndarray, space: ScanSpace
) -> None:
    """Fill the labels `ready` and `space.alighted`, until all riders have arrived or given up.

    A rider whose destination is `walks.nowhere` gets labels for every stop.
    """
    usual, extra, alighted, aboard = service.usual, service.extra, space.alighted, space.aboard
    earliest = _set_out(walks, block, ready, space)
    next_usual, next_extra = _first_from(usual, earliest), _first_from(extra, earliest)
    travelling = -1 if len(block) == LANES else (1 << len(block)) - 1
    until_check = _BETWEEN_CHECKS
    extra_departs = extra[next_extra].departs if next_extra < len(extra) else NEVER
    while travelling:
        if next_usual < len(usual) and usual[np.uint64(next_usual)].departs <= extra_departs:
            connection = usual[np.uint64(next_usual)]
            next_usual += 1
        elif next_extra < len(extra):
            connection = extra[next_extra]
            next_extra += 1
            extra_departs = extra[next_extra].departs if next_extra < len(extra) else NEVER
        else:
            break
        until_check -= 1
        if until_check == 0:
            travelling = _still_travelling(block, ready, travelling, as_int(connection.departs))
            until_check = _BETWEEN_CHECKS
        aboard[connection.trip] |= at_most(load(ready, connection.tail), splat(connection.departs))
        head, arrives = connection.head, splat(connection.arrives)
        first_here = aboard[connection.trip] & travelling & ~at_most(load(alighted, head), arrives)
        if first_here and not service.dropped[connection.trip]:
            arrivals = where(first_here, arrives, splat(NEVER))
            store(alighted, head, earlier(load(alighted, head), arrivals))
            arrivals = plus(arrivals, load(space.changes, 0))
            for walk in range(walks.first[head], walks.first[head + 1]):
                stop = walks.stop[np.uint64(walk)]
                walked = plus(arrivals, splat(walks.seconds[np.uint64(walk)]))
                store(ready, stop, earlier(load(ready, stop), walked))


@helper
def arrival_at(
    walks: Walks, block: np.ndarray, lane: int, stop: int, ready: np.ndarray, space: ScanSpace
) -> int:
    """After a scan, when the lane's rider reaches the stop, or else their deadline."""
    rider = block[lane]
    label = ready[np.uint64(stop * LANES + lane)]
    if label > rider.start + LONGEST_WALK:
        return min(label - rider.change, rider.deadline)
    # So close to the origin, the label may come from the first walk and hold no change of bus.
    best = as_int(rider.deadline)
    for walk in range(walks.first[stop], walks.first[stop + 1]):
        near = walks.stop[walk]
        there = rider.start if near == rider.origin else space.alighted[near * LANES + lane]
        best = min(best, there + walks.seconds[walk])
    return best


@kernel
def trip_seconds(
    service: Service,
    walks: Walks,
    riders: np.ndarray,
    first_pair: np.ndarray,
    destinations: np.ndarray,
    space: ScanSpace,
    seconds: np.ndarray,
) -> None:
    """Write each rider's trip time to each destination of their origin, rider after rider.

    Origin o has the destinations first_pair[o] to first_pair[o + 1].
    """
    count = 0
    for first in range(0, len(riders), LANES):
        block = riders[first : first + LANES]
        scan(service, walks, block, space.ready, space)
        for lane in range(len(block)):
            origin, start = block[lane].origin, block[lane].start
            for pair in range(first_pair[origin], first_pair[origin + 1]):
                stop = as_int(destinations[np.uint64(pair)])
                seconds[count] = arrival_at(walks, block, lane, stop, space.ready, space) - start
                count += 1


@kernel
def find_arrivals(service: Service, walks: Walks, riders: np.ndarray, space: ScanSpace) -> None:
    """Set each rider's `arrival` at their own destination."""
    for first in range(0, len(riders), LANES):
        block = riders[first : first + LANES]
        scan(service, walks, block, space.ready, space)
        for lane in range(len(block)):
            stop = as_int(block[lane].destination)
            block[lane].arrival = arrival_at(walks, block, lane, stop, space.ready, space)
