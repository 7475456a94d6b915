"""Score many versions of one line against a table of the best times without it.

A trip then either ignores the line, or rides to it, along it, and on from it. That takes one sweep
of the line and one sum over its stops for each tile, instead of routing the whole plan again. The
result is an upper bound: it misses trips that board the line twice, and tiles that the line was
too far from when the visit began.

With `strategies` the same is done from the destination's side, and the line shares each stop's
riders with the lines that are useful there. It also misses riders of whom only some come to the
line, and the table is only solved roughly until the visit ends.
"""

from typing import Any, NamedTuple

import numpy as np

from lineshift.compiled import as_int, helper
from optimization.lines.kernels.lanes import (
    LANES,
    aligned,
    any_less,
    divided,
    least,
    load,
    minus,
    plus,
    splat,
    store,
    times,
    total,
)
from optimization.lines.kernels.layout import FAR, Model, Roads, Routes, Work
from optimization.lines.kernels.routing import solve, trip_table
from optimization.lines.kernels.scoring import TripSums, block_sums, tile_sums
from optimization.lines.kernels.strategies import ROUGHLY, SETTLED, settle_strategies
from optimization.lines.kernels.sweep import settle


class Visit(NamedTuple):
    """One thread's scratch space for a visit to a line."""

    arrivals: np.ndarray  # by the line, at each of its stops, from one block of origins
    # Rows of times from a stop to every destination, copied out of the table when first needed.
    onward: np.ndarray
    row_of: np.ndarray  # where each stop's row starts there, or -1
    rows_used: np.ndarray  # a single count
    rows: np.ndarray  # where the rows of the line's stops start
    # The tiles that the line can affect; block b's are near_first[b] to near_first[b + 1].
    near: np.ndarray
    near_first: np.ndarray


def make_visit(model: Model, width: int) -> Visit:
    """Room to visit any line of a genome with `width` columns."""
    stops, demand = len(model.demand.lane_stops), model.demand
    return Visit(
        arrivals=aligned(2 * width * LANES),
        onward=aligned(min(stops, 6 * width) * stops),
        row_of=np.zeros(stops, np.int64),
        rows_used=np.zeros(1, np.int64),
        rows=np.zeros(2 * width, np.int64),
        near=np.zeros(len(demand.other_end), np.int64),
        near_first=np.zeros(len(demand.first), np.int64),
    )


@helper
def _fetch_rows(model: Model, work: Work, visit: Visit, line: int) -> int:
    """Make ready the onward times from the line's stops, and return how many stops that is."""
    routes, stops = work.routes, len(work.changed)
    count = routes.size[line] // 2 if routes.mirror[line] else routes.size[line]
    if len(visit.onward) < stops * min(stops, visit.rows_used[0] + count):
        visit.row_of[:] = -1
        visit.rows_used[0] = 0
    for at in range(count):
        stop = routes.stops[line, at]
        if visit.row_of[stop] < 0:
            visit.row_of[stop] = start = visit.rows_used[0] * stops
            visit.rows_used[0] += 1
            block, lane = divmod(model.demand.lane_of[stop], LANES)
            for destination in range(stops):
                visit.onward[start + destination] = work.table[
                    (block * stops + destination) * LANES + lane
                ]
        visit.rows[at] = visit.row_of[stop]
    return count


@helper
def _ride(
    routes: Routes, line: int, table: np.ndarray, base: int, arrivals: np.ndarray, count: int
) -> None:
    """The time from the block's origins to each of the line's stops, arriving by this line."""
    stops, hops, size = routes.stops[line], routes.hops[line], routes.size[line]
    carried, board = splat(FAR), routes.board[line]
    for at in range(size):
        arrival = plus(carried, splat(hops[np.uint64(at)]))
        boarding = plus(load(table, base + stops[np.uint64(at)]), splat(board[np.uint64(at)]))
        carried = least(arrival, boarding)
        if at < count:
            store(arrivals, at, arrival)
        else:
            store(arrivals, size - 1 - at, least(arrival, load(arrivals, size - 1 - at)))


@helper
def _ride_backwards(
    roads: Roads, work: Work, line: int, base: int, arrivals: np.ndarray, count: int
) -> None:
    """The time from waiting at each of the line's stops, with this line among the choices."""
    routes, tables = work.routes, work.strategies
    stops, minutes, size = routes.stops[line], routes.minutes[line], routes.size[line]
    for at in range(count):
        store(arrivals, at, splat(FAR))
    for leg in range(2):
        first, last = (routes.turn[line], size - 1) if leg else (as_int(0), routes.turn[line] - 1)
        if last <= first:
            continue
        frequency, wait = splat(routes.frequency[line, leg]), splat(routes.wait[line, leg])
        arriving = load(work.table, base + stops[last])
        for at in range(last - 1, first - 1, -1):
            row, place = base + stops[np.uint64(at)], at if at < count else size - 1 - at
            leaving = plus(arriving, splat(minutes[np.uint64(at + 1)]))
            best = least(load(arrivals, place), plus(leaving, wait))
            if roads.first_bus:
                weighted = plus(load(tables.weighted, row), times(frequency, leaving))
                best = least(best, divided(weighted, plus(load(tables.frequency, row), frequency)))
            store(arrivals, place, best)
            arriving = least(load(work.table, row), plus(leaving, splat(roads.dwell)))


@helper
def _offer(
    model: Model, work: Work, line: int, base: int, arrivals: np.ndarray, count: int
) -> None:
    """Fill `arrivals` with the time between each of the line's stops and the block, by the line."""
    if model.roads.by_strategies:
        _ride_backwards(model.roads, work, line, base, arrivals, count)
    else:
        _ride(work.routes, line, work.table, base, arrivals, count)


@helper
def _by_line(
    arrivals: np.ndarray, onward: np.ndarray, rows: np.ndarray, count: int, destination: int
) -> Any:
    """The best time of a trip that uses the line, over the stops at which to leave it."""
    best = splat(FAR)
    for at in range(count):
        best = least(
            best,
            plus(load(arrivals, at), splat(onward[np.uint64(rows[np.uint64(at)] + destination)])),
        )
    return best


@helper
def begin_visit(model: Model, work: Work, visit: Visit, line: int, slack: float) -> TripSums:
    """Fill the table without the line, and list the tiles that are near it.

    A tile is near if riding the line is within `slack` minutes of the best trip for one of its
    origins. Returns the travel and delay of all other tiles.
    """
    demand, routes, stops = model.demand, work.routes, len(work.changed)
    size, routes.size[line] = routes.size[line], 0
    for block in range(len(demand.first) - 1):
        solve(model.roads, work, demand.lane_stops, block, block * stops, ROUGHLY)
    table, penalty = trip_table(model.roads, work)
    routes.size[line] = size
    visit.row_of[:] = -1
    visit.rows_used[0] = 0
    count, near, travel, delay = _fetch_rows(model, work, visit, line), 0, 0.0, 0.0
    for block in range(len(demand.first) - 1):
        _offer(model, work, line, block * stops, visit.arrivals, count)
        own_travel = own_delay = splat(0.0)
        for tile in range(demand.first[block], demand.first[block + 1]):
            destination = demand.other_end[tile]
            without = load(table, block * stops + destination)
            weight = load(demand.trips, tile)
            riding = _by_line(visit.arrivals, visit.onward, visit.rows, count, destination)
            if any_less(times(weight, minus(riding, splat(slack))), times(weight, without)):
                visit.near[near] = tile
                near += 1
            else:
                own = tile_sums(demand.trips, demand.usual, tile, minus(without, splat(penalty)))
                own_travel, own_delay = plus(own_travel, own.travel), plus(own_delay, own.delay)
        visit.near_first[block + 1] = near
        travel, delay = travel + total(own_travel), delay + total(own_delay)
    return TripSums(travel, delay)


@helper
def near_sums(model: Model, work: Work, visit: Visit, line: int) -> TripSums:
    """The travel and delay of the near tiles, with the line as `work.routes` now has it."""
    demand, stops, count = model.demand, len(work.changed), _fetch_rows(model, work, visit, line)
    table, penalty = trip_table(model.roads, work)
    travel = delay = 0.0
    for block in range(len(demand.first) - 1):
        if visit.near_first[block] == visit.near_first[block + 1]:
            continue
        _offer(model, work, line, block * stops, visit.arrivals, count)
        own_travel = own_delay = splat(0.0)
        for index in range(visit.near_first[block], visit.near_first[block + 1]):
            tile = visit.near[np.uint64(index)]
            destination = demand.other_end[np.uint64(tile)]
            riding = _by_line(visit.arrivals, visit.onward, visit.rows, count, destination)
            best = least(riding, load(table, block * stops + destination))
            own = tile_sums(demand.trips, demand.usual, tile, minus(best, splat(penalty)))
            own_travel, own_delay = plus(own_travel, own.travel), plus(own_delay, own.delay)
        travel, delay = travel + total(own_travel), delay + total(own_delay)
    return TripSums(travel, delay)


@helper
def end_visit(model: Model, work: Work, line: int) -> TripSums:
    """The exact travel and delay: put the line into the table, and pass on what that improves."""
    demand, stops = model.demand, len(work.changed)
    travel = delay = 0.0
    for block in range(len(demand.first) - 1):
        if demand.first[block] == demand.first[block + 1]:
            continue
        if model.roads.by_strategies:
            settle_strategies(model.roads, work, block * stops, model.roads.first_bus, SETTLED)
        else:
            work.changed[:] = 0
            work.swept[:] = 0
            work.swept[line] = -1
            settle(work, block * stops)
        table, penalty = trip_table(model.roads, work)
        own = block_sums(demand, table, block, block * stops, penalty)
        travel, delay = travel + own.travel, delay + own.delay
    return TripSums(travel, delay)
