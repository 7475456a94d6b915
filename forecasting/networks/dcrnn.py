"""DCRNN (Li, Yu, Shahabi and Liu 2018): GRUs whose products are graph diffusions."""

import torch
from scipy import sparse
from torch import Tensor, nn

from forecasting.model.settings import ModelSettings
from forecasting.networks.base import Network
from forecasting.networks.diffusion import Diffusion


class DiffusionGRU(nn.Module):
    """One cell. The input is diffused once and serves both gates and the candidate."""

    def __init__(self, features: int, units: int, hops: int) -> None:
        super().__init__()
        supports = 2 * hops + 1
        self.units = units
        self.from_input = nn.Linear(supports * features, 3 * units)
        self.gates = nn.Linear(supports * units, 2 * units, bias=False)
        self.candidate = nn.Linear(supports * units, units, bias=False)
        with torch.no_grad():
            self.from_input.bias[: 2 * units] = 1.0  # begin by keeping the state

    def forward(self, signal: Tensor, state: Tensor | None, diffuse: Diffusion) -> Tensor:
        """Signal and state are indexed [sensor, window, feature]. No state means zeros."""
        device = signal.device.type
        if torch.is_autocast_enabled(device):
            signal = signal.to(torch.get_autocast_dtype(device))
        gates, candidate = self.from_input(diffuse(signal)).split(
            [2 * self.units, self.units], dim=-1
        )
        if state is None:
            return (1 - gates[..., self.units :].sigmoid()) * _tanh(candidate)
        reset, update = (gates + self.gates(diffuse(state))).sigmoid().chunk(2, dim=-1)
        return torch.lerp(_tanh(candidate + self.candidate(diffuse(reset * state))), state, update)


def _tanh(values: Tensor) -> Tensor:
    """On a CPU torch's float32 sigmoid is several times as fast as its tanh."""
    return (
        2 * (2 * values).sigmoid() - 1
        if values.dtype == torch.float32
        else values.contiguous().tanh()
    )


class DCRNN(Network):
    """An encoder that reads the past, and a decoder that forecasts a step at a time."""

    def __init__(self, model: ModelSettings, sensors: int, horizon: int) -> None:
        super().__init__(model, sensors, horizon)

        def cells(features: int) -> nn.ModuleList:
            widths = [features + model.embedding] + [model.units] * (model.layers - 1)
            return nn.ModuleList(DiffusionGRU(width, model.units, model.hops) for width in widths)

        self.encoder, self.decoder = cells(self.past_features), cells(1 + self.ahead_features)
        self.dropout = nn.Dropout(model.dropout)
        self.output = nn.Linear(model.units, 1)

    def prepare(self, graph: sparse.csr_array) -> Diffusion:
        """The graph's random walks of 1 to `hops` steps, in both directions."""
        return Diffusion(graph, self.model.hops, self.embedding.device)

    def forward(
        self,
        past: Tensor,
        ahead: Tensor,
        graph: Diffusion,
        sensors: Tensor,
        taught: Tensor | None = None,
    ) -> Tensor:
        """Each step's forecast is fed to the next step, except where `taught` has the truth."""
        states: list[Tensor | None] = [None] * self.model.layers

        def advance(cells: nn.ModuleList, signal: Tensor) -> Tensor:
            for layer, cell in enumerate(cells):
                states[layer] = signal = cell(signal, states[layer], graph)
            return signal

        for signal in self.with_embedding(past, sensors):
            advance(self.encoder, signal)
        previous = baseline = self.baseline(past)
        speeds = []
        for step, known in enumerate(self.with_embedding(ahead, sensors)):
            state = advance(self.decoder, torch.cat([previous[..., None], known], dim=-1))
            previous = baseline + self.output(self.dropout(state))[..., 0]
            speeds.append(previous)
            if taught is not None:
                previous = torch.where(taught[step].isnan(), previous, taught[step])
        return torch.stack(speeds)
