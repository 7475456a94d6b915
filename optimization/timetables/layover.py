"""How long after its start a bus is ready for the next trip, and what it costs to allow less."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optimization.timetables.driving import Day, drive_day
from optimization.timetables.running_times import Tuning, nearness
from optimization.timetables.schedule import Schedule


class Readiness(NamedTuple):
    """Seconds from each trip's start until its bus is ready, as [level, trip].

    The levels are three percentiles of the running time, from the median up to the planner's, and
    the published time with the least layover. A turn that falls a minute short of a level costs
    that level's weight, so the cost grows with the lateness to be expected.
    """

    seconds: np.ndarray
    weights: tuple[float, ...] = (2.0, 1.0, 1.0, 0.5)

    @property
    def safe(self) -> np.ndarray:
        """For each trip, the seconds that meet every level."""
        return self.seconds.max(axis=0)


def readiness(
    schedule: Schedule, days: Sequence[Day], percentile: float, layover_minutes: float
) -> Readiness:
    """From each trip's running time on the days, pooled with its neighbours' where days are few."""
    trips, shares = schedule.trips, np.linspace(0.5, percentile / 100, 3)
    ends = [drive_day(schedule, day.punctual(), alone=True)["arrives"][trips.last] for day in days]
    took, seconds = np.array(ends) - schedule.starts, np.empty((4, len(trips)))
    for pattern in trips.patterns:
        starts, sample = trips.starts[pattern], took[:, pattern].ravel()
        order = sample.argsort()
        below = nearness(starts, np.tile(starts, len(days))[order], Tuning()).cumsum(axis=1)
        for level, share in enumerate(shares):
            seconds[level, pattern] = sample[order][(below >= share * below[:, -1:]).argmax(axis=1)]
    seconds[3] = schedule.ends - schedule.starts + 60 * layover_minutes
    return Readiness(seconds)
