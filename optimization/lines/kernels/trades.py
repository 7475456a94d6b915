"""Which line should give a bus to which, judged by the estimates of the last visits."""

from typing import NamedTuple

import numpy as np

from lineshift.compiled import helper
from optimization.lines.kernels.layout import BUSES, Constraints
from optimization.lines.kernels.objective import Objective, draw_threshold
from optimization.lines.kernels.plan_moves import DEPOT, spare_buses


class MarginalValues(NamedTuple):
    """What a bus is worth to each line, in units of the objective."""

    saving: np.ndarray  # from one more
    loss: np.ndarray  # from one fewer

    def copy(self) -> "MarginalValues":
        """The same values in arrays of their own."""
        return MarginalValues(self.saving.copy(), self.loss.copy())


class Trade(NamedTuple):
    """A move of buses, with what one bus would save the taker and lose the giver."""

    giver: int
    taker: int
    saving: float
    loss: float


@helper
def best_trade(
    constraints: Constraints,
    genome: np.ndarray,
    values: MarginalValues,
    objective: Objective,
    lines: np.ndarray,
    state: np.ndarray,
) -> Trade:
    """From where buses are worth least to where they save most, give or take the temperature."""
    taker = DEPOT
    saving = 0.0 if constraints.park else -np.inf
    for line in lines:
        offer = values.saving[line] + draw_threshold(objective, state)
        if offer > saving and not constraints.locked[line]:
            taker, saving = line, offer
    giver = DEPOT
    loss = 0.0 if constraints.park and spare_buses(constraints, genome) > 0 else np.inf
    for line in lines:
        offer = values.loss[line] - draw_threshold(objective, state)
        if offer < loss and line != taker and not constraints.locked[line]:
            giver, loss = line, offer
    return Trade(giver, taker, saving, loss)


@helper
def after_trade(values: MarginalValues, genome: np.ndarray, trade: Trade) -> None:
    """The two lines' marginal values are now stale. These guesses stand until their next visits."""
    giver, taker, saving, loss = trade
    if taker != DEPOT:
        values.saving[taker] -= abs(values.saving[taker]) * (2 / (genome[taker, BUSES] + 1))
        values.loss[taker] = max(values.loss[taker], saving)
    if giver != DEPOT:
        values.loss[giver] += abs(values.loss[giver]) * (2 / max(genome[giver, BUSES] - 1, 0.1))
        values.saving[giver] = min(values.saving[giver], loss)
