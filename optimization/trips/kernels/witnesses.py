"""Find the few riders whom a change of trips can touch, so that only they are routed again.

A trip can matter to a rider only if they can board it at one stop and get off in time at a later
one. Both tests are a comparison with a stored label, for 64 riders at once.
"""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import Walks
from optimization.simulation.kernels.lanes import at_most, first_lane, load, splat
from optimization.simulation.kernels.layout import (
    LANES,
    MUCH_LATER,
    Effect,
    ScanSpace,
    Service,
    Witnesses,
)
from optimization.simulation.kernels.scan import arrival_at, scan

_WORTH_HAVING = 20  # seconds; a new trip that saves a rider less is taken to save nothing


@helper
def _scan_backwards(
    backwards: Service,
    walks: Walks,
    block: np.ndarray,
    margin: int,
    labels: np.ndarray,
    space: ScanSpace,
) -> None:
    """With time negated, the latest way to the destination is the earliest way from it."""
    for lane in range(len(block)):
        mirrored = space.block[lane]
        mirrored.origin = block[lane].destination
        mirrored.change = block[lane].change
        mirrored.destination = walks.nowhere
        mirrored.start = margin - block[lane].arrival
        mirrored.deadline = -block[lane].start
    scan(backwards, walks, space.block[: len(block)], labels, space)


@kernel
def fill_labels(
    forwards: Service,
    backwards: Service,
    walks: Walks,
    witnesses: Witnesses,
    first: int,
    end: int,
    space: ScanSpace,
) -> None:
    """Route and label the riders from `first`, which begins a block, to `end`."""
    for begins in range(first, end, LANES):
        index, block = begins // LANES, witnesses.riders[begins : min(begins + LANES, end)]
        ready = witnesses.ready[index]
        scan(forwards, walks, block, ready, space)
        witnesses.present[index] = -1 if len(block) == LANES else (1 << len(block)) - 1
        witnesses.earliest[index] = witnesses.latest[index] = block[0].start
        for lane in range(len(block)):
            rider = block[lane]
            rider.arrival = arrival_at(walks, block, lane, as_int(rider.destination), ready, space)
            witnesses.earliest[index] = min(witnesses.earliest[index], rider.start)
            witnesses.latest[index] = max(witnesses.latest[index], rider.arrival)
        _scan_backwards(backwards, walks, block, as_int(0), witnesses.on_time[index], space)
        margin = as_int(_WORTH_HAVING)
        _scan_backwards(backwards, walks, block, margin, witnesses.sooner[index], space)


@helper
def _could_use(
    connections: np.ndarray, ready: np.ndarray, in_time: np.ndarray, earliest: int, latest: int
) -> int:
    """The lanes that can ride one of these trips, whose connections come trip after trip."""
    aboard, served, trip = 0, 0, -1
    for connection in connections:
        if connection.trip != trip:
            aboard, trip = 0, connection.trip
        if connection.departs >= earliest and connection.arrives <= latest:
            aboard |= at_most(load(ready, connection.tail), splat(connection.departs))
            served |= aboard & at_most(load(in_time, connection.head), splat(-connection.arrives))
    return served


@helper
def _find_touched(
    witnesses: Witnesses, lost: np.ndarray, gained: np.ndarray, touched: np.ndarray
) -> int:
    """`find_touched`, for other kernels."""
    count = 0
    for index in range(len(witnesses.present)):
        if witnesses.present[index] == 0:
            continue
        ready = witnesses.ready[index]
        earliest, latest = witnesses.earliest[index], witnesses.latest[index]
        lanes = _could_use(lost, ready, witnesses.on_time[index], earliest, latest)
        lanes |= _could_use(gained, ready, witnesses.sooner[index], earliest, latest)
        lanes &= witnesses.present[index]
        while lanes:
            rider = index * LANES + first_lane(lanes)
            lanes &= lanes - 1
            # Riders who start together share a scan best. Nearly all come in order already.
            place, start = count, witnesses.riders[rider].start
            while place and witnesses.riders[touched[place - 1]].start > start:
                touched[place] = touched[place - 1]
                place -= 1
            touched[place] = rider
            count += 1
    return count


@kernel
def find_touched(
    witnesses: Witnesses, lost: np.ndarray, gained: np.ndarray, touched: np.ndarray
) -> int:
    """List the riders who may rely on the `lost` connections or profit from the `gained` ones."""
    return _find_touched(witnesses, lost, gained, touched)


@kernel
def effect_on(
    witnesses: Witnesses,
    service: Service,
    walks: Walks,
    lost: np.ndarray,
    gained: np.ndarray,
    space: ScanSpace,
) -> Effect:
    """Route the touched riders through the changed service, and compare with their arrivals."""
    count = _find_touched(witnesses, lost, gained, space.touched)
    saved = variance = much_later = earlier = later = 0.0
    for first in range(0, count, LANES):
        block = space.block[: min(LANES, count - first)]
        for lane in range(len(block)):
            block[lane] = witnesses.riders[space.touched[first + lane]]
        scan(service, walks, block, space.ready, space)
        for lane in range(len(block)):
            rider = block[lane]
            arrival = arrival_at(walks, block, lane, as_int(rider.destination), space.ready, space)
            seconds, too_late = rider.arrival - arrival, rider.usual + MUCH_LATER
            saved += rider.weight * seconds
            variance += (rider.weight * seconds) ** 2
            much_later += rider.weight * (int(arrival >= too_late) - int(rider.arrival >= too_late))
            earlier += rider.weight * (seconds >= 60)
            later += rider.weight * (seconds <= -60)
    return Effect(saved, variance, much_later, earlier, later)
