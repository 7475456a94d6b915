"""The paper's rider, who waits for one line even where several would do."""

import numpy as np

from optimization.kernels import sweep
from optimization.kernels.lanes import LANES
from optimization.kernels.layout import Model, Roads, Work, make_work
from optimization.kernels.scoring import score_plans
from optimization.model.network import Network
from optimization.model.plan import Plan
from optimization.riders.genome import buses_of, encode
from optimization.riders.protocol import RiderModel


class OneLineRiders(RiderModel):
    """Shortest trips by the compiled sweep. `origins` is the stop in each vector lane."""

    def __init__(self, network: Network, roads: Roads, origins: np.ndarray) -> None:
        self.network = network
        self._roads = roads
        self._origins = origins
        blocks, lanes = np.divmod(np.argsort(origins)[network.pairs[:, 0]], LANES)
        self._pairs_by_block = np.argsort(blocks, kind="stable")
        self._first_pair = np.searchsorted(
            blocks[self._pairs_by_block], np.arange(blocks.max() + 2)
        )
        self._cells = (network.pairs[:, 1].astype(np.int64) * LANES + lanes)[self._pairs_by_block]

    def trip_times(self, plan: Plan, times: np.ndarray) -> np.ndarray:
        """Minutes for each of `network.pairs`, to the precision of float32."""
        roads = self._roads._replace(time=np.array(times, dtype=np.float64), buses=buses_of(plan))
        genome = encode(self.network, plan, roads.buses)
        work = make_work(roads, *genome.shape)
        found = np.empty(len(self._cells), np.float32)
        sweep.trip_times(roads, genome, self._origins, self._first_pair, self._cells, work, found)
        minutes = np.empty(len(found))
        minutes[self._pairs_by_block] = found
        return minutes

    def score_genomes(
        self, model: Model, genomes: np.ndarray, work: Work, scores: np.ndarray, thorough: bool
    ) -> None:
        """Score the plans without leaving compiled code."""
        score_plans(model, genomes, work, scores, thorough)
