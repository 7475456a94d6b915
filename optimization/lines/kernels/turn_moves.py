"""Moving the place where a line turns round, for a line that returns by other stops.

Both directions change together. The one that arrives is trimmed or led on to another terminal, and
the one that leaves then starts there, or across the street, and rejoins its old way.
"""

import numpy as np

from lineshift.chance import below, few, uniform
from lineshift.compiled import as_int, helper
from optimization.lines.kernels.buffers import START, MoveBuffers, pop_nearest, reach
from optimization.lines.kernels.layout import Constraints, Roads
from optimization.lines.kernels.legs import flip, read_leg, splice, write_leg
from optimization.lines.kernels.scoring import new_stamp

_REACH = 150  # stops that a way may look at


@helper
def _reach_onward(roads: Roads, buffers: MoveBuffers, stop: int, waiting: int) -> int:
    """Follow the open links to the stops that are not taken, with some noise in the times."""
    for link in range(roads.first[stop], roads.first[stop + 1]):
        head = as_int(roads.head[link])
        if buffers.taken[head] != buffers.stamp[0] and not roads.closed[link]:
            minutes = (roads.time[link] + roads.dwell) * (1 + 0.5 * uniform(buffers.state))
            waiting = reach(buffers, head, stop, buffers.distance[stop] + minutes, waiting)
    return waiting


@helper
def _trace(buffers: MoveBuffers, stop: int) -> int:
    """Put the way to a stop in the piece, both ends included, and return its length."""
    count = as_int(0)
    while stop != START:
        buffers.piece[count] = stop
        stop, count = buffers.parent[stop], count + 1
    flip(buffers.piece, as_int(0), count)
    return count


@helper
def _trim(constraints: Constraints, buffers: MoveBuffers, size: int) -> int:
    """End the path at one of the last terminals on it."""
    passed = few(buffers.state, 0.4)
    for last in range(size - 2, 0, -1):
        if constraints.terminal[buffers.path[last]]:
            if passed == 0:
                return last + 1
            passed -= 1
    return 0


@helper
def _lead_on(roads: Roads, constraints: Constraints, buffers: MoveBuffers, size: int) -> int:
    """From the path's end, or from a little before it, drive to one of the nearest terminals."""
    old_end, stamp = buffers.path[size - 1], new_stamp(buffers.stamp)
    if uniform(buffers.state) < 0.5:
        size -= min(few(buffers.state, 0.85), size - 1)
    for at in range(size):
        buffers.taken[buffers.path[at]] = stamp
    source, passed = buffers.path[size - 1], few(buffers.state, 0.5)
    waiting = reach(buffers, source, as_int(START), 0.0, as_int(0))
    for _ in range(_REACH):
        if waiting == 0:
            break
        stop, waiting = pop_nearest(buffers, waiting), waiting - 1
        if constraints.terminal[stop] and stop != source and stop != old_end:
            if passed == 0:
                return splice(
                    buffers.path, size, size - 1, size, buffers.piece, _trace(buffers, stop)
                )
            passed -= 1
        buffers.taken[stop] = stamp
        waiting = _reach_onward(roads, buffers, stop, waiting)
    return 0


@helper
def _rejoin(
    roads: Roads, constraints: Constraints, buffers: MoveBuffers, size: int, turn: int
) -> int:
    """Start at `turn`, or at a terminal across the street, and join the path the quickest way."""
    stamp, across = new_stamp(buffers.stamp), constraints.across
    waiting = reach(buffers, turn, as_int(START), 0.0, as_int(0))
    for walk in range(across.first[turn], across.first[turn + 1]):
        near = as_int(across.stop[walk])
        if constraints.terminal[near]:
            waiting = reach(buffers, near, as_int(START), np.float64(across.minutes[walk]), waiting)
    for _ in range(_REACH):
        if waiting == 0:
            break
        stop, waiting = pop_nearest(buffers, waiting), waiting - 1
        for at in range(size - 1):
            if buffers.path[at] == stop:
                return splice(
                    buffers.path, size, as_int(0), at + 1, buffers.piece, _trace(buffers, stop)
                )
        buffers.taken[stop] = stamp
        if stop != buffers.path[size - 1]:
            waiting = _reach_onward(roads, buffers, stop, waiting)
    return 0


@helper
def move_turn(
    roads: Roads,
    constraints: Constraints,
    buffers: MoveBuffers,
    row: np.ndarray,
    target: np.ndarray,
) -> bool:
    """Make `target` the row with one of its two turns elsewhere, and return whether that worked."""
    arriving = below(buffers.state, as_int(2))
    size = read_leg(row, arriving, buffers.path)
    if uniform(buffers.state) < 0.4:
        size = _trim(constraints, buffers, size)
    else:
        size = _lead_on(roads, constraints, buffers, size)
    if not write_leg(row, arriving, buffers.path, size, buffers.row):
        return False
    turn = buffers.path[size - 1]
    size = _rejoin(roads, constraints, buffers, read_leg(row, 1 - arriving, buffers.path), turn)
    return write_leg(buffers.row, 1 - arriving, buffers.path, size, target)
