"""Times that were cut to whole minutes, or to another tick of a clock.

A hop within one tick then seems to take no time, and its neighbour a tick too long. To drop the one
and keep the other would bias every mean upward.
"""

import numpy as np
from scipy.optimize import isotonic_regression

_MINUTE = 60
_FINEST = 10  # seconds; a finer tick seldom hides a hop
_MOST_TICKS = 3  # links that are scheduled to take this long were not driven within one


def clock_ticks(visits: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """For each visit, the seconds to which all of its trip's times are cut. 0 if they are exact."""
    seconds = [np.nan_to_num(visits[name]).astype(np.int64) for name in ("arrival", "departure")]
    ticks = np.ones(opens.sum(), np.int64)
    for tick in (_FINEST, 15, 20, 30, _MINUTE):
        between = (seconds[0] % tick > 0) | (seconds[1] % tick > 0)
        ticks[~np.logical_or.reduceat(between, np.flatnonzero(opens))] = tick
    ticks[ticks < _FINEST] = 0
    return np.where(visits["coarse"], _MINUTE, ticks[np.cumsum(opens) - 1])


def within_a_tick(moving: np.ndarray, scheduled: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """The hops of no time or less that the clock's tick explains. All three are in seconds."""
    hidden = (moving <= 0) & (moving > -ticks)
    rows = np.flatnonzero(hidden)
    in_a_row = np.cumsum(np.diff(rows, prepend=-2) > 1)
    hidden[rows] = np.bincount(in_a_row, scheduled[rows])[in_a_row] < _MOST_TICKS * ticks[rows]
    return hidden


def evened(seconds: np.ndarray, begins: np.ndarray, least: float) -> np.ndarray:
    """Hops of at least `least` seconds. A shorter one takes what it lacks from its neighbours.

    `begins` marks the first hop of each unbroken stretch, whose total stays the same.
    """
    if not (seconds < least).any():
        return seconds
    firsts, stretch = np.flatnonzero(begins), np.cumsum(begins) - 1
    spare = np.cumsum(seconds - least)
    spare -= np.r_[0, spare][firsts][stretch]
    totals = np.add.reduceat(seconds - least, firsts).clip(0)[stretch]
    apart = stretch * (np.ptp(spare) + 1)  # so that no stretch borrows from another
    spare = np.clip(isotonic_regression(spare + apart).x - apart, 0, totals)
    spare = np.where(np.roll(begins, -1), totals, spare)
    return least + np.where(begins, spare, np.diff(spare, prepend=0))
