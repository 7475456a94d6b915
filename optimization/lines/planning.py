"""Network and link times in; a front and one plan out."""

import logging
import threading
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np

from lineshift.transit.network.link_table import Times
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan, ScoredPlan
from lineshift.transit.network.rules import Rules
from optimization.lines.front.selection import median_member
from optimization.lines.kernels.layout import BROKEN, MEAN
from optimization.lines.result import Result, Verdict
from optimization.lines.riders.protocol import RiderModel
from optimization.lines.scoring.faults import broken_rules
from optimization.lines.searches import find_search
from optimization.lines.searches.problem import STRATEGY_EFFORT, Problem
from optimization.lines.searches.repair import feasible_start
from optimization.lines.searches.state import Progress, SearchRun
from optimization.settings import Budget, Search, Settings

log = logging.getLogger(__name__)


def redesign_lines(
    network: Network,
    times: Times = None,
    settings: Settings | None = None,
    start: Sequence[Plan] = (),
    progress: Progress | None = None,
    riders: RiderModel | None = None,
) -> Result:
    """Search for better plans under the link times, and choose one.

    The budget starts once the kernels are compiled and the problem is set up. Ctrl-C returns the
    best so far.

    Args:
        network: Its original is the plan to improve on.
        times: Link times in minutes, in any form that `link_times` takes. Default: nominal.
        settings: The rules, the search, its budget and the choice. Default: `Settings()`.
        start: Earlier plans to begin from, such as the last hour's front.
        progress: Called now and then with the share of the budget spent and the share of trip
            time saved so far.
        riders: The model that gives plans their journey times. Default: `settings.service.riders`.

    Returns:
        The front, the selected plan and the reason for it.

    Raises:
        InputError: The times are wrong, the search is unknown, the rules contradict each other or
            the network, or no plan that keeps them was found.

    Example:
        >>> from optimization import Budget, Rules, Settings, load_network
        >>> settings = Settings(rules=Rules(closed=("6|8",)), budget=Budget(evaluations=2000))
        >>> result = redesign_lines(load_network(), settings=settings)
        >>> any(("6", "8") in line.links for line in result.selected.plan)
        False
    """
    settings = settings or Settings()
    with closing(Problem(network, times, settings, riders)) as problem:
        compile_search(settings.search.name)
        return _solve(problem, start, progress)


def check_settings(network: Network, settings: Settings) -> None:
    """Refuse settings that leave no plan even under nominal times."""
    find_search(settings.search.name)
    if settings.rules != Rules() or settings.fleet is not None:
        with closing(Problem(network, None, settings)) as problem:
            feasible_start(problem, np.random.default_rng(settings.seed))


@cache
def compile_search(name: str) -> None:
    """Compile a search's kernels, or load them from the cache, by a brief run on Mandl."""
    settings = Settings(
        search=Search(name, population=8), budget=Budget(evaluations=300), rules=Rules(max_buses=11)
    )
    notice = threading.Timer(
        5, log.info, ["Compiling the search. This happens once, and takes about a minute."]
    )
    notice.start()
    try:
        with closing(Problem(load_network(), None, settings)) as problem:
            if _solve(problem, (), None).interrupted:
                raise KeyboardInterrupt
    finally:
        notice.cancel()


def default_evaluations(network: Network, search: Search) -> int:
    """200 generations for the paper's searches; more for memetic, whose evaluations are cheaper."""
    if search.name == "memetic":
        slower = STRATEGY_EFFORT if network.riders == "first_bus" or network.walk_metres else 1
        return min(25_000 * len(network.original), 500_000) // slower
    return 200 * search.population


def _solve(problem: Problem, start: Sequence[Plan], progress: Progress | None) -> Result:
    """Run the search, and select a plan from what it found."""
    settings, evaluator = problem.settings, problem.evaluator
    search = find_search(settings.search.name)
    run = SearchRun(problem, default_evaluations(problem.network, settings.search), progress)
    picks = np.unique(
        np.linspace(0, len(start) - 1, min(len(start), settings.search.population)).astype(int)
    )
    run.seeds = [problem.encode(start[pick]) for pick in picks]
    with run.interruptible():
        own_choice = search(run)
    genomes, scores = run.archive.front(exact=True)
    objectives = scores[:, :MEAN]
    order = np.lexsort(objectives.T[::-1])  # by Z1, then Z2, then Z3
    front = tuple(problem.scored(genomes[index], scores[index]) for index in order)
    original = evaluator.score(problem.network.original, settings.objective)
    if own_choice is not None:
        selected = evaluator.score(own_choice, settings.objective)
        front, reason = (selected,), _outcome(original, selected)
        verdict = Verdict.KEPT if selected.plan == original.plan else Verdict.IMPROVED
    elif settings.select.name == "median":
        selected = front[median_member(objectives[order])]
        reason = f"nearest the front's median, {_outcome(original, selected)}"
        verdict = Verdict.MEDIAN
    else:
        selected, verdict, reason = _guarded(run, original)
    if run.interrupted:
        reason += "; the search was interrupted"
    result = Result(
        original, selected, front, run.evaluations, run.seconds, reason, run.interrupted
    )
    notes = problem.network.notes + unverified_notes(problem.network, selected.plan)
    return replace(result, notes=notes, verdict=verdict, savings=evaluator.savings(selected.plan))


def _guarded(run: SearchRun, original: ScoredPlan) -> tuple[ScoredPlan, Verdict, str]:
    """The plan that `select=guarded` takes, with the kind of reason and the reason itself."""
    problem, chosen = run.problem, run.archive.choice.chosen
    best = problem.scored(chosen.genome, chosen.score)
    needed = problem.settings.select.min_gain
    if run.original_score[BROKEN] > 0:
        fault = broken_rules(problem.evaluator, problem.settings, original.plan)[0]
        caveat = (
            "; no plan that keeps the rules was found within the guards" if chosen.beyond else ""
        )
        reason = f"the original breaks a rule ({fault}), and {_outcome(original, best)}{caveat}"
        return best, Verdict.FORCED, reason
    gain = 1 - chosen.score[MEAN] / run.original_score[MEAN]
    if gain <= 1e-7:
        return original, Verdict.KEPT, "the original stays: no plan within the guards is better"
    if gain < needed:
        shortfall = f"the best plan saves {gain:.2%} of journey time, and {needed:.1%} is required"
        return original, Verdict.KEPT, f"the original stays: {shortfall}"
    return best, Verdict.IMPROVED, _outcome(original, best)


def _outcome(original: ScoredPlan, selected: ScoredPlan) -> str:
    """A clause on what the selected plan saves, and on whom it cuts off."""
    if selected.plan == original.plan:
        return "the plan is the original"
    gain = 1 - selected.mean_trip_time / original.mean_trip_time
    verb = "saves" if gain >= 0 else "adds"
    text = f"the new plan {verb} {abs(gain):.1%} of journey time at {selected.overlap:.0%} overlap"
    if selected.unreachable_pairs:
        text += (
            f", but cuts off {selected.unreachable_pairs} OD pairs "
            f"with {selected.unserved_demand:g} trips"
        )
    return text


def unverified_notes(network: Network, plan: Plan) -> tuple[str, ...]:
    """A warning for each line that drives a link that nobody has checked."""
    if not network.unverified.any():
        return ()
    notes, origin = [], "found on the roads" if network.streets else "guessed from distance"
    for line in plan:
        if guessed := {tuple(sorted(hop)) for hop in network.unverified_hops(line)}:
            links = "; ".join(
                f"{network.label(a)} and {network.label(b)}" for a, b in sorted(guessed)
            )
            notes.append(f"Line {line.name} drives unverified links, {origin}, between {links}.")
    return tuple(notes)
