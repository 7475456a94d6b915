"""Buses whose orders only make sense together."""

from lineshift.transit.schedule.slot import Orders, SlotSchedule

Group = tuple[int, ...]  # the numbers of buses


def groups_of(orders: Orders) -> list[Group]:
    """The buses, sorted into those that are tied because one drives another's published trip."""
    group_of = {bus: {bus} for bus in orders}
    for bus, trips in orders.items():
        for trip in trips:
            if not trip.added and trip.source.bus in group_of:
                joined = group_of[bus] | group_of[trip.source.bus]
                group_of.update(dict.fromkeys(joined, joined))
    return sorted({tuple(sorted(group)) for group in group_of.values()})


def differing(schedule: SlotSchedule, orders: Orders) -> Orders:
    """Without the buses that would drive their usual trips."""
    return {bus: trips for bus, trips in orders.items() if trips != schedule.usual[bus]}


def taken_back(schedule: SlotSchedule, group: Group) -> Orders:
    """The usual trips for these buses."""
    return {bus: schedule.usual[bus] for bus in group}


def count_orders(schedule: SlotSchedule, orders: Orders) -> int:
    """One for each trip that a bus gives up, takes on, or drives in another way."""
    count = 0
    for bus, trips in orders.items():
        usual, driven = schedule.usual[bus], {trip.source for trip in trips if not trip.added}
        count += sum(trip.source not in driven for trip in usual)
        count += sum(trip not in usual for trip in trips)
    return count
