"""Positions as plain rows, whatever file they came from."""

import datetime
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineshift.transit.avl.causes import NO_PLACE, NO_TIME, OUTSIDE
from lineshift.transit.avl.in_service import FeedIds

USED = "used"
PING = np.dtype(
    [
        ("time", np.float64),  # Unix time
        ("longitude", np.float64),
        ("latitude", np.float64),
        ("vehicle", np.int32),  # numbers that `SignOns` gives
        ("sign_on", np.int32),
    ]
)
_DAY_BEGINS = datetime.timedelta(hours=3)  # few buses run then
_LATEST = 7_000_000_000  # Unix time, in the year 2191


class SignOn(NamedTuple):
    """A bus's sign-on: the vehicle and the trip that a record names. Each part may be blank."""

    vehicle: str = ""
    trip: str = ""  # as performed
    scheduled: str = ""  # the feed's trip
    route: str = ""
    direction: str = ""
    date: datetime.date | None = None
    start: str = ""  # tells the departures of a frequency-based trip apart
    marks: int = 0  # what its other cells say of its service; see `FeedIds.marks`

    @property
    def told(self) -> bool:
        """Whether it names a trip or a route."""
        return bool(self.trip or self.scheduled or self.route)

    @property
    def departure(self) -> str | None:
        """A name for its trip on its day, if it has one."""
        trip = self.trip or self.scheduled
        return f"{trip} {self.date} {self.start}" if trip else None


class SignOns:
    """A numbering of sign-ons and vehicles. A trip or a route stands in for a vehicle with no name.

    Attributes:
        all: The sign-ons, by their numbers.
        vehicles: The number of each one's vehicle, which is -1 if nothing tells it.
        marks: What each one says of its service, with the feed's help.
    """

    def __init__(self, feed_ids: FeedIds) -> None:
        self.feed_ids = feed_ids
        self.all: list[SignOn] = []
        self.vehicles: list[int] = []
        self.marks: list[int] = []
        self._numbers: dict[SignOn, tuple[int, int]] = {}
        self._vehicles: dict[tuple[str, ...], int] = {("", "", ""): -1}

    def numbers(self, sign_on: SignOn) -> tuple[int, int]:
        """The vehicle's and the sign-on's."""
        if sign_on not in self._numbers:
            trip = sign_on.trip or sign_on.scheduled or sign_on.route
            key = (sign_on.vehicle,) if sign_on.vehicle else ("", trip, sign_on.start)
            vehicle = self._vehicles.setdefault(key, len(self._vehicles))
            self._numbers[sign_on] = vehicle, len(self.all)
            self.all.append(sign_on)
            self.vehicles.append(vehicle)
            self.marks.append(self.marks_of(sign_on))
        return self._numbers[sign_on]

    def marks_of(self, sign_on: SignOn) -> int:
        """What its ids and its other cells say of its service."""
        marks, trip = self.feed_ids.marks, sign_on.scheduled or sign_on.trip
        return sign_on.marks | marks("route", sign_on.route) | marks("trip", trip)


@dataclass(frozen=True)
class TimeSpan:
    """The Unix times of the records that count, and the clock by which they fall into days."""

    start: float
    end: float
    zone: datetime.tzinfo

    def day(self, time: float) -> datetime.date:
        """The date, with the small hours as part of the day before."""
        return (datetime.datetime.fromtimestamp(time, self.zone) - _DAY_BEGINS).date()

    def day_end(self, day: datetime.date) -> float:
        """When the next day begins."""
        midnight = datetime.datetime.combine(day, datetime.time(), self.zone)
        return (midnight + datetime.timedelta(days=1) + _DAY_BEGINS).timestamp()

    def sound(self, pings: np.ndarray, account: Counter[str]) -> np.ndarray:
        """Those with a time within it, a position and a vehicle. `account` gets the others."""
        time, east, north = pings["time"], pings["longitude"], pings["latitude"]
        placed = np.isfinite(east) & np.isfinite(north) & ((east != 0) | (north != 0))
        kept = np.ones(len(pings), bool)
        for reason, dropped in (
            (NO_TIME, ~is_time(time)),
            (OUTSIDE, (time < self.start) | (time > self.end)),
            (NO_PLACE, ~placed),
            ("no vehicle or trip", pings["vehicle"] < 0),
        ):
            tally(account, reason, (kept & dropped).sum())
            kept &= ~dropped
        return pings.compress(kept)


def is_time(seconds: np.ndarray | float) -> np.ndarray | bool:
    """Whether a Unix time is one that a bus can have reported."""
    return (seconds > 86_400) & (seconds < _LATEST)


def tally(account: Counter[str], reason: str, count: int | np.integer) -> None:
    """Count records, without making an entry for none."""
    if count:
        account[reason] += int(count)
