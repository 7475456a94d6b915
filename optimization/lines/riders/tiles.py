"""Demand in the kernels' layout."""

import math

import numpy as np

from lineshift.transit.network.network import Network
from optimization.lines.kernels.lanes import LANES, aligned
from optimization.lines.kernels.layout import Demand


def tiled_demand(
    network: Network,
    lane_stops: np.ndarray,
    pairs: np.ndarray,
    usual: np.ndarray | float = 0.0,
    mean_is_first: bool = False,
) -> Demand:
    """`pairs` are the network's OD pairs, each with the end that goes into the lanes first."""
    stops, lane_of = len(network.stops), np.argsort(lane_stops)
    block, lane = np.divmod(lane_of[pairs[:, 0]], LANES)
    tiles, tile_of = np.unique(block * stops + pairs[:, 1], return_inverse=True)
    trips, usual_times = aligned(len(tiles) * LANES), aligned(len(tiles) * LANES)
    np.add.at(trips, tile_of * LANES + lane, network.demand)
    usual_times[tile_of * LANES + lane] = usual
    return Demand(
        lane_stops=lane_stops,
        lane_of=lane_of,
        first=np.searchsorted(tiles // stops, np.arange(math.ceil(stops / LANES) + 1)),
        other_end=tiles % stops,
        trips=trips,
        usual=usual_times,
        total=float(network.demand.sum()),
        mean_is_first=mean_is_first,
    )
