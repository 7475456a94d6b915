"""Warnings of links on which what is observed is far from what is forecast."""

import numpy as np

from lineshift.transit.network.network import Network

_FACTOR, _MINUTES = (
    2.0,
    1.0,
)  # a link strays if it takes this many times as long, and this much more
_MOST_NAMED = 3
OPENING = "Traffic was last observed far slower than"


def far_slower(network: Network, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The scheduled links that take far longer than expected, the worst first. NaN is unseen."""
    strays = (observed >= _FACTOR * expected) & (observed >= expected + _MINUTES)
    links = np.flatnonzero(strays & ~network.unscheduled)
    return links[np.argsort(expected[links] - observed[links], kind="stable")]


def link_name(network: Network, link: int) -> str:
    """Such as "Market Square to Theatre"."""
    return " to ".join(network.label(network.stops[stop].id) for stop in network.links[link])


def warning(network: Network, observed: np.ndarray, expected: np.ndarray, what: str) -> list[str]:
    """One sentence if any link is `far_slower` than `what`, such as "forecast", and else none."""
    links = far_slower(network, observed, expected)
    named = [
        f"{link_name(network, link)} ({observed[link]:.1f} min against {expected[link]:.1f})"
        for link in links[:_MOST_NAMED]
    ]
    rest = f"; and {len(links) - _MOST_NAMED} more" if len(links) > _MOST_NAMED else ""
    sentence = f"{OPENING} {what}: {'; '.join(named)}{rest}."
    return [sentence] if named else []
