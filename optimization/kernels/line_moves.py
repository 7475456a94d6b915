"""Moves that change one line's stops. They propose; `measure_line` says whether the result can be driven."""

from typing import NamedTuple

import numpy as np

from optimization.kernels.chance import below, few, uniform
from optimization.kernels.compiled import as_bool, as_int, helper
from optimization.kernels.layout import BACK, HEAD, MIRROR, OUT, Roads
from optimization.kernels.scoring import new_stamp
from optimization.kernels.sweep import find_link

_REACH = 200  # stops that a detour may look at


class Draft(NamedTuple):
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


def make_draft(stops: int, width: int) -> Draft:
    sizes = (2 * width + stops + 64, width + stops + 64, stops, stops, 1, stops, stops)
    return Draft._make(
        [np.zeros(1, np.uint64), *(np.zeros(size, np.int64) for size in sizes), np.zeros(stops)]
    )


@helper
def copy_row(source: np.ndarray, target: np.ndarray) -> None:
    for column in range(len(source)):
        target[column] = source[column]


@helper
def flip(path: np.ndarray, start: int, end: int) -> None:
    for step in range((end - start) // 2):
        path[start + step], path[end - 1 - step] = path[end - 1 - step], path[start + step]


@helper
def splice(path: np.ndarray, size: int, start: int, end: int, piece: np.ndarray, count: int) -> int:
    """Put `count` stops of the piece in the place of path[start:end], and return the new size."""
    shift = count - (end - start)
    for step in range(size - end):
        at = size - 1 - step if shift > 0 else end + step
        path[at + shift] = path[at]
    for step in range(count):
        path[start + step] = piece[step]
    return size + shift


@helper
def read_leg(row: np.ndarray, leg: int, path: np.ndarray) -> int:
    size = as_int(row[OUT + leg])
    for at in range(size):
        path[at] = row[HEAD + leg * row[OUT] + at]
    return size


@helper
def write_leg(row: np.ndarray, leg: int, path: np.ndarray, size: int, target: np.ndarray) -> bool:
    """Make `target` the row with that leg replaced, if it fits. A there-and-back line keeps its direction."""
    other = max(as_int(row[BACK - leg]), 0)
    if size < 2 or HEAD + size + other > len(row):
        return False
    target[:] = 0
    for column in range(HEAD):
        target[column] = row[column]
    target[OUT + leg] = size
    for at in range(size):
        target[HEAD + leg * other + at] = path[at]
    for at in range(other):
        target[HEAD + (1 - leg) * size + at] = row[HEAD + (1 - leg) * row[OUT] + at]
    return True


@helper
def _reserve(draft: Draft, size: int, start: int, end: int) -> int:
    """Mark the path's stops outside [start:end] as taken."""
    stamp = new_stamp(draft.stamp)
    for at in range(size):
        if at < start or at >= end:
            draft.taken[draft.path[at]] = stamp
    return stamp


@helper
def _usable(roads: Roads, link: int, mirror: bool) -> bool:
    return link >= 0 and not roads.closed[link] and (roads.reverse[link] >= 0 or not mirror)


@helper
def _wander(roads: Roads, draft: Draft, stop: int, count: int, goal: int, mirror: bool) -> bool:
    """Fill the piece with a random walk that favours quick links, and ends next to the goal if there is one."""
    stamp = draft.stamp[0]
    for step in range(count):
        chosen, weights = -1, 0.0
        for link in range(roads.first[stop], roads.first[stop + 1]):
            head = as_int(roads.head[link])
            if draft.taken[head] == stamp or not _usable(roads, link, mirror):
                continue
            minutes = roads.time[link] + roads.dwell
            if goal >= 0 and step == count - 1:
                onward = find_link(roads.lookup, head, goal)
                if not _usable(roads, onward, mirror):
                    continue
                minutes += roads.time[onward]
            weights += 1 / minutes
            if uniform(draft.state) * weights * minutes <= 1:
                chosen = head
        if chosen < 0:
            return False
        draft.piece[step] = stop = chosen
        draft.taken[stop] = stamp
    return True


@helper
def _exchange(roads: Roads, draft: Draft, size: int, mirror: bool) -> int:
    """Add, drop or replace a few stops in the middle."""
    dropped, added = few(draft.state, 0.5), few(draft.state, 0.5)
    if dropped + added == 0:
        dropped = below(draft.state, as_int(2))
        added = 1 - dropped
    if dropped > size - 2:
        return 0
    start = 1 + below(draft.state, size - 1 - dropped)
    _reserve(draft, size, start, start + dropped)
    if not _wander(roads, draft, draft.path[start - 1], added, draft.path[start + dropped], mirror):
        return 0
    return splice(draft.path, size, start, start + dropped, draft.piece, added)


@helper
def _detour(roads: Roads, draft: Draft, size: int, mirror: bool) -> int:
    """Take the quickest way round a slow or closed link, with some noise in the times."""
    path, slow, at, longest = draft.path, -1, 0, -1.0
    for _ in range(3):
        place = below(draft.state, size - 1)
        link = find_link(roads.lookup, path[place], path[place + 1])
        if roads.time[link] + 1e9 * roads.closed[link] > longest:
            slow, at, longest = link, place, roads.time[link] + 1e9 * roads.closed[link]
    start, end = (
        max(at - few(draft.state, 0.6), 0) + 1,
        min(at + 1 + few(draft.state, 0.6), size - 1),
    )
    stamp, source, goal = _reserve(draft, size, start, end), path[start - 1], path[end]
    if source == goal:
        return 0
    draft.taken[goal] = 0
    draft.frontier[0], draft.distance[source], waiting = source, 0.0, 1
    for _ in range(len(draft.seen) if roads.closed[slow] else _REACH):
        if waiting == 0:
            break
        nearest = 0
        for place in range(1, waiting):
            if draft.distance[draft.frontier[place]] < draft.distance[draft.frontier[nearest]]:
                nearest = place
        stop, waiting = draft.frontier[nearest], waiting - 1
        draft.frontier[nearest] = draft.frontier[waiting]
        if stop == goal:
            count = 0
            while draft.parent[stop] != source:
                draft.piece[count] = stop = draft.parent[stop]
                count += 1
            flip(draft.piece, as_int(0), count)
            return splice(path, size, start, end, draft.piece, count)
        draft.taken[stop] = stamp
        for link in range(roads.first[stop], roads.first[stop + 1]):
            head = roads.head[link]
            if link != slow and draft.taken[head] != stamp and _usable(roads, link, mirror):
                distance = draft.distance[stop] + (roads.time[link] + roads.dwell) * (
                    1 + 0.5 * uniform(draft.state)
                )
                if draft.seen[head] != stamp:
                    draft.seen[head], draft.frontier[waiting], draft.distance[head] = (
                        stamp,
                        head,
                        np.inf,
                    )
                    waiting += 1
                if distance < draft.distance[head]:
                    draft.distance[head], draft.parent[head] = distance, stop
    return 0


@helper
def _regrow(roads: Roads, draft: Draft, size: int, room: int) -> int:
    """Trim the path's end, extend it, or both. Past `room` stops, the other end gives way."""
    trimmed, added = min(few(draft.state, 0.5), size - 1), few(draft.state, 0.55)
    if trimmed + added == 0:
        added = 1
    size -= trimmed
    _reserve(draft, size, size, size)
    if not _wander(roads, draft, draft.path[size - 1], added, as_int(-1), as_bool(True)):
        return 0
    size = splice(draft.path, size, size, size, draft.piece, added)
    return splice(draft.path, size, as_int(0), max(size - room, 0), draft.piece, as_int(0))


@helper
def _reorder(roads: Roads, draft: Draft, size: int, mirror: bool) -> int:
    """Drive a stretch in the opposite order, where a link from its start allows it."""
    at = below(draft.state, size - 1) if uniform(draft.state) < 0.7 or not mirror else size - 1
    if at == size - 1:
        at = below(draft.state, size - 1)
        end = size
    else:
        end = min(at + 3 + few(draft.state, 0.4), size if mirror else size - 1)
    if end - at < 3:
        return 0
    flip(draft.path, at + 1, end)
    return size


@helper
def _restore(draft: Draft, size: int, before: np.ndarray, leg: int, backwards: bool) -> int:
    """From a stop that the original has too, follow the original until it meets the path again, or ends."""
    path, piece, length = draft.path, draft.piece, read_leg(before, leg, draft.piece)
    if backwards:
        flip(piece, as_int(0), length)
    stamp = new_stamp(draft.stamp)
    for at in range(size):
        draft.seen[path[at]], draft.parent[path[at]] = stamp, at
    offset = below(draft.state, length - 1)
    for turn in range(length - 1):
        here = (offset + turn) % (length - 1)
        start = draft.parent[piece[here]] + 1
        if draft.seen[piece[here]] != stamp or (start < size and path[start] == piece[here + 1]):
            continue
        there = here + 1
        while there < length and draft.seen[piece[there]] != stamp:
            there += 1
        end = draft.parent[piece[there]] if there < length else size
        if end < start:
            return 0
        for at in range(there - here - 1):
            piece[at] = piece[here + 1 + at]
        return splice(path, size, start, end, piece, there - here - 1)
    return 0


@helper
def change_line(
    roads: Roads, draft: Draft, row: np.ndarray, before: np.ndarray, room: int, target: np.ndarray
) -> bool:
    """Make `target` a random neighbour of the row. `before` is the original's row, and `room` the most stops.

    A line that does not return the way it came keeps its ends, and changes one direction at a time.
    """
    mirror = row[BACK] == MIRROR
    leg = as_int(row[BACK] > 0 and uniform(draft.state) < 0.5)
    path, size = draft.path, read_leg(row, leg, draft.path)
    backwards = mirror and uniform(draft.state) < 0.5
    if backwards:
        flip(path, as_int(0), size)
    first, last, kind = path[0], path[size - 1], uniform(draft.state)
    if kind < 0.45:
        size = _exchange(roads, draft, size, mirror)
    elif kind < 0.53:
        size = _detour(roads, draft, size, mirror)
    elif kind < 0.63:
        size = _reorder(roads, draft, size, mirror)
    elif kind < 0.75:
        size = _restore(draft, size, before, leg, backwards)
    else:
        size = _regrow(roads, draft, size, room) if mirror else 0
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
