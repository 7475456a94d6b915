"""When a bus passed each stop, from its places along the course."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import isotonic_regression

from lineshift.transit.avl.positions import kernels
from lineshift.transit.avl.positions.courses import Course
from lineshift.transit.avl.positions.matching import Match, terminal_zones

LONGEST_GAP = 180  # seconds between two positions; no stop is timed within a longer one
_SPARSEST = 720  # unless the bus seldom reports, and then not within a longer one than this
CLOSE = 90  # seconds between positions that show whether a bus stood
AT_STOP = 30  # metres
_CRAWL = 1.0  # metres a second


@dataclass(frozen=True, eq=False)
class StopTimes:
    """The stops of one trip that a bus was seen to pass. Times are Unix times."""

    sequence: np.ndarray  # from 1, with a gap for each stop that was not seen
    stops: list[str]
    arrivals: np.ndarray
    departures: np.ndarray


def longest_gap(interval: float) -> float:
    """The seconds between two positions that still time a stop, for a bus that reports so often."""
    return min(max(2.5 * interval, LONGEST_GAP), _SPARSEST)


def passage(match: Match, times: np.ndarray, gap: float) -> StopTimes:
    """Interpolate by distance, with the bus never moving back. `times` are the whole track's.

    No stop is timed between positions that are over `gap` seconds apart.
    A bus that is seen twice at a stop arrives with the first position and leaves with the last.
    A stop is left out if a rival course does not reach it from the same stop.
    """
    course, times = match.course, times[match.rows]
    along = isotonic_regression(match.along).x
    leaves, arrives = terminal_zones(course)
    left = came = np.nan
    if match.along[0] <= leaves:
        left = _setting_out(along[:3], times[:3], gap)
    if match.along[-1] >= arrives:
        came = -_setting_out(course.length - along[:-4:-1], -times[:-4:-1], gap)
    # The stops beside a terminal share the time from there, and not the wait before it.
    if left > times[0]:
        along[0], times[0] = 0, left
    if came < times[-1]:
        along[-1], times[-1] = course.length, came
    found = np.full((len(course.stops), 2), np.nan)
    kernels.time_stops(along, times, _stop_spans(course), float(gap), found)
    arrivals, departures = found.T
    start, finish = np.isfinite(course.stop_along).nonzero()[0][[0, -1]]
    if match.along[0] <= leaves:
        arrivals[start] = departures[start] = left
    if match.along[-1] >= arrives:
        arrivals[finish] = departures[finish] = came

    kept = np.isfinite(arrivals)
    for rival in match.rivals:
        hops = zip(course.stops, course.stops[1:], strict=False)
        kept[1:] &= np.array([hop in rival.hops for hop in hops]) | np.isnan(arrivals[:-1])
    at = kept.nonzero()[0]
    return StopTimes(
        at + 1, [course.stops[each] for each in at.tolist()], arrivals[at], departures[at]
    )


@lru_cache(maxsize=4096)
def _stop_spans(course: Course) -> np.ndarray:
    """The metres along a course at which each stop begins, is and ends."""
    places = course.stop_along
    room = np.fmin(np.diff(places, prepend=np.nan), np.diff(places, append=np.nan))
    width = np.fmin(AT_STOP, room / 3)
    return np.column_stack([places - width, places, places + width])


def _setting_out(along: np.ndarray, times: np.ndarray, gap: float) -> float:
    """When the bus left 0 metres, from its last position near there and the next one or two.

    It is traced back at the speed that it then had, since it may have stood until just before.
    """
    seconds = times[1:] - times[:-1]
    speeds = np.maximum((along[1:] - along[:-1]) / seconds, _CRAWL)
    if seconds[0] > gap or (seconds[0] > LONGEST_GAP and len(seconds) == 1):
        return np.nan
    unbroken = times[0] - along[0] / speeds[0]
    if along[0] > AT_STOP and seconds[0] <= CLOSE:
        return unbroken
    return max(times[1] - along[1] / speeds[-1], unbroken if along[0] > AT_STOP else times[0])
