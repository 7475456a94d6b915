"""Fitting trips into a bus's hour: where the bus is, where it is due, and where to cut a trip."""

import math
import random
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Trip
from optimization.simulation.driving import VehicleState
from optimization.trips.limits import Limits

Trips = list[Trip]

_COURSES_KEPT = 20_000


class Cuts(NamedTuple):
    """The calls of a course at which a trip may start or end, with their platforms."""

    course: np.ndarray  # kept, so that its id stays its own
    starts: np.ndarray
    start_platforms: np.ndarray
    ends: np.ndarray  # as a trip's `end`: one more than the call
    end_platforms: np.ndarray


class Fit(NamedTuple):
    """A trip that ends in time, and the share of its driving that the bus then runs empty."""

    empty_share: float
    trip: Trip


class Fitter:
    """Works on the present state of the limits. Its choices are random where several would do."""

    def __init__(self, limits: Limits, chance: random.Random) -> None:
        self._limits, self._random = limits, chance
        self._driver, self._hour = limits.driver, limits.driver.hour
        self._platforms = self._hour.operations.platforms
        self._cuts: dict[int, Cuts] = {}

    def free(self, bus: int, trips: Trips) -> VehicleState:
        """Where and when the bus is after these trips."""
        free, present = self._driver.free[bus], self._limits.workings[bus].slot
        for at, trip in enumerate(trips):
            start = self._driver.start_of(trip, free)
            same = at < len(present) and present[at].trip is trip and present[at].start == start
            driven = present[at] if same else self._driver.drive(trip, start)
            free = VehicleState(driven.end, trip.last_platform)
        return free

    def due(self, bus: int, following: Trips) -> VehicleState | None:
        """Where the bus must be next, and by when. None if its day ends.

        A trip of the slot may be kept waiting a little.
        """
        if following:
            trip, present = following[0], self._limits.workings[bus].slot
            start = next((driven.start for driven in present if driven.trip is trip), trip.leaves)
            return VehicleState(start + self._random.choice((0, 0, 180, 420)), trip.first_platform)
        after = self._hour.buses[bus].after
        if not after:
            return None
        return VehicleState(int(self._limits.latest_resume[bus]), after[0].first_platform)

    def soonest(self, trip: Trip, free: VehicleState) -> int:
        """The minute in which the bus can be at the trip's start."""
        empty = self._platforms.deadhead_seconds(free.platform, trip.first_platform)
        return max((free.time + empty) // 60 * 60, 0)

    def with_other_end(self, trip: Trip) -> Trip:
        """The trip, ending at a random call."""
        ends = self._cuts_of(trip).ends
        end = self._near(ends[ends.searchsorted(trip.first + 2) :], trip.end)
        return trip.recut(trip.first, end, trip.leaves)

    def with_other_start(self, trip: Trip) -> Trip:
        """The trip, starting at a random call."""
        starts = self._cuts_of(trip).starts
        return self._from_call(
            trip, self._near(starts[: starts.searchsorted(trip.end - 1)], trip.first)
        )

    def joined(self, trip: Trip, platform: int) -> Trip:
        """The trip from its stop that is nearest the platform."""
        cuts = self._cuts_of(trip)
        if not (count := cuts.starts.searchsorted(trip.end - 1)):
            return trip
        seconds = self._platforms.deadhead_seconds_from(platform)[cuts.start_platforms[:count]]
        return self._from_call(trip, int(cuts.starts[seconds.argmin()]))

    def ending_in_time(
        self, trip: Trip, free: VehicleState, due: VehicleState | None, anywhere: bool = False
    ) -> Fit | None:
        """The trip cut so that the bus is where it is due: mostly as late or as close as can be."""
        cuts = self._cuts_of(trip)
        skip = cuts.ends.searchsorted(trip.first + 3)
        ends, start = cuts.ends[skip:], self._driver.start_of(trip, free)
        if not len(ends) or _too_late(trip, start):
            return None
        arrivals = self._driver.arrivals(trip.course[trip.first :], start)[ends - 1 - trip.first]
        empty = np.zeros(len(ends), np.int32)
        if due is not None:
            empty = self._platforms.deadhead_seconds_from(due.platform)[cuts.end_platforms[skip:]]
            in_time = arrivals + empty <= due.time
            ends, arrivals, empty = ends[in_time], arrivals[in_time], empty[in_time]
        if not len(ends):
            return None
        shares = (empty + 60) / (arrivals + empty + (60 - start))
        if anywhere or self._random.random() < 0.25:
            choice = self._random.randrange(len(ends))
        else:
            choice = len(ends) - 1 if self._random.random() < 0.5 else int(shares.argmin())
        return Fit(float(shares[choice]), trip.recut(trip.first, int(ends[choice]), trip.leaves))

    def in_time(self, bus: int, trips: Trips) -> tuple[Trip, ...]:
        """The trips, with the last cut short or left out if the bus would be late after them."""
        due = self.due(bus, [])
        while trips:
            before, last = self.free(bus, trips[:-1]), trips[-1]
            start = self._driver.start_of(last, before)
            if _too_late(last, start):
                trips.pop()
                continue
            if due is None:
                break
            ends = int(self._driver.arrivals(last.calls, start)[-1])
            if (
                ends + self._platforms.deadhead_seconds(last.last_platform, due.platform)
                <= due.time
            ):
                break
            trips.pop()
            if fit := self.ending_in_time(last, before, due):
                return (*trips, fit.trip)
        return tuple(trips)

    def _cuts_of(self, trip: Trip) -> Cuts:
        course = trip.course
        if (cuts := self._cuts.get(id(course))) is None:
            if len(self._cuts) > _COURSES_KEPT:
                self._cuts.clear()
            starts = np.flatnonzero(self._limits.may_start(trip.source, course))
            ends = np.flatnonzero(self._limits.may_end(trip.source, course))
            platforms = course["platform"]
            cuts = Cuts(course, starts, platforms[starts], ends + 1, platforms[ends])
            self._cuts[id(course)] = cuts
        return cuts

    def _near(self, options: np.ndarray, present: int) -> int:
        """One of the sorted options: as often a few steps from the present one as any."""
        if not len(options):
            return present
        if self._random.random() < 0.5:
            return int(options[self._random.randrange(len(options))])
        steps = math.ceil(self._random.expovariate(0.35)) * self._random.choice((-1, 1))
        place = int(options.searchsorted(present)) + steps
        return int(options[min(max(place, 0), len(options) - 1)])

    def _from_call(self, trip: Trip, first: int) -> Trip:
        """The trip from another call, at about the same times further on."""
        if first == trip.first:
            return trip
        published = trip.course["published"][[trip.first, first]].tolist()
        if min(published) >= 0:
            return trip.recut(first, trip.end, trip.leaves + published[1] - published[0])
        low, high = sorted((first, trip.first))
        stretch = (
            int(self._driver.arrivals(trip.course[low : high + 1], trip.leaves)[-1]) - trip.leaves
        )
        leaves = trip.leaves + (stretch if first > trip.first else -stretch)
        return trip.recut(first, trip.end, max(leaves // 60 * 60, 0))


def _too_late(trip: Trip, start: int) -> bool:
    """Whether it would no longer count as leaving in the slot."""
    return (start if trip.added else trip.leaves) >= HOUR
