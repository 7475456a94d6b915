"""Shortest trips without a graph: sweep each line with on-board times until nothing improves."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from optimization.lines.kernels.lanes import LANES, any_less, least, load, plus, splat, store
from optimization.lines.kernels.layout import (
    BACK,
    BUSES,
    FAR,
    HEAD,
    MIRROR,
    OUT,
    Roads,
    Routes,
    Work,
)


@helper
def find_link(lookup: np.ndarray, tail: int, head: int) -> int:
    """The link from one stop to another, or -1."""
    key = tail << 15 | head
    slot = _slot(lookup, key)
    return lookup[slot] & 0xFFFFFFFF if lookup[slot] >= 0 else -1


@helper
def _slot(lookup: np.ndarray, key: int) -> int:
    """Where the key is in the hash table, or the empty place where it would go."""
    slot = (key * 2654435761 >> 20) & (len(lookup) - 1)
    while lookup[np.uint64(slot)] >> 32 != key and lookup[np.uint64(slot)] >= 0:
        slot = (slot + 1) & (len(lookup) - 1)
    return slot


@kernel
def fill_lookup(lookup: np.ndarray, links: np.ndarray) -> None:
    """Hash the links into `lookup`, which is full of -1 and whose length is a power of two."""
    for link in range(len(links)):
        key = as_int(links[link, 0]) << 15 | links[link, 1]
        lookup[_slot(lookup, key)] = key << 32 | link


@helper
def buses_on(roads: Roads, row: np.ndarray, line: int) -> float:
    """The buses of a line that runs."""
    return max(row[BUSES], 1) * roads.buses.unit + roads.buses.remainder[line]


@helper
def cycle_of(roads: Roads, line: int, there: float, back: float) -> float:
    """A line's cycle time, from its running times."""
    return (there + roads.buses.return_share[line] * back) * (1 + roads.layover)


@helper
def lay_route(roads: Roads, row: np.ndarray, routes: Routes, line: int) -> tuple[float, float]:
    """Put a genome's row into `routes`.

    Returns the minutes there and the minutes back; the first is -1 if a link is missing.
    """
    stops, hops, minutes = routes.stops[line], routes.hops[line], routes.minutes[line]
    out, mirror = as_int(row[OUT]), row[BACK] == MIRROR
    size = 2 * out if mirror else out + row[BACK]
    there, back = (out - 2) * roads.dwell, max(size - out - 2, 0) * roads.dwell
    for at in range(out if mirror else size):
        stops[at] = row[HEAD + at]
        if mirror:
            stops[size - 1 - at] = stops[at]
        if at == 0 or at == out:
            continue
        link = find_link(roads.lookup, as_int(stops[at - 1]), as_int(stops[at]))
        if link < 0 or (mirror and roads.reverse[link] < 0):
            return -1.0, 0.0
        minutes[at] = roads.time[link]
        if at < out:
            there += roads.time[link]
        else:
            back += roads.time[link]
        if mirror:
            minutes[size - at] = roads.time[roads.reverse[link]]
            back += roads.time[roads.reverse[link]]
    headway = cycle_of(roads, line, there, back) / buses_on(roads, row, line)
    routes.turn[line] = out
    for leg, first, end in ((as_int(0), as_int(0), out), (as_int(1), out, as_int(size))):
        own_headway = headway / roads.buses.return_share[line] if leg else headway
        routes.frequency[line, leg] = 1 / own_headway
        routes.wait[line, leg] = own_headway / 2 if roads.waiting else 0.0
        board = roads.penalty + routes.wait[line, leg]
        # Nobody sits through a dwell that costs more than boarding again.
        stay = min(roads.dwell, board)
        for at in range(first, end):
            hops[at] = minutes[at] + np.float32(stay)
            routes.board[line, at] = board - stay
    hops[0] = hops[out] = FAR
    routes.size[line] = size if row[BUSES] else 0
    routes.mirror[line] = mirror
    return there, back


@helper
def settle(work: Work, base: int) -> None:
    """Improve the block of the table that starts at row `base`.

    Only lines with a stop that has changed since their last sweep are swept.
    """
    routes, table, changed, swept = work.routes, work.table, work.changed, work.swept
    lines, clock, busy, forwards = len(swept), 1, True, True
    while busy:
        busy = False
        for turn in range(lines):
            line = turn if forwards else lines - 1 - turn
            stops, hops = routes.stops[line], routes.hops[line]
            size, since = routes.size[line], swept[line]
            mirror = routes.mirror[line]
            end = size // 2 if mirror else size
            start = 0
            while start < end and changed[stops[start]] <= since:
                start += 1
            if start == end:
                continue
            back = end
            while back < size and changed[stops[back]] <= since:
                back += 1
            busy = True
            clock += 1
            # A there-and-back line gains nothing from its own improvements, but a loop may.
            swept[line] = clock if mirror else clock - 1
            board = routes.board[line]
            for first, last in ((start, end), (back, size)):
                carried = splat(FAR)
                for at in range(first, last):
                    stop = np.uint32(stops[np.uint64(at)])
                    arrival = plus(carried, splat(hops[np.uint64(at)]))
                    best = load(table, base + stop)
                    store(table, base + stop, least(arrival, best))
                    # A product, to keep a branch out of the innermost loop.
                    changed[stop] = max(changed[stop], clock * any_less(arrival, best))
                    carried = least(arrival, plus(best, splat(board[np.uint64(at)])))
        forwards = not forwards


@helper
def solve_block(work: Work, origins: np.ndarray, block: int, base: int) -> None:
    """The best times from one block of origins, from scratch."""
    for stop in range(len(work.changed)):
        store(work.table, base + stop, splat(FAR))
        work.changed[stop] = 0
    for lane in range(min(LANES, len(origins) - block * LANES)):
        origin = origins[block * LANES + lane]
        work.table[(base + origin) * LANES + lane] = 0
        work.changed[origin] = 1
    work.swept[:] = 0
    settle(work, base)
