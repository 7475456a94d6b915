"""Route riders by the kernel that suits them: `sweep` or `strategies`."""

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from optimization.lines.kernels.layout import FAR, Roads, Work
from optimization.lines.kernels.strategies import SETTLED, solve_strategies
from optimization.lines.kernels.sweep import lay_route, solve_block


@helper
def solve(
    roads: Roads, work: Work, lane_stops: np.ndarray, block: int, base: int, factor: float
) -> None:
    """Route one block from scratch. `factor` is that of `settle_strategies`."""
    if roads.by_strategies:
        solve_strategies(roads, work, lane_stops, block, base, roads.first_bus, factor)
    else:
        solve_block(work, lane_stops, block, base)


@helper
def trip_table(roads: Roads, work: Work) -> tuple[np.ndarray, float]:
    """The table that `solve` leaves the trip times in, and by how much it overstates them."""
    if roads.by_strategies:
        return work.strategies.setting_out, 0.0
    return work.table, roads.penalty


@kernel
def trip_times(
    roads: Roads,
    genome: np.ndarray,
    lane_stops: np.ndarray,
    first: np.ndarray,
    cells: np.ndarray,
    work: Work,
    result: np.ndarray,
) -> None:
    """Fill `result` with each OD pair's minutes, infinite where the plan offers no trip.

    Block b answers pairs first[b] to first[b + 1], whose places in the block's table are `cells`.
    """
    for line in range(len(genome)):
        lay_route(roads, genome[line], work.routes, line)
    table, penalty = trip_table(roads, work)
    for block in range(len(first) - 1):
        if first[block] < first[block + 1]:
            solve(roads, work, lane_stops, block, as_int(0), SETTLED)
            for pair in range(first[block], first[block + 1]):
                time = table[cells[pair]]
                result[pair] = time - np.float32(penalty) if time < FAR / 2 else np.inf
