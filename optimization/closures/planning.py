"""From closed roads to a proposal: each route's way round, and the stops that lose their buses."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from lineshift.errors import InputError, some
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.network.closures import closure_of, place_in_words
from lineshift.transit.network.rules import Rules
from lineshift.transit.network.streets import encode_line
from lineshift.transit.schedule.closures import Closure, Diversion, Roads, WayRound
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Departure
from optimization.closures.directions import directions, road_of, stretches_off_route
from optimization.closures.rerouting import (
    Rerouter,
    as_published,
    by_pattern,
    closed_by,
    normal_times,
)
from optimization.trips.losses import nearest_served, served_by

_DETOURS = 3  # that a dispatcher can choose among, beside turning short
_TRIED = 60  # to find so many that differ
_DAYS = 7  # from its start, whose trips stand for those of a longer closure


def plan_closure(
    operations: Operations,
    closure: Closure,
    others: Sequence[Closure] = (),
    rules: Rules | None = None,
) -> Closure:
    """Find a way round for each route and direction. It takes no search, and nothing is compiled.

    Args:
        operations: The network and its feed.
        closure: Its `roads` and its period.
        others: Closures that are planned already. No way round drives one whose period overlaps.
        rules: Of these, `terminals` and `verified_only` apply.

    Returns:
        The closure with its `place`, `hops`, `diversions`, `unserved` and `notes`.

    Raises:
        InputError: A street, link or way is unknown, or the area cannot be read.

    Example:
        >>> import pandas as pd
        >>> from optimization import Closure, Roads, load_network
        >>> town = Operations(load_network("town"))
        >>> works = Closure("works", Roads(links=("market-square|theatre",)), town.usual_slot())
        >>> sorted({diversion.route for diversion in plan_closure(town, works).diversions})[0]
        '1'
    """
    closure, rules = _located(operations, closure), rules or Rules()
    others = [other for other in others if other.overlaps(closure)]
    own = closed_by(operations.network, [closure])
    rerouter = Rerouter(operations, [*others, closure], rules)
    before = Rerouter(operations, others, rules) if others else None
    for each in filter(None, (rerouter, before)):
        each.bypasses.follow(others, math.inf)
    diversions: dict[tuple[object, ...], Diversion] = {}
    for trip in _patterns(operations, closure):
        meets_others = before and before.bypasses.hops(trip)
        as_now = before.rerouted(trip) if before and meets_others else trip
        if own[trip.calls["link"]].any() or (as_now and own[as_now.calls["link"]].any()):
            diversion = _diversion(operations, rerouter, trip)
            diversions.setdefault((diversion.direction, diversion.way.steps), diversion)
    ordered = sorted(diversions.values(), key=lambda d: (len(d.route), d.route, d.direction))
    return with_losses(operations, replace(closure, diversions=tuple(ordered)), others, rules)


def with_losses(
    operations: Operations, closure: Closure, others: Sequence[Closure], rules: Rules
) -> Closure:
    """The closure with the `unserved` and the `notes` of the ways that are chosen now."""
    rerouter, platforms = Rerouter(operations, [*others, closure], rules), operations.platforms
    rerouter.bypasses.follow([*others, closure], math.inf)
    served, unchecked = set[int](), set[str]()
    for trip in _patterns(operations, closure):
        running = rerouter.rerouted(trip) if rerouter.bypasses.hops(trip) else trip
        served |= served_by(running) if running else set()
        public = trip.calls[trip.calls["boards"] | trip.calls["alights"]]
        if ((public["link"][1:] < 0) & (np.diff(public["stop"]) != 0)).any():
            unchecked.add(operations.timetable.routes[trip.source.timetabled.route])
    missed = {platforms.index[stop] for each in closure.diversions for stop in each.way.missed}
    lost = sorted(missed - served)
    nearest = nearest_served(platforms, lost, sorted(served))
    unserved = {platforms.ids[each]: nearest.get(platforms.ids[each], ("", 0)) for each in lost}
    return replace(closure, unserved=unserved, notes=tuple(_notes(closure, unchecked)))


@lru_cache(maxsize=1)
def basis_of(operations: Operations) -> str:
    """A digest of all that a closure's stored ways refer to."""
    digest = hashlib.sha256(operations.network.links.tobytes())
    digest.update(repr(operations.platforms.ids).encode())
    digest.update(repr([trips[0].platforms for trips in by_pattern(operations)]).encode())
    return digest.hexdigest()[:16]


def carried_roads(roads: Roads, stops: Mapping[str, str]) -> Roads:
    """The roads on a new network, in which `stops` gives the old ones' ids."""
    links = ("|".join(stops.get(stop, stop) for stop in link.split("|")) for link in roads.links)
    return replace(roads, links=tuple(links))


def _located(operations: Operations, closure: Closure) -> Closure:
    """The closure with the links that its roads close."""
    network, roads = operations.network, closure.roads
    named = Rules(closed=roads.links, closed_streets=roads.streets, closed_ways=roads.ways)
    try:
        closed = closure_of(network, named, roads.area.encode())
    except InputError as error:  # here the options have other names
        cause = re.sub(r"rules\.closed\b", "links", str(error)).replace("rules.closed_", "")
        raise InputError(cause) from None
    hops = tuple(hop for hop, link in network.link_index.items() if closed.links[link])
    place = place_in_words(network, named, closed)
    return replace(closure, hops=hops, place=place, basis=basis_of(operations))


def _patterns(operations: Operations, closure: Closure) -> Iterator[Trip]:
    """One trip for each pattern of stops that may run in the closure's period."""
    calendar, first = operations.timetable.calendar, operations.slot(closure.begins).date()
    days = (closure.period[1] - closure.period[0]) / 86_400
    dates = (first.fromordinal(first.toordinal() + n) for n in range(-1, _DAYS))
    services = set[str]().union(*map(calendar.services, islice(dates, int(min(days, _DAYS)) + 3)))
    for trips in by_pattern(operations):
        trip: TimetabledTrip | None = next(
            (each for each in trips if days > _DAYS or each.service in services), None
        )
        if trip:
            yield as_published(operations, trip, Departure(trip.id, "", trip.starts()[0]))


def _diversion(operations: Operations, rerouter: Rerouter, trip: Trip) -> Diversion:
    """The pattern's options. The first is that of any commoner pattern of its direction."""
    bypasses, source = rerouter.bypasses, trip.source
    best = rerouter.rerouted(trip)
    chosen = list(bypasses.chosen[source.direction])
    candidates = [best]
    for _, diverted in islice(bypasses.detours(trip, bypasses.hops(trip)[0]), _TRIED):
        whole = rerouter.rerouted(diverted)
        if len(candidates) < _DETOURS and all(_differs(whole, other) for other in candidates):
            candidates.append(whole)
    bypasses.chosen[source.direction] = chosen
    candidates.append(rerouter.turned_short(trip))
    ways = [_described(operations, rerouter, trip, each) for each in candidates]
    return Diversion(
        source.direction,
        operations.timetable.routes[source.timetabled.route],
        towards=operations.platforms.names[
            operations.platforms.index[source.timetabled.platforms[-1]]
        ],
        options=tuple({way.steps: way for way in ways}.values()),
    )


def _differs(one: Trip | None, other: Trip | None) -> bool:
    """Whether each has a link off its route that the other lacks, so neither is a mere variant."""
    if one is None or other is None:
        return one is not other
    usual = set(one.source.calls["link"].tolist())
    own, others = (set(trip.calls["link"][1:].tolist()) - usual for trip in (one, other))
    return bool(own - others and others - own)


def _described(
    operations: Operations, rerouter: Rerouter, usual: Trip, trip: Trip | None
) -> WayRound:
    """What becomes of the usual trip. None stands for one that cannot run at all."""
    ids, served = operations.platforms.ids, served_by(trip) if trip else set()

    def public_but_not(calls: np.ndarray, left_out: set[int]) -> tuple[str, ...]:
        platforms = calls["platform"][calls["boards"] | calls["alights"]].tolist()
        return tuple(dict.fromkeys(ids[each] for each in platforms if each not in left_out))

    def minutes(each: Trip) -> float:
        return (normal_times(each)[0][-1] - each.leaves) / 60

    missed = public_but_not(usual.calls, served)
    if trip is None:
        return WayRound((), ("Do not run the trip.",), missed, (), 0.0, True, (), runs=False)
    kerbs = rerouter.bypasses.ways.kerbs.of_course(trip)[trip.first : trip.end].tolist()
    stretches = stretches_off_route(trip)
    links = [trip.calls["link"][start + 1 : end + 1] for start, end in stretches]
    return WayRound(
        detours=tuple(tuple(kerbs[start : end + 1]) for start, end in stretches),
        steps=tuple(directions(operations, trip)),
        missed=missed,
        gained=public_but_not(trip.calls, served_by(usual)),
        extra_minutes=round(float(minutes(trip) - minutes(usual)), 1),
        verified=not any(operations.network.unverified[each].any() for each in links),
        lines=tuple(_line(operations, each) for each in links),
    )


def _line(operations: Operations, links: np.ndarray) -> str:
    """By road, or else straight from stop to stop."""
    network, stops = operations.network, operations.platforms.stop_points
    roads = ((road_of(operations, link), stops[network.links[link]]) for link in links)
    points = np.vstack([road.points if road else ends for road, ends in roads])
    return encode_line(points[np.isfinite(points).all(axis=1)])


def _notes(closure: Closure, unchecked: set[str]) -> Iterator[str]:
    if not closure.diversions:
        yield "No bus drives what is closed in that period."
    if doubtful := [each.route for each in closure.diversions if not each.way.verified]:
        yield (
            f"No bus is known to drive the way round of route {some(dict.fromkeys(doubtful), 12)}. "
            "Check that one can."
        )
    if unchecked and (closure.roads.streets or closure.roads.ways or closure.roads.area):
        yield (
            f"Route {some(sorted(unchecked), 12)} has hops that no bus drove on the imported day. "
            "They were not checked against the closure."
        )
