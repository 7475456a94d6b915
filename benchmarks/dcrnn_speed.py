"""Forward and backward against torch-geometric-temporal's BatchedDCRNN.

207 nodes, 64 units, 2 hops and 12 steps.
"""

from functools import partial

import numpy as np
import torch

from benchmarks.measuring import header, real, row, side_by_side, spread
from forecasting import DatasetSettings, load_dataset
from forecasting.networks.dcrnn import DiffusionGRU
from forecasting.networks.diffusion import Diffusion
from forecasting.networks.pgt import layers
from forecasting.training.fitting import has_bfloat16

if __name__ == "__main__":
    graph = load_dataset(DatasetSettings("metrla", str(real("metr-la-week")))).graph
    edges, signal = graph.tocoo(), torch.randn(16, 12, 207, 2)
    index, weights = torch.as_tensor(np.array(edges.coords)).long(), torch.as_tensor(edges.data)
    # Its K counts the hop of length 0.
    reference = layers("recurrent/dcrnn.py").BatchedDCRNN(2, 64, K=3)
    cell, diffusion = DiffusionGRU(2, 64, hops=2), Diffusion(graph, hops=2)

    def theirs(half: bool) -> None:
        """One pass of BatchedDCRNN, in bfloat16 if `half`."""
        with torch.autocast("cpu", torch.bfloat16, enabled=half):
            states = reference(signal, index, weights)
        states.float().sum().backward()

    def ours(half: bool) -> None:
        """The same pass, a step at a time through lineshift's cell."""
        states = [None]
        with torch.autocast("cpu", torch.bfloat16, enabled=half):
            for step in signal.permute(1, 2, 0, 3):
                states.append(cell(step, states[-1], diffusion))
        torch.stack(states[1:]).float().sum().backward()

    precisions = {"float32": False} | ({"bfloat16": True} if has_bfloat16(gpu=False) else {})
    sides = {"BatchedDCRNN": theirs, "lineshift": ours}
    tasks = {
        f"{side}, {name}": partial(task, half)
        for side, task in sides.items()
        for name, half in precisions.items()
    }
    seconds = side_by_side(tasks, rounds=5)
    header("Implementation", "Seconds", "Times as fast as the first")
    for name, values in seconds.items():
        row(
            name,
            f"{np.median(values):.3f}",
            spread(np.divide(seconds["BatchedDCRNN, float32"], values)),
        )
