"""How long a new link takes, and whose traffic it meets, judged from the scheduled links."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.spatial import KDTree

from lineshift.transit.network.streets import Stretch
from lineshift.transit.roads.graph import Drive, RoadGraph
from lineshift.transit.roads.tags import ROAD_CLASSES

# In metres.
_SHARED = 25  # of an arc, or half of it, that a link must drive for the arc to be its road
_STEP = 30  # between the points of a scheduled link that flanking is measured to
_AS_NEAR = 60  # beyond the nearest scheduled link, within which others flank the road too
_PRIOR = 1500  # of each class, driven at its assumed pace, that the fit starts from

_MOST_FLANKING = 3
_LEFT_OUT = 5  # one link in so many tests the fit
_FEWEST_TO_TEST = 25


class Timed(NamedTuple):
    """A scheduled link on the roads."""

    drive: Drive
    minutes: float


class FitError(NamedTuple):
    """The error of scheduled links' times when they are timed as new. Shares are of 1."""

    links: int
    seconds: float  # the mean absolute error
    median_share: float
    bias: float  # of their sum


class Timing:
    """A pace for each class of road, adjusted to how the timetable runs on and beside each road.

    `scheduled` is keyed by the number of each link's path.
    """

    def __init__(self, graph: RoadGraph, scheduled: Mapping[int, Timed]) -> None:
        self._graph = graph
        drives = [timed.drive for timed in scheduled.values()]
        minutes = np.array([timed.minutes for timed in scheduled.values()])
        by_class = np.array([self._metres_by_class(drive) for drive in drives])
        self.paces = _fitted_paces(by_class, minutes)  # minutes a metre
        self.metres_seen = by_class.sum(axis=0)
        self._minutes = dict(zip(scheduled, minutes.tolist(), strict=True))
        self._fitted = dict(zip(scheduled, (by_class @ self.paces).tolist(), strict=True))
        self._sharing: dict[int, list[int]] = defaultdict(list)
        points, self._path_at = [], list[int]()
        for path, (drive, _) in scheduled.items():
            driven = graph.metres_driven(drive)
            is_own = driven >= np.minimum(_SHARED, graph.metres[drive.arcs] / 2)
            for arc in drive.arcs[is_own].tolist():
                self._sharing[arc].append(path)
            points.append(self._points_along(drive, driven))
            self._path_at += [path] * len(points[-1])
        self._tree = KDTree(np.vstack(points))
        self._followed: dict[int, tuple[tuple[int, ...], float]] = {}

    def time(self, drive: Drive) -> tuple[float, tuple[Stretch, ...]]:
        """A new link's minutes, and how they divide among the scheduled links that it follows."""
        graph, minutes = self._graph, defaultdict[tuple[int, ...], float](float)
        at_class_pace = graph.metres_driven(drive) * self.paces[graph.road_class[drive.arcs]]
        for arc, own in zip(drive.arcs.tolist(), at_class_pace.tolist(), strict=True):
            paths, factor = self._follows(arc)
            minutes[paths] += max(own, 1e-6) * factor
        total = sum(minutes.values())
        return total, tuple(Stretch(part / total, paths) for paths, part in minutes.items())

    def speeds(self) -> dict[str, float]:
        """In km/h, for each class of road that the timetable drives."""
        classes = zip(ROAD_CLASSES, self.paces, self.metres_seen, strict=True)
        return {road_class.name: 0.06 / pace for road_class, pace, seen in classes if seen}

    def shared_metres(self, drive: Drive) -> float:
        """Of its length, what scheduled links drive too."""
        is_shared = [arc in self._sharing for arc in drive.arcs.tolist()]
        return float(self._graph.metres_driven(drive)[is_shared].sum())

    def _follows(self, arc: int) -> tuple[tuple[int, ...], float]:
        """The links that share the arc or else flank it, and their times over the fitted ones.

        A road is never taken to be quick because the one beside it is.
        """
        if arc not in self._followed:
            sharing = self._sharing.get(arc)
            paths = tuple(sorted(sharing or self._flanking(arc)))
            fitted = sum(self._fitted[path] for path in paths)
            factor = sum(self._minutes[path] for path in paths) / max(fitted, 1e-6)
            self._followed[arc] = paths, min(max(factor, 0.5 if sharing else 1), 3)
        return self._followed[arc]

    def _flanking(self, arc: int) -> list[int]:
        """The few scheduled paths that pass nearest to the arc."""
        count = min(8 * _MOST_FLANKING, self._tree.n)
        distances, points = self._tree.query(self._graph.middle[arc], range(1, count + 1))
        near = points[distances <= distances[0] + _AS_NEAR]
        return list(dict.fromkeys(self._path_at[point] for point in near))[:_MOST_FLANKING]

    def _metres_by_class(self, drive: Drive) -> np.ndarray:
        graph = self._graph
        driven = graph.metres_driven(drive)
        return np.bincount(graph.road_class[drive.arcs], driven, len(ROAD_CLASSES))

    def _points_along(self, drive: Drive, driven: np.ndarray) -> np.ndarray:
        """Evenly spaced points of the drive, in metres."""
        corners = self._graph.projection(self._graph.degrees(drive))
        passed = np.append(0, driven.cumsum())
        count = int(passed[-1] // _STEP) + 1
        marks = (np.arange(count) + 0.5) * passed[-1] / count
        return np.column_stack([np.interp(marks, passed, axis) for axis in corners.T])


def _fitted_paces(metres: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """Least squares, in which a link's error may grow with the root of its length.

    A class that the timetable hardly drives keeps its assumed pace against the others.
    """
    assumed = np.array([road_class.pace for road_class in ROAD_CLASSES])
    assumed *= minutes.sum() / max((metres @ assumed).sum(), 1)
    metres = np.vstack([metres, _PRIOR * np.eye(len(assumed))])
    minutes = np.concatenate([minutes, _PRIOR * assumed])
    weights = 1 / np.sqrt(np.maximum(metres.sum(axis=1), 50))
    factors = lsq_linear(metres * assumed * weights[:, None], minutes * weights, bounds=(0.4, 3)).x
    return np.asarray(factors * assumed)


def fit_error(graph: RoadGraph, scheduled: Mapping[int, Timed]) -> FitError | None:
    """On a fifth of the links, timed from the others. None if there are too few to tell."""
    if len(scheduled) < _FEWEST_TO_TEST:
        return None
    shuffled = np.random.default_rng(0).permutation(list(scheduled)).tolist()
    left_out = [scheduled[path] for path in shuffled[::_LEFT_OUT]]
    del shuffled[::_LEFT_OUT]
    timing = Timing(graph, {path: scheduled[path] for path in shuffled})
    true = np.array([timed.minutes for timed in left_out])
    errors = np.array([timing.time(timed.drive)[0] for timed in left_out]) - true
    return FitError(
        len(left_out),
        seconds=60 * float(np.abs(errors).mean()),
        median_share=float(np.median(np.abs(errors) / true)),
        bias=float(errors.sum() / true.sum()),
    )
