"""The phases of the memetic search that work on the one plan that will be chosen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optimization.lines.kernels.layout import BROKEN, BUSES, CHANGE, COST, FIRST
from optimization.lines.kernels.objective import MIN_PENALTY_SHARE, Objective, objective_value
from optimization.lines.searches.descents import SLACK, Descents, Solution, Task
from optimization.lines.searches.trunks import exchanged_trunks

MEAN_ONLY = np.array([0.0, 0, 0, 1])

_COLD = 0.01  # the last temperature, in units of `Descents.link_share`
_MANY_LINES = 10
_DRAFTING = 0.9  # of the steps; only the others make moves on two lines
_DRAFT_VISITS, _DRAFT_MOVES = 6, 150
_REFUSALS = 20  # by the costly guards, after which every step checks them
_PENALTY_WEIGHTS = np.array([0, 0.05, 0.2, 0])  # at the start
_ALL_CHANGE_AT = 0.6  # of an anneal, from when it may change as much as the guard allows
_RIVALS, _RACE = 4, 0.6  # anneals from the same start, and their share of a race's budget
_EXCHANGING, _EXCHANGING_UNTIL = 0.7, 0.85  # the share of the steps, up to this share of the anneal
_CHILDREN, _FINALISTS = 48, 6  # of an exchange: those scored, and those that may be improved
_SETTLING_LINES, _SETTLING_MOVES = 6, 100  # visited after an exchange, beside the exchanged lines


class Schedule(NamedTuple):
    """The settings with which an anneal begins."""

    temperature: float
    penalty_width: float
    slack: float
    change: float  # as a share of what the guard on overlap allows


_ALONE = Schedule(temperature=0.2, penalty_width=0.04, slack=SLACK, change=1)
# With little change allowed at first, the changes that pay most decide which lines become trunks.
_RIVAL = Schedule(temperature=0.4, penalty_width=0.12, slack=0.1, change=0.55)
_FINAL = _RIVAL._replace(temperature=0.06, change=1)


class Annealing:
    """Simulated annealing of the plan that will be chosen. An `until` is a share of the budget."""

    def __init__(self, descents: Descents) -> None:
        self.descents = descents
        self.run, self.problem, self.rng = descents.run, descents.problem, descents.rng
        self.guarded = self.problem.model  # with the guards as rules
        self.strict = False  # the costly guards are among them
        self.marginal_values = descents.unknown_values.copy()
        self.weights = MEAN_ONLY  # as the last anneal left them

    @property
    def _may_draft(self) -> bool:
        """Drafts pay where an exact score is dear. They cannot keep the costly guards."""
        is_dear = self.problem.model.roads.by_strategies and len(self.descents.lines) >= _MANY_LINES
        return bool(is_dear and not self.strict and not self.descents.surrogate)

    def step(self, solution: Solution, objective: Objective) -> Solution:
        """Run parallel annealing chains from the solution, and return the best outcome.

        Each chain takes its own share of the lines, and their changes merged are one more outcome.
        With few lines their changes would clash, so then each chain takes them all.
        """
        shared_out = len(self.descents.lines) >= _MANY_LINES
        if shared_out:
            chains = min(self.descents.chains, len(self.descents.lines) // 5)
            shares = np.array_split(self.rng.permutation(self.descents.lines), chains)
        else:
            shares = [
                self.rng.permutation(self.descents.lines) for _ in range(self.descents.chains)
            ]
        visits = self.descents.visits(objective.moves, len(shares), steps=20)
        values = self.marginal_values
        is_soft = objective.penalty_width.any()
        if self._may_draft and is_soft and self.rng.random() < _DRAFTING:
            objective = objective._replace(drafting=True, moves=min(objective.moves, _DRAFT_MOVES))
            visits = max(visits, _DRAFT_VISITS)
        tasks = [Task(solution, objective, share, visits, values, self.guarded) for share in shares]
        outcomes, merged = [], solution.genome.copy()
        for trajectory, share in zip(self.descents.perform(tasks), shares, strict=False):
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

    def race(self, until: float) -> None:
        """Several brief anneals, and then one of the best that borrows trunks from the others.

        Riders who take the first bus reward a few frequent trunk lines. An anneal settles early on
        which lines those are, and no slower cooling repairs a poor choice.
        """
        began, start = self.descents.spent(), self.guarded_start()
        ends = began + (until - began) * _RACE * np.arange(1, _RIVALS + 1) / _RIVALS
        rivals = [self.anneal(end, _RIVAL, start).genome for end in ends]
        self.anneal(until, _FINAL, rivals=rivals)

    def exchange(
        self, solution: Solution, rivals: Sequence[np.ndarray], objective: Objective
    ) -> Solution:
        """Try many exchanges of trunks with the rivals, and let a few of the best settle in."""
        descents, guards, rng = self.descents, self.run.guards, self.rng
        children = exchanged_trunks(solution.genome, rivals, self.run.start, _CHILDREN, rng)
        if not len(children):
            return self.step(solution, objective)
        scores = self.run.score(children)  # fewer, once the budget is spent
        values = np.array([objective_value(objective, score) for score in scores])
        allowed = np.flatnonzero((values < np.inf) & guards.keep_headways(children)[: len(values)])
        finalists = rng.permutation(allowed[values[allowed].argsort()][:_FINALISTS])
        settling, tasks = objective._replace(moves=_SETTLING_MOVES, drafting=self._may_draft), []
        for at in finalists[: descents.chains]:
            child = children[at]
            if self.strict and not guards.keep_the_rest(child):
                continue
            exchanged = np.flatnonzero((child != solution.genome)[:, BUSES + 1 :].any(axis=1))
            busy = (child[descents.lines, BUSES] + 1.0) ** 3
            others = rng.choice(descents.lines, _SETTLING_LINES, replace=False, p=busy / busy.sum())
            lines, start = np.concatenate([exchanged, others]), Solution(child, scores[at])
            values_of_buses = descents.unknown_values
            tasks.append(Task(start, settling, lines, len(lines), values_of_buses, self.guarded))
        ends = descents.perform(tasks) if tasks else []
        outcomes = [solution, *(Solution(end.genome, end.score) for end in ends)]
        return min(outcomes, key=lambda outcome: objective_value(objective, outcome.score))

    def anneal(
        self,
        until: float,
        schedule: Schedule = _ALONE,
        start: Solution | None = None,
        rivals: Sequence[np.ndarray] = (),
    ) -> Solution:
        """Lower the mean trip time, by default from the best plan so far.

        The guards on cost and overlap are soft penalties, whose weights follow how full they are.
        """
        archive, began, counted = self.run.archive, self.descents.spent(), self.run.evaluations
        solution, ceilings = start or self.guarded_start(), archive.ceilings.copy()
        if self.problem.model.demand.mean_is_first:
            ceilings[FIRST] = np.inf
        else:
            ceilings[FIRST] = max(ceilings[FIRST], solution.score[FIRST])
        soft = np.array([False, ceilings[COST] < np.inf, ceilings[CHANGE] < 1, False])
        if not len(rivals):
            self.weights = MEAN_ONLY + np.where(soft, _PENALTY_WEIGHTS, 0.0)
        weights, hot = self.weights, schedule.temperature
        while began < until:
            done = max(
                (self.descents.spent() - began) / (until - began),
                (self.run.evaluations - counted) / self.descents.cooling,
            )
            if done >= 1:
                break
            if soft[CHANGE]:
                allowed = np.interp(done, (0, _ALL_CHANGE_AT), (schedule.change, 1))
                ceilings[CHANGE] = allowed * archive.ceilings[CHANGE]
            width = max(schedule.penalty_width * 0.25**done, 2 * self.descents.link_share)
            temperature, widths = hot * (_COLD / hot) ** done, np.where(soft, width, 0.0)
            objective = self.descents.objective(weights, temperature, schedule.slack)
            objective = objective._replace(ceilings=ceilings, penalty_width=widths)
            if len(rivals) and done < _EXCHANGING_UNTIL and self.rng.random() < _EXCHANGING:
                solution = self.exchange(solution, rivals, objective)
            else:
                solution = self.step(solution, objective)
            fullness = ((solution.score[:BROKEN] - ceilings) / self.descents.scales)[soft] / width
            # Aim a little inside, so that most plans are within the guards.
            pull = np.clip(1.1 + fullness, MIN_PENALTY_SHARE, 3)
            weights[soft] = np.clip(weights[soft] * pull**0.1, 0.01, 100)
        return solution

    def polish(self, solution: Solution, weights: np.ndarray, ceilings: np.ndarray) -> None:
        """Cool to a halt over the rest of the budget, with hard penalties at the ceilings."""
        began, ceilings = self.descents.spent(), np.maximum(ceilings, solution.score[:BROKEN])
        while (spent := self.descents.spent()) < 1:
            objective = self.descents.objective(weights, _COLD * (1 - spent) / (1 - began))
            solution = self.step(solution, objective._replace(ceilings=ceilings))
