"""The calls and walks of a schedule as arrays. Times are seconds from a slot's start."""

from typing import NamedTuple

import numpy as np

HOUR = 3600
FIRST_START, LAST_START = -HOUR, 3 * HOUR  # riders set out between these
LONGEST_TRIP = 3 * HOUR
HORIZON = LAST_START + LONGEST_TRIP
NOT_PUBLISHED = -(10**6)
DEADHEAD_METRES_A_SECOND = 320 / 60
UNKNOWN_METRES = 1000  # to or from a platform without a position

# A call as planned. The fields `link` and `hop` describe the way to it from the call before.
CALL = np.dtype(
    [
        ("platform", np.int32),
        ("stop", np.int32),
        ("link", np.int32),  # -1 where the network has none
        ("hop", np.float32),  # seconds in normal traffic
        ("dwell", np.int32),
        ("published", np.int32),  # the bus does not leave before this
        ("index", np.int32),  # among the source trip's calls, or -1 on a detour
        ("boards", np.bool_),
        ("alights", np.bool_),
    ],
    align=True,
)


class Walks(NamedTuple):
    """The stops within a walk of stop s, itself included, are first[s] to first[s + 1]."""

    first: np.ndarray
    stop: np.ndarray
    seconds: np.ndarray
    nowhere: int  # an extra stop with no walks, not even to itself
