"""The network as it is drawn: where the stops are, and how the links run between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lineshift.transit.geometry import Projection
from lineshift.transit.gtfs.provenance import FEED_FILE
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.positions import coordinates, stop_positions
from lineshift.transit.network.streets import RoadPath
from optimization.report.maps.bends import link_bends, shape_points
from optimization.report.maps.polylines import packed, simplified
from optimization.report.maps.street_layer import street_layer

_SCHEMATIC_METRES = 10_000  # how wide a network without longitudes and latitudes is taken to be
_FLAT = 1  # metres; a road's bend that is shallower than this is not drawn
_SLOW_AND_JAMMED = (1.25, 1.75)  # times a link's nominal time


@dataclass(frozen=True, eq=False)
class Ground:
    """A network in metres east and north.

    Attributes:
        network: What is drawn.
        points: Each stop's position.
        projection: None if the stops are laid out without longitudes and latitudes.
    """

    network: Network
    points: np.ndarray
    projection: Projection | None

    def path(self, hop: Hop, platforms: Hop | None = None) -> RoadPath | None:
        """How a bus drives a link by road: between these platforms, or else as most buses do."""
        streets = self.network.streets
        if streets is None or self.projection is None:
            return None
        path = streets.path_between.get(platforms or ("", "")) or streets.path_of.get(hop)
        return path if path and len(path.points) > 1 else None

    def course(self, hop: Hop, platforms: Hop | None = None) -> np.ndarray:
        """The points from a link's first stop to its second: by road, by shape, or straight."""
        if self.projection and (path := self.path(hop, platforms)):
            return simplified(self.projection(path.points), _FLAT)
        key = self.key(hop)
        first, last = (self.points[self.network.index[stop]] for stop in key)
        course = np.vstack([first, *self._bends.get(key, ()), last])
        return course if key == hop else course[::-1]

    def key(self, hop: Hop) -> Hop:
        """Names the link's line on the map. Away from roads, both directions share one."""
        return hop if self.path(hop) else min(hop, (hop[1], hop[0]))

    @cached_property
    def drawn(self) -> dict[Hop, list[int]]:
        """The links that are always drawn, under the `key` of each one's line.

        A link that was guessed, or found on the roads, is left out unless a line drives it.
        """
        network, drawn = self.network, dict[Hop, list[int]]()
        driven = {hop for line in network.original for hop in line.hops}
        possible = (network.unscheduled | network.unverified).tolist()
        for hop, link in network.link_index.items():
            if hop in driven or not possible[link]:
                drawn.setdefault(self.key(hop), []).append(link)
        return drawn

    def highest(self, of_links: np.ndarray) -> np.ndarray:
        """For each line of `drawn`, the highest of its links' values."""
        values = of_links.tolist()
        return np.array([max(values[link] for link in links) for links in self.drawn.values()])

    def jam(self, times: np.ndarray | None) -> str:
        """A digit for each line of `drawn`: 1 if it is slow, 2 if it is jammed, and else 0."""
        if times is None:
            return "0" * len(self.drawn)
        ratios = self.highest(times / self.network.nominal)
        return "".join(map(str, np.digitize(ratios.round(2), _SLOW_AND_JAMMED)))

    @cached_property
    def content(self) -> dict[str, Any]:
        """What the scripts of both pages draw the map from."""
        network, streets = self.network, None
        if network.streets and self.projection:
            streets = street_layer(network.streets, self.projection, self.points)
        return {
            "stopCount": len(network.stops),
            "names": [network.label(stop.id) for stop in network.stops],
            "points": self.points.round().astype(int).tolist(),
            "links": [packed(self.course(hop)) for hop in self.drawn],
            "streets": streets,
        }

    @cached_property
    def _bends(self) -> Mapping[Hop, np.ndarray]:
        """For each line of `drawn` that is on no road, its bends along the feed's shapes."""
        network = self.network
        hops = [hop for hop in self.drawn if not self.path(hop)]
        if not (hops and self.projection and network.folder):
            return {}
        shapes = [self.projection(shape) for shape in shape_points(network.folder / FEED_FILE)]
        links = np.array([[network.index[stop] for stop in hop] for hop in hops])
        return dict(zip(hops, link_bends(self.points, links, shapes), strict=True))


@lru_cache(maxsize=1)  # a live run draws the same network again and again
def ground_of(network: Network) -> Ground:
    """Place the network's stops by their coordinates, or else by a layout from the links."""
    degrees = coordinates(network)
    if network.geographic and degrees is not None:
        projection = Projection(np.median(degrees, axis=0))
        return Ground(network, projection(degrees), projection)
    points = stop_positions(network)
    return Ground(network, points / (np.ptp(points, axis=0).max() or 1) * _SCHEMATIC_METRES, None)
