"""Which patterns are the two directions of one line."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.stations import Stations
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.importing.patterns import Pattern

Stops = tuple[str, ...]


_TURNING_METRES = 500  # how far from one direction's end the other may start
_RETRACED = 0.4  # the share of its hops in which a way back mostly retraces the way out
_NUMBER = re.compile(r"\D*\d+")


class _Pairing(NamedTuple):
    """Two patterns, and how well they fit as one line."""

    fit: float
    one: Pattern
    other: Pattern


def pair_patterns(
    patterns: list[Pattern], stations: Stations, timetable: Timetable
) -> list[list[Pattern]]:
    """Each line's one or two patterns, by route and then the busiest line first.

    Within a route, exact reverses are paired first. Others must meet at both ends, or at one and
    mostly retrace each other. What is left may find its way back on another route.
    """
    way_back = _WayBack(stations, timetable)
    place = {route: number for number, route in enumerate(timetable.routes)}
    patterns = sorted(patterns, key=lambda p: (place[p.route], -p.departures, p.trip.stops))
    pairs = []
    for _, of_route in groupby(patterns, key=lambda pattern: pattern.route):
        pairs += _best(
            _Pairing(way_back.on_one_route(*two), *two) for two in combinations(of_route, 2)
        )
    single = [p for p in _unpaired(patterns, pairs) if not way_back.is_loop(p.trip.stops)]
    pairs += _best(_Pairing(way_back.on_two_routes(*two), *two) for two in combinations(single, 2))
    pairs += [[pattern] for pattern in _unpaired(patterns, pairs)]
    return sorted(pairs, key=lambda pair: (place[pair[0].route], -sum(p.departures for p in pair)))


def _unpaired(patterns: list[Pattern], pairs: list[list[Pattern]]) -> list[Pattern]:
    paired = {pattern for pair in pairs for pattern in pair}
    return [pattern for pattern in patterns if pattern not in paired]


def _best(options: Iterable[_Pairing]) -> list[list[Pattern]]:
    """Pair the patterns greedily, the best fit first. Each pair has its way out first."""
    pairs, paired = [], set[Pattern]()
    fitting = (option for option in options if option.fit)
    for _, one, other in sorted(fitting, key=lambda option: -option.fit):
        if not {one, other} & paired:
            paired |= {one, other}
            pairs.append(sorted([one, other], key=lambda p: (p.exported_as, p.direction == "1")))
    return pairs


class _WayBack:
    """A measure of how well one pattern serves as another's way back: 0 for not at all."""

    def __init__(self, stations: Stations, timetable: Timetable) -> None:
        self._stations, self._names = stations, timetable.routes
        self._courses: dict[str, set[Stops]] = defaultdict(set)  # by route, on any day
        for route, platforms in {(trip.route, trip.platforms) for trip in timetable.trips}:
            self._courses[route].add(tuple(stations.stop_of[each] for each in platforms))
        self._near, self._returns = cache(self._are_near), cache(self._ever_returns)

    def is_loop(self, stops: Stops) -> bool:
        """Whether it ends where it began, and so needs no way back."""
        return self._near(stops[0], stops[-1])

    def on_one_route(self, one: Pattern, other: Pattern) -> float:
        """For two patterns of a route."""
        if one.exported_as and other.exported_as:
            return 3 if one.exported_as.line == other.exported_as.line else 0
        if one.exported_as or other.exported_as:
            return 0
        return self._fit(one.trip.stops, other.trip.stops)

    def on_two_routes(self, one: Pattern, other: Pattern) -> float:
        """Routes of one name count as one route.

        Others must never run the other way themselves, meet at both ends, and either share a
        number, as 10N and 10S do, or mostly retrace each other.
        """
        out, back = one.trip.stops, other.trip.stops
        if one.route == other.route or one.exported_as or other.exported_as:
            return 0
        name, other_name = self._names[one.route], self._names[other.route]
        if name == other_name:
            fit = self._fit(out, back)
            return fit and 3 + fit
        related = _number(name) == _number(other_name) or _retraced(out, back) >= _RETRACED
        if not (related and self._near(out[-1], back[0]) and self._near(back[-1], out[0])):
            return 0
        return 0 if self._returns(one.route) or self._returns(other.route) else self._fit(out, back)

    def _fit(self, out: Stops, back: Stops) -> float:
        """2 for an exact reverse; else, if the ends meet, a little over the share retraced."""
        if back == out[::-1]:
            return 2
        if self.is_loop(out):
            return 0
        meets = self._near(out[-1], back[0]), self._near(back[-1], out[0])
        retraced = _retraced(out, back)
        return 0.01 + retraced if all(meets) or (any(meets) and retraced >= _RETRACED) else 0

    def _are_near(self, one: str, other: str) -> bool:
        a, b = (self._stations.stops[stop] for stop in (one, other))
        distance = metres(np.array([a.x, a.y]), np.array([b.x, b.y]))
        return one == other or bool(distance <= _TURNING_METRES)

    def _ever_returns(self, route: str) -> bool:
        """Whether any two of the route's courses, on any day, are each other's way back."""
        return any(self._fit(*two) for two in combinations(sorted(self._courses[route]), 2))


def _retraced(out: Stops, back: Stops) -> float:
    """The share of the hops out that the way back drives in reverse."""
    return len({*pairwise(out)} & {*pairwise(back[::-1])}) / max(len(out), len(back))


def _number(name: str) -> str:
    return match[0] if (match := _NUMBER.match(name)) else name
