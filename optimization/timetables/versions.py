"""What each of a feed's trips becomes on the dates of one new timetable."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from optimization.timetables.figures import DayPlan
from optimization.timetables.schedule import DayTrip, Schedule
from optimization.timetables.steps import same_timetable

Dates = frozenset[datetime.date]


class Departure(NamedTuple):
    """A trip's block and the times of its calls. Without times, its rows stay as they are."""

    block: str
    trip: DayTrip | None = None
    arrivals: np.ndarray | None = None
    departures: np.ndarray | None = None


class Version(NamedTuple):
    """What runs in a trip's place on some dates: nothing, one departure, or a frequency's many."""

    dates: Dates
    departures: list[Departure]


class Changes(NamedTuple):
    """The versions by the id of the feed's trip, the new trips, and the unplanned ones."""

    versions: dict[str, Version]
    added: list[Version]
    unplanned: list[str]


def changes_of(plan: DayPlan, timetable: Timetable, dates_of: Mapping[str, Dates]) -> Changes:
    """A trip of other dates with the same route, stops and departure changes as its twin does."""
    if same_timetable(plan.new, plan.today):
        return Changes({}, [], [])
    by_id = {trip.id: trip for trip in timetable.trips}
    planned: dict[str, list[Departure]] = {t.id: [] for t in plan.today.trips.each if t.id in by_id}
    new: list[Departure] = []
    for departure in _departures(plan.new):
        assert departure.trip is not None
        (new if departure.trip.is_new else planned.setdefault(departure.trip.id, [])).append(
            departure
        )
    within = {service: dates & plan.dates for service, dates in dates_of.items()}
    dates = {key: within[by_id[key].service] for key in planned}
    twins, versions, others = defaultdict(list), {}, []
    for key in planned:
        twins[_likeness(by_id[key])].append(key)
    for trip in timetable.trips:
        own = within.get(trip.service)
        free = (
            key for key in twins.get(_likeness(trip), ()) if not dates[key] & (own or dates[key])
        )
        if twin := trip.id if trip.id in planned else next(free, None):
            dates[twin] |= own or frozenset()
            if own and (departures := _if_changed(trip, planned[twin])) is not None:
                versions[trip.id] = Version(own, departures)
        elif own:
            others.append(trip)
    for trip in _overlapping(others, plan.new):
        versions[trip.id] = Version(within[trip.service], [Departure("")])
    added = [Version(dates[each.trip.source.id], [each]) for each in new if each.trip]
    return Changes(versions, added, [trip.id for trip in others])


def _likeness(trip: TimetabledTrip) -> tuple:
    return trip.route, trip.rows.platforms, trip.rows.departures.tobytes(), tuple(trip.runs)


def _departures(schedule: Schedule) -> Iterator[Departure]:
    """A stand before the first call or after the last stays, as far as the block has room."""
    trips = schedule.trips
    arrivals, departures = schedule.arrivals.copy(), schedule.departures.copy()
    for number, trip in enumerate(trips.each):
        if not trip.is_new:
            stands = np.nan_to_num(trip.source.rows.departures - trip.source.rows.arrivals).clip(0)
            arrivals[trips.first[number]] -= min(stands[0], arrivals[trips.first[number]])
            departures[trips.last[number]] += stands[-1]
    ends, starts = trips.last[schedule.turns[:, 0]], trips.first[schedule.turns[:, 1]]
    arrivals[starts] = np.maximum(
        arrivals[starts], np.minimum(departures[ends], departures[starts])
    )
    departures[ends] = np.minimum(departures[ends], arrivals[starts])
    block_of = {trip: name for name, block in schedule.blocks.items() for trip in block}
    for number, (first, end) in enumerate(pairwise(trips.first.tolist())):
        times = arrivals[first:end], departures[first:end]
        yield Departure(block_of[number], trips.each[number], *times)


def _if_changed(trip: TimetabledTrip, departures: list[Departure]) -> list[Departure] | None:
    """None if the feed says all this already. A trip with its old times gets only its block."""
    rows, starts = trip.rows, trip.starts()
    if len(departures) != len(starts):
        return departures
    timed = np.isfinite(rows.departures)
    old = np.array([rows.arrivals, rows.departures]) - rows.departures[0]
    for departure, start in zip(departures, starts, strict=True):
        if (np.array([departure.arrivals, departure.departures]) - start != old)[:, timed].any():
            return departures
    if trip.runs or departures[0].block == trip.block:
        return None
    return [Departure(departures[0].block)]


def _overlapping(others: list[TimetabledTrip], schedule: Schedule) -> Iterator[TimetabledTrip]:
    """The trips of other dates whose block is now busy at their time. They lose their block_id."""
    starts, ends = schedule.starts, schedule.ends
    for trip in others:
        block = schedule.blocks.get(trip.block, [])
        first, last = trip.rows.arrivals[0], np.nanmax(trip.rows.departures)
        if ((starts[block] < last) & (ends[block] > first)).any():
            yield trip
