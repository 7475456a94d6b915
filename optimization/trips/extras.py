"""The courses that an added trip may follow, and which of them pass near a bus."""

from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Published, Trip, extra_course
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.trips.limits import Limits

_IN_SERVICE = 3 * HOUR  # so that no night route or school run is added at another time of day


class Boarding(NamedTuple):
    """Where an added trip could set out: a whole course, and a call on it."""

    trip: Trip
    call: int
    appeal: float  # roughly the waiting that a trip from there saves, for each second that it runs


class Extras:
    """A course for each sequence of stops that a route serves round the slot."""

    def __init__(self, limits: Limits) -> None:
        hour = limits.driver.hour
        self._platforms = hour.operations.platforms
        nearest: dict[object, Published] = {}
        for source in sorted(hour.published.values(), key=lambda s: abs(s.trip.leaves - HOUR / 2)):
            if abs(source.trip.leaves - HOUR / 2) < _IN_SERVICE and limits.may_alter(source):
                nearest.setdefault(_pattern(source), source)
        unmet = _unmet_demand(hour)
        self._like: dict[object, list[Trip]] = {}
        boardings: dict[str, list[Boarding]] = defaultdict(list)
        for key, source in nearest.items():
            self._like[key] = _pieces(source, limits)
            for trip in self._like[key]:
                appeal = _appeal(trip.course, unmet).tolist()
                calls = np.flatnonzero(limits.may_start(source, trip.course[:-1])).tolist()
                boardings[source.departure.date] += [
                    Boarding(trip, call, appeal[call]) for call in calls
                ]
        self._boardings = dict(boardings)
        self._at = {
            date: np.array([each.trip.course["platform"][each.call] for each in these], np.int64)
            for date, these in boardings.items()
        }
        self.near = cache(self._near)

    def like(self, source: Published) -> list[Trip]:
        """The courses that follow this trip's stops: one, unless a link is closed or missing."""
        return self._like.get(_pattern(source), [])

    def _near(self, date: str, platform: int) -> tuple[list[Boarding], np.ndarray, np.ndarray]:
        """The day's boardings, their order by distance from the platform, and those seconds."""
        if date not in self._at:
            return [], np.empty(0, np.int64), np.empty(0)
        seconds = self._platforms.deadhead_seconds_between(np.array([platform]), self._at[date])
        order = seconds.argsort(kind="stable")[:2000].astype(np.int32)
        return self._boardings[date], order, seconds[order]


def _pattern(source: Published) -> object:
    """Equal for the trips of one route and day that call at the same platforms."""
    return source.departure.date, source.timetabled.route, source.timetabled.platforms


def _pieces(source: Published, limits: Limits) -> list[Trip]:
    """The stretches of the trip's course between closed or missing links, as added trips."""
    course = extra_course(limits.driver.hour.operations, source)
    moves_on = course["stop"][1:] != course["stop"][:-1]
    links = course["link"][1:]
    breaks = np.flatnonzero(((links < 0) & moves_on) | limits.closed.links[links]) + 1
    pieces = (course[first:end] for first, end in pairwise([0, *breaks.tolist(), len(course)]))
    return [Trip(source, piece, 0, len(piece), 0, added=True) for piece in pieces if len(piece) > 1]


def _unmet_demand(hour: SlotSchedule) -> Any:
    """For each OD pair, what one more direct trip would save of its waiting, up to a factor."""
    from scipy.sparse import csr_array

    network, stops = hour.network, len(hour.operations.platforms.stop_points)
    served = [np.unique(trip.calls["stop"]) for trip in hour.trips]
    trips = np.repeat(np.arange(len(served)), [len(each) for each in served])
    calls = csr_array((np.ones(len(trips)), (np.concatenate(served), trips)), (stops, len(served)))
    direct = (calls[network.pairs[:, 0]] * calls[network.pairs[:, 1]]).sum(axis=1)
    saving = network.demand / ((direct + 1) * (direct + 2))
    return csr_array((saving, tuple(network.pairs.T)), (stops, stops))


def _appeal(course: np.ndarray, unmet: Any) -> np.ndarray:
    """`Boarding.appeal` for each call of a course."""
    stops = course["stop"]
    boarding = np.triu(unmet[stops][:, stops].toarray(), 1).sum(axis=1)
    return (boarding[::-1].cumsum() / (course["hop"][::-1].cumsum() + 300))[::-1]
