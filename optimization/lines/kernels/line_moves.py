"""The neighbourhood of one line: moves that change its stops.

They only propose; `measure_line` says whether the result can be driven.
"""

import numpy as np

from lineshift.chance import below, few, uniform
from lineshift.compiled import as_bool, as_int, helper
from optimization.lines.kernels.buffers import START, MoveBuffers, pop_nearest, reach
from optimization.lines.kernels.layout import BACK, MIRROR, Roads
from optimization.lines.kernels.legs import flip, read_leg, splice, write_leg
from optimization.lines.kernels.scoring import new_stamp
from optimization.lines.kernels.sweep import find_link

_REACH = 200  # stops that a detour may look at


@helper
def _reserve(buffers: MoveBuffers, size: int, start: int, end: int) -> int:
    """Mark the path's stops outside [start:end] as taken."""
    stamp = new_stamp(buffers.stamp)
    for at in range(size):
        if at < start or at >= end:
            buffers.taken[buffers.path[at]] = stamp
    return stamp


@helper
def _usable(roads: Roads, link: int, mirror: bool) -> bool:
    """Whether the link is open, and for a there-and-back line has a way back."""
    return link >= 0 and not roads.closed[link] and (roads.reverse[link] >= 0 or not mirror)


@helper
def _random_walk(
    roads: Roads, buffers: MoveBuffers, stop: int, count: int, goal: int, mirror: bool
) -> bool:
    """Fill the piece with a random walk that favours quick links.

    It ends next to the goal, unless that is -1.
    """
    stamp = buffers.stamp[0]
    for step in range(count):
        chosen, weights = -1, 0.0
        for link in range(roads.first[stop], roads.first[stop + 1]):
            head = as_int(roads.head[link])
            if buffers.taken[head] == stamp or not _usable(roads, link, mirror):
                continue
            minutes = roads.time[link] + roads.dwell
            if goal >= 0 and step == count - 1:
                onward = find_link(roads.lookup, head, goal)
                if not _usable(roads, onward, mirror):
                    continue
                minutes += roads.time[onward]
            weights += 1 / minutes
            if uniform(buffers.state) * weights * minutes <= 1:
                chosen = head
        if chosen < 0:
            return False
        buffers.piece[step] = stop = chosen
        buffers.taken[stop] = stamp
    return True


@helper
def _exchange(roads: Roads, buffers: MoveBuffers, size: int, mirror: bool) -> int:
    """Add, drop or replace a few stops in the middle."""
    dropped, added = few(buffers.state, 0.5), few(buffers.state, 0.5)
    if dropped + added == 0:
        dropped = below(buffers.state, as_int(2))
        added = 1 - dropped
    if dropped > size - 2:
        return 0
    start = 1 + below(buffers.state, size - 1 - dropped)
    _reserve(buffers, size, start, start + dropped)
    if not _random_walk(
        roads, buffers, buffers.path[start - 1], added, buffers.path[start + dropped], mirror
    ):
        return 0
    return splice(buffers.path, size, start, start + dropped, buffers.piece, added)


@helper
def _detour(roads: Roads, buffers: MoveBuffers, size: int, mirror: bool) -> int:
    """Take the quickest way round a slow or closed link, with some noise in the times."""
    path, slow, at, longest = buffers.path, -1, 0, -1.0
    for _ in range(3):
        place = below(buffers.state, size - 1)
        link = find_link(roads.lookup, path[place], path[place + 1])
        minutes = roads.time[link]
        if roads.closed[link]:
            minutes += 1e9
        if minutes > longest:
            slow, at, longest = link, place, minutes
    start = max(at - few(buffers.state, 0.6), 0) + 1
    end = min(at + 1 + few(buffers.state, 0.6), size - 1)
    stamp, source, goal = _reserve(buffers, size, start, end), path[start - 1], path[end]
    if source == goal:
        return 0
    buffers.taken[goal] = 0
    waiting = reach(buffers, source, as_int(START), 0.0, as_int(0))
    for _ in range(len(buffers.seen) if roads.closed[slow] else _REACH):
        if waiting == 0:
            break
        stop, waiting = pop_nearest(buffers, waiting), waiting - 1
        if stop == goal:
            count = 0
            while buffers.parent[stop] != source:
                buffers.piece[count] = stop = buffers.parent[stop]
                count += 1
            flip(buffers.piece, as_int(0), count)
            return splice(path, size, start, end, buffers.piece, count)
        buffers.taken[stop] = stamp
        for link in range(roads.first[stop], roads.first[stop + 1]):
            head = as_int(roads.head[link])
            if link != slow and buffers.taken[head] != stamp and _usable(roads, link, mirror):
                noise = 1 + 0.5 * uniform(buffers.state)
                distance = buffers.distance[stop] + (roads.time[link] + roads.dwell) * noise
                waiting = reach(buffers, head, stop, distance, waiting)
    return 0


@helper
def _regrow(roads: Roads, buffers: MoveBuffers, size: int, room: int) -> int:
    """Trim the path's end, extend it, or both. Past `room` stops, the other end gives way."""
    trimmed, added = min(few(buffers.state, 0.5), size - 1), few(buffers.state, 0.55)
    if trimmed + added == 0:
        added = 1
    size -= trimmed
    _reserve(buffers, size, size, size)
    if not _random_walk(roads, buffers, buffers.path[size - 1], added, as_int(-1), as_bool(True)):
        return 0
    size = splice(buffers.path, size, size, size, buffers.piece, added)
    return splice(buffers.path, size, as_int(0), max(size - room, 0), buffers.piece, as_int(0))


@helper
def _reorder(roads: Roads, buffers: MoveBuffers, size: int, mirror: bool) -> int:
    """Drive a stretch in the opposite order, where a link from its start allows it."""
    at = below(buffers.state, size - 1) if uniform(buffers.state) < 0.7 or not mirror else size - 1
    if at == size - 1:
        at = below(buffers.state, size - 1)
        end = size
    else:
        end = min(at + 3 + few(buffers.state, 0.4), size if mirror else size - 1)
    if end - at < 3:
        return 0
    flip(buffers.path, at + 1, end)
    return size


@helper
def _restore(buffers: MoveBuffers, size: int, before: np.ndarray, leg: int, backwards: bool) -> int:
    """From a stop that both have, follow the original until it meets the path again, or ends."""
    path, piece, length = buffers.path, buffers.piece, read_leg(before, leg, buffers.piece)
    if backwards:
        flip(piece, as_int(0), length)
    stamp = new_stamp(buffers.stamp)
    for at in range(size):
        buffers.seen[path[at]], buffers.parent[path[at]] = stamp, at
    offset = below(buffers.state, length - 1)
    for turn in range(length - 1):
        here = (offset + turn) % (length - 1)
        start = buffers.parent[piece[here]] + 1
        if buffers.seen[piece[here]] != stamp or (start < size and path[start] == piece[here + 1]):
            continue
        there = here + 1
        while there < length and buffers.seen[piece[there]] != stamp:
            there += 1
        end = buffers.parent[piece[there]] if there < length else size
        if end < start:
            return 0
        for at in range(there - here - 1):
            piece[at] = piece[here + 1 + at]
        return splice(path, size, start, end, piece, there - here - 1)
    return 0


@helper
def random_neighbour(
    roads: Roads,
    buffers: MoveBuffers,
    row: np.ndarray,
    before: np.ndarray,
    room: int,
    target: np.ndarray,
) -> bool:
    """Make `target` a random neighbour of the row, and return whether that succeeded.

    `before` is the original's row, and `room` the most stops. A line that does not return the way
    it came keeps its ends here, and changes one direction at a time; `move_turn` moves them.
    """
    mirror = row[BACK] == MIRROR
    leg = as_int(row[BACK] > 0 and uniform(buffers.state) < 0.5)
    path, size = buffers.path, read_leg(row, leg, buffers.path)
    backwards = mirror and uniform(buffers.state) < 0.5
    if backwards:
        flip(path, as_int(0), size)
    first, last, kind = path[0], path[size - 1], uniform(buffers.state)
    if kind < 0.45:
        size = _exchange(roads, buffers, size, mirror)
    elif kind < 0.53:
        size = _detour(roads, buffers, size, mirror)
    elif kind < 0.63:
        size = _reorder(roads, buffers, size, mirror)
    elif kind < 0.75:
        size = _restore(buffers, size, before, leg, backwards)
    else:
        size = _regrow(roads, buffers, size, room) if mirror else 0
    if size > room and mirror and path[0] == first and kind < 0.45:
        size = room
    if size < 2 or not (mirror or (path[0] == first and path[size - 1] == last)):
        return False
    if backwards:
        flip(path, as_int(0), size)
    if not write_leg(row, leg, path, size, target):
        return False
    differs = False
    for column in range(len(row)):
        differs |= row[column] != target[column]
    return differs
