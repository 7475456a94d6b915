"""A batch of windows as rows for boosted trees: one for each step ahead, sensor and window."""

import numpy as np
from scipy import sparse

from forecasting.model.normals import Normals
from forecasting.model.windows import Batch


class TreeInputs:
    """The trees' features and target: the change in scaled speed since the last reading."""

    def __init__(self, normals: Normals, graph: sparse.csr_array) -> None:
        self.nominal = (normals.fallback[:, None] - normals.mean) / normals.spread
        others = graph - sparse.diags_array(graph.diagonal())
        self.walks = [_walk(edges) for edges in (others, others.T)]

    def table(self, batch: Batch, cells: np.ndarray | None = None) -> np.ndarray:
        """The features of all [step, sensor, window], or of the `cells` at those flat places."""
        speeds, usual = batch.past[..., 0], batch.past[..., 2]
        last, mean = speeds[-1], speeds.mean(axis=0)
        excess, trend = last - usual[-1], last - mean
        now = [last, mean, excess, trend, last - speeds[-2:][0], (speeds - usual).mean(axis=0)]
        now += [speeds.min(axis=0) - last, speeds.max(axis=0) - last, speeds.std(axis=0)]
        now += [self.nominal, self.nominal - last, batch.past[-1, ..., 1], excess.mean(axis=0)]
        for walk in self.walks:
            now += [walk @ last - last, walk @ excess, walk @ trend, walk @ (walk @ excess)]
        coming = batch.ahead[..., 0]
        steps = np.arange(len(coming))[:, None, None]
        ahead = [steps, coming - last, coming - usual[-1], coming - self.nominal]
        ahead += [coming[-1] - coming, *np.moveaxis(batch.ahead[..., 1:], -1, 0)]
        place = np.unravel_index(np.arange(coming.size) if cells is None else cells, coming.shape)
        columns = [np.broadcast_to(feature, coming.shape)[place] for feature in (*now, *ahead)]
        return np.stack(columns, axis=1, dtype=np.float32, casting="unsafe")


def _walk(edges: sparse.csr_array) -> sparse.csr_array:
    """The matrix that averages a value over each sensor's neighbours."""
    degree = np.asarray(edges.sum(axis=1))
    return sparse.csr_array(sparse.diags_array(1 / np.where(degree > 0, degree, 1)) @ edges)
