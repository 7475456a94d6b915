"""The arrays that the simulation's kernels work on. Times are seconds from the slot's start.

A *visit* is a call as it is driven on one day, and a *connection* is the ride from one visit to the
next. A *batch* is up to 64 riders, one in each vector lane, and its *labels* hold a time for every
stop and lane. Each rider is played twice, informed and unaware: *journey* 2 x rider + group.
"""

from typing import NamedTuple

import numpy as np

LANES = 64
NEVER = 32_000  # labels are int16, and this leaves room to add a walk and a change
LONG_AGO, FAR_AHEAD = -(10**8), 10**8
CHANGE_SECONDS = 60
MUCH_LATER = 15 * 60
INFORMED, UNAWARE = 0, 1
MOST_LEGS = 5  # of a planned journey
MOST_RIDES = 7  # that are recorded of a journey as it was made
NO_PLAN = -1

TRIP = np.dtype(
    [
        ("first", np.int32),  # it makes calls[first:end]
        ("end", np.int32),
        ("leaves", np.int32),  # or when its bus gets there
        ("course", np.int32),  # the run of calls that it is cut from
        ("source", np.int32),  # the number of its published departure, or -1 if it is added
        ("seen_call", np.int32),  # the last call that its bus was seen to make, or -1
        ("seen_left", np.int32),  # when it left that call
        ("seen_at", np.int32),  # it had not made the next call by then
        ("ends_by", np.int32),  # its bus was seen ready for the next trip by then
    ]
)
PERIOD = np.dtype([("start", np.float32), ("end", np.float32), ("slowdown", np.float32)])
VISIT = np.dtype(
    [
        ("stop", np.int32),
        ("platform", np.int32),
        ("trip", np.int32),
        ("arrives", np.int32),
        ("departs", np.int32),
        ("normal", np.int32),  # seconds from the trip's start in normal traffic
        ("boards", np.bool_),
        ("alights", np.bool_),
        ("is_last", np.bool_),
    ],
    align=True,
)
# Where nobody may board or alight, the stop is `Walks.nowhere`.
CONNECTION = np.dtype(
    [
        ("departs", np.int16),
        ("arrives", np.int16),
        ("tail", np.uint16),
        ("head", np.uint16),
        ("trip", np.uint32),
    ],
    align=True,
)
RIDER = np.dtype(
    [
        ("origin", np.int32),
        ("destination", np.int32),
        ("start", np.int32),
        ("first_leg", np.int32),  # the plan is legs[first_leg:], unless this is NO_PLAN
        ("last_walk", np.int32),  # seconds from the plan's last bus to the destination
    ]
)
LEG = np.dtype(
    [
        ("board", np.int32),
        ("alight", np.int32),
        ("trip", np.int32),  # -1 if the rider gave up waiting
        ("walk", np.int32),  # seconds to the stop
        ("since", np.int32),  # the rider is ready to board
        ("departs", np.int32),
        ("ride", np.int32),  # seconds in normal traffic
    ]
)
# Someone who knows the day's times, from here and now.
QUERY = np.dtype(
    [
        ("origin", np.int32),
        ("destination", np.int32),
        ("start", np.int32),
        ("deadline", np.int32),  # the rider gives up then
        ("place", np.int32),  # where the answer goes
    ]
)


class Blocks(NamedTuple):
    """The work of a fleet. Bus b drives trips[first_trip[b] : first_trip[b + 1]]."""

    calls: np.ndarray
    trips: np.ndarray
    first_trip: np.ndarray
    first_visit: np.ndarray  # of each trip, once it is driven
    homes: np.ndarray  # the platform at which each bus begins
    points: np.ndarray  # the longitude and latitude of each platform


class Traffic(NamedTuple):
    """One day's traffic. Link l has periods[first_period[l] : first_period[l + 1]]."""

    first_period: np.ndarray
    periods: np.ndarray
    link_factors: np.ndarray  # on each link's time, all day
    paces: np.ndarray  # [bus, half hour]: a factor on its hops. No rows if all keep the pace
    paces_from: int  # when the first of those half hours begins


class Running(NamedTuple):
    """Trips as they are driven on one day. Stop s has by_stop[first_at[s] : first_at[s + 1]]."""

    visits: np.ndarray  # trip after trip
    first_at: np.ndarray
    by_stop: np.ndarray  # the places of visits, in the order of departure
    connections: np.ndarray  # in the order of departure


class Service(NamedTuple):
    """What riders find: the `running` trips less the `dropped` ones, and some extra trips."""

    running: Running
    dropped: np.ndarray  # for each trip of either kind
    extra_visits: np.ndarray
    first_extra: np.ndarray  # for each stop, the place of one of those, or -1
    next_extra: np.ndarray  # for each of those, the place of another at its stop, or -1
    extra_connections: np.ndarray


class Crowd(NamedTuple):
    """A sample of riders in the order of setting out, with what each plans on the timetable."""

    riders: np.ndarray
    legs: np.ndarray  # [rider, leg]
    weight: float  # the real riders that each stands for


class Rides(NamedTuple):
    """The legs of journeys as they were made, in no order. Without rows, none are recorded."""

    legs: np.ndarray  # [journey, leg]
    counts: np.ndarray


class ScanSpace(NamedTuple):
    """One thread's scratch space."""

    ready: np.ndarray  # labels for each round: the earliest time to board at each stop
    alighted: np.ndarray  # labels for each round: the earliest time to get off there
    aboard: np.ndarray  # for each trip, a bit for each lane that is on it
    batch: np.ndarray  # queries
    bounds: np.ndarray  # [2, lane], for planning
    walk_from: np.ndarray  # for each stop, the seconds to a leg's last stop, or NEVER
    spare_legs: np.ndarray
