"""The original plan repaired to keep the rules, for when there is no time to search."""

import time
from contextlib import closing

import numpy as np

from lineshift.errors import require
from lineshift.transit.network.link_table import Times
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization.lines.planning import compile_search
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.repair import feasible_start
from optimization.settings import Search, Settings


class _TimedProblem(Problem):
    """A problem that refuses to score once its seconds are up, which ends any search of it."""

    def __init__(self, network: Network, times: Times, settings: Settings, seconds: float) -> None:
        super().__init__(network, times, settings)
        self._deadline = time.perf_counter() + seconds

    def score(self, genomes: np.ndarray, thorough: bool = False) -> np.ndarray:
        require(time.perf_counter() < self._deadline, "no plan within the rules was found in time")
        return super().score(genomes, thorough)


def repaired_plan(network: Network, times: Times, settings: Settings, seconds: float) -> Plan:
    """A plan close to the original that keeps the rules. `seconds` leaves out compiling.

    Raises:
        InputError: The rules contradict each other, or no such plan was found in time.
    """
    compile_search(Search().name)
    with closing(_TimedProblem(network, times, settings, seconds)) as problem:
        return problem.decode(feasible_start(problem, np.random.default_rng(settings.seed)))
