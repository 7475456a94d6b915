"""The streets beneath a network that was imported with roads, and where each link runs on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polyline

from lineshift.transit.network.plan import Hop

ROADS_CREDIT = "Roads: © OpenStreetMap contributors, under the Open Database Licence."
NO_KERB = -1  # of a platform that lies on no road of the extract
# Metres from a kerb, within which a bus may turn onto a link that starts on another arm.
CORNER = 45

Passing = tuple[str, str, str]  # a trip's platform between its neighbours, which are "" at its ends

_DIGITS = 6


def encode_line(points: np.ndarray) -> str:
    """Rows of (longitude, latitude) as an encoded polyline, to a tenth of a metre."""
    return polyline.encode(points.tolist(), _DIGITS, geojson=True)


def decode_line(line: str) -> np.ndarray:
    """The inverse of `encode_line`."""
    return np.array(polyline.decode(line, _DIGITS, geojson=True))


@dataclass(frozen=True)
class Way:
    """One of OpenStreetMap's ways. `name` may be blank, and `road_class` is such as "primary"."""

    id: int
    name: str
    road_class: str
    line: str

    @cached_property
    def points(self) -> np.ndarray:
        """Rows of (longitude, latitude)."""
        return decode_line(self.line)


class Stretch(NamedTuple):
    """A share of a new link's time, and the paths of the scheduled links whose traffic it meets."""

    share: float
    paths: tuple[int, ...]


@dataclass(frozen=True)
class RoadPath:
    """One way of driving a link. A *kerb* is a platform's place on a road, facing one way.

    Attributes:
        hop: The link's two stops.
        platforms: The feed's stops at its ends.
        kerbs: Their kerbs' numbers. A bus can go on only by a path that starts where it arrived.
        scheduled: Whether the timetable's buses drive it.
        on_roads: False if it has only the feed's shape, or a straight line.
        line: Its points, encoded.
        ways: The ids of the ways that it drives, in order.
        streets: The names of those that have one.
        stretches: For a new link, where its traffic comes from.
        covers: For a new link, the scheduled paths whose middle it drives over.
        also_from: Other kerbs of its first stop, round a corner, from which a bus can join it.
    """

    hop: Hop
    platforms: tuple[str, str]
    kerbs: tuple[int, int]
    scheduled: bool
    on_roads: bool
    line: str
    ways: tuple[int, ...] = ()
    streets: tuple[str, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    covers: tuple[int, ...] = ()
    also_from: tuple[int, ...] = ()

    @cached_property
    def points(self) -> np.ndarray:
        """Rows of (longitude, latitude). There are none if a platform has no position."""
        return decode_line(self.line).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Streets:
    """A network's streets, and the path of each link on them.

    Attributes:
        ways: All that a bus may drive in the feed's area, or that the timetable's do.
        paths: A link's first path is the one that most buses take, and the one for detours.
        kerbs: The kerb at which the timetable's trips make each call.
        credit: Goes wherever the roads are shown.
    """

    ways: tuple[Way, ...]
    paths: tuple[RoadPath, ...]
    kerbs: Mapping[Passing, int]
    credit: str = ROADS_CREDIT

    @cached_property
    def path_of(self) -> dict[Hop, RoadPath]:
        """Each link's first path. A link that was added by hand has none."""
        return {path.hop: path for path in reversed(self.paths)}

    @cached_property
    def path_between(self) -> dict[tuple[str, str], RoadPath]:
        """The same by the platforms at the ends, which also tells a link's paths apart."""
        return {path.platforms: path for path in reversed(self.paths)}

    def ways_near(self, point: np.ndarray, degrees: float) -> list[Way]:
        """Those that come within so many degrees of a longitude and latitude."""
        low, high = self._boxes
        is_near = ((low - degrees <= point) & (point <= high + degrees)).all(axis=1)
        return [self.ways[at] for at in np.flatnonzero(is_near)]

    @cached_property
    def _boxes(self) -> np.ndarray:
        corners = [(way.points.min(axis=0), way.points.max(axis=0)) for way in self.ways]
        return np.array(corners).reshape(-1, 2, 2).swapaxes(0, 1)


class Followers:
    """The links that no bus drives today, and the scheduled links that each takes its traffic from.

    Attributes:
        unscheduled: For each link, whether it is one of the first kind.
    """

    def __init__(self, streets: Streets, link_index: Mapping[Hop, int]) -> None:
        link_of = np.array([link_index.get(path.hop, -1) for path in streets.paths])
        new = [path for path in streets.paths if not path.scheduled and path.hop in link_index]
        stretches = [(link_index[path.hop], each) for path in new for each in path.stretches]
        self._links = np.array([link for link, _ in stretches], int)
        shares = np.array([stretch.share for _, stretch in stretches])  # they are stored rounded
        self._shares = shares / np.bincount(self._links, shares)[self._links]
        self._firsts = np.cumsum([0, *(len(stretch.paths) for _, stretch in stretches)])[:-1]
        self._sources = link_of[[path for _, stretch in stretches for path in stretch.paths]]
        self.unscheduled = np.bincount(self._links, minlength=len(link_index)) > 0

    def slowdowns(self, of_links: np.ndarray) -> np.ndarray:
        """Each unscheduled link's time over its nominal time, from the same for all links.

        A stretch is as slow as the slowest link that it follows, and never faster than usual.
        """
        if not len(self._links):
            return np.ones(len(of_links))
        followed = np.append(of_links, 1)[self._sources]  # a link that was deleted counts as calm
        delays = np.maximum(np.maximum.reduceat(followed, self._firsts), 1) - 1
        return 1 + np.bincount(self._links, self._shares * delays, len(of_links))
