"""The orders that approved closures give, trip by trip, over whatever else was ordered."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.courses import Trip, trip_of_order
from lineshift.transit.schedule.dispatch import Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action, Call, Departure, Order
from lineshift.transit.schedule.sightings import Sighting
from optimization.closures.directions import directions
from optimization.closures.rerouting import (
    Rerouter,
    as_published,
    by_pattern,
    closed_by,
    normal_times,
)
from optimization.trips.kernels.layout import UNFORESEEN
from optimization.trips.orders import altered_id, plain_calls

_LINGERS = HOUR  # after its last call, in which a late bus may still be out
# Trips are announced at least so far ahead, and farther while they are few.
_LEAST_AHEAD, _MOST_AHEAD, _MOST_TRIPS = 3 * HOUR, 72 * HOUR, 500


class Diverter:
    """Keeps trips off some closures. It remembers its answers, so make a new one now and then.

    Args:
        operations: The network and its feed.
        closures: Planned ones, in the order in which they were made.
        rules: Of these, `terminals` and `verified_only` apply.
    """

    def __init__(
        self, operations: Operations, closures: Sequence[Closure], rules: Rules | None = None
    ) -> None:
        self._operations, self._rules = operations, rules or Rules()
        self._closed = [(each, closed_by(operations.network, [each])) for each in closures]
        self._rerouters: dict[tuple[str, ...], Rerouter] = {}
        self._orders: dict[Departure, Order | None] = {}
        self._day_starts: dict[str, float] = {}

    def published(self, now: pd.Timestamp, ordered: Collection[Departure] = ()) -> list[Order]:
        """For the timetable's trips that are out now or leave soon, but for those `ordered`."""
        orders: list[Order] = []
        for leaves, departure, trip in sorted(self._departures(now), key=lambda run: run[:2]):
            if len(orders) >= _MOST_TRIPS and leaves > now.timestamp() + _LEAST_AHEAD:
                break
            if departure not in self._orders:
                usual = as_published(self._operations, trip, departure)
                self._orders[departure] = self._order(usual, None)
            if departure not in ordered and (order := self._orders[departure]):
                orders.append(order)
        return orders

    def over(self, dispatch: Dispatch) -> Dispatch:
        """The dispatch, with those of its new trips diverted that would meet a closure."""

        def diverted(order: Order) -> Order | None:
            if order.action not in (Action.ALTER, Action.ADD):
                return order
            source = as_published(self._operations, self._trips[order.source.trip_id], order.source)
            new = self._order(trip_of_order(self._operations, source.source, order), order)
            is_dropped = new and new.action is Action.CANCEL and order.action is Action.ADD
            return None if is_dropped else new or order

        if not self._closed:
            return dispatch
        changes = (
            replace(change, orders=tuple(filter(None, map(diverted, change.orders))))
            for change in dispatch.changes
        )
        return replace(dispatch, changes=tuple(changes))

    def radio_calls(self, now: pd.Timestamp) -> list[str]:
        """What to tell each bus that is under way now, and has a closure ahead of it."""
        sentences = []
        for leaves, departure, trip in sorted(self._departures(now), key=lambda run: run[:2]):
            if leaves >= now.timestamp():
                break
            usual = as_published(self._operations, trip, departure)
            if closures := self._met_by(usual, 0):
                rerouted = self._rerouted(usual, closures)
                steps = directions(self._operations, rerouted) if rerouted else ["Do not run it."]
                left = pd.Timestamp(leaves, unit="s", tz=self._operations.zone)
                route, names = self._operations.timetable.routes[trip.route], self._names(trip)
                sentences.append(f"Route {route}, the {left:%H:%M} {names}: {' '.join(steps)}")
        return sentences

    def _names(self, trip: TimetabledTrip) -> str:
        platforms = self._operations.platforms
        first, last = (platforms.names[platforms.index[trip.platforms[at]]] for at in (0, -1))
        return f"from {first} to {last}"

    @cached_property
    def _trips(self) -> dict[str, TimetabledTrip]:
        return {trip.id: trip for trip in self._operations.timetable.trips}

    @cached_property
    def _crossing(self) -> list[TimetabledTrip]:
        """The timetable's trips that drive a closed link, on whatever day."""
        closed = closed_by(self._operations.network, (closure for closure, _ in self._closed))
        calls, groups = self._operations.patterns.calls, by_pattern(self._operations)
        return [trip for trips in groups if closed[calls(trips[0])["link"]].any() for trip in trips]

    def _day_start(self, date: str) -> float:
        if date not in self._day_starts:
            day = datetime.date.fromisoformat(date)
            self._day_starts[date] = day_start(day, self._operations.zone).timestamp()
        return self._day_starts[date]

    def _departures(self, now: pd.Timestamp) -> Iterator[tuple[float, Departure, TimetabledTrip]]:
        """Those that cross, from the ones still out to the farthest that are announced."""
        operations, seconds = self._operations, now.timestamp()
        for days in range(-2, _MOST_AHEAD // (24 * HOUR) + 1) if self._closed else ():
            day = operations.slot(now).date() + datetime.timedelta(days)
            date, services = f"{day:%Y%m%d}", operations.timetable.calendar.services(day)
            for trip in (trip for trip in self._crossing if trip.service in services):
                lasts = int(operations.patterns.calls(trip)["published"][-1]) + _LINGERS
                for start in trip.starts():
                    leaves = self._day_start(date) + start
                    if -lasts < leaves - seconds < _MOST_AHEAD and self._holding(leaves, lasts):
                        yield leaves, Departure(trip.id, date, start), trip

    def _holding(self, leaves: float, lasts: float) -> list[tuple[Closure, np.ndarray]]:
        return [each for each in self._closed if each[0].holds_for(leaves, leaves + lasts)]

    def _told_at(self, trip: Trip, closure: Closure) -> int:
        """The first of its calls that the bus had yet to leave when the closure was approved."""
        if closure.told is None:
            return 0
        departure = trip.source.departure
        seen = closure.sightings.trips if closure.sightings and not trip.added else ()
        if sighting := next((each for each in seen if each.departure == departure), None):
            indexes = trip.calls["index"]
            made = trip.source.timetabled.rows.sequences[indexes] == sighting.sequence
            return int(np.flatnonzero(made & (indexes >= 0)).max(initial=-1)) + 1
        told = closure.told.timestamp() - self._day_start(departure.date)
        return int((normal_times(trip)[1] < told).sum())

    def _met_by(self, trip: Trip, late: int) -> list[Closure]:
        """If the trip may be on a link while it is closed, all closures that hold during it."""
        zero, (arrivals, departures) = (
            self._day_start(trip.source.departure.date),
            normal_times(trip),
        )
        lasts = arrivals[-1] - trip.leaves + late + UNFORESEEN
        holding = self._holding(zero + trip.leaves, lasts + _LINGERS)
        for closure, closed in holding:
            begins, ends = (edge - zero for edge in closure.period)
            meets = closed[trip.calls["link"][1:]] & (departures[:-1] < ends)
            meets &= arrivals[1:] + late + UNFORESEEN > begins
            if meets[self._told_at(trip, closure) :].any():
                return [each for each, _ in holding if each.period[0] < zero + trip.leaves + lasts]
        return []

    def _rerouted(self, trip: Trip, closures: Sequence[Closure]) -> Trip | None:
        """One closure at a time, as the driver heard of them."""
        leaves = self._day_start(trip.source.departure.date) + trip.leaves
        by_telling = sorted(closures, key=lambda each: self._told_at(trip, each))
        places = [self._told_at(trip, each) for each in by_telling]
        rerouted: Trip | None = trip
        for count, closure in enumerate(by_telling, start=1):
            if rerouted is None or places[count : count + 1] == [places[count - 1]]:
                continue
            known = [each for each in closures if each in by_telling[:count]]
            key = tuple(each.id for each in known)
            if key not in self._rerouters:
                self._rerouters[key] = Rerouter(self._operations, known, self._rules)
            self._rerouters[key].bypasses.follow(known, leaves)
            told_at = min(self._told_at(rerouted, closure), len(rerouted.calls) - 1)
            rerouted = self._rerouters[key].rerouted(rerouted, told_at)
        return rerouted

    def _order(self, trip: Trip, given: Order | None) -> Order | None:
        """What the closures make of a published trip, or of one that a dispatch has `given`."""
        late_at = _lateness(given) if given else {}
        if not (closures := self._met_by(trip, max(late_at.values(), default=0))):
            return None
        order, rerouted = given or self._unchanged(trip), self._rerouted(trip, closures)
        if rerouted is None:
            cancelled = replace(order, action=Action.CANCEL, calls=(), scheduled=())
            return replace(cancelled, trip_id=order.source.trip_id)
        scheduled = plain_calls(
            self._operations, trip.source, rerouted.calls, *normal_times(rerouted)
        )
        expected = _delayed(scheduled, late_at)
        return replace(order, leaves=rerouted.leaves, calls=expected, scheduled=scheduled, late=0)

    def _unchanged(self, trip: Trip) -> Order:
        source, timetabled = trip.source, trip.source.timetabled
        due = source.calls["published"]
        calls = plain_calls(
            self._operations, source, source.calls, due - source.calls["dwell"], due
        )
        return Order(
            Action.ALTER,
            source.departure,
            altered_id(source.departure),
            route_id=timetabled.route,
            route=self._operations.timetable.routes[timetabled.route],
            bus=timetabled.block,
            usual_bus=timetabled.block,
            leaves=trip.leaves,
            calls=calls,
            published=calls,
            usual=calls,
        )


def as_sighted(operations: Operations, order: Order, sighting: Sighting) -> Order:
    """The order with the times to expect, if its bus stays as late as it was last seen."""
    calls = order.scheduled
    zero = day_start(datetime.date.fromisoformat(order.source.date), operations.zone).timestamp()
    made = [at for at, call in enumerate(calls) if call.sequence == sighting.sequence]
    if not calls or (sighting.sequence is not None and not made):
        return order
    call = calls[made[0] if sighting.sequence is not None else 0]
    late = max(round(sighting.left - zero) - call.departure, 0)
    return replace(order, calls=_delayed(calls, {call.sequence: late}))


def _lateness(order: Order) -> dict[int | None, int]:
    """The seconds by which each of its own calls is expected after its time in gtfs.zip."""
    pairs = zip(order.calls, order.scheduled or order.calls, strict=True)
    return {
        call.sequence: call.departure + order.late - due.departure
        for call, due in pairs
        if call.sequence is not None
    }


def _delayed(calls: Sequence[Call], late_at: dict[int | None, int]) -> tuple[Call, ...]:
    """Each call is as late as the last one whose lateness is known."""
    delayed, late = [], 0
    for call in calls:
        late = late_at.get(call.sequence, late) if call.sequence is not None else late
        if late:
            call = call._replace(arrival=call.arrival + late, departure=call.departure + late)
        delayed.append(call)
    return tuple(delayed)
