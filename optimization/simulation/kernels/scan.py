"""Earliest arrivals by a connection scan, for 64 riders at once, and the legs behind them."""

import numpy as np

from lineshift.compiled import as_int, helper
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
from optimization.simulation.kernels.layout import LANES, NEVER, Running, Service

_BETWEEN_CHECKS = 128  # connections between two looks at who is still travelling
ON_FOOT = -1  # from the origin, in place of a stop at which a rider got off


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
def first_visit_from(running: Running, stop: int, time: int) -> int:
    """The place in `by_stop` of the stop's first visit that departs at `time` or later."""
    low, high = as_int(running.first_at[stop]), as_int(running.first_at[stop + 1])
    while low < high:
        middle = (low + high) // 2
        if running.visits[running.by_stop[middle]].departs < time:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def set_out(walks: Walks, batch: np.ndarray, ready: np.ndarray, alighted: np.ndarray) -> None:
    """Clear the labels, and let each rider walk from their origin."""
    for stop in range(walks.nowhere + 1):
        store(ready, stop, splat(NEVER))
        store(alighted, stop, splat(NEVER))
    for lane in range(len(batch)):
        query = batch[lane]
        for walk in range(walks.first[query.origin], walks.first[query.origin + 1]):
            ready[walks.stop[walk] * LANES + lane] = query.start + walks.seconds[walk]


@helper
def _still_travelling(batch: np.ndarray, ready: np.ndarray, lanes: int, now: int) -> int:
    """Those of the lanes whose rider has neither arrived nor given up by `now`."""
    rest = lanes
    while rest:
        lane = first_lane(rest)
        rest &= rest - 1
        if now > min(batch[lane].deadline, ready[batch[lane].destination * LANES + lane]):
            lanes &= ~(1 << lane)
    return lanes


@helper
def scan(
    service: Service,
    walks: Walks,
    batch: np.ndarray,
    change: int,
    boarding: np.ndarray,
    ready: np.ndarray,
    alighted: np.ndarray,
    aboard: np.ndarray,
) -> None:
    """Lower the labels `ready` and `alighted`, until all riders have arrived or given up.

    Riders board by the labels `boarding`. If those are `ready` itself, they take any number of
    buses, and otherwise one more.
    """
    usual, extra = service.running.connections, service.extra_connections
    aboard[: len(service.dropped)] = 0
    earliest, travelling = as_int(NEVER), as_int(0)
    for lane in range(len(batch)):
        if batch[lane].deadline >= batch[lane].start:
            earliest, travelling = min(earliest, batch[lane].start), travelling | 1 << lane
    next_usual, next_extra = _first_from(usual, earliest), _first_from(extra, earliest)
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
            travelling = _still_travelling(batch, ready, travelling, as_int(connection.departs))
            until_check = _BETWEEN_CHECKS
        boards = at_most(load(boarding, connection.tail), splat(connection.departs))
        on_board = aboard[connection.trip] = aboard[connection.trip] | boards
        if not on_board & travelling:
            continue
        head, arrives = connection.head, splat(connection.arrives)
        first_here = on_board & travelling & ~at_most(load(alighted, head), arrives)
        if first_here and not service.dropped[connection.trip]:
            arrivals = where(first_here, arrives, splat(NEVER))
            store(alighted, head, earlier(load(alighted, head), arrivals))
            arrivals = plus(arrivals, splat(change))
            for walk in range(walks.first[head], walks.first[head + 1]):
                stop = walks.stop[np.uint64(walk)]
                walked = plus(arrivals, splat(walks.seconds[np.uint64(walk)]))
                store(ready, stop, earlier(load(ready, stop), walked))


@helper
def way_to(
    walks: Walks, query: np.record, lane: int, stop: int, alighted: np.ndarray, change: int
) -> tuple[int, int, int]:
    """After a scan: when the rider can be at the stop, where they got off, and the walk from there.

    `change` is added to any way that takes a bus.
    """
    best, off_at, seconds = as_int(NEVER), as_int(ON_FOOT), as_int(0)
    for walk in range(walks.first[stop], walks.first[stop + 1]):
        near, walked = as_int(walks.stop[walk]), as_int(walks.seconds[walk])
        if near == query.origin and query.start + walked <= best:
            best, off_at, seconds = query.start + walked, ON_FOOT, walked
        if alighted[near * LANES + lane] + change + walked < best:
            best, off_at, seconds = alighted[near * LANES + lane] + change + walked, near, walked
    return best, off_at, seconds


@helper
def trace_leg(
    running: Running, lane: int, stop: int, arrives: int, boarding: np.ndarray, leg: np.record
) -> bool:
    """Write the leg by which a rider got off at this stop and time, but not the walk to it.

    Of the stops at which they could have boarded, it takes the one that they reached first.
    """
    visits = running.visits
    for place in range(first_visit_from(running, stop, arrives), running.first_at[stop + 1]):
        off = at = as_int(running.by_stop[place])
        if visits[off].arrives != arrives or not visits[off].alights:
            continue
        leg.since = NEVER
        while at > 0 and not visits[at - 1].is_last:
            at -= 1
            since = boarding[visits[at].stop * LANES + lane]
            if visits[at].boards and since <= visits[at].departs and since < leg.since:
                leg.board, leg.since, leg.departs = visits[at].stop, since, visits[at].departs
                leg.ride = visits[off].normal - visits[at].normal
        if leg.since < NEVER:
            leg.alight, leg.trip = stop, visits[off].trip
            return True
    return False
