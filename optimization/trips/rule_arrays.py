"""The rules on one bus's orders, and what its edits may choose from, in the kernels' layout."""

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Published, Trip, extra_course
from optimization.simulation.driving import BusSimulation, drive_from
from optimization.simulation.kernels.layout import FAR_AHEAD, LONG_AGO, TRIP, Traffic
from optimization.trips.candidates import grouped
from optimization.trips.closed import ClosedLinks
from optimization.trips.detours import Detours
from optimization.trips.kernels.layout import (
    BUS,
    COURSE,
    LAYOVER,
    SOURCE,
    Groups,
    Menu,
    OrderRules,
    TripRules,
)
from optimization.trips.limits import Limits

_NEAR_THE_SLOT = 2 * HOUR  # so that no night route or school run is added at another time of day


class RuleArrays:
    """A slot's buses, trips and courses as the compiled moves need them.

    Attributes:
        movable: The buses that may get orders: those in service that no closure forces.
        rules: For `settle_plan`.
        menu: For the edits.
    """

    def __init__(
        self, limits: Limits, closed: ClosedLinks, detours: Detours, normal: Traffic
    ) -> None:
        self._buses: BusSimulation = limits.buses
        self._operator, self._normal = limits.rules, normal
        self._blocks, self._schedule = self._buses.blocks, limits.schedule
        schedule, platforms = self._schedule, limits.schedule.operations.platforms
        self.movable = [
            number
            for number, bus in enumerate(schedule.buses)
            if bus.in_service and number not in limits.forced
        ]
        self._days = {date: number for number, date in enumerate(schedule.day_starts)}
        directions = dict.fromkeys(source.direction for source in schedule.published.values())
        self._directions = {direction: number for number, direction in enumerate(directions)}
        diverted, extras = self._detour_courses(detours), self._extra_courses()
        own = [(bus, trip.source.number) for bus in self.movable for trip in schedule.usual[bus]]
        self.rules = OrderRules(
            buses=np.zeros(len(schedule.buses), BUS),
            sources=np.zeros(len(schedule.published), SOURCE),
            courses=self._courses(),
            usual=np.zeros(len(schedule.published), TRIP),
            usual_plans=_groups(own, len(schedule.buses)),
            resumes=np.full(len(schedule.buses), -1, np.int32),
            points=platforms.points,
            now=max(schedule.now or 0, 0),
            forecast=self._buses.traffic,
            normal=normal,
            closure=closed.arrays,
            trips=self._trip_rules(),
        )
        gaps = [gap for bus in self.movable for gap in self._describe(bus)]
        self.menu = Menu(
            detours=_groups(diverted, len(schedule.published)),
            extras=self._by_stop([row for course in extras for row in self._starts(course)]),
            gaps=self._by_stop(gaps),
            may_join=np.isin(np.arange(len(schedule.buses)), self.movable),
        )

    def _detour_courses(self, detours: Detours) -> list[tuple[int, int]]:
        """Pairs of a published departure and a course by which it could go."""
        trips = (trip for bus in self.movable for trip in self._schedule.usual[bus])
        return [
            (trip.source.number, self._blocks.course_number(diverted))
            for trip in trips
            if self._operator.may_alter(trip.source) and not trip.source.is_last
            for diverted in detours.of(trip)
        ]

    def _extra_courses(self) -> list[int]:
        """A course for each pattern that runs near the slot, wholly on the network's links."""
        nearest: dict[object, Published] = {}
        sources = self._schedule.published.values()
        near = [(abs(source.trip.leaves - HOUR // 2), source.number, source) for source in sources]
        for _, _, source in sorted(each for each in near if each[0] < _NEAR_THE_SLOT):
            if self._operator.may_alter(source):
                key = source.departure.date, source.direction, source.timetabled.platforms
                nearest.setdefault(key, source)
        courses = []
        for source in nearest.values():
            course = extra_course(source)
            if ((course["link"][1:] >= 0) | (np.diff(course["stop"]) == 0)).all():
                trip = Trip(source, course, 0, len(course), 0, added=True)
                courses.append(self._blocks.course_number(trip))
        return courses

    def _courses(self) -> np.ndarray:
        starts, trips = self._blocks.course_starts, self._blocks.courses
        directions = [self._directions[trip.source.direction] for trip in trips]
        return np.array(list(zip(starts, starts[1:], directions, strict=False)), COURSE)

    def _trip_rules(self) -> TripRules:
        """A trip starts and ends at its course's ends, or at a turning point on its own route."""
        calls, rules, starts = self._blocks.calls, self._operator.rules, self._blocks.course_starts
        turns = self._operator.turns[calls["platform"]] & (calls["index"] >= 0)
        may_start, may_end = turns & calls["boards"], turns & calls["alights"]
        may_start[starts[:-1]] = may_end[np.array(starts[1:]) - 1] = True
        return TripRules(
            calls,
            may_start,
            may_end,
            fewest_stops=int(rules.min_stops),
            most_stops=int(rules.max_stops or FAR_AHEAD),
            most_seconds=int(60 * rules.max_minutes) if rules.max_minutes else FAR_AHEAD,
        )

    def _starts(self, course: int) -> list[tuple[int, ...]]:
        """The rows of `Menu.extras` for one course."""
        first, end, _ = self.rules.courses[course].item()
        day = self._days[self._blocks.courses[course].source.departure.date]
        calls = first + np.flatnonzero(self.rules.trips.may_start[first : end - 1])
        platforms = self.rules.trips.calls["platform"][calls].tolist()
        return [(at, course, call, day) for at, call in zip(platforms, calls.tolist(), strict=True)]

    def _describe(self, bus: int) -> list[tuple[int, ...]]:
        """Fill in the rules' rows for a bus and its coming trips. Returns those of `Menu.gaps`."""
        rules, usual, before = self.rules, self._buses.usual[bus], self._buses.before[bus]
        coming, (free, platform) = [*usual.slot, *usual.after[:1]], self._buses.free[bus]
        planned_free = self._planned_end(before[-1].trip) if before else LONG_AGO
        [last] = self._blocks.rows([(before or coming[:1])[-1].trip])
        # After an hour without a trip, the driver may be off duty until the next one.
        available = LONG_AGO if free > -HOUR or not coming else coming[0].trip.leaves
        rules.buses[bus] = (
            free,
            planned_free,
            platform,
            last["end"] - 1 if before else last["first"],
            available,
            usual.after[0].start if usual.after else FAR_AHEAD,
            self._days[self._schedule.buses[bus].date],
            bool(before),
        )
        if usual.after:
            rules.resumes[bus] = usual.after[0].trip.source.number
        gaps = []
        for place, driven in enumerate(coming):
            trip, source = driven.trip, driven.trip.source
            deadhead = self._buses.deadhead_seconds(platform, trip.first_platform)
            rules.usual[source.number] = self._blocks.rows([trip])[0]
            rules.sources[source.number] = (
                bus,
                self._directions[source.direction],
                driven.start,
                min(trip.leaves - free - deadhead, LAYOVER),
                min(trip.leaves - planned_free - deadhead, LAYOVER),
                not self._operator.may_alter(source),
                source.is_last,
            )
            gaps.append((platform, bus, place, free))
            free, planned_free, platform = driven.end, self._planned_end(trip), trip.last_platform
        if not usual.after:
            gaps.append((platform, bus, len(coming), free))
        return [gap for gap in gaps if gap[3] < 1.5 * HOUR]

    def _planned_end(self, trip: Trip) -> int:
        return drive_from(trip, trip.leaves, self._normal).end

    def _by_stop(self, rows: list[tuple[int, ...]]) -> Groups:
        """Rows of four numbers that begin with a platform."""
        platforms = self._schedule.operations.platforms
        items = np.array(rows, np.int64).reshape(-1, 4)
        return grouped(platforms.stop[items[:, 0]], items, platforms.walks.nowhere)


def _groups(pairs: list[tuple[int, int]], count: int) -> Groups:
    keys, items = np.array(pairs, np.int64).reshape(-1, 2).T
    return grouped(keys, items, count)
