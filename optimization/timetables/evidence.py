"""The days that a timetable learns from and is judged on: recorded ones, or simulated ones."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from lineshift.transit.avl.trip_times import TripTimes
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.network.link_table import Times, timed_link_times
from lineshift.transit.network.network import Network
from lineshift.transit.network.timed_times import TimedLinkTimes
from optimization.settings import DispatchSettings
from optimization.simulation.days import Days, normal_traffic
from optimization.timetables.driving import Day, drive_day
from optimization.timetables.records import (
    PatternRecords,
    Records,
    lay_records,
    nearest_of,
    odd_days,
    scheduled_seconds,
)
from optimization.timetables.schedule import Schedule, Trips

_HOUR, _DAY = 3600, 86_400
_HOURS = 36  # of a service day
_STANDS_IN = 2 * _HOUR  # a trip that was not seen runs as one that was, at most this far off
_LONGEST_HOP = 5, 1800  # times its scheduled time, and seconds more. Beyond that a record is wrong
_LATENESS = -600, 1200  # the seconds at a first stop that are believed
_ROTATED = 5  # with no more days than this, each is held out in turn
_MOST_HELD_OUT = 4
_SIMULATED = 32, 16, 32  # days to learn from, to decide on, and to report on


class Split(NamedTuple):
    """Days to learn from, and others on which to judge what was learnt."""

    learn: tuple[int, ...]
    judge: tuple[int, ...]


class Evidence(Protocol):
    """A source of days, each known by a number.

    Attributes:
        learning: The days that the timetable which is written learns from.
        splits: Every step is judged on the first, and the running times on all.
        test: Days that only the reported figures see. There may be none.
    """

    learning: tuple[int, ...]
    splits: list[Split]
    test: tuple[int, ...]

    def days(self, trips: Trips, numbers: Sequence[int]) -> list[Day]:
        """The running of these trips on each of the days."""

    def records(self, schedule: Schedule, numbers: Sequence[int], scored: bool = False) -> Records:
        """What was seen of the schedule's trips, to learn from or else to be `scored`."""


class RecordedDays:
    """The days of one kind in some records, numbered by their ordinals.

    Attributes:
        odd: The days that are not learnt from, each with the reason.
    """

    def __init__(
        self,
        network: Network,
        trips: Trips,
        times: TripTimes,
        learning: Sequence[datetime.date],
        test: Sequence[datetime.date],
        tolerance: float,
    ) -> None:
        self._normal, self._links = normal_traffic(network), len(network.links)
        self._laid = cache(lambda trips: lay_records(times, trips, {*learning, *test}))
        self._day = cache(self._replayed)
        seen = self._laid(trips).on([date.toordinal() for date in learning])
        self.odd, self.on_schedule = odd_days(seen, tolerance), seen.on_schedule
        self.learning = days = tuple(day for day in seen.days if day not in self.odd)
        self.test = tuple(self._laid(trips).on([date.toordinal() for date in test]).days)
        latest_first = days[::-1]
        held_out = [latest_first[::3][:_MOST_HELD_OUT]]
        if len(days) <= _ROTATED:
            held_out = [(day,) for day in latest_first]
        self.splits = [
            Split(tuple(day for day in days if day not in held), held[::-1]) for held in held_out
        ]

    def records(self, schedule: Schedule, numbers: Sequence[int], scored: bool = False) -> Records:
        """Those of the days."""
        return self._laid(schedule.trips).on(numbers)

    def days(self, trips: Trips, numbers: Sequence[int]) -> list[Day]:
        """Each trip runs as it was seen to, or else as its pattern's nearest trip did."""
        return [self._day(trips, number) for number in numbers]

    def _replayed(self, trips: Trips, number: int) -> Day:
        calls = trips.calls
        scheduled = (calls["hop"] + calls["dwell"]).astype(np.float32)
        hops, waits = np.full(len(calls), np.nan, np.float32), np.zeros(len(calls), np.bool_)
        lateness = np.zeros(len(trips), np.int64)
        for pattern, seen in self._laid(trips).on([number]).patterns.items():
            numbers, seen = trips.patterns[pattern], seen.rows(seen.due.argsort())
            rows = nearest_of(seen.due, trips.starts[numbers])
            apart = abs(seen.due[rows] - trips.starts[numbers])
            planned = scheduled_seconds(trips, calls["published"], pattern)[seen.nearest]
            seconds = _without_gaps(seen.seconds, planned)
            places, near = trips.calls_of(numbers), apart <= _STANDS_IN
            hops[places[near, 1:]], waits[places] = np.diff(seconds)[rows[near]], seen.waits
            lateness[numbers[apart == 0]] = seconds[rows[apart == 0], 0].clip(*_LATENESS)
        hops = np.minimum(hops, _LONGEST_HOP[0] * scheduled + _LONGEST_HOP[1])
        unseen = scheduled * self._slowdowns(calls, hops, scheduled)
        return Day(self._normal, np.where(np.isnan(hops), unseen, hops), waits, lateness)

    def _slowdowns(self, calls: np.ndarray, hops: np.ndarray, scheduled: np.ndarray) -> np.ndarray:
        """For each call, the seen over the scheduled time on its link in its hour, or else 1."""
        cell = (calls["link"] + 1) * _HOURS + np.minimum(calls["published"] // _HOUR, _HOURS - 1)
        seen, size = np.isfinite(hops) & (calls["link"] >= 0), (self._links + 1) * _HOURS
        took, allowed = (np.bincount(cell[seen], each[seen], size) for each in (hops, scheduled))
        return ((took + 60) / (allowed + 60))[cell]


def _without_gaps(seconds: np.ndarray, scheduled: np.ndarray) -> np.ndarray:
    """Times that never step back. A call that was not seen is as late as those round it."""
    seconds = seconds.copy()
    for row in np.flatnonzero(np.isnan(seconds).any(axis=1)):
        known, planned = np.isfinite(seconds[row]), scheduled[row]
        late = (seconds[row] - planned)[known]
        between = np.interp(planned, planned[known], late) if len(late) else 0
        seconds[row, ~known] = (planned + between)[~known]
    return np.maximum.accumulate(seconds, axis=1)


class SimulatedDays:
    """Days that vary round some link times, as a dispatch's do. Early buses wait at every call."""

    def __init__(
        self,
        network: Network,
        times: TimedLinkTimes,
        begins: pd.Timestamp,
        settings: DispatchSettings,
        rng: np.random.Generator,
    ) -> None:
        source = Days(network, times, begins, 0, replace(settings, bus_noise=0))
        self._traffic = [day for count in _SIMULATED for day in source.draw(count, rng)]
        self._noise, self._seed = np.float32(settings.bus_noise), int(rng.integers(2**32))
        parts = np.split(np.arange(len(self._traffic)), np.cumsum(_SIMULATED[:2]))
        self.learning, judge, self.test = (tuple(part.tolist()) for part in parts)
        self.splits = [Split(self.learning, judge)]

    def days(self, trips: Trips, numbers: Sequence[int]) -> list[Day]:
        """With a pace for each half hour, for as many buses as there are trips."""
        days = []
        for number in numbers:
            rng = np.random.default_rng([self._seed, number])
            paces = np.exp(self._noise * rng.standard_normal((len(trips), 2 * _HOURS), np.float32))
            days.append(Day(self._traffic[number]._replace(paces=paces, paces_from=0)))
        return days

    def records(self, schedule: Schedule, numbers: Sequence[int], scored: bool = False) -> Records:
        """Of buses that wait nowhere. To be scored, they leave as late as the blocks make them."""
        trips, seconds = schedule.trips, []
        for day in self.days(trips, numbers):
            left = drive_day(schedule, day._replace(waits=False), alone=True)["departs"]
            late = drive_day(schedule, day)["departs"][trips.first[:-1]] - schedule.starts
            seconds.append(left - (schedule.starts - scored * late).repeat(trips.sizes))
        by_day, patterns = np.array(seconds, np.float32), {}
        for at, pattern in enumerate(trips.patterns):
            places = trips.calls_of(pattern)
            patterns[at] = PatternRecords(
                days=np.repeat(numbers, len(pattern)),
                due=np.tile(trips.starts[pattern], len(numbers)),
                nearest=np.tile(np.arange(len(pattern)), len(numbers)),
                seconds=by_day[:, places].reshape(-1, places.shape[1]),
                waits=np.ones(places.shape[1], np.bool_),
            )
        return Records(trips, patterns)


def daily_link_times(
    network: Network, times: Times, date: datetime.date, zone: datetime.tzinfo
) -> TimedLinkTimes:
    """The times on one service day. A row without a start or an end holds from or to the day's.

    Timestamps of another day count by their clock time.
    """
    begins = day_start(date, zone).tz_convert(zone)
    late = begins + pd.Timedelta(seconds=_DAY - 3601)  # a moment at which no stated period ends
    timed = timed_link_times(network, times, late, hours_before=24)
    open_ended = timed.ends == late.timestamp() + 2 * _HOUR
    timed = replace(timed, ends=np.where(open_ended, timed.ends + _DAY, timed.ends))
    today = (timed.starts < begins.timestamp() + _DAY) & (timed.ends > begins.timestamp())
    if today.any() or not len(today):
        return timed
    first = pd.Timestamp(timed.starts.min(), unit="s", tz="UTC").tz_convert(zone).date()
    return timed.shifted(day_start(date, zone) - day_start(first, zone))
