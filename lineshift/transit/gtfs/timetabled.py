"""A bus trip as its feed has it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Frequency(NamedTuple):
    """A row of frequencies.txt, in seconds: a trip repeats from `start` until `end`."""

    start: float
    end: float
    headway: float
    exact: bool = False  # its departures are a timetable, and not only a rate

    def starts(self) -> range:
        """Its departures. None is at `end`."""
        return range(int(self.start), int(self.end), round(self.headway))


class StopTimes(NamedTuple):
    """A trip's rows that name a stop, from the first that is public or has a time.

    Depots and timing points, where nobody gets on or off, are among them.
    """

    platforms: tuple[str, ...]
    sequences: np.ndarray
    arrivals: np.ndarray
    departures: np.ndarray
    boards: np.ndarray
    alights: np.ndarray


@dataclass(eq=False)
class TimetabledTrip:
    """A bus trip's public calls. Times are seconds of the service day, NaN where blank.

    The first call always has a time.
    """

    id: str
    route: str
    service: str
    direction: str
    platforms: tuple[str, ...]
    arrivals: np.ndarray
    departures: np.ndarray
    rows: StopTimes
    block: str
    on_demand: bool  # it also serves a zone, or has a window in the place of a time
    runs: list[Frequency] = field(default_factory=list)

    @property
    def lead(self) -> float:
        """The seconds from its first row, which may be a depot, to its first public stop."""
        return float(self.departures[0] - self.rows.departures[0])

    def starts(self) -> list[int]:
        """When each of its departures leaves its first row."""
        if not self.runs:
            return [int(self.rows.departures[0])]
        return sorted({start for run in self.runs for start in run.starts()})

    def count(self, start: float = 0, end: float = np.inf) -> float:
        """Its departures from its first public stop in [start, end).

        A frequency without exact times counts by its rate, so not always whole.
        """
        if not self.runs:
            return float(start <= self.departures[0] < end)
        start, end = start - self.lead, end - self.lead
        exact = {time for run in self.runs if run.exact for time in run.starts()}
        return sum(start <= time < end for time in exact) + sum(
            max(min(run.end, end) - max(run.start, start), 0) / run.headway
            for run in self.runs
            if not run.exact
        )


class LostTrip(NamedTuple):
    """A trip that may be a bus's, and is left out."""

    id: str
    service: str
    flaw: str = ""  # the message, if a row of it cannot be read
    earliest: float = np.nan  # of the times that can be read; NaN if it may leave at any time
