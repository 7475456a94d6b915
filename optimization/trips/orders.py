"""From driven trips to the plain orders that a result stores."""

from collections.abc import Sequence

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Published, Trip
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call, Departure, Order
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.driving import BlockSchedule, BusSimulation, DrivenTrip, drive_from
from optimization.simulation.kernels.layout import Traffic


def orders_of_bus(
    buses: BusSimulation,
    normal: Traffic,
    schedules: list[BlockSchedule],
    bus: int,
    group: Sequence[int],
) -> list[Order]:
    """What the bus drives, with its trips that no bus of the group drives among them."""
    running = {trip.source for each in group for trip in schedules[each].trips if not trip.added}
    orders = [_order(buses, normal, bus, driven.trip, driven) for driven in schedules[bus].slot]
    for trip in buses.schedule.usual[bus]:
        if trip.source not in running:
            cancelled = _order(buses, normal, bus, trip, None)
            orders.insert(sum(order.leaves < cancelled.leaves for order in orders), cancelled)
    return orders


def _order(
    buses: BusSimulation, normal: Traffic, bus: int, trip: Trip, driven: DrivenTrip | None
) -> Order:
    """The order for a trip, which is cancelled unless it is `driven`."""
    schedule, source = buses.schedule, trip.source
    departure, route, name = source.departure, source.timetabled.route, schedule.buses[bus].name
    leaves, published = trip.leaves - source.day_start, source.calls["published"]
    if driven is None:
        action, trip_id = Action.CANCEL, departure.trip_id
    elif trip.added:
        action, trip_id = Action.ADD, f"extra-{departure.date}-{_stamp(leaves)}-{name}"
    elif source.bus != bus or not trip.is_published:
        action, trip_id = Action.ALTER, altered_id(departure)
    else:
        action, trip_id = Action.KEEP, departure.trip_id
    is_new = action in (Action.ADD, Action.ALTER)
    return Order(
        action,
        departure,
        trip_id,
        route_id=route,
        route=schedule.operations.timetable.routes[route],
        bus=name,
        usual_bus=None if trip.added else schedule.buses[source.bus].name,
        leaves=leaves,
        calls=_driven_calls(schedule, driven) if driven else (),
        published=plain_calls(
            schedule.operations, source, source.calls, published - source.calls["dwell"], published
        ),
        usual=() if trip.added else _driven_calls(schedule, buses.if_nothing[source]),
        scheduled=_driven_calls(schedule, drive_from(trip, trip.leaves, normal)) if is_new else (),
    )


def altered_id(departure: Departure) -> str:
    """The id in gtfs.zip of what runs in its place."""
    return f"{departure.trip_id}-altered-{departure.date}-{_stamp(departure.start)}"


def _stamp(seconds: int) -> str:
    return f"{seconds // HOUR:02}{seconds // 60 % 60:02}{seconds % 60:02}"


def _driven_calls(schedule: SlotSchedule, driven: DrivenTrip) -> tuple[Call, ...]:
    shift = seconds_lent(driven.arrivals[1:] - driven.departures[:-1])
    arrivals, departures = driven.arrivals + shift, driven.departures + shift
    return plain_calls(
        schedule.operations, driven.trip.source, driven.trip.calls, arrivals, departures
    )


def seconds_lent(hops: np.ndarray) -> np.ndarray:
    """How much later each call is announced than driven, given the seconds of the hops between.

    Validators refuse a hop that takes no time, so such a one gets a second. The hops after it give
    that back, as evenly as they can, so that none is announced quicker than a bus can drive it.
    """
    given = np.zeros(len(hops), np.int64)
    for empty in np.flatnonzero(hops < 1)[::-1]:
        lenders = empty + np.flatnonzero((hops - given)[empty:] > 1)
        if len(lenders):
            given[lenders[given[lenders].argmin()]] += 1
    return np.append(0, np.cumsum((hops < 1) - given))


def plain_calls(
    operations: Operations,
    source: Published,
    calls: np.ndarray,
    arrivals: np.ndarray,
    departures: np.ndarray,
) -> tuple[Call, ...]:
    """The calls by the feed's ids, with times on the service day's clock."""
    ids, sequences = operations.platforms.ids, source.timetabled.rows.sequences.tolist()
    columns = (
        calls["platform"].tolist(),
        calls["index"].tolist(),
        (arrivals.astype(np.int64) - source.day_start).tolist(),
        (departures.astype(np.int64) - source.day_start).tolist(),
        (calls["boards"] | calls["alights"]).tolist(),
    )
    return tuple(
        Call(ids[platform], int(sequences[index]) if index >= 0 else None, *rest)
        for platform, index, *rest in zip(*columns, strict=True)
    )
