"""The one interface through which the evaluator, the searches and the guards learn trip times."""

from typing import Protocol

import numpy as np

from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization.lines.kernels.layout import BROKEN, FIRST, MEAN, ON_TIME, Model, Work
from optimization.lines.kernels.scoring import score_plans
from optimization.lines.riders.genome import decode


class RiderModel(Protocol):
    """A model of how long riders take on a plan. For your own, subclass it and write `trip_times`.

    Pass it as `riders=` to `Evaluator` or `redesign_lines`. Searches call it from several threads.

    Attributes:
        network: The network whose OD pairs it answers for.

    Example:
        >>> from optimization import Evaluator, load_network
        >>> class AlwaysTenMinutes(RiderModel):
        ...     network = load_network()
        ...
        ...     def trip_times(self, plan, times):
        ...         return np.full(len(self.network.pairs), 10.0)
        >>> riders = AlwaysTenMinutes()
        >>> Evaluator(riders.network, riders=riders).score(riders.network.original).mean_trip_time
        10.0
    """

    network: Network

    def trip_times(self, plan: Plan, times: np.ndarray) -> np.ndarray:
        """Minutes for each of `network.pairs` under the link times; infinite without a trip."""

    def score_genomes(
        self, model: Model, genomes: np.ndarray, work: Work, scores: np.ndarray, thorough: bool
    ) -> None:
        """Fill a row of `scores` for each of a search's plans, by `trip_times`.

        The built-in models do this in a kernel instead. Its arguments are private. Unless
        `thorough`, a plan that breaks a rule is not routed.
        """
        network = self.network
        score_plans(model, genomes, work, scores, thorough)  # for Z2, Z3 and the rules
        usual = self.trip_times(network.original, network.nominal)
        for genome, score in zip(genomes, scores, strict=True):
            if score[BROKEN] > 0 and not thorough:
                continue
            minutes = self.trip_times(decode(network, model.roads.buses, genome), model.roads.time)
            if not np.isfinite(minutes).all():
                score[BROKEN] += 1
                continue
            score[MEAN] = np.average(minutes, weights=network.demand)
            is_mean = model.demand.mean_is_first
            score[FIRST] = score[MEAN] if is_mean else total_delay(network.demand, minutes, usual)


def total_delay(trips: np.ndarray, minutes: np.ndarray, usual: np.ndarray) -> float:
    """Z1: the passenger-minutes by which trips are longer than usual."""
    late = minutes - usual
    return float((trips * late)[late > ON_TIME].sum())
