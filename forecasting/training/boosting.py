"""Boosted trees on road sensors' readings."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from forecasting.forecasts.forecaster import Forecaster
from forecasting.forecasts.functions import TREE_SHARE
from forecasting.model.settings import TrainSettings
from forecasting.model.tree_inputs import TreeInputs
from forecasting.model.trees import TREES, Limits, Rows, fit_trees
from forecasting.model.windows import Windows
from forecasting.training.interruption import Interruption

_TRAINING_ROWS, _VALIDATION_ROWS = 600_000, 100_000
_MOST_SENSOR_WINDOWS = 1_000_000  # that the rows are drawn from
_SENSOR_WINDOWS_AT_ONCE = 8192
_SHARES = np.linspace(0, 1, 21)


def blended(
    network: Forecaster, trees: dict[str, np.ndarray], windows: Windows, origins: np.ndarray
) -> Forecaster:
    """The network with the trees mixed in, at the share that does best on these windows."""
    alone = replace(network, model=replace(network.model, name="boosted"), weights=trees)
    sensors, errors = np.arange(len(network.sensors)), np.zeros(len(_SHARES))
    pairs = (each.forecasts(windows.readings, origins) for each in (network, alone))
    for (batch, by_network), (_, by_trees) in zip(*pairs, strict=True):
        miss, shift = by_network - windows.truth(batch, sensors), by_trees - by_network
        errors += [np.nansum(np.abs(miss + share * shift)) for share in _SHARES]
    share = np.array(_SHARES[errors.argmin()])
    return replace(network, weights=network.weights | trees | {TREE_SHARE: share})


def fit_boosted(
    windows: Windows,
    graph: sparse.csr_array,
    parts: tuple[range, range],
    train: TrainSettings,
    seed: int,
    interruption: Interruption,
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The weights, from the training and validation `parts`; and how the fit went."""
    began, rng = time.monotonic(), np.random.default_rng(seed)
    inputs, sensors = TreeInputs(windows.normals, graph), np.arange(graph.shape[0])

    def rows(origins: np.ndarray, most: int, training_steps: int) -> Rows:
        share = most / (len(origins) * len(sensors) * windows.horizon)
        size = max(_SENSOR_WINDOWS_AT_ONCE // len(sensors), 1)
        tables, targets = [], []
        for some in np.split(origins, range(size, len(origins), size)):
            batch = windows.inputs(some, sensors, training_steps, rng if training_steps else None)
            change = (windows.scale(windows.truth(some, sensors)) - batch.past[-1, ..., 0]).ravel()
            cells = np.flatnonzero(np.isfinite(change) & (rng.random(len(change)) < share))
            tables.append(inputs.table(batch, cells))
            targets.append(change[cells])
        target = np.concatenate(targets)
        return Rows(np.concatenate(tables), target, np.ones(len(target)))

    training, validation = parts
    most = max(_MOST_SENSOR_WINDOWS // len(sensors), 100)
    text, report = fit_trees(
        rows(windows.origins(training, most), _TRAINING_ROWS, training.stop),
        rows(windows.origins(validation, min(most, train.validation_windows)), _VALIDATION_ROWS, 0),
        windows.model,
        Limits(
            began + 60 * train.max_minutes,
            train.max_epochs,
            train.patience,
            lambda: interruption.received is not None,
        ),
        seed,
    )
    errors = [error * windows.normals.spread for error in report["validation_mae"]]
    minutes = (time.monotonic() - began) / 60
    return {TREES: text}, report | {"validation_mae": errors, "minutes": minutes}
