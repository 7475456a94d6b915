"""Whether a control room could give one bus a plan. All of it is judged on the forecast."""

import numpy as np

from lineshift.compiled import as_int, brief_kernel, helper
from lineshift.transit.schedule.arrays import HOUR
from optimization.simulation.kernels.driving import deadhead_seconds, drive_trip, start_of
from optimization.simulation.kernels.layout import LONG_AGO
from optimization.trips.kernels.layout import (
    FEWEST_CALLS,
    LAYOVER,
    LONGEST_HOLD,
    MOST_ORDERS,
    SHORTEST_EXTRA,
    SHORTEST_HOLD,
    SHORTEST_PART,
    UNFORESEEN,
    Closure,
    OrderRules,
    TripRules,
)
from optimization.trips.kernels.redriving import is_same

REFUSED = -1


@brief_kernel
def meets_closure(
    closure: Closure, calls: np.ndarray, leaves: int, arrivals: np.ndarray, since: int
) -> bool:
    """Whether a trip may be on a link while it is closed, if it gets there after `since`.

    It may be anything from on time to a little later than forecast.
    """
    earliest = leaves
    for at in range(1, len(calls)):
        link, earliest = calls[at].link, max(earliest, calls[at - 1].published)
        in_period = (
            earliest < closure.ends[link] and arrivals[at] + UNFORESEEN > closure.begins[link]
        )
        if (closure.forbidden[link] or (closure.closed[link] and in_period)) and (
            arrivals[at] > since
        ):
            return True
    return False


@helper
def _keeps_rules(rules: TripRules, trip: np.record, seconds: int, shortest: int) -> bool:
    """For a trip with other stops than the published ones, which takes so many seconds."""
    public = on_route = missed = 0
    previous = as_int(rules.calls[trip.first].index)
    for call in rules.calls[trip.first : trip.end]:
        if trip.source >= 0 and call.index > previous:
            missed, previous = missed + call.index - previous - 1, as_int(call.index)
        if call.boards or call.alights:
            public, on_route = public + 1, on_route + (call.index >= 0)
    return (
        max(rules.fewest_stops, FEWEST_CALLS) <= public <= rules.most_stops
        and 3 * on_route >= 2 * max(public, on_route + missed)
        and shortest <= seconds <= rules.most_seconds
        and rules.may_start[trip.first]
        and rules.may_end[trip.end - 1]
    )


@helper
def _may_order(rules: OrderRules, bus: int, trip: np.record, visits: np.ndarray) -> bool:
    """Whether the bus may be told to drive this trip, which makes these visits."""
    calls, last = rules.trips.calls[trip.first : trip.end], visits[trip.end - trip.first - 1]
    if meets_closure(
        rules.closure, calls, as_int(trip.leaves), visits["arrives"], as_int(LONG_AGO)
    ):
        return False
    seconds = as_int(last.arrives - visits[0].departs)
    if trip.source < 0:
        is_long_enough = last.normal >= SHORTEST_EXTRA
        keeps = _keeps_rules(rules.trips, trip, seconds, as_int(SHORTEST_EXTRA))
        return keeps and is_long_enough and trip.leaves < HOUR
    source, usual = rules.sources[trip.source], rules.usual[trip.source]
    if source.is_fixed or rules.buses[source.bus].day != rules.buses[bus].day:
        return False
    if trip.leaves > calls[0].published + LONGEST_HOLD:
        return False
    if trip.first == usual.first and trip.end == usual.end:
        return True
    return not source.is_last and _keeps_rules(rules.trips, trip, seconds, as_int(SHORTEST_PART))


@helper
def _trips_given_up(rules: OrderRules, bus: int, plan: np.ndarray) -> int:
    """How many of the bus's own trips the plan lacks."""
    own, count = rules.usual_plans, 0
    for source in own.items[own.first[bus] : own.first[bus + 1]]:
        count += 1
        for trip in plan:
            count -= trip.source == source
    return count


@helper
def _is_needless_hold(calls: np.ndarray, trip: np.record, earliest: int) -> bool:
    """Whether the trip is held longer than its layover needs, but too briefly for a radio call."""
    published = calls[trip.first].published
    return max(published, earliest + 59) < trip.leaves < published + SHORTEST_HOLD


@helper
def settle_plan(rules: OrderRules, bus: int, plan: np.ndarray, visits: np.ndarray) -> int:
    """Time each new order so that the bus has its layover. Returns the orders, or REFUSED.

    The layover must be there both on the forecast and in the timetable that is announced.
    """
    state, calls, resumes = rules.buses[bus], rules.trips.calls, rules.resumes[bus]
    free, planned_free = as_int(state.free), as_int(state.planned_free)
    platform, orders = as_int(state.platform), _trips_given_up(rules, bus, plan)
    if not len(plan) and resumes < 0 and not state.has_past:
        return REFUSED if orders else 0  # it would not run at all
    for at in range(len(plan) + (resumes >= 0)):
        trip = plan[at] if at < len(plan) else rules.usual[resumes]
        deadhead = deadhead_seconds(rules.points, platform, as_int(calls[trip.first].platform))
        layover, planned_layover, is_usual = as_int(LAYOVER), as_int(LAYOVER), False
        if trip.source >= 0:
            if trip.leaves <= free + deadhead:  # no driver is held until a time that has passed
                trip.leaves = min(trip.leaves, calls[trip.first].published)
            source = rules.sources[trip.source]
            layover, planned_layover = as_int(source.layover), as_int(source.planned_layover)
            is_usual = source.bus == bus and is_same(trip, rules.usual[trip.source])
        earliest = planned_free + deadhead + planned_layover
        if layover > 0:
            earliest = max(earliest, free + deadhead + layover)
        if is_usual and trip.leaves < earliest:
            return REFUSED
        if not is_usual:
            orders, earliest = orders + 1, max(earliest, rules.now, state.available + deadhead)
            if trip.leaves < earliest:
                trip.leaves = -(-earliest // 60) * 60
            elif trip.source >= 0 and _is_needless_hold(calls, trip, earliest):
                return REFUSED
        start = start_of(trip, free + deadhead)
        if orders > MOST_ORDERS or (at == len(plan) and start > state.latest_resume):
            return REFUSED
        if at == len(plan):
            break
        leaves = as_int(trip.leaves)
        planned_free = drive_trip(calls, trip, leaves, rules.normal, bus, as_int(0), visits)
        free = drive_trip(calls, trip, start, rules.forecast, bus, as_int(0), visits)
        platform = as_int(calls[trip.end - 1].platform)
        if not is_usual and not _may_order(rules, bus, trip, visits):
            return REFUSED
        if is_usual and start != rules.sources[trip.source].start:
            own = calls[trip.first : trip.end]
            if meets_closure(rules.closure, own, leaves, visits["arrives"], as_int(LONG_AGO)):
                return REFUSED
    return REFUSED if orders > MOST_ORDERS else orders
