"""Random changes to the present orders. They propose; the limits and the riders judge."""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.driving import VehicleState
from optimization.trips.extras import Boarding, Extras
from optimization.trips.fitting import Fitter, Trips
from optimization.trips.groups import linked_buses
from optimization.trips.hints import Hints
from optimization.trips.limits import Limits
from optimization.trips.ways import Ways

Move = Callable[[], Orders | None]

_HOLDS = (1, 1, 2, 2, 3, 4, 5, 7, 10, 14, 20, 28)  # minutes
_REACHES = (60, 120, 120, 300, 900)  # seconds of deadheading to an added trip
_HINTED = 2  # times as appealing, where the line plan has more buses
_MOST_LINKED = 4  # buses that exchange trips, and so make one change


class Place(NamedTuple):
    """A bus, a copy of its trips of the slot, and an index among them."""

    bus: int
    trips: Trips
    at: int


class Moves:
    """Each move returns new orders for a bus or two, or None if it finds nothing to do."""

    def __init__(self, limits: Limits, ways: Ways, hints: Hints, rng: np.random.Generator) -> None:
        self._limits, self._ways, self._hints = limits, ways, hints
        self._hour = limits.driver.hour
        self._platforms = self._hour.operations.platforms
        self._random = random.Random(int(rng.integers(2**63)))
        self._extras, self._fit = Extras(limits), Fitter(limits, self._random)
        self._buses = [number for number, bus in enumerate(self._hour.buses) if bus.in_service]
        self._bases = np.array([limits.driver.free[bus].platform for bus in self._buses])
        self._share_of_changed = 0.0
        self.weights: dict[Move, float] = {
            self.hold: 1.5,
            self.recut: 2,
            self.turn_short: 1,
            self.cancel: 0.25,
            self.add: 3.5,
            self.run_sooner: 0.3,
            self.detour: 3,
            self.swap: 0.4,
            self.hand_over: 0.3,
            self.restore: 0.3,
            self.revert: 0.3,
        }

    def focus(self, spent: float) -> None:
        """As the budget goes, turn from looking for new changes to improving those found."""
        self._share_of_changed = 0.3 + 0.45 * spent

    def draw(self) -> Move:
        """One of the moves, by its weight."""
        return self._random.choices(list(self.weights), list(self.weights.values()))[0]

    def hold(self) -> Orders | None:
        """A trip leaves later, or less late."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        start = self._limits.workings[bus].slot[at].start
        shift = 60 * self._random.choice(_HOLDS)
        if trips[at].leaves > trips[at].calls["published"][0] and self._chance(0.5):
            trips[at] = trips[at].leaving(max(trips[at].leaves - shift, 0))
        else:
            trips[at] = trips[at].leaving(start // 60 * 60 + shift)
        return self._orders(bus, trips)

    def recut(self) -> Orders | None:
        """A trip starts or ends at another stop of its course."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        recut = self._fit.with_other_end if self._chance(0.6) else self._fit.with_other_start
        trips[at] = recut(trips[at])
        return self._orders(bus, trips)

    def turn_short(self) -> Orders | None:
        """A trip ends elsewhere, and the bus joins its next trip at the nearest stop."""
        if not (place := self._some_trip()) or place.at + 1 == len(place.trips):
            return None
        bus, trips, at = place
        trips[at] = self._fit.with_other_end(trips[at])
        back = self._fit.joined(trips[at + 1], trips[at].last_platform)
        if back.added and self._chance(0.6):
            back = back.leaving(self._fit.soonest(back, self._fit.free(bus, trips[: at + 1])))
        trips[at + 1] = back
        return self._orders(bus, trips)

    def cancel(self) -> Orders | None:
        """A trip does not run, or a trip and the one back."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        del trips[at : at + self._random.choice((1, 1, 2))]
        return self._orders(bus, trips)

    def add(self) -> Orders | None:
        """An extra trip or two, in a gap that a cancellation or a short turn may have made."""
        bus = self._some_bus()
        trips = list(self._limits.workings[bus].trips)
        at = self._random.randint(0, len(trips))
        before, after = trips[:at], trips[at + self._random.choice((0, 1, 1, 2, 3)) :]
        if before and self._chance(0.35):
            before[-1] = self._fit.with_other_end(before[-1])
        if after and self._chance(0.2):
            after[0] = self._fit.with_other_start(after[0])
        due = self._fit.due(bus, after)
        extras: Trips = []
        for returns in self._random.choice(((False,), (False,), (True, False))):
            extra = self._extra(bus, self._fit.free(bus, before + extras), due, returns)
            if extra is None:
                break
            extras.append(extra)
        return self._orders(bus, before + extras + after) if extras else None

    def run_sooner(self) -> Orders | None:
        """A trip is cancelled, and an extra one follows its stops a good while before."""
        if not (place := self._some_trip()) or place.trips[place.at].added:
            return None
        bus, trips, at = place
        if not (courses := self._extras.like(trips[at].source)):
            return None
        extra, free = self._random.choice(courses), self._fit.free(bus, trips[:at])
        if self._chance(0.3):
            extra = self._fit.joined(extra, free.platform)
        minutes = range(self._fit.soonest(extra, free), trips[at].leaves - 179, 60)
        if not minutes:
            return None
        trips[at] = extra.leaving(self._random.choice(minutes))
        return self._orders(bus, trips)

    def detour(self) -> Orders | None:
        """A trip takes a quicker way, calls at a stop off its way, or follows the line plan."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        hinted = self._hints.detours.get(trips[at].source.timetabled.route)
        if hinted and self._chance(0.4):
            detoured = self._ways.by_way_of(trips[at], self._random.choice(hinted))
        else:
            detoured = self._ways.some_detour(self._limits.workings[bus].slot[at], self._random)
        if detoured is None:
            return None
        trips[at] = detoured
        return self._orders(bus, trips)

    def swap(self) -> Orders | None:
        """Two buses that are close exchange their next trips, or all their rest of the slot."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        other, theirs, there = self._neighbour(trips[at])
        if other == bus or not self._may_link(bus, other):
            return None
        count = self._random.choice((1, 2, len(trips) + len(theirs)))
        given, taken = trips[at : at + count], theirs[there : there + count]
        trips[at : at + count], theirs[there : there + count] = taken, given
        return self._orders(bus, trips) | self._orders(other, theirs)

    def hand_over(self) -> Orders | None:
        """Another bus drives a published trip, which may be a cancelled one."""
        trip = self._random.choice(self._hour.trips)
        other, theirs, there = self._neighbour(trip)
        orders: Orders = {}
        for bus in linked_buses(self._limits, trip.source.bus):
            trips = self._limits.workings[bus].trips
            rest = tuple(each for each in trips if each.added or each.source is not trip.source)
            if len(rest) < len(trips):
                orders[bus] = rest
        if other in orders or not self._may_link(trip.source.bus, other):
            return None
        if self._chance(0.4):
            trip = self._fit.joined(trip, self._fit.free(other, theirs[:there]).platform)
        theirs[there : there + self._random.choice((0, 0, 1))] = [trip]
        return orders | self._orders(other, theirs)

    def restore(self) -> Orders | None:
        """A trip gets its own stops back, and a published one its time too."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        trip = trips[at]
        if not trip.added:
            trips[at] = trip.source.trip
        elif courses := self._extras.like(trip.source):
            whole = self._random.choice(courses)
            trips[at] = self._fit.joined(whole, trip.first_platform).leaving(trip.leaves)
        return self._orders(bus, trips)

    def revert(self) -> Orders | None:
        """A whole change is taken back."""
        limits = self._limits
        if not limits.changed:
            return None
        buses = linked_buses(limits, self._random.choice(sorted(limits.changed)))
        return {bus: limits.reference[bus].trips for bus in buses}

    def _orders(self, bus: int, trips: Trips) -> Orders:
        return {bus: self._fit.in_time(bus, trips)}

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _some_bus(self) -> int:
        """Buses that already have new orders get more than their share of the tries."""
        if self._limits.changed and self._chance(self._share_of_changed):
            return self._random.choice(sorted(self._limits.changed))
        return self._random.choice(self._buses)

    def _some_trip(self) -> Place | None:
        bus = self._some_bus()
        trips = list(self._limits.workings[bus].trips)
        return Place(bus, trips, self._random.randrange(len(trips))) if trips else None

    def _may_link(self, bus: int, other: int) -> bool:
        """Whether they are of one service day, and would not make too large a group together."""
        buses, limits = self._hour.buses, self._limits
        if buses[bus].date != buses[other].date:
            return False
        return len({*linked_buses(limits, bus), *linked_buses(limits, other)}) <= _MOST_LINKED

    def _neighbour(self, trip: Trip) -> Place:
        """A bus that is near the trip's start at about its time, and where it would fit it in."""
        seconds = self._platforms.deadhead_seconds_from(trip.first_platform)
        close = seconds[self._bases].argsort(kind="stable")[:24].tolist()
        buses = [self._buses[index] for index in self._random.sample(close, min(len(close), 4))]
        options = []
        for bus in [*buses, self._some_bus(), self._some_bus()]:
            slot = self._limits.workings[bus].slot
            if any(driven.trip.source is trip.source for driven in slot):
                continue
            at = sum(driven.end <= trip.leaves + 300 for driven in slot)
            free = self._limits.driver.free[bus]
            if at:
                free = VehicleState(slot[at - 1].end, slot[at - 1].trip.last_platform)
            empty = int(seconds[free.platform])
            options.append((empty + max(free.time + empty - trip.leaves, 0), bus, at))
        _, bus, at = min(options, default=(0, trip.source.bus, 0))
        return Place(bus, list(self._limits.workings[bus].trips), at)

    def _extra(
        self, bus: int, free: VehicleState, due: VehicleState | None, returns: bool
    ) -> Trip | None:
        """An added trip from near the bus. Unless it `returns` on another, it ends near `due`."""
        boardings, order, seconds = self._extras.near(self._hour.buses[bus].date, free.platform)
        if not len(order) or free.time >= HOUR:
            return None
        within = int(seconds.searchsorted(seconds[0] + self._random.choice(_REACHES), side="right"))
        fits = []
        for _ in range(1 if returns or due is None else 3):
            drawn = [
                boardings[order[self._random.randrange(within)]]
                for _ in range(self._random.choice((1, 3, 6)))
            ]
            course, call, _ = max(drawn, key=self._appeal)
            trip = course.recut(call, len(course.course), 0)
            hold = 60 * self._random.choice(_HOLDS) if self._chance(0.4) else 0
            trip = trip.leaving(self._fit.soonest(trip, free) + hold)
            if fit := self._fit.ending_in_time(trip, free, due, anywhere=returns):
                fits.append(fit)
        return min(fits, key=lambda fit: fit.empty_share).trip if fits else None

    def _appeal(self, boarding: Boarding) -> float:
        hinted = boarding.trip.source.timetabled.route in self._hints.more_buses
        return boarding.appeal * (_HINTED if hinted else 1)
