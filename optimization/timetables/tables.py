"""The changes as tables that a scheduler can type into their own system."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lineshift.transit.gtfs.feed import clock_text
from optimization.timetables.figures import DayPlan
from optimization.timetables.result import TimetableResult
from optimization.timetables.schedule import Schedule

_TRIPS = """days route direction trip_id change first_stop last_stop old_departure departure
    old_arrival arrival old_block block"""
_RUNNING_TIMES = """days route direction pattern first_departure last_departure trips records
    from_stop_id from_stop to_stop_id to_stop old_minutes minutes"""


def trips_table(plans: Sequence[DayPlan], result: TimetableResult) -> pd.DataFrame:
    """Each trip that is added or removed, or has other times or another block."""
    rows = []
    for plan, day in zip(plans, result.days, strict=True):
        names = {route.route: route.name for route in day.routes}
        old, new = _described(plan.today), _described(plan.new)
        for key in sorted(old.keys() | new.keys()):
            (route, direction, _, trip), was, now = key, old.get(key), new.get(key)
            if was and now:
                parts = ("departure", 2), ("block", 4), ("running times", 5)
                change = ", ".join(name for name, at in parts if was[at] != now[at])
            else:
                change = "added" if now else "removed"
            if change:
                blank = ("",) * 5
                pairs = zip((was or blank)[2:5], (now or blank)[2:5], strict=True)
                head = " ".join(day.kinds), names[route], direction, trip, change
                rows.append([*head, *(now or was or blank)[:2], *sum(pairs, ())])
    return pd.DataFrame(rows, columns=_TRIPS.split())


def _described(schedule: Schedule) -> dict[tuple[str, str, int, str], tuple]:
    """Each trip's two ends, its two times, its block and its running times."""
    trips, names, found = schedule.trips, schedule.trips.platforms.names, {}
    for block, numbers in schedule.blocks.items():
        for at in numbers:
            trip, times = trips.each[at], schedule.departures[trips.first[at] : trips.first[at + 1]]
            found[trip.route, trip.direction, trip.start, trip.id] = (
                names[trips.origins[at]],
                names[trips.termini[at]],
                clock_text(times[0]),
                clock_text(times[-1]),
                block,
                (times - times[0]).tobytes(),
            )
    return found


def running_times_table(plans: Sequence[DayPlan], result: TimetableResult) -> pd.DataFrame:
    """Minutes from timepoint to timepoint in each band. Today's are the mean of its trips."""
    rows = []
    for plan, day in zip(plans, result.days, strict=True):
        names = {route.route: route.name for route in day.routes}
        for route, *cells in _band_rows(plan):
            rows.append([" ".join(day.kinds), names[route], *cells])
    table = pd.DataFrame(rows, columns=_RUNNING_TIMES.split())
    return table.sort_values(["days", "route", "direction", "pattern"], kind="stable")


def _band_rows(plan: DayPlan) -> Iterator[list]:
    """A trip that was cut to fit its block, or so as not to be overtaken, is in trips.csv."""
    trips, platforms, starts = plan.new.trips, plan.new.trips.platforms, plan.new.starts
    pattern_of = {trip: at + 1 for at, each in enumerate(trips.patterns) for trip in each.tolist()}
    for band in plan.bands:
        trip = trips.each[band.trips[0]]
        places = trips.calls_of(band.trips)[:, trip.timepoints]
        old = np.diff(plan.base.departures[places]).mean(axis=0) / 60
        versions, counts = np.unique(
            np.diff(plan.new.departures[places]), axis=0, return_counts=True
        )
        new, own = versions[counts.argmax()] / 60, starts[band.trips]
        head = [trip.route, trip.direction, pattern_of[band.trips[0]]]
        head += [clock_text(own.min()), clock_text(own.max()), len(band.trips), band.records]
        called = trip.calls["platform"][trip.timepoints].tolist()
        stops = [(platforms.ids[each], platforms.names[each]) for each in called]
        for at, minutes in enumerate(
            zip(old.round(2).tolist(), new.round(2).tolist(), strict=True)
        ):
            yield [*head, *stops[at], *stops[at + 1], *minutes]
