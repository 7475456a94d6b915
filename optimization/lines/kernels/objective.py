"""What the local search minimises, and how far uphill it may step."""

import math
from typing import NamedTuple

import numpy as np

from lineshift.chance import uniform
from lineshift.compiled import helper, kernel
from optimization.lines.kernels.layout import BROKEN

MIN_PENALTY_SHARE = 0.5  # of a soft penalty's weight, paid even far below its ceiling
_HARD_PENALTY = 1e3  # per unit beyond a ceiling, in each part's own scale


class Objective(NamedTuple):
    """What a descent minimises: a weighted sum of a score's parts, with penalties at ceilings.

    A ceiling whose `penalty_width` is 0 has a steep, hard penalty. Otherwise the penalty is soft:
    the part's weight rises round the ceiling, doubling at `penalty_width` beyond it, so that one
    line can overdraw what another will give back.
    """

    weights: np.ndarray
    ceilings: np.ndarray
    penalty_width: np.ndarray  # in units of `scales`
    scales: np.ndarray  # what each part is divided by
    temperature: float
    slack: float  # minutes; see `begin_visit`
    moves: int  # tried on each visit
    drafting: bool = False  # only a descent's outcome is scored exactly, and not each step


@helper
def value_of(objective: Objective, score: np.ndarray) -> float:
    """`objective_value`, for other kernels."""
    if score[BROKEN] > 0:
        return np.inf
    value = 0.0
    for part in range(BROKEN):
        weight, scale = objective.weights[part], objective.scales[part]
        excess = (score[part] - objective.ceilings[part]) / scale
        width = objective.penalty_width[part]
        if width > 0:
            near = max(excess + (1 - MIN_PENALTY_SHARE) * width, 0.0)
            value += weight * (MIN_PENALTY_SHARE * excess + near * near / (2 * width))
        else:
            value += weight * score[part] / scale + _HARD_PENALTY * max(excess, 0.0)
    return value


@kernel
def objective_value(objective: Objective, score: np.ndarray) -> float:
    """The score as one number, lower being better; infinite if the plan breaks a rule."""
    return value_of(objective, score)


@helper
def draw_threshold(objective: Objective, state: np.ndarray) -> float:
    """Draw how much worse a move may be and still be accepted: the Metropolis criterion."""
    return -objective.temperature * math.log(uniform(state))
