"""The local search of the memetic search: simulated annealing, one line at a time."""

import math
from typing import NamedTuple

import numpy as np

from optimization.kernels.chance import below, uniform
from optimization.kernels.compiled import as_bool, as_int, helper, kernel
from optimization.kernels.guards import keeps_guards
from optimization.kernels.layout import BACK, BROKEN, BUSES, SCORE_SIZE, Model, Work, make_work
from optimization.kernels.line_moves import (
    MoveBuffers,
    copy_row,
    make_move_buffers,
    random_neighbour,
)
from optimization.kernels.plan_moves import (
    DEPOT,
    copy_plan,
    move_buses,
    perturb,
    relocate_stop,
    spare_buses,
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
from optimization.kernels.turn_moves import move_turn
from optimization.kernels.visit import Visit, begin_visit, end_visit, make_visit, near_sums

TURN_EVALUATIONS = 5  # the most in a turn of `descend`, beside the moves of its visit
MIN_PENALTY_SHARE = 0.5  # of a soft penalty's weight, paid even far below its ceiling
_TURN_MOVES = 0.2  # of the moves on a line that returns by other stops
_HARD_PENALTY = 1e3  # per unit beyond a ceiling, in each part's own scale
_COUNTS = np.dtype([("found", np.int64), ("evaluations", np.int64)])


class Objective(NamedTuple):
    """What a descent minimises: a weighted sum of a score's parts, with penalties at ceilings.

    A ceiling whose `penalty_width` is 0 has a steep, hard penalty. Otherwise the penalty is soft:
    the part's weight rises round the ceiling, doubling at `penalty_width` beyond it, so that one
    line can overdraw what another will give back.
    """

    weights: np.ndarray
    ceilings: np.ndarray
    penalty_width: np.ndarray  # in units of `scales`
    scales: np.ndarray  # what each part is divided by
    temperature: float
    slack: float  # minutes; see `begin_visit`
    moves: int  # tried on each visit


class Workspace(NamedTuple):
    """All of one thread's scratch space."""

    work: Work
    buffers: MoveBuffers
    visit: Visit
    trial: np.ndarray  # the genome to score next
    trial_score: np.ndarray
    current_row: np.ndarray  # the visited line as it stands
    candidate_row: np.ndarray  # a neighbour of it; spare between visits
    estimated_score: np.ndarray
    sole_stops: np.ndarray  # required stops that only the visited line serves


class MarginalValues(NamedTuple):
    """What a bus is worth to each line, in units of the objective."""

    saving: np.ndarray  # from one more
    loss: np.ndarray  # from one fewer

    def copy(self) -> "MarginalValues":
        """The same values in arrays of their own."""
        return MarginalValues(self.saving.copy(), self.loss.copy())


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
def _value(objective: Objective, score: np.ndarray) -> float:
    if score[BROKEN] > 0:
        return np.inf
    value = 0.0
    for part in range(BROKEN):
        weight, scale = objective.weights[part], objective.scales[part]
        excess = (score[part] - objective.ceilings[part]) / scale
        width = objective.penalty_width[part]
        if width > 0:
            near = max(excess + (1 - MIN_PENALTY_SHARE) * width, 0.0)
            value += weight * (MIN_PENALTY_SHARE * excess + near * near / (2 * width))
        else:
            value += weight * score[part] / scale + _HARD_PENALTY * max(excess, 0.0)
    return value


@kernel
def objective_value(objective: Objective, score: np.ndarray) -> float:
    """The score as one number, lower being better; infinite if the plan breaks a rule."""
    return _value(objective, score)


@helper
def _threshold(objective: Objective, state: np.ndarray) -> float:
    """Draw how much worse a move may be and still be accepted: the Metropolis criterion."""
    return -objective.temperature * math.log(uniform(state))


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
    if _value(objective, score) > _value(objective, trajectory.score) + threshold:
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
    return _value(objective, workspace.estimated_score)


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
def _visit(
    model: Model, workspace: Workspace, trajectory: Trajectory, objective: Objective, line: int
) -> None:
    """Anneal one line's stops with the others held still, and renew its marginal values."""
    constraints, buffers, counts = model.constraints, workspace.buffers, trajectory.counts
    row, candidate = workspace.current_row, workspace.candidate_row
    copy_row(trajectory.genome[line], row)
    remainder = _take_out(model, workspace, trajectory.genome, line, objective.slack)
    start = current = _estimate(model, workspace, objective, row, line, remainder)

    affordable = trajectory.max_evaluations - counts["evaluations"] - TURN_EVALUATIONS
    moves = 0 if constraints.fixed[line] else min(objective.moves, affordable)
    moved = False
    for _ in range(moves):
        if row[BACK] > 0 and uniform(buffers.state) < _TURN_MOVES:
            differs = move_turn(model.roads, constraints, buffers, row, candidate)
        else:
            before, room = constraints.original[line], constraints.max_stops
            differs = random_neighbour(model.roads, buffers, row, before, room, candidate)
        if differs:
            proposed = _estimate(model, workspace, objective, candidate, line, remainder)
            if proposed < np.inf:
                counts["evaluations"] += 1
            if proposed <= current + _threshold(objective, buffers.state):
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

    if moved:
        trial, score = workspace.trial, workspace.trial_score
        copy_plan(trajectory.genome, trial)
        copy_row(row, trial[line])
        measures = measure_plan(model, trial, workspace.work)
        fill_score(model, end_visit(model, workspace.work, line), measures, score)
        threshold = max(current - start, 0.0) + _threshold(objective, buffers.state)
        _accept(model, workspace.work, trajectory, objective, trial, score, threshold)


@helper
def _rebalance(
    model: Model,
    workspace: Workspace,
    trajectory: Trajectory,
    objective: Objective,
    lines: np.ndarray,
) -> None:
    """Move buses from where they are worth least to where they save most, if that looks a gain."""
    constraints, state = model.constraints, workspace.buffers.state
    genome, values = trajectory.genome, trajectory.marginal_values
    taker = DEPOT
    saving = 0.0 if constraints.park else -np.inf
    for line in lines:
        offer = values.saving[line] + _threshold(objective, state)
        if offer > saving and not constraints.locked[line]:
            taker, saving = line, offer
    giver = DEPOT
    loss = 0.0 if constraints.park and spare_buses(constraints, genome) > 0 else np.inf
    for line in lines:
        offer = values.loss[line] - _threshold(objective, state)
        if offer < loss and line != taker and not constraints.locked[line]:
            giver, loss = line, offer
    if not saving > loss:
        return

    count = 1
    if giver != DEPOT and uniform(state) < 0.3:
        count += below(state, as_int(genome[giver, BUSES]))
    copy_plan(genome, workspace.trial)
    moved = move_buses(constraints, workspace.trial, giver, taker, count) and _try(
        model, workspace, trajectory, objective, _threshold(objective, state)
    )

    # The two lines' marginal values are now stale. These guesses stand until their next visits.
    if moved:
        if taker != DEPOT:
            values.saving[taker] -= abs(values.saving[taker]) * (2 / (genome[taker, BUSES] + 1))
            values.loss[taker] = max(values.loss[taker], saving)
        if giver != DEPOT:
            values.loss[giver] += abs(values.loss[giver]) * (2 / max(genome[giver, BUSES] - 1, 0.1))
            values.saving[giver] = min(values.saving[giver], loss)
    elif count == 1:
        if taker != DEPOT:
            values.saving[taker] -= abs(values.saving[taker]) * 0.5
        if giver != DEPOT:
            values.loss[giver] += abs(values.loss[giver]) * 0.5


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
                threshold = np.inf if perturbing else _threshold(objective, buffers.state)
                _try(model, workspace, trajectory, objective, threshold)
                break
