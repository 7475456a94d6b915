"""Single riders, informed and unaware, played through a timetable by plain connection scans.

Where the model leaves room:

- Riders use the network's stops, so both kerbs of one are the same place to them.
- The day's service is over for a rider, informed or not, who can make no plan on its timetable.
- An unaware rider's time counts from setting out, like an informed one's. The plan is the earliest
  arrival, with 5 minutes added for each change, among the journeys whose first stop can be reached
  2 minutes early. Of two stops for one bus, the one with the shorter walk is taken.
- A bus goes the long way round if, by its timetable and with the walk to the leg's last stop, it
  takes over one and a half times the planned ride and 5 minutes.
- An unaware rider gets off at the leg's last stop if the bus calls there, and otherwise where the
  walk to it ends soonest, but never farther from it than the leg's first stop. From there the walk
  is straight to the next leg, or to the destination.
"""

from typing import NamedTuple

import numba
import numpy as np

WALK_METRES, WALK_METRES_A_SECOND = 400, 80 / 60
LONGEST_WALK = WALK_METRES / WALK_METRES_A_SECOND
CHANGE, LONGEST = 60, 180 * 60  # seconds, like all that follow
FIRST_START, LAST_START = -3600, 3 * 3600
CHANGE_PENALTY, EARLY, PATIENCE = 5 * 60, 2 * 60, 20 * 60
LONG_WAY_FACTOR, LONG_WAY_EXTRA = 1.5, 5 * 60
MOST_LEGS = 8

# `due` and `due_there` are the times in the timetable, and the first two those on the day.
CONNECTION = np.dtype(
    [
        ("departure", "f8"),
        ("arrival", "f8"),
        ("due", "f8"),
        ("due_there", "f8"),
        ("trip", "i4"),
        ("tail", "i4"),
        ("head", "i4"),
        ("boards", "?"),
        ("alights", "?"),
    ],
    align=True,
)
LEG = np.dtype([("first", "i8"), ("last", "i8"), ("due", "f8"), ("ride", "f8")])


class Walks(NamedTuple):
    """`near[stop]` lists the stops within a walk, itself among them, and then -1."""

    seconds: np.ndarray
    near: np.ndarray

    @classmethod
    def between(cls, points):
        lat, lon = np.radians(np.array(points)).T
        across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon - lon[:, None]) / 2) ** 2
        metres = 2 * 6_371_000 * np.arcsin(np.sqrt(np.sin((lat - lat[:, None]) / 2) ** 2 + across))
        near = np.argsort(metres, axis=1, kind="stable")
        near[np.sort(metres, axis=1) > WALK_METRES] = -1
        return cls(metres / WALK_METRES_A_SECOND, near[:, : (near >= 0).sum(axis=1).max()].copy())


class Service(NamedTuple):
    """The connections of a plan on one day, trip by trip and again in order of departure.

    Those from stop `n` are at `by_stop[first[n] : first[n + 1]]` in `by_trip`, earliest first.
    """

    by_trip: np.ndarray
    by_time: np.ndarray
    departures: np.ndarray
    by_stop: np.ndarray
    first: np.ndarray
    trips: int

    @classmethod
    def of(cls, plan, arrivals, departures, stops):
        steps, trips = plan.steps, np.repeat(np.arange(len(plan.trips)), np.diff(plan.first))
        calls = np.flatnonzero((steps["stop"] >= 0) & (departures >= FIRST_START))
        same_trip = trips[calls[:-1]] == trips[calls[1:]]
        here, there = calls[:-1][same_trip], calls[1:][same_trip]
        hops = np.empty(len(here), CONNECTION)
        hops["departure"], hops["arrival"] = departures[here], arrivals[there]
        hops["due"] = steps["announced"][here]
        hops["due_there"] = steps["announced"][there] - steps["stand"][there]
        hops["tail"], hops["boards"] = steps["stop"][here], steps["boards"][here]
        hops["head"], hops["alights"] = steps["stop"][there], steps["alights"][there]
        hops["trip"] = trips[here]
        order = np.argsort(hops["departure"], kind="stable")
        by_stop = order[np.argsort(hops["tail"][order], kind="stable")]
        first = hops["tail"][by_stop].searchsorted(np.arange(stops + 1))
        by_time = hops.take(order)
        return cls(hops, by_time, by_time["departure"].copy(), by_stop, first, len(plan.trips))


@numba.njit(cache=True)
def earliest_arrival(service, walks, origin, destination, start, latest):
    """An informed rider's arrival, or `latest` if that is sooner."""
    can_board, by_bus = np.full(len(walks.near), np.inf), np.full(len(walks.near), np.inf)
    aboard = np.zeros(service.trips, np.bool_)
    best = latest
    for other in walks.near[origin]:
        if other >= 0:
            can_board[other] = start + walks.seconds[origin, other]
    best = min(best, can_board[destination])
    for hop in service.by_time[np.searchsorted(service.departures, start) :]:
        if hop.departure >= best:
            break
        if hop.boards and can_board[hop.tail] <= hop.departure:
            aboard[hop.trip] = True
        if aboard[hop.trip] and hop.alights and hop.arrival < by_bus[hop.head]:
            by_bus[hop.head] = hop.arrival
            for other in walks.near[hop.head]:
                if other < 0:
                    break
                there = hop.arrival + walks.seconds[hop.head, other]
                can_board[other] = min(can_board[other], there + CHANGE)
                if other == destination:
                    best = min(best, there)
    return best


@numba.njit(cache=True)
def planned_legs(published, walks, origin, destination, start):
    """Whether the published timetable gets a rider there, and by which legs. A walk has none."""
    hops, shape = published.by_time, (len(walks.near), MOST_LEGS + 1)
    # By stop and legs behind one: when one can board there, the walk to it, and the leg before.
    can_board, walked = np.full(shape, np.inf), np.empty(shape)
    got_on, got_off = np.empty(shape, np.int64), np.empty(shape, np.int64)
    soonest = np.full(len(walks.near), np.inf)
    # By trip: the fewest legs behind one on boarding it, the walk to it, and where.
    behind = np.full(published.trips, MOST_LEGS)
    walk_to, boarded = np.zeros(published.trips), np.empty(published.trips, np.int64)
    best, legs, on, off = np.inf, 0, -1, -1
    for other in walks.near[origin]:
        if other >= 0:
            walked[other, 0] = walks.seconds[origin, other]
            soonest[other] = can_board[other, 0] = start + walked[other, 0] + EARLY
            if other == destination:
                best = start + walked[other, 0]
    for at in range(np.searchsorted(published.departures, start), len(hops)):
        hop = hops[at]
        if hop.departure >= best:
            break
        if hop.boards and soonest[hop.tail] <= hop.departure:
            count = 0
            while can_board[hop.tail, count] > hop.departure:
                count += 1
            walk = walked[hop.tail, count]
            if (count, walk) < (behind[hop.trip], walk_to[hop.trip]):
                behind[hop.trip], walk_to[hop.trip], boarded[hop.trip] = count, walk, at
        count = behind[hop.trip] + 1
        if count > MOST_LEGS or not hop.alights:
            continue
        for other in walks.near[hop.head]:
            if other < 0:
                break
            walk = walks.seconds[hop.head, other]
            there = hop.arrival + walk
            if other == destination and there + CHANGE_PENALTY * (count - 1) < best:
                best = there + CHANGE_PENALTY * (count - 1)
                legs, on, off = count, boarded[hop.trip], at
            if there + CHANGE < can_board[other, count]:
                can_board[other, count], walked[other, count] = there + CHANGE, walk
                got_on[other, count], got_off[other, count] = boarded[hop.trip], at
                soonest[other] = min(soonest[other], there + CHANGE)
    journey = np.empty(legs, LEG)
    for count in range(legs - 1, -1, -1):
        leg = journey[count]
        leg.first, leg.last = hops[on].tail, hops[off].head
        leg.due, leg.ride = hops[on].departure, hops[off].arrival - hops[on].departure
        on, off = got_on[leg.first, count], got_off[leg.first, count]
    return best < np.inf, journey


@numba.njit(cache=True)
def _way_off(hops, on, leg, walks):
    """The connection after which to leave the bus boarded at `on`, or -1 if it is no use."""
    longest = LONG_WAY_FACTOR * leg.ride + LONG_WAY_EXTRA
    off, best = -1, np.inf
    for at in range(on, len(hops)):
        hop, ride = hops[at], hops[at].due_there - hops[on].due
        if hop.trip != hops[on].trip or ride > longest:
            break
        if hop.alights and hop.head == leg.last:
            return at
        walk = walks.seconds[leg.last, hop.head]
        is_near = walk <= LONGEST_WALK and walk < walks.seconds[leg.last, leg.first]
        if hop.alights and is_near and ride + walk <= longest and ride + walk < best:
            off, best = at, ride + walk
    return off


@numba.njit(cache=True)
def unaware_arrival(service, walks, journey, origin, destination, start):
    hops, stop, time = service.by_trip, origin, start
    for count, leg in enumerate(journey):
        there = time + walks.seconds[stop, leg.first] + CHANGE if count else leg.due - EARLY
        gives_up, off = max(there, leg.due) + PATIENCE, -1
        for on in service.by_stop[service.first[leg.first] : service.first[leg.first + 1]]:
            if off < 0 and hops[on].boards and there <= hops[on].departure <= gives_up:
                off = _way_off(hops, on, leg, walks)
        if off < 0:
            latest = start + LONGEST
            return earliest_arrival(service, walks, leg.first, destination, gives_up, latest)
        stop, time = hops[off].head, hops[off].arrival
    return min(time + walks.seconds[stop, destination], start + LONGEST)


@numba.njit(cache=True)
def journey_seconds(published, usual, new, walks, origins, destinations, starts):
    """By rider, plan (usual, new) and group (informed, unaware). NaN once service is over."""
    seconds = np.full((len(starts), 2, 2), np.nan)
    for rider, start in enumerate(starts):
        origin, destination = origins[rider], destinations[rider]
        sets_out, journey = planned_legs(published, walks, origin, destination, start)
        if sets_out:
            for plan, service in enumerate((usual, new)):
                latest = start + LONGEST
                informed = earliest_arrival(service, walks, origin, destination, start, latest)
                unaware = unaware_arrival(service, walks, journey, origin, destination, start)
                seconds[rider, plan, 0], seconds[rider, plan, 1] = informed - start, unaware - start
    return seconds
