"""Readings together with the graph that joins their sensors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from forecasting.readings.series import Readings
from lineshift.errors import require


@dataclass(frozen=True, eq=False)
class Dataset:
    """`graph[i, j]` weighs the road from sensor i to sensor j. `note` goes into every result."""

    readings: Readings
    graph: sparse.csr_array
    name: str = "table"
    note: str = ""
    quantity: str = "speed"  # what the source's files hold

    def __post_init__(self) -> None:
        count = len(self.readings.sensors)
        require(
            self.graph.shape == (count, count),
            f"the graph is {self.graph.shape}, but there are {count} sensors",
        )
        weights = self.graph.data
        require(
            np.isfinite(weights).all() and (weights >= 0).all(),
            "the graph has a negative or infinite weight",
        )

    def parts(self, split: tuple[float, ...]) -> tuple[range, range, range]:
        """The steps of the training, validation and test parts, in time order."""
        length = len(self.readings)
        first, second = int(length * split[0] + 1e-9), int(length * (split[0] + split[1]) + 1e-9)
        return range(first), range(first, second), range(second, length)
