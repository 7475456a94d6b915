"""Trip times, objectives and metrics of any plan."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.arrays import copying
from lineshift.errors import require, require_choice
from lineshift.transit.network.hourly_demand import no_riders
from lineshift.transit.network.link_table import Times, link_times
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Line, Plan, ScoredPlan
from optimization.lines.kernels.describing import pair_sums
from optimization.lines.kernels.lanes import LANES
from optimization.lines.kernels.layout import Demand
from optimization.lines.kernels.loading import hop_flows
from optimization.lines.riders.built_in import CompiledRiders
from optimization.lines.riders.genome import make_roads
from optimization.lines.riders.protocol import RiderModel
from optimization.lines.riders.tiles import tiled_demand
from optimization.lines.scoring.laid import LaidPlan, PlanLayout
from optimization.lines.scoring.loads import hop_loads
from optimization.settings import RIDERS, Service

# A trip counts as faster or slower from a fifth of its time. Whole-minute trips fall on that, give
# or take rounding.
NOTICED = 0.2 - 1e-6


@dataclass(frozen=True)
class Metrics:
    """A plan against the original under the same link times. Shares are in percent.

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
        saved_one_line: `tti_weighted` for riders who wait for one line, if it was asked for.
        saved_first_bus: The same for riders who take the first bus.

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
    saved_one_line: float | None = field(default=None, compare=False)
    saved_first_bus: float | None = field(default=None, compare=False)

    def to_json(self) -> dict[str, float]:
        """The fields by name, as decisions.jsonl holds them."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@copying("times", "usual", "unchanged", "origins", "lane_of")
class Evaluator:
    """The scorer of plans on one network under one set of link times.

    Args:
        network: Its original plan is what others are compared with.
        times: Link times in minutes, as `link_times` takes them. Default: the nominal ones.
        service: Dwell, transfer penalty, waiting, and how riders choose and walk.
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
        require(
            not self.service.walk_metres or any(stop.x is not None for stop in network.stops),
            "service.walk_metres needs the stops' positions, and they have none; set it to 0",
        )
        on_network = self.service.on(network)
        self.dwell, self.layover = float(on_network.dwell or 0), float(on_network.layover or 0)
        self.riders_name = str(on_network.riders)
        self.roads = make_roads(network, self.times, on_network, self.dwell)
        self.origins = network.clustered_stops(LANES)
        self.lane_of = np.argsort(self.origins)
        self._built_in = CompiledRiders(network, self.roads, self.origins)
        self.riders = riders or self._built_in

    @cached_property
    def inbound(self) -> Demand:
        """The demand with destinations in the kernels' lanes."""
        return tiled_demand(self.network, self.origins, self.network.pairs[:, ::-1])

    @cached_property
    def _layout(self) -> PlanLayout:
        return PlanLayout(self.network, self.roads, self._built_in)

    @cached_property
    def _trips_and_usual(self) -> tuple[np.ndarray, np.ndarray]:
        return self.network.demand, self.usual

    @cached_property
    def _by_riders(self) -> dict[str, "Evaluator"]:
        """An evaluator for each built-in model of riders."""
        own = {self.riders_name: self} if self.riders is self._built_in else {}
        return {
            name: own.get(name)
            or Evaluator(self.network, self.times, replace(self.service, riders=name))
            for name in RIDERS
        }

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
        return self._trip_times(plan, self._layout.of(plan))

    def _trip_times(self, plan: Plan, laid: LaidPlan) -> np.ndarray:
        if self.riders is self._built_in:
            return self._built_in.trip_times_of(laid.roads, laid.genome)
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

    def cycle_time(self, line: Line, times: np.ndarray | None = None) -> float:
        """A line's minutes for both directions, with dwell and layover."""
        times = self.times if times is None else times
        return self.network.cycle_time(line, times, self.dwell) * (1 + self.layover)

    def cycle_times(self, plan: Plan) -> np.ndarray:
        """Each line's `cycle_time`."""
        return np.array([self.cycle_time(line) for line in plan])

    def longest_headway(self, plan: Plan) -> float:
        """The minutes between buses on the plan's least frequent line."""
        cycles = zip(plan, self.cycle_times(plan).tolist(), strict=True)
        return max(max(line.headways(cycle)) for line, cycle in cycles)

    def cost(self, plan: Plan) -> float:
        """Z2: buses times cycle time, summed over the lines."""
        return float(self.cycle_times(plan) @ [line.vehicles for line in plan])

    def score(self, plan: Plan, objective: str = "delay") -> ScoredPlan:
        """The plan's objectives. Z1 is the `delay` in passenger-minutes, or the `mean_time`."""
        require_choice("objective", objective, ("delay", "mean_time"))
        laid, (trips, usual) = self._layout.of(plan), self._trips_and_usual
        sums = pair_sums(trips, self._trip_times(plan, laid), usual)
        require(sums.lost_pairs < len(trips), "the plan serves none of the OD pairs")
        mean = sums.travel / sums.served_trips
        return ScoredPlan(
            plan,
            z1=mean if objective == "mean_time" else sums.delay,
            z2=laid.cost,
            z3=1 - laid.overlap,
            mean_trip_time=mean,
            unreachable_pairs=sums.lost_pairs,
            unserved_demand=sums.lost_trips,
        )

    def savings(self, plan: Plan) -> dict[str, float]:
        """The percentage of passengers' time saved, for `one_line` and for `first_bus` riders."""
        return {name: each.compare(plan).tti_weighted for name, each in self._by_riders.items()}

    def compare_both(self, plan: Plan) -> Metrics:
        """`compare`, with the `savings` filled in."""
        saved = self.savings(plan)
        return replace(
            self.compare(plan), saved_one_line=saved["one_line"], saved_first_bus=saved["first_bus"]
        )

    def loads(self, plan: Plan) -> pd.DataFrame:
        """A row for each hop of each line, as the built-in riders would load it.

        The columns are `line`, `direction` (`out` or `back`), `from`, `to`, `riders` and `buses`
        (both an hour), and `load`, the riders a bus.
        """
        return hop_loads(plan, self._layout.of(plan), self.inbound)

    def overload(self, plan: Plan) -> float:
        """The riders an hour beyond `service.capacity`, if set, times their hops' minutes."""
        laid = self._layout.of(plan)
        return hop_flows(laid.roads, self.inbound, laid.genome, laid.work)

    def compare(self, plan: Plan) -> Metrics:
        """The plan against the original. Trip times are compared over the pairs that it serves."""
        network = self.network
        served = np.isfinite(minutes := self.trip_times(plan))
        require(served.any(), "the plan serves none of the OD pairs")
        before, after, trips = self.unchanged[served], minutes[served], network.demand[served]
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
