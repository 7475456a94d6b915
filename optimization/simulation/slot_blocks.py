"""One slot's schedule in the kernels' layout, with any orders in place of the usual trips."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lineshift.transit.schedule.arrays import CALL, HORIZON, HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders, SlotBlock, SlotSchedule
from optimization.simulation.kernels.layout import FAR_AHEAD, TRIP, Blocks
from optimization.simulation.riders import PublishedTimetable
from optimization.simulation.running import UNSEEN, assemble, joined
from optimization.simulation.scanning import Scanners

_EARLIEST = -8 * HOUR  # a bus's lateness from before this is forgotten


class SlotBlocks:
    """The trips of a slot's buses as rows of TRIP, over one array of calls.

    Attributes:
        before: For each bus, the trips before the slot that are driven.
        after: Those after it: the first, and the others that a rider could use.
        courses: A trip for each course whose calls are in `calls`, by the course's number.
        course_starts: Where each course's calls begin.
    """

    def __init__(self, schedule: SlotSchedule) -> None:
        self.schedule, self._platforms = schedule, schedule.operations.platforms
        self.courses: list[Trip] = []
        self.course_starts = [0]
        self._number_of: dict[int, int] = {}  # by the identity of a course's array
        self._calls, self._in_calls = np.empty(0, CALL), 0
        buses = schedule.buses
        self.before = [
            tuple(trip for trip in bus.before if trip.leaves > _EARLIEST) or bus.before[-1:]
            for bus in buses
        ]
        self.after = [
            tuple(trip for trip in bus.after if trip.leaves < HORIZON) or bus.after[:1]
            for bus in buses
        ]
        self._homes = np.array([self._home(at, bus) for at, bus in enumerate(buses)])
        self._rows = [self._block_rows(at, bus.usual) for at, bus in enumerate(buses)]

    @property
    def calls(self) -> np.ndarray:
        """Those of every course so far. More are only ever added at the end."""
        if new := [trip.course for trip in self.courses[self._in_calls :]]:
            self._calls, self._in_calls = joined([self._calls, *new], CALL), len(self.courses)
        return self._calls

    def course_number(self, trip: Trip) -> int:
        """The number of the trip's course, which is taken in if it is new."""
        number = self._number_of.setdefault(id(trip.course), len(self.courses))
        if number == len(self.courses):
            self.courses.append(trip)
            self.course_starts.append(self.course_starts[-1] + len(trip.course))
        return number

    def rows(self, trips: Sequence[Trip]) -> np.ndarray:
        """The trips as rows, with what was seen of their buses."""
        return np.array([(*self._row(trip), *self._seen(trip)) for trip in trips], TRIP)

    def trip(self, row: np.void) -> Trip:
        """The inverse of `rows`."""
        first, end, leaves, number, *_ = row.item()
        start = self.course_starts[number]
        return self.courses[number].recut(first - start, end - start, leaves)

    def blocks(self, orders: Orders) -> Blocks:
        """Every bus's work, with these orders for some."""
        rows = list(self._rows)
        for bus, trips in orders.items():
            rows[bus] = self._block_rows(bus, trips)
        counts = list(map(len, rows))
        return assemble(self.calls, joined(rows, TRIP), counts, self._platforms, self._homes)

    def slot_spans(self, blocks: Blocks) -> np.ndarray:
        """For each bus, the number of its first trip of the slot and of its first one after it."""
        firsts = blocks.first_trip[:-1] + [len(trips) for trips in self.before]
        ends = blocks.first_trip[1:] - [len(trips) for trips in self.after]
        return np.column_stack([firsts, ends]).astype(np.int64)

    def published(self, scanners: Scanners) -> PublishedTimetable:
        """The timetable that riders know, whatever earlier dispatches have changed."""
        schedule, trips = self.schedule, self._published_trips
        rows = np.array([(*self._row(trip), *UNSEEN) for trip in trips], TRIP)
        dates = {trip.source.departure.date for trip in schedule.trips}
        return PublishedTimetable(
            schedule.network,
            assemble(self.calls, rows, [1] * len(rows), self._platforms),
            scanners,
            of_the_day=np.array([trip.source.departure.date in dates for trip in trips]),
        )

    @cached_property
    def _published_trips(self) -> list[Trip]:
        trips = (source.trip for source in self.schedule.published.values())
        return [trip for trip in trips if trip.leaves > _EARLIEST]

    def _home(self, number: int, bus: SlotBlock) -> int:
        """A bus whose only trips an earlier dispatch took away has no home, and needs none."""
        trips = (*self.before[number], *bus.usual, *bus.after)
        return trips[0].first_platform if trips else 0

    def _row(self, trip: Trip) -> tuple[int, int, int, int, int]:
        number = self.course_number(trip)
        start, source = self.course_starts[number], -1 if trip.added else trip.source.number
        return start + trip.first, start + trip.end, trip.leaves, number, source

    def _seen(self, trip: Trip) -> tuple[int, int, int, int]:
        """A trip that gets a new order keeps nothing of its sighting."""
        seen = self.schedule.progress(trip) if trip.is_published or trip.announced_as else None
        return (*seen, FAR_AHEAD) if seen else UNSEEN

    def _block_rows(self, bus: int, orders: Sequence[Trip]) -> np.ndarray:
        before, usual = self.before[bus], self.schedule.buses[bus].usual
        rows = self.rows([*before, *orders, *self.after[bus]])
        if not self.schedule.sighted:
            return rows
        # A bus that waits to set out is done with the trip before, however late that seemed to be.
        coming = (*before[1:], *(usual or self.after[bus])[:1])
        for at, (done, then) in enumerate(zip(before, coming, strict=False)):
            seen = self.schedule.progress(then)
            if seen and seen.call < 0 and not self.schedule.progress(done):
                deadhead = self._platforms.deadhead_seconds(done.last_platform, then.first_platform)
                rows["ends_by"][at] = seen.seen - deadhead
        return rows
