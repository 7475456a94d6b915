"""Demand that differs from hour to hour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lineshift.transit.network.pairs import distinct_pairs

EACH_SLOT_NOTE = "Each slot has the demand of its own hour."
HELD_NOTE = "In a simulation, the slot's demand holds through all four hours."


@dataclass(frozen=True, eq=False)
class HourlyDemand:
    """A row for each OD pair and hour that has trips, sorted by hour and then by pair.

    Attributes:
        hours: From 0 to 23, on the local clock.
        pairs: Rows of (origin, destination) stop numbers.
        trips: In that hour.
    """

    hours: np.ndarray
    pairs: np.ndarray
    trips: np.ndarray

    @cached_property
    def with_riders(self) -> list[int]:
        """The hours that have a row."""
        return np.flatnonzero(np.bincount(self.hours)).tolist()

    def at(self, hour: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The pairs and their trips in one hour, or else in the mean of the hours with riders."""
        if hour is not None:
            rows = slice(*np.searchsorted(self.hours, [hour, hour + 1]))
            return self.pairs[rows], self.trips[rows]
        first_rows, places = distinct_pairs(self.pairs)
        return self.pairs[first_rows], np.bincount(places, self.trips) / len(self.with_riders)

    def note(self, hour: int | None) -> str:
        """Says which demand `at` gives."""
        if hour is not None:
            return f"Demand is that of the hour from {hour:02}:00."
        count, first, last = len(self.with_riders), self.with_riders[0], self.with_riders[-1]
        if count == 1:
            return f"Demand is that of the only hour with riders, from {first:02}:00."
        return (
            f"Demand is the mean of the {count} hours that have riders, "
            f"between {first:02}:00 and {last + 1:02}:00."
        )


def no_riders(hour: int | None) -> str:
    """The reason why nothing is proposed or scored for such an hour."""
    when = "" if hour is None else f" in the hour from {hour:02}:00"
    return f"the demand has no riders{when}"
