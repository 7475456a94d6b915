"""The limits that are judged on the forecast. Each check yields a `Broken` for every breach."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from tests.refereeing.driving import bus_minutes, kept_calls
from tests.refereeing.riders import FIRST_START, LAST_START, LONGEST

ROUNDING = 2  # seconds, since a feed's times are whole


class Broken(NamedTuple):
    rule: str
    detail: str
    bus: str | None = None


def only_the_slot(case):
    for trip in case.removed:
        if not trip.in_slot and not case.meets_closure(trip):
            yield Broken("slot", f"{trip.key} is changed, but does not leave in the slot")
    for trip in case.changed.values():
        source = case.sources.get(trip.key)
        if source is None and not trip.in_slot:
            yield Broken("slot", f"{trip.key} is added, but does not leave in the slot")
        if source and trip.route != source.route:
            yield Broken("slot", f"{trip.key} has moved to another route")
    for key, run in case.usual.items():
        if not run.trip.in_slot and key in case.new and case.new[key].bus != run.bus:
            yield Broken("slot", f"{key} does not leave in the slot, but has another bus")


def same_buses(case):
    for bus in {run.bus for run in case.new.values()} - {run.bus for run in case.usual.values()}:
        yield Broken("buses", f"bus {bus} is new")
    extra = bus_minutes(case.new) - bus_minutes(case.usual)
    if extra > ROUNDING * len(case.changed) / 60 + 1e-6:
        yield Broken("bus_minutes", f"{extra:.1f} more")


def on_time_afterwards(case):
    """Only a bus's first trip after the slot: being early, it may meet a jam that it would miss."""
    for trips in case.usual_blocks.values():
        key = next((trip.key for trip in trips if trip.start >= 3600), None)
        late = case.new[key].start - case.usual[key].start if key in case.new else 0
        if late > ROUNDING:
            yield Broken("late", f"{key} starts {late:.0f} s later")


def never_early(case):
    for key, source in case.sources.items():
        calls = case.changed[key].calls
        for at, own in kept_calls(case.changed[key], source).items():
            early = calls[at].departure < source.calls[own].departure - ROUNDING
            if early and calls[at].public and at < len(calls) - 1:
                yield Broken("early", f"{key} leaves {calls[at].platform} before its time")


def only_open_links(case):
    for key, run in case.new.items():
        source = case.source(run.trip)
        if key in case.changed or case.meets_closure(source):
            for link in {*case.closed_links(run.calls), *case.closed_links(run.trip.calls)}:
                yield Broken("closed", f"{key} drives {link}")
        if key in case.changed:
            model = source or case.hops.model(run.trip)
            own = set(pairwise(case.streets.stops(model))) if model else set()
            for link in pairwise(case.streets.stops(run.trip)):
                if link not in case.streets.nominal and link not in own:
                    yield Broken("links", f"{key} drives {link}, which is no link")


def operators_rules(case):
    """What the timetable itself does is allowed, even where it is beyond a rule."""
    rules, streets = case.settings.rules, case.streets
    locked = {route for line in rules.locked for route in streets.routes[line]}
    for trip in [*case.removed, *case.changed.values()]:
        if trip.route in locked:
            yield Broken("locked", f"{trip.key} is on route {trip.route}")
    for key, run in case.usual.items():
        moved = key in case.new and case.new[key].bus != run.bus
        if moved and run.trip.in_slot and run.trip.route in locked:
            yield Broken("locked", f"{key} has another bus")
    for key, trip in case.changed.items():
        alike = [run for run in case.usual.values() if run.trip.route == trip.route]
        if key in case.sources:
            alike = [case.usual[case.sources[key].key]]
        stops, published = streets.stops(trip), [streets.stops(run.trip) for run in alike]
        if len(stops) < min([rules.min_stops, *map(len, published)]):
            yield Broken("min_stops", f"{key} has {len(stops)}")
        if rules.max_stops and len(stops) > max([rules.max_stops, *map(len, published)]):
            yield Broken("max_stops", f"{key} has {len(stops)}")
        longest = max([60 * (rules.max_minutes or 1e9), *(run.seconds for run in alike)])
        if case.new[key].seconds > longest + ROUNDING:
            yield Broken("max_minutes", f"{key} takes {case.new[key].seconds / 60:.1f}")
    if rules.max_buses:
        before, after = (_buses_by_route(case, runs) for runs in (case.usual, case.new))
        for route, buses in after.items():
            if buses > max(rules.max_buses, before[route]):
                yield Broken("max_buses", f"route {route} has {buses}")


def _buses_by_route(case, runs):
    of_slot = (run for key, run in runs.items() if run.trip.in_slot or key in case.changed)
    return Counter(route for route, _ in {(run.trip.route, run.bus) for run in of_slot})


def _boardings(runs, route=None):
    """The times at which a bus may be boarded at each platform, in order."""
    times = defaultdict(list)
    for run in runs.values():
        for call in run.calls[:-1]:
            if call.boards and route in (None, run.trip.route):
                times[call.platform].append(call.departure)
    return defaultdict(list, {platform: sorted(each) for platform, each in times.items()})


def headways(case):
    """No wait that touches the slot grows beyond the rule and the longest that there was."""
    limit = case.settings.rules.max_headway
    for route in {trip.route for trip in case.removed} if limit else ():
        before, after = _boardings(case.usual, route), _boardings(case.new, route)
        for platform, times in list(before.items()):
            gaps = [_longest_gap(each) for each in (times, after[platform])]
            if gaps[0] and gaps[1] > max(60 * limit, gaps[0]) + ROUNDING:
                yield Broken("max_headway", f"route {route} at {platform}")


def _longest_gap(times):
    times = [time for time in times if FIRST_START <= time < LAST_START + LONGEST]
    return max((b - a for a, b in pairwise(times) if b >= 0 and a < 7200), default=0)


def nobody_stranded(case):
    """A rider is on the platform at the published time, and takes the first bus."""
    before, after = _boardings(case.usual), _boardings(case.new)
    patience = 60 * case.settings.dispatch.max_extra_wait + ROUNDING
    for key, run in case.usual.items():
        for call, driven in zip(run.trip.calls[:-1], run.calls, strict=False):
            if call.boards and call.departure >= 0 and driven.departure < LAST_START + LONGEST:
                usual = _first(before[call.platform], call.departure - 1e-6)
                if _first(after[call.platform], call.departure - ROUNDING) > usual + patience:
                    yield Broken("stranded", f"those who wait for {key} at {call.platform}")


def _first(times, since):
    return next((time for time in times if time >= since), math.inf)


def last_trips_whole(case):
    """A route has a last trip in each direction that the feed names."""
    altered = {source.key: case.changed[key] for key, source in case.sources.items()}
    for trip in case.removed:
        way = trip.date, trip.route, trip.direction
        starts = (t.start for t in case.published.values() if (t.date, t.route, t.direction) == way)
        if trip.start == max(starts):
            kept = case.streets.stops(altered[trip.key]) if trip.key in altered else []
            if not set(case.streets.stops(trip)) <= set(kept):
                yield Broken("last_trip", f"{trip.key} loses stops")


LIMITS = (
    only_the_slot,
    same_buses,
    on_time_afterwards,
    never_early,
    only_open_links,
    operators_rules,
    headways,
    nobody_stranded,
    last_trips_whole,
)
