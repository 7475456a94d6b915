"""Platforms that face each other, made into one stop."""

import logging
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from lineshift.errors import some
from lineshift.tables import plain_id
from optimization.gtfs.feed import Feed, exact
from optimization.model.network import Stop

log = logging.getLogger(__name__)

_EARTH_METRES = 6_371_000
# As in "Market P".
_PLATFORM_MARK = re.compile(r"(?<=\w\w)[\s/(-]+(?:[a-z]|[a-z]?\d{1,3}|[nsew]b|[ns][ew])\)?$")


def metres(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The distance between points given as [..., (longitude, latitude)].

    Flat geometry is close enough within a region. Where a position is missing, the distance is
    taken as a kilometre.
    """
    east, north = np.moveaxis(np.radians((other - one + 180) % 360 - 180), -1, 0)
    east = east * np.cos(np.radians((one[..., 1] + other[..., 1]) / 2))
    return np.nan_to_num(_EARTH_METRES * np.hypot(east, north), nan=1000)


def near_pairs(points: np.ndarray, reach: float) -> np.ndarray:
    """Index pairs of the points within `reach` metres. Points without a position are in none."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    lon, lat = np.radians(points[placed]).T
    on_sphere = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return placed[KDTree(_EARTH_METRES * on_sphere).query_pairs(reach, output_type="ndarray")]


@dataclass(frozen=True, eq=False)
class Stations:
    """A feed's platforms, merged into stops.

    It depends on stops.txt alone, so every date and window of a feed gives the same stop ids.
    """

    stops: dict[str, Stop]
    stop_of: dict[str, str]  # by the feed's id of a platform or of a parent station
    points: dict[str, tuple[float, float]]  # the platforms'
    by_parent: set[str]  # stops whose platforms all have the same parent station
    names: dict[str, str]  # by the feed's id

    @classmethod
    def read(cls, feed: Feed, reach: float, called: set[str]) -> "Stations":
        """Merge by parent station, and by name within `reach` metres.

        `called` are the ids that trips call at. One that stops.txt lacks becomes a stop without a
        position.
        """
        optional = ["stop_name", "stop_lat", "stop_lon", "location_type", "parent_station"]
        table = feed.table("stops.txt", ["stop_id"], optional)
        texts = ("stop_id", "stop_name", "parent_station")
        frame = pd.DataFrame({column: exact(table, column) for column in texts}, dtype=object)
        frame["x"] = table.numbers("stop_lon", blank=np.nan)
        frame["y"] = table.numbers("stop_lat", blank=np.nan)
        table.check(
            ~frame["stop_id"].duplicated().to_numpy(), "stop_id", "that stop is listed before"
        )
        table.check(~(frame["y"].abs() > 90).to_numpy(), "stop_lat", "that is not a latitude")
        table.check(~(frame["x"].abs() > 180).to_numpy(), "stop_lon", "that is not a longitude")
        names = dict(zip(frame["stop_id"], frame["stop_name"], strict=True))
        platforms = frame[
            (table.numbers("location_type", blank=0) == 0) | frame["stop_id"].isin(called)
        ]
        if absent := sorted(called - set(names)):
            log.warning(
                "%s lacks %d stops that trips call at (%s)", table.source, len(absent), some(absent)
            )
            platforms = pd.concat(
                [
                    platforms,
                    pd.DataFrame({"stop_id": absent, "stop_name": "", "parent_station": ""}),
                ]
            )
        platforms = platforms.sort_values("stop_id")
        stops, stop_of, by_parent = dict[str, Stop](), dict[str, str](), set()
        rows = list(platforms.itertuples(index=False))
        for group in _groups(platforms, reach):
            members = [rows[index] for index in group]
            parents = sorted({member.parent_station for member in members} - {""})
            feed_id = parents[0] if parents else members[0].stop_id
            stop = plain_id(feed_id).replace("|", "/") or "stop"
            while stop in stops:
                stop += "_"
            parent_name = names.get(parents[0]) if parents else None
            name = parent_name or _shared_name([member.stop_name for member in members])
            x, y = np.mean([(member.x, member.y) for member in members], axis=0).round(6).tolist()
            stops[stop] = Stop(stop, name, x, y)
            stop_of |= dict.fromkeys([*parents, *(member.stop_id for member in members)], stop)
            if parents and len({member.parent_station for member in members}) == 1:
                by_parent.add(stop)
        return cls(stops, stop_of, {row.stop_id: (row.x, row.y) for row in rows}, by_parent, names)


def _stem(name: str) -> str:
    return _PLATFORM_MARK.sub("", " ".join(name.lower().split()))


def _shared_name(names: list[str]) -> str:
    return names[0] if len(set(names)) == 1 else names[0][: len(_stem(names[0]))]


def _groups(platforms: pd.DataFrame, reach: float) -> list[list[int]]:
    """Platforms of one parent station; and the others by name and distance.

    A parent with a single platform says nothing about what faces it. Names that differ in a
    closing platform mark must be twice as close.
    """
    from scipy.cluster.hierarchy import DisjointSet

    groups, points = DisjointSet(range(len(platforms))), platforms[["x", "y"]].to_numpy()
    names = [" ".join(name.lower().split()) for name in platforms["stop_name"]]
    parents = list(platforms["parent_station"])
    children = Counter(parents)
    firsts: dict[str, int] = {}
    namesakes: dict[str, list[int]] = defaultdict(list)
    for index, parent in enumerate(parents):
        if parent and children[parent] > 1:
            groups.merge(index, firsts.setdefault(parent, index))
        elif names[index]:
            namesakes[_stem(names[index])].append(index)
    for indices in namesakes.values():
        pairs = (
            near_pairs(points[indices], reach)
            if len(indices) > 8
            else combinations(range(len(indices)), 2)
        )
        for one, other in ((indices[a], indices[b]) for a, b in pairs):
            limit = reach if names[one] == names[other] else reach / 2
            if metres(points[one], points[other]) < limit:
                groups.merge(one, other)
    return sorted(sorted(subset) for subset in groups.subsets())
