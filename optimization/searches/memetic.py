"""The default search: NSGA-III's survival over offspring that compiled local search has improved.

The budget goes to two things. `explore` spreads plans along the front. `anneal` and `polish` work
on the one plan that will be chosen, since a front spread over three objectives is thin at any one
place.

The local search knows the built-in models of riders. Under a user's own it serves as a
surrogate: it proposes plans, and the problem's own model scores all that are recorded or compared.
"""

from typing import NamedTuple

import numpy as np

from optimization.front.selection import median_member
from optimization.front.survival import reference_directions, survivors
from optimization.kernels.chance import new_state
from optimization.kernels.descent import (
    MIN_PENALTY_SHARE,
    TURN_EVALUATIONS,
    MarginalValues,
    Objective,
    Trajectory,
    descend,
    make_trajectory,
    make_workspace,
    objective_value,
)
from optimization.kernels.layout import BROKEN, BUSES, CHANGE, COST, FIRST, MEAN, SCORE_SIZE, Model
from optimization.kernels.scoring import score_plans
from optimization.model.plan import share_fleet
from optimization.searches.repair import repair_fleet
from optimization.searches.state import Run

_HOT, _COLD = 0.2, 0.01  # temperatures, in units of `Memetic.link_share`
_MOVES, _FRONT_MOVES = 250, 60  # tried on each visit to a line
# How much worse than its best a trip by the visited line may be and still count, as a share of the
# mean trip time.
_SLACK = 0.2
# Between two meetings of the threads, in the units of `Problem.effort`: about 10 ms.
_STEP_EFFORT = 200_000
# Evaluations per (link of a line) squared, after which a restart pays more than slower cooling.
_COOLING = 30
_REFUSALS = 20  # by the costly guards, after which every step checks them
_FOCUS = 0.85  # the share of generations that keep to the useful part of the front
_GENTLE, _USEFUL_MOVES = 0.7, 30  # there: the strongest shift of buses, and the moves of a visit
_POLISH = 0.06  # of the budget
_OFFSPRING, _SHIFTS = 4, 32  # in a generation: descents, and plans with their buses shifted
_PENALTY_WEIGHTS = np.array([0, 0.05, 0.2, 0])  # at the start
_PENALTY_WIDTH = 0.04  # at the start
_NO_CEILINGS = np.full(4, np.inf)
_MEAN_ONLY = np.array([0.0, 0, 0, 1])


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


def memetic(run: Run) -> None:
    """Spend the run's budget on the front and on the plan that `select` will take from it."""
    settings, archive = run.problem.settings, run.archive
    if run.seeds:
        run.score(np.array(run.seeds))
    search = Memetic(run)
    if not len(search.lines):
        return
    if settings.select.name == "median":
        search.explore(until=1 - _POLISH)
        genomes, scores = archive.front(exact=True)
        chosen = median_member(scores[:, :MEAN])
        ceilings = np.append(scores[chosen, :MEAN], np.inf)
        search.polish(Solution(genomes[chosen], scores[chosen]), 1 - _MEAN_ONLY, ceilings)
        return
    front, last = settings.search.front_share, _POLISH * (1 - settings.search.front_share)
    if run.most_seconds > 60 and run.most_evaluations > 2_000_000:
        # A long search should have a good plan early, in case it is interrupted.
        search.anneal(until=0.01)
    search.explore(until=front / 2)
    while search.spent() < 1 - last - front / 2:
        search.anneal(until=1 - last - front / 2)
    search.explore(until=1 - last)
    search.polish(search.guarded_start(), _MEAN_ONLY, archive.ceilings)


class Memetic:
    """The phases of the search and what they share. Each `until` is a share of the budget."""

    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.rng = run, run.problem, run.rng
        model, score = run.problem.model, run.archive.best_score
        self.surrogate = not run.problem.is_compiled
        self.guarded = model  # with the guards as rules, for the plan that will be chosen
        self.strict = False  # the costly guards are among them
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
        self.marginal_values = self.unknown_values.copy()
        # With a budget of evaluations, nothing may depend on the number of threads.
        self.chains = max(run.problem.threads, 2) if run.most_evaluations == np.inf else 2

    def spent(self) -> float:
        """As `run.spent`, but the last few evaluations, too few for a step, count as gone."""
        needed = 2 * TURN_EVALUATIONS
        return self.run.spent if self.run.affordable(needed) == needed else 1

    def objective(self, weights: np.ndarray, temperature: float) -> Objective:
        """A weighted sum with no ceilings, at a temperature in units of `link_share`."""
        return Objective(
            weights=weights,
            ceilings=_NO_CEILINGS,
            penalty_width=np.zeros(4),
            scales=self.scales,
            temperature=float(temperature * self.link_share),
            slack=float(_SLACK * self.scales[MEAN]),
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

    def explore(self, until: float) -> None:
        """Generations in which each offspring descends along one reference direction."""
        run, rng, size = self.run, self.rng, self.problem.settings.search.population
        has_focus = np.isfinite(run.archive.useful).any()
        moves = (
            _USEFUL_MOVES
            if has_focus and not self.problem.model.roads.by_strategies
            else _FRONT_MOVES
        )
        directions, visits = reference_directions(size), self.visits(moves, _OFFSPRING, 8)
        while self.spent() < 1:
            genomes, scores = run.archive.front()
            ceilings, inside = _NO_CEILINGS, (scores[:, :MEAN] <= run.archive.useful).all(axis=1)
            if has_focus and inside.any() and rng.random() < _FOCUS:
                genomes, scores = [genomes[row] for row in np.flatnonzero(inside)], scores[inside]
                ceilings = np.append(run.archive.useful, np.inf)
            ranges = np.maximum(np.ptp(scores[:, :MEAN], axis=0), 0.05 * self.scales[:MEAN])
            scales = np.append(ranges, 1)
            leaders = self.leaders(scores, scales)
            strengths = (np.arange(_SHIFTS) + rng.random()) / _SHIFTS
            if ceilings is not _NO_CEILINGS:
                strengths *= _GENTLE
            shifted = [
                self.shifted_to_short_lines(self.partly_restored(genomes[leader]), strength)
                for leader, strength in zip(leaders, strengths, strict=True)
            ]
            run.score(np.array(shifted))
            if self.spent() >= until:
                break
            population = survivors(scores[:, :MEAN], size, rng)
            tasks = []
            for _ in range(_OFFSPRING):
                weights = np.append(directions[rng.integers(len(directions))] + 0.01, 0)
                # A weighted sum reaches only the front's convex hull. Perturbing any member
                # reaches the rest.
                perturbed = rng.random() < 0.3
                if perturbed:
                    parent = rng.choice(population)
                else:
                    parent = np.argmin(scores[:, :BROKEN] @ (weights / scales))
                start = Solution(genomes[parent], scores[parent])
                if rng.random() < 0.2:
                    start = self.crossover(start, genomes[rng.choice(population)])
                objective = self.objective(weights, 0.02)
                perturbations = int(rng.integers(4))
                task = Task(
                    start=start,
                    objective=objective._replace(scales=scales, ceilings=ceilings, moves=moves),
                    lines=rng.permutation(self.lines),
                    visits=visits,
                    marginal_values=self.unknown_values,
                    model=self.problem.model,
                    perturbations=perturbations if perturbed else 0,
                )
                tasks.append(task)
            self.perform(tasks)

    def leaders(self, scores: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The members that are best for random mixes of Z1 and Z3, whatever they cost."""
        mix = self.rng.random(_SHIFTS)
        scaled = scores[:, [FIRST, CHANGE]] / scales[[FIRST, CHANGE]]
        return np.argmin(scaled @ np.array([mix, 1 - mix]), axis=0)

    def partly_restored(self, genome: np.ndarray) -> np.ndarray:
        """Half the time, put some of the lines back on their first stops. They keep their buses."""
        restore = self.rng.random((len(genome), 1)) < self.rng.uniform(-1, 1)
        restored = np.where(restore, self.run.start, genome)
        restored[:, BUSES] = genome[:, BUSES]
        return restored

    def shifted_to_short_lines(self, genome: np.ndarray, strength: float) -> np.ndarray:
        """The plan with buses moved toward short lines: hardly any at strength 0, nearly all at 1.

        If they now minimise waiting, a price p on Z2 scales each line's buses by
        1 / sqrt(1 + p x its extra cycle time). That crosses in one step what moves of single buses
        cross in hundreds.
        """
        genome, lines = genome.copy(), self.lines[genome[self.lines, BUSES] > 0]
        if not len(lines):
            return genome
        buses = genome[lines, BUSES]
        cycles = self.problem.measure_lines(genome).cost[lines] / buses
        price = 10 ** (6 * strength - 0.5)
        wanted = buses / np.sqrt(1 + price * (cycles - cycles.min()) / cycles.mean())
        if self.problem.model.constraints.park:
            fleet = max(round(wanted.sum()), len(lines))
        else:
            fleet = int(buses.sum())
        beyond_first_bus = np.maximum(wanted * fleet / wanted.sum() - 1, 1e-6)
        genome[lines, BUSES] = share_fleet(fleet, beyond_first_bus)
        return genome

    def crossover(self, parent: Solution, mate: np.ndarray) -> Solution:
        """Whole lines from either; or the parent, if that child breaks a rule."""
        child = np.where(self.rng.random((len(mate), 1)) < 0.5, parent.genome, mate)
        repair_fleet(self.problem, child, self.rng)
        for score in self.run.score(child[None]):  # there is none once the budget is spent
            if score[BROKEN] == 0:
                return Solution(child, score)
        return parent

    def step(self, solution: Solution, objective: Objective) -> Solution:
        """Run parallel annealing chains from the solution, and return the best outcome.

        Each chain takes its own share of the lines, and their changes merged are one more outcome.
        With few lines their changes would clash, so then each chain takes them all.
        """
        shared_out = len(self.lines) >= 10
        if shared_out:
            chains = min(self.chains, len(self.lines) // 5)
            shares = np.array_split(self.rng.permutation(self.lines), chains)
        else:
            shares = [self.rng.permutation(self.lines) for _ in range(self.chains)]
        visits, values = self.visits(objective.moves, len(shares), 20), self.marginal_values
        tasks = [Task(solution, objective, share, visits, values, self.guarded) for share in shares]
        outcomes, merged = [], solution.genome.copy()
        for trajectory, share in zip(self.perform(tasks), shares, strict=False):
            outcomes.append(Solution(trajectory.genome, trajectory.score))
            merged[share] = trajectory.genome[share]
            values.saving[share] = trajectory.marginal_values.saving[share]
            values.loss[share] = trajectory.marginal_values.loss[share]
        if shared_out:
            for score in self.run.score(merged[None]):
                if not self.strict or self.run.guards.keep_the_rest(merged):
                    outcomes.append(Solution(merged, score))
        if self.run.archive.choice.refused > _REFUSALS and not self.strict:
            return self.guarded_start()
        return min(outcomes, key=lambda outcome: objective_value(objective, outcome.score))

    def guarded_start(self) -> Solution:
        """The best plan so far. From here on, steps keep the guards that it keeps."""
        choice = self.run.archive.choice
        genome, score, _ = choice.chosen
        self.strict = choice.refused > _REFUSALS
        self.guarded = self.run.guards.as_rules(genome, costly=self.strict)
        return Solution(genome, score)

    def anneal(self, until: float) -> None:
        """Lower the mean trip time.

        The guards on cost and overlap are soft penalties, whose weights follow how full they are.
        """
        archive, began, counted = self.run.archive, self.spent(), self.run.evaluations
        solution, ceilings = self.guarded_start(), archive.ceilings.copy()
        if self.problem.model.demand.mean_is_first:
            ceilings[FIRST] = np.inf
        else:
            ceilings[FIRST] = max(ceilings[FIRST], solution.score[FIRST])
        soft = np.array([False, ceilings[COST] < np.inf, ceilings[CHANGE] < 1, False])
        weights = _MEAN_ONLY + np.where(soft, _PENALTY_WEIGHTS, 0.0)
        while began < until:
            done = max(
                (self.spent() - began) / (until - began),
                (self.run.evaluations - counted) / self.cooling,
            )
            if done >= 1:
                break
            width = max(_PENALTY_WIDTH * 0.25**done, 2 * self.link_share)
            objective = self.objective(weights, _HOT * (_COLD / _HOT) ** done)._replace(
                ceilings=ceilings, penalty_width=np.where(soft, width, 0.0)
            )
            solution = self.step(solution, objective)
            fullness = ((solution.score[:BROKEN] - ceilings) / self.scales)[soft] / width
            # Aim a little inside, so that most plans are within the guards.
            pull = np.clip(1.1 + fullness, MIN_PENALTY_SHARE, 3)
            weights[soft] = np.clip(weights[soft] * pull**0.1, 0.01, 100)

    def polish(self, solution: Solution, weights: np.ndarray, ceilings: np.ndarray) -> None:
        """Cool to a halt over the rest of the budget, with hard penalties at the ceilings."""
        began, ceilings = self.spent(), np.maximum(ceilings, solution.score[:BROKEN])
        while (spent := self.spent()) < 1:
            objective = self.objective(weights, _COLD * (1 - spent) / (1 - began))
            solution = self.step(solution, objective._replace(ceilings=ceilings))
