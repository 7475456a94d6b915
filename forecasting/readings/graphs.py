"""Sensor graphs from edges, distances or coordinates. Sensors are always matched by id."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from lineshift.errors import require, some
from lineshift.tables import read_table

log = logging.getLogger(__name__)

_CUT = 0.1  # DCRNN drops weights below this
_NEIGHBOURS = 8
_SENSOR = {"sensor": ("sensor_id", "id", "link", "link_id")}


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
    pick = sparse.csr_array(
        (np.ones(len(found)), (found, places[found])), shape=(len(sensors), len(ids))
    )
    return sparse.csr_array(pick @ graph @ pick.T, dtype=np.float32).sorted_indices()


def gaussian_weights(distances: np.ndarray) -> np.ndarray:
    """exp(-(distance / standard deviation)^2), cut below 0.1."""
    weights = np.exp(-np.square(distances / (distances.std() or distances.max() or 1)))
    return np.where(weights < _CUT, 0, weights)


def from_edge_list(path: str | Path, sensors: Sequence[str]) -> sparse.csr_array:
    """Read `from,to` with a `weight`, a `cost` (a distance), or neither.

    Edges that touch other sensors are left out.
    """
    table = read_table(path, ["from", "to"], ["weight", "cost"], {"cost": ("distance",)})
    index = pd.Index(sensors)
    tails, heads = index.get_indexer(table.ids("from")), index.get_indexer(table.ids("to"))
    column = "cost" if "cost" in table and "weight" not in table else "weight"
    values = table.numbers(column) if column in table else np.ones(len(table))
    table.check(values >= 0, column, "it cannot be negative")
    edges = pd.DataFrame({"from": tails, "to": heads, "value": values})[
        (tails >= 0) & (heads >= 0)
    ].drop_duplicates()
    require(len(edges), f"{path}: no edge joins two of the readings' sensors ({some(sensors)})")
    if (twice := edges.duplicated(["from", "to"])).any():
        raise table.error(
            int(twice.idxmax()), f"this edge is listed before with another {column}; keep one"
        )
    weights = (
        gaussian_weights(edges["value"].to_numpy())
        if column == "cost"
        else edges["value"].to_numpy()
    )
    graph = sparse.csr_array(
        (weights, (edges["from"], edges["to"])), shape=(len(sensors),) * 2, dtype=np.float32
    )
    graph.eliminate_zeros()
    return graph


def from_coordinates(path: str | Path, sensors: Sequence[str]) -> sparse.csr_array:
    """Join each sensor to its eight nearest, from `sensor` with `lat,lon` or `x,y`."""
    from scipy.spatial import KDTree

    aliases = _SENSOR | {"lat": ("latitude",), "lon": ("longitude", "lng")}
    table = read_table(path, ["sensor"], ["lat", "lon", "x", "y"], aliases)
    require(len(table), f"{path}: it lists no sensors")
    if "lat" in table and "lon" in table:
        lat, lon = np.radians(table.numbers("lat")), np.radians(table.numbers("lon"))
        table.check(np.abs(lat) <= np.pi / 2, "lat", "that is not a latitude")
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
    else:
        require(
            "x" in table and "y" in table, f"{path}: it needs the columns lat and lon, or x and y"
        )
        points = np.column_stack([table.numbers("x"), table.numbers("y")])
    count = min(_NEIGHBOURS + 1, len(points))
    distances, nearest = KDTree(points).query(points, list(range(1, count + 1)))
    weights = np.exp(-np.square(distances / (np.median(distances[:, -1]) or 1)))
    rows = np.repeat(np.arange(len(points)), count)
    graph = sparse.csr_array((weights.ravel(), (rows, nearest.ravel())), shape=(len(points),) * 2)
    return reordered(graph, table.ids("sensor"), sensors, path)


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
