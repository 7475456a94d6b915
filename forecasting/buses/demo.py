"""Simulated bus readings, for examples and tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from lineshift.files.storage import publish
from lineshift.files.tables import write_table


def write_demo(folder: str | Path, links: int = 20, days: int = 8, seed: int = 0) -> None:
    """Write readings.parquet and sensors.csv for a chain of links, on every second day.

    Each day has its own pace on each link. Buses get rarer along the chain, and each is noisy.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2024-03-01", periods=days, freq="2D", tz="Europe/Lisbon")
    minutes = np.arange(5 * 60, 22 * 60, 15)
    shape = (days, len(minutes), links)
    buses = rng.poisson(np.geomspace(1.5, 0.1, links), shape)
    rush = 1 + 0.3 * np.exp(-(((minutes[:, None] - 8 * 60) / 90) ** 2))
    pace = rng.normal(0, 0.15, (days, 1, links)) + rng.normal(0, 0.05, (days, 1, 1))
    noise = rng.normal(0, 0.2, shape) / np.sqrt(np.maximum(buses, 1))
    times = rng.uniform(1, 3, links) * rush * np.exp(pace + noise)
    day, step, link = np.nonzero(buses)
    sensors = np.array([f"{stop}|{stop + 1}" for stop in range(links)])
    clock = dates.tz_localize(None)[day] + pd.to_timedelta(minutes[step], unit="min")
    rows = {
        "time": clock.tz_localize(dates.tz),
        "sensor": sensors[link],
        "travel_time": times[day, step, link],
        "buses": buses[day, step, link],
    }
    with publish(folder) as scratch:
        pd.DataFrame(rows).to_parquet(scratch / "readings.parquet")
        pairs = ([*sensor.split("|"), sensor] for sensor in sensors.tolist())
        write_table(scratch / "sensors.csv", ["from", "to", "sensor"], pairs)
