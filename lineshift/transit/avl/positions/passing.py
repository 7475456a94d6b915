"""When a bus passed each stop, from its places along the course."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from lineshift.transit.avl.positions.matching import Match, terminal_zones

LONGEST_GAP = 180  # seconds between two positions; no stop is timed within a longer one
_AT_STOP = 30  # metres
_CRAWL = 1.0  # metres a second


@dataclass(frozen=True, eq=False)
class StopTimes:
    """The stops of one trip that a bus was seen to pass. Times are Unix times."""

    sequence: np.ndarray  # from 1, with a gap for each stop that was not seen
    stops: list[str]
    arrivals: np.ndarray
    departures: np.ndarray


def passage(match: Match, times: np.ndarray) -> StopTimes:
    """Interpolate by distance, with the bus never moving back. `times` are the whole track's.

    A bus that is seen twice at a stop arrives with the first position and leaves with the last.
    A stop is left out if a rival course does not reach it from the same stop.
    """
    course, times = match.course, times[match.rows]
    along, places = isotonic_regression(match.along).x, course.stop_along
    after = np.searchsorted(along, places).clip(1, len(along) - 1)
    seen = (places >= along[0]) & (places <= along[-1])
    seen &= times[after] - times[after - 1] <= LONGEST_GAP
    arrivals = np.where(seen, np.interp(places, along, times), np.nan)
    departures = arrivals.copy()

    room = np.fmin(np.diff(places, prepend=np.nan), np.diff(places, append=np.nan))
    width = np.fmin(_AT_STOP, room / 3)
    first, end = np.searchsorted(along, places - width), np.searchsorted(along, places + width)
    stands = end - first > 1
    arrivals[stands], departures[stands] = times[first[stands]], times[end[stands] - 1]

    start, finish = np.flatnonzero(np.isfinite(places))[[0, -1]]
    leaves, arrives = terminal_zones(course)
    if match.along[0] <= leaves:
        arrivals[start] = departures[start] = _setting_out(along[:3], times[:3])
    if match.along[-1] >= arrives:
        backward = places[finish] - along[:-4:-1], -times[:-4:-1]
        arrivals[finish] = departures[finish] = -_setting_out(*backward)

    kept = np.isfinite(arrivals)
    for rival in match.rivals:
        hops = zip(course.stops, course.stops[1:], strict=False)
        kept[1:] &= np.array([hop in rival.hops for hop in hops]) | np.isnan(arrivals[:-1])
    at = np.flatnonzero(kept)
    return StopTimes(at + 1, [course.stops[each] for each in at], arrivals[at], departures[at])


def _setting_out(along: np.ndarray, times: np.ndarray) -> float:
    """When the bus left 0 metres, from its last position near there and the next one or two.

    It is traced back at the speed that it then had, since it may have stood until just before.
    """
    speeds = np.maximum(np.diff(along) / np.diff(times), _CRAWL)
    if times[1] - times[0] > LONGEST_GAP:
        return np.nan
    if along[0] > _AT_STOP:
        return times[0] - along[0] / speeds[0]
    return max(times[1] - along[1] / speeds[-1], times[0])
