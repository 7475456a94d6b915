"""What no step may do to a timetable, and the repair that makes any timetable keep to it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from optimization.timetables.schedule import Schedule

Turn = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits on changes to one schedule.

    Attributes:
        base: The schedule before any retiming.
        may_advance: For each trip, whether it may leave earlier. A direction's last may not.
        may_delay: Whether it may leave later. A direction's first may not.
        tied: The turns that must stay, as where riders are told to stay seated.
        free_ends: Whether a block may begin or end with another trip than today. Where the feed has
            more blocks than buses on the road at once, that could take more buses.
    """

    base: Schedule
    may_advance: np.ndarray
    may_delay: np.ndarray
    tied: frozenset[Turn]
    free_ends: bool

    @classmethod
    def of(cls, base: Schedule, only_new: bool, seated: Collection[tuple[str, str]]) -> "Limits":
        """With `only_new`, the trips of today keep their times, and the feed's blocks of them."""
        each = base.trips.each
        free = np.array([not t.source.on_demand and (t.is_new or not only_new) for t in each])
        may_advance, may_delay = free.copy(), free.copy()
        for direction in base.trips.directions:
            may_delay[direction[0]] = may_advance[direction[-1]] = False
        kept = [bool(only_new and trip.source.block and not trip.is_new) for trip in each]
        tied = frozenset(
            (before, after)
            for before, after in base.turns.tolist()
            if (each[before].id, each[after].id) in seated or (kept[before] and kept[after])
        )
        inferred = not any(trip.source.block for trip in each)
        free_ends = inferred or base.peak_buses() == len(base.blocks)
        return cls(base, may_advance, may_delay, tied, free_ends)

    def bounds(self, minutes: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most minutes by which each trip may move."""
        return -minutes * self.may_advance, minutes * self.may_delay

    def gaps(self, turns: np.ndarray) -> np.ndarray:
        """The seconds that each turn needs: its deadhead's, unless today's timetable has fewer."""
        today = dict(zip(map(tuple, self.base.turns.tolist()), self.base.least_gaps, strict=True))
        deadheads = self.base.trips.deadheads(*turns.T).tolist()
        pairs = zip(map(tuple, turns.tolist()), deadheads, strict=True)
        return np.array([today.get(turn, deadhead) for turn, deadhead in pairs], np.int64)

    def shortest(self, schedule: Schedule) -> np.ndarray:
        """The fewest seconds that may be published for each trip: its new time, or today's."""
        return np.minimum(schedule.ends - schedule.starts, self.base.ends - self.base.starts)


def unused_names(taken: Collection[str]) -> Iterator[str]:
    """Names for more blocks."""
    return (name for name in map(str, count(1)) if name not in taken)


def whole_minutes(seconds: np.ndarray) -> np.ndarray:
    """Rounded up."""
    return np.ceil(seconds / 60).astype(np.int64)


def settled(schedule: Schedule, limits: Limits, most_minutes: int) -> Schedule:
    """The nearest schedule in which no trip overlaps its bus's next, and none overtakes another.

    The next trip leaves later, up to `most_minutes` from today. Beyond that the first is published
    with less time, though no less than today. If even that fails, the block takes another bus.
    """
    trips, (before, after) = schedule.trips, schedule.turns.T
    gaps, apart = limits.gaps(schedule.turns), trips.starts[after] - trips.starts[before]
    # By the later trip of each turn: how many minutes more than the earlier it must move.
    needed, wanted = np.zeros((2, len(trips)), np.int64)
    needed[after] = whole_minutes(limits.shortest(schedule)[before] + gaps - apart)
    wanted[after] = whole_minutes((schedule.ends - schedule.starts)[before] + gaps - apart)
    moves = (schedule.starts - trips.starts) // 60
    earliest, latest = limits.bounds(most_minutes)
    blocks = _drivable(schedule.blocks, earliest, latest, needed)
    for block in blocks.values():
        turns = list(pairwise(block))
        for first, second in reversed(turns):
            latest[first] = min(latest[first], latest[second] - needed[second])
        moves[block[0]] = min(moves[block[0]], latest[block[0]])
        for first, second in turns:
            moves[second] = min(max(moves[second], moves[first] + wanted[second]), latest[second])
    moved = replace(schedule, blocks=blocks).shifted(trips.starts + 60 * moves - schedule.starts)
    before, after = moved.turns.T
    ends = moved.ends
    ends[before] = np.minimum(ends[before], moved.starts[after] - limits.gaps(moved.turns))
    return in_order(_ending_by(moved, ends), limits.base)


def _drivable(
    blocks: dict[str, list[int]], earliest: np.ndarray, latest: np.ndarray, needed: np.ndarray
) -> dict[str, list[int]]:
    """The blocks, cut wherever the bus cannot make the next trip at any time that is allowed."""
    names, cut = unused_names(blocks), {}
    for name, block in blocks.items():
        cut[name], move = block[:1], earliest[block[0]]
        for trip in block[1:]:
            move = max(move + needed[trip], earliest[trip])
            if move > latest[trip]:
                name, move = next(names), earliest[trip]
            cut.setdefault(name, []).append(trip)
    return cut


def _ending_by(schedule: Schedule, ends: np.ndarray) -> Schedule:
    """With the running times of the trips that would end later cut in proportion."""
    trips, starts, cuts = schedule.trips, schedule.starts, schedule.ends - ends
    arrivals, departures = schedule.arrivals.copy(), schedule.departures.copy()
    for trip in np.flatnonzero(cuts > 0):
        calls = slice(trips.first[trip], trips.first[trip + 1])
        unit = (
            1
            if ((departures[calls] - starts[trip]) % 60)[trips.each[trip].timepoints].any()
            else 60
        )
        allowed = (ends[trip] - starts[trip]) // unit
        scale = allowed / (departures[calls][-1] - starts[trip])
        for times in (arrivals, departures):
            times[calls] = starts[trip] + unit * np.round(scale * (times[calls] - starts[trip]))
    return replace(schedule, arrivals=arrivals, departures=departures)


def in_order(schedule: Schedule, base: Schedule) -> Schedule:
    """Where a trip would be overtaken by a later one of its pattern, it gets that one's times.

    So it runs late, and the other is not early. A pattern that is unchanged stays as it is.
    """
    trips, starts = schedule.trips, schedule.starts
    arrivals, departures = schedule.arrivals.copy(), schedule.departures.copy()
    for pattern in trips.patterns:
        places = trips.calls_of(pattern[starts[pattern].argsort(kind="stable")[::-1]])
        if (departures[places] != base.departures[places]).any():
            for times in (arrivals, departures):
                times[places] = np.minimum.accumulate(times[places])
    return replace(schedule, arrivals=arrivals, departures=departures)
