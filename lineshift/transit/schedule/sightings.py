"""Where the buses were last seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from lineshift.transit.schedule.orders import Departure


class Sighting(NamedTuple):
    """How far the bus on one published departure had got. Times are POSIX seconds.

    Attributes:
        departure: The trip.
        sequence: The stop_sequence of the last call that it made. None if it had not set out.
        left: When it left that call, or reached it if that is the trip's last.
        seen: At this later moment it had not reached the next call.
    """

    departure: Departure
    sequence: int | None
    left: float
    seen: float


@dataclass(frozen=True)
class Sightings:
    """What was known of the buses at one moment.

    Attributes:
        now: That moment. No order is given for an earlier one.
        trips: At most one for each departure.

    Example:
        >>> unseen = Sightings(pd.Timestamp("2027-03-01 07:55", tz="UTC"))
        >>> Sightings.from_json(unseen.to_json()) == unseen
        True
    """

    now: pd.Timestamp
    trips: tuple[Sighting, ...] = ()

    def shifted(self, by: pd.Timedelta) -> "Sightings":
        """The same so much later. The departures stay."""
        seconds = by.total_seconds()
        trips = (s._replace(left=s.left + seconds, seen=s.seen + seconds) for s in self.trips)
        return Sightings(self.now + by, tuple(trips))

    def to_json(self) -> dict[str, Any]:
        """Each sighting is a list, in the order of its fields."""
        return {"now": self.now.isoformat(), "trips": self.trips}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Sightings":
        """The inverse of `to_json`."""
        trips = (Sighting(Departure(*trip), *rest) for trip, *rest in content["trips"])
        return cls(pd.Timestamp(content["now"]), tuple(trips))
