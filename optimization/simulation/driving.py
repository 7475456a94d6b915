"""A slot's buses on one known day, as objects: for closures, limits and the words of orders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import FIRST_START
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.kernels.driving import drive_alone
from optimization.simulation.kernels.layout import LONG_AGO, TRIP, VISIT, Traffic
from optimization.simulation.running import UNSEEN, drive
from optimization.simulation.slot_blocks import SlotBlocks


@dataclass(frozen=True, eq=False)
class DrivenTrip:
    """A trip with the times at which its bus makes each call."""

    trip: Trip
    arrivals: np.ndarray
    departures: np.ndarray

    @property
    def start(self) -> int:
        """When it sets out."""
        return int(self.departures[0])

    @property
    def end(self) -> int:
        """When it reaches its last stop."""
        return int(self.arrivals[-1])


class VehicleState(NamedTuple):
    """Where a bus is free, and from when."""

    time: int
    platform: int


class BlockSchedule(NamedTuple):
    """What one bus drives from the slot on."""

    slot: tuple[DrivenTrip, ...]
    after: tuple[DrivenTrip, ...]
    seconds: int  # of driving, with and without riders

    @property
    def trips(self) -> tuple[Trip, ...]:
        """Its trips of the slot."""
        return tuple(driven.trip for driven in self.slot)


def drive_from(trip: Trip, start: int, traffic: Traffic) -> DrivenTrip:
    """The trip's times if it sets out at `start`, on a day on which every bus keeps the pace."""
    row = np.array([(trip.first, trip.end, start, 0, 0, *UNSEEN)], TRIP)
    visits = np.empty(trip.end - trip.first, VISIT)
    drive_alone(trip.course, row, start, traffic, visits)
    return DrivenTrip(trip, visits["arrives"], visits["departs"])


class BusSimulation:
    """A slot's buses driven through one day's traffic.

    Attributes:
        before: For each bus, its trips before the slot.
        under_way: Those of them that riders can still use.
        free: For each bus, where and when those leave it.
        usual: For each bus, what it drives from then on if nothing is done.
        if_nothing: The same trips of the slot, by their published departure.
    """

    def __init__(self, blocks: SlotBlocks, traffic: Traffic) -> None:
        self.blocks, self.schedule, self.traffic = blocks, blocks.schedule, traffic
        self.deadhead_seconds = self.schedule.operations.platforms.deadhead_seconds
        laid = blocks.blocks({})
        driven = self._driven({}, range(len(laid.homes)))
        self.before = [trips[: len(blocks.before[bus])] for bus, trips in driven.items()]
        self.under_way = [each for bus in self.before for each in bus if each.end >= FIRST_START]
        self.free = [VehicleState(LONG_AGO, home) for home in laid.homes.tolist()]
        for bus, before in enumerate(self.before):
            if before:
                ends_by = int(laid.trips["ends_by"][laid.first_trip[bus] + len(before) - 1])
                last = before[-1]
                self.free[bus] = VehicleState(min(last.end, ends_by), last.trip.last_platform)
        self.usual = [self._from_the_slot(bus, trips) for bus, trips in driven.items()]
        self.if_nothing = {each.trip.source: each for bus in self.usual for each in bus.slot}

    def drive(self, trip: Trip, free: VehicleState) -> DrivenTrip:
        """The trip's times if its bus comes from there."""
        ready = free.time + self.deadhead_seconds(free.platform, trip.first_platform)
        return drive_from(trip, max(trip.leaves, ready), self.traffic)

    def schedules(self, orders: Orders) -> list[BlockSchedule]:
        """What every bus drives, with these orders for some."""
        schedules = list(self.usual)
        for bus, trips in self._driven(orders, list(orders)).items():
            schedules[bus] = self._from_the_slot(bus, trips)
        return schedules

    def all_driven(self, schedules: list[BlockSchedule]) -> list[DrivenTrip]:
        """Every trip that a rider could use."""
        return self.under_way + [each for bus in schedules for each in bus.slot + bus.after]

    def extra_seconds(self, schedules: list[BlockSchedule]) -> int:
        """Of driving, against doing nothing."""
        return sum(bus.seconds for bus in schedules) - sum(bus.seconds for bus in self.usual)

    def _driven(self, orders: Orders, buses: range | list[int]) -> dict[int, list[DrivenTrip]]:
        """All trips of these buses."""
        blocks, laid = self.blocks, self.blocks.blocks(orders)
        visits, first_visit, found = drive(laid, self.traffic), laid.first_visit.tolist(), {}
        arrivals, departures = visits["arrives"].copy(), visits["departs"].copy()
        for bus in buses:
            slot = orders.get(bus, self.schedule.usual[bus])
            trips = enumerate(
                [*blocks.before[bus], *slot, *blocks.after[bus]], laid.first_trip[bus]
            )
            spans = ((trip, slice(*first_visit[at : at + 2])) for at, trip in trips)
            found[bus] = [DrivenTrip(trip, arrivals[at], departures[at]) for trip, at in spans]
        return found

    def _from_the_slot(self, bus: int, driven: list[DrivenTrip]) -> BlockSchedule:
        coming, platform, seconds = driven[len(self.blocks.before[bus]) :], self.free[bus][1], 0
        for each in coming:
            seconds += self.deadhead_seconds(platform, each.trip.first_platform)
            seconds, platform = seconds + each.end - each.start, each.trip.last_platform
        in_slot = len(coming) - len(self.blocks.after[bus])
        return BlockSchedule(tuple(coming[:in_slot]), tuple(coming[in_slot:]), seconds)
