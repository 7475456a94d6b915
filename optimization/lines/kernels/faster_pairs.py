"""An anneal of the share of OD pairs that are much faster, under ceilings on Z2 and Z3."""

import math
from typing import NamedTuple

import numpy as np

from lineshift.chance import uniform
from lineshift.compiled import helper, kernel
from optimization.lines.kernels.buffers import MoveBuffers
from optimization.lines.kernels.layout import Model, Work
from optimization.lines.kernels.plan_moves import copy_plan, perturb
from optimization.lines.kernels.routing import trip_times
from optimization.lines.kernels.scoring import measure_plan


class Pairs(NamedTuple):
    """The OD pairs as `trip_times` takes them. The last three arrays are in the same order."""

    lane_stops: np.ndarray
    first: np.ndarray
    cells: np.ndarray
    before: np.ndarray  # the original's minutes
    share: np.ndarray  # of the original's passenger time, for each minute
    minutes: np.ndarray  # scratch space


class Goal(NamedTuple):
    """What a plan should reach, and how the anneal is led there."""

    ratio: float  # a pair counts if its time is at most this share of the original's
    max_cost: float
    min_overlap: float
    near: float  # a pair that misses `ratio` by less gets some credit, to give the count a slope
    penalty: float  # for each unit of shortfall, in shares of the pairs
    time_weight: float  # the same for the mean journey time, as a share of the original's


class Standing(NamedTuple):
    """How a plan does. All are infinite if it breaks a rule."""

    shortfall: float  # cost beyond its ceiling, as a share of it, and overlap below its floor
    missed: float  # the share of pairs that do not count
    time: float  # the mean journey time, as a share of the original's
    energy: float  # what the anneal lowers


@helper
def _standing(model: Model, genome: np.ndarray, work: Work, pairs: Pairs, goal: Goal) -> Standing:
    measures = measure_plan(model, genome, work)
    if measures.broken > 0:
        return Standing(np.inf, np.inf, np.inf, np.inf)
    overlap = measures.kept / (model.constraints.owned_total + measures.added)
    shortfall = max(measures.cost / goal.max_cost - 1, 0.0) + max(goal.min_overlap - overlap, 0.0)
    trip_times(model.roads, genome, pairs.lane_stops, pairs.first, pairs.cells, work, pairs.minutes)
    missed = credit = time = 0.0
    for pair in range(len(pairs.minutes)):
        excess = pairs.minutes[pair] / pairs.before[pair] - goal.ratio
        time += pairs.minutes[pair] * pairs.share[pair]
        if excess > 0:
            missed += 1
            credit += max(1 - excess / goal.near, 0.0) / 2
    if time == np.inf:  # a pair is cut off
        return Standing(np.inf, np.inf, np.inf, np.inf)
    count = len(pairs.minutes)
    energy = (missed - credit) / count + goal.penalty * shortfall + goal.time_weight * time
    return Standing(shortfall, missed / count, time, energy)


@helper
def _is_better(one: Standing, other: Standing) -> bool:
    """The floors come first, then the count. The journey time breaks ties."""
    if one.shortfall != other.shortfall:
        return one.shortfall < other.shortfall
    if one.missed != other.missed:
        return one.missed < other.missed
    return one.time < other.time


@kernel
def anneal_faster_pairs(
    model: Model,
    work: Work,
    buffers: MoveBuffers,
    pairs: Pairs,
    goal: Goal,
    lines: np.ndarray,
    genomes: np.ndarray,
    temperature: float,
    steps: int,
) -> None:
    """Try so many moves. `genomes` holds the present plan, the best so far, and two for scratch."""
    present, best, trial, spare_row = genomes[0], genomes[1], genomes[2], genomes[3, 0]
    now = _standing(model, present, work, pairs, goal)
    record = _standing(model, best, work, pairs, goal)
    for _ in range(steps):
        copy_plan(present, trial)
        moved = perturb(model, buffers, trial, lines, spare_row)
        # Near a ceiling, a move often pays only with another that makes room for it.
        if moved and uniform(buffers.state) < 0.25:
            moved = perturb(model, buffers, trial, lines, spare_row)
        if not moved:
            continue
        tried = _standing(model, trial, work, pairs, goal)
        if _is_better(tried, record):
            record = tried
            copy_plan(trial, best)
        if tried.energy - now.energy <= -temperature * math.log(uniform(buffers.state)):
            now = tried
            copy_plan(trial, present)
