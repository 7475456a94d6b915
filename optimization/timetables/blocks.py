"""Blocks chained anew for a given fleet, as an assignment of each trip to the one after it."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optimization.timetables.layover import Readiness
from optimization.timetables.limits import Limits, unused_names
from optimization.timetables.schedule import Schedule

_FORBIDDEN = 1e6
_AT_ONCE = 1500  # trips; the assignment's matrix has their square


@dataclass(frozen=True)
class TurnCosts:
    """What a turn costs beside its lateness, in the units of `Readiness.weights`.

    Attributes:
        deadhead_minute: For each minute without riders.
        idle_minute: For each minute between the trips.
        new_turn: For a turn that today's blocks lack, so that they change only where it helps.
        overlap_minute: For each minute that the trips must move before the bus can drive both.
    """

    deadhead_minute: float = 1.0
    idle_minute: float = 0.02
    new_turn: float = 1.5
    overlap_minute: float = 10.0


class Chains(NamedTuple):
    """Some buses' trips in order, and what their turns cost."""

    blocks: list[list[int]]
    cost: float


def chained_anew(
    schedule: Schedule, ready: Readiness, limits: Limits, extra: int = 0, leeway: int = 0
) -> Schedule:
    """The blocks with the least lateness and deadheading, for so many `extra` buses.

    Up to 1,500 trips the result is the best there is. More are solved in groups of blocks that lie
    near each other, from west to east and then from south to north. A turn may count on its trips
    moving `leeway` minutes. If the fleet cannot drive the trips, the result has more blocks.
    """
    solver, blocks = _Assignment(schedule, ready, limits, leeway), list(schedule.blocks.values())
    if len(schedule.trips) > _AT_ONCE:
        groups = _groups(schedule, blocks, axis=0)
        blocks = [block for group in groups for block in solver.solve(group).blocks]
    groups = _groups(schedule, blocks, axis=1)
    if len(groups) == 1:
        return replace(schedule, blocks=_named(solver.solve(blocks, extra).blocks, schedule))
    solved, one = [solver.solve(group) for group in groups], int(np.sign(extra))
    offers = [solver.solve(each.blocks, one) for each in solved] if extra else []
    for left in reversed(range(abs(extra))):
        best = int(
            np.argmin([new.cost - old.cost for new, old in zip(offers, solved, strict=True)])
        )
        solved[best] = offers[best]
        if left:
            offers[best] = solver.solve(solved[best].blocks, one)
    blocks = [block for each in solved for block in each.blocks]
    return replace(schedule, blocks=_named(blocks, schedule))


def _groups(schedule: Schedule, blocks: list[list[int]], axis: int) -> list[list[list[int]]]:
    """The blocks in groups with about equally many trips, by where their trips begin."""
    trips = schedule.trips
    places = np.nan_to_num(trips.platforms.points[trips.origins, axis])
    blocks = sorted(blocks, key=lambda block: places[block].mean())
    count = -(-len(trips) // _AT_ONCE)
    group = (np.cumsum(list(map(len, blocks))) - 1) * count // len(trips)
    return [[blocks[at] for at in np.flatnonzero(group == each)] for each in np.unique(group)]


class _Assignment:
    """The rows are trips and then pull-outs. The columns are trips and then pull-ins."""

    def __init__(self, schedule: Schedule, ready: Readiness, limits: Limits, leeway: int) -> None:
        self._trips, self._ready, self._limits = schedule.trips, ready, limits
        self._starts, self._shortest = schedule.starts, limits.shortest(schedule)
        self._earliest, self._latest = (60 * bound for bound in limits.bounds(leeway))
        self._next_today, self._tied_to = np.full((2, len(schedule.trips)), -1)
        self._next_today[limits.base.turns[:, 0]] = limits.base.turns[:, 1]
        for before, after in limits.tied:
            self._tied_to[before] = after

    def solve(self, blocks: list[list[int]], extra: int = 0) -> Chains:
        """The best chains of these blocks' trips."""
        from scipy.optimize import linear_sum_assignment

        numbers = np.sort(np.concatenate(blocks))
        size = len(numbers)
        buses = min(max(len(blocks) + extra, 1), size)
        costs = np.full((size + buses, size + buses), _FORBIDDEN)
        costs[:size, :size] = self._turn_costs(numbers)
        costs[size:, :size] = costs[:size, size:] = 0
        if not self._limits.free_ends:
            today = slice(size, size + len(blocks))
            costs[today, :size] = _FORBIDDEN * ~np.isin(numbers, [each[0] for each in blocks])
            costs[:size, today] = _FORBIDDEN * ~np.isin(numbers, [[b[-1]] for b in blocks])[:, None]
        costs[np.flatnonzero(self._tied_to[numbers] >= 0), size:] = 2 * _FORBIDDEN
        rows, columns = linear_sum_assignment(costs)
        turns = (rows < size) & (columns < size) & (costs[rows, columns] < _FORBIDDEN)
        follower = dict(np.column_stack([numbers[rows[turns]], numbers[columns[turns]]]).tolist())
        chains = [[trip] for trip in np.setdiff1d(numbers, list(follower.values())).tolist()]
        for chain in chains:
            while chain[-1] in follower:
                chain.append(follower[chain[-1]])
        return Chains(chains, float(costs[rows, columns].sum()))

    def _turn_costs(self, numbers: np.ndarray) -> np.ndarray:
        """From each of the trips to each."""
        trips, prices, before = self._trips, TurnCosts(), numbers[:, None]
        _, one_of, place_of = np.unique(trips.termini[numbers], True, True)
        deadheads = trips.deadheads(numbers[one_of, None], numbers)[place_of]
        allowed = (self._starts[numbers] - self._starts[before] - deadheads).astype(np.float32)
        spare, usual = allowed - self._shortest[before], self._next_today[before] == numbers
        seconds = prices.deadhead_minute * deadheads + prices.idle_minute * spare.clip(0)
        seconds += prices.overlap_minute * (-spare).clip(0) * ~usual
        for needed, weight in zip(*self._ready, strict=True):
            seconds += weight * (needed[before].astype(np.float32) - allowed).clip(0)
        possible = (spare >= self._earliest[before] - self._latest[numbers]) & (numbers > before)
        tied_to = self._tied_to[before]
        possible = np.where(tied_to >= 0, tied_to == numbers, possible | usual)
        return np.where(possible, seconds / 60 + prices.new_turn * ~usual, _FORBIDDEN)


def _named(blocks: list[list[int]], old: Schedule) -> dict[str, list[int]]:
    """Each block takes the name of the old one with which it shares most trips, if that is free."""
    name_of = {trip: name for name, block in old.blocks.items() for trip in block}
    shared = Counter((at, name_of[trip]) for at, block in enumerate(blocks) for trip in block)
    names, taken = dict[int, str](), set[str]()
    for (at, name), _ in shared.most_common():
        if at not in names and name not in taken:
            names[at] = name
            taken.add(name)
    others = (name for name in old.blocks if name not in taken)
    new = unused_names(old.blocks)
    return {
        names.get(at) or next(others, None) or next(new): block for at, block in enumerate(blocks)
    }


def new_turns(schedule: Schedule, today: Schedule) -> int:
    """How many of the turns from one trip to the next today's blocks lack."""

    def turns(of: Schedule) -> set[tuple[object, object]]:
        keys = [(trip.id, trip.start) for trip in of.trips.each]
        return {(keys[a], keys[b]) for block in of.blocks.values() for a, b in pairwise(block)}

    return len(turns(schedule) - turns(today))
