"""A genome's objectives, and how far it breaks the rules."""

from typing import Any

import numpy as np

from optimization.kernels.compiled import as_int, helper, kernel
from optimization.kernels.lanes import above, load, minus, plus, splat, times, total
from optimization.kernels.layout import (
    BACK,
    BROKEN,
    BUSES,
    CHANGE,
    COST,
    FAR,
    FIRST,
    HEAD,
    MEAN,
    MIRROR,
    ON_TIME,
    OUT,
    Demand,
    Model,
    Work,
)
from optimization.kernels.sweep import find_link, lay_route, solve_block

UNDRIVABLE = 1e6  # how far a line over a missing link, or through a stop twice, breaks the rules


@helper
def new_stamp(stamp: np.ndarray) -> int:
    stamp[0] += 1
    return stamp[0]


@helper
def measure_line(
    model: Model, row: np.ndarray, line: int, work: Work
) -> tuple[float, int, int, float]:
    """Lay the line's route, and return its part of Z2, the links that it kept and added, and how far it breaks rules.

    Its stops are left marked.
    """
    roads, limits = model.roads, model.limits
    stamp, buses, out = new_stamp(work.stamp), as_int(row[BUSES]), as_int(row[OUT])
    there, back = lay_route(roads, row, work.routes, line) if out >= 2 else (-1.0, 0.0)
    if there < 0:
        work.routes.size[line] = 0
        return 0.0, 0, 0, UNDRIVABLE
    if buses == 0:
        return 0.0, 0, 0, 0.0 if limits.suspend else 1.0
    mirror = row[BACK] == MIRROR
    kept, added, broken = 0, 0, 0.0
    for at in range(out + max(row[BACK], 0)):
        stop = as_int(row[HEAD + at])
        if mirror and work.stop_mark[stop] == stamp:
            return 0.0, 0, 0, UNDRIVABLE
        work.stop_mark[stop] = stamp
        if at != 0 and at != out:
            link = find_link(roads.lookup, as_int(row[HEAD + at - 1]), stop)
            broken += 3 * roads.closed[link]
            if work.link_mark[roads.undirected[link]] != stamp:
                work.link_mark[roads.undirected[link]] = stamp
                owned = limits.owned[line, roads.undirected[link]]
                kept, added = kept + owned, added + (not owned)
    for stops, minutes in ((out, there), (as_int(row[BACK]), back)):
        if stops > 0:
            broken += max(limits.min_stops - stops, 0) + max(stops - limits.max_stops, 0)
        broken += max(minutes - limits.max_minutes - 1e-9, 0) / 3
    if mirror:
        before = limits.original[line]
        for end in (row[HEAD], row[HEAD + out - 1]):
            broken += not (
                limits.terminal[end] or end == before[HEAD] or end == before[HEAD + before[OUT] - 1]
            )
    broken += max(buses - limits.max_buses, 0) + max(
        (there + back) / limits.max_headway - buses - 1e-9, 0
    )
    return buses * (there + back), kept, added, broken


@helper
def measure_plan(model: Model, genome: np.ndarray, work: Work) -> tuple[float, int, int, float]:
    """`measure_line` summed over the lines, with the rules on the fleet and on stops that must be served."""
    limits = model.limits
    cost, kept, added, broken, buses = 0.0, 0, 0, 0.0, 0
    work.cover[:] = 0
    for line in range(len(genome)):
        row = genome[line]
        own = measure_line(model, row, line, work)
        cost, kept, added, broken = cost + own[0], kept + own[1], added + own[2], broken + own[3]
        buses += row[BUSES]
        for at in range(work.routes.size[line]):
            work.cover[work.routes.stops[line, at]] += 1
    for stop in range(len(work.cover)):
        broken += limits.required[stop] and work.cover[stop] == 0
    broken += max(buses - limits.fleet, 0) if limits.park else abs(buses - limits.fleet)
    return cost, kept, added, broken


@helper
def tile_sums(trips: np.ndarray, usual: np.ndarray, tile: int, minutes: Any) -> tuple[Any, Any]:
    """A tile's passenger-minutes of travel and of delay, by lane."""
    weight = load(trips, tile)
    return times(weight, minutes), times(
        weight, above(minus(minutes, load(usual, tile)), splat(ON_TIME))
    )


@helper
def block_sums(
    demand: Demand, table: np.ndarray, block: int, base: int, penalty: float
) -> tuple[float, float]:
    travel = delay = splat(0.0)
    for tile in range(demand.first[block], demand.first[block + 1]):
        minutes = minus(load(table, base + demand.destination[tile]), splat(penalty))
        own = tile_sums(demand.trips, demand.usual, tile, minutes)
        travel, delay = plus(travel, own[0]), plus(delay, own[1])
    return total(travel), total(delay)


@helper
def fill_score(
    model: Model,
    travel: float,
    delay: float,
    parts: tuple[float, int, int, float],
    score: np.ndarray,
) -> None:
    cost, kept, added, broken = parts
    score[MEAN] = travel / model.demand.total
    score[FIRST] = score[MEAN] if model.demand.mean_is_first else delay
    score[COST], score[CHANGE] = cost, 1 - kept / (model.limits.owned_total + added)
    score[BROKEN] = broken + (1 + score[MEAN] / FAR if score[MEAN] > 1e8 else 0)


@helper
def score_plan(
    model: Model, genome: np.ndarray, work: Work, score: np.ndarray, thorough: bool
) -> None:
    """Unless `thorough`, a plan that already breaks a rule is not routed, and only its BROKEN means anything."""
    demand, parts = model.demand, measure_plan(model, genome, work)
    travel = delay = 0.0
    if parts[3] == 0 or (thorough and parts[3] < UNDRIVABLE):
        for block in range(len(demand.first) - 1):
            if demand.first[block] < demand.first[block + 1]:
                solve_block(work, demand.origins, block, as_int(0))
                own = block_sums(demand, work.table, block, as_int(0), model.roads.penalty)
                travel, delay = travel + own[0], delay + own[1]
    fill_score(model, travel, delay, parts, score)


@kernel
def score_plans(
    model: Model, genomes: np.ndarray, work: Work, scores: np.ndarray, thorough: bool
) -> None:
    for index in range(len(genomes)):
        score_plan(model, genomes[index], work, scores[index], thorough)


@kernel
def measure_lines(model: Model, genome: np.ndarray, work: Work, result: np.ndarray) -> None:
    for line in range(len(genome)):
        result[0, line], _, _, result[1, line] = measure_line(model, genome[line], line, work)


@kernel
def screen_plan(model: Model, genome: np.ndarray, work: Work) -> float:
    """Z3 alone, which needs no routing."""
    _, kept, added, _ = measure_plan(model, genome, work)
    return 1 - kept / (model.limits.owned_total + added)
