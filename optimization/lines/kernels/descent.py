"""The local search of the memetic search: visits to one line, and moves on two, in turn."""

import numpy as np

from lineshift.chance import below, uniform
from lineshift.compiled import as_bool, as_int, helper, kernel
from optimization.lines.kernels.guards import keeps_guards
from optimization.lines.kernels.layout import (
    BROKEN,
    BUSES,
    Model,
    Work,
)
from optimization.lines.kernels.legs import copy_row
from optimization.lines.kernels.line_annealing import anneal_line
from optimization.lines.kernels.objective import Objective, draw_threshold, value_of
from optimization.lines.kernels.plan_moves import (
    DEPOT,
    copy_plan,
    move_buses,
    perturb,
    relocate_stop,
    swap_tails,
)
from optimization.lines.kernels.scoring import (
    fill_score,
    measure_plan,
    score_plan,
)
from optimization.lines.kernels.trades import after_trade, best_trade
from optimization.lines.kernels.visit import end_visit
from optimization.lines.kernels.workspace import TURN_EVALUATIONS, Trajectory, Workspace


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
    """Score `workspace.trial` from scratch, and return whether the trajectory stepped to it."""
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
def _visit(
    model: Model, workspace: Workspace, trajectory: Trajectory, objective: Objective, line: int
) -> None:
    """Anneal one line, and step to the outcome if its exact score bears the estimate out."""
    moved, rise = anneal_line(model, workspace, trajectory, objective, trajectory.genome, line)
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
            anneal_line(model, workspace, trajectory, objective, draft, line)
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
    come moves that touch two lines. A draft has neither: only visits, and trades of buses.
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
