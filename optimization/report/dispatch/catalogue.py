"""What the trips of all slots share, so that a large city's day fits in one page."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lineshift.transit.schedule.orders import Platform
from optimization.report.maps.ground import Ground
from optimization.report.maps.hops import Hops


class Catalogue:
    """A numbered table of platforms, hops and lists of either, to which trips refer by number."""

    def __init__(self, ground: Ground) -> None:
        self.ground, self.hops = ground, Hops(ground)
        self._points, self._names = list(ground.content["points"]), list(ground.content["names"])
        self._platforms: list[tuple[str, int | None]] = []
        self._numbers: dict[str, int] = {}
        self._lists: dict[tuple[int, ...], int] = {}
        self._routes: dict[tuple[str, ...], int] = {}

    def platform(self, key: str, platform: Platform) -> int:
        """The number of the feed's stop with this id."""
        if key not in self._numbers:
            self._numbers[key] = len(self._platforms)
            self._platforms.append((platform.name or key, self._place(key, platform)))
        return self._numbers[key]

    def listed(self, numbers: Iterable[int]) -> int:
        """The number of this list."""
        return self._lists.setdefault(tuple(numbers), len(self._lists))

    def route(self, keys: Sequence[str], platforms: Mapping[str, Platform]) -> int:
        """The number of the list of hops along these platforms, past any without a position."""
        if (keys := tuple(keys)) not in self._routes:
            points = {key: self._platforms[self.platform(key, platforms[key])][1] for key in keys}
            placed = {key: self._points[at] for key, at in points.items() if at is not None}
            hops = []
            for start, end in pairwise(key for key in keys if key in placed):
                stops = platforms[start].stop, platforms[end].stop
                if all(stop in self.ground.network.index for stop in stops):
                    hops.append(self.hops.between(stops, (start, end)))
                else:
                    ends = np.array([placed[start], placed[end]])
                    hops.append(self.hops.straight(stops, (start, end), ends))
            self._routes[keys] = self.listed(hops)
        return self._routes[keys]

    def content(self) -> dict[str, Any]:
        """The ground and all that has been numbered. A platform is its name and its point."""
        return self.ground.content | {
            "points": self._points,
            "names": self._names,
            "platforms": self._platforms,
            "hops": self.hops.entries,
            "lists": list(self._lists),
        }

    def _place(self, key: str, platform: Platform) -> int | None:
        """Its point. On streets it has its own, and otherwise that of its stop if it has one."""
        network, projection = self.ground.network, self.ground.projection
        stop = network.index.get(platform.stop)
        if projection is None or platform.lon is None or platform.lat is None:
            return stop
        if stop is not None and network.streets is None:
            return stop
        metres = projection(np.array([platform.lon, platform.lat]))
        self._points.append(metres.round().astype(int).tolist())
        self._names.append(platform.name or key)
        return len(self._points) - 1
