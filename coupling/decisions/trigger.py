"""Rule 1: how far a forecast is from normal, and whether that calls for a search."""

from dataclasses import dataclass

import numpy as np

from coupling.decisions.loading import link_riders
from lineshift.errors import require, require_choice
from lineshift.transit.network.network import Network

_WEIGHTS = ("links", "riders")


@dataclass(frozen=True)
class Trigger:
    """The options of Rule 1, which searches only when the forecast is far enough from normal.

    Attributes:
        tolerance: The `deviation` above which a search runs, as a share of normal link time.
        on_calm: What runs in a calm slot: "original", or "keep" for the last slot's plan.
            Changes to trips hold for their own slot, so with a timetable there is none to keep.
        weight: "links" counts all links alike, and "riders" each by the riders on it.

    Raises:
        InputError: The tolerance is negative, or `on_calm` or `weight` is not among the choices.

    Example:
        >>> trigger = Trigger(tolerance=0.1)
        >>> trigger.fires(0.1), trigger.fires(0.25)
        (False, True)
    """

    tolerance: float = 0.1
    on_calm: str = "original"
    weight: str = "links"

    def __post_init__(self) -> None:
        require(self.tolerance >= 0, "trigger.tolerance cannot be negative")
        require_choice("trigger.on_calm", self.on_calm, ("original", "keep"))
        require_choice("trigger.weight", self.weight, _WEIGHTS)

    def fires(self, deviation: float) -> bool:
        """Whether a deviation, as a share, is strictly above the tolerance."""
        # Equal is not above, however the mean was rounded.
        return deviation > self.tolerance + 1e-12


def deviation(
    network: Network, times: np.ndarray, weight: str = "links", normal: np.ndarray | None = None
) -> float:
    """How far link times are from normal.

    Args:
        network: For a slot with demand by hour, pass `network.at_hour(hour)`.
        times: Minutes, in the order of `network.links`.
        weight: With "links", it is the mean over links of |time - normal| / normal. A two-way
            link counts once, with the mean of its two directions. With "riders", it is the sum of
            riders x |time - normal| over that of riders x normal, each direction on its own. All of
            a pair's riders take its quickest way along the original lines, at nominal times.
        normal: Minutes, likewise. Default: `network.nominal`.

    Returns:
        A share: 0.1 means that the average link, or the average minute on a bus, is 10% slower or
        faster than usual. Weighed by riders, it is 0 in an hour without any.

    Raises:
        InputError: `weight` is neither choice.

    Example:
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> round(deviation(network, 1.25 * network.nominal), 3)
        0.25
    """
    require_choice("weight", weight, _WEIGHTS)
    normal = network.nominal if normal is None else normal
    if weight == "riders":
        riders = link_riders(network)
        rider_minutes = float((riders * normal).sum())
        strayed = float((riders * np.abs(times - normal)).sum())
        return strayed / rider_minutes if rider_minutes else 0.0
    scheduled = ~network.unscheduled  # the others only echo these
    relative = (np.abs(times - normal) / normal)[scheduled]
    _, links = np.unique_inverse(network.undirected[scheduled])
    by_link = np.bincount(links, relative) / np.bincount(links)
    return float(by_link.mean())
