"""What the evaluator needs of any plan, whose lines need not be the original's."""

from typing import NamedTuple

import numpy as np

from lineshift.compiled import as_int, brief_kernel
from optimization.lines.kernels.layout import BACK, HEAD, ON_TIME, OUT, Roads, Work
from optimization.lines.kernels.scoring import new_stamp
from optimization.lines.kernels.sweep import cycle_of, find_link, lay_route


class PairSums(NamedTuple):
    """What a plan gives the OD pairs that it serves, and how many it does not."""

    travel: float  # passenger-minutes
    delay: float  # beyond the usual trip times
    lost_pairs: int
    lost_trips: float
    served_trips: float


@brief_kernel
def describe_lines(
    roads: Roads,
    genome: np.ndarray,
    owned: np.ndarray,
    owners: np.ndarray,
    work: Work,
    cycles: np.ndarray,
) -> tuple[int, int]:
    """Fill in the cycle times, and count the links that are kept and added.

    Line l is the original's line `owners[l]`, or new if that is -1. Every line can be driven.
    """
    kept = added = 0
    for line in range(len(genome)):
        row, stamp = genome[line], new_stamp(work.stamp)
        there, back = lay_route(roads, row, work.routes, line)
        cycles[line] = cycle_of(roads, line, there, back)
        for at in range(row[OUT] + max(row[BACK], 0)):
            stop = as_int(row[HEAD + at])
            if at == 0 or at == row[OUT]:
                continue
            link = roads.undirected[find_link(roads.lookup, as_int(row[HEAD + at - 1]), stop)]
            if work.link_mark[link] != stamp:
                work.link_mark[link] = stamp
                is_kept = owners[line] >= 0 and owned[owners[line], link]
                kept, added = kept + is_kept, added + (not is_kept)
    return kept, added


@brief_kernel
def pair_sums(trips: np.ndarray, minutes: np.ndarray, usual: np.ndarray) -> PairSums:
    """Sum over the OD pairs, whose `minutes` are infinite where they are not served."""
    travel = delay = lost_trips = served_trips = 0.0
    lost_pairs = 0
    for pair in range(len(trips)):
        if minutes[pair] < np.inf:
            late = minutes[pair] - usual[pair]
            served_trips += trips[pair]
            travel += trips[pair] * minutes[pair]
            delay += trips[pair] * late if late > ON_TIME else 0.0
        else:
            lost_pairs += 1
            lost_trips += trips[pair]
    return PairSums(travel, delay, lost_pairs, lost_trips, served_trips)
