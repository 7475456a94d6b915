"""One slot: every bus with its trips before, in and after it."""

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import InputError
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.schedule.arrays import FIRST_START, HORIZON, HOUR
from lineshift.transit.schedule.blocks import ServiceDay, runs_on
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.courses import (
    Published,
    Trip,
    direction_of,
    trip_of_order,
)
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Departure, Order
from lineshift.transit.schedule.sightings import Sightings

Orders = dict[int, tuple[Trip, ...]]  # by a bus's number, its trips of the slot

_LONGEST_TRIP = 4 * HOUR  # a day whose last trip left longer ago has no bus out any more


@dataclass(frozen=True, eq=False)
class SlotBlock:
    """A bus's block on one service day.

    Only `usual`, its trips that leave in the slot, may change.
    """

    name: str
    date: str
    before: tuple[Trip, ...]
    usual: tuple[Trip, ...]
    after: tuple[Trip, ...]

    @property
    def in_service(self) -> bool:
        """Whether it has a trip in the slot, or is out between trips close to it.

        A bus that waits at the depot for the afternoon has no driver now.
        """
        if self.usual or not self.before:
            return bool(self.usual)
        last = self.before[-1]
        ends = max(last.leaves, int(last.calls["published"].max()))
        return ends > -HOUR or (bool(self.after) and self.after[0].leaves < 2 * HOUR)


class Progress(NamedTuple):
    """A sighting of a trip's bus, in seconds from the slot's start."""

    call: int  # the place of the last call that it made, or -1
    left: int
    seen: int


class SlotSchedule:
    """The blocks round a slot, as the `earlier` dispatches left them.

    Times are seconds from the slot's start. `network` has the demand of the hour in which the slot
    starts. If that has no riders, the mean hour's stand in, to simulate what a closure forces.
    `layover` is for the blocks that are inferred, as in `Operations.day`. The `closures` hold
    beside any that the rules name.
    """

    def __init__(
        self,
        operations: Operations,
        slot: pd.Timestamp,
        earlier: Sequence[Dispatch] = (),
        layover: float | None = None,
        sightings: Sightings | None = None,
        closures: Sequence[Closure] = (),
    ) -> None:
        self.layover, self.closures = layover, closures
        self.now = round((sightings.now - slot).total_seconds()) if sightings else None
        self.sighted = {each.departure: each for each in sightings.trips} if sightings else {}
        self.operations = operations
        self.slot = slot
        self.clock_hour = slot.tz_convert(operations.zone).hour
        self.has_riders = operations.network.at_hour(self.clock_hour).has_riders
        self.network = operations.network.at_hour(self.clock_hour if self.has_riders else None)
        self.published: dict[Departure, Published] = {}
        self.notes: list[str] = []
        self.bus_number: dict[tuple[str, str], int] = {}  # by date and name
        self.day_starts: dict[str, int] = {}
        self._blocks: list[list[Trip]] = []
        today = slot.tz_convert(operations.zone).date()
        for shift in (-2, -1, 0, 1):
            self._add_day(today + datetime.timedelta(shift))
        for dispatch in sorted(earlier, key=lambda dispatch: dispatch.slot):
            if dispatch.slot < slot:
                self._follow(dispatch)
        blocks = zip(self.bus_number, self._blocks, strict=True)
        self.buses = [self._split(name, date, block) for (date, name), block in blocks]
        self.usual: Orders = {number: bus.usual for number, bus in enumerate(self.buses)}
        self.trips = [trip for bus in self.buses for trip in bus.usual]

    def progress(self, trip: Trip) -> Progress | None:
        """How far the trip's bus was seen to have got, if it was seen at one of its calls."""
        sighting = None if trip.added else self.sighted.get(trip.source.departure)
        if sighting is None:
            return None
        left, seen = (round(time - self.slot.timestamp()) for time in sighting[2:])
        if sighting.sequence is None:
            return Progress(-1, seen, seen)
        indexes, sequences = trip.calls["index"], trip.source.timetabled.rows.sequences
        made = np.flatnonzero((indexes >= 0) & (sequences[indexes] == sighting.sequence))
        return Progress(int(made[0]), left, seen) if len(made) else None

    def _split(self, name: str, date: str, block: list[Trip]) -> SlotBlock:
        """Divide a block into the trips that are settled, those of the slot, and the later ones."""
        settled = [at for at in range(len(block)) if self._is_settled(block, at)]
        first = max(settled, default=-1) + 1
        end = first + sum(trip.leaves < HOUR for trip in block[first:])
        before, usual, after = block[:first], block[first:end], block[end:]
        return SlotBlock(name, date, tuple(before), tuple(usual), tuple(after))

    def _is_settled(self, block: list[Trip], at: int) -> bool:
        """Whether the trip is due before the slot, was announced, or may have left by now."""
        trip = block[at]
        if trip.announced_as or trip.leaves < 0:
            return True
        if seen := self.progress(trip):
            return seen.call >= 0
        if self.now is None or trip.leaves >= self.now:
            return False
        # Only a block of the feed's own shows that the bus on the trip before is this trip's.
        before = self.progress(block[at - 1]) if at and trip.source.timetabled.block else None
        return not (before and before.call < len(block[at - 1].calls) - 1)

    def _add_day(self, date: datetime.date) -> None:
        """Take in a service day, if any of its trips can matter to the simulation."""
        operations = self.operations
        begins = int((day_start(date, operations.zone) - self.slot).total_seconds())
        starts = np.array([run.start for run in runs_on(operations.timetable, date)]) + begins
        if not ((starts >= FIRST_START - _LONGEST_TRIP) & (starts < HORIZON)).any():
            return
        day = operations.day(date, self.layover)
        self.day_starts[f"{date:%Y%m%d}"] = begins
        if ((starts >= 0) & (starts < HOUR)).any():
            self.notes += day.notes
        last_starts = _last_starts(day)
        for name, runs in day.blocks.items():
            bus = self.bus_number[f"{date:%Y%m%d}", name] = len(self._blocks)
            self._blocks.append([])
            for trip, start in runs:
                departure = Departure(trip.id, f"{date:%Y%m%d}", start)
                calls = operations.patterns.calls(trip).copy()
                calls["published"] += begins + start
                is_last = start == last_starts[direction_of(trip)]
                source = Published(
                    len(self.published), departure, trip, begins, bus, calls, is_last
                )
                self.published[departure] = source
                self._blocks[bus].append(source.trip)

    def _follow(self, dispatch: Dispatch) -> None:
        """Put an earlier slot's orders into the blocks, where their service day is here."""
        dates = {date for date, _ in self.bus_number}
        orders = [o for c in dispatch.changes for o in c.orders if o.source.date in dates]
        replaced = {order.source for order in orders if order.action is not Action.ADD}
        begins = (dispatch.slot - self.slot).total_seconds()
        for bus, trips in self.orders_of(orders, announced=True).items():
            rest = [
                trip
                for trip in self._blocks[bus]
                if trip.announced_as or trip.source.departure not in replaced
            ]
            place = sum(bool(trip.announced_as) or trip.leaves < begins for trip in rest)
            self._blocks[bus] = [*rest[:place], *trips, *rest[place:]]

    def orders_of(self, orders: Sequence[Order], announced: bool = False) -> Orders:
        """Stored orders as trips again, for every bus that they name."""
        found: dict[int, list[Trip]] = {}
        try:
            for order in orders:
                if order.usual_bus is not None:
                    found.setdefault(self.bus_number[order.source.date, order.usual_bus], [])
                trips = found.setdefault(self.bus_number[order.source.date, order.bus], [])
                if order.action is Action.KEEP:
                    trips.append(self.published[order.source].trip)
                elif order.action is not Action.CANCEL:
                    trips.append(self._trip_of(order, announced))
        except KeyError as error:
            raise InputError(
                f"a stored dispatch names {error}, which {self.operations.network.name} no longer "
                "has: its feed or its links have changed since"
            ) from error
        return {bus: tuple(trips) for bus, trips in found.items()}

    def _trip_of(self, order: Order, announced: bool) -> Trip:
        """An altered or added trip from its stored calls. If `announced`, it cannot change."""
        source = self.published[order.source]
        trip = trip_of_order(self.operations, source, order)
        if not announced:
            return trip
        start = (order.scheduled or order.calls)[0].departure
        told = Departure(order.trip_id, order.source.date, start)
        return replace(trip, leaves=source.day_start + start, announced_as=told)


def _last_starts(day: ServiceDay) -> dict[tuple[str, str], int]:
    """By route and direction."""
    starts: dict[tuple[str, str], int] = {}
    for runs in day.blocks.values():
        for trip, start in runs:
            key = direction_of(trip)
            starts[key] = max(starts.get(key, start), start)
    return starts


def timetable_key(operations: Operations, slot: pd.Timestamp) -> Hashable:
    """Equal for slots with the same trips at the same times round them, whatever their dates."""
    services = operations.timetable.calendar.services
    return tuple(
        (begins, frozenset(services(datetime.date.fromisoformat(date))))
        for date, begins in SlotSchedule(operations, slot).day_starts.items()
    )
