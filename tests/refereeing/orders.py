"""Whether each change is an order that a control room gives. A check yields a `Broken` a breach.

Each docstring says how its rule is read, where the model leaves room.
"""

from collections import Counter, defaultdict
from itertools import combinations, groupby, pairwise

from tests.refereeing.driving import deadhead_seconds, is_part, kept_calls
from tests.refereeing.rules import ROUNDING, Broken

LONGEST_HOLD, SHORTEST_ADDED, LAYOVER = 15 * 60, 10 * 60, 3 * 60
MOST_ORDERS = 2
LEEWAY = 60  # seconds by which a changed trip's times may differ from a drive in normal traffic


def _broken(case, rule, key, what):
    return Broken(rule, f"{key} {what}", case.new[key].bus if key in case.new else None)


def turning_points(case):
    """A new end is at a platform where a trip of the feed, on any date, begins or ends.

    So may it be at a stop that stops.csv marks, though no trip ends at any of its platforms.
    `rules.terminals` lists the only stops, whatever `dispatch.turn_at` says.
    """
    stop_of, listed = case.streets.stop_of, case.settings.rules.terminals
    ends = {platforms[at] for _, platforms in case.patterns for at in (0, -1)}
    marked = case.streets.terminals - {stop_of.get(platform) for platform in ends}
    anywhere = case.settings.dispatch.turn_at == "any_stop"
    for key, trip in case.changed.items():
        own = [platforms for route, platforms in case.patterns if route == trip.route]
        if key in case.sources:
            own = [case.sources[key].platforms]
        for at in (0, -1):
            platform = trip.platforms[at]
            allowed = anywhere or platform in ends or stop_of.get(platform) in marked
            if listed:
                allowed = stop_of.get(platform) in listed
            if not allowed and all(platform != platforms[at] for platforms in own):
                yield _broken(case, "terminals", key, f"turns at {platform}")


def holds(case):
    """A hold counts from the published time, however late the bus is expected.

    After the first stop, the times in gtfs.zip are those of a drive in normal traffic.
    """
    for key, source in case.sources.items():
        trip = case.changed[key]
        first = kept_calls(trip, source).get(0)
        held = trip.start - (source.start if first is None else source.calls[first].departure)
        if held > LONGEST_HOLD + ROUNDING:
            yield _broken(case, "hold", key, f"is held {held / 60:.1f} minutes")
    for key, trip in case.changed.items():
        alone = case.plan({next(iter(case.buses)): [trip]})
        driven = alone.runs(case.traffic.normal(len(case.buses)))[key].calls
        slack = [a.arrival - b.arrival for a, b in zip(trip.calls[1:], driven[1:], strict=True)]
        if max(slack) > LEEWAY:
            yield _broken(case, "hold", key, f"loses {max(slack):.0f} s on the way")
        if min(slack) < -LEEWAY:
            yield _broken(case, "drivable", key, f"is announced {-min(slack):.0f} s too soon")


def no_loops(case):
    """No stop, by either kerb, is passed twice, unless the source passes it as often."""
    for key, source in case.sources.items():
        published = Counter(case.streets.stops(source))
        for stop, visits in Counter(case.streets.stops(case.changed[key])).items():
            if visits > max(1, published[stop]):
                yield _broken(case, "loop", key, f"calls at {stop} {visits} times")


def kerbs(case):
    """A hop leaves from and leads to platforms that today's buses use on that link.

    The files cannot say which kerbs a link has that no bus drives, so any will do there.
    """
    tails, heads = defaultdict(set), defaultdict(set)
    for tail, head in {hop for _, platforms in case.patterns for hop in pairwise(platforms)}:
        tails[case.streets.link(tail, head)].add(tail)
        heads[case.streets.link(tail, head)].add(head)
    for key, trip in case.changed.items():
        for tail, head in pairwise(trip.platforms):
            link = case.streets.link(tail, head)
            is_judged = link in tails or link[0] == link[1]
            if is_judged and not (tail in tails.get(link, ()) and head in heads.get(link, ())):
                yield _broken(case, "kerb", key, f"goes from {tail} to {head}, as no bus does")


def _ways_round(trip, source, streets):
    """For each place where a trip leaves its source: the links that it avoids, and its own way."""
    for (at, own), (next_at, next_own) in pairwise(kept_calls(trip, source).items()):
        way, usual = (
            [streets.stop_of.get(call.platform) for call in calls if call.public]
            for calls in (trip.calls[at : next_at + 1], source.calls[own : next_own + 1])
        )
        if way != usual:
            yield set(pairwise(usual)), way


def one_way_round(case):
    """Two trips of a route that avoid one link, in one direction, do so by the same stops."""
    detours = [
        (key, source.route, avoided, way)
        for key, source in case.sources.items()
        for avoided, way in _ways_round(case.changed[key], source, case.streets)
    ]
    for (key, route, avoided, way), other in combinations(detours, 2):
        other_key, other_route, other_avoided, other_way = other
        if route == other_route and avoided & other_avoided and way != other_way:
            yield _broken(case, "one_way_round", key, f"goes round otherwise than {other_key}")


def two_thirds(case):
    """Both of the trip's own calls, and of its source's between the trip's two ends."""
    for key, source in case.sources.items():
        trip = case.changed[key]
        kept = [own for at, own in kept_calls(trip, source).items() if trip.calls[at].public]
        between = source.calls[kept[0] : kept[-1] + 1] if kept else source.calls
        due = sum(call.public for call in between)
        if 3 * len(kept) < 2 * len(trip.platforms):
            what = f"has {len(kept)} of its {len(trip.platforms)} calls on the route"
            yield _broken(case, "two_thirds", key, what)
        elif 3 * len(kept) < 2 * due:
            yield _broken(case, "two_thirds", key, f"keeps {len(kept)} of {due} calls")


def _hop_times(trip):
    public = (call for call in trip.calls if call.public)
    return {(here.platform, there.platform): here.departure for here, there in pairwise(public)}


def added_trips(case):
    """An added trip is a published one run early if that one loses most of its hops, due later."""
    altered = {source.key: case.changed[key] for key, source in case.sources.items()}
    for key, trip in case.changed.items():
        if key in case.sources:
            continue
        patterns = (platforms for route, platforms in case.patterns if route == trip.route)
        if not any(is_part(trip.platforms, platforms) for platforms in patterns):
            yield _broken(case, "pattern", key, "follows no published pattern")
        if trip.end - trip.start < SHORTEST_ADDED - ROUNDING:
            yield _broken(case, "too_short", key, f"takes {trip.end - trip.start:.0f} s")
        hops = _hop_times(trip)
        for other in case.removed:
            kept = _hop_times(altered[other.key]) if other.key in altered else {}
            lost = {hop: due for hop, due in _hop_times(other).items() if hop not in kept}
            sooner = sum(hop in lost and time < lost[hop] for hop, time in hops.items())
            if other.route == trip.route and 2 * sooner > len(hops):
                yield _broken(case, "run_early", key, f"is {other.key}, run early")


def two_orders(case):
    """An order is a trip that the bus drives changed, added or for another, or one cancelled.

    Two cancelled in a row are one order, out and back. A trip handed over is the taker's order.
    """
    orders = Counter()
    for key, run in case.new.items():
        orders[run.bus] += key in case.changed or case.usual[key].bus != run.bus
    cancelled = {trip.key for trip in case.removed} - {trip.key for trip in case.sources.values()}
    for bus, trips in case.usual_blocks.items():
        for is_cancelled, row in groupby(trips, lambda trip: trip.key in cancelled):
            orders[bus] += (len(list(row)) + 1) // 2 if is_cancelled else 0
    for bus, count in orders.items():
        if count > MOST_ORDERS:
            yield Broken("orders", f"bus {bus} has {count}", bus)


def layovers(case):
    """By the times in gtfs.zip, after any deadhead.

    The usual block has less there if it has less after the one trip, or before the other.
    """

    def rest(trip, following):
        ends = trip.calls[-1].platform, following.calls[0].platform
        return following.start - trip.end - deadhead_seconds(case.points, *ends)

    after, before = {}, {}
    for trips in case.usual_blocks.values():
        for trip, following in pairwise(trips):
            after[trip.key] = before[following.key] = rest(trip, following)
    for trips in case.new_blocks.values():
        for trip, following in pairwise(trips):
            one, other = ((case.source(each) or each).key for each in (trip, following))
            least = min(LAYOVER, after.get(one, LAYOVER), before.get(other, LAYOVER))
            if rest(trip, following) < least - ROUNDING:
                what = f"has {rest(trip, following):.0f} s after {trip.key}, not {least:.0f}"
                yield _broken(case, "layover", following.key, what)


ORDERS = (
    turning_points,
    holds,
    no_loops,
    kerbs,
    one_way_round,
    two_thirds,
    added_trips,
    two_orders,
    layovers,
)
