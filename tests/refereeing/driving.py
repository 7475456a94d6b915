"""Buses driven through their blocks, one call after another."""

import math
from itertools import pairwise
from typing import NamedTuple

from tests.refereeing.reading import Call, Trip, metres

EMPTY_METRES_A_SECOND = 320 / 60


class Run(NamedTuple):
    """A trip as driven. `empty` is the seconds of deadheading before it."""

    trip: Trip
    bus: str
    calls: tuple[Call, ...]
    empty: float

    @property
    def start(self):
        return self.calls[0].departure

    @property
    def seconds(self):
        return self.calls[-1].arrival - self.start


def slowdowns(trip, streets):
    """For each hop, its link's forecast over nominal time.

    A link joins public calls, so it covers the hops to and from a timing point between them.
    """
    factors = [1.0] * (len(trip.calls) - 1)
    public = [at for at, call in enumerate(trip.calls) if call.public]
    for tail, head in pairwise(public):
        link = tuple(streets.stop_of[trip.calls[at].platform] for at in (tail, head))
        if link in streets.nominal:
            factors[tail:head] = [streets.forecast[link] / streets.nominal[link]] * (head - tail)
    return factors


def drive_trip(trip, ready, factors):
    """The calls of a trip whose bus is at its first stop at `ready`, in whole seconds."""
    leaves = max(trip.start, ready)
    driven = [trip.calls[0]._replace(arrival=leaves, departure=leaves)]
    for (before, call), factor in zip(pairwise(trip.calls), factors, strict=True):
        arrival = driven[-1].departure + (call.arrival - before.departure) * factor
        departure = max(arrival + call.departure - call.arrival, call.departure)
        driven.append(call._replace(arrival=arrival, departure=departure))
    return tuple(c._replace(arrival=round(c.arrival), departure=round(c.departure)) for c in driven)


def drive(blocks, homes, streets, points, since):
    """Every trip as driven, by its key. Those that leave before `since` ran on time.

    A bus begins its day at its platform of `homes`, or else where its first trip does.
    """
    runs = {}
    for bus, trips in blocks.items():
        free, platform = -math.inf, homes.get(bus)
        for trip in trips:
            first = trip.calls[0].platform
            empty = math.ceil(
                metres(points[platform or first], points[first]) / EMPTY_METRES_A_SECOND
            )
            ready, factors = free + empty, slowdowns(trip, streets)
            if trip.start < since:
                ready = trip.start
            if trip.start < since or trip.is_forecast:
                factors = [1.0] * len(factors)
            calls = drive_trip(trip, ready, factors)
            runs[trip.key] = Run(trip, bus, calls, empty)
            free, platform = calls[-1].arrival, calls[-1].platform
    return runs


def bus_minutes(runs):
    return sum(run.seconds + run.empty for run in runs.values()) / 60
