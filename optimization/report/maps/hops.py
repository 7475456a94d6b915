"""The hops that a page's lines or trips drive, each held once."""

from typing import Any

import numpy as np

from lineshift.transit.network.plan import Hop
from optimization.report.maps.ground import Ground
from optimization.report.maps.polylines import packed


class Hops:
    """A page's hops, numbered as they are asked for.

    Attributes:
        entries: For each hop its packed `line`, in the direction of driving. Where they apply,
            also the names of its `streets`, and `unverified`.
    """

    def __init__(self, ground: Ground) -> None:
        self._ground, self._unverified = ground, ground.network.unverified
        self._numbers: dict[tuple[Hop, Hop | None], int] = {}
        self.entries: list[dict[str, Any]] = []

    def between(self, hop: Hop, platforms: Hop | None = None) -> int:
        """The number of the hop between two of the network's stops, by these of their platforms."""
        path = self._ground.path(hop, platforms)
        key = (hop, path.platforms if path else None)
        if key not in self._numbers:
            entry: dict[str, Any] = {"line": packed(self._ground.course(hop, platforms))}
            if path and path.streets:
                entry["streets"] = path.streets
            link = self._ground.network.link_index.get(hop)
            if link is not None and self._unverified[link]:
                entry["unverified"] = True
            self._add(key, entry)
        return self._numbers[key]

    def straight(self, hop: Hop, platforms: Hop, ends: np.ndarray) -> int:
        """The number of a hop to or from a stop that the network lacks. `ends` are in metres."""
        if (hop, platforms) not in self._numbers:
            self._add((hop, platforms), {"line": packed(ends)})
        return self._numbers[hop, platforms]

    def _add(self, key: tuple[Hop, Hop | None], entry: dict[str, Any]) -> None:
        self._numbers[key] = len(self.entries)
        self.entries.append(entry)
