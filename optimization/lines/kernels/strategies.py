"""Optimal strategies (Spiess and Florian 1989), with 32 destinations in the vector lanes.

At a stop a rider boards the first bus of any line that is worth it. If line l comes f times a
minute and takes c minutes from there to the destination, the stop's expected time is

    u = (0.5 + sum of f x c) / (sum of f),   over the lines with c < u.

Each round sweeps every line backwards for its c, and applies this formula with the last round's u
in the condition. Every u on the way is that of some strategy, so the rounds only go down, and they
need no sorting. The same rounds serve the one-line rider who may walk: then u is the least of
c + 0.5 / f.
"""

import numpy as np

from lineshift.compiled import as_int, helper
from optimization.lines.kernels.lanes import (
    LANES,
    any_less,
    divided,
    if_less,
    least,
    load,
    plus,
    splat,
    store,
    times,
)
from optimization.lines.kernels.layout import FAR, Roads, Work

# A round that lowers no time by this factor is the last. After a rough solution few times would
# still fall, and by little, though that takes up to half of all the rounds.
SETTLED, ROUGHLY = 1 + 2e-6, 1.1


@helper
def start_block(roads: Roads, work: Work, destinations: np.ndarray, block: int, base: int) -> None:
    """Only the destinations themselves, and the stops within a walk of them, are reached."""
    tables, walks = work.strategies, roads.walks
    for row in range(base, base + len(work.changed)):
        store(tables.waiting, row, splat(FAR))
        store(work.table, row, splat(FAR))
        store(tables.setting_out, row, splat(FAR))
    for lane in range(min(LANES, len(destinations) - block * LANES)):
        stop = destinations[block * LANES + lane]
        tables.waiting[(base + stop) * LANES + lane] = 0
        work.table[(base + stop) * LANES + lane] = 0
        for walk in range(walks.first[stop], walks.first[stop + 1]):
            work.table[(base + walks.stop[walk]) * LANES + lane] = walks.minutes[walk]


@helper
def _sweep_leg(roads: Roads, work: Work, line: int, leg: int, base: int, first_bus: bool) -> None:
    """Offer one direction of a line to each of its stops."""
    routes, tables, alighting = work.routes, work.strategies, work.table
    stops, minutes = routes.stops[line], routes.minutes[line]
    first = routes.turn[line] if leg else 0
    last = (routes.size[line] if leg else routes.turn[line]) - 1
    if last <= first:
        return
    frequency, wait = splat(routes.frequency[line, leg]), splat(routes.wait[line, leg])
    dwell, penalty = splat(roads.dwell), splat(roads.penalty)
    arriving = load(alighting, base + stops[last])
    for at in range(last - 1, first - 1, -1):
        row = base + stops[np.uint64(at)]
        leaving = plus(arriving, splat(minutes[np.uint64(at + 1)]))
        waiting = load(tables.waiting, row)
        if first_bus:
            useful = if_less(leaving, waiting, frequency)
            store(tables.frequency, row, plus(load(tables.frequency, row), useful))
            store(tables.weighted, row, plus(load(tables.weighted, row), times(useful, leaving)))
        # Waiting for this line alone is a strategy too. Passing it on at once saves rounds.
        alone = plus(leaving, wait)
        store(tables.waiting, row, least(waiting, alone))
        getting_off = least(load(alighting, row), plus(alone, penalty))
        store(alighting, row, getting_off)
        arriving = least(getting_off, plus(leaving, dwell))


@helper
def _end_round(roads: Roads, work: Work, base: int, factor: float) -> bool:
    """Apply the formula, let riders walk to a better stop, and say whether any time fell."""
    tables, walks, stops = work.strategies, roads.walks, len(work.changed)
    for row in range(base, base + stops):
        combined = divided(
            load(tables.weighted, row), plus(load(tables.frequency, row), splat(1e-30))
        )
        store(tables.waiting, row, least(load(tables.waiting, row), combined))
    fell = False
    for stop in range(stops):
        best = load(tables.waiting, base + stop)
        for walk in range(walks.first[stop], walks.first[stop + 1]):
            there = load(tables.waiting, base + walks.stop[np.uint64(walk)])
            best = least(best, plus(there, splat(walks.minutes[np.uint64(walk)])))
        fell |= any_less(times(best, splat(factor)), load(tables.setting_out, base + stop))
        store(tables.setting_out, base + stop, best)
        changing = plus(best, splat(roads.penalty))
        store(work.table, base + stop, least(load(work.table, base + stop), changing))
    return fell


@helper
def settle_strategies(roads: Roads, work: Work, base: int, first_bus: bool, factor: float) -> None:
    """Lower the block's times, which are those of some strategies, until none falls by `factor`.

    That is SETTLED for the best times, and ROUGHLY where an estimate will do.
    """
    tables, lines, forwards = work.strategies, len(work.swept), True
    while True:
        for row in range(base, base + len(work.changed)):
            store(tables.weighted, row, splat(0.5))
            store(tables.frequency, row, splat(0.0))
        for turn in range(lines):
            line = turn if forwards else lines - 1 - turn
            if work.routes.size[line]:
                _sweep_leg(roads, work, line, as_int(0), base, first_bus and roads.waiting)
                _sweep_leg(roads, work, line, as_int(1), base, first_bus and roads.waiting)
        if not _end_round(roads, work, base, factor):
            return
        forwards = not forwards


@helper
def solve_strategies(
    roads: Roads,
    work: Work,
    destinations: np.ndarray,
    block: int,
    base: int,
    first_bus: bool,
    factor: float,
) -> None:
    """The expected times to one block of destinations, from scratch, settled to `factor`.

    `work.table` gets the time from getting off a bus at each stop, and `work.strategies` the rest.
    """
    start_block(roads, work, destinations, block, base)
    settle_strategies(roads, work, base, first_bus, factor)
