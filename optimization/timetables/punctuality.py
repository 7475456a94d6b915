"""How many buses would be on time under a timetable."""

from collections.abc import Sequence

import numpy as np

from optimization.timetables.driving import Day, drive_day
from optimization.timetables.records import EARLY, LATE, Records, scheduled_seconds
from optimization.timetables.schedule import Schedule


def _counts(lateness: np.ndarray) -> np.ndarray:
    """The early, the punctual and the late, in the place of the last axis. NaN is none of them."""
    kinds = lateness < EARLY, (lateness >= EARLY) & (lateness <= LATE), lateness > LATE
    return np.stack([kind.sum(axis=-1) for kind in kinds], axis=-1)


def at_timepoints(schedule: Schedule, records: Records) -> np.ndarray:
    """Counts of [trip, (early, on time, late)] at the timepoints between the trips' ends.

    Each trip leaves as late as it did, and waits for its time only where buses were seen to.
    """
    trips, counts = schedule.trips, np.zeros((len(schedule.trips), 3), np.int64)
    for pattern, seen in records.patterns.items():
        numbers = trips.patterns[pattern]
        lateness = (
            seen.seconds - scheduled_seconds(trips, schedule.departures, pattern)[seen.nearest]
        )
        waited = np.maximum.accumulate(np.nan_to_num(-lateness).clip(0) * seen.waits, axis=1)
        between = np.flatnonzero(trips.each[numbers[0]].timepoints)[1:-1]
        np.add.at(counts, numbers[seen.nearest], _counts((lateness + waited)[:, between]))
    return counts


def at_starts(schedule: Schedule, days: Sequence[Day]) -> np.ndarray:
    """The same counts for the first stops, when each bus leaves as soon as it may and can."""
    firsts = schedule.trips.first[:-1]
    left = [drive_day(schedule, day.punctual())["departs"][firsts] for day in days]
    return _counts(np.transpose(left - schedule.starts))
