"""From driven trips to the plain orders that a result stores."""

from collections.abc import Sequence

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Published, Trip
from lineshift.transit.schedule.orders import Action, Call, Order
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.driving import BlockSchedule, BusSimulation, Driven


def orders_of_bus(
    driver: BusSimulation, workings: list[BlockSchedule], bus: int, group: Sequence[int]
) -> list[Order]:
    """What the bus drives, with its trips that no bus of the group drives among them."""
    running = {d.trip.source for each in group for d in workings[each].slot if not d.trip.added}
    orders = [_order(driver, bus, driven) for driven in workings[bus].slot]
    for trip in driver.hour.usual[bus]:
        if trip.source not in running:
            cancelled = _order(driver, bus, None, trip)
            place = sum(order.leaves < cancelled.leaves for order in orders)
            orders.insert(place, cancelled)
    return orders


def _order(
    driver: BusSimulation, bus: int, driven: Driven | None, cancelled: Trip | None = None
) -> Order:
    """The order for a trip that is `driven`, or else for one that is `cancelled`."""
    hour, trip = driver.hour, driven.trip if driven else cancelled
    assert trip is not None
    source, name = trip.source, hour.buses[bus].name
    departure, route = source.departure, source.timetabled.route
    if driven is None:
        action, trip_id = Action.CANCEL, departure.trip_id
    elif trip.added:
        stamp = _stamp(driven.start - source.day_start)
        action, trip_id = Action.ADD, f"extra-{departure.date}-{stamp}-{name}"
    elif driver.is_altered(bus, driven):
        stamp = _stamp(departure.start)
        action, trip_id = Action.ALTER, f"{departure.trip_id}-altered-{departure.date}-{stamp}"
    else:
        action, trip_id = Action.KEEP, departure.trip_id
    late = 0
    if action is Action.ALTER and driven and driven.start >= HOUR > trip.leaves:
        # It stays a trip of the slot, announced for the last minute, whose bus comes late.
        # A forced short cut would then list waits that the late bus skips, so it keeps its times.
        announced = driver.drive(trip, max(trip.leaves, HOUR - 60))
        if announced.end - announced.start <= driven.end - driven.start + 1:
            late, driven = driven.start - announced.start, announced
    published = source.calls["published"]
    return Order(
        action,
        departure,
        trip_id,
        route_id=route,
        route=hour.operations.timetable.routes[route],
        bus=name,
        usual_bus=None if trip.added else hour.buses[source.bus].name,
        leaves=trip.leaves - source.day_start,
        calls=_driven_calls(hour, driven) if driven else (),
        published=_calls(hour, source, source.calls, published - source.calls["dwell"], published),
        usual=() if trip.added else _driven_calls(hour, driver.if_nothing[source]),
        late=late,
    )


def _stamp(seconds: int) -> str:
    return f"{seconds // HOUR:02}{seconds // 60 % 60:02}{seconds % 60:02}"


def _driven_calls(hour: SlotSchedule, driven: Driven) -> tuple[Call, ...]:
    shift = seconds_lent(driven.arrivals[1:] - driven.departures[:-1])
    arrivals, departures = driven.arrivals + shift, driven.departures + shift
    return _calls(hour, driven.trip.source, driven.trip.calls, arrivals, departures)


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


def _calls(
    hour: SlotSchedule,
    source: Published,
    calls: np.ndarray,
    arrivals: np.ndarray,
    departures: np.ndarray,
) -> tuple[Call, ...]:
    """The calls by the feed's ids, with times on the service day's clock."""
    ids, sequences = hour.operations.platforms.ids, source.timetabled.rows.sequences
    return tuple(
        Call(
            stop_id=ids[call["platform"]],
            sequence=int(sequences[call["index"]]) if call["index"] >= 0 else None,
            arrival=int(arrival) - source.day_start,
            departure=int(departure) - source.day_start,
            public=bool(call["boards"] or call["alights"]),
        )
        for call, arrival, departure in zip(calls, arrivals, departures, strict=True)
    )
