"""The local search of the memetic search: simulated annealing, one line at a time."""

from typing import NamedTuple

import numpy as np

from optimization.kernels.chance import below, uniform
from optimization.kernels.compiled import as_bool, as_int, helper, kernel
from optimization.kernels.guards import keeps_guards
from optimization.kernels.layout import (
    BACK,
    BROKEN,
    BUSES,
    SCORE_SIZE,
    Model,
    Work,
    make_work,
)
from optimization.kernels.line_moves import (
    MoveBuffers,
    copy_row,
    make_move_buffers,
    random_neighbour,
)
from optimization.kernels.memo import Memo, key_of, make_memo, place_of
from optimization.kernels.objective import Objective, draw_threshold, value_of
from optimization.kernels.plan_moves import (
    DEPOT,
    copy_plan,
    move_buses,
    perturb,
    relocate_stop,
    swap_tails,
)
from optimization.kernels.scoring import (
    Measures,
    TripSums,
    fill_score,
    measure_line,
    measure_plan,
    score_plan,
)
from optimization.kernels.trades import MarginalValues, after_trade, best_trade
from optimization.kernels.turn_moves import move_turn
from optimization.kernels.visit import Visit, begin_visit, end_visit, make_visit, near_sums

TURN_EVALUATIONS = 5  # the most in a turn of `descend`, beside the moves of its visit
_TURN_MOVES = 0.2  # of the moves on a line that returns by other stops
_COUNTS = np.dtype([("found", np.int64), ("evaluations", np.int64)])


class Workspace(NamedTuple):
    """All of one thread's scratch space."""

    work: Work
    buffers: MoveBuffers
    visit: Visit
    memo: Memo
    trial: np.ndarray  # the genome to score next
    trial_score: np.ndarray
    current_row: np.ndarray  # the visited line as it stands
    candidate_row: np.ndarray  # a neighbour of it; spare between visits
    estimated_score: np.ndarray
    sole_stops: np.ndarray  # required stops that only the visited line serves


class Trajectory(NamedTuple):
    """A descent's current solution, and every feasible plan that it scored exactly."""

    genome: np.ndarray
    score: np.ndarray
    marginal_values: MarginalValues
    found: np.ndarray  # the first `counts["found"]` of these genomes are filled
    found_scores: np.ndarray
    counts: np.void  # `found` and `evaluations`: a record, so that kernels can change them
    max_evaluations: int


class _Remainder(NamedTuple):
    """What stays the same throughout a visit to a line."""

    far_tiles: TripSums
    other_lines: Measures
    sole_count: int  # how many of `Workspace.sole_stops` are filled


def make_workspace(model: Model) -> Workspace:
    """Room for descents on this model, with a table for all origins at once."""
    lines, width = model.constraints.original.shape
    work = make_work(model.roads, lines, width, len(model.demand.first) - 1)
    return Workspace(
        work=work,
        buffers=make_move_buffers(len(work.cover), width),
        visit=make_visit(model, width),
        memo=make_memo(),
        trial=model.constraints.original.copy(),
        trial_score=np.zeros(SCORE_SIZE),
        current_row=np.zeros(width, np.int16),
        candidate_row=np.zeros(width, np.int16),
        estimated_score=np.zeros(SCORE_SIZE),
        sole_stops=np.zeros(2 * width, np.int64),
    )


def make_trajectory(
    genome: np.ndarray,
    score: np.ndarray,
    marginal_values: MarginalValues,
    turns: int,
    max_evaluations: int,
) -> Trajectory:
    """Start from copies of the arguments, with room for what `turns` of `descend` can find."""
    room = 3 * turns  # a visit, a move of buses and a move on two lines
    return Trajectory(
        genome=genome.copy(),
        score=score.copy(),
        marginal_values=marginal_values.copy(),
        found=np.empty((room, *genome.shape), np.int16),
        found_scores=np.empty((room, SCORE_SIZE)),
        counts=np.zeros(1, _COUNTS)[0],
        max_evaluations=max_evaluations,
    )


@helper
def _accept(
    model: Model,
    work: Work,
    trajectory: Trajectory,
    objective: Objective,
    trial: np.ndarray,
    score: np.ndarray,
    threshold: float,
) -> bool:
    """Record an exactly scored plan, and step to it unless it is worse by over the threshold."""
    counts = trajectory.counts
    counts["evaluations"] += 1
    if score[BROKEN] > 0:
        return False
    copy_plan(trial, trajectory.found[counts["found"]])
    copy_row(score, trajectory.found_scores[counts["found"]])
    counts["found"] += 1
    if value_of(objective, score) > value_of(objective, trajectory.score) + threshold:
        return False
    if not keeps_guards(model, work):
        counts["found"] -= 1
        return False
    copy_plan(trial, trajectory.genome)
    copy_row(score, trajectory.score)
    return True


@helper
def _try(
    model: Model,
    workspace: Workspace,
    trajectory: Trajectory,
    objective: Objective,
    threshold: float,
) -> bool:
    score_plan(model, workspace.trial, workspace.work, workspace.trial_score, as_bool(False))
    return _accept(
        model,
        workspace.work,
        trajectory,
        objective,
        workspace.trial,
        workspace.trial_score,
        threshold,
    )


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
def _anneal_line(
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


@helper
def _visit(
    model: Model, workspace: Workspace, trajectory: Trajectory, objective: Objective, line: int
) -> None:
    """Anneal one line, and step to the outcome if its exact score bears the estimate out."""
    moved, rise = _anneal_line(model, workspace, trajectory, objective, trajectory.genome, line)
    if moved:
        trial, score = workspace.trial, workspace.trial_score
        copy_plan(trajectory.genome, trial)
        copy_row(workspace.current_row, trial[line])
        measures = measure_plan(model, trial, workspace.work)
        fill_score(model, end_visit(model, workspace.work, line), measures, score)
        threshold = max(rise, 0.0) + draw_threshold(objective, workspace.buffers.state)
        _accept(model, workspace.work, trajectory, objective, trial, score, threshold)


@helper
def _rebalance(
    model: Model,
    workspace: Workspace,
    trajectory: Trajectory,
    objective: Objective,
    lines: np.ndarray,
) -> None:
    """Try the best trade of buses, if it looks a gain."""
    constraints, state = model.constraints, workspace.buffers.state
    genome, values = trajectory.genome, trajectory.marginal_values
    trade = best_trade(constraints, genome, values, objective, lines, state)
    giver, taker, saving, loss = trade
    if not saving > loss:
        return

    count = 1
    if giver != DEPOT and uniform(state) < 0.3:
        count += below(state, as_int(genome[giver, BUSES]))
    copy_plan(genome, workspace.trial)
    moved = move_buses(constraints, workspace.trial, giver, taker, count) and _try(
        model, workspace, trajectory, objective, draw_threshold(objective, state)
    )
    if moved:
        after_trade(values, genome, trade)
    elif count == 1:
        if taker != DEPOT:
            values.saving[taker] -= abs(values.saving[taker]) * 0.5
        if giver != DEPOT:
            values.loss[giver] += abs(values.loss[giver]) * 0.5


@helper
def _draft(
    model: Model,
    workspace: Workspace,
    trajectory: Trajectory,
    objective: Objective,
    lines: np.ndarray,
    visits: int,
) -> None:
    """Visits and trades that trust the estimates. Only their outcome is scored exactly."""
    constraints, state, draft = model.constraints, workspace.buffers.state, workspace.trial
    values = trajectory.marginal_values
    copy_plan(trajectory.genome, draft)
    for turn in range(visits):
        if trajectory.counts["evaluations"] + TURN_EVALUATIONS > trajectory.max_evaluations:
            break
        line = lines[turn % len(lines)]
        if draft[line, BUSES] > 0 and not constraints.locked[line]:
            _anneal_line(model, workspace, trajectory, objective, draft, line)
            copy_row(workspace.current_row, draft[line])
        trade = best_trade(constraints, draft, values, objective, lines, state)
        giver, taker, one = trade.giver, trade.taker, as_int(1)
        if trade.saving > trade.loss and move_buses(constraints, draft, giver, taker, one):
            if measure_plan(model, draft, workspace.work).broken == 0:
                after_trade(values, draft, trade)
            else:
                move_buses(constraints, draft, taker, giver, one)
                if giver != DEPOT:
                    values.loss[giver] = np.inf
    _try(model, workspace, trajectory, objective, np.inf)


@kernel
def descend(
    model: Model,
    workspace: Workspace,
    trajectory: Trajectory,
    objective: Objective,
    lines: np.ndarray,
    visits: int,
    perturbations: int,
) -> None:
    """Advance the trajectory: perturb it, then make `visits` visits to `lines` in turn.

    A perturbation is a random move that is accepted whenever it keeps the rules. Between visits
    come moves that touch two lines.
    """
    buffers, trial, spare_row = workspace.buffers, workspace.trial, workspace.candidate_row
    if objective.drafting:
        _draft(model, workspace, trajectory, objective, lines, visits)
        return
    for turn in range(perturbations + visits):
        if trajectory.counts["evaluations"] + TURN_EVALUATIONS > trajectory.max_evaluations:
            break
        perturbing = turn < perturbations
        if not perturbing:
            line = lines[(turn - perturbations) % len(lines)]
            if trajectory.genome[line, BUSES] > 0 and not model.constraints.locked[line]:
                _visit(model, workspace, trajectory, objective, line)
            _rebalance(model, workspace, trajectory, objective, lines)
        for _ in range(8):
            copy_plan(trajectory.genome, trial)
            kind = uniform(buffers.state)
            if perturbing or kind < 0.1:
                proposed = perturb(model, buffers, trial, lines, spare_row)
            elif kind < 0.55:
                proposed = swap_tails(model.constraints, buffers, trial, lines, spare_row)
            else:
                proposed = relocate_stop(model, buffers, trial, lines, spare_row)
            if proposed and measure_plan(model, trial, workspace.work).broken == 0:
                threshold = np.inf if perturbing else draw_threshold(objective, buffers.state)
                _try(model, workspace, trajectory, objective, threshold)
                break
