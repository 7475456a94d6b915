"""The running that was seen on a day's patterns, cleaned for learning from."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.transit.avl.trip_times import SeenTrip, TripTimes
from optimization.timetables.schedule import Trips

EARLY, LATE = -60, 300  # seconds; on time is from one to the other
_REST = 240  # seconds beyond twice its time, with which a first or last hop holds a layover
_KEEPS_TIME = 0.75  # of unnamed trips must leave near a departure for it to count as theirs
_WAITS = 0.5  # of the buses that come early must wait, for a call to be one where buses wait
_FEWEST_TRIPS = 0.5  # of the usual number; a day with fewer is odd


class PatternRecords(NamedTuple):
    """The trips that were seen on one pattern, a row each.

    Attributes:
        days: The day of each, as an ordinal.
        due: When it was to leave, in seconds of the service day.
        nearest: The pattern's trip that is due nearest to then, by its place in the pattern.
        seconds: From `due` until it left each call, or reached the last; NaN if not seen. Waits
            for time are taken out.
        waits: For each call, whether early buses were seen to wait there.
    """

    days: np.ndarray
    due: np.ndarray
    nearest: np.ndarray
    seconds: np.ndarray
    waits: np.ndarray

    def rows(self, chosen: np.ndarray) -> "PatternRecords":
        """Some of its trips."""
        *columns, waits = self
        return PatternRecords._make([*(column[chosen] for column in columns), waits])


@dataclass(frozen=True, eq=False)
class Records:
    """What was seen of some trips, by the place of each pattern in `trips.patterns`.

    Unless `on_schedule`, nothing tells when the buses were due, and each counts as leaving on time.
    """

    trips: Trips
    patterns: dict[int, PatternRecords]
    on_schedule: bool = True

    @property
    def days(self) -> list[int]:
        """The ordinals of its days, in order."""
        return sorted({day for seen in self.patterns.values() for day in set(seen.days.tolist())})

    def on(self, days: Collection[int]) -> "Records":
        """Those of some days."""
        kept = {at: seen.rows(np.isin(seen.days, list(days))) for at, seen in self.patterns.items()}
        return replace(self, patterns={at: seen for at, seen in kept.items() if len(seen.days)})


def scheduled_seconds(trips: Trips, departures: np.ndarray, pattern: int) -> np.ndarray:
    """From each of a pattern's starts to each of its departures, as [trip, call]."""
    times = departures[trips.calls_of(trips.patterns[pattern])]
    return times - times[:, :1]


def nearest_of(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of `others`, the place of the nearest of `times`, which are in order."""
    return ((times[1:] + times[:-1]) / 2).searchsorted(others)


def lay_records(times: TripTimes, trips: Trips, dates: Collection[datetime.date]) -> Records:
    """The trips that were seen on these dates, each on one of the day's patterns."""
    on_course = defaultdict(list)
    for at, pattern in enumerate(trips.patterns):
        on_course[tuple(trips.each[pattern[0]].calls["stop"].tolist())].append(at)
    found: dict[int, list[SeenTrip]] = {}
    for course, patterns in on_course.items():
        if seen := [trip for trip in times.courses.get(course, ()) if trip.date in dates]:
            choices = np.argmin([_misfit(trips, at, seen) for at in patterns], axis=0)
            for choice in np.unique(choices).tolist():
                found[patterns[choice]] = [seen[row] for row in np.flatnonzero(choices == choice)]
    on_schedule = _keep_to_schedule(trips, found)
    laid = {at: _pattern_records(trips, at, seen, on_schedule) for at, seen in found.items()}
    return Records(trips, laid, on_schedule)


def _call_times(seen: list[SeenTrip]) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals as recorded, and when each bus left each call or reached the last."""
    arrivals = np.array([trip.arrivals for trip in seen], np.float64)
    left = np.array([trip.departures for trip in seen], np.float64)
    left = np.where(np.isnan(left), arrivals, left)
    left[:, -1] = np.fmin(arrivals[:, -1], left[:, -1])
    return arrivals, left


def _began(trips: Trips, pattern: int, left: np.ndarray) -> np.ndarray:
    """When each trip left, reckoned back from the first call at which it was seen."""
    usual = np.median(scheduled_seconds(trips, trips.calls["published"], pattern), axis=0)
    first = np.isfinite(left).argmax(axis=1)
    return left[np.arange(len(left)), first] - usual[first]


def _misfit(trips: Trips, pattern: int, seen: list[SeenTrip]) -> np.ndarray:
    """Seconds from each trip to the pattern's nearest departure, and a day for another route."""
    numbers = trips.patterns[pattern]
    starts, route = trips.starts[numbers], trips.each[numbers[0]].route
    due = np.array([trip.due for trip in seen])
    due = np.where(np.isnan(due), _began(trips, pattern, _call_times(seen)[1]), due)
    elsewhere = np.array([trip.route not in ("", route) for trip in seen])
    return abs(starts[nearest_of(starts, due)] - due) + 86_400 * elsewhere


def _keep_to_schedule(trips: Trips, found: dict[int, list[SeenTrip]]) -> bool:
    """Whether the buses leave at the feed's departures, or are named as doing so."""
    near = total = 0
    for pattern, seen in found.items():
        starts = trips.starts[trips.patterns[pattern]]
        began = _began(trips, pattern, _call_times(seen)[1])
        late = began - starts[nearest_of(starts, began)]
        named = np.isfinite([trip.due for trip in seen])
        near += int((named | ((late >= 2 * EARLY) & (late <= LATE))).sum())
        total += len(seen)
    return near >= _KEEPS_TIME * total


def _pattern_records(
    trips: Trips, pattern: int, seen: list[SeenTrip], on_schedule: bool
) -> PatternRecords:
    starts = trips.starts[trips.patterns[pattern]]
    scheduled = scheduled_seconds(trips, trips.calls["published"], pattern)
    arrivals, left = _call_times(seen)
    _drop_layovers(left, arrivals, np.diff(np.median(scheduled, axis=0)))
    began, due = _began(trips, pattern, left), np.array([trip.due for trip in seen])
    guessed = starts[nearest_of(starts, began - (EARLY + LATE) / 2)] if on_schedule else began
    due = np.where(np.isnan(due), guessed, due)
    nearest, seconds = nearest_of(starts, due), left - due[:, None]
    waited, waits = _waits_for_time(arrivals - due[:, None], seconds, scheduled[nearest])
    days = np.array([trip.date.toordinal() for trip in seen])
    return PatternRecords(days, due, nearest, seconds - waited.cumsum(axis=1), waits)


def _drop_layovers(left: np.ndarray, arrivals: np.ndarray, hops: np.ndarray) -> None:
    """A terminal's one time may be from the wrong end of a layover. It then counts as not seen."""
    if len(hops) > 1:
        left[left[:, 1] - left[:, 0] > 2 * hops[0] + _REST, 0] = np.nan
        rested = (left[:, -1] - left[:, -2] > 2 * hops[-1] + _REST) & np.isnan(arrivals[:, -1])
        left[rested & np.isfinite(left[:, :-2]).any(axis=1), -1] = np.nan


def _waits_for_time(
    arrivals: np.ndarray, departures: np.ndarray, scheduled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The seconds that each bus waited for its time at each call, and the calls where most do.

    A wait is the part of a stand that is beyond a late bus's usual dwell, and before the time.
    """
    stands = departures - arrivals
    stands[:, [0, -1]] = np.nan
    if not (stands > 0).any():
        return np.zeros(stands.shape), np.zeros(stands.shape[1], np.bool_)
    of_late_buses = pd.DataFrame(np.where(arrivals >= scheduled, stands, np.nan))
    dwells = of_late_buses.median()
    ready = arrivals + dwells.fillna(dwells.median() if dwells.count() else 0).to_numpy()
    came_early = np.isfinite(stands) & (ready < scheduled + EARLY)
    waits = (came_early & (departures >= scheduled + EARLY)).sum(0) > _WAITS * came_early.sum(0)
    waited = np.nan_to_num(np.minimum(departures, scheduled) - ready).clip(0)
    return waited * waits * np.isfinite(stands), waits


def odd_days(records: Records, tolerance: float) -> dict[int, str]:
    """The days that are unlike the rest, each with the reason.

    A day is odd if its trips took over `tolerance` longer or shorter than on the usual day, or if
    few were seen. The usual day is the middle one; of two, the nearer to the timetable.
    """
    trips, counts, ratios = records.trips, Counter[int](), defaultdict(list)
    for pattern, seen in records.patterns.items():
        scheduled = scheduled_seconds(trips, trips.calls["published"], pattern)[seen.nearest]
        planned = np.where(np.isnan(seen.seconds), np.nan, scheduled)
        took, allowed = (
            np.fmax.reduce(each, axis=1) - np.fmin.reduce(each, axis=1)
            for each in (seen.seconds, planned)
        )
        counts.update(seen.days.tolist())
        for day in set(seen.days[allowed > 0].tolist()):
            rows = (seen.days == day) & (allowed > 0)
            ratios[day].append(took[rows] / allowed[rows])
    pace = {day: float(np.median(np.concatenate(each))) for day, each in ratios.items()}
    if not pace:
        return {}
    ranked = sorted(pace.values())
    middle = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
    usual, usual_count = min(middle, key=lambda each: abs(each - 1)), np.median([*counts.values()])
    odd = {}
    for day in sorted(counts):
        excess = pace.get(day, usual) / usual - 1
        if counts[day] < _FEWEST_TRIPS * usual_count:
            odd[day] = f"{counts[day]:,} trips were seen, against the usual {usual_count:,.0f}"
        elif abs(excess) > tolerance:
            odd[day] = (
                f"trips took {abs(excess):.0%} {'longer' if excess > 0 else 'less'} than usual"
            )
    return odd
