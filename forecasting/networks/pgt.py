"""MTGNN and DCRNN from torch-geometric-temporal's own layers."""

import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor, nn

from forecasting.model.settings import ModelSettings
from forecasting.networks.base import Network
from lineshift.errors import InputError, require

_INSTALL = (
    "this model needs torch-geometric-temporal. Install it without its compiled dependencies:\n"
    "  pip install torch-geometric\n"
    "  pip install --no-deps torch-geometric-temporal==0.56.2"
)
_MTGNN_SENSORS = 5000  # it learns a dense graph


@cache
def layers(file: str) -> ModuleType:
    """One file of the library, loaded on its own: only the whole package needs torch-sparse."""
    package = importlib.util.find_spec("torch_geometric_temporal")
    if package is None or package.origin is None:
        raise InputError(_INSTALL)
    spec: Any = importlib.util.spec_from_file_location(
        f"_pgt_{Path(file).stem}", Path(package.origin).parent / "nn" / file
    )
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (ImportError, FileNotFoundError) as error:
        raise InputError(f"{error}: {_INSTALL}") from error
    return module


class _Encoded(Network):
    """A network whose library layers encode the past, with a small head in place of a decoder."""

    def __init__(self, model: ModelSettings, sensors: int, horizon: int) -> None:
        super().__init__(model, sensors, horizon)
        self.steps = nn.Parameter(0.1 * torch.randn(horizon, 1, 1, model.units))
        self.known = nn.Linear(1 + self.ahead_features, model.units)
        self.head = nn.Sequential(
            nn.ReLU(), nn.Linear(model.units, model.units), nn.ReLU(), nn.Linear(model.units, 1)
        )

    def encode(self, past: Tensor, graph: Any, sensors: Tensor) -> Tensor:
        """[step, sensor, window, feature] to [sensor, window, unit]."""
        raise NotImplementedError

    def forward(
        self, past: Tensor, ahead: Tensor, graph: Any, sensors: Tensor, taught: Tensor | None = None
    ) -> Tensor:
        state = self.encode(self.with_embedding(past, sensors), graph, sensors)
        known = self.known(
            torch.cat([past[-1:, ..., :1].expand(len(ahead), -1, -1, -1), ahead], dim=-1)
        )
        return self.baseline(past) + self.head(state + known + self.steps)[..., 0]


class PgtDCRNN(_Encoded):
    """The library's `BatchedDCRNN` cells as an encoder, to compare with this package's DCRNN."""

    def __init__(self, model: ModelSettings, sensors: int, horizon: int) -> None:
        super().__init__(model, sensors, horizon)
        widths = [self.past_features + model.embedding] + [model.units] * (model.layers - 1)
        cell = layers("recurrent/dcrnn.py").BatchedDCRNN
        self.cells = nn.ModuleList(cell(width, model.units, K=model.hops + 1) for width in widths)
        self.register_buffer("edges_by_head", torch.ones(()))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # Weights without the mark were learnt with the edges in the graph's own order.
        state.setdefault(f"{prefix}edges_by_head", torch.zeros(()))
        super()._load_from_state_dict(state, prefix, *rest)

    def prepare(self, graph: sparse.csr_array) -> tuple[Tensor, Tensor]:
        """With a loop at every sensor, since the layer divides by each one's degree.

        The layer sorts the reversed edges but not their norms. Edges that come sorted by their head
        stay in place, so each keeps its own norm whatever the order of the sensors.
        """
        edges = graph.maximum(sparse.eye_array(graph.shape[0])).tocoo()
        order = np.lexsort(edges.coords) if self.edges_by_head else np.arange(edges.nnz)
        device = self.embedding.device
        return (
            torch.as_tensor(np.array(edges.coords)[:, order], dtype=torch.int64, device=device),
            torch.as_tensor(edges.data[order], dtype=torch.float32, device=device),
        )

    def encode(self, past: Tensor, graph: Any, sensors: Tensor) -> Tensor:
        """The top cell's state after the last step, as [sensor, window, unit]."""
        signal = past.permute(2, 0, 1, 3)
        cell: Any
        for cell in self.cells:
            # Its cache does not notice a change in the number of sensors.
            cell._cached_edge_index = None
            signal = cell(signal, *graph)
        return signal[:, -1].transpose(0, 1)


class MTGNN(_Encoded):
    """The network of Wu et al. 2020. It learns its own graph, and does not use the dataset's."""

    takes_bfloat16 = False  # the layer that learns the graph mixes types

    def __init__(self, model: ModelSettings, sensors: int, horizon: int) -> None:
        super().__init__(model, sensors, horizon)
        require(
            sensors <= _MTGNN_SENSORS,
            f"model=mtgnn takes up to {_MTGNN_SENSORS} sensors; model=dcrnn takes more",
        )
        require(model.units % 4 == 0, "model.units must be a multiple of 4 for model=mtgnn")
        self.neighbours = min(20, sensors)
        self.layers = layers("attention/mtgnn.py").MTGNN(
            gcn_true=model.hops > 0,
            build_adj=True,
            gcn_depth=model.hops,
            num_nodes=sensors,
            kernel_set=[2, 3],
            kernel_size=3,
            dropout=model.dropout,
            subgraph_size=self.neighbours,
            node_dim=40,
            dilation_exponential=1,
            conv_channels=model.units,
            residual_channels=model.units,
            skip_channels=2 * model.units,
            end_channels=4 * model.units,
            seq_length=model.history,
            in_dim=self.past_features + model.embedding,
            out_dim=model.units,
            layers=model.layers,
            propalpha=0.05,
            tanhalpha=3,
            layer_norm_affline=True,
        )

    def prepare(self, graph: sparse.csr_array) -> None:
        """Only check that a batch has enough sensors for the learnt graph's neighbourhoods."""
        require(
            graph.shape[0] >= self.neighbours,
            f"model=mtgnn needs train.batch_sensors of at least {self.neighbours}",
        )

    def encode(self, past: Tensor, graph: Any, sensors: Tensor) -> Tensor:
        """The layers' output channels, as [sensor, window, unit]. `graph` is not used."""
        return self.layers(past.permute(2, 3, 1, 0), idx=sensors)[..., 0].permute(2, 0, 1)
