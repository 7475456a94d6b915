"""The paper's Algorithm 1 on pymoo, with NSGA-III's survival or NSGA-II's."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.infill import InfillCriterion
from pymoo.core.population import Population
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.survival import Survival
from pymoo.core.termination import NoTermination

from optimization.lines.front.survival import reference_directions, survivors
from optimization.lines.kernels.layout import BROKEN, CHANGE, MEAN
from optimization.lines.searches.operators import Operators
from optimization.lines.searches.repair import repair_fleet
from optimization.lines.searches.state import SearchRun

_PATIENCE = 20  # draws for each plan wanted, before a small network is taken to have no more


class MinMaxSurvival(Survival):
    """NSGA-III's survival with the paper's normalisation, in pymoo's interface."""

    # Pymoo would keep only the members nearest a direction here; the run's archive keeps the front.
    opt = ()

    def _do(
        self,
        problem: Any,
        pop: Any,
        *_: Any,
        n_survive: Any = None,
        random_state: Any = None,
        **__: Any,
    ) -> Any:
        return pop[survivors(pop.get("F"), n_survive, random_state)]


class Breeding(InfillCriterion):
    """The maker of each generation's scored offspring. A member's X is its genome, flattened."""

    def __init__(self, run: SearchRun, crowded: bool) -> None:
        super().__init__()
        self.run, self.crowded, self.operators = run, crowded, Operators(run.problem, run.rng)

    def do(self, problem: Any, pop: Any, n_offsprings: int, *_: Any, **__: Any) -> Any:
        """pymoo's hook for a generation's offspring."""
        genomes = [member.X.reshape(self.run.start.shape) for member in pop]
        return as_population(*self.offspring(genomes, pop, n_offsprings))

    def offspring(
        self, genomes: list[np.ndarray], pop: Any, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` new genomes by crossover, mutation and repair, and their scores."""
        run, search, operators = self.run, self.run.problem.settings.search, self.operators
        # Feasible members come first in a tournament. NSGA-III leaves the rest to chance; NSGA-II
        # prefers the lower rank, then the less crowded. (pymoo's own NSGA-III tournament breaks
        # ties with an unseeded generator.)
        merits = [(member.G[0], *self._standing(member)) for member in pop]

        def parent() -> np.ndarray:
            contestants = operators.below(len(pop)), operators.below(len(pop))
            return genomes[min(contestants, key=merits.__getitem__)]

        known, children = {genome.tobytes() for genome in genomes}, []
        for _ in range(_PATIENCE * count):
            crosses = run.rng.random() < search.crossover
            child = operators.cross(parent(), parent()) if crosses else parent().copy()
            if run.rng.random() < search.mutation:
                operators.mutate(child)
            repair_fleet(run.problem, child, run.rng)
            if child.tobytes() not in known:
                known.add(child.tobytes())
                children.append(child)
            if len(children) == count:
                break
        batch = np.array(children, np.int16).reshape(-1, *run.start.shape)
        return batch, run.score(batch)

    def _standing(self, member: Any) -> tuple[float, ...]:
        if self.crowded and member.G[0] == 0:
            return member.get("rank"), -member.get("crowding")
        return ()


def as_population(genomes: np.ndarray, scores: np.ndarray) -> Any:
    """The genomes that have a score, as pymoo holds them."""
    flat = genomes[: len(scores)].reshape(len(scores), genomes.shape[1] * genomes.shape[2])
    return Population.new("X", flat, "F", scores[:, :MEAN], "G", scores[:, BROKEN:])


def first_population(run: SearchRun, operators: Operators) -> np.ndarray:
    """The original, then samples that are connected and overlap it enough.

    The paper does not say how many lines a sample changes. Each draws that share at random below a
    ceiling, which falls while samples are refused: on a large network hardly any plan with many new
    lines is connected.
    """
    problem, search = run.problem, run.problem.settings.search
    members = {
        genome.tobytes(): genome for genome in [run.start, *run.seeds[: search.population // 2]]
    }
    ceiling = 1.0
    for _ in range(_PATIENCE * search.population):
        if len(members) >= search.population or run.spent >= 0.5:
            break
        genome = operators.sample(run.start, ceiling * run.rng.random())
        if problem.overlap(genome) >= search.initial_overlap and operators.connected(genome):
            members[genome.tobytes()] = genome
            ceiling = min(ceiling * 1.2, 1)
        else:
            ceiling = max(ceiling * 0.95, 2 / len(genome))
    return np.array(list(members.values()))


def evolve(run: SearchRun, breeding: Breeding) -> None:
    """Run generations until the budget is spent, or no new offspring can be made."""
    size = run.problem.settings.search.population
    genomes = first_population(run, breeding.operators)
    parts = {"pop_size": size, "mating": breeding, "eliminate_duplicates": False}
    algorithm = (
        NSGA2(**parts)
        if breeding.crowded
        else NSGA3(reference_directions(size), survival=MinMaxSurvival(), **parts)
    )
    shape = PymooProblem(n_var=run.start.size, n_obj=CHANGE + 1, n_ieq_constr=1)
    algorithm.setup(shape, termination=NoTermination(), seed=int(run.rng.integers(2**31)))
    algorithm.initialization.sampling = offspring = as_population(genomes, run.score(genomes))
    algorithm.ask()
    while offspring is not None and len(offspring) and run.spent < 1:
        algorithm.tell(infills=offspring)
        offspring = algorithm.ask()


def nsga3(run: SearchRun) -> None:
    """The paper's search."""
    evolve(run, Breeding(run, crowded=False))


def nsga2(run: SearchRun) -> None:
    """The paper's operators under NSGA-II's tournament and survival."""
    evolve(run, Breeding(run, crowded=True))
