"""A new timetable against today's, on days that it did not learn from: in all, and by route."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import FIRST_START, HOUR, LAST_START
from optimization.timetables.evidence import Evidence
from optimization.timetables.judging import Journeys
from optimization.timetables.punctuality import at_starts, at_timepoints
from optimization.timetables.records import Records
from optimization.timetables.result import (
    FleetOption,
    Operation,
    Punctuality,
    RiderFigures,
    RouteResult,
)
from optimization.timetables.running_times import Band
from optimization.timetables.schedule import Schedule, Trips
from optimization.timetables.settings import BLOCKS, LAYOVER, SHIFTS
from optimization.timetables.steps import Choice, Chooser, Setting

_FEWEST_RIDERS = 30  # simulated ones, below which a route has no figures for riders


@dataclass(frozen=True, eq=False)
class DayPlan:
    """One kind of day's timetable, with what its table and its page show.

    Attributes:
        dates: On which it holds.
        today: Today's timetable.
        base: The trips before retiming: today's, or those of a line plan.
        new: The timetable that is written.
        bands: Its bands of running times.
        seen: The running that it learnt from.
    """

    dates: frozenset[datetime.date]
    today: Schedule
    base: Schedule
    new: Schedule
    bands: list[Band]
    seen: Records


class Scored(NamedTuple):
    """A timetable, and its trips' counts of early, punctual and late departures."""

    schedule: Schedule
    timepoints: np.ndarray
    starts: np.ndarray

    def operation(self, trips: np.ndarray | None = None) -> Operation:
        """The figures of some trips, or of all. Some trips' bus-hours are those in service."""
        schedule = self.schedule
        if trips is None:
            trips, hours = np.arange(len(schedule.trips)), schedule.bus_hours()
        else:
            hours = float((schedule.ends - schedule.starts)[trips].sum() / HOUR)
        chosen = set(trips.tolist())
        buses = sum(not chosen.isdisjoint(block) for block in schedule.blocks.values())
        counts = self.timepoints[trips], self.starts[trips]
        return Operation(len(trips), buses, hours, *map(_punctuality, counts))


def _punctuality(counts: np.ndarray) -> Punctuality:
    total = int(counts.sum())
    return Punctuality(total, *(100 * counts.sum(axis=0) / max(total, 1)).tolist())


def scored(
    schedule: Schedule, evidence: Evidence, trials: Sequence[tuple[Schedule, Sequence[int]]]
) -> Scored:
    """Each trial is a version of the schedule, and days that it has not seen.

    Starts are counted in the first, whose days the departures and blocks have not seen either.
    """
    timepoints = [
        at_timepoints(version, evidence.records(schedule, days, scored=True))
        for version, days in trials
    ]
    starts = at_starts(trials[0][0], evidence.days(schedule.trips, trials[0][1]))
    return Scored(schedule, np.sum(timepoints, axis=0), starts)


def trips_by_route(trips: Trips) -> dict[str, np.ndarray]:
    """The numbers of each route's trips. Any other route has none."""
    found = defaultdict(list)
    for number, trip in enumerate(trips.each):
        found[trip.route].append(number)
    numbers = {route: np.array(each) for route, each in found.items()}
    return defaultdict(lambda: np.zeros(0, np.int64), numbers)


def by_period(journeys: Journeys, informed: float, days: int) -> dict[str, RiderFigures]:
    """The figures of those who set out in each four hours."""
    found = {}
    for zero in np.unique(journeys.periods).tolist():
        edges = (max(zero + edge, 0) // HOUR for edge in (FIRST_START, LAST_START))
        name = "-".join(f"{hour:02}:00" for hour in edges)
        found[name] = journeys.among(journeys.periods == zero).figures(informed, days)
    return found


def by_route(
    plan: DayPlan,
    before: Scored,
    after: Scored,
    journeys: Journeys,
    informed: float,
    names: Mapping[str, str],
) -> list[RouteResult]:
    """Each route's figures, in the order of the feed's routes."""
    old, new, days = plan.base, plan.new, len(np.unique(journeys.days))
    moved = new.starts != old.starts
    differs = new.shifted(old.starts - new.starts).departures != old.departures
    retimed = np.logical_or.reduceat(differs, old.trips.first[:-1])
    unknown = np.full(len(old.trips), bool(plan.bands))
    for band in plan.bands:
        unknown[band.trips] = False
    then, now, found = trips_by_route(plan.today.trips), trips_by_route(new.trips), []
    for route in dict.fromkeys([*(key for key in names if key in then or key in now), *now]):
        riders = journeys.among(np.isin(journeys.trips, then[route]))
        figures = riders.figures(informed, days) if len(riders.days) >= _FEWEST_RIDERS else None
        operations = before.operation(then[route]), after.operation(now[route])
        counts = (int(flags[now[route]].sum()) for flags in (retimed, moved, unknown))
        found.append(RouteResult(route, names.get(route, route), *operations, figures, *counts))
    return found


def fleet_options(
    setting: Setting, chooser: Chooser, choice: Choice, names: Mapping[str, str]
) -> list[FleetOption]:
    """One bus fewer, the same and one more, each with its own blocks and layover."""
    scheduler, informed = choice.schedulers[0], setting.simulation.informed
    steps = choice.kept - {SHIFTS} | {BLOCKS, LAYOVER}
    same = scheduler.made(steps)
    days = setting.evidence.days(same.trips, setting.evidence.splits[0].judge)
    usual, options = at_starts(same, days)[:, 1], []
    for extra in (-1, 0, 1):
        schedule, buses = scheduler.made(steps, extra), len(same.blocks) + extra
        if len(schedule.blocks) > buses:
            options.append(FleetOption(buses, None, None))
            continue
        counts, changes = at_starts(schedule, days), Counter[str]()
        for trip, change in zip(same.trips.each, (counts[:, 1] - usual).tolist(), strict=True):
            changes[names.get(trip.route, trip.route)] += extra * change
        routes = tuple(route for route, _ in (+changes).most_common(3))
        saved = chooser.journeys(schedule, 0).gain(informed).saved
        options.append(FleetOption(buses, saved, _punctuality(counts).on_time, routes))
    return options
