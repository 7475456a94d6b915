"""The default search: NSGA-III's survival over offspring that compiled local search has improved.

The budget goes to two things. `explore` spreads plans along the front. `anneal` and `polish` work on the one plan
that will be chosen, since a front spread over three objectives is thin at any one place.
"""

from typing import NamedTuple

import numpy as np

from optimization.front.selection import median_member
from optimization.front.survival import reference_directions, survivors
from optimization.kernels.chance import new_state
from optimization.kernels.descent import (
    FLOOR,
    TURN,
    Aim,
    Walk,
    descend,
    energy,
    make_bench,
    make_walk,
)
from optimization.kernels.layout import BROKEN, BUSES, CHANGE, COST, FIRST, MEAN
from optimization.model.plan import share_fleet
from optimization.searches.repair import repair_fleet
from optimization.searches.state import Run

_HOT, _COLD = 0.2, 0.01  # temperatures, in units of `Memetic.grain`
_MOVES, _FRONT_MOVES = 250, 60  # tried on each visit to a line
_SLACK = 0.2  # of the mean trip time: how much worse than its best a trip by the visited line may be and still count
_STEP_EFFORT = (
    200_000  # between two meetings of the threads, in the units of `Problem.effort`: about 10 ms
)
_COOLING = 30  # evaluations per (link of a line) squared, after which a new start pays more than slower cooling
_POLISH = 0.06  # of the budget
_OFFSPRING, _TILTS = 4, 32  # in a generation
_PRICES = np.array([0, 0.05, 0.2, 0])  # at the start
_GIVE = 0.04  # at the start
_NO_CEILINGS = np.full(4, np.inf)
_MEAN_ONLY = np.array([0.0, 0, 0, 1])


class Member(NamedTuple):
    genome: np.ndarray
    score: np.ndarray


class Task(NamedTuple):
    start: Member
    aim: Aim
    lines: np.ndarray
    visits: int
    margins: np.ndarray
    kicks: int = 0


def memetic(run: Run) -> None:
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
        search.polish(
            Member(genomes[chosen], scores[chosen]),
            1 - _MEAN_ONLY,
            np.append(scores[chosen, :MEAN], np.inf),
        )
        return
    front, last = settings.search.front_share, _POLISH * (1 - settings.search.front_share)
    if run.most_seconds > 60 and run.most_evaluations > 2_000_000:
        search.anneal(
            until=0.01
        )  # a long search should have a good plan early, in case it is interrupted
    search.explore(until=front / 2)
    while search.spent() < 1 - last - front / 2:
        search.anneal(until=1 - last - front / 2)
    search.explore(until=1 - last)
    search.polish(Member(archive.best, archive.best_score), _MEAN_ONLY, archive.ceilings)


class Memetic:
    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.rng = run, run.problem, run.rng
        model, score = run.problem.model, run.archive.best_score
        self.lines = np.flatnonzero(~model.limits.locked)
        first = score[MEAN] * (1 if model.demand.mean_is_first else model.demand.total)
        self.scales = np.array([first, score[COST], 1, score[MEAN]])
        self.grain = (
            1 / model.limits.owned_total
        )  # the share of the plan that one link of one line is
        self.moves = min(_MOVES, 2 * model.limits.owned_total)
        self.cooling = _COOLING * model.limits.owned_total**2
        self.no_margins = np.tile([-np.inf, np.inf], (len(run.start), 1))
        self.margins = self.no_margins.copy()
        # With a budget of evaluations, nothing may depend on the number of threads.
        self.chains = max(run.problem.threads, 2) if run.most_evaluations == np.inf else 2

    def spent(self) -> float:
        """As `run.spent`, but the last few evaluations, too few for a step, count as gone."""
        return self.run.spent if self.run.affordable(2 * TURN) == 2 * TURN else 1

    def aim(self, weights: np.ndarray, temperature: float) -> Aim:
        slack = float(_SLACK * self.scales[MEAN])
        return Aim(
            weights,
            _NO_CEILINGS,
            np.zeros(4),
            self.scales,
            float(temperature * self.grain),
            slack,
            self.moves,
        )

    def visits(self, moves: int, tasks: int, steps: float) -> int:
        """As many as fill a step, but few enough that the evaluations allowed last for so many steps."""
        wanted = _STEP_EFFORT / (self.problem.effort + 30 * moves)
        return int(
            max(
                min(wanted, min(self.run.most_evaluations, self.cooling) / (steps * tasks * moves)),
                1,
            )
        )

    def perform(self, tasks: list[Task]) -> list[Walk]:
        """Run as many of the tasks as the budget allows, over the cores, and record what they find."""
        run, model = self.run, self.problem.model
        left = run.affordable(2**62)
        tasks = tasks[: max(left // (2 * TURN), 1)]

        def perform_one(job: tuple[Task, np.ndarray]) -> Walk:
            task, state = job
            bench = self.problem.scratch(make_bench)
            bench.draft.state[:] = state
            walk = make_walk(
                *task.start, task.margins, task.visits + task.kicks, left // len(tasks)
            )
            if run.seconds < run.most_seconds and not run.interrupted:
                descend(model, bench, walk, task.aim, task.lines, task.visits, task.kicks)
            return walk

        walks = self.problem.spread(perform_one, [(task, new_state(self.rng)) for task in tasks])
        genomes = np.concatenate([walk.found[: walk.counts[0]] for walk in walks])
        scores = np.concatenate([walk.found_scores[: walk.counts[0]] for walk in walks])
        run.record(genomes, scores, max(sum(int(walk.counts[1]) for walk in walks), 1))
        return walks

    def explore(self, until: float) -> None:
        """Generations in which each offspring descends along one reference direction."""
        run, rng, size = self.run, self.rng, self.problem.settings.search.population
        directions, visits = reference_directions(size), self.visits(_FRONT_MOVES, _OFFSPRING, 8)
        while self.spent() < 1:
            genomes, scores = run.archive.front()
            scales = np.append(
                np.maximum(np.ptp(scores[:, :MEAN], axis=0), 0.05 * self.scales[:MEAN]), 1
            )
            parents = zip(
                self.leaders(scores, scales),
                (np.arange(_TILTS) + rng.random()) / _TILTS,
                strict=True,
            )
            run.score(
                np.array(
                    [
                        self.tilted(self.blended(genomes[parent]), strength)
                        for parent, strength in parents
                    ]
                )
            )
            if self.spent() >= until:
                break
            population = survivors(scores[:, :MEAN], size, rng)
            tasks = []
            for _ in range(_OFFSPRING):
                weights = np.append(directions[rng.integers(len(directions))] + 0.01, 0)
                # A weighted sum reaches only the front's convex hull. Blind moves from any member reach the rest.
                blind = rng.random() < 0.3
                parent = (
                    rng.choice(population)
                    if blind
                    else np.argmin(scores[:, :BROKEN] @ (weights / scales))
                )
                start = Member(genomes[parent], scores[parent])
                if rng.random() < 0.2:
                    start = self.crossed(start, genomes[rng.choice(population)])
                aim = self.aim(weights, 0.02)._replace(scales=scales, moves=_FRONT_MOVES)
                kicks = int(rng.integers(4)) * blind
                tasks.append(
                    Task(start, aim, rng.permutation(self.lines), visits, self.no_margins, kicks)
                )
            self.perform(tasks)

    def leaders(self, scores: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Members that are best for random mixes of the first objective and overlap, whatever they cost."""
        mix = self.rng.random(_TILTS)
        return np.argmin(
            scores[:, [FIRST, CHANGE]] / scales[[FIRST, CHANGE]] @ np.array([mix, 1 - mix]), axis=0
        )

    def blended(self, genome: np.ndarray) -> np.ndarray:
        """Half the time, put some of the lines back on their first stops. They keep their buses."""
        blend = np.where(
            self.rng.random((len(genome), 1)) < self.rng.uniform(-1, 1), self.run.start, genome
        )
        blend[:, BUSES] = genome[:, BUSES]
        return blend

    def tilted(self, genome: np.ndarray, strength: float) -> np.ndarray:
        """The plan with its buses shifted toward short lines: hardly at strength 0, nearly all at 1.

        If they now minimise waiting, a price p on Z2 scales each line's by 1 / sqrt(1 + p x its extra cycle time).
        That crosses in one step what moves of single buses cross in hundreds.
        """
        genome, lines = genome.copy(), self.lines[genome[self.lines, BUSES] > 0]
        if len(lines):
            buses = genome[lines, BUSES]
            cycles = self.problem.measure_lines(genome)[0, lines] / buses
            wanted = buses / np.sqrt(
                1 + 10 ** (6 * strength - 0.5) * (cycles - cycles.min()) / cycles.mean()
            )
            fleet = (
                max(round(wanted.sum()), len(lines))
                if self.problem.model.limits.park
                else int(buses.sum())
            )
            genome[lines, BUSES] = share_fleet(
                fleet, np.maximum(wanted * fleet / wanted.sum() - 1, 1e-6)
            )
        return genome

    def crossed(self, parent: Member, mate: np.ndarray) -> Member:
        """Whole lines from either; or the parent, if that child breaks a rule."""
        child = np.where(self.rng.random((len(mate), 1)) < 0.5, parent.genome, mate)
        repair_fleet(self.problem, child, self.rng)
        return next(
            (Member(child, score) for score in self.run.score(child[None]) if score[BROKEN] == 0),
            parent,
        )

    def step(self, member: Member, aim: Aim) -> Member:
        """Each chain takes its own share of the lines, and their changes are merged if that is better than either.

        With few lines their changes would clash, so then each chain takes them all.
        """
        shared_out = len(self.lines) >= 10
        chains = min(self.chains, len(self.lines) // 5) if shared_out else self.chains
        if shared_out:
            shares = np.array_split(self.rng.permutation(self.lines), chains)
        else:
            shares = [self.rng.permutation(self.lines) for _ in range(chains)]
        visits = self.visits(aim.moves, chains, 20)
        walks = self.perform([Task(member, aim, share, visits, self.margins) for share in shares])
        outcomes, merged = [Member(walk.genome, walk.score) for walk in walks], member.genome.copy()
        for walk, share in zip(walks, shares, strict=False):
            merged[share], self.margins[share] = walk.genome[share], walk.margins[share]
        if shared_out:
            outcomes += [Member(merged, score) for score in self.run.score(merged[None])]
        return min(outcomes, key=lambda outcome: energy(aim, outcome.score))

    def anneal(self, until: float) -> None:
        """Lower the mean trip time. The guards on cost and overlap have prices, which follow how full they are."""
        archive, began, counted = self.run.archive, self.spent(), self.run.evaluations
        member, ceilings = Member(archive.best, archive.best_score), archive.ceilings.copy()
        ceilings[FIRST] = (
            np.inf
            if self.problem.model.demand.mean_is_first
            else max(ceilings[FIRST], member.score[FIRST])
        )
        priced = np.array([False, ceilings[COST] < np.inf, ceilings[CHANGE] < 1, False])
        weights = _MEAN_ONLY + _PRICES * priced
        while began < until:
            done = max(
                (self.spent() - began) / (until - began),
                (self.run.evaluations - counted) / self.cooling,
            )
            if done >= 1:
                break
            give = priced * max(_GIVE * 0.25**done, 2 * self.grain)
            aim = self.aim(weights, _HOT * (_COLD / _HOT) ** done)._replace(
                ceilings=ceilings, give=give
            )
            member = self.step(member, aim)
            fullness = ((member.score[:BROKEN] - ceilings) / self.scales)[priced] / give[priced]
            pull = np.clip(
                1.1 + fullness, FLOOR, 3
            )  # aim a little inside, so that most plans are within the guards
            weights[priced] = np.clip(weights[priced] * pull**0.1, 0.01, 100)

    def polish(self, member: Member, weights: np.ndarray, ceilings: np.ndarray) -> None:
        """Cool to a halt between hard walls."""
        began, ceilings = self.spent(), np.maximum(ceilings, member.score[:BROKEN])
        while (spent := self.spent()) < 1:
            aim = self.aim(weights, _COLD * (1 - spent) / (1 - began))
            member = self.step(member, aim._replace(ceilings=ceilings))
