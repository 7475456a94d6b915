"""What a controller might do with no search: a bus that is 15 minutes late loses part of its trip.

It joins the trip at the first turning point that it can reach on time, or else the trip is
cancelled. A route's last trip is left alone. The rule keeps none of the dispatch's other limits.
"""

from contextlib import closing

import numpy as np

from lineshift.transit.network.link_table import Times, timed_link_times
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.dispatch import Figures
from lineshift.transit.schedule.slot import Orders, SlotSchedule
from optimization import Operations, Settings
from optimization.simulation.driving import BusSimulation, VehicleState
from optimization.trips.operator_rules import OperatorRules
from optimization.trips.sampling import BRIEF, Samples

LATE = 15 * 60


def part_way(
    buses: BusSimulation, turns: np.ndarray, trip: Trip, free: VehicleState
) -> Trip | None:
    """The rest of the trip from the first turning point that the bus reaches on time."""
    for at, call in enumerate(trip.calls[:-2]):
        there = free.time + buses.deadhead_seconds(free.platform, int(call["platform"]))
        if at and call["boards"] and turns[call["platform"]] and there <= call["published"]:
            return trip.recut(at, trip.end)
    return None


def orders_by_rule(buses: BusSimulation, turns: np.ndarray) -> Orders:
    """On the forecast, for each bus's trips of the slot in turn."""
    orders = {}
    for bus, usual in enumerate(buses.usual):
        free, trips = buses.free[bus], []
        for trip in usual.trips:
            is_late = (
                buses.drive(trip, free).start >= trip.leaves + LATE and not trip.source.is_last
            )
            if given := part_way(buses, turns, trip, free) if is_late else trip:
                trips.append(given)
                free = VehicleState(buses.drive(given, free).end, given.last_platform)
        if tuple(trips) != usual.trips:
            orders[bus] = tuple(trips)
    return orders


def by_rule_of_thumb(
    operations: Operations, slot: str, times: Times, settings: Settings
) -> Figures:
    """The rule's figures, on days that vary as the dispatch's do."""
    start = operations.slot(slot)
    schedule = SlotSchedule(operations, start, layover=settings.dispatch.block_layover)
    forecast = timed_link_times(operations.network, times, start)
    with closing(Samples(schedule, forecast, settings)) as samples:
        orders = orders_by_rule(samples.forecast, OperatorRules(operations, settings).turns)
        sample = samples.draw(BRIEF.report, np.random.default_rng(settings.seed))
        return samples.compare([orders], *sample)[0].figures
