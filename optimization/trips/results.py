"""The parts of a `Dispatch`, made from the search's own objects."""

from collections.abc import Sequence

import numpy as np

from lineshift.errors import some
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.dispatch import ClosureReport
from lineshift.transit.schedule.orders import BusChange, Platform
from lineshift.transit.schedule.slot import Orders, SlotSchedule
from optimization.simulation.driving import BlockSchedule, BusSimulation
from optimization.trips.groups import Group
from optimization.trips.orders import orders_of_bus
from optimization.trips.trial import Benefit
from optimization.trips.wording import Wording

_MOST_NAMED = 8  # unverified links in a note; each change marks its own


def bus_change(
    driver: BusSimulation,
    workings: list[BlockSchedule],
    group: Group,
    number: int,
    forced: bool,
    worth: Benefit,
    rider_hours: float,
) -> BusChange:
    """One group's orders, with their words and their worth."""
    wording, orders, text = Wording(driver.hour), [], []
    for bus in group:
        own = orders_of_bus(driver, workings, bus, group)
        orders += own
        text += wording.of_bus(driver, bus, workings[bus], own)
    seconds = sum(workings[bus].seconds - driver.usual[bus].seconds for bus in group)
    return BusChange(
        number,
        buses=tuple(driver.hour.buses[bus].name for bus in group),
        text=tuple(text),
        saved=worth.saved,
        passenger_hours_saved=worth.saved / 100 * rider_hours,
        earlier=worth.earlier,
        later=worth.later,
        extra_bus_minutes=seconds / 60,
        forced=forced,
        orders=tuple(orders),
    )


def named_platforms(
    hour: SlotSchedule, changes: Sequence[BusChange], closure: ClosureReport | None
) -> dict[str, Platform]:
    """Every stop that the changes or the closure name."""
    orders = [order for change in changes for order in change.orders]
    ids = {call.stop_id for order in orders for call in order.calls + order.published}
    if closure:
        ids.update(closure.stops_missed, (stop for stop, _ in closure.nearest.values()))
    platforms = hour.operations.platforms
    return {key: platforms.describe(platforms.index[key]) for key in sorted(ids)}


def unverified_notes(hour: SlotSchedule, orders: Orders) -> list[str]:
    """A warning of the links that nobody has checked, with the buses that are sent over them."""
    network, buses, used = hour.operations.network, [], set[int]()
    unverified = np.append(network.unverified, False)
    for bus, trips in sorted(orders.items()):
        links = {link for trip in trips for link in trip.calls["link"][1:].tolist()}
        if unchecked := {link for link in links if unverified[link]}:
            buses.append(hour.buses[bus].name)
            used |= unchecked
    if not used:
        return []
    ends = network.links[sorted(used)].tolist()
    names = ([network.label(network.stops[stop].id) for stop in each] for each in ends)
    hops = "; ".join(f"{start} to {end}" for start, end in list(names)[:_MOST_NAMED])
    rest = f"; and {len(used) - _MOST_NAMED} more" if len(used) > _MOST_NAMED else ""
    who = f"Bus {buses[0]} drives" if len(buses) == 1 else f"Buses {some(buses, 12)} drive"
    credit = [network.streets.credit] if network.streets else []
    return [f"{who} unverified links: {hops}{rest}.", *credit]


def unchecked_notes(hour: SlotSchedule, rules: Rules) -> list[str]:
    """A warning of trips that may cross a closed street unseen, on a hop that is no link."""
    if not (rules.closed_streets or rules.closed_ways or rules.closed_area):
        return []
    routes = set()
    for trip in hour.trips:
        public = trip.calls[trip.calls["boards"] | trip.calls["alights"]]
        if ((public["link"][1:] < 0) & (np.diff(public["stop"]) != 0)).any():
            routes.add(hour.operations.timetable.routes[trip.source.timetabled.route])
    if not routes:
        return []
    return [
        f"Route {some(sorted(routes), 12)} has hops that no bus drove on the imported day. They "
        "were not checked against the closure; import the slot's own date."
    ]
