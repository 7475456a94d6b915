"""NSVND: NSGA-II with variable neighbourhood descent in the place of crossover and mutation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optimization.lines.kernels.layout import BROKEN, MEAN
from optimization.lines.searches.descents import Solution
from optimization.lines.searches.genetic import Breeding, evolve
from optimization.lines.searches.operators import MUTATIONS
from optimization.lines.searches.state import SearchRun

NEIGHBOURHOODS = (*MUTATIONS, "bus")
_MEMORY = 0.8  # of a neighbourhood's record, from one generation to the next


@dataclass
class Descent:
    """One member's way down, and the offspring that it will offer."""

    genome: np.ndarray
    score: np.ndarray
    untried: list[int]  # neighbourhoods, in the order in which they will be tried
    offspring: Solution | None = None


class NeighbourhoodBreeding(Breeding):
    """Breeding in which each member tries a random neighbour from each neighbourhood in turn.

    It starts over from a neighbour that dominates it. Its offspring is where it ends or, if it
    never moved, its first neighbour that it does not dominate.
    """

    def __init__(self, run: SearchRun, adaptive: bool) -> None:
        super().__init__(run, crowded=True)
        self.adaptive = adaptive
        self.tries, self.successes = np.zeros(len(NEIGHBOURHOODS)), np.zeros(len(NEIGHBOURHOODS))

    def order(self) -> list[int]:
        """Fixed or, if adaptive, drawn in proportion to each neighbourhood's recent success."""
        if not self.adaptive:
            return list(range(len(NEIGHBOURHOODS)))
        rates = (self.successes + 1) / (self.tries + 2)
        return np.argsort(self.run.rng.exponential(1 / rates)).tolist()

    def neighbour(self, genome: np.ndarray, neighbourhood: int) -> np.ndarray:
        """A copy of the genome after one random move of that neighbourhood."""
        operators, genome = self.operators, genome.copy()
        if NEIGHBOURHOODS[neighbourhood] == "bus" or not operators.free:
            operators.move_bus(genome)
        else:
            operators.change(
                genome,
                operators.free[operators.below(len(operators.free))],
                NEIGHBOURHOODS[neighbourhood],
            )
        return genome

    def offspring(
        self, genomes: list[np.ndarray], pop: Any, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Descend from all members in step, so that each round is scored as one batch."""
        run, known = self.run, {genome.tobytes() for genome in genomes}
        self.tries, self.successes = _MEMORY * self.tries, _MEMORY * self.successes
        starts = [
            Descent(genome, np.append(m.F, [0, m.G[0]]), self.order())
            for genome, m in zip(genomes, pop, strict=True)
        ]
        while (active := [descent for descent in starts if descent.untried]) and run.spent < 1:
            kinds = [descent.untried.pop(0) for descent in active]
            moves = list(zip(active, kinds, strict=True))
            trials = np.array([self.neighbour(descent.genome, kind) for descent, kind in moves])
            scores = run.score(trials)  # fewer, once the budget is spent
            for (descent, kind), trial, score in zip(moves, trials, scores, strict=False):
                self.tries[kind] += 1
                if _dominates(score, descent.score):
                    self.successes[kind] += 1
                    descent.genome, descent.score, descent.untried = trial, score, self.order()
                    descent.offspring = Solution(trial, score)
                elif not (descent.offspring or _dominates(descent.score, score)):
                    is_new = trial.tobytes() not in known
                    descent.offspring = Solution(trial, score) if is_new else None
        found = {child.genome.tobytes(): child for each in starts if (child := each.offspring)}
        fresh = [child for key, child in found.items() if key not in known]
        fresh = fresh or [Solution(starts[0].genome, starts[0].score)]
        return np.array([genome for genome, _ in fresh]), np.array([score for _, score in fresh])


def _dominates(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether it breaks the rules less or, if both keep them, is better in Pareto's sense."""
    if one[BROKEN] or other[BROKEN]:
        return one[BROKEN] < other[BROKEN]
    ours, theirs = one[:MEAN].tolist(), other[:MEAN].tolist()
    return ours != theirs and all(a <= b for a, b in zip(ours, theirs, strict=True))


def nsvnd2(run: SearchRun) -> None:
    """The neighbourhoods in a fixed order."""
    evolve(run, NeighbourhoodBreeding(run, adaptive=False))


def nsvnd3(run: SearchRun) -> None:
    """The neighbourhoods in the order of their recent success."""
    evolve(run, NeighbourhoodBreeding(run, adaptive=True))
