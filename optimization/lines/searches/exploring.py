"""The phase of the memetic search that spreads plans along the front."""

import numpy as np

from lineshift.transit.network.plan import share_fleet
from optimization.lines.front.survival import reference_directions, survivors
from optimization.lines.kernels.layout import BROKEN, BUSES, CHANGE, FIRST, MEAN
from optimization.lines.searches.descents import NO_CEILINGS, Descents, Solution, Task
from optimization.lines.searches.repair import repair_fleet

_FRONT_MOVES = 60  # tried on each visit to a line
_FOCUS = 0.85  # the share of generations that keep to the useful part of the front
_GENTLE = 0.7  # the strongest shift of buses there
# The moves of a visit there, by the network's stops: the dearer it is to begin one, the more.
_STOPS, _USEFUL_MOVES = (70, 130, 350), (50, 80, 140)
_OFFSPRING, _USEFUL_OFFSPRING = 4, 8  # the descents of a generation
_SHIFTS = 32  # its plans with their buses shifted


class Exploring:
    """NSGA-III's survival over offspring that local search has improved."""

    def __init__(self, descents: Descents) -> None:
        self.descents = descents
        self.run, self.problem, self.rng = descents.run, descents.problem, descents.rng

    def explore(self, until: float) -> None:
        """Generations in which each offspring descends along one reference direction."""
        run, rng, size = self.run, self.rng, self.problem.settings.search.population
        has_focus = np.isfinite(run.archive.useful).any()
        moves = (
            round(np.interp(len(self.problem.network.stops), _STOPS, _USEFUL_MOVES))
            if has_focus and not self.problem.model.roads.by_strategies
            else _FRONT_MOVES
        )
        offspring = _USEFUL_OFFSPRING if has_focus else _OFFSPRING
        directions, visits = reference_directions(size), self.descents.visits(moves, offspring, 8)
        while self.descents.spent() < 1:
            genomes, scores = run.archive.front()
            ceilings, inside = NO_CEILINGS, (scores[:, :MEAN] <= run.archive.useful).all(axis=1)
            if has_focus and inside.any() and rng.random() < _FOCUS:
                genomes, scores = [genomes[row] for row in np.flatnonzero(inside)], scores[inside]
                ceilings = np.append(run.archive.useful, np.inf)
            ranges = np.maximum(
                np.ptp(scores[:, :MEAN], axis=0), 0.05 * self.descents.scales[:MEAN]
            )
            scales = np.append(ranges, 1)
            leaders = self.leaders(scores, scales)
            strengths = (np.arange(_SHIFTS) + rng.random()) / _SHIFTS
            if ceilings is not NO_CEILINGS:
                strengths *= _GENTLE
            shifted = [
                self.shifted_to_short_lines(self.partly_restored(genomes[leader]), strength)
                for leader, strength in zip(leaders, strengths, strict=True)
            ]
            run.score(np.array(shifted))
            if self.descents.spent() >= until:
                break
            population = survivors(scores[:, :MEAN], size, rng)
            tasks = []
            for _ in range(offspring):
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
                objective = self.descents.objective(weights, 0.02)
                perturbations = int(rng.integers(4))
                task = Task(
                    start=start,
                    objective=objective._replace(scales=scales, ceilings=ceilings, moves=moves),
                    lines=rng.permutation(self.descents.lines),
                    visits=visits,
                    marginal_values=self.descents.unknown_values,
                    model=self.problem.model,
                    perturbations=perturbations if perturbed else 0,
                )
                tasks.append(task)
            self.descents.perform(tasks)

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
        genome, lines = genome.copy(), self.descents.lines[genome[self.descents.lines, BUSES] > 0]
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
