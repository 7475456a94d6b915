"""The walks between stops that are close together."""

import numpy as np

from lineshift.errors import require
from lineshift.transit.geometry import metres, near_pairs
from lineshift.transit.network.network import Network
from optimization.lines.kernels.layout import Walks

_METRES_A_MINUTE = 80
_MOST_WALKS = 5_000_000


def walks_within(network: Network, reach: float) -> Walks:
    """In a straight line. Positions in `x` and `y` are taken to be in metres."""
    points = np.array([(stop.x, stop.y) for stop in network.stops], dtype=np.float64)
    pairs, distances = np.empty((0, 2), np.int64), np.empty(0)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if reach > 0 and len(placed):
        if network.geographic:
            pairs = near_pairs(points, reach)
            distances = metres(points[pairs[:, 0]], points[pairs[:, 1]])
        else:
            from scipy.spatial import KDTree

            pairs = placed[KDTree(points[placed]).query_pairs(reach, output_type="ndarray")]
            distances = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
        require(
            2 * len(pairs) <= _MOST_WALKS, f"service.walk_metres={reach:g} gives too many walks"
        )
    starts, ends = np.concatenate([pairs, pairs[:, ::-1]]).T
    minutes = np.tile(distances, 2) / _METRES_A_MINUTE
    order = np.lexsort((ends, minutes, starts))
    first = np.searchsorted(starts[order], np.arange(len(points) + 1))
    return Walks(first, ends[order].astype(np.int32), minutes[order].astype(np.float32))
