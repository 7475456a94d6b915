"""Trip times, objectives and metrics of any plan."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.arrays import copying
from lineshift.errors import require, require_choice
from optimization.files.lines import check_line
from optimization.files.networks import Times, link_times
from optimization.kernels.lanes import LANES
from optimization.model.hours import no_riders
from optimization.model.network import Network
from optimization.model.plan import Plan, ScoredPlan
from optimization.model.settings import Service
from optimization.riders.genome import make_roads
from optimization.riders.one_line import OneLineRiders
from optimization.riders.protocol import RiderModel, total_delay

# A trip counts as faster or slower from a fifth of its time. Whole-minute trips fall on that, give
# or take rounding.
NOTICED = 0.2 - 1e-6


@dataclass(frozen=True)
class Metrics:
    """A plan against the original under the same link times. All but the last are percentages.

    Attributes:
        is20: OD pairs, unweighted, that are at least 20% faster.
        ocr: The fall in Z2, the proxy for operating cost.
        lo: The overlap with the original.
        tti: The fall in trip time, summed over OD pairs.
        tti_weighted: The same, weighted by demand.
        losers: Passengers who are at least 20% slower.
        unreachable_pairs: OD pairs that the plan cuts off. The trip times leave them out.
        unserved_demand: The passengers of those pairs.
        passenger_hours_saved: Hours, for one hour's demand. Negative if time is lost.

    Example:
        >>> from optimization import load_network
        >>> network = load_network()
        >>> Evaluator(network).compare(network.original).lo
        100.0
    """

    is20: float
    ocr: float
    lo: float
    tti: float
    tti_weighted: float
    losers: float
    unreachable_pairs: float
    unserved_demand: float
    passenger_hours_saved: float

    def to_json(self) -> dict[str, float]:
        """The fields by name, as decisions.jsonl holds them."""
        return asdict(self)


@copying("times", "usual", "unchanged", "origins", "lane_of")
class Evaluator:
    """Scores plans on one network under one set of link times.

    Args:
        network: Its original plan is what others are compared with.
        times: Link times in minutes, as `link_times` takes them. Default: the nominal ones.
        service: Dwell, transfer penalty and waiting.
        riders: Another model of how riders travel than the built-in one.

    Raises:
        InputError: If the times cannot be read, or a plan has a line that cannot be driven.

    Example:
        >>> from optimization import load_network
        >>> network = load_network()
        >>> round(Evaluator(network).score(network.original).mean_trip_time, 2)
        16.12
    """

    def __init__(
        self,
        network: Network,
        times: Times = None,
        service: Service | None = None,
        riders: RiderModel | None = None,
    ) -> None:
        require(network.has_riders, f"{no_riders(network.hour)}, so no plan can be scored on it")
        self.network = network
        self.times = link_times(network, times)
        self.service = service or Service()
        self.dwell = network.dwell if self.service.dwell is None else self.service.dwell
        self.roads = make_roads(network, self.times, self.service, self.dwell)
        self.origins = network.clustered_stops(LANES)
        self.lane_of = np.argsort(self.origins)
        self.riders = riders or OneLineRiders(network, self.roads, self.origins)

    @cached_property
    def usual(self) -> np.ndarray:
        """The original's trip times under nominal link times."""
        return self.riders.trip_times(self.network.original, self.network.nominal)

    @cached_property
    def unchanged(self) -> np.ndarray:
        """The original's trip times under this evaluator's link times."""
        return self.riders.trip_times(self.network.original, self.times)

    def trip_times(self, plan: Plan) -> np.ndarray:
        """Minutes for each of `network.pairs`; infinite where the plan offers no trip."""
        require(len(plan), "a plan needs at least one line")
        for line in plan:
            check_line(self.network, line)
        return self.riders.trip_times(plan, self.times)

    def trips_frame(self, plan: Plan) -> pd.DataFrame:
        """Each OD pair's minutes under the original and under the plan."""
        ids = np.array([stop.id for stop in self.network.stops])[self.network.pairs]
        after = self.trip_times(plan)
        columns = {
            "from": ids[:, 0],
            "to": ids[:, 1],
            "demand": self.network.demand,
            "before": self.unchanged,
            "after": after,
        }
        return pd.DataFrame(
            columns | {"passenger_minutes_saved": self.network.demand * (self.unchanged - after)}
        )

    def cycle_times(self, plan: Plan) -> np.ndarray:
        """Each line's minutes for both directions, with dwell."""
        return np.array([self.network.cycle_time(line, self.times, self.dwell) for line in plan])

    def longest_headway(self, plan: Plan) -> float:
        """The minutes between buses on the plan's least frequent line."""
        cycles = zip(plan, self.cycle_times(plan).tolist(), strict=True)
        return max(max(line.headways(cycle)) for line, cycle in cycles)

    def cost(self, plan: Plan) -> float:
        """Z2: buses times cycle time, summed over the lines."""
        return float(self.cycle_times(plan) @ [line.vehicles for line in plan])

    def _served(self, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        minutes = self.trip_times(plan)
        served = np.isfinite(minutes)
        require(served.any(), "the plan serves none of the OD pairs")
        return minutes[served], served

    def score(self, plan: Plan, objective: str = "delay") -> ScoredPlan:
        """The plan's objectives. Z1 is the `delay` in passenger-minutes, or the `mean_time`."""
        require_choice("objective", objective, ("delay", "mean_time"))
        minutes, served = self._served(plan)
        trips = self.network.demand[served]
        mean = float((trips * minutes).sum() / trips.sum())
        delay = total_delay(trips, minutes, self.usual[served])
        return ScoredPlan(
            plan,
            z1=mean if objective == "mean_time" else delay,
            z2=self.cost(plan),
            z3=1 - plan.overlap(self.network.original),
            mean_trip_time=mean,
            unreachable_pairs=int((~served).sum()),
            unserved_demand=float(self.network.demand[~served].sum()),
        )

    def compare(self, plan: Plan) -> Metrics:
        """The plan against the original. Trip times are compared over the pairs that it serves."""
        network = self.network
        after, served = self._served(plan)
        before, trips = self.unchanged[served], network.demand[served]
        change, saved = after / before - 1, float((trips * (before - after)).sum())
        return Metrics(
            is20=100 * float((change <= -NOTICED).sum()) / len(served),
            ocr=100 * (1 - self.cost(plan) / self.cost(network.original)),
            lo=100 * plan.overlap(network.original),
            tti=100 * float(1 - after.sum() / before.sum()),
            tti_weighted=100 * saved / float((trips * before).sum()),
            losers=100 * float(trips[change >= NOTICED].sum() / network.demand.sum()),
            unreachable_pairs=100 * float((~served).mean()),
            unserved_demand=100 * float(network.demand[~served].sum() / network.demand.sum()),
            passenger_hours_saved=saved / 60,
        )


def evaluate_plan(
    network: Network,
    plan: Plan | None = None,
    times: Times = None,
    service: Service | None = None,
    objective: str = "delay",
) -> ScoredPlan:
    """The objectives of one plan. To score several, build an `Evaluator` once.

    Args:
        network: The stops, links and demand.
        plan: Default: the network's original.
        times: Link times in minutes, as `link_times` takes them. Default: the nominal ones.
        service: Dwell, transfer penalty and waiting.
        objective: Z1 is the `delay` in passenger-minutes, or the `mean_time` in minutes.

    Returns:
        The plan with Z1, Z2, Z3 and its mean trip time.

    Raises:
        InputError: If a line cannot be driven, or the plan serves no OD pair.

    Example:
        >>> from optimization import load_network
        >>> evaluate_plan(load_network()).objectives
        (0.0, 3572.0, 0.0)
    """
    return Evaluator(network, times, service).score(
        network.original if plan is None else plan, objective
    )
