"""An OpenStreetMap file, streamed, and cut to the roads in a feed's area."""

import tempfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
from osmium.filter import KeyFilter, TagFilter

from lineshift.errors import InputError, require
from lineshift.files.storage import existing
from lineshift.transit.roads.conditions import BUS_MODES, Bus
from lineshift.transit.roads.osm_files import deleted_objects, format_of
from lineshift.transit.roads.tags import (
    ALLOWED,
    HIGHWAYS,
    NODE_KEYS,
    PATHS,
    Access,
    class_number,
    is_car_free,
    node_access,
    one_way,
    restriction_for_buses,
    way_access,
)

Point = tuple[float, float]  # longitude and latitude

_CELL = 0.02  # degrees; the area is the cells that buses pass, and those round them
_FAR_CELL = 0.2  # a way that starts beyond these cells' neighbours cannot reach the area
_LONGEST_HOP = 1.0  # degrees; a longer one is a stop in the wrong place
_DIRECTIONS = ("forward", "backward")
_DAMAGE = (RuntimeError, ValueError, EOFError, OSError, zlib.error, osmium.InvalidLocationError)


class RoadWay(NamedTuple):
    """A road, even one that its tags bar. Pairs are forward and backward; a lost node is NaN."""

    id: int
    name: str
    road_class: int
    access: tuple[Access, ...]
    wrong_way: tuple[bool, ...]
    car_free: bool  # the only thing against a bus is a ban on traffic in general
    nodes: np.ndarray
    points: np.ndarray


class Restriction(NamedTuple):
    """A turn restriction. It has either a node or some ways in the middle."""

    kind: str  # such as no_left_turn or only_straight_on
    from_ways: list[int]
    via_node: int | None
    via_ways: list[int]
    to_ways: list[int]


@dataclass
class Extract:
    """The roads kept from a file. `barriers` has the nodes that a bus cannot freely pass."""

    ways: list[RoadWay] = field(default_factory=list)
    barriers: dict[int, Access] = field(default_factory=dict)
    restrictions: list[Restriction] = field(default_factory=list)
    elsewhere: Point | None = None  # on a road outside the area, for a message
    unlocated: int = 0  # roads whose nodes are not in the file


class Area:
    """The ground within some two kilometres of where buses run."""

    def __init__(self, courses: Iterable[np.ndarray]) -> None:
        """Each course is the rows of (longitude, latitude) of a trip's stops or of its shape."""
        passed: set[tuple[int, int]] = set()
        for course in courses:
            cells = np.floor(course[np.isfinite(course).all(axis=1)] / _CELL)
            passed.update(map(tuple, cells.astype(int).tolist()))
            steps = np.abs(np.diff(cells, axis=0)).max(axis=1, initial=0)
            for at in np.flatnonzero((steps > 1) & (steps < _LONGEST_HOP / _CELL)):
                between = np.linspace(cells[at], cells[at + 1], int(steps[at]) + 1).round()
                passed.update(map(tuple, between.astype(int).tolist()))
        self._cells = _with_neighbours(passed)
        scale = round(_FAR_CELL / _CELL)
        self._far_cells = _with_neighbours({(x // scale, y // scale) for x, y in passed})

    def is_far(self, lon: float, lat: float) -> bool:
        """A quick test that spares reading the rest of a way."""
        return (lon // _FAR_CELL, lat // _FAR_CELL) not in self._far_cells

    def holds_any(self, points: Iterable[Point]) -> bool:
        """Whether one of the points is in the area."""
        return any((lon // _CELL, lat // _CELL) in self._cells for lon, lat in points)


def _with_neighbours(cells: set[tuple[int, int]]) -> set[tuple[float, float]]:
    return {
        (x + east, y + north) for x, y in cells for east, north in product((-1, 0, 1), repeat=2)
    }


def read_extract(path: str | Path, area: Area, bus: Bus) -> Extract:
    """Raises `InputError` if the file is no OpenStreetMap data, is damaged, or lies elsewhere."""
    # osmium would download a name that looks like an address, so it gets an absolute path.
    source = osmium.io.File(str(existing(path).resolve()), format_of(Path(path)))
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            index, deleted = Path(scratch) / "nodes", deleted_objects(Path(path))
            extract = _OsmReader(source, deleted, area, bus, index).read()
    except _DAMAGE as error:
        raise InputError(
            f"{path}: it is cut short or damaged, or not OpenStreetMap data ({error})"
        ) from error
    if not extract.ways and extract.elsewhere:
        lon, lat = extract.elsewhere
        raise InputError(
            f"{path}: it covers another place: it has roads at latitude {lat:.2f}, longitude "
            f"{lon:.2f}, and none near the feed's stops"
        )
    require(
        extract.ways or not extract.unlocated,
        f"{path}: its roads have no positions, since it lacks their nodes; export those too",
    )
    require(
        any(any(way.access) for way in extract.ways),
        f"{path}: it has no road that a bus may drive; it may be cut short",
    )
    return extract


class _OsmReader:
    """A reader of one file. Nodes come first, wherever it has them, and wait on disk."""

    def __init__(
        self,
        source: osmium.io.File,
        deleted: set[tuple[str, int]],
        area: Area,
        bus: Bus,
        index: Path,
    ) -> None:
        self._source, self._deleted, self._area, self._bus = source, deleted, area, bus
        self._index = osmium.index.create_map(f"sparse_file_array,{index}")
        self._locations = osmium.NodeLocationsForWays(self._index)
        self._locations.ignore_errors()
        self._edited: dict[int, Point] | None = None
        self._extract = Extract()

    def read(self) -> Extract:
        """Three passes over the file: barriers, roads, and turn restrictions."""
        nodes = self._objects(osmium.osm.NODE, self._locations, KeyFilter(*NODE_KEYS))
        for node in nodes:
            if node.location.valid() and not self._area.is_far(node.lon, node.lat):
                access = node_access(dict(node.tags), self._bus)
                if access is not Access.OPEN:
                    self._extract.barriers[node.id] = access
        highways = [("highway", highway) for highway in HIGHWAYS if highway not in PATHS]
        roads = TagFilter(*highways, *product(BUS_MODES, ALLOWED))
        for way in self._objects(osmium.osm.WAY, roads, self._locations):
            self._add_way(way)
        kept = {way.id for way in self._extract.ways}
        for relation in self._objects(osmium.osm.RELATION, KeyFilter("type")):
            if relation.tags["type"].startswith("restriction"):
                self._add_restriction(relation, kept)
        return self._extract

    def _objects(self, kind: Any, *filters: Any) -> Iterable[Any]:
        processor: Any = osmium.FileProcessor(self._source, kind)
        for each in filters:
            processor.with_filter(each)
        return (
            each
            for each in processor
            if each.visible and (each.type_str(), each.id) not in self._deleted
        )

    def _add_way(self, way: Any) -> None:
        """Keep the way if it is a road in the area."""
        if len(way.nodes) < 2 or way.tags.get("highway") not in HIGHWAYS:
            return
        first = self._point(way.nodes[0])
        if first and self._area.is_far(*first):
            self._extract.elsewhere = first
            return
        nodes = list(way.nodes)
        points = [self._point(node) for node in nodes]
        if not any(start and end for start, end in pairwise(points)):
            self._extract.unlocated += 1
            return
        if not self._area.holds_any(filter(None, points)):
            self._extract.elsewhere = next(filter(None, points))
            return
        tags = dict(way.tags)
        if tags.get("area") == "yes":  # its outline is no road
            return
        access = tuple(way_access(tags, each, self._bus) for each in _DIRECTIONS)
        self._extract.ways.append(
            RoadWay(
                way.id,
                name=tags.get("name") or tags.get("ref", ""),
                road_class=class_number(tags),
                access=access,
                wrong_way=tuple(not one_way(tags, each, self._bus) for each in _DIRECTIONS),
                car_free=max(access) < Access.OPEN and is_car_free(tags, self._bus),
                nodes=np.array([node.ref for node in nodes]),
                points=np.array([point or (np.nan, np.nan) for point in points]),
            )
        )

    def _point(self, node: Any) -> Point | None:
        """A way's node's position, or None if the file lacks it."""
        location = node.location
        if location.valid():
            return location.lon, location.lat
        if node.ref >= 0:
            return None
        if self._edited is None:  # an editor's new nodes have negative ids, which the index drops
            nodes = self._objects(osmium.osm.NODE)
            self._edited = {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
        return self._edited.get(node.ref)

    def _add_restriction(self, relation: Any, kept: set[int]) -> None:
        """Keep the relation if it binds buses, and starts on one of the `kept` ways."""
        kind = restriction_for_buses(dict(relation.tags), self._bus)
        members = [(member.role, member.type, member.ref) for member in relation.members]

        def having(role: str, member_type: str) -> list[int]:
            return [ref for own, typed, ref in members if (own, typed) == (role, member_type)]

        if kind and not kept.isdisjoint(having("from", "w")):
            via_node = next(iter(having("via", "n")), None)
            self._extract.restrictions.append(
                Restriction(
                    kind, having("from", "w"), via_node, having("via", "w"), having("to", "w")
                )
            )
