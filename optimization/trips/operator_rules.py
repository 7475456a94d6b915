"""What the operator's rules and `dispatch.turn_at` mean for a slot's trips."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from lineshift.errors import require, some
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.courses import Published
from lineshift.transit.schedule.operations import Operations
from optimization.settings import Settings
from optimization.simulation.driving import BlockSchedule, BusSimulation, DrivenTrip


class OperatorRules:
    """The operator's rules, checked against the feed.

    Attributes:
        locked: The feed's ids of the routes that take no orders.
        turns: For each platform, whether a trip may newly start or end there.
        closure_turns: The same where a closure leaves no other way.
    """

    def __init__(self, operations: Operations, settings: Settings) -> None:
        self.rules = settings.rules
        self.locked = _locked_routes(operations, self.rules)
        self.turns = self.closure_turns = turning_platforms(operations, self.rules)
        if settings.dispatch.turn_at == "terminals" and not self.rules.terminals:
            self.turns = _terminal_platforms(operations)

    def may_alter(self, source: Published) -> bool:
        """Whether the search may touch this trip at all, or add one like it."""
        return source.timetabled.route not in self.locked and not source.timetabled.on_demand

    def allow_length(self, driven: DrivenTrip) -> bool:
        """Whether the trip keeps the rules on its stops and its minutes."""
        calls, rules = driven.trip.calls, self.rules
        stops = int(np.count_nonzero(calls["boards"] | calls["alights"]))
        minutes = (driven.end - driven.start) / 60
        has_stops = rules.min_stops <= stops <= (rules.max_stops or math.inf)
        return has_stops and minutes <= (rules.max_minutes or math.inf)

    @property
    def bound_routes(self) -> bool:
        """Whether a route's buses or its headway have a limit."""
        return self.rules.max_buses is not None or self.rules.max_headway is not None

    def allow_route(
        self, route: str, buses: BusSimulation, usual: list[BlockSchedule], new: list[BlockSchedule]
    ) -> bool:
        """Whether the route gets no more buses, and no longer waits, than the rules or `usual`."""
        usual_buses, usual_gaps = _service_on(route, buses, usual)
        count, gaps = _service_on(route, buses, new)
        longest = 60 * (self.rules.max_headway or math.inf)
        return count <= max(self.rules.max_buses or math.inf, usual_buses) and all(
            gap <= max(longest, usual_gaps.get(at, math.inf)) for at, gap in gaps.items()
        )


def turning_platforms(operations: Operations, rules: Rules) -> np.ndarray:
    """For each platform, whether `rules.terminals` lets a trip newly start or end there."""
    index = operations.network.index
    unknown = [stop for stop in rules.terminals if stop not in index]
    require(not unknown, f"rules.terminals: {some(unknown)} is not in the network")
    return np.isin(operations.platforms.stop, [index[key] for key in rules.terminals or index])


def _locked_routes(operations: Operations, rules: Rules) -> set[str]:
    """The feed's ids of the routes that `rules.locked` names, by a line of theirs or by name."""
    routes = {name: line.routes for name, line in operations.provenance.lines.items()}
    for route, name in operations.timetable.routes.items():
        if name not in operations.provenance.lines:
            routes.setdefault(name, set()).add(route)
    unknown = [name for name in rules.locked if name not in routes]
    require(not unknown, f"rules.locked: {some(unknown)} is not a line or a route of the feed")
    return {route for name in rules.locked for route in routes[name]}


def _terminal_platforms(operations: Operations) -> np.ndarray:
    """Of the terminals of stops.csv, the platforms at which trips begin or end.

    A terminal where none does was listed by the operator, and all its platforms count.
    """
    platforms, stops = operations.platforms, operations.network.stops
    ends = {
        end
        for trip in operations.timetable.trips
        for end in trip.platforms[:: len(trip.platforms) - 1]
    }
    is_end = np.array([platform in ends for platform in platforms.ids])
    terminals = [number for number, stop in enumerate(stops) if stop.terminal]
    has_ends = np.isin(platforms.stop, platforms.stop[is_end])
    return np.isin(platforms.stop, terminals) & (is_end | ~has_ends)


def _service_on(
    route: str, buses: BusSimulation, schedules: list[BlockSchedule]
) -> tuple[int, dict[int, float]]:
    """The buses on a route in the slot, and its longest wait that touches the slot, by platform."""

    def on_route(trips: Iterable[DrivenTrip]) -> list[DrivenTrip]:
        return [driven for driven in trips if driven.trip.source.timetabled.route == route]

    departures: dict[int, list[int]] = defaultdict(list)
    for driven in on_route(buses.all_driven(schedules)):
        platforms = driven.trip.calls["platform"][:-1].tolist()
        for platform, time in zip(platforms, driven.departures.tolist(), strict=False):
            departures[platform].append(time)
    gaps = {}
    for platform, times in departures.items():
        ordered = np.sort(times)
        near = (ordered[1:] >= 0) & (ordered[:-1] < 2 * HOUR)
        if near.any():
            gaps[platform] = float(np.diff(ordered)[near].max())
    return sum(bool(on_route(bus.slot)) for bus in schedules), gaps
