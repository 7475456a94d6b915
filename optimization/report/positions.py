"""Where to draw each stop."""

import numpy as np

from optimization.model.network import Network

_PIVOTS = 30


def stop_positions(network: Network) -> np.ndarray:
    """Place the stops by their coordinates or, if any is missing, by a layout from the links.

    Args:
        network: Its stops may have longitude and latitude, schematic coordinates or none.

    Returns:
        An array [stop, (east, north)], with both axes on one scale.

    Example:
        >>> from optimization import load_network
        >>> stop_positions(load_network("mandl")).shape
        (15, 2)
    """
    points = np.array([(stop.x, stop.y) for stop in network.stops], dtype=np.float64)
    if np.isnan(points).any():
        return _layout(network)
    if network.geographic:
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    return points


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
