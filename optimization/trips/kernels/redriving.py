"""A candidate's buses driven anew on one day, and laid over the present trips."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import FIRST_START, HORIZON
from optimization.simulation.kernels.driving import connect, deadhead_seconds, drive_trip, start_of
from optimization.simulation.kernels.layout import LONG_AGO, Service
from optimization.trips.kernels.layout import (
    NO_BUS,
    Candidates,
    Groups,
    Overlay,
    Present,
    Redriven,
)


@helper
def is_same(trip: np.record, other: np.record) -> bool:
    """Whether two rows make the same calls, from the same time."""
    return trip.first == other.first and trip.end == other.end and trip.leaves == other.leaves


@helper
def _start(present: Present, trip: int) -> int:
    return as_int(present.service.running.visits[present.blocks.first_visit[trip]].departs)


@helper
def _last_visit(present: Present, trip: int) -> np.record:
    return present.service.running.visits[present.blocks.first_visit[trip + 1] - 1]


@helper
def _driving_seconds(present: Present, first: int, end: int, platform: int) -> int:
    """Of a run of one bus's present trips, with the deadheads to them."""
    blocks, seconds = present.blocks, 0
    for trip in range(first, end):
        goal = as_int(blocks.calls[blocks.trips[trip].first].platform)
        seconds += deadhead_seconds(blocks.points, platform, goal)
        seconds += _last_visit(present, trip).arrives - _start(present, trip)
        platform = as_int(_last_visit(present, trip).platform)
    return seconds


@helper
def _redrive_bus(
    present: Present, bus: int, plan: np.ndarray, overlay: Overlay, used: Redriven
) -> Redriven:
    """Drive the plan, and the bus's later trips until one of them starts as it does now."""
    blocks, (dropped, trips, visits, seconds) = present.blocks, used
    first, resumes = as_int(present.slot_spans[bus, 0]), as_int(present.slot_spans[bus, 1])
    free, home, end = as_int(LONG_AGO), as_int(blocks.homes[bus]), blocks.first_trip[bus + 1]
    if first > blocks.first_trip[bus]:
        last = _last_visit(present, first - 1)
        free, home = min(last.arrives, blocks.trips[first - 1].ends_by), as_int(last.platform)
    overlay.dropped[first:resumes] = True
    platform, driven_to = home, resumes
    for at in range(len(plan) + end - resumes):
        is_later = at >= len(plan)
        trip = blocks.trips[resumes + at - len(plan)] if is_later else plan[at]
        goal = as_int(blocks.calls[trip.first].platform)
        deadhead = deadhead_seconds(blocks.points, platform, goal)
        start, kept = start_of(trip, free + deadhead), -1
        for now in range(driven_to, driven_to + 1) if is_later else range(first, resumes):
            if is_same(trip, blocks.trips[now]) and start == _start(present, now):
                kept = now
        driven_to += is_later
        if kept >= 0:
            overlay.dropped[kept], free = False, as_int(_last_visit(present, kept).arrives)
        else:
            number, room = len(blocks.trips) + trips, overlay.visits[visits:]
            free = drive_trip(blocks.calls, trip, start, present.traffic, bus, number, room)
            overlay.sources[trips] = trip.source
            trips, visits = trips + 1, visits + trip.end - trip.first
            if is_later:
                overlay.dropped[driven_to - 1] = True
        seconds += deadhead + free - start
        platform = as_int(blocks.calls[trip.end - 1].platform)
        if is_later and kept >= 0:
            break
    for now in range(first, driven_to):
        if overlay.dropped[now]:
            overlay.dropped_trips[dropped] = now
            dropped += 1
    seconds -= _driving_seconds(present, first, driven_to, home)
    return Redriven(dropped, trips, visits, seconds)


@helper
def redrive(present: Present, candidates: Candidates, number: int, overlay: Overlay) -> Redriven:
    """Fill the overlay with what differs under this candidate. `lift` clears it again."""
    used = Redriven(as_int(0), as_int(0), as_int(0), as_int(0))
    for place in range(candidates.buses.shape[1]):
        bus = as_int(candidates.buses[number, place])
        if bus == NO_BUS:
            break
        plan = candidates.trips[number, place, : candidates.counts[number, place]]
        used = _redrive_bus(present, bus, plan, overlay, used)
    return used


@helper
def lift(overlay: Overlay, used: Redriven) -> None:
    """Take a candidate off again."""
    for trip in overlay.dropped_trips[: used.dropped]:
        overlay.dropped[trip] = False
    for at in range(used.visits):
        overlay.first_extra[overlay.visits[at].stop] = -1


@helper
def _is_ride(visits: np.ndarray, at: int) -> bool:
    """Whether the connection from this visit is one that a rider could use."""
    here = visits[at]
    return not here.is_last and here.departs >= FIRST_START and visits[at + 1].arrives <= HORIZON


@helper
def service_with(present: Present, overlay: Overlay, used: Redriven) -> Service:
    """What riders find under the candidate. New connections are merged in from behind."""
    visits, connections, nowhere = overlay.visits, overlay.connections, len(overlay.first_extra) - 1
    count = first = rides = 0
    for end in range(used.visits):
        if visits[end].boards:
            overlay.next_extra[end] = overlay.first_extra[visits[end].stop]
            overlay.first_extra[visits[end].stop] = end
        rides += _is_ride(visits, end)
        if not visits[end].is_last:
            continue
        merged, count = count - 1, count + rides
        for at in range(end - 1, first - 1, -1):
            if _is_ride(visits, at):
                while merged >= 0 and connections[merged].departs > visits[at].departs:
                    connections[merged + rides] = connections[merged]
                    merged -= 1
                connect(visits, at, nowhere, connections[merged + rides])
                rides -= 1
        first = end + 1
    return Service(
        present.service.running,
        overlay.dropped[: len(present.blocks.trips) + used.trips],
        visits[: used.visits],
        overlay.first_extra,
        overlay.next_extra,
        connections[:count],
    )


@helper
def _serve(waits: Groups, buses: np.ndarray, visit: np.record, owner: int, more: int) -> int:
    """Count one visit in (`more` 1) or out (-1). Returns the rise in waits that nobody serves."""
    stranded = 0
    if visit.boards:
        for at in range(waits.first[visit.platform], waits.first[visit.platform + 1]):
            wait = waits.items[at]
            is_own = owner >= 0 and wait.owner == owner
            if visit.departs <= wait.end and (visit.departs >= wait.start or is_own):
                stranded -= buses[at] == 0
                buses[at] += more
                stranded += buses[at] == 0
    return stranded


@helper
def _serve_trip(present: Present, trip: int, waits: Groups, buses: np.ndarray, more: int) -> int:
    blocks, stranded = present.blocks, 0
    for at in range(blocks.first_visit[trip], blocks.first_visit[trip + 1]):
        visit = present.service.running.visits[at]
        stranded += _serve(waits, buses, visit, as_int(blocks.trips[trip].source), more)
    return stranded


@kernel
def count_buses(present: Present, waits: Groups, buses: np.ndarray) -> None:
    """For each of the waits, which are grouped by platform, add the buses that serve it."""
    for trip in range(len(present.blocks.trips)):
        _serve_trip(present, trip, waits, buses, as_int(1))


@kernel
def cost_of(
    present: Present,
    waits: Groups,
    buses: np.ndarray,
    candidates: Candidates,
    overlay: Overlay,
    costs: np.ndarray,
) -> None:
    """Write each candidate's extra seconds of driving, and the waits that it leaves unserved.

    Without `buses`, the waits are not looked at.
    """
    for number in range(len(costs)):
        used = redrive(present, candidates, number, overlay)
        costs[number, 0] = used.extra_seconds
        for more in range(1, -2 if len(buses) else 1, -2):  # the second time takes it back
            stranded = 0
            for visit in overlay.visits[: used.visits]:
                owner = as_int(overlay.sources[visit.trip - len(present.blocks.trips)])
                stranded += _serve(waits, buses, visit, owner, more)
            for trip in overlay.dropped_trips[: used.dropped]:
                stranded += _serve_trip(present, as_int(trip), waits, buses, -more)
            if more > 0:
                costs[number, 1] = stranded
        lift(overlay, used)
