"""Buses driving their blocks under one set of link times, lateness and all."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import FIRST_START, HORIZON, HOUR
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders, SlotBlock, SlotSchedule
from optimization.simulation.kernels.driving import connect, drive
from optimization.simulation.kernels.layout import CONNECTION


@dataclass(eq=False)
class Driven:
    """A trip with the times at which its bus makes each call."""

    trip: Trip
    start: int
    end: int
    arrivals: np.ndarray
    departures: np.ndarray
    nowhere: int

    @cached_property
    def connections(self) -> bytes:
        """Those within the simulation, as bytes, which join faster than arrays of records."""
        found = np.empty(len(self.arrivals), CONNECTION)
        count = connect(self.trip.calls, self.arrivals, self.departures, self.nowhere, found)
        return found[:count].tobytes()


class VehicleState(NamedTuple):
    """A bus is free from this time, at this platform."""

    time: int
    platform: int


class BlockSchedule(NamedTuple):
    """What one bus drives from the slot on."""

    slot: tuple[Driven, ...]
    after: tuple[Driven, ...]
    seconds: int  # of driving, with and without riders

    @property
    def trips(self) -> tuple[Trip, ...]:
        """Its trips of the slot."""
        return tuple(driven.trip for driven in self.slot)


class Proposal(NamedTuple):
    """Other work for a few buses, and the trips whose times differ as a result."""

    workings: dict[int, BlockSchedule]
    lost: list[Driven]
    gained: list[Driven]
    extra_seconds: int

    @property
    def orders(self) -> Orders:
        """Each of these buses' trips of the slot."""
        return {bus: working.trips for bus, working in self.workings.items()}


class BusSimulation:
    """Drives trips under the link times. Those from more than `hours_before` ago ran on time."""

    def __init__(self, hour: SlotSchedule, times: np.ndarray, hours_before: float) -> None:
        self.hour = hour
        self.times = times
        self._slowdown = times / hour.operations.network.nominal
        self._empty_seconds = hour.operations.platforms.deadhead_seconds
        self._nowhere = hour.operations.platforms.walks.nowhere
        self.under_way: list[Driven] = []  # trips from before the slot that riders can still use
        self.free = [self._drive_before(bus, -hours_before * HOUR) for bus in hour.buses]
        self.usual = [self.work(bus, trips) for bus, trips in hour.usual.items()]
        self.if_nothing = {d.trip.source: d for working in self.usual for d in working.slot}

    def _drive_before(self, bus: SlotBlock, since: float) -> VehicleState:
        """Drive the bus's trips before the slot, and say where and when it is then free."""
        if not bus.before:
            first = (*bus.usual, *bus.after)[0]
            return VehicleState(first.leaves, first.first_platform)
        on_time = sum(trip.leaves < since for trip in bus.before)
        free = None
        # Of the trips that ran on time, the last can delay the next, and riders can use a few more.
        first_seen = min(on_time, sum(trip.leaves < FIRST_START for trip in bus.before)) - 1
        for at in range(max(first_seen, 0), len(bus.before)):
            trip = bus.before[at]
            start = self.start_of(trip, free) if free and at >= on_time else trip.leaves
            driven = self.drive(trip, start, normally=at < on_time)
            if driven.end >= FIRST_START:
                self.under_way.append(driven)
            free = VehicleState(driven.end, trip.last_platform)
        assert free is not None
        return free

    def start_of(self, trip: Trip, free: VehicleState) -> int:
        """The trip leaves at its time, or when its bus gets there."""
        return max(trip.leaves, free.time + self._empty_seconds(free.platform, trip.first_platform))

    def drive(self, trip: Trip, start: int, normally: bool = False) -> Driven:
        """The trip's times if it sets out at `start`."""
        arrivals = np.empty(trip.end - trip.first, np.int32)
        departures = np.empty_like(arrivals)
        slowdown = np.ones_like(self._slowdown) if normally else self._slowdown
        drive(trip.calls, start, slowdown, arrivals, departures)
        return Driven(trip, start, int(arrivals[-1]), arrivals, departures, self._nowhere)

    def arrivals(self, calls: np.ndarray, start: int) -> np.ndarray:
        """When a bus that sets out at `start` would reach each of the calls."""
        arrivals, departures = np.empty(len(calls), np.int32), np.empty(len(calls), np.int32)
        drive(calls, start, self._slowdown, arrivals, departures)
        return arrivals

    def work(
        self, bus: int, trips: tuple[Trip, ...], known: Iterable[Driven] = ()
    ) -> BlockSchedule:
        """Drive these trips, then the rest of the bus's block as far as the simulation looks.

        A `known` trip that sets out at the same time is used again, as the same object.
        """
        before = {driven.trip: driven for driven in known}
        after = self.hour.buses[bus].after
        seen = [trip for at, trip in enumerate(after) if at == 0 or trip.leaves < HORIZON]
        time, platform = self.free[bus]
        done, seconds = [], 0
        for trip in (*trips, *seen):
            empty = self._empty_seconds(platform, trip.first_platform)
            start = max(trip.leaves, time + empty)
            driven = before.get(trip)
            if driven is None or driven.start != start:
                driven = self.drive(trip, start)
            done.append(driven)
            seconds += empty + driven.end - start
            time, platform = driven.end, trip.last_platform
        return BlockSchedule(tuple(done[: len(trips)]), tuple(done[len(trips) :]), seconds)

    def workings(self, orders: Orders) -> list[BlockSchedule]:
        """Every bus's work, with these orders for some."""
        workings = list(self.usual)
        for bus, trips in orders.items():
            usual = self.usual[bus]
            if trips != usual.trips:
                workings[bus] = self.work(bus, trips, usual.slot + usual.after)
        return workings

    def propose(self, present: list[BlockSchedule], orders: Orders) -> Proposal:
        """Drive the orders, and tell what would differ from the present work."""
        workings, lost, gained, extra_seconds = {}, [], [], 0
        for bus, trips in orders.items():
            old = present[bus].slot + present[bus].after
            workings[bus] = working = self.work(bus, trips, old)
            new = working.slot + working.after
            lost += [driven for driven in old if driven not in new]
            gained += [driven for driven in new if driven not in old]
            extra_seconds += working.seconds - present[bus].seconds
        return Proposal(workings, lost, gained, extra_seconds)

    def is_altered(self, bus: int, driven: Driven) -> bool:
        """Whether riders must be told of a trip of the slot.

        Even one that is as published must be announced if other changes make it leave later.
        """
        trip = driven.trip
        if not trip.is_published or trip.source.bus != bus:
            return True
        return driven.start > self.if_nothing[trip.source].start

    def all_driven(self, workings: Iterable[BlockSchedule]) -> list[Driven]:
        """Every trip that a rider could use."""
        return self.under_way + [each for w in workings for each in w.slot + w.after]
