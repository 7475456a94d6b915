"""The parts of a `Dispatch`, made from the search's own objects."""

from collections.abc import Sequence

from lineshift.transit.schedule.dispatch import ClosureReport
from lineshift.transit.schedule.orders import BusChange, Platform
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.kernels.layout import Traffic
from optimization.trips.groups import Group
from optimization.trips.limits import Limits
from optimization.trips.orders import orders_of_bus
from optimization.trips.trial import Effects, Trial
from optimization.trips.wording import Wording


def bus_change(
    limits: Limits, normal: Traffic, group: Group, number: int, benefit: Effects, trial: Trial
) -> BusChange:
    """One group's orders, with their words, and their benefit on the days of a trial."""
    buses, schedules = limits.buses, limits.schedules
    wording, orders, text = Wording(buses.schedule), [], []
    for bus in group:
        orders += orders_of_bus(buses, normal, schedules, bus, group)
    for bus in group:
        text += wording.of_bus(buses, bus, schedules[bus], orders)
    saved, informed, unaware, _, earlier, later = (float(days.mean()) for days in benefit)
    own_informed, own_unaware = trial.of_own_time(informed, unaware)
    return BusChange(
        number,
        buses=tuple(buses.schedule.buses[bus].name for bus in group),
        text=tuple(text),
        saved=saved,
        passenger_hours_saved=saved / 100 * trial.rider_hours,
        earlier=earlier,
        later=later,
        extra_bus_minutes=sum(schedules[b].seconds - buses.usual[b].seconds for b in group) / 60,
        forced=not limits.forced.keys().isdisjoint(group),
        orders=tuple(orders),
        saved_informed=own_informed,
        saved_unaware=own_unaware,
    )


def named_platforms(
    schedule: SlotSchedule, changes: Sequence[BusChange], closure: ClosureReport | None
) -> dict[str, Platform]:
    """Every stop that the changes or the closure name."""
    orders = [order for change in changes for order in change.orders]
    ids = {call.stop_id for order in orders for call in order.calls + order.published}
    if closure:
        ids.update(closure.stops_missed, (stop for stop, _ in closure.nearest.values()))
    platforms = schedule.operations.platforms
    return {key: platforms.describe(platforms.index[key]) for key in sorted(ids)}
