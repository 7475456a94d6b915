"""The streets beneath the map, joined into lines that are long enough to carry their names."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from lineshift.transit.geometry import Projection
from lineshift.transit.network.streets import Streets
from optimization.report.maps.polylines import packed

# A lower rank is drawn, and named, from farther away.
_RANKS = {"motorway": 0, "trunk": 0, "primary": 0, "secondary": 1, "tertiary": 1, "busway": 1}
_SIDE_STREET = 2
_FLAT = 1.5  # metres; a bend that is shallower than this is not drawn
_MOST_POINTS = 300_000  # about 2.5 MB of a page


class _Street(NamedTuple):
    rank: int
    name: str
    points: np.ndarray


def street_layer(
    streets: Streets, projection: Projection, stops: np.ndarray, most_points: int = _MOST_POINTS
) -> dict[str, Any]:
    """The credit, the names, and for each line its rank, its name's number and its packed points.

    Args:
        streets: The network's.
        projection: From their degrees to the map's metres.
        stops: Their positions in metres.
        most_points: Beyond so many, the side streets that are farthest from a stop are left out.
    """
    lines = _nearest_first(_joined(streets, projection), stops)
    fitting = np.cumsum([len(line.points) for line in lines]) <= most_points
    names: dict[str, int] = {}
    rows = [
        [line.rank, names.setdefault(line.name, len(names)), packed(line.points)]
        for line in lines[: fitting.sum()]
    ]
    return {"credit": streets.credit, "names": list(names), "lines": rows}


def _joined(streets: Streets, projection: Projection) -> list[_Street]:
    """OpenStreetMap cuts a street into many ways. Those of one name and rank are joined again."""
    import shapely

    pieces = defaultdict(list)
    for way in streets.ways:
        if len(way.points) > 1:
            rank = _RANKS.get(way.road_class.removesuffix("_link"), _SIDE_STREET)
            pieces[rank, way.name].append(projection(way.points))
    joined = []
    for (rank, name), ways in pieces.items():
        lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(ways)))
        for line in shapely.simplify(lines, _FLAT):
            joined.append(_Street(rank, name, shapely.get_coordinates(line)))
    return joined


def _nearest_first(lines: list[_Street], stops: np.ndarray) -> list[_Street]:
    """By rank, and within one by the distance from a stop."""
    from scipy.spatial import KDTree

    middles = np.array([line.points[len(line.points) // 2] for line in lines]).reshape(-1, 2)
    distances, _ = KDTree(stops).query(middles)
    return [lines[at] for at in np.lexsort((distances, [line.rank for line in lines]))]
