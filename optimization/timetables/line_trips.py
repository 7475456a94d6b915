"""The trips of a new line plan, in the place of those of the lines that it changes."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineshift.transit.export.services import unused
from lineshift.transit.gtfs.feed import clock_seconds, clock_text
from lineshift.transit.network.plan import Line, Plan
from lineshift.transit.schedule.arrays import CALL
from lineshift.transit.schedule.chaining import Pieces, chain_trips
from lineshift.transit.schedule.operations import Operations
from optimization.timetables.limits import unused_names
from optimization.timetables.records import nearest_of
from optimization.timetables.schedule import DayTrip, Schedule, Trips

Leg = tuple[int, ...]  # the numbers of one direction's stops


class _Way(NamedTuple):
    """One direction of a line: its stops and its departures an hour in the line model."""

    stops: Leg
    rate: float


def with_lines(operations: Operations, today: Schedule, plan: Plan) -> Schedule:
    """Today's schedule with the plan's lines. The new trips have blocks of their own as yet.

    A direction's trips are multiplied as the plan multiplies its frequency. They keep the first
    and last times and the rise and fall between. A new line follows the whole network's.
    """
    network, old = operations.network, today.trips.each
    on_course = defaultdict(list)
    for number, trip in enumerate(old):
        on_course[trip.route, _public_stops(trip)].append(number)
    replaced, made = set[int](), list[DayTrip]()
    for line in network.original:
        new = plan.by_name.get(line.name)
        ways, origin = _ways(operations, line), operations.provenance.lines.get(line.name)
        new_ways = _ways(operations, new.facing(line)) if new else []
        if new_ways == ways or origin is None:
            continue
        routes = origin.route, origin.return_route or origin.route
        trips = [on_course[route, way.stops] for route, way in zip(routes, ways, strict=False)]
        for side, way in enumerate(new_ways):
            before = min(side, len(ways) - 1)
            models = [old[number] for number in trips[before]]
            if side == before and _is_kept(way, ways[side], len(models)):
                trips[side] = []
            elif models:
                made += _following(operations, way, models, way.rate / ways[before].rate)
        replaced.update(*trips)
    for line in plan:
        if line.name not in network.original.by_name:
            made += _new_line(operations, line, today.trips)
    return _merged(today, replaced, _with_ids(made, operations))


def _public_stops(trip: DayTrip) -> Leg:
    stops = trip.calls["stop"][trip.calls["boards"] | trip.calls["alights"]]
    return tuple(stops[np.diff(stops, prepend=-1) != 0].tolist())


def _ways(operations: Operations, line: Line) -> list[_Way]:
    network = operations.network
    headways = line.headways(network.cycle_time(line, network.nominal, network.dwell))
    return [
        _Way(tuple(network.index[stop] for stop in leg), 60 / headway / (1 + network.layover))
        for leg, headway in zip(line.legs, headways, strict=False)
    ]


def _count(trips: int, ratio: float) -> int:
    return max(round(trips * ratio), min(trips, 2))


def _is_kept(new: _Way, old: _Way, trips: int) -> bool:
    return new.stops == old.stops and _count(trips, new.rate / old.rate) == trips


def _spread(starts: np.ndarray, count: int) -> np.ndarray:
    """So many departures from the first of these to the last, dense where they are, in minutes.

    A break in the service, a gap of over three usual headways and two hours, stays one.
    """
    if count == len(starts):
        return starts
    gaps = np.diff(starts)
    breaks = np.flatnonzero(gaps > max(3 * np.median(gaps) if len(gaps) else 0, 7200)) + 1
    parts, found = np.split(starts, breaks), []
    counts = np.diff(np.round(np.array([0, *breaks, len(starts)]) * count / len(starts))).astype(
        int
    )
    for part, share in zip(parts, counts, strict=True):
        if len(part) == 1:  # more trips follow it at half an hour's headway
            found.append(part[0] + 1800 * np.arange(share))
        else:
            found.append(np.interp(np.linspace(0, len(part) - 1, share), range(len(part)), part))
    return 60 * np.round(np.concatenate(found) / 60).astype(np.int64)


def _following(
    operations: Operations, way: _Way, models: list[DayTrip], ratio: float
) -> list[DayTrip]:
    """A direction's new trips, each modelled on the old one that is nearest in time."""
    old_starts = np.array([trip.start for trip in models])
    starts, made = _spread(old_starts, _count(len(models), ratio)), []
    for start, near in zip(starts.tolist(), nearest_of(old_starts, starts).tolist(), strict=True):
        model = models[near]
        trip = model._replace(start=start, is_new=True)
        if way.stops != _public_stops(model):
            calls = _calls(operations, way.stops, model)
            trip = trip._replace(calls=calls, timepoints=np.ones(len(calls), np.bool_))
            trip = trip._replace(start=max(start + _lead(calls, model.calls), 0))
        made.append(trip)
    return made


def _lead(new: np.ndarray, old: np.ndarray) -> int:
    """How much later the new calls must start to pass the stops that they share as today."""
    due = dict(zip(old["stop"].tolist()[::-1], old["published"].tolist()[::-1], strict=True))
    shared = [due[stop] - at for stop, at in new[["stop", "published"]].tolist() if stop in due]
    return 60 * round(np.median(shared) / 60) if shared else 0


def _calls(operations: Operations, stops: Leg, model: DayTrip | None) -> np.ndarray:
    """A hop that the model has keeps its time and platforms. Others take their link's."""
    network = operations.network
    links = [operations.patterns.link_of[hop] for hop in pairwise(stops)]
    calls, platforms = np.zeros(len(stops), CALL), operations.link_platforms[links]
    calls["stop"], calls["link"] = stops, [-1, *links]
    calls["index"], calls["boards"], calls["alights"] = -1, True, True
    calls["hop"][1:] = np.round(60 * (network.nominal[links] + network.dwell))
    own = {}
    if model is not None:
        public = model.calls[model.calls["boards"] | model.calls["alights"]]
        own = {(a["stop"], b["stop"]): (a, b) for a, b in pairwise(public)}
    for at, hop in enumerate(pairwise(stops)):
        if hop in own:
            left, reached = own[hop]
            platforms[at] = left["platform"], reached["platform"]
            calls["hop"][at + 1] = reached["published"] - reached["dwell"] - left["published"]
            calls["dwell"][at + 1] = reached["dwell"] if at + 2 < len(stops) else 0
    calls["platform"] = [*platforms[:, 0], platforms[-1, 1]]
    calls["published"] = (calls["hop"] + calls["dwell"]).cumsum()
    return calls


def _new_line(operations: Operations, line: Line, trips: Trips) -> list[DayTrip]:
    """The trips of a line that today lacks, on a route of its own."""
    first, end = map(clock_seconds, operations.provenance.window.split("-"))
    in_window = max(int(((trips.starts >= first) & (trips.starts < end)).sum()), 1)
    hours = len(trips) / in_window * (end - first) / 3600  # of service at the window's rate
    taken = {row["route_id"] for row in operations.feed.rows("routes.txt")}
    service = Counter(trip.source.service for trip in trips.each).most_common(1)[0][0]
    source = next(trip.source for trip in trips.each if trip.source.service == service)
    source, route, made = replace(source, block="", on_demand=False), unused(line.name, taken), []
    for side, way in enumerate(_ways(operations, line)):
        calls = _calls(operations, way.stops, None)
        timepoints = np.ones(len(calls), np.bool_)
        for start in _spread(trips.starts, max(round(way.rate * hours), 1)).tolist():
            made.append(DayTrip("", route, str(side), start, calls, timepoints, source, True))
    return made


def _with_ids(made: list[DayTrip], operations: Operations) -> list[DayTrip]:
    """Such as 110-new-0-0735, by route, direction and first departure."""
    taken = {row["trip_id"] for row in operations.feed.rows("trips.txt")}
    named = []
    for trip in made:
        clock = clock_text(trip.start)[:5].replace(":", "")
        name = unused("-".join(filter(None, [trip.route, "new", trip.direction, clock])), taken)
        taken.add(name)
        named.append(trip._replace(id=name))
    return named


def _merged(today: Schedule, replaced: set[int], made: list[DayTrip]) -> Schedule:
    """The trips that stay, in what is left of their blocks, and the new ones in the fewest more."""
    platforms, every = today.trips.platforms, [*today.trips.each, *made]
    order = sorted(set(range(len(every))) - replaced, key=lambda at: (every[at].start, at))
    number = {old: new for new, old in enumerate(order)}
    trips = Trips([every[at] for at in order], platforms)
    blocks = {
        name: kept
        for name, block in today.blocks.items()
        if (kept := [number[trip] for trip in block if trip in number])
    }
    new = np.flatnonzero([trip.is_new for trip in trips.each])
    if len(new):
        ends = trips.calls["published"][trips.last[new]]
        pieces = Pieces(trips.starts[new], ends, trips.origins[new], trips.termini[new])
        chains = chain_trips(pieces, platforms.deadhead_seconds_between)
        names = unused_names(today.blocks)
        blocks |= {next(names): new[chain].tolist() for chain in chains}
    return Schedule.unchanged(trips, blocks)
