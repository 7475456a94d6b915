"""Sensor graphs: their weights, their order, and those of roads that meet.

Sensors are always matched by id.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from lineshift.errors import require, some
from lineshift.files.tables import read_table

log = logging.getLogger(__name__)

LIGHTEST = 0.1  # DCRNN drops weights below this
NEIGHBOURS = 8


def reordered(
    graph: sparse.csr_array, ids: Sequence[str], sensors: Sequence[str], source: object
) -> sparse.csr_array:
    """A graph over `ids` as one over `sensors`. A sensor that it lacks has no neighbours."""
    require(len(set(ids)) == len(ids), f"{source}: a sensor is listed twice")
    places = pd.Index(ids).get_indexer(list(sensors))
    found = np.flatnonzero(places >= 0)
    require(
        len(found),
        f"{source}: it has none of the readings' sensors ({some(sensors)}), but has {some(ids)}",
    )
    if len(found) < len(sensors):
        absent = np.array(sensors)[places < 0]
        log.warning(
            "%s lacks %d sensors (%s), which get no neighbours", source, len(absent), some(absent)
        )
    if others := sorted(set(ids) - set(sensors)):
        inside = places[found]
        log.warning(
            "%s: left out %d sensors without readings (%s), and their %d edges",
            source,
            len(others),
            some(others),
            graph.nnz - graph[inside][:, inside].nnz,
        )
    pick = sparse.csr_array(
        (np.ones(len(found)), (found, places[found])), shape=(len(sensors), len(ids))
    )
    return sparse.csr_array(pick @ graph @ pick.T, dtype=np.float32).sorted_indices()


def listed_weights(distances: np.ndarray) -> np.ndarray:
    """exp(-(distance / their root mean square)^2), and at least 0.1, so that every edge stays."""
    scale = np.sqrt(np.square(distances).mean()) if distances.any() else 1
    return np.maximum(np.exp(-np.square(distances / scale)), LIGHTEST)


def nearest_graph(distances: np.ndarray, nearest: np.ndarray) -> sparse.csr_array:
    """Join sensor i to each `nearest[i, k]`, which is `distances[i, k]` away, unless infinitely."""
    farthest = np.where(np.isfinite(distances), distances, 0).max(axis=1)
    weights = np.exp(-np.square(distances / (np.median(farthest) or 1)))
    count, each = nearest.shape
    ends = (np.repeat(np.arange(count), each), nearest.ravel())
    graph = sparse.csr_array((weights.ravel(), ends), shape=(count, count))
    graph.eliminate_zeros()
    return graph


def from_junctions(
    owners: np.ndarray, tails: Sequence[str], heads: Sequence[str], count: int
) -> sparse.csr_array:
    """Join each sensor to those that begin where it ends.

    Stretch k, from junction tails[k] to heads[k], belongs to sensor owners[k].
    """
    junctions, names = pd.factorize(np.array([*tails, *heads], dtype=object))
    ones, shape = np.ones(len(owners), np.float32), (count, len(names))
    begins = sparse.csr_array((ones, (owners, junctions[: len(owners)])), shape=shape)
    ends = sparse.csr_array((ones, (owners, junctions[len(owners) :])), shape=shape)
    return sparse.csr_array((ends @ begins.T + sparse.eye_array(count)) > 0, dtype=np.float32)


def from_network(folder: str | Path, sensors: Sequence[str]) -> sparse.csr_array:
    """Join sensors whose links meet at a stop. Without a sensors.csv, they are named `from-to`."""
    folder = Path(folder)
    paired = any((folder / f"sensors.{suffix}").exists() for suffix in ("csv", "xlsx"))
    if paired:
        table = read_table(folder / "sensors.csv", ["from", "to", "sensor"])
    else:
        table = read_table(folder / "links.csv", ["from", "to"])
    links = list(zip(table.ids("from"), table.ids("to"), strict=True))
    if paired:
        names = table.ids("sensor")
    else:
        links = sorted({*links, *((head, tail) for tail, head in links)})
        names = [f"{tail}-{head}" for tail, head in links]
    owners, ids = pd.factorize(np.array(names, dtype=object))
    measured = {link for link, name in zip(links, np.isin(names, sensors), strict=True) if name}
    stretches = [(owner, *link) for owner, link in zip(owners, links, strict=True)]
    stretches += [
        (owner, head, tail) for owner, tail, head in stretches if (head, tail) not in measured
    ]
    require(stretches, f"{table.source}: it lists no links")
    owner, tails, heads = zip(*stretches, strict=True)
    return reordered(
        from_junctions(np.array(owner), tails, heads, len(ids)), list(ids), sensors, table.source
    )


def connected_piece(neighbours: sparse.csr_array, size: int, seeds: np.ndarray) -> np.ndarray:
    """The `size` sensors fewest hops from the first seed; if its part runs out, from the next."""
    taken = np.zeros(neighbours.shape[0], dtype=bool)
    room = min(size, len(taken))
    for seed in seeds:
        ring = np.array([] if taken[seed] else [seed], dtype=np.int64)
        while len(ring) and room:
            taken[ring[:room]] = True
            room -= min(len(ring), room)
            ring = np.unique(neighbours[ring].indices)
            ring = ring[~taken[ring]]
        if not room:
            break
    return np.flatnonzero(taken)
