"""The built-in riders: the paper's, who wait for one line, and those who take the first bus."""

import threading

import numpy as np

from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization.lines.kernels.lanes import LANES
from optimization.lines.kernels.layout import Model, Roads, Work, make_work
from optimization.lines.kernels.routing import trip_times
from optimization.lines.kernels.scoring import score_plans
from optimization.lines.riders.genome import buses_of, encode
from optimization.lines.riders.protocol import RiderModel


class CompiledRiders(RiderModel):
    """The model of riders that the kernels hold, for those that `roads` describes.

    `lane_stops` is the stop in each vector lane.
    """

    def __init__(self, network: Network, roads: Roads, lane_stops: np.ndarray) -> None:
        self.network = network
        self._roads = roads
        self._lane_stops = lane_stops
        in_lanes, other_end = network.pairs.T
        if roads.by_strategies:
            in_lanes, other_end = other_end, in_lanes
        blocks, lanes = np.divmod(np.argsort(lane_stops)[in_lanes], LANES)
        self._pairs_by_block = np.argsort(blocks, kind="stable")
        self._place_of_pair = np.argsort(self._pairs_by_block)
        self._first_pair = np.searchsorted(
            blocks[self._pairs_by_block], np.arange(blocks.max() + 2)
        )
        self._cells = (other_end.astype(np.int64) * LANES + lanes)[self._pairs_by_block]
        self._works: dict[int, Work] = {}  # by thread

    @property
    def pair_layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The order in which the kernel `trip_times` answers the pairs, its `first` and `cells`."""
        return self._pairs_by_block, self._first_pair, self._cells

    def work_for(self, genome: np.ndarray) -> Work:
        """This thread's scratch space, kept while plans have as many lines and are no wider."""
        work, (lines, width) = self._works.get(threading.get_ident()), genome.shape
        if work is None or len(work.swept) != lines or work.routes.stops.shape[1] < 2 * width:
            work = self._works[threading.get_ident()] = make_work(self._roads, lines, width + 8)
        return work

    def trip_times(self, plan: Plan, times: np.ndarray) -> np.ndarray:
        """Minutes for each of `network.pairs`, to the precision of float32."""
        roads = self._roads._replace(time=np.array(times, dtype=np.float64), buses=buses_of(plan))
        return self.trip_times_of(roads, encode(self.network, plan, roads.buses))

    def trip_times_of(self, roads: Roads, genome: np.ndarray) -> np.ndarray:
        """The same for a plan that is in the kernels' layout already."""
        found = np.empty(len(self._cells), np.float32)
        trip_times(
            roads,
            genome,
            self._lane_stops,
            self._first_pair,
            self._cells,
            self.work_for(genome),
            found,
        )
        return found.take(self._place_of_pair).astype(np.float64)

    def score_genomes(
        self, model: Model, genomes: np.ndarray, work: Work, scores: np.ndarray, thorough: bool
    ) -> None:
        """Score the plans without leaving compiled code."""
        score_plans(model, genomes, work, scores, thorough)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_works": {}}
