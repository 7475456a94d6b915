"""Readings together with the graph that joins their sensors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from forecasting.readings.options import Columns
from forecasting.readings.series import Readings
from lineshift.errors import require


@dataclass(frozen=True, eq=False)
class Dataset:
    """Readings with the graph that joins their sensors: what a model is trained on.

    Attributes:
        readings: The speeds.
        graph: `graph[i, j]` weighs the road from sensor i to sensor j, in the readings' order.
        name: What results call the dataset.
        note: A caveat that goes into every result.
        quantity: What the source's files hold, `speed` or `travel_time`. It follows the readings.
        columns: The headings that the user named. A model looks for them in later files.
        timezone: The zone that the user named. A model takes later times without one to be in it.

    Raises:
        InputError: The graph does not fit the sensors, or has a negative or infinite weight.

    Example:
        >>> import pandas as pd
        >>> speeds = np.full((100, 2), 50, np.float32)
        >>> readings = Readings(speeds, ("a", "b"), pd.Timestamp("2024-01-01"), 5)
        >>> Dataset(readings, sparse.csr_array([[1, 1], [0, 1]])).parts((0.7, 0.1, 0.2))
        (range(0, 70), range(70, 80), range(80, 100))
    """

    readings: Readings
    graph: sparse.csr_array
    name: str = "table"
    note: str = ""
    quantity: str = "speed"
    columns: Columns | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.readings.quantity != "speed":
            object.__setattr__(self, "quantity", self.readings.quantity)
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
        """The steps of the training, validation and test parts, from their shares in `split`."""
        length = len(self.readings)
        training, validation = split[:2]
        first = int(length * training + 1e-9)
        second = int(length * (training + validation) + 1e-9)
        return range(first), range(first, second), range(second, length)
