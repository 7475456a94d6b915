"""How many riders each link carries."""

from weakref import WeakKeyDictionary

import numpy as np

from lineshift.transit.network.network import Network

_CELLS = 4_000_000  # origins x stops in one batch of shortest paths
_loaded: WeakKeyDictionary[Network, np.ndarray] = WeakKeyDictionary()


def link_riders(network: Network) -> np.ndarray:
    """Riders an hour on each of `network.links`, worked out once for each network and hour.

    All of a pair's riders take its quickest way over the links that the original lines drive, at
    nominal times and with dwells. Waits and changes of bus do not count.
    """
    if network not in _loaded:
        _loaded[network] = _load(network)
    return _loaded[network].copy()


def _load(network: Network) -> np.ndarray:
    """Find each origin's tree of quickest ways, and add its riders along the links."""
    from scipy.sparse import csgraph, csr_array

    stops, pairs, demand = len(network.stops), network.pairs, network.demand
    tails, heads = network.links.T
    driven = np.unique([link for line in network.original for link in network.line_links(line)])
    minutes = network.nominal[driven] + network.dwell
    graph = csr_array((minutes, (tails[driven], heads[driven])), shape=(stops, stops))
    keys = tails.astype(np.int64) * stops + heads  # sorted, as the links are
    riders, origins = np.zeros(len(keys)), np.unique(pairs[:, 0])
    batch = max(_CELLS // stops, 1)
    for first in range(0, len(origins), batch):
        these = origins[first : first + batch]
        _, previous = csgraph.dijkstra(graph, indices=these, return_predecessors=True)
        rows = np.isin(pairs[:, 0], these)
        tree, at, trips = these.searchsorted(pairs[rows, 0]), pairs[rows, 1], demand[rows]
        while len(at):  # all pairs step back from their destinations together
            before = previous[tree, at].astype(np.int64)
            on_way = before >= 0
            links = keys.searchsorted(before[on_way] * stops + at[on_way])
            tree, at, trips = tree[on_way], before[on_way], trips[on_way]
            riders += np.bincount(links, trips, len(keys))
    return riders
