"""A new timetable for a network, from records, from link times or from a line plan."""

import datetime
import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require
from lineshift.transit.avl.settings import Edge, ObserveSettings, Period
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.avl.trip_times import TripTimes, read_trip_times
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.network.link_table import Times
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.operations import Operations, has_timetable
from optimization.settings import Settings
from optimization.simulation.scanning import Scanners
from optimization.timetables.day_kinds import KINDS, DayKinds
from optimization.timetables.evidence import Evidence, RecordedDays, SimulatedDays, daily_link_times
from optimization.timetables.feed import retimed_feed, seated_pairs
from optimization.timetables.figures import DayPlan
from optimization.timetables.first_feed import first_operations
from optimization.timetables.line_plans import line_plan
from optimization.timetables.line_trips import with_lines
from optimization.timetables.notes import CAVEAT, day_notes, first_feed_note, records_note
from optimization.timetables.one_day import Task, plan_one_day
from optimization.timetables.periods import periods_of
from optimization.timetables.result import DayResult, TimetableResult
from optimization.timetables.schedule import Schedule, todays_schedule
from optimization.timetables.settings import LINES, TimetableSettings
from optimization.timetables.steps import Setting
from optimization.timetables.summary import days_named
from optimization.timetables.tables import running_times_table, trips_table

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class BusRecords:
    """The records that a timetable learns from, as `observe_buses` takes them.

    Attributes:
        visits: TIDES stop visits: a file, a folder or a DataFrame.
        positions: Instead, vehicle locations or GTFS-Realtime files.
        since: The first service day to learn from.
        until: The last.
        test_since: The first of some days that only the reported figures see.
        test_until: The last of those.
        reading: Other columns, and the clock.

    Example:
        >>> BusRecords(visits="avl/", until="2027-03-19", test_since="2027-03-22").since is None
        True
    """

    visits: str | Path | pd.DataFrame | None = None
    positions: str | Path | None = None
    since: Edge = None
    until: Edge = None
    test_since: Edge = None
    test_until: Edge = None
    reading: ObserveSettings = field(default_factory=ObserveSettings)


@dataclass(frozen=True, eq=False)
class NewTimetable:
    """A timetable that `plan_timetable` made. `write_timetable` stores it.

    Attributes:
        result: Its figures.
        feed: The GTFS feed.
        lines: The line plan that it was asked for, if any.
        days: The schedules behind each of `result.days`.

    Example:
        >>> NewTimetable.__dataclass_fields__["result"].type.__name__
        'TimetableResult'
    """

    result: TimetableResult
    feed: Feed
    lines: Plan | None
    days: tuple[DayPlan, ...]

    def __str__(self) -> str:
        return self.result.summary()

    def trips(self) -> pd.DataFrame:
        """A row for each trip that differs from today, as trips.csv has them."""
        return trips_table(self.days, self.result)

    def running_times(self) -> pd.DataFrame:
        """A row for each pattern, band and timepoint, as running_times.csv has them."""
        return running_times_table(self.days, self.result)


def plan_timetable(
    network: Network,
    records: BusRecords | None = None,
    times: Times = None,
    lines: Plan | str | Path | None = None,
    timetable: TimetableSettings | None = None,
    settings: Settings | None = None,
    date: str | datetime.date | None = None,
    valid_from: str | datetime.date | None = None,
) -> NewTimetable:
    """Make a timetable for the traffic that comes every day, in steps that unseen riders judge.

    Args:
        network: An imported one, or any other, which then gets a feed.
        records: What its buses did.
        times: Instead, link times that come every day, as `timed_link_times` takes them. A row
            without a period holds all day.
        lines: A new line plan: itself, its lines.csv or result.json, or "redesign" to search for
            the one with the least mean journey time in the usual traffic.
        timetable: The limits on the changes.
        settings: Its `dispatch` has the simulation's riders, days and `block_layover`. The rest,
            but `seed` and `threads`, is for "redesign".
        date: The day whose trips are planned. Default: the imported day, or with records a typical
            day of each kind that they have.
        valid_from: The first date of the new times. Default: the feed's first.

    Returns:
        The feed, its figures and its tables. Where no step shows a gain it is today's feed.

    Raises:
        InputError: A file cannot be read, the options conflict, or no bus runs on the dates.

    Example:
        >>> from optimization import load_network
        >>> quick = TimetableSettings(skip=("blocks", "layover", "shifts"), riders=1000)
        >>> plan_timetable(load_network("mandl"), timetable=quick).result.days[0].after.buses
        40
    """
    timetable, settings = timetable or TimetableSettings(), settings or Settings()
    require(records is None or times is None, "give records or times=, and not both")
    day, first_day = _date("date", date), _date("valid_from", valid_from)
    run = _Run(network, timetable, settings, day, first_day, times)
    plan = run.take_lines(lines)
    with closing(Scanners(run.operations.platforms.walks, settings.threads)) as scanners:
        days = run.recorded(records) if records else run.simulated()
        planned = [run.plan(*each, scanners) for each in days]
    plans, results = tuple(each for each, _ in planned), tuple(each for _, each in planned)
    feed, warnings = retimed_feed(run.written, run.kinds, plans)
    notes = dict.fromkeys([*run.notes, *warnings, *network.slot_notes, CAVEAT])
    since = first_day.isoformat() if first_day else None
    result = TimetableResult(network.name, since, settings.dispatch.informed, results, (*notes,))
    return NewTimetable(result, feed, plan, plans)


def _date(option: str, value: str | datetime.date | None) -> datetime.date | None:
    try:
        return None if value is None else datetime.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"{option}={value} is not a date; write it as 2027-03-01") from None


_KindOfDay = tuple[list[str], datetime.date, Schedule, Evidence]


class _Run:
    """One call of `plan_timetable`.

    Attributes:
        operations: Today's feed. A network without one gets that of its original plan.
        written: The feed that the changes go into.
    """

    def __init__(
        self,
        network: Network,
        timetable: TimetableSettings,
        settings: Settings,
        date: datetime.date | None,
        valid_from: datetime.date | None,
        times: Times,
    ) -> None:
        self._network, self._timetable, self._settings = network, timetable, settings
        self._date, self._times, self._has_feed = date, times, has_timetable(network)
        self._valid_from, self._rng = valid_from, np.random.default_rng(settings.seed)
        self._plan: Plan | None = None
        self.notes = [] if self._has_feed else [first_feed_note(network, timetable.hours)]
        self.operations = self.written = (
            operations_of(network) if self._has_feed else self._first_operations(network.original)
        )
        self.kinds = DayKinds(self.operations.timetable)
        running = [day for day, services in self.kinds.services.items() if services]
        for option, day, days in (
            ("date", date, [date] if date in running else []),
            ("valid_from", valid_from, [each for each in running if each >= (valid_from or each)]),
        ):
            span = f"{running[0]} to {running[-1]}"
            require(
                day is None or days, f"{option}={day}: no bus runs then; the feed covers {span}"
            )
        self._day = date or datetime.date.fromisoformat(self.operations.provenance.date)

    def _first_operations(self, plan: Plan) -> Operations:
        first_day = self._valid_from or self._date or datetime.date.today()
        return first_operations(self._network, plan, self._timetable.service_hours, first_day)

    def take_lines(self, lines: Plan | str | Path | None) -> Plan | None:
        """Read the line plan, or search for it."""
        if lines is not None:
            self._plan, notes = line_plan(self._network, lines, self._settings)
            self.notes += notes
            if not self._has_feed:  # there is no feed of today to keep in the plan's place
                self.written = self._first_operations(self._plan)
                self._timetable = replace(self._timetable, force=(*self._timetable.force, LINES))
        return self._plan

    def _today(self, operations: Operations, date: datetime.date) -> Schedule:
        return todays_schedule(operations, date, self._settings.dispatch.block_layover)

    def simulated(self) -> Iterator[_KindOfDay]:
        """The one day that link times are simulated on."""
        network, day, zone = self._network, self._day, self.operations.zone
        times = daily_link_times(network, self._times, day, zone)
        begins = day_start(day, zone).tz_convert(zone)
        evidence = SimulatedDays(network, times, begins, self._settings.dispatch, self._rng)
        yield self.kinds.alike(day), day, self._today(self.operations, day), evidence

    def recorded(self, records: BusRecords) -> Iterator[_KindOfDay]:
        """Each kind of day of which two days or more are there to learn from."""
        require(self._has_feed, f"{self._network.name} has no timetable to compare records with")
        times, learning, test = _read(self._network, records, self.operations.zone)
        self.notes.append(records_note(times))
        for kind in [self.kinds.of(self._date)] if self._date else KINDS:
            own = [[day for day in days if self.kinds.of(day) == kind] for days in (learning, test)]
            coming = [day for day in self.kinds.dates(kind) if day >= (self._valid_from or day)]
            known = [day for day in own[0] if day in coming]
            date = self._date or self.kinds.typical(known or coming)
            if date is None:
                continue
            days = len(own[0])
            if days >= 2:
                today, tolerance = self._today(self.operations, date), self._timetable.odd_day
                evidence = RecordedDays(
                    self._network, today.trips, times, own[0], own[1], tolerance
                )
                if (days := len(evidence.learning)) >= 2:
                    yield [kind], date, today, evidence
                    continue
            self.notes.append(
                f"The times of {days_named((kind,))} stay, as the records are too few: "
                f"it takes two ordinary days, one to learn from and one to judge on, not {days}."
            )

    def plan(
        self,
        kinds: list[str],
        date: datetime.date,
        today: Schedule,
        evidence: Evidence,
        scanners: Scanners,
    ) -> tuple[DayPlan, DayResult]:
        """The timetable of one kind of day."""
        log.info("Planning %s, on the trips of %s", days_named(tuple(kinds)), date)
        operations, lines = self.operations, None
        if self._plan is not None and self._has_feed:
            lines = with_lines(operations, today, self._plan)
        elif self._plan is not None:
            lines = self._today(self.written, date)
        dates = [day for kind in kinds for day in self.kinds.dates(kind)]
        task = Task(
            kinds=tuple(kinds),
            date=date,
            dates=frozenset(day for day in dates if day >= (self._valid_from or day)),
            lines=lines,
            has_traffic=self._times is not None or isinstance(evidence, RecordedDays),
            seated=seated_pairs(operations.feed),
            route_names=operations.timetable.routes | self.written.timetable.routes,
        )
        periods = periods_of(self._network, today.trips, operations.provenance.window)
        simulation = self._settings.dispatch
        setting = Setting(
            today, evidence, periods, self._timetable, simulation, scanners, self._rng
        )
        plan, result = plan_one_day(setting, task)
        self.notes += day_notes(plan, result, simulation.block_layover, self._timetable.extra_buses)
        return plan, result


def _read(
    network: Network, records: BusRecords, zone: datetime.tzinfo
) -> tuple[TripTimes, list[datetime.date], list[datetime.date]]:
    """The trips, the days to learn from, and the test days, which are never among those."""
    source = network, records.visits, records.positions, records.reading
    if records.test_since is None and records.test_until is None:
        times = read_trip_times(*source, records.since, records.until)
        learning, test = times.dates, []
    else:
        edges = {"test_since": records.test_since, "test_until": records.test_until}
        first, last = (_date(option, edge) for option, edge in edges.items())
        period = Period.of(records.since, records.until, zone)
        since = period.since.date() if period.since else period.first_day
        until = period.until.date() if period.until else period.last_day
        times = read_trip_times(*source)
        test = [day for day in times.dates if (first or day) <= day <= (last or day)]
        require(test, f"{times.source}: no trip of the feed was seen from test_since to test_until")
        learning = [day for day in times.dates if since <= day <= until and day not in test]
    require(learning, f"{times.source}: no trip of the feed was seen on the days to learn from")
    return times, learning, test
