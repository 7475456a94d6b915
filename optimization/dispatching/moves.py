"""Random changes to the present orders. They propose; the limits and the riders judge."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimization.dispatching.extras import Boarding, Extras
from optimization.dispatching.groups import linked_buses
from optimization.dispatching.hints import Hints
from optimization.dispatching.limits import Limits
from optimization.dispatching.ways import Ways
from optimization.duties.hour import Orders
from optimization.duties.trips import Trip
from optimization.kernels.trips.layout import HOUR
from optimization.rehearsal.driving import Whereabouts

Trips = list[Trip]

_HOLDS = (1, 1, 2, 2, 3, 4, 5, 7, 10, 14, 20, 28)  # minutes
_MOST_LINKED = 4  # buses that exchange trips, and so make one change


class Place(NamedTuple):
    """A bus, a copy of its trips of the slot, and the index of one of them."""

    bus: int
    trips: Trips
    at: int


class Moves:
    """Each move returns new orders for a bus or two, or None if it finds nothing to do."""

    def __init__(self, limits: Limits, ways: Ways, hints: Hints, rng: np.random.Generator) -> None:
        self._limits, self._ways, self._hints = limits, ways, hints
        self._driver, self._hour = limits.driver, limits.driver.hour
        self._platforms = self._hour.operations.platforms
        self._extras = Extras(limits)
        self._random = random.Random(int(rng.integers(2**63)))
        self._buses = [number for number, bus in enumerate(self._hour.buses) if bus.on_duty]
        self._bases = np.array([self._driver.free[bus].platform for bus in self._buses])
        self.kinds: dict[Callable[[], Orders | None], float] = {
            self.hold: 2,
            self.recut: 2,
            self.turn_short: 1.5,
            self.cancel: 0.5,
            self.add: 5,
            self.run_again: 1,
            self.detour: 1.5,
            self.swap: 1.5,
            self.hand_over: 1.5,
            self.restore: 0.5,
            self.revert: 0.3,
        }

    def draw(self) -> Callable[[], Orders | None]:
        """One of the moves, by its weight."""
        return self._random.choices(list(self.kinds), list(self.kinds.values()))[0]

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
        return {bus: self._in_time(bus, trips)}

    def recut(self) -> Orders | None:
        """A trip starts or ends at another stop of its course."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        trip = trips[at]
        if self._chance(0.6):
            ends = self._ends(trip, trip.first)
            trips[at] = trip.recut(trip.first, self._near(ends, trip.end), trip.leaves)
        elif len(starts := self._starts(trip, trip.end)):
            trips[at] = self._from_call(trip, self._near(starts, trip.first))
        return {bus: self._in_time(bus, trips)}

    def turn_short(self) -> Orders | None:
        """A trip ends elsewhere, and the bus joins its next trip at the nearest stop."""
        if not (place := self._some_trip()) or place.at + 1 == len(place.trips):
            return None
        bus, trips, at = place
        out, back = trips[at : at + 2]
        trips[at] = out.recut(
            out.first, self._near(self._ends(out, out.first), out.end), out.leaves
        )
        trips[at + 1] = self._joined(back, trips[at].last_platform)
        if back.added and self._chance(0.6):
            trips[at + 1] = trips[at + 1].leaving(
                self._soonest(trips[at + 1], self._free(bus, trips[: at + 1]))
            )
        return {bus: self._in_time(bus, trips)}

    def cancel(self) -> Orders | None:
        """A trip does not run, or a trip and the one back."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        del trips[at : at + self._random.choice((1, 1, 2))]
        return {bus: self._in_time(bus, trips)}

    def add(self) -> Orders | None:
        """An extra trip or two, in a gap that a cancellation or a short turn may have made."""
        bus = self._some_bus()
        trips = list(self._limits.workings[bus].trips)
        at = self._random.randint(0, len(trips))
        before, after = trips[:at], trips[at + self._random.choice((0, 1, 1, 2, 3)) :]
        if before and self._chance(0.35):
            last = before[-1]
            before[-1] = last.recut(
                last.first, self._near(self._ends(last, last.first), last.end), last.leaves
            )
        if after and self._chance(0.2) and len(starts := self._starts(after[0], after[0].end)):
            after[0] = self._from_call(after[0], self._near(starts, after[0].first))
        due = self._due(bus, after)
        legs = self._random.choice((1, 1, 2))
        for leg in range(legs):
            free = self._free(bus, before)
            extra = self._extra(bus, free, due, returns=leg < legs - 1)
            if extra is None:
                if leg == 0:
                    return None
                break
            before.append(extra)
        return {bus: self._in_time(bus, before + after)}

    def run_again(self) -> Orders | None:
        """A trip is cancelled, and an extra one follows its stops sooner."""
        if not (place := self._some_trip()) or place.trips[place.at].added:
            return None
        bus, trips, at = place
        if not (courses := self._extras.like(trips[at].source)):
            return None
        extra, free = self._random.choice(courses), self._free(bus, trips[:at])
        if self._chance(0.3):
            extra = self._joined(extra, free.platform)
        soonest, published = self._soonest(extra, free), trips[at].leaves
        if soonest > published - 180:
            return None
        trips[at] = extra.leaving(self._random.randrange(soonest, published - 179, 60))
        return {bus: self._in_time(bus, trips)}

    def detour(self) -> Orders | None:
        """A trip takes a quicker way, calls at a stop off its way, or follows the line plan."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        trip = trips[at]
        hinted = self._hints.detours.get(trip.source.timetabled.route)
        if hinted and self._chance(0.4):
            detoured = self._by_way_of(trip, self._random.choice(hinted))
        else:
            detoured = self._by_other_links(bus, at)
        if detoured is None:
            return None
        trips[at] = detoured
        return {bus: self._in_time(bus, trips)}

    def swap(self) -> Orders | None:
        """Two buses that are close exchange their next trips, or all their rest of the slot."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        other, theirs, there = self._neighbour(trips[at])
        if not self._may_link(bus, other):
            return None
        count = self._random.choice((1, 2, HOUR))
        trips[at : at + count], theirs[there : there + count] = (
            theirs[there : there + count],
            trips[at : at + count],
        )
        return {bus: self._in_time(bus, trips), other: self._in_time(other, theirs)}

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
            trip = self._joined(trip, self._free(other, theirs[:there]).platform)
        theirs[there : there + self._random.choice((0, 0, 1))] = [trip]
        return orders | {other: self._in_time(other, theirs)}

    def restore(self) -> Orders | None:
        """A trip gets its own stops and time back."""
        if not (place := self._some_trip()):
            return None
        bus, trips, at = place
        trip = trips[at]
        if trip.added and (courses := self._extras.like(trip.source)):
            trips[at] = self._joined(self._random.choice(courses), trip.first_platform).leaving(
                trip.leaves
            )
        elif not trip.added:
            trips[at] = trip.source.trip
        return {bus: self._in_time(bus, trips)}

    def revert(self) -> Orders | None:
        """A whole change is taken back."""
        if not self._limits.changed:
            return None
        buses = linked_buses(self._limits, self._random.choice(sorted(self._limits.changed)))
        return {bus: self._limits.reference[bus].trips for bus in buses}

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _some_bus(self) -> int:
        """Buses that already have new orders get more than their share of the tries."""
        if self._limits.changed and self._chance(0.4):
            return self._random.choice(sorted(self._limits.changed))
        return self._random.choice(self._buses)

    def _some_trip(self) -> Place | None:
        bus = self._some_bus()
        trips = list(self._limits.workings[bus].trips)
        return Place(bus, trips, self._random.randrange(len(trips))) if trips else None

    def _may_link(self, bus: int, other: int) -> bool:
        buses, limits = self._hour.buses, self._limits
        if buses[bus].date != buses[other].date:
            return False
        return len({*linked_buses(limits, bus), *linked_buses(limits, other)}) <= _MOST_LINKED

    def _neighbour(self, trip: Trip) -> Place:
        """A bus that is near the trip's start at about its time, and where it would fit it in."""
        seconds = self._platforms.empty_seconds_between(
            np.array([trip.first_platform]), self._bases
        )
        close = seconds.argsort(kind="stable")[:24].tolist()
        buses = [self._buses[index] for index in self._random.sample(close, min(len(close), 4))]
        options = []
        for bus in [*buses, self._some_bus(), self._some_bus()]:
            slot = self._limits.workings[bus].slot
            if any(driven.trip.source is trip.source for driven in slot):
                continue
            at = sum(driven.end <= trip.leaves + 300 for driven in slot)
            free = self._free(bus, [driven.trip for driven in slot[:at]])
            empty = self._platforms.empty_seconds(free.platform, trip.first_platform)
            options.append((empty + max(free.time + empty - trip.leaves, 0), bus, at))
        _, bus, at = min(options, default=(0, trip.source.bus, 0))
        return Place(bus, list(self._limits.workings[bus].trips), at)

    def _starts(self, trip: Trip, end: int) -> np.ndarray:
        return np.flatnonzero(self._limits.may_start(trip.source, trip.course[: end - 1]))

    def _ends(self, trip: Trip, first: int) -> np.ndarray:
        allowed = self._limits.may_end(trip.source, trip.course[first + 1 :])
        return np.flatnonzero(allowed) + first + 2

    def _near(self, options: np.ndarray, present: int) -> int:
        """One of the sorted options: as often a few steps from the present one as any."""
        if not len(options):
            return present
        if self._chance(0.5):
            return int(options[self._random.randrange(len(options))])
        steps = math.ceil(self._random.expovariate(0.35)) * self._random.choice((-1, 1))
        place = int(options.searchsorted(present)) + steps
        return int(options[min(max(place, 0), len(options) - 1)])

    def _from_call(self, trip: Trip, first: int) -> Trip:
        """The trip from another call, at about the same times further on."""
        if not trip.added:
            held = trip.leaves - int(trip.calls["published"][0])
            published = int(trip.course["published"][first])
            if not 0 <= held < HOUR or published < 0:  # a detour's stop has no published time
                return trip.recut(first, trip.end, trip.leaves)
            return trip.recut(first, trip.end, published + held)
        low, high = sorted((first, trip.first))
        stretch = self._driver.drive(trip.recut(low, high + 1, 0), 0).end
        leaves = trip.leaves + (stretch if first > trip.first else -stretch)
        return trip.recut(first, trip.end, max(leaves // 60 * 60, 0))

    def _joined(self, trip: Trip, platform: int) -> Trip:
        """The trip from its stop that is nearest the platform."""
        if not len(starts := self._starts(trip, trip.end)):
            return trip
        platforms = trip.course["platform"][starts]
        seconds = self._platforms.empty_seconds_between(np.array([platform]), platforms)
        return self._from_call(trip, int(starts[seconds.argmin()]))

    def _free(self, bus: int, trips: Trips) -> Whereabouts:
        """Where and when the bus is after these trips."""
        free, present = self._driver.free[bus], self._limits.workings[bus].slot
        for at, trip in enumerate(trips):
            start = self._driver.start_of(trip, free)
            same = at < len(present) and present[at].trip is trip and present[at].start == start
            driven = present[at] if same else self._driver.drive(trip, start)
            free = Whereabouts(driven.end, trip.last_platform)
        return free

    def _soonest(self, trip: Trip, free: Whereabouts) -> int:
        """The minute in which the bus can be at the trip's start."""
        empty = self._platforms.empty_seconds(free.platform, trip.first_platform)
        return max((free.time + empty) // 60 * 60, 0)

    def _due(self, bus: int, following: Trips) -> Whereabouts | None:
        """Where the bus must be next, and by when. None if its day ends."""
        if following:
            starts = {driven.trip: driven.start for driven in self._limits.workings[bus].slot}
            trip = following[0]
            return Whereabouts(
                starts.get(trip, trip.leaves) + self._random.choice((0, 0, 180, 420)),
                trip.first_platform,
            )
        after = self._hour.buses[bus].after
        if not after:
            return None
        return Whereabouts(int(self._limits.latest_resume[bus]), after[0].first_platform)

    def _extra(
        self, bus: int, free: Whereabouts, due: Whereabouts | None, returns: bool
    ) -> Trip | None:
        """An added trip from near the bus. Unless it `returns` on another, it ends near `due`."""
        boardings, order, seconds = self._extras.near(self._hour.buses[bus].date, free.platform)
        if not len(order) or free.time >= HOUR:
            return None
        reach = seconds[0] + self._random.choice((60, 120, 120, 300, 900))
        within = int(seconds.searchsorted(reach, side="right"))
        options = []
        for _ in range(1 if returns or due is None else 3):
            trip, call = self._boarding(
                [boardings[order[self._random.randrange(within)]] for _ in range(2)]
            )
            trip = trip.recut(call, len(trip.course), 0)
            leaves = self._soonest(trip, free)
            leaves += 60 * self._random.choice(_HOLDS) if self._chance(0.4) else 0
            if leaves < HOUR and (
                option := self._ending_in_time(trip.leaving(leaves), free, due, returns)
            ):
                options.append(option)
        return min(options, key=lambda option: option[0], default=(0, None))[1]

    def _boarding(self, drawn: list[Boarding]) -> Boarding:
        """The first, unless the line plan wants more buses on the route of another."""
        wanted = [b for b in drawn if b.trip.source.timetabled.route in self._hints.more_buses]
        return (wanted or drawn)[0]

    def _ending_in_time(
        self, trip: Trip, free: Whereabouts, due: Whereabouts | None, returns: bool
    ) -> tuple[float, Trip] | None:
        """The trip cut so that the bus is where it is due, with its share of empty running."""
        ends = self._ends(trip, trip.first)
        start = self._driver.start_of(trip, free)
        arrivals = self._driver.drive(
            trip.recut(trip.first, len(trip.course), trip.leaves), start
        ).arrivals
        arrivals, empty = arrivals[ends - 1 - trip.first], np.zeros(len(ends))
        if due is not None:
            platforms = trip.course["platform"][ends - 1]
            empty = self._platforms.empty_seconds_between(platforms, np.array([due.platform]))
            in_time = arrivals + empty <= due.time
            ends, arrivals, empty = ends[in_time], arrivals[in_time], empty[in_time]
        if not len(ends):
            return None
        shares = (empty + 60) / (arrivals - start + empty + 60)
        if returns or self._chance(0.25):
            choice = self._random.randrange(len(ends))
        else:
            choice = len(ends) - 1 if self._chance(0.5) else int(shares.argmin())
        return float(shares[choice]), trip.recut(trip.first, int(ends[choice]), trip.leaves)

    def _in_time(self, bus: int, trips: Trips) -> tuple[Trip, ...]:
        """The trips, with the last cut short or left out if the bus would be late after them."""
        due = self._due(bus, [])
        while trips and due is not None:
            free = self._free(bus, trips)
            if free.time + self._platforms.empty_seconds(free.platform, due.platform) <= due.time:
                break
            last = trips.pop()
            if option := self._ending_in_time(last, self._free(bus, trips), due, returns=False):
                return (*trips, option[1])
        return tuple(trips)

    def _by_way_of(self, trip: Trip, stops: list[int]) -> Trip | None:
        own = trip.calls["stop"].tolist()
        if stops[0] not in own or stops[-1] not in own[own.index(stops[0]) + 1 :]:
            return None
        start = own.index(stops[0])
        rejoins = own.index(stops[-1], start + 1)
        return self._ways.detour(trip, trip.first + start, stops, trip.first + rejoins)

    def _by_other_links(self, bus: int, at: int) -> Trip | None:
        driven = self._limits.workings[bus].slot[at]
        trip, stops = driven.trip, driven.trip.calls["stop"]
        for _ in range(4):
            start = self._random.randrange(len(stops) - 1)
            seconds, _ = self._ways.tree(int(stops[start]))
            head = [int(stops[start])]
            if self._chance(0.3):
                nearby = np.flatnonzero(seconds < self._random.choice((120, 300, 600)))
                via = int(nearby[self._random.randrange(len(nearby))])
                head = self._ways.between(head[0], via) or head
                seconds = seconds[via] + self._ways.tree(via)[0] - self._random.choice((120, 400))
            own = driven.arrivals[start + 1 :] - driven.departures[start]
            quicker = np.flatnonzero(seconds[stops[start + 1 :]] < 0.9 * own - 30)
            if not len(quicker):
                continue
            rejoins = start + 1 + int(quicker[self._random.randrange(len(quicker))])
            way = head[:-1] + (self._ways.between(head[-1], int(stops[rejoins])) or [])
            if len(set(way)) == len(way) and (
                detoured := self._ways.detour(trip, trip.first + start, way, trip.first + rejoins)
            ):
                return detoured
        return None
