"""Orders in a dispatcher's words."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import pandas as pd

from lineshift.errors import some
from lineshift.transit.schedule.dispatch import ClosureReport
from lineshift.transit.schedule.orders import Action, Call, Departure, Order
from lineshift.transit.schedule.slot import SlotSchedule
from optimization.simulation.driving import BlockSchedule, BusSimulation

_NOTABLE_EMPTY = 120  # seconds; a shorter empty run is only a turn round the block
_MOST_STOPS = 12  # that a note names


class Wording:
    """Times are on the wall clock, and stops have the feed's names."""

    def __init__(self, hour: SlotSchedule) -> None:
        self._hour, self._platforms = hour, hour.operations.platforms

    def of_bus(
        self, driver: BusSimulation, bus: int, working: BlockSchedule, orders: Sequence[Order]
    ) -> list[str]:
        """A sentence for each thing that the bus does differently, in the order of doing."""
        name = self._hour.buses[bus].name
        usual = driver.usual[bus]
        usual_runs = set(self._empty_runs(driver, bus, usual))
        empty_runs = iter(self._empty_runs(driver, bus, working))
        sentences = []

        def add_empty_run(purpose: str = "") -> None:
            start, end = next(empty_runs)
            seconds = self._platforms.deadhead_seconds(start, end)
            if seconds >= _NOTABLE_EMPTY and (start, end) not in usual_runs:
                goal = self._platforms.names[end]
                sentences.append(
                    f"Bus {name} deadheads to {goal} ({seconds / 60:.0f} min){purpose}."
                )

        running = {order.source for order in orders if order.action is not Action.ADD}
        for trip in usual.trips:
            if trip.source.departure not in running:
                route = self._route(trip.source.departure)
                time = self._clock(trip.leaves)
                sentences.append(f"Bus {name} leaves the {time} of route {route} to another bus.")
        for order in orders:
            if order.action is not Action.CANCEL:
                add_empty_run()
            if order.action is not Action.KEEP:
                sentences.append(f"Bus {name} {self._deed(order)}.")
        if working.after:
            add_empty_run(f" for its {self._clock(working.after[0].trip.leaves)} trip")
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

    def _empty_runs(
        self, driver: BusSimulation, bus: int, working: BlockSchedule
    ) -> list[tuple[int, int]]:
        """From and to which platform the bus goes before each trip, and after the last."""
        trips = [driven.trip for driven in working.slot + working.after[:1]]
        ends = [driver.free[bus].platform, *(trip.last_platform for trip in trips)]
        return [(end, trip.first_platform) for end, trip in zip(ends, trips, strict=False)]

    def _deed(self, order: Order) -> str:
        """What the order has its bus do, to follow "Bus 7"."""
        if order.action is Action.ADD:
            first, last = order.calls[0], order.calls[-1]
            extra = (
                f"runs an extra trip on route {order.route} from {self._name(first.stop_id)} at "
                f"{self._time(order.source, first.departure)} to {self._name(last.stop_id)} "
                f"({self._time(order.source, last.arrival)})"
            )
            return "; ".join([extra, *self._detours(order)])
        first, last = order.published[0], order.published[-1]
        trip = (
            f"the {self._time(order.source, first.departure)} of route {order.route} from "
            f"{self._name(first.stop_id)} to {self._name(last.stop_id)}"
        )
        if order.action is Action.CANCEL:
            return f"does not run {trip}"
        parts = [*self._start(order), *self._detours(order), *self._end(order)]
        if order.usual_bus != order.bus:
            return "; ".join([f"takes over {trip} from bus {order.usual_bus}", *parts])
        return f"changes {trip}: {'; '.join(parts or ['keeps to its forecast times'])}"

    def _start(self, order: Order) -> list[str]:
        """A phrase on where or when the trip starts, if that is not as published."""
        first = order.calls[0]
        leaves = self._time(order.source, first.departure + order.late)
        if first.sequence != order.published[0].sequence:
            missed = _missed(order.published, order.calls)
            return [f"starts at {self._name(first.stop_id)} at {leaves}, missing {_stops(missed)}"]
        late = (first.departure + order.late) // 60 - order.published[0].departure // 60
        if order.leaves > max(order.published[0].departure, order.usual[0].departure):
            return [f"holds until {leaves}, {late} min late"]
        return [f"leaves at {leaves}, {late} min late"] if late else []

    def _end(self, order: Order) -> list[str]:
        """A phrase on where the trip ends, if it turns short."""
        last = order.calls[-1]
        if last.sequence == order.published[-1].sequence:
            return []
        missed = _missed(order.published[::-1], order.calls)
        arrives = self._time(order.source, last.arrival + order.late)
        return [f"turns short at {self._name(last.stop_id)} ({arrives}), missing {_stops(missed)}"]

    def _detours(self, order: Order) -> list[str]:
        """A phrase for each stretch on which the trip leaves its published stops."""
        public = [call.sequence for call in order.published if call.public]
        place_of = {sequence: place for place, sequence in enumerate(public)}
        calls = [call for call in order.calls if call.public]
        own = [at for at, call in enumerate(calls) if call.sequence is not None]
        parts = []
        for start, end in pairwise(sorted({0, *own, len(calls) - 1})):
            leaves, rejoins = (place_of.get(calls[at].sequence) for at in (start, end))
            missed = 0
            if leaves is not None and rejoins is not None:
                missed = rejoins - leaves - 1
                if end == start + 1 and not missed:
                    continue
            by = some((self._name(call.stop_id) for call in calls[start + 1 : end]), 4)
            first, last = (self._name(calls[at].stop_id) for at in (start, end))
            streets, is_verified = self._road(calls[start : end + 1])
            way = f"goes from {first} to {last} "
            if streets:
                way += f"along {', then '.join(streets)}" + (f", calling at {by}" if by else "")
            else:
                way += f"by {by}" if by else "directly"
            way += "" if is_verified else " (unverified)"
            parts.append(f"{way}, missing {_stops(missed)}" if missed else way)
        return parts

    def _road(self, calls: Sequence[Call]) -> tuple[list[str], bool]:
        """The streets of a detour, in order, and whether all its links have been checked."""
        network = self._hour.operations.network
        platforms = (self._platforms.index[call.stop_id] for call in calls)
        hops = list(pairwise(self._platforms.describe(platform).stop for platform in platforms))
        links = [network.link_index[hop] for hop in hops if hop in network.link_index]
        paths = network.streets.path_of if network.streets else {}
        names = (name for hop in hops if hop in paths for name in paths[hop].streets)
        return [name for name, _ in groupby(names)], not network.unverified[links].any()

    def _name(self, platform: str) -> str:
        return self._platforms.names[self._platforms.index[platform]]

    def _route(self, departure: Departure) -> str:
        source = self._hour.published.get(departure)
        routes = self._hour.operations.timetable.routes
        return routes[source.timetabled.route] if source else f"of trip {departure.trip_id}"

    def _time(self, departure: Departure, seconds: int) -> str:
        return self._clock(self._hour.day_starts[departure.date] + seconds)

    def _clock(self, seconds: int) -> str:
        return f"{self._hour.slot + pd.Timedelta(seconds=seconds):%H:%M}"


def _missed(published: Sequence[Call], calls: Sequence[Call]) -> int:
    """How many public calls come before the first that the trip still makes."""
    made, count = {call.sequence for call in calls}, 0
    for call in published:
        if call.sequence in made:
            break
        count += call.public
    return count


def _stops(count: int) -> str:
    return "no stop" if not count else f"{count} stop" + ("s" if count > 1 else "")
