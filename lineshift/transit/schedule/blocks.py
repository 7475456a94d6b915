"""One service day's departures, and the buses that drive them."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from lineshift.errors import some
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.gtfs.timetabled import TimetabledTrip
from lineshift.transit.schedule.calls import Patterns
from lineshift.transit.schedule.chaining import Pieces, chain_trips


class TripStart(NamedTuple):
    """One departure of a trip. A frequency-based trip has many."""

    trip: TimetabledTrip
    start: int  # seconds of the service day


@dataclass(frozen=True, eq=False)
class ServiceDay:
    """`blocks` holds each bus's runs in order, under its name."""

    date: datetime.date
    blocks: dict[str, list[TripStart]]
    notes: tuple[str, ...]

    @property
    def duties(self) -> dict[str, list[TripStart]]:
        """The released name of `blocks`."""
        return self.blocks


def runs_on(timetable: Timetable, date: datetime.date) -> list[TripStart]:
    """The day's departures in the order of time."""
    services = timetable.calendar.services(date)
    trips = (trip for trip in timetable.trips if trip.service in services)
    runs = [TripStart(trip, start) for trip in trips for start in trip.starts()]
    return sorted(runs, key=lambda run: (run.start, run.trip.id))


def plan_day(
    timetable: Timetable, patterns: Patterns, date: datetime.date, layover: int = 0
) -> ServiceDay:
    """The feed's blocks where it has them, and for the other trips the fewest buses.

    Those buses get at least `layover` seconds after each trip.
    """
    runs = runs_on(timetable, date)
    blocks: dict[str, list[TripStart]] = defaultdict(list)
    loose, overlapping = [], []
    for run in runs:
        block = run.trip.block
        if not block:
            loose.append(run)
        elif blocks[block] and run.start < _end(blocks[block][-1], patterns):
            loose.append(run)
            overlapping.append(block)
        else:
            blocks[block].append(run)
    chains = _chained(loose, patterns, layover)
    free_names = (name for name in map(str, count(1)) if name not in blocks)
    blocks = dict(blocks) | {next(free_names): chain for chain in chains}
    notes = []
    if lost := timetable.lost_on(date):
        notes.append(
            f"On {date}, {len(lost)} trips are in no block and stay as published "
            f"({some(trip.id for trip in lost)}): they lack a route, two public stops or a time, "
            "or a row of theirs cannot be read."
        )
    if overlapping:
        notes.append(
            f"On {date}, {len(overlapping)} trips overlap an earlier trip of their block "
            f"({some(dict.fromkeys(overlapping))}). They are given to other buses."
        )
    if len(loose) > len(overlapping):
        notes.append(
            f"On {date}, {len(loose) - len(overlapping)} of {len(runs)} trips have no block_id. "
            f"They are shared among the fewest buses, numbered here: {len(chains)} of them, with "
            "blocks that may not be the operator's."
        )
    return ServiceDay(date, blocks, tuple(notes))


def _end(run: TripStart, patterns: Patterns) -> int:
    return run.start + int(patterns.calls(run.trip)["published"][-1])


def _chained(runs: list[TripStart], patterns: Patterns, layover: int) -> list[list[TripStart]]:
    """The runs, shared among the fewest buses."""
    if not runs:
        return []
    ends = np.array([patterns.calls(run.trip)["platform"][[0, -1]] for run in runs])
    pieces = Pieces(
        start=np.array([run.start for run in runs]),
        end=np.array([_end(run, patterns) + layover for run in runs]),
        start_platform=ends[:, 0],
        end_platform=ends[:, 1],
    )
    chains = chain_trips(pieces, patterns.platforms.deadhead_seconds_between)
    return [[runs[index] for index in chain] for chain in chains]
