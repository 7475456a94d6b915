"""Which course a bus's track follows, and how far along it the bus is at each position."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count

import numpy as np

from lineshift.transit.avl.positions import kernels
from lineshift.transit.avl.positions.courses import Course

_TERMINAL_METRES = 100  # a bus this near to an end of its course may be waiting there
_LEAST_METRES = 100  # a match that gets no farther is a bus that stands, or goes the other way
_RIVAL_MARGIN = 2.0  # positions' worth of fit by which a course must beat another


@dataclass(frozen=True, eq=False)
class Match:
    """A map match: the positions of a track that follow a course forward."""

    course: Course
    rows: np.ndarray  # of the track, rising
    along: np.ndarray  # metres; noise may make them fall a little
    fits: np.ndarray  # 1 on the path, and 0 at the edge of its reach
    rivals: tuple[Course, ...] = ()  # those that explain the same positions as well

    def part(self, kept: slice | np.ndarray) -> "Match":
        """With only some of its positions."""
        return Match(self.course, self.rows[kept], self.along[kept], self.fits[kept])

    def shifted(self, rows: int) -> "Match":
        """As a match of a track that has so many more positions in front."""
        return Match(self.course, self.rows + rows, self.along, self.fits, self.rivals)

    def followed_by(self, later: "Match", rivals: tuple[Course, ...]) -> "Match":
        """Joined to a later one on the same course."""
        rest = later.part(later.rows > self.rows[-1])
        pairs = (self.rows, rest.rows), (self.along, rest.along), (self.fits, rest.fits)
        rows, along, fits = map(np.concatenate, pairs)
        return Match(self.course, rows, along, fits, rivals)

    @property
    def share(self) -> float:
        """How much of its course it covers."""
        return float(self.along[-1] - self.along[0]) / self.course.length

    @property
    def moves(self) -> bool:
        """Whether the bus gets anywhere."""
        return len(self.rows) > 1 and self.along[-1] - self.along[0] >= _LEAST_METRES

    def fit_between(self, first: int, last: int) -> float:
        """How well it explains these rows of the track."""
        return float(self.fits[(self.rows >= first) & (self.rows <= last)].sum())


@lru_cache(maxsize=4096)
def terminal_zones(course: Course) -> tuple[float, float]:
    """The metres along it up to which a bus is at its start, and from which it is at its end."""
    places = course.stop_along[np.isfinite(course.stop_along)]
    return (
        min(_TERMINAL_METRES, places[1] / 2),
        places[-1] - min(_TERMINAL_METRES, (places[-1] - places[-2]) / 2),
    )


def match_track(points: np.ndarray, times: np.ndarray, courses: Sequence[Course]) -> list[Match]:
    """The best matches that do not overlap, in order of time. Neighbours may share a position."""
    found = [match for course in courses for match in _matches(points, times, course)]
    if len(found) < 2:
        return found
    spans = np.array([match.rows[[0, -1]] for match in found]).reshape(-1, 2)
    order = count()
    queue = [(-match.fits.sum(), next(order), match) for match in found]
    heapq.heapify(queue)
    taken = np.zeros(len(points), bool)  # the way from each position to the next
    chosen = []
    while queue:
        *_, match = heapq.heappop(queue)
        first, last = match.rows[0], match.rows[-1]
        if taken[first:last].all():
            continue
        if taken[first:last].any():
            taken_so_far = np.r_[0, np.cumsum(taken)][match.rows]
            for level in np.flatnonzero(np.bincount(taken_so_far) > 1):
                if (rest := match.part(taken_so_far == level)).moves:
                    heapq.heappush(queue, (-rest.fits.sum(), next(order), rest))
            continue
        taken[first:last] = True
        overlapping = np.flatnonzero((spans[:, 0] < last) & (spans[:, 1] > first))
        rivals = (
            found[at].course
            for at in overlapping
            if found[at].course is not match.course
            and found[at].fit_between(first, last) > match.fits.sum() - _RIVAL_MARGIN
        )
        chosen.append(replace(match, rivals=tuple(rivals)))
    return sorted(chosen, key=lambda match: match.rows[0])


def _matches(points: np.ndarray, times: np.ndarray, course: Course) -> list[Match]:
    """Every match of the track along one course."""
    places, fits, scores = np.zeros((3, len(points), kernels.PLACES))
    before = np.full(places.shape, -1)
    kernels.find_places(points, course.path, course.along, course.reach, course.boxes, places, fits)
    kernels.link_places(points, times, places, fits, scores, before)
    ends = np.flatnonzero(before >= 0)
    ends = ends[np.argsort(-scores.ravel()[ends], kind="stable")]
    names, slots = np.zeros((2, 2 * len(points)), np.int64)
    entries = kernels.trace_chains(ends, before.ravel(), names, slots, np.zeros(len(points), bool))
    names, slots = names[:entries][::-1], slots[:entries][::-1]
    edges = np.flatnonzero(np.concatenate((names, [-1])) != np.concatenate(([-1], names)))
    whole = Match(course, slots // kernels.PLACES, places.ravel()[slots], fits.ravel()[slots])
    starts, stops = edges[:-1], edges[1:]
    moving = whole.along[stops - 1] - whole.along[starts] >= _LEAST_METRES
    matches = (
        _without_waiting(whole.part(slice(start, stop)))
        for start, stop in zip(starts[moving], stops[moving], strict=True)
    )
    return [match for match in matches if match.moves]


def _without_waiting(match: Match) -> Match:
    """From its last position at the start of the course to its first at the end."""
    leaves, arrives = terminal_zones(match.course)
    waiting, there = (match.along <= leaves).nonzero()[0], (match.along >= arrives).nonzero()[0]
    first = waiting[-1] if len(waiting) else 0
    return match.part(slice(first, there[0] + 1 if len(there) else None))
