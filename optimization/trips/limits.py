"""What any set of changes must keep to, whatever it saves."""

import math
from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum

import numpy as np

from lineshift.errors import require, some
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Published, Trip
from lineshift.transit.schedule.operations import Operations
from optimization.settings import Settings
from optimization.simulation.driving import BlockSchedule, BusSimulation, Driven, Proposal
from optimization.trips.closed import ClosedLinks
from optimization.trips.waits import Waits

_FEWEST_CALLS = 3  # a shorter piece of a trip takes nobody anywhere
_NOTICEABLY_SOONER = 180  # seconds
_SHORTEST_EXTRA = 300  # seconds; a shorter added trip is not worth a call to the driver


class Breach(StrEnum):
    """Why some orders cannot be given. Each value ends the sentence "The changes would ..."."""

    BUS_MINUTES = "take more bus-minutes than doing nothing"
    LATE = "make a bus late for its first trip after the slot"
    IDLE = "leave a bus without any trip that day"
    TOO_MANY = "give new orders to more buses than dispatch.max_changes"
    OUTSIDE_SLOT = "time a trip to leave after the slot"
    PROTECTED = "touch a locked route, an on-demand trip or the stops of a route's last trip"
    TRIP = "run a trip that breaks one of the operator's rules"
    COPY = "cancel a trip and add one just like it"
    ROUTE = "break rules.max_headway or rules.max_buses on a route"
    STRANDED = "leave someone waiting longer than dispatch.max_extra_wait"
    MUCH_LATER = "make more riders 15 minutes later than dispatch.max_much_later allows"


def locked_routes(operations: Operations, rules: Rules) -> set[str]:
    """The feed's ids of the routes that `rules.locked` names, by a line of theirs or by name."""
    routes = {name: line.routes for name, line in operations.provenance.lines.items()}
    for route, name in operations.timetable.routes.items():
        if name not in operations.provenance.lines:
            routes.setdefault(name, set()).add(route)
    unknown = [name for name in rules.locked if name not in routes]
    require(not unknown, f"rules.locked: {some(unknown)} is not a line or a route of the feed")
    return {route for name in rules.locked for route in routes[name]}


def turning_stops(operations: Operations, settings: Settings) -> np.ndarray:
    """For each stop, whether a trip may newly start or end there."""
    network, named = operations.network, settings.rules.terminals
    unknown = [stop for stop in named if stop not in network.index]
    require(not unknown, f"rules.terminals: {some(unknown)} is not in the network")
    allowed = np.zeros(len(operations.platforms.stop_points), np.bool_)
    anywhere = settings.dispatch.turn_at == "any_stop"
    for number, stop in enumerate(network.stops):
        allowed[number] = (anywhere or stop.terminal) and (not named or stop.id in named)
    return allowed


class Limits:
    """Checks proposals against the present state, which starts as the `reference`.

    The reference is doing nothing, or else what a closure forces. Where that is already beyond a
    limit, the search may not go further beyond it.
    """

    def __init__(
        self,
        driver: BusSimulation,
        reference: list[BlockSchedule],
        settings: Settings,
        closed: ClosedLinks,
    ) -> None:
        operations = driver.hour.operations
        self.driver, self.reference, self._settings = driver, reference, settings
        self.workings = list(reference)
        self.changed: set[int] = set()  # buses whose trips are not the reference's
        self.most_changes = settings.dispatch.max_changes
        self.locked = locked_routes(operations, settings.rules)
        self.turns = turning_stops(operations, settings)
        self.closed = closed
        self.spare_seconds = max(
            sum(
                usual.seconds - forced.seconds
                for usual, forced in zip(driver.usual, reference, strict=True)
            ),
            0,
        )
        self.latest_resume = [
            max(usual.after[0].start, forced.after[0].start) if usual.after else math.inf
            for usual, forced in zip(driver.usual, reference, strict=True)
        ]
        self._as_given = {
            (bus, driven.trip): driven.start
            for bus, working in enumerate(reference)
            for driven in working.slot
        }
        extra_wait = round(60 * settings.dispatch.max_extra_wait)
        self._waits = Waits(driver.all_driven(reference), len(operations.platforms.ids), extra_wait)
        self._route_limits: dict[str, tuple[int, dict[int, float]]] = {}

    def may_alter(self, source: Published) -> bool:
        """Whether the search may touch this trip at all, or add one like it."""
        return source.timetabled.route not in self.locked and not source.timetabled.on_demand

    def may_start(self, source: Published, course: np.ndarray) -> np.ndarray:
        """For each call of a course, whether a trip may set out from there."""
        return (course["boards"] & self.turns[course["stop"]]) | (course["index"] == 0)

    def may_end(self, source: Published, course: np.ndarray) -> np.ndarray:
        """For each call of a course, whether a trip may end there."""
        is_last = course["index"] == len(source.calls) - 1
        return (course["alights"] & self.turns[course["stop"]]) | is_last

    def more_changed(self, proposal: Proposal) -> int:
        """By how many the buses with new orders would grow."""
        return sum(
            (working.trips != self.reference[bus].trips) - (bus in self.changed)
            for bus, working in proposal.workings.items()
        )

    def breach(self, proposal: Proposal) -> Breach | None:
        """The first limit that the proposal breaks. Those on riders' times need a simulation."""
        more, most = self.more_changed(proposal), self.most_changes
        if most is not None and more > 0 and len(self.changed) + more > most:
            return Breach.TOO_MANY
        for bus, working in proposal.workings.items():
            if breach := self._breach_of_bus(bus, working):
                return breach
        if proposal.extra_seconds > self.spare_seconds:
            return Breach.BUS_MINUTES
        running = {driven.trip.source for driven in proposal.gained if not driven.trip.added}
        for driven in proposal.lost:
            source = driven.trip.source
            cancelled = not driven.trip.added and source not in running
            if cancelled and (source.is_last or not self.may_alter(source)):
                return Breach.PROTECTED
        if self.stranded_by(proposal):
            return Breach.STRANDED
        return Breach.ROUTE if self._breaks_a_route(proposal) else None

    def stranded_by(self, proposal: Proposal) -> int:
        """The waits at stops that the proposal would leave without a bus in time."""
        return self._waits.stranded_by(proposal)

    def accept(self, proposal: Proposal) -> None:
        """Make the proposal the present state."""
        self._waits.accept(proposal)
        self.spare_seconds -= proposal.extra_seconds
        for bus, working in proposal.workings.items():
            self.workings[bus] = working
            self.changed.discard(bus)
            if working.trips != self.reference[bus].trips:
                self.changed.add(bus)

    def _breach_of_bus(self, bus: int, working: BlockSchedule) -> Breach | None:
        """The first limit that one bus's new trips break by themselves."""
        if working.after and working.after[0].start > self.latest_resume[bus]:
            return Breach.LATE
        if not (working.slot or working.after or self.driver.hour.buses[bus].before):
            return Breach.IDLE if self.reference[bus].slot else None
        if self._copies_a_cancelled_trip(bus, working):
            return Breach.COPY
        for driven in working.slot:
            trip = driven.trip
            if driven in self.workings[bus].slot:
                continue
            if driven.start <= self._as_given.get((bus, trip), -math.inf):
                continue
            # A published trip still leaves in the slot if only its bus's lateness keeps it.
            if (driven.start if trip.added else trip.leaves) >= HOUR:
                return Breach.OUTSIDE_SLOT
            if driven.start >= HOUR and self._announced_slower(driven):
                return Breach.OUTSIDE_SLOT
            if not self.may_alter(trip.source) or _drops_last_stops(trip):
                return Breach.PROTECTED
            if not self.keeps_rules(driven):
                return Breach.TRIP
        return None

    def _announced_slower(self, driven: Driven) -> bool:
        """Whether times from the slot's last minute would hold waits that the late bus skips."""
        announced = self.driver.drive(driven.trip, max(driven.trip.leaves, HOUR - 60))
        return announced.end - announced.start > driven.end - driven.start + 1

    def keeps_rules(self, driven: Driven, fewest_calls: int = _FEWEST_CALLS) -> bool:
        """Whether the trip avoids closed links, and keeps the rules on its length and its ends."""
        trip, rules = driven.trip, self._settings.rules
        calls, source = trip.calls, trip.source
        if self.closed.are_met_by(driven):
            return False
        if trip.course is source.calls and len(calls) == len(source.calls):
            return True  # the operator's own stops
        fewest = max(rules.min_stops, min(fewest_calls, len(source.timetabled.platforms)))
        stops = np.count_nonzero(calls["boards"] | calls["alights"])
        if not fewest <= stops <= (rules.max_stops or math.inf):
            return False
        shortest = _SHORTEST_EXTRA if trip.added else 0
        if not shortest <= driven.end - driven.start <= 60 * (rules.max_minutes or math.inf):
            return False
        return bool(self.may_start(source, calls[:1])[0] and self.may_end(source, calls[-1:])[0])

    def _copies_a_cancelled_trip(self, bus: int, working: BlockSchedule) -> bool:
        """Holding or cutting the trip would do as well, and the copy could leave stops early."""
        extras = [driven for driven in working.slot if driven.trip.added]
        kept = {driven.trip.source for driven in working.slot if not driven.trip.added}
        for usual in self.driver.usual[bus].slot if extras else ():
            source, platforms = usual.trip.source, usual.trip.calls["platform"].tolist()
            for extra in extras if source not in kept else ():
                same_route = extra.trip.source.timetabled.route == source.timetabled.route
                if not same_route or extra.trip.first_platform not in platforms:
                    continue
                call = platforms.index(extra.trip.first_platform)
                published = int(source.calls["published"][call])
                alike = extra.trip.last_platform in platforms[call + 1 :]
                if alike and published - _NOTICEABLY_SOONER < extra.start:
                    return True
        return False

    def _breaks_a_route(self, proposal: Proposal) -> bool:
        """Whether a route gets more buses or longer waits than the rules and the reference have."""
        rules = self._settings.rules
        if rules.max_buses is None and rules.max_headway is None:
            return False
        workings = [proposal.workings.get(bus, now) for bus, now in enumerate(self.workings)]
        for route in {d.trip.source.timetabled.route for d in proposal.lost + proposal.gained}:
            if route not in self._route_limits:
                self._route_limits[route] = self._service_on(route, self.reference)
            usual_buses, usual_gaps = self._route_limits[route]
            buses, gaps = self._service_on(route, workings)
            if buses > max(rules.max_buses or math.inf, usual_buses):
                return True
            longest = 60 * (rules.max_headway or math.inf)
            if any(gap > max(longest, usual_gaps.get(at, math.inf)) for at, gap in gaps.items()):
                return True
        return False

    def _service_on(
        self, route: str, workings: list[BlockSchedule]
    ) -> tuple[int, dict[int, float]]:
        """The buses on a route in the slot, and its longest wait that touches the slot, by stop."""

        def on_route(trips: Iterable[Driven]) -> list[Driven]:
            return [driven for driven in trips if driven.trip.source.timetabled.route == route]

        departures: dict[int, list[int]] = defaultdict(list)
        for driven in on_route(self.driver.all_driven(workings)):
            platforms = driven.trip.calls["platform"][:-1].tolist()
            for platform, time in zip(platforms, driven.departures.tolist(), strict=False):
                departures[platform].append(time)
        gaps = {}
        for platform, times in departures.items():
            ordered = np.sort(times)
            near = (ordered[1:] >= 0) & (ordered[:-1] < 2 * HOUR)
            if near.any():
                gaps[platform] = float(np.diff(ordered)[near].max())
        return sum(bool(on_route(working.slot)) for working in workings), gaps


def _drops_last_stops(trip: Trip) -> bool:
    """Whether it is a route's last trip of the day, and misses any of its stops."""
    if trip.added or not trip.source.is_last:
        return False
    return int((trip.calls["index"] >= 0).sum()) < len(trip.source.calls)
