"""Riders on each hop: the demand sent along the strategies, for 32 destinations at once."""

from typing import Any

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from optimization.lines.kernels.lanes import (
    any_less,
    divided,
    if_less,
    least,
    load,
    minus,
    plus,
    splat,
    store,
    times,
    total,
)
from optimization.lines.kernels.layout import FAR, Demand, Roads, Work
from optimization.lines.kernels.strategies import SETTLED, solve_strategies
from optimization.lines.kernels.sweep import lay_route

_TIE = 1e-5  # times that differ by less than this share are equal
_NOBODY = 1e-9  # of the demand
_MOST_BOARDINGS = 200


@helper
def _leg_span(work: Work, line: int, leg: int) -> tuple[int, int]:
    """The first and the last call of one direction. A line that does not run has none."""
    size, turn = work.routes.size[line], work.routes.turn[line]
    if leg:
        return as_int(turn), as_int(size - 1)
    return as_int(0), as_int(turn - 1 if size else -1)


@helper
def _choose(roads: Roads, work: Work, first_bus: bool) -> None:
    """For each call, the rate at which it takes waiting riders, and whether riders stay on."""
    routes, tables, flows = work.routes, work.strategies, work.flows
    width = routes.stops.shape[1]
    for stop in range(len(work.changed)):
        store(tables.frequency, stop, splat(1e-30))
    for line in range(len(routes.size)):
        for leg in range(2):
            first, last = _leg_span(work, line, leg)
            if last <= first:
                continue
            frequency = splat(routes.frequency[line, leg])
            # The one-line rider takes the best line, and shares between equals by frequency.
            wait = splat(0.0 if first_bus else routes.wait[line, leg])
            margin = splat(1 - _TIE if first_bus else 1 + _TIE)
            arriving = load(work.table, routes.stops[line, last])
            store(flows.staying, line * width + last, splat(0.0))
            for at in range(last - 1, first - 1, -1):
                stop, call = routes.stops[line, at], line * width + at
                leaving = plus(arriving, splat(routes.minutes[line, at + 1]))
                limit = least(times(load(tables.waiting, stop), margin), splat(FAR / 2))
                rate = if_less(plus(leaving, wait), limit, frequency)
                store(flows.boarding, call, rate)
                store(tables.frequency, stop, plus(load(tables.frequency, stop), rate))
                on_board, getting_off = plus(leaving, splat(roads.dwell)), load(work.table, stop)
                # Of equally good stops to change at, riders take the first.
                stays = if_less(on_board, times(getting_off, splat(1 - _TIE)), splat(1.0))
                store(flows.staying, call, stays)
                arriving = least(on_board, getting_off)


@helper
def _go_to_wait(roads: Roads, work: Work, stop: int, riders: Any) -> None:
    """Send riders from a stop to where they wait: there, or at the first best stop nearby."""
    tables, walks, waiting = work.strategies, roads.walks, work.flows.waiting
    good_enough = times(load(tables.setting_out, stop), splat(1 + _TIE))
    here = if_less(load(tables.waiting, stop), good_enough, riders)
    store(waiting, stop, plus(load(waiting, stop), here))
    riders = minus(riders, here)
    for walk in range(walks.first[stop], walks.first[stop + 1]):
        near = walks.stop[walk]
        by_walking = plus(load(tables.waiting, near), splat(walks.minutes[walk]))
        there = if_less(by_walking, good_enough, riders)
        store(waiting, near, plus(load(waiting, near), there))
        riders = minus(riders, there)


@helper
def _ride_once(work: Work) -> None:
    """The waiting riders take one bus each, and are left in `alighted` where they get off."""
    routes, flows, width = work.routes, work.flows, work.routes.stops.shape[1]
    for stop in range(len(work.changed)):
        store(
            flows.waiting,
            stop,
            divided(load(flows.waiting, stop), load(work.strategies.frequency, stop)),
        )
        store(flows.alighted, stop, splat(0.0))
    for line in range(len(routes.size)):
        for leg in range(2):
            first, last = _leg_span(work, line, leg)
            aboard = splat(0.0)
            for at in range(first, last):
                call, ahead = line * width + at, routes.stops[line, np.uint64(at + 1)]
                waiting = load(flows.waiting, routes.stops[line, np.uint64(at)])
                aboard = plus(aboard, times(waiting, load(flows.boarding, call)))
                store(flows.carried, call, plus(load(flows.carried, call), aboard))
                staying = times(aboard, load(flows.staying, call + 1))
                store(
                    flows.alighted, ahead, plus(load(flows.alighted, ahead), minus(aboard, staying))
                )
                aboard = staying


@helper
def _load_block(roads: Roads, demand: Demand, work: Work, block: int) -> None:
    """Send on the riders to one block of destinations, a bus at a time, until all are there."""
    flows, tables, stops = work.flows, work.strategies, len(work.changed)
    for stop in range(stops):
        store(flows.waiting, stop, splat(0.0))
    for tile in range(demand.first[block], demand.first[block + 1]):
        _go_to_wait(roads, work, as_int(demand.other_end[tile]), load(demand.trips, tile))
    for _ in range(_MOST_BOARDINGS):
        travelling = False
        for stop in range(stops):
            # Whoever is at their destination has no bus to wait for.
            waiting = if_less(splat(1e-20), load(tables.frequency, stop), load(flows.waiting, stop))
            store(flows.waiting, stop, waiting)
            travelling |= any_less(splat(_NOBODY * demand.total), waiting)
        if not travelling:
            return
        _ride_once(work)
        for stop in range(stops):
            store(flows.waiting, stop, splat(0.0))
        for stop in range(stops):
            # Those for whom getting off is better than changing walk the rest of the way.
            changing = plus(load(tables.setting_out, stop), splat(roads.penalty))
            getting_off = times(load(work.table, stop), splat(1 + _TIE))
            _go_to_wait(
                roads, work, stop, if_less(changing, getting_off, load(flows.alighted, stop))
            )


@helper
def load_plan(roads: Roads, demand: Demand, work: Work) -> None:
    """Fill `work.flows.hourly` for the laid routes. The demand has destinations in its lanes."""
    routes, flows, width = work.routes, work.flows, work.routes.stops.shape[1]
    first_bus = roads.first_bus and roads.waiting
    for line in range(len(routes.size)):
        for at in range(routes.size[line]):
            store(flows.carried, line * width + at, splat(0.0))
    for block in range(len(demand.first) - 1):
        if demand.first[block] < demand.first[block + 1]:
            solve_strategies(roads, work, demand.lane_stops, block, as_int(0), first_bus, SETTLED)
            _choose(roads, work, first_bus)
            _load_block(roads, demand, work, block)
    flows.hourly[:] = 0
    for line in range(len(routes.size)):
        for at in range(routes.size[line]):
            flows.hourly[line, at] = total(load(flows.carried, line * width + at))


@helper
def overload_of(roads: Roads, work: Work) -> float:
    """After `load_plan`: the riders an hour beyond capacity on each hop, times its minutes."""
    routes, overload = work.routes, 0.0
    for line in range(len(routes.size)):
        for leg in range(2):
            first, last = _leg_span(work, line, leg)
            for at in range(first, last):
                room = roads.capacity * 60 * routes.frequency[line, leg]
                overload += (
                    max(work.flows.hourly[line, at] - room, 0) * routes.minutes[line, at + 1]
                )
    return overload


@kernel
def hop_flows(roads: Roads, demand: Demand, genome: np.ndarray, work: Work) -> float:
    """Fill `work.flows.hourly` with the riders who leave each call, and return the overload."""
    for line in range(len(genome)):
        lay_route(roads, genome[line], work.routes, line)
    load_plan(roads, demand, work)
    return overload_of(roads, work)
