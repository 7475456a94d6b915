"""One service day's trips as arrays, and the times and blocks that a timetable gives them."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.schedule.arrays import CALL
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.platforms import Platforms


class DayTrip(NamedTuple):
    """One departure as it is before any retiming.

    Attributes:
        id: The feed's, which the departures of a frequency-based trip share.
        route: The feed's id of its route.
        direction: Its direction_id, or blank.
        start: Seconds of the service day.
        calls: With `published` counted from `start`. Their hops are what normal traffic allows.
        timepoints: For each call, whether the timetable promises its time.
        source: The feed's trip. For a trip of a new line, the one whose other fields it takes.
        is_new: Whether a line plan made it.
    """

    id: str
    route: str
    direction: str
    start: int
    calls: np.ndarray
    timepoints: np.ndarray
    source: TimetabledTrip
    is_new: bool = False


class Trips:
    """A day's departures in the order of time. Trip t makes calls[first[t] : first[t + 1]].

    Attributes:
        each: The departures.
        calls: All their calls, with `published` in seconds of the service day.
        patterns: The trips of each pattern: one route's trips with the same calls and timepoints.
        directions: The trips of each route and direction.
    """

    def __init__(self, each: Sequence[DayTrip], platforms: Platforms) -> None:
        self.each, self.platforms = list(each), platforms
        self.sizes = np.array([len(trip.calls) for trip in each])
        self.first = np.concatenate([[0], self.sizes.cumsum()])
        self.last = self.first[1:] - 1
        self.starts = np.array([trip.start for trip in each], np.int64)
        self.calls = np.frombuffer(bytearray().join(trip.calls.tobytes() for trip in each), CALL)
        self.calls["published"] += self.starts.repeat(self.sizes)
        self.origins = self.calls["platform"][self.first[:-1]]
        self.termini = self.calls["platform"][self.last]
        patterns, directions = defaultdict(list), defaultdict(list)
        for number, trip in enumerate(each):
            called = trip.calls["platform"]
            patterns[trip.route, called.tobytes(), trip.timepoints.tobytes()].append(number)
            directions[trip.route, trip.direction or int(called[0])].append(number)
        self.patterns = [np.array(numbers) for numbers in patterns.values()]
        self.directions = [np.array(numbers) for numbers in directions.values()]

    def __len__(self) -> int:
        return len(self.each)

    def calls_of(self, pattern: np.ndarray) -> np.ndarray:
        """The places in `calls` of trips that have equally many, as [trip, call]."""
        return self.first[pattern, None] + np.arange(self.sizes[pattern[0]])

    def calls_in_order(self, trips: np.ndarray) -> np.ndarray:
        """The places in `calls` of these trips, one trip after another."""
        sizes = self.sizes[trips]
        return np.arange(sizes.sum()) + (self.first[trips] - sizes.cumsum() + sizes).repeat(sizes)

    def deadheads(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Seconds from the end of each trip to the start of each other. The arrays broadcast."""
        return self.platforms.deadhead_seconds_between(self.termini[before], self.origins[after])

    @cached_property
    def headways(self) -> np.ndarray:
        """Rows of a trip and the next one of its route and direction."""
        pairs = [pair for trips in self.directions for pair in pairwise(trips.tolist())]
        return np.array(pairs, np.int64).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A timetable for some trips: the times of their calls, and each bus's trips in order."""

    trips: Trips
    arrivals: np.ndarray
    departures: np.ndarray
    blocks: dict[str, list[int]]

    @classmethod
    def unchanged(cls, trips: Trips, blocks: dict[str, list[int]]) -> "Schedule":
        """With the times that the trips came with."""
        departures = trips.calls["published"].astype(np.int64)
        return cls(trips, departures - trips.calls["dwell"], departures, blocks)

    @property
    def starts(self) -> np.ndarray:
        """When each trip leaves."""
        return self.departures[self.trips.first[:-1]]

    @property
    def ends(self) -> np.ndarray:
        """When each trip arrives."""
        return self.arrivals[self.trips.last]

    @cached_property
    def turns(self) -> np.ndarray:
        """Rows of a trip and the next one of its bus."""
        pairs = [pair for block in self.blocks.values() for pair in pairwise(block)]
        return np.array(pairs, np.int64).reshape(-1, 2)

    @property
    def least_gaps(self) -> np.ndarray:
        """For each of `turns`, its deadhead's seconds, or fewer if the timetable has fewer."""
        before, after = self.turns.T
        gaps = self.starts[after] - self.ends[before]
        return np.clip(gaps, 0, self.trips.deadheads(before, after))

    def shifted(self, seconds: np.ndarray) -> "Schedule":
        """With each trip so much later."""
        later = seconds.astype(np.int64).repeat(self.trips.sizes)
        return replace(self, arrivals=self.arrivals + later, departures=self.departures + later)

    def as_base(self) -> "Schedule":
        """The same timetable, as if its trips had come with these times."""
        trips, starts = self.trips, self.starts
        order, each = starts.argsort(kind="stable"), []
        for number in order.tolist():
            trip, calls = trips.each[number], trips.each[number].calls.copy()
            own = slice(trips.first[number], trips.first[number + 1])
            calls["published"] = self.departures[own] - starts[number]
            each.append(trip._replace(start=int(starts[number]), calls=calls))
        place = order.argsort()
        blocks = {name: place[block].tolist() for name, block in self.blocks.items()}
        return Schedule.unchanged(Trips(each, trips.platforms), blocks)

    def peak_buses(self) -> int:
        """The most blocks that are in progress at one time."""
        firsts, lasts = np.array([(block[0], block[-1]) for block in self.blocks.values()]).T
        outs, ins = np.sort(self.starts[firsts]), np.sort(self.ends[lasts])
        return int((np.arange(1, len(outs) + 1) - ins.searchsorted(outs, "right")).max())

    def bus_hours(self) -> float:
        """From each block's first departure to its last arrival, summed."""
        firsts, lasts = np.array([(block[0], block[-1]) for block in self.blocks.values()]).T
        return float((self.ends[lasts] - self.starts[firsts]).sum() / 3600)

    def deadhead_hours(self) -> float:
        """Between the trips of all blocks."""
        return float(self.trips.deadheads(*self.turns.T).sum() / 3600)


def todays_schedule(operations: Operations, date: datetime.date, layover: float) -> Schedule:
    """The feed's timetable on a date. Inferred blocks have `layover` minutes between trips."""
    blocks = operations.day(date, layover).blocks
    runs = sorted(
        (run for block in blocks.values() for run in block),
        key=lambda run: (run.start, run.trip.id),
    )
    estimated, each = _estimated_calls(operations), []
    for trip, start in runs:
        timepoints = np.isfinite(trip.rows.departures)
        if trip.id in estimated:
            timepoints &= ~np.isin(trip.rows.sequences, estimated[trip.id])
        timepoints[[0, -1]] = True
        calls = operations.patterns.calls(trip)
        each.append(DayTrip(trip.id, trip.route, trip.direction, start, calls, timepoints, trip))
    number = {run: place for place, run in enumerate(runs)}
    numbered = {name: [number[run] for run in block] for name, block in blocks.items()}
    return Schedule.unchanged(Trips(each, operations.platforms), numbered)


def _estimated_calls(operations: Operations) -> dict[str, list[float]]:
    """By trip, the stop_sequence of each row that the feed says is no timepoint."""
    rows = operations.feed.sifted("stop_times.txt", ["trip_id", "stop_sequence"], ["timepoint"])
    found = defaultdict(list)
    if (estimated := np.flatnonzero(rows.numbers("timepoint", blank=1) == 0)).size:
        ids, sequences = rows.text("trip_id"), rows.numbers("stop_sequence")
        for row in estimated.tolist():
            found[ids[row]].append(sequences[row])
    return dict(found)
