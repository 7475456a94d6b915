"""A descent that shifts trips by whole minutes, for a sample of riders with a few plans each.

A rider's *options* are the buses that could serve each leg of each plan. Their times have the walk
and the change taken off, so that a rider catches one if their clock is not past its `departs`.
"""

import math
from typing import NamedTuple

import numpy as np

from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import LONGEST_TRIP
from optimization.simulation.kernels.layout import CHANGE_SECONDS, FAR_AHEAD, MOST_LEGS, NO_PLAN

OPTION = np.dtype(
    [("trip", np.int32), ("departs", np.int32), ("arrives", np.int32), ("ends", np.int32)]
)
_NOTHING, _LEG, _PLAN = 0, 1, 2  # what an option is the last of
OPTIONS_A_LEG = 5
_NEAR, _FAR = 900, 5400  # seconds round the planned bus. Beyond the first, one more bus is enough
_STRANDED = 1800  # seconds after a leg's last option, at which one who misses it arrives


class Calls(NamedTuple):
    """One day's visits. Stop s has by_stop[first_at[s] : first_at[s + 1]], in the order of time."""

    visits: np.ndarray
    first_at: np.ndarray
    by_stop: np.ndarray


class Sample(NamedTuple):
    """Rider r has options[first[r] : first[r + 1]], and trip t is one for riders_of[...]."""

    starts: np.ndarray
    latest: np.ndarray  # the arrival on foot, or when the rider gives up
    first: np.ndarray
    options: np.ndarray
    first_rider: np.ndarray
    riders_of: np.ndarray


class Bonds(NamedTuple):
    """If trip t shifts one way, others[first[t] : first[t + 1]] may lag by their `slack` only."""

    first: np.ndarray
    others: np.ndarray
    slack: np.ndarray
    furthest: np.ndarray  # for each trip, the most minutes that way which all bonds allow


class Scratch(NamedTuple):
    """The descent's state."""

    shifts: np.ndarray  # minutes, for each trip
    trials: np.ndarray  # [step, trip]: the shifts with each step tried
    moved: np.ndarray  # the trips that some step moves
    stack: np.ndarray
    trip_marks: np.ndarray
    rider_marks: np.ndarray
    sums: np.ndarray  # [step, (seconds saved, their squares)]


@helper
def _arrival_at(visits: np.ndarray, at: int, stop: int) -> int:
    """When the bus of this visit sets riders down at the stop, or else FAR_AHEAD."""
    if visits[at].boards:
        while not visits[at].is_last:
            at += 1
            if visits[at].stop == stop and visits[at].alights:
                return as_int(visits[at].arrives)
    return as_int(FAR_AHEAD)


@helper
def _leg_options(calls: Calls, leg: np.record, due: int, options: np.ndarray) -> int:
    """Write the two buses before `due`, and those after it. Returns how many."""
    visits, by_stop = calls.visits, calls.by_stop
    first, end = calls.first_at[leg.board], calls.first_at[leg.board + 1]
    middle, high = first, end
    while middle < high:
        half = (middle + high) // 2
        middle, high = (half + 1, high) if visits[by_stop[half]].departs < due else (middle, half)
    count = 0
    for way in (-1, 1):
        place, before = middle - (way < 0), count
        while first <= place < end and count < (2 if way < 0 else OPTIONS_A_LEG):
            at = as_int(by_stop[place])
            if abs(visits[at].departs - due) > (_FAR if way > 0 and count < before + 2 else _NEAR):
                break
            arrives = _arrival_at(visits, at, as_int(leg.alight))
            if arrives < FAR_AHEAD:
                option = options[count]
                option.trip, option.departs = visits[at].trip, visits[at].departs
                option.arrives, option.ends = arrives, _NOTHING
                count += 1
            place += way
    return count


@kernel
def list_options(
    calls: Calls,
    riders: np.ndarray,
    legs: np.ndarray,
    zero: int,
    options: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Write the options of riders[rider, plan] and how many each has. Returns their sum."""
    total = 0
    for number in range(len(riders)):
        began = total
        for plan in range(riders.shape[1]):
            rider, before = riders[number, plan], total
            if rider.first_leg == NO_PLAN:
                continue
            for at in range(rider.first_leg, MOST_LEGS):
                leg, is_last = legs[number, plan, at], at == MOST_LEGS - 1
                count = _leg_options(calls, leg, leg.departs + zero, options[total:])
                if not count:
                    total = before
                    break
                for option in options[total : total + count]:
                    option.departs -= leg.walk + (CHANGE_SECONDS if at > rider.first_leg else 0)
                    option.arrives += rider.last_walk if is_last else 0
                total += count
                options[total - 1].ends = _PLAN if is_last else _LEG
        counts[number] = total - began
    return total


@helper
def _arrival(sample: Sample, rider: int, shifts: np.ndarray) -> int:
    """By the best of the rider's plans."""
    best = as_int(sample.latest[rider])
    clock, reached = as_int(sample.starts[rider]), as_int(FAR_AHEAD)
    for at in range(sample.first[rider], sample.first[rider + 1]):
        option = sample.options[at]
        later = 60 * as_int(shifts[option.trip])
        caught = option.arrives + later if option.departs + later >= clock else FAR_AHEAD
        reached = min(reached, caught)
        if option.ends != _NOTHING:
            if reached == FAR_AHEAD:
                reached = max(option.arrives, clock + option.arrives - option.departs) + _STRANDED
            clock, reached = reached, as_int(FAR_AHEAD)
            if option.ends == _PLAN:
                best, clock = min(best, clock), as_int(sample.starts[rider])
    return min(best, sample.starts[rider] + LONGEST_TRIP)


@helper
def _push(
    group: np.ndarray, step: int, bonds: Bonds, trial: np.ndarray, scratch: Scratch, mark: int
) -> None:
    """Shift the group by the step, and the trips bound to it as far as they must.

    `scratch.moved` lists the trips that bear the mark, with their number in its last place.
    """
    way, top = 1 if step > 0 else -1, 0
    for trip in group:
        wanted = min(way * (scratch.shifts[trip] + step), bonds.furthest[trip])
        if wanted > way * trial[trip]:
            trial[trip], scratch.stack[top] = way * wanted, trip
            top += 1
    while top:
        top -= 1
        trip = scratch.stack[top]
        if scratch.trip_marks[trip] != mark:
            scratch.trip_marks[trip], scratch.moved[scratch.moved[-1]] = mark, trip
            scratch.moved[-1] += 1
        for at in range(bonds.first[trip], bonds.first[trip + 1]):
            other, wanted = bonds.others[at], way * trial[trip] - bonds.slack[at]
            if wanted > way * trial[other]:
                trial[other], scratch.stack[top] = way * wanted, other
                top += 1


@helper
def _score(sample: Sample, scratch: Scratch, moved: np.ndarray, mark: int) -> None:
    """Sum what each trial saves the riders who have an option on a moved trip."""
    scratch.sums[:] = 0
    for trip in moved:
        for place in range(sample.first_rider[trip], sample.first_rider[trip + 1]):
            rider = as_int(sample.riders_of[place])
            if scratch.rider_marks[rider] != mark:
                scratch.rider_marks[rider] = mark
                now = _arrival(sample, rider, scratch.shifts)
                for step in range(len(scratch.trials)):
                    saved = now - _arrival(sample, rider, scratch.trials[step])
                    scratch.sums[step, 0] += saved
                    scratch.sums[step, 1] += saved * saved


@kernel
def descend(
    sample: Sample,
    first_member: np.ndarray,
    members: np.ndarray,
    steps: np.ndarray,
    later: Bonds,
    earlier: Bonds,
    certainty: float,
    scratch: Scratch,
) -> None:
    """Give each group of trips in turn its best step, if that saves `certainty` standard errors."""
    for number in range(len(first_member) - 1):
        group, mark = members[first_member[number] : first_member[number + 1]], number + 1
        scratch.moved[-1] = 0
        for at in range(len(steps)):
            bonds = later if steps[at] > 0 else earlier
            _push(group, steps[at], bonds, scratch.trials[at], scratch, mark)
        moved = scratch.moved[: scratch.moved[-1]]
        _score(sample, scratch, moved, mark)
        best, most = -1, 0.0
        for at in range(len(steps)):
            sure = scratch.sums[at, 0] - certainty * math.sqrt(scratch.sums[at, 1])
            if sure > most:
                best, most = at, sure
        for trip in moved:
            if best >= 0:
                scratch.shifts[trip] = scratch.trials[best, trip]
            for at in range(len(steps)):
                scratch.trials[at, trip] = scratch.shifts[trip]
