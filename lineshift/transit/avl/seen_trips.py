"""Which published departure a bus was on, from the trip that it named or the stops that it made."""

import datetime
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from difflib import SequenceMatcher
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.transit.avl.timetable import in_timetable
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.schedule.blocks import runs_on
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Departure

# All in seconds.
_NAMED_WITHIN = 3 * 3600  # of its timetable, or a bus is not on the trip that it names
_UNNAMED_EARLIEST, _UNNAMED_LATEST = -10 * 60, 30 * 60  # and likewise one that names none
_LONGEST_TRIP = 4 * 3600
_MISSED_STOP = 60  # the lateness that speaks against a departure as much as one unrecorded stop
_EARLY_WEIGHT = 3  # buses are seldom early
_LEAST_SHARED = 0.8  # of the recorded stops, which a departure that was not named must have


class SeenTrip(NamedTuple):
    """The stops that one bus was recorded at on one trip, as numbers of `Platforms.stop`."""

    vehicle: Hashable  # false if it is not known
    scheduled: str  # the trip's id in the feed, or blank
    stops: tuple[int, ...]
    times: np.ndarray  # when it left each, or else reached it


class DueTrip(NamedTuple):
    """A published departure, with the stop and the Unix time of each of its calls."""

    departure: Departure
    timetabled: TimetabledTrip
    stops: tuple[int, ...]
    due: np.ndarray


class Placing(NamedTuple):
    """A seen trip on a departure, where its stop number `visit` is the last to be a call."""

    seen: SeenTrip
    trip: DueTrip
    visit: int
    call: int


class DueTrips:
    """The departures that a bus may be on at one moment.

    Outside the feed's dates they are those of the imported date, at the same time of day.
    """

    def __init__(self, operations: Operations, now: pd.Timestamp) -> None:
        self._by_id: dict[str, list[DueTrip]] = defaultdict(list)
        self._by_stops: dict[tuple[int, ...], list[DueTrip]] = defaultdict(list)
        self._shared = cache(_shared_stops)
        for trip in _due_trips(operations, now):
            self._by_id[trip.timetabled.id].append(trip)
            self._by_stops[trip.stops].append(trip)
        self._through: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        for stops in self._by_stops:
            for stop in set(stops):
                self._through[stop].append(stops)

    def named(self, trip_id: str, time: float, call: int = 0) -> DueTrip | None:
        """The trip's departure that is due at a call nearest to this time."""
        trips = (t for t in self._by_id.get(trip_id, ()) if abs(time - t.due[call]) < _NAMED_WITHIN)
        return min(trips, key=lambda trip: _misfit(time - trip.due[call]), default=None)

    def place(self, seen_trips: Sequence[SeenTrip]) -> list[Placing]:
        """Each seen trip that can be placed. One that names none takes no other's departure."""
        named = [self._by_name(seen) for seen in seen_trips]
        placings = [placing for placing in named if placing]
        guesses = [
            (misfit, number, placing)
            for number, seen in enumerate(seen_trips)
            if named[number] is None
            for misfit, placing in self._guesses(seen)
        ]
        taken, placed = {placing.trip.departure for placing in placings}, set()
        for _, number, placing in sorted(guesses, key=lambda guess: guess[:2]):
            if number not in placed and placing.trip.departure not in taken:
                placings.append(placing)
                taken.add(placing.trip.departure)
                placed.add(number)
        return placings

    def _by_name(self, seen: SeenTrip) -> Placing | None:
        """An operator's own ids may equal the feed's by chance, so the stops must agree too."""
        if seen.scheduled not in self._by_id:
            return None
        shared = self._shared(seen.stops, self._by_id[seen.scheduled][0].stops)
        if 2 * len(shared) <= len(seen.stops):
            return None
        visit, call = shared[0]
        trip = self.named(seen.scheduled, seen.times[visit], call)
        return Placing(seen, trip, *shared[-1]) if trip else None

    def _guesses(self, seen: SeenTrip) -> Iterator[tuple[float, Placing]]:
        """A departure is judged at the first stop seen, where the bus had lost least time."""
        visited, least = set(seen.stops), max(2, _LEAST_SHARED * len(seen.stops))
        for stops in self._through.get(seen.stops[-1], ()):
            if len(visited.intersection(stops)) < _LEAST_SHARED * len(visited):
                continue
            if len(shared := self._shared(seen.stops, stops)) < least:
                continue
            (visit, call), last = shared[0], shared[-1]
            missed = last[1] + 1 + len(seen.stops) - 2 * len(shared)
            for trip in self._by_stops[stops]:
                late = seen.times[visit] - trip.due[call]
                if _UNNAMED_EARLIEST <= late <= _UNNAMED_LATEST:
                    yield _misfit(late) + _MISSED_STOP * missed, Placing(seen, trip, *last)


def _misfit(late: float) -> float:
    return max(late, -_EARLY_WEIGHT * late)


def _shared_stops(seen: tuple[int, ...], due: tuple[int, ...]) -> list[tuple[int, int]]:
    """The places in both of the stops that they have in the same order."""
    blocks = SequenceMatcher(None, seen, due, autojunk=False).get_matching_blocks()
    return [(visit + step, call + step) for visit, call, size in blocks for step in range(size)]


def _due_trips(operations: Operations, now: pd.Timestamp) -> Iterator[DueTrip]:
    borrowed = in_timetable(operations, now)
    for days in (-2, -1, 0, 1):
        date = borrowed.date() + datetime.timedelta(days)
        day_begins = (day_start(date, operations.zone) - borrowed).total_seconds()
        for trip, start in runs_on(operations.timetable, date):
            if -_LONGEST_TRIP - _NAMED_WITHIN < day_begins + start < _NAMED_WITHIN:
                calls = operations.patterns.calls(trip)
                due = calls["published"].astype(float) + now.timestamp() + day_begins + start
                departure = Departure(trip.id, f"{date:%Y%m%d}", start)
                yield DueTrip(departure, trip, tuple(calls["stop"].tolist()), due)
