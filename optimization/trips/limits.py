"""What the orders must keep to together, on the forecast, whatever they save."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HORIZON
from lineshift.transit.schedule.slot import Orders
from optimization.settings import Settings
from optimization.simulation.driving import BusSimulation
from optimization.simulation.running import joined
from optimization.trips.candidates import as_candidates, grouped, overlay_for, present_on
from optimization.trips.detours import ways_round
from optimization.trips.groups import differing
from optimization.trips.kernels.layout import WAIT, Candidates, Groups, Present
from optimization.trips.kernels.redriving import cost_of, count_buses
from optimization.trips.operator_rules import OperatorRules

_PLATFORM_SPAN = 2**21  # seconds; keeps one platform's times apart from the next one's in a key


class Breach(StrEnum):
    """Why some orders cannot be given. Each value ends the sentence "The changes would ..."."""

    BUS_MINUTES = "take more bus-minutes than doing nothing"
    STRANDED = "leave someone waiting longer than dispatch.max_extra_wait"
    TWO_WAYS = "send a route's trips by two ways round one place"
    COPY = "cancel a trip and add one in its place"
    ROUTE = "break rules.max_headway or rules.max_buses on a route"
    MUCH_LATER = "make more riders 15 minutes later than dispatch.max_much_later allows"
    UNAWARE = "cost the riders who have not heard of them"
    DAYS_WORSE = "be a loss on more days than dispatch.max_days_worse allows"
    NO_GAIN = "save nothing"


class Costs(NamedTuple):
    """What each of some candidates would take."""

    extra_seconds: np.ndarray  # of driving
    stranded: np.ndarray  # waits at stops that no bus would serve in time


class Limits:
    """The orders so far, and a judge of changes to them.

    The limits are set against the `forced` orders, which are none unless something is closed.

    Attributes:
        orders: The others so far, for the buses that do not drive their usual trips.
        spare_seconds: The driving that may still be added.
    """

    def __init__(
        self, buses: BusSimulation, forced: Orders, rules: OperatorRules, settings: Settings
    ) -> None:
        self.buses, self.forced, self.rules = buses, forced, rules
        self._blocks, self.schedule = buses.blocks, buses.schedule
        self._reference = buses.schedules(forced)
        self._allowance = max(buses.extra_seconds(self._reference), 0)
        platforms = len(self.schedule.operations.platforms.ids)
        extra_wait = round(60 * settings.dispatch.max_extra_wait)
        self._waits = _waits(self._drive({}), platforms, extra_wait)
        self.orders: Orders = {}
        self.adopt({})

    def adopt(self, change: Orders) -> None:
        """Make the change a part of the orders."""
        self.orders = differing(self.schedule, self.orders | change)
        self._present = self._drive(self.orders)
        self._serving = np.zeros(len(self._waits.items), np.int32)
        count_buses(self._present, self._waits, self._serving)
        self.schedules = self.buses.schedules(self.forced | self.orders)
        self.spare_seconds = self._allowance - self.buses.extra_seconds(self.schedules)

    def costs(self, candidates: Candidates, with_waits: bool = True) -> Costs:
        """Of each, against the orders so far."""
        serving = self._serving.copy() if with_waits else self._serving[:0]
        present = self._present
        present = present._replace(blocks=present.blocks._replace(calls=self._blocks.calls))
        costs, overlay = (
            np.zeros((len(candidates.buses), 2), np.int64),
            overlay_for(present, candidates),
        )
        cost_of(present, self._waits, serving, candidates, overlay, costs)
        return Costs(*costs.T)

    def breach(self, change: Orders) -> Breach | None:
        """The first limit that the change would break. Those on riders' times need a simulation."""
        [extra_seconds], [stranded] = self.costs(as_candidates(self._blocks, [change]))
        if extra_seconds > max(self.spare_seconds, 0):
            return Breach.BUS_MINUTES
        if stranded > 0:
            return Breach.STRANDED
        if not self.rules.bound_routes:
            return None
        new = self.buses.schedules(self.forced | self.orders | change)
        plans = (plan for bus in change for plan in (change[bus], self.schedules[bus].trips))
        routes = {trip.source.timetabled.route for plan in plans for trip in plan}
        kept = (self.rules.allow_route(route, self.buses, self._reference, new) for route in routes)
        return None if all(kept) else Breach.ROUTE

    def clash(self, change: Orders) -> Breach | None:
        """Whether the change would make two orders that no control room gives together."""
        orders = self.forced | self.orders | change
        trips = [trip for plan in orders.values() for trip in plan]
        running = {trip.source for trip in trips if not trip.added}
        own = (trip.source for bus in orders for trip in self.schedule.usual[bus])
        cancelled = {source.direction for source in own if source not in running}
        if any(trip.added and trip.source.direction in cancelled for trip in trips):
            return Breach.COPY
        ways = {way for bus in self.forced for trip in orders[bus] for way in ways_round(trip)}
        for trip in (trip for plan in (self.orders | change).values() for trip in plan):
            for way in ways_round(trip):
                if way not in ways and any(way.rivals(other) for other in ways):
                    return Breach.TWO_WAYS
                ways.add(way)
        return None

    def _drive(self, orders: Orders) -> Present:
        laid = self._blocks.blocks(self.forced | orders)
        return present_on(self._blocks, laid, self.buses.traffic)


def _waits(present: Present, platforms: int, extra_seconds: int) -> Groups:
    """Everyone who waits for one of the present trips, by platform.

    Each call has two riders. One comes at the published time, and would take the first bus. The
    other knows that the trip is late, and comes when it does.
    """
    blocks, visits = present.blocks, present.service.running.visits
    places = np.flatnonzero(
        visits["boards"] & (visits["departs"] >= 0) & (visits["departs"] < HORIZON)
    )
    trips, leaves = visits["trip"][places], visits["departs"][places]
    platform, owners = visits["platform"][places].astype(np.int64), blocks.trips["source"][trips]
    calls = blocks.trips["first"][trips] + places - blocks.first_visit[trips]
    comes = np.where(owners >= 0, np.clip(blocks.calls["published"][calls], 0, leaves), leaves)
    buses = np.sort(platform * _PLATFORM_SPAN + leaves)
    first_bus = buses[buses.searchsorted(platform * _PLATFORM_SPAN + comes)] % _PLATFORM_SPAN
    punctual, knowing = np.zeros((2, len(places)), WAIT)
    punctual["start"], punctual["end"], punctual["owner"] = comes, first_bus + extra_seconds, -1
    knowing["start"], knowing["end"], knowing["owner"] = leaves, leaves + extra_seconds, owners
    return grouped(np.tile(platform, 2), joined([punctual, knowing], WAIT), platforms)
