"""From driven trips to the plain orders that a result stores."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optimization.duties.hour import Hour
from optimization.duties.trips import Published, Trip
from optimization.kernels.trips.layout import HOUR
from optimization.model.dispatch import Dispatch
from optimization.model.orders import Action, Call, Departure, Order
from optimization.rehearsal.driving import Driven, Driver, Working


class DutyRow(NamedTuple):
    """A row of duties.csv. `plan` is usual or new."""

    plan: str
    bus: str
    departure: Departure


def orders_of_bus(
    driver: Driver, workings: list[Working], bus: int, group: Sequence[int]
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


def _order(driver: Driver, bus: int, driven: Driven | None, cancelled: Trip | None = None) -> Order:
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


def _driven_calls(hour: Hour, driven: Driven) -> tuple[Call, ...]:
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
    hour: Hour, source: Published, calls: np.ndarray, arrivals: np.ndarray, departures: np.ndarray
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


def duty_rows(hour: Hour, dispatch: Dispatch) -> Iterator[DutyRow]:
    """Each departure under both plans, on the service days that have one in the slot.

    The usual plan is what earlier dispatches left. In an hour without service it is the slot's day.
    """
    dates = {trip.source.departure.date for trip in hour.trips} or {f"{hour.slot:%Y%m%d}"}
    new: dict[tuple[str, str], list[Departure]] = {}
    for order in (order for change in dispatch.changes for order in change.orders):
        date = order.source.date
        new.setdefault((date, order.usual_bus or order.bus), [])
        told = new.setdefault((date, order.bus), [])
        if order.action is Action.KEEP:
            told.append(order.source)
        elif order.action is not Action.CANCEL:
            told.append(Departure(order.trip_id, date, order.calls[0].departure))

    def listed(trips: Sequence[Trip]) -> list[Departure]:
        return [trip.announced_as or trip.source.departure for trip in trips]

    for plan in ("usual", "new"):
        for bus in (bus for bus in hour.buses if bus.date in dates):
            slot = listed(bus.usual)
            if plan == "new":
                slot = new.get((bus.date, bus.name), slot)
            for departure in (*listed(bus.before), *slot, *listed(bus.after)):
                yield DutyRow(plan, bus.name, departure)
