"""Where to draw each stop."""

import numpy as np

from lineshift.transit.network.network import Network

_PIVOTS = 30


def stop_positions(network: Network) -> np.ndarray:
    """Place the stops by their coordinates or, if most are missing, by a layout from the links.

    One of a few stops without coordinates is drawn amid those that it has links to.

    Args:
        network: Its stops may have longitude and latitude, schematic coordinates or none.

    Returns:
        An array [stop, (east, north)], with both axes on one scale.

    Example:
        >>> from optimization import load_network
        >>> stop_positions(load_network("mandl")).shape
        (15, 2)
    """
    points = coordinates(network)
    if points is None:
        return _layout(network)
    if network.geographic:
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    return points


def coordinates(network: Network) -> np.ndarray | None:
    """Each stop's x and y, with the few that are missing filled in. None if most are missing."""
    points = np.array([(stop.x, stop.y) for stop in network.stops], dtype=np.float64)
    if np.isnan(points[:, 0]).mean() >= 0.5:
        return None
    _place_by_neighbours(points, network.links)
    return points


def _place_by_neighbours(points: np.ndarray, links: np.ndarray) -> None:
    """Give each stop without a position the mean of its neighbours', in place."""
    stops, neighbours = np.concatenate([links, links[:, ::-1]]).T
    while (missing := np.isnan(points[:, 0])).any():
        usable = missing[stops] & ~missing[neighbours]
        if not usable.any():
            points[missing] = points[~missing].mean(axis=0)
            return
        sums, counts = np.zeros_like(points), np.bincount(stops[usable], minlength=len(points))
        np.add.at(sums, stops[usable], points[neighbours[usable]])
        points[counts > 0] = sums[counts > 0] / counts[counts > 0, None]


def _layout(network: Network) -> np.ndarray:
    """Multidimensional scaling of the travel times to a few stops."""
    from scipy.sparse import csgraph, csr_array

    count = len(network.stops)
    graph = csr_array((network.nominal, tuple(network.links.T)), shape=(count, count))
    minutes = csgraph.dijkstra(
        graph, directed=False, indices=np.linspace(0, count - 1, min(count, _PIVOTS)).astype(int)
    )
    squares = np.square(np.minimum(minutes, 1.5 * minutes[np.isfinite(minutes)].max())).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    return vectors[:, :2] * np.sqrt(values[:2])
