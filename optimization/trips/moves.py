"""New candidates for the search. They propose; the limits and the riders decide."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lineshift.chance import new_state
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.kernels.layout import VISIT
from optimization.simulation.scanning import Scanners
from optimization.trips.candidates import as_candidates, no_candidates, some_of
from optimization.trips.detours import ways_round
from optimization.trips.groups import groups_of, taken_back
from optimization.trips.kernels.layout import MOST_ORDERS, Candidates
from optimization.trips.kernels.proposing import note_plans, propose, settle_candidates
from optimization.trips.limits import Limits
from optimization.trips.rule_arrays import RuleArrays

_MOST_BUSES = 4  # in one candidate
_LONGEST_RUN = 6  # of trips that are diverted together
_STREAMS = 4  # of random numbers, each for its own buses, so that threads cannot change the result
_ATTEMPTS = 150  # for each candidate that is wanted
_REMEMBERED = 2**18  # candidates that a stream has tried
_FROM_USUAL = 0.55  # the share of attempts that start from usual trips, and not from a good idea
_LATE = 20 * 60  # seconds; a later bus is no likelier to be picked


class Batch(NamedTuple):
    """Candidates that keep the rules for each bus, with the orders that each would leave them."""

    candidates: Candidates
    orders: np.ndarray


class Moves:
    """A source of candidates, most of them for buses that run late and full.

    `loads` holds the riders on each bus's trips from the slot on, in any unit.
    """

    def __init__(
        self,
        limits: Limits,
        arrays: RuleArrays,
        loads: np.ndarray,
        scanners: Scanners,
        rng: np.random.Generator,
    ) -> None:
        self._limits, self._arrays, self._scanners = limits, arrays, scanners
        self._blocks, usual = limits.buses.blocks, limits.buses.usual
        self._most_trips = max(len(bus.slot) for bus in usual) + MOST_ORDERS + 1
        lateness = np.array(
            [
                max((d.end - d.trip.calls["published"][-1] for d in bus.slot), default=0)
                for bus in usual
            ]
        )
        self._appeal = (0.3 + np.clip(lateness / _LATE, 0, 1)) * np.sqrt(
            0.2 + loads / max(loads[arrays.movable].mean(), 1e-9)
        )
        self._chances = [new_state(rng) for _ in range(_STREAMS)]
        self._tried = np.zeros((_STREAMS, _REMEMBERED), np.uint64)
        self._longest = int(np.diff(self._blocks.course_starts).max())
        self._runs, self._diverted = self._runs_of_detours(), set[object]()

    def forget(self) -> None:
        """Let what was tried be tried again."""
        self._tried[:] = 0

    def draw(self, count: int, ideas: Sequence[Orders]) -> Batch:
        """Up to so many: edits of the usual trips, of the orders so far, and of the ideas."""
        parents, odds, may_join = self._parents(ideas)
        arrays, stream_of = self._arrays, parents.buses[:, 0] % _STREAMS
        menu = arrays.menu._replace(may_join=may_join)
        schedule = self._limits.schedule
        plans = {bus: schedule.usual[bus] for bus in arrays.movable} | self._limits.orders
        present = np.zeros(len(schedule.buses), np.uint64)
        note_plans(as_candidates(self._blocks, [plans]), present)
        shares = np.bincount(stream_of, odds, _STREAMS).cumsum()
        wanted = np.diff(np.round(count * shares / shares[-1]), prepend=0).astype(int).tolist()

        def fill(stream: int) -> Batch:
            made = no_candidates(wanted[stream], _MOST_BUSES, self._most_trips)
            orders = np.zeros(wanted[stream], np.int64)
            found = propose(
                arrays.rules,
                menu,
                self._scanners.walks,
                parents,
                np.where(stream_of == stream, odds, 0).cumsum(),
                present,
                _ATTEMPTS * wanted[stream],
                self._tried[stream],
                self._chances[stream],
                np.empty(self._longest, VISIT),
                made,
                orders,
            )
            return Batch(some_of(made, np.arange(found)), orders[:found])

        made, orders = zip(*self._scanners.spread(fill, range(_STREAMS)), strict=True)
        return Batch(
            Candidates(*map(np.concatenate, zip(*made, strict=True))), np.concatenate(orders)
        )

    def diversions(self, most: int) -> Batch:
        """Up to so many new runs of a direction's trips, each run sent by one detour.

        One diverted trip leaves a gap behind it, so several in a row may pay where none does alone.
        """
        orders, usual = self._limits.orders, self._limits.schedule.usual
        tied = {bus for group in groups_of(orders) if len(group) > 1 for bus in group}
        changes: list[Orders] = []
        for run in self._runs:
            if len(changes) == most:
                break
            change = {bus: orders.get(bus, usual[bus]) for bus in (t.source.bus for t in run)}
            instead = {trip.source.trip: trip for trip in run}
            driven = {trip for plan in change.values() for trip in plan}
            key = (run, *change.values())
            if instead.keys() <= driven and tied.isdisjoint(change) and key not in self._diverted:
                self._diverted.add(key)
                changes.append(
                    {bus: tuple(instead.get(t, t) for t in plan) for bus, plan in change.items()}
                )
        made, counts = as_candidates(self._blocks, changes), np.zeros(len(changes), np.int64)
        settle_candidates(self._arrays.rules, made, np.empty(self._longest, VISIT), counts)
        return Batch(some_of(made, np.flatnonzero(counts > 0)), counts[counts > 0])

    def _runs_of_detours(self) -> list[tuple[Trip, ...]]:
        """Consecutive trips that can take one way round, the longest runs first."""
        by_way = defaultdict(list)
        for course in dict.fromkeys(self._arrays.menu.detours.items.tolist()):
            trip = self._blocks.courses[course]
            by_way[tuple(ways_round(trip))].append(trip)
        runs = []
        for trips in by_way.values():
            trips.sort(key=lambda trip: trip.leaves)
            spans = combinations(range(len(trips) + 1), 2)
            runs += [tuple(trips[a:b]) for a, b in spans if 2 <= b - a <= _LONGEST_RUN]
        return sorted(runs, key=len, reverse=True)

    def _parents(self, ideas: Sequence[Orders]) -> tuple[Candidates, np.ndarray, np.ndarray]:
        """What edits start from, with its odds, and the buses that one may take in.

        A bus that shares a trip with another is only ever changed together with that one.
        """
        orders, schedule = self._limits.orders, self._limits.schedule
        groups, may_join = groups_of(orders), self._arrays.menu.may_join.copy()
        may_join[[bus for group in groups if len(group) > 1 for bus in group]] = False
        alone = [(bus,) for bus in np.flatnonzero(may_join).tolist()]
        groups = [group for group in groups if len(group) <= _MOST_BUSES]
        usual = [taken_back(schedule, group) for group in {*alone, *groups}]
        usual.sort(key=list)
        ideas = [idea for idea in ideas if len(idea) <= _MOST_BUSES]
        good = [*({bus: orders[bus] for bus in group} for group in groups), *ideas]
        appeal = np.array([self._appeal[list(parent)].sum() for parent in usual])
        odds = np.concatenate(
            [
                _FROM_USUAL * appeal / appeal.sum(),
                np.full(len(good), (1 - _FROM_USUAL) / max(len(good), 1)),
            ]
        )
        parents = as_candidates(self._blocks, [*usual, *good], _MOST_BUSES, self._most_trips)
        return parents, odds, may_join
