"""Rule 1: how far a forecast is from normal, and whether that calls for a search."""

from dataclasses import dataclass

import numpy as np

from lineshift.errors import require, require_choice
from optimization import Network


@dataclass(frozen=True)
class Trigger:
    """Rule 1: search only when the forecast is far enough from normal.

    Attributes:
        tolerance: The `deviation` above which a search runs, as a share of nominal link time.
        on_calm: What runs in a calm slot: "original", or "keep" for the last slot's plan.
            Changes to trips hold for their own slot, so with a timetable there is none to keep.

    Raises:
        InputError: The tolerance is negative, or `on_calm` is neither choice.

    Example:
        >>> trigger = Trigger(tolerance=0.1)
        >>> trigger.fires(0.1), trigger.fires(0.25)
        (False, True)
    """

    tolerance: float = 0.1
    on_calm: str = "original"

    def __post_init__(self) -> None:
        require(self.tolerance >= 0, "trigger.tolerance cannot be negative")
        require_choice("trigger.on_calm", self.on_calm, ("original", "keep"))

    def fires(self, deviation: float) -> bool:
        """Whether a deviation, as a share, is strictly above the tolerance."""
        # Equal is not above, however the mean was rounded.
        return deviation > self.tolerance + 1e-12


def deviation(network: Network, times: np.ndarray) -> float:
    """How far link times are from normal: the mean over links of |time - nominal| / nominal.

    A two-way link counts once, with the mean of its two directions.

    Args:
        network: Gives the nominal times.
        times: Minutes, in the order of `network.links`.

    Returns:
        A share: 0.1 means that the average link is 10% slower or faster than usual.

    Example:
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> round(deviation(network, 1.25 * network.nominal), 3)
        0.25
    """
    relative = np.abs(times - network.nominal) / network.nominal
    by_link = np.bincount(network.undirected, relative) / np.bincount(network.undirected)
    return float(by_link.mean())
