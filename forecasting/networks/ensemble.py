"""Several networks trained side by side, whose forecasts are averaged."""

from dataclasses import replace
from typing import Any

import torch
from scipy import sparse
from torch import Tensor, nn

from forecasting.networks.base import Network


class Ensemble(Network):
    """A mean of networks. In training each gives its own forecast, and learns from its error."""

    def __init__(self, members: list[Network]) -> None:
        first = members[0]
        super().__init__(replace(first.model, embedding=0), len(first.embedding), first.horizon)
        self.members = nn.ModuleList(members)
        self._prepare, self.takes_bfloat16 = first.prepare, first.takes_bfloat16

    def prepare(self, graph: sparse.csr_array) -> Any:
        """The members are of one kind, so they share the first one's form of the graph."""
        return self._prepare(graph)

    def forward(
        self, past: Tensor, ahead: Tensor, graph: Any, sensors: Tensor, taught: Tensor | None = None
    ) -> Tensor:
        """The members' mean or, while training, their forecasts along a new first axis."""
        forecasts = torch.stack(
            [member(past, ahead, graph, sensors, taught) for member in self.members]
        )
        return forecasts if self.training else forecasts.mean(dim=0)
