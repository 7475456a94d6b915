"""Stored weights as a function from a `Batch` to scaled speeds, indexed [step, sensor, window]."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from forecasting.model.normals import Normals
from forecasting.model.settings import ModelSettings
from forecasting.model.tree_inputs import TreeInputs
from forecasting.model.trees import TREES, load_trees
from forecasting.model.windows import Batch
from lineshift.errors import InputError, require

TREE_SHARE = "tree_share"  # among a blend's weights: the trees' part in the forecast


def model_function(
    model: ModelSettings,
    weights: dict[str, np.ndarray],
    graph: sparse.csr_array,
    normals: Normals,
    horizon: int,
    device: str | None,
) -> Callable[[Batch], np.ndarray]:
    """The trees, the network, or the blend of the two that the settings name."""
    if model.name == "boosted":
        return _trees(weights, graph, normals)
    own = {name: array for name, array in weights.items() if name not in (TREES, TREE_SHARE)}
    network = _network(model, own, graph, horizon, device)
    if not (share := float(weights.get(TREE_SHARE, 0))):
        return network
    trees = _trees(weights, graph, normals)
    return lambda batch: share * trees(batch) + (1 - share) * network(batch)


def _trees(
    weights: dict[str, np.ndarray], graph: sparse.csr_array, normals: Normals
) -> Callable[[Batch], np.ndarray]:
    """Boosted trees, which need no torch."""
    require(TREES in weights, "the model's weights do not fit its settings (it has no trees)")
    trees, inputs = load_trees(weights[TREES]), TreeInputs(normals, graph)

    def forecast(batch: Batch) -> np.ndarray:
        change = trees(inputs.table(batch)).reshape(batch.ahead.shape[:3])
        return batch.past[-1, ..., 0] + change.astype(np.float32)

    return forecast


def _network(
    model: ModelSettings,
    weights: dict[str, np.ndarray],
    graph: sparse.csr_array,
    horizon: int,
    device: str | None,
) -> Callable[[Batch], np.ndarray]:
    """A network, on the device; by default on CUDA if there is any."""
    import torch

    from forecasting.networks import build_network

    network = build_network(model, graph.shape[0], horizon)
    try:
        network.load_state_dict({name: torch.as_tensor(array) for name, array in weights.items()})
    except RuntimeError as error:
        raise InputError(f"the model's weights do not fit its settings ({error})") from error
    network.to(device or ("cuda" if torch.cuda.is_available() else "cpu")).eval()
    prepared = network.prepare(graph)

    def forecast(batch: Batch) -> np.ndarray:
        past, ahead, sensors = (
            torch.as_tensor(array, device=network.embedding.device)
            for array in (*batch, np.arange(graph.shape[0]))
        )
        with torch.no_grad():
            return network(past, ahead, prepared, sensors).cpu().numpy()

    return forecast
