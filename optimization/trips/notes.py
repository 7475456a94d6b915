"""The caveats that go with a dispatch."""

import numpy as np
import pandas as pd

from lineshift.errors import some
from lineshift.transit.network.hourly_demand import HELD_NOTE
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.dispatch import Figures
from lineshift.transit.schedule.slot import Orders, SlotSchedule

_MOST_NAMED = 8  # unverified links in a note; each change marks its own
_STANDS_IN = (
    "The slot's own hour has no riders, so only what the closure forces is proposed. Its figures "
    "are for that mean demand."
)


def unverified(schedule: SlotSchedule, orders: Orders) -> list[str]:
    """A warning of the links that nobody has checked, with the buses that are sent over them."""
    network, buses, used = schedule.operations.network, [], set[int]()
    is_unverified = np.append(network.unverified, False)
    for bus, trips in sorted(orders.items()):
        links = {link for trip in trips for link in trip.calls["link"][1:].tolist()}
        if own := {link for link in links if is_unverified[link]}:
            buses.append(schedule.buses[bus].name)
            used |= own
    if not used:
        return []
    ends = network.links[sorted(used)].tolist()
    names = ([network.label(network.stops[stop].id) for stop in each] for each in ends)
    hops = "; ".join(f"{start} to {end}" for start, end in list(names)[:_MOST_NAMED])
    rest = f"; and {len(used) - _MOST_NAMED} more" if len(used) > _MOST_NAMED else ""
    who = f"Bus {buses[0]} drives" if len(buses) == 1 else f"Buses {some(buses, 12)} drive"
    credit = [network.streets.credit] if network.streets else []
    return [f"{who} unverified links: {hops}{rest}.", *credit]


def unchecked(schedule: SlotSchedule, rules: Rules) -> list[str]:
    """A warning of trips that may cross a closed street unseen, on a hop that is no link."""
    if not (rules.closed_streets or rules.closed_ways or rules.closed_area):
        return []
    routes = set()
    for trip in schedule.trips:
        public = trip.calls[trip.calls["boards"] | trip.calls["alights"]]
        if ((public["link"][1:] < 0) & (np.diff(public["stop"]) != 0)).any():
            routes.add(schedule.operations.timetable.routes[trip.source.timetabled.route])
    if not routes:
        return []
    return [
        f"Route {some(sorted(routes), 12)} has hops that no bus drove on the imported day. They "
        "were not checked against the closure; import the slot's own date."
    ]


def closure_elsewhen(schedule: SlotSchedule, rules: Rules, forced: Orders) -> list[str]:
    """A warning of a closure whose period misses the slot."""
    if forced or not rules.closes_anything or rules.in_slot(schedule.slot).closes_anything:
        return []
    begins, ends = rules.closure_seconds(schedule.slot)
    verb, seconds = ("begins", begins) if begins > 0 else ("ended", ends)
    return [
        f"The closure {verb} at {schedule.slot + pd.Timedelta(seconds=seconds):%Y-%m-%d %H:%M}, so "
        f"it diverts no trip of the hour from {schedule.slot:%Y-%m-%d %H:%M}. Choose a slot within "
        "its period."
    ]


def of_demand(schedule: SlotSchedule, is_forced: bool) -> list[str]:
    """The network's notes, and what the simulation makes of demand by hour."""
    network = schedule.network
    if network.hourly is None:
        return list(network.notes)
    if schedule.has_riders:
        return [*network.notes, HELD_NOTE]
    return [*network.notes, _STANDS_IN] if is_forced else list(network.slot_notes)


def without_a_journey(figures: Figures) -> list[str]:
    """A note if enough riders have no journey in time to distort the saving."""
    if figures.without_a_trip < 3:
        return []
    return [
        f"If nothing is done, {figures.without_a_trip:.0f}% of the simulated riders do not arrive "
        "within three hours. They count as 180 minutes, so any bus that reaches them weighs "
        "heavily in the saving."
    ]
