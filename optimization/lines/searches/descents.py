"""Runs of the compiled local search, shared among the threads and counted against the budget.

The local search knows the built-in models of riders. Under a user's own it serves as a
surrogate: it proposes plans, and the problem's own model scores all that are recorded or compared.
"""

from typing import NamedTuple

import numpy as np

from lineshift.chance import new_state
from optimization.lines.kernels.descent import descend
from optimization.lines.kernels.layout import BROKEN, COST, MEAN, SCORE_SIZE, Model
from optimization.lines.kernels.objective import Objective
from optimization.lines.kernels.scoring import score_plans
from optimization.lines.kernels.trades import MarginalValues
from optimization.lines.kernels.workspace import (
    TURN_EVALUATIONS,
    Trajectory,
    make_trajectory,
    make_workspace,
)
from optimization.lines.searches.state import SearchRun

NO_CEILINGS = np.full(4, np.inf)

_MOVES = 250  # tried on each visit to a line
# How much worse than its best a trip by the visited line may be and still count, as a share of the
# mean trip time.
SLACK = 0.2
# Between two meetings of the threads, in the units of `Problem.effort`: about 10 ms.
_STEP_EFFORT = 200_000
# Evaluations per (link of a line) squared, after which a restart pays more than slower cooling.
_COOLING = 30


class Solution(NamedTuple):
    """A genome with its score under the problem's model of riders."""

    genome: np.ndarray
    score: np.ndarray


class Task(NamedTuple):
    """One call of `descend`, for one thread to make."""

    start: Solution
    objective: Objective
    lines: np.ndarray  # those that it may change, in the order of its visits
    visits: int
    marginal_values: MarginalValues
    model: Model
    perturbations: int = 0


class Descents:
    """The compiled local search, as the phases of the memetic search call it."""

    def __init__(self, run: SearchRun) -> None:
        self.run, self.problem, self.rng = run, run.problem, run.rng
        model, score = run.problem.model, run.archive.choice.chosen.score
        self.surrogate = not run.problem.is_compiled
        self.lines = np.flatnonzero(~model.constraints.locked)
        first = score[MEAN] * (1 if model.demand.mean_is_first else model.demand.total)
        self.scales = np.array([first, score[COST], 1, score[MEAN]])
        links = model.constraints.owned_total
        self.link_share = 1 / links  # the share of the plan that one link of one line is
        self.moves = min(_MOVES, 2 * links)
        self.cooling = _COOLING * links**2
        self.unknown_values = MarginalValues(
            saving=np.full(len(run.start), -np.inf), loss=np.full(len(run.start), np.inf)
        )
        # With a budget of evaluations, nothing may depend on the number of threads.
        self.chains = max(run.problem.threads, 2) if run.most_evaluations == np.inf else 2

    def spent(self) -> float:
        """As `run.spent`, but the last few evaluations, too few for a step, count as gone."""
        needed = 2 * TURN_EVALUATIONS
        return self.run.spent if self.run.affordable(needed) == needed else 1

    def objective(self, weights: np.ndarray, temperature: float, slack: float = SLACK) -> Objective:
        """A weighted sum with no ceilings, at a temperature in units of `link_share`."""
        return Objective(
            weights=weights,
            ceilings=NO_CEILINGS,
            penalty_width=np.zeros(4),
            scales=self.scales,
            temperature=float(temperature * self.link_share),
            slack=float(slack * self.scales[MEAN]),
            moves=self.moves,
        )

    def visits(self, moves: int, tasks: int, steps: float) -> int:
        """As many as fill a step, but few enough that the evaluations last for so many steps."""
        wanted = _STEP_EFFORT / (self.problem.effort + 30 * moves)
        affordable = min(self.run.most_evaluations, self.cooling) / (steps * tasks * moves)
        return int(max(min(wanted, affordable), 1))

    def perform(self, tasks: list[Task]) -> list[Trajectory]:
        """Run as many tasks as the budget allows, over the cores, and record what they find."""
        left = self.run.affordable(2**62)
        tasks = tasks[: max(left // (2 * TURN_EVALUATIONS), 1)]

        def perform_one(job: tuple[Task, np.ndarray]) -> Trajectory:
            task, state = job
            return self._descend(task, state, max_evaluations=left // len(tasks))

        jobs = [(task, new_state(self.rng)) for task in tasks]
        trajectories = self.problem.spread(perform_one, jobs)
        genomes = np.concatenate([each.found[: each.counts["found"]] for each in trajectories])
        if self.surrogate:
            scores = self.problem.score(genomes)
            trajectories = self._rescored(tasks, trajectories)
        else:
            scores = np.concatenate(
                [each.found_scores[: each.counts["found"]] for each in trajectories]
            )
        evaluations = sum(int(each.counts["evaluations"]) for each in trajectories)
        self.run.record(genomes, scores, max(evaluations, 1))
        return trajectories

    def _descend(self, task: Task, state: np.ndarray, max_evaluations: int) -> Trajectory:
        """Make one task's descent on this thread, from the random `state`."""
        run, model, objective = self.run, task.model, task.objective
        workspace = self.problem.scratch(make_workspace)
        workspace.buffers.state[:] = state
        genome, score = task.start
        if self.surrogate:
            score = np.zeros(SCORE_SIZE)
            score_plans(model, genome[None], workspace.work, score[None], False)
            # The start must lie as far from each ceiling as it does under the problem's model.
            bias = (score - task.start.score)[:BROKEN]
            objective = objective._replace(ceilings=objective.ceilings + bias)
        turns = task.visits + task.perturbations
        trajectory = make_trajectory(genome, score, task.marginal_values, turns, max_evaluations)
        if run.seconds < run.most_seconds and not run.interrupted:
            descend(
                model, workspace, trajectory, objective, task.lines, task.visits, task.perturbations
            )
        return trajectory

    def _rescored(self, tasks: list[Task], trajectories: list[Trajectory]) -> list[Trajectory]:
        """Each ending under the problem's model, or the task's start if that model refuses it."""
        scores = self.problem.score(np.array([each.genome for each in trajectories]))
        rescored = []
        for task, trajectory, score in zip(tasks, trajectories, scores, strict=True):
            end = Solution(trajectory.genome, score) if score[BROKEN] == 0 else task.start
            rescored.append(trajectory._replace(genome=end.genome, score=end.score))
        return rescored
