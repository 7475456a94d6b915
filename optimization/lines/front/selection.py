"""The two ways of choosing one plan."""

import numpy as np

from optimization.lines.kernels.layout import CHANGE, COST, FIRST, MEAN
from optimization.settings import Select


def median_member(objectives: np.ndarray) -> int:
    """The paper's choice: the row nearest the median, with each objective scaled by its range."""
    span = np.ptp(objectives, axis=0)
    offsets = (objectives - np.median(objectives, axis=0)) / np.where(span > 0, span, 1)
    return int(np.square(offsets).sum(axis=1).argmin())


def guards(select: Select, original: np.ndarray) -> np.ndarray:
    """The ceilings that `select=guarded` puts on a score, given the original's."""
    ceilings = np.full(4, np.inf)
    ceilings[FIRST], ceilings[CHANGE] = original[FIRST], 1 - select.min_overlap + 1e-12
    ceilings[COST] = original[COST] * (1 + 1e-12) if select.cost_guard else np.inf
    return ceilings


def guarded_order(scores: np.ndarray, ceilings: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Rows from best to worst: within all guards, by mean trip time.

    `beyond` marks those that break any guard. Where the rules leave only such plans, the overlap
    floor is the last guard to give way.
    """
    too_changed = np.maximum(scores[:, CHANGE] - ceilings[CHANGE], 0)
    return np.lexsort((scores[:, CHANGE], scores[:, MEAN], beyond, too_changed))


def useful_region(select: Select, original: np.ndarray) -> np.ndarray:
    """The ceilings on Z1, Z2 and Z3 within which someone might choose a plan.

    The paper's median is taken over the whole front, so for it there are none.
    """
    if select.name == "median":
        return np.full(MEAN, np.inf)
    first = 1.1 * original[FIRST] if original[FIRST] > 0 else np.inf
    cost = 1.1 * original[COST] if select.cost_guard else np.inf
    return np.array([first, cost, max(0.55, 1 - select.min_overlap)])
