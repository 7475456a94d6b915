"""The fewest buses that can drive some trips, as an assignment of each trip to the one after it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

EmptySeconds = Callable[[np.ndarray, np.ndarray], np.ndarray]

_AT_ONCE = 3000  # trips; the assignment's matrix has their square
_ANOTHER_BUS = 1e8  # above the cost of any day's chains, so that buses count first
_EMPTY_MINUTE = 1.0
_IDLE_HOUR = 1.0  # squared, so that the slack is spread evenly


class Pieces(NamedTuple):
    """Pieces of work, each a trip or a chain of them: seconds and platforms at both ends."""

    start: np.ndarray
    end: np.ndarray
    start_platform: np.ndarray
    end_platform: np.ndarray


def chain_trips(trips: Pieces, deadhead_seconds: EmptySeconds) -> list[list[int]]:
    """Each bus's trips in order, with little deadheading.

    Up to 3,000 trips the number of buses is the least possible. More are assigned in batches in
    the order of time, each together with the buses that the earlier ones left.
    """
    order = np.lexsort((trips.end, trips.start))
    blocks: list[list[int]] = []
    for batch in np.array_split(order, max(-(-len(order) // _AT_ONCE), 1)):
        tails = np.array([block[-1] for block in blocks] + batch.tolist(), dtype=np.int64)
        follower = _followers(trips, tails, batch, deadhead_seconds)
        followed = set(follower.values())
        blocks += [[trip] for trip in batch.tolist() if trip not in followed]
        for block in blocks:
            while block[-1] in follower:
                block.append(follower[block[-1]])
    return blocks


def _followers(
    trips: Pieces, tails: np.ndarray, batch: np.ndarray, deadhead_seconds: EmptySeconds
) -> dict[int, int]:
    """For each of `tails`, the trip of the batch that its bus drives next, if there is one."""
    from scipy.optimize import linear_sum_assignment

    places, place_of = np.unique(trips.end_platform[tails], return_inverse=True)
    empty = deadhead_seconds(places[:, None], trips.start_platform[batch][None])[place_of]
    idle = trips.start[batch][None] - trips.end[tails][:, None] - empty
    # Trips that take no time could otherwise follow each other in a ring.
    comes_later = (
        np.arange(len(batch))[None] > np.arange(len(batch) - len(tails), len(batch))[:, None]
    )
    possible = (idle >= 0) & comes_later
    cost = _EMPTY_MINUTE * empty / 60 + _IDLE_HOUR * np.square(idle / 3600)
    rows, columns = linear_sum_assignment(np.where(possible, cost, _ANOTHER_BUS))
    kept = possible[rows, columns]
    return dict(zip(tails[rows[kept]].tolist(), batch[columns[kept]].tolist(), strict=True))
