"""The hops between stop visits that hold a layover, and so say nothing of traffic."""

from typing import NamedTuple

import numpy as np

from lineshift.transit.avl.network_index import NetworkIndex

_NEAR = 150  # scheduled seconds from a terminal within which a bus may take its layover
_LONG = 2.5  # times `layover_minutes`, for a delay to count as a layover where it may be a jam
BRIEF = 0.375  # and for one before the trip is due to begin
EARLY, LATE = 120, 300  # seconds within which a trip begins on time
READY = 900  # seconds before its trip by which a bus's layover is over, at the earliest


class VisitTimes(NamedTuple):
    """Each visit's two times, in Unix time, and its place in its trip."""

    arrival: np.ndarray  # the departure, where there is no other
    departure: np.ndarray
    opens: np.ndarray  # it is its trip's first record
    starts: np.ndarray  # and the trip really starts there
    ends: np.ndarray
    rests: np.ndarray  # the bus stands for more than riders need
    known: np.ndarray  # when the hop that it ends can be timed


def layover_hops(
    visits: np.ndarray,
    times: VisitTimes,
    nominal: np.ndarray,
    index: NetworkIndex,
    layover: float,
) -> np.ndarray:
    """Whether the hop that each visit ends holds a layover, or leads to one before its trip.

    `nominal` has the hops' link times, and `layover` the shortest layover, both in seconds. A bus
    that was tracked closely has had its layovers cut out already.
    """
    delay = times.arrival - np.roll(times.departure, 1) - 2 * nominal
    edges = np.r_[np.flatnonzero(times.opens), len(visits)]
    scheduled = np.cumsum(nominal + 60 * index.network.dwell)
    stood = times.departure - times.arrival
    found = np.zeros(len(visits), bool)
    slow = (delay > BRIEF * layover) & ~times.opens & ~visits["tracked"]
    for hop in np.flatnonzero(slow & ((delay > layover) | (visits["scheduled"] >= 0))):
        trip = np.searchsorted(edges, hop, "right")
        first, last = edges[trip - 1], edges[trip] - 1
        left = times.departure[first]
        due = index.due(visits["scheduled"][first], visits["stop"][first], left)
        waits = times.departure[hop - 1] < due - EARLY and times.arrival[hop] > due - READY
        if waits and hop - 1 - first <= last - hop + 1:
            found[first : hop + 1] = True
        if delay[hop] <= layover:
            continue
        long, one_time = delay[hop] > _LONG * layover, not (stood[first : last + 1] > 0).any()
        if times.starts[first]:
            explained = stood[first] > layover or -EARLY <= left - due <= LATE
            if hop == first + 1:
                found[hop] |= one_time or np.isnan(visits["departure"][first])
                found[hop] |= not explained and not stood[first] > 0
            found[hop] |= long and not explained and scheduled[hop - 1] - scheduled[first] <= _NEAR
        if times.ends[last]:
            found[hop] |= hop == last and (one_time or np.isnan(visits["arrival"][last]))
            near = scheduled[last] - scheduled[hop] <= _NEAR
            found[hop] |= long and near and not stood[last] > layover
    return found
