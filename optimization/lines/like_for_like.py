"""The plan with the highest IS20 at no less than a given cut in cost, and a given overlap.

This is for comparing with published figures. It is no plan to run: IS20 counts OD pairs, however
few their riders, and ignores those that get slower.
"""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from lineshift.chance import new_state
from lineshift.transit.network.link_table import Times
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization.lines.kernels.buffers import make_move_buffers
from optimization.lines.kernels.faster_pairs import Goal, Pairs, anneal_faster_pairs
from optimization.lines.riders.built_in import CompiledRiders
from optimization.lines.scoring.evaluator import NOTICED, Evaluator
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.repair import feasible_start
from optimization.settings import Settings
from optimization.spending import Spending


@dataclass(frozen=True)
class Floors:
    """The least OCR and LO that a plan should have, in percent."""

    ocr: float
    lo: float


@dataclass(frozen=True)
class Cooling:
    """The tuning of the anneal. Temperatures are shares of the OD pairs.

    Attributes:
        evaluations: The moves that are tried, unless the settings have a budget.
        rounds: How often it is heated.
        hot: The temperature with which a round begins.
        cold: The one with which it ends.
        steps: The moves at one temperature.
        near: As in `Goal`.
        penalty: As in `Goal`.
        time_weight: As in `Goal`.
    """

    evaluations: int = 400_000
    rounds: int = 4
    hot: float = 0.03
    cold: float = 0.004
    steps: int = 1000
    near: float = 0.15
    penalty: float = 2.0
    time_weight: float = 0.1


def raise_is20(
    network: Network,
    times: Times,
    settings: Settings,
    floors: Floors,
    cooling: Cooling | None = None,
) -> Plan:
    """Anneal for IS20 under the link times, within the settings' rules and budget.

    Returns:
        The plan met with the highest IS20 within the floors, or else the one nearest to them.
    """
    cooling = cooling or Cooling()
    with closing(Problem(network, times, settings)) as problem:
        goal = Goal(
            ratio=1 - NOTICED,
            max_cost=problem.evaluator.cost(network.original) * (1 - floors.ocr / 100),
            min_overlap=floors.lo / 100,
            near=cooling.near,
            penalty=cooling.penalty,
            time_weight=cooling.time_weight,
        )
        rng = np.random.default_rng(settings.seed)
        genomes, pairs = np.array([feasible_start(problem, rng)] * 4), _pairs(problem.evaluator)
        buffers = make_move_buffers(len(network.stops), genomes.shape[2])
        buffers.state[:] = new_state(rng)
        lines = np.flatnonzero(~problem.model.constraints.locked)
        fixed = (problem.model, problem.work, buffers, pairs, goal, lines, genomes)
        anneal_faster_pairs(*fixed, 0.0, 0)  # it compiles before the clock starts
        budget = Spending(settings.budget, cooling.evaluations)
        while len(lines) and (spent := budget.spent) < 1:
            temperature = cooling.hot * (cooling.cold / cooling.hot) ** (spent * cooling.rounds % 1)
            steps = budget.affordable(cooling.steps)
            anneal_faster_pairs(*fixed, temperature, steps)
            budget.evaluations += steps
        return problem.decode(genomes[1])


def _pairs(evaluator: Evaluator) -> Pairs:
    """The evaluator's OD pairs in the kernel's layout."""
    network, before = evaluator.network, evaluator.unchanged
    order, first, cells = CompiledRiders(network, evaluator.roads, evaluator.origins).pair_layout
    return Pairs(
        lane_stops=evaluator.origins,
        first=first,
        cells=cells,
        before=before[order],
        share=network.demand[order] / (network.demand @ before),
        minutes=np.empty(len(order), np.float32),
    )
