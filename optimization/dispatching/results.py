"""The parts of a `Dispatch`, made from the search's own objects."""

from collections.abc import Sequence

from optimization.dispatching.groups import Group
from optimization.dispatching.orders import orders_of_bus
from optimization.dispatching.wording import Wording
from optimization.duties.hour import Hour, Orders
from optimization.model.dispatch import BusChange, ClosureReport, Platform
from optimization.rehearsal.driving import Driver, Working
from optimization.rehearsal.trial import Worth


def bus_change(
    driver: Driver,
    workings: list[Working],
    group: Group,
    number: int,
    forced: bool,
    worth: Worth,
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
    hour: Hour, changes: Sequence[BusChange], closure: ClosureReport | None
) -> dict[str, Platform]:
    """Every stop that the changes or the closure name."""
    orders = [order for change in changes for order in change.orders]
    ids = {call.stop_id for order in orders for call in order.calls + order.published}
    ids.update(closure.stops_missed if closure else ())
    platforms = hour.operations.platforms
    return {key: platforms.describe(platforms.index[key]) for key in sorted(ids)}


def unverified_notes(hour: Hour, orders: Orders) -> list[str]:
    """A warning for each bus that is sent over a link that nobody has checked."""
    network, notes = hour.operations.network, []
    for bus, trips in sorted(orders.items()):
        links = {link for trip in trips for link in trip.calls["link"][1:].tolist() if link >= 0}
        driven = sorted(links)
        if guessed := network.links[driven][network.unverified[driven]].tolist():
            names = ([network.label(network.stops[stop].id) for stop in ends] for ends in guessed)
            hops = "; ".join(f"{start} to {end}" for start, end in names)
            notes.append(f"Bus {hour.buses[bus].name} drives unverified links: {hops}.")
    return notes
