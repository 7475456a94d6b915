"""The default search: NSGA-III's survival over offspring that compiled local search has improved.

The budget goes to two things. `Exploring` spreads plans along the front. `Annealing` works on the
one plan that will be chosen, since a front spread over three objectives is thin at any one place.
"""

import numpy as np

from optimization.lines.front.selection import median_member
from optimization.lines.kernels.layout import MEAN
from optimization.lines.searches.annealing import MEAN_ONLY, Annealing
from optimization.lines.searches.descents import Descents, Solution
from optimization.lines.searches.exploring import Exploring
from optimization.lines.searches.state import SearchRun

_POLISH = 0.06  # of the budget
_TO_RACE = 900  # evaluations for each line; with fewer, one anneal does better
_FEWEST_TO_RACE = 20  # lines


def memetic(run: SearchRun) -> None:
    """Spend the run's budget on the front and on the plan that `select` will take from it."""
    settings, archive = run.problem.settings, run.archive
    if run.seeds:
        run.score(np.array(run.seeds))
    descents = Descents(run)
    if not len(descents.lines):
        return
    exploring, annealing = Exploring(descents), Annealing(descents)
    if settings.select.name == "median":
        exploring.explore(until=1 - _POLISH)
        genomes, scores = archive.front(exact=True)
        chosen = median_member(scores[:, :MEAN])
        ceilings = np.append(scores[chosen, :MEAN], np.inf)
        annealing.polish(Solution(genomes[chosen], scores[chosen]), 1 - MEAN_ONLY, ceilings)
        return
    front, last = settings.search.front_share, _POLISH * (1 - settings.search.front_share)
    if run.most_seconds > 60 and run.most_evaluations > 2_000_000:
        # A long search should have a good plan early, in case it is interrupted.
        annealing.anneal(until=0.01)
    exploring.explore(until=front / 2)
    if _pays_to_race(descents):
        last /= 2  # a race ends cool already
        annealing.race(until=1 - last - front / 2)
    while descents.spent() < 1 - last - front / 2:
        annealing.anneal(until=1 - last - front / 2)
    exploring.explore(until=1 - last)
    annealing.polish(annealing.guarded_start(), MEAN_ONLY, archive.ceilings)


def _pays_to_race(descents: Descents) -> bool:
    """The evaluations that the budget will give are judged by those so far."""
    run = descents.run
    if descents.surrogate or not run.problem.model.roads.first_bus:
        return False
    expected = run.evaluations / max(run.spent, 0.01)
    is_long = _TO_RACE * len(descents.lines) <= expected <= descents.cooling
    return bool(is_long and len(descents.lines) >= _FEWEST_TO_RACE)
