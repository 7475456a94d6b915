"""Which windows and which sensors make up each training and validation step."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from forecasting.model.windows import Windows
from forecasting.readings.graphs import connected_piece


class Step(NamedTuple):
    """One batch: a `Batch`'s inputs, the speeds that followed, and the sensors' numbers."""

    past: np.ndarray
    ahead: np.ndarray
    truth: np.ndarray  # scaled, NaN where missing
    sensors: np.ndarray


class Batches:
    """Steps cut on demand. Only the seed and `epoch` decide them, so resuming changes nothing."""

    def __init__(
        self,
        windows: Windows,
        origins: np.ndarray,
        graph: sparse.csr_array,
        piece_size: int,
        most_steps: int,
        seed: int,
        training_steps: int = 0,
    ) -> None:
        self.windows, self.origins = windows, origins
        self.seed, self.training_steps = seed, training_steps
        self.neighbours, self.piece_size = (graph + graph.T).tocsr(), piece_size
        self.per_pass = math.ceil(len(origins) / windows.model.batch_size)
        pieces = math.ceil(graph.shape[0] / piece_size)
        self.length = min(self.per_pass * pieces, most_steps)
        self.epoch = 0

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Step:
        turn, place = divmod(index, self.per_pass)
        order = np.random.default_rng([self.seed, self.epoch, turn]).permutation(self.origins)
        origins = order[place :: self.per_pass]
        sensors = np.arange(self.neighbours.shape[0])
        rng = np.random.default_rng([self.seed, self.epoch, turn, place, 1])
        if len(sensors) > self.piece_size:
            sensors = connected_piece(self.neighbours, self.piece_size, rng.permutation(sensors))
        truth = self.windows.scale(self.windows.truth(origins, sensors)).astype(np.float32)
        inputs = self.windows.inputs(
            origins, sensors, self.training_steps, rng if self.training_steps else None
        )
        return Step(*inputs, truth, sensors)
