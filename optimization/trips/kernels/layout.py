"""The arrays that the dispatch's kernels work on. Times are seconds from the slot's start.

A *candidate* gives new plans to a few buses. A bus's *plan* is its trips of the slot.
"""

from typing import NamedTuple

import numpy as np

from optimization.simulation.kernels.layout import Blocks, Service, Traffic

MOST_ORDERS = 2  # for one bus
SHORTEST_HOLD, LONGEST_HOLD = 3 * 60, 15 * 60
LAYOVER = 3 * 60  # that an order is planned with
SHORTEST_EXTRA = 10 * 60
SHORTEST_PART = 5 * 60  # of a trip that is cut short
FEWEST_CALLS = 3
UNFORESEEN = 10 * 60  # by which a bus may be later than forecast, when it nears a closure
NO_BUS = -1

# A bus as the slot finds it.
BUS = np.dtype(
    [
        ("free", np.int32),  # on the forecast
        ("planned_free", np.int32),  # by the timetable
        ("platform", np.int32),
        ("call", np.int32),  # one that is made at that platform
        ("available", np.int32),  # its driver may be off duty before this
        ("latest_resume", np.int32),  # of its first trip after the slot
        ("day", np.int32),  # its service day
        ("has_past", np.bool_),  # it drove before the slot
    ],
    align=True,
)
# A published departure, as it runs if nothing is done.
SOURCE = np.dtype(
    [
        ("bus", np.int32),
        ("direction", np.int32),  # a number for its route and direction
        ("start", np.int32),  # on the forecast
        ("layover", np.int32),  # before it on the forecast, up to LAYOVER
        ("planned_layover", np.int32),  # the same by the timetable
        ("is_fixed", np.bool_),  # it takes no order
        ("is_last", np.bool_),  # of its direction, so it keeps all its stops
    ],
    align=True,
)
COURSE = np.dtype([("first", np.int32), ("end", np.int32), ("direction", np.int32)])
# Someone waits at a platform from `start`, and must get a bus by `end`. The published departure
# `owner` also serves them if it comes before `start`.
WAIT = np.dtype([("start", np.int32), ("end", np.int32), ("owner", np.int32)])
# A bus that leaves `board` for near `alight` in this time may change the journey.
WATCH = np.dtype(
    [
        ("journey", np.int32),
        ("board", np.int32),
        ("alight", np.int32),
        ("since", np.int32),
        ("until", np.int32),
        ("trip", np.int32),  # that the journey rides there, or -1
    ]
)


class Candidates(NamedTuple):
    """Candidate c gives bus buses[c, j] the plan trips[c, j, : counts[c, j]], until a NO_BUS."""

    buses: np.ndarray
    counts: np.ndarray
    trips: np.ndarray


class Groups(NamedTuple):
    """Key k has items[first[k] : first[k + 1]]."""

    first: np.ndarray
    items: np.ndarray


class Present(NamedTuple):
    """The orders so far, driven on one day."""

    blocks: Blocks
    slot_spans: np.ndarray  # for each bus, its first trip of the slot and its first after it
    traffic: Traffic
    service: Service


class Overlay(NamedTuple):
    """One thread's room for the trips that a candidate drops, and those that it drives anew."""

    dropped: np.ndarray  # a mark for each trip, the present ones and then the new
    dropped_trips: np.ndarray
    sources: np.ndarray  # of the new trips
    visits: np.ndarray
    first_extra: np.ndarray  # as in `Service`
    next_extra: np.ndarray
    connections: np.ndarray


class Redriven(NamedTuple):
    """How much of an `Overlay` is in use, and the driving that it adds."""

    dropped: int
    trips: int
    visits: int
    extra_seconds: int


class Closure(NamedTuple):
    """Masks of the links, with one more place so that link -1 is open."""

    forbidden: np.ndarray
    closed: np.ndarray  # each between its own two moments
    begins: np.ndarray
    ends: np.ndarray


class TripRules(NamedTuple):
    """What a trip must keep to, if its stops are not the published ones."""

    calls: np.ndarray
    may_start: np.ndarray  # at each of the calls
    may_end: np.ndarray
    fewest_stops: int
    most_stops: int
    most_seconds: int


class OrderRules(NamedTuple):
    """All that is needed to tell whether one bus can be given a plan."""

    buses: np.ndarray
    sources: np.ndarray
    courses: np.ndarray
    usual: np.ndarray  # the row of each published departure
    usual_plans: Groups  # of each bus, as numbers of published departures
    resumes: np.ndarray  # for each bus, its first departure after the slot, or -1
    points: np.ndarray
    now: int  # no order is for an earlier moment
    forecast: Traffic
    normal: Traffic
    closure: Closure
    trips: TripRules


class Menu(NamedTuple):
    """What the moves choose from."""

    detours: Groups  # for each published departure, other courses
    extras: Groups  # for each stop, where an added trip may start: platform, course, call and day
    gaps: Groups  # for each stop, where a bus is free: platform, bus, place in its plan and time
    may_join: np.ndarray  # for each bus, whether a candidate can take it in as it usually runs


class Watches(NamedTuple):
    """One day's journeys under the orders so far, and how to find those that a change touches."""

    arrivals: np.ndarray
    usual_arrivals: np.ndarray  # if nothing is done
    at_stop: Groups  # of WATCH
    on_trip: Groups  # of journeys
