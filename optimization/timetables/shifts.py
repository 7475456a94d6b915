"""Trips shifted by a few minutes, to repair connections and to space lines that share a street.

Both come of one aim, the least journey time of sampled riders. Each round draws new riders, who
plan on the timetable as it then is, so that no shift is fitted to one sample.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR, LONGEST_TRIP
from optimization.simulation.kernels.layout import MOST_LEGS, NO_PLAN, Crowd
from optimization.simulation.riders import PublishedTimetable, draw_riders
from optimization.simulation.running import offsets
from optimization.simulation.scanning import Scanners
from optimization.timetables.driving import Day, drive_day
from optimization.timetables.kernels.shifting import (
    OPTION,
    OPTIONS_A_LEG,
    Bonds,
    Calls,
    Sample,
    Scratch,
    descend,
    list_options,
)
from optimization.timetables.layover import Readiness
from optimization.timetables.limits import Limits, in_order
from optimization.timetables.periods import Period, as_published
from optimization.timetables.schedule import Schedule, Trips


@dataclass(frozen=True)
class ShiftSearch:
    """How shifts are searched for.

    Attributes:
        rounds: Samples of riders. Each is used for one pass over all groups of trips.
        days: The riders of a round are spread over this many days.
        certainty: A step must save this many of its own standard errors.
        headway_change: The share by which a headway may change, or else a minute.
        look_back: Seconds. A rider also has the plan of one who sets out so much earlier.
        hours: The trips of a route within this many hours are shifted together, among others.
    """

    rounds: int = 4
    days: int = 8
    certainty: float = 1.0
    headway_change: float = 0.2
    look_back: int = 420
    hours: int = 3


class Riders(NamedTuple):
    """Whom the shifts are for: so many in each round, in these periods and on these days."""

    a_round: int
    periods: Sequence[Period]
    days: Sequence[Day]


def with_shifts(
    schedule: Schedule,
    ready: Readiness,
    limits: Limits,
    most: int,
    riders: Riders,
    scanners: Scanners,
    rng: np.random.Generator,
    search: ShiftSearch | None = None,
) -> Schedule:
    """Each trip shifted by `most` minutes at most, with no layover cut below what `ready` needs."""
    trips, search = schedule.trips, search or ShiftSearch()
    later, earlier = _bonds(schedule, ready, limits, most, search.headway_change)
    sizes = np.unique(np.round(np.linspace(0, 1, 4)[1:] ** 1.5 * most).clip(1)).astype(np.int64)
    steps, shifts = np.concatenate([sizes, -sizes]), np.zeros(len(trips), np.int16)
    for _ in range(search.rounds):
        sample = _sample(schedule.shifted(60 * shifts), riders, search, scanners, rng)
        unshifted = 60 * shifts[sample.options["trip"]]
        sample.options["departs"] -= unshifted
        sample.options["arrives"] -= unshifted
        groups = _groups(trips, search.hours, rng)
        scratch = Scratch(
            shifts=shifts,
            trials=np.tile(shifts, (len(steps), 1)),
            moved=np.zeros(len(trips) + 1, np.int64),
            stack=np.zeros((2 * most + 1) * len(trips), np.int64),
            trip_marks=np.zeros(len(trips), np.int64),
            rider_marks=np.zeros(len(sample.starts), np.int32),
            sums=np.zeros((len(steps), 2)),
        )
        first, members = offsets(list(map(len, groups))), np.concatenate(groups)
        descend(sample, first, members, steps, later, earlier, search.certainty, scratch)
    return in_order(schedule.shifted(60 * shifts), limits.base)


def _bonds(
    schedule: Schedule, ready: Readiness, limits: Limits, most: int, headway_change: float
) -> tuple[Bonds, Bonds]:
    """What a shift drags along: when it is later, and when it is earlier."""
    trips, starts = schedule.trips, schedule.starts
    (before, after), (ahead, behind) = schedule.turns.T, trips.headways.T
    spare = starts[after] - starts[before] - ready.safe[before] - trips.deadheads(before, after)
    on_paper = starts[after] - schedule.ends[before] - schedule.least_gaps
    headways = abs(starts[behind] - starts[ahead]) // 60
    leeway = np.maximum(headway_change * headways, 1)
    tails, heads = np.concatenate([before, ahead, behind]), np.concatenate([after, behind, ahead])
    slack = np.concatenate(
        [np.minimum(spare, on_paper) // 60, np.minimum(leeway, headways), leeway]
    )
    slack = slack.clip(0).astype(np.int64)
    # A first or last trip may go back to today's time, but not beyond it.
    moved = (starts - trips.starts) // 60
    most_later = np.where(limits.may_delay, most, np.minimum(-moved, most))
    most_earlier = np.where(limits.may_advance, most, np.minimum(moved, most))
    return _one_way(tails, heads, slack, most_later), _one_way(heads, tails, slack, most_earlier)


def _one_way(tails: np.ndarray, heads: np.ndarray, slack: np.ndarray, most: np.ndarray) -> Bonds:
    furthest = most.clip(0).astype(np.int64)
    while (furthest[tails] > furthest[heads] + slack).any():
        np.minimum.at(furthest, tails, furthest[heads] + slack)
    order = tails.argsort(kind="stable")
    first = tails[order].searchsorted(np.arange(len(most) + 1))
    return Bonds(first, heads[order], slack[order], furthest)


def _groups(trips: Trips, hours: int, rng: np.random.Generator) -> list[np.ndarray]:
    """From large to small: whole routes, directions, some hours of each, and single trips."""
    routes = defaultdict(list)
    for direction in trips.directions:
        routes[trips.each[direction[0]].route].append(direction)
    whole = [np.concatenate(each) for each in routes.values() if len(each) > 1] + trips.directions
    stretch = (trips.starts + rng.integers(hours * HOUR)) // (hours * HOUR)
    parts = [each[stretch[each] == at] for each in whole for at in np.unique(stretch[each])]
    levels = whole, [part for part in parts if len(part) > 1], np.arange(len(trips))[:, None]
    return [level[at] for level in levels for at in rng.permutation(len(level))]


def _sample(
    schedule: Schedule,
    riders: Riders,
    search: ShiftSearch,
    scanners: Scanners,
    rng: np.random.Generator,
) -> Sample:
    """New riders, each with the options of one of the days."""
    chosen = rng.permutation(len(riders.days))[: search.days]
    days = [_calls(drive_day(schedule, riders.days[at]), scanners) for at in chosen]

    def of_period(task: tuple[Period, np.random.Generator]) -> list[tuple[np.ndarray, ...]]:
        period, stream = task
        published, parts = as_published(schedule, period, scanners)[0], []
        for calls in days:
            size = max(round(riders.a_round * period.share / len(days)), 1)
            crowd = draw_riders(period.network, size, stream)
            crowd.riders["start"] += stream.integers(60)
            first = crowd.riders["start"].searchsorted(schedule.trips.starts[0] - period.zero)
            crowd = Crowd(crowd.riders[first:], crowd.legs[first:], crowd.weight)
            parts.append(_options(_plans(published, crowd, search.look_back), calls, period.zero))
        return parts

    tasks = list(zip(riders.periods, rng.spawn(len(riders.periods)), strict=True))
    parts = [part for each in scanners.spread(of_period, tasks) for part in each]
    starts, latest, counts, options = map(np.concatenate, zip(*parts, strict=True))
    return _indexed(starts, latest, counts, options, len(schedule.trips))


def _indexed(
    starts: np.ndarray, latest: np.ndarray, counts: np.ndarray, options: np.ndarray, trips: int
) -> Sample:
    from scipy.sparse import csr_array

    first, ones = offsets(counts), np.ones(len(options), np.bool_)
    by_trip = csr_array((ones, options["trip"].copy(), first), (len(starts), trips)).tocsc()
    first_rider, riders_of = by_trip.indptr.astype(np.int64), by_trip.indices.astype(np.int32)
    return Sample(starts, latest, first, options, first_rider, riders_of)


def _calls(visits: np.ndarray, scanners: Scanners) -> Calls:
    stops = visits["stop"].astype(np.int64)
    by_stop = ((stops << 32) + visits["departs"]).argsort()
    return Calls(
        visits, stops[by_stop].searchsorted(np.arange(scanners.walks.nowhere + 2)), by_stop
    )


def _plans(published: PublishedTimetable, crowd: Crowd, look_back: int) -> list[Crowd]:
    """Each rider's best plan, that after missing its first bus, and that of an earlier start."""
    best = published.planned(crowd)
    first = best.legs[np.arange(len(best.legs)), best.riders["first_leg"].clip(0, MOST_LEGS - 1)]
    missed = np.maximum(first["departs"] - first["walk"] + 1, crowd.riders["start"])
    missed = np.minimum(missed, crowd.riders["start"] + HOUR)
    plans = [best]
    for starts in (missed, crowd.riders["start"] - look_back):
        order = starts.argsort(kind="stable")
        others = crowd.riders.take(order)
        others["start"] = starts[order]
        planned, back = published.planned(crowd._replace(riders=others)), order.argsort()
        plans.append(Crowd(planned.riders.take(back), planned.legs.take(back, 0), crowd.weight))
    return plans


def _options(plans: list[Crowd], calls: Calls, zero: int) -> tuple[np.ndarray, ...]:
    """The riders' starts, their latest arrivals, how many options each has, and the options."""
    riders = np.stack([plan.riders for plan in plans], axis=1)
    legs = np.stack([plan.legs for plan in plans], axis=1)
    starts = riders["start"][:, 0].astype(np.int64) + zero
    on_foot = np.where(riders["first_leg"] == MOST_LEGS, riders["last_walk"], LONGEST_TRIP)
    room = OPTIONS_A_LEG * (MOST_LEGS - riders["first_leg"][riders["first_leg"] != NO_PLAN]).sum()
    options, counts = np.empty(room, OPTION), np.empty(len(riders), np.int64)
    total = list_options(calls, riders, legs, zero, options, counts)
    return starts, starts + on_foot.min(axis=1), counts, options[:total]
