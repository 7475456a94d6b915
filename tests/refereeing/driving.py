"""Buses driven through their blocks, one call after another.

Where the model leaves room:

- A bus that is ahead waits at each stop for the published time. A changed trip waits for its own
  time at the first stop, and then for its source's at the stops that it keeps.
- A hop that the source lacks takes its link's time and the network's dwell, both scaled.
- An added trip has the hop times of the published trip of its pattern that fits its own best.
- Traffic and pace scale the hops, but neither a scheduled stand nor a deadhead.
- A bus begins its day where its usual block does, in time for any first trip.
"""

import difflib
import math
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from tests.refereeing.reading import Call, Trip, metres

DEADHEAD_METRES_A_SECOND = 320 / 60

# A call, with the hop that leads to it. `stop` and `link` are -1 where the network has none.
STEP = np.dtype(
    [
        ("hop", "f8"),
        ("stand", "f8"),
        ("not_before", "f8"),
        ("announced", "f8"),
        ("link", "i4"),
        ("stop", "i4"),
        ("boards", "?"),
        ("alights", "?"),
    ],
    align=True,
)


class Run(NamedTuple):
    """A trip as driven. `deadhead` is the seconds that its bus takes to get to it."""

    trip: Trip
    bus: str
    calls: tuple[Call, ...]
    deadhead: float

    @property
    def start(self):
        return self.calls[0].departure

    @property
    def seconds(self):
        return self.calls[-1].arrival - self.start


def bus_minutes(runs):
    return sum(run.seconds + run.deadhead for run in runs.values()) / 60


def deadhead_seconds(points, platform, next_platform):
    return metres(points[platform], points[next_platform]) / DEADHEAD_METRES_A_SECOND


def kept_calls(trip, source):
    """For the place of each call that the source has too, its place there."""
    ours, theirs = ([call.platform for call in each.calls] for each in (trip, source))
    blocks = difflib.SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()
    return {at + step: own + step for at, own, size in blocks for step in range(size)}


def is_part(part, whole):
    return any(list(whole[at : at + len(part)]) == list(part) for at in range(len(whole)))


class Hops:
    """What each trip takes in normal traffic."""

    def __init__(self, streets, published, sources):
        self.streets, self.published, self.sources = streets, published, sources
        self.known = {}

    def steps(self, trip):
        if trip.key not in self.known:
            is_published = trip.key in self.published
            times = self._own_times(trip) if is_published else self._ordered_times(trip)
            rows = []
            for call, timing, link in zip(trip.calls, times, self._links(trip), strict=True):
                stop = self.streets.stop_number.get(self.streets.stop_of.get(call.platform), -1)
                rows.append((*timing, call.departure, link, stop, call.boards, call.alights))
            self.known[trip.key] = np.array(rows, dtype=STEP)
        return self.known[trip.key]

    def model(self, added):
        """The published trip that an added one copies a part of, or None."""

        def misfit(trip):
            kept = kept_calls(added, trip)
            first, last = trip.calls[min(kept.values())], trip.calls[max(kept.values())]
            return abs(last.arrival - first.departure - (added.end - added.start))

        of_route = (trip for trip in self.published.values() if trip.route == added.route)
        alike = (trip for trip in of_route if is_part(added.platforms, trip.platforms))
        return min(alike, key=misfit, default=None)

    def _links(self, trip):
        """A link joins public calls, so it covers the hops to and from a timing point."""
        links = [-1] * len(trip.calls)
        public = [at for at, call in enumerate(trip.calls) if call.public]
        for tail, head in pairwise(public):
            link = self.streets.link(trip.calls[tail].platform, trip.calls[head].platform)
            links[tail + 1 : head + 1] = [self.streets.link_number.get(link, -1)] * (head - tail)
        return links

    @staticmethod
    def _own_times(trip):
        return [(0, 0, trip.start)] + [
            (call.arrival - before.departure, call.departure - call.arrival, call.departure)
            for before, call in pairwise(trip.calls)
        ]

    def _ordered_times(self, trip):
        source = self.sources.get(trip.key)
        model = source or self.model(trip)
        kept, own = (kept_calls(trip, model), self._own_times(model)) if model else ({}, [])
        own_links = {
            self.streets.link(before.platform, call.platform): call.arrival - before.departure
            for before, call in pairwise(model.calls if model else ())
        }
        times = [(0, 0, trip.start)]
        for at, (before, call) in enumerate(pairwise(trip.calls), 1):
            link = self.streets.link(before.platform, call.platform)
            hop, stand, not_before = own[kept[at]] if at in kept else (0, 0, -math.inf)
            if at not in kept or kept.get(at - 1) != kept[at] - 1:
                if link in own_links:
                    hop = own_links[link]
                elif link in self.streets.nominal:
                    hop = self.streets.nominal[link] + self.streets.dwell
                else:
                    hop = call.arrival - before.departure
            times.append((hop, stand, not_before if source else -math.inf))
        return times


@numba.njit(cache=True)
def _slowdown(day, link, bus, time):
    factor = 1.0
    if link >= 0:
        for period in day.periods[day.first[link] : day.first[link + 1]]:
            if period.start <= time < period.end:
                factor = period.factor
        factor *= day.link_errors[link]
    return factor * day.paces[bus, int((day.clock + time) // 1800) % day.paces.shape[1]]


@numba.njit(cache=True)
def _drive(steps, first, buses, deadheads, day):
    arrivals, departures = np.empty(len(steps)), np.empty(len(steps))
    for trip, bus in enumerate(buses):
        start = first[trip]
        free = arrivals[start - 1] if trip and buses[trip - 1] == bus else -np.inf
        arrivals[start] = departures[start] = max(steps[start].not_before, free + deadheads[trip])
        for at in range(start + 1, first[trip + 1]):
            step, left = steps[at], departures[at - 1]
            arrivals[at] = left + step.hop * _slowdown(day, step.link, bus, left)
            departures[at] = max(arrivals[at] + step.stand, step.not_before)
    return arrivals, departures


class Plan:
    """Blocks laid end to end. Trip `n` has the steps from `first[n]` to `first[n + 1]`."""

    def __init__(self, blocks, bus_numbers, homes, points, hops):
        self.trips = [(bus, trip) for bus, trips in blocks.items() for trip in trips]
        self.buses = np.array([bus_numbers[bus] for bus, _ in self.trips], dtype=np.int64)
        self.steps = np.concatenate([np.empty(0, STEP), *(hops.steps(t) for _, t in self.trips)])
        self.first = np.cumsum([0, *(len(trip.calls) for _, trip in self.trips)])
        deadheads, stands_at = [], dict(homes)
        for bus, trip in self.trips:
            start = trip.calls[0].platform
            deadheads.append(deadhead_seconds(points, stands_at.get(bus, start), start))
            stands_at[bus] = trip.calls[-1].platform
        self.deadheads = np.array(deadheads, dtype=np.float64)

    def drive(self, day):
        """The arrival and the departure of every step."""
        return _drive(self.steps, self.first, self.buses, self.deadheads, day)

    def runs(self, day):
        """Every trip as driven, by its key."""
        times = zip(*(each.tolist() for each in self.drive(day)), strict=True)
        runs = {}
        for (bus, trip), deadhead in zip(self.trips, self.deadheads, strict=True):
            calls = tuple(Call(c.platform, *next(times), c.boards, c.alights) for c in trip.calls)
            runs[trip.key] = Run(trip, bus, calls, deadhead)
        return runs
