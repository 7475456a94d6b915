"""A generated city of any size."""

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay

from lineshift import write_table


def write_city(folder: Path, stops: int, seed: int = 0, pairs_per_stop: int = 40) -> None:
    """Stops about 500 m apart, a line of 8 buses for every ten, and mostly short trips."""
    rng, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(stops)))
    points = 0.5 * (
        np.column_stack(np.divmod(np.arange(stops), side)) + rng.uniform(-0.35, 0.35, (stops, 2))
    )
    triangles = Delaunay(points).simplices
    links = np.unique(
        np.sort(np.vstack([triangles[:, [a, b]] for a, b in ((0, 1), (1, 2), (0, 2))])), axis=0
    )
    minutes = 3 * np.linalg.norm(points[links[:, 0]] - points[links[:, 1]], axis=1)
    links, minutes = links[minutes < 3], minutes[minutes < 3]
    visits, lines = np.zeros(stops), []
    for _ in range(stops // 10):
        # Lines seek out the stops that have none.
        crowding = 1 + np.minimum(visits[links].sum(axis=1), 4)
        graph = sparse.csr_array((minutes * crowding, tuple(links.T)), shape=(stops, stops))
        path = [int(np.argmin(visits + rng.random(stops)))]
        _, parents = csgraph.dijkstra(
            graph, directed=False, indices=path[0], return_predecessors=True
        )
        away = np.abs(np.linalg.norm(points - points[path[0]], axis=1) - min(9, side / 3))
        path.append(int(np.argmin(away + visits + 2 * rng.random(stops))))
        while parents[path[-1]] != path[0]:
            path.append(int(parents[path[-1]]))
        lines.append(path[1:] + path[:1])
        visits[path] += 1
    demand = []
    for origin in np.flatnonzero(visits):
        weights = np.exp(-np.linalg.norm(points - points[origin], axis=1) / 4) * (visits > 0)
        for destination in rng.choice(
            stops, pairs_per_stop, replace=False, p=weights / weights.sum()
        ):
            demand.append((origin, destination, rng.integers(1, 6)))
    folder.mkdir(parents=True, exist_ok=True)
    write_table(
        folder / "stops.csv",
        ["id", "x", "y"],
        ((k, *point) for k, point in enumerate(points.round(3))),
    )
    write_table(
        folder / "links.csv",
        ["from", "to", "travel_time"],
        zip(*links.T, minutes.round(3), strict=True),
    )
    write_table(folder / "demand.csv", ["from", "to", "demand"], demand)
    rows = ((f"L{k}", 8, "|".join(map(str, path))) for k, path in enumerate(lines))
    write_table(folder / "lines.csv", ["line", "vehicles", "stops"], rows)
