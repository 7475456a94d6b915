"""Trip times, objectives and metrics of any plan."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.errors import require, require_choice
from optimization.files.lines import check_line
from optimization.files.networks import Times, link_times
from optimization.kernels import sweep
from optimization.kernels.lanes import LANES
from optimization.kernels.layout import ON_TIME, Roads, make_work
from optimization.model.network import Network
from optimization.model.plan import Plan, ScoredPlan
from optimization.model.settings import Service
from optimization.riders.genome import encode, make_roads

# A trip counts as faster or slower from a fifth of its time. Whole-minute trips fall on that, give or take rounding.
NOTICED = 0.2 - 1e-6


@dataclass(frozen=True)
class Metrics:
    """A plan against the original under the same link times. All but the last are percentages."""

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
        return asdict(self)


class Evaluator:
    """Scores plans on one network under one set of link times."""

    def __init__(
        self, network: Network, times: Times = None, service: Service | None = None
    ) -> None:
        self.network, self.times, self.service = (
            network,
            link_times(network, times),
            service or Service(),
        )
        self.dwell = network.dwell if self.service.dwell is None else self.service.dwell
        self.roads = make_roads(network, self.times, self.service, self.dwell)
        self.origins = network.clustered_stops(LANES)
        self.lane_of = np.argsort(self.origins)
        blocks, lanes = np.divmod(self.lane_of[network.pairs[:, 0]], LANES)
        self._order = np.argsort(blocks, kind="stable")
        self._first = np.searchsorted(blocks[self._order], np.arange(blocks.max() + 2))
        self._cells = (network.pairs[:, 1].astype(np.int64) * LANES + lanes)[self._order]

    @cached_property
    def usual(self) -> np.ndarray:
        """The original's trip times under nominal link times."""
        return self._trip_times(
            self.network.original, self.roads._replace(time=self.network.nominal)
        )

    @cached_property
    def unchanged(self) -> np.ndarray:
        """The original's trip times under this evaluator's link times."""
        return self._trip_times(self.network.original, self.roads)

    def _trip_times(self, plan: Plan, roads: Roads) -> np.ndarray:
        genome = encode(self.network, plan)
        found, minutes = np.empty(len(self._order), np.float32), np.empty(len(self._order))
        sweep.trip_times(
            roads,
            genome,
            self.origins,
            self._first,
            self._cells,
            make_work(roads, *genome.shape),
            found,
        )
        minutes[self._order] = found
        return minutes

    def trip_times(self, plan: Plan) -> np.ndarray:
        """Minutes for each of `network.pairs`; infinite where the plan offers no trip."""
        require(len(plan), "a plan needs at least one line")
        for line in plan:
            check_line(self.network, line)
        return self._trip_times(plan, self.roads)

    def trips_frame(self, plan: Plan) -> pd.DataFrame:
        """Each OD pair's minutes under the original and under the plan."""
        ids, after = (
            np.array([stop.id for stop in self.network.stops])[self.network.pairs],
            self.trip_times(plan),
        )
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
        return np.array([self.network.cycle_time(line, self.times, self.dwell) for line in plan])

    def longest_headway(self, plan: Plan) -> float:
        return float((self.cycle_times(plan) / [line.vehicles for line in plan]).max())

    def cost(self, plan: Plan) -> float:
        return float(self.cycle_times(plan) @ [line.vehicles for line in plan])

    def _served(self, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        minutes = self.trip_times(plan)
        served = np.isfinite(minutes)
        require(served.any(), "the plan serves none of the OD pairs")
        return minutes[served], served

    def score(self, plan: Plan, objective: str = "delay") -> ScoredPlan:
        require_choice("objective", objective, ("delay", "mean_time"))
        minutes, served = self._served(plan)
        trips, late = self.network.demand[served], minutes - self.usual[served]
        mean = float((trips * minutes).sum() / trips.sum())
        first = mean if objective == "mean_time" else float((trips * late)[late > ON_TIME].sum())
        lost = int((~served).sum()), float(self.network.demand[~served].sum())
        return ScoredPlan(
            plan, first, self.cost(plan), 1 - plan.overlap(self.network.original), mean, *lost
        )

    def compare(self, plan: Plan) -> Metrics:
        """Trip times are compared over the pairs that the plan serves."""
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
    """The objectives of a plan, by default the original, under link times, by default the nominal ones."""
    return Evaluator(network, times, service).score(
        network.original if plan is None else plan, objective
    )
