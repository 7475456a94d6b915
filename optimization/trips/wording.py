"""Orders in a dispatcher's words."""

from collections.abc import Sequence
from itertools import groupby, pairwise, takewhile

import pandas as pd

from lineshift.errors import some
from lineshift.transit.schedule.dispatch import ClosureReport
from lineshift.transit.schedule.orders import Action, Call, Departure, Order
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.driving import BlockSchedule, BusSimulation

_MOST_STOPS = 12  # that a note names


class Wording:
    """The sentences of a slot's orders. Times are on the wall clock, and stops have their names."""

    def __init__(self, schedule: SlotSchedule) -> None:
        self._schedule, self._platforms = schedule, schedule.operations.platforms

    def of_bus(
        self, buses: BusSimulation, bus: int, block: BlockSchedule, orders: Sequence[Order]
    ) -> list[str]:
        """A sentence for each thing that the bus does differently, in the order of doing.

        `orders` are those of its whole group.
        """
        name, date = self._schedule.buses[bus].name, self._schedule.buses[bus].date
        orders = [order for order in orders if order.source.date == date]
        usual_deadheads = set(self._deadheads(buses, bus, buses.usual[bus]))
        deadheads = iter(self._deadheads(buses, bus, block))
        sentences = [
            f"Bus {name} leaves {self._trip(order)} to bus {order.bus}."
            for order in orders
            if order.usual_bus == name != order.bus
        ]

        def add_deadhead(purpose: str = "") -> None:
            if (move := next(deadheads)) not in usual_deadheads and move[0] != move[1]:
                sentences.append(f"Bus {name} {self._deadhead(*move)}{purpose}.")

        for order in (order for order in orders if order.bus == name):
            if order.action is not Action.CANCEL:
                add_deadhead(self._for_trip(order.source) if order.action is Action.KEEP else "")
            if order.action is not Action.KEEP:
                sentences.append(f"Bus {name} {self._deed(order)}.")
        if block.after:
            add_deadhead(self._for_trip(block.after[0].trip.source.departure))
        return sentences

    def of_closure(self, report: ClosureReport) -> list[str]:
        """What the closure costs, and what is left for the dispatcher to see to."""
        verb = "costs" if report.saved <= 0 else "saves"
        notes = [
            f"What the closure forces {verb} {abs(report.saved):.1f}% of an hour's rider time."
        ]
        fewer = [stop for stop in report.stops_missed if stop not in report.stops_unserved]
        for stops, loss in ((report.stops_unserved, "all"), (fewer, "some")):
            if stops:
                names = some(dict.fromkeys(map(self._name, stops)), _MOST_STOPS)
                notes.append(f"Stops that lose {loss} of the slot's trips: {names}.")
        if report.nearest:
            instead = {
                f"for {self._name(stop)}, {self._name(other)} ({metres} m)": None
                for stop, (other, metres) in report.nearest.items()
            }
            rest = len(instead) - _MOST_STOPS
            listed = "; ".join(list(instead)[:_MOST_STOPS])
            notes.append(
                f"The nearest stops that are served: {listed}"
                + (f"; dispatch.json has {rest} more." if rest > 0 else ".")
            )
        if not report.links:
            notes.append("No scheduled link runs over what is closed.")
        for trips, when in (
            (report.under_way, "already under way"),
            (report.later, "after the slot"),
        ):
            if trips:
                named = some(
                    (f"route {self._route(t)} at {self._time(t, t.start)}" for t in trips), 6
                )
                notes.append(
                    f"Trips {when} still cross a closed link, and are not changed here: {named}."
                )
        return notes

    def _deadheads(
        self, buses: BusSimulation, bus: int, block: BlockSchedule
    ) -> list[tuple[int, int]]:
        """From and to which platform the bus goes before each trip, and after the last."""
        trips = [driven.trip for driven in block.slot + block.after[:1]]
        ends = [buses.free[bus].platform, *(trip.last_platform for trip in trips)]
        return [(end, trip.first_platform) for end, trip in zip(ends, trips, strict=False)]

    def _deadhead(self, start: int, end: int) -> str:
        minutes = -(-self._platforms.deadhead_seconds(start, end) // 60)
        here, there = self._platforms.names[start], self._platforms.names[end]
        if here == there:
            return f"moves to stop {self._platforms.ids[end]} at {there}"
        return f"deadheads from {here} to {there} ({minutes} min)"

    def _for_trip(self, departure: Departure) -> str:
        return (
            f" for its {self._time(departure, departure.start)} of route {self._route(departure)}"
        )

    def _trip(self, order: Order) -> str:
        first, last = order.published[0], order.published[-1]
        return (
            f"the {self._time(order.source, first.departure)} of route {order.route} from "
            f"{self._name(first.stop_id)} to {self._name(last.stop_id)}"
        )

    def _deed(self, order: Order) -> str:
        """What the order has its bus do, to follow "Bus 7"."""
        if order.action is Action.CANCEL:
            return f"does not run {self._trip(order)}"
        if order.action is Action.ADD:
            first, *between, last = order.calls
            return (
                f"runs an extra trip on route {order.route} from {self._name(first.stop_id)} "
                f"{self._leaving(order)} to {self._name(last.stop_id)} "
                f"({self._time(order.source, last.arrival)}), calling at {self._stops(between)}"
            )
        parts = [*self._start(order), *self._detours(order), *self._end(order)]
        if order.usual_bus != order.bus:
            return "; ".join([f"takes over {self._trip(order)} from bus {order.usual_bus}", *parts])
        return f"changes {self._trip(order)}: {'; '.join(parts)}"

    def _leaving(self, order: Order) -> str:
        """The time that the driver keeps to, and the one that is expected if that is later."""
        due, expected = (
            self._time(order.source, at) for at in (order.leaves, order.calls[0].departure)
        )
        return (
            f"at {due}" if due == expected else f"as soon as it can from {due} (about {expected})"
        )

    def _start(self, order: Order) -> list[str]:
        """A phrase on where or when the trip starts, if that is not as published."""
        first, published = order.calls[0], order.published[0]
        if first.sequence != published.sequence:
            missed = self._stops(_missed(order.published, order.calls))
            return [
                f"starts at {self._name(first.stop_id)} {self._leaving(order)}, missing {missed}"
            ]
        if order.leaves > published.departure:
            late = -((published.departure - order.leaves) // 60)
            return [f"holds for {late} min, and leaves {self._leaving(order)}"]
        is_late = first.departure // 60 > order.leaves // 60
        return [f"leaves {self._leaving(order)}"] if is_late else []

    def _end(self, order: Order) -> list[str]:
        """A phrase on where the trip ends, if it turns short."""
        last = order.calls[-1]
        if last.sequence == order.published[-1].sequence:
            return []
        missed = self._stops(_missed(order.published[::-1], order.calls)[::-1])
        arrives = self._time(order.source, last.arrival)
        return [f"turns short at {self._name(last.stop_id)} (about {arrives}), missing {missed}"]

    def _stops(self, calls: Sequence[Call]) -> str:
        return ", ".join(self._name(call.stop_id) for call in calls) or "no stop"

    def _detours(self, order: Order) -> list[str]:
        """A phrase for each stretch on which the trip leaves its published stops."""
        public = [call for call in order.published if call.public]
        place_of = {call.sequence: place for place, call in enumerate(public)}
        calls = [call for call in order.calls if call.public]
        own = [at for at, call in enumerate(calls) if call.sequence is not None]
        parts = []
        for start, end in pairwise(sorted({0, *own, len(calls) - 1})):
            leaves, rejoins = (place_of.get(calls[at].sequence) for at in (start, end))
            missed = []
            if leaves is not None and rejoins is not None:
                missed = public[leaves + 1 : rejoins]
                if end == start + 1 and not missed:
                    continue
            by = self._stops(calls[start + 1 : end]) if end > start + 1 else ""
            first, last = (self._name(calls[at].stop_id) for at in (start, end))
            streets, is_verified = self._road(calls[start : end + 1])
            way = f"goes from {first} to {last} "
            if streets:
                way += f"along {', then '.join(streets)}" + (f", calling at {by}" if by else "")
            else:
                way += f"by {by}" if by else "directly"
            way += "" if is_verified else " (unverified)"
            parts.append(f"{way}, missing {self._stops(missed)}" if missed else way)
        return parts

    def _road(self, calls: Sequence[Call]) -> tuple[list[str], bool]:
        """The streets of a detour, in order, and whether all its links have been checked."""
        network = self._schedule.operations.network
        platforms = (self._platforms.index[call.stop_id] for call in calls)
        hops = list(pairwise(self._platforms.describe(platform).stop for platform in platforms))
        links = [network.link_index[hop] for hop in hops if hop in network.link_index]
        paths = network.streets.path_of if network.streets else {}
        names = (name for hop in hops if hop in paths for name in paths[hop].streets)
        return [name for name, _ in groupby(names)], not network.unverified[links].any()

    def _name(self, platform: str) -> str:
        return self._platforms.names[self._platforms.index[platform]]

    def _route(self, departure: Departure) -> str:
        source = self._schedule.published.get(departure)
        routes = self._schedule.operations.timetable.routes
        return routes[source.timetabled.route] if source else f"of trip {departure.trip_id}"

    def _time(self, departure: Departure, seconds: int) -> str:
        return self._clock(self._schedule.day_starts[departure.date] + seconds)

    def _clock(self, seconds: int) -> str:
        return f"{self._schedule.slot + pd.Timedelta(seconds=seconds):%H:%M}"


def _missed(published: Sequence[Call], calls: Sequence[Call]) -> list[Call]:
    """The public calls that come before the first that the trip still makes."""
    made = {call.sequence for call in calls}
    return [call for call in takewhile(lambda c: c.sequence not in made, published) if call.public]
