"""A first plan that keeps the rules, where the original does not."""

import math

import numpy as np

from lineshift.errors import InputError, some
from optimization.kernels.chance import new_state
from optimization.kernels.layout import BROKEN, BUSES, CHANGE, Model
from optimization.kernels.line_moves import Draft, make_draft
from optimization.kernels.plan_moves import shake_plan
from optimization.scoring.rules import broken_rules
from optimization.searches.problem import Problem

# Each attempt's temperature, and its price on a changed link or a moved bus. Later ones stray further.
_ATTEMPTS = ((0.02, 0.15), (0.08, 0.1), (0.2, 0.08), (0.2, 0.01), (0.35, 0.01))
_PATIENCE = 3000  # moves without progress that end an attempt


def drafting(model: Model) -> Draft:
    return make_draft(len(model.limits.required), model.limits.original.shape[1])


def repair_fleet(problem: Problem, genome: np.ndarray, rng: np.random.Generator) -> None:
    """Add or take single buses, on lines drawn at random, until they fit the fleet."""
    limits, buses = problem.model.limits, genome[:, BUSES]
    excess = int(buses.sum()) - limits.fleet
    while excess > 0 or (excess < 0 and not limits.park):
        able = np.flatnonzero(
            (buses > 1 if excess > 0 else (buses > 0) & (buses < limits.max_buses)) & ~limits.locked
        )
        if not len(able) and excess > 0 and limits.suspend:
            able = np.flatnonzero((buses > 0) & ~limits.locked)
        if not len(able):
            return
        step = 1 if excess < 0 else -1
        buses[able[int(rng.random() * len(able))]] += step
        excess += step


def feasible_start(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """The original if it keeps the rules; otherwise anneal away what it breaks, changing as little as will do."""
    if problem.score(problem.original[None])[0, BROKEN] == 0:
        return problem.original
    attempts = []
    for temperature, price in _ATTEMPTS:
        broken, genome = _anneal(problem, rng, temperature, price)
        if broken == 0:
            return genome
        attempts.append((broken, genome))
    raise InputError(_explain(problem, min(attempts, key=lambda attempt: attempt[0])[1]))


def _anneal(
    problem: Problem, rng: np.random.Generator, temperature: float, price: float
) -> tuple[float, np.ndarray]:
    model, draft, genome = problem.model, problem.scratch(drafting), problem.original.copy()
    draft.state[:] = new_state(rng)
    repair_fleet(problem, genome, rng)
    lines, spare_row = np.arange(len(genome)), genome[0].copy()
    score = problem.score(genome[None])[0]
    best = (float(score[BROKEN]), genome)
    stalled, usual = 0, genome[:, BUSES].copy()
    while best[0] > 0 and stalled < _PATIENCE + 100 * len(lines):
        stalled += 1
        suspects = np.flatnonzero(problem.measure_lines(genome)[1])
        chosen = (
            np.array([rng.choice(suspects), rng.choice(lines)])
            if len(suspects) and rng.random() < 0.8
            else lines
        )
        trial = genome.copy()
        if shake_plan(model, draft, trial, chosen, spare_row):
            outcome = problem.score(trial[None])[0]
            links = model.limits.owned_total * (outcome[CHANGE] - score[CHANGE])
            buses = np.abs(trial[:, BUSES] - usual).sum() - np.abs(genome[:, BUSES] - usual).sum()
            worse = outcome[BROKEN] - score[BROKEN] + price * (links + buses)
            if worse <= -temperature * math.log(1 - rng.random()) or outcome[BROKEN] == 0:
                genome, score = trial, outcome
                if score[BROKEN] < best[0]:
                    best, stalled = (
                        (float(score[BROKEN]), genome),
                        stalled * (score[BROKEN] > 0.999 * best[0]),
                    )
    return best


def _explain(problem: Problem, closest: np.ndarray) -> str:
    """Name the lines at fault in the original, and what was still wrong in the closest plan."""
    evaluator, network, plan = problem.evaluator, problem.network, problem.decode(closest)
    before, after = (
        broken_rules(evaluator, problem.settings, each) for each in (network.original, plan)
    )
    lost = network.original.served - plan.served
    after += [f"stop {some(sorted(lost))} is not served"] * bool(lost)
    still = "; ".join(after[:3]) or "some OD pairs are cut off"
    at_first = "; ".join(before[:3])
    return f"no plan was found that keeps the rules. In the original, {at_first}. In the closest plan, {still}"
