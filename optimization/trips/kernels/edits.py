"""The orders that a control room gives, each as a random edit of one bus's plan.

An edit takes a plan with room to spare and its count of trips. It returns the new count, or REFUSED
if it has nothing to offer. `settle_plan` judges the outcome.
"""

import numpy as np

from lineshift.chance import below, few, uniform
from lineshift.compiled import as_int, helper
from lineshift.transit.schedule.arrays import HOUR, Walks
from optimization.simulation.kernels.driving import deadhead_seconds
from optimization.simulation.kernels.layout import FAR_AHEAD, LONG_AGO
from optimization.trips.kernels.layout import (
    LAYOVER,
    LONGEST_HOLD,
    SHORTEST_EXTRA,
    Groups,
    Menu,
    OrderRules,
)
from optimization.trips.kernels.order_rules import REFUSED

_LOOKS = 12  # at random entries, of which the nearest is taken


@helper
def open_gap(plan: np.ndarray, count: int, at: int) -> int:
    """Make room for one trip."""
    for later in range(count, at, -1):
        plan[later] = plan[later - 1]
    return count + 1


@helper
def cancel(plan: np.ndarray, count: int, at: int) -> int:
    """Take one trip out."""
    for later in range(at + 1, count):
        plan[later - 1] = plan[later]
    return count - 1


@helper
def release(rules: OrderRules, trip: np.record) -> None:
    """Let the trip leave as soon as it may."""
    trip.leaves = rules.trips.calls[trip.first].published


@helper
def _some_call(allowed: np.ndarray, first: int, end: int, near: int, chance: np.ndarray) -> int:
    """One of the allowed calls from `first` to `end`: often one close to `near`, if that is set."""
    if near >= 0 and uniform(chance) < 0.6:
        step, further = 1 if uniform(chance) < 0.5 else -1, few(chance, 0.5)
        for call in range(near + step, end if step > 0 else first - 1, step):
            if allowed[call] and not further:
                return call
            further -= allowed[call]
    chosen, seen = REFUSED, 0
    for call in range(first, end):
        if allowed[call] and call != near:
            seen += 1
            if below(chance, seen) == 0:
                chosen = call
    return chosen


@helper
def _nearest_call(rules: OrderRules, allowed: np.ndarray, first: int, end: int, to: int) -> int:
    """The allowed call from `first` to `end` that is nearest to a platform."""
    chosen, least = REFUSED, FAR_AHEAD
    for call in range(first, end):
        if allowed[call]:
            seconds = deadhead_seconds(rules.points, as_int(rules.trips.calls[call].platform), to)
            if seconds < least:
                chosen, least = call, seconds
    return chosen


@helper
def turn_short(rules: OrderRules, trip: np.record, chance: np.ndarray) -> bool:
    """End the trip somewhere else."""
    end = as_int(rules.courses[trip.course].end)
    near = as_int(trip.end - 1 if trip.end < end else -1)
    last = _some_call(rules.trips.may_end, trip.first + 1, end, near, chance)
    trip.end = last + 1
    return last != REFUSED


@helper
def start_part_way(rules: OrderRules, trip: np.record, chance: np.ndarray) -> bool:
    """Begin the trip somewhere else."""
    first = as_int(rules.courses[trip.course].first)
    near = as_int(trip.first if trip.first > first else -1)
    call = _some_call(rules.trips.may_start, first, trip.end - 1, near, chance)
    if call != REFUSED:
        trip.first = call
        release(rules, trip)
    return call != REFUSED


@helper
def turn_back(rules: OrderRules, out: np.record, back: np.record, chance: np.ndarray) -> bool:
    """Turn one trip short, and join the next where that passes nearest."""
    if not turn_short(rules, out, chance):
        return False
    turns_at = as_int(rules.trips.calls[out.end - 1].platform)
    first = as_int(rules.courses[back.course].first)
    call = _nearest_call(rules, rules.trips.may_start, first, back.end - 1, turns_at)
    if call != REFUSED:
        back.first = call
        release(rules, back)
    return call != REFUSED


@helper
def hold(rules: OrderRules, trip: np.record, chance: np.ndarray) -> bool:
    """Let the trip leave at another time."""
    published = rules.trips.calls[trip.first].published
    if trip.source < 0 or (trip.leaves > published and uniform(chance) < 0.5):
        minutes = (1 + few(chance, 0.65)) * (1 if uniform(chance) < 0.5 else -1)
    else:
        trip.leaves, minutes = published, below(chance, LONGEST_HOLD // 60 + 1)
    trip.leaves = max(trip.leaves + 60 * minutes, published)
    return True


@helper
def _call_of(rules: OrderRules, course: int, index: int) -> int:
    """Where the course makes the published call with this index."""
    for call in range(rules.courses[course].first, rules.courses[course].end):
        if rules.trips.calls[call].index == index:
            return call
    return REFUSED


@helper
def divert(rules: OrderRules, menu: Menu, trip: np.record, chance: np.ndarray) -> bool:
    """Send the trip by one of its detours, or by its own way again, between the same stops."""
    if trip.source < 0:
        return False
    first, end = menu.detours.first[trip.source], menu.detours.first[trip.source + 1]
    if first == end:
        return False
    course = as_int(menu.detours.items[first + below(chance, end - first)])
    if course == trip.course:
        course = as_int(rules.usual[trip.source].course)
    start = _call_of(rules, course, as_int(rules.trips.calls[trip.first].index))
    last = _call_of(rules, course, as_int(rules.trips.calls[trip.end - 1].index))
    trip.course, trip.first, trip.end = course, start, last + 1
    return start != REFUSED and last != REFUSED


@helper
def entry_near(
    rules: OrderRules, walks: Walks, entries: Groups, call: int, chance: np.ndarray
) -> int:
    """One of the entries, which are grouped by stop and hold a platform first, near this call."""
    stop, platform = rules.trips.calls[call].stop, as_int(rules.trips.calls[call].platform)
    if uniform(chance) < 0.7:
        chosen, seen = REFUSED, 0
        for near in walks.stop[walks.first[stop] : walks.first[stop + 1]]:
            count = entries.first[near + 1] - entries.first[near]
            seen += count
            if count and below(chance, seen) < count:
                chosen = entries.first[near] + below(chance, count)
        if chosen != REFUSED:
            return chosen
    chosen, least = REFUSED, FAR_AHEAD
    for _ in range(_LOOKS if len(entries.items) else 0):
        entry = below(chance, len(entries.items))
        seconds = deadhead_seconds(rules.points, platform, as_int(entries.items[entry, 0]))
        if seconds < least:
            chosen, least = entry, seconds
    return chosen


@helper
def add_trip(
    rules: OrderRules,
    menu: Menu,
    walks: Walks,
    bus: int,
    plan: np.ndarray,
    count: int,
    at: int,
    chance: np.ndarray,
) -> int:
    """Add a trip from near where the bus is, mostly to near where it is due next."""
    calls, state, resumes = rules.trips.calls, rules.buses[bus], rules.resumes[bus]
    entry = entry_near(
        rules, walks, menu.extras, plan[at - 1].end - 1 if at else state.call, chance
    )
    if entry == REFUSED or menu.extras.items[entry, 3] != state.day:
        return REFUSED
    course, first = menu.extras.items[entry, 1], as_int(menu.extras.items[entry, 2])
    end, far_enough, seconds = as_int(rules.courses[course].end), first + 1, 0.0
    while far_enough < end and seconds + calls[far_enough].hop < SHORTEST_EXTRA:
        seconds, far_enough = seconds + calls[far_enough].hop, far_enough + 1
    if (at < count or resumes >= 0) and uniform(chance) < 0.6:
        due_at = calls[plan[at].first if at < count else rules.usual[resumes].first].platform
        last = _nearest_call(rules, rules.trips.may_end, far_enough, end, as_int(due_at))
    else:
        last = _some_call(rules.trips.may_end, far_enough, end, as_int(-1), chance)
    if last == REFUSED:
        return REFUSED
    count, trip = open_gap(plan, count, at), plan[at]
    trip.first, trip.end, trip.course, trip.source = first, last + 1, course, -1
    trip.seen_call, trip.seen_left, trip.seen_at, trip.ends_by = -1, 0, LONG_AGO, FAR_AHEAD
    trip.leaves = LONG_AGO
    if uniform(chance) < 0.6:
        soonest = max(state.free + LAYOVER, rules.now)
        trip.leaves = (soonest + below(chance, max(HOUR - soonest, 1))) // 60 * 60
    return count


@helper
def restore(rules: OrderRules, bus: int, plan: np.ndarray, count: int, at: int) -> int:
    """Take back the order for one trip, unless that is another bus's."""
    source = plan[at].source
    if source < 0:
        return cancel(plan, count, at)
    if rules.sources[source].bus != bus:
        return REFUSED
    plan[at] = rules.usual[source]
    return count
