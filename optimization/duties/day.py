"""One service day's departures, and the buses that drive them."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from lineshift.errors import some
from optimization.duties.chaining import Pieces, chain_trips
from optimization.duties.patterns import Patterns
from optimization.gtfs.timetable import Timetable
from optimization.gtfs.trips import TimetabledTrip


class Run(NamedTuple):
    """One departure of a trip. A frequency-based trip has many."""

    trip: TimetabledTrip
    start: int  # seconds of the service day


@dataclass(frozen=True, eq=False)
class Day:
    """`duties` holds each bus's runs in order, under its name."""

    date: datetime.date
    duties: dict[str, list[Run]]
    notes: tuple[str, ...]


def runs_on(timetable: Timetable, date: datetime.date) -> list[Run]:
    """The day's departures in the order of time."""
    services = timetable.calendar.services(date)
    trips = (trip for trip in timetable.trips if trip.service in services)
    runs = [Run(trip, start) for trip in trips for start in trip.starts()]
    return sorted(runs, key=lambda run: (run.start, run.trip.id))


def plan_day(
    timetable: Timetable, patterns: Patterns, date: datetime.date, layover: int = 0
) -> Day:
    """The feed's blocks where it has them, and for the other trips the fewest buses.

    Those buses get at least `layover` seconds after each trip.
    """
    runs = runs_on(timetable, date)
    blocks: dict[str, list[Run]] = defaultdict(list)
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
    duties = dict(blocks) | {next(free_names): chain for chain in chains}
    notes = []
    if lost := timetable.lost_on(date):
        notes.append(
            f"On {date}, {len(lost)} trips are in no duty and stay as published "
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
            "duties that may not be the operator's."
        )
    return Day(date, duties, tuple(notes))


def _end(run: Run, patterns: Patterns) -> int:
    return run.start + int(patterns.calls(run.trip)["published"][-1])


def _chained(runs: list[Run], patterns: Patterns, layover: int) -> list[list[Run]]:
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
    chains = chain_trips(pieces, patterns.platforms.empty_seconds_between)
    return [[runs[index] for index in chain] for chain in chains]
