"""Buses on the road on one day, and the index by which riders find them."""

import math

import numpy as np

from lineshift.compiled import as_int, brief_kernel, helper, kernel
from lineshift.transit.geometry import METRES_A_DEGREE
from lineshift.transit.schedule.arrays import DEADHEAD_METRES_A_SECOND, UNKNOWN_METRES
from optimization.simulation.kernels.layout import LONG_AGO, Blocks, Running, Traffic

_HALF_HOUR = 1800


@helper
def deadhead_seconds(points: np.ndarray, start: int, end: int) -> int:
    """From one platform to another without riders."""
    if start == end:
        return 0
    east = (points[end, 0] - points[start, 0] + 180) % 360 - 180
    east *= math.cos(math.radians((points[start, 1] + points[end, 1]) / 2))
    metres = METRES_A_DEGREE * math.hypot(east, points[end, 1] - points[start, 1])
    return math.ceil((UNKNOWN_METRES if math.isnan(metres) else metres) / DEADHEAD_METRES_A_SECOND)


@helper
def _slowdown(traffic: Traffic, bus: int, link: int, clock: float) -> float:
    """The factor on a hop that this bus begins now."""
    factor = 1.0
    if len(traffic.paces):
        half_hour = int((clock - traffic.paces_from) / _HALF_HOUR)
        factor = traffic.paces[bus, min(max(half_hour, 0), traffic.paces.shape[1] - 1)]
    if link < 0:
        return factor
    factor *= traffic.link_factors[link]
    for at in range(traffic.first_period[link], traffic.first_period[link + 1]):
        if traffic.periods[at].start <= clock < traffic.periods[at].end:
            return factor * traffic.periods[at].slowdown
    return factor


@helper
def start_of(trip: np.record, ready: int) -> int:
    """A trip leaves at its time, or when its bus is ready, and not before it was seen waiting."""
    return max(trip.leaves, ready, trip.seen_at if trip.seen_call < 0 else LONG_AGO)


@helper
def drive_trip(
    calls: np.ndarray,
    trip: np.record,
    start: int,
    traffic: Traffic,
    bus: int,
    number: int,
    visits: np.ndarray,
) -> int:
    """Write the trip's visits, and return its end. The bus waits wherever it would be early."""
    clock, normal, last = float(start), 0.0, trip.end - trip.first - 1
    for at in range(last + 1):
        call, visit = calls[trip.first + at], visits[at]
        if at:
            clock += call.hop * _slowdown(traffic, bus, call.link, clock)
            normal += call.hop + call.dwell
            if at == trip.seen_call + 1:
                clock = max(clock, trip.seen_at)
        visit.arrives = round(clock)
        if 0 < at < last:
            clock = max(clock + call.dwell, call.published)
        visit.departs, visit.normal = round(clock), normal
        visit.stop, visit.platform, visit.trip = call.stop, call.platform, number
        visit.boards, visit.alights = call.boards and at < last, call.alights and at > 0
        visit.is_last = at == last
        if at == trip.seen_call:
            later, clock = trip.seen_left - visit.departs, float(trip.seen_left)
            for made in range(at + 1):
                visits[made].arrives += later
                visits[made].departs += later
    return as_int(visits[last].arrives)


@brief_kernel
def drive_alone(
    calls: np.ndarray, trips: np.ndarray, start: int, traffic: Traffic, visits: np.ndarray
) -> None:
    """Write the visits of the one trip in `trips`, on a day without paces."""
    drive_trip(calls, trips[0], start, traffic, as_int(0), as_int(0), visits)


@kernel
def drive_blocks(blocks: Blocks, traffic: Traffic, visits: np.ndarray) -> None:
    """Write the visits of every bus's trips."""
    calls = blocks.calls
    for bus in range(len(blocks.homes)):
        free, platform = as_int(LONG_AGO), as_int(blocks.homes[bus])
        for number in range(as_int(blocks.first_trip[bus]), as_int(blocks.first_trip[bus + 1])):
            trip, own = blocks.trips[number], visits[blocks.first_visit[number] :]
            first = as_int(calls[trip.first].platform)
            start = start_of(trip, free + deadhead_seconds(blocks.points, platform, first))
            free = min(drive_trip(calls, trip, start, traffic, bus, number, own), trip.ends_by)
            platform = as_int(calls[trip.end - 1].platform)


@helper
def connect(visits: np.ndarray, at: int, nowhere: int, connection: np.record) -> None:
    """Write the connection from this visit to the next."""
    here, there = visits[at], visits[at + 1]
    connection.departs, connection.arrives, connection.trip = here.departs, there.arrives, here.trip
    connection.tail = here.stop if here.boards else nowhere
    connection.head = there.stop if there.alights else nowhere


@kernel
def group_by(keys: np.ndarray, first: np.ndarray, order: np.ndarray) -> int:
    """A stable counting sort: key k's places go in order[first[k] : first[k + 1]].

    Negative keys are left out. Returns how many places there are.
    """
    first[:] = 0
    for key in keys:
        if key >= 0:
            first[key] += 1
    for key in range(1, len(first)):
        first[key] += first[key - 1]
    for place in range(len(keys) - 1, -1, -1):
        if keys[place] >= 0:
            first[keys[place]] -= 1
            order[first[keys[place]]] = place
    return as_int(first[-1])


@kernel
def index_visits(
    running: Running, earliest: int, seconds: np.ndarray, scratch: np.ndarray
) -> tuple[int, int]:
    """Index the visits from `earliest` on. Returns how many there are, and how many connections.

    `seconds` has a place for each second that counts and one more, and `scratch` has two for each
    visit.
    """
    visits, keys, by_time = running.visits, scratch[0], scratch[1]
    latest, nowhere = earliest + len(seconds) - 2, len(running.first_at) - 1
    for at in range(len(visits)):
        counts = earliest <= visits[at].departs <= latest
        keys[at] = visits[at].departs - earliest if counts else -1
    count, connections = group_by(keys, seconds, by_time), 0
    for place in range(count):
        at = as_int(by_time[place])
        keys[place] = visits[at].stop
        if not visits[at].is_last and visits[at + 1].arrives <= latest:
            connect(visits, at, nowhere, running.connections[connections])
            connections += 1
    group_by(keys[:count], running.first_at, running.by_stop)
    for place in range(count):
        running.by_stop[place] = by_time[running.by_stop[place]]
    return count, connections
