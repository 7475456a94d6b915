"""From sensors' speeds to links' times."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting import Forecaster
from lineshift.arrays import copying
from lineshift.errors import require
from lineshift.files.tables import Source, Table, open_table
from lineshift.transit.network.network import Network
from lineshift.transit.network.pairs import stop_pairs

log = logging.getLogger(__name__)

# Times the nominal time. A reading next to zero must not give a link a time next to infinity.
_SLOWEST = 1000


@copying("nominal_times", "columns", "nominal_speeds")
@dataclass(frozen=True, eq=False)
class Pairing:
    """The links' sensors. `weights[link, k]` weighs the model's sensor `columns[k]` on a link."""

    nominal_times: np.ndarray
    weights: sparse.csr_array
    columns: np.ndarray
    nominal_speeds: np.ndarray
    network: Network | None = None

    def link_times(self, speeds: np.ndarray) -> np.ndarray:
        """The mean link times over some steps, from speeds[step, the model's sensors].

        A missing speed is left out, and a link with no speed at all stays nominal. If no bus
        drives it either, it follows the traffic round it.
        """
        slowdown = np.minimum(
            self.nominal_speeds / speeds[:, self.columns].astype(np.float64), _SLOWEST
        ).T
        known = self.weights @ np.isfinite(slowdown).astype(np.float64)
        by_step = self.weights @ np.nan_to_num(slowdown) / np.where(known > 0, known, 1)
        steps = (known > 0).sum(axis=1)
        times = self.nominal_times * np.where(
            steps > 0, by_step.sum(axis=1) / np.maximum(steps, 1), 1
        )
        return self.network.with_traffic_nearby(times, steps > 0) if self.network else times


def sensors_table(source: Source) -> Table:
    """The columns of sensors.csv."""
    return open_table(
        source,
        "sensors",
        ["from", "to", "sensor"],
        ["weight", "oneway"],
        {"sensor": ("sensor_id",)},
    )


def read_pairing(source: Source, network: Network, forecaster: Forecaster) -> Pairing:
    """Read sensors.csv. A row serves both ways, unless it is `oneway` or the reverse has one."""
    table = sensors_table(source)
    require(len(table), f"{table.source}: it pairs no link with a sensor")
    stop_pairs(table, network.index)
    links = np.array(
        [
            network.link_index.get(hop, -1)
            for hop in zip(table.ids("from"), table.ids("to"), strict=True)
        ]
    )
    table.check(links >= 0, "to", "the network has no link there from this row's first stop")
    sensors = pd.Index(forecaster.sensors).get_indexer(table.ids("sensor"))
    weights = table.numbers("weight", blank=1)
    table.check(sensors >= 0, "sensor", "the model has no such sensor")
    table.check(
        np.isfinite(forecaster.normals.nominal[sensors]),
        "sensor",
        "it never reported while the model trained",
    )
    table.check((weights > 0) & (weights < 1e12), "weight", "it must be positive")
    table.check(
        ~pd.MultiIndex.from_arrays([links, sensors]).duplicated(),
        "sensor",
        "this link has it already",
    )
    reverse = network.reverse[links]
    both_ways = ~table.flags("oneway", False) & (reverse >= 0) & ~network.unscheduled[reverse]
    shared = np.flatnonzero(both_ways & ~np.isin(reverse, links))
    rows = np.concatenate([np.arange(len(table)), shared])
    links = np.concatenate([links, network.reverse[links[shared]]])
    columns, places = np.unique(sensors[rows], return_inverse=True)
    matrix = sparse.csr_array(
        (weights[rows], (links, places)), shape=(len(network.links), len(columns))
    )
    scheduled = set(network.undirected[~network.unscheduled])
    log.info(
        "%d of %d links have no sensor and stay nominal",
        len(scheduled - set(network.undirected[links])),
        len(scheduled),
    )
    return Pairing(network.nominal, matrix, columns, forecaster.normals.nominal[columns], network)
