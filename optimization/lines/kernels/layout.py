"""The arrays that kernels work on.

A *genome* is a plan as an int16 matrix with a row per line: its buses, the number of stops out,
the number back (MIRROR if it returns the same way), then those stops, then zeros.

The *table* holds the best time from every origin to every stop, as [block, stop, lane] with a
block of 32 origins in the lanes. It counts the transfer penalty at every boarding, so that times
add up; a trip is one penalty less.
"""

from typing import NamedTuple

import numpy as np

from optimization.lines.kernels.lanes import LANES, aligned

BUSES, OUT, BACK, HEAD = 0, 1, 2, 3  # columns of a genome
MIRROR = -1
# Columns of a score: Z1, Z2, Z3, the mean trip time, and how far the rules are broken.
SCORE_SIZE = 5
FIRST, COST, CHANGE, MEAN, BROKEN = range(SCORE_SIZE)
FAR = 1e25  # the time to a stop that cannot be reached
ON_TIME = 2e-4  # minutes; a smaller delay is float32 rounding


class Buses(NamedTuple):
    """What a genome's BUSES column means: a line has so many `unit`s, and its `remainder`."""

    unit: float  # a whole bus, or a tenth where lines have fractions of one
    remainder: np.ndarray
    return_share: np.ndarray  # each line's departures back for one out


class Walks(NamedTuple):
    """The other stops within a walk of stop s are first[s] to first[s + 1], nearest first."""

    first: np.ndarray
    stop: np.ndarray
    minutes: np.ndarray


class Roads(NamedTuple):
    """The links out of stop s are first[s] to first[s + 1]."""

    first: np.ndarray
    head: np.ndarray
    lookup: np.ndarray  # for `find_link`
    time: np.ndarray
    reverse: np.ndarray
    undirected: np.ndarray
    closed: np.ndarray
    dwell: float
    penalty: float
    waiting: bool
    buses: Buses
    layover: float  # as a share of the running time
    first_bus: bool
    walks: Walks
    by_strategies: bool  # riders take the first bus or may walk, so `strategies` routes them
    capacity: float  # riders a bus


class Demand(NamedTuple):
    """Demand in *tiles*, each of one block of stops in the lanes, and one stop at the other end.

    The lanes hold origins for `sweep`, and destinations for `strategies`. Block b has tiles
    first[b] to first[b + 1].
    """

    lane_stops: np.ndarray  # the stop in each lane of each block
    lane_of: np.ndarray  # its inverse
    first: np.ndarray
    other_end: np.ndarray
    trips: np.ndarray
    usual: np.ndarray  # the original's trip times under nominal link times
    total: float
    mean_is_first: bool


class Constraints(NamedTuple):
    """The operator's rules, and the original plan that changes are measured from."""

    original: np.ndarray  # a genome
    owned: np.ndarray  # [line, undirected link]: the original line drives it
    owned_total: int
    fixed: np.ndarray  # lines whose stops cannot change
    locked: np.ndarray  # lines whose buses cannot change either
    required: np.ndarray  # stops that must be served
    terminal: np.ndarray
    across: Walks  # a line may arrive at one of these stops and leave from the other
    fleet: int  # in the units of `Buses`, as `max_buses` is
    park: bool  # buses may stay in the depot
    suspend: bool  # a line may have no buses
    min_stops: int
    max_stops: int
    max_minutes: float  # of one direction of a line
    max_buses: int
    max_headway: np.ndarray  # each line's, in minutes
    max_other_mean: float  # see `guards`; infinite unless a search makes these two guards rules
    max_overload: float


class Model(NamedTuple):
    """All that kernels know of a problem. They only read it, so threads share one."""

    roads: Roads
    demand: Demand
    constraints: Constraints
    inbound: Demand  # with destinations in the lanes, whichever way `demand` has them


class Routes(NamedTuple):
    """Each line as it is driven, both directions in one row."""

    stops: np.ndarray
    hops: np.ndarray  # minutes from the stop before, with dwell
    minutes: np.ndarray  # the same without dwell
    turn: np.ndarray  # where the way back begins
    frequency: np.ndarray  # [line, direction]: buses a minute
    wait: np.ndarray  # [line, direction]: for this line alone
    size: np.ndarray  # 0 for a line that is not running
    mirror: np.ndarray
    board: np.ndarray  # at each call: wait and penalty, less the dwell that the first hop counts


class Strategies(NamedTuple):
    """Tables as [block, stop, lane], with destinations in the lanes.

    `Work.table` then holds the time from getting off a bus at each stop.
    """

    waiting: np.ndarray  # the time from waiting at the stop
    setting_out: np.ndarray  # the same for a rider who may first walk to another
    frequency: np.ndarray  # of the useful lines together
    weighted: np.ndarray  # 0.5, and each useful line's frequency times its minutes


class Flows(NamedTuple):
    """Riders toward one block of destinations, by stop or by call."""

    waiting: np.ndarray
    alighted: np.ndarray
    boarding: np.ndarray  # a call's frequency, where its line is useful
    staying: np.ndarray  # 1 where riders stay on through a call
    carried: np.ndarray  # on the hop after a call
    hourly: np.ndarray  # [line, call]: that, summed over all destinations


class Work(NamedTuple):
    """One thread's scratch space for scoring."""

    routes: Routes
    table: np.ndarray
    changed: np.ndarray  # when each stop's times last improved
    swept: np.ndarray  # when each line was last swept
    stop_mark: np.ndarray  # a set of stops: those whose mark equals `stamp`
    link_mark: np.ndarray
    stamp: np.ndarray
    cover: np.ndarray  # how often each stop is served
    strategies: Strategies
    flows: Flows


def make_work(roads: Roads, lines: int, width: int, blocks: int = 1) -> Work:
    """Room for genomes of `lines` rows and `width` columns, and for `blocks` of the table."""
    stops = len(roads.first) - 1
    routes = Routes(
        stops=np.zeros((lines, 2 * width), np.int32),
        hops=np.zeros((lines, 2 * width), np.float32),
        minutes=np.zeros((lines, 2 * width), np.float32),
        turn=np.zeros(lines, np.int64),
        frequency=np.zeros((lines, 2)),
        wait=np.zeros((lines, 2)),
        size=np.zeros(lines, np.int64),
        mirror=np.zeros(lines, np.bool_),
        board=np.zeros((lines, 2 * width), np.float32),
    )
    kept = blocks if roads.by_strategies else 1
    by_stop, by_call = stops * LANES, lines * 2 * width * LANES
    return Work(
        routes=routes,
        table=aligned(blocks * stops * LANES),
        changed=np.zeros(stops, np.int64),
        swept=np.zeros(lines, np.int64),
        stop_mark=np.zeros(stops, np.int64),
        link_mark=np.zeros(len(roads.head), np.int64),
        stamp=np.zeros(1, np.int64),
        cover=np.zeros(stops, np.int64),
        strategies=Strategies(*(aligned(kept * stops * LANES) for _ in Strategies._fields)),
        flows=Flows(
            waiting=aligned(by_stop),
            alighted=aligned(by_stop),
            boarding=aligned(by_call),
            staying=aligned(by_call),
            carried=aligned(by_call),
            hourly=np.zeros((lines, 2 * width)),
        ),
    )
