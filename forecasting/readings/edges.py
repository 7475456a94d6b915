"""A graph from a list of edges, with their weights or their distances."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.readings.graphs import LIGHTEST, listed_weights
from lineshift.errors import require, some
from lineshift.files.tables import Table, read_table

log = logging.getLogger(__name__)

_ALIASES = {
    "from": ("source", "src", "origin", "origin_id", "from_id", "from_sensor"),
    "to": ("target", "dst", "destination", "destination_id", "to_id", "to_sensor"),
    "weight": ("link_weight",),
    "cost": ("distance", "dist", "length", "distance_m", "distance_km", "length_m", "length_km"),
}
_PUBLISHED = ("distances_la_2012", "distances_bay_2017")
_REACH = 20  # DCRNN's files give each sensor's distance to more sensors than this, on average


def read_edges(path: str | Path) -> Table:
    """The columns `from` and `to`, and any `weight` or `cost`, under their usual headings."""
    return read_table(path, ["from", "to"], ["weight", "cost"], _ALIASES)


def from_edges(table: Table, sensors: Sequence[str]) -> sparse.csr_array:
    """The graph of `from,to` with a `weight`, a `cost` (a distance), or neither.

    Every edge between two of the sensors stays, except in DCRNN's tables of all distances.
    """
    column = "cost" if "cost" in table and "weight" not in table else "weight"
    values = table.numbers(column) if column in table else np.ones(len(table))
    table.check(values >= 0, column, "it cannot be negative")
    edges = pd.DataFrame({"from": table.ids("from"), "to": table.ids("to"), "value": values})
    edges = edges.drop_duplicates()
    inside = edges["from"].isin(sensors) & edges["to"].isin(sensors)
    require(
        inside.any(),
        f"{table.source}: no edge joins two of the readings' sensors ({some(sensors)})",
    )
    _warn_left_out(table, edges[~inside], "that touch a sensor without readings")
    edges = edges[inside]
    if (twice := edges.duplicated(["from", "to"])).any():
        raise table.error(
            int(twice.idxmax()), f"this edge is listed before with another {column}; keep one"
        )
    weights, cause = edges["value"].to_numpy(), "of weight 0"
    if column == "cost" and _lists_all_distances(table, edges):
        weights, cause = _published_weights(weights), "that are too long for DCRNN's kernel"
    elif column == "cost":
        weights = listed_weights(weights)
    _warn_left_out(table, edges[weights == 0], cause)
    index = pd.Index(sensors)
    ends = (index.get_indexer(edges["from"]), index.get_indexer(edges["to"]))
    graph = sparse.csr_array((weights, ends), shape=(len(sensors),) * 2, dtype=np.float32)
    graph.eliminate_zeros()
    if len(alone := index[~index.isin([*edges["from"], *edges["to"]])]):
        log.warning("%s: %d sensors have no edge: %s", table.source, len(alone), some(alone))
    return graph


def _lists_all_distances(table: Table, edges: pd.DataFrame) -> bool:
    """Whether it is one of DCRNN's files or like them: from each sensor to itself and all near."""
    count, loops = edges["from"].nunique(), (edges["from"] == edges["to"]).sum()
    alike = loops == count and len(edges) > _REACH * count
    return bool(alike or Path(table.source).stem.lower() in _PUBLISHED)


def _published_weights(distances: np.ndarray) -> np.ndarray:
    """exp(-(distance / standard deviation)^2), cut below 0.1."""
    weights = np.exp(-np.square(distances / (distances.std() or distances.max() or 1)))
    return np.where(weights < LIGHTEST, 0, weights)


def _warn_left_out(table: Table, edges: pd.DataFrame, cause: str) -> None:
    if len(edges):
        names = some(edges["from"] + " to " + edges["to"])
        log.warning("%s: left out %d edges %s: %s", table.source, len(edges), cause, names)
