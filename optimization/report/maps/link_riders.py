"""The riders on each link of the map, as the model of lines puts them on the usual ones."""

from functools import lru_cache

import numpy as np

from lineshift.transit.network.network import Network
from optimization.lines.scoring.evaluator import Evaluator
from optimization.report.maps.ground import Ground


def usual_riders(ground: Ground, hour: int | None) -> list[int]:
    """For each drawn link, the riders an hour in normal traffic, in its busier direction.

    Args:
        ground: The map.
        hour: Whose demand it is, or None for the network's own. Without riders the list is empty.
    """
    network = ground.network if hour is None else ground.network.at_hour(hour)
    if not network.has_riders:
        return []
    return ground.highest(_riders(network)).round().astype(int).tolist()


@lru_cache(maxsize=24)  # a live run draws a day's hours again and again
def _riders(network: Network) -> np.ndarray:
    hops = Evaluator(network).loads(network.original)
    links = [network.link_index[hop] for hop in zip(hops["from"], hops["to"], strict=True)]
    return np.bincount(links, hops["riders"], len(network.links))
