"""A whole day's timetable on the road, in the simulation's own kernels."""

from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import NOT_PUBLISHED
from optimization.simulation.kernels.layout import TRIP, Blocks, Traffic
from optimization.simulation.running import UNSEEN, assemble, drive
from optimization.timetables.schedule import Schedule, Trips


class Day(NamedTuple):
    """One day's running, recorded or simulated, for one set of trips.

    Attributes:
        traffic: Its clock is the service day's.
        hops: Seconds to each call with its dwell, as they were seen. None: the trips' own.
        waits: For each call, whether an early bus waits for its time.
        lateness: Seconds after its time at which each trip leaves, even with its bus there.
    """

    traffic: Traffic
    hops: np.ndarray | None = None
    waits: np.ndarray | bool = True
    lateness: np.ndarray | int = 0

    def punctual(self) -> "Day":
        """The same day, if only a late bus made a trip leave late."""
        return self._replace(lateness=0)


def as_blocks(
    trips: Trips, calls: np.ndarray, order: np.ndarray, leaves: np.ndarray, counts: list[int]
) -> Blocks:
    """Buses with so many each of the trips in `order`. `leaves` has a time for every trip."""
    rows = np.empty(len(order), TRIP)
    rows[:] = (0, 0, 0, 0, 0, *UNSEEN)
    rows["first"], rows["end"] = trips.first[order], trips.first[order + 1]
    rows["leaves"], rows["course"], rows["source"] = leaves[order], order, order
    return assemble(calls, rows, counts, trips.platforms)


def drive_day(schedule: Schedule, day: Day, alone: bool = False) -> np.ndarray:
    """A visit for each of the trips' calls. If `alone`, no trip has to wait for its bus."""
    trips = schedule.trips
    calls = np.frombuffer(bytearray(trips.calls.data), trips.calls.dtype)
    calls["published"] = np.where(day.waits, schedule.departures, NOT_PUBLISHED)
    if day.hops is not None:
        calls["hop"], calls["dwell"] = day.hops, 0
    blocks = [[trip] for trip in range(len(trips))] if alone else list(schedule.blocks.values())
    order, leaves = np.concatenate(blocks), schedule.starts + day.lateness
    driven = drive(as_blocks(trips, calls, order, leaves, list(map(len, blocks))), day.traffic)
    place = np.empty(len(driven), np.int64)
    place[trips.calls_in_order(order)] = np.arange(len(driven))
    visits = driven.take(place)
    visits["trip"] = np.arange(len(trips)).repeat(trips.sizes)
    return visits
