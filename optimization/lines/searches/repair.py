"""A first plan that keeps the rules, where the original does not."""

import math
from typing import NamedTuple

import numpy as np

from lineshift.chance import new_state
from lineshift.errors import InputError, some
from optimization.lines.kernels.buffers import MoveBuffers, make_move_buffers
from optimization.lines.kernels.layout import BROKEN, BUSES, CHANGE, Model
from optimization.lines.kernels.plan_moves import perturb_plan
from optimization.lines.scoring.faults import broken_rules
from optimization.lines.searches.problem import Problem

# Each attempt's temperature, and its penalty on a changed link or a moved bus. Later attempts
# stray further.
_ATTEMPTS = ((0.02, 0.15), (0.08, 0.1), (0.2, 0.08), (0.2, 0.01), (0.35, 0.01))
_PATIENCE = 3000  # moves without progress that end an attempt


class _Attempt(NamedTuple):
    broken: float
    genome: np.ndarray


def _move_buffers(model: Model) -> MoveBuffers:
    return make_move_buffers(len(model.constraints.required), model.constraints.original.shape[1])


def repair_fleet(problem: Problem, genome: np.ndarray, rng: np.random.Generator) -> None:
    """Add or take single buses, on lines drawn at random, until they fit the fleet."""
    constraints, buses = problem.model.constraints, genome[:, BUSES]
    excess = int(buses.sum()) - constraints.fleet
    while excess > 0 or (excess < 0 and not constraints.park):
        can_give, can_take = buses > 1, (buses > 0) & (buses < constraints.max_buses)
        able = np.flatnonzero((can_give if excess > 0 else can_take) & ~constraints.locked)
        if not len(able) and excess > 0 and constraints.suspend:
            able = np.flatnonzero((buses > 0) & ~constraints.locked)
        if not len(able):
            return
        step = 1 if excess < 0 else -1
        buses[able[int(rng.random() * len(able))]] += step
        excess += step


def feasible_start(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """The original's genome if it keeps the rules, or else one annealed until it does.

    That changes as little as will do. Raises `InputError` if no such plan is found.
    """
    if problem.score(problem.original[None])[0, BROKEN] == 0:
        return problem.original
    attempts = []
    for temperature, penalty in _ATTEMPTS:
        attempt = _anneal(problem, rng, temperature, penalty)
        if attempt.broken == 0:
            return attempt.genome
        attempts.append(attempt)
    closest = min(attempts, key=lambda attempt: attempt.broken)
    raise InputError(_explain(problem, closest.genome))


def _anneal(
    problem: Problem, rng: np.random.Generator, temperature: float, penalty: float
) -> _Attempt:
    """One attempt: random moves, mostly on the lines at fault. Returns its closest plan."""
    model, buffers, genome = problem.model, problem.scratch(_move_buffers), problem.original.copy()
    buffers.state[:] = new_state(rng)
    repair_fleet(problem, genome, rng)
    lines, spare_row = np.arange(len(genome)), genome[0].copy()
    score = problem.score(genome[None])[0]
    best = _Attempt(float(score[BROKEN]), genome)
    stalled, usual = 0, genome[:, BUSES].copy()
    while best.broken > 0 and stalled < _PATIENCE + 100 * len(lines):
        stalled += 1
        suspects = np.flatnonzero(problem.measure_lines(genome).broken)
        chosen = lines
        if len(suspects) and rng.random() < 0.8:
            chosen = np.array([rng.choice(suspects), rng.choice(lines)])
        trial = genome.copy()
        if perturb_plan(model, buffers, trial, chosen, spare_row):
            outcome = problem.score(trial[None])[0]
            links = model.constraints.owned_total * (outcome[CHANGE] - score[CHANGE])
            buses = np.abs(trial[:, BUSES] - usual).sum() - np.abs(genome[:, BUSES] - usual).sum()
            worse = outcome[BROKEN] - score[BROKEN] + penalty * (links + buses)
            if worse <= -temperature * math.log(1 - rng.random()) or outcome[BROKEN] == 0:
                genome, score = trial, outcome
                if score[BROKEN] < best.broken:
                    if score[BROKEN] <= 0.999 * best.broken:
                        stalled = 0
                    best = _Attempt(float(score[BROKEN]), genome)
    return best


def _explain(problem: Problem, closest: np.ndarray) -> str:
    """Name the lines at fault in the original, and what was still wrong in the closest plan."""
    evaluator, network, plan = problem.evaluator, problem.network, problem.decode(closest)
    before, after = (
        [str(fault) for fault in broken_rules(evaluator, problem.settings, each)]
        for each in (network.original, plan)
    )
    lost = network.original.served - plan.served
    if lost:
        after.append(f"stop {some(sorted(lost))} is not served")
    still = "; ".join(after[:3]) or "some OD pairs are cut off"
    at_first = "; ".join(before[:3])
    return (
        f"no plan was found that keeps the rules. In the original, {at_first}. "
        f"In the closest plan, {still}"
    )
