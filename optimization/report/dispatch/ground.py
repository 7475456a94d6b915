"""The map beneath a dispatch: where the stops are, and how the links bend."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optimization.gtfs.provenance import FEED_FILE
from optimization.model.dispatch import Platform
from optimization.model.network import Network
from optimization.report.dispatch.shapes import link_bends, read_shapes
from optimization.report.positions import coordinates, stop_positions

_METRES_A_DEGREE = 111_195
_SCHEMATIC_METRES = 10_000  # how wide a network without longitudes and latitudes is taken to be


@dataclass(frozen=True, eq=False)
class Projection:
    """From (longitude, latitude) to metres east and north of `centre`."""

    centre: np.ndarray

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        """Flat geometry is close enough within a region."""
        offsets = (degrees - self.centre + 180) % 360 - 180
        return offsets * _METRES_A_DEGREE * [np.cos(np.radians(self.centre[1])), 1]


@dataclass(frozen=True, eq=False)
class Ground:
    """A network as it is drawn, in whole metres east and north.

    Attributes:
        points: Each stop's position.
        links: Each distinct link's two stops, then the east and north of each bend between them.
        projection: None if the stops are laid out without longitudes and latitudes.
    """

    points: list[list[int]]
    links: list[list[int]]
    projection: Projection | None

    def position(self, platform: Platform) -> list[int] | None:
        """Where one of the feed's stops is by its own coordinates, if that can be known."""
        if self.projection is None or platform.lon is None or platform.lat is None:
            return None
        return _whole(self.projection(np.array([platform.lon, platform.lat])))


@lru_cache(maxsize=1)  # a live run draws the same network again and again
def ground_of(network: Network) -> Ground:
    """Place the network's stops, and lay its links along the shapes of its feed, if it has any."""
    degrees = coordinates(network)
    projection, shapes = None, []
    if network.geographic and degrees is not None:
        projection = Projection(np.median(degrees, axis=0))
        points = projection(degrees)
        if network.folder:
            shapes = [projection(shape) for shape in read_shapes(network.folder / FEED_FILE)]
    else:
        points = stop_positions(network)
        points = points / (np.ptp(points, axis=0).max() or 1) * _SCHEMATIC_METRES
    links = network.links[network.distinct_links]
    bends = link_bends(points, links, shapes)
    rows = [ends + _whole(bend.ravel()) for ends, bend in zip(links.tolist(), bends, strict=True)]
    return Ground(_whole(points), rows, projection)


def _whole(metres: np.ndarray) -> list:
    return metres.round().astype(int).tolist()
