"""New candidates: a parent, edited once or twice, that keeps the rules and was not tried yet."""

import numpy as np

from lineshift.chance import below, uniform
from lineshift.compiled import as_int, helper, kernel
from lineshift.transit.schedule.arrays import Walks
from optimization.trips.kernels.edits import (
    add_trip,
    cancel,
    divert,
    entry_near,
    hold,
    open_gap,
    release,
    restore,
    start_part_way,
    turn_back,
    turn_short,
)
from optimization.trips.kernels.layout import NO_BUS, Candidates, Menu, OrderRules
from optimization.trips.kernels.order_rules import REFUSED, settle_plan

# The edits, and how often each is tried, as running totals.
_ADD, _HAND_OVER, _CANCEL, _OUT_AND_BACK, _TURN_BACK = 0.16, 0.34, 0.39, 0.42, 0.57
_TURN_SHORT, _PART_WAY, _HOLD, _DIVERT = 0.66, 0.78, 0.86, 0.96  # the rest restore a trip
_AGAIN = 0.3  # the chance of a second edit


@helper
def _width(candidates: Candidates, number: int) -> int:
    """How many buses the candidate has."""
    width = 0
    while width < candidates.buses.shape[1] and candidates.buses[number, width] != NO_BUS:
        width += 1
    return width


@helper
def _place_of(rules: OrderRules, menu: Menu, made: Candidates, number: int, bus: int) -> int:
    """The bus's place in the candidate, which takes it in with its usual plan if it can."""
    width, own = _width(made, number), rules.usual_plans
    for place in range(width):
        if made.buses[number, place] == bus:
            return place
    if width == made.buses.shape[1] or not menu.may_join[bus]:
        return REFUSED
    made.buses[number, width], made.counts[number, width] = bus, own.first[bus + 1] - own.first[bus]
    for at in range(made.counts[number, width]):
        made.trips[number, width, at] = rules.usual[own.items[own.first[bus] + at]]
    return width


@helper
def _move_trip(
    rules: OrderRules, made: Candidates, number: int, source: tuple, goal: tuple
) -> None:
    """From one (bus's place, trip's place) in the candidate to another."""
    counts, giver, taker = made.counts[number], made.trips[number, source[0]], goal[0]
    plan = made.trips[number, taker]
    counts[taker] = open_gap(plan, as_int(counts[taker]), goal[1])
    plan[goal[1]] = giver[source[1]]
    release(rules, plan[goal[1]])
    counts[source[0]] = cancel(giver, as_int(counts[source[0]]), source[1])


@helper
def _hand_over(
    rules: OrderRules,
    menu: Menu,
    walks: Walks,
    made: Candidates,
    number: int,
    place: int,
    at: int,
    chance: np.ndarray,
) -> bool:
    """Give a trip to a bus that is free nearby: alone, with the next, or for one of that bus's."""
    trip, counts = made.trips[number, place, at], made.counts[number]
    if trip.source < 0:
        return False
    for _ in range(6):
        entry = entry_near(rules, walks, menu.gaps, as_int(trip.first), chance)
        if entry == REFUSED:
            return False
        _, bus, gap, free = menu.gaps.items[entry]
        if bus != made.buses[number, place] and free <= rules.sources[trip.source].start + 600:
            break
    other = _place_of(rules, menu, made, number, as_int(bus))
    if other in (REFUSED, place) or counts[other] + 2 > made.trips.shape[2]:
        return False
    gap, kind = min(as_int(gap), counts[other]), uniform(chance)
    _move_trip(rules, made, number, (place, at), (other, gap))
    if kind < 0.4 and gap + 1 < counts[other]:
        _move_trip(rules, made, number, (other, gap + 1), (place, at))
    elif kind > 0.8 and at < counts[place]:
        _move_trip(rules, made, number, (place, at), (other, gap + 1))
    return True


@helper
def _edit(
    rules: OrderRules, menu: Menu, walks: Walks, made: Candidates, number: int, chance: np.ndarray
) -> bool:
    """One random edit of one of the candidate's buses."""
    place = below(chance, _width(made, number))
    bus, plan = as_int(made.buses[number, place]), made.trips[number, place]
    count, kind = as_int(made.counts[number, place]), uniform(chance)
    at = below(chance, count)
    if kind < _ADD or not count:
        if count == len(plan):
            return False
        count = add_trip(rules, menu, walks, bus, plan, count, below(chance, count + 1), chance)
    elif kind < _HAND_OVER:
        return _hand_over(rules, menu, walks, made, number, place, at, chance)
    elif kind < _OUT_AND_BACK:
        count = cancel(plan, count, at)
        if kind >= _CANCEL and at < count:
            count = cancel(plan, count, at)
    elif kind < _TURN_BACK:
        return at + 1 < count and turn_back(rules, plan[at], plan[at + 1], chance)
    elif kind < _TURN_SHORT:
        return turn_short(rules, plan[at], chance)
    elif kind < _PART_WAY:
        return start_part_way(rules, plan[at], chance)
    elif kind < _HOLD:
        return hold(rules, plan[at], chance)
    elif kind < _DIVERT:
        return divert(rules, menu, plan[at], chance)
    else:
        count = restore(rules, bus, plan, count, at)
    made.counts[number, place] = count
    return count != REFUSED


@helper
def _runs(made: Candidates, number: int, source: int) -> bool:
    for place in range(_width(made, number)):
        for trip in made.trips[number, place, : made.counts[number, place]]:
            if trip.source == source:
                return True
    return False


@helper
def _may_cancel(rules: OrderRules, made: Candidates, number: int, source: int) -> bool:
    """Not a protected trip, and not one whose place an added trip takes."""
    cancelled = rules.sources[source]
    for place in range(_width(made, number)):
        for trip in made.trips[number, place, : made.counts[number, place]]:
            if trip.source < 0 and rules.courses[trip.course].direction == cancelled.direction:
                return False
    return not (cancelled.is_fixed or cancelled.is_last)


@helper
def _settle(rules: OrderRules, made: Candidates, number: int, visits: np.ndarray) -> int:
    """Settle each of the candidate's plans. Returns the orders, or REFUSED."""
    orders, own = 0, rules.usual_plans
    for place in range(_width(made, number)):
        bus = as_int(made.buses[number, place])
        for source in own.items[own.first[bus] : own.first[bus + 1]]:
            if not _runs(made, number, source) and not _may_cancel(rules, made, number, source):
                return REFUSED
        plan = made.trips[number, place, : made.counts[number, place]]
        given = settle_plan(rules, bus, plan, visits)
        if given == REFUSED:
            return REFUSED
        orders += given
    return orders


@kernel
def settle_candidates(
    rules: OrderRules, made: Candidates, visits: np.ndarray, orders: np.ndarray
) -> None:
    """Settle candidates that were made elsewhere, and write each one's orders, or REFUSED."""
    for number in range(len(orders)):
        orders[number] = _settle(rules, made, number, visits)


@helper
def _plan_print(made: Candidates, number: int, place: int) -> np.uint64:
    """A fingerprint of one bus and its plan."""
    mixed = np.uint64(made.buses[number, place] + 1) * np.uint64(0xBF58476D1CE4E5B9)
    for trip in made.trips[number, place, : made.counts[number, place]]:
        for field in (trip.first, trip.end, trip.leaves):
            mixed = (mixed ^ np.uint64(field)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(29)
    return mixed


@kernel
def note_plans(plans: Candidates, prints: np.ndarray) -> None:
    """Write the fingerprint of each bus's plan in the one candidate, at the bus's number."""
    for place in range(_width(plans, as_int(0))):
        prints[plans.buses[0, place]] = _plan_print(plans, as_int(0), place)


@helper
def _fingerprint(made: Candidates, number: int, present: np.ndarray) -> np.uint64:
    """Of the plans that differ from the present ones, in any order. It is 0 if none does."""
    total = np.uint64(0)
    for place in range(_width(made, number)):
        mixed = _plan_print(made, number, place)
        if mixed != present[made.buses[number, place]]:
            total += mixed
    return total


@helper
def _is_new(tried: np.ndarray, fingerprint: np.uint64) -> bool:
    """Note the fingerprint. A later one may take its place, and then it is tried again."""
    place = fingerprint % np.uint64(len(tried))
    is_new, tried[place] = tried[place] != fingerprint, fingerprint
    return is_new


@kernel
def propose(
    rules: OrderRules,
    menu: Menu,
    walks: Walks,
    parents: Candidates,
    odds: np.ndarray,
    present: np.ndarray,
    attempts: int,
    tried: np.ndarray,
    chance: np.ndarray,
    visits: np.ndarray,
    made: Candidates,
    orders: np.ndarray,
) -> int:
    """Fill `made` and its counts of orders, in so many attempts at most. Returns how many it has.

    `odds` is the running total of each parent's chance, and `present` is from `note_plans`.
    """
    number = 0
    for _ in range(attempts):
        if number == len(orders):
            break
        parent = np.searchsorted(odds, uniform(chance) * odds[-1])
        for place in range(made.buses.shape[1]):
            made.buses[number, place] = parents.buses[parent, place]
            made.counts[number, place] = parents.counts[parent, place]
            for at in range(parents.counts[parent, place]):
                made.trips[number, place, at] = parents.trips[parent, place, at]
        if not _edit(rules, menu, walks, made, number, chance):
            continue
        if uniform(chance) < _AGAIN and not _edit(rules, menu, walks, made, number, chance):
            continue
        edited = _fingerprint(made, number, present)
        if not _is_new(tried, edited):
            continue
        orders[number] = _settle(rules, made, number, visits)
        settled = _fingerprint(made, number, present)
        if orders[number] > 0 and settled and (settled == edited or _is_new(tried, settled)):
            number += 1
    return number
