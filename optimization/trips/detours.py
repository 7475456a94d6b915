"""The few detours that the search may give each pattern of stops."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.operations import Operations
from optimization.trips.ways import Ways

_LEAST_SAVING = 120  # seconds; a driver is not sent another way for less
_STOP_MISSED = 40  # seconds saved that make up for missing one stop, when detours are ranked
_A_PATTERN = 4  # detours


class _Detour(NamedTuple):
    """A way between two calls of a course."""

    start: int
    kerbs: list[int]
    rejoins: int


class Detours:
    """A source of detours: quicker ways under the forecast, and those of a line plan.

    None has a loop, and each keeps two thirds of the calls on the route.
    """

    def __init__(self, operations: Operations, ways: Ways, plan: Plan | None) -> None:
        self._operations, self._ways = operations, ways
        self._of_plan = _ways_of_plan(operations, plan)
        self._of_pattern: dict[object, list[_Detour]] = {}

    def of(self, trip: Trip) -> list[Trip]:
        """A published trip by each of its pattern's detours."""
        key = tuple(trip.calls[["platform", "boards", "alights"]].tolist())
        if key not in self._of_pattern:
            self._of_pattern[key] = self._quicker_ways(trip)
        diverted = [self._ways.detour(trip, *detour) for detour in self._of_pattern[key]]
        planned = self._of_plan.get(trip.source.timetabled.route, ())
        diverted += [self._ways.by_way_of(trip, stops) for stops in planned]
        return [each for each in diverted if each and _is_sensible(each)]

    def _quicker_ways(self, trip: Trip) -> list[_Detour]:
        """The best few, each missing other stops than the rest."""
        found: list[_Detour] = []
        missed: list[set[int]] = []
        for detour in self._by_merit(trip):
            diverted = self._ways.detour(trip, *detour)
            if diverted is None or not _is_sensible(diverted):
                continue
            own = set(range(len(trip.calls))) - set(diverted.calls["index"].tolist())
            if all(len(own & other) < 0.7 * len(own | other) for other in missed):
                found.append(detour)
                missed.append(own)
            if len(found) == _A_PATTERN:
                break
        return found

    def _by_merit(self, trip: Trip) -> Iterator[_Detour]:
        """For each call that traffic ahead makes worth leaving, its best place to rejoin."""
        ways, links, hops = self._ways, trip.course["link"], trip.course["hop"]
        kerbs, count = ways.kerbs.of_course(trip), len(links)
        along = np.where(links >= 0, ways.seconds[links], hops).cumsum()
        delay = along - np.where(links >= 0, ways.normal_seconds[links], hops).cumsum()
        options = []
        for start in range(count - 1):
            ends = np.arange(start + 1, min(start + 2 + count // 3, count))
            if delay[ends[-1]] - delay[start] < _LEAST_SAVING:
                continue
            savings = along[ends] - along[start] - ways.tree(int(kerbs[start])).seconds[kerbs[ends]]
            merits = np.where(savings >= _LEAST_SAVING, savings, -np.inf)
            merits -= _STOP_MISSED * (ends - start - 1)
            if np.isfinite(merits.max()):
                options.append((-float(merits.max()), start, int(ends[merits.argmax()])))
        for _, start, end in sorted(options)[: 3 * _A_PATTERN]:
            if way := ways.between(int(kerbs[start]), int(kerbs[end])):
                yield _Detour(start, way, end)


class WayRound(NamedTuple):
    """One stretch on which a trip leaves its route."""

    direction: tuple[str, str]
    driven: tuple[int, ...]  # platforms, from the one where it leaves to the one where it rejoins
    passed_by: frozenset[int]  # the route's own between those, both included

    def rivals(self, other: "WayRound") -> bool:
        """Whether both lead one direction round one place."""
        return self.direction == other.direction and bool(self.passed_by & other.passed_by)


def ways_round(trip: Trip) -> list[WayRound]:
    """Where a trip's course leaves its route."""
    if trip.added or trip.course is trip.source.calls:
        return []
    indexes, platforms = trip.course["index"].tolist(), trip.course["platform"].tolist()
    own, published = [at for at, index in enumerate(indexes) if index >= 0], trip.source.calls
    return [
        WayRound(
            trip.source.direction,
            tuple(platforms[start : end + 1]),
            frozenset(published["platform"][indexes[start] : indexes[end] + 1].tolist()),
        )
        for start, end in zip(own, own[1:], strict=False)
        if end > start + 1 or indexes[end] > indexes[start] + 1
    ]


def _is_sensible(diverted: Trip) -> bool:
    """Whether it passes no stop more often than its route does, and is mostly that route."""
    calls, published = diverted.calls, diverted.source.calls
    usual = Counter(published["stop"].tolist())
    has_loop = any(n > max(usual[stop], 1) for stop, n in Counter(calls["stop"].tolist()).items())
    kept = int((calls["index"] >= 0).sum())
    return not has_loop and 3 * kept >= 2 * max(len(calls), len(published))


def _ways_of_plan(operations: Operations, plan: Plan | None) -> dict[str, list[list[int]]]:
    """By the feed's route id, the stops by which the plan's lines leave the original's."""
    network, ways = operations.network, defaultdict(list)
    for line in plan or ():
        usual = network.original.by_name.get(line.name)
        imported = operations.provenance.lines.get(line.name)
        if usual is None or imported is None:
            continue
        usual_hops = set(usual.hops)
        for leg in line.legs:
            shared = [at for at, stop in enumerate(leg) if stop in usual.served]
            for start, end in zip(shared, shared[1:], strict=False):
                if end > start + 1 or (leg[start], leg[end]) not in usual_hops:
                    for route in imported.routes:
                        ways[route].append([network.index[stop] for stop in leg[start : end + 1]])
    return ways
