"""Generated traffic for tests and first tries."""

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.readings.dataset import Dataset
from forecasting.readings.series import Readings
from forecasting.sources.settings import DatasetSettings


def load_demo(settings: DatasetSettings) -> Dataset:
    """A ring road with two weekday peaks, jams that creep upstream, and a few missing readings."""
    rng = np.random.default_rng(0)
    count = settings.sensors
    times = pd.date_range("2024-01-01", periods=settings.days * 288, freq="5min")
    hour = np.asarray(times.hour + times.minute / 60)[:, None]
    peaks = sum(
        rng.uniform(0, 0.7, count) * np.exp(-(((hour - centre) / 1.4) ** 2)) for centre in (8, 17.5)
    )
    slowdown = peaks * np.where(times.day_of_week < 5, 1, 0.3)[:, None]
    jam = np.zeros(count)
    for row in slowdown:
        jam = (
            0.85 * jam
            + 0.12 * np.roll(jam, -1)
            + (rng.random(count) < 0.003) * rng.uniform(0.5, 1.5, count)
        )
        row += jam
    speeds = rng.uniform(40, 65, count) * np.exp(-slowdown + rng.normal(0, 0.02, slowdown.shape))
    speeds[rng.random(speeds.shape) < 0.01] = np.nan
    sensors = tuple(f"s{index + 1}" for index in range(count))
    graph = sparse.csr_array(
        sum(sparse.eye_array(count, k=shift) for shift in (0, 1, 1 - count)), dtype=np.float32
    )
    readings = Readings(speeds.astype(np.float32), sensors, times[0], 5, "demo")
    return Dataset(readings, graph, "demo", "This is simulated traffic, not measurements.")
