"""Road sensors, given by position, paired with the links that pass them."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from lineshift.errors import require
from lineshift.files.tables import Table, open_table
from lineshift.files.tables.numerals import parse_numbers
from lineshift.transit.geometry import Projection
from lineshift.transit.network.loading import POSITION_ALIASES
from lineshift.transit.network.plan import Hop

# In metres.
_REACH = 50  # from a sensor to its road
_SAME_ROAD = 4  # a link that is no further than this beyond the nearest road is on that road
_SAME_DIRECTION = 0.5  # the cosine of 60 degrees
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_UNKNOWN = ("", "both", "na", "unknown")
_ALIASES = POSITION_ALIASES | {
    "sensor": ("sensor_id", "id", "station", "detector", "detector_id", "site", "site_id"),
    "bearing": ("heading", "direction", "dir", "azimuth"),
}


class Sensors(NamedTuple):
    """Road sensors. `bearings` are the traffic's degrees clockwise from north, or NaN."""

    source: str
    ids: list[str]
    degrees: np.ndarray
    bearings: np.ndarray


class _Segments:
    """The straight pieces of some lines, in metres."""

    def __init__(self, lines: Iterable[np.ndarray], projection: Projection) -> None:
        ends = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
        self.line = np.repeat(np.arange(len(ends)), [len(each) for each in ends])
        pieces = projection(np.concatenate([np.empty((0, 2, 2)), *ends]))
        steps = pieces[:, 1] - pieces[:, 0]
        self.heading = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9)
        self._tree = shapely.STRtree(shapely.linestrings(pieces))

    def near(self, point: shapely.Point) -> tuple[np.ndarray, np.ndarray]:
        """Those within reach, and their distances."""
        found = self._tree.query(point, "dwithin", _REACH)
        return found, shapely.distance(self._tree.geometries[found], point)


def read_sensors(path: str) -> Sensors:
    """A table of `sensor`, `lat` and `lon`, and optionally `bearing`: degrees, or such as NE."""
    table = open_table(path, "sensors", ["sensor", "lat", "lon"], ["bearing"], _ALIASES)
    require(len(table), f"{table.source}: it lists no sensors")
    ids, lon, lat = table.ids("sensor"), table.numbers("lon"), table.numbers("lat")
    table.check(~pd.Index(ids).duplicated(), "sensor", "that sensor is listed before")
    table.check(np.abs(lat) <= 90, "lat", "it must be in degrees, from -90 to 90")
    table.check(np.abs(lon) <= 180, "lon", "it must be in degrees, from -180 to 180")
    return Sensors(table.source, ids, np.column_stack([lon, lat]), _bearings(table))


def _bearings(table: Table) -> np.ndarray:
    """Degrees from a number or from such as NE or Northbound, and NaN where unknown."""
    cells = []
    for cell in table.text("bearing"):
        word = re.sub(r"[\s/_-]|bound$|b$", "", cell.lower())
        word = re.sub("(n)orth|(e)ast|(s)outh|(w)est", lambda match: match[0][0], word)
        if word in _COMPASS:
            cell = str(45 * _COMPASS.index(word))
        cells.append("" if word in _UNKNOWN else cell.rstrip("°"))
    bearings = parse_numbers(cells, table.delimiter, lambda i: f"{table.place(i)}, bearing")
    table.check(~(np.abs(bearings) > 360), "bearing", "it must be in degrees, up to 360")
    return bearings


def pair_sensors(
    sensors: Sensors, links: Mapping[Hop, np.ndarray], roads: Iterable[np.ndarray]
) -> pd.DataFrame:
    """The rows of sensors.csv. Each is for one direction of a link.

    A sensor belongs to the nearest of the `roads`, so one on a motorway says nothing of the bus
    route beside it. Lines are rows of (longitude, latitude).
    """
    projection, hops = Projection(np.median(sensors.degrees, axis=0)), list(links)
    on_links, on_roads = _Segments(links.values(), projection), _Segments(roads, projection)
    rows = []
    points = shapely.points(projection(sensors.degrees))
    for sensor, point, bearing in zip(sensors.ids, points, sensors.bearings, strict=True):
        (passing, distances), (beside, road_distances) = on_links.near(point), on_roads.near(point)
        if not np.isnan(bearing):
            heading = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
            along = on_links.heading[passing] @ heading >= _SAME_DIRECTION
            passing, distances = passing[along], distances[along]
            parallel = np.abs(on_roads.heading[beside] @ heading) >= _SAME_DIRECTION
            road_distances = road_distances[parallel]
        nearest = min(distances.min(initial=np.inf), road_distances.min(initial=np.inf))
        lines = np.unique(on_links.line[passing[distances <= nearest + _SAME_ROAD]])
        rows += [(*hops[line], sensor, 1) for line in lines]
    require(rows, f"{sensors.source}: none of its sensors is on a link; are lat and lon swapped?")
    return pd.DataFrame(sorted(rows), columns=["from", "to", "sensor", "oneway"])
