"""Real feeds in a simulated jam round their busiest stop, for the dispatch benchmarks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measuring import DATA, real
from lineshift.transit.geometry import metres
from optimization import ImportSettings, Network, Operations, import_feed, load_network


class Case(NamedTuple):
    """A feed under the real data's folder, the day, and the feed's stop at the jam's centre."""

    feed: str
    date: str
    centre: str

    @property
    def slot(self) -> str:
        """The hour that is dispatched."""
        return f"{self.date}T08:00"


PERIODS = {"short": ("07:30", "09:30"), "long": ("06:30", "11:00")}
CASES = {
    "cairns": Case("gtfs/cairns.zip", "2014-05-30", "750449"),
    "kuopio": Case("gtfs/kuopio.zip", "2016-12-02", "201804"),
    "salvador": Case("salvador/gtfs.zip", "2024-09-01", "44042532"),
}


@contextmanager
def imported(name: str, own_demand: bool = False) -> Iterator[Path]:
    """The case's network, in a folder that lasts as long as the block.

    With `own_demand`, or without a stored table of demand, it has the import's own estimate.
    """
    case, stored = CASES[name], DATA / "demand" / f"{name}.csv"
    demand = str(stored) if stored.exists() and not own_demand else None
    settings = ImportSettings(date=case.date, window="07:00-09:00", demand=demand)
    with tempfile.TemporaryDirectory() as folder:
        import_feed(real(case.feed), settings).save(Path(folder) / name)
        yield Path(folder) / name


def jam(network: Network, centre: np.ndarray) -> np.ndarray:
    """Link times of 1.1 times nominal far from the centre, and 2.1 times at it."""
    points = np.array([(stop.x, stop.y) for stop in network.stops], dtype=np.float64)
    distances = metres(points[network.links].mean(axis=1), centre)
    return network.nominal * (1.1 + np.exp(-(distances**2) / (2 * 1500**2)))


def in_the_jam(name: str, folder: Path, length: str) -> tuple[Operations, pd.DataFrame]:
    """The imported case, and its `short` or `long` jam as a table of link times."""
    operations = Operations(load_network(folder))
    network, platforms = operations.network, operations.platforms
    minutes = jam(network, platforms.points[platforms.index[CASES[name].centre]])
    start, end = PERIODS[length]
    rows = [(*hop, minutes[link], start, end) for hop, link in network.link_index.items()]
    return operations, pd.DataFrame(rows, columns=["from", "to", "travel_time", "start", "end"])
