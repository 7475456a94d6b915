"""The scratch space of moves, and the frontier of their searches for a quick way."""

from typing import NamedTuple

import numpy as np

from lineshift.compiled import helper

START = -1  # the parent of a stop at which a way begins


class MoveBuffers(NamedTuple):
    """One thread's scratch space for moves."""

    state: np.ndarray  # of the random numbers
    path: np.ndarray  # the leg being changed
    piece: np.ndarray  # the stops going into it
    taken: np.ndarray  # stops that the piece must avoid: those that equal `stamp`
    seen: np.ndarray
    stamp: np.ndarray
    parent: np.ndarray
    frontier: np.ndarray
    distance: np.ndarray
    row: np.ndarray  # a line between the changes to its two directions


def make_move_buffers(stops: int, width: int) -> MoveBuffers:
    """Room for moves on genome rows of `width` columns, in a network of so many stops."""
    return MoveBuffers(
        state=np.zeros(1, np.uint64),
        path=np.zeros(2 * width + stops + 64, np.int64),
        piece=np.zeros(width + stops + 64, np.int64),
        taken=np.zeros(stops, np.int64),
        seen=np.zeros(stops, np.int64),
        stamp=np.zeros(1, np.int64),
        parent=np.zeros(stops, np.int64),
        frontier=np.zeros(stops, np.int64),
        distance=np.zeros(stops),
        row=np.zeros(width, np.int16),
    )


@helper
def pop_nearest(buffers: MoveBuffers, waiting: int) -> int:
    """Take the nearest stop out of the frontier, which holds `waiting` stops."""
    nearest = 0
    for place in range(1, waiting):
        if buffers.distance[buffers.frontier[place]] < buffers.distance[buffers.frontier[nearest]]:
            nearest = place
    stop = buffers.frontier[nearest]
    buffers.frontier[nearest] = buffers.frontier[waiting - 1]
    return stop


@helper
def reach(buffers: MoveBuffers, stop: int, parent: int, distance: float, waiting: int) -> int:
    """Note a way to the stop, and return how many stops are then in the frontier."""
    if buffers.seen[stop] != buffers.stamp[0]:
        buffers.seen[stop], buffers.distance[stop] = buffers.stamp[0], np.inf
        buffers.frontier[waiting] = stop
        waiting += 1
    if distance < buffers.distance[stop]:
        buffers.distance[stop], buffers.parent[stop] = distance, parent
    return waiting
