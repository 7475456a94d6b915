"""A graph that joins each sensor to its nearest, from a table of their positions."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from forecasting.readings.bare_tables import as_ids, is_number, read_bare_table
from forecasting.readings.graphs import NEIGHBOURS, nearest_graph, reordered
from forecasting.readings.headings import SENSORS
from lineshift.errors import require, some
from lineshift.files.tables import Table, read_table
from lineshift.files.tables.numerals import DEGREES
from lineshift.files.tables.sheets import NoHeaderError

log = logging.getLogger(__name__)

_ALIASES = {
    "sensor": ("sensor_id", "id", "link", "link_id", *SENSORS),
    "lat": ("latitude", "start_latitude"),
    "lon": ("longitude", "lng", "long", "start_longitude"),
}
_EXPECTED = "the column sensor with lat and lon, or with x and y; or those three without a header"


def from_coordinates(path: str | Path, sensors: Sequence[str]) -> sparse.csr_array:
    """Join each sensor to its eight nearest, from `sensor` with `lat,lon` or `x,y`."""
    from scipy.spatial import KDTree

    try:
        table = read_table(path, ["sensor"], ["lat", "lon", "x", "y"], _ALIASES)
    except NoHeaderError:
        ids, points = _without_header(path)
    else:
        ids, points = table.ids("sensor"), _headed_points(table)
    wanted = np.isin(ids, sensors)
    if wanted.any() and not wanted.all():
        others = np.array(ids)[~wanted]
        log.warning("%s: left out %d sensors without readings: %s", path, len(others), some(others))
        ids, points = np.array(ids)[wanted].tolist(), points[wanted]
    count = min(NEIGHBOURS + 1, len(points))
    distances, nearest = KDTree(points).query(points, list(range(1, count + 1)))
    return reordered(nearest_graph(distances, nearest), ids, sensors, path)


def _headed_points(table: Table) -> np.ndarray:
    require(len(table), f"{table.source}: it lists no sensors")
    if "lat" in table and "lon" in table:
        lat, lon = table.numbers("lat"), table.numbers("lon")
        table.check(np.abs(lat) <= 90, "lat", "that is not a latitude")
        return _on_globe(lat, lon)
    require(
        "x" in table and "y" in table,
        f"{table.source}: it needs the columns lat and lon, or x and y",
    )
    return np.column_stack([table.numbers("x"), table.numbers("y")])


def _without_header(path: str | Path) -> tuple[list[str], np.ndarray]:
    """Rows of an id and two numbers. Which number is the latitude is told by their range."""
    table = read_bare_table(path, _EXPECTED)
    table = replace(table, cells=table.cells[:, (table.cells != "").any(axis=0)])
    first = table.cells[0]
    require(
        len(first) == 3 and all(map(is_number, first[1:])),
        f"{path}: expected {_EXPECTED}, but its first row is {', '.join(first)[:80]!r}",
    )
    ids, points = as_ids(table.cells[:, 0]), table.numbers(0, 1, DEGREES)
    unplaced = np.array(ids)[np.isnan(points).any(axis=1)]
    require(not len(unplaced), f"{path}: sensor {some(unplaced)} has no position; add or remove it")
    second, third = np.abs(points).max(axis=0)
    if second <= 90 and third <= 180:
        columns, points = "lat,lon", _on_globe(points[:, 0], points[:, 1])
    elif second <= 180 and third <= 90:
        columns, points = "lon,lat", _on_globe(points[:, 1], points[:, 0])
    else:
        columns = "x,y"
    log.warning("%s has no header, and is read as sensor,%s; a header changes that", path, columns)
    return ids, points


def _on_globe(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
