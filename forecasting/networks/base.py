"""What training and forecasting ask of a network."""

from typing import Any

import torch
from scipy import sparse
from torch import Tensor, nn

from forecasting.model.settings import ModelSettings
from forecasting.model.windows import feature_counts


class Network(nn.Module):
    """A neural network from a `Batch` to scaled speeds, indexed [step, sensor, window]."""

    takes_bfloat16 = True

    def __init__(self, model: ModelSettings, sensors: int, horizon: int) -> None:
        super().__init__()
        self.model, self.horizon = model, horizon
        self.past_features, self.ahead_features = feature_counts(model)
        self.embedding = nn.Parameter(
            0.1 * torch.randn(sensors, model.embedding), requires_grad=model.embedding > 0
        )

    def prepare(self, graph: sparse.csr_array) -> Any:
        """The graph of a batch's sensors as `forward` takes it, on the network's device."""
        raise NotImplementedError

    def forward(
        self, past: Tensor, ahead: Tensor, graph: Any, sensors: Tensor, taught: Tensor | None = None
    ) -> Tensor:
        """Forecast every step of the horizon.

        `taught` holds true scaled speeds for a decoder to be fed, NaN where it must use its own.
        """
        raise NotImplementedError

    def with_embedding(self, features: Tensor, sensors: Tensor) -> Tensor:
        """Features [step, sensor, window, feature], with each sensor's learnt vector appended."""
        steps, _, windows, _ = features.shape
        return torch.cat(
            [features, self.embedding[sensors][None, :, None].expand(steps, -1, windows, -1)],
            dim=-1,
        )

    def baseline(self, past: Tensor) -> Tensor:
        """What the network's output is added to."""
        last_speeds = past[-1, ..., 0]
        return last_speeds if self.model.from_last else torch.zeros_like(last_speeds)
