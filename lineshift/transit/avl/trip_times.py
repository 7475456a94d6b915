"""When each bus made each call of its trip, laid on the courses of the feed."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import opens_trip
from lineshift.transit.avl.reader import AvlReader
from lineshift.transit.avl.settings import Edge, ObserveSettings
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.operations import Operations

Course = tuple[int, ...]  # a trip's stops, by their numbers in `Platforms.stop`

NAMED, BY_STOPS = "matched by the id of the scheduled trip", "matched by its stops"
_LEAST_FIT = 0.8  # of a trip's visits must lie on a course, in order
_FURTHEST = 2 * 3600  # seconds from its departure, beyond which a trip is not the one named


class SeenTrip(NamedTuple):
    """A trip as it was driven. Times are seconds of its service day, NaN where none was recorded.

    `route` is blank and `due` is NaN unless the records name the scheduled trip.
    """

    date: datetime.date
    route: str
    due: float
    arrivals: np.ndarray
    departures: np.ndarray


@dataclass(frozen=True, eq=False)
class TripTimes:
    """The trips of some records by their course, and an account of every trip that was read."""

    courses: dict[Course, list[SeenTrip]]
    account: Counter[str]
    source: str

    @property
    def dates(self) -> list[datetime.date]:
        """The service days that have a trip, in order."""
        return sorted({trip.date for trips in self.courses.values() for trip in trips})


class _WholeFeed(NetworkIndex):
    """An index that also knows the stops which are served only outside the imported window."""

    @cached_property
    def _stop_of(self) -> dict[str, int]:
        platforms = self.operations.platforms
        return self.network.index | dict(zip(platforms.ids, platforms.stop.tolist(), strict=True))


def read_trip_times(
    network: Network,
    visits: str | Path | pd.DataFrame | None,
    positions: str | Path | None,
    settings: ObserveSettings,
    since: Edge = None,
    until: Edge = None,
) -> TripTimes:
    """Match each recorded trip to a course of the feed. The arguments are `observe_buses`'s."""
    reader = AvlReader(network, visits, positions, settings, since, until)
    reader.index = _WholeFeed(network, settings.timezone)
    operations = reader.index.operations
    matcher, account = _Matcher(operations), Counter[str]()
    by_id = {trip.id: trip for trip in operations.timetable.trips}
    bus_trips = [by_id.get(trip) for trip in reader.index.feed_ids.bus_trips]
    courses: dict[Course, list[SeenTrip]] = defaultdict(list)
    first, last = reader.period.seconds
    for date, day in reader.visits_by_day():
        seen = np.fmax(day["arrival"], day["departure"])
        day = day[(seen >= first) & (seen <= last) & (day["stop"] >= 0)]
        times = np.array([day["arrival"], day["departure"]])
        times -= day_start(date, operations.zone).timestamp()
        stops, scheduled = day["stop"].tolist(), day["scheduled"]
        for begin, end in pairwise([*np.flatnonzero(opens_trip(day)).tolist(), len(day)]):
            named = bus_trips[scheduled[begin]] if scheduled[begin] >= 0 else None
            if end - begin < 2:
                account["fewer than two timed visits"] += 1
            elif found := matcher.lay(date, tuple(stops[begin:end]), times[:, begin:end], named):
                courses[found[0]].append(found[1])
                account[NAMED if found[1].route else BY_STOPS] += 1
            else:
                account["on no course of the feed"] += 1
    return TripTimes(dict(courses), account, reader.source)


class _Matcher:
    """Finds the course that a row of visits lies on."""

    def __init__(self, operations: Operations) -> None:
        trips, platforms = operations.timetable.trips, operations.platforms
        self._course_of = {
            called: tuple(platforms.stop[[platforms.index[each] for each in called]].tolist())
            for called in {trip.rows.platforms for trip in trips}
        }
        self._through: dict[int, list[Course]] = defaultdict(list)
        for course in sorted(set(self._course_of.values())):
            for stop in set(course):
                self._through[stop].append(course)
        self._best: dict[Course, Course] = {course: course for course in self._course_of.values()}
        self._pairs: dict[tuple[Course, Course], np.ndarray] = {}

    def lay(
        self, date: datetime.date, stops: Course, times: np.ndarray, named: TimetabledTrip | None
    ) -> tuple[Course, SeenTrip] | None:
        """The visits on the course of the trip that they name, or else on the one that fits."""
        if named is not None:
            course = self._course_of[named.rows.platforms]
            if (laid := self._laid(stops, course, times)) is not None:
                began = np.nanmin(laid)
                due = min(named.starts(), key=lambda start: abs(start - began))
                runs = np.nanmax(named.rows.departures) - named.rows.departures[0]
                if -_FURTHEST < began - due < runs + _FURTHEST:
                    return course, SeenTrip(date, named.route, due, *laid)
        course = self._fitting(stops)
        laid = self._laid(stops, course, times)
        return None if laid is None else (course, SeenTrip(date, "", np.nan, *laid))

    def _laid(self, stops: Course, course: Course, times: np.ndarray) -> np.ndarray | None:
        """The arrivals and departures at each call of the course, if enough visits lie on it."""
        if stops == course:
            return times.astype(np.float32)
        visits, calls = self._paired(stops, course)
        if len(calls) < max(2, _LEAST_FIT * len(stops)):
            return None
        laid = np.full((2, len(course)), np.nan, np.float32)
        laid[:, calls] = times[:, visits]
        return laid

    def _fitting(self, stops: Course) -> Course:
        """The shortest of the courses that hold most of the stops in their order."""
        if stops not in self._best:
            shared = Counter(course for stop in set(stops) for course in self._through[stop])
            least = _LEAST_FIT * len(set(stops))
            self._best[stops] = max(
                (course for course, count in shared.items() if count >= least),
                key=lambda course: (self._paired(stops, course).size, -len(course)),
                default=(),
            )
        return self._best[stops]

    def _paired(self, stops: Sequence[int], course: Course) -> np.ndarray:
        """The places of the visits that lie on the course, and below them those of their calls."""
        key = tuple(stops), course
        if key not in self._pairs:
            runs = SequenceMatcher(None, stops, course, autojunk=False).get_matching_blocks()
            pairs = [(run.a + at, run.b + at) for run in runs for at in range(run.size)]
            self._pairs[key] = np.array(pairs, np.int64).reshape(-1, 2).T
        return self._pairs[key]
