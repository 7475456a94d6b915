"""The guards of `select=guarded` that a score does not show."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from optimization.lines.kernels.layout import BUSES, Model, Work
from optimization.lines.kernels.loading import load_plan, overload_of
from optimization.lines.kernels.scoring import block_sums
from optimization.lines.kernels.strategies import SETTLED, solve_strategies
from optimization.lines.kernels.sweep import lay_route


@helper
def _other_mean(model: Model, work: Work) -> float:
    """The mean trip time of the laid routes under the other model of riders."""
    roads, demand, travel = model.roads, model.inbound, 0.0
    for block in range(len(demand.first) - 1):
        if demand.first[block] < demand.first[block + 1]:
            solve_strategies(
                roads, work, demand.lane_stops, block, as_int(0), not roads.first_bus, SETTLED
            )
            travel += block_sums(demand, work.strategies.setting_out, block, as_int(0), 0.0).travel
    return travel / demand.total


@helper
def _overload(model: Model, work: Work) -> float:
    load_plan(model.roads, model.inbound, work)
    return overload_of(model.roads, work)


@helper
def keeps_guards(model: Model, work: Work) -> bool:
    """Whether the laid routes keep the two costly guards. It overwrites the tables."""
    most_mean, most_overload = model.constraints.max_other_mean, model.constraints.max_overload
    if most_mean < np.inf and _other_mean(model, work) > most_mean:
        return False
    return most_overload == np.inf or _overload(model, work) <= most_overload


@kernel
def guarded_figures(model: Model, genome: np.ndarray, work: Work) -> tuple[float, float]:
    """The mean trip time under the other model of riders, and the overload."""
    for line in range(len(genome)):
        lay_route(model.roads, genome[line], work.routes, line)
    overload = _overload(model, work) if model.roads.capacity < np.inf else 0.0
    return _other_mean(model, work), overload


@kernel
def longest_headways(model: Model, genomes: np.ndarray, work: Work, headways: np.ndarray) -> None:
    """Each line's minutes between buses in its thinner direction, or 0 if it does not run."""
    frequency = work.routes.frequency
    for index in range(len(genomes)):
        for line in range(genomes.shape[1]):
            headways[index, line] = 0
            if genomes[index, line, BUSES] > 0:
                lay_route(model.roads, genomes[index, line], work.routes, line)
                headways[index, line] = 1 / min(frequency[line, 0], frequency[line, 1])
