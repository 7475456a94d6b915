"""Simulated annealing of one line's stops, steered by the estimates of a visit."""

from typing import NamedTuple

import numpy as np

from lineshift.chance import uniform
from lineshift.compiled import helper
from optimization.lines.kernels.layout import (
    BACK,
    BUSES,
    Model,
)
from optimization.lines.kernels.legs import copy_row
from optimization.lines.kernels.line_moves import random_neighbour
from optimization.lines.kernels.memo import key_of, place_of
from optimization.lines.kernels.objective import Objective, draw_threshold, value_of
from optimization.lines.kernels.scoring import (
    Measures,
    TripSums,
    fill_score,
    measure_line,
    measure_plan,
)
from optimization.lines.kernels.turn_moves import move_turn
from optimization.lines.kernels.visit import begin_visit, near_sums
from optimization.lines.kernels.workspace import TURN_EVALUATIONS, Trajectory, Workspace

_TURN_MOVES = 0.2  # of the moves on a line that returns by other stops


class _Remainder(NamedTuple):
    """What stays the same throughout a visit to a line."""

    far_tiles: TripSums
    other_lines: Measures
    sole_count: int  # how many of `Workspace.sole_stops` are filled


@helper
def _estimate(
    model: Model,
    workspace: Workspace,
    objective: Objective,
    row: np.ndarray,
    line: int,
    remainder: _Remainder,
) -> float:
    """An upper bound on the objective's value with this row for the visited line."""
    work = workspace.work
    own = measure_line(model, row, line, work)
    if own.broken > 0:
        return np.inf
    for index in range(remainder.sole_count):
        if work.stop_mark[workspace.sole_stops[index]] != work.stamp[0]:
            return np.inf
    near = near_sums(model, work, workspace.visit, line)
    far, others = remainder.far_tiles, remainder.other_lines
    sums = TripSums(far.travel + near.travel, far.delay + near.delay)
    measures = Measures(
        others.cost + own.cost, others.kept + own.kept, others.added + own.added, broken=0.0
    )
    fill_score(model, sums, measures, workspace.estimated_score)
    return value_of(objective, workspace.estimated_score)


@helper
def _take_out(
    model: Model, workspace: Workspace, genome: np.ndarray, line: int, slack: float
) -> _Remainder:
    """Begin a visit: route and measure the plan without the line."""
    work = workspace.work
    whole = measure_plan(model, genome, work)
    own = measure_line(model, genome[line], line, work)
    others = Measures(
        whole.cost - own.cost, whole.kept - own.kept, whole.added - own.added, broken=0.0
    )
    stops, sole_count = work.routes.stops[line], 0
    for at in range(work.routes.size[line]):
        work.cover[stops[at]] -= 1
        if work.cover[stops[at]] == 0 and model.constraints.required[stops[at]]:
            workspace.sole_stops[sole_count] = stops[at]
            sole_count += 1
    return _Remainder(begin_visit(model, work, workspace.visit, line, slack), others, sole_count)


@helper
def anneal_line(
    model: Model,
    workspace: Workspace,
    trajectory: Trajectory,
    objective: Objective,
    genome: np.ndarray,
    line: int,
) -> tuple[bool, float]:
    """Anneal one line's stops with the others held still, and renew its marginal values.

    The line is left in `current_row`. Returns whether it moved, and the estimate's rise.
    """
    constraints, buffers, counts = model.constraints, workspace.buffers, trajectory.counts
    row, candidate = workspace.current_row, workspace.candidate_row
    copy_row(genome[line], row)
    remainder = _take_out(model, workspace, genome, line, objective.slack)
    start = current = _estimate(model, workspace, objective, row, line, remainder)

    affordable = trajectory.max_evaluations - counts["evaluations"] - TURN_EVALUATIONS
    moves = 0 if constraints.fixed[line] else min(objective.moves, affordable)
    moved, memo = False, workspace.memo
    memo.keys[:] = 0
    for _ in range(moves):
        if row[BACK] > 0 and uniform(buffers.state) < _TURN_MOVES:
            differs = move_turn(model.roads, constraints, buffers, row, candidate)
        else:
            before, room = constraints.original[line], constraints.max_stops
            differs = random_neighbour(model.roads, buffers, row, before, room, candidate)
        if differs:
            key = key_of(candidate)
            place = place_of(key)
            if memo.keys[place] != key:
                memo.keys[place] = key
                memo.values[place] = _estimate(
                    model, workspace, objective, candidate, line, remainder
                )
            proposed = memo.values[place]
            if proposed < np.inf:
                counts["evaluations"] += 1
            if proposed <= current + draw_threshold(objective, buffers.state):
                copy_row(candidate, row)
                current, moved = proposed, True

    copy_row(row, candidate)
    candidate[BUSES] = row[BUSES] + 1
    with_one_more = _estimate(model, workspace, objective, candidate, line, remainder)
    candidate[BUSES] = row[BUSES] - 1
    with_one_fewer = _estimate(model, workspace, objective, candidate, line, remainder)
    trajectory.marginal_values.saving[line] = current - with_one_more
    trajectory.marginal_values.loss[line] = with_one_fewer - current
    counts["evaluations"] += 2
    return moved, current - start
