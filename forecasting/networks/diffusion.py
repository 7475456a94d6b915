"""Diffusion over a weighted, directed graph, as one sparse product."""

from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn import functional


class Diffusion:
    """A layer that stacks a signal with its random walks of 1 to `hops` steps, both ways."""

    def __init__(
        self, graph: sparse.csr_array, hops: int, device: torch.device | str = "cpu"
    ) -> None:
        count = graph.shape[0]
        supports = [sparse.eye_array(count, format="csr")]
        for edges in (graph, graph.T):
            degree = np.asarray(edges.sum(axis=1), dtype=np.float64)
            walk = (
                sparse.diags_array(np.divide(1, degree, out=np.zeros(count), where=degree > 0))
                @ edges
            )
            power = supports[0]
            for _ in range(hops):
                power = power @ walk
                supports.append(power)
        self.supports = len(supports)
        stacked = sparse.vstack(supports, format="csr")
        self.matrix, self.transposed = _Rows(stacked, device), _Rows(stacked.T.tocsr(), device)

    def __call__(self, signal: Tensor) -> Tensor:
        """[sensor, window, feature] to [sensor, window, support x feature]."""
        if self.supports == 1:
            return signal
        sensors, windows, features = signal.shape
        spread = _Product.apply(signal.reshape(sensors, -1), self)
        return spread.view(self.supports, sensors, windows, features).permute(1, 2, 0, 3).flatten(2)


class _Rows:
    """A CSR matrix that multiplies through `embedding_bag`.

    On a CPU that is many times as fast as torch's own sparse product, and it takes bfloat16.
    """

    def __init__(self, matrix: sparse.csr_array, device: torch.device | str) -> None:
        self.columns = torch.as_tensor(matrix.indices, dtype=torch.int64, device=device)
        self.starts = torch.as_tensor(matrix.indptr, dtype=torch.int64, device=device)
        self.weights = torch.as_tensor(matrix.data, dtype=torch.float32, device=device)

    def times(self, dense: Tensor) -> Tensor:
        return functional.embedding_bag(
            self.columns,
            dense.detach().contiguous(),
            self.starts,
            mode="sum",
            per_sample_weights=self.weights.to(dense.dtype),
            include_last_offset=True,
        )


class _Product(torch.autograd.Function):
    """A signal times the stacked supports, with the transposed product as its gradient."""

    @staticmethod
    def forward(context: Any, dense: Tensor, diffusion: Diffusion) -> Tensor:
        context.diffusion = diffusion
        return diffusion.matrix.times(dense)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return context.diffusion.transposed.times(gradient), None
