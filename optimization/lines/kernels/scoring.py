"""A genome's objectives, and how far it breaks the rules."""

from typing import Any, NamedTuple

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from optimization.lines.kernels.lanes import above, load, minus, plus, splat, times, total
from optimization.lines.kernels.layout import (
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
    Constraints,
    Demand,
    Model,
    Work,
)
from optimization.lines.kernels.routing import solve, trip_table
from optimization.lines.kernels.strategies import SETTLED
from optimization.lines.kernels.sweep import buses_on, cycle_of, find_link, lay_route

UNDRIVABLE = 1e6  # how far a line over a missing link, or through a stop twice, breaks the rules


class Measures(NamedTuple):
    """What is known of a line or a plan without routing any trip."""

    cost: float  # Z2, or a line's part of it
    kept: int  # links that the original drives too
    added: int  # links that it does not
    broken: float  # how far the rules are broken


class TripSums(NamedTuple):
    """Passenger-minutes, summed over some trips."""

    travel: float
    delay: float  # beyond the usual trip times


class LaneSums(NamedTuple):
    """`TripSums` for each origin of a block, in its lane."""

    travel: Any
    delay: Any


@helper
def new_stamp(stamp: np.ndarray) -> int:
    """A number that nothing is marked with yet, which empties a set of marks in one step."""
    stamp[0] += 1
    return stamp[0]


@helper
def _ends(row: np.ndarray) -> tuple[int, int, int, int]:
    """The first and the last stop out, and then back. Without a way back they are given twice."""
    first, last = as_int(row[HEAD]), as_int(row[HEAD + row[OUT] - 1])
    if row[BACK] <= 0:
        return first, last, first, last
    return first, last, as_int(row[HEAD + row[OUT]]), as_int(row[HEAD + row[OUT] + row[BACK] - 1])


@helper
def _new_ends(constraints: Constraints, row: np.ndarray, before: np.ndarray) -> int:
    """How many of the line's ends are neither terminals nor ends that it had."""
    ends, (one, two, three, four), count = _ends(row), _ends(before), 0
    for at in range(4 if row[BACK] > 0 else 2):
        end = ends[at]
        had = (end == one) | (end == two) | (end == three) | (end == four)
        count += not (had or constraints.terminal[end])
    return count


@helper
def measure_line(model: Model, row: np.ndarray, line: int, work: Work) -> Measures:
    """Lay the line's route in `work` and measure it. Its stops are left marked."""
    roads, constraints = model.roads, model.constraints
    stamp, buses, out = new_stamp(work.stamp), as_int(row[BUSES]), as_int(row[OUT])
    there, back = lay_route(roads, row, work.routes, line) if out >= 2 else (-1.0, 0.0)
    if there < 0:
        work.routes.size[line] = 0
        return Measures(cost=0.0, kept=0, added=0, broken=UNDRIVABLE)
    if buses == 0:
        return Measures(cost=0.0, kept=0, added=0, broken=0.0 if constraints.suspend else 1.0)
    mirror = row[BACK] == MIRROR
    kept, added, broken = 0, 0, 0.0
    for at in range(out + max(row[BACK], 0)):
        stop = as_int(row[HEAD + at])
        if mirror and work.stop_mark[stop] == stamp:
            return Measures(cost=0.0, kept=0, added=0, broken=UNDRIVABLE)
        work.stop_mark[stop] = stamp
        if at != 0 and at != out:
            link = find_link(roads.lookup, as_int(row[HEAD + at - 1]), stop)
            broken += 3 * roads.closed[link]
            if work.link_mark[roads.undirected[link]] != stamp:
                work.link_mark[roads.undirected[link]] = stamp
                owned = constraints.owned[line, roads.undirected[link]]
                kept, added = kept + owned, added + (not owned)
    for stops, minutes in ((out, there), (as_int(row[BACK]), back)):
        if stops > 0:
            broken += max(constraints.min_stops - stops, 0) + max(stops - constraints.max_stops, 0)
        broken += max(minutes - constraints.max_minutes - 1e-9, 0) / 3
    broken += _new_ends(constraints, row, constraints.original[line])
    running, share = buses_on(roads, row, line), roads.buses.return_share[line]
    cycle = cycle_of(roads, line, there, back)
    too_many = running - constraints.max_buses * roads.buses.unit
    too_few = cycle / min(share, 1) / constraints.max_headway[line] - running - 1e-9
    broken += (too_many if too_many > 1e-9 else 0) + max(too_few, 0)
    return Measures(running * cycle, kept, added, broken)


@helper
def measure_plan(model: Model, genome: np.ndarray, work: Work) -> Measures:
    """`measure_line` summed over the lines, with the rules on the fleet and on required stops."""
    constraints = model.constraints
    cost, kept, added, broken, buses = 0.0, 0, 0, 0.0, 0
    work.cover[:] = 0
    for line in range(len(genome)):
        row = genome[line]
        own = measure_line(model, row, line, work)
        cost += own.cost
        kept += own.kept
        added += own.added
        broken += own.broken
        buses += row[BUSES]
        for at in range(work.routes.size[line]):
            work.cover[work.routes.stops[line, at]] += 1
    for stop in range(len(work.cover)):
        broken += constraints.required[stop] and work.cover[stop] == 0
    broken += (
        max(buses - constraints.fleet, 0) if constraints.park else abs(buses - constraints.fleet)
    )
    return Measures(cost, kept, added, broken)


@helper
def tile_sums(trips: np.ndarray, usual: np.ndarray, tile: int, minutes: Any) -> LaneSums:
    """A tile's passenger-minutes of travel and of delay, by lane."""
    weight = load(trips, tile)
    late = above(minus(minutes, load(usual, tile)), splat(ON_TIME))
    return LaneSums(travel=times(weight, minutes), delay=times(weight, late))


@helper
def block_sums(
    demand: Demand, table: np.ndarray, block: int, base: int, penalty: float
) -> TripSums:
    """The travel and delay from one block of origins, whose table starts at row `base`."""
    travel = delay = splat(0.0)
    for tile in range(demand.first[block], demand.first[block + 1]):
        minutes = minus(load(table, base + demand.other_end[tile]), splat(penalty))
        own = tile_sums(demand.trips, demand.usual, tile, minutes)
        travel, delay = plus(travel, own.travel), plus(delay, own.delay)
    return TripSums(total(travel), total(delay))


@helper
def _change(model: Model, measures: Measures) -> float:
    """Z3: the links that only one of the plan and the original drives, as a share of all theirs."""
    return 1 - measures.kept / (model.constraints.owned_total + measures.added)


@helper
def fill_score(model: Model, sums: TripSums, measures: Measures, score: np.ndarray) -> None:
    """Write a plan's score. Cutting off an OD pair counts as breaking a rule."""
    score[MEAN] = sums.travel / model.demand.total
    score[FIRST] = score[MEAN] if model.demand.mean_is_first else sums.delay
    score[COST] = measures.cost
    score[CHANGE] = _change(model, measures)
    cut_off = 1 + score[MEAN] / FAR if score[MEAN] > 1e8 else 0.0
    score[BROKEN] = measures.broken + cut_off


@helper
def score_plan(
    model: Model, genome: np.ndarray, work: Work, score: np.ndarray, thorough: bool
) -> None:
    """Write one genome's score.

    Unless `thorough`, a plan that already breaks a rule is not routed, and only its BROKEN means
    anything.
    """
    demand, measures = model.demand, measure_plan(model, genome, work)
    travel = delay = 0.0
    if measures.broken == 0 or (thorough and measures.broken < UNDRIVABLE):
        for block in range(len(demand.first) - 1):
            if demand.first[block] < demand.first[block + 1]:
                solve(model.roads, work, demand.lane_stops, block, as_int(0), SETTLED)
                table, penalty = trip_table(model.roads, work)
                own = block_sums(demand, table, block, as_int(0), penalty)
                travel, delay = travel + own.travel, delay + own.delay
    fill_score(model, TripSums(travel, delay), measures, score)


@kernel
def score_plans(
    model: Model, genomes: np.ndarray, work: Work, scores: np.ndarray, thorough: bool
) -> None:
    """Fill a row of `scores` for each genome, as `score_plan` does."""
    for index in range(len(genomes)):
        score_plan(model, genomes[index], work, scores[index], thorough)


@kernel
def measure_lines(
    model: Model, genome: np.ndarray, work: Work, cost: np.ndarray, broken: np.ndarray
) -> None:
    """Fill in each line's part of Z2, and how far it breaks the rules."""
    for line in range(len(genome)):
        own = measure_line(model, genome[line], line, work)
        cost[line], broken[line] = own.cost, own.broken


@kernel
def screen_plan(model: Model, genome: np.ndarray, work: Work) -> float:
    """Z3 alone, which needs no routing."""
    return _change(model, measure_plan(model, genome, work))
