"""The arrays that the timetable kernels work on. Times count from the slot's start.

A *connection* is one trip's hop between two calls. A *block* is up to 64 riders, one in each
vector lane, and its *labels* hold a time for every stop and lane.
"""

from typing import NamedTuple

import numpy as np

LANES = 64
NEVER = 32_000  # labels are int16, and this leaves room to add a walk and a change
CHANGE_SECONDS = 60
LONGEST_WALK = 300
MUCH_LATER = 15 * 60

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
        ("deadline", np.int32),  # the rider gives up then
        ("change", np.int32),  # the seconds that this rider needs to change buses
        ("arrival", np.int32),
        ("usual", np.int32),  # the arrival if nothing is done
        ("weight", np.float32),  # the real riders that this one stands for
    ],
    align=True,
)
# Someone waits at a platform from `start`, and must get a bus by `end`. The published departure
# `owner` also serves them if it comes before `start`. `buses` counts those that do serve them.
WAIT = np.dtype(
    [("start", np.int32), ("end", np.int32), ("owner", np.int32), ("buses", np.int32)], align=True
)


class Service(NamedTuple):
    """The connections that run: `usual`, less the trips marked in `dropped`, plus `extra`.

    Both lists are in the order of departure.
    """

    usual: np.ndarray
    dropped: np.ndarray
    extra: np.ndarray


class ScanSpace(NamedTuple):
    """One thread's scratch space."""

    ready: np.ndarray  # labels: the earliest time to board at each stop
    alighted: np.ndarray  # labels: the earliest time to get off there
    changes: np.ndarray  # a label of one stop: each lane's seconds to change buses
    aboard: np.ndarray  # for each trip, a bit for each lane that is on it
    block: np.ndarray  # riders
    touched: np.ndarray  # the numbers of riders


class Effect(NamedTuple):
    """What a change does to some riders, each counted by their weight."""

    seconds_saved: float
    variance: float  # of that sum, from the sampling of riders
    much_later: float  # the rise in those who arrive 15 minutes or more later than usual
    earlier: float
    later: float


class Witnesses(NamedTuple):
    """Riders, with the labels that tell which trips could matter to each.

    The labels are indexed [block, stop x lane]. `on_time` and `sooner` come from a scan backwards
    in time, so they hold negated times.
    """

    riders: np.ndarray
    present: np.ndarray  # for each block, a bit for each lane whose rider has not moved on
    earliest: np.ndarray  # each block's first start
    latest: np.ndarray  # each block's last arrival
    ready: np.ndarray  # the earliest time to board at each stop
    on_time: np.ndarray  # the latest time to get off there, and arrive no later than now
    sooner: np.ndarray  # the same, to arrive sooner than now
