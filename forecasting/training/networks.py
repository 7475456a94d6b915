"""A torch network on road sensors' readings. Importing this module imports torch."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import sparse

from forecasting.model.settings import TrainSettings
from forecasting.model.windows import Windows
from forecasting.networks import build_network
from forecasting.training.batches import Batches
from forecasting.training.fitting import fit
from forecasting.training.interruption import Interruption
from forecasting.training.learner import Learner


class NetworkFit:
    """A network that is set up to learn from the training and validation `parts`."""

    def __init__(
        self,
        windows: Windows,
        graph: sparse.csr_array,
        parts: tuple[range, range],
        train: TrainSettings,
        seed: int,
    ) -> None:
        model, readings, (training, validation) = windows.model, windows.readings, parts
        torch.manual_seed(seed)
        shape = (graph, train.batch_sensors, train.max_steps_per_epoch, seed)
        data = (readings.sensors, len(readings), windows.normals.mean, graph.sum())
        self.learner = Learner(
            build_network(model, len(readings.sensors), windows.horizon),
            graph,
            Batches(windows, windows.origins(training), *shape, training_steps=training.stop),
            60 * train.max_minutes,
            hashlib.sha256(repr((model, train.split, seed, *data)).encode()).hexdigest(),
        )
        held_out = windows.origins(validation, train.validation_windows)
        steps = math.ceil(len(held_out) / model.batch_size)
        self.checks = Batches(windows, held_out, graph, train.batch_sensors, steps, seed)
        self.train = train

    def run(
        self, checkpoint: Path | None, interruption: Interruption
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """The best epoch's weights, and how the fit went. Processes after the first exit."""
        report = fit(self.learner, self.checks, self.train, checkpoint, interruption)
        if report is None:
            raise SystemExit(0)
        return {name: value.numpy() for name, value in self.learner.best.items()}, report
